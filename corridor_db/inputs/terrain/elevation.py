"""An elevation model as heights in metres on the working grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.rasters import resampling
from corridor_db.inputs.rasters.raster import Raster, matches
from corridor_db.inputs.rasters.voids import is_sentinel, is_void, stored_numbers
from corridor_db.inputs.terrain.heights import metres_in_height
from corridor_db.inputs.terrain.relief import Relief, heights_reader, relief_of
from corridor_db.messages import distance_text
from corridor_db.notes import warn
from corridor_db.spec.study import TerrainSpec
from corridor_db.spec.units import METRES_IN

Heights = NDArray[np.float32]

# In metres: the deepest sea and the highest peak, with a margin.
_LOWEST, _HIGHEST = -12_000, 9_500


def heights_of_raster(raster: Raster, terrain: TerrainSpec, grid: Grid) -> Heights:
    if not resampling.parts_under(raster, grid, resampling.whole(grid)):
        raise InputError(f"{raster.path} does not overlap the study's grid. Check its CRS, or use one of this area.")
    metres = metres_in_height(raster, terrain.height_unit)
    relief = relief_of(raster, terrain, metres, grid, is_terrain=True)

    def stored(window: Window) -> Floats:
        return _real(raster.read(window, terrain.nodata), raster.path, raster.packing, metres)

    read = heights_reader(raster, relief, grid, terrain.nodata, stored, max(grid.cell_size, min(relief.cell)))
    heights = np.empty((grid.rows, grid.columns), np.float32)
    for rows, columns, values, _ in resampling.blocks(raster, grid, read, np.nan, smooth=True):
        heights[rows, columns] = values * metres
    return _checked(heights, raster.path)


def heights_of_array(array: NDArray[Any], terrain: TerrainSpec, grid: Grid) -> Heights:
    name = "The array of heights"
    if array.shape != (grid.rows, grid.columns):
        raise InputError(
            f"{name} has the shape {array.shape}, and the grid has {grid.rows, grid.columns}. Make them agree."
        )
    values = np.ma.filled(array.astype(np.float64), np.nan)
    values[matches(values, terrain.nodata)] = np.nan
    metres = METRES_IN[terrain.height_unit or "m"]
    relief, values = Relief(name, terrain, metres, (grid.cell_size,) * 2, True), _real(values, name, (1, 0), metres)
    relief.check(values, (1, 0), grid.cell_size)
    return _checked((relief.smoothed(values) * metres).astype(np.float32), name)


def _real(values: Floats, name: str, packing: tuple[float, float], metres: float) -> Floats:
    """The heights, with NaN for voids. Any that no ground has are refused."""
    values = np.where(np.isinf(values), np.nan, values)
    # Every usual mark of a void lies outside this range.
    is_plain = packing == (1, 0) and not ((values <= -999) | (values >= 9999)).any()
    if not is_plain and (undeclared := is_sentinel(values) | is_void(values, packing)).any():
        void = float(stored_numbers(values[undeclared][0], packing))
        raise InputError(
            f"{name} has the height {void:g}, which looks like undeclared NoData. "
            f"If it is, set nodata = {void:.9g} under [terrain]."
        )
    if (unreal := (values < _LOWEST / metres) | (values > _HIGHEST / metres)).any():
        raise InputError(
            f"{name} has a height of {distance_text(values[unreal][0] * metres, ',.0f')}, which no ground has. "
            "Set height_unit under [terrain], or nodata if that value marks a void."
        )
    return values


def _checked(heights: Heights, name: str) -> Heights:
    voids = int(np.isnan(heights).sum())
    if voids == heights.size:
        raise InputError(f"{name} has no heights on the study's grid. Check its CRS, or use one of this area.")
    if voids:
        warn(
            f"{name} has no height for {voids:,} of the grid's {heights.size:,} cells. "
            "A mode with a profile or slopes keeps off them."
        )
    return heights
