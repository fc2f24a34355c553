"""The slope term in kernels: exactly for one edge, and rounded down for a whole tile of a sweep."""

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.costs.slopes import Gauges, Singles
from corridor_db.search.bounds.lanes import LANES, load, splat, store
from corridor_db.search.bounds.vectors import if_less, minus, plus, times
from corridor_db.search.jit import bare, called


@called
def slope_cost(gauges: Gauges, row: int, column: int, piece: int) -> float:
    total = 0.0
    for gauge in range(gauges.first[piece], gauges.first[piece + 1]):
        cells, slope = gauges.cells, np.float32(0)
        base = gauges.heights[row + 1 + cells[gauge, 0, 1], column + 1 + cells[gauge, 0, 0]]
        for cell in range(1, gauges.cell_count[gauge]):
            height = gauges.heights[row + 1 + cells[gauge, cell, 1], column + 1 + cells[gauge, cell, 0]]
            slope += (height - base) * gauges.shares[gauge, cell]
        if np.isnan(slope):
            return np.inf
        place = 0
        for limit in range(gauges.limit_count[gauge]):
            place += slope >= gauges.limits[gauge, limit]
        total += gauges.prices[gauge, place]
    return total


@bare
def copy_heights(gauges: Gauges, top: int, left: int, side: int, out: Singles) -> None:
    """A square window. Off the grid it holds whatever it did, since no edge there is used."""
    rows, columns = gauges.heights.shape
    low, high = max(left + 1, 0), min(left + 1 + side, columns)
    for row in range(max(top + 1, 0), min(top + 1 + side, rows)):
        source, target = gauges.heights[row, low:high], out[(row - top - 1) * side + low - left - 1 :]
        for x in range(len(source)):
            target[x] = source[x]


@bare
def add_slopes(
    gauges: Gauges, gauge: int, prices: Singles, offsets: Ints, window: Singles, side: int, out: NDArray[np.float32]
) -> None:
    """Add one gauge's `prices` to `out`, for each cell of a tile. `offsets` lead from the first to its cells."""
    for y in range(LANES):
        base, slope = load(window, offsets[0] + y * side), splat(np.float32(0))
        for cell in range(np.uint64(1), np.uint64(gauges.cell_count[gauge])):
            slope = plus(slope, times(minus(load(window, offsets[cell] + y * side), base), gauges.shares[gauge, cell]))
        # Any comparison with a void's NaN is false.
        cost = if_less(slope, np.inf, prices[gauges.limit_count[gauge]], np.inf)
        for limit in range(gauges.limit_count[gauge] - 1, -1, -1):
            cost = if_less(slope, gauges.limits[gauge, np.uint64(limit)], prices[np.uint64(limit)], cost)
        store(out, y * LANES, plus(load(out, y * LANES), cost))
