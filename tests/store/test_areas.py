"""A stored study's areas to avoid: SQL routes as if they were not there, shows them, and says when a route enters one."""

import numpy as np
import psycopg
import pytest
import shapely

from corridor_db import Study
from tests.conftest import session
from tests.store.conftest import ended
from tests.support import at, write_raster, write_vector

PARK, FENCE = shapely.box(*at(18, 14), *at(22, 6)), shapely.LineString([at(10, 0), at(12, 3)])
ENDS = "ST_Point({}, {}), ST_Point({}, {})".format(*at(3, 10), *at(36, 10))
NOTE = "This route enters the avoided park.gpkg, which rail must keep out of."


@pytest.fixture
def load(own_db, tmp_path):
    write_raster(tmp_path / "land.tif", np.ones((22, 40), np.float32))
    write_vector(tmp_path / "park.gpkg", [PARK])
    modes = 'modes = [{ name = "road", width = 30, raster = "land.tif" }, { name = "rail", width = 30, raster = "land.tif" }]'
    areas = f'avoid = [{{ vector = "park.gpkg", modes = ["rail"] }}, {{ wkt = "{FENCE.wkt}" }}]'

    def load(*, has_areas=True):
        (tmp_path / "a.toml").write_text(f"headings = 8\n{modes}\n{areas * has_areas}")
        Study.from_file(tmp_path / "a.toml").load("plan", own_db)

    return load


def test_layer_shows_the_areas_and_a_saved_route_that_enters_one_says_so(load, own_db):
    load()
    with session(own_db) as ask:
        rows = ask("SELECT name, modes, ST_AsBinary(geom) AS shape FROM corridor_layers.plan_avoided_areas ORDER BY id")
        assert [row[:2] for row in rows] == [("the avoided park.gpkg", "rail"), ("an area to avoid", "road, rail")]
        park, fence = (shapely.from_wkb(row.shape) for row in rows)
        assert (park.equals(PARK), fence.covers(FENCE), fence.hausdorff_distance(FENCE) < 1) == (True, True, True)

        ask(f"SELECT corridor.save('plan', {ENDS})")
        around = "avoid => (SELECT geom FROM corridor.avoided_area WHERE name ~ 'park'), avoid_modes => '{rail}'"
        ask(f"SELECT corridor.save('plan', {ENDS}, {around})")
        straight, kept_out = ask("SELECT cost, note FROM corridor.routes ORDER BY id")
        assert (straight, kept_out.note) == ((pytest.approx(66), NOTE), None)

    with psycopg.connect(own_db) as connection:
        notices = []
        connection.add_notice_handler(lambda notice: notices.append(notice.message_primary))
        connection.execute(f"SELECT corridor.route('plan', {ENDS})")
        assert [notice[: len(NOTE)] for notice in notices] == [NOTE]


def test_routes_that_were_saved_earlier_follow_the_areas(load, own_db):
    load(has_areas=False)
    with session(own_db) as ask:
        ask(f"SELECT corridor.save('plan', {ENDS})")
        for has_areas, note in (True, NOTE), (False, None):
            load(has_areas=has_areas)
            assert ask("SELECT note, study_version FROM corridor.routes") == [(note, 1)]


def test_worker_routes_as_before_and_its_request_has_the_note(load, own_db, worker):
    load()
    worker(own_db)
    with session(own_db) as ask:
        request = ended(ask, ask(f"SELECT corridor.submit('plan', {ENDS}) AS id")[0].id)
        assert (request.cost, request.note) == (pytest.approx(66), NOTE)
