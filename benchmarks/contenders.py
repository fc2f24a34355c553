"""One search, corner to corner, in a process of its own: `python -m benchmarks.contenders WHO GRID`."""

import importlib.util
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from benchmarks.data import MODES, costs_for

INSET = 50
Search = Callable[[], float | None]


def ours(costs: np.ndarray, scale: float = 1) -> Search:
    from corridor_db import Mode, Study

    rows, columns = costs.shape[1:]
    modes = [Mode(name, layer, width * scale) for (name, width), layer in zip(MODES.items(), costs, strict=True)]

    def search() -> None:
        assert Study(modes).route((INSET, rows - INSET), (columns - INSET, INSET)).proven_optimal

    return search


def mcp(costs: np.ndarray) -> Search:
    from skimage.graph import MCP_Geometric

    mean, end = costs.mean(axis=0), (costs.shape[1] - INSET, costs.shape[2] - INSET)

    def search() -> None:
        finder = MCP_Geometric(mean)
        finder.find_costs([(INSET, INSET)], [end])
        finder.traceback(end)

    return search


def dijkstra3d(costs: np.ndarray) -> Search:
    from dijkstra3d import dijkstra

    mean, (rows, columns) = np.asfortranarray(costs.mean(axis=0)), costs.shape[1:]

    def search() -> None:
        dijkstra(mean, (rows - INSET, INSET), (INSET, columns - INSET), connectivity=8, bidirectional=True)

    return search


def pyorps(costs: np.ndarray) -> Search:
    from pyorps import PathFinder

    rows, columns = costs.shape[1:]
    mean = np.clip(costs.mean(axis=0), 1, 65534).astype(np.uint16)
    ends = {"source_coords": (INSET + 0.5, rows - INSET - 0.5), "target_coords": (columns - INSET + 0.5, INSET - 0.5)}
    grid = {"crs": "EPSG:32610", "transform": Affine(1, 0, 0, 0, -1, rows), "search_space_buffer_m": rows + columns}

    def search() -> None:
        PathFinder(mean, **ends, **grid, neighborhood_str="r2").find_route()

    return search


def grass(costs: np.ndarray) -> Search:
    """Only `r.cost` is timed: not the import, and not tracing the path."""
    rows, columns = costs.shape[1:]
    script = f"""
        r.in.gdal --quiet input=mean.tif output=mean; g.region raster=mean; date +%s.%N
        r.cost --quiet input=mean output=total memory=8000 \\
            start_coordinates={INSET},{rows - INSET} stop_coordinates={columns - INSET},{INSET}; date +%s.%N
    """

    def search() -> float:
        with tempfile.TemporaryDirectory() as folder:
            grid = {"crs": "EPSG:32610", "transform": Affine(1, 0, 0, 0, -1, rows), "dtype": "float32"}
            with rasterio.open(Path(folder, "mean.tif"), "w", "GTiff", columns, rows, 1, **grid) as raster:
                raster.write(costs.mean(axis=0), 1)
            command = ["grass", "--tmp-location", "EPSG:32610", "--exec", "sh", "-ec", script]
            start, end = subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout.split()
        return float(end) - float(start)

    return search


CONTENDERS = {
    "ours": ours,
    "wide": lambda costs: ours(costs, 10),
    "narrow": lambda costs: ours(costs, 0.3),
    "dijkstra3d": dijkstra3d,
    "mcp": mcp,
    "pyorps": pyorps,
    "grass": grass,
}


def installed(who: str) -> bool:
    return bool(shutil.which("grass") if who == "grass" else importlib.util.find_spec(who))


def measure(who: str, grid: str) -> dict[str, float]:
    """The median time after a small warm-up, and the peak memory of the process, its inputs included."""
    CONTENDERS[who](costs_for("300"))()
    costs = costs_for(grid)
    search, times, before = CONTENDERS[who](costs), [], time.process_time()
    while len(times) < 5 and sum(times) < 12:
        start = time.perf_counter()
        times.append(search() or time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN if who == "grass" else resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": float(np.median(times)),
        "processor": (time.process_time() - before) / len(times),
        "bytes": peak * 1024,
        "cells": costs[0].size,
    }


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:])))
