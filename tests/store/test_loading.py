import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest

from corridor_db import Database, InputError, Mode, Study
from tests.support import all_weights, at, ground, study_of, write_raster

ENDS = "ST_Point(5, 5), ST_Point(25, 22)"


def flat(cost):
    return study_of(np.full((1, 30, 30), cost), [2], geometry="paper")


def cost_of(sql, name):
    return sql(f"SELECT total_cost FROM corridor.route(%s, {ENDS})", name)[0].total_cost


def orphans(sql):
    tables = "SELECT substr(tablename, 6)::int FROM pg_tables WHERE schemaname = 'corridor' AND tablename ~ '^edge_'"
    return sql(f"{tables} EXCEPT SELECT id FROM corridor.network EXCEPT TABLE corridor.retired_network")


def test_edge_table_holds_every_edge_with_its_exact_weight(db, sql):
    study = study_of(ground("islands", 3, 2, 30, 41), [2, 1], bend_cost=2)
    network = study.load("edges", db)
    stored = np.array(
        sql("SELECT id, source, target, cost FROM corridor.edge WHERE network_id = %s ORDER BY id", network)
    )
    expected = np.column_stack(all_weights(study._source.problem().graph))
    # The search numbers 32 headings on each cell. The table has the 16 halfway ones in a range of their own.
    cells, headings = np.divmod(expected[:, 1:3], 32)
    expected[:, 1:3] = (cells + 30 * 41 * (headings >= 16)) * 16 + headings % 16
    np.testing.assert_allclose(stored, expected[np.argsort(expected[:, 0])], rtol=1e-13)


def test_stored_rasters_are_ordinary_postgis_rasters(db, sql, tmp_path):
    values = ground("noise", 1, 1, 140, 150)[0]
    values[135, 131] = np.nan
    Study([Mode("a", write_raster(tmp_path / "a.tif", values), 30)]).load(
        "tiles", db, origin=at(3, 3), destination=at(9, 9)
    )
    query = """SELECT ST_Value(rast, p) FROM corridor.cost_tile JOIN corridor.study s ON s.id = study_id,
               ST_Point(%s, %s, 32610) AS p WHERE name = 'tiles' AND ST_Intersects(ST_Envelope(rast), p)"""
    assert sql(query, *at(130, 135)) == [(pytest.approx(values[135, 130]),)]
    assert sql(query, *at(131, 135)) == [(None,)]


def test_other_content_replaces_a_study_and_the_same_content_adds_a_network(db, sql):
    flat(1).load("again", db)
    first = cost_of(sql, "again")
    flat(2).load("again", db, origin=(5, 5), destination=(25, 22))
    flat(2).load("again", db, origin=(5, 5), destination=(25, 22))
    flat(2).load("again", db, origin=(5, 5), destination=(20, 10))
    (listed,) = [study for study in Database(db).studies() if study["name"] == "again"]
    assert (listed["version"], [network["kind"] for network in listed["networks"]]) == (2, ["band", "band"])
    assert cost_of(sql, "again") == pytest.approx(2 * first)
    assert not orphans(sql)


@pytest.mark.slow
def test_load_killed_halfway_leaves_the_earlier_study_whole(db, sql):
    flat(1).load("killed", db)
    before = cost_of(sql, "killed")
    script = """if True:
        import os, sys, numpy, corridor_db as c
        def die(stage, done):
            if stage == "Loading edges" and done > 0.3:
                os.kill(os.getpid(), 9)
        c.Study([c.Mode("a", numpy.full((150, 150), 5), 2)], geometry="paper").load("killed", sys.argv[1], progress=die)
    """
    assert subprocess.run([sys.executable, "-c", script, db]).returncode == -9
    assert cost_of(sql, "killed") == before
    assert not orphans(sql)


def test_two_loads_of_one_name_take_turns(db, sql):
    with ThreadPoolExecutor(4) as pool:
        list(
            pool.map(lambda job: flat(job[1]).load(job[0], db), [("race", 1), ("race", 3), ("other", 1), ("other", 3)])
        )
    (network,) = sql("SELECT network_id FROM corridor.networks WHERE study = 'race'")
    cheapest = sql("SELECT min(cost) FROM corridor.edge WHERE network_id = %s", network.network_id)[0].min
    assert cost_of(sql, "race") == pytest.approx(cheapest * flat(1).route((5, 5), (25, 22)).cost)
    assert not orphans(sql)


@pytest.mark.parametrize(
    "name", ['O\'Brien "A"; DROP TABLE corridor.study; --', "%s %(x)s :name {0} \\", "Коридор 走廊 🚆"]
)
def test_names_stay_text(db, sql, name):
    Study([Mode(name, np.ones((30, 30)), 2)]).route((5, 5), (25, 22), db=db, name=name, max_edges=100)
    assert sql(f"SELECT mode FROM corridor.route(%s, {ENDS})", name) == [(name,)]
    Database(db).drop(name)
    assert name not in [study["name"] for study in Database(db).studies()]


def test_crs_with_no_epsg_code_gets_one_srid_that_converts(db, sql, tmp_path):
    crs = "+proj=tmerc +lat_0=1.5 +lon_0=-71.37 +k=0.9999 +x_0=500000 +ellps=GRS80 +units=m"
    study = Study([Mode("a", write_raster(tmp_path / "a.tif", np.ones((30, 30)), crs=crs), 60)])
    for name in "custom", "custom too":
        study.load(name, db, origin=at(5, 5), destination=at(25, 5), max_edges=100)
    (srid,) = sql("SELECT DISTINCT srid FROM corridor.study WHERE name LIKE 'custom%'")
    ends = [
        v for p in (at(5, 5), at(25, 5)) for v in pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*p)
    ]
    rows = sql(
        "SELECT cost, ST_SRID(geom) FROM corridor.route('custom', ST_Point(%s, %s, 4326), ST_Point(%s, %s, 4326))",
        *ends,
    )
    assert rows == [(pytest.approx(40), srid.srid)]
    assert srid.srid > 900_000


def test_saved_routes_outlive_a_reload_and_need_a_flag_to_drop(db, sql):
    flat(1).load("kept", db)
    number = sql(f"SELECT corridor.save('kept', {ENDS})")[0].save
    saved = sql("SELECT * FROM corridor.saved_route WHERE id = %s", number)
    flat(2).load("kept", db)
    with pytest.raises(InputError, match=r"1 saved route.*saved_routes=True"):
        Database(db).drop("kept")
    assert sql("SELECT * FROM corridor.saved_route WHERE id = %s", number) == saved
    Database(db).drop("kept", saved_routes=True)
    assert not sql("SELECT * FROM corridor.saved_mode WHERE route_id = %s", number)
    assert not orphans(sql)


def test_whole_network_past_the_limit_is_refused(db):
    with pytest.raises(InputError, match=r"too many for pgRouting.*origin and destination"):
        study_of(np.ones((1, 1200, 1200), np.float32), [2]).load("vast", db)
