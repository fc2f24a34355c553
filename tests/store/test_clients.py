"""Real GIS clients on the layers."""

import json
import subprocess
from pathlib import Path

import pyogrio
import pyproj
import pytest
import shapely
from psycopg.conninfo import conninfo_to_dict

from corridor_db import Database
from corridor_db.palette import colour_of
from tests.conftest import session, skip_outside_ci
from tests.store.conftest import DESTINATION, ENDS, ORIGIN, hills
from tests.store.test_operations import CUSTOM
from tests.support import at

pytestmark = pytest.mark.slow
KINDS = {
    "extent": "Polygon",
    "routes": "MultiPolygon",
    "centerlines": "LineString",
    "modes": "MultiPolygon",
    "requests": "LineString",
}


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


def test_qgis_loads_the_layers_submits_a_line_and_draws_the_styled_answer(empty_db, tmp_path, worker):
    if subprocess.run("/usr/bin/python3 -c 'import qgis.core'", shell=True, capture_output=True).returncode:
        skip_outside_ci("Debian's python3-qgis is not installed")
    Database(empty_db).migrate()
    study = hills(tmp_path)
    study.load("hills", empty_db, network=False)
    study.route(ORIGIN, DESTINATION).to_file(tmp_path / "a.gpkg")
    worker(empty_db)
    uri = " ".join(f"{key}={value}" for key, value in conninfo_to_dict(empty_db).items())
    line = shapely.LineString([ORIGIN, at(22, 34), DESTINATION]).wkt
    arguments = [
        Path(__file__).with_name("qgis_session.py"),
        uri,
        "hills",
        line,
        tmp_path / "a.gpkg",
        tmp_path / "qgis.png",
    ]
    done = subprocess.run(
        ["/usr/bin/python3", *arguments], capture_output=True, text=True, env={"HOME": str(tmp_path)}, timeout=200
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert (seen["valid"], seen["crs"]) == ([True] * 10, ["EPSG:32610"] * 5 + ["EPSG:4326"] * 5)
    assert (seen["states"], seen["refreshed"]) == (["done"], True)
    assert (
        seen["legend"] == seen["geopackage_legend"] == {"road": colour_of(0), "rail": colour_of(1), "other": "#999999"}
    )
    assert {colour_of(0), colour_of(1)} <= set(seen["colours"])
