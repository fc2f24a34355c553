"""Modes that join and leave: their time against one rigid route, and how much they share as length gets dearer."""

import statistics
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.data import MODES, shared
from corridor_db import Corridor, Mode, Study
from corridor_db.inputs.study_file import read_study_file
from corridor_db.progress import silent
from corridor_db.results.sharing import SharedStretch
from corridor_db.tasks import routes
from corridor_db.tasks.file_source import FileSource
from corridor_db.tasks.job import run_task

_RUNS = 3
# From left to right. The rigid route takes the ends of the middle one.
_ENDS = (
    ((593_000, 5_035_500), (615_500, 5_020_000)),
    ((589_000, 5_035_000), (615_000, 5_015_500)),
    ((588_000, 5_029_000), (608_000, 5_014_500)),
)
_RADII = {"rail": 900.0, "motorway": 700.0}


def main() -> None:
    warnings.simplefilter("ignore")
    if data := shared():
        _on_mount_hood(data)
        _near_bayreuth(data.parent / "studies" / "bayreuth.toml")


def _timed(study: Study, *ends: Any) -> tuple[float, Corridor]:
    """The first run reads the rasters and builds the kits."""
    corridor, seconds = study.route(*ends), []
    for _ in range(_RUNS):
        start = time.perf_counter()
        study.route(*ends)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), corridor


def _shared(stretches: Sequence[SharedStretch]) -> str:
    """The length of the stretches with several modes, and the share of all the modes' lengths that lies on them."""
    several = [each for each in stretches if len(each.modes) > 1]
    beside, whole = (sum(each.length * len(each.modes) for each in some) for some in (several, stretches))
    return f"{sum(each.length for each in several) / 1000:.1f} km | {beside / whole:.0%}"


def _on_mount_hood(data: Path) -> None:
    rigid = [Mode(name, data / "mt_hood" / f"{name}.tif", 30 * cells) for name, cells in MODES.items()]
    own = [replace(mode, origin=ends[0], destination=ends[1]) for mode, ends in zip(rigid, _ENDS, strict=True)]
    print("| `cost_per_km` | Shared | Of the modes' lengths | Junctions | Saving on separate routes |", end="")
    print(" Seconds | ÷ one rigid route |\n" + "|---" * 7 + "|")
    for price in 300, 1000, 3000, 10_000:
        alone, _ = _timed(Study(rigid, cost_per_km=price), *_ENDS[1])
        seconds, plan = _timed(Study(own, cost_per_km=price, sharing={"junction_cost": 300, "crossing_cost": 3000}))
        saving = 1 - plan.cost / (plan.separate_cost or plan.cost)
        figures = (
            f"{_shared(plan.stretches)} | {len(plan.junctions)} | {saving:.1%} | {seconds:.1f} | {seconds / alone:.0f}"
        )
        print(f"| {price:,} | {figures} |", flush=True)


def _near_bayreuth(path: Path) -> None:
    settings = read_study_file(path)
    modes = [mode.model_copy(update={"min_radius": _RADII.get(mode.name, 0.0)}) for mode in settings.study.modes]
    print("\n| `cost_per_km` | Cost | Shared | Of the modes' lengths | All stretches |", end="")
    print(" Saving on the rigid bundle | On separate routes | Seconds |\n" + "|---" * 8 + "|")
    for price in 0, 0.5e6, 1e6, 2e6, 4e6:
        asked = settings.merged({"modes": modes, "cost_per_km": price, "sharing": {}}, "study")
        start = time.perf_counter()
        plan = run_task(routes.route, FileSource(asked.study), asked, silent)
        savings = (f"{1 - plan.cost / other:.1%}" if other else "" for other in (plan.rigid_cost, plan.separate_cost))
        sizes = f"{plan.cost / 1e6:.1f} M | {_shared(plan.rows(SharedStretch))} | {plan.length / 1000:.1f} km"
        print(f"| {price:,.0f} | {sizes} | {' | '.join(savings)} | {time.perf_counter() - start:.0f} |", flush=True)
