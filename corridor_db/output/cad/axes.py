"""The lines that a CAD file holds: each corridor's centre line, and each of its modes'."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.geometry.plan import SAGITTA, Plan
from corridor_db.geometry.vertical import Vertical
from corridor_db.inputs.ground import metres_in_unit
from corridor_db.routing.result import Result, Strip

CENTERLINE = "centerline"
_MOST_MARKS = 2000


class Axis(NamedTuple):
    """Lengths and heights are in map units."""

    name: str
    """Unlike that of any other in the file, whatever the case of its letters."""
    plan: Plan
    vertical: Vertical | None = None
    strip: Strip | None = None
    """The mode that it is the middle of."""
    number: int = 0
    """Of its colour: that mode's place from 0 on the left, or one for all of an alternative."""


def plan_of(result: Result) -> Plan:
    """A line that is no alignment is written as it is. Its curves are chords, which become arcs again."""
    return result.plan or Plan.recovered(shapely.get_coordinates(result.centerline), _tolerance(result))


def axes_of(labelled: Mapping[str, Result]) -> Iterator[Axis]:
    taken: set[str] = set()

    def named(name: str, label: str) -> str:
        name += f" ({label})" * bool(label)
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        return name

    for rank, (label, result) in enumerate(labelled.items(), 1):
        plan, grid = plan_of(result), result.grid
        yield Axis(named(CENTERLINE, label), plan)
        for number, strip in enumerate(result.modes.values()):
            own = plan.beside(-result.ground.offsets[strip.name] * grid.dx / grid.cell_size)
            if result.plan is None and not _is_same(own, strip.centerline, _tolerance(result)):
                own = Plan.recovered(shapely.get_coordinates(strip.centerline), _tolerance(result))
            if vertical := strip.name in result.sections and result.sections[strip.name].vertical:
                vertical = vertical.scaled(own.length / vertical.stations[-1], 1 / metres_in_unit(result.crs))
            yield Axis(
                named(strip.name, label),
                own,
                vertical or None,
                strip,
                number if result.shared is None else len(result.modes) + rank - 2,
            )


def is_in_feet(result: Result) -> bool:
    return abs(metres_in_unit(result.crs) / 0.3048 - 1) < 1e-4


def marked_stations(plan: Plan) -> Floats:
    """Every 100 map units, or on a very short or long line another power of ten."""
    step = 10.0 ** max(
        min(2, math.floor(math.log10(plan.length / 4))), math.ceil(math.log10(plan.length / _MOST_MARKS))
    )
    return np.arange(0, plan.length + 1e-9, step)


def station_text(station: float, *, in_feet: bool, decimals: int = 0) -> str:
    """As 12+345 for metres, and as 123+45 for feet."""
    digits = 2 if in_feet else 3
    whole, rest = divmod(round(station, decimals), 10**digits)
    return f"{whole:.0f}+{rest:0{digits + decimals + bool(decimals)}.{decimals}f}"


def _tolerance(result: Result) -> float:
    """In map units. The grid's chords lie up to 1e-5 of their radius from their arc."""
    radius = result.settings.study.min_radius if result.settings and result.edge_ids else 0
    return max(1.5 * SAGITTA, 1e-5 * radius) / metres_in_unit(result.crs)


def _is_same(plan: Plan, line: shapely.LineString, tolerance: float) -> bool:
    shapely.prepare(line)
    is_near = shapely.dwithin(line, shapely.points(plan.points), tolerance).all()
    return bool(is_near and plan.lengths.min() > 1e-6 and abs(plan.length / line.length - 1) < 1e-5)
