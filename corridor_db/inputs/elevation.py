"""An elevation model as heights in metres on the working grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs import align
from corridor_db.inputs.heights import metres_in_height
from corridor_db.inputs.raster import Raster, matches
from corridor_db.inputs.voids import is_sentinel, is_void, stored_numbers
from corridor_db.notes import warn
from corridor_db.spec.study import TerrainSpec
from corridor_db.spec.units import METRES_IN

Heights = NDArray[np.float32]

# In metres: the deepest sea and the highest peak, with a margin.
_LOWEST, _HIGHEST = -12_000, 9_500
# A rise this steep from one cell to the next is more often the rim of a hole in the data than real ground.
_CLIFF = 10
# So is a fall this steep to a height of 0, though some coasts have one.
_SHORE = 2


def heights_of_raster(raster: Raster, terrain: TerrainSpec, grid: Grid) -> Heights:
    if not align.parts_under(raster, grid, align.whole(grid)):
        raise InputError(f"{raster.path} does not overlap the study's grid. Check its CRS, or use one of this area.")
    metres = metres_in_height(raster, terrain.height_unit)

    def read(window: Window) -> Floats:
        return _in_metres(raster.read(window, terrain.nodata), raster.path, raster.packing, metres)

    heights = np.empty((grid.rows, grid.columns), np.float32)
    for rows, columns, values, _ in align.blocks(raster, grid, read, np.nan, smooth=True):
        heights[rows, columns] = values
    return _checked(heights, raster.path, grid)


def heights_of_array(array: NDArray[Any], terrain: TerrainSpec, grid: Grid) -> Heights:
    name = "The array of heights"
    if array.shape != (grid.rows, grid.columns):
        raise InputError(
            f"{name} has the shape {array.shape}, and the grid has {grid.rows, grid.columns}. Make them agree."
        )
    values = np.ma.filled(array.astype(np.float64), np.nan)
    values[matches(values, terrain.nodata)] = np.nan
    return _checked(
        _in_metres(values, name, (1, 0), METRES_IN[terrain.height_unit or "m"]).astype(np.float32), name, grid
    )


def _in_metres(values: Floats, name: str, packing: tuple[float, float], metres: float) -> Floats:
    values = np.where(np.isinf(values), np.nan, values)
    # Every usual mark of a void lies outside this range.
    is_plain = packing == (1, 0) and not ((values <= -999) | (values >= 9999)).any()
    if not is_plain and (undeclared := is_sentinel(values) | is_void(values, packing)).any():
        void = float(stored_numbers(values[undeclared][0], packing))
        raise InputError(
            f"{name} has the height {void:g}, which looks like undeclared NoData. "
            f"If it is, set nodata = {void:.9g} under [terrain]."
        )
    values *= metres
    if (unreal := (values < _LOWEST) | (values > _HIGHEST)).any():
        raise InputError(
            f"{name} has a height of {values[unreal][0]:,.0f} m, which no ground has. "
            "Set height_unit under [terrain], or nodata if that value marks a void."
        )
    return values


def _checked(heights: Heights, name: str, grid: Grid) -> Heights:
    voids = int(np.isnan(heights).sum())
    if voids == heights.size:
        raise InputError(f"{name} has no heights on the study's grid. Check its CRS, or use one of this area.")
    if voids:
        warn(
            f"{name} has no height for {voids:,} of the grid's {heights.size:,} cells. "
            "A mode with a profile or slopes keeps off them."
        )
    slopes = [np.abs(np.diff(heights, axis=axis)) / grid.cell_size for axis in (0, 1)]
    if any((slope[np.diff(heights == 0, axis=axis)] > _SHORE).any() for axis, slope in enumerate(slopes)):
        warn(
            f"{name} drops to a height of exactly 0 at a slope of over {_SHORE:.0%}. If 0 marks a void, set nodata = 0."
        )
    elif any((slope > _CLIFF).any() for slope in slopes):
        warn(
            f"{name} has slopes of over {_CLIFF:.0%}. If they are no cliffs, check its height_unit, or whether a "
            "height such as 0 stands for missing data, and name that with the key nodata."
        )
    return heights
