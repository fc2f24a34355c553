"""A plan in files, in the database and on the web map."""

import csv
import io
import zipfile
from urllib.parse import unquote

import numpy as np
import psycopg
import pyogrio
import pytest
import shapely
from playwright.sync_api import expect

from corridor_db import Database, InputError, Study
from corridor_db.palette import amount
from corridor_db.web import schemas
from tests.conftest import session
from tests.store.conftest import ended, worker  # noqa: F401
from tests.support import at, converted, ground, write_raster, write_vector
from tests.web.conftest import MARKUP, browser, command, routed, serving, settle  # noqa: F401
from tests.web.pages import cost_on, drag, middle, type_in, visiting

START, END, SUBSTATION = at(6, 30), at(80, 8), at(80, 52)


def in_degrees(point):
    return list(converted(shapely.Point(point), 32610, 4326).coords[0])


@pytest.fixture
def study(tmp_path):
    """Its third mode ends on a file's point, and has a clearance from the first that their gaps do not tell."""
    for name, values in zip(("a", "b"), ground("smooth", 5, 2, 60, 88).astype(np.float32), strict=True):
        write_raster(tmp_path / f"{name}.tif", values)
    write_vector(tmp_path / "substation.geojson", [shapely.Point(in_degrees(SUBSTATION))], "EPSG:4326")
    (tmp_path / "a.toml").write_text(f"""
cost_per_km = 400
clearances = [{{ between = ["rail", "{MARKUP}"], distance = 25 }}]
sharing = {{ junction_cost = 5, crossing_cost = 40 }}
route = {{ from = {in_degrees(START)}, to = {in_degrees(END)}, crs = "EPSG:4326" }}
modes = [
  {{ name = "rail", width = 30, raster = "a.tif", min_radius = "500 ft" }},
  {{ name = "pipe", width = 10, raster = "b.tif", from = {in_degrees(at(9, 50))} }},
  {{ name = "{MARKUP}", width = 20, raster = "b.tif", to = "substation.geojson" }},
]
""")
    return tmp_path / "a.toml"


def test_every_output_has_the_stretches_and_the_junctions(study, tmp_path):
    names = "a.gpkg", "a.html", "a.kmz", "stretches.csv", "junctions.csv", "curves.csv", "a.geojson"
    printed = command(
        "route", study, *(f"--out={tmp_path / name}" for name in names), "--plot", tmp_path / "a.svg"
    ).stdout
    plan = routed(study)
    assert (plan["rigid_cost"], plan["proven_optimal"]) == (None, False)
    assert f"It saves {amount(plan['separate_cost'] - plan['cost'])}" in printed
    for table in "stretches", "junctions":
        meta, _, shapes, fields = pyogrio.raw.read(tmp_path / "a.gpkg", layer=table)
        rows = list(csv.DictReader((tmp_path / f"{table}.csv").read_text("utf-8-sig").splitlines()))
        modes = [", ".join(each["modes"]) for each in plan[table]]
        assert list(fields[list(meta["fields"]).index("modes")]) == [row["modes"] for row in rows] == modes != []
        if table == "stretches":
            assert shapely.length(shapely.from_wkb(shapes)) == pytest.approx([each["length"] for each in plan[table]])
    assert sum(each["length"] for each in plan["stretches"]) == pytest.approx(plan["length"])
    for mode in plan["modes"]:
        bounds = [bound for each in mode["stretches"] for bound in (each["start"], each["end"])]
        assert [0, *bounds[1::2]] == pytest.approx([*bounds[::2], mode["length"]])
    report = (tmp_path / "a.html").read_text("utf-8")
    assert ('alt="Line diagram"' in report, "each junction costs 5" in report, MARKUP in report) == (True, True, False)
    assert "Who shares which stretch" in (tmp_path / "a.svg").read_text("utf-8")


def test_worker_answers_a_stored_plan_and_the_saved_route_keeps_its_stretches(study, own_db, worker, tmp_path):  # noqa: F811
    here = Study.from_file(study).route()
    with pytest.raises(InputError, match="A whole network cannot be combined with modes that join and leave"):
        Study.from_file(study).load("s", own_db)
    command("load", "s", study, "--no-network", "--db", own_db)
    (tmp_path / "substation.geojson").unlink()
    ends = ", ".join("'POINT({} {})'".format(*point) for point in (START, END))
    with session(own_db) as sql:
        number = sql(f"SELECT corridor.submit('s', {ends})")[0].submit
        worker(own_db, "--drain")
        request = ended(sql, number)
        assert request.error is None
        rows = sql(
            "SELECT modes, length, ST_Length(geom) AS drawn FROM corridor_layers.s_stretches ORDER BY stretch_no"
        )
        assert [tuple(row) for row in rows] == [
            (", ".join(each.modes), pytest.approx(each.length), pytest.approx(each.length)) for each in here.stretches
        ]
        (route,) = sql("SELECT cost, separate_cost, proven_optimal FROM corridor.routes")
        assert tuple(route) == (pytest.approx(here.cost), pytest.approx(here.separate_cost), False)
        assert sql("SELECT * FROM corridor.centerlines") == []
        assert len(sql("SELECT * FROM corridor.stretches")) == len(here.stretches)
        with pytest.raises(psycopg.errors.InvalidParameterValue, match="cannot be combined with modes that join"):
            sql(f"SELECT corridor.submit('s', {ends}, alternatives => 2)")
        with pytest.raises(psycopg.Error, match="may join and leave, so no stored network holds its routes"):
            sql(f"SELECT corridor.route('s', {ends})")
        with pytest.raises(psycopg.Error, match="junctions"):
            sql("SELECT corridor.price('s', 'LINESTRING({} {}, {} {})')".format(*START, *END))
    saved = Database(own_db).saved_route(request.route_id)
    assert (saved.stretches, saved.junctions) == (here.stretches, here.junctions)
    saved.to_file(tmp_path / "saved.html")


@pytest.mark.slow
def test_web_api_moves_a_modes_end_in_any_crs_and_its_study_file_repeats_that(study, own_db, tmp_path):
    command("load", "s", study, "--no-network", "--db", own_db)
    moved, ends = at(70, 40), {"from": START, "to": END}
    with serving(study) as of_file, serving("--db", own_db) as stored:
        assert schemas.Study.model_validate(of_file.ask("/study")).modes[2].ends == {"to": pytest.approx(SUBSTATION)}
        question = {"ends": {"pipe": {"to": moved}}, "crs": "grid", "prices": {"sharing.junction_cost": 7}}
        plan = of_file.ask("/route", question)
        schemas.Corridor.model_validate(plan)
        assert {each["cost"] for each in plan["junctions"] if each["kind"] != "cross"} == {7}
        lines = [each for each in plan["geojson"]["features"] if each["properties"]["layer"] == "mode_centerlines"]
        assert lines[1]["geometry"]["coordinates"][-1] == pytest.approx(moved, abs=22)
        (tmp_path / "again.toml").write_bytes(of_file.send("/download/study.toml", question).content)
        assert routed(tmp_path / "again.toml")["cost"] == pytest.approx(plan["cost"])

        question |= {"ends": {"pipe": {"to": in_degrees(moved)}}, "crs": "EPSG:4326"}
        question |= {key: in_degrees(point) for key, point in ends.items()}
        assert stored.ask("/route", question)["cost"] == pytest.approx(plan["cost"])
        zipfile.ZipFile(io.BytesIO(stored.send("/download/study.zip", question).content)).extractall(tmp_path / "z")
        assert routed(tmp_path / "z" / "study.toml")["cost"] == pytest.approx(plan["cost"])
        assert "no mode named 'gas'" in of_file.send("/route", {"ends": {"gas": {"to": moved}}}).json["error"]
        assert of_file.send("/route", {"ends": {"pipe": {"to": "a.gpkg"}}}).status == 400


@pytest.mark.slow
def test_modes_ends_are_dragged_on_the_page_and_a_scenario_keeps_them(browser, study):  # noqa: F811
    with serving(study) as server, visiting(browser, server.url) as page:
        first, marker = cost_on(page), "[title='End of pipe']"
        plan = routed(study)
        assert first == amount(plan["cost"])
        assert page.locator(".stop.of-mode").count() == 6
        assert page.locator("#line-diagram line").count() == sum(len(each["modes"]) ** 2 for each in plan["stretches"])
        assert page.locator("path.junction").count() == len(plan["junctions"])
        expect(page.get_by_role("button", name="Add via point")).to_be_disabled()

        drag(page, middle(page, marker), np.array([-60, 150]))
        moved = cost_on(page)
        point = list(map(float, unquote(page.url).partition("to.pipe=")[2].partition("&")[0].split(",")))
        assert moved == amount(server.ask("/route", {"ends": {"pipe": {"to": point}}, "crs": "grid"})["cost"]) != first
        type_in(page, "Name of the scenario", "Spur")
        expect(page.locator("#scenario-list")).to_contain_text("Spur")

        page.locator(marker).focus()
        page.keyboard.press("Delete")
        assert cost_on(page) == first
        page.locator("#scenario-list").get_by_role("button", name="Open").click()
        expect(page.locator("#opened")).to_be_visible()
        settle(page)
        assert (cost_on(page), "to.pipe=" in page.url) == (moved, True)
