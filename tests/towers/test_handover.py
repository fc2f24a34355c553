"""An overhead line in files, in the database and on the web map."""

import csv
import io
import json
import zipfile

import ezdxf
import numpy as np
import psycopg
import pyogrio
import pytest
import shapely

from corridor_db import Database, InputError, Study
from corridor_db.palette import amount
from tests.conftest import session
from tests.store.conftest import ended, worker  # noqa: F401
from tests.support import at, ground, report_rows, write_raster
from tests.towers.reference import RULES, conductor
from tests.towers.test_routes import END, SHAPE, START, hills
from tests.web.conftest import MARKUP, browser, command, routed, serving  # noqa: F401
from tests.web.pages import cost_on, visiting


def write_study(folder, terrain='terrain = "heights.tif"'):
    write_raster(folder / "land.tif", ground("smooth", 5, 1, *SHAPE)[0].astype(np.float32) * 900)
    write_raster(folder / "heights.tif", hills(5))
    write_raster(folder / "lake.tif", np.broadcast_to(np.abs(np.arange(SHAPE[1]) - 60) < 6, SHAPE).astype(np.uint8))
    (folder / "a.toml").write_text(f"""
{terrain}
route = {{ from = {list(START)}, to = {list(END)} }}
barriers = [{{ raster = "lake.tif", by = ["span"] }}]
[[modes]]
name = "line"
width = 60
raster = "land.tif"
[modes.towers]
preset = "380kV"
kinds = [
  {{ name = "{MARKUP}", max_angle = 2, cost = 150_000 }},
  {{ name = "=end", max_angle = 90, cost = 550_000, tension = true }},
]
""")
    return folder / "a.toml"


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path)


def test_every_output_has_the_towers(study, tmp_path):
    names = "a.gpkg", "a.html", "a.kmz", "a.dxf", "a.xml", "structure list.csv", "spans.csv"
    files = (f"--out={tmp_path / name}" for name in names)
    line = json.loads(command("route", study, *files, "--plot", tmp_path / "a.svg", "--json").stdout)
    towers, feet = line["towers"], np.array([(each["x"], each["y"]) for each in line["towers"]])

    meta, _, shapes, fields = pyogrio.raw.read(tmp_path / "a.gpkg", layer="towers")
    assert shapely.get_coordinates(shapely.from_wkb(shapes)) == pytest.approx(feet)
    for name in "mode", "number", "station", "kind", "height", "angle", "cost":
        assert list(fields[list(meta["fields"]).index(name)]) == [each[name] for each in towers]
    shapes = shapely.from_wkb(pyogrio.raw.read(tmp_path / "a.gpkg", layer="spans")[2])
    assert shapely.length(shapes) == pytest.approx([each["length"] for each in line["spans"]])

    listed, spans = (list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines())) for name in names[-2:])
    assert (listed[0]["kind"], len(spans)) == ("'=end", len(towers) - 1)
    assert sum(float(row["cost"]) for row in listed) == pytest.approx(line["costs"]["towers"])
    assert sum(row["quantity"] for row in line["quantities"] if row["term"] == "towers") == len(towers)

    rows = report_rows(tmp_path / "a.html")
    assert [row[3] for row in rows if row[0] == "line" and len(row) > 8] == [each["kind"] for each in towers]
    assert (
        MARKUP in (tmp_path / "a.html").read_text("utf-8"),
        "hot conductor" in (tmp_path / "a.svg").read_text("utf-8"),
    ) == (False, True)
    assert zipfile.ZipFile(tmp_path / "a.kmz").read("doc.kml").count(b"<name>Tower ") == len(towers)

    space, tops = (
        ezdxf.readfile(tmp_path / "a.dxf").modelspace(),
        np.column_stack([feet, [each["ground"] + each["height"] for each in towers]]),
    )
    assert np.array([each.dxf.end.xyz for each in space.query("LINE[layer=='line towers']")]) == pytest.approx(tops)
    first = np.array([point.xyz for point in space.query("POLYLINE[layer=='line conductor']")[0].points()])
    assert first[:, 2].min() == pytest.approx(conductor(RULES, *tops[:2])[1].min(), abs=0.06)


def test_flag_gives_towers_to_a_mode_of_flags_or_of_a_file(study, tmp_path):
    ends = "--from", "{},{}".format(*START), "--to", "{},{}".format(*at(40, 12))
    printed = command("route", "--mode", "line", tmp_path / "land.tif", "60", "--towers", "line", "110kV", *ends).stdout
    # 1,020 m take four spans of up to 330 m.
    assert "line has 5 towers" in printed
    assert "line has 5 towers" in command("route", write_study(tmp_path, ""), "--towers", "line", "110kV", *ends).stdout


def test_worker_answers_a_stored_line_and_the_saved_route_keeps_its_towers(study, own_db, worker, tmp_path):  # noqa: F811
    here = Study.from_file(study).route()
    with pytest.raises(InputError, match="A whole network cannot be combined with the towers of 'line'"):
        Study.from_file(study).load("s", own_db)
    command("load", "s", study, "--no-network", "--db", own_db)
    ends = ", ".join("'POINT({} {})'".format(*point) for point in (START, END))
    with session(own_db) as sql:
        number = sql(f"SELECT corridor.submit('s', {ends})")[0].submit
        worker(own_db, "--drain")
        request = ended(sql, number)
        assert request.error is None
        rows = sql("SELECT kind, height, ST_X(geom) AS x FROM corridor_layers.s_towers ORDER BY number")
        assert list(map(tuple, rows)) == [(each.kind, each.height, pytest.approx(each.x)) for each in here.towers]
        rows = sql("SELECT clearance FROM corridor.spans ORDER BY number")
        assert [row.clearance for row in rows] == pytest.approx([each.clearance for each in here.spans])
        (route,) = sql("SELECT cost, grid_cost, proven_optimal FROM corridor.routes")
        assert tuple(route) == (pytest.approx(here.cost), pytest.approx(here.grid_cost), False)
        with pytest.raises(psycopg.Error, match="has towers, so no stored network holds its routes"):
            sql(f"SELECT corridor.route('s', {ends})")
        with pytest.raises(psycopg.Error, match="towers"):
            sql("SELECT corridor.price('s', 'LINESTRING({} {}, {} {})')".format(*START, *END))
    saved = Database(own_db).saved_route(request.route_id)
    assert (saved.towers, saved.spans) == (here.towers, here.spans)
    saved.to_file(tmp_path / "saved.html")


@pytest.mark.slow
def test_stored_study_is_downloaded_with_the_ground_that_it_may_span(study, own_db, tmp_path):
    command("load", "s", study, "--no-network", "--db", own_db)
    with serving("--db", own_db) as server:
        question = {"from": START, "to": END, "prices": {"line.towers.=end": 600_000}}
        answer = server.ask("/route", question)
        zipfile.ZipFile(io.BytesIO(server.send("/download/study.zip", question).content)).extractall(tmp_path / "copy")
    assert answer["towers"][0]["cost"] >= 600_000
    assert routed(next((tmp_path / "copy").glob("*.toml")))["cost"] == pytest.approx(answer["cost"])


@pytest.mark.slow
@pytest.mark.parametrize("terrain", ['terrain = "heights.tif"', ""])
def test_page_shows_the_towers_on_the_map_and_the_long_section(browser, terrain, tmp_path):  # noqa: F811
    study = write_study(tmp_path, terrain)
    with serving(study) as server, visiting(browser, server.url) as page:
        shown, line = cost_on(page), routed(study)
        assert shown == amount(line["cost"])
        assert page.locator("path.tower").count() == page.locator("#chart .tower").count() == len(line["towers"])
        page.locator("#chart").focus()
        first = line["towers"][0]
        assert f"conductor {first['ground'] + first['height']:.1f} m" in page.locator("#reading").inner_text()
        assert page.locator("#inspector").is_visible() == bool(terrain)
