"""The SQL functions: their signatures, bad input, edge cases, and equivalence with the search in process."""

import re
import subprocess

import numpy as np
import psycopg
import pyogrio
import pyproj
import pytest
import shapely
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from psycopg import errors

from corridor_db import InputError, Mode, NoRouteError, Study
from tests.support import GROUNDS, at, ground, layouts, seeds, study_of, write_raster


def point(place, srid=0):
    return f"ST_Point({place[0]}, {place[1]}, {srid})"


ORIGIN, DESTINATION, LAKE, ISLAND = at(5, 6), at(52, 41), at(12, 38), at(50, 9)
ENDS = f"{point(ORIGIN)}, {point(DESTINATION)}"


@pytest.fixture(scope="module")
def study(db, tmp_path_factory):
    road, rail = ground("smooth", 1, 2, 50, 60)
    rail[30:46, 4:20] = rail[:20, 40] = rail[20, 40:] = np.nan
    folder = tmp_path_factory.mktemp("valley")
    study = Study(
        [Mode("road", write_raster(folder / "a.tif", road), 60), Mode("rail", write_raster(folder / "b.tif", rail), 40)]
    )
    study.load("valley", db)
    study.load("band", db, origin=ORIGIN, destination=DESTINATION, max_edges=8000)
    return study


def test_route_has_the_promised_columns_and_one_row_a_mode(sql, study):
    rows = sql(f"SELECT *, ST_SRID(geom), ST_IsValid(geom) FROM corridor.route('valley', {ENDS})")
    assert rows[0]._fields[:7] == ("mode_no", "mode", "cost", "area", "length", "proven_optimal", "geom")
    assert [(row.mode_no, row.mode, row.st_srid, row.st_isvalid) for row in rows] == [
        (1, "road", 32610, True),
        (2, "rail", 32610, True),
    ]
    for row, strip in zip(rows, study.route(ORIGIN, DESTINATION).modes.values(), strict=True):
        assert (row.cost, row.area, row.length) == pytest.approx((strip.cost, strip.area, strip.length))


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("whole", [False, True])
@settings(max_examples=settings().max_examples // 2)
@given(st.sampled_from(sorted(GROUNDS)), layouts(), seeds)
def test_sql_gives_the_answer_of_the_search_in_process(db, sql, whole, kind, layout, seed):
    widths, options = layout
    study = study_of(ground(kind, seed, len(widths), 45, 67), widths, **options)
    origin, destination = np.random.default_rng(seed).uniform(0, (67, 45), (2, 2))
    query = f"SELECT * FROM corridor.route('random {whole}', {point(origin)}, {point(destination)})"
    try:
        expected = study.route(origin, destination)
    except (InputError, NoRouteError) as error:
        assume(whole)
        study.load(f"random {whole}", db)
        with pytest.raises(errors.NoDataFound if isinstance(error, NoRouteError) else errors.InvalidParameterValue):
            sql(query)
        return
    study.load(
        f"random {whole}", db, **{} if whole else {"origin": origin, "destination": destination, "max_edges": 500}
    )
    for row, strip in zip(sql(query), expected.modes.values(), strict=True):
        assert row.proven_optimal
        assert (row.total_cost, row.bend_cost, row.length_cost) == pytest.approx(
            (expected.cost, expected.bend_cost, expected.length_cost)
        )
        assert (row.origin_moved, row.overlap_area) == pytest.approx(
            (expected.origin_moved, expected.overlap_area), abs=1e-6
        )
        assert shapely.from_wkb(row.geom).symmetric_difference(strip.polygon).area < 1e-6


def test_short_route_reads_a_small_part_of_a_whole_network(db, sql):
    network = study_of(ground("noise", 1, 1, 160, 160), [1], geometry="paper").load("large", db)
    (row,) = sql("SELECT * FROM corridor.route('large', ST_Point(70, 70), ST_Point(85, 80))")
    assert row.proven_optimal
    assert row.edges < sql("SELECT count(*) FROM corridor.edge WHERE network_id = %s", network)[0].count / 4


def test_points_may_be_in_any_srid(sql, study):
    ends = ", ".join(
        point(pyproj.Transformer.from_crs(32610, 4326, always_xy=True).transform(*p), 4326)
        for p in (ORIGIN, DESTINATION)
    )
    assert sql(f"SELECT cost FROM corridor.route('band', {ends})") == sql(
        f"SELECT cost FROM corridor.route('band', {ENDS})"
    )


@pytest.mark.parametrize(("start", "end"), [("LR", "180"), ("ne", None), (None, "26")])
def test_headings_give_the_same_cost_as_in_process(sql, study, start, end):
    rows = sql(f"SELECT * FROM corridor.route('valley', {ENDS}, start_heading => %s, end_heading => %s)", start, end)
    assert rows[0].total_cost == pytest.approx(
        study.route(ORIGIN, DESTINATION, start_heading=start, end_heading=end).cost
    )


@pytest.mark.slow
def test_bearings_may_be_numbers(sql, study):
    query = f"SELECT cost FROM corridor.route('valley', {ENDS}, {{}})"
    assert sql(query.format("end_heading => 180")) == sql(query.format("end_heading => 'S'"))
    assert sql(query.format("start_heading => 90, end_heading => 116.57")) == sql(
        query.format("start_heading => 'E', end_heading => 'ESE'")
    )


@pytest.mark.slow
def test_band_claims_a_proof_only_when_it_has_one(sql, study):
    outcomes = set()
    for bearing in range(0, 360, 15):
        query = f"SELECT total_cost, proven_optimal FROM corridor.route(%s, {ENDS}, end_heading => '{bearing}')"
        try:
            cost, proven = sql(query, "band")[0]
        except errors.ObjectNotInPrerequisiteState:
            outcomes.add("ran out")
            continue
        best = sql(query, "valley")[0].total_cost
        assert cost == pytest.approx(best) if proven else cost >= best - 1e-9
        outcomes.add(proven)
    assert outcomes >= {True, "ran out"}


def test_answer_past_the_complete_part_of_a_band_is_not_proven(db, sql):
    flat = study_of(np.ones((1, 60, 60)), [1])
    network = flat.load("flat", db, origin=(5, 5), destination=(55, 20), max_edges=3000)
    sql("UPDATE corridor.network SET complete_to = optimum * 0.99 WHERE id = %s", network)
    assert not sql("SELECT * FROM corridor.route('flat', ST_Point(5, 5), ST_Point(55, 20))")[0].proven_optimal


def test_path_adds_up_and_its_nodes_draw_the_route(sql, study):
    path = sql(f"SELECT * FROM corridor.path('valley', {ENDS})")
    route = sql(f"SELECT cost, geom FROM corridor.route('valley', {ENDS})")
    assert [step.seq for step in path] == list(range(1, len(path) + 1))
    assert (path[0].agg_cost, path[-1].piece) == (0, None)
    assert path[-1].agg_cost == pytest.approx(sum(row.cost for row in route))
    assert (
        sql("SELECT cost, geom FROM corridor.polygons('valley', %s::bigint[])", [step.node for step in path]) == route
    )


def test_users_own_pgr_dijkstra_result_becomes_polygons(sql, study):
    path = sql(f"SELECT * FROM corridor.path('valley', {ENDS})")
    (network,) = sql("SELECT network_id FROM corridor.networks WHERE study = 'valley'")
    edges = f"SELECT id, source, target, cost FROM corridor.edge WHERE network_id = {network.network_id}"
    own = sql("SELECT * FROM pgr_dijkstra(%s, %s::bigint, %s::bigint)", edges, path[0].node, path[-1].node)
    drawn = sql("SELECT * FROM corridor.polygons('valley', %s::bigint[])", [step.node for step in own])
    assert drawn[0].total_cost == pytest.approx(own[-1].agg_cost) == path[-1].agg_cost


def test_polygons_over_a_barrier_cost_infinity_for_that_mode(sql, study):
    nodes = [(38 * 60 + column) * 16 for column in range(1, 12)]
    road, rail = sql("SELECT cost FROM corridor.polygons('valley', %s::bigint[])", nodes)
    assert road.cost < rail.cost == np.inf


def test_saved_route_keeps_its_polygons_and_settings(sql, study):
    number = sql(f"SELECT corridor.save('valley', {ENDS}, name => 'plan ''A''')")[0].save
    (saved,) = sql("SELECT * FROM corridor.saved_route WHERE id = %s", number)
    modes = sql("SELECT mode, cost FROM corridor.saved_mode WHERE route_id = %s ORDER BY mode_no", number)
    assert modes == sql(f"SELECT mode, cost FROM corridor.route('valley', {ENDS})")
    assert (saved.name, saved.settings["geometry"], saved.proven_optimal) == ("plan 'A'", "true-width", True)
    assert saved.length == pytest.approx(shapely.from_wkb(saved.centerline).length)


@pytest.mark.parametrize(
    ("call", "state", "message"),
    [
        (f"route('nowhere', {ENDS})", "42704", "no study named 'nowhere'"),
        (f"route(NULL, {ENDS})", "42704", "no study named NULL"),
        (f"route('valley', NULL, {point(ORIGIN)})", "22023", "origin is not one point"),
        (f"route('valley', {point(ORIGIN)}, 'LINESTRING(0 0, 1 1)')", "22023", "destination is not one point"),
        (f"route('valley', {point(ORIGIN)}, ST_Point(1, 2))", "22023", "outside the study"),
        (f"route('valley', {point(ORIGIN)}, ST_Point('NaN', 2))", "22023", "destination"),
        (f"route('valley', {point(ORIGIN)}, ST_Point(45, -123, 4326))", "22023", "cannot be converted"),
        (f"route('valley', {point(ORIGIN)}, {point(ORIGIN)})", "22023", "coincide"),
        (f"route('valley', {point(ORIGIN)}, {point(LAKE)})", "22023", "blocked for 'rail'$"),
        (f"route('valley', {point(ORIGIN)}, {point(ISLAND)})", "P0002", "No corridor joins"),
        (f"path('valley', {ENDS}, start_heading => 'up')", "22023", "'up' is not a heading"),
        (f"save('band', {point(ORIGIN)}, {point(at(30, 30))})", "55000", "No stored network"),
        (f"route('valley', {ENDS}, avoid_modes => '{{rail}}')", "22023", "avoid_modes is given without avoid"),
        ("polygons('valley', NULL)", "22023", "two or more terminals"),
        ("polygons('valley', '{1, -5}')", "22023", "two or more terminals"),
        ("polygons('valley', '{0, 16, 4000}')", "22023", "positions 2 and 3"),
    ],
)
def test_bad_input_has_a_state_a_message_and_a_hint(sql, study, call, state, message):
    with pytest.raises(psycopg.Error) as caught:
        sql(f"SELECT * FROM corridor.{call}")
    assert caught.value.sqlstate == state
    assert re.search(message, caught.value.diag.message_primary)
    assert caught.value.diag.message_hint


def test_graph_too_large_for_one_call_is_refused(db, study):
    with psycopg.connect(db) as connection:
        connection.execute("SET corridor.max_edges = 1000")
        with pytest.raises(errors.ProgramLimitExceeded, match=r"too many for one pgRouting call(?s:.*)--from --to"):
            connection.execute(f"SELECT * FROM corridor.route('valley', {ENDS})")


def test_psql_gets_polygons_in_a_read_only_transaction(db, study):
    query = f"SELECT mode, GeometryType(geom) FROM corridor.route('valley', {ENDS})"
    done = subprocess.run(["psql", db, "-XAtq", "-c", "BEGIN READ ONLY", "-c", query], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["road|POLYGON", "rail|POLYGON"], "")


def test_ogr2ogr_exports_the_polygons(db, study, tmp_path):
    query = f"SELECT * FROM corridor.route('band', {ENDS})"
    subprocess.run(["ogr2ogr", tmp_path / "out.gpkg", f"PG:{db}", "-sql", query, "-nln", "modes"], check=True)
    meta, _, shapes, _ = pyogrio.raw.read(tmp_path / "out.gpkg")
    assert meta["crs"] == "EPSG:32610"
    expected = [strip.area for strip in study.route(ORIGIN, DESTINATION).modes.values()]
    assert shapely.area(shapely.from_wkb(shapes)) == pytest.approx(expected)
