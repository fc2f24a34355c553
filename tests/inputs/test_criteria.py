import subprocess

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from corridor_db import CorridorWarning, InputError, Mode, Study
from tests.support import LEFT, TOP, at, costs_of, ground, write_raster, write_vector

INF = np.inf


@pytest.fixture
def cover(tmp_path):
    return write_raster(tmp_path / "cover.tif", np.array([[11, 21, 41, 0], [11, 41, 41, 82]], np.uint8), nodata=0)


def test_classes_become_costs_and_barriers(cover):
    found = costs_of([{"raster": cover, "classes": {11: "barrier", 21: 9, 41: 0}, "default": 2}])
    assert found.tolist() == [[INF, 9, 0, INF], [INF, 0, 0, 2]]


def test_missing_classes_are_listed(cover):
    with pytest.raises(InputError, match=r"'cover' lacks the classes 21, 82, which .*cover\.tif has"):
        costs_of([{"raster": cover, "classes": {11: 1, 41: 1}}])


def test_ranges_hold_their_low_end_and_the_last_its_high_end_too(cover):
    found = costs_of([{"raster": cover, "ranges": [[21, 82, 5], [0, 21, 1]], "nodata": 7}])
    assert found.tolist() == [[1, 5, 5, 7], [1, 5, 5, 5]]
    with pytest.raises(InputError, match="lacks a range for values from 41 to 82"):
        costs_of([{"raster": cover, "ranges": [[0, 30, 1]]}])
    with pytest.raises(InputError, match="overlap between 20 and 30"):
        costs_of([{"raster": cover, "ranges": [[0, 30, 1], [20, 99, 1]]}])


def test_classes_are_priced_before_they_are_coarsened(tmp_path):
    checks = write_raster(tmp_path / "a.tif", np.array([[10, 30], [30, 10]], np.uint8))
    assert costs_of([{"raster": checks, "classes": {10: 1, 20: 999, 30: 3}}], {"cell_size": 60}).tolist() == [[8]]


def test_default_does_not_swallow_undeclared_nodata(tmp_path):
    raster = write_raster(tmp_path / "a.tif", np.array([[1, -9999]], np.int16))
    for criterion in {"raster": raster, "classes": {1: 1}, "default": 2}, {"slope": raster}:
        with pytest.raises(InputError, match="undeclared NoData"):
            costs_of([criterion])
    assert costs_of([{"raster": raster, "classes": {1: 1, -9999: 4}}]).tolist() == [[1, 4]]


def test_weighted_sum_is_multiplied_and_barriers_outlast_zeros(cover):
    criteria = [
        {"raster": cover, "classes": {21: 0, 41: 3}, "default": 1, "nodata": 0, "multiply": True},
        {"raster": cover, "weight": 2, "nodata": 0},
        {"raster": cover, "classes": {82: "barrier"}, "default": 100, "weight": 0},
    ]
    assert costs_of(criteria).tolist() == [[22, 0, 246, INF], [22, 246, 246, INF]]


def test_slope_equals_gdaldem(tmp_path):
    heights = write_raster(tmp_path / "dem.tif", (100 * ground("smooth", 1, 1, 40, 50)[0]).astype("f4"))
    subprocess.run(["gdaldem", "slope", "-q", heights, tmp_path / "slope.tif"], check=True)
    with rasterio.open(tmp_path / "slope.tif") as expected:
        found = costs_of([{"slope": heights, "slope_unit": "degrees"}])
        np.testing.assert_allclose(found[1:-1, 1:-1], expected.read(1)[1:-1, 1:-1], atol=1e-3)


def test_slope_of_a_plane_in_degrees_of_longitude_and_feet(tmp_path):
    metres = pyproj.Geod(ellps="WGS84").inv(10, 60, 10.001, 60)[2]
    heights = np.tile(np.arange(40) * metres * 0.08 / 0.3048, (40, 1))
    raster = write_raster(
        tmp_path / "dem.tif", heights, crs="EPSG:4326", transform=Affine(0.001, 0, 10, 0, -0.001, 60.02)
    )
    study = Study([Mode("a", [{"slope": raster, "height_unit": "ft"}], 30, unit="m2")])
    grid, costs, *_ = study._source.problem().surface
    assert np.median(costs[np.isfinite(costs)]) / grid.cell_size**2 == pytest.approx(8, rel=2e-3)


def test_buffer_rings_and_multiplier_around_a_line(tmp_path, level):
    river = write_vector(tmp_path / "river.gpkg", [shapely.LineString([at(15, -5), at(15, 40)])])
    # The buffer reaches 20 m into the outer cells. So does the inner ring, and the outer one takes their other 10 m.
    found = costs_of([level, {"vector": river, "buffer": 65, "value": 4}])
    assert found[3, 12:19] == pytest.approx([1, 1 + 4 * 2 / 3, 5, 5, 5, 1 + 4 * 2 / 3, 1])
    rings = {"vector": river, "rings": [[35, 2], [95, 7]], "multiply": True}
    assert costs_of([level, rings])[3, 11:20] == pytest.approx([1, 5, 7, 11 / 3, 2, 11 / 3, 7, 5, 1])


def test_attribute_gives_the_cost_and_the_dearer_overlap_wins(tmp_path, level):
    boxes = [shapely.box(LEFT + 30 * x, TOP - 900, LEFT + 30 * (x + 2), TOP) for x in (0, 1)]
    parks = write_vector(tmp_path / "parks.gpkg", boxes, kind=["State Park", "Forêt"], fee=[9.0, 3.0])
    assert costs_of([level, {"vector": parks, "attribute": "FEE"}])[0, :4].tolist() == [10, 10, 4, 1]
    by_kind = {"vector": parks, "attribute": "kind", "classes": {"state park": 1, "FORÊT": "barrier"}}
    assert costs_of([level, by_kind | {"where": "fee > 5"}])[0, :4].tolist() == [2, 2, 1, 1]
    assert np.isinf(costs_of([level, by_kind])[0, 1:3]).all()
    with pytest.raises(InputError, match="lacks the classes 'Forêt'"):
        costs_of([level, by_kind | {"classes": {"State Park": 1}}])
    with pytest.raises(InputError, match="Did you mean 'kind'"):
        costs_of([level, by_kind | {"attribute": "knid"}])


@given(st.integers(-30, 30), st.integers(0, 3))
def test_burnt_line_leaves_no_gap_even_at_corners(tmp_path_factory, lean, shift):
    folder = tmp_path_factory.mktemp("line")
    line = shapely.LineString([at(14.5 + shift / 4 - lean / 2.1, -0.5), at(14.5 + shift / 4 + lean / 2.1, 29.5)])
    level = {"raster": write_raster(folder / "level.tif", np.ones((30, 40)))}
    costs = costs_of([level, {"vector": write_vector(folder / "line.gpkg", [line]), "value": 5}])
    sides, _ = ndimage.label(costs == 1, np.ones((3, 3)))
    assert 0 < sides[15, 0] != sides[15, -1] > 0


def test_barriers_for_one_mode_and_for_all(tmp_path, level):
    to_degrees = pyproj.Transformer.from_crs(32610, 4326, always_xy=True).transform
    pond = shapely.Point(to_degrees(*at(5.2, 5.2))).buffer(1e-5)
    lakes = write_vector(tmp_path / "lakes.gpkg", [pond], crs="EPSG:4326")
    steep = write_raster(tmp_path / "steep.tif", np.diag(np.arange(30.0)))
    modes = [Mode("rail", [level], 30, barriers=[{"raster": steep, "above": 28}]), Mode("power", [level], 30)]
    rail, power = Study(modes, barriers=[{"vector": lakes}])._source.problem().surface.costs
    assert np.argwhere(np.isinf(rail)).tolist() == [[5, 5], [29, 29]]
    assert np.argwhere(np.isinf(power)).tolist() == [[5, 5]]


def test_layer_must_be_chosen_and_features_elsewhere_are_remarked(tmp_path, level):
    for name in "near", "far":
        path = write_vector(tmp_path / "both.gpkg", [shapely.Point(1, 2)], layer=name)
    with pytest.raises(InputError, match=r"layers \['near', 'far'\]"):
        costs_of([level, {"vector": path}])
    with pytest.warns(CorridorWarning, match="no features on the grid"):
        costs_of([level, {"vector": path, "layer": "far"}])


def test_ends_come_from_points_or_multipoints_in_any_crs(tmp_path, level):
    study = Study([Mode("a", [level], 30)])
    places = [pyproj.Transformer.from_crs(32610, 4326, always_xy=True).transform(*at(x, 5)) for x in (3, 13, 23)]
    pair = write_vector(tmp_path / "pair.gpkg", [shapely.MultiPoint(places[:2])], crs="EPSG:4326")
    towns = write_vector(tmp_path / "towns.gpkg", shapely.points(places), crs="EPSG:4326", name=["a", "b", "c"])
    assert study.route(pair, pair).centerline.coords[:] == [at(3, 5), at(13, 5)]
    assert study.route({"file": towns, "where": "name = 'c'"}, {"file": towns, "number": 1}).centerline.coords[:] == [
        at(23, 5),
        at(3, 5),
    ]
    with pytest.raises(InputError, match=r"has 3 points.*towns\.gpkg#1"):
        study.route(towns, pair)
