"""What holds for every corridor, in every geometry."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from corridor_db import NoRouteError
from tests.support import ground, integral, layouts, seeds, study_of

ROWS, COLUMNS = 44, 52
ORIGIN, DESTINATION = (9.3, 10.6), (41.8, 33.2)
grounds = st.sampled_from(["noise", "smooth"])


@given(layouts(), grounds, seeds)
def test_cost_is_the_integral_of_the_raster_over_the_polygon(layout, kind, seed):
    widths, options = layout
    costs = ground(kind, seed, len(widths), ROWS, COLUMNS)
    corridor = study_of(costs, widths, **options).route(ORIGIN, DESTINATION)
    assume(corridor.overlap_area == 0)
    for raster, strip in zip(costs, corridor.modes.values(), strict=True):
        assert strip.cost == pytest.approx(integral(raster, strip.polygon), rel=1e-6)
        assert strip.area == pytest.approx(strip.polygon.area)


@given(layouts(), grounds, seeds)
def test_polygons_are_valid_and_keep_their_order(layout, kind, seed):
    widths, options = layout
    corridor = study_of(ground(kind, seed, len(widths), ROWS, COLUMNS), widths, **options).route(ORIGIN, DESTINATION)
    polygons = [strip.polygon for strip in corridor.modes.values()]
    for polygon, width in zip(polygons, widths, strict=True):
        assert polygon.is_valid
        # A mode of one whole cell can narrow to a corner: on a staircase, or at a pivot where it ends.
        assert polygon.geom_type == "Polygon" or (options["geometry"] != "true-width" and width <= 1)
    assume(corridor.overlap_area == 0)
    assert shapely.union_all(polygons).area == pytest.approx(sum(polygon.area for polygon in polygons))

    # Closed by a far detour on its left, the centre line encloses more of each mode than of the next.
    x, y = np.array(corridor.centerline.coords).T
    left = shapely.make_valid(
        shapely.Polygon([*zip(x, y, strict=True), (x[-1] + 900, y[-1] + 600), (x[0] - 900, y[0] + 600)])
    )
    shares = [polygon.intersection(left).area / polygon.area for polygon in polygons]
    assert all(first >= second - 0.05 for first, second in pairwise(shares))
    assert len(shares) == 1 or shares[0] > shares[-1] + 0.3


@given(layouts(), grounds, seeds)
def test_swapping_the_ends_and_reversing_the_modes_keeps_the_cost(layout, kind, seed):
    widths, options = layout
    study = study_of(ground(kind, seed, len(widths), ROWS, COLUMNS), widths, **options)
    back = type(study)(study.modes[::-1], **options).route(DESTINATION, ORIGIN)
    assert back.cost == pytest.approx(study.route(ORIGIN, DESTINATION).cost, rel=1e-8)


@given(layouts(), grounds, seeds)
def test_turning_the_map_keeps_the_cost(layout, kind, seed):
    widths, options = layout
    costs = ground(kind, seed, len(widths), ROWS, COLUMNS)
    turned = study_of(np.rot90(costs, axes=(1, 2)), widths, **options)
    ends = [(ROWS - y, x) for x, y in (ORIGIN, DESTINATION)]
    expected = study_of(costs, widths, **options).route(ORIGIN, DESTINATION).cost
    assert turned.route(*ends).cost == pytest.approx(expected, rel=1e-8)


@given(layouts(), seeds, st.integers(0, 7), st.integers(0, 7))
def test_overlap_is_the_ground_paid_for_twice(layout, seed, start, end):
    widths, options = layout
    destination = 50.3 + np.random.default_rng(seed).uniform(3, 6, 2)
    study = study_of(np.ones((len(widths), 100, 100)), widths, **options)
    corridor = study.route((50.3, 50.3), destination, start_heading=45 * start, end_heading=45 * end)
    polygons = [strip.polygon for strip in corridor.modes.values()]
    assert all(polygon.is_valid for polygon in polygons)
    surplus = corridor.land_cost - shapely.union_all(polygons).area
    assert corridor.overlap_area == pytest.approx(abs(surplus), abs=1e-6)
    # Only the half cell at the pivot of whole-cell turns can be drawn and not paid for.
    assert surplus > -1e-6 - 0.5 * (options["geometry"] != "true-width")


@pytest.mark.parametrize("geometry", ["paper", "true-width"])
def test_lake_stops_rail_but_not_power_line(geometry):
    dry, wet = np.ones((2, 30, 40))
    wet[:, 20] = np.nan
    assert study_of([dry], [1], geometry=geometry).route((5, 15), (35, 15)).cost == pytest.approx(30)
    with pytest.raises(NoRouteError, match="No corridor joins 5,15 and 35,15"):
        study_of([dry, wet], [1, 1], geometry=geometry).route((5, 15), (35, 15))


def test_a_mode_may_run_over_the_barrier_of_its_neighbour():
    costs = np.ones((2, 4, 30))
    costs[1, :2] = costs[0, 2:] = np.inf
    study = study_of(costs, [2, 2], geometry="paper")
    assert study.route((2.5, 2), (27.5, 2), start_heading="LR", end_heading="LR").cost == pytest.approx(100)
