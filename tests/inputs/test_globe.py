"""Very large features, the seams of the globe, and CRSs that mirror or shear."""

import tracemalloc

import numpy as np
import pyproj
import pytest
import shapely
from affine import Affine

from corridor_db import InputError, Mode, NoRouteError, Study
from corridor_db.inputs.vectors.vector_files import read_features
from tests.support import at, converted, costs_of, ground, write_raster, write_vector

pytestmark = pytest.mark.usefixtures("said")
SINUSOIDAL = "+proj=sinu +R=6371007.181"


def square_at(longitude, latitude, crs, values=None, cell=100, name="base.tif"):
    x, y = converted(shapely.Point(longitude, latitude), 4326, crs).coords[0]
    values = np.ones((40, 40)) if values is None else values
    return write_raster(name, values, crs=crs, transform=Affine(cell, 0, x - 20 * cell, 0, -cell, y + 20 * cell))


def centres_of(grid):
    """Each cell's longitude and latitude."""
    centres = grid.transform @ np.meshgrid(np.arange(grid.columns) + 0.5, np.arange(grid.rows) + 0.5)
    return pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True).transform(*centres)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:6933"])
@pytest.mark.parametrize(("west", "east"), [(-80, 20), (-179, 179), (-180, 180)])
def test_ocean_is_barred_priced_avoided_and_measured(crs, west, east):
    base, ends = square_at(15, 58, "EPSG:32633"), ((14.98, 58.01), (15.02, 58.01))
    sea = write_vector("sea.gpkg", [converted(shapely.box(west, -70, east, 58), 4326, crs)], crs)
    assert np.isinf(costs_of(base, barriers=[{"vector": sea}])[:, 5]).tolist()[18:22] == [False, True, True, True]
    priced = costs_of([{"raster": base}, {"vector": sea, "value": 2}])
    assert priced.sum() == pytest.approx(1600 + 2 * 800, rel=1e-3)
    study = Study([Mode("a", base, 100)])
    with pytest.raises(InputError, match="blocked"):
        study.route(ends[0], (15, 57.99), crs=4326, avoid=sea)
    impacts = study.route(ends[0], (14.98, 57.99), crs=4326, impacts=sea).impacts
    assert impacts[0].hectares == pytest.approx(impacts[1].hectares, rel=0.1)


def test_features_on_the_far_side_of_the_world_stay_there(said):
    base = square_at(15, 0.5, "EPSG:32633")
    far = write_vector("far.gpkg", [shapely.box(-170, -30, -160, 30), shapely.box(95, -30, 115, 30)], "EPSG:4326")
    assert np.isfinite(costs_of(base, barriers=[{"vector": far}])).all()
    assert "far.gpkg has no features on the grid" in said()


@pytest.mark.parametrize(
    ("shape", "crs"),
    [
        (shapely.box(179.99, -17.5, 180.01, -16), "EPSG:4326"),
        (shapely.box(-180.01, -17.5, -179.99, -16), "EPSG:4326"),
        (shapely.Polygon([(179.99, -17.5), (-179.99, -17.5), (-179.99, -16), (179.99, -16)]), "EPSG:4326"),
        (shapely.box(179.99, -17.5, 180, -16) | shapely.box(-180, -17.5, -179.99, -16), "EPSG:4326"),
        # This map's edges are curved. Longer chords would leave a real crack between the halves.
        ((shapely.box(179.99, -17.5, 180, -16) | shapely.box(-180, -17.5, -179.99, -16)).segmentize(5e-4), SINUSOIDAL),
        (shapely.Polygon([(179.99, -17.5), (-179.99, -17.5), (-179.99, -16), (179.99, -16)]), "EPSG:3857"),
    ],
)
@pytest.mark.parametrize("grid_crs", ["EPSG:32760", "EPSG:3857"])
def test_strip_along_180_is_the_same_however_it_is_written(shape, crs, grid_crs):
    strip = write_vector("strip.gpkg", [converted(shape, 4326, crs)], pyproj.CRS(crs).to_wkt())
    criteria = [{"raster": square_at(180, -17, grid_crs)}, {"vector": strip}]
    grid, costs, *_ = Study([Mode("a", criteria, 30)])._source.problem().surface
    distance = 180 - np.abs(centres_of(grid)[0])
    assert costs[0][distance < 0.009] == pytest.approx(2, abs=1e-5)
    assert (costs[0][distance > 0.011] == 1).all()


@pytest.mark.parametrize("west", [-180, 0, -0.5])
@pytest.mark.parametrize(
    ("longitude", "latitude", "crs"),
    [
        (0, 50, "EPSG:32631"),
        (180, 50, "EPSG:32601"),
        (-100, 50, "EPSG:32614"),
        (0, 90, "EPSG:3413"),
        (9, -89, "EPSG:3031"),
    ],
)
def test_world_raster_is_read_wherever_its_seam_is(west, longitude, latitude, crs):
    def truth(x, y):
        return 100 + np.cos(np.radians(y)) * 50 * (np.sin(np.radians(x)) + np.cos(np.radians(x))) + y / 10

    placed = Affine(1, 0, west, 0, -1, 90)
    values = truth(*placed @ np.meshgrid(np.arange(360) + 0.5, np.arange(180) + 0.5))
    world = {"raster": write_raster("world.tif", values, crs="EPSG:4326", transform=placed), "multiply": True}
    study = Study([Mode("a", [{"raster": square_at(longitude, latitude, crs, cell=8000)}, world], 30)])
    grid, costs, *_ = study._source.problem().surface
    np.testing.assert_allclose(costs[0], truth(*centres_of(grid)), atol=1)


@pytest.mark.parametrize("extent", [(179, 50, -179, 51), (179, 50, 181, 51), (-181, 50, -179, 51)])
@pytest.mark.parametrize(("west", "crs"), [(-180, "EPSG:4326"), (0, "EPSG:4326"), (-180, "EPSG:3857")])
def test_extent_may_cross_180(extent, west, crs):
    scale = 1 if crs == "EPSG:4326" else 20_037_508.342789244 / 180
    placed = Affine.scale(scale) @ Affine(0.1, 0, west, 0, -0.1, 65)
    raster = write_raster("world.tif", np.ones((200, 3600), np.uint8), crs=crs, transform=placed)
    study = Study([Mode("a", raster, 1000, unit="km")], extent=extent, extent_crs=4326)
    corridor = study.route((179.3, 50.5), (-179.3, 50.5), crs=4326)
    assert corridor.cost == pytest.approx(99.3, abs=8)
    assert corridor._result.grid.columns < 30


def test_wall_to_the_pole_is_not_missed_between_samples_and_memory_stays_small():
    values = np.ones((20, 3600))
    values[:, [900, 2700]] = np.nan
    raster = write_raster("cap.tif", values, crs="EPSG:4326", transform=Affine(0.1, 0, -180, 0, -0.1, -88))
    tracemalloc.start()
    study = Study([Mode("a", raster, 100)], cell_size=12_000)
    with pytest.raises(NoRouteError):
        study.route((0, -89), (180, -89))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert study.route((-40, -89), (40, -89)).crs.to_epsg() == 5042


def test_cells_keep_their_cost_round_a_pole():
    values = np.pad(np.ones((20, 360)), ((10, 10), (0, 0)))
    raster = write_raster("cap.tif", values, crs="EPSG:4326", transform=Affine(1, 0, 0, 0, -0.05, 90))
    costs = costs_of(raster)
    assert costs[np.isfinite(costs)].sum() == pytest.approx(values.sum(), rel=0.01)


def test_whole_world_asks_for_an_extent():
    raster = write_raster("world.tif", np.ones((180, 360)), crs="EPSG:4326", transform=Affine(1, 0, -180, 0, -1, 90))
    with pytest.raises(InputError, match=r"round most of the world.*Set an extent"):
        costs_of(raster)


def test_tiny_fine_raster_is_found_on_a_large_grid():
    base = write_raster("base.tif", np.ones((900, 900), np.uint8))
    left, top = at(400, 500)
    speck = write_raster("speck.tif", np.ones((9, 9)), transform=Affine(0.001, 0, left, 0, -0.001, top))
    assert np.argwhere(np.isinf(costs_of(base, barriers=[{"raster": speck}]))).tolist() == [[500, 400]]


@pytest.mark.parametrize("suffix", ["geojson", "kml"])
@pytest.mark.parametrize(
    ("place", "ends"),
    [((180, -17, "EPSG:32760"), ((179.99, -17), (-179.99, -17))), ((0, 90, "EPSG:5041"), ((10, 89.99), (-170, 89.99)))],
)
def test_outputs_in_degrees_are_cut_at_180(suffix, place, ends):
    study = Study([Mode("a", square_at(*place), 300)])
    corridor, zone = study.route(*ends, crs=4326), study.zone(*ends, crs=4326)
    for result, expected in (corridor, corridor.footprint), (zone, zone.outlines()[10]):
        result.to_file(f"out.{suffix}")
        written = read_features(f"out.{suffix}").shapes[0]
        assert written.is_valid
        assert np.abs(written.bounds).max() <= 180
        on_map = shapely.make_valid(converted(written.segmentize(0.1), 4326, corridor.crs), method="structure")
        assert on_map.symmetric_difference(expected).area < 1e-3 * expected.area


@pytest.mark.parametrize(("code", "twin"), [(5513, 5514), (2065, 5221)])
def test_mirrored_raster_keeps_its_cells(said, code, twin):
    values = ground("noise", 1, 1, 40, 50)[0]
    raster = square_at(15, 50, f"EPSG:{code}", values)
    grid, costs, *_ = Study([Mode("a", raster, 30)])._source.problem().surface
    assert grid.crs.to_epsg() == twin
    np.testing.assert_allclose(costs[0], values.T[:, :], rtol=1e-5)
    assert "mirrors left and right" in said()

    extent = converted(shapely.box(*grid.bounds), twin, code).bounds
    as_array = Study([Mode("a", values, 30)], crs=code, extent=extent)._source.problem().surface
    np.testing.assert_array_equal(as_array.costs[0], values.T)
    assert as_array.grid.bounds == pytest.approx(grid.bounds)
    np.testing.assert_allclose(costs_of(raster, {"crs": code}), values.T, rtol=1e-5)


def test_heading_on_an_upside_down_map_gets_a_note(said):
    study = Study([Mode("a", square_at(29, -26, "EPSG:2053"), 30)])
    study.route((28.99, -26), (29.01, -26), crs=4326)
    assert not said()
    study.route((28.99, -26), (29.01, -26), crs=4326, start_heading="W")
    assert "faces 180° here" in said()


@pytest.mark.parametrize(
    ("crs", "words"),
    [(SINUSOIDAL, "distorts right angles there by 54°"), ("EPSG:6933", "distorts the ground there by 50%")],
)
def test_distortion_is_named_when_a_grid_is_replaced(said, crs, words):
    costs_of(square_at(-110, 45, crs))
    assert words in said()


def test_finer_second_raster_is_remarked(said):
    coarse, fine = (square_at(15, 58, "EPSG:32633", cell=cell, name=f"{cell}.tif") for cell in (90, 10))
    costs_of([{"raster": fine}, {"raster": coarse}])
    costs_of([{"raster": coarse}, {"raster": fine, "nodata": 0}], {"cell_size": 90})
    assert "coarser" not in said()
    costs_of([{"raster": coarse}, {"raster": fine, "nodata": 0}])
    assert "cells of 90 m, from the first raster, 90.tif. That is coarser than the 10 m of 10.tif" in said()
