"""Overhead lines that are routed together with their towers."""

import math
import re
import shutil

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from scipy.ndimage import gaussian_filter

from benchmarks.towers import on_mount_hood
from corridor_db import InputError, Mode, NoRouteError, Study
from tests.support import CELL, LEFT, TOP, at, converted, ground, write_raster, write_vector
from tests.towers.reference import RULES, check_towers, conductor, ground_of

SHAPE, START, END = (80, 140), at(6, 12), at(132, 61)


def hills(seed, relief=12):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), 7)
    return (400 + values / values.std() * relief).astype(np.float32)


def study_on(folder, land=1.0, heights=None, spanned=None, others=(), line=None, **options):
    if heights is not None:
        options["terrain"] = write_raster(folder / "heights.tif", heights)
    own = (
        [{"raster": write_raster(folder / "lake.tif", spanned.astype(np.uint8)), "by": "span"}]
        if spanned is not None
        else []
    )
    raster = write_raster(folder / "land.tif", np.broadcast_to(np.float32(land), SHAPE))
    modes = [Mode(name, raster, width, **keys) for name, width, keys in others]
    return Study([*modes, Mode("line", raster, 60, towers=RULES, barriers=own, **line or {})], **options)


def cells_of(corridor):
    return [int((TOP - tower.y) // CELL) for tower in corridor.towers], [
        int((tower.x - LEFT) // CELL) for tower in corridor.towers
    ]


def test_line_on_even_ground_is_one_straight_even_if_it_is_to_be_aligned(tmp_path):
    study = study_on(tmp_path, 500, min_radius=3000)
    route = study.route(START, END, align=True)
    check_towers(route, RULES)
    assert (route.bends, route.curves, route.length) == (0, (), pytest.approx(math.dist(START, END)))
    assert route.cost < route.grid_cost
    assert any("so align does nothing" in note for note in route.notes)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))])
def test_seeded_route_keeps_every_rule_and_is_priced_the_same(seed, tmp_path):
    land, heights = ground("smooth", seed, 1, *SHAPE)[0] * 2000, hills(seed, 25)
    land[20:60, 60:66], spanned = np.inf, hills(seed + 99) > 408
    spanned[5:20, :14] = spanned[54:69, 125:] = False
    river = shapely.LineString([at(95, 0), at(110, 40), at(100, 79)])
    crossings = [{"vector": write_vector(tmp_path / "r.gpkg", [river]), "cost": 5e4, "min_angle": 70, "headroom": 18}]
    study = study_on(tmp_path, land, heights, spanned, crossings=crossings, bend_cost=1e4, cost_per_km=2e5)
    park = shapely.Point(at(30, 25)).buffer(250)
    route = study.route(START, END, avoid=park)
    check_towers(route, RULES, ground_of(heights))
    assert not spanned[cells_of(route)].any()
    assert (route.barrier_area, route.footprint.intersection(park).area) == (0, pytest.approx(0, abs=1))
    assert all(each.angle > 69.99 and each.clearance >= 18 - 1e-6 for each in route.crossings)
    assert (
        shapely.distance(
            shapely.points(route.centerline.coords), shapely.multipoints([each.point for each in route.towers])
        ).max()
        < 1e-6
    )
    assert study.price(route.centerline).costs == pytest.approx(route.costs)


def test_line_keeps_its_headings_and_passes_its_via_point(tmp_path):
    route = study_on(tmp_path, 500).route(START, END, via=[at(70, 70)], start_heading=90, end_heading=90)
    check_towers(route, RULES)
    first, *_, last = np.diff(route.centerline.coords, axis=0)
    assert (first[1], last[1]) == pytest.approx((0, 0), abs=1e-3)
    assert route.centerline.distance(shapely.Point(at(70, 70))) < CELL


def test_line_leaves_cheap_water_and_crosses_where_a_span_reaches(tmp_path):
    lake = np.zeros(SHAPE, np.bool_)
    lake[:, 50:90], lake[68:, 62:90] = True, False
    route = study_on(tmp_path, np.where(lake, 0, 5000), spanned=lake).route(at(6, 12), at(132, 12))
    check_towers(route, RULES)
    assert not lake[cells_of(route)].any()
    assert max(span.length for span in route.spans) > 360


def test_error_of_a_route_names_the_narrowest_water_and_the_span(tmp_path):
    lake = np.zeros(SHAPE, np.bool_)
    lake[:, 50:90], lake[60:, 67:90] = True, False
    with pytest.raises(NoRouteError, match=r"though one may exist.* may only be spanned") as raised:
        study_on(tmp_path, 500, spanned=lake).route(at(6, 12), at(132, 12))
    assert 510 < int(re.search(r"max_span of (\d+) m", str(raised.value))[1]) < 620


def test_alternatives_differ_and_each_has_its_towers(tmp_path):
    heights = hills(3)
    best = study_on(tmp_path, ground("smooth", 3, 1, *SHAPE)[0] * 2000, heights).route(START, END, alternatives=3)
    ranking = [best, *best.alternatives]
    assert [each.cost for each in ranking] == sorted(each.cost for each in ranking)
    assert len(ranking) > 1
    for each in ranking:
        check_towers(each, RULES, ground_of(heights))
    assert all(each.footprint.intersection(best.footprint).area <= 0.5 * best.area for each in best.alternatives)


def test_connect_gives_each_site_towers_or_a_reason(tmp_path):
    lake = np.zeros(SHAPE, np.bool_)
    lake[:, 100:125] = True
    routes = study_on(tmp_path, 500, spanned=lake).connect([START, at(20, 70), END], at(80, 40)).to_dict()
    first, second, third = routes["sites"]
    assert (len(first["corridor"]["towers"]), first["corridor"]["bends"], second["reason"]) == (7, 0, None)
    assert (third["corridor"], "max_span of 7" in third["reason"], routes["proven_optimal"]) == (None, True, False)
    assert routes["cost"] == pytest.approx(first["corridor"]["cost"] + second["corridor"]["cost"])


def test_given_line_is_improved(tmp_path):
    study, given = study_on(tmp_path, 500), shapely.LineString([START, at(50, 50), at(90, 30), END])
    improved = study.price(given, align=True)
    check_towers(improved, RULES)
    assert (improved.bends, improved.cost < study.price(given).cost) == (0, True)


def test_given_line_is_moved_off_a_barrier_though_that_costs_more(tmp_path):
    land = np.full(SHAPE, 500.0)
    land[34:46, 60:70] = np.inf
    study, given = study_on(tmp_path, land), shapely.LineString([at(6, 40), at(132, 40)])
    improved = study.price(given, align=True)
    assert (improved.barrier_area, improved.cost > study.price(given).cost) == (0, True)


@pytest.mark.parametrize(
    ("keys", "align"), [({}, False), ({"min_radius": 400}, False), pytest.param({}, True, marks=pytest.mark.slow)]
)
def test_line_beside_a_flat_mode(keys, align, tmp_path):
    land, heights, spanned = ground("smooth", 4, 1, *SHAPE)[0] * 9000, hills(4), np.zeros(SHAPE, np.bool_)
    spanned[:, 70:78] = True
    study = study_on(tmp_path, land, heights, spanned, [("pipe", 20, keys)])
    route = study.route(START, END, align=align)
    check_towers(route, RULES, ground_of(heights), "line")
    assert not spanned[cells_of(route)].any()
    assert study.price(route.centerline).costs == pytest.approx(route.costs, rel=1e-4)


@pytest.mark.parametrize("is_routed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_towers_keep_off_the_earthworks_of_a_neighbour_and_clear_its_fill(is_routed, tmp_path):
    heights = np.full(SHAPE, 400, np.float32) - 25 * np.exp(
        -(((np.arange(SHAPE[1]) - 70) / 5.0) ** 2), dtype=np.float32
    )
    road = "road", 20, {"profile": {"max_grade": 1, "max_cut": 2, "fill_slope": 3, "wall_per_m2": False}}
    study, ends = study_on(tmp_path, 500, heights, others=[road], cost_per_km=1e5), (at(10, 40), at(130, 40))
    corridor = study.route(*ends, quick=True) if is_routed else study.price(shapely.LineString(ends))
    tops = check_towers(corridor, RULES, ground_of(heights), "line")
    taken = corridor._result.records["footprints"][0].polygon
    assert taken.intersects(corridor.modes["line"].centerline)
    assert shapely.distance(taken, shapely.points(tops[:, :2])).min() >= 5
    # The line's middle is 30 m from the road's edge, so the fill there is 10 m below the formation.
    points, hot = (
        np.concatenate(each) for each in zip(*map(lambda *pair: conductor(RULES, *pair), tops, tops[1:]), strict=True)
    )
    x, _, z = np.array(corridor.modes["road"].profile.line.coords).T
    assert (hot - (np.interp(points[:, 0], x, z) - 10)).min() > 8 - 0.05


def test_side_slopes_that_leave_no_room_for_towers_are_kept_off(tmp_path):
    heights = np.where(np.abs(np.arange(SHAPE[1]) - 70) < 15, 385, 400) + np.zeros(SHAPE)
    road = "road", 20, {"profile": {"max_grade": 1, "max_cut": 1, "fill_slope": 5}}
    study, ends = (
        study_on(tmp_path, 1, heights.astype(np.float32), others=[road], cost_per_km=1e7),
        (at(40, 40), at(100, 40)),
    )
    with pytest.raises(NoRouteError, match=r"on the ground of another mode\. To keep side slopes off its strip"):
        study.price(shapely.LineString(ends))
    route = study.route(*ends)
    check_towers(route, RULES, ground_of(heights), "line")
    assert any("so they are kept off its strip" in note for note in route.notes)


@pytest.mark.parametrize("align", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_line_on_a_shared_stretch_and_then_alone(align, tmp_path):
    heights, rail = hills(5), ("rail", 30, {"min_radius": 300})
    line = {"destination": at(132, 75)}
    study = study_on(tmp_path, 500, heights, None, [rail], line, cost_per_km=2e6, sharing={"crossing_cost": 1e5})
    plan = study.route(at(6, 40), at(132, 6), align=align)
    check_towers(plan, RULES, ground_of(heights), "line")
    assert {each.modes for each in plan.stretches} == {("rail", "line"), ("rail",), ("line",)}
    assert shapely.distance(plan.modes["rail"].polygon, [tower.point for tower in plan.towers]).min() >= 5


def test_tasks_that_cannot_spot_towers_refuse_them_by_name(tmp_path):
    study = study_on(tmp_path)
    for task in study.zone, study.compare, lambda *ends: study.tree(ends):
        with pytest.raises(InputError, match="cannot be combined with the towers of 'line'"):
            task(START, END)


@pytest.mark.parametrize("case", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_mount_hood_is_as_cheap_as_the_prototype(case, shared, tmp_path):
    study, _, cases = on_mount_hood(shared / "data", tmp_path)
    with rasterio.open(tmp_path / "heights.tif") as raster:
        terrain = ground_of(raster.read(1), raster.bounds.left, raster.bounds.top, raster.res[0])
    route = study.route(cases[case]["from"], cases[case]["to"])
    check_towers(route, RULES, terrain)
    assert route.cost <= 1.015 * cases[case]["cost"]


def test_built_lines_have_about_as_many_towers(shared):
    folder, counts = shared / "data" / "bayreuth", {}
    where = """other_tags LIKE '%"power"=>"line"%'"""
    for shape in pyogrio.raw.read(folder / "north_bayreuth.osm.pbf", layer="lines", where=where)[2]:
        built = converted(shapely.from_wkb(shape), 4326, 25832)
        longest = math.ceil(np.hypot(*np.diff(built.coords, axis=0).T).max())
        mode = Mode("line", 0, 40, towers={"preset": "110kV", "max_span": longest})
        frame = {"crs": "EPSG:25832", "cell_size": 60, "extent": built.buffer(300).bounds}
        # Each vertex is a tower. Those within 10 m of a straight are left out, so that the spotting must find them.
        priced = Study([mode], terrain=folder / "srtm.tif", **frame).price(built.simplify(10))
        counts[len(built.coords)] = len(priced.towers)
    assert counts == pytest.approx({79: 79, 52: 52}, rel=0.2)


@pytest.mark.slow
def test_rhode_island_has_no_tower_in_water(shared, tmp_path):
    data = shared / "data"
    for path in (shared / "studies").glob("rhode_island*"):
        shutil.copyfile(path, tmp_path / path.name)
    cover, path = data / "rhode_island" / "ri_nlcd.tif", tmp_path / "rhode_island.toml"
    text = (
        path.read_text("utf-8")
        .replace("../data", data.as_posix())
        .replace('unit = "acre"', 'unit = "acre"\ntowers = "380kV"')
    )
    path.write_text(f'{text}[[barriers]]\nraster = "{cover.as_posix()}"\nvalues = [11]\nby = "span"\n', "utf-8")
    study = Study.from_file(path)
    for route in study.route(), study.route(destination=(-71.543, 41.971), crs="EPSG:4326"):
        check_towers(route, RULES)
        with rasterio.open(cover) as raster:
            feet = converted(
                shapely.multipoints([tower.point for tower in route.towers]), route.crs.to_wkt(), raster.crs.to_wkt()
            )
            assert 11 not in [value for (value,) in raster.sample(shapely.get_coordinates(feet))]
