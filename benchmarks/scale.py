"""The whole command on rasters of up to a billion cells, and how long it takes to start."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio

from benchmarks.contenders import INSET
from benchmarks.data import MODES, real_files
from benchmarks.database import far_ends

COMMAND = str(Path(sys.executable).with_name("corridor-db"))
_CELL, _LEFT, _TOP = 30, 20_000, 5_500_000
_IMPORTS = "import numpy, numba, rasterio, shapely, pyproj"


class Run(NamedTuple):
    seconds: float
    processor: float
    peak: int
    printed: str


def run(*command: str) -> Run:
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        printed = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0, command
    return Run(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024, printed)


def write_repeated(folder: Path, size: int) -> dict[str, Path]:
    """For each mode, a VRT that repeats its real raster, mirrored, with barriers made expensive."""
    paths = {}
    for name, source in real_files().items():
        with rasterio.open(source) as raster:
            values, profile = raster.read(1, masked=True), raster.profile
        values = np.pad(values.filled(values.max()), [(0, length) for length in values.shape], "symmetric")
        rows, columns = values.shape
        with rasterio.open(folder / f"{name}.tif", "w", **profile | {"width": columns, "height": rows}) as raster:
            raster.write(values, 1)
        part = f'xSize="{columns}" ySize="{rows}"'
        sources = "".join(
            f'<SimpleSource><SourceFilename relativeToVRT="1">{name}.tif</SourceFilename><SourceBand>1</SourceBand>'
            f'<SrcRect xOff="0" yOff="0" {part}/><DstRect xOff="{left}" yOff="{top}" {part}/></SimpleSource>'
            for top in range(0, size, rows)
            for left in range(0, size, columns)
        )
        kind = rasterio.dtypes.typename_fwd[rasterio.dtypes.dtype_rev[values.dtype.name]]
        paths[name] = folder / f"{name}-{size}.vrt"
        paths[name].write_text(
            f'<VRTDataset rasterXSize="{size}" rasterYSize="{size}"><SRS>EPSG:32610</SRS>'
            f"<GeoTransform>{_LEFT},{_CELL},0,{_TOP},0,{-_CELL}</GeoTransform>"
            f'<VRTRasterBand dataType="{kind}" band="1">{sources}</VRTRasterBand></VRTDataset>'
        )
    return paths


def route(paths: dict[str, Path], *ends: tuple[float, float], cell: float = _CELL) -> Run:
    modes = [word for name, cells in MODES.items() for word in ("--mode", name, str(paths[name]), f"{cells * cell}")]
    origin, destination = (f"{x},{y}" for x, y in ends)
    done = run(COMMAND, "route", *modes, f"--from={origin}", f"--to={destination}", "--json")
    assert json.loads(done.printed)["proven_optimal"]
    return done


def at(column: float, row: float) -> tuple[float, float]:
    return _LEFT + _CELL * column, _TOP - _CELL * row


def start_up() -> None:
    with rasterio.open(real_files()["rail"]) as raster:
        cell = raster.res[0]
    pairs = [
        (route(real_files(), *far_ends(), cell=cell).seconds, run(sys.executable, "-c", _IMPORTS).seconds)
        for _ in range(10)
    ]
    ours, imports = np.median(pairs[1:], axis=0)
    print(
        f"The command on the real rasters: {ours:.2f} s, or {ours / imports:.2f} times the {imports:.2f} s of imports.\n"
    )


def main() -> None:
    start_up()
    print("| Grid | Route | Seconds | Processor seconds | Nanoseconds a cell | Peak memory | Bytes a cell |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for size in 3000, 8000, 32_000:
            paths = write_repeated(Path(folder), size)
            done = route(paths, at(INSET, size - INSET), at(size - INSET, INSET))
            print(
                f"| {size:,}² | Corner to corner | {done.seconds:.1f} | {done.processor:.1f} "
                f"| {done.seconds / size**2 * 1e9:.0f} | {done.peak / 1e9:.2f} GB | {done.peak / size**2:.1f} |",
                flush=True,
            )
        done = route(paths, at(size / 2, size / 2), at(size / 2 + 267, size / 2 + 200))
        print(f"| {size:,}² | 10 km | {done.seconds:.1f} | {done.processor:.1f} | | {done.peak / 1e9:.2f} GB | |")
