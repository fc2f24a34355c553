"""The commands on many sites, their files and what they save."""

import csv
import html
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pyogrio
import pytest
import rasterio
import shapely

from tests.cli.conftest import MODES, run  # noqa: F401
from tests.conftest import session
from tests.store.conftest import ended, worker  # noqa: F401
from tests.support import at, converted, write_vector

# ruff: noqa: F811
CONNECT, TREE = f"connect {MODES} --sites sites.csv --to-any lines.gpkg", f"tree {MODES} --sites towns.gpkg"
REACH = f"reach {MODES} --from-any lines.gpkg"
LINES = [shapely.LineString([at(5, 3), at(5, 45)]), shapely.LineString([at(55, 3), at(52, 45)])]
TOWNS = [shapely.Point(at(*cell)) for cell in [(6, 6), (52, 8), (30, 44)]]
START = "{},{}".format(*at(45, 20))


@pytest.fixture(autouse=True)
def _files(run):
    rows = [("<b>Hill</b>", *at(15, 10), "007", 3), ("=Dale", *at(45, 20), "010", ""), ("Away", *at(90, 20), "011", 5)]
    with Path("sites.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("Name", "x", "y", "code", "cost"), *rows])
    write_vector("lines.gpkg", LINES, name=["West", "East"])
    write_vector("towns.gpkg", TOWNS, name=["A", "B", "C"], people=[10, 20, 30])


def rows_of(path, layer):
    about, _, shapes, columns = pyogrio.raw.read(path, layer=layer)
    return [
        dict(zip([*about["fields"], "shape"], row, strict=True))
        for row in zip(*columns, shapely.from_wkb(shapes), strict=True)
    ]


def test_route_names_its_target_in_the_summary_and_the_files(run):
    for _ in range(2):
        assert (
            "It ends on feature 2, East."
            in run(f"route {MODES} --from {START} --to-any lines.gpkg --out a.gpkg --out a.shp").stdout
        )
    assert [(row["destination_no"], row["destination"]) for row in rows_of("a.gpkg", "centerline")] == [(2, "East")]


def test_connect_has_a_row_for_each_site_with_its_attributes(run):
    found = json.loads(run(f"{CONNECT} --json --out a.gpkg --out a.csv").stdout)
    assert "Away: It is outside the grid." in run(f"{CONNECT} --out a.gpkg").stdout
    hill, dale, away = found["sites"]
    assert hill["attributes"] == {
        "Name": "<b>Hill</b>",
        "x": at(15, 10)[0],
        "y": at(15, 10)[1],
        "code": "007",
        "cost": 3,
    }
    assert (
        dale["corridor"]["cost"]
        == json.loads(run(f"route {MODES} --from {START} --to-any lines.gpkg --json").stdout)["cost"]
    )
    assert (away["corridor"], away["reason"]) == (None, "It is outside the grid.")
    rows = rows_of("a.gpkg", "site_costs")
    assert [(row["name"], row["target_name"], row["code"]) for row in rows] == [
        ("<b>Hill</b>", "West", "007"),
        ("=Dale", "East", "010"),
        ("Away", "", "011"),
    ]
    assert (rows[0]["cost"], rows[0]["site_cost"]) == (hill["corridor"]["cost"], 3)
    assert sum(row["cost"] for row in rows_of("a.gpkg", "modes")) == pytest.approx(found["cost"])
    with Path("a.csv").open(encoding="utf-8-sig") as file:
        assert [(row["name"], row["target"]) for row in csv.DictReader(file)] == [
            ("<b>Hill</b>", "1"),
            ("'=Dale", "2"),
            ("Away", ""),
        ]


@pytest.mark.parametrize(("line", "parts"), [(CONNECT, 2), (TREE, 3)])
def test_every_format_has_every_corridor(run, line, parts):
    kinds = "geojson", "shp", "fgb", "kml", "xml", "dxf", "kmz"
    run(f"{line} {' '.join(f'--out a.{kind}' for kind in kinds)} --plot a.png --impact lines.gpkg --out impacts.csv")
    for kind in kinds[:4]:
        assert pyogrio.read_info(f"a.{kind}")["features"] == 2 * parts
    assert Path("a.xml").read_text().count("<Alignment ") == 3 * parts
    assert len({name for name in pyogrio.raw.read("a.dxf")[3][0] if name.startswith("centerline (")}) == parts
    with Path("impacts.csv").open(encoding="utf-8-sig") as file:
        land = sum(float(row["cost"]) for row in csv.DictReader(file))
    assert land == pytest.approx(json.loads(run(f"{line} --json").stdout)["cost"])


@pytest.mark.parametrize("line", [CONNECT, TREE, REACH])
def test_report_keeps_names_as_text_and_repeats_the_work(run, line):
    write_vector("lines.gpkg", LINES, name=["<b>Hill</b>", "East"])
    write_vector("towns.gpkg", TOWNS, name=["A", "<b>Hill</b>", "C"])
    found = json.loads(run(f"{line} --json --out own.csv --out a.html").stdout)
    page = Path("a.html").read_text("utf-8")
    assert ("&lt;b&gt;Hill" in page, "<b>" in page) == (True, False)
    assert "own.csv" not in page.partition("<pre>")[0]
    Path("study.toml").write_text(html.unescape(re.search("(?s)<pre>(.*)</pre>", page)[1]))
    again = json.loads(run(re.search("run: corridor-db (.*?)<", page)[1] + " --json").stdout)
    key = "sources" if line == REACH else "cost"
    assert again[key] == found[key]


def test_reach_writes_costs_sources_and_their_outlines(run):
    run(f"{REACH} --out a.tif --out a.gpkg --plot a.png")
    with rasterio.open("a.tif") as raster:
        (cost, source), sources = next(raster.sample([at(45, 20)])), raster.read(2)
        assert raster.descriptions == ("cost", "source")
    own = json.loads(run(f"route {MODES} --from-any lines.gpkg --to {START} --json").stdout)
    assert (cost, source) == (pytest.approx(own["cost"], rel=1e-5), own["origin_feature"]["number"])
    areas = rows_of("a.gpkg", "reach")
    assert sum(row["shape"].area for row in areas if row["name"] == "East") == pytest.approx(900 * (sources == 2).sum())
    assert [
        row["from_cost"] < cost <= row["to_cost"] for row in areas if row["shape"].contains(shapely.Point(at(45, 20)))
    ] == [True]


def test_connect_with_no_corridor_at_all_still_gives_the_reasons(run):
    run(f"{CONNECT} --out a.gpkg")
    run(f"connect {MODES} --sites lines.gpkg --to-any lines.gpkg --out a.gpkg --out a.shp --plot a.png", status=3)
    assert (rows_of("a.gpkg", "modes"), len(rows_of("a.gpkg", "site_costs"))) == ([], 2)


def test_sets_are_saved_and_show_in_the_layers(run, own_db):
    connected, tree, reach = (
        json.loads(run(f"{line} --json --name s", CORRIDOR_DB_URL=own_db).stdout) for line in (CONNECT, TREE, REACH)
    )
    with session(own_db) as ask:
        for found in connected, tree:
            for layer in "routes", "modes":
                total = ask(f"SELECT sum(cost) FROM corridor_layers.s_{layer} WHERE set_id = %s", found["saved_as"])
                assert total[0].sum == pytest.approx(found["cost"])
        sites = ask(
            "SELECT name, target, reason, attributes ->> 'code' FROM corridor.sites WHERE kind = 'connect' AND role = 'site' ORDER BY site_no"
        )
        assert sites == [
            ("<b>Hill</b>", "West", None, "007"),
            ("=Dale", "East", None, "010"),
            ("Away", None, "It is outside the grid.", "011"),
        ]
        assert ask(
            "SELECT origin, destination FROM corridor.centerlines WHERE set_id = %s ORDER BY id LIMIT 1",
            tree["saved_as"],
        ) == [("A", "Junction 1")]
        assert ask("SELECT spanning_cost FROM corridor.saved_set WHERE kind = 'tree'") == [(tree["spanning_cost"],)]
        served = ask("SELECT sum(ST_Area(geom)) FROM corridor_layers.s_reach GROUP BY source ORDER BY source")
        assert [row.sum for row in served] == pytest.approx([source["area"] for source in reach["sources"]])
        run("drop s", status=2, CORRIDOR_DB_URL=own_db)
        run("drop s --saved-routes", CORRIDOR_DB_URL=own_db)
        assert ask("SELECT FROM corridor.saved_site") == []


def test_pgr_dijkstra_and_requests_choose_the_same_end(run, own_db, worker):
    line = f"route {MODES} --from {START} --to-any lines.gpkg --json"
    expected, stored = (
        json.loads(run(line).stdout),
        json.loads(run(f"{line} --name s --max-edges 500", CORRIDOR_DB_URL=own_db).stdout),
    )
    assert (stored["solver"], stored["cost"], stored["destination_feature"]) == (
        "pgr_dijkstra",
        pytest.approx(expected["cost"]),
        expected["destination_feature"],
    )
    start, lines = "ST_Point({}, {})".format(*at(45, 20)), converted(shapely.MultiLineString(LINES), 32610, 4326)
    with session(own_db) as ask:
        numbers = [
            ask(f"SELECT corridor.submit('s', {origin}, %s::geometry)", f"SRID=4326;{lines}")[0].submit
            for origin in (start, f"ST_Buffer({start}, 5)", f"ST_Buffer({start}, 100)")
        ]
        worker(own_db)
        assert [ended(ask, number).state for number in numbers] == ["done"] * 3
        routes = ask("SELECT cost, proven_optimal, origin_no, destination_no FROM corridor.routes ORDER BY request_id")
        assert routes[:2] == [(pytest.approx(expected["cost"]), True, number, 2) for number in (None, 1)]
        assert routes[2].cost < expected["cost"]
        for end, message in (
            ("'LINESTRING(0 0, 9 9)'", "destination is outside the study"),
            (f"ST_Collect('POINT EMPTY', {start})", "has an empty part"),
            (f"ST_Buffer({start}, 90)", "no corridor is needed"),
        ):
            with pytest.raises(psycopg.errors.InvalidParameterValue, match=message):
                ask(f"SELECT corridor.submit('s', {start}, {end})")


def test_attributes_keep_their_values(run):
    rows = [
        {
            "owner_name": "Smith",
            "site id": "A",
            "big": 2**53 + 1,
            "ok": True,
            "at": "2020-01-01T10:00:00+02:00",
            "tags": ["a", "é"],
        },
        {"owner_name": "Smith", "site id": "B", "big": None, "ok": None, "at": None, "tags": None},
    ]
    points = (converted(shapely.Point(at(15, row)), 32610, 4326).__geo_interface__ for row in (10, 30))
    features = [
        {"type": "Feature", "properties": row, "geometry": point} for row, point in zip(rows, points, strict=True)
    ]
    Path("wells.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    found = json.loads(
        run(f"connect {MODES} --sites wells.geojson --to-any lines.gpkg#lines --json --out a.gpkg").stdout
    )
    assert [site["name"] for site in found["sites"]] == ["A", "B"]
    assert [site["attributes"] for site in found["sites"]] == [rows[0] | {"tags": '["a", "é"]'}, rows[1]]
    with closing(sqlite3.connect("a.gpkg")) as file:
        assert file.execute("SELECT big, ok FROM site_costs").fetchall() == [(2**53 + 1, 1), (None, None)]
    Path("ids.csv").write_text(
        "id,x,y\n" + "".join("{},{},{}\n".format(name, *at(15, 9)) for name in ("1.10", "1.1", "1.1"))
    )
    found = json.loads(run(f"connect {MODES} --sites ids.csv --to-any lines.gpkg --json").stdout)
    assert [site["name"] for site in found["sites"]] == ["1.10", "1.1 #2", "1.1 #3"]


@pytest.mark.parametrize(
    "task",
    ["connect --to-any lines.gpkg --sites", "reach --from-any", f"route --max-edges 500 --from {START} --to-any"],
)
def test_site_on_the_other_side_of_the_world_is_only_left_out(run, own_db, task):
    near = converted(shapely.Point(at(15, 10)), 32610, 4326)
    Path("typo.csv").write_text(f"name,lon,lat\nTypo,0,0\nReal,{near.x},{near.y}\n")
    done = run(f"{task} typo.csv {MODES} --out a.gpkg --out a.html", CORRIDOR_DB_URL=own_db)
    assert ("Real" in done.stdout, ": Typo." in done.stderr) == (True, True)
    with session(own_db) as ask:
        assert len(ask("SELECT geom FROM corridor.sites WHERE name = 'Typo'")) == ("route" not in task)
    Path("typo.csv").write_text("x,y\ninf,5\n")
    assert (
        "Feature 1 of typo.csv has a coordinate that is not finite"
        in run(f"{task} typo.csv {MODES} --json", status=2).stderr
    )
