"""The studies that `init` writes: offline on real data, and what they say of their figures and their data."""

import csv
import html
import re
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from affine import Affine

from corridor_db import Database, Mode, Study
from corridor_db.cli.init import init
from corridor_db.first_study.presets import PRESETS
from tests.first_study.conftest import across
from tests.first_study.mirror import answer_query
from tests.support import converted, write_raster

ALL = " ".join(f"--preset {name}" for name in ("motorway", "cable", "gas-pipeline", "power-110kV", "power-110kV"))


def shapes_of(path, layer, crs, where=None):
    about, _, shapes, _ = pyogrio.raw.read(path, layer=layer, where=where)
    return converted(shapely.GeometryCollection(list(shapely.from_wkb(shapes))), about["crs"], crs)


@pytest.mark.slow
@pytest.mark.parametrize("presets", [*([name] for name in PRESETS), ["freight-railway", "power-380kV"]], ids=" ".join)
def test_near_bayreuth_each_preset_routes_round_buildings_and_pays_for_crossings(run, mirror, shared, presets):
    data = shared / "data/bayreuth"
    files = f"--offline --elevation {data}/srtm.tif --osm {data}/north_bayreuth.osm.pbf"
    run(f"init --from 11.487,50.005 --to 11.555,49.995 {files} " + " ".join(f"--preset {name}" for name in presets))
    assert not mirror.requests
    corridor = Study.from_file("study.toml").route()
    assert bool(corridor.towers) == presets[-1].startswith("power")
    assert corridor.curves or presets[0].startswith("power")

    # These layers were made from the same extract by other means.
    assert not shapes_of(data / "features.gpkg", "buildings", corridor.crs).intersects(corridor.footprint)
    kinds = {
        "main roads": ("roads", "kind IN ('motorway', 'primary', 'secondary')"),
        "rivers": ("waterways", "kind = 'river'"),
    }
    for name, (layer, where) in kinds.items():
        lines = shapes_of(data / "features.gpkg", layer, corridor.crs, where)
        for mode in corridor.modes.values():
            points = shapely.get_parts(lines.intersection(mode.centerline))
            paid = [
                each.point for each in corridor.crossings if (each.mode, each.layer) == (mode.name, name) and each.cost
            ]
            assert len(points)
            assert shapely.distance(points, shapely.MultiPoint(paid)).max() < 3


def test_help_names_every_preset():
    (option,) = [each for each in init.params if each.name == "presets"]
    assert re.findall(r"[\w-]+", option.help.replace(" or ", " "))[2:-6] == list(PRESETS)


def test_every_figure_has_a_source_or_is_illustrative(run, mirror):
    run(f"init {across(mirror)} {ALL}")
    text = Path("study.toml").read_text("utf-8")
    figures = [
        line
        for line in text.partition("[[modes]]")[2].partition("[[impacts]]")[0].splitlines()
        if re.search(r"(= |^ +)\[*[\d{]", line)
    ]
    assert len(figures) > 80
    assert [line for line in figures if not re.search(r"#.*(illustrative|WECC|COMET|water$)", line)] == []
    rows = [
        row for path in Path("study_data").glob("*.csv") for row in csv.DictReader(path.read_text("utf-8").splitlines())
    ]
    assert {row["source"].split()[0] for row in rows} == {"illustrative", "WECC's", "the"}
    study = tomllib.loads(text)
    assert [mode["name"] for mode in study["modes"]] == [
        "motorway",
        "cable",
        "gas-pipeline",
        "power-110kV",
        "power-110kV-2",
    ]
    assert {"between": ["gas-pipeline", "power-110kV-2"], "distance": 30} in study["clearances"]


def write_extract(mirror, *more):
    """The mirror's ways, and more as offsets from its place, between two tracks that show how far the file reaches."""
    frame = [({"highway": "track"}, [(step, step), (step * 1.1, step * 1.1)]) for step in (-0.1, 0.1)]

    class Extended(type(mirror.ground)):
        def ways(self):
            return [*super().ways(), *frame, *more]

    keys = "".join(f'way["{key}"];' for key in ("highway", "waterway", "building", "landuse", "natural"))
    query = f"[out:xml][timeout:1][bbox:-90,-180,90,180];({keys});(._;>;);out body;"
    Path("extract.osm").write_bytes(answer_query(Extended(*mirror.ground), query))
    x, y = mirror.ground
    write_raster(
        "dem.tif", np.full((200, 200), 50.0), crs="EPSG:4326", transform=Affine(0.001, 0, x - 0.1, 0, -0.001, y + 0.1)
    )
    return "--offline --osm extract.osm --elevation dem.tif"


def ring(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def test_offline_land_cover_is_drawn_from_the_extract(run, mirror):
    areas = (
        ({"natural": "water"}, ring(0.001, 0.006, 0.002, 0.007)),
        ({"landuse": "forest"}, ring(0, 0.005, 0.004, 0.009)),
    )
    assert "Land cover comes from OpenStreetMap" in run(
        f"init {across(mirror)} --preset cable {write_extract(mirror, *areas)}"
    )
    with rasterio.open("study_data/cover.tif") as raster:
        places = np.add([(0.0015, 0.0065), (0.003, 0.008), (0.006, 0.008)], mirror.ground)
        assert [value for (value,) in raster.sample(places)] == [80, 10, 1]
    assert tomllib.loads(Path("study.toml").read_text("utf-8"))["credits"] == [
        "© OpenStreetMap contributors, https://www.openstreetmap.org/copyright"
    ]


def test_offline_corridor_goes_round_a_bay(run, mirror):
    bay = {"natural": "coastline"}, [(0.015, -0.2), (0.015, 0.008), (0.018, 0.008), (0.018, -0.2)]
    run(f"init {across(mirror)} --preset cable {write_extract(mirror, bay)}")
    corridor = Study.from_file("study.toml").route(align=False)
    assert converted(corridor.centerline, corridor.crs, 4326).bounds[3] > mirror.ground.y + 0.008


def test_end_in_a_house_moves_to_open_ground_and_the_study_says_so(run, mirror):
    x, y = mirror.ground
    assert "The destination has no room" in run(
        f"init --from {x - 0.01},{y} --to {x + 0.0101},{y + 0.00005} --preset power-380kV"
    )
    assert re.search(r"to = .* # open ground near \[11.5101", Path("study.toml").read_text("utf-8"))
    corridor = Study.from_file("study.toml").route()
    assert any("The destination has no room" in note for note in corridor.notes)
    end = converted(shapely.Point(x + 0.0101, y), 4326, corridor.crs)
    assert 100 < end.distance(shapely.Point(corridor.centerline.coords[-1])) < 200


@pytest.mark.slow
def test_end_in_a_village_moves_to_the_side_that_faces_the_other_end(run, shared):
    """The nearest open ground is behind the village, and a corridor from there is twice as long."""
    data = shared / "data/bayreuth"
    files = f"--offline --elevation {data}/srtm.tif --osm {data}/north_bayreuth.osm.pbf"
    run(f"init --from 11.5011,50.0183 --to 11.5686,50.0275 {files} --preset motorway --preset gas-pipeline")
    assert tomllib.loads(Path("study.toml").read_text("utf-8"))["route"]["from"][0] > 11.5011


@pytest.mark.parametrize(
    ("crs", "columns", "words"),
    [("EPSG:4326", 85, "dem.tif has no heights at --to"), (None, 200, "dem.tif has no CRS")],
)
def test_fault_of_own_heights_names_the_file(run, mirror, crs, columns, words):
    flags, (x, y) = write_extract(mirror), mirror.ground
    write_raster(
        "dem.tif", np.full((200, columns), 50.0), crs=crs, transform=Affine(0.001, 0, x - 0.1, 0, -0.001, y + 0.1)
    )
    assert words in run(f"init {across(mirror)} --preset cable {flags}", 2)


def test_own_land_cover_must_have_the_classes_that_the_presets_price(run, mirror):
    x, y = mirror.ground
    placed = {"crs": "EPSG:4326", "transform": Affine(0.001, 0, x - 0.1, 0, -0.001, y + 0.1)}
    write_raster("nlcd.tif", np.full((200, 200), 41, np.uint8), **placed)
    assert "nlcd.tif has the classes 41," in run(f"init {across(mirror)} --preset cable --cover nlcd.tif", 2)
    assert not mirror.requests
    write_raster("mine.tif", np.full((200, 200), 30, np.uint8), **placed)
    run(f"init 'a \"b\"/it is.toml' {across(mirror)} --preset cable --cover mine.tif")
    assert not mirror.asked_for("worldcover")
    corridor = Study.from_file('a "b"/it is.toml').route(align=False)
    assert corridor.costs["land"] == pytest.approx(1.2e6 * corridor.length / 1000, rel=0.02)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--from 11.5,49.6 --preset cable", "Give both --from and --to"),
        ("--from 11.5,49.6 --to 11.53,49.6", "Give --preset once for each mode"),
        ("--from 11.5,49.6 --to 11.53,49.6 --preset canal", "There is no preset 'canal'"),
        ("--from 677300,5544700 --to 685700,5538300 --preset cable", "in degrees"),
        ("--from nan,49.6 --to 11.53,49.6 --preset cable", "in degrees"),
        ("--from 11.5,89 --to 11.53,89 --preset cable", "to 84° N"),
        ("--from 11.5,49.6 --to 11.5,49.6 --preset cable", "0.0 km apart"),
        ("--from 11.5,49.6 --to 49.6,11.5 --preset cable", "longitude first"),
        ("--from 11.5,49.6 --to 11.53,49.6 --preset cable --offline", "--offline needs --elevation and --osm"),
        ("--from 11.5,49.6 --to 11.53,49.6 --preset cable --osm none.pbf", "none.pbf"),
    ],
)
def test_bad_question_is_refused_before_anything_is_fetched_or_written(run, mirror, flags, words):
    assert words in run(f"init {flags}", 2)
    assert (mirror.requests, list(Path().iterdir())) == ([], [])


def test_nothing_of_an_earlier_study_is_replaced(run, mirror):
    run(f"init {across(mirror)} --preset cable")
    Path("study_data/cable_land.csv").write_text("mine")
    assert "exists already" in run(f"init {across(mirror)} --preset cable", 2)
    Path("study.toml").unlink()
    assert "has files already" in run(f"init {across(mirror)} --preset cable", 2)
    assert Path("study_data/cable_land.csv").read_text() == "mine"


def test_maps_and_reports_carry_the_credits(run, mirror):
    run(f"init {across(mirror)} --preset cable")
    corridor = Study.from_file("study.toml").route(align=False)
    corridor.plot("map.svg")
    corridor.to_file("report.html")
    corridor.to_file("earth.kmz")
    footer = Path("report.html").read_text("utf-8").partition("<footer>")[2]
    assert '<a href="https://www.openstreetmap.org/copyright"' in footer
    for text in footer, Path("map.svg").read_text("utf-8"), zipfile.ZipFile("earth.kmz").read("doc.kml").decode():
        assert all(owner in html.unescape(text) for owner in ("© DLR e.V.", "© ESA WorldCover", "© OpenStreetMap"))


def test_stored_study_keeps_its_credits_and_notes_as_text(own_db, tmp_path):
    credit = "© <b>The survey</b> $5$, https://example.org/terms."
    study = Study([Mode("road", np.ones((20, 30)), 2)], credits=[credit], notes=["Last year's prices."])
    study.connect([(4.5, 4.5)], (25.5, 15.5), db=own_db)
    saved = Database(own_db).saved_set(1)
    saved.to_file(tmp_path / "report.html")
    footer = (tmp_path / "report.html").read_text("utf-8").partition("<footer>")[2]
    assert '© &lt;b&gt;The survey&lt;/b&gt; $5$, <a href="https://example.org/terms"' in footer
    assert "Last year's prices." in saved.notes


@pytest.mark.slow
def test_end_in_a_pocket_between_houses_and_a_line_that_it_cannot_cross_moves_out(run, shared):
    data = shared / "data/bayreuth"
    files = f"--offline --elevation {data}/srtm.tif --osm {data}/north_bayreuth.osm.pbf"
    assert "The origin has no room" in run(
        f"init --from 11.60303,49.97821 --to 11.50309,49.98563 {files} --preset cable"
    )
    assert Study.from_file("study.toml").route(align=False).proven_optimal
