"""Each site's cheapest route to any target, from one sweep back from all the targets."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.progress import Reporter
from corridor_db.search.bounds.lanes import FAR
from corridor_db.search.bounds.sweep import Sweep, fronts_from, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.exact import Exact, LocalWeights
from corridor_db.search.graph import Graph
from corridor_db.search.reach import flood
from corridor_db.search.solve import COARSENING, WANTED_PRECISION, find_route, first_quantum, tie_weight_for


def nearest(graph: Graph, sites: Sequence[Ints], targets: Ints, progress: Reporter) -> Iterator[tuple[int, Ints, int]]:
    """For each site that has a route, in any order: its index, the route, and how many edges were weighed for it."""
    spans, local = _spans(graph, sites, targets), LocalWeights(graph)
    quantum, left, is_sifted = first_quantum(graph, float(spans.max())), np.arange(len(sites)), False
    while len(left):
        sweep, bounds, limit = _swept(graph, quantum, targets, [sites[site] for site in left.tolist()], progress)
        # With no limit of its own, the exact search stops on the first target that it reaches.
        exact, is_done = Exact(graph, local, sweep.guide, limit * quantum, progress.tick), bounds < FAR
        for place, site in enumerate(left.tolist()):
            if not is_done[place]:
                continue
            before, route = exact.weighed, None
            if bounds[place] >= 2 * WANTED_PRECISION * spans[site]:
                route = exact.route(sites[site], targets, tie_weight_for(bounds[place] * quantum))
            if route is not None:
                yield site, route, exact.weighed - before
            # Its cost is too small for this quantum to guide a search, or it only just fits.
            elif len((search := find_route(graph, sites[site], targets, progress.muted())).route):
                yield site, search.route, search.weighed
        del sweep, exact
        left, quantum = left[~is_done], quantum * COARSENING
        # Tell an expensive route from none at all.
        if len(left) and not is_sifted:
            flooded = flood(graph, targets, progress.tick, backward=True)
            left, is_sifted = left[_least(flooded, [sites[site] for site in left.tolist()]) < FAR], True
            del flooded


def _spans(graph: Graph, sites: Sequence[Ints], targets: Ints) -> Floats:
    """In cells, from each site straight to the nearest target, and a few turns."""
    from scipy.spatial import KDTree

    cells = (
        np.unique(targets // len(graph.kit.headings)),
        np.array([ids[0] for ids in sites]) // len(graph.kit.headings),
    )
    there, here = (np.column_stack(np.divmod(ids, graph.columns)) for ids in cells)
    return np.asarray(KDTree(there).query(here)[0] + 4 * max(piece.length for piece in graph.kit.pieces))


def _swept(
    graph: Graph, quantum: float, targets: Ints, sites: Sequence[Ints], progress: Reporter
) -> tuple[Sweep, Ints, int]:
    """A sweep that has gone a little past every site that it can reach, their bounds, and how far it holds."""
    sweep = Sweep(graph, quantum, backward=True, fronts=fronts_from(graph, targets))
    nothing, limit = Sweep(graph, quantum, backward=False), FAR // 32
    sweep.start_from(targets)
    while True:
        run([(sweep, nothing)], Goal(limit=limit), lambda: progress("Searching", min(sweep.reached, 0.99)))
        bounds = _least(sweep, sites)
        if limit == FAR - 1 or bounds.max() * 1.01 < limit:
            progress("Searching", 1)
            return sweep, bounds, limit
        limit = min(math.ceil(limit * 1.3), FAR - 1)


def _least(sweep: Sweep, sites: Sequence[Ints]) -> Ints:
    return np.asarray(np.minimum.reduceat(sweep.at(np.concatenate(sites)), np.cumsum([0, *map(len, sites[:-1])])))
