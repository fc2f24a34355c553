"""The profile fitter: it finds a profile where one is known to fit, and refuses only with a proof."""

import numpy as np
import pytest
import shapely
from affine import Affine

from corridor_db import NoRouteError
from tests.alignment.reference import least_vertical_radius
from tests.support import CELL, LEFT, TOP, at, write_vector
from tests.terrain.reference import RAIL, STRUCTURES, bilinear, grades, hills, study_on

PLACED = Affine(CELL, 0, LEFT, 0, -CELL, TOP)


def above_ground(line, heights):
    """Every half metre: the station, and the formation's height above the ground."""
    stations = np.arange(0, line.length, 0.5)
    points = shapely.get_coordinates(shapely.line_interpolate_point(line, stations), include_z=True)
    return stations, points[:, 2] - bilinear(heights, np.column_stack(~PLACED @ points[:, :2].T))


@pytest.mark.parametrize("keys", [{}, {"vertical_radius": 5000}, {"max_grade": 1}])
def test_profile_on_an_even_plane_is_the_plane(keys):
    plane = np.tile(100 + 0.01 * CELL * np.arange(90.0), (9, 1))
    works = study_on(plane, RAIL | STRUCTURES | keys).price([at(3, 4), at(83, 4)]).modes["rail"].profile
    assert works.cut_volume + works.fill_volume < 50
    assert works.steepest_grade == pytest.approx(1, abs=1e-4)


def test_profile_follows_a_plane_round_a_bend():
    plane = np.tile(100 + 0.02 * CELL * np.arange(60.0), (30, 1))
    works = study_on(plane, RAIL).price([at(3, 4), at(30, 4), at(55, 24)]).modes["rail"].profile
    assert np.abs(above_ground(works.line, plane)[1]).max() < 0.05


def ground_under_a_known_profile(seed, radius):
    """Ground that one wavy profile of nearly the steepest grade and tightest curves keeps just within 6 m of."""
    random, east = np.random.default_rng(seed), CELL * np.arange(151.0)
    wave = 2 * np.pi * 0.012 * radius * random.uniform(1.1, 3)
    profile = 300 + 0.012 * wave / 2 / np.pi * np.sin(2 * np.pi * east / wave + random.uniform(0, 7))
    off = np.interp(east, np.linspace(0, 4500, 26), np.pad(random.choice([-5.7, 5.7, 0], 24), 1))
    return east, off, np.tile(np.pad(profile + off, 3, "edge"), (11, 1))


@pytest.mark.mostly_slow(3)
@pytest.mark.parametrize("seed", range(16))
def test_line_that_a_known_profile_fits_gets_one_that_keeps_every_limit(tmp_path, seed):
    radius = [10_000, 3000, 25_000, 10_000][seed % 4]
    east, off, heights = ground_under_a_known_profile(seed, radius)
    places = np.random.default_rng(seed).choice(east[np.abs(off) > 5.6], 5, replace=False) / CELL + 3
    roads = write_vector(tmp_path / "roads.gpkg", [shapely.LineString([at(x, -3), at(x, 14)]) for x in places])
    keys = (
        RAIL | {"max_grade": 1.25, "max_cut": 6, "max_fill": 6} | ({"vertical_radius": radius} if seed % 4 < 3 else {})
    )
    found = study_on(heights, keys, crossings=[{"vector": roads, "headroom": 5.4}]).price([at(3, 5), at(153, 5)])
    line = found.modes["rail"].profile.line
    assert np.abs(above_ground(line, heights)[1]).max() <= 6.005
    assert [each.clearance >= 5.4 - 1e-6 for each in found.crossings] == [True] * 5
    assert grades(line).max() <= 1.25
    assert least_vertical_radius(line) >= keys.get("vertical_radius", 0)


@pytest.mark.parametrize(
    ("seed", "keys"), [(0, {}), (1, {"vertical_radius": 2000}), (2, {"min_tunnel": 100, "min_bridge": 50})]
)
def test_limits_of_height_and_least_lengths_hold_between_stations(seed, keys):
    heights = hills(seed, 30, 70, 70, 1.5)
    heights += (heights[12, 3] - heights[17, 66]) * np.arange(70) / 63
    keys = RAIL | {"bridge_per_km": 40e6, "tunnel_per_km": 60e6, "max_cut": 9, "max_fill": 7, "min_cover": 4} | keys
    works = study_on(heights, keys).price([at(3, 12), at(66, 17)]).modes["rail"].profile
    stations, above = above_ground(works.line, heights)
    low, high = np.full(len(above), -9.0), np.full(len(above), 7.0)
    for each in works.structures:
        inside = (stations >= each.start) & (stations <= each.end)
        low[inside], high[inside] = (0, 80) if each.kind == "bridge" else (-np.inf, -4)
        assert each.length >= keys.get(f"min_{each.kind}", 0)
    assert works.structures
    assert -0.005 < min((above - low).min(), (high - above).min()) < 0.1


def test_refusal_says_whether_it_has_a_proof():
    ridge, line = np.tile(300 + 12 * np.sin(np.arange(60) / 5), (12, 1)), [at(3, 6), at(56, 6)]
    keys = {"max_grade": 12, "max_cut": 2, "max_fill": 2}
    with pytest.raises(NoRouteError, match=r"No profile of 'rail' fits this line\. The closest one fails"):
        study_on(ridge, keys | {"max_grade": 3}).price(line)
    with pytest.raises(NoRouteError, match=r"was found for this line, though one may exist\..* lower vertical_radius"):
        study_on(ridge, keys | {"vertical_radius": 50_000}).price(line)


@pytest.mark.parametrize(
    "keys", [{"max_cut": 0, "max_fill": 0}, {"max_cut": 0, "max_fill": 0, "vertical_radius": 2000}]
)
def test_even_plane_needs_no_cut_and_no_fill(keys):
    plane = np.tile(100 + 0.02 * CELL * np.arange(40.0), (9, 1))
    assert study_on(plane, RAIL | keys).price([at(3, 4), at(33, 4)]).costs["earthworks"] < 10


@pytest.mark.parametrize("keys", [{}, {"vertical_radius": 4000}])
def test_way_through_that_is_narrower_than_a_step_of_height_is_found(keys):
    # The ground itself is a profile that fits, and nothing else does by more than 6 cm.
    waves = np.tile(300 + 4 * np.sin(CELL * np.arange(70) / 150), (9, 1))
    found = study_on(waves, RAIL | keys | {"max_cut": 0.06, "max_fill": 0.06}).price([at(3, 4), at(66, 4)])
    assert np.abs(above_ground(found.modes["rail"].profile.line, waves)[1]).max() <= 0.065
