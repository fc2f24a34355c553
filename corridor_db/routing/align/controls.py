"""What an alignment starts from: the points and directions that it must keep, and a line to improve.

Lines are in widths of a cell both ways, so that arcs are circles on the map.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import shapely

from corridor_db.arrays import Floats, Point
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.vertical import Vertical
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.results.profiles import WORKS_TERMS
from corridor_db.results.result import Result

# In metres.
_AT_A_VIA = 0.01


class Controls(NamedTuple):
    ends: Floats
    """(2, 2)"""
    headings: Floats
    """(2, 2): the unit direction into the line from each end, or zeros if it is free."""
    via: Floats
    """(points, 3): x, y, and how far away the line may pass."""

    @classmethod
    def of(cls, problem: Problem, query: GridQuery, chords: Polyline) -> Self:
        """Keep what the query fixes as a line in grid units does. It passes each via point at least as closely."""
        grid, options = problem.surface.grid, query.options
        line, via = in_cell_widths(grid, chords), in_cell_widths(grid, query.via)
        ways = line[[1, -2]] - line[[0, -1]]
        is_fixed = np.array([options.start_heading is not None, options.end_heading is not None])
        is_fixed |= _could_swing_over_a_line(problem, chords[[0, -1]])
        apart = shapely.distance(shapely.LineString(line), shapely.points(via))
        return cls(
            line[[0, -1]],
            ways / np.hypot(*ways.T)[:, None] * is_fixed[:, None],
            np.column_stack([via, np.maximum(apart + 1e-9, _AT_A_VIA / grid.cell_size)]),
        )


class Draft(NamedTuple):
    corners: Floats
    """The ends and the PIs, as rows of x, y and the radius."""
    profiles: Sequence[Vertical]
    """For each graded mode."""
    cost: float
    works: float
    """The part of the cost that depends on heights."""
    length: float
    """In metres."""

    @classmethod
    def of(cls, route: Result, corners: Floats) -> Self:
        profiles = [section.vertical for section in route.sections.values() if section.vertical is not None]
        works = sum(route.costs.get(term, 0) for term in WORKS_TERMS)
        return cls(corners, profiles, route.cost or 1, works, route.length)


def in_cell_widths(grid: Grid, points: Floats | Sequence[Point]) -> Floats:
    """Convert points from grid units."""
    return np.asarray(np.reshape(points, (-1, 2)) * (1, grid.dy / grid.dx))


def in_grid_units(grid: Grid, points: Floats) -> Floats:
    return np.asarray(points[:, :2] * (1, grid.dx / grid.dy))


def _could_swing_over_a_line(problem: Problem, tips: Floats) -> list[bool]:
    """Say for each end whether turning could swing a mode across a line, to spare it a crossing that it has to make."""
    (grid, _, _, lines, _), offsets, could = problem.surface, problem.layout.offsets, [False, False]
    for layer in lines.layers if lines else ():
        swing = max(abs(offsets[mode]) for mode in layer.modes) / grid.cell_size
        for end, tip in enumerate(shapely.points(tips)):
            could[end] |= bool(swing and shapely.dwithin(layer.shapes[layer.is_obstacle], tip, swing).any())
    return could
