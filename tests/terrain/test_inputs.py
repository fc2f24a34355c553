"""Elevation models as people have them, profiles as they write them, and what is refused."""

import numpy as np
import pytest
from affine import Affine

from corridor_db import InputError, Mode, Study
from tests.support import CELL, LEFT, TOP, at, write_raster
from tests.terrain.reference import RAIL, hills, study_on

HEIGHTS, ENDS = hills(1, 24, 30, 15, 3), (at(3, 4), at(26, 19))


def routed(terrain, **options):
    return Study(
        [Mode("rail", 0, 20, profile=RAIL)], terrain=terrain, min_radius=120, cost_per_km=1e6, **options
    ).route(*ENDS)


def test_one_terrain_saved_in_several_ways_gives_one_cost(tmp_path):
    south = Affine(CELL, 0, LEFT, 0, -CELL, TOP - 10 * CELL)
    tiles = [
        write_raster(tmp_path / "north.tif", HEIGHTS[:10]),
        write_raster(tmp_path / "south.tif", HEIGHTS[10:], transform=south),
    ]
    saved = [
        write_raster(tmp_path / "plain.tif", HEIGHTS),
        write_raster(tmp_path / "sunken.tif", HEIGHTS - 700),
        tiles,
        {"elevation": write_raster(tmp_path / "feet.tif", HEIGHTS / 0.3048), "height_unit": "ft"},
        {"elevation": write_raster(tmp_path / "bands.tif", [0 * HEIGHTS, HEIGHTS]), "band": 2},
    ]
    expected = study_on(HEIGHTS, RAIL, min_radius=120).route(*ENDS).cost
    assert [routed(terrain).cost for terrain in saved] == pytest.approx([expected] * len(saved), rel=1e-5)


@pytest.mark.parametrize("size", [7, 22, 30, 100])
def test_plane_on_another_grid_stays_a_plane(tmp_path, size):
    def plane(x, y):
        return 0.03 * (x - LEFT) + 0.02 * (TOP - y)

    placed = Affine(size, 0, LEFT - 313, 0, -size, TOP + 289)
    write_raster(
        tmp_path / "dem.tif", plane(*placed @ np.meshgrid(*[np.arange(1600 // size) + 0.5] * 2)), transform=placed
    )
    study = Study([Mode("a", write_raster(tmp_path / "a.tif", np.ones((24, 30))), 20)], terrain=tmp_path / "dem.tif")
    expected = plane(*at(*np.meshgrid(range(30), range(24))))
    assert study._source.problem().surface.terrain.heights == pytest.approx(expected, abs=0.03)


def test_undeclared_void_is_refused_until_it_is_named(tmp_path):
    heights = HEIGHTS.copy()
    heights[0, -1] = -32768
    with pytest.raises(InputError, match=r"height -32768, .* set nodata = -32768 under \[terrain\]"):
        routed(write_raster(tmp_path / "dem.tif", heights))
    assert "no height for 1 of" in " ".join(routed({"elevation": tmp_path / "dem.tif", "nodata": -32768}).notes)


def test_hole_of_zeros_is_remarked_on():
    heights = HEIGHTS.copy()
    heights[:2, -2:] = 0
    assert "If 0 marks a void, set nodata = 0" in " ".join(study_on(heights, [Mode("a", 0, 20)]).route(*ENDS).notes)


def test_constant_cost_is_for_each_unit_of_ground():
    found = study_on(HEIGHTS, [Mode("a", 500, 20, unit="ha"), Mode("b", 7000, 10, unit="km")]).route(*ENDS)
    assert found.modes["a"].cost == pytest.approx(500 * found.modes["a"].area / 1e4)
    assert found.modes["b"].cost == pytest.approx(7 * found.modes["b"].length)


def test_preset_gives_a_first_run_and_says_that_its_prices_are_illustrative():
    found = study_on(HEIGHTS, [Mode("road", 0, 20, profile="Rural road")], min_radius=120).route(*ENDS)
    assert "road uses the preset rural-road, whose prices are illustrative. Give your own." in found.notes
    given = {"max_grade": 8, "formation": 8, "bridge_per_km": 24e6, "tunnel_per_km": 36e6}
    assert found.cost == study_on(HEIGHTS, given, min_radius=120).route(*ENDS).cost


def void_at_the_origin():
    heights = HEIGHTS.copy()
    heights[4, 3] = np.nan
    return heights


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (
            lambda: study_on(HEIGHTS, RAIL | {"formation": 21}),
            "formation of 'rail' is 21 m wide, and the mode only 20 m",
        ),
        (
            lambda: study_on(HEIGHTS, RAIL | {"tunnel_per_km": 1, "max_cut": 10}),
            "min_cover of 15 m and a max_cut of only 10 m",
        ),
        (lambda: study_on(HEIGHTS, RAIL | {"max_grade": 0.02}), "max_grade is 0.02. Give it in percent"),
        (lambda: study_on(HEIGHTS, {"formation": 5}), "max_grade is missing"),
        (lambda: study_on(HEIGHTS, {"preset": "canal"}), "unknown preset 'canal'. The presets are freight-railway"),
        (
            lambda: study_on(HEIGHTS, RAIL, geometry="paper"),
            "paper geometry cannot be combined with the profile of 'rail'",
        ),
        (lambda: study_on(HEIGHTS, RAIL | {"max_fill": np.inf}), "max_fill is inf. Give a finite number"),
        (lambda: routed(None), "'rail' has a profile, and the study has no heights"),
        (lambda: Mode("a", 0, 20, barriers=[{"vector": "a.gpkg", "by": "bridge"}]), "barrier with by, and no profile"),
        (lambda: Study([Mode("a", 5, 20)])._source.problem(), "no ends or layers to take a grid from"),
        (lambda: study_on(void_at_the_origin(), RAIL).route(*ENDS), "void under 'rail' at the origin 500105,4999865"),
        (lambda: study_on(HEIGHTS * 100, RAIL).route(*ENDS), "which no ground has. Set height_unit"),
        (
            lambda: study_on(HEIGHTS, RAIL).route(*ENDS, start_height=400),
            "start_height is 400 m, .* at most 30 m above it",
        ),
        (lambda: study_on(HEIGHTS, RAIL).route(*ENDS, end_height=0), "end_height is 0 m, .* at most 40 m below it"),
        (
            lambda: study_on(HEIGHTS, [Mode("a", 0, 20)]).route(*ENDS, end_height=300),
            "end_height is given, and no mode has a profile",
        ),
        (
            lambda: study_on(np.tile(30.0 * np.arange(30), (24, 1)), RAIL | {"max_grade": 1}).route(*ENDS),
            r"The ends differ by 690 m in height, which takes 69\.0 km",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(ask, message):
    with pytest.raises(InputError, match=message):
        ask()
