"""The best route through each terminal, from the sweeps of both ends: alternatives, and the near-optimal zone."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.search.bounds.guide import Guide, distance, is_start
from corridor_db.search.bounds.lanes import LANES
from corridor_db.search.bounds.relax import Field, Moves, index_of
from corridor_db.search.bounds.sweep import moves_of
from corridor_db.search.edges import weight
from corridor_db.search.ends import shifts_of
from corridor_db.search.graph import Graph, Tables
from corridor_db.search.jit import kernel

if TYPE_CHECKING:
    from corridor_db.search.solve import FlatSearch

_BLOCKS = 1000
# In following a sweep's distances, a turn counts as a little more than its weight, so that rounding causes no zigzag.
_TURN_FACTOR, _TURN_QUANTA = 1 + 1e-4, 16


def through_each_cell(graph: Graph, search: "FlatSearch", limit: float) -> NDArray[np.float32]:
    """The cost of the best route with a via point on each cell. It is infinite where that is over `limit`."""
    forward, backward, quantum = search.both_ways(limit)
    kit, shifts = graph.kit, shifts_of(graph, range(graph.kit.directions))
    if kit.has_halfway:
        # A halfway terminal counts for the cell before it too, as it does for a via point.
        behind = [
            kit.headings[onward].step if onward != number else (0, 0)
            for number, onward in enumerate(kit.turning_headings)
        ]
        shifts = np.vstack([shifts, behind])
    costs = np.full((graph.rows, graph.columns), np.inf, np.float32)
    for top in range(0, graph.rows, LANES):
        _through(forward.field, backward.field, shifts, int(limit / quantum), top, costs)
    return np.asarray(costs * np.float32(quantum))


def detours(graph: Graph, search: "FlatSearch", limit: float, tick: Callable[[], None]) -> Iterator[Ints]:
    """From the cheapest, the edges of the best route through each of about a thousand blocks of cells."""
    forward, backward, quantum = search.both_ways(limit)
    side = max(2, math.ceil(math.sqrt(graph.rows * graph.columns / _BLOCKS)))
    costs = np.full((-(-graph.rows // side), -(-graph.columns // side)), int(limit / quantum) + 1)
    terminals = np.zeros_like(costs)
    for top in range(0, graph.rows, LANES):
        tick()
        _best_in_blocks(forward.field, backward.field, graph.rows, graph.columns, side, top, costs, terminals)
    order = np.argsort(costs, axis=None, kind="stable")[: np.count_nonzero(costs <= limit / quantum)]

    # A half that needs more steps than this is a maze, and is passed over.
    halves = np.empty((2, 40 * (graph.rows + graph.columns)), np.int64)
    cells, directions = np.divmod(terminals.ravel()[order], graph.kit.directions)
    back, onward = (moves_of(graph.kit, is_back) for is_back in (True, False))
    for terminal in (cells * len(graph.kit.headings) + np.array(graph.kit.turning_headings)[directions]).tolist():
        tick()
        before = _descend(graph.tables, back, forward.guide, terminal, True, halves[0])
        after = _descend(graph.tables, onward, backward.guide, terminal, False, halves[1])
        if before >= 0 and after >= 0 and before + after:
            yield np.concatenate([halves[0, :before][::-1], halves[1, :after]])


@kernel()
def _through(forward: Field, backward: Field, shifts: Ints, limit: int, top: int, out: NDArray[np.float32]) -> None:
    """Over 64 rows from `top`, lower `out` to each terminal's route.

    `shifts` lead from a cell to its terminals. They have a row for each heading, and may then start again.
    """
    rows, columns = out.shape
    for row in range(top, min(top + LANES, rows)):
        for shift in range(len(shifts)):
            y, heading = row - shifts[shift, 1], shift % forward.headings
            for left in range(0, columns if 0 <= y < rows else 0, LANES):
                here, there = index_of(forward, row, left, heading), index_of(backward, row, left, heading)
                for lane in range(min(LANES, columns - left)):
                    total = np.int64(forward.values[here + lane]) + np.int64(backward.values[there + lane])
                    x = left + lane - shifts[shift, 0]
                    if total <= limit and 0 <= x < columns:
                        out[y, x] = min(out[y, x], total)


@kernel()
def _best_in_blocks(
    forward: Field, backward: Field, rows: int, columns: int, side: int, top: int, costs: Ints, terminals: Ints
) -> None:
    """Over 64 rows from `top`, keep for each block of `side` cells its cheapest route and the terminal on it."""
    for row in range(top, min(top + LANES, rows)):
        for left in range(0, columns, LANES):
            for heading in range(forward.headings):
                here, there = index_of(forward, row, left, heading), index_of(backward, row, left, heading)
                block, next_block = left // side, (left // side + 1) * side
                for lane in range(min(LANES, columns - left)):
                    if left + lane == next_block:
                        block, next_block = block + 1, next_block + side
                    total = np.int64(forward.values[here + lane]) + np.int64(backward.values[there + lane])
                    if total < costs[row // side, block]:
                        costs[row // side, block] = total
                        terminals[row // side, block] = (row * columns + left + lane) * forward.headings + heading


@kernel()
def _descend(graph: Tables, moves: Moves, guide: Guide, terminal: int, back: bool, out: Ints) -> int:
    """Follow falling distances to the sweep's start, straight on where that is as good. Returns the steps, or -1."""
    cell, heading = divmod(terminal, graph.headings)
    row, column = divmod(cell, graph.columns)
    for count in range(len(out)):
        if is_start(graph, guide, row, column, heading):
            return count
        chosen, least = -1, np.inf
        for piece in moves.out_of[heading]:
            y, x = row + moves.dy[piece], column + moves.dx[piece]
            if piece >= 0 and 0 <= y < graph.rows and 0 <= x < graph.columns:
                step = weight(graph, y, x, piece) if back else weight(graph, row, column, piece)
                step = step * _TURN_FACTOR + _TURN_QUANTA * guide.quantum if graph.bends[piece] else step
                total = step + distance(graph, guide, y, x, moves.head[piece])
                if total < least:
                    chosen, least = piece, total
        if chosen < 0:
            break
        y, x = row + moves.dy[chosen], column + moves.dx[chosen]
        out[count] = (y * graph.columns + x if back else row * graph.columns + column) * len(moves.head) + chosen
        row, column, heading = y, x, moves.head[chosen]
    return -1
