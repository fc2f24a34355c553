"""Slope from an elevation model, on its own cells."""

from typing import Any

import numpy as np
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.inputs.crs.conversion import cell_sides
from corridor_db.inputs.rasters.raster import Raster
from corridor_db.inputs.rasters.resampling import Reader
from corridor_db.spec.sources import Source

_PLACES_A_SIDE = 33


def slope_in(raster: Raster, source: Source, metres_in_height: float, window: Window, heights_in: Reader) -> Floats:
    """Horn's slope. Where a neighbour is missing, the one opposite stands in for it."""
    rows, columns = window.height, window.width
    wider = Window(window.col_off - 1, window.row_off - 1, columns + 2, rows + 2)
    inside = wider.intersection(Window(0, 0, *raster.shape[::-1]))
    heights = np.full((rows + 2, columns + 2), np.nan)
    top, left = inside.row_off - wider.row_off, inside.col_off - wider.col_off
    heights[top : top + inside.height, left : left + inside.width] = heights_in(inside)
    middle = heights[1:-1, 1:-1].copy()
    heights[np.isinf(heights)] = np.nan

    def rise(dx: int, dy: int) -> Any:
        ahead, behind = (heights[1 + s * dy :, 1 + s * dx :][:rows, :columns] - heights[1:-1, 1:-1] for s in (1, -1))
        return np.nan_to_num(
            np.where(np.isnan(ahead), -2 * behind, np.where(np.isnan(behind), 2 * ahead, ahead - behind))
        )

    falling, rising = rise(1, 1), rise(1, -1)
    across, down = (2 * rise(1, 0) + falling + rising) / 8, (2 * rise(0, 1) + falling - rising) / 8
    width, height, cosine = _sides(raster, window)
    across, down = across / width, down / height
    # Where a cell is sheared, part of the rise down it comes from moving across.
    gradient = np.hypot(across, (down - cosine * across) / np.sqrt(1 - cosine**2)) * metres_in_height
    slope = 100 * gradient if source.slope_unit == "percent" else np.degrees(np.arctan(gradient))
    return np.where(np.isfinite(middle), slope, middle)


def _sides(raster: Raster, window: Window) -> Floats:
    """`cell_sides` for every cell. They change slowly, so they are measured at a few and interpolated."""
    down, across = (np.linspace(0, size - 1, min(size, _PLACES_A_SIDE)) for size in (window.height, window.width))
    places = np.meshgrid(window.col_off + across + 0.45, window.row_off + down + 0.45)
    sides = cell_sides(raster.crs, raster.transform, *places)
    for axis, known, size in (2, across, window.width), (1, down, window.height):
        if np.allclose(sides, sides.take([0], axis), rtol=1e-7, atol=1e-7):
            sides = sides.take([0], axis)
        else:
            weights = np.array([np.interp(np.arange(size), known, one) for one in np.eye(len(known))])
            sides = sides @ weights if axis == 2 else weights.T @ sides
    return sides
