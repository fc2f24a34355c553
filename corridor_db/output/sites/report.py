"""The report of connect, reach or tree, as one HTML page."""

from collections.abc import Iterator
from pathlib import Path

from corridor_db.output.page import Part, describe_assumptions, describe_inputs, list_notes, write_page
from corridor_db.output.sites import tables
from corridor_db.output.sites.maps import map_of
from corridor_db.results.sets import RouteSet, ServedGround

_MOST_ROWS = 2000
_TITLES = {"connect": "Sites", "tree": "Branches", "reach": "Sources"}


def write(outcome: RouteSet | ServedGround, path: Path) -> None:
    subtitle = outcome.provenance.study_name, outcome.provenance.date
    write_page(outcome.ground.rasters, subtitle, _parts(outcome), outcome.ground.display.credits, path)


def _parts(outcome: RouteSet | ServedGround) -> Iterator[Part]:
    yield Part("", [tables.summary(outcome)], picture=(map_of(outcome), "Map of the sites and what joins them"))
    yield Part(_TITLES[outcome.kind], table=tables.listing(outcome), text_columns=2 if outcome.kind == "reach" else 3)
    notes = list(outcome.notes)
    if isinstance(outcome, RouteSet):
        notes += tables.remarks(outcome)
        if outcome.kind == "tree":
            yield Part("Modes, from left to right", table=tables.totals(outcome))
        if outcome.reasons:
            yield Part("Sites with no corridor", tables.reasons(outcome))
    yield from describe_assumptions(outcome.provenance)
    yield from list_notes(outcome.provenance.group_notes(notes))
    if isinstance(outcome, RouteSet) and len(impacts := tables.impacts(outcome)) > 1:
        more = [f"These are the first {_MOST_ROWS:,} rows. For all of them, write impacts.csv."]
        rows = impacts[: _MOST_ROWS + 1]
        yield Part("Impacts", more if len(rows) < len(impacts) else [], table=rows, text_columns=len(rows[0]) - 3)
    yield from describe_inputs(outcome.provenance)
