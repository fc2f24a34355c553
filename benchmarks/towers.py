"""Overhead lines: their cost against a separate prototype's, and their time against the route without towers."""

import statistics
import tempfile
import time
import warnings
from pathlib import Path

from benchmarks.data import shared
from tests.towers.real import on_mount_hood

_RUNS = 3


def main() -> None:
    warnings.simplefilter("ignore")
    if not (data := shared()):
        return
    print("| Length | Towers | Angle points | Cost | ÷ the prototype's | ÷ the simplified route's |", end="")
    print(" Seconds | ÷ the route without towers |\n" + "|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        towered, flat, _, cases = on_mount_hood(data, Path(folder))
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
