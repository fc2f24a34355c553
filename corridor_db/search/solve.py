"""The proven cheapest route between two sets of terminals, and the band of edges around it.

1. Two sweeps start from the ends, drawn towards each other by a thin path's cost. They stop once they have met and no
   cheaper meeting is possible. Since they round down, the meeting is a little below the best route's cost.
2. The backward sweep goes on to the origin, but only along routes that cost little more than the meeting.
   On a large grid the sweeps have kept only floors of the tiles behind their fronts. Then it is the forward sweep that
   goes on, to the destination, and a new backward sweep follows the band that this leaves.
3. The exact search follows its distances. If it finds no route within that limit, the limit grows.

The sweeps count in 31 bits, so the quantum must be fine enough for tight bounds and coarse enough for the route to fit.
No constant here can change an answer. A poor one only costs time.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Ints
from corridor_db.errors import InputError
from corridor_db.machine import free_memory
from corridor_db.progress import Reporter
from corridor_db.search import detours
from corridor_db.search.bounds.lanes import FAR
from corridor_db.search.bounds.pair import SweepPair
from corridor_db.search.bounds.sweep import Sweep, out_of_room
from corridor_db.search.bounds.thin_bound import ThinDistances, measure_thin_distances
from corridor_db.search.edges import edges_among
from corridor_db.search.exact import Exact, LocalWeights
from corridor_db.search.graph import Graph
from corridor_db.search.protocol import Band, RouteSearch
from corridor_db.search.reach import joins
from corridor_db.search.shelf import Shelf, empty_shelves

# The first quantum fits a route this many times as expensive as a straight line over typical ground.
_FIRST_HEADROOM = 12
# What rounding takes from a route grows with its length, and so does the band that must then be kept. So a route of
# over this many cells starts with less room.
_LONG, _LONG_HEADROOM = 4096, 3
# The length of that line is judged from at most this many terminals of each end.
_SAMPLED_ENDS = 300
# A later one fits this many times the cost that is now known, which leaves room for a band and for alternatives.
_LATER_HEADROOM = 8
# The quantum is too coarse if rounding could take more than one part in this many from the route.
WANTED_PRECISION = 200
# If the route does not fit, the quantum grows by this factor. On ground that costs nothing, it shrinks only this far.
COARSENING, _FINEST = 64, 2.0**-80
# Below the first, float64 loses digits. Below the second, the quantum could not be fine enough to tell routes apart.
_LEAST_QUANTUM, _LEAST_STEP = 2.0**-1022, 1e-303
# The exact search's first limit is this far past the meeting. That is less than the sweeps have gone.
FIRST_SLACK = 2e-5
SLACK_GROWTH = 4
# Where sweeps count ties. A route of 8,000 bends then fits, and rounding takes from it much less than one.
_QUANTA_A_BEND = 2**18
# Between ends that are no more cells apart than this, the thin bound saves less time than it takes.
_SHORT = 192
# A sweep that holds no more tiles than this keeps them all, which spares it the second backward sweep.
_MOST_HELD = 200
# A band holds no edge that only lies on routes this much more expensive than the best. It gets there in steps, each
# four times as wide as the last, since most budgets are filled long before.
_WIDEST_BAND, _BAND_STEPS = 0.25, 5


def quantum_for(cost: float) -> float:
    """The least power of two in which `cost` counts to under 2³¹."""
    return max(float(2.0 ** (math.ceil(math.log2(cost)) - 31)), _LEAST_QUANTUM)


def first_quantum(graph: Graph, span: float) -> float:
    """For routes whose ends are about so many cells apart."""
    if graph.typical_step < _LEAST_STEP:
        raise InputError(
            f"A cell's length of corridor costs about {graph.typical_step:.0e}, which is too little to compute with. "
            "Multiply every cost by the same large number."
        )
    return quantum_for((_LONG_HEADROOM if span > _LONG else _FIRST_HEADROOM) * span * graph.typical_step)


def tie_weight_for(cost: float) -> float:
    """What a bend weighs among routes of about this cost. `store/sql/solve.sql` has the same rule."""
    return float(2.0 ** (math.floor(math.log2(max(cost, _LEAST_STEP) if cost else 1e-100)) - 30))


def find_route(
    graph: Graph, sources: Ints, targets: Ints, progress: Reporter | None = None, shelf: Shelf | None = None
) -> "FlatSearch":
    """The `shelf` may have the sweeps of an earlier route on this graph."""
    return FlatSearch(graph, sources, targets, progress or Reporter(), shelf).run()


class FlatSearch(RouteSearch):
    """The search between two stops, without heights. Its sweeps stay, for a band, alternatives or the zone."""

    def __init__(self, graph: Graph, sources: Ints, targets: Ints, progress: Reporter, shelf: Shelf | None) -> None:
        self._graph, self.sources, self.targets, self._shelf = graph, sources, targets, shelf
        self._progress, self._local = progress, LocalWeights(graph)
        here, there = (
            np.array(np.divmod(ids[:: 1 + len(ids) // _SAMPLED_ENDS] // len(graph.kit.headings), graph.columns))
            for ids in (sources, targets)
        )
        # In cells: the straight line, and a few turns for ends that are close together.
        self._span = float(np.hypot(*(here[:, :, None] - there[:, None])).min()) + 4 * max(
            piece.length for piece in graph.kit.pieces
        )
        # In quanta: each edge of a route loses up to one to rounding, and a route may be twice as long as the span.
        self._spare = int(2 * self._span)
        self._tie_weight, self._swept_ties, self._is_solved = 0.0, 0.0, False
        self._sweeps: SweepPair | None = None
        self._most_held, self._memory = _MOST_HELD, free_memory(held=graph.costs.nbytes)
        self.weighed = 0

    def run(self) -> Self:
        self._progress("Searching", 0)
        route = self._solve_from_shelf()
        self.route = self._solve() if route is None else route
        self._is_solved = True
        self.optimum = float(edges_among(self._graph, self.route)["cost"].sum())
        self._progress("Searching", 1)
        return self

    def detours(self, limit: float) -> Iterator[Ints]:
        return detours.detours(self._graph, self, limit, self._progress.tick)

    def costs_through_cells(self, limit: float) -> NDArray[np.float32]:
        return detours.through_each_cell(self._graph, self, limit)

    def reroute(self, costs: Costs, progress: Reporter) -> tuple[Ints, float]:
        # Only one search's sweeps are alive at a time.
        self.forget_sweeps()
        edges = find_route(replace(self._graph, costs=costs), self.sources, self.targets, progress).route
        return edges, float(edges_among(self._graph, edges)["cost"].sum())

    @property
    def nbytes(self) -> int:
        return self._sweeps.nbytes if self._sweeps else 0

    def close(self) -> None:
        if self._shelf and self._sweeps:
            self._shelf.keep(self._sweeps)
        self.forget_sweeps()

    def forget_sweeps(self) -> None:
        """Free their memory. They are run again if they are needed."""
        self._sweeps = None

    def within(self, cost: float) -> Exact:
        """An exact search that can reach every route of up to `cost`."""
        if cost / self._quantum + self._spare >= FAR - 1:
            self._meet(quantum_for(4 * cost))
        return self._within(int(cost / self._quantum) + 1, cost)

    def both_ways(self, cost: float) -> tuple[Sweep, Sweep, float]:
        """The forward and backward sweeps, carried along every route of up to `cost`, and their quantum."""
        self._most_held = FAR
        if self._sweeps and not self._sweeps.has_all_distances:
            self.forget_sweeps()
        self.within(cost)
        sweeps = self._met()
        sweeps.carry_both(int(cost / self._quantum) + 1, self._tick)
        return sweeps.forward, sweeps.backward, self._quantum

    def band(self, budget: int) -> Band:
        """The `budget` edges with the lowest bounds, or all that are within a quarter of the optimum."""
        best, optimum = self.route, self.optimum
        budget = max(budget - len(best), 1)
        for step in range(_BAND_STEPS):
            self._progress("Choosing edges", step / _BAND_STEPS)
            slack = _WIDEST_BAND / 4 ** (_BAND_STEPS - 1 - step)
            limit = min(int(optimum / self._quantum * (1 + slack)) + self._spare, FAR - 1)
            ids, bounds, complete_to = self._within(limit).band(self.sources, budget)
            if complete_to < limit * self._quantum:
                break
        self._progress("Choosing edges", 1)

        others = ~np.isin(ids, best)
        ids = np.concatenate([best, ids[others]])
        bounds = np.concatenate([np.full(len(best), optimum), bounds[others]])
        order = np.argsort(bounds, kind="stable")
        edges = edges_among(self._graph, ids[order])
        # Rounding to float32 must not raise a bound, nor leave the range of PostgreSQL's real.
        edges["bound"] = np.minimum(bounds[order] * (1 - 2.0**-23), 1e38) * (bounds[order] > 1e-37)
        return Band(edges, optimum, max(complete_to, optimum), self._tie_weight)

    def _solve(self) -> Ints:
        quantum, too_fine = first_quantum(self._graph, self._span), 0.0
        coarsening = 8 if self._span > _LONG else COARSENING
        finest = max(quantum * _FINEST, _LEAST_QUANTUM)
        may_be_free = not self._graph.local_terms and not self._graph.tables.piece_weight.any()
        while True:
            meeting = 0 if may_be_free and self._graph.looks_free else self._meet(quantum)
            if may_be_free and not meeting:
                if (route := self._free_route(finest)) is not None:
                    return route
                may_be_free = False
                continue
            finer = max(quantum_for(_LATER_HEADROOM * (meeting + self._spare) * quantum), 2 * too_fine, finest)
            # With a local term, a low meeting may only mean that its lower bounds are low.
            if meeting < WANTED_PRECISION * self._spare and finer < quantum / 4 and not self._graph.local_terms:
                quantum = finer
                continue
            if meeting < FAR and (route := self._finish(meeting)) is not None:
                return route
            # Tell an expensive route from none at all.
            if not too_fine and not self._joins():
                return np.empty(0, np.int64)
            quantum, too_fine = quantum * coarsening, quantum

    def _free_route(self, quantum: float) -> Ints | None:
        """The best route that costs nothing, if there is one.

        Only ties tell such routes apart, so the sweeps count those, in a quantum so fine that any cost is a barrier.
        """
        self._swept_ties = quantum * _QUANTA_A_BEND
        meeting = self._meet(quantum)
        route = self._finish(meeting) if meeting < FAR else None
        # A band or a via point needs bounds on the cost alone.
        self._swept_ties, self._sweeps = 0.0, None
        return route

    def _solve_from_shelf(self) -> Ints | None:
        """Find the route with the sweeps of the last one, if they can serve."""
        sweeps = self._shelf.take() if self._shelf else None
        empty_shelves()
        if not (self._shelf and sweeps):
            return None
        self._sweeps, self._quantum = sweeps, sweeps.quantum
        try:
            meeting = sweeps.move_ends(self.sources, self.targets, self._tick)
            return None if meeting is None else self._finish(meeting)
        except Exception:
            # During a drag, most searches are cancelled. The sweeps only stop between tiles, so they stay valid.
            self._shelf.keep(sweeps)
            raise

    def _meet(self, quantum: float) -> int:
        """Sweep from both ends, and return the cheapest meeting in quanta, or FAR."""
        self._quantum, self._sweeps = quantum, None
        self._sweeps = SweepPair(self._graph, quantum, None if self._swept_ties else self._thin, self._swept_ties)
        return self._sweeps.meet(self.sources, self.targets, self._spare, self._most_held, self._tick)

    @cached_property
    def _thin(self) -> ThinDistances | None:
        return measure_thin_distances(self._graph, self.sources, self.targets) if self._span > _SHORT else None

    def _joins(self) -> bool:
        self.forget_sweeps()
        return joins(self._graph, [self.sources, self.targets], self._tick)

    def _met(self) -> SweepPair:
        if self._sweeps is None:
            self._meet(self._quantum)
        assert self._sweeps is not None
        return self._sweeps

    def _finish(self, meeting: int) -> Ints | None:
        """The route, unless its cost does not fit in 31 bits."""
        # An edge loses half a quantum on average, so a part of the spare is nearly always enough.
        slack, limit = int(meeting * FIRST_SLACK) + self._spare // 2, 0
        while limit < FAR - 1:
            # The route costs at least the meeting, and at least the last limit that it was not found under.
            self._tie_weight = self._swept_ties or tie_weight_for(max(meeting, limit, 1) * self._quantum)
            limit = min(meeting + slack, FAR - 1)
            exact = self._within(limit)
            route = exact.route(self.sources, self.targets, self._tie_weight)
            self.weighed += exact.weighed
            if route is not None:
                return route
            slack *= SLACK_GROWTH
        return None

    def _within(self, limit: int, cost: float | None = None) -> Exact:
        """An exact search along the routes that may cost `limit` quanta or less."""
        guide = self._met().guide_within(limit, self._tick)
        return Exact(self._graph, self._local, guide, cost or limit * self._quantum, self._tick)

    def _tick(self) -> None:
        if self.nbytes > self._memory:
            raise out_of_room(self._graph)
        if self._is_solved or self._sweeps is None:
            self._progress.tick()
        else:
            self._progress("Searching", min(self._sweeps.forward.reached + self._sweeps.backward.reached, 0.99))
