"""Lower bounds on the cost from a set of terminals to all others, or back, found tile by tile.

Tiles wait in a queue, ordered by the least changed distance that feeds them, and any number of threads serve it.
Distances are whole numbers of a quantum, so their sums are exact and the bounds hold without a margin.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.geometry.kit import Kit
from corridor_db.search.graph import Graph, Ints
from corridor_db.search.jit import inline, kernel, threads
from corridor_db.search.lanes import LANES, add, exchange, least, lesser, load, peek, splat, store
from corridor_db.search.relax import Bits, Field, Moves, post_changes, relax_tile, tile_start
from corridor_db.search.tile_weights import FAR, Counts, Recipe, aligned, recipe_for, scratch_for, weigh_tile

# The places in Queue.state.
_LOCK, _STOP, _WAITING, _BUSY, _FRONT, _MEETING, _VISITS, _REACHED = range(8)
_DONE, _STARVED = -1, -2


class Queue(NamedTuple):
    """What the threads of one sweep share. Most arrays have one entry a tile."""

    state: Ints
    waiting: Ints
    """The tiles that have work to do."""
    todo: Bits
    key: Ints
    """The least changed distance that feeds a waiting tile, and FAR for the others."""
    hope: Ints
    """A lower bound on any route through those changes."""
    busy: NDArray[np.bool_]
    held: Ints
    """For each thread, the key of the tile that it is working on."""
    weights: Counts
    """A cache of the weights of the tiles visited last."""
    slot: Ints
    slot_tile: Ints
    slot_used: Ints


class Goal(NamedTuple):
    """When a sweep may stop."""

    stretch: float = 0.0
    """If not 0, stop when the two fronts add up to this many times the best route seen so far, plus `spare`."""
    spare: int = 0
    limit: int = FAR
    """Skip changes that only lie on routes dearer than this."""


class _Desk(NamedTuple):
    """One thread's scratch arrays."""

    number: int
    planes: NDArray[np.float32]
    todo: Bits
    changed: Bits
    sources: Ints
    posts: Bits
    least: Counts


def cached_tiles(rows: int, columns: int) -> int:
    """Enough tiles for the front of a search. Behind it, tiles are seldom visited again."""
    down, across = -(-rows // LANES), -(-columns // LANES)
    return min(down * across, 2 * (down + across) + threads())


class Sweep:
    def __init__(self, graph: Graph, quantum: float, *, backward: bool, cache_all: bool = False) -> None:
        self.graph = graph
        self.moves = _moves(graph.kit, backward)
        self.recipe = recipe_for(graph, quantum, at_head=not backward)
        down, across, headings = -(-graph.rows // LANES), -(-graph.columns // LANES), len(graph.kit.headings)
        tiles, size = down * across, LANES * headings * LANES
        values = aligned((tiles + 1) * size + 2 * LANES, np.uint32)
        values[: LANES + size] = FAR
        self.field = Field(values, np.zeros(tiles, np.uint8), down, across, headings)
        self.tiles = values[LANES + size : -LANES].reshape(down, across, LANES, headings, LANES)
        slots = tiles if cache_all else cached_tiles(graph.rows, graph.columns)
        self.queue = Queue(
            state=np.zeros(16, np.int64),
            waiting=np.zeros(tiles, np.int64),
            todo=np.zeros((tiles, LANES), np.uint64),
            key=np.full(tiles, FAR),
            hope=np.full(tiles, FAR),
            busy=np.zeros(tiles, np.bool_),
            held=np.full(threads() + 1, FAR),
            weights=aligned(slots * LANES * len(graph.kit.pieces) * LANES, np.uint32),
            slot=np.full(tiles, -1),
            slot_tile=np.full(slots, -1),
            slot_used=np.zeros(slots, np.int64),
        )

    @property
    def front(self) -> int:
        """Every distance below this is final, unless a limit was set."""
        return int(self.queue.state[_FRONT])

    @property
    def meeting(self) -> int:
        """The cheapest route on which this sweep has met the other, or FAR."""
        return int(self.queue.state[_MEETING])

    @property
    def reached(self) -> float:
        """The share of the tiles that have been visited."""
        return int(self.queue.state[_REACHED]) / len(self.queue.key)

    def start_from(self, terminals: Ints) -> None:
        """Forget all distances, and put `terminals` at zero."""
        self.field.live[:] = 0
        self.queue.state[[_FRONT, _MEETING, _REACHED]] = 0, FAR, 0
        rows, columns, headings = self._places(terminals)
        started = np.zeros(self.tiles.shape[:2], np.bool_)
        started[rows // LANES, columns // LANES] = True
        self.tiles[started] = FAR
        self.field.live[started.ravel()] = 1
        self.tiles[rows // LANES, columns // LANES, rows % LANES, headings, columns % LANES] = 0
        self.revisit(self.least_around(np.where(started, 0, FAR)))

    def at(self, terminals: Ints) -> Ints:
        rows, columns, headings = self._places(terminals)
        values = self.tiles[rows // LANES, columns // LANES, rows % LANES, headings, columns % LANES]
        return np.where(self.field.live[rows // LANES * self.field.across + columns // LANES], values, FAR)

    def revisit(self, keys: Ints) -> None:
        """Queue every row of each tile whose key is below FAR, in place of what was queued."""
        queue = self.queue
        queue.key[:] = queue.hope[:] = keys.ravel()
        tiles = np.flatnonzero(queue.key < FAR)
        queue.todo[:] = 0
        queue.todo[tiles] = 2**self.field.headings - 1
        queue.waiting[: len(tiles)] = tiles
        queue.state[_WAITING] = len(tiles)

    def least_around(self, values: Ints) -> Ints:
        """For each tile, the least of `values` among the tiles within a piece's reach."""
        size = 2 * self.moves.reach + 1
        padded = np.pad(values.reshape(self.tiles.shape[:2]), self.moves.reach, constant_values=FAR)
        return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, (size, size)).min(axis=(2, 3)))

    def forget_front(self) -> None:
        """Let another sweep take this one's distances as they stand, unreached terminals included."""
        self.queue.state[_FRONT] = FAR

    def prune_by(self, other: "Sweep") -> None:
        """Bound the routes through each waiting tile, now that `other` has stopped."""
        waiting = (self.queue.key < FAR).reshape(self.tiles.shape[:2])
        near = (self.least_around(np.where(waiting, 0, FAR)) == 0) & (other.field.live.reshape(waiting.shape) > 0)
        rest = np.full(waiting.shape, other.front)
        for row, column in np.argwhere(near):
            rest[row, column] = min(other.front, other.tiles[row, column].min())
        self.queue.hope[:] = np.minimum(self.queue.key + self.least_around(rest).ravel(), FAR)

    def _places(self, terminals: Ints) -> tuple[Ints, ...]:
        return np.unravel_index(terminals, (self.graph.rows, self.graph.columns, self.field.headings))

    def _desk(self, number: int) -> _Desk:
        around = (2 * self.moves.reach + 1) ** 2
        return _Desk(
            number=number,
            planes=scratch_for(self.recipe),
            todo=np.zeros(LANES, np.uint64),
            changed=np.zeros((LANES, self.field.headings), np.uint64),
            sources=np.zeros((len(self.moves.tail), 6), np.int64),
            posts=np.zeros((around, LANES), np.uint64),
            least=np.full(2 * around * LANES, FAR, np.uint32),
        )


def run(pairs: Sequence[tuple[Sweep, Sweep]], goal: Goal, tick: Callable[[], None]) -> None:
    """Advance the first sweep of each pair to `goal`, sharing the cores. The second is the one that it is to meet."""
    jobs = [
        (sweep.moves, sweep.recipe, sweep.field, sweep.queue, other.field, other.queue.state, goal, sweep._desk(number))
        for sweep, other in pairs
        for number in range(-(-threads() // len(pairs)))
    ]

    def stop(value: int) -> None:
        for sweep, _ in pairs:
            sweep.queue.state[_STOP] = value

    def serve(job: int) -> None:
        while _work(*jobs[job]) == _STARVED:
            time.sleep(1e-4)

    tick()
    # Compile here, where Ctrl-C can interrupt it.
    stop(1)
    serve(0)
    stop(0)
    with ThreadPoolExecutor(len(jobs)) as pool:
        try:
            futures = [pool.submit(serve, job) for job in range(len(jobs))]
            while wait(futures, timeout=0.1).not_done:
                tick()
        finally:
            stop(1)
    for future in futures:
        future.result()


def _moves(kit: Kit, backward: bool) -> Moves:
    tail, head = np.array([(piece.heading_in, piece.heading_out) for piece in kit.pieces]).T.copy()
    dx, dy = np.array([piece.shift for piece in kit.pieces]).T.copy()
    if backward:
        tail, head, dx, dy = head, tail, -dx, -dy
    headings = range(len(kit.headings))
    along_row = (tail == head) & (dy == 0) & (np.abs(dx) == 1)
    glide = np.array([next(iter(np.flatnonzero(along_row & (head == h))), -1) for h in headings])

    def table(lists: list[Ints]) -> Ints:
        return np.array([[*pieces, *[-1] * (max(map(len, lists)) - len(pieces))] for pieces in lists], np.int64)

    drift = [np.sign(dy[(tail == h) & (head == h)].sum()) for h in headings]
    return Moves(
        tail=tail,
        head=head,
        dx=dx,
        dy=dy,
        into=table([np.flatnonzero((head == h) & (np.arange(len(head)) != glide[h])) for h in headings]),
        out_of=table([np.flatnonzero(tail == h) for h in headings]),
        glide=glide,
        passes=np.array([sum(1 << h for h in headings if drift[h] != against) for against in (-1, 1)], np.uint64),
        reach=int(max(np.abs(dx).max(), np.abs(dy).max())) // LANES + 1,
    )


@kernel
def _work(
    moves: Moves, recipe: Recipe, field: Field, queue: Queue, other: Field, other_state: Ints, goal: Goal, desk: _Desk
) -> int:
    """Visit tiles until the goal is met, or until all that is left to do depends on other threads."""
    state, size = queue.state, LANES * field.headings * LANES
    while True:
        _lock(state)
        tile = _take(queue, other_state, goal, desk)
        stale = tile >= 0 and _claim_slot(queue, tile)
        exchange(state, _LOCK, 0)
        if tile < 0:
            return tile

        tile_row, tile_column = divmod(tile, field.across)
        own = LANES + (tile + 1) * size
        if not field.live[tile]:
            for at in range(own, own + size, LANES):
                store(field.values, at, splat(np.uint32(FAR)))
            exchange(field.live, tile, np.uint8(1))
            state[_REACHED] += 1
        weights_at = queue.slot[tile] * LANES * len(moves.tail) * LANES
        if stale:
            weigh_tile(recipe, tile_row * LANES, tile_column * LANES, desk.planes, queue.weights, weights_at)
        relax_tile(moves, field, tile, queue.weights, weights_at, desk.todo, desk.changed, desk.sources)
        other_front = peek(other_state, _FRONT) if goal.limit < FAR else 0
        post_changes(moves, field, tile, desk.changed, other, other_front, desk.posts, desk.least)

        meeting, theirs = splat(np.uint32(FAR)), tile_start(other, tile_row, tile_column)
        if goal.stretch and theirs != LANES:
            for at in range(0, size, LANES):
                meeting = lesser(meeting, add(load(field.values, own + at), load(other.values, theirs + at)))

        _lock(state)
        state[_MEETING] = min(state[_MEETING], least(meeting))
        _deliver(queue, field, moves.reach, tile, desk)
        exchange(state, _LOCK, 0)


@inline
def _lock(state: Ints) -> None:
    while exchange(state, _LOCK, 1):
        while peek(state, _LOCK):
            pass


@inline
def _take(queue: Queue, other_state: Ints, goal: Goal, desk: _Desk) -> int:
    state = queue.state
    if peek(state, _STOP):
        return _DONE
    front, best, best_key = FAR, -1, FAR
    for key in queue.held:
        front = min(front, key)
    for place in range(state[_WAITING]):
        tile = queue.waiting[place]
        front = min(front, queue.key[tile])
        if queue.key[tile] < best_key and queue.hope[tile] <= goal.limit and not queue.busy[tile]:
            best, best_key = place, queue.key[tile]
    exchange(state, _FRONT, front)
    if goal.stretch:
        enough = min(state[_MEETING], peek(other_state, _MEETING)) * goal.stretch + goal.spare
        other_front = peek(other_state, _FRONT)
        if front + other_front > enough or other_front == FAR:
            return _DONE
    if best < 0:
        return _STARVED if state[_BUSY] else _DONE

    tile = int(queue.waiting[best])
    state[_WAITING] -= 1
    queue.waiting[best] = queue.waiting[state[_WAITING]]
    state[_BUSY] += 1
    state[_VISITS] += 1
    queue.busy[tile], queue.held[desk.number] = True, best_key
    queue.key[tile] = queue.hope[tile] = FAR
    for y in range(LANES):
        desk.todo[y], queue.todo[tile, y] = queue.todo[tile, y], 0
    return tile


@inline
def _claim_slot(queue: Queue, tile: int) -> bool:
    """Give `tile` a place in the cache of weights, and say whether they must be computed."""
    stale = bool(queue.slot[tile] < 0)
    if stale:
        oldest = -1
        for slot in range(len(queue.slot_tile)):
            free = queue.slot_tile[slot] < 0 or not queue.busy[queue.slot_tile[slot]]
            if free and (oldest < 0 or queue.slot_used[slot] < queue.slot_used[oldest]):
                oldest = slot
        if queue.slot_tile[oldest] >= 0:
            queue.slot[queue.slot_tile[oldest]] = -1
        queue.slot[tile], queue.slot_tile[oldest] = oldest, tile
    queue.slot_used[queue.slot[tile]] = queue.state[_VISITS]
    return stale


@inline
def _deliver(queue: Queue, field: Field, reach: int, tile: int, desk: _Desk) -> None:
    """Hand in a finished tile, and queue the work that it made for its neighbours."""
    state, around = queue.state, 2 * reach + 1
    for neighbour in range(around * around):
        mark = 2 * neighbour * LANES
        key, hope = least(load(desk.least, mark)), least(load(desk.least, mark + LANES))
        if key == FAR:
            continue
        store(desk.least, mark, splat(np.uint32(FAR)))
        store(desk.least, mark + LANES, splat(np.uint32(FAR)))
        row = tile // field.across + neighbour // around - reach
        column = tile % field.across + neighbour % around - reach
        if 0 <= row < field.down and 0 <= column < field.across:
            target = row * field.across + column
            if queue.key[target] == FAR:
                queue.waiting[state[_WAITING]] = target
                state[_WAITING] += 1
            queue.key[target], queue.hope[target] = min(queue.key[target], key), min(queue.hope[target], hope)
            for y in range(LANES):
                queue.todo[target, y] |= desk.posts[neighbour, y]
        desk.posts[neighbour, :] = 0
    queue.busy[tile], queue.held[desk.number] = False, FAR
    state[_BUSY] -= 1
