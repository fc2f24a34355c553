"""The lines that a CAD file holds: each corridor's centre line, and each of its modes'."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import shapely

from corridor_db.geometry.plan import SAGITTA, Plan
from corridor_db.geometry.stationing import Stationing
from corridor_db.geometry.vertical import Vertical
from corridor_db.inputs.ground import metres_in_unit
from corridor_db.output.cad.frame import Frame
from corridor_db.routing.result import Result, Strip
from corridor_db.routing.stationed import stationing_of

CENTERLINE = "centerline"
_MOST_MARKS = 2000
# The PI of a wider curve lies very far off, and that of a half circle nowhere.
_WIDEST_CURVE = math.radians(170)


class Axis(NamedTuple):
    """Lengths and heights are in the file's units."""

    name: str
    """Unlike that of any other in the file, whatever the case of its letters."""
    plan: Plan
    stationing: Stationing
    vertical: Vertical | None = None
    strip: Strip | None = None
    """The mode that it is the middle of."""
    number: int = 0
    """Of its colour: that mode's place from 0 on the left, or one for all of an alternative."""


def plan_of(result: Result) -> Plan:
    """A line that is no alignment is written as it is. Its curves are chords, which become arcs again."""
    return result.plan or _recovered(result.centerline, result)


def axes_of(labelled: Mapping[str, Result], frame: Frame) -> Iterator[Axis]:
    taken: set[str] = set()

    def named(name: str, label: str) -> str:
        name += f" ({label})" * bool(label)
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        return name

    for rank, (label, result) in enumerate(labelled.items(), 1):
        plan, metres = plan_of(result), result.grid.cell_size / result.grid.dx
        centre = frame.plan(plan) if result.plan else _drawn(result.centerline, result, frame)
        frame.note_changes(plan, centre, result.settings.study.min_radius if result.settings else 0)
        # The file's units in a metre of the study's figures.
        stretch = centre.length / (plan.length * metres)
        yield Axis(named(CENTERLINE, label), centre, frame.stationing(result.stationing, stretch))
        for number, strip in enumerate(result.modes.values()):
            offset = -result.ground.offsets[strip.name]
            own = centre.beside(offset / frame.metres)
            if result.plan is None and not _is_same(plan.beside(offset / metres), strip.centerline, _tolerance(result)):
                own = _drawn(strip.centerline, result, frame)
            if vertical := strip.name in result.sections and result.sections[strip.name].vertical:
                vertical = vertical.scaled(own.length / vertical.stations[-1], 1 / frame.metres)
            yield Axis(
                named(strip.name, label),
                own,
                frame.stationing(stationing_of(result, strip), stretch),
                vertical or None,
                strip,
                number if result.shared is None else len(result.modes) + rank - 2,
            )


def mark_spacing(length: float) -> float:
    """Stations are marked every 100 units, or on a very short or long line at another power of ten."""
    return float(10.0 ** max(min(2, math.floor(math.log10(length / 4))), math.ceil(math.log10(length / _MOST_MARKS))))


def _drawn(line: shapely.LineString, result: Result, frame: Frame) -> Plan:
    """A route's arcs are round on the grid. A design's are round on the ground, and so in the file's CRS."""
    plans = [frame.plan(_recovered(line, result))]
    if frame.crs is not frame.source:
        converted = frame.points(shapely.get_coordinates(line))
        plans.append(Plan.recovered(converted, 1.5 * SAGITTA / frame.metres).split_at(_WIDEST_CURVE))
    return min(plans, key=lambda plan: len(plan.turns))


def _recovered(line: shapely.LineString, result: Result) -> Plan:
    return Plan.recovered(shapely.get_coordinates(line), _tolerance(result)).split_at(_WIDEST_CURVE)


def _tolerance(result: Result) -> float:
    """In map units. The grid's chords lie up to 1e-5 of their radius from their arc."""
    radius = result.settings.study.min_radius if result.settings and result.edge_ids else 0
    return max(1.5 * SAGITTA, 1e-5 * radius) / metres_in_unit(result.crs)


def _is_same(plan: Plan, line: shapely.LineString, tolerance: float) -> bool:
    shapely.prepare(line)
    is_near = shapely.dwithin(line, shapely.points(plan.points), tolerance).all()
    return bool(is_near and plan.lengths.min() > 1e-6 and abs(plan.length / line.length - 1) < 1e-5)
