"""`init` against a mirror that has the providers' names and layouts, and that fails as they can."""

import os
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely

from corridor_db import Study
from corridor_db.first_study import rasters
from tests.first_study.conftest import across
from tests.first_study.mirror import Ground, cover_tile
from tests.support import converted

DATA = Path("study_data")


def cells_of(name):
    with rasterio.open(DATA / name) as raster:
        placed = raster.transform
        x, y = np.arange(raster.width) + 0.5, np.arange(raster.height)[:, None] + 0.5
        return raster.read(1), placed.c + placed.a * x, placed.f + placed.e * y


def assert_data_is_that_of(ground, tolerance=0.001):
    heights, x, y = cells_of("elevation.tif")
    assert np.abs(heights - ground.heights(x, y)).max() < tolerance
    cover, x, y = cells_of("cover.tif")
    assert np.array_equal(cover, ground.cover(x, y))
    counts = {
        name: pyogrio.read_info(DATA / "osm.gpkg", name)["features"]
        for name, _ in pyogrio.list_layers(DATA / "osm.gpkg")
    }
    assert counts == {"main_roads": 1, "rivers": 1, "buildings": 51}


def study_file():
    return tomllib.loads(Path("study.toml").read_text("utf-8"))


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize(
    ("x", "y", "tiles", "preset"),
    [
        (12, 51, ["N50_00_E011", "N50_00_E012", "N51_00_E011", "N51_00_E012"], "cable"),
        (11.5, 50, ["N49_00_E011", "N50_00_E011"], "power-110kV"),
        (10.3, 62.2, ["N62_00_E010"], "rural-road"),
        (-70.5, -33.5, ["S34_00_W071"], "power-220kV"),
        (0, 0, ["S01_00_W001", "S01_00_E000", "N00_00_W001", "N00_00_E000"], "gas-pipeline"),
        (180, -16.8, ["S17_00_E179", "S17_00_W180"], "cable"),
    ],
    ids=["corner of four tiles", "two spacings", "62 N", "south-west", "around 0,0", "across 180"],
)
def test_study_routes_round_the_buildings_and_pays_for_road_and_river(run, mirror_at, x, y, tiles, preset):
    mirror = mirror_at(x, y)
    run(f"init {across(mirror)} --preset {preset}")
    assert list(dict.fromkeys(path[-22:-11] for path, _ in mirror.requests if "-dem-" in path)) == tiles
    # Heights that are coarser than the finest tile's are interpolated.
    assert_data_is_that_of(mirror.ground, 0.02 if y == 50 else 0.001)
    mirror.requests.clear()
    corridor = Study.from_file("study.toml").route()
    assert not mirror.requests
    assert [(each.layer, each.cost > 0) for each in corridor.crossings] == [("main roads", True), ("rivers", True)]
    houses = [shapely.Polygon(np.add(ring, (x, y))) for tags, ring in mirror.ground.ways() if "building" in tags]
    village = converted(shapely.MultiPolygon(houses), 4326, corridor.crs)
    assert 0 < village.distance(corridor.footprint) < 1500
    assert any("trees and buildings" in note for note in corridor.notes)


def test_it_says_what_it_will_fetch_before_it_asks(run, mirror):
    mirror.fail("dem-30m", 403)
    printed = run(f"init {across(mirror)} --preset cable", 1)
    assert all(f"from {mirror.url}/{name}" in printed for name in ("copernicus-dem-30m", "esa-worldcover", "overpass"))
    assert "403 Forbidden" in printed
    assert len(mirror.requests) == 1
    assert not list(Path().iterdir())


def test_passing_failures_are_waited_out(run, mirror, waits, monkeypatch):
    monkeypatch.setattr(rasters, "WORLD_COVER", rasters.WORLD_COVER._replace(silence=4))
    # Making the tile on the first request could look like a stall.
    cover_tile(mirror.ground, 9, 48)
    mirror.fail("dem-30m", 503, None, "cut", 500)
    mirror.fail("worldcover", 429, "stall")
    mirror.fail("overpass", 429, 504, "remark", "portal")
    run(f"init {across(mirror)} --preset cable")
    # The mirror's 429 asks for 7 s.
    assert waits == [2, 2, 4, 7, 4, 7, 4, 8, 16]
    assert_data_is_that_of(mirror.ground)


@pytest.mark.parametrize(
    ("part", "faults", "words"),
    [
        ("overpass", [None, *["remark"] * 6], "Query timed out"),
        ("worldcover", [None, *["cut"] * 6], "the connection failed"),
        ("worldcover", [None, "garble"], "is damaged"),
        ("worldcover", ["portal"], "is damaged"),
    ],
)
def test_run_after_a_failure_goes_on_from_what_was_whole(run, mirror, part, faults, words):
    mirror.fail(part, *faults)
    assert words in run(f"init {across(mirror)} --preset cable", 1)
    assert not Path("study.toml").exists()
    mirror.requests.clear()
    run(f"init {across(mirror)} --preset cable")
    assert not mirror.asked_for("-dem-")
    assert len(mirror.asked_for("overpass")) == (1 if part == "overpass" else 2)
    assert_data_is_that_of(mirror.ground)
    assert {path.suffix for path in DATA.iterdir()} == {".tif", ".csv", ".gpkg"}


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_interrupted_fetch_leaves_nothing_that_is_trusted(run, mirror, stop):
    mirror.fail("worldcover", None, "stall")
    command = [Path(sys.executable).with_name("corridor-db"), "init", *across(mirror).split(), "--preset", "cable"]
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        while len(mirror.asked_for("worldcover")) < 2:
            assert process.poll() is None
            time.sleep(0.02)
        os.kill(process.pid, stop)
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert not Path("study.toml").exists()
    run(f"init {across(mirror)} --preset cable")
    assert_data_is_that_of(mirror.ground)


def test_other_ends_do_not_get_the_downloads_of_a_failed_run(run, mirror):
    mirror.fail("overpass", None, 403)
    run(f"init {across(mirror)} --preset cable", 1)
    mirror.ground = Ground(11.51, 49.61)
    run(f"init {across(mirror)} --preset cable")
    assert_data_is_that_of(mirror.ground)


def test_server_without_ranges_gives_the_same(run, mirror):
    mirror.has_ranges = False
    run(f"init {across(mirror)} --preset cable")
    assert_data_is_that_of(mirror.ground)
    assert len(mirror.asked_for("-dem-")) == 1


def test_tile_that_only_the_coarser_model_has_joins_its_neighbour_without_a_gap(run, mirror_at):
    mirror = mirror_at(45, 40.5)
    mirror.missing = ["COG_10_N40_00_E044"]
    assert "GLO-30 has no tile N40E044" in run(f"init {across(mirror)} --preset cable")
    assert_data_is_that_of(mirror.ground, 0.2)
    assert sum("WorldDEM-90" in credit for credit in study_file()["credits"]) == 1


@pytest.mark.parametrize(
    ("missing", "words"),
    [
        (["_N49_00_E011"], "The Copernicus DEM has no tile N49E011, but the land cover shows land"),
        (["N48E009"], "WorldCover has no tile N48E009, but the heights show land"),
        ([".tif"], "has no open ground"),
    ],
)
def test_missing_tile_of_land_is_not_the_sea(run, mirror, missing, words):
    mirror.missing = missing
    assert words in run(f"init {across(mirror)} --preset cable", 2 if missing == [".tif"] else 1)
    assert not Path("study.toml").exists()


@pytest.mark.slow
def test_on_the_coast_of_sao_tome(run, mirror_at, shared):
    """The land cover is WorldCover's own tile. The area reaches over the equator, to tiles that are all sea."""
    mirror, tile = mirror_at(6.56, 0.06), shared / "data/sao_tome/ESA_WorldCover_10m_2021_v200_N00E006_Map.tif"
    mirror.files, mirror.missing = {tile.name: tile.read_bytes()}, ["S01_00_E006", "S03E006"]
    printed = run("init --from 6.515,0.012 --to 6.62,0.085 --preset power-110kV")
    assert "The Copernicus DEM has no tile S01E006" in printed
    assert "WorldCover has no tile S03E006" in printed
    assert "The origin has no room" in printed
    assert sum(mirror.asked_for(tile.name)) < tile.stat().st_size / 5
    corridor = Study.from_file("study.toml").route()
    assert any("taken to be the sea" in note for note in corridor.notes)
    with rasterio.open(tile) as raster:
        places = [converted(tower.point, corridor.crs, 4326).coords[0] for tower in corridor.towers]
        assert not {0, 80} & {int(value) for (value,) in raster.sample(places)}


def test_large_area_is_refused_before_any_request(run, mirror):
    assert "--osm" in run("init --from 11,49.3 --to 11.9,49.9 --preset cable", 2)
    assert not mirror.requests
    assert not list(Path().iterdir())


def test_password_of_a_mirror_is_not_shown(run, mirror, monkeypatch):
    monkeypatch.setenv("CORRIDOR_DB_MIRROR", mirror.url.replace("//", "//ann:hunter2@"))
    mirror.fail("overpass", 403)
    printed = run(f"init {across(mirror)} --preset cable", 1)
    assert "/overpass/api/interpreter" in printed
    assert "hunter2" not in printed
