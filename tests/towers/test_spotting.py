"""Towers along a given line."""

import math
import re

import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter

from corridor_db import InputError, Mode, NoRouteError, Study
from tests.support import CELL, LEFT, TOP, at, write_raster, write_vector
from tests.towers.reference import KINDS, RULES, brute_force, check_towers, conductor, ground_of

SHAPE = 40, 100
STRAIGHT = shapely.LineString([at(3, 20), at(93, 20)])


def study_on(folder, heights=None, spanned=None, towers=RULES, **options):
    if heights is not None:
        options["terrain"] = write_raster(folder / "heights.tif", heights.astype(np.float32))
    if spanned is not None:
        options["barriers"] = [{"raster": write_raster(folder / "lake.tif", spanned.astype(np.uint8)), "by": "span"}]
    land = write_raster(folder / "land.tif", np.ones(SHAPE, np.float32))
    return Study([Mode("line", land, 40, towers=towers)], **options)


def lake(first, last):
    cells = np.zeros(SHAPE, np.bool_)
    cells[:, first:last] = True
    return cells


def seeded_case(seed, folder):
    random = np.random.default_rng(seed)
    hills = gaussian_filter(random.normal(size=SHAPE), random.uniform(1.5, 5))
    heights = (500 + hills / hills.std() * random.uniform(3, 14)).astype(np.float32)
    spanned = random.random(SHAPE) < 0.3
    corners, bearing = [np.array(at(10, 20)) + random.uniform(-9, 9, 2)], random.uniform(-0.5, 0.5)
    for length in [random.uniform(500, 680)] if seed % 2 else random.uniform(290, 420, 2):
        corners.append(corners[-1] + length * np.array([math.cos(bearing), math.sin(bearing)]))
        bearing += math.radians(random.choice([1.5, -12, 40]))

    def cell_of(point):
        return int((TOP - point[1]) // CELL), int((point[0] - LEFT) // CELL)

    for corner in corners:
        spanned[cell_of(corner)] = False
    road, headroom = corners[0][0] + random.uniform(50, 450), random.uniform(9, 20)
    rules = RULES | {"min_span": 120, "max_span": 300, "heights": [[16, 1], [24, 1.2], [36, 1.7]]}
    rules |= {"cold_catenary": float(random.choice([2200, 6000]))}
    line = write_vector(folder / "road.gpkg", [shapely.LineString([(road, TOP), (road, TOP - 1200)])])
    study = study_on(folder, heights, spanned, rules, crossings=[{"vector": line, "headroom": headroom, "span": 30}])
    ground = ground_of(heights)

    def passes(points, hot):
        if not points[0, 0] <= road <= points[-1, 0]:
            return True
        return np.interp(road, points[:, 0], hot - ground(points)) >= headroom

    whole = shapely.LineString(corners)
    crossing = whole.project(whole.intersection(shapely.LineString([(road, TOP), (road, TOP - 1200)])))

    def may_stand(point):
        return not spanned[cell_of(point)] and abs(whole.project(shapely.Point(point)) - crossing) >= 15

    return study, whole, rules, ground, brute_force(rules, ground, corners, may_stand, passes)


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 60), marks=pytest.mark.slow)])
def test_spotting_equals_brute_force(seeds, tmp_path):
    lifted = fitted = 0
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        study, line, rules, ground, least = seeded_case(seed, folder)
        if math.isinf(least):
            with pytest.raises(NoRouteError, match="No towers of 'line' fit this line"):
                study.price(line)
            continue
        priced = study.price(line)
        assert priced.costs["towers"] == pytest.approx(least), seed
        check_towers(priced, rules, ground)
        lifted, fitted = lifted + any((tower.weight_span or 0) < 0 for tower in priced.towers), fitted + 1
    assert (fitted > len(seeds) / 2, lifted > 0) == (True, True)


def test_level_line_has_the_towers_that_arithmetic_gives(tmp_path):
    # A span of 450 m sags by 16.9 m, which towers of 26 m clear. Those of 20 m allow 379 m, so 2,700 m take eight.
    assert len(study_on(tmp_path, towers=RULES | {"heights": [[20, 1]]}).price(STRAIGHT).spans) == 8
    priced = study_on(tmp_path, towers=RULES | {"heights": [[26, 1.15]]}).price(STRAIGHT)
    assert [(tower.station, tower.height) for tower in priced.towers] == [
        (pytest.approx(450 * number), 26) for number in range(7)
    ]
    assert priced.costs["towers"] == pytest.approx(1.15 * (2 * 550_000 + 5 * 150_000))
    assert [span.clearance for span in priced.spans] == pytest.approx([26 - 16.875] * 6)
    assert any("stand on level ground" in note for note in priced.notes)
    assert any("Wind, ice and their strength are not checked" in note for note in priced.notes)


def test_tower_in_a_hollow_is_lifted_and_a_tension_kind(tmp_path):
    valley = np.broadcast_to(np.abs(np.arange(SHAPE[1]) - 48) * CELL * 0.3, SHAPE)
    priced = study_on(tmp_path, valley).price(STRAIGHT)
    check_towers(priced, RULES, ground_of(valley))
    assert {tower.kind for tower in priced.towers if (tower.weight_span or 0) < 0} == {"angle"}
    with pytest.raises(NoRouteError, match="No towers of 'line' fit"):
        study_on(tmp_path, valley, towers=RULES | {"kinds": KINDS[:1]}).price(STRAIGHT)


def test_vertices_that_do_not_turn_change_nothing(tmp_path):
    study, line = study_on(tmp_path), shapely.LineString([at(3, 20), at(50, 8), at(93, 20)])
    rounded = shapely.set_precision(line.segmentize(7), 0.001)
    assert study.price(rounded).costs["towers"] == study.price(line).costs["towers"]


def test_spans_cut_a_curve_within_the_middle_half_of_the_strip(tmp_path):
    angles = np.radians(np.arange(60, 120.1, 0.5))
    arc = shapely.LineString(np.column_stack([np.cos(angles), np.sin(angles)]) * 1500 + at(50, 60))
    priced = study_on(tmp_path).price(arc)
    check_towers(priced, RULES)
    # A chord that strays 10 m from this arc is 346 m long.
    assert (len(priced.spans), max(span.length for span in priced.spans) < 347) == (5, True)


def test_headroom_holds_over_a_crossing_and_is_listed(tmp_path):
    road = write_vector(tmp_path / "road.gpkg", [shapely.LineString([at(41, 0), at(41, 39)])])
    priced = study_on(tmp_path, crossings=[{"vector": road, "headroom": 30, "span": 100}]).price(STRAIGHT)
    tops = check_towers(priced, RULES)
    after = np.searchsorted(tops[:, 0], at(41, 0)[0])
    points, heights = conductor(RULES, *tops[after - 1 : after + 1])
    (crossing,) = priced.crossings
    assert crossing.clearance == pytest.approx(np.interp(at(41, 0)[0], points[:, 0], heights), abs=1e-3)
    assert (crossing.passes, crossing.clearance >= 30, np.abs(tops[:, 0] - crossing.x).min() >= 50) == (
        "over",
        True,
        True,
    )


@pytest.mark.parametrize(("cells", "words"), [(16, "a max_span of"), (30, "with a height of")])
def test_error_names_the_place_and_a_remedy_that_works(cells, words, tmp_path):
    with pytest.raises(NoRouteError, match=words) as raised:
        study_on(tmp_path, spanned=lake(40, 40 + cells)).price(STRAIGHT)
    message = str(raised.value)
    assert (
        f"as far as station 1,090 m (501195,4999385). Beyond that, no tower can stand for {30 * cells + 10} m"
        in message
    )
    span, height = int(re.search(r"max_span of (\d+)", message)[1]), re.search(r"height of (\d+)", message)
    rules = RULES | {"max_span": span, "heights": RULES["heights"] + ([[int(height[1]), 3]] if height else [])}
    check_towers(study_on(tmp_path, spanned=lake(40, 40 + cells), towers=rules).price(STRAIGHT), rules)
    assert 30 * cells < span <= 30 * cells + 20


def test_error_names_the_height_that_clears_a_tall_crossing(tmp_path):
    road = write_vector(tmp_path / "line.gpkg", [shapely.LineString([at(41, 0), at(41, 39)])])
    # Towers 200 m apart, with a sag of 3.3 m between them.
    with pytest.raises(NoRouteError, match="a height of 54 m among its heights would do"):
        study_on(tmp_path, crossings=[{"vector": road, "headroom": 50, "span": 199}]).price(STRAIGHT)


def test_faults_of_the_line_itself_are_named(tmp_path):
    holed = np.where(lake(60, 62), np.nan, 100.0)
    for options, points, words in [
        ({}, [at(3, 20), at(60, 20), at(30, 35)], r"turns by 153.4° at station 1,710 m .* no kind takes over 90°"),
        ({}, [at(3, 20), at(4, 20)], "only 30 m long, and min_span is 60 m"),
        ({"spanned": lake(90, 99)}, STRAIGHT.coords, "its end at station 2,700 m .* may only be spanned"),
        ({"spanned": lake(48, 52)}, [at(3, 20), at(50, 8), at(93, 20)], "an angle point at station 1,455 m"),
        ({"heights": holed}, STRAIGHT.coords, r"no heights at station 1,68\d m"),
    ]:
        with pytest.raises(NoRouteError, match=words):
            study_on(tmp_path, **options).price(shapely.LineString(points))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"towers": "400kV"}, "unknown preset '400kV'. The presets are 110kV, 220kV, 380kV, 500kV"),
        ({"towers": {"max_span": 300}}, "towers.clearance is missing"),
        ({"towers": RULES | {"min_span": 500}}, "min_span of 500 m and a max_span of only 450 m"),
        ({"towers": RULES | {"heights": [[1, 20]]}}, "no room for any sag"),
        ({"towers": RULES | {"heights": [20, 26]}}, "Give a height and its factor on the price"),
        ({"towers": RULES | {"cold_catenary": 900}}, "swap them"),
        ({"towers": RULES | {"max_span": 1e6}}, "from 20 to 3,000 m"),
        ({"towers": RULES | {"kinds": KINDS[:1] * 2}}, "two kinds of one name"),
        ({"towers": "110kV", "profile": "motorway"}, "has towers and a profile"),
        ({"towers": "110kV", "min_radius": 300}, "has towers and a min_radius"),
        ({"barriers": [{"vector": "lakes.gpkg", "by": "span"}]}, "no towers to span it"),
    ],
)
def test_bad_towers_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        Mode("line", 1, 40, **options)


def test_preset_is_noted_until_its_prices_are_replaced(tmp_path):
    def priced(towers):
        corridor = study_on(tmp_path, towers=towers).price(STRAIGHT)
        return corridor.cost, any("preset 380kV, whose prices are illustrative" in note for note in corridor.notes)

    cost = priced(RULES)[0]
    assert priced("380 kv") == priced({"preset": "380kV", "max_span": "0.45 km"}) == (cost, True)
    assert priced({"preset": "380kV", "kinds": [kind | {"cost": 2 * kind["cost"]} for kind in KINDS]})[1] is False


def test_what_could_mislead_is_noted(tmp_path):
    def notes_of(**options):
        return " ".join(study_on(tmp_path, **options).price(STRAIGHT).notes)

    heights = write_raster(tmp_path / "z.tif", np.full(SHAPE, 100.5, np.float32))
    assert [
        re.findall("The heights are (\\w+), and towers keep", notes_of(**options))
        for options in (
            {"terrain": heights},
            {"terrain": heights, "cell_size": 60},
            {"terrain": {"elevation": heights, "smoothing": 90}},
        )
    ] == [[], ["resampled"], ["smoothed"]]
    assert "last kind, suspension, which is no tension kind" in notes_of(towers=RULES | {"kinds": KINDS[::-1]})
    # Only a tower on the road itself is high enough.
    road = write_vector(tmp_path / "road.gpkg", [shapely.LineString([at(41, 0), at(41, 39)])])
    assert "1 tower within 10 m of where it crosses road" in notes_of(crossings=[{"vector": road, "headroom": 37.9}])
