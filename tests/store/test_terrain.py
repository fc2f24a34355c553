"""Graded modes through the database."""

import psycopg
import pytest
import shapely

from corridor_db import Database, InputError, Mode
from tests.crossings.reference import ONE_WAY, SLOPES, random_lines, study_with
from tests.store.conftest import ended
from tests.support import at, ground, write_vector
from tests.terrain.reference import LOW_LIMITS, RAIL, hills, plain_optimum, study_on

ENDS = {"origin": at(2, 3), "destination": at(14, 10)}
POINTS = "ST_Point({}, {}), ST_Point({}, {})".format(*ENDS["origin"], *ENDS["destination"])
PROFILE = RAIL | LOW_LIMITS | {"bridge_per_km": 2e5, "tunnel_per_km": 3e5}


def small(seed, *, road=None, **options):
    land = 300 * ground("smooth", seed, 2, 14, 17)
    modes = [Mode("road", land[0], 15, profile=road), Mode("rail", land[1], 20, profile=PROFILE)]
    return study_on(hills(seed, 14, 17, 12), modes, **(options or {"min_radius": 120}))


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize(
    ("seed", "options", "query", "arguments"),
    [
        (0, {}, {}, ""),
        (1, {"headings": 8}, {"via": [at(8, 5)]}, ", via => ST_Point({}, {})".format(*at(8, 5))),
        (2, {}, {"start_height": 307.5, "start_heading": "E"}, ", start_height => 307.5, start_heading => 'E'"),
    ],
)
def test_sql_equals_a_plain_dijkstra_and_gives_each_term(db, sql, seed, options, query, arguments):
    study, name = small(seed, **options), f"graded_{seed}"
    found, here = study.route(**ENDS, **query, db=db, name=name), study.route(**ENDS, **query)
    rows = sql(f"SELECT * FROM corridor.route('{name}', {POINTS}{arguments})")
    assert (found.solver, found.proven_optimal, rows[0].proven_optimal) == ("pgr_dijkstra", True, True)
    assert [found.cost, rows[0].total_cost] == pytest.approx([plain_optimum(study, **ENDS, **query)] * 2, rel=1e-7)
    assert rows[0].costs == found.costs == here.costs
    assert shapely.from_wkb(rows[1].geom).symmetric_difference(here.modes["rail"].polygon).area < 1e-3
    assert found.modes["rail"].profile == here.modes["rail"].profile
    path = sql(f"SELECT * FROM corridor.path('{name}', {POINTS}{arguments})")
    assert path[-1].agg_cost == pytest.approx(found.cost)
    assert max(step.edge for step in path[:-1]) > 14 * 17 * 96


def test_saved_route_shows_its_profile_and_structures_in_the_layers(db, sql):
    heights = hills(1, 14, 17, 2)
    heights[:, 8] -= 7
    study = study_on(heights, PROFILE, min_radius=120)
    study.load("layered", db, **ENDS)
    profile = study.route(**ENDS).modes["rail"].profile
    assert profile.structures
    sql(f"SELECT corridor.save('layered', {POINTS})")
    (row,) = sql("SELECT * FROM corridor_layers.layered_profiles")
    assert list(shapely.from_wkb(row.geom).coords) == list(profile.line.coords)
    assert (row.mode, row.balance, row.bridges_cost) == ("rail", profile.balance, profile.costs["bridges"])
    rows = sql("SELECT kind, length, ST_NDims(geom) FROM corridor.structures WHERE study = 'layered' ORDER BY id")
    assert rows == [(each.kind, each.length, 3) for each in profile.structures]


def test_several_graded_modes_keep_their_bound_in_the_database(db, sql):
    study = small(2, road=RAIL | LOW_LIMITS | {"max_grade": 8})
    found, here = study.route(**ENDS, db=db, name="two_graded"), study.route(**ENDS)
    sql(f"SELECT corridor.save('two_graded', {POINTS})")
    (row,) = sql("SELECT cost, lower_bound, proven_optimal FROM corridor_layers.two_graded_routes")
    assert row == (pytest.approx(here.cost), here.lower_bound, False)
    assert (found.cost, found.lower_bound, found.proven_optimal) == (here.cost, here.lower_bound, False)
    assert len(sql("SELECT FROM corridor_layers.two_graded_profiles")) == 2


def test_what_sql_cannot_answer_with_levels_is_refused(db, sql):
    study = small(0)
    study.load("refusing", db, **ENDS)
    for more in "start_height => 305", "start_heading => 'S'", "avoid => ST_Point({}, {})".format(*at(15, 1)):
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match=r"corridor\.submit"):
            sql(f"SELECT corridor.route('refusing', {POINTS}, {more})")
    for call in f"alternatives('refusing', {POINTS})", f"price('refusing', ST_MakeLine({POINTS}))":
        with pytest.raises(psycopg.errors.FeatureNotSupported):
            sql(f"SELECT corridor.{call}")
    with pytest.raises(InputError, match="A whole network cannot be combined with the profile of 'rail'"):
        study.load("refusing", db)
    sql(
        "UPDATE corridor.edge SET cost = 2 * cost WHERE network_id IN (SELECT network_id FROM corridor.networks WHERE study = 'refusing')"
    )
    with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match="have been changed"):
        sql(f"SELECT corridor.save('refusing', {POINTS})")


def test_worker_answers_from_the_stored_terrain_as_python_does(own_db, ask, worker, tmp_path):
    river = write_vector(tmp_path / "river.gpkg", [shapely.LineString([at(20, -2), at(21, 30)])])
    heights = hills(3, 24, 40, 12, 3) - 305
    heights[10:12, 10] = float("nan")
    study = study_on(heights, PROFILE, min_radius=120, barriers=[{"vector": river, "by": "bridge"}])
    study.load("valley", own_db, network=False)
    ends, pond = (at(3, 10), at(36, 12)), shapely.Point(at(28, 12)).buffer(40)
    expected = study.route(*ends, avoid=pond, end_height=1, alternatives=2, max_extra=80)
    (number,) = ask(
        "SELECT corridor.submit('valley', ST_Point(%s, %s), ST_Point(%s, %s), avoid => %s::geometry, end_height => 1, "
        "alternatives => 2, max_extra => 80)",
        *ends[0],
        *ends[1],
        pond.wkb_hex,
    )[0]
    worker(own_db)
    assert ended(ask, number).error is None
    saved = ask("SELECT cost, costs, proven_optimal FROM corridor.saved_route ORDER BY rank")
    assert saved == [
        (pytest.approx(each.cost), pytest.approx(each.costs), each is expected)
        for each in (expected, *expected.alternatives)
    ]
    assert ask("SELECT DISTINCT rank FROM corridor.structures WHERE kind = 'bridge' ORDER BY 1") == [(1,), (2,)]
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="no mode of the study 'hills' has a profile"):
        ask(f"SELECT corridor.submit('hills', ST_Point{at(8, 8)}, ST_Point{at(30, 30)}, start_height => 5)")


def test_sql_gives_the_land_over_tunnels_at_its_share(db, sql):
    heights = hills(1, 14, 17, 2)
    heights[:, 7:10] += 15
    study = study_on(heights, [Mode("rail", 900, 20, profile=PROFILE | {"land_over_tunnels": 0.25})], min_radius=120)
    study.load("tunnelled", db, **ENDS)
    rail = study.route(**ENDS).modes["rail"]
    assert rail.cost == pytest.approx(rail.area - 0.75 * 20 * rail.profile.tunnel_length)
    assert rail.profile.tunnel_length > 60
    ((number,),) = sql(f"SELECT corridor.save('tunnelled', {POINTS})")
    for rows in f"route('tunnelled', {POINTS})", f"saved_mode WHERE route_id = {number}":
        assert sql(f"SELECT cost FROM corridor.{rows}") == [(pytest.approx(rail.cost),)]


def test_sql_counts_a_modes_own_cost_per_km_under_length(db, sql):
    land = 300 * ground("smooth", 0, 2, 14, 17)
    study = study_on(
        hills(0, 14, 17, 2), [Mode("a", land[0], 30, cost_per_km=7e4), Mode("b", land[1], 20)], cost_per_km=1e4
    )
    found = study.route(**ENDS, db=db, name="own_length")
    expected = 70 * found.modes["a"].length + 10 * found.length
    for call in f"route('own_length', {POINTS})", f"price('own_length', '{found.centerline}'::geometry)":
        row = sql(f"SELECT * FROM corridor.{call}")[0]
        assert (row.length_cost, row.total_cost) == pytest.approx((expected, found.cost))
        assert row.costs == pytest.approx(found.costs)


def test_worker_keeps_the_stored_way_and_span_of_a_crossing(own_db, ask, worker, tmp_path):
    road = write_vector(tmp_path / "road.gpkg", [shapely.LineString([at(20, -2), at(21, 30)])])
    crossings = [{"vector": road, "headroom": 3, "pass": "under", "span": 40}]
    study = study_on(hills(3, 24, 40, 4, 3), PROFILE | {"wall_per_m2": False}, min_radius=120, crossings=crossings)
    study.load("spanned", own_db, network=False)
    (number,) = ask(f"SELECT corridor.submit('spanned', ST_Point{at(3, 10)}, ST_Point{at(36, 12)}, align => true)")[0]
    worker(own_db)
    assert ended(ask, number).error is None
    saved = Database(own_db).saved_route(ask("SELECT id FROM corridor.saved_route")[0].id)
    assert saved.costs == pytest.approx(study.route(at(3, 10), at(36, 12), align=True).costs)
    assert [(each.passes, each.structure) for each in saved.crossings] == [("under", "tunnel")]


def test_worker_pays_for_the_stored_crossings_and_slopes(own_db, ask, worker, tmp_path):
    kinds = ["lane", "it's a wall"] * 3 + ["lane"]
    roads = {"vector": write_vector(tmp_path / "roads.gpkg", random_lines(0, 26, 34), kind=kinds), "attribute": "kind"}
    nowhere = {"vector": write_vector(tmp_path / "far.gpkg", [shapely.LineString([(0, 0), (1, 1)])]), "cost": "barrier"}
    crossings = [roads | {"classes": {"lane": 3000}, "default": 9000, "min_angle": 40}, nowhere]
    study, ends = study_with(0, (26, 34), (SLOPES, ONE_WAY), crossings=crossings), (at(4, 5), at(29, 20))
    study.load("crossed", own_db, network=False)
    expected = study.route(*ends, alternatives=2, max_extra=200, min_separation=60)
    asked = "SELECT corridor.submit('crossed', ST_Point(%s, %s), ST_Point(%s, %s), alternatives => 2, max_extra => 200, min_separation => 60)"
    (number,) = ask(asked, *ends[0], *ends[1])[0]
    worker(own_db)
    assert ended(ask, number).error is None
    saved = [row.costs for row in ask("SELECT costs FROM corridor.saved_route ORDER BY rank")]
    assert saved == [pytest.approx(each.costs) for each in (expected, *expected.alternatives)]
    assert (len(saved), min(saved[0]["crossings"], saved[0]["slopes"]) > 0) == (2, True)
