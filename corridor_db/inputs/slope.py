"""Slope from an elevation model, on its own cells."""

from typing import Any

import numpy as np
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.inputs.align import Reader
from corridor_db.inputs.ground import cell_shape
from corridor_db.inputs.raster import Raster
from corridor_db.spec.sources import Source


def slope_in(raster: Raster, source: Source, window: Window, heights_in: Reader) -> Floats:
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
    # In degrees of longitude, cells narrow towards the pole.
    first, last = (
        cell_shape(raster.crs, raster.transform, window.col_off + columns / 2, window.row_off + row)
        for row in (0, rows - 1)
    )
    width, height = (np.linspace(first[side], last[side], rows)[:, None] for side in (0, 1))
    feet = source.height_unit == "ft" or (source.height_unit is None and raster.in_feet)
    gradient = np.hypot(across / width, down / height) * (0.3048 if feet else 1)
    slope = 100 * gradient if source.slope_unit == "percent" else np.degrees(np.arctan(gradient))
    return np.where(np.isfinite(middle), slope, middle)
