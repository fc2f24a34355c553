"""The studies on real ground that the tests and the benchmark share."""

import json

import numpy as np
import pyogrio
import rasterio
import shapely

from corridor_db import Mode, Study
from tests.support import converted
from tests.towers.reference import RULES, ground_of


def on_mount_hood(data, folder):
    """Give the study with towers and without, its ground, and the cases of a separate prototype."""
    with rasterio.open(data / "mt_hood" / "elevation.tif") as raster:
        heights, profile = np.minimum(raster.read(1, masked=True), 3400), raster.profile
        ground = ground_of(heights.astype(float).filled(np.nan), raster.bounds.left, raster.bounds.top, raster.res[0])
    with rasterio.open(folder / "heights.tif", "w", **profile) as raster:
        raster.write(heights.filled(profile["nodata"]), 1)
    expected = json.loads((data.parent / "expected" / "towers.json").read_text("utf-8"))
    land = [{"raster": data / "mt_hood" / "power.tif", "weight": 1500, "nodata": 2000}]
    options = {"terrain": folder / "heights.tif", "cost_per_km": expected["cost_per_km"]}
    towered, flat = (Study([Mode("power", land, 60, unit="ha", towers=each)], **options) for each in (RULES, None))
    return towered, flat, ground, expected["cases"]


def built_lines(data):
    """Yield each 110 kV line near Bayreuth: its name, its towers, and the towers spotted between its angle points."""
    path, where = data / "bayreuth" / "north_bayreuth.osm.pbf", """other_tags LIKE '%"power"=>"line"%'"""
    _, _, shapes, fields = pyogrio.raw.read(path, layer="lines", where=where)
    for shape, way in zip(shapely.from_wkb(shapes), fields[0], strict=True):
        built = converted(shape, 4326, 25832)
        longest = float(np.ceil(np.hypot(*np.diff(built.coords, axis=0).T).max()))
        mode = Mode("line", 0, 40, towers={"preset": "110kV", "max_span": longest})
        frame = {"crs": "EPSG:25832", "cell_size": 60, "extent": built.buffer(300).bounds}
        study = Study([mode], terrain=data / "bayreuth" / "srtm.tif", **frame)
        # Each vertex is a tower. Those within 10 m of a straight are left out, so that the spotting must find them.
        yield way, built, longest, study.price(built.simplify(10))
