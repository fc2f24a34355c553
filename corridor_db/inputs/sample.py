"""Cost rasters for the demo, from the elevation model of the Jacksboro fault that matplotlib ships."""

from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from matplotlib import cbook
from rasterio.warp import Resampling, reproject

from corridor_db.arrays import Costs
from corridor_db.errors import InputError

_MARK = "Made by corridor-db demo"
_CRS, _CELL = "EPSG:32616", 90
_GRID, _SHAPE = Affine(_CELL, 0, 732_000, 0, -_CELL, 4_068_100), (337, 320)
# Illustrative: the cost of a level cell, the slope at which it doubles, and the slope that bars the mode.
_MODES = {"highway": (10, 0.12, np.inf), "power": (4, 0.4, np.inf), "rail": (12, 0.07, 0.5)}


def write_sample(folder: Path) -> dict[str, Path]:
    """Write the elevation as it comes, in longitude and latitude, and each mode's cost raster in UTM."""
    with np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as sample:
        north = max(sample["ymin"], sample["ymax"])
        placed = Affine(float(sample["dx"]), 0, float(sample["xmin"]), 0, -float(sample["dy"]), float(north))
        _write(folder / "elevation.tif", sample["elevation"], "EPSG:4326", placed)
    elevation = np.full(_SHAPE, np.nan, np.float32)
    with rasterio.open(folder / "elevation.tif") as raster:
        grid = {"dst_transform": _GRID, "dst_crs": _CRS, "dst_nodata": np.nan}
        reproject(rasterio.band(raster, 1), elevation, **grid, resampling=Resampling.bilinear)
    slope = np.hypot(*np.gradient(elevation, _CELL))
    for name, (level, doubling, steepest) in _MODES.items():
        _write(
            folder / f"{name}.tif",
            np.where(slope < steepest, level * (1 + (slope / doubling) ** 2), np.nan),
            _CRS,
            _GRID,
        )
    return {name: folder / f"{name}.tif" for name in _MODES}


def _write(path: Path, values: Costs, crs: str, transform: Affine) -> None:
    if path.exists() and _MARK.encode() not in path.read_bytes():
        raise InputError(f"{path} exists, and is not the demo's. Choose another folder with --out.")
    profile = {"crs": crs, "transform": transform, "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    with rasterio.open(path, "w", "GTiff", values.shape[1], values.shape[0], 1, **profile) as raster:
        raster.update_tags(TIFFTAG_IMAGEDESCRIPTION=_MARK)
        raster.write(values.astype(np.float32), 1)
