"""The report of connect, reach or tree, as one HTML page."""

from collections.abc import Iterator
from pathlib import Path

from corridor_db.output.page import Part, describe_inputs, write_page
from corridor_db.output.sites import tables
from corridor_db.output.sites.maps import map_of
from corridor_db.results.sets import RouteSet, ServedGround

_TITLES = {"connect": "Sites", "tree": "Branches", "reach": "Sources"}


def write(outcome: RouteSet | ServedGround, path: Path) -> None:
    write_page(outcome.ground.rasters, _parts(outcome), path)


def _parts(outcome: RouteSet | ServedGround) -> Iterator[Part]:
    yield Part("", [tables.summary(outcome)], outcome.notes, (map_of(outcome), "Map of the sites and what joins them"))
    if isinstance(outcome, RouteSet) and outcome.corridors:
        yield Part("Modes, from left to right", table=tables.totals(outcome))
    yield Part(_TITLES[outcome.kind], table=tables.listing(outcome))
    if isinstance(outcome, RouteSet):
        if outcome.reasons:
            yield Part("Sites with no corridor", tables.reasons(outcome))
        if remarks := tables.remarks(outcome):
            yield Part("Notes on single corridors", remarks)
        if len(impacts := tables.impacts(outcome)) > 1:
            yield Part("Impacts", table=impacts)
    yield from describe_inputs(outcome.ground, outcome.provenance)
