"""Maps of what lies around a graded mode: room for its side slopes, the land under them, and the water it bridges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Costs
from corridor_db.geometry.stencil import stencils_over
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL, Terrain
from corridor_db.search.jit import kernel

Singles = NDArray[np.float32]


class Surroundings(NamedTuple):
    """Each map is (rows + 2, columns + 2), with one more cell beyond each border, as `Terrain.padded` has."""

    room: Singles
    """The metres from a cell's centre to the nearest ground that no slope may cover."""
    land: Singles
    """The cost of a square metre."""
    banks: Singles
    """Over a barrier that is bridged, the height of the lower bank. Elsewhere it is -inf, and it may be empty."""


def closed_to_slopes(costs: Costs, heights: Singles, allowed: NDArray[np.uint8] | None) -> NDArray[np.bool_]:
    """Find the cells that are barriers to a mode, even if a structure may pass them, or that have no height."""
    closed = np.isinf(costs) | np.isnan(heights)
    return np.asarray(closed if allowed is None else closed | (allowed & EARTH == 0))


def is_bridged(allowed: NDArray[np.integer]) -> NDArray[np.bool_]:
    return np.asarray(allowed & ~np.uint8(TUNNEL) == BRIDGE)


def map_surroundings(
    costs: Costs, terrain: Terrain, name: str, areas: Sequence[shapely.Geometry], cell_size: float
) -> Surroundings:
    """`costs` is the raster of the mode with that name, and it is to avoid the `areas`, which are in grid units."""
    allowed, (rows, columns) = terrain.allowed.get(name), costs.shape
    closed = closed_to_slopes(costs, terrain.heights, allowed)
    for area in areas:
        for xs, ys, _ in stencils_over(area.buffer(1e-3).intersection(shapely.box(0, 0, columns, rows))):
            closed[ys, xs] = True
    if closed.any():
        # Every command imports this module, and few get here.
        from scipy import ndimage

        cells = ndimage.distance_transform_edt(np.pad(~closed, 1))
    else:
        cells = np.minimum.outer(*(np.minimum(np.arange(n + 2), np.arange(n + 2)[::-1]) for n in costs.shape))
    banks = np.empty((0, 0), np.float32)
    if allowed is not None and (bridged := is_bridged(allowed)).any():
        banks = np.pad(_lower_banks(bridged, np.ascontiguousarray(terrain.heights)), 1, "edge")
    land = np.pad(np.where(closed, 0, costs / cell_size**2).astype(np.float32), 1)
    return Surroundings(((cells - 0.5) * cell_size).astype(np.float32), land, banks)


@kernel()
def _lower_banks(bridged: NDArray[np.bool_], heights: Singles) -> Singles:
    """A cell's banks are the two ends of the shortest way across the barrier, along a row, a column or a diagonal."""
    rows, columns = bridged.shape
    banks, shortest = np.full((rows, columns), -np.inf, np.float32), np.full((rows, columns), np.inf, np.float32)
    for down, across in (0, 1), (1, 0), (1, 1), (1, -1):
        for row in range(rows):
            for column in range(columns):
                # Each way across is followed once, from its first bank.
                steps, y, x = 0, row + down, column + across
                while not bridged[row, column] and y < rows and 0 <= x < columns and bridged[y, x]:
                    steps, y, x = steps + 1, y + down, x + across
                if not (steps and y < rows and 0 <= x < columns) or np.isnan(heights[row, column] + heights[y, x]):
                    continue
                length, bank = steps * np.hypot(down, across), min(heights[row, column], heights[y, x])
                for step in range(1, steps + 1):
                    y, x = row + step * down, column + step * across
                    if length < shortest[y, x]:
                        shortest[y, x], banks[y, x] = length, bank
    return banks
