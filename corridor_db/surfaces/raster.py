"""Reading cost rasters that share one grid."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyproj
import rasterio

from corridor_db.errors import InputError
from corridor_db.surfaces.grid import Grid, Surface


def read_surface(sources: Sequence[object]) -> Surface:
    layers, grids = [], []
    for source in sources:
        if isinstance(source, np.ndarray):
            values = np.ma.filled(np.ma.asarray(source, dtype=np.result_type(source, np.float32)), np.inf)
            grids.append(Grid(None, 0, len(values), 1, 1, values.shape[1], len(values), 1))
        else:
            if not Path(str(source)).exists():
                raise InputError(f"{source} does not exist. Check the path.")
            with rasterio.open(source) as data:
                values = data.read(1, masked=True, out_dtype=np.result_type(data.dtypes[0], np.float32)).filled(np.inf)
                t = data.transform
                crs = pyproj.CRS(data.crs.to_wkt()) if data.crs else None
                grids.append(Grid(crs, t.c, t.f, t.a, -t.e, data.width, data.height, t.a))
        if grids[-1] != grids[0]:
            raise InputError(f"{source} is not on the grid of {sources[0]}. Resample it first.")
        if (values < 0).any():
            raise InputError(f"{source} has cells with a negative cost.")
        layers.append(values)
    costs = np.array(layers)
    costs[np.isnan(costs)] = np.inf
    return Surface(grids[0], costs)
