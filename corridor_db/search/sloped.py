"""The slope term in kernels: exactly for one edge, and rounded down for a whole tile of a sweep."""

from typing import Any, NamedTuple

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.costs.slopes import Gauges, Singles
from corridor_db.search.bounds.lanes import LANES, load, splat, store
from corridor_db.search.bounds.stencil_sums import Stacks, stack_summands
from corridor_db.search.bounds.vectors import fused, fused_once, if_less, magnitude, times_plus
from corridor_db.search.jit import helper


class Readings(NamedTuple):
    """How a sweep prices a tile's slopes. A group's gauges are read into planes like its window of heights. Then each
    piece that uses the group adds up its part of those, which is a pass."""

    plane_size: int
    """With room for the last vector to run past its end."""
    cell_offsets: Ints
    """(gauges, 2, most cells)"""
    extents: Ints
    """(gauges, 3): where the part of its plane that is used starts and stops, and the step between its vectors."""
    prices: Singles
    """As those of `Gauges`, in quanta."""
    first_pass: Ints
    """(groups + 1,)"""
    piece: Ints
    """(passes,), as the sweep numbers them."""
    metres: Stacks
    """A sum for each pass."""


def readings_of(gauges: Gauges, piece_of: Ints, shifts: Ints, margin: int, side: int, quantum: float) -> Readings:
    """The arguments after the gauges are those of the sweep's `Recipe`."""
    uses, plane_size = gauges.uses, side * side + 2 * LANES
    groups, pieces = np.searchsorted(gauges.first_in_group, uses["gauge"], "right") - 1, piece_of[uses["piece"]]
    order = np.lexsort([pieces, groups])
    uses, groups, pieces = uses[order], groups[order], pieces[order]
    passes = np.flatnonzero(np.diff(groups, prepend=-1) | np.diff(pieces, prepend=-1))
    places = (uses["dy"] - shifts[pieces, 1] + margin) * side + uses["dx"] - shifts[pieces, 0] + margin
    lows, highs = np.full(len(gauges.mode), side * side), np.zeros(len(gauges.mode), np.int64)
    np.minimum.at(lows, uses["gauge"], places)
    np.maximum.at(highs, uses["gauge"], places + (LANES - 1) * side + LANES)
    # Most gauges of a curve are used at one place, so the margin between a plane's rows need not be read.
    is_single = highs - lows == (LANES - 1) * side + LANES
    is_open = np.isfinite(gauges.prices)
    prices = np.minimum(np.where(is_open, gauges.prices, 0) / quantum, 1e25)
    # As with land, shrinking by what float32 may add keeps every sum a lower bound.
    counts = np.diff(passes, append=len(uses))
    shrink = 1 - (counts.max(initial=0) + 16) * 2.0**-24
    return Readings(
        plane_size=plane_size,
        cell_offsets=gauges.cells[..., 1] * side + gauges.cells[..., 0],
        extents=np.column_stack([lows - lows % 16 * ~is_single, highs, np.where(is_single, side, LANES)]),
        prices=np.where(is_open, prices * (prices > 1e-12), np.inf).astype(np.float32),
        first_pass=np.searchsorted(groups[passes], np.arange(len(gauges.first_in_group))),
        piece=pieces[passes],
        metres=stack_summands(
            counts, (uses["gauge"] - gauges.first_in_group[groups]) * plane_size + places, uses["metres"] * shrink, side
        ),
    )


@helper(inline=False)
def slope_cost(gauges: Gauges, row: int, column: int, piece: int) -> float:
    total = 0.0
    for number in range(gauges.first_use[piece], gauges.first_use[piece + 1]):
        use = gauges.uses[number]
        gauge, y, x = use["gauge"], row + 2 + use["dy"], column + 2 + use["dx"]
        mode = gauges.mode[gauge]
        for kind in range(2):
            slope, place = np.float32(0), 0
            for cell in range(gauges.cell_count[gauge, kind]):
                height = gauges.heights[y + gauges.cells[gauge, kind, cell, 1], x + gauges.cells[gauge, kind, cell, 0]]
                slope = fused_once(height, gauges.shares[gauge, kind, cell], slope)
            if np.isnan(slope):
                return np.inf
            for limit in range(gauges.limit_count[mode, kind]):
                place += (slope if gauges.is_signed[mode, kind] else abs(slope)) >= gauges.limits[mode, kind, limit]
            total += gauges.prices[mode, kind, place] * use["metres"]
    return total


@helper(inline=True)
def copy_heights(gauges: Gauges, top: int, left: int, side: int, out: Singles) -> None:
    """A square window. Off the grid it holds whatever it did, since no edge there is used."""
    rows, columns = gauges.heights.shape
    low, high = max(left + 2, 0), min(left + 2 + side, columns)
    for row in range(max(top + 2, 0), min(top + 2 + side, rows)):
        source, target = gauges.heights[row, low:high], out[(row - top - 2) * side + low - left - 2 :]
        for x in range(len(source)):
            target[x] = source[x]


@helper(inline=True)
def read_gauge(gauges: Gauges, readings: Readings, gauge: int, scratch: Singles, window: int, plane: int) -> None:
    """Write a metre's price on each cell. `window` and `plane` are where the heights and the prices start."""
    mode, (start, stop, step) = gauges.mode[gauge], readings.extents[gauge]
    for kind in range(2):
        count, last = gauges.cell_count[gauge, kind], gauges.limit_count[mode, kind]
        offsets, shares = readings.cell_offsets[gauge, kind, :count], gauges.shares[gauge, kind]
        limits, prices = gauges.limits[mode, kind, :last], readings.prices[mode, kind]
        is_second = kind and gauges.cell_count[gauge, 0]
        for at in range(start, stop if count else 0, step):
            slope = splat(np.float32(0))
            for cell in range(len(offsets)):
                slope = fused(load(scratch, window + at + offsets[cell]), shares[cell], slope)
            price = _looked_up(slope if gauges.is_signed[mode, kind] else magnitude(slope), limits, prices)
            store(scratch, plane + at, times_plus(price, 1, load(scratch, plane + at)) if is_second else price)


@helper(inline=True)
def _looked_up(slopes: Any, limits: Singles, prices: Singles) -> Any:
    price = splat(prices[len(limits)])
    for limit in range(len(limits)):
        place = np.uint64(len(limits) - 1 - limit)
        price = if_less(slopes, limits[place], prices[place], price)
    # A void's NaN carries over, and counts as a barrier.
    return times_plus(slopes, 0, price)
