"""Lower bounds on the cost from a set of terminals to all others, or back, found tile by tile.

A sweep is Dijkstra's search with whole tiles of 64 × 64 cells in place of terminals. Tiles wait in a queue, ordered by
the least changed distance that feeds them, and any number of threads serve it. A tile may be visited several times.

Distances are whole numbers of a small cost, the quantum, and weights are rounded down to that. So their sums are
exact, and the bounds hold without a margin.
"""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.geometry.kit import Kit
from corridor_db.machine import threads
from corridor_db.search.bounds.guide import Guide
from corridor_db.search.bounds.joined import joined
from corridor_db.search.bounds.lanes import LANES
from corridor_db.search.bounds.relax import Field, Moves, Tails
from corridor_db.search.bounds.tile_queue import (
    DONE,
    FRONT,
    MEETING,
    REACHED,
    STOP,
    WAITING,
    WAITING_FOR_OTHERS,
    Goal,
    Queue,
    Scratch,
    serve,
)
from corridor_db.search.bounds.tile_weights import FAR, aligned, recipe_for, scratch_for
from corridor_db.search.edges import edges_among
from corridor_db.search.graph import Graph

# A thread that serves both directions changes over after this many tiles, so that their fronts keep pace.
_VISITS_A_TURN = 8


def cached_tiles(rows: int, columns: int) -> int:
    """Return how many tiles' weights to cache: a front's worth, since a tile behind it is seldom visited again."""
    down, across = -(-rows // LANES), -(-columns // LANES)
    return min(down * across, 2 * (down + across) + threads())


class Sweep:
    def __init__(self, graph: Graph, quantum: float, *, backward: bool, cache_all: bool = False) -> None:
        self.graph, self._quantum, self._backward, self._joined = graph, quantum, backward, joined(graph.kit)
        self._starts: Ints = np.empty(0, np.int64)
        self.moves = moves_of(self._joined.kit, backward)
        self.recipe = recipe_for(graph, quantum, at_head=not backward)
        down, across, headings = -(-graph.rows // LANES), -(-graph.columns // LANES), graph.kit.directions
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
            route_bound=np.full(tiles, FAR),
            busy=np.zeros(tiles, np.bool_),
            held=np.full(threads() + 1, FAR),
            weights=aligned(slots * LANES * len(self.moves.tail) * LANES, np.uint32),
            slot=np.full(tiles, -1),
            slot_tile=np.full(slots, -1),
            slot_used=np.zeros(slots, np.int64),
        )

    @property
    def front(self) -> int:
        """Every distance below this is final, unless a limit was set."""
        return int(self.queue.state[FRONT])

    @property
    def meeting(self) -> int:
        """The cheapest route on which this sweep has met the other, or FAR."""
        return int(self.queue.state[MEETING])

    @property
    def reached(self) -> float:
        """The share of the tiles that have been visited."""
        return int(self.queue.state[REACHED]) / len(self.queue.key)

    @property
    def nbytes(self) -> int:
        """The memory that it has written to."""
        slots = self.queue.slot_tile
        cached = self.queue.weights.nbytes * np.count_nonzero(slots >= 0) // len(slots)
        return int(np.count_nonzero(self.field.live) * self.tiles[0, 0].nbytes + cached)

    @property
    def guide(self) -> Guide:
        halves = self._joined.leaving_half if self._backward else self._joined.arriving_half
        return Guide(self.field, self._quantum, self._starts, self._joined.direction_of, halves)

    def start_from(self, terminals: Ints) -> None:
        """Forget all distances, and put `terminals` at zero."""
        self.field.live[:] = 0
        self.queue.state[[FRONT, MEETING, REACHED]] = 0, FAR, 0
        self._starts = np.unique(terminals)
        rows, columns, headings, extra = self._places(terminals, leaving=not self._backward)
        started = np.zeros(self.tiles.shape[:2], np.bool_)
        started[rows // LANES, columns // LANES] = True
        self.tiles[started] = FAR
        self.field.live[started.ravel()] = 1
        places = rows // LANES, columns // LANES, rows % LANES, headings, columns % LANES
        np.minimum.at(self.tiles, places, extra.astype(np.uint32))
        self.revisit(self.least_around(np.where(started, 0, FAR)))

    def at(self, terminals: Ints) -> Ints:
        rows, columns, headings, extra = self._places(terminals, leaving=self._backward)
        values = self.tiles[rows // LANES, columns // LANES, rows % LANES, headings, columns % LANES]
        is_live = self.field.live[rows // LANES * self.field.across + columns // LANES]
        return np.where(np.isin(terminals, self._starts), 0, np.where(is_live, np.minimum(values + extra, FAR), FAR))

    def revisit(self, keys: Ints) -> None:
        """Queue every row of each tile whose key is below FAR, in place of what was queued."""
        queue = self.queue
        queue.key[:] = queue.route_bound[:] = keys.ravel()
        tiles = np.flatnonzero(queue.key < FAR)
        queue.todo[:] = 0
        queue.todo[tiles] = 2**self.field.headings - 1
        queue.waiting[: len(tiles)] = tiles
        queue.state[WAITING] = len(tiles)

    def least_around(self, values: Ints) -> Ints:
        """For each tile, the least of `values` among the tiles within a piece's reach."""
        size = 2 * self.moves.reach + 1
        padded = np.pad(values.reshape(self.tiles.shape[:2]), self.moves.reach, constant_values=FAR)
        return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, (size, size)).min(axis=(2, 3)))

    def forget_front(self) -> None:
        """Let another sweep take this one's distances as they stand, unreached terminals included."""
        self.queue.state[FRONT] = FAR

    def prune_by(self, other: "Sweep") -> None:
        """Bound the routes through each waiting tile, now that `other` has stopped."""
        waiting = (self.queue.key < FAR).reshape(self.tiles.shape[:2])
        near = (self.least_around(np.where(waiting, 0, FAR)) == 0) & (other.field.live.reshape(waiting.shape) > 0)
        rest = np.full(waiting.shape, other.front)
        for row, column in np.argwhere(near):
            rest[row, column] = min(other.front, other.tiles[row, column].min())
        self.queue.route_bound[:] = np.minimum(self.queue.key + self.least_around(rest).ravel(), FAR)

    def _places(self, terminals: Ints, *, leaving: bool) -> tuple[Ints, Ints, Ints, Ints]:
        """Each terminal's row, column and heading in the field, and 0.

        For one that the field leaves out, those of the terminal half a move after or before it, and that half's weight.
        """
        graph = self.graph
        cells, headings = np.divmod(terminals, len(graph.kit.headings))
        halves = (self._joined.leaving_half if leaving else self._joined.arriving_half)[headings]
        ids, extra = cells * len(graph.kit.pieces) + halves, np.where(halves < 0, 0, FAR)
        edges = edges_among(graph, ids[halves >= 0])
        exists = (halves >= 0) & np.isin(ids, edges["id"])
        extra[exists] = np.minimum(edges["cost"] / self._quantum, FAR)
        rows, columns = np.divmod(np.where(exists, cells + graph.tables.jump[halves], cells), graph.columns)
        return rows, columns, self._joined.direction_of[headings], extra

    def scratch(self, thread: int) -> Scratch:
        around, pieces = (2 * self.moves.reach + 1) ** 2, len(self.moves.tail)
        return Scratch(
            thread=thread,
            planes=scratch_for(self.recipe),
            todo=np.zeros(LANES, np.uint64),
            changed=np.zeros((LANES, self.field.headings), np.uint64),
            tails=Tails(np.zeros((pieces, 4), np.int64), np.zeros(pieces, np.int64), np.zeros(pieces, np.uint64)),
            posts=np.zeros((around, LANES), np.uint64),
            least=np.full(2 * around * LANES, FAR, np.uint32),
        )


def run(pairs: Sequence[tuple[Sweep, Sweep]], goal: Goal, tick: Callable[[], None]) -> None:
    """Advance the first sweep of each pair to `goal`, sharing the cores. The second is the one that it is to meet."""
    jobs = [
        (
            sweep.moves,
            sweep.recipe,
            sweep.field,
            sweep.queue,
            other.field,
            other.queue.state,
            goal,
            sweep.scratch(thread),
        )
        for thread in range(-(-threads() // len(pairs)))
        for sweep, other in pairs
    ]
    workers = min(threads(), len(jobs))

    def stop(value: int) -> None:
        for sweep, _ in pairs:
            sweep.queue.state[STOP] = value

    def work(worker: int) -> None:
        own = jobs[worker::workers]
        while own:
            reasons = [serve(*job, _VISITS_A_TURN if len(own) > 1 else FAR) for job in own]
            own = [job for job, reason in zip(own, reasons, strict=True) if reason != DONE]
            if set(reasons) == {WAITING_FOR_OTHERS}:
                time.sleep(1e-4)

    tick()
    # Compile here, where Ctrl-C can interrupt it.
    serve(*jobs[0], 0)
    stop(0)
    with ThreadPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(work, worker) for worker in range(workers)]
            while wait(futures, timeout=0.1).not_done:
                tick()
        finally:
            stop(1)
    for future in futures:
        future.result()


def moves_of(kit: Kit, backward: bool) -> Moves:
    tail, head = np.array([(piece.heading_in, piece.heading_out) for piece in kit.pieces]).T.copy()
    dx, dy = np.array([piece.shift for piece in kit.pieces]).T.copy()
    if backward:
        tail, head, dx, dy = head, tail, -dx, -dy
    headings = range(len(kit.headings))
    along_row = (tail == head) & (dy == 0) & (np.abs(dx) == 1)
    glide = np.array([next(iter(np.flatnonzero(along_row & (head == h))), -1) for h in headings])

    def table(lists: list[Ints]) -> Ints:
        return np.array([[*pieces, *[-1] * (max(map(len, lists)) - len(pieces))] for pieces in lists], np.int64)

    # A heading is relaxed on the pass that goes its own way, and a level one on both.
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
