"""A grid and its rasters on larger cells."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.terrain import Terrain


def coarser_grid(grid: Grid, factor: int) -> Grid:
    sizes = {name: getattr(grid, name) * factor for name in ("dx", "dy", "cell_size")}
    return replace(grid, rows=-(-grid.rows // factor), columns=-(-grid.columns // factor), **sizes)


def coarsened(costs: Costs, factor: int) -> Costs:
    """The cost of each block of cells. A block that the border cuts is priced as if it were whole."""
    counts = _over_blocks(np.add, np.broadcast_to(np.float32(1), costs.shape), factor)
    return np.asarray(_over_blocks(np.add, costs, factor) * (factor**2 / counts.astype(costs.dtype)))


def coarser_surface(surface: Surface, factor: int, barrier_cost: float = np.inf) -> Surface:
    """Merge cells, with each part that is a barrier at this cost. A block that is all barrier stays one."""
    grid, costs, terrain, lines, _ = surface
    assert terrain is not None
    rasters = []
    for raster in costs:
        is_barrier = np.isinf(raster)
        merged = coarsened(np.where(is_barrier, raster.dtype.type(barrier_cost), raster), factor)
        rasters.append(np.where(_over_blocks(np.logical_and, is_barrier, factor), np.inf, merged))
    merge = np.bitwise_and if barrier_cost == np.inf else np.bitwise_or
    allowed = {name: _over_blocks(merge, cells, factor) for name, cells in terrain.allowed.items()}
    return Surface(
        coarser_grid(grid, factor),
        np.array(rasters),
        Terrain(_mean_of_finite(terrain.heights, factor), allowed),
        lines and lines.scaled(1 / factor),
    )


def _mean_of_finite(values: NDArray[Any], factor: int) -> NDArray[Any]:
    is_finite = np.isfinite(values)
    parts = np.where(is_finite, values, 0), is_finite.astype(values.dtype)
    sums, counts = (_over_blocks(np.add, part, factor) for part in parts)
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / counts)


def _over_blocks(merge: np.ufunc, values: NDArray[Any], factor: int) -> NDArray[Any]:
    down, across = (np.arange(0, size, factor) for size in values.shape)
    return np.asarray(merge.reduceat(merge.reduceat(values, down, axis=0), across, axis=1))
