"""The cheapest route through via points. It leaves each from the terminal on which it arrived.

With free headings, the legs add up to a lower bound. A route that exceeds it by some slack has no leg that exceeds
its own optimum by more, so only those edges are searched, and the slack grows until the answer is within it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.machine import free_memory, search_bytes
from corridor_db.progress import Reporter
from corridor_db.search.edges import edges_among
from corridor_db.search.exact import Arrival
from corridor_db.search.graph import Graph
from corridor_db.search.protocol import Band, RouteSearch
from corridor_db.search.reach import joins
from corridor_db.search.solve import FlatSearch, find_route, tie_weight_for


class ViaSearch(RouteSearch):
    def __init__(self, graph: Graph, stops: Sequence[Ints], progress: Reporter) -> None:
        self._graph, self._stops, self._progress = graph, stops, progress
        self._memory = free_memory(held=graph.costs.nbytes)
        self._legs: list[FlatSearch] = []
        self.weighed = 0

    def run(self) -> Self:
        for sources, targets in pairwise(self._stops):
            self._make_room()
            self._legs.append(find_route(self._graph, sources, targets, self._progress))
        self._floor = sum(leg.optimum for leg in self._legs)
        self._tie_weight = tie_weight_for(self._floor)
        self.route = self._solve() if all(len(leg.route) for leg in self._legs) else np.empty(0, np.int64)
        self.optimum = float(edges_among(self._graph, self.route)["cost"].sum())
        return self

    def band(self, budget: int) -> Band:
        """The route, and the cheapest edges of each leg."""
        best = edges_among(self._graph, self.route)
        parts = [best]
        for leg in self._legs:
            self._make_room(leg)
            parts.append(leg.band(max(budget - len(best), 0) // len(self._legs)).edges)
        edges = np.concatenate(parts)
        edges = edges[np.unique(edges["id"], return_index=True)[1]]
        # The route's own edges go first, which is all that a proof needs once the optimum is known.
        edges["bound"] = np.where(np.isin(edges["id"], self.route), 0, min(self.optimum * (1 + 1e-6), 1e38))
        return Band(edges, self.optimum, self.optimum, self._tie_weight)

    def _make_room(self, leg: FlatSearch | None = None) -> None:
        """Let the other legs forget their sweeps, as far as is needed for one more search to fit."""
        needed = search_bytes(self._graph.rows, self._graph.columns, *self._graph.kit.swept_size)
        others = [other for other in self._legs if other is not leg]
        while others and sum(other.nbytes for other in others) + needed > self._memory:
            others.pop().forget_sweeps()

    def _solve(self) -> Ints:
        step = self._graph.typical_step * max(piece.length for piece in self._graph.kit.pieces)
        slack, possible = min(step, self._floor / 100) or step * 1e-12, False
        while True:
            self._progress("Joining the legs", 0)
            if (route := self._within(slack)) is not None:
                self._progress("Joining the legs", 1)
                return route
            slack *= 3
            # Past a quarter of the route or a hundred turns, make sure once that the slack will not grow for ever.
            doubtful = not possible and slack > min(self._floor / 4, 100 * step)
            if doubtful and not (possible := self._possible()):
                return np.empty(0, np.int64)

    def _within(self, slack: float) -> Ints | None:
        """Each leg starts from the excess with which the one before reached each terminal."""
        excess = dict.fromkeys(self._stops[0].tolist(), 0.0)
        reached: list[dict[int, Arrival]] = []
        for leg, targets in zip(self._legs, self._stops[1:], strict=True):
            self._make_room(leg)
            exact = leg.within(leg.optimum + slack)
            reached.append(exact.arrivals(excess, targets, self._tie_weight))
            self.weighed += exact.weighed
            # It holds on to the leg's distances, which the next leg may need the room of.
            del exact
            excess = {terminal: max(arrival.cost - leg.optimum, 0) for terminal, arrival in reached[-1].items()}
            if not excess:
                return None
        terminal, parts = min(excess, key=excess.__getitem__), []
        for arrivals in reversed(reached):
            parts.append(arrivals[terminal].edges)
            terminal = arrivals[terminal].source
        return np.concatenate(parts[::-1])

    def _possible(self) -> bool:
        """Whether any route keeps its heading, whatever it costs."""
        self._make_room()
        return joins(self._graph, self._stops, lambda: self._progress("Joining the legs", 0))
