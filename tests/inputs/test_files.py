"""Archives, tiles, sidecar files, and files that cannot be read."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from scipy.io import netcdf_file

from corridor_db import InputError, Mode, Study
from tests.support import LEFT, TOP, at, converted, costs_of, ground, write_raster, write_vector

pytestmark = pytest.mark.usefixtures("said")
VALUES = ground("noise", 1, 1, 20, 30)[0].astype("f4")
POND = shapely.box(LEFT + 65, TOP - 85, LEFT + 85, TOP - 65)
UTM = pyproj.CRS(32610)


def zipped(name, files, folder=""):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in map(Path, files):
            archive.write(file, f"{folder}{file.name}")
            archive.writestr(f"__MACOSX/{folder}._{file.name}", b"\0\5\26\7")
        archive.writestr("README.txt", "Terms of use")
    return name


def barred(barrier):
    return np.argwhere(np.isinf(costs_of(write_raster("base.tif", VALUES), barriers=[barrier]))).tolist()


def write_shapefile(name, shapes, crs="EPSG:32610", **columns):
    write_vector(name, shapes, crs, **columns)
    return sorted(Path().glob(f"{Path(name).stem}.*"))


@pytest.fixture
def tiles():
    """With a NoData value and a type each, a rim of NoData, and an overlap."""
    Path("tiles [new]/south").mkdir(parents=True)
    west = np.pad(VALUES[:10, :15], ((0, 2), (0, 2)), constant_values=-1)
    return [
        write_raster("tiles [new]/a.tif", west, nodata=-1),
        write_raster("tiles [new]/b.tif", VALUES[:12, 15:], transform=Affine(30, 0, LEFT + 450, 0, -30, TOP)),
        write_raster(
            "tiles [new]/south/c.TIF", VALUES[:9:-1].astype("f8"), transform=Affine(30, 0, LEFT, 0, 30, TOP - 600)
        ),
    ]


@pytest.mark.parametrize("form", ["list", "folder", "pattern", "zip", "zips"])
def test_tiles_make_the_same_raster_and_slope(tiles, form):
    Path("tiles [new]/a.tif.aux.xml").write_text("<PAMDataset/>")
    named = {
        "list": tiles,
        "folder": "tiles [new]",
        "pattern": "tiles [new]/**/?.*",
        "zip": zipped("all.zip", tiles, "Data é/"),
        "zips": [zipped(f"{number}.zip", [tile]) for number, tile in enumerate(tiles)],
    }[form]
    np.testing.assert_array_equal(costs_of(named), VALUES)
    whole = costs_of([{"slope": write_raster("whole.tif", VALUES)}])
    np.testing.assert_array_equal(costs_of([{"slope": named}]), whole)


def test_no_output_replaces_a_tile(tiles):
    zone = Study([Mode("a", "tiles [new]", 30)]).zone(at(2, 2), at(25, 15))
    with pytest.raises(InputError, match="is an input of the study"):
        zone.to_file(tiles[1])


def test_tiles_meet_across_180():
    for name, west in ("east.tif", 179.5), ("west.tif", -180):
        write_raster(name, np.ones((50, 50)), crs="EPSG:4326", transform=Affine(0.01, 0, west, 0, -0.01, -16.5))
    corridor = Study([Mode("a", "*.tif", 500)]).route((179.7, -16.8), (-179.7, -16.8))
    assert corridor.length == pytest.approx(63_960, rel=0.03)


def test_files_that_are_no_tiles_of_one_raster_are_named(tiles):
    with pytest.raises(InputError, match=r"c\.tif and d\.tif cover the same ground"):
        costs_of([write_raster(name, VALUES) for name in ("c.tif", "d.tif")])
    with pytest.raises(InputError, match=r"is in WGS 84 / UTM zone 10N, and e\.tif in WGS 84 / UTM zone 11N"):
        costs_of([*tiles, write_raster("e.tif", VALUES, crs="EPSG:32611")])
    with pytest.raises(InputError, match=r"No file matches x/\*\.tif"):
        costs_of("x/*.tif")


def test_zipped_raster_is_read_with_its_sidecar_and_measured():
    write_raster("a.tif", VALUES.round(), crs=None)
    Path("a.prj").write_text(UTM.to_wkt("WKT1_ESRI"))
    Path("a.tif.gz").write_bytes(gzip.compress(Path("a.tif").read_bytes()))
    for name in zipped("a.zip", ["a.tif", "a.prj"], "deep/er/"), "a.tif.gz":
        grid, costs, *_ = Study([Mode("a", name, 30)])._source.problem().surface
        assert (grid.crs.to_epsg(), costs[0].tolist()) == (32610, VALUES.round().tolist())
    assert len(Study([Mode("a", "a.zip", 30)]).route(at(2, 2), at(25, 15), impacts="a.zip").impacts) > 3


@pytest.mark.parametrize("folder", ["", "Pond data/", "a/b/"])
def test_zipped_vectors_may_be_in_a_folder(folder):
    pond, other = write_shapefile("pond.shp", [POND]), write_shapefile("other.shp", [shapely.Point(at(9, 9))])
    assert barred({"vector": zipped("a.zip", pond, folder)}) == [[2, 2]]
    assert barred({"vector": zipped("b.zip", [write_vector("p.gpkg", [POND])], folder)}) == [[2, 2]]
    assert barred({"vector": zipped("c.zip", pond + other, folder), "layer": "pond"}) == [[2, 2]]
    with pytest.raises(InputError, match=r"c\.zip has the layers \['other', 'pond'\]"):
        barred({"vector": "c.zip"})


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        (".prj", UTM.to_wkt("WKT1_ESRI").encode("utf-8-sig")),
        (".prj", UTM.to_wkt(pretty=True).encode("utf-16")),
        (".PRJ", b"EPSG:32610\r\n"),
        (".prj", b"Projection UTM\nZone 10\nDatum WGS84\nUnits METERS\nParameters\n"),
        (".qpj", UTM.to_wkt("WKT1_GDAL").encode()),
        (".wkt", UTM.to_wkt().encode()),
        (".{}.prj", b"+proj=utm +zone=10 +datum=WGS84"),
    ],
)
def test_crs_comes_from_any_usual_sidecar(said, suffix, content):
    write_raster("a.tif", VALUES, crs=None)
    write_shapefile("pond.shp", [POND])
    Path("pond.prj").unlink()
    for stem, kind in ("a", "tif"), ("pond", "shp"):
        Path(stem + suffix.format(kind)).write_bytes(content)
    study = Study([Mode("a", "a.tif", 30)], barriers=[{"vector": "pond.shp"}])
    grid, costs, *_ = study._source.problem().surface
    assert (grid.crs.to_epsg(), np.argwhere(np.isinf(costs[0])).tolist(), said()) == (32610, [[2, 2]], "")


def test_crs_key_mends_a_missing_a_broken_and_a_wrong_crs(said):
    write_shapefile("pond.shp", [converted(POND, 32610, 2913)], "EPSG:2913")
    Path("pond.prj").write_text('PROJCS["NAD83 / Oreg')
    assert barred({"vector": "pond.shp"}) == []
    assert "pond.prj holds no CRS" in said()
    assert barred({"vector": "pond.shp", "crs": 2913}) == [[2, 2]]
    assert barred({"vector": zipped("a.zip", sorted(Path().glob("pond.*")), "in/"), "crs": 2913}) == [[2, 2]]

    wrong = write_vector("wrong.geojson", [POND], "EPSG:4326")
    with pytest.raises(InputError, match=r"wrong\.geojson claims to be in WGS 84.*crs = "):
        barred({"vector": wrong})
    assert barred({"vector": wrong, "crs": "EPSG:32610"}) == [[2, 2]]
    assert "as its crs key says, and not in its own WGS 84" in said()
    mode = Mode("a", write_raster("a.tif", VALUES, crs="EPSG:4326"), 30, crs=UTM)
    assert Study([mode]).route(at(2, 2), at(25, 15)).crs == UTM


@pytest.mark.parametrize(("x", "y", "west"), [("lon", "lat", 10), ("x", "y", 350)])
def test_netcdf_with_cf_axes_is_in_degrees(said, x, y, west):
    with netcdf_file("a.nc", "w") as file:
        file.Conventions = "CF-1.6"
        file.createDimension("nv", 2)
        for name, unit, start in (y, "degrees_north", 60), (x, "degrees_east", west):
            file.createDimension(name, 60)
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = start + (np.arange(60) + 0.5) / 240, unit
            file.createVariable(f"{name}_bnds", "d", (name, "nv"))[:] = 0
        file.createVariable("cost", "f", (y, x))[:] = np.where(np.arange(60) < 30, 1, 100)[:, None]
    corridor = Study([Mode("a", "a.nc", 500, unit="km")]).route((west + 0.02, 60.06), (west + 0.22, 60.06))
    assert corridor.cost == pytest.approx(11.14, rel=0.04)
    assert "taken to be in WGS 84" in said()


def test_shapefile_that_is_damaged_or_in_another_code_page(said):
    write_shapefile("pond.shp", [POND, shapely.Point(at(9, 9)).buffer(5)], kind=["Étang", "Mare"])
    Path("pond.dbf").write_bytes(Path("pond.dbf").read_bytes().replace("É".encode() + b"tang", b"\xc9tang "))
    assert barred({"vector": "pond.shp"}) == [[2, 2], [9, 9]]
    by_kind = {"vector": "pond.shp", "attribute": "kind", "classes": {"étang": "barrier", "mare": 1}}
    assert np.isinf(costs_of([{"raster": "base.tif"}, by_kind])).sum() == 1
    Path("pond.shp").write_bytes(Path("pond.shp").read_bytes()[:300])
    assert barred({"vector": "pond.shp"}) == [[2, 2]]
    assert "1 of the 2 features in pond.shp have no shape" in said()
    Path("pond.shx").unlink()
    with pytest.raises(InputError, match=r"Keep the \.shp, \.shx"):
        barred({"vector": "pond.shp"})


@pytest.mark.parametrize("name", ["a.tif", "a.zip", "a.gpkg", "a.geojson", "a.csv", "a.xlsx", "a.nc", "a.tif.gz"])
@pytest.mark.parametrize("content", [b"", b"PK\3\4\xff\xfe" * 20, b"II*\0" + bytes(range(255, 0, -1))])
def test_file_that_cannot_be_decoded_is_named_and_not_called_missing(name, content):
    Path(name).write_bytes(content)
    base = {"raster": write_raster("base.tif", VALUES)}
    for criterion in {"raster": name}, {"vector": name}, base | {"classes": name}:
        with pytest.raises(InputError, match=name) as refusal:
            costs_of([base, criterion])
        assert "not exist" not in str(refusal.value)
    Path(name).unlink()
    with pytest.raises(InputError, match=f"{name} does not exist"):
        costs_of([base, {"raster": name}])


def test_raster_with_a_label_in_another_code_page_is_read():
    with rasterio.open(
        write_raster("a.tif", VALUES, crs=UTM.to_wkt().replace("WGS 84 / UTM zone", "Zxne").replace("32610", "0")), "r+"
    ) as raster:
        raster.descriptions, raster.units = ["Hxhe"], ["mxtre"]
        raster.update_tags(AUTHOR="Mxller")
    data = Path("a.tif").read_bytes()
    for word in b"Hxhe", b"mxtre", b"Mxller":
        data = data.replace(word, word.replace(b"x", b"\xf6"))
    Path("a.tif").write_bytes(data)
    np.testing.assert_array_equal(costs_of("a.tif"), VALUES)


def test_windows_path_in_double_quotes(said):
    Path("data").mkdir()
    write_raster("data/terrain.tif", VALUES)
    study = '[[modes]]\nname = "a"\nwidth = 30\nraster = "data\\{}.tif"'
    Path("a.toml").write_text(study.format("terrain"))
    assert Study.from_file("a.toml").route(at(2, 2), at(25, 15)).notes == [said()]
    assert "The path data\\terrain.tif is read as typed" in said()
    Path("a.toml").write_text(study.format("cost"))
    with pytest.raises(InputError, match=r"line 4.*backslash.*'single quotes'"):
        Study.from_file("a.toml")
    with pytest.raises(InputError, match=r"data\\terrain\.tif was not found.*backslash"):
        costs_of("data\terrain.tif")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("has_code_page", [False, True])
def test_filter_finds_accented_text_in_any_shapefile(encoding, has_code_page):
    write_shapefile("pond.shp", [POND, shapely.Point(at(9, 9)).buffer(5)], kind=["Forêt", "Mare"])
    Path("pond.dbf").write_bytes(
        Path("pond.dbf").read_bytes().replace("Forêt".encode(), "Forêt".encode(encoding).ljust(6))
    )
    if not has_code_page:
        Path("pond.cpg").unlink()
    assert barred({"vector": "pond.shp", "where": "kind = 'Forêt'"}) == [[2, 2]]


def test_wide_buffer_round_a_point_is_kept_in_every_direction():
    point = write_vector("mast.gpkg", [shapely.Point(at(0, 0))])
    costs = costs_of(write_raster("a.tif", np.ones((550, 550))), barriers=[{"vector": point, "buffer": "10 mi"}])
    nearest_corners = np.hypot(*np.maximum(np.argwhere(np.isfinite(costs)) - 0.5, 0).T) * 30
    assert nearest_corners.min() == pytest.approx(16_093.44, abs=0.5)
