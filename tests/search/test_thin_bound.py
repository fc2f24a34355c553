"""The bound that draws two sweeps together never exceeds a true cost, and changes no answer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corridor_db.geometry.baselines import BASELINE_KITS
from corridor_db.geometry.shared_kit import shared_kit_for
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.search import solve
from corridor_db.search.bounds import pair
from corridor_db.search.bounds.potential import balance_potentials
from corridor_db.search.bounds.thin_bound import POOL, measure_thin_distances, strips_of
from corridor_db.search.edges import edges_among
from corridor_db.search.graph import Graph
from tests.support import GROUNDS, distances, ground, layouts, searched, seeds, study_of

ROWS, COLUMNS = 75, 101


def blocky(kind, seed, modes, rows=ROWS, columns=COLUMNS):
    """Ground that is even within each block, where the bound is at its tightest."""
    coarse = ground(kind, seed, modes, 40, 40)
    return np.ascontiguousarray(coarse.repeat(POOL, axis=1).repeat(POOL, axis=2)[:, :rows, :columns])


def terminals_at(graph, row, column):
    return (row * graph.columns + column) * len(graph.kit.headings) + np.arange(graph.kit.directions)


def bounds_and_costs(graph, seed):
    """For each way, the bound and the true cost from an end to every terminal. Empty if there is no bound."""
    random = np.random.default_rng(seed)
    sources, targets = (terminals_at(graph, random.integers(10, 65), column) for column in (12, 88))
    if (thin := measure_thin_distances(graph, sources, targets)) is None:
        return []
    rows = edges_among(graph, np.arange(ROWS * COLUMNS * len(graph.kit.pieces)))
    edges = rows["id"], rows["source"], rows["target"], rows["cost"]
    quantum, (y, x, _) = thin.most / 2**28, np.indices((ROWS, COLUMNS, len(graph.kit.headings))).reshape(3, -1)
    potentials = balance_potentials(graph, thin, quantum)
    ahead, back = (each.lower[each.first + y // POOL * each.stride + x].astype(np.int64) for each in potentials)
    span, found = potentials[0].span, []
    for potential, other in zip(potentials, (back, ahead), strict=True):
        assert (potential.upper[y // 64 * 2 + x // 64] >= span - other).all()
    # One's lower potential is `span` less the other's upper one. Along a route, neither may fall by more than its cost.
    for ends, backward in (sources, False), (targets, True):
        true = distances(graph, ends, backward=backward, edges=edges)
        found.append((np.maximum(ahead[ends].min() + back, back[ends].min() + ahead) * quantum - span * quantum, true))
    return found


@pytest.mark.parametrize("make", [ground, blocky])
@settings(max_examples=settings().max_examples // 2)
@given(layouts(), st.sampled_from(sorted(GROUNDS)), seeds)
def test_bound_never_exceeds_the_true_cost(make, layout, kind, seed):
    widths, options = layout
    graph = study_of(make(kind, seed, len(widths), ROWS, COLUMNS), widths, **options)._source.problem().graph
    for bound, true in bounds_and_costs(graph, seed):
        assert (bound <= true).all()


def _as_stored(kit):
    return replace(kit, pieces=tuple(replace(piece, charged=piece.stencils) for piece in kit.pieces))


def _layout(**options):
    return study_of(np.ones((2, 30, 30)), [2, 1], **options)._source.problem()


KITS = {
    "gentle": lambda: true_width_kit([3, 1, 2], [0.5, 0]),
    "sharp": lambda: true_width_kit([0.4], sharp=True),
    "wide": lambda: true_width_kit([11, 7], headings=8),
    "curved": lambda: true_width_kit([2, 1], min_radius=14, sharp=True),
    "stored": lambda: _as_stored(true_width_kit([2, 1], min_radius=3)),
    "paper": lambda: _layout(geometry="paper").kit,
    "cell-count": lambda: _layout(geometry="cell-count").kit,
    **{name: lambda make=make: make(3) for name, make in BASELINE_KITS.items()},
}


@pytest.mark.parametrize("name", KITS)
def test_every_kit_has_a_bound_that_holds(name):
    kit = KITS[name]()
    for seed, kind in enumerate(["flat", "smooth", "noise"]):
        found = bounds_and_costs(Graph(kit, blocky(kind, seed, kit.modes)), seed)
        assert len(found) == 2
        for bound, true in found:
            assert (bound <= true).all()
            assert bound.max() > 0


def test_bound_holds_for_modes_that_join_and_leave():
    kit = shared_kit_for(_layout().layout, 1, with_arcs=False).kit
    for bound, true in bounds_and_costs(Graph(kit, blocky("smooth", 0, kit.modes)), 0):
        assert (bound <= true).all()


def test_kit_that_pays_for_less_than_its_strips_is_not_taken_for_them():
    kit = true_width_kit([2])
    cheaper = replace(kit.pieces[1], charged=tuple(s._replace(shares=0.99 * s.shares) for s in kit.pieces[1].stencils))
    assert strips_of(_as_stored(kit)).widths == pytest.approx([2])
    assert strips_of(replace(kit, pieces=(kit.pieces[0], cheaper, *kit.pieces[2:]))) is None


@pytest.mark.parametrize(("dx", "dy"), [(320, 0), (320, 160), (320, 320)])
def test_on_even_ground_the_thin_path_costs_over_nine_tenths_of_a_straight_line(dx, dy):
    graph = study_of(np.stack([np.full((400, 400), cost) for cost in (2.0, 5.0)]), [3, 4])._source.problem().graph
    thin = measure_thin_distances(graph, terminals_at(graph, 40, 40), terminals_at(graph, 40 + dy, 40 + dx))
    assert 0.92 < thin.from_sources[(40 + dy) // POOL, (40 + dx) // POOL] / (26 * np.hypot(dx, dy)) <= 1


@pytest.mark.parametrize("most_held", [solve._MOST_HELD, 1])
@pytest.mark.parametrize("kind", ["flat", "smooth", "noise", "patches of zero"])
def test_route_and_band_are_those_of_sweeps_without_the_bound(monkeypatch, kind, most_held):
    study = study_of(blocky(kind, 3, 2, 320, 320).repeat(2, axis=2), [2, 4.5], min_radius=5)
    monkeypatch.setattr(solve, "_MOST_HELD", most_held)
    monkeypatch.setattr(pair, "_KEPT_STEPS", 0)
    found = []
    for short in np.inf, 0:
        monkeypatch.setattr(solve, "_SHORT", short)
        search = searched(study, origin=(200.5, 100.5), destination=(500.5, 240.5))
        assert bool(search._sweeps.forward.field.potential.span) == (not short) or kind not in ("flat", "smooth")
        found.append((search.route.tolist(), set(search.within(1.0002 * search.optimum).all_edges(*starts(search)))))
    assert found[0] == found[1]


def starts(search):
    return search.sources, np.zeros(len(search.sources)), 10**7


def test_sweeps_visit_under_half_as_many_tiles_across_the_middle(monkeypatch):
    study, reached = study_of(np.ones((1, 1200, 1200), np.float32), [6]), []
    for short in np.inf, 0:
        monkeypatch.setattr(solve, "_SHORT", short)
        sweeps = searched(study, origin=(300.5, 600.5), destination=(900.5, 600.5))._sweeps
        reached.append(sweeps.forward.reached + sweeps.backward.reached)
    assert reached[1] < reached[0] / 2
