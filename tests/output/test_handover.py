"""Impact tables, the report, and a corridor that overlaps itself in every output."""

import csv
import html
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine

from corridor_db import CorridorWarning, InputError, Mode, Study
from corridor_db.output import maps
from tests.cli.conftest import ENDS, MODES, run  # noqa: F401
from tests.support import LEFT, TOP, at, ground, write_raster, write_vector

NASTY = ["=1+1", "+SUM(A1)", " @cmd", "-2+3", "\t=x", "<script>alert(1)</script>"]


@pytest.fixture
def study(tmp_path):
    rasters = [write_raster(tmp_path / f"{n}.tif", values) for n, values in enumerate(ground("smooth", 1, 2, 90, 150))]
    return Study([Mode("=road", rasters[0], 60), Mode("<b>rail", rasters[1], 40)], bend_cost=1)


def test_areas_and_costs_add_up_for_any_layer(study, tmp_path):
    classes = np.random.default_rng(0).integers(0, 5, (90, 150), np.uint8)
    discs = [shapely.Point(at(20 + 20 * n, 15 + 12 * n)).buffer(700) for n in range(6)]
    layers = [
        write_raster(tmp_path / "same.tif", classes, nodata=0),
        write_raster(
            tmp_path / "degrees.tif", classes, crs="EPSG:4326", transform=Affine(3e-4, 0, -123, 0, -3e-4, 45.16)
        ),
        {"raster": tmp_path / "0.tif", "breaks": [1, 2]},
        {"vector": write_vector(tmp_path / "discs.gpkg", discs, owner=NASTY), "attribute": "owner"},
    ]
    corridor = study.route(at(5, 5), at(140, 80), impacts=layers)
    assert len({row.layer for row in corridor.impacts}) == 4
    for layer in {row.layer for row in corridor.impacts}:
        for name, strip in corridor.modes.items():
            rows = [row for row in corridor.impacts if (row.layer, row.mode) == (layer, name)]
            assert len(rows) > 1
            assert (sum(r.hectares for r in rows) * 1e4, sum(r.cost for r in rows)) == pytest.approx(
                (strip.area, strip.cost), rel=1e-6
            )
    assert not any(row.crossings for row in corridor.impacts)
    third = next(row for row in corridor.impacts if (row.layer, row.mode, row.category) == ("same", "=road", 3))
    y, x = np.nonzero(classes == 3)
    cells = shapely.box(LEFT + 30 * x, TOP - 30 * y - 30, LEFT + 30 * x + 30, TOP - 30 * y)
    assert third.hectares * 1e4 == pytest.approx(
        shapely.area(shapely.intersection(cells, corridor.modes["=road"].polygon)).sum()
    )


def test_crossings_are_counted_for_each_mode(tmp_path):
    level = write_raster(tmp_path / "a.tif", np.ones((20, 40)))
    lines = [[at(10, 0), at(10, 10)], [at(10, 10), at(10, 19), at(15, 19), at(15, 0)], [at(25, 0), at(25, 9.7)]]
    rivers = write_vector(tmp_path / "rivers.gpkg", list(map(shapely.LineString, lines)))
    corridor = Study([Mode("north", level, 30), Mode("south", level, 30)]).route(at(2, 10), at(35, 10), impacts=rivers)
    assert [(row.mode, row.crossings) for row in corridor.impacts if row.category == "(all)"] == [
        ("north", 3),
        ("south", 2),
    ]


def test_continuous_raster_asks_for_breaks(study, tmp_path):
    with pytest.raises(InputError, match=r"over 30 classes.*breaks"):
        study.route(at(5, 5), at(140, 80), impacts=tmp_path / "0.tif")


def test_users_text_is_no_formula_in_csv_and_no_markup_in_html(study, tmp_path):
    bands = [shapely.box(LEFT + 700 * n, TOP - 2700, LEFT + 700 * n + 700, TOP) for n in range(6)]
    layer = {
        "vector": write_vector(tmp_path / "b.gpkg", bands, owner=NASTY),
        "attribute": "owner",
        "name": "@</h3><img src=x>",
    }
    corridor = study.route(at(5, 5), at(140, 80), impacts=layer, alternatives=2)
    corridor.to_file(tmp_path / "a.csv")
    corridor.to_file(tmp_path / "a.html")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert cells >= {f"'{text}" for text in [*NASTY[:5], "=road"]}
    assert not [cell for cell in cells if cell.strip()[:1] in "=+-@"]
    page = (tmp_path / "a.html").read_text("utf-8")
    assert not re.search(r"<script|<b>|<img src=x|(src|href)=\"(?!data:)", page)
    assert "&lt;script&gt;" in page
    assert page.count("data:image/png") == 2


def test_report_holds_a_study_file_that_repeats_it(study, tmp_path):
    asked = {"via": [at(70, 20)], "avoid": {"geometry": shapely.Point(at(100, 50)).buffer(400), "modes": ["=road"]}}
    corridor = study.route(at(5, 5), shapely.Point(at(140, 80)), start_heading=90, **asked)
    corridor.to_file(tmp_path / "a.html")
    (tmp_path / "again.toml").write_text(
        html.unescape(re.search("<pre>(.*)</pre>", (tmp_path / "a.html").read_text("utf-8"), re.S)[1])
    )
    assert Study.from_file(tmp_path / "again.toml").route().centerline == corridor.centerline


def test_corridor_that_overlaps_itself_says_so_in_every_output(run, db, sql):  # noqa: F811
    costs = np.ones((50, 60))
    costs[:23, 15:35] = costs[26:, 15:35] = np.nan
    write_raster("dead_end.tif", costs)
    line = "--mode a dead_end.tif 60 --from {},{} --to {},{} --via {},{}".format(*at(5, 5), *at(5, 44), *at(48, 24))
    files = ["a.gpkg", "a.geojson", "a.shp", "a.fgb", "a.kml", "a.html", "a.csv"]
    assert "overlaps itself" in run(f"route {line}").stdout
    found = json.loads(run(f"route {line} --json --impact dead_end.tif --out {' --out '.join(files)}").stdout)
    twice = found["overlap_area"]
    assert twice > 20 * 900
    assert sum(row["cost"] for row in found["impacts"]) == pytest.approx(found["cost"])
    for name in files[:4]:
        about, _, _, columns = pyogrio.raw.read(name, layer=0)
        assert dict(zip(about["fields"], columns, strict=True))[
            "overlap" if name == "a.shp" else "overlap_area"
        ] == pytest.approx([twice])
    for name, words in ("a.kml", "overlap_area"), ("a.html", "overlaps itself"), ("a.csv", "(paid twice)"):
        assert words in Path(name).read_text("utf-8")
    study = Study([Mode("a", "dead_end.tif", 60)])
    assert (
        "overlaps itself"
        in maps.corridor_map(study.route(at(5, 5), at(5, 44), via=at(48, 24))._result).axes[0].get_title()
    )
    study.load("dead_end", db)
    sql(
        "SELECT corridor.save('dead_end', ST_Point(%s, %s), ST_Point(%s, %s), ST_Point(%s, %s))",
        *at(5, 5),
        *at(5, 44),
        *at(48, 24),
    )
    assert sql("SELECT overlap_area FROM corridor_layers.dead_end_modes") == [(pytest.approx(twice),)]


@pytest.mark.parametrize("name", ["a.shp", "a.fgb", "a.kml"])
def test_other_formats_hold_the_modes_in_order(study, tmp_path, name):
    study.route(at(5, 5), at(140, 80)).to_file(tmp_path / name)
    about, _, shapes, columns = pyogrio.raw.read(tmp_path / name)
    assert list(dict(zip(about["fields"], columns, strict=True))["Name" if name == "a.kml" else "mode"]) == [
        "=road",
        "<b>rail",
    ]
    assert (shapely.from_wkb(shapes[0]).centroid.x < 0) == (name == "a.kml")


def test_what_if_flags_and_maps(run):  # noqa: F811
    plain = json.loads(run(f"route {MODES} {ENDS} --alternatives 2 --max-extra 90 --json --out a.gpkg").stdout)
    assert len(plain["alternatives"]) == 1
    line = shapely.from_wkb(pyogrio.raw.read("a.gpkg", layer="centerline")[2][0])
    write_vector("park.gpkg", [line.interpolate(0.5, normalized=True).buffer(200)])
    assert "alternatives" in pyogrio.list_layers("a.gpkg")
    kept_out = json.loads(
        run(f"route {MODES} {ENDS} --avoid park.gpkg --avoid-for rail park.gpkg --json --out a.gpkg").stdout
    )
    assert kept_out["cost"] > plain["cost"]
    assert "alternatives" not in pyogrio.list_layers("a.gpkg")
    assert "10%" in run(f"zone {MODES} {ENDS} --out zone.tif --out a.gpkg --out zone.png").stdout
    run(f"sensitivity {MODES} {ENDS} --runs 3 --out use.tif --out use.png")
    with rasterio.open("zone.tif") as zone, rasterio.open("use.tif") as use:
        assert (zone.read(1)[6, 5], use.read(1).max(), zone.crs.to_epsg()) == (0, pytest.approx(100), 32610)
    assert len(pyogrio.raw.read("a.gpkg", layer="zone")[2]) == 4


@pytest.fixture
def web(tmp_path):
    """The host and port of a server for the files in `tmp_path`. It is a process, because GDAL holds the GIL."""
    command = [sys.executable, "-u", "-m", "http.server", "0", "--bind", "127.0.0.1"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        yield f"127.0.0.1:{re.search(r'port ([0-9]+)', server.stdout.readline())[1]}"
        server.kill()


def test_report_notes_and_errors_hide_the_credentials_in_an_address(tmp_path, web, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    raster = write_raster(tmp_path / "cost.tif", np.ones((30, 30)))
    write_vector(tmp_path / "far.geojson", [shapely.Point(0, 0)])
    address = f"http://ann:hunter2@{web}/far.geojson?sig=hunter3.x"
    study = Study([Mode("a", raster, 60)], barriers=[{"vector": address}])
    with pytest.warns(CorridorWarning, match=f"{web}/far.geojson.* has no features") as notes:
        study.route(at(5, 5), at(25, 5), impacts=address).to_file(tmp_path / "report.html")
    with pytest.raises(InputError, match=f"{web}/gone.geojson") as error:
        Study([Mode("a", raster, 60)], barriers=[{"vector": address.replace("far", "gone")}]).route(at(5, 5), at(25, 5))
    page = re.sub(r'base64,[^"]*', "", (tmp_path / "report.html").read_text("utf-8"))
    assert f"http://***@{web}/far.geojson?***" in page
    assert "hunter" not in " ".join([page, str(error.value), *(str(note.message) for note in notes)])
