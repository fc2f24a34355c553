import numpy as np
import psycopg
import pytest
import shapely
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from corridor_db import InputError, Mode, Study
from tests.support import ground, integral, layouts, seeds, study_of


def scribble(seed):
    """A line drawn by hand, with bends of any angle and segments shorter than the corridor is wide."""
    random = np.random.default_rng(seed)
    return shapely.LineString(
        25 + np.cumsum(random.normal(size=(8, 2)) * random.choice([0.5, 4], (8, 1)), axis=0).clip(-18, 18)
    )


@given(layouts(["true-width"]), seeds)
@example(([1, 0.3, 2.7], {"headings": 8, "min_radius": 1, "clearances": {("m0", "m1"): 0.6}}), 1510)
def test_pricing_a_routes_own_centre_line_returns_its_cost(layout, seed):
    widths, options = layout
    study = study_of(ground("smooth", seed, len(widths), 44, 52), widths, **options)
    routed = study.route((9, 10), (42, 33))
    assume(routed.overlap_area == 0)
    priced = study.price(routed.centerline)
    assert (priced.cost, priced.bends, priced.barrier_area) == pytest.approx((routed.cost, routed.bends, 0), rel=1e-8)
    for ours, theirs in zip(priced.modes.values(), routed.modes.values(), strict=True):
        assert (ours.cost, ours.area, ours.length) == pytest.approx((theirs.cost, theirs.area, theirs.length), rel=1e-8)
        assert ours.polygon.geom_type == "Polygon"


@given(seeds)
def test_any_line_gives_valid_modes_that_do_not_overlap_at_their_exact_cost(seed):
    costs = ground("noise", seed, 3, 50, 50)
    priced = study_of(costs, [1.5, 0.5, 2]).price(scribble(seed))
    polygons = [strip.polygon for strip in priced.modes.values()]
    assert all(polygon.is_valid for polygon in polygons)
    assert shapely.union_all(polygons).area == pytest.approx(priced.area, rel=1e-6)
    assert [strip.cost for strip in priced.modes.values()] == pytest.approx(
        list(map(integral, costs, polygons)), rel=1e-6
    )


def test_first_mode_is_on_the_left_and_barriers_and_the_outside_are_measured():
    costs = np.ones((2, 10, 20))
    costs[0, :, 4:7] = np.nan
    north, south = study_of(costs, [2, 1]).price([(1, 5.5), (23, 5.5)]).modes.values()
    assert north.polygon.bounds == pytest.approx((1, 5, 23, 7))
    assert (north.cost, north.barrier_area, south.cost, south.barrier_area) == pytest.approx((32, 12, 19, 3))


def test_long_line_is_priced_in_parts():
    costs = ground("noise", 1, 1, 1300, 1500)
    (strip,) = study_of(costs, [3.3]).price([(5, 5), (700, 1200), (1490, 30)]).modes.values()
    assert strip.cost == pytest.approx(integral(costs[0], strip.polygon), rel=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        [(1, 1)],
        [(1, 1), (1, 1)],
        shapely.box(1, 1, 5, 5),
        [(500, 1), (600, 1)],
        shapely.MultiLineString([[(1, 1), (2, 2)], [(5, 5), (6, 6)]]),
    ],
)
def test_what_is_not_one_line_on_the_grid_is_refused(line):
    with pytest.raises(InputError, match=r"not one line|off the grid"):
        study_of(np.ones((1, 10, 10)), [1]).price(line)


@pytest.fixture(scope="module")
def stored(db):
    study = study_of(
        ground("islands", 5, 3, 50, 50), [1.5, 0.5, 2], clearances={("m0", "m1"): 0.7}, bend_cost=2, min_radius=4
    )
    study.load("priced", db)
    return study


@settings(max_examples=settings().max_examples // 2)
@given(st.one_of(seeds.map(scribble), st.just(shapely.LineString([(-5, 3), (20, 3), (20, 9), (20, 5)]))))
def test_sql_prices_as_python_does(sql, stored, line):
    expected = stored.price(line)
    for row, strip in zip(
        sql("SELECT * FROM corridor.price('priced', %s::geometry)", line.wkb_hex), expected.modes.values(), strict=True
    ):
        found = row.cost, row.area, row.length, row.barrier_area, row.total_cost
        assert found == pytest.approx(
            (strip.cost, strip.area, strip.length, strip.barrier_area, expected.cost), abs=1e-4
        )


def test_sql_prices_a_saved_route_at_its_cost(sql, db):
    study_of(ground("smooth", 5, 2, 50, 50), [2, 1], bend_cost=1, min_radius=4).load(
        "own", db, origin=(6, 6), destination=(44, 40), max_edges=9
    )
    number = sql("SELECT corridor.save('own', ST_Point(6, 6), ST_Point(44, 40))")[0].save
    rows = sql(
        "SELECT r.cost, p.total_cost FROM corridor.saved_route r, corridor.price('own', centerline) p WHERE r.id = %s",
        number,
    )
    assert rows[0].total_cost == pytest.approx(rows[0].cost, rel=1e-8)


@pytest.mark.parametrize("line", [None, "POINT(1 1)", "LINESTRING(1 1, 1 1)", "LINESTRING(900 1, 999 1)"])
def test_sql_refuses_what_is_not_one_line_on_the_grid(sql, stored, line):
    with pytest.raises(psycopg.errors.InvalidParameterValue, match="centre line"):
        sql("SELECT * FROM corridor.price('priced', %s::geometry)", line)


def test_short_tangent_between_two_arcs_is_no_tight_curve():
    angles = np.linspace(0, 0.7, 80)
    first = 430 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    second = 2 * first[-1] + (np.cos(0.7), np.sin(0.7)) - first[::-1]
    study = Study([Mode("a", np.ones((40, 80)), 20)], extent=(-50, -50, 750, 350), min_radius=400)
    assert study.price(np.vstack([first, second]).tolist()).notes == []
