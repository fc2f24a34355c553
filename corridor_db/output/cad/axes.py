"""The lines that a CAD file holds: each mode's, and the centre line of a corridor whose modes stay together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.design.profiles.earthworks import runs_where
from corridor_db.geometry.axis import Axis
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.plan import SAGITTA, Plan
from corridor_db.geometry.stationing import Stationing
from corridor_db.geometry.vertical import Vertical
from corridor_db.output.cad.frame import CadFrame
from corridor_db.results.profiles import LongSection
from corridor_db.results.result import Result, Strip
from corridor_db.results.towers import Tower, TowerSpan

CENTERLINE = "centerline"
_MOST_MARKS = 2000


class CadLine(NamedTuple):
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
    ground: Floats = np.empty((0, 2))
    """The distance and the height of the ground along a mode, but for voids."""
    draped: Mapping[str, Sequence[Floats]] = {}
    """Its lines with heights: the "ground" under it, and if it is graded its "toes" and its "walls"."""
    towers: Sequence[tuple[str, Floats]] = ()
    """Of an overhead line: each one's label, and its foot and its top."""
    conductors: Sequence[Floats] = ()


def axes_of(labelled: Mapping[str, Result], frame: CadFrame) -> Iterator[CadLine]:
    taken: set[str] = set()

    def named(name: str, label: str) -> str:
        name += f" ({label})" if label else ""
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        return name

    for rank, (label, result) in enumerate(labelled.items(), 1):
        centre, scale = None, 1.0
        if not result.has_branches:
            centre, scale = _draw_checked(result.centre, result.stretches[0].min_radius, result.grid, frame)
            yield CadLine(named(CENTERLINE, label), centre, frame.stationing(result.stationing, scale))
        for number, (name, axis) in enumerate(result.axes.items()):
            stretch, vertical = result.stretch_at(name, 0), result.sections[name].vertical if result.sections else None
            if centre is None:
                plan, scale = _draw_checked(axis, stretch.radii[name], result.grid, frame)
            elif axis.is_parallel:
                plan = centre.beside(-stretch.offsets[name] / frame.metres)
            else:
                plan = _draw(axis, result.grid, frame)
            vertical = vertical and vertical.scaled(plan.length / vertical.stations[-1], 1 / frame.metres)
            colour = number if result.shared is None else len(result.modes) + rank - 2
            stationing = frame.stationing(axis.stationing, scale)
            line = CadLine(named(name, label), plan, stationing, vertical, result.modes[name], colour)
            line = _with_towers(line, result, name, frame)
            yield _with_ground(line, result.sections[name], frame) if result.sections else line


def _draw_checked(axis: Axis, min_radius: float, grid: Grid, frame: CadFrame) -> tuple[Plan, float]:
    """Draw it, and note what that changes. Also give the file's units in a metre of the study's figures."""
    plan = _draw(axis, grid, frame)
    frame.note_changes(axis.plan, plan, min_radius)
    return plan, plan.length / (axis.plan.length * grid.metres)


def points_in(frame: CadFrame, line: shapely.LineString) -> Floats:
    """Convert a line with heights to the file's CRS and unit."""
    points = shapely.get_coordinates(line, include_z=True)
    return np.column_stack([frame.points(points[:, :2]), points[:, 2] / frame.metres])


def _with_ground(line: CadLine, section: LongSection, frame: CadFrame) -> CadLine:
    distances, heights = section.stations * line.plan.length / section.stations[-1], section.ground / frame.metres
    points, is_known = np.column_stack([line.plan.at(distances)[0], heights]), np.isfinite(heights)
    draped = {"ground": [points[first:last] for first, last in runs_where(is_known) if last - first > 1]}
    if profile := line.strip and line.strip.profile:
        draped["toes"] = [points_in(frame, toe) for toe in profile.toes]
        draped["walls"] = [points_in(frame, wall.line) for wall in profile.walls]
    return line._replace(ground=np.column_stack([distances, heights])[is_known], draped=draped)


def _with_towers(line: CadLine, result: Result, mode: str, frame: CadFrame) -> CadLine:
    towers, conductors, shares = [], [], np.linspace(0, 1, 21)
    for tower in (each for each in result.rows(Tower) if each.mode == mode):
        mast = shapely.LineString([(tower.x, tower.y, tower.ground + above) for above in (0, tower.height)])
        towers.append((f"T{tower.number} {tower.kind} {tower.height / frame.metres:.4g}", points_in(frame, mast)))
    for span in (each for each in result.rows(TowerSpan) if each.mode == mode):
        points = np.column_stack(
            [np.linspace(span.line.coords[0], span.line.coords[1], len(shares)), span.heights_at(shares)]
        )
        conductors.append(points_in(frame, shapely.LineString(points)))
    return line._replace(towers=towers, conductors=conductors)


def mark_spacing(length: float) -> float:
    """Stations are marked every 100 units, or on a very short or long line at another power of ten."""
    return float(10.0 ** max(min(2, math.floor(math.log10(length / 4))), math.ceil(math.log10(length / _MOST_MARKS))))


def _draw(axis: Axis, grid: Grid, frame: CadFrame) -> Plan:
    """A given line's arcs are round on the grid if it is a route, and in the file's CRS if it is a design."""
    plans = [frame.plan(axis.plan)]
    if axis.is_given and frame.crs is not frame.source:
        converted = frame.points(shapely.get_coordinates(grid.to_map(shapely.LineString(axis.chords))))
        plans.append(Plan.recovered(converted, 1.5 * SAGITTA / frame.metres))
    return min(plans, key=lambda plan: len(plan.turns))
