"""Real GIS clients on the layers."""

import json
import subprocess
from pathlib import Path

import pyogrio
import pyproj
import pytest
import shapely
from psycopg.conninfo import conninfo_to_dict

from corridor_db import Database, Mode, Study
from corridor_db.palette import colour_of
from tests.conftest import session, skip_outside_ci
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, ended, hills
from tests.store.test_operations import CUSTOM
from tests.store.test_tasks import PROFILE, TOWERS, valley
from tests.support import at

pytestmark = pytest.mark.slow
KINDS = {
    "extent": "Polygon",
    "routes": "MultiPolygon",
    "centerlines": "LineString",
    "modes": "MultiPolygon",
    "requests": "LineString",
}
STYLED = {
    "graded_crossings": "Crossing",
    "graded_footprints": "Footprint",
    "graded_walls": "Retaining wall",
    "graded_quantities": "Cost of one unit",
    "graded_costs": "Term of the cost",
    "towered_towers": "Tower",
    "towered_spans": "Centre line",
    "parting_stretches": "Centre line",
    "parting_junctions": "Leave",
    "flat_curves": "Point of intersection",
    "flat_impacts": "Area (ha)",
    "flat_zones": "5%",
    "flat_sites": "Target",
}
"""Each view, with a label of its style."""
FLAT = """
modes = [{ name = "road", width = 40, raster = "land.tif" }]
impacts = [{ raster = "dem.tif", breaks = [30] }]
"""


def test_ogr2ogr_exports_every_layer_with_its_type_and_crs(empty_db, tmp_path):
    Database(empty_db).migrate()
    with session(empty_db) as ask:
        for name, crs in ("hills", "EPSG:32610"), ("Côte d'Or", CUSTOM):
            hills(tmp_path, crs=crs).load(name, empty_db, origin=ORIGIN, destination=DESTINATION, max_edges=99)
            ask(f"SELECT corridor.save(%s, {ENDS}), corridor.submit(%s, {ENDS})", name, name)
    expected = {}
    for kind, shape in KINDS.items():
        expected[f"corridor_layers.hills_{kind}"] = "EPSG:32610", shape, 1
        expected[f"corridor_layers.c_te_d_or__2_{kind}"] = CUSTOM, shape, 1
        expected[f"corridor.{kind.rstrip('s')}s"] = "EPSG:4326", shape, 2
    subprocess.run(["ogr2ogr", tmp_path / "all.gpkg", f"PG:{empty_db}", *expected], check=True)
    for name, (crs, shape, studies) in expected.items():
        about, _, shapes, _ = pyogrio.raw.read(tmp_path / "all.gpkg", layer=name)
        assert (about["geometry_type"], len(shapes)) == (shape, studies * (2 if name.endswith("modes") else 1)), name
        assert pyproj.CRS(about["crs"]).equals(crs), name
    lines = shapely.from_wkb(pyogrio.raw.read(tmp_path / "all.gpkg", layer="corridor.centerlines")[2])
    assert sorted(round(line.coords[0][0], 1) for line in lines) == [-123.0, -71.4]


def test_vector_tile_and_feature_service_hold_the_route(db, sql, tmp_path):
    hills(tmp_path).load("web", db, origin=ORIGIN, destination=DESTINATION, max_edges=99)
    sql(f"SELECT corridor.save('web', {ENDS})")
    (tmp_path / "tile.pbf").write_bytes(sql("SELECT corridor.tiles(10, 162, 367)")[0].tiles)
    about, _, _, columns = pyogrio.raw.read(tmp_path / "tile.pbf")
    fields = dict(zip(about["fields"], columns, strict=True))
    assert sorted(fields["mode"][fields["study"] == "web"]) == ["rail", "road"]
    assert sql("SELECT corridor.tiles(10, 1, 1)") == [(b"",)]
    to_degrees = pyproj.Transformer.from_crs(32610, 4326, always_xy=True).transform
    ends = [*to_degrees(*ORIGIN), *to_degrees(*DESTINATION)]
    assert sql("SELECT mode, ST_SRID(geom) FROM postgisftw.corridor_route('web', %s, %s, %s, %s)", *ends) == [
        ("road", 4326),
        ("rail", 4326),
    ]
    assert len(sql("SELECT * FROM postgisftw.corridor_price('web', %s)", "LINESTRING({} {}, {} {})".format(*ends))) == 2


def test_comments_that_martin_reads_as_tilejson_are_json(db, sql, tmp_path):
    hills(tmp_path).load("martin", db, network=False)
    views = "SELECT obj_description(format('%I.%I', f_table_schema, f_table_name)::regclass, 'pg_class') AS text FROM geometry_columns"
    comments = sql(
        f"{views} WHERE f_table_schema ~ '^corridor' UNION SELECT obj_description('corridor.tiles'::regproc, 'pg_proc')"
    )
    described = [json.loads(comment.text)["description"] for comment in comments if comment.text]
    assert len(described) > 10
    assert all(isinstance(text, str) for text in described)


def in_qgis(script, url, *arguments, home):
    if subprocess.run("/usr/bin/python3 -c 'import qgis.core'", shell=True, capture_output=True).returncode:
        skip_outside_ci("Debian's python3-qgis is not installed")
    uri = " ".join(f"{key}={value}" for key, value in conninfo_to_dict(url).items())
    command = ["/usr/bin/python3", Path(__file__).with_name(script), uri, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env={"HOME": str(home)}, timeout=200)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.filterwarnings("ignore::corridor_db.CorridorWarning")
def test_qgis_opens_the_layer_of_each_record_with_its_style_and_comments(own_db, tmp_path, worker):
    valley(tmp_path, profile=PROFILE | {"wall_per_m2": 1e-5}).load("graded", own_db, network=False)
    valley(tmp_path, towers=TOWERS).load("towered", own_db, network=False)
    (tmp_path / "flat.toml").write_text(FLAT)
    Study.from_file(tmp_path / "flat.toml").load("flat", own_db, network=False)
    modes = [Mode("road", 1, 30), Mode("pipe", 1, 30, destination=at(52, 5))]
    Study(modes, terrain=tmp_path / "dem.tif", cost_per_km=200).load("parting", own_db, network=False)
    worker(own_db)
    with session(own_db) as ask:
        calls = [f"submit('{study}', {ENDS})" for study in ("towered", "parting")]
        calls += [f"submit_price('graded', ST_MakeLine({ENDS}))", f"submit('flat', {ENDS}, align => true)"]
        calls += [f"submit_zone('flat', {ENDS})", f"submit_connect('flat', {ENDS})"]
        assert [ended(ask, ask(f"SELECT corridor.{call}")[0][0]).error for call in calls] == [None] * len(calls)
        ids = {view: sorted(row.id for row in ask(f"SELECT id FROM corridor_layers.{view}")) for view in STYLED}
    seen = in_qgis("qgis_layers.py", own_db, tmp_path, *STYLED, home=tmp_path)
    for view, label in STYLED.items():
        layer = seen[view]
        assert (layer["valid"], layer["without_comment"], sorted(layer["ids"])) == (True, [], ids[view]), view
        assert len(set(ids[view])) == len(ids[view]) > 0, view
        assert label in layer["legend"] + layer["headers"], view
        assert layer["colours"] is None or layer["colours"] > 1, view


def test_qgis_loads_the_layers_submits_a_line_and_draws_the_styled_answer(empty_db, tmp_path, worker):
    Database(empty_db).migrate()
    study = hills(tmp_path)
    study.load("hills", empty_db, network=False)
    study.route(ORIGIN, DESTINATION).to_file(tmp_path / "a.gpkg")
    worker(empty_db)
    line = shapely.LineString([ORIGIN, at(22, 34), DESTINATION]).wkt
    seen = in_qgis(
        "qgis_session.py", empty_db, "hills", line, tmp_path / "a.gpkg", tmp_path / "qgis.png", home=tmp_path
    )
    assert (seen["valid"], seen["crs"]) == ([True] * 10, ["EPSG:32610"] * 5 + ["EPSG:4326"] * 5)
    assert (seen["states"], seen["refreshed"]) == (["done"], True)
    assert (
        seen["legend"] == seen["geopackage_legend"] == {"road": colour_of(0), "rail": colour_of(1), "other": "#999999"}
    )
    assert {colour_of(0), colour_of(1)} <= set(seen["colours"])
