"""Cost rasters for the demo, from the elevation model of the Jacksboro fault that matplotlib ships."""

from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from matplotlib import cbook
from rasterio.warp import Resampling, reproject

_CRS, _CELL = "EPSG:32616", 90
_GRID, _SHAPE = Affine(_CELL, 0, 732_000, 0, -_CELL, 4_068_100), (337, 320)
# Illustrative: the cost of a level cell, the slope at which it doubles, and the slope that bars the mode.
_MODES = {"highway": (10, 0.12, np.inf), "power": (4, 0.4, np.inf), "rail": (12, 0.07, 0.5)}


def write_sample(folder: Path) -> dict[str, Path]:
    """Write the elevation and each mode's cost raster to `folder`."""
    with np.load(str(cbook.get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as sample:
        north = max(sample["ymin"], sample["ymax"])
        placed = Affine(float(sample["dx"]), 0, float(sample["xmin"]), 0, -float(sample["dy"]), float(north))
        elevation = np.full(_SHAPE, np.nan, np.float32)
        reproject(
            sample["elevation"].astype(np.float32),
            elevation,
            src_transform=placed,
            src_crs="EPSG:4326",
            dst_transform=_GRID,
            dst_crs=_CRS,
            dst_nodata=np.nan,
            resampling=Resampling.bilinear,
        )
    slope = np.hypot(*np.gradient(elevation, _CELL))
    layers = {"elevation": elevation}
    for name, (level, doubling, steepest) in _MODES.items():
        layers[name] = np.where(slope < steepest, level * (1 + (slope / doubling) ** 2), np.nan)

    paths = {name: folder / f"{name}.tif" for name in layers}
    for name, values in layers.items():
        profile = {"crs": _CRS, "transform": _GRID, "dtype": "float32", "nodata": np.nan, "compress": "deflate"}
        with rasterio.open(paths[name], "w", "GTiff", _SHAPE[1], _SHAPE[0], 1, **profile) as raster:
            raster.write(values.astype(np.float32), 1)
    return paths
