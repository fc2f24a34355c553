"""The best profile along a given line, barriers that structures pass, and the real cases."""

import json

import numpy as np
import pytest
import rasterio
import shapely

from benchmarks.terrain import built_cases, median_distance
from corridor_db import InputError, Mode, NoRouteError
from tests.support import CELL, at, write_vector
from tests.terrain.reference import RAIL, STRUCTURES, grades, hills, integrated, study_on

LEVEL, LINE = np.full((21, 41), 100.0), [at(5, 10), at(35, 10)]


@pytest.mark.parametrize(("height", "price", "slope"), [(105, 10, 2), (94, 15, 1.5)])
def test_level_bank_or_cutting_costs_its_trapezoid(height, price, slope):
    # At this grade it cannot get more than 0.45 m nearer the ground, and it does so in a straight ramp.
    found = study_on(LEVEL, RAIL | {"max_grade": 0.1}).price(LINE, start_height=height, end_height=height)
    depths = abs(height - 100) - 0.45 * (1 - np.abs(np.linspace(-1, 1, 10_001)))
    volume = 900 * (depths * (12 + slope * depths)).mean()
    assert found.costs["earthworks"] == pytest.approx(price * volume, rel=1e-3)
    assert found.modes["rail"].profile.balance == pytest.approx(np.sign(100 - height) * volume, rel=1e-3)


def test_line_along_a_hillside_pays_for_a_triangle_on_each_side():
    hillside = np.tile(0.3 * CELL * np.arange(21.0)[:, None], 41)
    same = RAIL | {"cut_per_m3": 10, "cut_slope": 2}
    profile = study_on(hillside, same).price(LINE).modes["rail"].profile
    # Each edge is 1.8 m off the ground, and a slope of 50% gains on ground of 30% by that in 9 m.
    assert (profile.cut_volume, profile.fill_volume) == pytest.approx((900 * (6 + 9) * 1.8 / 2,) * 2, rel=1e-3)


def test_each_mode_has_its_profile_along_its_own_middle():
    hillside = np.tile(0.1 * CELL * np.arange(21.0)[:, None], 41)
    found = study_on(hillside, [Mode(name, 0, 40, profile=RAIL) for name in ("left", "right")]).price(LINE)
    left, right = (np.array(strip.profile.line.coords[0]) for strip in found.modes.values())
    assert left - right == pytest.approx([0, 40, -4], abs=1e-3)


def test_line_that_no_profile_fits_is_reported_with_its_stations():
    heights = LEVEL.copy()
    heights[:, 12:14], heights[:, 26:29] = 300, np.nan
    with pytest.raises(
        NoRouteError,
        match=r"stations 18\d m to 2[56]\d m, where it lies up to 19\d\.\d m below the ground; 600 m to 720 m, where the elevation model has no",
    ):
        study_on(heights, RAIL).price(LINE)
    with pytest.raises(
        NoRouteError, match=r"ends differ by 90\.0 m in height, and from station 0 to 900 m it can climb only 36\.0 m"
    ):
        study_on(np.tile(0.1 * CELL * np.arange(41.0), (21, 1)), RAIL).price(LINE)


def test_route_is_priced_again_at_a_little_under_its_cost():
    study = study_on(hills(1, 40, 60, 40, 4), RAIL | STRUCTURES, min_radius=150)
    found = study.route(at(3, 20), at(56, 22))
    assert 0.9 * found.cost < study.price(found.centerline).cost < found.cost


@pytest.mark.parametrize("kind", ["bridge", "tunnel"])
def test_barrier_is_passed_only_in_its_structure(tmp_path, kind):
    river = shapely.box(*at(19.6, 25), *at(21.4, -5))
    barriers, profile = [{"vector": write_vector(tmp_path / "river.gpkg", [river]), "by": [kind]}], RAIL | STRUCTURES
    # Slopes have no room beside the river, and dear walls would make a longer tunnel pay.
    profile |= {"wall_per_m2": 10}
    study = study_on(LEVEL, profile, barriers=barriers, min_radius=120)
    for found in study.route(at(2, 8), at(38, 13)), study.price(LINE):
        (structure,) = found.modes["rail"].profile.structures
        assert structure.kind == kind
        assert structure.line.buffer(10.01, cap_style="flat").covers(found.modes["rail"].polygon.intersection(river))
        assert 60 <= structure.length < 100
        heights = shapely.get_coordinates(structure.line, include_z=True)[:, 2]
        assert heights.min() >= 100 - 1e-6 if kind == "bridge" else heights.max() < 85.3
    with pytest.raises(NoRouteError, match=r"closed to 'power' by river\.gpkg"):
        study_on(LEVEL, [Mode("power", 0, 20), Mode("rail", 0, 20, profile=profile)], barriers=barriers).route(*LINE)
    with pytest.raises(NoRouteError, match=r"closed to 'rail' by river\.gpkg"):
        study_on(LEVEL, profile | {f"{kind}_per_km": None}, barriers=barriers).route(*LINE)


def test_route_keeps_off_voids():
    heights = LEVEL.copy()
    heights[4:17, 19:22] = np.nan
    found = study_on(heights, RAIL, min_radius=120).route(*LINE)
    assert not found.modes["rail"].profile.line.intersects(shapely.box(*at(18.2, 16.8), *at(21.8, 3.2)))
    assert "no height for 39 of the grid's 861 cells" in " ".join(found.notes)


def test_voids_that_close_the_way_are_named_with_their_place():
    heights = LEVEL.copy()
    heights[:, 20] = np.nan
    with pytest.raises(NoRouteError, match=r"Voids in the elevation model close the way to 'rail', near 500615,"):
        study_on(heights, RAIL, min_radius=120).route(*LINE)
    with pytest.raises(InputError, match=r"no height at the end .* outside the grid"):
        study_on(LEVEL, RAIL).price([at(5, 10), at(45, 10)])


def test_end_in_a_tunnel_is_asked_for_or_remarked_on(tmp_path):
    town = [{"vector": write_vector(tmp_path / "town.gpkg", [shapely.Point(LINE[1]).buffer(60)]), "by": "tunnel"}]
    study = study_on(LEVEL, RAIL | STRUCTURES | {"max_grade": 8}, barriers=town, min_radius=120)
    with pytest.raises(InputError, match=r"must be in a tunnel at the destination .* set end_height to 84 or less"):
        study.route(*LINE)
    assert "puts rail 45 m below the ground, in a tunnel" in " ".join(study.route(*LINE, end_height=55).notes)


def test_ends_take_the_heights_that_are_given():
    found = study_on(LEVEL, RAIL, min_radius=120).route(*LINE, start_height="350 ft", end_height=97)
    first, *_, last = found.modes["rail"].profile.line.coords
    assert (first[2], last[2]) == (pytest.approx(106.68), pytest.approx(97, abs=0.27))
    assert f"For end_height, rail takes the nearest of its levels, at {last[2]:.2f} m." in found.notes


def test_terrain_without_a_profile_gives_the_steepest_ground():
    found = study_on(np.tile(0.07 * CELL * np.arange(41.0), (21, 1)), [Mode("power", 0, 20)]).route(*LINE)
    assert (found.modes["power"].steepest_grade, found.modes["power"].profile) == (pytest.approx(7, rel=1e-4), None)
    assert list(found.costs) == ["land", "bends", "length"]


def test_other_methods_and_orders_pay_for_their_works():
    modes = [Mode("power", 100, 30), Mode("rail", 200, 30, profile=RAIL | STRUCTURES)]
    study, ends = study_on(hills(1, 30, 40, 25, 3), modes, min_radius=120), (at(4, 15), at(35, 15))
    best, *others = study.compare(*ends).values()
    assert best.proven_optimal
    assert all(other.costs["earthworks"] > best.costs["earthworks"] for other in others)
    assert study.arrange(*ends)["power", "rail"].centerline.equals(best.centerline)
    assert best.cost == pytest.approx(study.price(best.centerline).cost)
    with pytest.raises(InputError, match="The zone cannot be combined with the profile of 'rail'"):
        study.zone(*ends)


@pytest.mark.slow
def test_found_lines_come_close_to_the_built_ones_near_bayreuth(shared):
    with rasterio.open(shared / "data/bayreuth/elevation_60m.tif") as raster:
        heights, placed = raster.read(1), raster.transform
    cases = list(built_cases(shared / "data"))
    assert len(cases) == 2
    expected = json.loads((shared / "expected/sections.json").read_text("utf-8"))["on_the_grid"]
    for case, study, built in cases:
        priced, found = study.price(built), study.route(case["from"], case["to"])
        assert found.proven_optimal
        assert found.cost <= 1.02 * expected[f"bayreuth_{case['layer']}"]["cost"]
        assert median_distance(found, built) <= 200
        for corridor, share in (priced, 0.02), (found, 0.07):
            profile = corridor.modes[case["layer"]].profile
            again = integrated(profile.line, heights, placed, study.modes[0].profile)
            assert sum(profile.costs.values()) == pytest.approx(again, rel=share)
            assert grades(profile.line).max() <= case["profile"]["max_grade"]
