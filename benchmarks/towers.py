"""Overhead lines: their cost against a separate prototype's, and their time against the route without towers."""

import json
import statistics
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from benchmarks.data import shared
from corridor_db import Mode, Study

_RUNS = 3


def on_mount_hood(data: Path, folder: Path) -> tuple[Study, Study, list[dict[str, Any]]]:
    """Give the prototype's study with towers and without, and its cases. Its towers are those of the preset."""
    with rasterio.open(data / "mt_hood" / "elevation.tif") as raster:
        heights, profile = np.minimum(raster.read(1, masked=True), 3400), raster.profile
    with rasterio.open(folder / "heights.tif", "w", **profile) as raster:
        raster.write(heights.filled(profile["nodata"]), 1)
    expected = json.loads((data.parent / "expected" / "towers.json").read_text("utf-8"))
    land = [{"raster": data / "mt_hood" / "power.tif", "weight": 1500, "nodata": 2000}]
    options = {"terrain": folder / "heights.tif", "cost_per_km": expected["cost_per_km"]}
    towered, flat = (Study([Mode("power", land, 60, unit="ha", towers=each)], **options) for each in ("380kV", None))
    return towered, flat, expected["cases"]


def main() -> None:
    warnings.simplefilter("ignore")
    if not (data := shared()):
        return
    print("| Length | Towers | Angle points | Cost | ÷ the prototype's | ÷ the simplified route's |", end="")
    print(" Seconds | ÷ the route without towers |\n" + "|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        towered, flat, cases = on_mount_hood(data, Path(folder))
        for case in cases:
            seconds = []
            for study in flat, towered:
                # The first run reads the rasters.
                line, times = study.route(case["from"], case["to"]), []
                for _ in range(_RUNS):
                    start = time.perf_counter()
                    study.route(case["from"], case["to"])
                    times.append(time.perf_counter() - start)
                seconds.append(statistics.median(times))
            sizes = f"{line.length / 1000:.1f} km | {len(line.towers)} | {line.bends} | {line.cost / 1e6:.2f} M"
            ratios = " | ".join(f"{line.cost / case[key]:.3f}" for key in ("cost", "simplified_cost"))
            print(f"| {sizes} | {ratios} | {seconds[1]:.1f} | {seconds[1] / seconds[0]:.0f} |", flush=True)
