"""A* in float64 over the true weights, guided by a sweep's lower bounds to the destination.

It takes terminals in order of their bound: the cost so far, plus the sweep's lower bound on the cost to go. Since the
sweep's bounds are tight, it reaches few terminals beside the route, and takes memory only for those.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.machine import require_memory
from corridor_db.search.bounds.guide import Guide, distance, holds
from corridor_db.search.bounds.lanes import LANES
from corridor_db.search.edges import tie, weight
from corridor_db.search.graph import Graph, Tables
from corridor_db.search.heap import pop, push
from corridor_db.search.jit import helper, kernel

# Terminals get their memory in square pages of one heading, as the search reaches them.
_PAGE = 8
# Local terms are weighed in Python, for square blocks of this many cells a side, as the search reaches them.
_BLOCK = 32
# The counters in _State.counts.
_HEAP, _PAGES, _KEPT, _FOUND, _WEIGHED, _WANTED_BLOCK = range(6)
# Why `_advance` returned.
_PAUSED, _FINISHED, _NEEDS_BLOCK = range(3)
_START = 2**16 - 1
"""In place of a piece, for a terminal on which the route starts."""
# A turn of the kernel takes at most this many terminals, and adds up at most about this many cells.
_MOST_STEPS, _MOST_CELLS = 4096, 10**8


class Arrival(NamedTuple):
    cost: float
    source: int
    edges: Ints


class _State(NamedTuple):
    counts: Ints
    page: NDArray[np.int32]
    """For each square of cells and each heading, the number of its page, or 0."""
    cost: Floats
    """(pages × 64,): the least cost so far of each terminal."""
    came_by: NDArray[np.uint16]
    """Likewise, the piece by which it was reached."""
    heap_bound: Floats
    """With the next, a binary heap of counts[_HEAP] terminals."""
    heap_terminal: Ints
    kept_edge: Ints
    """With the next, the first counts[_KEPT] edges weighed and their bounds. Empty unless a band is wanted."""
    kept_bound: Floats


class _Task(NamedTuple):
    to_go: Guide
    limit: float
    tie_weight: float
    targets: Ints
    out_of: Ints
    """(headings, most pieces): those that start on the heading, then -1."""
    dx: Ints
    dy: Ints


class LocalWeights:
    """The local terms' weights, for the blocks that the exact searches of one graph have reached."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._across, self._used = graph, -(-graph.columns // _BLOCK), 0
        self.start = np.full(-(-graph.rows // _BLOCK) * self._across if graph.local_terms else 0, -1)
        """Where each block starts in `values`, or -1. Empty if the graph has no local term."""
        self.values: Floats = np.empty(0)
        """Each block by row, column and piece."""

    def add(self, block: int) -> None:
        top, left = (_BLOCK * place for place in divmod(block, self._across))
        weights = self._graph.local_weights(self._graph.block(range(top, top + _BLOCK), range(left, left + _BLOCK)))
        self.start[block], self._used = self._used, self._used + len(weights)
        self.values = _grown(self.values, self._used)
        self.values[self.start[block] : self._used] = weights


class Exact:
    """A search over the edges that can lie on a route of cost `limit` or less."""

    def __init__(self, graph: Graph, local: LocalWeights, to_go: Guide, limit: float, tick: Callable[[], None]) -> None:
        self._graph, self._local, self._to_go, self._limit, self._tick = graph, local, to_go, limit, tick
        self.weighed = 0
        """How many edges it has weighed."""

    def route(self, sources: Ints, targets: Ints, tie_weight: float) -> Ints | None:
        """The edges of the cheapest route, if there is one within the limit."""
        state = self._search(sources, np.zeros(len(sources)), targets, tie_weight, keep=0)
        last = int(state.counts[_FOUND])
        return self._trace(state, last).edges if last >= 0 else None

    def arrivals(self, sources: Mapping[int, float], targets: Ints, tie_weight: float) -> dict[int, Arrival]:
        """The cheapest route to each target within the limit, from sources that each start at a cost."""
        offsets = np.array(list(sources.values()), float)
        state = self._search(np.array(list(sources), np.int64), offsets, targets[:0], tie_weight, keep=0)
        costs = np.empty(len(targets))
        _costs_of(self._graph.tables, state, targets, costs)
        return {target: self._trace(state, target) for target in targets[costs < np.inf].tolist()}

    def all_edges(self, sources: Ints, offsets: Floats, budget: int) -> Ints | None:
        """Every edge within the limit, from sources that each start at a cost. None if there are over `budget`."""
        state = self._search(sources, offsets, sources[:0], 0.0, keep=max(budget, 1))
        return None if state.counts[_HEAP] else np.unique(state.kept_edge[: state.counts[_KEPT]])

    def _trace(self, state: _State, terminal: int) -> Arrival:
        edges = np.empty(state.counts[_PAGES] * _PAGE**2, np.int64)
        cost, source, count = _trace_back(self._graph.tables, state, terminal, edges)
        return Arrival(cost, source, edges[:count][::-1].copy())

    def band(self, sources: Ints, budget: int) -> tuple[Ints, Floats, float]:
        """Up to `budget` edges with the lowest bounds, those bounds, and the bound below which none is missing."""
        state = self._search(sources, np.zeros(len(sources)), sources[:0], 0.0, keep=3 * budget)
        complete = float(state.heap_bound[0]) if state.counts[_HEAP] else self._limit
        kept = int(state.counts[_KEPT])
        # Rounding can make the search reach a terminal twice. The later visit has the lower bound.
        edges, last = np.unique(state.kept_edge[:kept][::-1], return_index=True)
        bounds = state.kept_bound[:kept][::-1][last]
        if len(bounds) > budget:
            complete = min(complete, float(np.partition(bounds, budget)[budget]))
        return edges[bounds < complete], bounds[bounds < complete], complete

    def _search(self, sources: Ints, offsets: Floats, targets: Ints, tie_weight: float, keep: int) -> _State:
        tables, field = self._graph.tables, self._to_go.field
        if self._graph.partial:
            # It only takes terminals that the guide has reached, or half a move from one.
            rows, columns = np.divmod(np.flatnonzero(field.place), field.across)
            self._graph.require_near(rows * LANES + LANES // 2, columns * LANES + LANES // 2, LANES)
            self._graph.require_near(*np.divmod(sources // tables.headings, tables.columns))
        leaving = [np.flatnonzero(tables.heading_in == heading) for heading in range(tables.headings)]
        fan = max(map(len, leaving))
        out_of = np.array([[*pieces, *[-1] * (fan - len(pieces))] for pieces in leaving])
        dx, dy = np.array([piece.shift for piece in self._graph.kit.pieces]).T.copy()
        task = _Task(self._to_go, self._limit, tie_weight, np.sort(targets), out_of, dx, dy)
        state = _State(
            counts=np.array([0, 1, 0, -1, 0, 0]),
            page=np.zeros(-(-tables.rows // _PAGE) * -(-tables.columns // _PAGE) * tables.headings, np.int32),
            cost=np.empty(0),
            came_by=np.empty(0, np.uint16),
            heap_bound=np.empty(0),
            heap_terminal=np.empty(0, np.int64),
            kept_edge=np.empty(keep, np.int64),
            kept_bound=np.empty(keep),
        )
        # Short turns keep Ctrl-C quick, and bound how much the arrays can grow in one.
        steps = max(16, min(_MOST_STEPS, _MOST_CELLS * len(tables.jump) // (fan * len(tables.shares) + 1)))
        while True:
            # Of very many sources, few are within the limit. They go in a batch at a time, before any is taken.
            batch, rest = sources[:_MOST_STEPS], sources[_MOST_STEPS:]
            room = steps * fan + len(batch)
            terminals, entries = (state.counts[_PAGES] + room) * _PAGE**2, state.counts[_HEAP] + room
            state = state._replace(
                cost=_grown(state.cost, terminals),
                came_by=_grown(state.came_by, terminals),
                heap_bound=_grown(state.heap_bound, entries),
                heap_terminal=_grown(state.heap_terminal, entries),
            )
            reason = _advance(
                tables, task, state, self._local.start, self._local.values, batch, offsets, 0 if len(rest) else steps
            )
            if reason == _NEEDS_BLOCK:
                self._local.add(int(state.counts[_WANTED_BLOCK]))
            elif reason == _FINISHED:
                self.weighed += int(state.counts[_WEIGHED])
                return state
            sources, offsets = rest, offsets[_MOST_STEPS:]
            self._tick()


def _grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    if len(array) >= size:
        return array
    if array.nbytes > 1 << 28:
        require_memory(2 * array.nbytes, "Telling apart the many routes that tie on this ground")
    larger = np.empty(2 * size, array.dtype)
    larger[: len(array)] = array
    return larger


@kernel(refcount=False)
def _advance(
    graph: Tables,
    task: _Task,
    state: _State,
    local_start: Ints,
    local: Floats,
    sources: Ints,
    offsets: Floats,
    steps: int,
) -> int:
    """Put `sources` on the heap at the costs in `offsets`, and then take up to `steps` terminals from it."""
    counts, pieces = state.counts, len(graph.jump)
    for number, terminal in enumerate(sources):
        cell, heading = divmod(terminal, graph.headings)
        row, column = divmod(cell, graph.columns)
        bound = offsets[number] + distance(graph, task.to_go, row, column, heading)
        if bound <= task.limit:
            place = _place(graph, state, row, column, heading)
            state.cost[place], state.came_by[place] = offsets[number], _START
            _push(state, bound, terminal)

    for _ in range(steps):
        if not counts[_HEAP] or 0 < len(state.kept_edge) < counts[_KEPT] + task.out_of.shape[1]:
            return _FINISHED
        bound, terminal = state.heap_bound[0], state.heap_terminal[0]
        cell, heading = divmod(terminal, graph.headings)
        row, column = divmod(cell, graph.columns)
        local_at = -1
        if len(local_start):
            block = row // _BLOCK * -(-graph.columns // _BLOCK) + column // _BLOCK
            if local_start[block] < 0:
                counts[_WANTED_BLOCK] = block
                return _NEEDS_BLOCK
            local_at = local_start[block] + (row % _BLOCK * _BLOCK + column % _BLOCK) * pieces
        state.counts[_HEAP] = pop(state.heap_bound, state.heap_terminal, state.counts[_HEAP])
        cost = state.cost[_place(graph, state, row, column, heading)]
        to_go = distance(graph, task.to_go, row, column, heading)
        # It was reached more cheaply after this entry was pushed.
        if cost + to_go < bound:
            continue
        if to_go == 0 and holds(task.targets, terminal):
            counts[_FOUND] = terminal
            return _FINISHED

        for piece in task.out_of[heading]:
            if piece < 0:
                break
            head_row, head_column, head = row + task.dy[piece], column + task.dx[piece], graph.heading_out[piece]
            if not (0 <= head_row < graph.rows and 0 <= head_column < graph.columns):
                continue
            rest = distance(graph, task.to_go, head_row, head_column, head)
            step = weight(graph, row, column, piece) if cost + rest <= task.limit else np.inf
            if step == np.inf:
                continue
            if local_at >= 0:
                step += local[local_at + piece]
            counts[_WEIGHED] += 1
            # SQL adds the same terms in the same order, so both solvers see the same bits.
            further = cost + (step + task.tie_weight * np.float64(tie(graph, cell, piece)))
            head_cell, bound = cell + graph.jump[piece], further + rest
            if bound > task.limit:
                continue
            if len(state.kept_edge):
                state.kept_edge[counts[_KEPT]], state.kept_bound[counts[_KEPT]] = cell * pieces + piece, bound
                counts[_KEPT] += 1
            place = _place(graph, state, head_row, head_column, head)
            if further < state.cost[place]:
                state.cost[place], state.came_by[place] = further, piece
                _push(state, bound, head_cell * graph.headings + head)
    return _PAUSED


@kernel(refcount=False)
def _costs_of(graph: Tables, state: _State, terminals: Ints, out: Floats) -> None:
    for number, terminal in enumerate(terminals):
        cell, heading = divmod(terminal, graph.headings)
        row, column = divmod(cell, graph.columns)
        is_reached = state.page[_page_entry(graph, row, column, heading)]
        out[number] = state.cost[_place(graph, state, row, column, heading)] if is_reached else np.inf


@kernel(refcount=False)
def _trace_back(graph: Tables, state: _State, terminal: int, edges: Ints) -> tuple[float, int, int]:
    """Write the edges of the route to a terminal, from the last. Return its cost, its source and their number."""
    cost, count = 0.0, 0
    while True:
        cell, heading = divmod(terminal, graph.headings)
        place = _place(graph, state, cell // graph.columns, cell % graph.columns, heading)
        cost, piece = cost if count else state.cost[place], state.came_by[place]
        if piece == _START:
            return cost, terminal, count
        cell -= graph.jump[piece]
        terminal, edges[count] = cell * graph.headings + graph.heading_in[piece], cell * len(graph.jump) + piece
        count += 1


@helper(inline=True)
def _page_entry(graph: Tables, row: int, column: int, heading: int) -> int:
    return (row // _PAGE * -(-graph.columns // _PAGE) + column // _PAGE) * graph.headings + heading


@helper(inline=True)
def _place(graph: Tables, state: _State, row: int, column: int, heading: int) -> int:
    """A terminal's index in `cost` and `came_by`. Its page is made if it has none."""
    entry = _page_entry(graph, row, column, heading)
    if not state.page[entry]:
        state.page[entry] = state.counts[_PAGES]
        state.counts[_PAGES] += 1
        for place in range(_PAGE**2):
            state.cost[state.page[entry] * _PAGE**2 + place] = np.inf
    return int((state.page[entry] * _PAGE + row % _PAGE) * _PAGE + column % _PAGE)


@helper(inline=True)
def _push(state: _State, bound: float, terminal: int) -> None:
    state.counts[_HEAP] = push(state.heap_bound, state.heap_terminal, state.counts[_HEAP], bound, terminal)
