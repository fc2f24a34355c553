"""The proven cheapest route between two sets of terminals, and the band of edges around it.

1. Two sweeps start from the ends, and stop once they have met and no cheaper meeting is possible. Since they round
   down, the meeting is a little below the best route's cost.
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
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Ints
from corridor_db.errors import InputError
from corridor_db.machine import free_memory
from corridor_db.progress import Reporter
from corridor_db.search import detours
from corridor_db.search.bounds.sweep import Sweep, out_of_room, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.bounds.tile_weights import FAR
from corridor_db.search.edges import edges_among
from corridor_db.search.exact import Exact, LocalWeights
from corridor_db.search.graph import Graph
from corridor_db.search.protocol import Band, RouteSearch
from corridor_db.search.reach import joins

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
# The sweeps go this far past their meeting, and the exact search's first limit less far. Both cover what the
# float32 weights lose, which is about a millionth for each summand.
_OVERSHOOT, FIRST_SLACK = 1e-4, 2e-5
SLACK_GROWTH = 4
# Where sweeps count ties. A route of 8,000 bends then fits, and rounding takes from it much less than one.
_QUANTA_A_BEND = 2**18
# A sweep that holds no more tiles than this keeps them all, which spares it the second backward sweep.
_MOST_HELD = 200
# A band holds no edge that only lies on routes this much more expensive than the best. It gets there in steps, each
# four times as wide as the last, since most budgets are filled long before.
_WIDEST_BAND, _BAND_STEPS = 0.25, 5


class _Sweeps(NamedTuple):
    forward: Sweep
    backward: Sweep
    again: Sweep | None = None
    """A second backward sweep, if the first is not whole."""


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


def find_route(graph: Graph, sources: Ints, targets: Ints, progress: Reporter | None = None) -> "FlatSearch":
    return FlatSearch(graph, sources, targets, progress or Reporter()).run()


class FlatSearch(RouteSearch):
    """The search between two stops, without heights. Its sweeps stay, for a band, alternatives or the zone."""

    def __init__(self, graph: Graph, sources: Ints, targets: Ints, progress: Reporter) -> None:
        self._graph, self.sources, self.targets = graph, sources, targets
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
        self._sweeps: _Sweeps | None = None
        self._most_held, self._memory = _MOST_HELD, free_memory(held=graph.costs.nbytes)
        self.weighed = 0

    def run(self) -> Self:
        self.route = self._solve()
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
        return sum(sweep.nbytes for sweep in self._sweeps or () if sweep)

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
        if self._most_held < FAR:
            self._most_held = FAR
            if not all(sweep.is_whole for sweep in self._met()[:2]):
                self.forget_sweeps()
        self.within(cost)
        forward, backward, _ = self._met()
        # The backward sweep has now passed every terminal of those routes, whatever its front says.
        backward.forget_front()
        forward.prune_by(backward)
        run([(forward, backward)], Goal(limit=int(cost / self._quantum) + 1), self._tick)
        return forward, backward, self._quantum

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
        self._progress("Searching", 0)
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

    def _meet(self, quantum: float) -> int:
        """Sweep from both ends, and return the cheapest meeting in quanta, or FAR."""
        self._quantum, self._sweeps = quantum, None
        forward, backward = self._sweep(backward=False), self._sweep(backward=True)
        self._sweeps = _Sweeps(forward, backward)
        forward.start_from(self.sources)
        backward.start_from(self.targets)
        goal = Goal(1 + _OVERSHOOT, self._spare, most_held=self._most_held)
        run([(forward, backward), (backward, forward)], goal, self._tick)
        forward.prune_by(backward)
        backward.prune_by(forward)
        return min(forward.meeting, backward.meeting)

    def _sweep(self, *, backward: bool, cache_of: Sweep | None = None) -> Sweep:
        return Sweep(self._graph, self._quantum, backward=backward, tie_weight=self._swept_ties, cache_of=cache_of)

    def _joins(self) -> bool:
        self.forget_sweeps()
        return joins(self._graph, [self.sources, self.targets], self._tick)

    def _met(self) -> _Sweeps:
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
        """Carry the backward sweep on to the origin, along the routes that may cost `limit` quanta or less."""
        forward, backward, again = self._met()
        if not backward.is_whole:
            run([(forward, backward)], Goal(limit=limit), self._tick)
            if again is None:
                again = self._sweep(backward=True, cache_of=backward)
                again.start_from(self.targets)
                self._sweeps = _Sweeps(forward, backward, again)
            # The forward sweep has now passed every terminal of those routes, whatever its front says.
            forward.forget_front()
            again.prune_by(forward)
            backward = again
        run([(backward, forward)], Goal(limit=limit), self._tick)
        most = cost or limit * self._quantum
        return Exact(self._graph, self._local, backward.guide, most, self._tick)

    def _tick(self) -> None:
        if self.nbytes > self._memory:
            raise out_of_room(self._graph)
        if self._is_solved or self._sweeps is None:
            self._progress.tick()
        else:
            self._progress("Searching", min(self._sweeps.forward.reached + self._sweeps.backward.reached, 0.99))
