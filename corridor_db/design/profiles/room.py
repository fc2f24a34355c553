"""How far a side slope may reach before it would cover a barrier, an area to avoid, a void, or leave the grid."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Floats
from corridor_db.geometry.kit import Polyline
from corridor_db.problem.problem import Problem
from corridor_db.search.heights.surroundings import closed_to_slopes

# In cells. A barrier that lies flush with the strip must be found, whatever the rounding.
_FLUSH = 1e-6


def room_beside(
    problem: Problem, modes: Sequence[str], near: Polyline, far: Polyline, strips: Sequence[shapely.Geometry]
) -> Floats:
    """For each stretch, find the share of the way from `near` to `far` that is open to the slopes of all `modes`.

    Those two have a point, in grid units, for each bound between stretches. So the ground beside a stretch is a
    quadrilateral, and its room ends at the nearest point of any obstacle within that. The `strips` of other modes are
    obstacles too.
    """
    shares, width = np.ones(len(near) - 1), float(np.hypot(*(far - near)[0]))
    if width < _FLUSH:
        return shares
    starts, outwards = (near[1:] + near[:-1]) / 2, ((far - near)[1:] + (far - near)[:-1]) / 2 / width
    inner = near - (far - near) / width * _FLUSH
    corners = np.stack([inner[:-1], inner[1:], far[1:], far[:-1]], axis=1)
    areas = [*(area for mode in modes for area in problem.areas_closed_to(mode)), *strips]
    if not len(obstacles := np.array([*_sides_of_closed_cells(problem, modes, corners), *areas], object)):
        return shares
    quadrilaterals = shapely.convex_hull(shapely.linestrings(corners))
    obstacle, stretch = shapely.STRtree(quadrilaterals).query(obstacles, predicate="intersects")
    points, pair = shapely.get_coordinates(
        shapely.intersection(obstacles[obstacle], quadrilaterals[stretch]), return_index=True
    )
    stretch = stretch[pair]
    np.minimum.at(shares, stretch, ((points - starts[stretch]) * outwards[stretch]).sum(axis=1).clip(0) / width)
    return shares


def _sides_of_closed_cells(problem: Problem, modes: Sequence[str], corners: Floats) -> NDArray[np.object_]:
    """List the sides between an open cell and a closed one, or the border, that may touch the quadrilaterals."""
    from scipy.spatial import KDTree

    (grid, rasters, terrain, *_), names = problem.surface, problem.layout.names
    assert terrain is not None
    size = grid.columns, grid.rows
    (left, top), (right, bottom) = (
        np.clip(each, 0, size).astype(np.int64) for each in (corners.min(axis=(0, 1)) - 2, corners.max(axis=(0, 1)) + 3)
    )
    part, closed = np.s_[top:bottom, left:right], np.zeros((bottom - top, right - left), np.bool_)
    for mode in modes:
        allowed = terrain.allowed[mode][part] if mode in terrain.allowed else None
        closed |= closed_to_slopes(rasters[names.index(mode)][part], terrain.heights[part], allowed)
    # Where this window ends short of the border, it does so beyond all the quadrilaterals.
    closed = np.pad(closed, 1, constant_values=True)
    upright, level = (np.argwhere(np.diff(closed, axis=axis))[:, ::-1] + (left, top) for axis in (1, 0))
    sides = np.concatenate([upright[:, None] + [(0, -1), (0, 0)], level[:, None] + [(-1, 0), (0, 0)]]).astype(float)
    middles = corners.mean(axis=1)
    reach = float(np.linalg.norm(corners - middles[:, None], axis=2).max()) + 0.6
    is_near = KDTree(middles).query(sides.mean(axis=1), distance_upper_bound=reach)[0] < np.inf
    return np.asarray(shapely.linestrings(sides[is_near]), object)
