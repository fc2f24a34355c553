"""True cross-sections: side slopes, walls, the land under them, and neighbours."""

import json

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

from benchmarks.terrain import grid_cases
from corridor_db import InputError, Mode, NoRouteError, Study
from corridor_db.results.profiles import Footprint
from tests.support import CELL, LEFT, TOP, at, ground, integral, write_vector
from tests.terrain.reference import RAIL, STRUCTURES, bilinear, hills, integrated, study_on, true_sections

LEVEL, LINE = np.full((21, 41), 100.0), [at(5, 10), at(35, 10)]
ROWS = np.tile(np.arange(21.0)[:, None], 41)
# At this grade and these heights, a profile stays all but level for the 900 m.
STIFF = RAIL | {"max_grade": 0.1}
PLACED = Affine(CELL, 0, LEFT, 0, -CELL, TOP)


def footprints(corridor):
    return {each.mode: each for each in corridor._result.rows(Footprint)}


def mean_over_ramp(height, area):
    """A stiff profile from a height sinks by 0.45 m towards its middle."""
    return 900 * area(height - 0.45 * (1 - np.abs(np.linspace(-1, 1, 10_001)))).mean()


def test_slopes_on_a_hillside_run_on_until_they_meet_the_ground():
    profile = {"max_grade": 8, "formation": 10, "cut_per_m3": 15, "fill_per_m3": 10}
    found = study_on(0.4 * CELL * ROWS, [Mode("road", 0, 10, profile=profile)]).price(LINE)
    down, up = 2 + (heights := np.linspace(-2, 2, 401)), 2 - heights
    metre = 10 * down**2 * (1 / 0.8 + 1 / (2 * (1 / 2 - 0.4))) + 15 * up**2 * (1 / 0.8 + 1 / (2 * (1 / 1.5 - 0.4)))
    assert found.costs["earthworks"] == pytest.approx(900 * metre.min(), rel=0.015)
    assert found.costs["walls"] == 0


def test_fill_that_never_meets_the_ground_gets_a_wall_or_no_profile():
    hillside = 0.6 * CELL * ROWS
    keys = RAIL | {"wall_per_m2": 50, "max_cut": 0, "max_fill": 0}
    works = study_on(hillside, keys).price(LINE).modes["rail"].profile
    # Going east, the ground rises to the right. Each edge is 3.6 m off it, and a wall is cheaper than a cut of 54 m.
    assert [(wall.side, wall.holds, wall.height, wall.length) for wall in works.walls] == [
        ("left", "fill", pytest.approx(3.6), pytest.approx(900)),
        ("right", "cut", pytest.approx(3.6), pytest.approx(900)),
    ]
    assert (works.walls_cost, works.cut_volume) == pytest.approx((2 * 50 * 3.6 * 900, 900 * 6 * 3.6 / 2))
    for no_wall in {"wall_per_m2": False}, {"max_wall": 3, "max_spread": 20}:
        with pytest.raises(
            NoRouteError, match=r"fits this line\. .* 0 m to 900 m, where neither a side slope nor a wall"
        ):
            study_on(hillside, RAIL | no_wall).price(LINE)


def test_slope_stops_at_max_spread():
    def priced(spread):
        return study_on(LEVEL, STIFF | {"max_spread": spread}).price(LINE, start_height=110, end_height=110)

    assert priced(20.1).costs["walls"] == 0
    assert priced(19).costs["walls"] == pytest.approx(mean_over_ramp(10, lambda height: 2 * 800 * height), rel=1e-3)


@pytest.mark.parametrize("kept_out_by", ["barriers", "avoid"])
def test_slope_covers_no_house_and_no_area_to_avoid(tmp_path, kept_out_by):
    house = shapely.box(*at(19.6, 9.4), *at(21.4, 8.6))
    layer = [{"vector": write_vector(tmp_path / "house.gpkg", [house])}]
    study = study_on(LEVEL, STIFF, min_radius=120, **({"barriers": layer} if kept_out_by == "barriers" else {}))
    query = {"start_height": 112, "end_height": 112} | ({"avoid": house} if kept_out_by == "avoid" else {})
    for found in study.route(*LINE, **query), study.route(*LINE, **query, align=True):
        assert footprints(found)["rail"].polygon.intersection(house).area == 0
    if kept_out_by == "barriers":
        found = study.price(LINE, **query)
        (wall,) = found.modes["rail"].profile.walls
        # The house bars two cells, 15 m from the middle, and the toes are 29 m out.
        assert (wall.side, wall.start, wall.end) == ("left", pytest.approx(435, abs=5.1), pytest.approx(495, abs=5.1))
        assert footprints(found)["rail"].polygon.intersection(shapely.box(*at(19.5, 9.5), *at(21.5, 8.5))).area < 1e-6


def test_land_under_slopes_is_paid_only_outside_the_strips():
    modes = [Mode("rail", 2, 20, unit="m2", profile=STIFF), Mode("power", 7, 10, unit="m2")]
    found = study_on(LEVEL, modes, clearances={("rail", "power"): 3}).price(LINE, start_height=112, end_height=112)
    # Each slope reaches twice its height. 4 m of each lie in its own strip, and 10 m of one in the other's.
    outside = mean_over_ramp(12, lambda height: 4 * height - 18)
    rail = footprints(found)["rail"]
    assert (rail.spread_area, found.costs["spread"]) == pytest.approx((outside, 2 * outside), rel=1e-3)
    assert rail.area == pytest.approx(rail.polygon.area) == pytest.approx(outside + 900 * 30, rel=1e-3)
    assert found.modes["rail"].cost == pytest.approx(2 * 900 * 20)
    assert "The side slopes of rail reach into the strip of power for 900 m" in found.notes[0]


def test_mode_that_is_clear_of_slopes_gets_a_wall_beside_it():
    modes = [Mode("rail", 0, 20, profile=STIFF), Mode("gas", 0, 10, clear_of_slopes=True)]
    study, ends = study_on(LEVEL, modes, min_radius=120), {"start_height": 106, "end_height": 106}
    for found in study.price(LINE, **ends), study.route(*LINE, **ends):
        assert {wall.side for wall in found.modes["rail"].profile.walls} == {"right"}
        assert footprints(found)["rail"].polygon.intersection(found.modes["gas"].polygon).area < 1e-6
    with pytest.raises(InputError, match="has a profile and clear_of_slopes"):
        Mode("rail", 0, 20, profile=RAIL, clear_of_slopes=True)


def test_neighbours_on_one_embankment_count_no_fill_twice():
    modes = [Mode(name, 0, 20, profile=STIFF) for name in ("road", "rail")]
    found = study_on(LEVEL, modes).price(LINE, start_height=110, end_height=110)
    # One bank 32 m wide, less the notch between the formations, which is 8 m wide and 2 m deep.
    whole = mean_over_ramp(10, lambda height: height * (32 + 2 * height) - 8)
    assert [strip.profile.fill_volume for strip in found.modes.values()] == pytest.approx([whole / 2] * 2, rel=2e-3)
    road, rail = (each.polygon for each in footprints(found).values())
    assert road.intersection(rail).area < 1e-6
    assert (road.is_valid, rail.is_valid) == (True, True)
    assert road.area + rail.area == pytest.approx(mean_over_ramp(10, lambda height: 32 + 4 * height), rel=1e-3)


def ridge(height):
    return 100 + height * np.clip((13 - np.abs(np.arange(41.0) - 20)) / 10, 0, 1) + 0 * ROWS


def test_wall_holds_what_the_slope_between_neighbours_cannot():
    road = RAIL | {"max_grade": 8, "max_cut": 0.5, "max_fill": 0.5}
    found = study_on(ridge(15), [Mode("road", 0, 20, profile=road), Mode("rail", 0, 20, profile=STIFF)]).price(LINE)
    upper, lower = (strip.profile.line.interpolate(450).z for strip in found.modes.values())
    (wall,) = found.modes["road"].profile.walls
    assert (wall.side, found.modes["rail"].profile.walls) == ("right", ())
    assert wall.height == pytest.approx(upper - lower - 8 / 1.5, abs=0.15)


def test_neighbours_without_walls_keep_within_a_slope_of_each_other():
    modes = [Mode(name, 0, 20, profile=own | {"wall_per_m2": False}) for name, own in (("road", RAIL), ("rail", STIFF))]
    road, rail = (strip.profile.line for strip in study_on(ridge(9), modes).price(LINE).modes.values())
    apart = [road.interpolate(station).z - rail.interpolate(station).z for station in range(0, 900, 5)]
    assert 8 / 1.5 - 0.2 < max(apart) <= 8 / 1.5


def test_close_neighbours_on_a_hillside_come_near_the_level_that_suits_both():
    def priced(grade):
        modes = [Mode(name, 0, 12, profile=RAIL | {"max_grade": grade}) for name in ("road", "rail")]
        return study_on(0.3 * CELL * ROWS, modes).price(LINE, start_height=90, end_height=90)

    # Fitting in turn is not exact, and leaves a low wall between them. Each at its own best level costs 27% more.
    assert priced(4).cost <= 1.02 * priced(0.1).cost


@pytest.mark.parametrize("seed", [0, 1])
def test_earthworks_of_neighbours_equal_one_surface_over_the_ground(seed):
    heights = hills(seed, 21, 41, 25, 3)
    heights += (heights[10, 5] - heights[10, 35]) * np.arange(41) / 30
    keys = RAIL | {"wall_per_m2": False}
    modes = [Mode("road", 0, 30, profile=keys | {"max_grade": 7}), Mode("rail", 0, 30, profile=keys | {"max_grade": 2})]
    found = study_on(heights, modes).price(LINE)
    x, y = np.meshgrid(np.arange(1.25, 900, 2.5), np.arange(-150, 150, 0.2))
    natural = bilinear(heights, np.stack([5.5 + x / CELL, 10.5 + y / CELL], axis=-1))
    floors, ceilings = [], []
    for strip, middle in zip(found.modes.values(), (-15, 15), strict=True):
        east, _, level = shapely.get_coordinates(strip.profile.line, include_z=True).T
        level, off = np.interp(x, east - LINE[0][0], level), (np.abs(y - middle) - 6).clip(0)
        floors.append(level - off / 2)
        ceilings.append(level + off / 1.5)
    added = np.minimum(np.maximum(natural, np.maximum(*floors)), np.minimum(*ceilings)) - natural
    volumes = [
        sum(getattr(strip.profile, kind) for strip in found.modes.values()) for kind in ("cut_volume", "fill_volume")
    ]
    assert volumes == pytest.approx([-0.5 * added.clip(None, 0).sum(), 0.5 * added.clip(0).sum()], rel=0.01)


def test_spread_is_the_integral_of_the_raster_over_the_footprint_outside_the_strips():
    land = 900 * ground("smooth", 2, 1, 40, 60)[0]
    modes = [Mode("rail", land, 14, profile=RAIL | STRUCTURES | {"max_grade": 2}), Mode("power", 1, 10)]
    found = study_on(hills(2, 40, 60, 30, 4), modes, min_radius=150).route(at(3, 20), at(56, 22), align=True)
    outside = footprints(found)["rail"].polygon.difference(found.footprint.buffer(1e-6))
    in_cells = shapely.transform(outside, lambda xy: (xy - (LEFT, TOP - 40 * CELL)) / CELL)
    assert found.costs["spread"] == pytest.approx(integral(land, in_cells), rel=1e-4)
    assert found.costs["spread"] > 0


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("seed", range(6))
def test_price_on_mount_hood_equals_an_integration_of_true_sections(shared, seed):
    with rasterio.open(path := shared / "data/mt_hood/elevation.tif") as raster:
        heights, placed, (left, bottom, right, top) = raster.read(1), raster.transform, raster.bounds
    profile = {"max_grade": 8, "formation": 14, "bridge_per_km": 40e6, "tunnel_per_km": 60e6, "max_bridge_height": 200}
    random, study = np.random.default_rng(seed), Study([Mode("road", 0, 20, profile=profile)], terrain=path)
    # Draw arcs of 3 km until one lies on hillsides, with ends that its grade can join.
    while True:
        angles = random.uniform(0, 7) + np.linspace(0, random.uniform(-1.5, 1.5), 150)
        points = random.uniform((left + 4000, bottom + 4000), (right - 4000, top - 4000))
        points = points + 20 * np.cumsum(np.column_stack([np.cos(angles), np.sin(angles)]), axis=0)
        under = bilinear(heights, np.column_stack(~placed @ points.T))
        if 60 < np.ptp(under) < 160:
            break
    found = study.price(shapely.LineString(points))
    works = found.modes["road"].profile
    costs, stretch, reaches = true_sections(works.line, heights, placed, profile, leeway=0)
    # Structures would hide an error in the earthworks.
    stations, in_earth = (np.arange(len(costs)) + 0.5) * stretch, costs.copy()
    for each in works.structures:
        in_earth[(stations > each.start) & (stations < each.end)] = 0
    assert works.earthworks_cost + works.walls_cost == pytest.approx(in_earth.sum() * stretch, rel=0.02)
    assert found.cost == pytest.approx(costs.sum() * stretch, rel=0.02)
    assert footprints(found)["road"].area == pytest.approx((7 + reaches).clip(10).sum() * stretch, rel=0.05)


@pytest.mark.slow
def test_road_on_mount_hood_costs_what_the_prototype_does_and_its_works_are_near_true_sections(shared):
    expected = json.loads((shared / "expected/sections.json").read_text("utf-8"))["on_the_grid"]["mount_hood_road"]
    study, ends = grid_cases(shared / "data")["mount_hood_road"]
    found = study.route(*ends)
    (mode,), surface = found.modes.values(), found._result.ground.surface
    again = integrated(mode.profile.line, surface.terrain.heights, surface.grid.transform, study.modes[0].profile)
    assert found.proven_optimal
    assert found.cost <= 1.02 * expected["cost"]
    assert sum(mode.profile.costs.values()) == pytest.approx(again, rel=0.07)
