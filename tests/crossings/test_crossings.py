"""What counts as a crossing, at what angle and height, and what the user is told."""

import csv

import numpy as np
import pyogrio
import pytest
import shapely
import tomli_w
from click.testing import CliRunner

from corridor_db import InputError, Mode, NoRouteError, Study
from corridor_db.cli.main import main
from tests.crossings.reference import SLOPES, angles_between, middle_of, random_lines, study_with, with_gaps_closed
from tests.support import at, report_rows, write_raster, write_vector
from tests.terrain.reference import RAIL, study_on

LEVEL = np.full((21, 41), 100.0)


def line(*cells):
    return shapely.LineString([at(*cell) for cell in cells])


@pytest.fixture
def level(tmp_path):
    def study(shapes, built=None, options=None, **keys):
        crossings = [{"vector": write_vector(tmp_path / "roads.gpkg", shapes), "cost": 1000} | keys]
        return study_on(LEVEL, built or [Mode("pipe", 0, 20)], crossings=crossings, **(options or {}))

    return study


@pytest.mark.parametrize("seed", range(8))
def test_crossings_charged_are_those_that_shapely_finds(tmp_path, seed):
    lines = random_lines(seed, 40, 50, 25)
    crossings = [{"vector": write_vector(tmp_path / "a.gpkg", lines), "cost": 10}]
    study = study_with(
        seed, (40, 50), crossings=crossings, min_radius=100 * (seed % 2), widths=(20, 35 + 50 * (seed % 4))
    )
    routed = study.route(at(6, 6), at(43, 33))
    for found in routed, study.price(routed.centerline), study.price(line((5, 5), (14.3, 31), (31, 33.7), (44, 8))):
        assert found.costs["crossings"] == 10 * len(found.crossings) > 0
        for mode in found.modes:
            own, middle = [crossing for crossing in found.crossings if crossing.mode == mode], middle_of(found, mode)
            closed, features = with_gaps_closed(study, lines, "a", mode)
            _, crossed, angles = angles_between([middle], closed)
            assert sorted(crossing.feature for crossing in own) == sorted(features[crossed])
            assert sorted(crossing.angle for crossing in own) == pytest.approx(sorted(angles), abs=0.6)
            assert [crossing.station for crossing in own] == pytest.approx(
                [middle.project(each.point) for each in own], abs=0.05
            )


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("features", "count"),
    [
        pytest.param([[(20, -5), (20, 50)]], 1, id="through the joint of two pieces"),
        pytest.param([[(20.5, -5), (20.5, 50)]], 1, id="along the sides of cells"),
        pytest.param([[(15, -5), (20, 10), (18, 50)]], 1, id="at a vertex"),
        pytest.param([[(15, -5), (20, 10)], [(18, 50), (20, 10)]], 1, id="at the joint of two features"),
        pytest.param(
            [[(10, -5), (20, 10)], [(20, 10), (30, 25)], [(30, -5), (20, 10)], [(10, 25), (20, 10)]],
            2,
            id="at a junction",
        ),
        pytest.param([[(15, -5), (15, 10), (25, 10), (25, 50)]], 1, id="along it, and off on the other side"),
        pytest.param([[(20.3, -5), (21, 30)], [(21, 30), (20.3, -5)]], 2, id="a line that is there twice"),
        pytest.param([[(10, 10), (30, 10)]], 0, id="along all of it"),
        pytest.param([[(-5, 10), (12, 10)], [(50, 10), (12, 10)]], 0, id="along it from end to end"),
    ],
)
def test_crossing_on_an_exact_tie_counts_once(level, features, count, turned):
    shapes = [line(*cells) for cells in features]
    study, ends = level(shapes, options={"cost_per_km": 1e9}), [at(3, 10), at(37, 10)][:: -1 if turned else 1]
    for found in study.route(*ends), study.price(ends):
        assert (len(found.crossings), found.costs["crossings"], found.bends) == (count, 1000 * count, 0)


@pytest.mark.parametrize("side", [-1, 1])
def test_priced_line_that_touches_a_line_or_ends_on_it_pays_nothing(level, side):
    winding = [(5, 10), (12, 10), (16, 14), (13, 17), (25, 16), (24, 10), (35, 10)]
    study, off = level([line(*winding[:4]), line(*winding[:2:-1])]), 10 + 4 * side
    for cells in (
        [(6, off), (8, 10), (10, off)],
        [(26, off), (27, 10), (32, 10), (34, off)],
        [(8, 10), (8, off)],
        winding,
    ):
        assert study.price(line(*cells)).crossings == ()


def test_line_in_two_layers_is_paid_for_in_both(tmp_path):
    path = write_vector(tmp_path / "a.gpkg", [line((20.3, -5), (21, 30))])
    study = study_on(LEVEL, [Mode("pipe", 0, 20)], crossings=[{"vector": path, "cost": cost} for cost in (1, 50)])
    assert study.price([at(3, 10), at(37, 10)]).costs["crossings"] == 51


def test_compare_says_which_methods_break_a_least_angle(tmp_path):
    write_vector(tmp_path / "road.gpkg", [line((-10, 0.3), (50, 20.3))])
    write_raster(tmp_path / "a.tif", np.ones((21, 41)))
    content = {
        "modes": [{"name": "pipe", "width": 30, "raster": "a.tif"}],
        "route": {"from": at(3, 10), "to": at(37, 10)},
    }
    (tmp_path / "a.toml").write_text(tomli_w.dumps(content | {"crossings": [{"vector": "road.gpkg", "min_angle": 60}]}))
    said = CliRunner().invoke(main, ["compare", str(tmp_path / "a.toml")]).stderr.splitlines()
    assert "thin: pipe crosses road at under its min_angle of 60°, in 1 place." in said
    assert not any(note.startswith("mltg") for note in said)


def test_route_that_pays_for_a_mere_touch_says_so(level):
    found = [
        level([line((15, y), (20, 10), (25, y))], options={"cost_per_km": 1e9}).route(at(3, 10), at(37, 10))
        for y in (5, 15)
    ]
    free, paid = sorted(found, key=lambda each: each.cost)
    assert (free.costs["crossings"], paid.costs["crossings"]) == (0, 2000)
    assert "pays for 2 crossing(s) where it only touches one" in " ".join(paid.notes)


def test_polygon_counts_by_its_outline_and_costs_come_by_attribute(tmp_path):
    shapes = [shapely.box(*at(10.2, 30), *at(14.2, -9)), line((20.2, -5), (21, 30)), shapely.Point(at(30, 10))]
    layer = {"vector": write_vector(tmp_path / "a.gpkg", shapes, kind=["canal", "lane", "well"]), "attribute": "kind"}
    (tmp_path / "costs.csv").write_text("kind;cost\nCanal;1.500,5\nwell;0\n")
    crossings = [layer | {"classes": tmp_path / "costs.csv", "default": 7}]
    found = study_on(LEVEL, [Mode("pipe", 0, 20)], crossings=crossings).route(at(3, 10), at(37, 10))
    assert [(each.category, each.feature, each.cost) for each in found.crossings] == [("canal", 1, 1500.5)] * 2 + [
        ("lane", 2, 7)
    ]
    assert "1 point(s), which nothing can cross" in " ".join(found.notes)


def test_route_turns_to_meet_a_line_at_its_least_angle_and_a_priced_line_is_told(level):
    study, ends = level([line((-10, 0.3), (50, 20.3))], min_angle=90 - 18.5), (at(3, 10), at(37, 10))
    assert [crossing.angle >= 71.5 for crossing in study.route(*ends).crossings] == [True]
    assert "pipe crosses roads at under its min_angle of 71.5°, in 1 place." in study.price(ends).notes


def test_angle_that_no_heading_meets_is_said_in_a_note_or_the_diagnosis(level):
    askew = line((16, -10), (24, 30))
    with pytest.raises(
        NoRouteError, match=r"closed by roads: its feature 1 is one that the corridor cannot meet at 85°"
    ):
        level([askew], min_angle=85).route(at(3, 10), at(37, 10))
    found = level([line((18, 0), (21, 15))], min_angle=85).route(at(3, 10), at(37, 10))
    assert found.crossings == ()
    assert "No heading meets 459 m of the 459 m of roads at its min_angle of 85°" in " ".join(found.notes)
    assert len(level([line((20.2, -5), (20.2, 30))], min_angle=90).route(at(3, 10), at(37, 10)).crossings) == 1


def test_graded_mode_keeps_its_headroom_over_or_under(level):
    road, ends, options = [line((19.7, -5), (20.6, 30))], (at(3, 10), at(37, 10)), {"min_radius": 120}
    for prices, side in ({}, 1), ({"fill_per_m3": 100}, -1):
        study = level(road, [Mode("rail", 0, 20, profile=RAIL | prices)], options, headroom=6)
        for found in study.route(*ends), study.price(ends):
            (crossing,) = found.crossings
            assert 5.999 <= side * (found.modes["rail"].profile.line.interpolate(crossing.station).z - 100) < 6.6
    low = level(road, [Mode("rail", 0, 20, profile=RAIL | {"max_cut": 4, "max_fill": 4})], options, headroom=6)
    with pytest.raises(NoRouteError, match="must keep a headroom"):
        low.route(*ends)
    with pytest.raises(
        NoRouteError, match=r"stations (49|50|51)\d .*(headroom of 6 m|above the ground|below the ground)"
    ):
        low.price(ends)


def test_layer_and_schedule_list_each_crossing(level, tmp_path):
    found = level([line((20.5, -5), (20.5, 30))], name="=A1").route(at(3, 10), at(37, 10))
    for name in "a.gpkg", "a.csv", "a.html":
        found.to_file(tmp_path / name)
    meta, _, points, columns = pyogrio.raw.read(tmp_path / "a.gpkg", layer="crossings")
    expected = {"mode": "pipe", "layer": "=A1", "feature": 1, "category": "", "station": 525, "angle": 90, "cost": 1000}
    expected |= {"pass": "", "clearance": np.nan, "structure": ""}
    assert {name: column[0] for name, column in zip(meta["fields"], columns, strict=True)} == pytest.approx(
        expected, abs=0.01, nan_ok=True
    )
    assert shapely.from_wkb(points[0]).distance(shapely.Point(at(20.5, 10))) < 0.01
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert (row["layer"], float(row["station"])) == ("'=A1", pytest.approx(525, abs=0.01))
    assert ["pipe", "=A1", "1", "0.525", "90.0°", "1,000"] in report_rows(tmp_path / "a.html")
    level([line((1, 1), (2, 1))]).route(at(3, 10), at(37, 10)).to_file(tmp_path / "a.gpkg")
    assert pyogrio.read_info(tmp_path / "a.gpkg", layer="crossings")["features"] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_angle": 91}, "min_angle is 91. Give from 0 to 90"),
        ({"modes": ["gas"]}, "name the mode 'gas'"),
        ({"headroom": 5}, "none of their modes has a profile"),
        ({"attribute": "kind"}, "has cost and attribute"),
        ({"options": {"geometry": "paper"}}, "paper geometry cannot be combined with crossings"),
    ],
)
def test_bad_crossings_are_refused(level, keys, message):
    with pytest.raises(InputError, match=message):
        level([line((1, 1), (2, 1))], **keys)


@pytest.mark.parametrize("radius", [0, 300])
def test_no_crossing_near_bayreuth_is_under_its_least_angle(shared, radius):
    folder, least = shared / "data/bayreuth", {"roads": 60, "railways": 75, "waterways": 45, "power_lines": 30}
    crossings = [
        {"vector": folder / "features.gpkg", "layer": name, "cost": 1e5, "min_angle": angle}
        for name, angle in least.items()
    ]
    modes = [Mode("gas", 0, 30, slopes=SLOPES), Mode("power", 0, 50)]
    study = Study(modes, terrain=folder / "elevation_60m.tif", crossings=crossings, cost_per_km=1e6, min_radius=radius)
    for ends in ((685250, 5537030), (681890, 5547650)), ((677330, 5545430), (688210, 5540650)):
        found = study.route(*ends)
        assert len(found.crossings) >= 8
        for name, angle in least.items():
            meta, _, shapes, _ = pyogrio.raw.read(folder / "features.gpkg", layer=name)
            lines = shapely.from_wkb(shapes)
            assert meta["crs"] == "EPSG:25832"
            angles = angles_between([middle_of(found, mode) for mode in found.modes], lines)[2]
            assert len(angles) == sum(crossing.layer == name for crossing in found.crossings)
            assert (angles >= angle - 1e-4).all()
