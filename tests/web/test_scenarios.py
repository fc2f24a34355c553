"""Scenarios, prices, and what lies on the ground, through the API."""

import io
import shutil
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest
import shapely

from tests.conftest import session
from tests.support import at, report_rows, write_raster, write_vector
from tests.web.conftest import command, routed, serving

pytestmark = pytest.mark.slow
STUDY = """
currency = "EUR"
cost_per_km = 900
[route]
from = {start}
to = {end}
start_heading = "E"
[[modes]]
name = "a.b"
width = 40
unit = "ha"
ahp = [[1, 3], ["1/3", 1]]
criteria = [
  {{ raster = "cover.tif", classes = "cover.csv" }},
  {{ name = "soil", vector = "soil.gpkg", attribute = "kind", classes = {{ clay = 80, water = 500 }}, outside = 8 }},
  {{ name = "near", vector = "road.gpkg", buffer = 60, value = 0.5, multiply = true }},
]
[[modes]]
name = "c"
width = 30
raster = "cover.tif"
[[barriers]]
vector = "houses.gpkg"
[[crossings]]
vector = "road.gpkg"
cost = 70
[[impacts]]
raster = "cover.tif"
names = "cover.csv"
[[impacts]]
vector = "soil.gpkg"
attribute = "kind"
"""
ROAD = shapely.LineString([at(40, -1), at(47, 61)])
CHANGED = {
    "prices": {"a.b.cover.2": 900, "crossings.road": 5, "bend_cost": 3},
    "weights": {"a.b.soil": 2, "c.cover": 0.5},
}


@pytest.fixture
def study(tmp_path):
    cover = np.ones((60, 80), np.uint8)
    cover[20:40, 10:70] = 2
    write_raster(tmp_path / "cover.tif", cover)
    (tmp_path / "cover.csv").write_text("class,name,cost\n1,Field,100\n2,Wood,60\n")
    write_vector(
        tmp_path / "soil.gpkg",
        [shapely.box(*at(20, 45), *at(35, 15)), shapely.Point(at(60, 8)).buffer(90)],
        kind=["clay", "water"],
    )
    write_vector(tmp_path / "road.gpkg", [ROAD], ref=["B 85"])
    write_vector(tmp_path / "houses.gpkg", [shapely.Point(at(60, 52)).buffer(40)])
    (tmp_path / "study.toml").write_text(STUDY.format(start=list(at(5, 30)), end=list(at(75, 30))))
    return tmp_path / "study.toml"


@pytest.fixture(params=["file", "file with a database", "stored"])
def arguments(request, study):
    if request.param == "file":
        return [study]
    database = request.getfixturevalue("own_db")
    if request.param == "stored":
        command("load", "s", study, "--db", database, "--no-network")
    return [*([] if request.param == "stored" else [study]), "--db", database]


def change(server, method, path):
    with closing(server.connect()) as connection:
        connection.request(method, path)
        return connection.getresponse().status


def test_scenario_outlives_the_server_with_its_question_and_its_result(arguments, tmp_path):
    question = {"from": list(at(5, 28)), "to": list(at(75, 30)), "crs": "grid", "start_heading": None}
    question |= {"alternatives": 2, "max_extra": 80, "widths": {"c": 45}, "prices": {"cost_per_km": 1200}}
    with serving(*arguments) as server:
        assert server.ask("/scenarios") == []
        (second,) = (best := server.ask("/route", question))["alternatives"]
        (first_id,) = server.ask("/save?name=Plain&rank=1", {key: question[key] for key in ("from", "to")})["ids"]
        (second_id,) = server.ask("/save?name=%3Cb%3E&rank=2", question)["ids"]
    with serving(*arguments) as server:
        assert [(each["name"], each["rank"]) for each in server.ask("/scenarios")] == [("Plain", 1), ("<b>", 2)]
        opened = server.ask(f"/scenarios/{second_id}")
        assert opened["question"] == question
        assert {key: opened["corridor"][key] for key in second} == second
        assert server.ask("/route", opened["question"])["cost"] == best["cost"]

        compared = server.ask(f"/compare?compare={first_id}&scenario={second_id}", {})
        changes = {row[0]: row[1:] for row in compared["changes"]}
        assert changes["Corridor: Cost of length"] == ["900 EUR per km", "1,200 EUR per km"]
        assert (changes["c: Width"], changes["Alternative"]) == (["30 m", "45 m"], ["1", "2"])
        assert "Route: From" not in changes
        (tmp_path / "a.html").write_bytes(
            server.send(f"/download/report.html?scenario={second_id}&compare={first_id}", {}).content
        )
        rows = report_rows(tmp_path / "a.html")
        assert rows[rows.index(compared["figures"][0]) :][: len(compared["figures"])] == compared["figures"]
        assert ["Length in cover (km)"] in rows
        assert ["road", "road.gpkg; 70 EUR each"] in rows

        assert change(server, "PATCH", f"/scenarios/{second_id}?name=Wide") == 200
        assert [change(server, "DELETE", f"/scenarios/{first_id}") for _ in range(2)] == [200, 400]
        assert [each["name"] for each in server.ask("/scenarios")] == ["Wide"]
    if "--db" in arguments:
        with session(arguments[-1]) as sql:
            assert [tuple(row) for row in sql("SELECT name, rank, cost FROM corridor.routes")] == [
                ("Wide", 2, second["cost"])
            ]


def test_scenario_keeps_its_figures_and_says_when_the_study_has_changed(study, tmp_path_factory):
    with serving(study) as server:
        cost = server.ask("/route", {})["cost"]
        server.ask("/save", {})
    moved = shutil.copytree(study.parent, tmp_path_factory.mktemp("other") / "copy", copy_function=shutil.copy)
    with serving(moved / "study.toml") as server:
        before = server.ask("/scenarios/1")["corridor"]
        (moved / "cover.csv").write_text("class,name,cost\n1,Field,100\n2,Wood,90\n")
        after = server.ask("/scenarios/1")["corridor"]
        assert (before["cost"], after["cost"]) == (cost, cost)
        assert [note[:21] for note in after["notes"] if note not in before["notes"]] == ["The study has changed"]
        assert server.ask("/scenarios/1")["question"] == {"crs": "grid", "prices": {"a.b.cover.2": 60}}
        assert ["a.b: Criterion cover", "Wood (2) = 60", "Wood (2) = 90"] in server.ask("/compare?compare=1", {})[
            "changes"
        ]


def test_scenario_of_a_file_is_asked_again_of_the_stored_study(study, own_db):
    study.write_text(study.read_text().replace("cost_per_km = 900", "cost_per_mile = 900"))
    with serving(study, "--db", own_db, "--name", "s") as server:
        cost = server.ask("/route", dearer := {"prices": {"cost_per_mile": 4000}})["cost"]
        ids = [server.ask("/save", question)["ids"][0] for question in (dearer, CHANGED)]
    with serving("--db", own_db) as server:
        whole, weighted = (server.ask(f"/scenarios/{number}") for number in ids)
        assert (whole["warnings"], server.ask("/route", whole["question"])["cost"]) == ([], pytest.approx(cost))
        assert weighted["question"]["prices"] == {"bend_cost": 3}
        assert all(key in weighted["warnings"][0] for key in ("a.b.cover.2", "crossings.road", "a.b.soil", "c.cover"))


def test_file_that_holds_something_else_is_left_alone(study):
    with closing(sqlite3.connect(other := study.with_name("other.sqlite"))) as file:
        file.execute("CREATE TABLE parcels (id)")
    content = other.read_bytes()
    with serving(study, "--scenarios", other) as server:
        assert "Name another file with serve --scenarios" in server.send("/save", {}).json["error"]
    assert other.read_bytes() == content


def test_changed_prices_and_weights_give_what_the_edited_study_does(study):
    edited = study.read_text().replace('ahp = [[1, 3], ["1/3", 1]]', "").replace("cost = 70", "cost = 5")
    edited = edited.replace('classes = "cover.csv"', "classes = { 1 = 100, 2 = 900 }, weight = 0.75").replace(
        "outside = 8", "outside = 8, weight = 2"
    )
    edited = edited.replace('30\nraster = "cover.tif"', '30\ncriteria = [{ raster = "cover.tif", weight = 0.5 }]')
    study.with_name("edited.toml").write_text("bend_cost = 3" + edited)
    with serving(study) as server:
        own, changed = server.ask("/route", {}), server.ask("/route", CHANGED)
        study.with_name("again.toml").write_bytes(server.send("/download/study.toml", CHANGED).content)
        assert server.ask("/route", {"prices": {"a.b.cover.2": 60}})["cost"] == own["cost"]
        assert "Did you mean 'a.b.cover.2'" in server.send("/route", {"prices": {"a.b.cover.7": 1}}).json["error"]
        assert server.send("/route", {"prices": {"bend_cost": "cover.csv"}}).status == 400
        for price in (listed := server.ask("/study"))["prices"]:
            assert server.send("/identify?x={}&y={}".format(*at(9, 9)), {"prices": {price["key"]: 7}}).status == 200
        assert [weight["value"] for weight in listed["weights"]] == pytest.approx([0.75, 0.25, 1])
    assert own["cost"] != changed["cost"]
    for name in "edited.toml", "again.toml":
        assert routed(study.with_name(name))["cost"] == pytest.approx(changed["cost"])


def test_click_gives_each_criterion_and_layers_keep_their_true_shapes(study):
    def tables_at(column, row, question=None):
        answer = server.ask("/identify?reach=20&x={}&y={}".format(*at(column, row)), question or {})
        return {table["title"].partition(",")[0]: table["rows"][1:] for table in answer["tables"]}

    with serving(study) as server:
        assert tables_at(25, 30)["Land of a.b"] == [
            ["cover", "Wood (2)", "0.75", "45.00"],
            ["soil", "clay", "0.25", "20.00"],
            ["near", "outside", "", "× 1"],
            ["Total", "", "", "65.00"],
        ]
        assert tables_at(25, 30, CHANGED)["Land of a.b"][-1][-1] == "835.0"
        on_road = tables_at(41, 8)
        assert (on_road["road"], on_road["To cross the line"][0]) == ([["ref", "B 85"]], ["a.b", "road", "70.00"])
        assert on_road["Land of a.b"][-2:] == [["near", "near it", "", "× 0.5"], ["Total", "", "", "38.50"]]
        assert ["Barrier", "houses.gpkg bars a.b, c"] in tables_at(60, 52)["The ground"]

        layers = {layer["title"]: layer for layer in server.ask("/study")["vector_layers"]}
        assert {title: layer["dimension"] for title, layer in layers.items()} == {"soil": 2, "houses": 2, "road": 1}
        assert len({colour for layer in layers.values() for colour in layer["colours"].values()}) == 4
        (drawn,) = server.ask(f"/features/{layers['road']['id']}/-1/0/0")["features"]
        assert shapely.geometry.shape(drawn["geometry"]).hausdorff_distance(ROAD) < 0.01


def test_stored_study_comes_back_with_its_layers_of_impacts(study, own_db, tmp_path):
    command("load", "s", study, "--db", own_db, "--no-network")
    with serving("--db", own_db) as server:
        question = {"from": at(5, 30), "to": at(75, 30), "start_heading": "E"}
        zipfile.ZipFile(io.BytesIO(server.send("/download/study.zip", question).content)).extractall(tmp_path / "back")
        assert (
            "stored one is weighted already"
            in server.send("/route", question | {"weights": {"c.cover": 2}}).json["error"]
        )
        assert [layer["title"] for layer in server.ask("/study")["vector_layers"]] == [
            "soil kind",
            "barrier: houses.gpkg",
            "road",
        ]
    back, own = routed(tmp_path / "back" / "study.toml"), routed(study)
    for row, expected in zip(back["impacts"], own["impacts"], strict=True):
        assert row == expected | {key: pytest.approx(expected[key]) for key in ("hectares", "cost")}
    assert back["currency"] == "EUR"
