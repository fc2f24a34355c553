"""Lower bounds on the cost from a set of terminals to all others, or back, found tile by tile.

A sweep is Dijkstra's search with whole tiles of 64 × 64 cells in place of terminals. Tiles wait in a queue, ordered by
the least changed distance that feeds them, and any number of threads serve it. A tile may be visited several times.
Between two ends, `potential.py` adds to that order what draws each sweep towards the other.

Distances are whole numbers of a small cost, the quantum, and weights are rounded down to that. So their sums are
exact, and the bounds hold without a margin.
"""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextvars import copy_context

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.errors import InputError
from corridor_db.geometry.kit import Kit
from corridor_db.machine import free_memory, threads
from corridor_db.search.bounds import tile_queue
from corridor_db.search.bounds.guide import Guide
from corridor_db.search.bounds.joined import joined
from corridor_db.search.bounds.lanes import FAR, LANES
from corridor_db.search.bounds.potential import Potential, no_potential
from corridor_db.search.bounds.relax import FLOOR_SIZE, MARK_SIZE, Field, Moves, Tails
from corridor_db.search.bounds.tile_queue import DONE, FRONT, MEETING, REACHED, STOP, Goal, Queue, Scratch, serve
from corridor_db.search.bounds.tile_weights import aligned, recipe_for, scratch_for
from corridor_db.search.bounds.trail import MASKS, PLACES, RECORDS, clear, empty_trail, hold_first
from corridor_db.search.edges import edges_among
from corridor_db.search.graph import Graph

# A thread that serves both directions changes over after this many tiles, so that their fronts keep pace.
_VISITS_A_TURN = 8
# Costs that are read in parts are forgotten behind the fronts each time that they have grown by this factor.
_MORE_COSTS = 1.25


def cached_tiles(rows: int, columns: int, reach: int) -> int:
    """Return how many tiles' weights to cache: a front's worth, since a tile behind it is seldom visited again."""
    down, across = -(-rows // LANES), -(-columns // LANES)
    return min(down * across, reach * (down + across) + 8 + threads())


def fronts_from(graph: Graph, terminals: Ints) -> int:
    """On how many tiles they lie."""
    rows, columns = np.divmod(terminals // len(graph.kit.headings), graph.columns)
    return len(np.unique(rows // LANES * graph.columns + columns // LANES))


class Sweep:
    def __init__(
        self,
        graph: Graph,
        quantum: float,
        *,
        backward: bool,
        tie_weight: float = 0,
        cache_all: bool = False,
        cache_of: "Sweep | None" = None,
        fronts: int = 1,
        potential: Potential | None = None,
    ) -> None:
        """`cache_of` is a sweep the same way that has ended, whose cache of weights this one takes over.

        A sweep from many places has as many `fronts`. Together they are longer than one, and need a larger cache.
        """
        self.graph, self._quantum, self._backward, self._joined = graph, quantum, backward, joined(graph.kit)
        self._starts: Ints = np.empty(0, np.int64)
        self.moves = moves_of(self._joined.kit, backward)
        self.recipe = recipe_for(graph, quantum, at_head=not backward, tie_weight=tie_weight)
        down, across, headings = -(-graph.rows // LANES), -(-graph.columns // LANES), graph.kit.directions
        tiles, size = down * across, LANES * headings * LANES
        # Each thread needs a spare place. Reserving more than there is memory for could itself fail.
        places = min(tiles, free_memory(held=graph.costs.nbytes) // (4 * size) + 16) + threads() + 2
        values, floors = aligned(places * size + 2 * LANES, np.uint32), aligned((tiles + 1) * FLOOR_SIZE, np.uint32)
        values[: LANES + size] = floors[:FLOOR_SIZE] = FAR
        place, record = np.zeros((2, tiles), np.int32)
        self.field = Field(values, place, floors, record, down, across, headings, potential or no_potential(graph))
        self.places = values[LANES:-LANES].reshape(places, LANES, headings, LANES)
        pieces = len(self.moves.tail)
        slots = tiles if cache_all else cached_tiles(graph.rows, graph.columns, 2 * self.moves.reach - 1)
        # Slopes and crossings take so long to weigh that few tiles should be weighed twice.
        growth = math.sqrt(fronts) * (2 if len(self.recipe.gauges.mode) or len(self.recipe.crossable.segments) else 1)
        if growth > 1:
            room = free_memory(held=graph.costs.nbytes) // (8 * 4 * LANES * pieces * LANES)
            slots = max(slots, min(int(slots * growth), tiles, room))
        if cache_of:
            cache_of.queue.slot_used[:] = 0
        self.queue: Queue = Queue(
            state=np.zeros(16, np.int64),
            waiting=np.zeros(tiles, np.int64),
            todo=np.zeros((tiles, LANES), np.uint64),
            feeding=np.full(tiles, FAR),
            key=np.full(tiles, FAR),
            route_bound=np.full(tiles, FAR),
            busy=np.zeros(tiles, np.bool_),
            held=np.full(threads() + 1, FAR),
            weights=cache_of.queue.weights if cache_of else aligned(slots * size // headings * pieces, np.uint32),
            is_weighed=np.zeros((slots, pieces), np.bool_),
            slot=np.full(tiles, -1),
            slot_tile=np.full(slots, -1),
            slot_used=np.zeros(slots, np.int64),
            trail=empty_trail(tiles, places, headings),
        )

    @property
    def front(self) -> int:
        """Every distance whose key is below this is final."""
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
        used, (places, records, masks) = self.queue.slot_used, self.queue.trail.counts[[PLACES, RECORDS, MASKS]]
        cached = self.queue.weights.nbytes * np.count_nonzero(used) // len(used)
        return int((places + masks / 32) * self.places[0].nbytes + 4 * records * FLOOR_SIZE + cached)

    @property
    def is_whole(self) -> bool:
        """Whether it still holds every tile that it has reached."""
        return bool(self.queue.trail.counts[RECORDS] == 1)

    @property
    def held(self) -> NDArray[np.int32]:
        """(down, across): each tile's entry in `places`. The first of those stands in for all that are not held."""
        return self.field.place.reshape(self.field.down, self.field.across)

    @property
    def guide(self) -> Guide:
        halves = self._joined.leaving_half if self._backward else self._joined.arriving_half
        return Guide(
            self.field, self._quantum, self._starts, self._joined.direction_of, halves, np.empty((0, 0), np.uint32)
        )

    def start_from(self, terminals: Ints) -> None:
        """Forget all distances, and put `terminals` at zero."""
        rows, columns, headings, extra = self._places(terminals, leaving=not self._backward)
        tiles = rows // LANES * self.field.across + columns // LANES
        self.start_on_tiles(np.unique(tiles))
        self._starts = np.unique(terminals)
        places = self.field.place[tiles], rows % LANES, headings, columns % LANES
        np.minimum.at(self.places, places, extra.astype(np.uint32))
        self.revisit(self.least_around(np.where(self.held, 0, FAR)))

    def has_started_from(self, terminals: Ints) -> bool:
        return np.array_equal(self._starts, np.unique(terminals))

    def start_on_tiles(self, tiles: Ints) -> None:
        """Forget all distances, and hold these tiles, with none yet."""
        if len(tiles) + threads() + 2 > len(self.places):
            raise out_of_room(self.graph)
        self.field.place[:] = self.field.record[:] = 0
        clear(self.queue.trail)
        self.queue.state[[FRONT, MEETING, REACHED]] = 0, FAR, 0
        self._starts = self._starts[:0]
        self.field.place[tiles] = hold_first(self.queue.trail, tiles)
        self.places[1 : len(tiles) + 1] = FAR

    def at(self, terminals: Ints) -> Ints:
        rows, columns, headings, extra = self._places(terminals, leaving=self._backward)
        values = self.places[self.held[rows // LANES, columns // LANES], rows % LANES, headings, columns % LANES]
        return np.where(np.isin(terminals, self._starts), 0, np.minimum(values + extra, FAR))

    def revisit(self, keys: Ints) -> None:
        """Queue every row of each tile whose key is below FAR, in place of what was queued."""
        queue = self.queue
        queue.todo[queue.key < FAR] = 0
        queue.feeding[:] = queue.key[:] = queue.route_bound[:] = keys.ravel()
        tiles = np.flatnonzero(queue.key < FAR)
        queue.todo[tiles] = 2**self.field.headings - 1
        queue.waiting[: len(tiles)] = tiles
        queue.state[tile_queue.WAITING] = len(tiles)

    def least_around(self, values: Ints) -> Ints:
        """For each tile, the least of `values` among the tiles within a piece's reach."""
        size = 2 * self.moves.reach + 1
        padded = np.pad(values.reshape(self.held.shape), self.moves.reach, constant_values=FAR)
        down = np.min([padded[step : step + self.field.down] for step in range(size)], axis=0)
        return np.asarray(np.min([down[:, step : step + self.field.across] for step in range(size)], axis=0))

    def middles_of(self, tiles: Ints) -> tuple[Ints, Ints]:
        """The row and the column of a cell in each."""
        rows, columns = np.divmod(tiles, self.field.across)
        return rows * LANES + LANES // 2, columns * LANES + LANES // 2

    def forget_front(self) -> None:
        """Let another sweep take this one's distances as they stand, unreached terminals included."""
        self.queue.state[FRONT] = FAR

    def prune_by(self, other: "Sweep") -> None:
        """Bound the routes through each waiting tile, now that `other` has stopped."""
        near = np.flatnonzero(self.least_around(self.queue.key) < FAR)
        rest, floors = np.full(len(self.queue.key), FAR), other.field.floors.reshape(-1, FLOOR_SIZE)
        rest[near] = np.minimum(
            other.queue.trail.bottom[other.field.place[near]], floors[other.field.record[near]].min(1)
        )
        queue = self.queue
        beyond = queue.key + other.front - self.field.potential.span if other.front < FAR else FAR
        queue.route_bound[:] = np.minimum(queue.feeding + self.least_around(rest).ravel(), beyond).clip(0, FAR)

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
        tails, other_tails = (
            Tails(np.zeros((pieces, 4), np.int64), *np.zeros((2, pieces), np.int64)) for _ in range(2)
        )
        return Scratch(
            thread=thread,
            planes=scratch_for(self.recipe),
            todo=np.zeros(LANES, np.uint64),
            changed=np.zeros((LANES, self.field.headings), np.uint64),
            tails=tails,
            other_tails=other_tails,
            wanted=np.zeros(pieces, np.bool_),
            posts=np.zeros((around, LANES), np.uint64),
            least=np.full(around * MARK_SIZE, FAR, np.uint32),
        )


def run(pairs: Sequence[tuple[Sweep, Sweep]], goal: Goal, tick: Callable[[], None]) -> None:
    """Advance the first sweep of each pair to `goal`, sharing the cores. The second is the one that it is to meet."""
    goal = goal._replace(is_other_whole=len(pairs) == 1 and pairs[0][1] is not pairs[0][0] and pairs[0][1].is_whole)
    jobs = [
        (ours.moves, ours.recipe, ours.field, ours.queue, other.field, other.queue.state, goal, ours.scratch(thread))
        for thread in range(-(-threads() // len(pairs)))
        for ours, other in pairs
    ]
    workers, graph = min(threads(), len(jobs)), pairs[0][0].graph

    def stop(value: int) -> None:
        for sweep, _ in pairs:
            sweep.queue.state[STOP] = value

    def work(worker: int) -> None:
        left = jobs[worker::workers]
        while left:
            reasons = [serve(*job, _VISITS_A_TURN if len(left) > 1 else FAR) for job in left]
            left = [job for job, reason in zip(left, reasons, strict=True) if reason != DONE]
            if tile_queue.OUT_OF_ROOM in reasons:
                raise out_of_room(graph)
            if max(reasons) >= 0:
                graph.require_near(*pairs[0][0].middles_of(np.array([max(reasons)])), LANES // 2)
            if set(reasons) == {tile_queue.WAITING_FOR_OTHERS}:
                time.sleep(1e-4)

    def until_paused() -> bool:
        """Whether the threads were stopped early, because many costs have been read."""
        parts = graph.partial if goal.most_held < FAR else None
        enough = parts.nbytes * _MORE_COSTS if parts else 0
        stop(0)
        with ThreadPoolExecutor(workers) as pool:
            try:
                # With the caller's context, blocks that a thread reads come from the task's own snapshot.
                futures = [pool.submit(copy_context().run, work, worker) for worker in range(workers)]
                while wait(futures, 0.1, FIRST_EXCEPTION).not_done and not any(map(_has_failed, futures)):
                    tick()
                    if is_paused := bool(parts and parts.is_crowded and parts.nbytes > enough):
                        break
                else:
                    is_paused = False
            finally:
                stop(1)
        for future in futures:
            future.result()
        return is_paused

    tick()
    stop(0)
    # Compile here, where Ctrl-C can interrupt it. A lone sweep often has nothing to do, and then needs no threads.
    if serve(*jobs[0], int(len(pairs) == 1)) == DONE:
        return
    while until_paused():
        assert graph.partial is not None
        waiting = np.concatenate([np.flatnonzero(sweep.queue.key < FAR) for sweep, _ in pairs])
        near = graph.partial.blocks_around(*pairs[0][0].middles_of(waiting), graph.reach + 2 * LANES)
        graph.partial.forget_all_but(near)


def _has_failed(future: Future[None]) -> bool:
    return future.done() and future.exception() is not None


def out_of_room(graph: Graph) -> InputError:
    return InputError(
        f"The search on {graph.columns:,} × {graph.rows:,} cells needs more memory than is free, since so much of the "
        "ground is nearly as good as the best. Use a larger cell size or a smaller extent."
    )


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
