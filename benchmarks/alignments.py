"""Alignments against the corridors on the grid that they are made from."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from benchmarks.data import MODES, shared
from corridor_db import Mode, NoRouteError, Study

_SEED, _PAIRS, _MORE_PAIRS = 0, 5, 40
# In metres. Random ends keep clear of the border, and are far enough apart to have bends to lose.
_MARGIN, _APART = 1000, 15_000


def mount_hood(data: Path, radius: float) -> Study:
    modes = [Mode(name, data / "mt_hood" / f"{name}.tif", 30 * cells) for name, cells in MODES.items()]
    return Study(modes, min_radius=radius)


def pairs_on(data: Path, count: int = _PAIRS, apart: float = _APART) -> list[Any]:
    """One pair across the mountain, and then random ones."""
    with rasterio.open(data / "mt_hood" / "rail.tif") as raster:
        corners = np.reshape(raster.bounds, (2, 2)) + np.array([[_MARGIN], [-_MARGIN]])
    pairs = np.random.default_rng(_SEED).uniform(*corners, (100 * count, 2, 2))
    far = pairs[np.hypot(*(pairs[:, 0] - pairs[:, 1]).T) >= apart]
    return [[(589_000, 5_035_000), (615_000, 5_015_500)], *far[:count].round().tolist()]


def main() -> None:
    warnings.simplefilter("ignore")
    if not (data := shared()):
        return
    study, pairs = mount_hood(data, 300), pairs_on(data)
    study.route(*pairs[1], align=True)
    print(
        "| Case | Length | Bends | Curves | Cost against the grid's | Seconds | Against the search |\n"
        + "|---" * 7
        + "|"
    )
    for number, ends in enumerate(pairs):
        _row(f"Mount Hood, {f'random pair {number}' if number else 'across'}", study, ends)
    _row("The first, with a radius of 1,000 m", mount_hood(data, 1000), pairs[0])
    _count_misses(study, data)


def _count_misses(study: Study, data: Path) -> None:
    missed, routed = [], 0
    for ends in pairs_on(data, _MORE_PAIRS, apart=0)[1:]:
        try:
            grid, found = study.route(*ends), study.route(*ends, align=True)
        except NoRouteError:
            continue
        routed += 1
        if len(found.curves) > grid.bends / 4 or found.cost > 1.005 * grid.cost:
            missed.append(
                f"{grid.length / 1000:.1f} km, {grid.bends} to {len(found.curves)}, {found.cost / grid.cost:.4f}"
            )
    print(f"\nOf {routed} random pairs with a route, {len(missed)} miss the aim: {'; '.join(missed)}")


def _row(name: str, study: Study, ends: Any) -> None:
    study.route(*ends)
    start, grid = time.perf_counter(), study.route(*ends)
    middle, found = time.perf_counter(), study.route(*ends, align=True)
    seconds = time.perf_counter() - middle
    print(
        f"| {name} | {grid.length / 1000:.0f} km | {grid.bends} | {len(found.curves)} | {found.cost / grid.cost:.4f} "
        f"| {seconds:.1f} | {seconds / (middle - start):.0f} times |",
        flush=True,
    )
