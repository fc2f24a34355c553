"""Elevation models as they really come: in degrees, in tiles, with a collar of zeros, and in whole metres."""

import zipfile

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from rasterio.control import GroundControlPoint

from corridor_db import InputError, Mode, NoRouteError, Study
from tests.support import LEFT, TOP, at, costs_of, transformer, write_raster

EAST, SOUTH = np.meshgrid(15 + 30.0 * np.arange(100), 15 + 30.0 * np.arange(80))
RIDGE = (300 + 250 * np.exp(-(((EAST - 1500) / 300) ** 2))).astype(np.float32)
STEEP = [[0, 10, 1], [10, np.inf, 20]]


def ground_of(terrain, **grid):
    surface = Study([Mode("road", 0, 30)], terrain=terrain, **grid)._source.problem().surface
    return surface.terrain.heights, surface.grid


def centres_in_degrees(grid):
    x, y = grid.transform @ np.meshgrid(np.arange(grid.columns) + 0.5, np.arange(grid.rows) + 0.5)
    return transformer(grid.crs, "EPSG:4326").transform(x, y)


def plane(longitude, latitude):
    """It rises by 50% to the north and 5% to the east."""
    return 1000 + 55_000 * (latitude - 42.5) + 4000 * (longitude - 1)


def write_plane(path, top=42.56, rows=72, columns=1200):
    placed = Affine(1 / columns, 0, 1, 0, -1 / 1200, top)
    heights = plane(*placed @ np.meshgrid(np.arange(columns) + 0.5, np.arange(rows) + 0.5))
    return write_raster(path, heights, crs="EPSG:4326", transform=placed)


@pytest.mark.parametrize("size", [25, 60, 200, 450])
@pytest.mark.parametrize(
    "extent", [None, (386_040, 4_708_020, 388_020, 4_710_000), (330_000, 4_700_000, 420_000, 4_720_000)]
)
def test_plane_in_degrees_is_right_to_its_edges_whatever_the_extent(tmp_path, extent, size):
    heights, grid = ground_of(write_plane(tmp_path / "dem.tif"), crs="EPSG:25831", cell_size=size, extent=extent)
    longitude, latitude = centres_in_degrees(grid)
    inside = (longitude > 1) & (longitude < 2) & (latitude > 42.5) & (latitude < 42.56)
    # In the very corners of the tile, no two samples of a large cell face each other.
    inside &= (np.abs(longitude - 1.5) < 0.497) | (np.abs(latitude - 42.53) < 0.027)
    assert np.abs(heights - plane(longitude, latitude))[inside].max() < 0.01


def test_tiles_of_two_cell_sizes_make_one_plane(tmp_path):
    tiles = [write_plane(tmp_path / "north.tif", 42.56, 36, 800), write_plane(tmp_path / "south.tif", 42.53, 36)]
    heights, grid = ground_of(tiles, crs="EPSG:25831", cell_size=60, extent=(386_040, 4_707_000, 390_000, 4_712_000))
    assert np.abs(heights - plane(*centres_in_degrees(grid))).max() < 0.01


def test_model_placed_by_control_points_is_interpolated(tmp_path):
    placed = Affine.translation(LEFT, TOP) @ Affine.rotation(20) @ Affine.scale(30, -30)
    x, _ = placed @ (EAST / 30, SOUTH / 30)
    points = [GroundControlPoint(row, column, *placed @ (column, row)) for row in (0, 80) for column in (0, 100)]
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 100, 80, 1, dtype="float32", gcps=points, crs="EPSG:32610", nodata=-1
    ) as file:
        file.write((x - LEFT) / 2, 1)
    heights, grid = ground_of(tmp_path / "dem.tif", extent=(LEFT + 1200, TOP - 1200, LEFT + 2400, TOP - 300))
    assert np.abs(heights - (grid.left - LEFT + grid.dx * (np.arange(grid.columns) + 0.5)) / 2).max() < 0.01


def test_costs_in_degrees_change_where_the_raster_does(tmp_path):
    costs = np.ones((72, 1200), np.float32)
    costs[36:] = 3
    path = write_raster(
        tmp_path / "costs.tif", costs, crs="EPSG:4326", transform=Affine(1 / 1200, 0, 1, 0, -1 / 1200, 42.56)
    )
    surface = Study([Mode("road", path, 30, unit="m2")], crs="EPSG:25831", cell_size=60)._source.problem().surface
    top = surface.grid.top
    for column in range(20, surface.grid.columns - 20, 7):
        own, x = surface.costs[0][:, column] / 3600, surface.grid.left + 60 * (column + 0.5)
        first = np.flatnonzero(np.isfinite(own) & (own > 1.001))[0]
        edge = top - 60 * (first + (3 - own[first]) / 2)
        # Each of three samples stands for 20 m.
        assert abs(transformer("EPSG:25831", "EPSG:4326").transform(x, edge)[1] - 42.53) * 111_080 < 10.5


COLLARS = {
    "band": SOUTH < 900,
    "side": EAST < 200,
    "corners": (SOUTH + EAST / 5 < 700) | (SOUTH + EAST / 5 > 2400) | (EAST - SOUTH / 5 < -300),
    "round": np.hypot((EAST - 1500) / 1450, (SOUTH - 1200) / 800) > 1,
}


@pytest.mark.parametrize("collar", COLLARS)
def test_collar_of_zeros_is_a_void(said, collar):
    bare = write_raster("bare.tif", np.where(COLLARS[collar], 0, RIDGE))
    declared = write_raster("declared.tif", np.where(COLLARS[collar], 0, RIDGE), nodata=0)
    np.testing.assert_array_equal(*(costs_of([{"slope": path, "ranges": STEEP}]) for path in (bare, declared)))
    np.testing.assert_array_equal(np.isnan(ground_of(bare)[0]), COLLARS[collar])
    assert "bare.tif has a border of zeros" in said()
    assert np.isfinite(costs_of([{"slope": bare, "ranges": STEEP, "zero_is_ground": True}])).all()
    assert (ground_of({"elevation": bare, "zero_is_ground": True})[0] == 0).sum() == COLLARS[collar].sum()


@pytest.mark.parametrize(
    "heights",
    [
        np.maximum(0.2 * (EAST - 700 + 200 * np.sin(SOUTH / 200)), 0).round(),
        np.where(np.abs(EAST - 900) < 100, 0, RIDGE),
        np.where(EAST < 900, 0, 40),
    ],
    ids=["coast", "gorge", "step"],
)
def test_other_zeros_stay_ground(said, heights):
    np.testing.assert_array_equal(ground_of(write_raster("dem.tif", heights.astype(np.float32)))[0], heights)
    assert "border of zeros" not in said()


def test_collar_beside_low_ground_gets_a_note_and_stays(said):
    heights = np.where(COLLARS["band"], 0, 4 + EAST / 3000)
    assert not np.isnan(ground_of(write_raster("dem.tif", heights))[0]).any()
    assert "beside low ground. It is taken for the sea, at a height of 0. If it marks a void, set nodata = 0" in said()


@pytest.mark.parametrize("named", [[], [0]])
def test_blended_rim_of_a_collar_leaves_no_cliff(said, named):
    bare = np.where(COLLARS["corners"], 0, 300 + EAST / 100)
    blended = write_raster("dem.tif", 0.4 * bare[1:] + 0.6 * bare[:-1])
    costs = costs_of([{"slope": blended, "barrier": named, "ranges": STEEP}])
    assert (set(costs[np.isfinite(costs)]), np.isfinite(costs).mean() > 0.55) == ({1}, True)
    assert "is blended with the ground" in said()


def test_collar_is_found_from_a_small_extent(said):
    dem = write_raster("dem.tif", np.where(COLLARS["band"], 0, RIDGE))
    heights, _ = ground_of(dem, extent=(LEFT, TOP - 960, LEFT + 150, TOP - 810))
    assert np.isnan(heights).all(axis=1).tolist() == [True] * 3 + [False] * 2


def test_listed_model_of_the_same_ground_fills_voids(tmp_path):
    holed = write_raster(tmp_path / "a.tif", np.where(EAST == 915, -1, RIDGE))
    np.testing.assert_array_equal(
        ground_of({"elevation": [holed, write_raster(tmp_path / "b.tif", RIDGE)], "nodata": -1})[0], RIDGE
    )


def test_zeros_that_may_be_holes_get_a_note_in_a_slope_too(said):
    holed = np.where(np.hypot(EAST - 600, SOUTH - 600) < 100, 0, RIDGE)
    costs_of([{"slope": write_raster("dem.tif", holed), "ranges": STEEP}])
    assert "If 0 marks a void, set barrier = 0" in said()


@pytest.mark.parametrize(("void", "named"), [(0, True), (-9999, True), (-1, True), (0, False)])
def test_later_tile_fills_the_voids_of_an_earlier_one(tmp_path, void, named):
    west = write_raster(tmp_path / "a.tif", np.where(EAST > 1560, void, RIDGE)[:, :55])
    east = write_raster(
        tmp_path / "b.tif",
        np.where(EAST < 1440, void, RIDGE)[:, 45:],
        transform=Affine(30, 0, LEFT + 1350, 0, -30, TOP),
    )
    np.testing.assert_array_equal(ground_of({"elevation": [west, east], "nodata": [void] * named})[0], RIDGE)
    whole = costs_of([{"slope": write_raster(tmp_path / "whole.tif", RIDGE), "ranges": STEEP}])
    np.testing.assert_array_equal(
        costs_of([{"slope": [west, east], "barrier": [void] * named, "ranges": STEEP}]), whole
    )


def test_first_tile_keeps_a_true_barrier(tmp_path):
    west = write_raster(tmp_path / "a.tif", np.full((4, 4), 7.0))
    east = write_raster(tmp_path / "b.tif", np.ones((4, 4)), transform=Affine(30, 0, LEFT + 60, 0, -30, TOP))
    assert costs_of([{"raster": [west, east], "barrier": 7}])[0].tolist() == [np.inf] * 4 + [1, 1]


@pytest.mark.parametrize(("bearing", "unit", "metres"), [(90, "m", 100), (20, "m", 100), (0, "ft", 30)])
def test_terraces_get_a_note_whose_remedy_works(said, bearing, unit, metres):
    exact = 100 + 0.01 * (EAST * np.sin(np.radians(bearing)) + SOUTH * np.cos(np.radians(bearing))) / 6
    step = {"m": 1, "ft": 0.3048}[unit]
    levels = np.round(exact / step).astype(np.int16)
    levels[30:34, 60:70] = -1
    dem = write_raster("dem.tif", levels, transform=Affine(5, 0, LEFT, 0, -5, TOP), nodata=-1)
    ends = (LEFT + 52, TOP - 52), (LEFT + 452, TOP - 352)

    def route(**smoothing):
        mode = Mode("road", 1, 10, slopes={"along": [[0, 2, 0], [2, np.inf, "barrier"]]})
        return Study([mode], terrain={"elevation": dem, "height_unit": unit} | smoothing).route(*ends)

    with pytest.raises(NoRouteError):
        route()
    assert f"set smoothing = {metres} under [terrain]" in said()
    found = route(smoothing=metres)
    assert found.modes["road"].steepest_grade < 1.5
    assert not [note for note in found.notes if "terraces" in note]
    # In a corner of the model there is ground on only one side, and a step can still add 1.3%.
    for smoothing, is_gentle in (0, False), (metres, True):
        costs = costs_of(
            [{"slope": dem, "height_unit": unit, "smoothing": smoothing, "ranges": [[0, 2.5, 1], [2.5, np.inf, 9]]}]
        )
        assert (costs[levels > 0] == 1).all() == is_gentle
    assert f"set smoothing = {metres} beside its slope key" in said()


def test_smoothing_keeps_a_plane_beside_voids_and_edges(said):
    tilted = np.where(np.hypot(EAST - 600, SOUTH - 600) < 200, np.nan, 0.31 * EAST + 0.2 * SOUTH)
    for elevation in write_raster("dem.tif", tilted), tilted:
        found, _ = ground_of({"elevation": elevation, "smoothing": "500 ft"}, cell_size=30)
        np.testing.assert_allclose(found, tilted, atol=1e-3)
    assert "smoothed over 152.4 m" in said()
    with pytest.raises(InputError, match="the limit is 500"):
        ground_of({"elevation": "dem.tif", "smoothing": "99 km"})


@pytest.mark.parametrize(
    ("name", "header", "mark"), [("dem.txt", "", " "), ("grid/dem.csv", "X,Y,Z\n", ","), ("DEM.XYZ", "", " ")]
)
def test_xyz_grid_in_a_zip(tmp_path, name, header, mark):
    rows = zip((LEFT + EAST).flat, (TOP - SOUTH).flat, RIDGE.flat, strict=True)
    with zipfile.ZipFile(tmp_path / "dem.zip", "w") as archive:
        archive.writestr("readme.txt", "Heights of 2024\nin metres\nabove the sea\nin three\ncolumns\n")
        archive.writestr(name, header + "".join(mark.join(f"{each:.2f}" for each in row) + "\n" for row in rows))
    np.testing.assert_allclose(ground_of({"elevation": tmp_path / "dem.zip", "crs": 32610})[0], RIDGE, atol=0.01)


def test_gdal_has_room_for_a_few_blocks(tmp_path):
    from corridor_db.inputs.rasters.tiles import Opener
    from corridor_db.spec.sources import Source

    with Opener().open(Source(raster=write_raster(tmp_path / "dem.tif", RIDGE))):
        assert rasterio.env.get_gdal_config("GDAL_CACHEMAX") >= 64 * 512 * 512 * 4


@pytest.mark.parametrize("form", ["table", "categories", "dbf"])
def test_classes_by_the_names_in_the_rasters_own_table(said, form):
    import pyogrio

    write_raster("cover.tif", np.where(EAST < 1500, 1, 2).astype(np.uint8))
    fields = "".join(
        f'<FieldDefn index="{n}"><Name>{name}</Name><Type>{kind}</Type><Usage>0</Usage></FieldDefn>'
        for n, (name, kind) in enumerate([("Value", 0), ("Colour", 2), ("Class name", 2)])
    )
    inner = {
        "table": f'<GDALRasterAttributeTable>{fields}<Row index="0"><F>1</F><F>green</F><F>Forêt</F></Row><Row index="1"><F>2</F><F>tan</F><F>Crops</F></Row></GDALRasterAttributeTable>',
        "categories": "<CategoryNames><Category/><Category>Forêt</Category><Category>Crops</Category></CategoryNames>",
    }
    if form == "dbf":
        columns = [np.array([1, 2]), np.array([40, 40]), np.array(["Forêt", "Crops"], object)]
        pyogrio.raw.write("cover.tif.vat.dbf", None, columns, ["VALUE", "COUNT", "LAND_COVER"], driver="ESRI Shapefile")
    else:
        with open("cover.tif.aux.xml", "w", encoding="utf-8") as file:  # noqa: PTH123
            file.write(f'<PAMDataset><PAMRasterBand band="1">{inner[form]}</PAMRasterBand></PAMDataset>')
    with open("costs.csv", "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write("class,cost\nforêt,3\nCROPS,1\n")
    for classes in {"Forêt": 3, "crops": 1}, {"Forêt": 9, 1: 3, 2: 1}, "costs.csv":
        np.testing.assert_array_equal(
            costs_of([{"raster": "cover.tif", "classes": classes}]), np.where(EAST < 1500, 3, 1)
        )
    with pytest.raises(InputError, match="In its attribute table, 2 is 'Crops'"):
        costs_of([{"raster": "cover.tif", "classes": {"Forêt": 3}}])
    line = shapely.LineString([at(5, 5), at(90, 5)])
    found = Study([Mode("road", "cover.tif", 30)]).price(line, impacts={"raster": "cover.tif", "names": True})
    assert [impact.category for impact in found.impacts] == ["Forêt", "Crops"]
