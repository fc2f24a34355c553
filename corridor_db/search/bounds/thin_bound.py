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
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Floats, Ints
from corridor_db.geometry.kit import CACHED_KITS, Kit, Piece, right_of
from corridor_db.geometry.stencil import stencil_of, sum_stencils
from corridor_db.machine import threads
from corridor_db.search.graph import Graph
from corridor_db.search.jit import kernel

POOL = 8
"""A block has this many cells a side."""
# A cut between opposite sides that goes t sideways is √(1 + t²) long. By Cauchy and Schwarz that is at least
# cos 22.5° + t · sin 22.5°, which is the first of these at t = 0 and the second at t = 1.
# Both are in 2⁻¹⁶.
_SIDE, _DIAGONAL = int(2**16 * math.cos(math.pi / 8)), int(2**16 * (math.cos(math.pi / 8) + math.sin(math.pi / 8)))
# Distances are measured to this many times that between the ends. The sweeps seldom go further.
_BEYOND = 1.3
# A block's cost is rounded down to whole units, of which a typical one has this many. None has more than the second.
_TYPICAL_UNITS, _MOST_UNITS = 256, 25_000
# It is longer than any step.
_RING, _UNREACHED = 2**15, 2**62
# Stencils leave out shares of 1e-11, and a kit's shapes are checked to ten times that. This covers what a route
# could lose by it, in typical steps for each row and column of the grid.
_ALLOWANCE = 1e-7
_TOLERANCE = 1e-10

Units = NDArray[np.uint16]


class Strips(NamedTuple):
    widths: Floats
    """Each mode's least width."""
    reach: float
    """How far a cross-section reaches from the centre of its terminal's cell, along either axis."""
    stray: int = 0
    """How many rows or columns from its line a piece may be paid for, if it is not made of strips."""


class Pooled(NamedTuple):
    """What the bound keeps of a study. It does not depend on the ends."""

    costs: list[Units]
    """For each mode and block, the least that it costs to cross. The border around them is never used."""
    units: list[float]
    """What each mode's unit costs."""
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
    down, across = pooled.costs[0].shape

    def corners_near(terminals: Ints) -> Ints:
        rows, columns = np.divmod(terminals // len(graph.kit.headings), graph.columns)
        return np.unique(((rows + POOL // 2) // POOL + 1) * across + (columns + POOL // 2) // POOL + 1)

    def measure(starts: Ints, ends: Ints) -> tuple[Floats, float]:
        total, most = np.zeros((down - 1, across - 1)), 0.0
        distances, is_end = np.empty((down + 2, across), np.int64), np.zeros(down * across, np.bool_)
        is_end[ends] = True
        # A corner is entered at most once from each neighbour. Memory is only taken where it is written.
        links = np.empty(_RING + 2 * 8 * distances.size, np.int64)
        for costs, unit in zip(pooled.costs, pooled.units, strict=True):
            # No step can improve on a corner outside the grid, so none goes there.
            distances[:], links[:_RING] = -1, 0
            distances[1:down, 1:] = _UNREACHED
            limit = _search_corners(costs.ravel(), across, starts, is_end, distances.ravel(), links)
            total += np.minimum(distances[1:down, 1:], limit) * unit
            most += limit * unit
        return total, most

    here, there = corners_near(sources), corners_near(targets)
    # Compile here, where Ctrl-C can interrupt it.
    _search_corners(pooled.costs[0].ravel(), across, here[:0], np.empty(0, np.bool_), here[:0], here[:0])
    with ThreadPoolExecutor(min(threads(), 2)) as pool:
        (from_sources, one), (from_targets, other) = pool.map(measure, (here, there), (there, here))
    most = max(one, other)
    return (
        ThinDistances(from_sources, from_targets, most, pooled) if 1000 * pooled.allowance < most < math.inf else None
    )


def _pool_costs(graph: Graph) -> Pooled | None:
    # Reading all of a large grid for the bound would take longer than the bound saves.
    if graph.partial or (strips := strips_of(graph.kit) or _one_line_for(graph)) is None:
        return None
    # What a piece costs anywhere, as for its length, counts as that much more for each cell of its ground.
    areas = np.array([piece.area for piece in graph.kit.pieces])
    anywhere = np.min(graph.tables.piece_weight[areas > 0] / areas[areas > 0])
    stray, costs, units = -(-strips.stray // POOL), [], []
    with ThreadPoolExecutor(threads()) as pool:
        for least, width in zip(pool.map(_least_in_blocks, graph.costs), strips.widths, strict=True):
            least = choose_in_windows(np.minimum, np.pad(least, stray, "edge"), 2 * stray + 1) + anywhere
            sample = least[:: 1 + len(least) // 61, :: 1 + least.shape[1] // 59]
            if width and len(sample := sample[(sample > 0) & np.isfinite(sample)]):
                unit = max(min(np.median(sample), graph.typical_step / width) / _TYPICAL_UNITS, 1e-300)
                whole = (np.minimum(least, _MOST_UNITS * unit) / unit).astype(np.uint16)
                costs.append(np.pad(whole, 1, constant_values=_MOST_UNITS))
                units.append(float(unit * width * POOL))
    allowance = _ALLOWANCE * (graph.rows + graph.columns) * graph.typical_step
    return Pooled(costs, units, allowance, math.ceil((strips.reach - 0.5) / POOL)) if costs else None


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
    blocks: Units, across: int, starts: Ints, is_end: NDArray[np.bool_], distances: Ints, links: Ints
) -> int:
    """Run Dijkstra's search until it is well past the nearest end. Return the distance up to which it is complete.

    A corner has the number of the block on its lower right. Steps are small whole numbers, so a ring of lists, one for
    each distance, takes the place of a heap (Dial, 1969). `links` starts with the first entry of each list, or 0. An
    entry is two more of its items: a corner, and the next entry.
    """
    used, waiting, most = _RING, len(starts), _UNREACHED
    for start in starts:
        distances[start], links[used], links[used + 1], links[0] = 0, start, links[0], used
        used += 2
    distance = 0
    while waiting and distance < most:
        entry = links[distance & (_RING - 1)]
        if not entry:
            distance += 1
            continue
        corner, links[distance & (_RING - 1)], waiting = links[entry], links[entry + 1], waiting - 1
        if distances[corner] < distance:
            continue
        if is_end[corner]:
            most = min(most, int(_BEYOND * distance))
        north_west, north_east = blocks[corner - across - 1], blocks[corner - across]
        south_west, south_east = blocks[corner - 1], blocks[corner]
        # A diagonal has one block, and a side has the cheaper of two.
        for neighbour, cost, length in (
            (corner - across - 1, north_west, _DIAGONAL),
            (corner - across, min(north_west, north_east), _SIDE),
            (corner - across + 1, north_east, _DIAGONAL),
            (corner - 1, min(north_west, south_west), _SIDE),
            (corner + 1, min(north_east, south_east), _SIDE),
            (corner + across - 1, south_west, _DIAGONAL),
            (corner + across, min(south_west, south_east), _SIDE),
            (corner + across + 1, south_east, _DIAGONAL),
        ):
            further = distance + (np.int64(cost) * length >> 16)
            if further < distances[np.uint64(neighbour)]:
                ring = np.uint64(further & (_RING - 1))
                distances[np.uint64(neighbour)], links[used], links[used + 1] = further, neighbour, links[ring]
                links[ring], used, waiting = used, used + 2, waiting + 1
    return most
