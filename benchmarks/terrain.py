"""The search with heights: beside two built lines, and across two mountain ranges."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import rasterio
import shapely

from benchmarks.data import shared
from benchmarks.database import seconds
from corridor_db import Corridor, Mode, Study
from corridor_db.inputs.sample import write_sample

_RUNS = 3


def built_cases(data: Path) -> Iterator[tuple[dict[str, Any], Study, shapely.LineString]]:
    """Each case near Bayreuth, its study, and the line that was built."""
    cases = json.loads((data.parent / "expected" / "terrain.json").read_text("utf-8"))
    for case in cases["cases"]:
        mode = Mode(case["layer"], 0, 30, profile=cases["profile"] | case["profile"])
        options = {name: case[name] for name in ("min_radius", "cost_per_km")}
        (built,) = shapely.from_wkb(pyogrio.raw.read(data.parent / cases["built"], layer=case["layer"])[2])
        yield case, Study([mode], terrain=data.parent / cases["elevation"], **options), built


def grid_cases(data: Path) -> dict[str, tuple[Study, Any]]:
    """The study and the ends of each case on the grid whose cost a separate implementation gives."""
    cases = {f"bayreuth_{case['layer']}": (study, (case["from"], case["to"])) for case, study, _ in built_cases(data)}
    expected = json.loads((data.parent / "expected" / "sections.json").read_text("utf-8"))
    road = expected["designs"]["road"]
    with rasterio.open(data / "mt_hood" / "elevation.tif") as raster:
        (rows, columns), (left, _, _, top), crs = np.floor_divide(raster.shape, 3), raster.bounds, raster.crs.to_wkt()
        heights = np.minimum(raster.read(1, out_dtype="float32"), 3400)[: 3 * rows, : 3 * columns]
    # The other keys of its profile are our defaults.
    study = Study(
        [Mode("road", 0, 30, profile=road["profile"])],
        terrain=heights.reshape(rows, 3, columns, 3).mean(axis=(1, 3)),
        crs=crs,
        extent=(left, top - 90 * rows, left + 90 * columns, top),
        min_radius=road["min_radius"],
        cost_per_km=road["cost_per_km"],
    )
    return cases | {"mount_hood_road": (study, (road["from"], road["to"]))}


def median_distance(found: Corridor, built: shapely.LineString) -> float:
    points = shapely.line_interpolate_point(found.centerline, np.linspace(0, 1, 500), normalized=True)
    return float(np.median(shapely.distance(points, built)))


def _size_of(corridor: Corridor) -> str:
    return f"{corridor.cost / 1e6:.2f} M, {corridor.length / 1000:.1f} km"


def main() -> None:
    warnings.simplefilter("ignore")
    if data := shared():
        print("| Line | Built, with its best profile | Design | Apart | On the grid | Apart |\n" + "|---" * 6 + "|")
        for case, study, built in built_cases(data):
            cells = [case["layer"], _size_of(study.price(built))]
            for quick in True, None:
                found = study.route(case["from"], case["to"], quick=quick)
                cells += [_size_of(found), f"{median_distance(found, built):.0f} m"]
            print(f"| {' | '.join(cells)} |", flush=True)
    print("\n| Case | Cost | Tunnels | Seconds: median, least, most | Against the flat search |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        # A criterion of no weight gives the demo's grid, on whose cells the ends lie.
        land = [{"raster": write_sample(Path(folder))["power"], "weight": 0}]
        grid = {"terrain": f"{folder}/elevation.tif", "land": land}
        ends = (733_665, 4_065_085), (758_865, 4_040_965)
        _measure(
            "The demo's mountains",
            {"preset": "fast-railway", "max_grade": 2},
            ends,
            min_radius=600,
            cost_per_km=3e6,
            **grid,
        )
    if data:
        ends, terrain = ((589_795, 5_035_467), (614_095, 5_035_017)), data / "mt_hood" / "elevation.tif"
        _measure(
            "Mount Hood",
            {"preset": "freight-railway", "max_grade": 2.5},
            ends,
            min_radius=400,
            cost_per_km=2e6,
            terrain=terrain,
        )


def _measure(name: str, profile: dict[str, Any], ends: Any, land: Any = 0, **options: Any) -> None:
    graded, flat = (Study([Mode("rail", land, 30, profile=own)], cell_size=90, **options) for own in (profile, None))
    found, _ = graded.route(*ends), flat.route(*ends)
    times, flat_times = np.array(
        [[seconds(lambda own=study: own.route(*ends)) for study in (graded, flat)] for _ in range(_RUNS)]
    ).T
    print(
        f"| {name} | {found.cost / 1e6:.1f} M | {found.modes['rail'].profile.tunnel_length / 1000:.1f} km "
        f"| {np.median(times):.1f}, {min(times):.1f}, {max(times):.1f} | {np.median(times / flat_times):.0f} times |",
        flush=True,
    )
