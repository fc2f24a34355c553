"""Plans with graded modes: their profiles, their headroom over one another, and their alignments in CAD files."""

from dataclasses import replace

import ezdxf
import numpy as np
import pytest
import shapely

from corridor_db import Mode, Study
from tests.alignment.reference import landxml_alignments, least_vertical_radius
from tests.sharing.reference import COLUMNS, ROWS, check_shapes, graded_study, planned

WORKS = {"cut_per_m3": 8, "fill_per_m3": 6, "bridge_per_km": 9e6, "max_grade": 4}
LEVEL = np.full((ROWS, COLUMNS), 100.0)


def height_at(strip, point):
    return strip.profile.line.interpolate(strip.profile.line.project(point)).z


def check_profiles(plan, modes, headroom=6):
    for mode in (mode for mode in modes if mode.profile):
        strip = plan.modes[mode.name]
        points = shapely.get_coordinates(strip.profile.line, include_z=True)
        grades = np.abs(np.diff(points[:, 2])) / np.hypot(*np.diff(points[:, :2], axis=0).T)
        assert 100 * grades.max() <= mode.profile["max_grade"] * (1 + 1e-3)
        assert shapely.hausdorff_distance(shapely.force_2d(strip.profile.line), strip.centerline) < 0.05
    for each in plan.junctions:
        first, second = (plan.modes[name] for name in (each.modes[0], each.others[0]))
        if each.kind == "cross" and first.profile and second.profile:
            above = height_at(first, each.point) - height_at(second, each.point)
            assert abs(above) >= headroom - 0.02
            assert each.above == pytest.approx(above, abs=0.02)
    assert sum(strip.total_cost for strip in plan.modes.values()) == pytest.approx(plan.cost)


@pytest.mark.parametrize("align", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_graded_modes_cross_with_their_headroom_and_neither_buries_the_other(align):
    modes = [
        Mode("rail", 1e5, 20, profile=WORKS | {"max_grade": 1}, origin=(200, 800), destination=(2300, 800)),
        Mode("road", 1e5, 20, profile=WORKS | {"max_cut": 1}, origin=(1100, 1550), destination=(1400, 150)),
    ]
    plan = planned(modes, {"cell_size": 30, "terrain": LEVEL, "sharing": {"headroom": 7}}, (), align=align)
    check_profiles(plan, modes, headroom=7)
    ((crossing,), (bridge,)) = plan.junctions, plan.modes["road"].profile.structures
    assert (crossing.kind, bridge.kind, bridge.line.distance(crossing.point) < 0.01) == ("cross", "bridge", True)
    assert plan.modes["rail"].profile.cut_volume + plan.modes["rail"].profile.fill_volume < 1
    if align:
        under_slopes = plan._result.records["footprints"][1].polygon.difference(plan.modes["road"].polygon)
        assert under_slopes.intersection(plan.modes["rail"].polygon).area < 1
        assert bridge.length >= 20


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_seeded_graded_plan_keeps_every_limit_through_its_junctions(seed):
    modes, options, ends = graded_study(seed)
    plan = planned(modes, options, ends)
    check_shapes(plan, {mode.name: mode.min_radius for mode in modes}, options["clearances"], cell=30)
    check_profiles(plan, modes)
    assert plan.cost < plan.separate_cost
    assert plan.priced_cost == pytest.approx(plan.cost, rel=0.2)


@pytest.mark.slow
def test_graded_neighbours_share_the_slope_between_them_as_they_do_in_a_rigid_bundle():
    """Over a ridge, they run side by side. Beyond it they fork, on level ground that takes no works."""
    ridge = LEVEL + 9 * np.exp(-(((np.arange(COLUMNS) - 22) / 4) ** 2))
    modes = [Mode(name, 10, 16, profile=WORKS | {"max_grade": 1, "max_fill": 0.5}) for name in "ab"]
    options = {"cell_size": 30, "terrain": ridge, "cost_per_km": 3e6}
    rigid = Study(modes, **options).price([(135, 825), (1365, 825)], align=False)
    forked = [replace(mode, destination=(2385, y)) for mode, y in zip(modes, (1185, 465), strict=True)]
    plan = Study(forked, sharing={}, **options).route((135, 825), start_heading=90)
    assert plan.stretches[0].line.bounds[2] > 1365
    works = sum(rigid.costs[term] for term in ("earthworks", "walls", "spread"))
    flat = plan.land_cost + plan.length_cost
    assert plan.priced_cost - flat == pytest.approx(works, rel=0.03)


@pytest.mark.slow
def test_aligned_plan_has_one_unbroken_alignment_for_each_mode_in_cad_files(tmp_path):
    modes, options, ends = graded_study(4)
    plan = planned(modes, options, ends, align=True, start_station=1000)
    check_shapes(plan, {mode.name: mode.min_radius for mode in modes}, options["clearances"], cell=30)
    check_profiles(plan, modes)
    assert {curve.mode for curve in plan.curves} == set(plan.modes)
    for name in "a.xml", "a.dxf", "a.ifc", "a.html", "curves.csv":
        plan.to_file(tmp_path / name)
    alignments = landxml_alignments(tmp_path / "a.xml")
    assert list(alignments) == list(plan.modes)
    for name, (points, elements, profile) in alignments.items():
        strip = plan.modes[name]
        assert shapely.distance(shapely.points(points), strip.centerline).max() < 0.02
        assert sum(float(each.get("length")) for each in elements) == pytest.approx(strip.length, abs=0.05)
        if strip.profile:
            assert profile[[0, -1], 0] == pytest.approx([1000, 1000 + strip.length], abs=0.05)
            assert least_vertical_radius(strip.profile.line) > 0.95 * 3000
    layers = {layer.dxf.name for layer in ezdxf.readfile(tmp_path / "a.dxf").layers}
    assert {"rail", "rail stations", "road curves", "pipe edges"} <= layers - {"centerline"} == layers
    assert (tmp_path / "a.ifc").read_text().count("=IFCALIGNMENT(") == 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bayreuth"])
def test_plan_on_real_ground_is_much_cheaper_than_the_rigid_bundle(shared, tmp_path, name):
    text = (shared / "studies" / f"{name}.toml").read_text().replace("min_radius = 900", "sharing = {}")
    for mode, radius in ("rail", 900), ("motorway", 700):
        text = text.replace(f'name = "{mode}"', f'name = "{mode}"\nmin_radius = {radius}')
    text = text.replace('"../', f'"{shared}/').replace('"bayreuth_land', f'"{shared}/studies/bayreuth_land')
    (tmp_path / "a.toml").write_text(text)
    plan = Study.from_file(tmp_path / "a.toml").route()
    assert plan.cost < 0.92 * plan.rigid_cost
    clearances = {("gas", "motorway"): 20, ("rail", "power"): 15, ("gas", "power"): 100}
    check_shapes(plan, {"gas": 0, "motorway": 700, "rail": 900, "power": 0}, clearances, cell=30)
