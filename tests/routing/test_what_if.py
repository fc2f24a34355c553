"""Areas to avoid, via points, alternatives, the zone and sensitivity, against searches on every edge."""

from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from psycopg import errors

from corridor_db import InputError, Mode, NoRouteError, Study
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.stops import stops_of
from corridor_db.progress import Reporter
from tests.support import all_weights, at, distances, ground, integral, layouts, seeds, study_of, write_raster

ORIGIN, DESTINATION = (7.3, 8.6), (43.8, 33.2)
fewer = settings(max_examples=settings().max_examples // 2)


def obstacle(seed):
    """An area with a hole, a line or points, somewhere between the ends."""
    random = np.random.default_rng(seed)
    points = random.uniform((17, 4), (34, 38), (4, 2))
    ring = shapely.MultiPoint(points).convex_hull
    return [
        ring.difference(ring.buffer(-1)),
        shapely.LineString(points),
        shapely.MultiPoint(points),
        shapely.box(20, 14, 27, 29),
    ][seed % 4]


def edges_outside(problem, area, modes):
    """Every edge but those in which one of `modes` enters `area`, by placing each footprint on each cell."""
    graph, edges = problem.graph, all_weights(problem.graph)
    area = problem.surface.grid.to_grid(area)
    shapely.prepare(area)
    cells, pieces = np.divmod(edges[0], len(graph.kit.pieces))
    corners = np.column_stack(np.divmod(cells, graph.columns)[::-1])
    keep = np.ones(len(cells), bool)
    for number, piece in enumerate(graph.kit.pieces):
        sides = [
            shapely.make_valid(shapely.Polygon([*piece.sides[m][0], *piece.sides[m][1][::-1]])).buffer(0) for m in modes
        ]
        footprint = shapely.union_all(sides).buffer(-1e-6)
        # Only where their bounding boxes meet can the shapes.
        (low, high), (area_low, area_high) = np.reshape([footprint.bounds, area.bounds], (2, 2, 2))
        which = np.flatnonzero(pieces == number)
        which = which[((corners[which] + low <= area_high) & (corners[which] + high >= area_low)).all(axis=1)]
        shifts = np.repeat(corners[which], shapely.get_num_coordinates(footprint), axis=0)
        placed = shapely.transform(np.full(len(which), footprint), shifts.__add__)
        keep[which] = ~shapely.intersects(area, placed)
    return [column[keep] for column in edges]


def cheapest(problem, points, edges=None):
    """Dijkstra over every edge, from stop to stop."""
    grid, edges = problem.surface.grid, edges or all_weights(problem.graph)
    origin, *via, destination = (grid.to_grid(shapely.Point(point)).coords[0] for point in points)
    stops = [stop.terminals for stop in stops_of(problem, GridQuery(origin, destination, via), Reporter())]
    best = np.zeros(len(stops[0]))
    for sources, targets in pairwise(stops):
        best = distances(problem.graph, sources, edges=edges, spent=best)[targets]
    return best.min()


@pytest.mark.slow
@fewer
@given(layouts(), seeds, st.booleans())
@example(([2], {"geometry": "paper"}), 12319, False)
def test_avoiding_equals_a_search_on_every_edge_that_stays_out(db, sql, layout, seed, one_mode):
    widths, options = layout
    study, area = study_of(ground("smooth", seed, len(widths), 42, 52), widths, **options), obstacle(seed)
    modes = [len(widths) - 1] if one_mode else range(len(widths))
    names = [f"m{mode}" for mode in modes]
    expected = cheapest(
        study._source.problem(), [ORIGIN, DESTINATION], edges_outside(study._source.problem(), area, modes)
    )
    assume(expected < np.inf)
    corridor = study.route(ORIGIN, DESTINATION, avoid={"geometry": area, "modes": names})
    study.load("avoiding", db)
    query = """SELECT * FROM corridor.route('avoiding', ST_Point(%s, %s), ST_Point(%s, %s),
               avoid => %s::geometry, avoid_modes => %s)"""
    rows = sql(query, *ORIGIN, *DESTINATION, area.wkb_hex, names)
    assert (corridor.cost, rows[0].total_cost) == pytest.approx((expected, expected), rel=1e-8)
    assert corridor.proven_optimal
    assert rows[0].proven_optimal
    for mode in modes:
        for polygon in corridor.modes[f"m{mode}"].polygon, shapely.from_wkb(rows[mode].geom):
            assert not polygon.buffer(-1e-5).intersects(area)


@pytest.mark.slow
@fewer
@given(layouts(), st.sampled_from(["smooth", "noise", "flat", "zero", "islands"]), seeds, st.integers(1, 2))
def test_via_points_give_the_optimum_of_the_whole_route(db, sql, layout, kind, seed, count):
    widths, options = layout
    study = study_of(ground(kind, seed, len(widths), 42, 52), widths, **options)
    via = np.random.default_rng(seed).uniform(2, (50, 40), (count, 2)).tolist()
    try:
        expected = cheapest(study._source.problem(), [ORIGIN, *via, DESTINATION])
    except InputError:
        assume(False)
    study.load("passing", db)
    query = (
        "SELECT * FROM corridor.route('passing', ST_Point(%s, %s), ST_Point(%s, %s), via => %s::geometry)",
        *ORIGIN,
        *DESTINATION,
        shapely.MultiPoint(via).wkb_hex,
    )
    if expected == np.inf:
        with pytest.raises(NoRouteError):
            study.route(ORIGIN, DESTINATION, via=via)
        with pytest.raises(errors.NoDataFound):
            sql(*query)
        return
    here, there = (
        study.route(ORIGIN, DESTINATION, via=via, db=url, name=url and "passing", max_edges=900) for url in (None, db)
    )
    assert (here.cost, there.cost, sql(*query)[0].total_cost) == pytest.approx((expected,) * 3, rel=1e-8)
    assert there.proven_optimal


def test_corridor_passes_a_gap_narrower_than_the_cells_that_it_touches():
    walls = shapely.MultiPolygon([shapely.box(10.2, 0, 10.8, 5.2), shapely.box(10.2, 5.8, 10.8, 11)])
    assert study_of(np.ones((1, 11, 20)), [0.6]).route((2.5, 5.5), (17.5, 5.5), avoid=walls).cost == pytest.approx(9)
    with pytest.raises(NoRouteError, match="by an area to avoid"):
        study_of(np.ones((1, 11, 20)), [0.61]).route((2.5, 5.5), (17.5, 5.5), avoid=walls)


@pytest.mark.parametrize(
    "area", [shapely.Point(10.5, 5.5), shapely.LineString([(10.5, 2), (10.5, 9)]), shapely.box(9.5, 2, 12.5, 9)]
)
def test_area_on_the_seam_between_two_pieces_is_avoided(db, sql, area):
    study = study_of(np.ones((2, 16, 24)), [0.5, 0.5])
    study.load("seam", db)
    rows = sql(
        "SELECT * FROM corridor.route('seam', ST_Point(2.5, 5.5), ST_Point(20.5, 5.5), avoid => %s::geometry)",
        area.wkb_hex,
    )
    corridor = study.route((2.5, 5.5), (20.5, 5.5), avoid=area)
    assert not corridor.footprint.buffer(-1e-5).intersects(area)
    assert rows[0].total_cost == pytest.approx(corridor.cost)


def test_ends_inside_an_avoided_area_are_refused():
    with pytest.raises(InputError, match=r"origin 8,10 is blocked for 'm0'"):
        study_of(np.ones((1, 20, 30)), [1]).route((8, 10), (20, 10), avoid=shapely.box(2, 2, 28, 18))


def test_via_point_with_no_room_to_turn_has_no_route():
    costs = np.ones((1, 30, 40))
    costs[0, :14, 20:] = costs[0, 16:, 20:] = np.inf
    with pytest.raises(NoRouteError, match="cannot get from via point 1 to the destination"):
        study_of(costs, [1.0], min_radius=2).route((5, 5), (5, 25), via=[(35.5, 15.5)])


@pytest.fixture(scope="module")
def valley(db):
    study = study_of(ground("smooth", 11, 2, 70, 90) + 2, [2, 1])
    study.load("what if", db)
    study.load("what if band", db, origin=(6, 8), destination=(83, 61), max_edges=30_000)
    return study


@pytest.mark.slow
def test_band_proves_a_what_if_that_stays_within_it_and_says_when_one_leaves(sql, valley):
    middle = valley.route((6, 8), (83, 61)).centerline.interpolate(0.5, normalized=True)
    query = "SELECT * FROM corridor.route('what if band', ST_Point(6, 8), ST_Point(83, 61), avoid => %s::geometry)"
    outcomes = []
    for radius in np.arange(0.2, 24, 1.5):
        best = valley.route((6, 8), (83, 61), avoid=middle.buffer(radius)).cost
        try:
            found = sql(query, middle.buffer(radius).wkb_hex)[0]
        except errors.ObjectNotInPrerequisiteState:
            outcomes.append("ran out")
            continue
        outcomes.append(found.proven_optimal)
        assert found.total_cost == pytest.approx(best) if found.proven_optimal else found.total_cost >= best - 1e-9
    assert (outcomes[0], outcomes[-1]) == (True, "ran out")


@pytest.mark.slow
def test_what_if_through_the_database_is_proven_and_leaves_plain_questions_alone(db, sql, valley):
    area = shapely.box(30, 10, 60, 60)
    found = valley.route((6, 8), (83, 61), avoid=area, db=db, name="what if band", max_edges=50)
    assert (found.proven_optimal, found.cost) == (True, pytest.approx(valley.route((6, 8), (83, 61), avoid=area).cost))
    plain = sql("SELECT * FROM corridor.route('what if band', ST_Point(6, 8), ST_Point(83, 61))")[0]
    assert plain.total_cost == pytest.approx(valley.route((6, 8), (83, 61)).cost)


@pytest.mark.slow
def test_band_of_a_narrower_question_proves_only_that_question(db, sql, valley):
    found = valley.route((6, 8), (83, 61), via=[(30, 55)], start_heading="N", db=db, name="narrow", max_edges=900)
    query = "SELECT total_cost, proven_optimal FROM corridor.route('narrow', ST_Point(6, 8), ST_Point(83, 61), %s::geometry, start_heading => %s)"
    assert sql(query, "POINT(30 55)", "N")[0] == (pytest.approx(found.cost), True)
    for via, heading in ("POINT(30 55)", None), (None, "N"), (None, None):
        assert not sql(query, via, heading)[0].proven_optimal


def assert_differ(costs, footprints, max_shared, max_extra):
    assert costs == pytest.approx(sorted(costs), rel=1e-12)
    assert costs[-1] <= costs[0] * (1 + max_extra / 100 + 1e-8)
    for first, second in combinations(footprints, 2):
        assert first.intersection(second).area <= (max_shared / 100 + 1e-9) * min(first.area, second.area)


@pytest.mark.slow
@fewer
@given(layouts(), st.sampled_from(["smooth", "noise", "flat"]), seeds, st.sampled_from([20, 50]))
def test_alternatives_keep_their_limits_and_are_priced_on_the_unchanged_rasters(layout, kind, seed, max_shared):
    widths, options = layout
    costs = ground(kind, seed, len(widths), 70, 90)
    study = study_of(costs, widths, **options)
    best = study.route((9, 9), (80, 60), alternatives=3, max_shared=max_shared, max_extra=150)
    found = [best, *best.alternatives]
    assert best.cost == study.route((9, 9), (80, 60)).cost
    assert len(found) == 3 or f"Found {len(found)} of 3" in best.alternatives_note
    assert len(found) > 1
    assert_differ([each.cost for each in found], [each.footprint for each in found], max_shared, 150)
    for other in best.alternatives:
        assert not other.proven_optimal
        assert other.land_cost == pytest.approx(
            sum(map(integral, costs, [s.polygon for s in other.modes.values()])), rel=1e-6
        )


def test_two_passes_give_two_corridors_and_the_reason_for_no_third(db, sql):
    costs = np.full((1, 31, 60), np.inf)
    costs[0, :, :12] = costs[0, :, 48:] = costs[0, 10] = 1
    costs[0, 20, 12:48] = 1.05
    study = study_of(costs, [1])
    best = study.route((3.5, 15.5), (56.5, 15.5), alternatives=3)
    study.load("passes", db)
    rows = sql("SELECT * FROM corridor.alternatives('passes', ST_Point(3.5, 15.5), ST_Point(56.5, 15.5))")
    assert [each.footprint.centroid.y > 15.5 for each in (best, *best.alternatives)] == [True, False]
    assert [row.total_cost for row in rows] == pytest.approx([best.cost, best.alternatives[0].cost])
    assert rows[0].note == best.alternatives_note
    assert "Found 2 of 3 corridors" in best.alternatives_note


@pytest.mark.slow
def test_sql_alternatives_keep_their_limits_and_stay_out_of_an_area(sql, valley):
    query = (
        "SELECT * FROM corridor.alternatives(%s, ST_Point(6, 8), ST_Point(83, 61), %s, 30, 25, avoid => %s::geometry)"
    )
    area = shapely.box(40, 30, 45, 40)
    rows = sql(query, "what if", 3, area.wkb_hex)
    footprints = [
        shapely.union_all(shapely.from_wkb([row.geom for row in rows if row.rank == rank])) for rank in (1, 2, 3)
    ]
    assert [row.proven_optimal for row in rows[::2]] == [True, False, False]
    assert_differ([row.total_cost for row in rows[::2]], footprints, 30, 25)
    assert not shapely.union_all(footprints).buffer(-1e-5).intersects(area)
    assert "band does not hold all" in sql(query, "what if band", 9, None)[0].note


@pytest.mark.parametrize("geometry", ["true-width", "paper"])
def test_zone_is_the_extra_cost_of_a_via_point_on_each_cell(geometry):
    study = study_of(ground("smooth", 2, 2, 70, 140), [2, 1], geometry=geometry)
    zone, best = study.zone((6, 8), (133, 61)), study.route((6, 8), (133, 61))
    for column, row in np.random.default_rng(0).integers(8, (130, 60), (12, 2)):
        through = study.route((6, 8), (133, 61), via=[zone.transform @ (column + 0.5, row + 0.5)])
        assert zone.values[row, column] == pytest.approx(100 * (through.cost / best.cost - 1), abs=0.01)
    outlines = zone.outlines()
    assert list(outlines) == [1, 2, 5, 10]
    assert all(
        wider.is_valid and wider.covers(inner) and wider.area > inner.area
        for inner, wider in pairwise(outlines.values())
    )
    assert outlines[5].area == np.count_nonzero(zone.values <= 5)


def test_sensitivity_is_seeded_and_shows_both_sides_of_a_close_choice(tmp_path):
    north, south = np.ones((2, 21, 40))
    north[:10, 10:30] = south[11:, 10:30] = 3
    north[6:15, 10:30] = np.nan
    criteria = [{"raster": write_raster(tmp_path / f"{n}.tif", values)} for n, values in enumerate((north, south))]
    study, ends = Study([Mode("a", criteria, 30)]), [at(2, 10), at(37, 10)]
    used = study.sensitivity(*ends, runs=20).values
    assert (used == study.sensitivity(*ends, runs=20).values).all()
    assert (used != study.sensitivity(*ends, runs=20, seed=1).values).any()
    assert used[:, 20].sum() == pytest.approx(100, abs=0.1)
    assert min(used[:10, 20].sum(), used[11:, 20].sum()) > 10
    with pytest.raises(InputError, match="no weights to vary"):
        Study([Mode("a", criteria[:1], 30)]).sensitivity(*ends)


def test_work_before_and_after_the_search_can_be_stopped_through_progress():
    study, reports = study_of(ground("smooth", 1, 1, 42, 50), [2]), []
    study.zone(ORIGIN, DESTINATION, avoid=shapely.box(20, 14, 27, 29), progress=lambda *report: reports.append(report))
    assert reports.count(("Marking areas to avoid", 0)) >= 2
    assert reports.count(("Searching", 1)) >= 3


def test_zone_is_the_same_with_the_ends_swapped():
    study, ends = study_of(ground("smooth", 4, 1, 40, 50), [1], min_radius=4), ((8.5, 8.5), (41.5, 30.5))
    np.testing.assert_allclose(study.zone(*ends).values, study.zone(*ends[::-1]).values, atol=0.02)
