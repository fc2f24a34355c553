"""A record that is declared in one file reaches every output."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely

from corridor_db import Database, InputError, Study
from corridor_db.design import builder
from tests.conftest import session
from tests.records.mileposts import Milepost, place_mileposts
from tests.support import at, report_rows, write_raster, write_vector
from tests.web.conftest import serving

# Two modes on even ground, 1,200 m due east. So each has posts at 0, 500 and 1,000 m, 15 m beside the centre line.
STUDY = f"""
route = {{ from = {list(at(5, 10))}, to = {list(at(45, 10))}, start_station = 2000 }}
modes = [{{ name = "<road>", width = 30, raster = "even.tif" }}, {{ name = "rail", width = 30, raster = "even.tif" }}]
"""
POSTS = [{"mode": mode, "station": 2000.0 + metres} for mode in ("<road>", "rail") for metres in (0, 500, 1000)]
PLACES = [(at(5, 10)[0] + metres, at(5, 10)[1] + side) for side in (15, -15) for metres in (0, 500, 1000)]
ADD_THE_STAGE = """
from corridor_db.design import builder
from tests.records.mileposts import place_mileposts
builder.STAGES.append(place_mileposts)
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster("even.tif", np.ones((20, 50), np.float32))
    Path("study.toml").write_text(STUDY)
    return Study.from_file("study.toml")


@pytest.fixture
def corridor(study, monkeypatch):
    monkeypatch.setattr(builder, "STAGES", [*builder.STAGES, place_mileposts])
    return study.route()


def posts_in(path):
    about, _, shapes, columns = pyogrio.raw.read(path, layer="mileposts")
    np.testing.assert_allclose(shapely.get_coordinates(shapely.from_wkb(shapes)), PLACES, atol=1e-6, rtol=0)
    return [dict(zip(about["fields"], row, strict=True)) for row in zip(*columns, strict=True)]


def test_record_is_in_the_json_the_geopackage_a_csv_file_and_the_report(corridor):
    assert corridor.to_dict()["mileposts"] == POSTS
    assert (corridor.costs["posts"], corridor.cost) == (42, pytest.approx(2 * 40 + 42))
    for name in "a.gpkg", "mileposts.csv", "a.html":
        corridor.to_file(name)

    assert posts_in("a.gpkg") == POSTS
    rows = csv.DictReader(io.StringIO(Path("mileposts.csv").read_text("utf-8-sig")), quoting=csv.QUOTE_NONNUMERIC)
    assert list(rows) == [post | {"rank": 1, "station_km": post["station"] / 1000} for post in POSTS]
    table = re.search(r"(?s)<h2>Mileposts</h2>(.*?)</table>", Path("a.html").read_text())[1]
    assert re.findall(r"<t[hd](?: [^>]*)?>(.*?)<", table)[:6] == [
        "Mode",
        "Post at (km)",
        "&lt;road&gt;",
        "2.0",
        "&lt;road&gt;",
        "2.5",
    ]


def test_its_layer_goes_with_its_corridor_and_never_replaces_one_of_the_users(study, corridor, monkeypatch):
    write_vector("theirs.gpkg", [shapely.Point(0, 0)], layer="mileposts", owner=["county"])
    with pytest.raises(InputError, match="layer named 'mileposts' that corridor-db did not write"):
        corridor.to_file("theirs.gpkg")
    corridor.to_file("a.gpkg")
    monkeypatch.setattr(builder, "STAGES", builder.STAGES[:-1])
    study.route().to_file("a.gpkg")
    assert set(pyogrio.list_layers("a.gpkg")[:, 0]) == {"modes", "centerline", "mode_centerlines", "layer_styles"}


@pytest.mark.slow
@pytest.mark.usefixtures("study")
def test_record_is_in_the_web_api_and_in_a_saved_route(own_db, tmp_path):
    Path("sitecustomize.py").write_text(ADD_THE_STAGE)
    with serving("study.toml", "--db", own_db, PYTHONPATH=f"{tmp_path}:{Path(__file__).parents[2]}") as server:
        answer, schemas = server.ask("/route", {}), server.ask("/openapi.json")["components"]["schemas"]
        download, (number,) = server.send("/download/mileposts.csv", {}), server.ask("/save", {})["ids"]

    assert answer["mileposts"] == POSTS
    features = [each["properties"] for each in answer["geojson"]["features"]]
    assert [each for each in features if each.pop("layer") == "mileposts"] == POSTS
    assert {table["title"]: table["rows"][-1] for table in answer["tables"]}["Mileposts"] == ["rail", "3.0"]
    assert schemas["Milepost"]["properties"]["station"]["description"] == "On its middle line"
    assert download.content.decode().splitlines()[-1] == '"rail",3000.0,1,3.0'
    # This process has no such stage, so the posts can only come from the database.
    saved = Database(own_db).saved_route(number)
    saved.to_file("saved.gpkg")
    assert saved.to_dict()["mileposts"] == posts_in("saved.gpkg") == POSTS
    with session(own_db) as sql:
        assert sql("SELECT costs FROM corridor.saved_route")[0].costs["posts"] == 42


def test_empty_value_is_a_blank_cell_of_the_report(study, monkeypatch):
    def without_a_station(mode, brief):
        return mode.with_records(
            Milepost, [Milepost(mode.lane.name, station, shapely.Point(PLACES[0])) for station in (None, 500.0)]
        )

    monkeypatch.setattr(builder, "STAGES", [without_a_station])
    study.route().to_file("a.html")
    assert [row for row in report_rows("a.html") if row[0] == "rail" and len(row) == 2] == [
        ["rail", ""],
        ["rail", "0.5"],
    ]
