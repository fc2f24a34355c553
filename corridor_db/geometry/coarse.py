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


def halved(surface: Surface, *, lenient: bool) -> Surface:
    """On cells twice as large. One is a barrier if any part of it is, or if `lenient`, only if all of it is."""
    grid, costs, terrain, lines = surface
    assert terrain is not None
    rasters = [
        4 * np.nan_to_num(_mean_of_finite(raster), nan=np.inf) if lenient else coarsened(raster, 2) for raster in costs
    ]
    merge = np.bitwise_or if lenient else np.bitwise_and
    allowed = {name: _over_blocks(merge, cells, 2) for name, cells in terrain.allowed.items()}
    return Surface(
        coarser_grid(grid, 2),
        np.array(rasters),
        Terrain(_mean_of_finite(terrain.heights), allowed),
        lines and lines.scaled(0.5),
    )


def _mean_of_finite(values: NDArray[Any]) -> NDArray[Any]:
    is_finite = np.isfinite(values)
    sums, counts = (
        _over_blocks(np.add, part, 2) for part in (np.where(is_finite, values, 0), is_finite.astype(values.dtype))
    )
    with np.errstate(invalid="ignore"):
        return np.asarray(sums / counts)


def _over_blocks(merge: np.ufunc, values: NDArray[Any], factor: int) -> NDArray[Any]:
    down, across = (np.arange(0, size, factor) for size in values.shape)
    return np.asarray(merge.reduceat(merge.reduceat(values, down, axis=0), across, axis=1))
