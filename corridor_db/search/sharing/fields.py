"""The cost of reaching every terminal, from starts that each have a cost of their own.

That is what places a junction. If two modes' fields are added up and a bundle's sweep starts from the sum, it finds
the best place for them to merge on the way to any terminal. Costs are in quanta, and rounded down.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import Kit
from corridor_db.search.bounds.guide import Guide, distance, is_start
from corridor_db.search.bounds.lanes import FAR, LANES, Counts
from corridor_db.search.bounds.relax import Moves
from corridor_db.search.bounds.sweep import Sweep, moves_of, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.edges import weight
from corridor_db.search.graph import Graph, Tables
from corridor_db.search.jit import kernel

BEND_QUANTA = 32
"""What a bend counts as, beside its cost. It outweighs rounding, so that even ground gives no zigzag."""
BYTES_A_HEADING = 4
_EDGES_A_CALL, _FRONTS = 512, 4


class CostField(NamedTuple):
    graph: Graph
    guide: Guide
    is_backward: bool
    values: Counts
    """(tiles, 64 rows, directions, 64 columns): for the terminals on which turns start, where junctions lie."""

    def at(self, terminals: Ints) -> Floats:
        """Read the quanta of any terminals. Those that were not reached have infinity."""
        costs = np.empty(len(terminals))
        _read_distances(self.graph.tables, self.guide, np.ascontiguousarray(terminals), costs)
        return costs / self.guide.quantum

    def terminal_at(self, index: int) -> int:
        """Find the terminal of an entry of the flattened `values`."""
        tile, y, direction, x = map(int, np.unravel_index(index, self.values.shape))
        (top, left), kit = divmod(tile, self.guide.field.across), self.graph.kit
        cell = (top * LANES + y) * self.graph.columns + left * LANES + x
        return cell * len(kit.headings) + kit.turning_headings[direction]

    def trace(self, terminal: int, started_at: Callable[[Ints], Floats]) -> tuple[int, Ints]:
        """Follow the costs down from a terminal. Return the start that they come from, and the edges as travelled.

        `started_at` gives the quanta at which some terminals were started from, or infinity.
        """
        graph, parts = self.graph, []
        moves = moves_of(graph.kit, not self.is_backward)
        is_half = np.array([piece.is_half for piece in graph.kit.pieces])
        while True:
            edges, passed = np.empty(_EDGES_A_CALL, np.int64), np.full(_EDGES_A_CALL + 1, terminal)
            count = _descend(graph.tables, moves, self.guide, not self.is_backward, is_half, edges, passed)
            passed = passed[: count + 1]
            starts = np.flatnonzero(started_at(passed) <= self.at(passed) + 0.5)
            parts.append(edges[: starts[0] if len(starts) else count])
            terminal = int(passed[len(parts[-1])])
            if len(starts) or count < _EDGES_A_CALL:
                return terminal, np.concatenate(parts)[:: 1 if self.is_backward else -1]


def can_hold_junctions(kit: Kit, terminals: Ints) -> NDArray[np.bool_]:
    """Say for each terminal whether turns start on it. A field keeps the costs of no others."""
    return np.isin(terminals % len(kit.headings), kit.turning_headings)


class FieldSweep(Sweep):
    """A sweep that holds every tile, and can be given more starts between its runs."""

    def __init__(self, graph: Graph, quantum: float, starts: Ints, *, backward: bool) -> None:
        super().__init__(graph, quantum, backward=backward, tie_weight=BEND_QUANTA * quantum, fronts=_FRONTS)
        # With one quantum more for each edge, costs fall all the way back, even over ground that costs nothing.
        self.recipe = self.recipe._replace(other_terms=self.recipe.other_terms + np.float32(1))
        self.start_on_tiles(np.arange(self.held.size))
        self._starts, self._none = np.unique(starts), Sweep(graph, quantum, backward=not backward)
        self.costs = CostField(graph, self.guide, backward, self.places[1 : self.held.size + 1])
        self.start_at(starts, np.zeros(len(starts)))

    def start_at(self, terminals: Ints, quanta: Floats) -> None:
        rows, columns, headings, extra = self._places(terminals, leaving=not self._backward)
        tiles, values = rows // LANES * self.field.across + columns // LANES, np.minimum(quanta + extra, FAR)
        np.minimum.at(self.costs.values, (tiles, rows % LANES, headings, columns % LANES), values.astype(np.uint32))
        keys = np.full(self.held.size, FAR)
        np.minimum.at(keys, tiles, values.astype(np.int64))
        self._queue_around(keys)

    def start_everywhere(self, values: Counts) -> None:
        """Start from each terminal at its entry of an array like the field's own."""
        np.minimum(self.costs.values, values, out=self.costs.values)
        self._queue_around(self.costs.values.reshape(self.held.size, -1).min(axis=1).astype(np.int64))

    def spread(self, limit: float, tick: Callable[[], None]) -> CostField:
        """Make every cost of up to so many quanta final."""
        run([(self, self._none)], Goal(limit=int(min(limit, FAR - 1))), tick)
        return self.costs

    def _queue_around(self, keys: Ints) -> None:
        self.revisit(np.minimum(self.least_around(keys).ravel(), self.queue.key))


def sum_of_fields(fields: Sequence[CostField], extra: int) -> Counts:
    """Add up the values of two or more, with so many `extra` quanta for each but the first."""
    total, so_far = np.empty_like(fields[0].values), fields[0].values
    for field in fields[1:]:
        _add(so_far.reshape(-1), field.values.reshape(-1), np.uint32(min(extra, FAR)), total.reshape(-1))
        so_far = total
    return total


@kernel(refcount=False)
def _add(first: Counts, second: Counts, extra: np.uint32, out: Counts) -> None:
    far = np.uint32(FAR)
    for at in range(len(out)):
        out[at] = min(np.uint32(min(np.uint32(first[at] + second[at]), far) + extra), far)


@kernel(refcount=False)
def _read_distances(graph: Tables, guide: Guide, terminals: Ints, out: Floats) -> None:
    for number, terminal in enumerate(terminals):
        cell, heading = divmod(terminal, graph.headings)
        out[number] = distance(graph, guide, cell // graph.columns, cell % graph.columns, heading)


@kernel(refcount=False)
def _descend(
    graph: Tables, moves: Moves, guide: Guide, back: bool, is_half: NDArray[np.bool_], edges: Ints, passed: Ints
) -> int:
    """From the first of `passed`, step to the best neighbour while that is cheaper. Return the number of steps."""
    cell, heading = divmod(passed[0], graph.headings)
    row, column = divmod(cell, graph.columns)
    for count in range(len(edges)):
        if is_start(graph, guide, row, column, heading):
            return count
        chosen, least, here = -1, np.inf, distance(graph, guide, row, column, heading)
        for piece in moves.out_of[heading]:
            y, x = row + moves.dy[piece], column + moves.dx[piece]
            if piece >= 0 and 0 <= y < graph.rows and 0 <= x < graph.columns:
                there = distance(graph, guide, y, x, moves.head[piece])
                # Half a move may cost nothing. The whole of it has its one quantum.
                if there < here or is_half[piece]:
                    total = there + weight(graph, y if back else row, x if back else column, piece)
                    total += BEND_QUANTA * guide.quantum * graph.tie[piece]
                    if total < least:
                        chosen, least = piece, total
        if chosen < 0:
            return count
        y, x = row + moves.dy[chosen], column + moves.dx[chosen]
        edges[count] = (y * graph.columns + x if back else row * graph.columns + column) * len(moves.head) + chosen
        row, column, heading = y, x, moves.head[chosen]
        passed[count + 1] = (row * graph.columns + column) * graph.headings + heading
    return len(edges)
