"""Plans of modes that join and leave, against geometry, brute force, and checks that read only their outputs."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize

from corridor_db import InputError, Mode, NoRouteError, Study
from corridor_db.progress import Reporter
from corridor_db.routing.sharing.bundles import Bundles
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.spec.settings import Request
from tests.sharing.reference import COLUMNS, ROWS, check_plan, check_shapes, ground, least_radius, planned, seeded
from tests.support import all_weights, distances

EVEN = np.ones((ROWS, COLUMNS), np.float32)
FREE = {"junction_cost": 0, "crossing_cost": 0}
WEST, EAST = (4.5, 27.5), (79.5, 27.5)


def courses(plan):
    return [stretch.modes for stretch in plan.stretches]


@pytest.mark.parametrize(("cost_per_km", "turned"), [(3000, 0), (1000, 13), (12_000, 34)])
def test_two_modes_on_even_ground_fork_where_geometry_says(cost_per_km, turned):
    cos, sin = math.cos(math.radians(turned)), math.sin(math.radians(turned))
    start, *ends = np.array([(-80, 0), (70, 45), (75, -35)]) @ np.array([[cos, sin], [-sin, cos]]) + 110.5
    land = np.ones((221, 221), np.float32)
    modes = [Mode(name, land, 1, destination=tuple(end)) for name, end in zip("ab", ends, strict=True)]
    plan = Study(modes, cost_per_km=cost_per_km, sharing=FREE).route(tuple(start))

    def cost_with_fork(fork):
        branches = sum(math.dist(fork, end) for end in ends)
        return (2 + cost_per_km / 1000) * math.dist(start, fork) + (1 + cost_per_km / 1000) * branches

    best = minimize(cost_with_fork, [110, 110], method="Nelder-Mead").fun
    assert 0.99 * best < plan.cost < 1.035 * best
    assert courses(plan) == [("a", "b"), ("a",), ("b",)]
    assert [(each.kind, each.modes, each.others) for each in plan.junctions] == [("leave", ("b",), ("a",))]
    assert plan.rigid_cost is None


def test_modes_that_are_barred_from_opposite_sides_of_an_island_part_before_it_and_meet_after_it():
    north, south = EVEN.copy(), EVEN.copy()
    north[22:, 36:48] = south[:34, 36:48] = np.inf
    modes = [Mode("north", north, 1.5), Mode("south", south, 1.5)]
    options = {"cost_per_km": 4000, "sharing": {"junction_cost": 3, "crossing_cost": 50}}
    plan = planned(modes, options, (WEST, EAST))
    check_plan(plan, modes, options)
    assert courses(plan) == [("north", "south"), ("north",), ("south",), ("north", "south")]
    leave, join = sorted(plan.junctions, key=lambda each: each.x)
    assert (leave.kind, join.kind, leave.x < 36, join.x > 48) == ("leave", "join", True, True)
    assert (plan.rigid_cost, plan.cost < plan.separate_cost) == (None, True)


@pytest.mark.mostly_slow(6)
@pytest.mark.parametrize("seed", range(40))
def test_seeded_plan_keeps_its_rules_and_beats_what_it_is_compared_with(seed):
    modes, options, ends = seeded(seed)
    plan = planned(modes, options, ends)
    check_plan(plan, modes, options)
    assert plan.cost <= plan.separate_cost
    if not any(mode.origin or mode.destination for mode in modes):
        rigid = planned(modes, options | {"sharing": None}, ends)
        assert plan.cost <= plan.rigid_cost == rigid.cost


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("seed", range(6))
def test_separate_routes_cost_about_what_studies_of_one_mode_do(seed):
    """Those are centred on their own lines, so they are other routes. Those cross once."""
    rng = np.random.default_rng(seed)
    ends = [((8.5, 44.5), (75.5, 9.5)), ((8.5, 10.5), (75.5, 46.5))]
    modes = [Mode(name, ground(rng), 1, origin=a, destination=b) for name, (a, b) in zip("ab", ends, strict=True)]
    options = {"cost_per_km": 1500, "sharing": {"junction_cost": 2, "crossing_cost": 40, "min_angle": 5}}
    plan = planned(modes, options, (None, None))
    alone = [
        Study([replace(mode, origin=None, destination=None)], cost_per_km=1500).route(*own)
        for mode, own in zip(modes, ends, strict=True)
    ]
    assert plan.cost <= plan.separate_cost == pytest.approx(sum(each.cost for each in alone) + 40, rel=0.03)
    check_plan(plan, modes, options)


def best_single_trunk(study, junction_cost):
    """Try every terminal for the merge and for the fork, by plain Dijkstra on all the edges of three bundles."""
    source = study._source
    bundles = Bundles(source.problem(), source.place(Request()), Reporter())
    ends, graphs = ModeEnds(bundles), [bundles.of(modes).problem.graph for modes in ((0,), (1,), (0, 1))]
    edges = list(map(all_weights, graphs))
    merging, forking = (
        sum(distances(graphs[mode], ends.terminals((mode,), side), backward=side, edges=edges[mode]) for mode in (0, 1))
        for side in (0, 1)
    )
    reached = np.flatnonzero(np.isfinite(merging))
    together = distances(graphs[2], reached, edges=edges[2], spent=merging[reached])
    return (together + forking).min() + 2 * junction_cost


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize("seed", range(16))
def test_two_modes_cost_no_more_than_the_best_single_trunk(seed):
    rng = np.random.default_rng(seed)
    modes = [
        Mode(
            name,
            ground(rng),
            rng.uniform(0.5, 3),
            min_radius=rng.choice([0, 4]),
            origin=(7, y[0]),
            destination=(77, y[1]),
        )
        for name, y in zip("ab", (rng.uniform(38, 48, 2), rng.uniform(8, 18, 2)), strict=True)
    ]
    study = Study(modes, cost_per_km=rng.uniform(5000, 30_000), sharing={"junction_cost": 3, "crossing_cost": 20})
    assert study.route().cost <= best_single_trunk(study, 3) * (1 + 1e-6)


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize("seed", range(6))
def test_with_the_same_ends_and_very_dear_length_the_plan_is_the_rigid_bundle(seed):
    modes, options, ends = seeded(seed, same_ends=True)
    options |= {"cost_per_km": 1e7, "min_radius": 2 * (seed % 2)}
    plan, rigid = planned(modes, options, ends), planned(modes, options | {"sharing": None}, ends)
    assert (plan.cost, plan.rigid_cost, plan.costs) == (rigid.cost, rigid.cost, rigid.costs | {"junctions": 0})
    assert (courses(plan), plan.junctions) == ([tuple(rigid.modes)], ())
    assert plan.footprint.equals(rigid.footprint)
    assert (plan.proven_optimal, rigid.proven_optimal) == (False, True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_aligned_plan_keeps_the_same_rules_and_has_no_corner(seed):
    modes, options, ends = seeded(seed)
    plan = planned(modes, options, ends, align=True)
    check_plan(plan, modes, options)
    assert all(least_radius(strip.centerline) > 0 for strip in plan.modes.values())
    assert plan.cost < 1.02 * plan.grid_cost


def test_dearer_junctions_and_crossings_are_fewer():
    modes = [
        Mode("a", EVEN, 1, origin=(6.5, 35.5), destination=(77.5, 35.5)),
        Mode("b", EVEN, 1, origin=(6.5, 20.5), destination=(77.5, 20.5)),
        Mode("c", EVEN, 1, origin=(14.5, 40.5), destination=(14.5, 30.5)),
    ]
    kinds = [
        sorted(each.kind for each in planned(chosen, {"cost_per_km": price, "sharing": rules}, ()).junctions)
        for chosen, price, rules in (
            (modes[:2], 9000, FREE),
            (modes[:2], 9000, {"junction_cost": 500}),
            (modes[::2], 0, FREE),
            (modes[::2], 0, {"crossing_cost": 500}),
        )
    ]
    assert kinds == [["join", "leave"], [], ["cross"], []]


def test_mode_keeps_its_own_radius_in_a_rigid_bundle_whatever_the_studys():
    rng = np.random.default_rng(2)
    modes = [Mode("rail", ground(rng), 2, min_radius=9), Mode("power", ground(rng), 3)]
    corridor = Study(modes, min_radius=3).route(WEST, EAST)
    assert least_radius(corridor.modes["rail"].centerline) == pytest.approx(9, rel=1e-4)
    assert (corridor.proven_optimal, corridor.stretches, "junctions" in corridor.costs) == (True, (), False)
    free = Study([replace(mode, min_radius=0) for mode in modes], min_radius=30).route(WEST, EAST)
    assert free.cost == Study([replace(mode, min_radius=None) for mode in modes]).route(WEST, EAST).cost


def test_own_ends_may_be_lines_polygons_and_layers_and_each_mode_keeps_out_of_its_own_areas():
    river, yard, park = shapely.LineString([(76, 2), (79, 20)]), shapely.box(3, 40, 12, 50), shapely.box(35, 0, 45, 50)
    modes = [
        Mode("a", EVEN, 1, origin=yard, to_any=[(75.5, 50.5), (80.5, 2.5), (200, 9)]),
        Mode("b", EVEN, 1, destination=river),
    ]
    options = {"cost_per_km": 500, "sharing": FREE}
    plan = planned(modes, options, (WEST,), avoid={"geometry": park, "modes": ["a"]})
    check_plan(plan, modes, options)
    a, b = (strip.centerline for strip in plan.modes.values())
    tips = shapely.get_point([a, a, b, b], [0, -1, 0, -1])
    assert (shapely.distance(tips, [yard, shapely.Point(75.5, 50.5), shapely.Point(WEST), river]) < 0.72).all()
    assert [mode["destination"] for mode in plan.to_dict()["modes"]] == ["#1", "#1"]
    assert plan.modes["a"].destination_feature.shape == shapely.Point(75.5, 50.5)
    assert "Of the destinations of a, these are blocked or outside the grid, and left out: #3." in plan.notes
    assert [strip.polygon.intersection(park).area > 1e-6 for strip in plan.modes.values()] == [False, True]


def test_mode_that_runs_against_the_others_shares_with_them():
    forward = [Mode("a", EVEN, 1), Mode("b", EVEN, 1, origin=(6.5, 15.5), destination=(77.5, 15.5))]
    backward = [forward[0], Mode("b", EVEN, 1, origin=(77.5, 15.5), destination=(6.5, 15.5))]
    one, other = (planned(modes, {"cost_per_km": 9000, "sharing": FREE}, (WEST, EAST)) for modes in (forward, backward))
    assert (other.cost, ("a", "b") in courses(other)) == (one.cost, True)
    assert [mode["reversed"] for mode in other.to_dict()["modes"]] == [False, True]
    assert any("b runs against a" in note for note in other.notes)


def test_ends_that_lie_almost_on_one_another_leave_room_for_both_modes():
    modes = [Mode("a", EVEN, 3, origin=(10.5, 28.5)), Mode("b", EVEN, 3, origin=(10.5, 27.5))]
    plan = planned(modes, {"cost_per_km": 2000, "sharing": FREE}, (None, EAST))
    check_shapes(plan, {"a": 0, "b": 0}, {})
    assert 0.5 < plan.origin_moved < 7


def test_mode_that_starts_where_another_ends_moves_only_that_end_and_only_a_little():
    modes = [Mode("a", EVEN, 3, destination=(40.5, 27.5)), Mode("b", EVEN, 2, origin=(40.5, 27.5))]
    plan = planned(modes, {"cost_per_km": 2000, "sharing": FREE}, (WEST, EAST))
    check_shapes(plan, {"a": 0, "b": 0}, {})
    tips = shapely.get_point([strip.centerline for strip in plan.modes.values()], [0, -1])
    assert (shapely.distance(tips, shapely.points([WEST, EAST])) < 0.72).all()
    assert plan.length > 75 - 4


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize("seed", range(8))
def test_no_mode_saves_by_stopping_short_of_a_common_end(seed):
    rng = np.random.default_rng(seed)
    modes = [Mode(name, ground(rng), width) for name, width in zip("abc", (2, 1, 2.5), strict=True)]
    plan = Study(modes, sharing={}).route((9.5, 27.5), (74.5, 27.5))
    assert max(plan.origin_moved, plan.destination_moved) < 0.72


def test_mode_at_the_border_of_the_grid_keeps_its_terminals_on_it():
    land = np.where(np.arange(ROWS)[:, None] > ROWS - 3, 0.01, EVEN).astype(np.float32)
    modes = [Mode("a", land, 1, origin=(4.5, 5.5), destination=(79.5, 5.5)), Mode("b", EVEN, 4.5)]
    options = {"cost_per_km": 1, "sharing": FREE}
    check_plan(planned(modes, options, (WEST, EAST)), modes, options)


@pytest.mark.slow
def test_six_modes_fan_out_from_one_trunk():
    modes = [Mode(f"m{number}", EVEN, 0.8, destination=(78.5, 50.5 - 9 * number)) for number in range(6)]
    options = {"cost_per_km": 9000, "sharing": {"junction_cost": 1, "crossing_cost": 5}}
    plan = planned(modes, options, (WEST,))
    check_plan(plan, modes, options)
    assert (len(courses(plan)[0]), [each.kind for each in plan.junctions]) == (6, ["leave"] * 5)


def test_free_ground_gives_straight_modes():
    modes = [Mode("a", 0 * EVEN, 1, origin=(4.5, 40.5), destination=(79.5, 40.5)), Mode("b", 0 * EVEN, 1)]
    plan = Study(modes).route(WEST, EAST)
    assert (plan.cost, plan.bends) == (0, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda study: study.route(WEST, EAST, via=[(40, 10)]), "Via points cannot be combined with modes that join"),
        (lambda study: study.route(WEST, EAST, alternatives=2), "Alternatives cannot be combined with modes that join"),
        (lambda study: study.route(WEST, EAST, method="thin"), "The thin method cannot be combined with modes that"),
        (lambda study: study.zone(WEST, EAST), "The zone cannot be combined with modes that join"),
        (lambda study: study.arrange(WEST, EAST), "`arrange` cannot be combined with modes that join"),
        (lambda study: study.tree([WEST, EAST]), "`tree` cannot be combined with modes that join"),
        (lambda study: study.route(WEST), "the destination is missing. Give destination, or give 'a' its own"),
        (lambda study: study.route((70.5, 9.5), EAST), "The origin and the destination of 'b' meet"),
        (lambda _: Study([Mode("a", EVEN, 1)], sharing={}, geometry="paper"), "The paper geometry cannot be combined"),
        (lambda _: Study([Mode(f"m{n}", EVEN, 1) for n in range(9)], sharing={}), "9 modes .* the limit is 8"),
        (lambda _: Study([Mode("a", EVEN, 1)], sharing={"min_angle": 0}), "min_angle is 0. Give from 5 to 90"),
        (lambda _: Mode("a", EVEN, 1, origin=WEST, from_any=[EAST]), "has both from and from_any"),
        (lambda _: Study([Mode("a", EVEN, 1, destination=(900, 9))]).route(WEST), "For 'a': .*outside"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(call, words):
    with pytest.raises(InputError, match=words):
        call(Study([Mode("a", EVEN, 1), Mode("b", EVEN, 1, destination=(70.5, 9.5))]))


def test_price_lays_the_rigid_bundle_and_says_so():
    priced = Study([Mode("a", EVEN, 1), Mode("b", EVEN, 2)], sharing={}).price([WEST, EAST])
    assert priced.cost == pytest.approx(3 * 75)
    assert any("leaves out modes that join and leave" in note for note in priced.notes)


def test_no_route_names_the_mode_or_says_that_they_do_not_fit_together():
    wall = EVEN.copy()
    wall[:, 40] = np.inf
    with pytest.raises(NoRouteError, match=r"'b' has no route, even alone\..*closed to 'b'"):
        Study([Mode("a", EVEN, 1), Mode("b", wall, 1)], sharing={}).route(WEST, EAST)
    wall[26:29, 40] = 1
    with pytest.raises(NoRouteError, match="Each mode has a route of its own, but no way was found to lay them all"):
        Study([Mode("a", wall, 2), Mode("b", wall, 2)], sharing={}).route(WEST, EAST)
