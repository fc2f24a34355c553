"""One landscape, saved in many CRSs, units and places on the globe, gives one corridor.

The tolerances are what turning the grid can do. A line on 16 headings is up to 2.7% longer than the true one, and
each end moves to the centre of its cell.
"""

import json
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import given, settings

from corridor_db import Mode, Study
from tests.support import converted, seeds, transformer, write_raster, write_vector

COST_TOLERANCE, METRES_APART, CELL = 0.04, 75, 20
ENDS = (-1200, -100), (1200, 100)
HOMES = {
    "UTM, south": ("EPSG:32756", 151, -33),
    "degrees": ("EPSG:4326", 11, 60),
    "degrees, to 360": ("EPSG:4326", 237, 45),
    "degrees, across Greenwich at 360": ("EPSG:4326", 360, 51),
    "degrees, across 180": ("EPSG:4326", 180, -17),
    "degrees, across -180": ("EPSG:4326", -180, 66),
    "degrees, round the pole": ("EPSG:4326", 30, 90),
    "grads from Paris": ("EPSG:4807", 3, 47),
    "UTM, across 180": ("EPSG:32660", 180, 52),
    "Web Mercator": ("EPSG:3857", -71, 55),
    "Web Mercator, across 180": ("EPSG:3857", 180, -40),
    "State Plane, in survey feet": ("EPSG:6529", -106, 34),
    "sinusoidal": ("+proj=sinu +R=6371007.181", -110, 45),
    "equal-area cylindrical": ("EPSG:6933", 20, 62),
    "Krovak, mirrored": ("EPSG:5513", 15, 50),
    "South African, upside down": ("EPSG:2053", 28.5, -26),
    "Gauss-Krüger, northing first": ("EPSG:31468", 12, 49),
    "polar, on the south pole": ("EPSG:3031", 0, -90),
    "polar, turned": ("EPSG:3413", 100, 72),
}


def landscape(seed):
    """Costs and heights as functions of metres east and north: a winding valley, with a lake and a river in it."""
    bend, wave, side = np.random.default_rng(seed).uniform([200, 1500, -1], [350, 2500, 1])

    def valley(x):
        return x / 12 + np.copysign(bend, side) * np.cos(x * np.pi / 2400) * np.cos(x * np.pi / wave / 2)

    return {
        "cost": lambda x, y: 10 + 60 * np.tanh((y - valley(x)) / 200) ** 2,
        "heights": lambda x, y: 400 + 0.05 * x + 0.08 * y + 25 * np.sin(x / 400),
        "lake": shapely.Point(300, valley(300) - 70).buffer(130),
        "river": shapely.box(-512, -900, -500, 900).segmentize(20),
    }


def save_raster(path, values_at, crs, local, longitude, unit=None):
    outline = shapely.get_coordinates(converted(shapely.box(-1500, -800, 1500, 800).segmentize(50), local, crs))
    if "lat_0=90" in local and crs == "EPSG:4326":
        placed, shape = Affine(0.5, 0, 0, 0, -CELL / 111_694, 90), (90, 720)
    else:
        if crs in ("EPSG:4326", "EPSG:3857"):
            period = 360 if crs == "EPSG:4326" else 40_075_016.68557849
            outline[:, 0] -= np.round((outline[:, 0] - longitude / 360 * period) / period) * period
        step = np.sqrt(shapely.Polygon(outline).area / (3000 * 1600)) * CELL
        placed = Affine(step, 0, outline[:, 0].min(), 0, -step, outline[:, 1].max())
        shape = np.ceil(np.ptp(outline, axis=0)[::-1] / step).astype(int)
    centres = placed @ np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)
    values = values_at(*transformer(crs, local).transform(*centres))
    write_raster(path, (values / {None: 1, "ft": 0.3048, "cm": 0.01}[unit]).astype("f4"), crs=crs, transform=placed)
    with rasterio.open(path, "r+") as raster:
        raster.units = [unit or "m"]
    return path


def route_in(folder, seed, crs, longitude, latitude, vector_crs, unit, width):
    """The cost, and the centre line and the modes in metres east and north."""
    local, parts = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84", landscape(seed)
    vector_crs = vector_crs or crs
    lake, river = (
        write_vector(
            folder / f"{name}.gpkg", [converted(parts[name], local, vector_crs)], pyproj.CRS(vector_crs).to_wkt()
        )
        for name in ("lake", "river")
    )
    criteria = [
        {"raster": save_raster(folder / "cost.tif", parts["cost"], crs, local, longitude)},
        {"slope": save_raster(folder / "dem.tif", parts["heights"], crs, local, longitude, unit)},
        {"vector": river, "value": 1000},
    ]
    modes = [Mode(name, criteria, width, unit="ha") for name in ("left", "right")]
    study = Study(modes, barriers=[{"vector": lake}], cell_size=CELL if latitude == 90 else None)
    corridor = study.route(*converted(shapely.points(ENDS), local, 4326), crs=4326)
    corridor.to_file(folder / "out.geojson")
    features = json.loads((folder / "out.geojson").read_text())["features"]
    sides = [converted(shapely.geometry.shape(f["geometry"]).segmentize(0.01), 4326, local) for f in features]
    return corridor.cost, converted(corridor.centerline, corridor.crs, local), sides


@cache
def reference(seed):
    with TemporaryDirectory() as folder:
        return route_in(Path(folder), seed, "EPSG:32631", 3, 10, None, None, 30.48)


@pytest.mark.mostly_slow(3)
@pytest.mark.parametrize("home", HOMES)
@settings(max_examples=2)
@given(seeds)
def test_route_cost_and_sides_stay_the_same(tmp_path_factory, home, seed):
    random = np.random.default_rng([seed, *home.encode()])
    choices = [None, "EPSG:4326"], [None, "ft", "cm"], [30.48, "100 ft", "0.03048 KM"]
    options = [choice[random.integers(len(choice))] for choice in choices]
    cost, line, (left, right) = route_in(tmp_path_factory.mktemp("home"), seed, *HOMES[home], *options)
    expected_cost, expected_line, _ = reference(seed)
    assert cost == pytest.approx(expected_cost, rel=COST_TOLERANCE)
    assert line.segmentize(10).hausdorff_distance(expected_line.segmentize(10)) < METRES_APART
    for mode, sign in (left, 1), (right, -1):
        strip = line.buffer(sign * 30.48, single_sided=True, join_style="mitre")
        assert mode.area == pytest.approx(strip.area, rel=COST_TOLERANCE)
        assert shapely.make_valid(mode).intersection(strip).area > 0.95 * strip.area
        assert not mode.intersects(landscape(seed)["lake"].buffer(-1))
