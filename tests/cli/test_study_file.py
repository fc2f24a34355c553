import json
import re
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from corridor_db import Study
from corridor_db.inputs.study_file import read_study_file
from corridor_db.inputs.vectors.vector_files import read_features
from tests.cli.conftest import ENDS, MODES

STUDY = """
min_radius = 90
[route]
from = [500165, 4999805]
to = [501575, 4998755]
[[modes]]
name = "Straße"
raster = "../road.tif"
width = 60
[[modes]]
name = "rail"
width = 40
criteria = [{ raster = '..\\rail.tif' }]
"""


def save(text, encoding="utf-8"):
    Path("plans").mkdir(exist_ok=True)
    Path("plans/study.toml").write_bytes(text.encode(encoding))
    return "plans/study.toml"


def cost(run, line):
    return json.loads(run(f"route {line} --json").stdout)["cost"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_file_does_what_the_flags_do_with_paths_from_its_own_folder(run, encoding):
    path = save(STUDY.replace("\n", "\r\n").replace(" = ", "\xa0= "), encoding)
    assert cost(run, path) == cost(run, f"{MODES} {ENDS} --min-radius 90") == Study.from_file(path).route().cost


def test_flags_go_over_the_file(run):
    flags = "--min-radius 0 --to 501000,4999000"
    assert cost(run, f"{save(STUDY)} {flags}") == cost(run, f"{MODES} {ENDS} {flags}")


def test_written_costs_route_the_same(run):
    first = cost(run, save(STUDY + '[output]\nout = "a.gpkg"\ncosts = "costs"\n[grid]\ncell_size = 45'))
    assert Path("plans/a.gpkg").exists()
    modes = "--mode a plans/costs/Straße_cost.tif 60 --mode b plans/costs/rail_cost.tif 40"
    assert cost(run, f"{modes} {ENDS} --min-radius 90") == first


def test_load_takes_a_study_file(run, db):
    path = save(STUDY + f"[database]\nurl = '''{db}'''\nmax_edges = 500")
    assert json.loads(run(f"load filed {path} --json").stdout)["kind"] == "band"
    assert json.loads(run(f"load filed {path} --json --whole").stdout)["kind"] == "whole"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_radius", "min_raduis", "has the unknown key 'min_raduis'. Did you mean 'min_radius'?"),
        ("width = 40", "Width = 40", "modes[2] has the unknown key 'Width'. Did you mean 'width'?"),
        ("width = 40", 'width = "40"', "modes[2].width is '40'. It should be a number, without quotes."),
        ("width = 40", "width = 0", "modes[2].width is 0. It should be greater than 0."),
        ("width = 40", "", "modes[2].width is missing"),
        ("width = 40", "width = 4,5", "not valid TOML"),
        ("width = 40", 'width = 40\nunit = "rood"', "It should be 'cell', 'm2', 'ha', 'ft2', 'acre', 'km' or 'mile'."),
        ("width = 40", 'width = 40\nraster = "a.tif"', "modes[2] has raster and criteria"),
        ("tif' }", "tif', buffer = 5 }", "modes[2].criteria[1] has buffer, which only goes with vector"),
        ("tif' }", "tif', classes = { 1 = 'barier' } }", "criteria[1].classes.1 is 'barier'"),
        ("tif' }", "tif', ranges = [[1, 2]] }", "criteria[1].ranges[1][3] is missing"),
        ("[500165, 4999805]", "[500165]", "route.from is [500165]"),
        ("[500165, 4999805]", "{ fiel = 'a' }", "Did you mean 'file'?"),
        ("[500165, 4999805]", "'ends.gpkg'", "plans/ends.gpkg does not exist"),
    ],
)
def test_mistake_is_named(run, old, new, message):
    assert message in run(f"route {save(STUDY.replace(old, new))}", 2).stderr


def test_init_writes_a_file_whose_every_setting_is_valid_and_never_overwrites(run):
    run("init")
    assert len(read_study_file(Path("study.toml")).study.modes) == 1
    everything = re.sub(r"(?m)^#> ?", "", Path("study.toml").read_text())
    Path("study.toml").write_text(everything)
    assert len(Study.from_file("study.toml").modes) == 2
    assert "File exists" in run("init", 2).stderr
    assert Path("study.toml").read_text() == everything


@pytest.mark.slow
def test_power_and_rail_cross_rhode_island_from_the_raw_files(run, shared):
    folder = shared / "data/rhode_island"
    study = f"""
        [route]
        from = {{ file = "{folder}/ri_county_centroids.gpkg", number = 1 }}
        to = [-71.62, 41.47]
        crs = "EPSG:4326"
        [[modes]]
        name = "power"
        width = 60
        raster = "{folder}/tie_line_costs_400MW.tif"
        barrier = -1
        [[modes]]
        name = "rail"
        width = 40
        unit = "ha"
        ahp = [[1, 2], ["1/2", 1]]
        criteria = [
            {{ raster = "{folder}/ri_nlcd.tif", classes = {{ 0 = "barrier", 11 = 9e5, 24 = 5e5 }}, default = 1e5 }},
            {{ raster = "{folder}/ri_srtm_slope.tif", ranges = [[0, 3, 1e5], [3, inf, 4e5]] }},
            {{ raster = "{folder}/ri_padus.tif", classes = {{ 1 = 9, 2 = 3 }}, nodata = 1, multiply = true }},
            {{ vector = "{folder}/Rhode_Island_Railroads.gpkg", buffer = 150, value = 0.5, multiply = true }},
        ]
        barriers = [{{ vector = "{folder}/Rhode_Island_Water.gpkg", where = "COMID % 2 = 0" }}]
    """
    assert "--barrier -1" in run(f"route {save(study.replace('barrier = -1', ''))}", 2).stderr
    result = run(f"route {save(study)} --out ri.gpkg --json")
    assert "Consistency ratio: 0.000" in result.stderr
    assert json.loads(result.stdout)["length"] > 25_000
    shapes, _, crs = read_features("ri.gpkg", "modes")

    water = read_features(str(folder / "Rhode_Island_Water.gpkg"), where="COMID % 2 = 0")
    lakes = shapely.transform(
        water.shapes, pyproj.Transformer.from_crs(water.crs, crs, always_xy=True).transform, interleaved=False
    )
    assert shapely.area(shapely.intersection(shapely.make_valid(lakes), shapes[1])).sum() < 1


def test_mount_hood_builds_three_cost_rasters_from_elevation_and_cover(run, shared):
    folder = shared / "data/mt_hood"
    Path("cover.csv").write_text(
        "from,to,highway,power,rail\n91,92,40,20,40\n92,93,barrier,barrier,barrier\n93,999,2,1,3\n"
    )
    modes = "".join(
        f"[[modes]]\nname = '{name}'\nwidth = {width}\n"
        f"criteria = [{{ raster = '{folder}/cover.tif', ranges = '../cover.csv' }},"
        f"{{ slope = '{folder}/elevation.tif', weight = {weight} }}]\n"
        for name, width, weight in [("highway", 90, 0.5), ("power", 30, 0), ("rail", 60, 2)]
    )
    run(f"route {save(modes)} --from 588858.6,5035206.4 --to 615258.6,5015406.4 --costs out")
    with rasterio.open(folder / "cover.tif") as source:
        cover = source.read(1)
    highway, power, rail = (
        rasterio.open(f"out/{name}_cost.tif").read(1, masked=True) for name in ("highway", "power", "rail")
    )
    assert (power.filled(0) == np.select([cover == 91, cover == 92, cover < 999], [20, 0, 1])).all()
    assert np.ma.allclose((rail - 3)[cover > 92], 4 * (highway - 2)[cover > 92], atol=1e-3)
