"""GeoTIFFs on a study's grid."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rasterio

from corridor_db.arrays import Costs
from corridor_db.geometry.grid import Grid
from corridor_db.output import target


def cost_paths(folder: Path, names: Sequence[str]) -> list[Path]:
    """A file for each mode. A name that is not safe in a path gets its mode's number too."""
    safe = [re.sub(r"[^\w-]+", "_", name)[:50] for name in names]
    plain = safe == list(names) and len({name.casefold() for name in safe}) == len(safe)
    return [folder / f"{'' if plain else f'{number}_'}{name}_cost.tif" for number, name in enumerate(safe, 1)]


def write_raster(grid: Grid, values: Costs, path: Path) -> None:
    """Infinite values become NoData."""
    profile = {"crs": grid.crs and grid.crs.to_wkt(), "transform": grid.transform, "dtype": values.dtype, "nodata": -1}
    layout = {"tiled": True, "compress": "deflate", "bigtiff": "if_safer"}
    with (
        target.replacing(path) as scratch,
        rasterio.open(scratch, "w", "GTiff", grid.columns, grid.rows, 1, **profile, **layout) as raster,
    ):
        raster.write(np.where(np.isfinite(values), values, -1), 1)
