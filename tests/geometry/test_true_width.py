"""The true-width geometry, measured on the corridors that it returns."""

import math
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from corridor_db import CorridorWarning, InputError, Mode, NoRouteError, Study
from corridor_db.geometry.headings import STEPS
from tests.support import all_weights, at, ground, layouts, seeds, study_of, write_raster


def radii(line):
    """Of the circle through each three vertices in a row, and the angle at the middle one."""
    points = np.array(line.coords)
    steps = np.diff(points, axis=0)
    angles = np.abs(np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))))
    return np.hypot(*(points[2:] - points[:-2]).T) / (2 * np.sin(angles) + 1e-300), np.degrees(angles)


@given(layouts(["true-width"]), seeds)
def test_each_mode_has_its_width_and_place_along_every_straight(layout, seed):
    widths, options = layout
    corridor = study_of(ground("smooth", seed, len(widths), 50, 60), widths, **options).route((9, 9), (50, 40))
    gap = options.get("clearances", {}).get(("m0", "m1"), 0)
    total = sum(widths) + gap
    points = np.array(corridor.centerline.coords)
    # The middle of a shorter one lies within a mitre, or on an arc.
    straights = [(a, b) for a, b in pairwise(points) if np.hypot(*(b - a)) > max(0.3, total * math.tan(math.pi / 8))]
    assert straights
    assume(corridor.overlap_area == 0)
    # The sections below show that no mode is too narrow, and this that none is too wide.
    assert [strip.polygon.area / strip.length for strip in corridor.modes.values()] == pytest.approx(widths)
    for a, b in straights:
        right = np.array([b[1] - a[1], a[0] - b[0]]) / np.hypot(*(b - a))
        start = (a + b) / 2 - right * total / 2
        section = shapely.LineString([start, start + right * total])
        offset = 0
        for number, strip in enumerate(corridor.modes.values()):
            cut = section.intersection(strip.polygon)
            assert cut.length == pytest.approx(widths[number], abs=1e-6)
            assert shapely.Point(start).distance(cut) == pytest.approx(offset, abs=1e-6)
            offset += widths[number] + gap * (number == 0)


@pytest.mark.slow
@given(seeds, st.sampled_from([3, 7.3, 20]), st.sampled_from([8, 16]))
def test_no_bend_is_tighter_than_the_radius(seed, radius, headings):
    study = study_of(ground("smooth", seed, 2, 80, 90), [2, 1], min_radius=radius, headings=headings)
    corridor = study.route((9, 9), (80, 60))
    found, angles = radii(corridor.centerline)
    assert angles.max() <= 0.5 + 1e-6
    assert found.min() >= radius * (1 - 1e-6)
    whole = shapely.union_all([strip.polygon for strip in corridor.modes.values()])
    assert whole.hausdorff_distance(corridor.centerline.buffer(1.5, cap_style="flat", quad_segs=90)) < 1e-2


def test_railway_radius_of_2000_m_works_on_30_m_cells(tmp_path):
    raster = write_raster(tmp_path / "rail.tif", ground("smooth", 5, 1, 300, 300)[0])
    study = Study([Mode("rail", raster, 20)], min_radius=2000)
    corridor = study.route(at(20, 20), at(280, 250), start_heading="E", end_heading="S")
    assert corridor.bends >= 4
    assert radii(corridor.centerline)[0].min() == pytest.approx(2000, rel=1e-3)


@pytest.mark.parametrize("bearing", [*range(0, 360, 17), 0.4, 13.3, 44.6, 90])
@pytest.mark.parametrize("cost", [0, 7.3])
def test_flat_ground_gives_a_nearly_straight_corridor_with_few_bends(bearing, cost):
    far = np.round(140 * np.array([math.sin(math.radians(bearing)), math.cos(math.radians(bearing))]))
    corridor = study_of(np.full((3, 301, 301), cost), [3, 1, 2]).route(150.5 - far, 150.5 + far)
    straight = 2 * np.hypot(*far)
    assert corridor.bends <= 3
    assert straight - 1e-9 <= corridor.length <= 1.03 * straight
    assert corridor.cost == pytest.approx(cost * 6 * corridor.length)


@pytest.mark.parametrize("step", list(STEPS.values())[:8])
@pytest.mark.parametrize(("widths", "geometry"), [([0.01], "true-width"), ([0.4, 1], "true-width"), ([1], "paper")])
def test_no_edge_slips_through_a_barrier_one_cell_thick(step, widths, geometry):
    y, x = np.indices((31, 31)) - 15
    # The thinnest wall there is: on a diagonal, its cells touch only at their corners.
    side = np.floor((x * step[1] - y * step[0]) / np.abs(step).max() + 0.5)
    costs = np.ones((len(widths), 31, 31))
    costs[0, side == 0] = np.inf
    study = study_of(costs, widths, geometry=geometry)
    ends = [(15.5 + sign * 5 * step[1], 15.5 + sign * 5 * step[0]) for sign in (1, -1)]
    with pytest.raises(NoRouteError):
        study.route(*ends)
    assert len(all_weights(study._source.problem().graph)[0]) > 1000


def test_clearance_keeps_modes_apart_and_is_neither_charged_nor_blocked():
    costs = np.ones((2, 11, 40))
    costs[:, 5] = np.inf
    corridor = study_of(costs, [1, 1], clearances={("m0", "m1"): 3}).route((2.5, 5.5), (37.5, 5.5))
    assert corridor.cost == pytest.approx(2 * 35)
    assert corridor.modes["m0"].polygon.distance(corridor.modes["m1"].polygon) == pytest.approx(3)


def test_clearance_holds_across_a_mode_between():
    corridor = study_of(np.ones((3, 20, 40)), [1, 1, 1], clearances={("m2", "m0"): 4}).route((5, 10), (35, 10))
    assert corridor.modes["m0"].polygon.distance(corridor.modes["m2"].polygon) == pytest.approx(4)


def test_bend_cost_straightens_the_route_and_is_reported_apart():
    costs = ground("smooth", 3, 1, 60, 60)
    free = study_of(costs, [2]).route((5, 5), (55, 50))
    dear = study_of(costs, [2], bend_cost=5, cost_per_km=100).route((5, 5), (55, 50))
    assert 0 < dear.bends < free.bends
    assert (dear.bend_cost, dear.length_cost) == pytest.approx((5 * dear.bends, dear.length / 10))
    assert dear.cost == pytest.approx(dear.modes["m0"].cost + dear.bend_cost + dear.length_cost)


@pytest.mark.parametrize(
    ("heading", "bearing"), [("DU", 0), ("n", 0), (360, 0), (90, 90), ("135", 135), ("ENE", 63.435)]
)
def test_headings_are_bearings_or_names(heading, bearing):
    corridor = study_of(np.ones((1, 50, 50)), [2]).route((15, 25), (35, 25), start_heading=heading, end_heading=heading)
    points = np.array(corridor.centerline.coords)
    for dx, dy in points[1] - points[0], points[-1] - points[-2]:
        assert math.degrees(math.atan2(dx, dy)) == pytest.approx(bearing, abs=1e-3)


def test_bearing_between_headings_is_rounded_aloud():
    with pytest.warns(CorridorWarning, match="nearest to 100: LR, at 90.0°"):
        study_of(np.ones((1, 20, 20)), [2]).route((5, 10), (15, 10), start_heading=100)


@pytest.mark.parametrize("heading", ["up", 361, -5, math.nan])
def test_unknown_heading_lists_the_known_ones(heading):
    with pytest.raises(InputError, match=r"not a heading.*LR, ESE"):
        study_of(np.ones((1, 20, 20)), [2]).route((5, 10), (15, 10), end_heading=heading)
