"""The pruned search against a plain Dijkstra on every edge."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from corridor_db import InputError
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.stops import stops_of
from corridor_db.progress import Reporter
from corridor_db.search.edges import all_edges, edges_among
from corridor_db.search.ends import end_at
from corridor_db.search.solve import find_route
from tests.support import GROUNDS, all_weights, distances, ground, layouts, seeds, study_of


def graph_and_ends(kind, layout, seed, largest=140):
    widths, options = layout
    random = np.random.default_rng(seed)
    rows, columns = random.integers(30, largest, 2)
    graph = study_of(ground(kind, seed, len(widths), rows, columns), widths, **options)._source.problem().graph
    headings = range(graph.kit.directions)
    ends = [end_at(graph, random.uniform(0, (columns, rows)), headings, leaving=leaving) for leaving in (True, False)]
    assume(all(ends) and not set(ends[0].terminals) & set(ends[1].terminals))
    return graph, ends[0].terminals, ends[1].terminals


def assert_optimal(graph, sources, targets):
    best = distances(graph, sources)[targets].min()
    route = find_route(graph, sources, targets).route
    assert len(route) or best == np.inf
    if len(route):
        edges = edges_among(graph, route)
        assert edges["source"][0] in sources
        assert edges["target"][-1] in targets
        assert (edges["source"][1:] == edges["target"][:-1]).all()
        assert edges["cost"].sum() == pytest.approx(best, rel=1e-8, abs=0)
    return route


@pytest.mark.parametrize("kind", GROUNDS)
@settings(max_examples=settings().max_examples // 4)
@given(layouts(), seeds)
def test_pruned_and_unpruned_costs_agree(kind, layout, seed):
    assert_optimal(*graph_and_ends(kind, layout, seed))


@pytest.mark.parametrize("threads", [1, 7])
def test_any_number_of_threads_finds_the_same_route(monkeypatch, threads):
    study = study_of(ground("smooth", 2, 2, 500, 450), [2, 1])
    expected = study.route((10, 10), (440, 480))
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
    assert study.route((10, 10), (440, 480)).centerline == expected.centerline


@pytest.mark.parametrize(
    ("widths", "options"), [([14, 9], {}), ([13, 8], {"geometry": "paper"}), ([0.5], {"min_radius": 170})]
)
def test_wide_kits_and_pieces_longer_than_a_tile_agree(widths, options):
    problem = study_of(ground("smooth", 4, len(widths), 150, 210), widths, **options)._source.problem()
    origin, destination = stops_of(problem, GridQuery((25, 25), (190, 120)), Reporter())
    assert len(assert_optimal(problem.graph, origin.terminals, destination.terminals))


def test_route_that_must_first_run_away_is_found():
    costs = np.ones((1, 60, 400))
    costs[0, 30, 20:] = np.inf
    corridor = study_of(costs, [2]).route((390, 40), (390, 20))
    assert corridor.centerline.bounds[0] < 20
    assert corridor.cost == pytest.approx(2 * 745, rel=0.02)


def test_wall_a_trillion_times_as_expensive_is_crossed_at_its_thinnest():
    costs = np.ones((1, 90, 90))
    costs[0, :, 40:43] = 1e12
    costs[0, 70:80, 41] = 1
    assert study_of(costs, [2]).route((10, 70), (80, 70)).cost == pytest.approx(4e12, rel=1e-8)


@given(st.sampled_from(sorted(GROUNDS)), layouts(), seeds, st.sampled_from([1, 300, 20_000]))
def test_band_holds_an_optimal_route_and_every_edge_below_its_bound(kind, layout, seed, budget):
    graph, sources, targets = graph_and_ends(kind, layout, seed, largest=90)
    search = find_route(graph, sources, targets)
    assume(len(search.route))
    band = search.band(budget)
    ids, source, target, cost = edges = all_weights(graph)
    through = (
        distances(graph, sources, edges=edges)[source]
        + cost
        + distances(graph, targets, backward=True, edges=edges)[target]
    )

    assert len(band.edges) <= max(budget, len(search.route) + 1)
    assert band.optimum == pytest.approx(through.min(), rel=1e-8, abs=0)
    assert np.isin(search.route, band.edges["id"]).all()
    assert np.isin(ids[through < band.complete_to * (1 - 1e-8)], band.edges["id"]).all()
    order = np.argsort(ids)
    assert (
        band.edges["bound"] <= through[order[np.searchsorted(ids, band.edges["id"], sorter=order)]] * (1 + 1e-8)
    ).all()


@given(layouts(), seeds)
def test_streamed_edges_are_all_the_edges(layout, seed):
    widths, options = layout
    graph = study_of(ground("islands", seed, len(widths), 37, 83), widths, **options)._source.problem().graph
    streamed = np.concatenate([chunk for chunk, _ in all_edges(graph)])
    assert (np.diff(streamed["tile"]) >= 0).all()
    streamed, expected = streamed[np.argsort(streamed["id"])], all_weights(graph)
    order = np.argsort(expected[0])
    for name, values in zip(("id", "source", "target", "cost"), expected, strict=True):
        np.testing.assert_allclose(streamed[name], values[order], rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-60, 1e-150, 1e-300])
def test_tiny_costs_give_the_same_route(scale):
    costs, ends = ground("noise", 1, 1, 30, 40).astype(float), ((3.5, 3.5), (36.5, 25.5))
    usual, tiny = (study_of(costs * factor, [1]) for factor in (1, scale))
    for ask in (
        lambda study: study.route(*ends),
        lambda study: study.route(*ends, via=[(9, 22)]),
        lambda study: study.connect([ends[0]], ends[1]),
        lambda study: study.tree([*ends, (9, 22)]),
    ):
        assert ask(tiny).cost / scale == pytest.approx(ask(usual).cost, rel=1e-7)
    with pytest.raises(InputError, match="too little to compute with"):
        study_of(costs * 1e-310, [1]).route(*ends)
