"""Nothing that is on the disk is lost: not to a full disk, a second writer, or a layer that is written again."""

import errno
import os
import resource
import sqlite3
import threading
from contextlib import closing, contextmanager

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely

from corridor_db import CorridorError, InputError, Mode, Study
from corridor_db.output import geopackage
from tests.support import at, ground, write_raster, write_vector

ENDS = at(4, 5), at(44, 33)
OF_A_CORRIDOR = "gpkg", "geojson", "shp", "fgb", "kml", "kmz", "xml", "dxf", "csv", "html", "ifc"
PICTURES = "png", "jpg", "svg", "pdf"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    land = write_raster(tmp_path_factory.mktemp("saving") / "land.tif", ground("noise", 1, 1, 40, 50)[0])
    return Study([Mode("rail", land, 40), Mode("road", land, 20)], min_radius=60)


@pytest.fixture(scope="module")
def corridor(study):
    return study.route(*ENDS)


@contextmanager
def room_for(size):
    """No file can grow past this. A limit needs no mount, and writes fail as they do on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.mostly_slow(6)
@pytest.mark.parametrize("kind", ["tif", *OF_A_CORRIDOR, *PICTURES])
def test_old_file_survives_a_disk_that_fills_at_any_point(study, corridor, tmp_path, kind):
    write = study.zone(*ENDS).to_file if kind == "tif" else corridor.plot if kind in PICTURES else corridor.to_file
    path = tmp_path / f"curves.{kind}"
    write(path)
    old = contents(tmp_path)
    size = max(map(len, old.values()))
    # Some formats hold the time or random ids, so their length can differ by a few bytes from one run to the next.
    last = size - (20 if kind in ("kmz", "dxf", "ifc", "svg", "pdf") else 1)
    for room in 0, 50, size // 4, size // 2, size * 9 // 10, last:
        with pytest.raises(CorridorError, match=f"Cannot write .*: {os.strerror(errno.EFBIG)}"), room_for(room):
            write(path)
        assert contents(tmp_path) == old, room


def test_geopackage_survives_a_disk_that_fills_while_layers_are_added(corridor, tmp_path):
    path, whole = (write_vector(tmp_path / name, [shapely.Point(0, 0)], layer="mine") for name in ("a.gpkg", "b.gpkg"))
    corridor.to_file(whole)
    old = contents(tmp_path)
    for room in range(path.stat().st_size, whole.stat().st_size, 8192):
        with pytest.raises(CorridorError, match="Cannot write"), room_for(room):
            corridor.to_file(path)
        assert contents(tmp_path) == old, room


@pytest.mark.parametrize("part", ["shp", "shx", "dbf", "prj", "cpg"])
def test_shapefile_with_any_part_cut_short_replaces_nothing(corridor, tmp_path, monkeypatch, part):
    corridor.to_file(tmp_path / "a.shp")
    old, write = contents(tmp_path), pyogrio.raw.write

    def write_and_cut(path, *arguments, **options):
        write(path, *arguments, **options)
        os.truncate(cut := f"{path[:-3]}{part}", len(old[f"a.{part}"]) - 2)
        assert os.stat(cut).st_size  # noqa: PTH116

    monkeypatch.setattr(pyogrio.raw, "write", write_and_cut)
    with pytest.raises(CorridorError, match="incomplete"):
        corridor.to_file(tmp_path / "a.shp")
    assert contents(tmp_path) == old


def test_geotiff_keeps_a_crs_that_needs_a_file_beside_it(tmp_path):
    crs = "+proj=eqearth +lon_0=11 +datum=WGS84"
    study = Study([Mode("a", np.ones((9, 9)), 30)], crs=crs, extent=(0, 5e6, 270, 5e6 + 270))
    (path,) = study.write_costs(tmp_path)
    with rasterio.open(path) as raster:
        assert "+proj=eqearth" in raster.crs.to_proj4()


def test_two_writers_of_one_geopackage_both_keep_their_layers(study, corridor, tmp_path, monkeypatch):
    path, copy, zone = tmp_path / "a.gpkg", geopackage.copy, study.zone(*ENDS)
    other = threading.Thread(target=zone.to_file, args=[path])

    def copy_and_let_the_other_start(*arguments):
        copy(*arguments)
        if other.ident is None:
            other.start()
            other.join(0.5)

    monkeypatch.setattr(geopackage, "copy", copy_and_let_the_other_start)
    corridor.to_file(path)
    other.join()
    assert {"modes", "zone"} <= set(pyogrio.list_layers(path)[:, 0])


def test_layer_that_another_program_adds_meanwhile_is_kept(corridor, tmp_path, monkeypatch):
    path, copy, added = write_vector(tmp_path / "a.gpkg", [shapely.Point(0, 0)], layer="first"), geopackage.copy, []

    def copy_and_be_overtaken(*arguments):
        copy(*arguments)
        if not added:
            added.append(write_vector(path, [shapely.Point(0, 0)], layer="second"))

    monkeypatch.setattr(geopackage, "copy", copy_and_be_overtaken)
    corridor.to_file(path)
    assert {"first", "second", "modes"} <= set(pyogrio.list_layers(path)[:, 0])


@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize(
    ("layer", "field"),
    [("modes", "wetland_area"), ("modes", "order"), ("centerline", "permit_cost"), ("mode_centerlines", "cost")],
)
def test_field_that_a_user_added_is_not_dropped_whatever_its_name(corridor, tmp_path, layer, field, has_record):
    def change(statement):
        with closing(sqlite3.connect(path)) as file, file:
            file.execute(statement)
            if not has_record:
                file.execute("UPDATE gpkg_contents SET description = ''")

    corridor.to_file(path := tmp_path / "a.gpkg")
    change("SELECT 1")
    corridor.to_file(path)
    change(f'ALTER TABLE {layer} ADD "{field}" REAL')
    with pytest.raises(InputError, match=f"has the field '{field}', which corridor-db did not write"):
        corridor.to_file(path)
