"""Sweeps that start and end on cells, at any heading. They are for the true-width geometry."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.machine import free_memory
from corridor_db.search.bounds.guide import Guide
from corridor_db.search.bounds.joined import joined
from corridor_db.search.bounds.lanes import FAR, LANES, Counts, lesser, load, splat, store
from corridor_db.search.bounds.relax import index_of
from corridor_db.search.bounds.sweep import Sweep, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.edges import weight
from corridor_db.search.graph import Graph, Tables
from corridor_db.search.jit import helper, kernel

Choices = Sequence[Sequence[int]]
"""For each site of a tree, the cells on any one of which it may be met. A site on a line has some on each side."""
Closed = NDArray[np.uint16]
"""For each cell, a bit for each direction on which branches may not meet there. See `sides.closed_headings`."""
ALL_OPEN: Closed = np.empty((0, 0), np.uint16)


class TileCounts(NamedTuple):
    """A count of quanta for each cell of some whole tiles. It is FAR on all the other cells."""

    top: int
    left: int
    values: Counts

    @classmethod
    def zero_on(cls, cells: Sequence[int], graph: Graph) -> "TileCounts":
        places = np.array(np.divmod(cells, graph.columns))
        corner = places.min(axis=1) // LANES * LANES
        values = np.full((places.max(axis=1) // LANES + 1) * LANES - corner, FAR, np.uint32)
        values[tuple(places - corner[:, None])] = 0
        return cls(int(corner[0]), int(corner[1]), values)

    def at(self, rows: Ints, columns: Ints) -> Ints:
        y, x, (height, width) = rows - self.top, columns - self.left, self.values.shape
        counts, inside = np.full(len(rows), FAR), (y >= 0) & (y < height) & (x >= 0) & (x < width)
        counts[inside] = self.values[y[inside], x[inside]]
        return counts

    def over(self, other: "TileCounts") -> Counts:
        """Its values on the cells of another."""
        if (self.top, self.left, self.values.shape) == (other.top, other.left, other.values.shape):
            return self.values
        values, y, x = np.full_like(other.values, FAR), self.top - other.top, self.left - other.left
        source, target = self.values[max(-y, 0) :, max(-x, 0) :], values[max(y, 0) :, max(x, 0) :]
        height, width = np.minimum(source.shape, target.shape)
        target[:height, :width] = source[:height, :width]
        return values


def terminals_on(graph: Graph, cells: Ints) -> Ints:
    """(cells, directions): those on which a route may start or end."""
    return np.asarray(cells[:, None] * len(graph.kit.headings) + np.arange(graph.kit.directions))


def are_open(graph: Graph, closed: Closed, terminals: Ints) -> NDArray[np.bool_]:
    """Whether branches may meet on each of these terminals on cells' centres."""
    cells, headings = np.divmod(terminals, len(graph.kit.headings))
    return np.asarray(closed.flat[cells] >> headings & 1 == 0) if closed.size else np.ones(terminals.shape, np.bool_)


def all_weights_bytes(graph: Graph) -> int:
    return 4 * len(graph.kit.pieces) * (graph.rows + LANES) * (graph.columns + LANES)


class CellSweep:
    """One sweep that is run again and again. If there is room, it weighs each tile only once."""

    def __init__(self, graph: Graph, quantum: float, tick: Callable[[], None], *, backward: bool) -> None:
        self._graph, self._quantum, self._tick = graph, quantum, tick
        has_room = all_weights_bytes(graph) < free_memory(held=graph.costs.nbytes) / 4
        self._sweep = Sweep(graph, quantum, backward=backward, cache_all=has_room)
        self._nothing = Sweep(graph, quantum, backward=not backward)
        halves, self._shifts = joined(graph.kit), np.array([piece.shift for piece in graph.kit.pieces])
        self._first_halves = halves.arriving_half if backward else halves.leaving_half

    def guide(self, starts: TileCounts, limit: int, closed: Closed) -> Guide:
        """Sweep from cells that each start at a cost, on headings not `closed`. Distances hold up to `limit`."""
        sweep, graph, (height, width) = self._sweep, self._graph, starts.values.shape
        lowest = starts.values.reshape(height // LANES, LANES, width).min(axis=1).reshape(-1, width // LANES, LANES)
        keys, (down, across) = np.full(sweep.held.shape, FAR), (starts.top // LANES, starts.left // LANES)
        keys[down : down + height // LANES, across : across + width // LANES] = lowest.min(axis=2)
        keys[keys > limit] = FAR
        # Half a move may lead on to the next tile.
        sweep.start_on_tiles(np.flatnonzero((sweep.least_around(keys) if graph.kit.has_halfway else keys) < FAR))
        guide = sweep.guide._replace(on_cells=starts.values, top=starts.top, left=starts.left)
        for top in range(0, height, LANES):
            self._tick()
            _start(graph.tables, guide, self._first_halves, closed, top, limit)
        sweep.revisit(sweep.least_around(keys))
        run([(sweep, self._nothing)], Goal(limit=limit), self._tick)
        return guide

    def spread(self, starts: TileCounts, limit: int, closed_at_starts: Closed, closed_at_cells: Closed) -> TileCounts:
        """A lower bound on the cost between each cell and the starts. It is FAR where that is over `limit`."""
        guide = self.guide(starts, limit, closed_at_starts)
        rows, columns = np.nonzero(self._sweep.least_around(np.where(self._sweep.held, 0, FAR)) < FAR)
        if not len(rows):
            return starts
        top, left = int(rows.min()) * LANES, int(columns.min()) * LANES
        shape = (int(rows.max()) + 1) * LANES - top, (int(columns.max()) + 1) * LANES - left
        patch = TileCounts(top, left, np.array(starts.over(TileCounts(top, left, np.empty(shape, np.uint32)))))
        for first in range(top, top + shape[0], LANES):
            self._tick()
            _lower_to_field(self._graph.tables, guide, self._shifts, closed_at_cells, patch, first, limit)
        return patch


@helper(inline=True)
def _closed_in_run(closed: Closed, row: int, left: int) -> int:
    """The bits of the directions that are closed on any of 64 cells of a row."""
    bits = 0
    for column in range(left, min(left + LANES, closed.shape[1]) if row < len(closed) else left):
        bits |= closed[row, column]
    return bits


@helper(inline=True)
def _is_closed(closed: Closed, row: int, column: int, direction: int) -> bool:
    return row < len(closed) and column < closed.shape[1] and closed[row, column] >> direction & 1 == 1


@kernel(refcount=False)
def _start(graph: Tables, guide: Guide, halves: Ints, closed: Closed, top: int, limit: int) -> None:
    """Write the starts of 64 rows into the field. `halves` lead from each centre to its halfway terminals."""
    field = guide.field
    for y in range(top, top + LANES):
        for x in range(0, guide.on_cells.shape[1], LANES):
            row, left = guide.top + y, guide.left + x
            if not field.place[row // LANES * field.across + left // LANES]:
                continue
            partly_closed = _closed_in_run(closed, row, left)
            for direction in range(field.headings):
                half = halves[direction]
                if half < 0:
                    starts = load(guide.on_cells, y * guide.on_cells.shape[1] + x)
                    store(field.values, index_of(field, row, left, direction), starts)
                    for lane in range(LANES if partly_closed >> direction & 1 else 0):
                        if _is_closed(closed, row, left + lane, direction):
                            field.values[index_of(field, row, left + lane, direction)] = FAR
                for lane in range(LANES if half >= 0 else 0):
                    if guide.on_cells[y, x + lane] > limit or _is_closed(closed, row, left + lane, direction):
                        continue
                    total = guide.on_cells[y, x + lane] + weight(graph, row, left + lane, half) / guide.quantum
                    if total < FAR:
                        there = divmod(row * graph.columns + left + lane + graph.jump[half], graph.columns)
                        field.values[index_of(field, there[0], there[1], direction)] = np.uint32(total)


@kernel(refcount=False)
def _lower_to_field(
    graph: Tables, guide: Guide, shifts: Ints, closed: Closed, patch: TileCounts, top: int, limit: int
) -> None:
    """Over 64 rows, lower each cell of the patch to the least distance of its terminals. `shifts` are the pieces'."""
    field, width = guide.field, patch.values.shape[1]
    for row in range(top, min(top + LANES, graph.rows)):
        y = row - patch.top
        for x in range(0, width, LANES):
            left, best = patch.left + x, splat(np.uint32(FAR))
            # Whole runs go at once, but for the directions that have half a move to weigh or cells to leave out.
            partly_closed = _closed_in_run(closed, row, left)
            for direction in range(field.headings):
                if guide.half[direction] < 0 and not partly_closed >> direction & 1:
                    best = lesser(best, load(field.values, index_of(field, row, left, direction)))
            store(patch.values, y * width + x, lesser(best, load(patch.values, y * width + x)))
            for direction in range(field.headings):
                half = guide.half[direction]
                if half < 0 and not partly_closed >> direction & 1:
                    continue
                dx, dy = (shifts[half, 0], shifts[half, 1]) if half >= 0 else (0, 0)
                for lane in range(min(LANES, graph.columns - left)):
                    value = field.values[index_of(field, row + dy, left + lane + dx, direction)]
                    # Most directions lose without their half being weighed.
                    is_lower = value < patch.values[y, x + lane] and value <= limit
                    if is_lower and not _is_closed(closed, row, left + lane, direction):
                        total = value + (weight(graph, row, left + lane, half) / guide.quantum if half >= 0 else 0.0)
                        patch.values[y, x + lane] = np.uint32(min(total, patch.values[y, x + lane]))
        for x in range(width):
            patch.values[y, x] = patch.values[y, x] if patch.values[y, x] <= limit else FAR
