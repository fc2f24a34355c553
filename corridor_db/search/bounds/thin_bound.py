"""A cheap lower bound on the cost between any two terminals, from a thin path on large cells.

1. A mode's strip is a bundle of thin lines side by side, and what it pays for its ground is its width times their
   mean cost. So each mode pays at least its width times the cheapest thin line on its raster.
   A kit that is not made of strips has one line, from cell to cell, on which each mode pays the least cost nearby.
2. That line costs no less on blocks of 8 × 8 cells that each have the least cost of their cells.
3. Dijkstra's search gives each corner of a block a distance, along the blocks' sides and diagonals. Those steps count
   for a little less than their length, so that no straight cut through a block is cheaper than the distances say.

The result is a potential: along any route it changes by no more than the route's cost, wherever it was measured from.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, reduce
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Floats, Ints
from corridor_db.geometry.kit import CACHED_KITS, Kit, Piece, right_of
from corridor_db.geometry.stencil import stencil_of, sum_stencils
from corridor_db.machine import threads
from corridor_db.search.graph import Graph
from corridor_db.search.heap import pop, push
from corridor_db.search.jit import kernel

POOL = 8
"""A block has this many cells a side."""
# A cut between opposite sides that goes t sideways is √(1 + t²) long. By Cauchy and Schwarz that is at least
# cos 22.5° + t · sin 22.5°, which is the first of these at t = 0 and the second at t = 1.
_SIDE, _DIAGONAL = math.cos(math.pi / 8), math.cos(math.pi / 8) + math.sin(math.pi / 8)
# Distances are measured to this many times that between the ends. The sweeps seldom go further.
_BEYOND = 1.3
# Stencils leave out shares of 1e-11. So that those stay negligible, no block counts for more than so many times the
# typical step. The allowance covers them and all rounding, in typical steps for each row and column of the grid.
_DEAREST, _ALLOWANCE = 1e3, 1e-7
_TOLERANCE = 1e-10


class Strips(NamedTuple):
    widths: Floats
    """Each mode's least width."""
    reach: float
    """How far a cross-section reaches from the centre of its terminal's cell, along either axis."""
    stray: int = 0
    """How many rows or columns from its line a piece may be paid for, if it is not made of strips."""


class Pooled(NamedTuple):
    """What the bound keeps of a study. It does not depend on the ends."""

    costs: list[Floats]
    """For each mode and block, the least that a cell's length of it can cost there. An infinite border follows."""
    allowance: float
    """No route costs less than the bound by more than this."""
    reach: int
    """A terminal's cross-section lies within this many blocks of its own."""


class ThinDistances(NamedTuple):
    """At the corners of the blocks, for all modes together. None is above `most`."""

    from_sources: Floats
    from_targets: Floats
    most: float
    pooled: Pooled


_pooled: WeakKeyDictionary[Graph, Pooled | None] = WeakKeyDictionary()


def measure_thin_distances(graph: Graph, sources: Ints, targets: Ints) -> ThinDistances | None:
    """Measure from both ends. Return None for a graph that has no bound, or one too low to be of use."""
    if graph not in _pooled:
        _pooled[graph] = _pool_costs(graph)
    if (pooled := _pooled[graph]) is None:
        return None
    down, across = (size - 1 for size in pooled.costs[0].shape)

    def corners_near(terminals: Ints) -> Ints:
        rows, columns = np.divmod(terminals // len(graph.kit.headings), graph.columns)
        return np.unique((rows + POOL // 2) // POOL * across + (columns + POOL // 2) // POOL)

    def measure(costs: Floats, starts: Ints, ends: Ints) -> tuple[Floats, float]:
        distances, is_end = np.full(down * across, np.inf), np.zeros(down * across, np.bool_)
        is_end[ends] = True
        # A corner is pushed at most once from each neighbour. Memory is only taken where it is written.
        heap = np.empty(8 * len(distances)), np.empty(8 * len(distances), np.int64)
        most = _search_corners(costs, starts, is_end, distances, *heap)
        return np.minimum(distances, most, out=distances).reshape(down, across), most

    here, there = corners_near(sources), corners_near(targets)
    # Compile here, where Ctrl-C can interrupt it.
    _search_corners(pooled.costs[0], here[:0], np.empty(0, np.bool_), np.empty(0), np.empty(0), here[:0])
    with ThreadPoolExecutor(threads()) as pool:
        jobs = [
            [pool.submit(measure, costs, *ends) for costs in pooled.costs] for ends in ((here, there), (there, here))
        ]
        from_sources, from_targets = ([job.result() for job in way] for way in jobs)
    most = max(sum(limit for _, limit in way) for way in (from_sources, from_targets))
    if not 1000 * pooled.allowance < most < math.inf:
        return None
    near, far = (reduce(np.add, (part for part, _ in way)) for way in (from_sources, from_targets))
    return ThinDistances(near, far, most, pooled)


def _pool_costs(graph: Graph) -> Pooled | None:
    # Reading all of a large grid for the bound would take longer than the bound saves.
    if graph.partial or (strips := strips_of(graph.kit) or _one_line_for(graph)) is None:
        return None
    # What a piece costs anywhere, as for its length, counts as that much more for each cell of its ground.
    areas = np.array([piece.area for piece in graph.kit.pieces])
    anywhere = np.min(graph.tables.piece_weight[areas > 0] / areas[areas > 0])
    dearest = _DEAREST * graph.typical_step / strips.widths.sum()
    with ThreadPoolExecutor(threads()) as pool:
        least = [np.minimum(blocks, dearest) + anywhere for blocks in pool.map(_least_in_blocks, graph.costs)]
    stray = -(-strips.stray // POOL)
    least = [choose_in_windows(np.minimum, np.pad(blocks, stray, "edge"), 2 * stray + 1) for blocks in least]
    costs = [
        np.pad(blocks * width, 1, constant_values=np.inf)
        for blocks, width in zip(least, strips.widths, strict=True)
        if width and blocks.any()
    ]
    allowance = _ALLOWANCE * (graph.rows + graph.columns) * graph.typical_step
    return Pooled(costs, allowance, math.ceil((strips.reach - 0.5) / POOL)) if costs else None


def _least_in_blocks(raster: Costs) -> Floats:
    for _ in range(2):
        whole = len(raster) // POOL * POOL
        parts = [raster[:whole].reshape(-1, POOL, raster.shape[1]).min(axis=1)]
        if whole < len(raster):
            parts.append(raster[whole:].min(axis=0, keepdims=True))
        raster = np.ascontiguousarray(np.concatenate(parts).T)
    return raster.astype(np.float64)


def choose_in_windows(choose: Callable[..., Any], values: Any, size: int) -> Any:
    """Choose among each square of this size. The result is smaller by `size` less one."""
    covered = 1
    while covered < size:
        step = min(covered, size - covered)
        values = choose(values[:-step], values[step:])
        values = choose(values[:, :-step], values[:, step:])
        covered += step
    return values


@lru_cache(maxsize=CACHED_KITS)
def strips_of(kit: Kit) -> Strips | None:
    """Check that each mode is one unbroken strip between parallel sides, and pays for all of it. Else return None.

    The paper's staircases are not, nor are the kits of modes that join and leave.
    """
    widths, sections = np.full(kit.modes, np.inf), dict[int, Floats]()
    for piece in kit.pieces:
        if len({len(side) for sides in piece.sides for side in sides}) > 1 or not _pays_for_its_ground(piece):
            return None
        # (modes, left and right, vertices, x and y)
        sides = np.array(piece.sides)
        for heading, section in (piece.heading_in, sides[:, :, 0]), (piece.heading_out, sides[:, :, -1] - piece.shift):
            if np.abs(sections.setdefault(heading, section) - section).max() > _TOLERANCE:
                return None
        steps = np.diff(sides, axis=2)
        ways = steps.sum(axis=1, keepdims=True)
        lengths = np.linalg.norm(ways, axis=-1, keepdims=True)
        ways = ways / np.maximum(lengths, _TOLERANCE)
        if max(np.abs((steps * right_of(ways)).sum(axis=-1)).max(), -(steps * ways).sum(axis=-1).min()) > _TOLERANCE:
            return None
        across = ((sides[:, 1:, :-1] - sides[:, :1, :-1]) * right_of(ways)).sum(axis=-1)
        widths = np.minimum(widths, across.min(axis=(1, 2), where=lengths[..., 0] > _TOLERANCE, initial=np.inf))
    if not ((widths > 0) & np.isfinite(widths)).all():
        return None
    return Strips(widths, max(float(np.abs(section - 0.5).max()) for section in sections.values()))


def _one_line_for(graph: Graph) -> Strips | None:
    """Count each mode as wide as the least ground that it pays for along a unit of any piece's shift."""
    pieces = graph.kit.pieces
    if min(stencil.shares.min(initial=0) for piece in pieces for stencil in piece.stencils) < 0:
        return None
    moving = [(piece.stencils, math.hypot(*piece.shift)) for piece in pieces if any(piece.shift)]
    widths = np.min([[stencil.shares.sum() / length for stencil in stencils] for stencils, length in moving], axis=0)
    return (
        Strips(widths, 0.5, graph.reach // 2 + max(max(map(abs, piece.shift)) for piece in pieces))
        if widths.any()
        else None
    )


def _pays_for_its_ground(piece: Piece) -> bool:
    for (left, right), charged in zip(piece.sides, piece.charged or (), strict=False):
        drawn = stencil_of(np.vstack([left, right[::-1]]))
        if sum_stencils((charged, drawn._replace(shares=-drawn.shares))).shares.min(initial=0) < -_TOLERANCE:
            return False
    return True


@kernel(refcount=False)
def _search_corners(
    costs: Floats, starts: Ints, is_end: NDArray[np.bool_], distances: Floats, keys: Floats, corners: Ints
) -> float:
    """Run Dijkstra's search until it is well past the nearest end. Return the distance up to which it is complete."""
    across, size, most = costs.shape[1] - 1, 0, np.inf
    for start in starts:
        distances[start], keys[size], corners[size] = 0.0, 0.0, start
        size += 1
    while size and keys[0] <= most:
        distance, corner = keys[0], corners[0]
        size = pop(keys, corners, size)
        if distance > distances[corner]:
            continue
        if is_end[corner]:
            most = min(most, _BEYOND * distance)
        row, column = divmod(corner, across)
        for down in range(-1, 2):
            for right in range(-1, 2):
                # A diagonal has one block, and a side has the cheaper of two. Beyond the border both are infinite.
                top, bottom, left, last = (
                    row + (down > 0),
                    row + (down >= 0),
                    column + (right > 0),
                    column + (right >= 0),
                )
                if down and right:
                    step = costs[top, left] * (POOL * _DIAGONAL)
                else:
                    step = min(costs[top, left], costs[bottom, last]) * (POOL * _SIDE)
                neighbour = corner + down * across + right
                if step < np.inf and distance + step < distances[neighbour]:
                    distances[neighbour] = distance + step
                    size = push(keys, corners, size, distance + step, neighbour)
    return most
