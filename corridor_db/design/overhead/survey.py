"""An overhead line's stations, its rules and what lies under it, as the spotting takes them."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.design.profiles.earthworks import points_beside
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.stations import distances_along, points_at
from corridor_db.geometry.terrain import EARTH, TUNNEL
from corridor_db.problem.problem import Problem
from corridor_db.results.profiles import Footprint, Works
from corridor_db.results.result import Result
from corridor_db.search.towers.clearance import TowerGround
from corridor_db.search.towers.spotting import TowerLine, TowerRules
from corridor_db.spec.layout import Lane
from corridor_db.spec.towers import TowerKind, Towers

COARSE_STEPS = 3
"""The annealing uses only one station in so many."""
# In metres: the greatest distance between two stations, and how far a tower keeps from other modes' ground.
_STEP, _FOOTING = 10.0, 5.0
# A vertex that is this near to the line between its neighbours, in metres, or that turns by less, is no angle point.
_NOISE, _LEAST_ANGLE = 0.02, math.radians(1)


class LineSurvey(NamedTuple):
    """All that the towers of one mode depend on, but for their own rules."""

    lane: Lane
    middle: Polyline
    ground: TowerGround
    taken: shapely.Geometry
    """The ground of the other modes, in grid units."""
    is_alone: bool

    def stations_for(self, towers: Towers) -> TowerLine:
        """Divide the line evenly from each angle point to the next. A line that is alone has a tower on each."""
        size, along = self.ground.cell_size, distances_along(self.middle)
        corners, turns = angle_points(self.middle, size)
        sides = np.diff(corners) * size
        is_forced = np.minimum(sides[:-1], sides[1:]) >= max(towers.min_span, COARSE_STEPS * _STEP) - 1e-7
        is_corner = np.pad(turns >= _LEAST_ANGLE, 1, constant_values=True)
        bounds, forced = corners[is_corner], corners[1:-1][is_forced & is_corner[1:-1] & self.is_alone]
        counts = COARSE_STEPS * np.ceil(np.diff(bounds) * size / coarse_step(towers) - 1e-9).clip(1).astype(np.int64)
        parts = [
            np.linspace(start, end, count, endpoint=False)
            for (start, end), count in zip(pairwise(bounds), counts, strict=True)
        ]
        cells = np.concatenate([*parts, along[-1:]])
        points = points_at(self.middle, cells)
        is_taken = shapely.dwithin(self.taken, shapely.points(points), min(_FOOTING, self.lane.width / 4) / size)
        vertices = np.column_stack([self.middle, along * size])[1:-1]
        return TowerLine(points, cells * size, np.isin(cells, forced), is_taken, np.ascontiguousarray(vertices))


def angle_points(middle: Polyline, cell_size: float) -> tuple[Floats, Floats]:
    """Give the cells along a line to its ends and to each vertex that is more than noise, and the turn at each."""
    numbered = shapely.LineString(np.column_stack([middle, distances_along(middle)]))
    kept = shapely.get_coordinates(numbered.simplify(_NOISE / cell_size, preserve_topology=False), include_z=True)
    steps = np.diff(kept, axis=0)
    return kept[:, 2], np.abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))))


def coarse_step(towers: Towers) -> float:
    """The longest span is a whole number of these, so that a straight can use all of it."""
    return towers.max_span / max(math.ceil(towers.max_span / (COARSE_STEPS * _STEP) - 1e-9), 10)


def kinds_by_price(towers: Towers) -> list[TowerKind]:
    return sorted(towers.kinds, key=lambda kind: kind.cost)


def rules_of(towers: Towers, width: float) -> TowerRules:
    kinds, (heights, factors) = kinds_by_price(towers), np.array(towers.heights, np.float64).T.copy()
    return TowerRules(
        min_span=float(towers.min_span),
        max_span=float(towers.max_span),
        clearance=float(towers.clearance),
        hot=float(towers.hot_catenary),
        cold=float(towers.cold_catenary),
        stray=width / 4,
        heights=heights,
        factors=factors,
        cosines=np.cos(np.radians([kind.max_angle for kind in kinds])),
        prices=np.array([kind.cost for kind in kinds], np.float64),
        is_tension=np.array([kind.tension for kind in kinds]),
        end_price=float(towers.kinds[-1].cost),
    )


def ground_for(problem: Problem, mode: str, near: shapely.Geometry, built: Floats | None = None) -> TowerGround:
    """Its hurdles are the lines that have a headroom or a span, and any that are `built`, wherever they are `near`."""
    grid, _, terrain, lines, spanned = problem.surface
    hurdles = np.empty((0, 8)) if built is None else built
    if lines is not None:
        starts, ends, _, line = lines.segments
        rules = np.column_stack([lines.each("headroom"), lines.each("span") / 2])[line]
        crossed = np.column_stack([starts, ends, np.full((len(line), 2), np.nan), rules])
        hurdles = np.vstack([hurdles, crossed[lines.applying_to(mode, line) & rules.any(axis=1)]])
    shapely.prepare(near)
    return TowerGround(
        np.require(terrain.heights, requirements=["C", "W"]) if terrain else np.zeros((1, 1), np.float32),
        float(grid.cell_size),
        np.require(spanned.get(mode, np.zeros((0, 0), np.bool_)), requirements=["C", "W"]),
        hurdles[shapely.intersects(near, shapely.linestrings(hurdles[:, :4].reshape(-1, 2, 2)))],
    )


def survey_line(problem: Problem, corridor: Result, lane: Lane) -> LineSurvey:
    assert lane.towers is not None
    grid, size = corridor.grid, corridor.grid.cell_size
    line = shapely.LineString(corridor.axes[lane.name].chords).simplify(1e-9, preserve_topology=False)
    others = [strip.polygon for name, strip in corridor.modes.items() if name != lane.name]
    others += [each.polygon for each in corridor.rows(Footprint) if each.mode in corridor.works]
    shapely.prepare(taken := grid.to_grid(shapely.GeometryCollection(others)))
    built = np.vstack([np.empty((0, 6)), *(part for works in corridor.works.values() for part in _top_of(works, size))])
    built = np.column_stack([built, np.tile([lane.towers.clearance, 0.0], (len(built), 1))])
    ground = ground_for(problem, lane.name, line.buffer(lane.width / 2 / size), built)
    return LineSurvey(lane, shapely.get_coordinates(line), ground, taken, is_alone=not others)


def _top_of(works: Works, size: float) -> Iterator[Floats]:
    """Draw what a graded mode builds in the open as segments with heights: its edges, and lines down its fill."""
    stations, stretch = (works.bounds[:-1] + works.bounds[1:]) / 2, float(np.median(np.diff(works.bounds)))
    for side, sign in enumerate((-1, 1)):
        edge = sign * works.formation / 2
        edges = points_beside(works.middle, size, works.bounds, edge, stretch)
        at_bounds = np.interp(works.bounds, stations, works.heights)
        yield np.column_stack([edges[:-1], edges[1:], at_bounds[:-1], at_bounds[1:]])[works.kinds != TUNNEL]
        tops, toes = (
            points_beside(works.middle, size, stations, offsets, stretch)
            for offsets in (edge, edge + sign * works.reaches[:, side])
        )
        slopes = np.column_stack([tops, toes, works.heights, works.toes[:, side]])
        yield slopes[(works.kinds == EARTH) & (works.reaches[:, side] > 0) & (works.toes[:, side] < works.heights)]
