import json
import sqlite3
from contextlib import closing

import pyogrio
import pytest
import shapely

from corridor_db import InputError, Mode, Study
from tests.support import at, ground, study_of, write_raster, write_vector


@pytest.fixture(scope="module")
def corridor(tmp_path_factory):
    raster = write_raster(tmp_path_factory.mktemp("files") / "a.tif", ground("smooth", 1, 1, 40, 40)[0])
    return Study([Mode("road", raster, 60), Mode("железная дорога", raster, 30)]).route(at(5, 5), at(33, 30))


def read(path, **options):
    meta, _, shapes, columns = pyogrio.raw.read(path, **options)
    return meta["crs"], shapely.from_wkb(shapes), dict(zip(meta["fields"], columns, strict=True))


def test_geopackage_has_the_modes_and_the_centre_line(corridor, tmp_path):
    corridor.to_file(tmp_path / "a.gpkg")
    crs, shapes, fields = read(tmp_path / "a.gpkg", layer="modes")
    assert (crs, list(fields["mode"])) == ("EPSG:32610", list(corridor.modes))
    assert shapely.area(shapes) == pytest.approx(fields["area"])
    assert fields["cost"].sum() == pytest.approx(corridor.cost)
    assert read(tmp_path / "a.gpkg", layer="centerline")[1][0].length == pytest.approx(corridor.length)


def test_geopackage_keeps_the_other_layers_that_it_has(corridor, tmp_path):
    point = shapely.to_wkb([shapely.Point(1, 2)])
    pyogrio.raw.write(tmp_path / "a.gpkg", point, [], [], layer="mine", geometry_type="Point", crs="EPSG:4326")
    corridor.to_file(tmp_path / "a.gpkg")
    corridor.to_file(tmp_path / "a.gpkg")
    assert [len(read(tmp_path / "a.gpkg", layer=name)[1]) for name in ("mine", "modes", "centerline")] == [1, 2, 1]


def test_file_that_is_no_geopackage_is_left_alone(corridor, tmp_path):
    (tmp_path / "a.gpkg").write_text("notes")
    with pytest.raises(InputError, match="not a GeoPackage"):
        corridor.to_file(tmp_path / "a.gpkg")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["notes"]


def test_geojson_is_in_longitude_and_latitude(corridor, tmp_path):
    corridor.to_file(tmp_path / "a.geojson")
    features = json.loads((tmp_path / "a.geojson").read_text("utf-8"))["features"]
    assert [feature["properties"]["mode"] for feature in features] == list(corridor.modes)
    assert features[0]["geometry"]["coordinates"][0][0] == pytest.approx([-123, 45.15], abs=0.02)


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson"])
def test_corridor_with_no_crs_stays_in_map_units(tmp_path, name):
    corridor = study_of(ground("noise", 1, 1, 20, 20), [2]).route((4, 4), (15, 15))
    corridor.to_file(tmp_path / name)
    corridor.plot(tmp_path / "a.png")
    assert read(tmp_path / name, layer=0)[1][0].area == pytest.approx(corridor.modes["m0"].area)


def test_users_own_layers_in_a_geopackage_are_never_lost(corridor, tmp_path):
    path = write_vector(tmp_path / "mine.gpkg", [shapely.Point(1, 2)], layer="alternatives", rank=[7])
    corridor.to_file(path)
    assert pyogrio.raw.read(path, layer="alternatives")[3][0].tolist() == [7]

    path = write_vector(tmp_path / "drawn.gpkg", [shapely.LineString([(1, 2), (3, 4)])], layer="Centerline")
    before = path.read_bytes()
    with pytest.raises(InputError, match="layer named 'centerline' that corridor-db did not write"):
        corridor.to_file(path)
    assert path.read_bytes() == before


def test_field_that_a_user_added_to_our_layer_is_not_lost(corridor, tmp_path):
    for _ in range(2):
        corridor.to_file(tmp_path / "a.gpkg")
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as file:
        file.execute("ALTER TABLE modes ADD COLUMN remark text")
    with pytest.raises(InputError, match="has the field 'remark', which corridor-db did not write"):
        corridor.to_file(tmp_path / "a.gpkg")
