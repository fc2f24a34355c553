"""The proven cheapest route of one graded mode, over terminals and levels.

1. `flat.py` finds what the route must cost from each cell to either end, whatever its heights.
2. Two sweeps start from the ends, each drawn towards the other by half the difference of those two costs. They work in
   float32, on runs of levels, and stop once their fronts add up to more than their cheapest meeting.
3. The backward sweep goes on to the origin, but only along routes that cost little more than that meeting.
4. `trace.py` follows its costs with exact weights.

A route through via points is one search, over a copy of the graph for each leg. No constant here can change an answer.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.errors import InputError
from corridor_db.machine import threads
from corridor_db.progress import Reporter
from corridor_db.search.bounds.sweep import moves_of
from corridor_db.search.bounds.vectors import RUN
from corridor_db.search.graph import Graph
from corridor_db.search.heights import trace
from corridor_db.search.heights.field import empty_field
from corridor_db.search.heights.flat import common_terms, flat_costs
from corridor_db.search.heights.lattice import MOST_CLIMBS, Lattice
from corridor_db.search.heights.relax import Space
from corridor_db.search.heights.sweep import LevelSweep, OutOfRoomError
from corridor_db.search.solve import tie_weight_for

# The sweeps keep the routes that cost up to this share more than the best. Half of it is the band, and half covers
# float32, which loses up to `_LOST_AN_EDGE` of a route's cost on each edge and `_LOST_IN_WEIGHTS` in all.
_SLACK, _LOST_AN_EDGE, _LOST_IN_WEIGHTS = 2e-3, 2.0**-24, 1e-5
# A pass moves a front on by what so many cells of the route cost. Longer passes relax a vector more often before its
# costs are final, and shorter ones spend their time looking for work.
_CELLS_A_PASS = 2
# For each cell of each leg: both sweeps' floor, potential and column. And for each cell: its maps and the flat costs.
_BYTES_A_PLACE, _BYTES_A_CELL, _BYTES_A_SLOT = 24, 36, 56
# The sweeps have usually come this much further than the straight line, between them, when they stop.
_OVERLAP, _MOST_GUESSED, _CREEP = 1.3, 0.85, 1.5
# The share of the progress that the flat costs take.
_BEFORE = 0.03
_STAGE = "Searching with heights"


class HeightSearch:
    """Making one finds the route, or raises `OutOfRoomError`."""

    def __init__(
        self,
        graph: Graph,
        lattice: Lattice,
        stops: Sequence[Ints],
        end_levels: tuple[Ints, Ints],
        share: float,
        over_tunnels: Sequence[float],
        memory: int,
        progress: Reporter,
        within: NDArray[np.bool_] | None = None,
    ) -> None:
        """`end_levels` go with the terminals of the first and the last stop. It pays a `share` of the other terms.

        `over_tunnels` has each mode's `land_over_tunnels`.
        """
        self.graph, self.lattice, self._stops, self._progress = graph, lattice, stops, progress
        cells, headings, legs = graph.rows * graph.columns, len(graph.kit.headings), len(stops) - 1
        local_bytes = 8 * len(graph.kit.pieces) * bool(graph.local_terms)
        self._memory = memory - cells * (_BYTES_A_PLACE * legs + _BYTES_A_CELL + local_bytes)
        if self._memory <= 0:
            raise OutOfRoomError
        progress(_STAGE, 0)
        gates = [leg * cells * headings + stop for leg, stop in enumerate(stops[1:-1])]
        common = common_terms(graph, _local_weights(graph, progress), float(share), lattice.mode, over_tunnels)
        self._space = Space(common, lattice.pieces, lattice.levels, np.unique(np.concatenate([stops[0][:0], *gates])))
        self._moves = moves_of(graph.kit, False)
        self._sources = stops[0] * lattice.levels + end_levels[0]
        self._targets = np.sort(((legs - 1) * cells * headings + stops[-1]) * lattice.levels + end_levels[1])
        cells_of_stops = [np.column_stack(np.divmod(np.unique(stop // headings), graph.columns)) for stop in stops]
        self._cells = cells_of_stops[0], cells_of_stops[-1]
        self._span = sum(map(_least_distance, cells_of_stops, cells_of_stops[1:])) + 1
        self._most_edges = 4 * self._span

        self.route: Ints = np.empty(0, np.int64)
        """Its edges, without their levels. It is empty if there is none."""
        self.optimum, self.weighed = math.inf, 0
        forward, backward, least = self._start(within)
        with ThreadPoolExecutor(threads()) as pool:
            self._meeting = self._sweep(forward, backward, least, pool)
        self.held = forward.held + backward.held
        """The bytes that the sweeps took."""
        self._guide = backward.field
        del forward
        if self._meeting < math.inf:
            self._trace_route()
        progress(_STAGE, 1)

    @property
    def tie_weight(self) -> float:
        return tie_weight_for(self._meeting)

    def edges_near(self, budget: int) -> tuple[Ints, Ints, Floats]:
        """The route's edges, and then up to `budget` that come close to it: each one's first state, move and cost."""
        trail, _ = self._trace(budget)
        states, moves = np.concatenate([self._steps, trail.edges[: trail.counts[trace.EDGES]]]).T.copy()
        return states, moves, trace.costs_of(self._space, states, moves)

    def in_plan(self, states: Ints, moves: Ints) -> Ints:
        """The ids of edges, without their legs and levels."""
        kit = self.graph.kit
        cells = states // self.lattice.levels // len(kit.headings) % (self.graph.rows * self.graph.columns)
        return np.asarray(cells * len(kit.pieces) + moves // MOST_CLIMBS)

    def _start(self, within: NDArray[np.bool_] | None) -> tuple[LevelSweep, LevelSweep, float]:
        """Both sweeps, and what the route would cost with no works."""
        space, headings, back = self._space, len(self.graph.kit.headings), moves_of(self.graph.kit, True)
        tick = self._progress.between(0, _BEFORE).creeping()
        behind = flat_costs(space.common, self._moves, self._stops, False, within, tick).ravel()
        ahead = flat_costs(space.common, back, self._stops, True, within, tick).ravel()
        is_open = np.isfinite(ahead) & np.isfinite(behind)
        potential = np.subtract(ahead, behind, where=is_open, out=np.zeros_like(ahead))
        potential /= 2
        ahead[~is_open] = behind[~is_open] = np.inf
        least = float(ahead[self._stops[0] // headings].min())
        if 1e36 < least < math.inf:
            raise InputError("The route costs over 1e36, too much for the search with heights. Use a larger unit.")
        runs, size = -(-space.levels // RUN), self._memory // 2
        return (
            LevelSweep(
                space, self._moves, empty_field(headings, runs, ahead, potential, size), self._sources, backward=False
            ),
            LevelSweep(
                space, back, empty_field(headings, runs, behind, -potential, size), self._targets, backward=True
            ),
            least,
        )

    def _sweep(self, forward: LevelSweep, backward: LevelSweep, least: float, pool: ThreadPoolExecutor) -> float:
        """Leave the backward sweep with a cost for every state of the best routes, and return their cost."""
        meeting, tick, come = math.inf, self._progress.tick, {forward: 0.0, backward: 0.0}
        done, relaxed = 0.0, 0
        while (reached := forward.front + backward.front) <= meeting * (1 + _SLACK) and reached < math.inf:
            # The sweep that has less to do goes next. One from an end that is shut in thus runs out soon.
            sweep, other = (forward, backward) if forward.relaxed <= backward.relaxed else (backward, forward)
            sweep.advance(other, self._stride(max(least, reached)), meeting * (1 + _SLACK), pool, tick)
            meeting = min(forward.meeting, backward.meeting)
            # Progress is a guess from how far they have come. Their work grows about as the cube of that.
            newest = divmod(sweep.newest_place % (self.graph.rows * self.graph.columns), self.graph.columns)
            come[sweep] = max(come[sweep], np.hypot(*(self._cells[sweep is backward] - newest).T).min())
            guess = min(sum(come.values()) / self._span / _OVERLAP, _MOST_GUESSED) ** 3
            # While they only spread sideways, it still rises with their work.
            relaxed += sweep.relaxed
            done = max(done + _CREEP * done * (1 - done) * sweep.relaxed / max(relaxed, 1), guess)
            self._progress(_STAGE, _BEFORE + (0.99 - _BEFORE) * done)
        while backward.front < math.inf and meeting < math.inf:
            backward.advance(forward, self._stride(meeting), meeting * (1 + _SLACK), pool, tick)
            meeting = min(meeting, backward.meeting)
        return meeting

    def _stride(self, cost: float) -> float:
        """How far a pass goes, if the route costs at least this."""
        rates = self._space.pieces.rates
        return _CELLS_A_PASS * max(cost / self._span, min(rates.fill_top, rates.cut_top) * self.lattice.cell_size)

    def _trace_route(self) -> None:
        while True:
            trail, slot = self._trace(0)
            assert slot >= 0, "The sweeps met, so the exact search must find their route."
            slots = [slot]
            while trail.parent[slots[-1]] >= 0:
                slots.append(trail.parent[slots[-1]])
            # What float32 may have lost was reckoned for at most so many edges.
            if len(slots) <= self._most_edges:
                break
            self._most_edges = 2 * len(slots)
        path = np.array(slots[::-1])
        self._steps = np.column_stack([trail.state[path[:-1]], trail.move[path[1:]]])[trail.move[path[1:]] >= 0]
        states, moves = self._steps.T.copy()
        self.route, self.weighed = self.in_plan(states, moves), int(trail.counts[trace.STATES])
        self.optimum = float(trace.costs_of(self._space, states, moves).sum())

    def _trace(self, budget: int) -> tuple[trace.StateTable, int]:
        """Search until a target is reached or, with a `budget`, until there are that many edges or no more."""
        trust = 1 - _LOST_IN_WEIGHTS - _LOST_AN_EDGE * self._most_edges
        # No edge counts as more than 8 bends.
        limit = self._meeting * (1 + _SLACK / 2) + 8 * self._most_edges * self.tie_weight
        guide = trace.LevelGuide(self._guide, trust, limit, self.tie_weight, self._targets)
        slots = 1 << max(14, (4 * len(self._sources)).bit_length())
        while True:
            trail, slot = trace.empty_trail(slots, budget), trace.PAUSED
            trace.start_from(trail, self._sources)
            while slot == trace.PAUSED or (slot >= 0 and budget):
                self._progress.tick()
                slot = trace.trace(self._space, self._moves, guide, trail)
                if budget and trail.counts[trace.EDGES] == budget:
                    return trail, slot
            if slot != trace.FULL:
                return trail, slot
            slots *= 8
            if slots * _BYTES_A_SLOT > self._memory // 2:
                # A band is sound with any number of edges beside the route's.
                if budget:
                    return trail, slot
                raise OutOfRoomError


def _least_distance(first: Ints, second: Ints) -> float:
    """Between two sets of cells, of which a large one is sampled."""
    first, second = (cells[:: 1 + len(cells) // 1000] for cells in (first, second))
    return float(np.hypot(*(first[:, None] - second).T).min())


def _local_weights(graph: Graph, progress: Reporter) -> Floats:
    rows = []
    for row in range(graph.rows if graph.local_terms else 0):
        progress.tick()
        rows.append(graph.local_weights(graph.block(range(row, row + 1), range(graph.columns))))
    return np.concatenate([np.empty(0), *rows])
