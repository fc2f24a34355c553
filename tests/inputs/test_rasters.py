"""Rasters as people save them."""

import math
import tracemalloc
import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from rasterio.warp import Resampling, calculate_default_transform, reproject
from scipy import ndimage

from corridor_db import CorridorWarning, InputError, Mode, NoRouteError, Study
from tests.support import LEFT, TOP, at, ground, searched, seeds, write_raster


def surface_of(*costs, **options):
    return Study([Mode(f"m{n}", cost, 30) for n, cost in enumerate(costs)], **options)._source.problem().surface


def test_one_surface_saved_eight_ways_gives_one_corridor(shared):
    paths = sorted((shared / "data/formats/same_surface").iterdir())
    corridors = [Study([Mode("a", path, 75)]).route((323_900, 5_104_700), (327_300, 5_102_300)) for path in paths]
    assert len(corridors) == 8
    for corridor in corridors:
        assert corridor.cost == pytest.approx(corridors[0].cost, rel=1e-12)
        assert corridor.centerline.equals_exact(corridors[0].centerline, 1e-6)


def test_every_other_format_routes(shared):
    folder = shared / "data/formats"
    paths = [path for path in [*folder.glob("*.*"), folder / "vrt/float32.vrt"] if path.suffix != ".prj"]
    assert len(paths) == 13
    for path in paths:
        grid, costs, *_ = surface_of(path)
        patches, _ = ndimage.label(ndimage.binary_erosion(np.isfinite(costs[0])))
        cells = np.argwhere(patches == 1 + np.bincount(patches.ravel())[1:].argmax())
        ends = [grid.transform @ (cells[place, ::-1] + 0.5) for place in (0, -1)]
        corridor = Study([Mode("a", path, grid.cell_size / 2)]).route(*ends, crs=grid.crs)
        assert corridor.length > 5 * grid.cell_size, path


@pytest.mark.slow
def test_extent_routes_on_a_huge_tile_without_reading_it_whole(shared):
    cover = shared / "data/sao_tome/ESA_WorldCover_10m_2021_v200_N00E006_Map.tif"
    mode = Mode("road", [{"raster": cover, "classes": {50: 20, 80: "barrier"}, "default": 2}], 30)
    with pytest.raises(InputError, match=r"needs [\d,.]+ GB.*cell_size=[\d.]+, or with an extent"):
        Study([mode]).route((6.62, 0.33), (6.70, 0.27), alternatives=2)
    assert 11_000 < Study([mode]).route((6.62, 0.33), (6.70, 0.27)).length < 12_500
    tracemalloc.start()
    corridor = Study([mode], extent=(6.6, 0.25, 6.72, 0.35)).route((6.62, 0.33), (6.70, 0.27))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert corridor.crs.to_epsg() == 32632
    assert 11_000 < corridor.length < 12_500
    assert peak < 36_000**2 / 2


def test_job_that_cannot_fit_is_refused_with_a_cell_size_that_does(tmp_path, monkeypatch):
    raster = write_raster(tmp_path / "a.tif", np.ones((1500, 1500), np.uint8))
    monkeypatch.setenv("CORRIDOR_DB_MEMORY_GB", "0.1")
    with pytest.raises(InputError, match="1,500 × 1,500 cells needs") as refusal:
        surface_of(raster)
    size = float(str(refusal.value).split("cell_size=")[1].split(",")[0])
    assert 200 < surface_of(raster, cell_size=size).grid.rows < 1500


@pytest.fixture(scope="module")
def one_ground_in_four_crss(tmp_path_factory):
    folder, values = tmp_path_factory.mktemp("crs"), ground("smooth", 7, 1, 40, 40)[0].astype("f4")
    values = ndimage.zoom(values**0.3, 4, order=1)
    paths = {32610: write_raster(folder / "utm.tif", values)}
    for code in 4326, 2913, 3857:
        with rasterio.open(paths[32610]) as source:
            placed, width, height = calculate_default_transform(source.crs, f"EPSG:{code}", 160, 160, *source.bounds)
            warped = np.full((height, width), np.nan, "f4")
            target = {"dst_transform": placed, "dst_crs": f"EPSG:{code}", "dst_nodata": np.nan}
            reproject(rasterio.band(source, 1), warped, **target, resampling=Resampling.bilinear)
        paths[code] = write_raster(folder / f"{code}.tif", warped, crs=f"EPSG:{code}", transform=placed)
    return paths


@pytest.mark.parametrize("code", [4326, 2913, 3857])
def test_same_ground_in_degrees_feet_and_web_mercator_gives_the_same_figures(one_ground_in_four_crss, code):
    expected, found = (
        Study([Mode("a", one_ground_in_four_crss[crs], 100, unit="ha")]).route(at(15, 20), at(140, 135), crs=32610)
        for crs in (32610, code)
    )
    assert found.crs.to_epsg() == (32610 if code == 4326 else code)
    assert (found.length, found.modes["a"].area, found.cost) == pytest.approx(
        (expected.length, expected.modes["a"].area, expected.cost), rel=0.02
    )
    on_earth = shapely.transform(
        found.modes["a"].polygon,
        pyproj.Transformer.from_crs(found.crs, 4326, always_xy=True).transform,
        interleaved=False,
    )
    assert abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(on_earth)[0]) == pytest.approx(
        100 * found.length, rel=0.005
    )


def test_new_grid_is_announced_and_points_stay_in_the_rasters_crs(one_ground_in_four_crss):
    with pytest.warns(CorridorWarning, match=r"cells of [\d.]+ m in WGS 84 / UTM zone 10N"):
        corridor = Study([Mode("a", one_ground_in_four_crss[4326], 60)]).route((-122.99, 45.14), (-122.99, 45.12))
    assert math.dist(corridor.centerline.coords[0], corridor.centerline.coords[-1]) == pytest.approx(2223, abs=40)


@pytest.mark.parametrize(("unit", "cost"), [("cell", 60 * 600 / 900), ("m2", 60 * 600), ("ha", 3.6), ("km", 0.6)])
@pytest.mark.parametrize("cell_size", [None, 10, 60])
def test_units_hold_at_any_cell_size(tmp_path, unit, cost, cell_size):
    raster = write_raster(tmp_path / "a.tif", np.full((30, 30), 5, np.uint8))
    corridor = Study([Mode("a", raster, 60, unit=unit)], cell_size=cell_size).route(at(4.1, 14.1), at(24.1, 14.1))
    assert corridor.cost == pytest.approx(5 * cost, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({"cell_size": 90}, 1e-6), ({"cell_size": 15}, 1e-6), ({"cell_size": 41, "crs": 32611}, 5e-3)],
)
def test_resampling_keeps_the_cost_of_the_ground(tmp_path, options, tolerance):
    values = np.pad(ground("noise", 1, 1, 60, 60)[0], 15)
    costs = surface_of(write_raster(tmp_path / "a.tif", values), **options).costs
    assert costs[np.isfinite(costs)].sum() == pytest.approx(values.sum(), rel=tolerance)


def test_second_raster_is_brought_onto_the_grid_of_the_first(tmp_path):
    first = write_raster(tmp_path / "a.tif", np.ones((4, 6)))
    second = write_raster(tmp_path / "b.tif", np.array([[4.0, 8]]), transform=Affine(60, 0, LEFT + 60, 0, -60, TOP))
    expected = np.full((4, 6), np.inf)
    expected[:2, 2:] = [1, 1, 2, 2]
    with pytest.warns(CorridorWarning, match=r"b\.tif is on another grid"):
        np.testing.assert_allclose(surface_of(first, second).costs[1], expected)


def test_raster_of_another_area_is_named(tmp_path):
    far = write_raster(tmp_path / "far.tif", np.ones((9, 9)), transform=Affine(30, 0, LEFT + 9000, 0, -30, TOP))
    with pytest.raises(InputError, match=r"far\.tif does not overlap"):
        surface_of(write_raster(tmp_path / "a.tif", np.ones((9, 9))), far)


def test_extent_keeps_the_cells_of_the_raster(tmp_path):
    values = ground("noise", 2, 1, 20, 20)[0]
    grid, costs, *_ = surface_of(write_raster(tmp_path / "a.tif", values), extent=(*at(3, 12), *at(40, 5)))
    assert (grid.left, grid.top) == (LEFT + 90, TOP - 150)
    np.testing.assert_array_equal(costs[0], values[5:13, 3:])


@given(st.integers(0, 89), st.sampled_from([20, 31, 45, 100, 170]), seeds)
def test_thin_barrier_survives_turning_and_coarsening(tmp_path_factory, angle, cell_size, seed):
    values = np.ones((90, 90))
    slant, offset = np.random.default_rng(seed).uniform(-1, 1, 2)
    values[np.arange(90), np.rint(44.5 + offset / 3 + slant * (np.arange(90) - 44.5) * 0.98).astype(int)] = np.nan
    placed = Affine.translation(LEFT, TOP) @ Affine.rotation(angle) @ Affine.scale(30, -30)
    raster = write_raster(tmp_path_factory.mktemp("turned") / "a.tif", values, transform=placed)
    study = Study([Mode("a", raster, 1)], cell_size=cell_size)
    with pytest.raises(NoRouteError):
        searched(study, origin=placed @ (20, 45), destination=placed @ (70, 45))


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (-1, "a negative cost"),
        (-9999, "undeclared NoData"),
        (3.4e38, "undeclared NoData"),
        (-3.4028235e38, "undeclared NoData"),
    ],
)
def test_undeclared_nodata_is_named_and_its_remedy_works(tmp_path, value, words):
    values = np.ones((9, 9), np.float32)
    values[2, 3:6] = value
    raster = write_raster(tmp_path / "a.tif", values)
    with pytest.raises(InputError, match=f"a.tif has 3 cells with .*{words} .*at row 2, column 3") as refusal:
        surface_of(raster)
    with pytest.raises(InputError, match=f"array of 'm0' has 3 cells with .*{words}"):
        surface_of(values)
    barrier = float(str(refusal.value).split("barrier=")[1].split(",")[0])
    for cost in raster, values:
        assert (
            np.isinf(Study([Mode("a", cost, 1, barrier=barrier)])._source.problem().surface.costs[0]) == (values != 1)
        ).all()


def test_band_is_chosen_by_number(tmp_path):
    raster = write_raster(tmp_path / "a.tif", np.stack([np.full((9, 9), n) for n in (1.0, 2.0)]))
    assert Study([Mode("a", raster, 30, band=2)]).route(at(1, 4), at(6, 4)).cost == pytest.approx(10)
    with pytest.raises(InputError, match=r"2 bands\. Choose one with band"):
        surface_of(raster)
    with pytest.raises(InputError, match="2 bands, and no band 3"):
        Study([Mode("a", raster, 30, band=3)]).route(at(1, 4), at(6, 4))


def test_raster_with_no_crs_works_in_map_units_with_a_warning(tmp_path):
    raster = write_raster(tmp_path / "a.tif", np.ones((9, 9)), crs=None)
    with pytest.warns(CorridorWarning, match="no CRS, and its map units count as metres"):
        assert Study([Mode("a", raster, 30)]).route(at(1, 4), at(6, 4)).length == 150


def test_projected_square_raster_is_untouched_and_unremarked(tmp_path):
    values = ground("noise", 3, 1, 9, 9)[0]
    with warnings.catch_warnings(action="error", category=CorridorWarning):
        grid, costs, *_ = surface_of(
            write_raster(tmp_path / "a.tif", values, transform=Affine(30.02, 0, LEFT, 0, -30, TOP))
        )
    assert (grid.dx, grid.dy) == (30.02, 30)
    np.testing.assert_array_equal(costs[0], values)


def test_damaged_file_is_named(tmp_path):
    raster = write_raster(tmp_path / "a.tif", ground("noise", 1, 1, 200, 200)[0])
    for size in 20_000, 5:
        raster.write_bytes(raster.read_bytes()[:size])
        with pytest.raises(InputError, match=r"a\.tif.*(again|GeoTIFF)"):
            surface_of(raster)
