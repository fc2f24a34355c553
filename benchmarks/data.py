"""The rasters that the benchmarks run on."""

import os
from pathlib import Path

import numpy as np
import rasterio

MODES = {"highway": 3, "power": 1, "rail": 2}
"""Widths in cells."""

# Illustrative costs of ESA WorldCover's classes for each mode. Water is expensive but open: the corners are at sea.
_COVER = {10: (6, 4, 7), 20: (4, 2, 4), 30: (2, 1, 2), 40: (5, 2, 5), 50: (30, 12, 35), 60: (2, 1, 2), 90: (15, 6, 20)}
_WATER = (40, 15, 50)


def shared() -> Path | None:
    folder = os.environ.get("CORRIDOR_DB_TEST_DATA")
    return Path(folder, "data") if folder else None


def real_files() -> dict[str, Path]:
    """The Mount Hood rasters, or else the demo's."""
    if folder := shared():
        return {name: folder / "mt_hood" / f"{name}.tif" for name in MODES}
    from corridor_db.inputs.sample import write_sample

    folder = Path(__file__).parents[1] / "demo"
    folder.mkdir(exist_ok=True)
    paths = write_sample(folder)
    return {name: paths[name] for name in MODES}


def costs_for(name: str) -> np.ndarray:
    """Three float32 layers: "sao-tome", or a number of cells a side, filled by mirroring the real rasters."""
    if name == "sao-tome":
        table = np.tile(np.float32(_WATER), (256, 1))
        table[list(_COVER)] = list(_COVER.values())
        with rasterio.open(shared() / "sao_tome" / "worldcover_utm32n_10m.tif") as raster:
            return np.take(table.T, raster.read(1), axis=1)
    size = int(name)
    costs = np.empty((len(MODES), size, size), np.float32)
    for layer, path in zip(costs, real_files().values(), strict=True):
        with rasterio.open(path) as raster:
            values = raster.read(1, masked=True, out_dtype="float32")[:size, :size]
        # Mirrored barriers would seal the copies off from one another, so they become expensive ground.
        values = values.filled(values.max())
        layer[:] = np.pad(values, [(0, size - length) for length in values.shape], mode="symmetric")
    return costs
