"""Designs on Mount Hood: against a prototype, over 100 km, from other first grids, and with looser rules."""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from benchmarks.data import shared
from corridor_db import Mode, Study

_LOOSENED_PAIRS = 4


def study_of(data: Path, name: str, cells: int = 1, mirrored: int = 1, **changes: Any) -> tuple[Study, Any]:
    """A case's study and its ends, on means of so many cells each way, or on the ground mirrored so many times."""
    case = json.loads((data.parent / "expected" / "sections.json").read_text("utf-8"))["designs"][name]
    with rasterio.open(data / "mt_hood" / "elevation.tif") as raster:
        (rows, columns), (left, _, _, top), crs = np.floor_divide(raster.shape, cells), raster.bounds, raster.crs
        heights = np.minimum(raster.read(1, out_dtype="float32"), 3400)[: cells * rows, : cells * columns]
    heights = heights.reshape(rows, cells, columns, cells).mean(axis=(1, 3))
    heights = np.pad(heights, [(0, (mirrored - 1) * size) for size in heights.shape], "symmetric")
    options = {key: changes.pop(key, case[key]) for key in ("min_radius", "cost_per_km")}
    study = Study(
        # The other keys of its profile are our defaults.
        [Mode(name, 0, 30, profile=case["profile"] | changes)],
        terrain=heights,
        crs=crs.to_wkt(),
        extent=(left, top - 30 * cells * len(heights), left + 30 * cells * heights.shape[1], top),
        **options,
    )
    return study, (case["from"], case["to"])


def best_cost(data: Path, name: str) -> float:
    return json.loads((data.parent / "expected" / "sections.json").read_text("utf-8"))["designs"][name]["best_cost"]


def main() -> None:
    warnings.simplefilter("ignore")
    if data := shared():
        for part in against_prototype, from_other_grids, with_looser_rules:
            print("\n".join(part(data)), end="\n\n", flush=True)


def against_prototype(data: Path) -> Iterator[str]:
    yield (
        "| Case | Cost | Against the prototype | Curves | Length | Seconds | Against 0.6.0 on 90 m | Peak |\n"
        + "|---" * 8
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        from tests.releases.versions import install

        released = install("0.6.0", Path(folder))
        for name in "road", "railway":
            searched = _in_own_process(data, name, {"cells": 3}, {}, released)["seconds"]
            for label, options in ("curve_cost 0", {"curve_cost": 0}), ("by default", {}):
                design = _in_own_process(data, name, {}, {"quick": True} | options, {})
                yield _row(f"{name}, {label}", design, best_cost(data, name), searched)
    yield _row(
        "road, ends 100 km apart", _in_own_process(data, "road", {"mirrored": 4}, {"quick": True, "curve_cost": 0}, {})
    )


def _row(case: str, design: dict[str, float], best: float = np.nan, searched: float = np.nan) -> str:
    cost, seconds = design["cost"], design["seconds"]
    return (
        f"| {case} | {cost / 1e6:.1f} M | {cost / best:.3f} | {design['curves']} | {design['length'] / 1000:.1f} km "
        f"| {seconds:.1f} | {seconds / searched:.2f} | {design['peak'] / 1e9:.1f} GB |"
    )


def _in_own_process(data: Path, name: str, ground: Any, options: Any, variables: dict[str, str]) -> dict[str, float]:
    from tests.manual import ROOT, python

    # The checkout comes last, so that a release that is installed goes before it.
    program = f"import sys; sys.path.append({str(ROOT)!r}); from benchmarks.designs import _time_route; _time_route{(str(data), name, ground, options)!r}"
    return json.loads(python(program, Path(tempfile.gettempdir()), **variables))


def _time_route(data: str, name: str, ground: Any, options: Any) -> None:
    import resource

    warnings.simplefilter("ignore")
    study, (origin, destination) = study_of(Path(data), name, **ground)
    # A short route loads the kernels.
    study.route(origin, np.add(origin, (1500, 0)).tolist(), **options)
    destination = (origin[0] + 100_000, origin[1]) if "mirrored" in ground else destination
    start = time.perf_counter()
    route = study.route(origin, destination, **options)
    seconds, peak = time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    json.dump(
        {
            "cost": route.cost,
            "length": route.length,
            "curves": len(route.curves or ()),
            "seconds": seconds,
            "peak": peak,
        },
        sys.stdout,
    )


def from_other_grids(data: Path) -> Iterator[str]:
    """The road's best corridor on each grid, improved on the 30 m cells."""
    yield "| Cells of the first search | Its cost | Its design |\n|---|---|---|"
    fine, ends = study_of(data, "road")
    for cells in 2, 3, 6, 8:
        first = study_of(data, "road", cells)[0].route(*ends)
        line = [ends[0], *first.centerline.coords[1:-1], ends[1]]
        yield f"| {30 * cells} m | {first.cost / 1e6:.1f} M | {fine.price(line, curve_cost=0).cost / 1e6:.1f} M |"


def with_looser_rules(data: Path) -> Iterator[str]:
    """Each cost is against that of the road with its own rules, between seeded ends 8 km apart."""
    looser = (
        {"max_grade": 6.5},
        {"max_grade": 9},
        {"min_radius": 270},
        {"min_radius": 150},
        {"bridge_per_km": 55e6},
        {"cut_per_m3": 14},
    )
    yield (
        "| Cost | "
        + " | ".join(f"{key} {value:g}" for each in looser for key, value in each.items())
        + " |\n"
        + "|---" * 7
        + "|"
    )
    random = np.random.default_rng(0)
    for _ in range(_LOOSENED_PAIRS):
        middle, angle = random.uniform((592_000, 5_019_000), (612_000, 5_032_000)), random.uniform(0, np.pi)
        ends = (middle + np.outer((-4000, 4000), (np.cos(angle), np.sin(angle)))).round().tolist()
        first, *others = (study_of(data, "road", **each)[0].route(*ends, quick=True).cost for each in ({}, *looser))
        yield f"| {first / 1e6:.1f} M | " + " | ".join(f"{cost / first:.3f}" for cost in others) + " |"
