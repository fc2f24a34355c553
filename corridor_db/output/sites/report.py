"""The report of connect, reach or tree, as one HTML page."""

from collections.abc import Iterator
from pathlib import Path

from corridor_db.output.page import how_to_repeat, inputs_section, picture, table, tag, write_page
from corridor_db.output.sites import tables
from corridor_db.output.sites.maps import map_of
from corridor_db.routing.sites.found import RouteSet, Served
from corridor_db.spec.study_file import content_of

_TITLES = {"connect": "Sites", "tree": "Branches", "reach": "Sources"}


def write(found: RouteSet | Served, path: Path) -> None:
    write_page(found.ground.rasters, _sections(found), path)


def _sections(found: RouteSet | Served) -> Iterator[str]:
    yield tag("p", tables.summary(found))
    for note in found.notes:
        yield tag('p class="notice"', note)
    yield picture(map_of(found), "Map of the sites and what joins them")
    if isinstance(found, RouteSet) and found.corridors:
        yield tag("h2", "Modes, from left to right") + table(tables.totals(found))
    yield tag("h2", _TITLES[found.kind]) + table(tables.listing(found))
    if isinstance(found, RouteSet):
        if found.reasons:
            yield tag("h2", "Sites with no corridor") + "".join(tag("p", reason) for reason in tables.reasons(found))
        if remarks := tables.remarks(found):
            yield tag("h2", "Notes on single corridors") + "".join(tag("p", remark) for remark in remarks)
        if len(impacts := tables.impacts(found)) > 1:
            yield tag("h2", "Impacts") + table(impacts)
    if settings := found.settings:
        yield from inputs_section(found.ground.surface.grid, tables.units_for(found), settings)
        content = content_of(settings, "study", "query", "connecting", "joining")
        for name in "connect", "tree":
            if isinstance(own := content.pop(name, None), dict) and name == found.kind:
                content[name] = {"sites": own["sites"]}
        yield from how_to_repeat(found.kind + " --out cost.tif" * (found.kind == "reach"), content)
