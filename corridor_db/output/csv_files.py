"""The impact table, the crossing schedule and the table of curves as CSV files."""

import csv
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from corridor_db.output import saving, tables, target
from corridor_db.output.cad.axes import plan_of
from corridor_db.routing.curves import curves_of
from corridor_db.routing.result import Crossing, Impact, Result
from corridor_db.routing.stationed import restationed

CROSSING = {"mode": "", "layer": "", "feature": 0, "category": "", "station": 0.0, "angle": 0.0, "cost": 0.0}
"""The fields of a crossing, each with a value of its type."""
CURVE = {"pi": 0} | dict.fromkeys(
    ("x", "y", "deflection", "radius", "tangent", "length", "start_station", "end_station"), 0.0
)


def curve_rows(result: Result) -> list[dict[str, Any]]:
    """List an alignment's curves, or else the arcs and the angle points of the centre line, as CAD files have them."""
    curves = result.curves if result.plan else curves_of(plan_of(result), result.grid.cell_size / result.grid.dx)
    curves = tuple(restationed(curve, result.stationing) for curve in curves)
    rows = (
        (number, *each.point.coords[0], each.deflection, each.radius, each.tangent, each.length, each.start, each.end)
        for number, each in enumerate(curves, 1)
    )
    return [dict(zip(CURVE, row, strict=True)) for row in rows]


def row_of(crossing: Crossing) -> dict[str, Any]:
    return {name: getattr(crossing, name) for name in CROSSING} | {"x": crossing.point.x, "y": crossing.point.y}


def write(result: Result, path: Path) -> None:
    has_lines, corridors = result.ground.surface.lines is not None, enumerate([result, *result.alternatives], 1)
    table = target.table_for(
        path, has_impacts=bool(result.impacts), has_crossings=has_lines, has_curves=bool(result.plan)
    )
    if table == "curves":
        rows = [[*row.values(), rank] for rank, each in corridors for row in curve_rows(each)]
        write_rows([[*CURVE, "rank"], *rows], path)
        return
    if table == "crossings":
        rows = [[*row_of(crossing).values(), rank] for rank, each in corridors for crossing in each.crossings]
        write_rows([[*CROSSING, "x", "y", "rank"], *rows], path)
        return
    # Each alternative has columns of its own, so that the best corridor's still add up as they do without any.
    others = [f"{name}_{rank}" for rank in range(2, len(result.alternatives) + 2) for name in Impact._fields[3:]]
    rows = [
        [*key, *(figure for impact in each for figure in impact[3:])]
        for key, each in tables.side_by_side(result).items()
    ]
    write_rows([[*Impact._fields, *others], *rows], path)


def write_rows(rows: Iterable[Sequence[object]], path: Path) -> None:
    def inert(cell: object) -> object:
        """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
        risky = isinstance(cell, str) and unicodedata.normalize("NFKC", cell).lstrip(' "').startswith((*"=+-@\t\r\n",))
        return f"'{cell}" if risky else cell

    with saving.replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(inert, row) for row in rows)
