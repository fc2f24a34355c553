"""Costs by the slope along a mode and across it."""

import numpy as np
import pytest
import shapely

from corridor_db import InputError, Mode, NoRouteError
from tests.crossings.reference import INF, SLOPES
from tests.support import CELL, at
from tests.terrain.reference import RAIL, hills, study_on

RISING = np.tile(500 + 0.2 * CELL * np.arange(41.0), (41, 1))
RULES = {
    "uphill": [[0, 20, 1], [20, INF, 10]],
    "downhill": [[0, 15, 100], [15, INF, 1000]],
    "across": [[0, 15, 0], [15, INF, 1e4]],
}


@pytest.mark.parametrize(
    ("step", "price"),
    [((1, 0), 10), ((-1, 0), 1000), ((0, 1), 1e4 + 1), ((1, 1), 1), ((-2, 1), 1000), ((-1, 2), 1e4 + 100)],
)
def test_line_on_an_even_slope_pays_by_its_direction(step, price):
    study, ends = (
        study_on(RISING, [Mode("pipe", 0, 20, slopes=RULES)], cost_per_km=1e9),
        [at(20, 20), at(20 + 7 * step[0], 20 + 7 * step[1])],
    )
    for found in study.route(*ends), study.price(ends):
        assert found.costs["slopes"] == pytest.approx(price * 7 * CELL * np.hypot(*step) / 1000)


def test_route_traverses_a_slope_that_it_may_not_climb():
    study, ends = study_on(RISING, [Mode("pipe", 0, 20, slopes={"along": [[0, 15, 0]]})]), [at(10, 20), at(18, 20)]
    found = study.route(*ends)
    steps = np.diff(shapely.get_coordinates(found.centerline), axis=0)
    assert (20 * np.abs(steps[:, 0]) / np.hypot(*steps.T)).max() < 15
    assert "The along slopes of pipe end at 15%, so steeper ground is a barrier" in " ".join(found.notes)
    assert "pipe runs about 240 m on slopes that are barriers to it" in " ".join(study.price(ends).notes)


def test_slopes_that_close_the_way_are_named():
    cliff = np.zeros((20, 30))
    cliff[:, 15:] = 100
    with pytest.raises(NoRouteError, match="closed by slopes that are barriers to 'pipe'"):
        study_on(cliff, [Mode("pipe", 0, 20, slopes=SLOPES)]).route(at(3, 10), at(26, 10))
    cliff[:, 15] = np.nan
    with pytest.raises(NoRouteError, match=r"closed by voids in the elevation model\. To get through, fill the voids"):
        study_on(cliff, [Mode("pipe", 0, 20, slopes={"along": [[0, INF, 1]]})]).route(at(3, 10), at(26, 10))


@pytest.mark.parametrize(("width", "radius"), [(20, 0), (200, 0), (50, 120)])
def test_price_gives_a_route_its_own_slope_cost(width, radius):
    modes = [Mode("pipe", 0, width, slopes=SLOPES), Mode("cable", 0, 7)]
    study = study_on(hills(2, 40, 50, 70, 3), modes, cost_per_km=5e5, min_radius=radius)
    found = study.route(at(6, 6), at(43, 33))
    assert study.price(found.centerline).costs["slopes"] == pytest.approx(found.costs["slopes"], rel=1e-6)
    assert found.costs["slopes"] > 0


def test_slopes_of_one_mode_steer_a_corridor_with_a_graded_one():
    def routed(slopes):
        modes = [Mode("pipe", 0, 20, slopes=slopes), Mode("rail", 0, 20, profile=RAIL)]
        return study_on(hills(2, 30, 40, 25, 3), modes, min_radius=120)

    study, ends = routed({"across": [[0, 3, 0], [3, INF, 5e6]]}), (at(4, 15), at(35, 15))
    assert study.route(*ends).cost < 0.9 * study.price(routed(None).route(*ends).centerline).cost


@pytest.mark.parametrize(
    ("slopes", "message"),
    [
        ({}, "has no ranges"),
        ({"along": [[5, INF, 1]]}, "starts at 5%"),
        ({"across": [[0, 5, 1], [6, INF, 2]]}, "ends at 5, and the next starts at 6"),
        ({"along": [[0, INF, 1]], "uphill": [[0, INF, 1]]}, "has along, and uphill"),
        ({"along": [[0, INF, -1]]}, "greater than or equal to 0"),
    ],
)
def test_bad_slopes_are_refused(slopes, message):
    with pytest.raises(InputError, match=message):
        Mode("pipe", 0, 20, slopes=slopes)
