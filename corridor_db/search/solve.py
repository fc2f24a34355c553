"""The proven cheapest route between two sets of terminals, and the band of edges around it."""

import math
from typing import NamedTuple

import numpy as np

from corridor_db.progress import Reporter
from corridor_db.search.edges import Edges, edges_among
from corridor_db.search.exact import Exact
from corridor_db.search.graph import Graph, Ints
from corridor_db.search.sweep import Goal, Sweep, run
from corridor_db.search.tile_weights import FAR

# A band holds no edge that only lies on routes this much dearer than the best.
_WIDEST_BAND = 0.25


class Band(NamedTuple):
    edges: Edges
    """In order of their bounds, with one optimal route among them."""
    optimum: float
    complete_to: float
    """No cheaper route uses an edge that is left out."""
    tie_weight: float


def quantum_for(cost: float) -> float:
    """The least power of two in which `cost` counts to under 2³¹."""
    return float(2.0 ** (math.ceil(math.log2(cost)) - 31))


def tie_weight_for(cost: float) -> float:
    """What a bend weighs among routes of about this cost. `store/sql/solve.sql` has the same rule."""
    return float(2.0 ** (math.floor(math.log2(max(cost, 1e-100))) - 30))


class Search:
    """Sweeps from both ends give lower bounds, and an exact search within those bounds gives the route."""

    def __init__(self, graph: Graph, sources: Ints, targets: Ints, progress: Reporter | None = None) -> None:
        self._graph, self.sources, self.targets = graph, sources, targets
        self._progress = progress = progress or Reporter()
        ends = np.array(np.divmod(np.array([sources[0], targets[0]]) // len(graph.kit.headings), graph.columns))
        self._span = math.hypot(*np.diff(ends).ravel()) + 4 * max(piece.length for piece in graph.kit.pieces)
        # Each edge of a route loses up to one quantum to rounding.
        self._spare = int(2 * self._span)
        self._tie_weight = 0.0
        self._forward: Sweep
        self._backward: Sweep
        self._is_solved = False
        self.weighed = 0
        """How many edges the exact search weighed."""
        self.route = self._solve()
        """The edges of the cheapest route. It is empty if there is none."""
        self._is_solved = True
        self.optimum = float(edges_among(graph, self.route)["cost"].sum())
        progress("Searching", 1)

    def within(self, cost: float) -> Exact:
        """An exact search that can reach every route of up to `cost`."""
        if cost / self._quantum + self._spare >= FAR - 1:
            self._meet(quantum_for(4 * cost))
        return self._within(int(cost / self._quantum) + 1, cost)

    def both_ways(self, cost: float) -> tuple[Sweep, Sweep, float]:
        """The forward and backward sweeps, carried along every route of up to `cost`, and their quantum."""
        self.within(cost)
        # The backward sweep has now passed every terminal of those routes, whatever its front says.
        self._backward.forget_front()
        self._forward.prune_by(self._backward)
        run([(self._forward, self._backward)], Goal(limit=int(cost / self._quantum) + 1), self._tick)
        return self._forward, self._backward, self._quantum

    def band(self, budget: int) -> Band:
        """The `budget` edges with the lowest bounds, or all that are within a quarter of the optimum."""
        best, optimum = self.route, self.optimum
        budget = max(budget - len(best), 1)
        slack = _WIDEST_BAND / 4**4
        while True:
            self._progress("Choosing edges", 1 + math.log(slack / _WIDEST_BAND, 4) / 5 - 0.2)
            limit = min(int(optimum / self._quantum * (1 + slack)) + self._spare, FAR - 1)
            ids, bounds, complete_to = self._within(limit).band(self.sources, budget)
            if complete_to < limit * self._quantum or slack >= _WIDEST_BAND:
                break
            slack *= 4
        self._progress("Choosing edges", 1)

        others = ~np.isin(ids, self.route)
        ids = np.concatenate([self.route, ids[others]])
        bounds = np.concatenate([np.full(len(best), optimum), bounds[others]])
        order = np.argsort(bounds, kind="stable")
        edges = edges_among(self._graph, ids[order])
        # Rounding to float32 must not raise a bound.
        edges["bound"] = np.minimum(bounds[order] * (1 - 2.0**-23), 1e38) * (bounds[order] > 1e-37)
        return Band(edges, optimum, max(complete_to, optimum), self._tie_weight)

    def _solve(self) -> Ints:
        """Find a quantum fine enough to give tight bounds, yet coarse enough for the route to fit in 31 bits."""
        self._progress("Searching", 0)
        quantum, too_fine = quantum_for(12 * self._span * self._graph.typical_step), 0.0
        finest = quantum * 2.0**-80
        while True:
            meeting = self._meet(quantum)
            finer = max(quantum_for(8 * (meeting + self._spare) * quantum), 2 * too_fine, finest)
            if meeting < 1000 * self._spare and finer < quantum / 4:
                quantum = finer
                continue
            if meeting < FAR and (route := self._finish(meeting)) is not None:
                return route
            # With an infinite quantum every edge is free, which tells a dear route from none at all.
            if not too_fine and self._meet(math.inf) == FAR:
                return np.empty(0, np.int64)
            quantum, too_fine = quantum * 64, quantum

    def _meet(self, quantum: float) -> int:
        self._quantum = quantum
        self._forward = forward = Sweep(self._graph, quantum, backward=False)
        self._backward = backward = Sweep(self._graph, quantum, backward=True)
        forward.start_from(self.sources)
        backward.start_from(self.targets)
        run([(forward, backward), (backward, forward)], Goal(1 + 1e-4, self._spare), self._tick)
        backward.prune_by(forward)
        return min(forward.meeting, backward.meeting)

    def _finish(self, meeting: int) -> Ints | None:
        self._tie_weight = tie_weight_for(max(meeting, 1) * self._quantum)
        slack, limit = meeting // 20_000 + self._spare, 0
        while limit < FAR - 1:
            limit = min(meeting + slack, FAR - 1)
            exact = self._within(limit)
            route = exact.route(self.sources, self.targets, self._tie_weight)
            self.weighed += exact.weighed
            if route is not None:
                return route
            slack *= 8
        return None

    def _within(self, limit: int, cost: float | None = None) -> Exact:
        """Carry the backward sweep on to the origin, along the routes that may cost `limit` or less."""
        run([(self._backward, self._forward)], Goal(limit=limit), self._tick)
        return Exact(self._graph, self._backward.field, self._quantum, cost or limit * self._quantum, self._tick)

    def _tick(self) -> None:
        if self._is_solved:
            self._progress.tick()
        else:
            self._progress("Searching", min(self._forward.reached + self._backward.reached, 0.99))
