"""Sharp turns, and queries with no route, in the database."""

import numpy as np
import psycopg
import pytest
import shapely
from click.testing import CliRunner
from psycopg import errors

from corridor_db import Mode, Study
from corridor_db.cli.main import main
from corridor_db.geometry import kits
from tests.geometry.test_sharp_turns import rough
from tests.routing.test_no_route import box
from tests.support import at, write_raster, write_vector

ENDS = at(4, 5), at(35, 28)
POINTS = "ST_Point{}, ST_Point{}".format(*ENDS)


def drain(url):
    assert CliRunner().invoke(main, ["worker", "--drain", "--db", url]).exit_code == 0


def narrow(tmp_path, **options):
    rasters = [write_raster(tmp_path / f"{number}.tif", values) for number, values in enumerate(rough(1, 2))]
    return Study([Mode("pipe", rasters[0], 12), Mode("power", rasters[1], 18)], bend_cost=0.5, **options)


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("options", [{}, {"headings": 8}, {"min_radius": 90}])
def test_sql_turns_counts_and_draws_as_python_does(db, sql, tmp_path, options):
    study, name = narrow(tmp_path, **options), tmp_path.name
    study.load(name, db)
    area = box(14, 10, 22, 22)
    for given, asked in [
        ({}, ""),
        ({"via": at(12, 25), "end_heading": "NE"}, f", via => ST_Point{at(12, 25)}, end_heading => 'NE'"),
        ({"avoid": area}, f", avoid => '{area.wkt}'"),
    ]:
        expected, rows = study.route(*ENDS, **given), sql(f"SELECT * FROM corridor.route(%s, {POINTS}{asked})", name)
        for row, strip in zip(rows, expected.modes.values(), strict=True):
            assert (row.total_cost, row.bends, row.proven_optimal) == (
                pytest.approx(expected.cost),
                expected.bends,
                True,
            )
            assert shapely.from_wkb(row.geom).symmetric_difference(strip.polygon).area < 1e-3

    path = sql(f"SELECT node, geom FROM corridor.path(%s, {POINTS})", name)
    assert [shapely.from_wkb(path[end].geom).coords[0] for end in (0, -1)] == list(ENDS)
    query = """SELECT total_cost, bends FROM corridor.polygons(%(name)s, ARRAY(SELECT node FROM pgr_dijkstra(
        'SELECT id, source, target, cost FROM corridor.edge WHERE network_id = '
        || (SELECT network_id FROM corridor.networks WHERE study = %(name)s), %(first)s::bigint, %(last)s::bigint)))"""
    with psycopg.connect(db) as connection:
        cost, bends = connection.execute(query, {"name": name, "first": path[0].node, "last": path[-1].node}).fetchone()
    best = study.route(*ENDS)
    assert (cost, bends) == (pytest.approx(best.cost), best.bends)
    assert sql("SELECT bends FROM corridor.price(%s, %s)", name, best.centerline.wkt)[0].bends == best.bends


def test_stored_study_keeps_its_gentle_turns_until_it_is_loaded_again(own_db, tmp_path, monkeypatch):
    def stored(query):
        with psycopg.connect(own_db) as connection:
            return connection.execute(query).fetchone()

    with monkeypatch.context() as patch:
        patch.setattr(kits, "SHARP_WIDTH", 0)
        kits._kit.cache_clear()
        narrow(tmp_path).load("s", own_db, network=False)
        gentle = narrow(tmp_path).route(*ENDS)
    kits._kit.cache_clear()
    before = stored("SELECT fingerprint, n_pieces FROM corridor.study")
    stored(f"SELECT corridor.submit('s', {POINTS})")
    drain(own_db)
    assert stored("SELECT cost FROM corridor.requests")[0] == pytest.approx(gentle.cost)
    assert narrow(tmp_path).route(*ENDS, db=own_db, name="s").cost < 0.8 * gentle.cost
    after = stored("SELECT fingerprint, n_pieces FROM corridor.study")
    assert (before[0] != after[0], before[1], after[1]) == (True, 48, 96)


@pytest.mark.parametrize("geometry", ["true-width", "paper"])
def test_barrier_is_seen_without_the_solver_and_a_worker_names_it(own_db, tmp_path, geometry):
    flat = write_raster(tmp_path / "flat.tif", np.ones((34, 40)))
    river = write_vector(tmp_path / "river.gpkg", [box(20.4, -1, 20.6, 35)])
    modes = [Mode("rail", flat, 15, barriers=[{"vector": river}]), Mode("power", flat, 120)]
    Study(modes, geometry=geometry).load("s", own_db)
    with psycopg.connect(own_db, autocommit=True) as connection:
        # With this limit, any call of pgRouting is refused.
        connection.execute("SET corridor.max_edges = 1")
        for arguments in POINTS, f"ST_Point{at(4, 5)}, ST_Point{at(4, 28)}, via => ST_Point{at(32, 15)}":
            with pytest.raises(errors.NoDataFound, match="No corridor joins"):
                connection.execute(f"SELECT * FROM corridor.route('s', {arguments})")
        with pytest.raises(errors.ProgramLimitExceeded):
            connection.execute(f"SELECT * FROM corridor.route('s', ST_Point{at(4, 5)}, ST_Point{at(14, 28)})")
        connection.execute(f"SELECT corridor.submit('s', {POINTS})")
        drain(own_db)
        (error,) = connection.execute("SELECT error FROM corridor.requests").fetchone()
    assert "There the way is closed to 'rail' by river.gpkg. It does not help to try a narrower corridor" in error


def test_loop_between_close_ends_gets_a_notice(db, tmp_path):
    Study([Mode("a", write_raster(tmp_path / "a.tif", np.ones((60, 60))), 300)]).load(tmp_path.name, db)
    for end, count in (at(33, 31), 1), (at(33, 30), 0):
        with psycopg.connect(db) as connection:
            notices = []
            connection.add_notice_handler(lambda notice, notices=notices: notices.append(notice.message_primary))
            connection.execute(
                f"SELECT * FROM corridor.route(%s, ST_Point{at(30, 30)}, ST_Point{end})", [tmp_path.name]
            )
        assert sum("a long way round" in notice for notice in notices) == count
