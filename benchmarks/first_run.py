"""The first plain route with no kernels on disk, against that of release 0.6.0."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rasterio

from benchmarks.data import real_files
from benchmarks.database import far_ends
from benchmarks.scale import route
from tests.releases.versions import install

_RUNS = 3


def _time_cold(variables: dict[str, str]) -> tuple[float, float]:
    with rasterio.open(real_files()["rail"]) as raster:
        cell = raster.res[0]
    with (
        tempfile.TemporaryDirectory() as cache,
        patch.dict(os.environ, variables, NUMBA_CACHE_DIR=cache, XDG_CACHE_HOME=cache),
    ):
        return route(real_files(), *far_ends(), cell=cell)[:2]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        released = install("0.6.0", Path(folder))
        old, new = np.median([[_time_cold(released), _time_cold({})] for _ in range(_RUNS)], axis=0)
    print("| | Now | 0.6.0 | Ratio |\n|---|---|---|---|")
    for name, now, before in zip(("Seconds", "Processor seconds"), new, old, strict=True):
        print(f"| {name} | {now:.1f} | {before:.1f} | {now / before:.2f} |")
