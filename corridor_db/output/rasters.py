"""GeoTIFFs on a study's grid."""

import re
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile

from corridor_db.arrays import Costs
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.output import saving


def cost_paths(folder: Path, names: Sequence[str]) -> list[Path]:
    """A file for each mode. A name that is not safe in a path gets its mode's number too."""
    safe = [re.sub(r"[^\w-]+", "_", name)[:50] for name in names]
    plain = safe == list(names) and len({name.casefold() for name in safe}) == len(safe)
    return [folder / f"{'' if plain else f'{number}_'}{name}_cost.tif" for number, name in enumerate(safe, 1)]


def write_costs(surface: Surface, paths: list[Path]) -> list[Path]:
    for path, raster in zip(paths, surface.costs, strict=True):
        write_raster(surface.grid, raster, path)
    return paths


def write_raster(grid: Grid, values: Costs, path: Path, *, nodata: float = -1) -> None:
    write_bands(grid, {"": values}, path, nodata=nodata)


def write_bands(grid: Grid, bands: Mapping[str, NDArray[Any]], path: Path, *, nodata: float = -1) -> None:
    """All take the type of the first, and are NoData where that is infinite."""
    first = next(iter(bands.values()))
    profile = {"crs": grid.crs and grid.crs.to_wkt(), "transform": grid.transform, "dtype": first.dtype}
    layout = {"nodata": nodata, "tiled": True, "compress": "deflate", "bigtiff": "if_safer"}
    # GDAL puts a CRS that GeoTIFF cannot express in a file beside it, so that one is caught in memory too.
    folder = uuid.uuid4().hex
    with (
        MemoryFile(dirname=folder, filename="raster.tif") as image,
        MemoryFile(dirname=folder, filename="raster.tif.aux.xml") as sidecar,
    ):
        with image.open("GTiff", grid.columns, grid.rows, len(bands), **profile, **layout) as raster:
            for band, (name, values) in enumerate(bands.items(), 1):
                raster.write(np.where(np.isfinite(first), values, nodata).astype(first.dtype, copy=False), band)
                raster.set_band_description(band, name)
        with saving.replacing(path) as scratch:
            scratch.write_bytes(image.getbuffer())
            if len(sidecar):
                scratch.with_name(f"{path.name}.aux.xml").write_bytes(sidecar.getbuffer())
