"""An alignment keeps every rule of its route, on its final shapes."""

import json
import re
from itertools import pairwise

import numpy as np
import pytest
import shapely

from benchmarks.alignments import mount_hood, pairs_on
from corridor_db import InputError, Mode, Study
from corridor_db.design.stage import Brief
from corridor_db.geometry.axis import Axis
from corridor_db.geometry.stationing import Stationing
from corridor_db.problem.stops import prepared
from corridor_db.progress import Reporter
from corridor_db.routing.align import aligned, annealing
from corridor_db.routing.align.checks import broken_rules
from corridor_db.routing.align.controls import Controls
from corridor_db.routing.pricing import price_line
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from tests.alignment.reference import ENDS, apart, bearings, least_radius, least_vertical_radius, two_modes
from tests.crossings.reference import ONE_WAY, SLOPES, angles_between, random_lines, study_with
from tests.support import GROUNDS, at, ground, integral, study_of, write_vector
from tests.terrain.reference import RAIL, STRUCTURES, grades, hills, study_on

pytestmark = pytest.mark.slow


def rules_broken_by(found, grid, study, ends, query):
    asked = study._source.place(Request(query=RouteQuery(origin=ends[0], destination=ends[1], **query)))
    problem = prepared(study._source.problem(), asked, Reporter())[0]
    return list(
        broken_rules(problem, Controls.of(problem, asked, grid._result.centre.chords), found._result, grid._result)
    )


def both(study, *ends, **query):
    """On the grid and aligned, with what must hold of any alignment checked."""
    plain = {name: value for name, value in query.items() if name not in ("curve_cost", "min_tangent")}
    grid, found = study.route(*ends, **plain), study.route(*ends, **query, align=True)
    assert (found.grid_cost, found.proven_optimal, found.lower_bound, found.barrier_area) == (grid.cost, False, None, 0)
    assert shapely.get_coordinates(found.centerline)[[0, -1]] == pytest.approx(
        shapely.get_coordinates(grid.centerline)[[0, -1]], abs=1e-6
    )
    assert rules_broken_by(found, grid, study, ends, query) == []
    heights = {name: value for name, value in query.items() if name.endswith("height")}
    assert study.price(found.centerline, **heights).costs == pytest.approx(found.costs, rel=1e-7, abs=1e-6)
    return grid, found


@pytest.mark.parametrize("kind", GROUNDS)
@pytest.mark.parametrize(("widths", "radius"), [((2, 1.5), 4), ((0.7,), 0)])
def test_alignment_costs_the_integral_of_its_polygons_and_touches_no_barrier(kind, widths, radius):
    costs = ground(kind, 1, len(widths), 60, 70)
    costs[:, 2:14, 2:14] = costs[:, -14:-2, -14:-2] = np.min(costs)
    grid, found = both(study_of(costs, widths, min_radius=radius), (8.5, 52.5), (62.5, 7.5))
    for raster, strip in zip(costs, found.modes.values(), strict=True):
        assert strip.cost == pytest.approx(integral(raster, strip.polygon), rel=1e-5, abs=1e-6)
        assert integral(np.isinf(raster), strip.polygon) == 0
    assert least_radius(found.centerline) >= radius * (1 - 1e-5)
    assert len(found.curves) <= grid.bends
    # Each mode keeps the radius on its own middle line. On the grid, that takes a larger one of the centre line.
    wider = study_of(costs, widths, min_radius=radius and radius + max(widths) / 2).route((8.5, 52.5), (62.5, 7.5))
    assert found.cost <= max(grid.cost, wider.cost) * 1.005 + 1e-9


def test_level_ground_gives_one_straight_line():
    _, found = both(study_of(np.ones((1, 40, 90)), [3], min_radius=5), (5.5, 8.5), (80.5, 30.5))
    assert (found.curves, found.cost) == ((), pytest.approx(3 * np.hypot(75, 22)))


@pytest.mark.parametrize("cells", [2, 9, 40])
def test_route_without_bends_can_gain_curves(cells):
    study = study_of(ground("noise", 4, 1, 60, 60), [3], min_radius=60)
    grid, found = both(study, (5.5, 30.5), (5.5 + cells, 30.5))
    assert (grid.bends, found.cost <= grid.cost * (1 + 1e-9)) == (0, True)


def test_same_input_gives_the_same_line(tmp_path):
    first, second = (two_modes(tmp_path).route(*ENDS, align=True) for _ in range(2))
    assert (first.centerline.wkb, first.costs) == (second.centerline.wkb, second.costs)


@pytest.mark.parametrize("radius", [0, 150])
def test_headings_via_points_clearances_and_areas_to_avoid_hold(tmp_path, radius):
    study, via = two_modes(tmp_path, min_radius=radius, bend_cost=500), [at(20, 40), np.add(at(55, 15), (9, -4))]
    free = study.route(*ENDS, via=via, align=True)
    park, mast = (
        free.modes[name].centerline.interpolate(share, normalized=True)
        for name, share in (("road", 0.5), ("rail", 0.8))
    )
    avoid = [park.buffer(100), {"geometry": mast, "modes": ["rail"]}]
    grid, found = both(study, *ENDS, via=via, avoid=avoid, start_heading="E", end_heading="S")
    assert bearings(found.centerline) == pytest.approx([90, 180], abs=1e-4)
    points = shapely.points(via)
    assert (shapely.distance(points, found.centerline) <= shapely.distance(points, grid.centerline) + 0.02).all()
    assert not found.footprint.intersects(avoid[0])
    assert not found.modes["rail"].polygon.intersects(mast)
    # Without a radius, the way out to the second via point and back runs over itself, on the grid too.
    assert bool(grid.overlap_area) == ("priced once" in " ".join(found.notes)) == (not radius)
    assert found.modes["road"].polygon.distance(found.modes["rail"].polygon) == pytest.approx(10 * bool(radius))
    assert len(found.curves) < grid.bends / 2
    assert min(curve.radius for curve in found.curves) >= max(radius, 37)


def test_curve_cost_steers_and_is_not_charged(tmp_path):
    study = two_modes(tmp_path)
    (grid, many), (_, none) = (both(study, *ENDS, curve_cost=cost) for cost in (0, 1e9))
    assert len(many.curves) > len(none.curves) == 0
    assert many.cost < grid.cost < none.cost < 1e9


def test_tangents_between_curves_are_no_shorter_than_asked(tmp_path):
    study = two_modes(tmp_path)
    shortest = [
        min(
            after.start - before.end
            for before, after in pairwise(study.route(*ENDS, curve_cost=0, min_tangent=least).curves)
        )
        for least in (0, "0.25 km")
    ]
    assert shortest[0] < 250 <= shortest[1] + 1e-6


def lane(turns):
    """A way one cell wide through barriers, and its ends."""
    costs = np.full((1, 30, 30), np.inf)
    for (x, y), (to_x, to_y) in pairwise(turns):
        costs[0, min(y, to_y) : max(y, to_y) + 1, min(x, to_x) : max(x, to_x) + 1] = 1
    return costs, [(x + 0.5, 29.5 - y) for x, y in (turns[0], turns[-1])]


def test_line_that_cannot_be_bettered_comes_back_with_what_it_lacks():
    costs, ends = lane([(2, 2), (12, 2), (12, 5), (25, 5)])
    grid, found = both(study_of(costs, [1]), *ends, min_tangent=8)
    assert apart(found.centerline.coords, grid.centerline) < 1e-6
    assert [(curve.radius, round(curve.deflection)) for curve in found.curves] == [(0, 90), (0, -90)]
    notes = " ".join(found.notes)
    assert "turns at a corner, in 2 places: at 10 m, 13 m." in notes
    assert "shorter than min_tangent, in 1 place: at 10 m." in notes


def test_gap_of_the_corridors_own_width_is_passed():
    costs = ground("smooth", 2, 1, 50, 90)
    costs[:, :20, 40:50] = costs[:, 23:, 40:50] = np.inf
    grid, found = both(study_of(costs, [3], min_radius=4), (5.5, 6.5), (84.5, 44.5))
    assert integral(np.isinf(costs[0]), found.footprint) < 1e-6
    assert len(found.curves) <= grid.bends / 2


@pytest.mark.parametrize(("seed", "angle"), [(1, 50), (2, 70), (3, 90)])
def test_crossing_angles_and_slope_barriers_hold(tmp_path, seed, angle):
    lines = random_lines(seed, 50, 70, 9) if angle < 90 else [shapely.LineString([at(30.3, -2), at(30.3, 55)])]
    crossings = [{"vector": write_vector(tmp_path / "lines.gpkg", lines), "cost": 9000, "min_angle": angle}]
    study = study_with(seed, (50, 70), (SLOPES, ONE_WAY), crossings=crossings, min_radius=90)
    grid, found = both(study, at(4, 5), at(65, 44))
    angles = angles_between([strip.centerline for strip in found.modes.values()], lines)[2]
    assert (angles > angle - 1e-3).all()
    assert found.costs["crossings"] == 9000 * len(angles)
    # Some of the random lines end close to one another, which the study itself has a note on.
    assert [note for note in study.price(found.centerline).notes if "too narrow for" not in note] == []
    assert len(found.curves) < grid.bends


@pytest.mark.parametrize("seed", [1, 2])
def test_profile_keeps_its_grade_radius_headroom_and_structures(tmp_path, seed):
    river, road = shapely.box(*at(29.6, 45), *at(31.4, -5)), shapely.LineString([at(45, -3), at(49, 44)])
    study = study_on(
        hills(seed, 40, 70, 30, 4),
        RAIL | STRUCTURES | {"vertical_radius": 3000},
        min_radius=150,
        barriers=[{"vector": write_vector(tmp_path / "river.gpkg", [river]), "by": "bridge"}],
        crossings=[{"vector": write_vector(tmp_path / "road.gpkg", [road]), "headroom": 5}],
    )
    start = float(hills(seed, 40, 70, 30, 4)[6, 4]) + 2
    grid, found = both(study, at(4, 6), at(65, 33), start_height=start)
    profile = found.modes["rail"].profile
    assert grades(profile.line).max() <= 4
    assert least_vertical_radius(profile.line) >= 3000
    assert profile.line.coords[0][2] == pytest.approx(start)
    bridges = shapely.union_all(
        [each.line.buffer(10.01, cap_style="flat") for each in profile.structures if each.kind == "bridge"]
    )
    assert bridges.covers(found.footprint.intersection(river))
    crossing = profile.line.interpolate(profile.line.project(found.crossings[0].point))
    terrain = found._result.ground.surface.terrain
    assert abs(crossing.z - terrain.at(shapely.get_coordinates(found._result.grid.to_grid(crossing)))[0]) > 4.99
    assert found.cost < 1.1 * grid.cost
    assert "keeps its vertical_radius only in an alignment" in " ".join(grid.notes)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_each_mode_keeps_the_least_radius_on_its_own_middle_line(seed):
    study = study_of(ground("smooth", seed, 3, 70, 90), [5, 1, 3], min_radius=8)
    _, found = both(study, (12.5, 12.5), (77.5, 57.5))
    assert found.curves
    assert min(least_radius(strip.centerline) for strip in found.modes.values()) >= 8 - 1e-3
    assert study.price(found.centerline).notes == []


def test_mode_without_a_vertical_radius_is_told_which_it_gets():
    found = study_on(hills(1, 30, 50, 20, 4), RAIL, min_radius=150).route(at(4, 6), at(45, 23), align=True)
    assert "rail has no vertical_radius, so its alignment takes 2,500 m" in " ".join(found.notes)
    assert least_vertical_radius(found.modes["rail"].profile.line) >= 2500


def test_vertical_radius_that_no_line_can_keep_leaves_the_corridor_on_the_grid():
    ridge = np.tile(300 + 12 * np.sin(np.arange(60) / 5, dtype=np.float32), (12, 1))
    study = study_on(ridge, {"max_grade": 12, "max_cut": 2, "max_fill": 2, "vertical_radius": 50_000}, min_radius=120)
    grid, found = study.route(at(3, 6), at(56, 6)), study.route(at(3, 6), at(56, 6), align=True)
    assert (found.cost, found.centerline, found.curves, found.grid_cost) == (grid.cost, grid.centerline, (), None)
    assert re.match(
        r"The alignment failed, so this is the corridor on the grid\. .* may exist.* lower vertical_radius",
        found.notes[0],
    )


def test_alternatives_are_aligned_too(tmp_path):
    found = two_modes(tmp_path).route(*ENDS, alternatives=2, max_extra=60, align=True)
    (other,) = found.alternatives
    shared = other.footprint.intersection(found.footprint).area / min(other.footprint.area, found.footprint.area)
    assert (other.grid_cost > found.grid_cost, other.shared) == (True, pytest.approx(100 * shared))
    assert least_radius(other.centerline) > 149.99


@pytest.mark.parametrize(
    ("options", "query", "message"),
    [
        ({"geometry": "paper", "min_radius": 0}, {}, "paper geometry cannot be combined with an alignment"),
        ({}, {"method": "thin"}, "thin method cannot be combined with an alignment"),
        ({}, {"curve_cost": -1}, "curve_cost is -1"),
    ],
)
def test_what_cannot_be_aligned_is_refused_by_name(tmp_path, options, query, message):
    with pytest.raises(InputError, match=message):
        two_modes(tmp_path, **options).route(*ENDS, align=True, **query)


def test_exact_check_finds_each_broken_rule(tmp_path):
    wall, river = shapely.Point(at(20, 16)).buffer(60), shapely.LineString([at(50, 70), at(50.2, -5)])
    study = two_modes(
        tmp_path,
        barriers=[{"vector": write_vector(tmp_path / "wall.gpkg", [wall])}],
        crossings=[{"vector": write_vector(tmp_path / "river.gpkg", [river]), "min_angle": 80}],
    )
    asked = {"via": [at(30, 45)], "start_heading": "E", "avoid": [shapely.Point(at(60, 44)).buffer(30)]}
    query = study._source.place(Request(query=RouteQuery(origin=ENDS[0], destination=ENDS[1], **asked)))
    problem, route = prepared(study._source.problem(), query, Reporter())[0], study.route(*ENDS, **asked)._result
    controls = Controls.of(problem, query, route.centre.chords)
    straight = price_line(
        Brief(problem, Axis.fitted_to(route.grid, np.array([[6.5, 7.5], [72.5, 52.5]]), Stationing()), (None, None))
    )
    assert set(broken_rules(problem, controls, straight, route)) == {
        "ends",
        "via points",
        "barriers",
        "areas to avoid",
        "crossings",
    }
    looped = aligned.price_alignment(
        problem,
        query.options,
        np.array([[6.5, 7.5, 0], [40, 7.5, 2], [40, 30, 2], [30, 30, 2], [30, 4, 0]]),
        Reporter(),
    )
    assert {"radius", "overlap", "clearances"} <= set(broken_rules(problem, controls, looped, route))


def test_line_that_breaks_a_rule_is_never_returned(tmp_path, monkeypatch):
    monkeypatch.setattr(annealing.Annealing, "run", lambda *_: np.array([[6.5, 7.5, 0], [72.5, 52.5, 0]]))
    # With a least radius, the line would come from a second search that leaves each mode its own.
    grid, found = both(two_modes(tmp_path, min_radius=0), *ENDS, via=[at(20, 40)])
    assert "No other line that keeps the rules for via points was found" in " ".join(found.notes)
    assert apart(found.centerline.coords, grid.centerline) < 0.005
    assert found.cost == pytest.approx(grid.cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("pair", range(6))
def test_mount_hood_has_a_quarter_as_many_curves_at_about_the_same_cost(shared, pair):
    grid, found = both(mount_hood(shared / "data", 300), *pairs_on(shared / "data")[pair])
    assert len(found.curves) <= grid.bends / 4
    assert found.cost <= 1.005 * grid.cost
    assert least_radius(found.centerline) > 299.99


@pytest.mark.slow
def test_railway_near_bayreuth_keeps_its_grade_and_its_vertical_radius(shared):
    cases = json.loads((shared / "expected" / "terrain.json").read_text("utf-8"))
    case = cases["cases"][0]
    mode = Mode("rail", 0, 30, profile=cases["profile"] | case["profile"] | {"vertical_radius": 5000})
    study = Study([mode], terrain=shared / cases["elevation"], min_radius=400, cost_per_km=case["cost_per_km"])
    grid, found = both(study, case["from"], case["to"])
    line = found.modes["rail"].profile.line
    assert (
        grades(line).max() <= 1.25,
        least_vertical_radius(line) >= 5000,
        least_radius(found.centerline) > 399.99,
    ) == (True,) * 3
    assert found.cost <= 1.02 * grid.cost
