"""Bringing a raster onto the working grid, a block at a time.

Values become costs on the raster's own cells first, so classes are never mixed. A working cell then takes the
mean cost of the ground under it, and is a barrier if any of that ground is.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from affine import Affine
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.ground import convert
from corridor_db.inputs.raster import Raster
from corridor_db.machine import threads

Reader = Callable[[Window], Floats]
"""The costs in a window of the raster."""

_SAMPLES_A_SIDE = 2048
# GDAL needs some CRS to resample in, and any will do for both sides.
_NO_CRS = "EPSG:3857"


class Block(NamedTuple):
    rows: slice
    columns: slice
    values: Floats


def cells_under(raster: Raster, grid: Grid, window: Window, points: int = 17) -> Floats:
    """A lattice over a window of the grid, as the raster's columns and rows."""
    steps = np.linspace(0, 1, points)
    lattice = np.meshgrid(window.col_off + steps * window.width, window.row_off + steps * window.height)
    with np.errstate(invalid="ignore"):
        return np.array(~raster.transform @ convert(grid.crs, raster.crs, *grid.transform @ lattice))


def window_under(raster: Raster, grid: Grid, window: Window, margin: int = 0) -> Window | None:
    """The part of the raster that lies under a window of the grid."""
    cells = cells_under(raster, grid, window).reshape(2, -1)
    cells = cells[:, np.isfinite(cells).all(axis=0)]
    if not cells.size:
        return None
    left, top = np.maximum(np.floor(cells.min(axis=1) + 0.01) - margin, 0).astype(int).tolist()
    right, bottom = np.minimum(np.ceil(cells.max(axis=1) - 0.01) + margin, raster.shape[::-1]).astype(int).tolist()
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None


def cells_per_cell(raster: Raster, grid: Grid, window: Window) -> Floats:
    """How many of the raster's cells fit in each working cell of a window. It is 1 on the same lattice."""
    if lattice_of(raster, grid) is not None:
        return np.ones((1, 1))
    x, y = cells_under(raster, grid, window, 3)
    (x_down, x_across), (y_down, y_across) = np.gradient(x), np.gradient(y)
    ratio = np.abs(x_across * y_down - x_down * y_across) * 4 / (window.width * window.height)
    down, across = (np.linspace(-1, 1, 2 * size + 1)[1::2] for size in (window.height, window.width))
    middle = ratio[1, 1]
    return np.asarray(middle + (ratio[2, 1] - ratio[0, 1]) * down[:, None] + (ratio[1, 2] - ratio[1, 0]) * across)


def blocks(raster: Raster, grid: Grid, read: Reader, outside: float) -> Iterator[Block]:
    """The raster's costs on the grid. Ground that the raster does not reach costs `outside`."""
    lattice = lattice_of(raster, grid)
    cell = cells_under(raster, grid, Window(grid.columns // 2, grid.rows // 2, 1, 1), 2)
    span = max(np.hypot(*np.diff(cell, axis=axis).reshape(2, -1)).max() for axis in (1, 2))
    # At two samples to the side of a source cell, none of them can be missed, however the grids are turned.
    samples = 1 if lattice else max(3, math.ceil(2 * span - 1e-6)) if math.isfinite(span) else 3
    side = max(1, _SAMPLES_A_SIDE // samples)
    for top in range(0, grid.rows, side):
        for left in range(0, grid.columns, side):
            window = Window(left, top, min(side, grid.columns - left), min(side, grid.rows - top))
            source = window_under(raster, grid, window, margin=0 if lattice else 2)
            values = np.full((window.height * samples, window.width * samples), outside, dtype=np.float64)
            if source is not None and lattice:
                _paste(read(source), source, values, window, lattice)
            elif source is not None:
                sampled = _sampled(read(source), raster, source, grid, window, samples)
                values = np.where(np.isnan(sampled), outside, sampled)
            if samples > 1:
                values = (
                    values.reshape(window.height, samples, -1)
                    .mean(axis=1)
                    .reshape(window.height, -1, samples)
                    .mean(axis=2)
                )
            rows, columns = window.toslices()
            yield Block(rows, columns, values)


def lattice_of(raster: Raster, grid: Grid) -> Affine | None:
    """From the grid's cells to the raster's, if they are the same cells to a hundredth, perhaps flipped."""
    found = cells_under(raster, grid, Window(0, 0, grid.columns, grid.rows), 3)
    if not np.isfinite(found).all():
        return None
    (x, y), (across, down) = np.rint(found[:, 0, 0]), np.sign(found[:, -1, -1] - found[:, 0, 0])
    lattice = Affine(across, 0, x, 0, down, y)
    expected = np.meshgrid(x + across * np.linspace(0, grid.columns, 3), y + down * np.linspace(0, grid.rows, 3))
    return lattice if np.abs(found - expected).max() < 0.01 else None


def _paste(costs: Floats, source: Window, values: Floats, window: Window, lattice: Affine) -> None:
    corners = ~lattice @ (source.col_off + np.array([0, source.width]), source.row_off + np.array([0, source.height]))
    left, top = int(corners[0].min()) - window.col_off, int(corners[1].min()) - window.row_off
    values[top : top + source.height, left : left + source.width] = costs[:: int(lattice.e), :: int(lattice.a)]


def _sampled(costs: Floats, raster: Raster, source: Window, grid: Grid, window: Window, samples: int) -> Floats:
    sampled = np.full((window.height * samples, window.width * samples), np.nan)
    known = raster.crs is not None and grid.crs is not None
    source_crs, target_crs = (crs.to_wkt() if known and crs else _NO_CRS for crs in (raster.crs, grid.crs))
    reproject(
        costs,
        sampled,
        src_transform=raster.transform @ Affine.translation(source.col_off, source.row_off),
        src_crs=source_crs,
        dst_transform=grid.transform @ Affine.translation(window.col_off, window.row_off) @ Affine.scale(1 / samples),
        dst_crs=target_crs,
        dst_nodata=np.nan,
        resampling=Resampling.nearest,
        num_threads=min(threads(), 2),
    )
    return sampled
