import math

import numpy as np
import pytest
import shapely

from corridor_db import InputError, NoRouteError
from corridor_db.routing.sites import tree as trees
from corridor_db.search.sites import exact_tree
from tests.sites.reference import between_all_cells, centre, cheapest_tree, graph_of
from tests.support import ground, study_of


def assert_is_a_tree(tree, sites):
    reached = {1}
    for branch in tree.branches:
        assert branch.origin_feature.number in reached
        assert branch.destination_feature.number not in reached
        reached.add(branch.destination_feature.number)
        for place, feature, moved in (
            (0, branch.origin_feature, branch.origin_moved),
            (-1, branch.destination_feature, branch.destination_moved),
        ):
            assert shapely.get_point(branch.centerline, place).distance(feature.shape) == pytest.approx(moved, abs=1e-6)
    assert reached == set(range(1, len(sites) + len(tree.junctions) + 1))
    starts = [branch.origin_feature for branch in tree.branches]
    assert all(starts.count(junction) > 1 for junction in tree.junctions)
    assert tree.cost == pytest.approx(sum(branch.cost for branch in tree.branches))


@pytest.mark.parametrize("width", [1, 6])
@pytest.mark.parametrize("turned", [0, 0.3])
@pytest.mark.parametrize(("corners", "steiner"), [(3, math.sqrt(3)), (4, 1 + math.sqrt(3))])
def test_tree_on_flat_ground_is_near_the_steiner_tree(corners, steiner, turned, width):
    angles = turned + 2 * math.pi * (np.arange(corners) + 0.5) / corners
    sites = 90.5 + 75 * np.column_stack([np.cos(angles), np.sin(angles)])
    side, tree = math.dist(*sites[:2]), study_of(np.ones((1, 180, 180)), [width]).tree(sites)
    assert 0.99 < tree.cost / (width * side * steiner) < 1.035
    assert (tree.proven_optimal, len(tree.junctions)) == (True, corners - 2)
    assert 0.99 < tree.spanning_cost / (width * side * (corners - 1)) < 1.035
    assert tree.saving == tree.spanning_cost - tree.cost


@pytest.mark.mostly_slow(1)
@pytest.mark.parametrize(
    ("kind", "widths", "options"),
    [
        ("noise", [1], {}),
        ("smooth", [0.6, 0.9], {"bend_cost": 0.5}),
        ("smooth", [1, 1], {"headings": 8, "min_radius": 4}),
        ("noise", [2.5, 3.5], {"cost_per_km": 900}),
        ("patches of zero", [0.8], {"headings": 8}),
        ("nine orders", [0.5], {}),
        ("flat", [1.5], {}),
    ],
)
def test_exact_tree_equals_brute_force_and_no_bound_exceeds_it(kind, widths, options, monkeypatch):
    study = study_of(ground(kind, 7, len(widths), 19, 22), widths, **options)
    graph, random = graph_of(study), np.random.default_rng(7)
    between, inner = between_all_cells(graph), [row * 22 + column for row in range(4, 15) for column in range(4, 18)]
    for count in 3, 4, 5, 6:
        cells = random.choice(inner, count, replace=False).tolist()
        sites, best = [centre(graph, cell % 22, cell // 22) for cell in cells], cheapest_tree(between, cells)
        tree = study.tree(sites)
        assert (tree.cost, tree.lower_bound, tree.proven_optimal) == (pytest.approx(best, rel=1e-7), tree.cost, True)
        assert_is_a_tree(tree, sites)
        with monkeypatch.context() as patch:
            patch.setattr(trees, "MAX_EXACT_SITES", 2)
            good = study.tree(sites)
        assert good.lower_bound <= best * (1 + 1e-9) <= good.cost * (1 + 1e-7)
        assert good.cost <= (good.spanning_cost or np.inf) * (1 + 1e-9)
        assert_is_a_tree(good, sites)


@pytest.mark.slow
def test_tree_of_many_sites_is_near_the_best_and_says_how_near(monkeypatch):
    study, sites = (
        study_of(ground("smooth", 1, 2, 150, 200), [1, 2]),
        np.random.default_rng(1).uniform(8, (192, 142), (9, 2)),
    )
    good = study.tree(sites)
    monkeypatch.setattr(trees, "MAX_EXACT_SITES", 9)
    best = study.tree(sites).cost
    assert good.spanning_cost / 2 < good.lower_bound <= best <= good.cost * (1 + 1e-9) < 1.03 * best
    assert not any(each.proven_optimal for each in (good, *good.branches))
    assert any(
        note.startswith("This tree is not proven optimal. The exact search takes up to 8") for note in good.notes
    )
    assert_is_a_tree(good, sites)


def test_bound_is_tight_where_turning_freely_gains_nothing():
    tree = study_of(np.ones((1, 150, 200)), [6]).tree(np.random.default_rng(1).uniform(8, (192, 142), (12, 2)))
    assert 0.95 * tree.cost < tree.lower_bound < tree.cost < tree.spanning_cost


def test_tree_that_cannot_be_proven_says_why(monkeypatch):
    study, sites = study_of(ground("smooth", 1, 1, 60, 80), [2]), [(8, 8), (70, 12), (40, 52), (10, 50)]
    best = study.tree(sites).cost
    with monkeypatch.context() as patch:
        patch.setattr(exact_tree, "_MOST_EDGES", 20)
        tied = study.tree(sites)
    monkeypatch.setattr(exact_tree, "bytes_for", lambda *_: 10**15)
    cramped = study.tree(sites)
    for tree, cause in (tied, "Too many trees"), (cramped, "GB more memory"):
        assert (tree.proven_optimal, cause in tree.notes[-1]) == (False, True)
        assert tree.spanning_cost / 2 < tree.lower_bound <= best <= tree.cost * (1 + 1e-9)


def test_modes_run_left_to_right_looking_away_from_the_first_site():
    tree = study_of(np.ones((2, 90, 90)), [2, 2]).tree([(45, 8), (10, 80), (80, 80)])
    for branch in tree.branches:
        left = branch.centerline.offset_curve(1, join_style="mitre")
        assert branch.modes["m0"].polygon.buffer(1e-6).contains(left)
        assert branch.centerline.coords[0][1] < branch.centerline.coords[-1][1]


def test_junction_opens_a_lane_that_no_corridor_can_turn_into():
    costs = np.full((1, 60, 90), np.inf)
    costs[0, 6:13, :], costs[0, 6:, 42:49] = 1, 1
    tree = study_of(costs, [7]).tree([(3.5, 50.5), (86.5, 50.5), (45.5, 3.5)])
    # A plain T costs this. The stem can cut a corner by leaving the junction aslant.
    assert 0.99 < tree.cost / (7 * (83 + 47)) <= 1
    assert (tree.proven_optimal, tree.spanning_cost, tree.saving) == (True, None, None)


def test_exact_tree_may_fork_far_from_all_ground_that_one_site_can_be_reached_from():
    costs = np.full((1, 300, 300), np.inf)
    costs[0, 6:13, :], costs[0, 6:, 282:289], costs[0, 6:, 12:19] = 1, 1, 1
    sites = [(3.5, 290.5), (285.5, 3.5), (15.5, 3.5), (296.5, 290.5)]
    tree = study_of(costs, [7]).tree(sites)
    assert tree.proven_optimal
    assert 0.99 < tree.cost / (7 * (293 + 2 * 287)) <= 1


def test_site_behind_a_wall_is_named():
    costs = np.ones((1, 40, 60))
    costs[0, :, 30] = np.inf
    with pytest.raises(NoRouteError, match=r"No tree was found that joins #3 to #1\. .* closed to 'm0'"):
        study_of(costs, [2]).tree([(5, 20), (20, 30), (50, 10)])


@pytest.mark.parametrize(
    ("sites", "options", "message"),
    [
        ([(5, 5)], {}, "at least two"),
        ([(n / 4 + 2, 5) for n in range(101)], {}, "the limit here is 100"),
        ([(5, 5), shapely.box(20, 20, 25, 25)], {}, "one point, and these are not: #2"),
        ([(5.2, 5.2), (5.4, 5.4)], {}, "The sites all coincide"),
        ([(5, 5), (50, 20), (5, 5)], {}, "cannot reach #2. It is outside the grid. Move"),
        ([(5, 5), (20, 20)], {"geometry": "paper"}, "the paper geometry"),
    ],
)
def test_bad_sites_are_refused_with_the_cause(sites, options, message):
    with pytest.raises(InputError, match=message):
        study_of(np.ones((1, 30, 30)), [1], **options).tree(sites)
