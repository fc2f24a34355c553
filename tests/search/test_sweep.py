import re

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corridor_db.search import solve
from corridor_db.search.bounds import relax, tile_weights
from corridor_db.search.bounds.landmarks import potentials
from corridor_db.search.bounds.lanes import FAR
from corridor_db.search.bounds.sweep import Sweep, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.edges import TILE
from corridor_db.search.solve import quantum_for
from tests.support import all_weights, distances, ground, layouts, seeds, study_of


@settings(max_examples=settings().max_examples // 2)
@given(layouts(), st.sampled_from(["smooth", "islands", "maze"]), seeds, st.booleans())
def test_sweep_gives_tight_lower_bounds_everywhere(layout, kind, seed, backward):
    widths, options = layout
    graph = study_of(ground(kind, seed, len(widths), 70, 131), widths, **options)._source.problem().graph
    headings = len(graph.kit.headings)
    terminals = (35 * 131 + 63) * headings + np.arange(graph.kit.directions)
    true = distances(graph, terminals, backward=backward).reshape(70, 131, headings)
    quantum = quantum_for(2 * true[np.isfinite(true)].max() + 1)

    sweep = Sweep(graph, quantum, backward=backward)
    sweep.start_from(terminals)
    run([(sweep, sweep)], Goal(), lambda: None)
    found = sweep.at(np.arange(true.size)).reshape(true.shape)
    found = np.where(found < FAR, found * quantum, np.inf)
    assert (found <= true).all()
    np.testing.assert_allclose(found, true, rtol=2e-5, atol=500 * quantum)


@pytest.mark.mostly_slow(2)
@pytest.mark.parametrize("most_held", [FAR, 2])
@pytest.mark.parametrize("kind", ["smooth", "noise", "patches of zero"])
def test_turns_that_wait_to_be_weighed_give_the_same_bounds_and_route(kind, most_held, monkeypatch):
    monkeypatch.setattr(solve, "_MOST_HELD", most_held)
    graph = study_of(ground(kind, 5, 1, 330, 400), [0.8], headings=8, min_radius=95)._source.problem().graph
    sources, targets = ((row * 400 + column) * 8 + np.arange(8) for row, column in ((20, 30), (250, 310)))
    true = distances(graph, sources)
    sweep = Sweep(graph, quantum := quantum_for(2 * true[np.isfinite(true)].max()), backward=False)
    sweep.start_from(sources)
    run([(sweep, sweep)], Goal(), lambda: None)
    found = sweep.at(np.arange(true.size))

    assert sweep.recipe.can_wait.sum() == 16
    assert not sweep.queue.is_weighed[sweep.queue.slot_tile >= 0].all()
    np.testing.assert_allclose(np.where(found < FAR, found * quantum, np.inf), true, rtol=5e-5, atol=500 * quantum)
    assert solve.find_route(graph, sources, targets).optimum == pytest.approx(true[targets].min(), rel=1e-9)


@settings(max_examples=settings().max_examples // 4)
@given(layouts(), st.sampled_from(["smooth", "islands", "maze", "nine orders"]), seeds)
def test_landmarks_never_overstate_the_cost_between_two_tiles(layout, kind, seed):
    widths, options = layout
    graph = study_of(ground(kind, seed, len(widths), 70, 90), widths, **options)._source.problem().graph
    quantum, low, high = potentials(graph, lambda *_: None)
    rows, columns, _ = np.indices((70, 90, len(graph.kit.headings))).reshape(3, -1)
    tile = rows // TILE * -(-90 // TILE) + columns // TILE
    edges = all_weights(graph)
    for start in np.random.default_rng(seed).integers(0, len(low), 3):
        bounds = (low.astype(np.int64) - high[start]).max(axis=1) * quantum
        assert (bounds[tile] <= distances(graph, np.flatnonzero(tile == start), edges=edges)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "instructions"),
    [(relax.relax_tile, r"pminud|umin\s+v\d+\.4s"), (tile_weights.weigh_tile, r"fmadd\d+ps|mulps|fmla\s+v\d+\.4s")],
)
def test_inner_loops_are_vector_instructions(kernel, instructions):
    sweep = Sweep(study_of(np.ones((1, 9, 9)), [1])._source.problem().graph, 1.0, backward=False)
    scratch, weights = sweep.scratch(0), sweep.queue.weights
    arguments = {
        relax.relax_tile: (sweep.moves, sweep.field, 0, weights, 0, scratch.todo, scratch.changed, scratch.tails),
        tile_weights.weigh_tile: (sweep.recipe, 0, 0, 0, scratch.wanted, scratch.planes, weights, 0),
    }[kernel]
    # Code from the cache cannot be inspected.
    signature = tuple(map(numba.typeof, arguments))
    fresh = numba.njit(signature, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)(
        kernel.py_func
    )
    assert len(re.findall(instructions, fresh.inspect_asm(signature))) >= 4
