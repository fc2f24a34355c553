"""Designs on terrain, against geometry, against an integration of true sections, and against their own rules."""

import itertools

import numpy as np
import pytest
import shapely
from affine import Affine

from benchmarks.designs import best_cost, study_of
from corridor_db import Mode, NoRouteError, Study, parallel
from corridor_db.routing import route as on_grid
from corridor_db.routing.designs import designer
from corridor_db.routing.designs import route as designs
from corridor_db.routing.designs.designer import Designer
from corridor_db.search.ribbon import sweep
from tests.alignment.reference import bearings, least_radius, least_vertical_radius
from tests.support import CELL, LEFT, TOP, at, ground, write_raster, write_vector
from tests.terrain.reference import RAIL, STRUCTURES, grades, hills, integrated, study_on

pytestmark = pytest.mark.slow
PROFILE = RAIL | STRUCTURES | {"vertical_radius": 2000}
HEIGHTS, ENDS = hills(5, 36, 56, 45, 4), (at(4, 8), at(51, 27))


@pytest.fixture(scope="module")
def study():
    return study_on(HEIGHTS, PROFILE, min_radius=120)


@pytest.fixture(scope="module")
def design(study):
    return study.route(*ENDS, quick=True)


def test_quick_design_keeps_its_limits_and_costs_what_true_sections_do(study, design):
    line = design.modes["rail"].profile.line
    assert (design.proven_optimal, design.lower_bound, design.grid_cost) == (False, None, None)
    assert grades(line).max() <= 4
    assert least_vertical_radius(line) >= 2000
    assert least_radius(design.centerline) > 119.99
    assert shapely.get_coordinates(design.centerline)[[0, -1]] == pytest.approx(np.array(ENDS))
    works = integrated(line, HEIGHTS, Affine(CELL, 0, LEFT, 0, -CELL, TOP), PROFILE)
    assert design.cost - design.length_cost == pytest.approx(works, rel=0.02)
    assert study.price(design.centerline).costs == pytest.approx(design.costs, rel=1e-7, abs=1e-6)


def test_quick_design_takes_no_exact_search_and_is_the_same_on_one_core_and_in_little_memory(
    study, design, monkeypatch
):
    monkeypatch.setattr(on_grid, "GradedSearch", None)
    monkeypatch.setattr(parallel, "threads", lambda: 1)
    monkeypatch.setattr(sweep, "_BYTES_A_BLOCK", 3_000_000)
    seen = []
    again = study.route(*ENDS, quick=True, progress=lambda stage, done: seen.append((stage, done)))
    assert (again.cost, again.centerline) == (design.cost, design.centerline)
    stages = [stage for stage, _ in itertools.groupby(stage for stage, _ in seen)]
    shares = [done for stage, done in seen if stage == "Designing"]
    assert (len(stages), stages[-1], shares[-1]) == (len(set(stages)), "Designing", 1)
    assert shares == sorted(shares)
    assert len({round(done, 1) for done in shares}) >= 9


def test_design_is_no_worse_than_the_proven_line_aligned_alone(study, design, monkeypatch):
    full = study.route(*ENDS, align=True)
    monkeypatch.setattr(Designer, "race", lambda *_, **__: [])
    alone = study.route(*ENDS, align=True)
    assert full.cost <= alone.cost
    assert full.grid_cost == alone.grid_cost == study.route(*ENDS).cost
    assert design.cost < 1.03 * full.cost
    # With no line from the ribbons, quick has only that way left.
    fallen_back = study.route(*ENDS, quick=True)
    assert fallen_back.cost == alone.cost
    assert "quick found no design that keeps every rule, so the exact search runs after all." in fallen_back.notes


def test_line_that_lost_the_race_is_tried_when_the_winners_make_poor_alignments(study, design, monkeypatch):
    race, fit, winners = Designer.race, designer.fit_alignment, []

    def watched_race(self, lines, progress, **options):
        winners.extend(trace.cost for trace in race(self, lines, progress))
        return race(self, lines, progress, **options)

    def poor_for_winners(problem, ribbons, trace, progress):
        return None if trace.cost in winners else fit(problem, ribbons, trace, progress)

    # On this ground all lines end up close together.
    monkeypatch.setattr(designer, "_ALIKE", 1e-6)
    monkeypatch.setattr(Designer, "race", watched_race)
    monkeypatch.setattr(designer, "fit_alignment", poor_for_winners)
    other = study.route(*ENDS, quick=True)
    # It has no grid_cost, so the exact search did not have to step in.
    assert other.grid_cost is None
    assert other.centerline != design.centerline


def test_design_between_near_ends_is_straight_where_the_grid_needs_a_loop():
    study, ends = study_on(np.zeros((200, 200)), PROFILE, min_radius=1000), (at(90, 100), at(107, 103))
    straight = shapely.LineString(ends).length
    assert study_on(np.zeros((200, 200)), [Mode("flat", 0, 20)], min_radius=1000).route(*ends).length > 5 * straight
    assert study.route(*ends, quick=True).length == pytest.approx(straight, rel=1e-3)


def test_design_on_level_ground_is_one_straight_line():
    found = study_on(np.full((30, 50), 300, np.float32), PROFILE, min_radius=120).route(
        at(4, 4), at(45, 22), quick=True
    )
    assert (found.curves, found.cost) == ((), pytest.approx(1000 * CELL * np.hypot(41, 18)))


def test_design_up_a_plane_that_is_too_steep_is_as_long_as_its_climb_needs():
    plane = np.tile(300 + 0.05 * CELL * np.arange(50, dtype=np.float32), (60, 1))
    found = study_on(plane, PROFILE, min_radius=60, cost_per_km=1e7).route(at(5, 30), at(45, 30), quick=True)
    assert found.length == pytest.approx(40 * CELL * 5 / 4, rel=0.01)
    assert "differ by 60 m in height, which takes 1.5 km at the max_grade of 'rail', 4%" in " ".join(found.notes)


def test_two_graded_modes_keep_every_rule(tmp_path):
    houses, park = (
        [shapely.Point(at(*place)).buffer(45) for place in ((14, 12), (20, 19), (38, 24))],
        shapely.Point(at(44, 20)).buffer(60),
    )
    road, land = shapely.LineString([at(30, -3), at(33, 40)]), 900 * ground("smooth", 2, 2, 36, 56)
    structures = {"min_tunnel": 100, "portal_cost": 1e5, "min_bridge": 20, "abutment_cost": 2e4}
    modes = [
        Mode("rail", land[0], 20, profile=PROFILE | structures),
        Mode("road", land[1], 25, profile=PROFILE | {"max_grade": 7}),
    ]
    study = study_on(
        HEIGHTS,
        modes,
        min_radius=120,
        barriers=[{"vector": write_vector(tmp_path / "houses.gpkg", houses)}],
        crossings=[{"vector": write_vector(tmp_path / "road.gpkg", [road]), "headroom": 5, "min_angle": 60}],
    )
    found = study.route(*ENDS, via=[at(25, 14)], start_heading="E", avoid=park, min_tangent=40, quick=True)
    assert found.grid_cost is None
    assert found.footprint.intersection(shapely.union_all([*houses, park])).area < 1e-6
    assert found.centerline.distance(shapely.Point(at(25, 14))) < CELL / 2
    assert bearings(found.centerline)[0] == pytest.approx(90)
    assert min(after.start - before.end for before, after in itertools.pairwise(found.curves)) > 39.99
    assert [crossing.angle > 59.99 for crossing in found.crossings] == [True, True]
    for strip, grade in zip(found.modes.values(), (4, 7), strict=True):
        assert grades(strip.profile.line).max() <= grade
        assert least_radius(strip.centerline) > 119.99


def test_alternatives_are_designs_that_lie_apart(study):
    best = study.route(*ENDS, quick=True, alternatives=2, max_extra=100, min_separation=60, max_shared=30)
    (other,) = best.alternatives
    near = other.footprint.intersection(best.footprint.buffer(60)).area / min(other.footprint.area, best.footprint.area)
    assert other.shared == pytest.approx(100 * near)
    assert other.shared <= 30
    assert best.cost <= other.cost <= 2 * best.cost
    assert least_radius(other.centerline) > 119.99


def test_alternative_that_gives_no_design_is_left_out(study, design, monkeypatch):
    monkeypatch.setattr(
        designs, "_design_around", lambda problem, query, stops, *_: (_designer(problem, query, stops), design._result)
    )
    monkeypatch.setattr(Designer, "race", lambda *_, **__: [])
    found = study.route(*ENDS, quick=True, alternatives=2)
    assert (found.alternatives, found.alternatives_note[:22]) == ((), "Found 1 of 2 corridors")


def _designer(problem, query, stops):
    return Designer(problem, designs.Ribbons.around(problem, query.options, 1, 1e6), None, stops)


def test_design_ends_on_the_line_that_it_is_to_join(study):
    railway = shapely.LineString([at(50, 2), at(50, 33)])
    found = study.route(ENDS[0], railway, quick=True)
    assert shapely.get_point(found.centerline, -1).distance(railway) < 1e-6
    assert (found.destination_feature.number, found.destination_moved) == (1, 0)


def test_given_line_is_improved_between_its_own_ends(study, design):
    line = shapely.LineString([ENDS[0], at(26, 22), (ENDS[1][0] - 7.7, ENDS[1][1])])
    given, improved = study.price(line), study.price(line, align=True, start_station=1000)
    assert improved.cost < 1.02 * design.cost < given.cost
    assert shapely.get_coordinates(improved.centerline)[[0, -1]] == pytest.approx(
        shapely.get_coordinates(line)[[0, -1]]
    )
    assert least_radius(improved.centerline) > 119.99
    assert improved.curves[0].start > 1000
    assert study.price(design.centerline, align=True).cost <= design.cost * (1 + 1e-7)


def test_given_line_is_improved_while_it_stays_as_near_a_via_point_that_it_misses(tmp_path):
    line, far = shapely.LineString([ENDS[0], at(26, 22), ENDS[1]]), shapely.Point(at(34, 6))
    write_raster(tmp_path / "flat.tif", np.ones((36, 56), np.float32))
    modes = '[[modes]]\nname = "pipe"\nwidth = 10\nraster = "flat.tif"\n'
    (tmp_path / "study.toml").write_text(f"min_radius = 100\n[route]\nvia = [[{far.x}, {far.y}]]\n{modes}")
    improved = Study.from_file(tmp_path / "study.toml").price(line, align=True)
    assert (improved.curves, improved.length) == ((), pytest.approx(CELL * np.hypot(47, 19)))
    assert improved.centerline.distance(far) <= line.distance(far)


def test_given_line_without_a_profile_is_moved_to_one_that_has():
    rows, columns = np.mgrid[:30, :50]
    knoll = (300 + 30 * np.exp(-((rows - 15) ** 2 + (columns - 25) ** 2) / 8)).astype(np.float32)
    study, line = study_on(knoll, RAIL | {"max_grade": 1, "max_cut": 5}, min_radius=120), [at(4, 15), at(45, 15)]
    with pytest.raises(NoRouteError, match="No profile of 'rail' fits"):
        study.price(line)
    improved = study.price(line, align=True)
    assert improved.centerline.distance(shapely.Point(at(25, 15))) > 2 * CELL
    assert "The given line has no profile that keeps the limits" in " ".join(improved.notes)


def test_given_line_without_heights_leaves_a_barrier_and_keeps_out_of_the_study_files_area(tmp_path):
    write_vector(tmp_path / "pond.gpkg", [pond := shapely.Point(at(20, 15)).buffer(50)])
    write_vector(tmp_path / "park.gpkg", [park := shapely.Point(at(36, 15)).buffer(50)])
    (tmp_path / "study.toml").write_text(
        f'min_radius = 100\n[grid]\ncrs = "EPSG:32610"\ncell_size = {CELL}\nextent = [{LEFT}, {TOP - 30 * CELL}, {LEFT + 56 * CELL}, {TOP}]\n'
        '[route]\nalign = true\n[[modes]]\nname = "pipe"\nwidth = 10\ncost = 1\n[[barriers]]\nvector = "pond.gpkg"\n'
        '[[avoid]]\nvector = "park.gpkg"\n'
    )
    study, line = Study.from_file(tmp_path / "study.toml"), shapely.LineString([at(4, 15), at(51, 15)])
    # The route's own align is not that of price.
    assert study.price(line).centerline.equals_exact(line, 1e-6)
    improved = study.price(line, align=True)
    assert (improved.barrier_area, improved.footprint.intersects(pond), improved.footprint.intersects(park)) == (
        0,
        False,
        False,
    )
    assert improved.length < 1.05 * line.length
    assert "That line breaks the rules for barriers, areas to avoid" in " ".join(improved.notes)


def test_road_on_mount_hood_is_as_cheap_as_a_separate_implementation_found(shared):
    study, ends = study_of(shared / "data", "road")
    assert study.route(*ends, quick=True).cost <= 1.06 * best_cost(shared / "data", "road")
