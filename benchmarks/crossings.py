"""What 100,000 segments to cross and slope costs add to the time of a route on 3,000² cells."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pyogrio
import rasterio
import shapely

from benchmarks.data import MODES, costs_for, shared
from benchmarks.database import wall_and_processor
from corridor_db import Mode, Study

_CELLS, _SIZE, _RUNS = 3000, 30, 5
_LINES, _SEGMENTS_A_LINE, _METRES_A_SEGMENT = 2000, 50, 90
_SLOPES = {
    "along": [[0, 15, 0], [15, 40, 200], [40, 90, 1000], [90, np.inf, "barrier"]],
    "across": [[0, 10, 0], [10, np.inf, 900]],
}


def main() -> None:
    if (data := shared()) is None:
        print("This needs CORRIDOR_DB_TEST_DATA.")
        return
    warnings.simplefilter("ignore")
    with rasterio.open(data / "mt_hood" / "elevation.tif") as raster:
        heights = raster.read(1, masked=True, out_dtype="float32")
    heights = np.pad(heights.filled(heights.mean()), [(0, _CELLS - size) for size in heights.shape], mode="symmetric")
    costs, side = costs_for(str(_CELLS)), _CELLS * _SIZE
    grid, ends = {"crs": 32610, "extent": (0, 0, side, side)}, [(300, side - 300), (side - 300, 300)]
    print(
        "| Modes | With slopes | Radius | Plain | With both | Ratio (processor) | With reading |\n|---|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        crossings = [{"vector": _write_lines(Path(folder, "lines.gpkg"), side), "cost": 300, "min_angle": 45}]
        for count, sloped, radius in (1, 1, 0), (3, 1, 0), (3, 3, 0), (3, 1, 300), (3, 3, 300):
            modes = [(name, land, _SIZE * cells) for (name, cells), land in zip(MODES.items(), costs, strict=True)][
                :count
            ]
            plain = partial(Study, [Mode(*mode) for mode in modes], min_radius=radius, **grid)
            both = partial(
                Study,
                [Mode(*mode, slopes=_SLOPES if place < sloped else None) for place, mode in enumerate(modes)],
                min_radius=radius,
                terrain=heights,
                crossings=crossings,
                **grid,
            )
            both().route(*ends), plain().route(*ends)
            # A study reads its inputs for its first route, and keeps them for the second.
            times = np.array(
                [
                    [[wall_and_processor(partial(study.route, *ends)) for _ in "12"] for study in (plain(), both())]
                    for _ in range(_RUNS)
                ]
            )
            alone, added = np.median(times[:, :, 1, 0], axis=0)
            (first, _), (second, processor) = np.median(times[:, 1] / times[:, 0], axis=0)
            print(
                f"| {count} | {sloped} | {radius} m | {alone:.1f} s | {added:.1f} s | {second:.2f} ({processor:.2f}) | {first:.2f} |",
                flush=True,
            )


def _write_lines(path: Path, side: float) -> Path:
    """Winding lines, spread evenly at random."""
    random = np.random.default_rng(0)
    turns = random.uniform(0, 2 * np.pi, (_LINES, 1)) + np.cumsum(
        random.normal(0, 0.2, (_LINES, _SEGMENTS_A_LINE + 1)), axis=1
    )
    steps = _METRES_A_SEGMENT * np.stack([np.cos(turns), np.sin(turns)], axis=-1)
    lines = shapely.linestrings(random.uniform(0, side, (_LINES, 1, 2)) + np.cumsum(steps, axis=1))
    pyogrio.raw.write(str(path), shapely.to_wkb(lines), [], [], geometry_type="LineString", crs="EPSG:32610")
    return path
