"""Finding the gaps between vector barriers that a corridor would fit through, and that the grid's cells close.

A barrier takes every cell that it touches. The narrowest place between two groups of barriers is an edge of the
shortest tree that joins all their outlines, so only those edges are looked at. All is in grid units.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.grid import Grid, describe
from corridor_db.inputs.barriers import layer_name
from corridor_db.inputs.criteria import barrier_shapes
from corridor_db.inputs.parts import Kept
from corridor_db.inputs.vectors.features import Shapes
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.palette import counted
from corridor_db.spec.study import ModeSpec, StudySpec

# Of more points on the outlines than this, only those nearest to the middle of the grid are used.
_MOST_POINTS = 100_000
# In cells. A gap that is this much wider than the corridor stays open on any grid.
_SURELY_OPEN = 2 * 2**0.5


class VectorBarrier(NamedTuple):
    name: str
    shapes: Shapes
    buffer: float


def note_closed_gaps(spec: StudySpec, grid: Grid, kept: Kept) -> None:
    """For the barriers of the study, and for those of each mode."""

    def vectors_of(owner: ModeSpec | StudySpec) -> list[VectorBarrier]:
        # A structure may pass the others anywhere.
        closed = (barrier for barrier in owner.barriers if barrier.vector and not barrier.by)
        return [
            VectorBarrier(
                layer_name(each), kept.get(id(each), partial(barrier_shapes, each, grid)), each.buffer / grid.cell_size
            )
            for each in closed
        ]

    _note_gaps_for(vectors_of(spec), "the corridor", spec.layout.width, grid)
    for mode in spec.modes:
        _note_gaps_for(vectors_of(mode), mode.name, mode.width, grid)


def _note_gaps_for(barriers: Sequence[VectorBarrier], who: str, width: float, grid: Grid) -> None:
    """`width` is that of the modes which the barriers stop, in metres, and `who` names them."""
    gaps = find_closed_gaps(barriers, width / grid.cell_size, grid) if barriers else np.empty((0, 3))
    if len(gaps):
        x, y, widest = gaps[gaps[:, 2].argmax()]
        text = (
            "Cells of {size:,g m} close at least {gaps} between the barriers of {names} that {who} would fit through. "
            "The widest is {widest:,.0f m} across, at {place}. A route through one may cost far less: try a smaller "
            "{cell_size}."
        )
        names, place = " and ".join(dict.fromkeys(each.name for each in barriers)), grid.to_map(shapely.Point(x, y))
        sizes = {"size": grid.cell_size, "widest": widest * grid.cell_size}
        warn(
            Message(
                text, gaps=counted(len(gaps), "gap"), names=names, who=who, place=describe(place.coords[0]), **sizes
            )
        )


def find_closed_gaps(barriers: Sequence[VectorBarrier], width: float, grid: Grid) -> Floats:
    """Give a row for each, with its middle and its width."""
    parts = [shapely.get_parts(shapely.get_parts(barrier.shapes)) for barrier in barriers]
    buffers = np.repeat([barrier.buffer for barrier in barriers], list(map(len, parts)))
    shapes = np.concatenate(parts)
    first, second = _nearest_pairs(shapes, buffers, width + _SURELY_OPEN, grid)
    tips = shapely.get_coordinates(shapely.shortest_line(shapes[first], shapes[second])).reshape(-1, 2, 2)
    apart = np.hypot(*(tips[:, 1] - tips[:, 0]).T)
    across = apart - buffers[first] - buffers[second]
    tips, apart, across, first, second = (each[across >= width] for each in (tips, apart, across, first, second))
    # Each side moves out to its buffer, and stays a trace inside that.
    ways = (tips[:, 1] - tips[:, 0]) / apart[:, None]
    near, far = tips[:, 0] + ways * (buffers[first, None] - 1e-6), tips[:, 1] - ways * (buffers[second, None] - 1e-6)
    left_open = np.hypot(*(np.abs(np.floor(far) - np.floor(near)) - 1).clip(0).T)
    middles = (near + far) / 2
    is_closed = (left_open < width) & ((middles > 0) & (middles < (grid.columns, grid.rows))).all(axis=1)
    # One that lies in a third barrier is no gap.
    is_closed[shapely.STRtree(shapes).query(shapely.points(middles), "intersects")[0]] = False
    return np.column_stack([middles[is_closed], across[is_closed]])


def _nearest_pairs(shapes: Shapes, buffers: Floats, reach: float, grid: Grid) -> tuple[Ints, Ints]:
    """Find the pairs of shapes that the shortest tree joins over less than about `reach`."""
    none = np.empty(0, np.int64), np.empty(0, np.int64)
    if len(shapes) < 2:
        return none
    # Every command imports this module, and few get here.
    from scipy import sparse, spatial

    points, owners = shapely.get_coordinates(shapely.segmentize(shapes, 1), return_index=True)
    kept = np.unique(np.column_stack([owners, np.floor(2 * points)]), axis=0, return_index=True)[1]
    kept = kept[np.argsort(np.hypot(*(points[kept] - (grid.columns / 2, grid.rows / 2)).T))[:_MOST_POINTS]]
    # Four far corners spare the triangulation a row of points that all lie in one line.
    corners = np.array([[-1, -1], [-1, 2], [2, -1], [2, 2]]) * (grid.columns + grid.rows + reach) * 3
    points, owners = points[kept], owners[kept]
    triangles = spatial.Delaunay(np.vstack([points, corners])).simplices
    edges = np.concatenate([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])
    edges = edges[edges.max(axis=1) < len(points)]
    pairs = np.sort(owners[edges], axis=1)
    apart = np.hypot(*(points[edges[:, 0]] - points[edges[:, 1]]).T) - buffers[pairs].sum(axis=1)
    order = np.argsort(apart)
    order = order[((pairs[:, 0] != pairs[:, 1]) & (apart < reach + 1))[order]]
    pairs, shortest = np.unique(pairs[order], axis=0, return_index=True)
    if not len(pairs):
        return none
    weights = apart[order][shortest] + 2 * buffers.max() + 1
    tree = sparse.csgraph.minimum_spanning_tree(sparse.coo_matrix((weights, pairs.T), (len(shapes),) * 2)).tocoo()
    return tree.row, tree.col
