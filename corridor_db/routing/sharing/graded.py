"""A graded mode's best response: a search with heights, in which the stretches of the others are cheaper edges."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.term import Placements, Term
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.routing.sharing.bundles import Bundle, Bundles
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.obstacles import Obstacles
from corridor_db.routing.sharing.plan import NEW_STEP, Path
from corridor_db.routing.sharing.pricing import PricedPlan
from corridor_db.routing.sharing.responses import Run
from corridor_db.routing.terrain.graded import GradedSearch


def search_with_heights(problem: Problem, ends: ModeEnds, mode: int, progress: Reporter) -> Ints:
    return GradedSearch(problem, without_advice(ends.query_for((mode,))), ends.stops(mode), progress).run().route


def without_advice(query: GridQuery) -> GridQuery:
    """A long search advises a quick design, unless that was asked for. Modes that join and leave have none."""
    return query._replace(options=query.options.model_copy(update={"quick": True, "align": query.options.is_aligned}))


def respond_with_heights(
    bundles: Bundles, ends: ModeEnds, obstacles: Obstacles, others: PricedPlan, runs: Sequence[Run], mode: int
) -> Path | None:
    """It may follow the `runs`."""
    bundle = bundles.with_wider_turns(mode) if runs else bundles.of((mode,))
    problem = obstacles.problem_for(bundle, {other: each.earthworks for other, each in others.profiles.items()})
    assert problem.avoided is not None
    blocked, followed = problem.avoided.blocked.reshape(-1, problem.avoided.blocked.shape[-1]), _joined(runs)
    for side, stop in enumerate(ends.stops(mode)):
        taken = stop.terminals[~obstacles.are_clear((mode,), stop.terminals)]
        _set_bits(blocked, *_edges_at(problem, taken, arriving=bool(side)), is_blocked=True)
    if runs:
        # Turns that are wider than its own would only slow the search, except where they can be shared.
        wider = np.flatnonzero(~np.isin(bundle.pieces, bundles.shared.pieces_for([mode])))
        for piece in wider.tolist():
            blocked[:, piece >> 6] |= np.uint64(1 << (piece & 63))
        cells, pieces = np.divmod(followed.edges, len(bundles.kit.pieces))
        _set_bits(blocked, cells, np.searchsorted(bundle.pieces, pieces), is_blocked=False)
        problem = replace(problem, term_kinds=(*problem.term_kinds, _stretch_term(bundles, bundle, problem, runs)))
    edges = bundles.in_shared_kit(bundle, search_with_heights(problem, ends, mode, bundles.progress.muted()))
    step_of = dict(zip(followed.edges.tolist(), followed.steps.tolist(), strict=True))
    return Path(edges, np.array([step_of.get(edge, NEW_STEP) for edge in edges.tolist()])) if len(edges) else None


def _joined(runs: Sequence[Run]) -> Path:
    return Path(*(np.concatenate([np.arange(0), *(run.path[field] for run in runs)]) for field in (0, 1)))


def _edges_at(problem: Problem, terminals: Ints, *, arriving: bool) -> tuple[Ints, Ints]:
    """Find the cells and the pieces of the edges that leave some terminals, or that arrive on them."""
    kit, grid = problem.kit, problem.surface.grid
    cells, headings = np.divmod(terminals, len(kit.headings))
    touching = [piece.heading_out if arriving else piece.heading_in for piece in kit.pieces]
    which, pieces = np.nonzero(headings[:, None] == touching)
    jumps = np.array([piece.shift for piece in kit.pieces]) @ (1, grid.columns)
    cells = cells[which] - jumps[pieces] * arriving
    is_inside = (cells >= 0) & (cells < grid.rows * grid.columns)
    return cells[is_inside], pieces[is_inside]


def _set_bits(blocked: np.typing.NDArray[np.uint64], cells: Ints, pieces: Ints, *, is_blocked: bool) -> None:
    flags = np.uint64(1) << (pieces & 63).astype(np.uint64)
    (np.bitwise_or if is_blocked else np.bitwise_and).at(blocked, (cells, pieces >> 6), flags if is_blocked else ~flags)


def _stretch_term(bundles: Bundles, bundle: Bundle, problem: Problem, runs: Sequence[Run]) -> type[Term]:
    """Make the term of what a stretch pays once. The runs are free of it, and an edge onto or off one is a junction."""
    count, own = len(bundle.pieces), bundles.stretch_weights(bundle.modes)[list(bundle.pieces)]
    cells, pieces = np.divmod(_joined(runs).edges, len(bundles.kit.pieces))
    free = cells * count + np.searchsorted(bundle.pieces, pieces)
    # A mode that starts on a run's first terminal need not have joined it, and likewise at its last.
    leaving, arriving = (
        _edges_at(problem, np.unique(np.concatenate([run.joints[part] for run in runs])), arriving=is_arriving)
        for part, is_arriving in ((np.s_[1:], False), (np.s_[:-1], True))
    )
    junctions = [cells * count + pieces for cells, pieces in (leaving, arriving)]

    class StretchTerm(Term):
        name = "stretch"

        def weights(self, edges: Placements) -> Floats:
            # A search that is short of memory first takes a coarser grid, which has none of these edges.
            if self.kit is not problem.kit:
                rate = bundles.layout.cost_per_km * self.surface.grid.cell_size / 1000
                return np.array([piece.length * rate for piece in self.kit.pieces])[edges.pieces]
            ids = (edges.rows * bundles.grid.columns + edges.columns) * count + edges.pieces
            paid = own[edges.pieces] + sum(np.isin(ids, each) for each in junctions) * bundles.rules.junction_cost
            return np.where(np.isin(ids, free), 0.0, paid)

        def price(self, line: object) -> float:
            raise NotImplementedError("It only steers a search. `pricing.py` prices the plan.")

    return StretchTerm
