"""The queue of tiles that the threads of one sweep share, and the loop in which each thread serves it.

A spin lock guards the queue. It is held only to take a tile and to hand one in, which is a few microseconds against
the hundreds that a visit takes. A tile is `busy` in between, so only one thread ever writes its distances.

Distances are read with no lock, also from tiles that another thread is writing. That is safe for three reasons:

- A distance is one aligned 32-bit word, so a reader sees an old value or a new one, never a mixture.
- Distances only fall, and each value that one ever had is the cost of a real path. An old value is merely too high.
- Whoever lowers a distance queues the tiles that it feeds, under the lock, afterwards. A tile that read the old
  value is therefore visited again, and by then the lock has made the new one visible.

Only unwritten memory would mislead a reader. So a tile is filled with FAR before its place is entered, atomically,
and readers go through `tile_start`, which gives them a stand-in until then. `trail.py` says when a place is used again.

The same holds for the other sweep's distances. One whose key is below that sweep's front is final, and for any other
the front gives a bound in its place. The front is read first, and what it says stays true, since distances only fall.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.search.bounds import relax
from corridor_db.search.bounds.lanes import (
    FAR,
    LANES,
    Counts,
    add,
    exchange,
    least_of,
    lesser,
    load,
    peek,
    splat,
    store,
)
from corridor_db.search.bounds.relax import (
    DISTANCE,
    KEY,
    MARK_SIZE,
    THROUGH,
    Bits,
    Field,
    Moves,
    Tails,
    bit,
    least_tail,
    relax_tile,
    tile_start,
)
from corridor_db.search.bounds.tile_weights import Recipe, can_weigh, weigh_tile
from corridor_db.search.bounds.trail import (
    RECORDS,
    Trail,
    can_fall,
    claim_place,
    has_room,
    held_count,
    measure,
    next_place,
    release,
    shut_final,
)
from corridor_db.search.jit import helper, kernel

# The counters in Queue.state.
LOCK, STOP, WAITING, BUSY, FRONT, MEETING, VISITS, REACHED = range(8)
# Why `serve` returned. Otherwise it returns the number of a tile whose costs must be read first.
DONE, WAITING_FOR_OTHERS, TURN_IS_OVER, OUT_OF_ROOM = -1, -2, -3, -4
# For each visit, so many places are looked at for a tile to let go.
_LOOKS = 24


class Queue(NamedTuple):
    """An array whose shape is not given has one entry a tile."""

    state: Ints
    waiting: Ints
    """Its first state[WAITING] entries are the tiles that have work to do."""
    todo: Bits
    """(tiles, 64 rows): a bit for each heading that the row must relax."""
    feeding: Ints
    """The least changed distance that feeds a waiting tile, and FAR for the others."""
    key: Ints
    """Likewise, the least sum of such a distance and its potential. The least key goes first."""
    route_bound: Ints
    """A lower bound on any whole route through those changes."""
    busy: NDArray[np.bool_]
    held: Ints
    """(threads,): the key of the tile that each is working on, which still counts for the front."""
    weights: Counts
    """(slots × 64 rows × pieces × 64 columns,): a cache of the weights of the tiles visited last."""
    is_weighed: NDArray[np.bool_]
    """(slots, pieces): the weights of any other are FAR for now."""
    slot: Ints
    """The tile's slot in that cache, or -1."""
    slot_tile: Ints
    """(slots,): the tile in each slot, or -1."""
    slot_used: Ints
    """(slots,): the number of the visit that last used it, or -1 if its tile has been let go."""
    trail: Trail


class Goal(NamedTuple):
    """When a sweep may stop. Its front is the least key that is waiting or held: all keys below are final."""

    stretch: float = 0.0
    """If not 0, stop when the two fronts add up to this many times the best route seen so far, plus `spare`."""
    spare: int = 0
    limit: int = FAR
    """Skip changes that only lie on routes more expensive than this."""
    most_held: int = FAR
    """While it holds more tiles than this, the sweep lets go of those behind its front."""
    kept_below: int = 0
    """It never lets go of a tile with a distance below this."""
    is_other_whole: bool = False
    """Whether the other sweep stands still, and holds every tile that it has reached. `run` sets this."""


class Scratch(NamedTuple):
    """One thread's own arrays. `neighbours` counts the tiles within a piece's reach, the tile itself included."""

    thread: int
    planes: NDArray[np.float32]
    """For `weigh_tile`."""
    todo: Bits
    """(64 rows,): the tile's row of Queue.todo."""
    changed: Bits
    """(64 rows, headings): a bit for each column whose distance fell."""
    tails: Tails
    other_tails: Tails
    """The same terminals in the other sweep."""
    wanted: NDArray[np.bool_]
    """(pieces,): those to weigh now."""
    posts: Bits
    """(neighbours, 64 rows): what to add to each neighbour's todo."""
    least: Counts
    """(neighbours × 3 × 64 columns,): as `post_changes` leaves it."""


@kernel(refcount=False)
def serve(
    moves: Moves,
    recipe: Recipe,
    field: Field,
    queue: Queue,
    other: Field,
    other_state: Ints,
    goal: Goal,
    scratch: Scratch,
    visits: int,
) -> int:
    """Visit up to so many tiles, until the goal is met or all that is left to do depends on other threads."""
    state, size = queue.state, LANES * field.headings * LANES
    for _ in range(visits):
        _lock(state)
        best = _choose(queue, other_state, field.potential.span, recipe.head_start, goal)
        has_begun = goal.most_held < FAR and queue.trail.counts[RECORDS] > 1
        if best >= 0 and (has_begun or goal.most_held < held_count(queue.trail)):
            _let_go(queue, field, moves.reach, goal.kept_below)
        best = best if best < 0 or has_room(queue.trail) else OUT_OF_ROOM
        tile = best if best < 0 else queue.waiting[best]
        if tile < 0 or not can_weigh(recipe, tile // field.across * LANES, tile % field.across * LANES):
            exchange(state, LOCK, 0)
            return tile
        _take(queue, best, scratch)
        needs_weights, place = _claim_slot(queue, tile), field.place[tile] or claim_place(queue.trail, tile)
        exchange(state, LOCK, 0)

        tile_row, tile_column = divmod(tile, field.across)
        held_at = LANES + place * size
        if not field.place[tile]:
            for at in range(held_at, held_at + size, LANES):
                store(field.values, at, splat(np.uint32(FAR)))
            exchange(field.place, tile, np.int32(place))
            state[REACHED] += not field.record[tile]
        weights_at = queue.slot[tile] * LANES * len(moves.tail) * LANES
        relax.find_tails(moves, field, tile, scratch.tails)
        other_front = peek(other_state, FRONT) if goal.limit < FAR else 0
        if _choose_pieces(moves, recipe, field, queue, other, other_front, goal, tile, needs_weights, scratch):
            top, left = tile_row * LANES, tile_column * LANES
            weigh_tile(recipe, tile, top, left, scratch.wanted, scratch.planes, queue.weights, weights_at)
            shut_final(queue.trail, moves, field.headings, tile, queue.weights, weights_at)
        relax_tile(moves, field, tile, queue.weights, weights_at, scratch.todo, scratch.changed, scratch.tails)
        relax.post_changes(moves, field, tile, scratch.changed, other, scratch.posts, scratch.least)

        # Where both sweeps have been, the sum of their distances is a whole route.
        meeting, theirs = splat(np.uint32(FAR)), tile_start(other, tile_row, tile_column)
        if goal.stretch and theirs != LANES:
            for at in range(0, size, LANES):
                meeting = lesser(meeting, add(load(field.values, held_at + at), load(other.values, theirs + at)))
            # If the other sweep has let the tile go meanwhile, its place may hold another by now.
            if tile_start(other, tile_row, tile_column) != theirs:
                meeting = splat(np.uint32(FAR))
        measure(queue.trail, field, place)

        _lock(state)
        state[MEETING] = min(state[MEETING], least_of(meeting))
        _hand_in(queue, field, moves.reach, tile, other_front, scratch)
        exchange(state, LOCK, 0)
    return TURN_IS_OVER


@helper(inline=True)
def _lock(state: Ints) -> None:
    while exchange(state, LOCK, 1):
        while peek(state, LOCK):
            pass


@helper(inline=True)
def _choose(queue: Queue, other_state: Ints, span: int, head_start: int, goal: Goal) -> int:
    """Update the front, and return the entry of `waiting` to visit next, or else why there is none.

    A tile whose weights are at hand has a `head_start`, so that it is finished before they leave the caches.
    """
    state = queue.state
    if peek(state, STOP):
        return DONE
    front, best, best_key = FAR, -1, FAR
    for key in queue.held:
        front = min(front, key)
    for place in range(state[WAITING]):
        tile = queue.waiting[place]
        front = min(front, queue.key[tile])
        key = queue.key[tile] - (head_start if queue.slot[tile] >= 0 else 0)
        if key < best_key and queue.route_bound[tile] <= goal.limit and not queue.busy[tile]:
            best, best_key = place, key
    exchange(state, FRONT, front)
    if goal.stretch:
        meeting = min(state[MEETING], peek(other_state, MEETING))
        other_front = peek(other_state, FRONT)
        if front + other_front - span > meeting * goal.stretch + goal.spare or other_front == FAR or not meeting:
            return DONE
    if best < 0:
        return WAITING_FOR_OTHERS if state[BUSY] else DONE
    return best


@helper(inline=True)
def _take(queue: Queue, best: int, scratch: Scratch) -> None:
    state, tile = queue.state, queue.waiting[best]
    state[WAITING] -= 1
    queue.waiting[best] = queue.waiting[state[WAITING]]
    state[BUSY] += 1
    state[VISITS] += 1
    queue.busy[tile], queue.held[scratch.thread] = True, queue.key[tile]
    scratch.least[_own_mark(scratch) + THROUGH] = queue.route_bound[tile]
    queue.feeding[tile] = queue.key[tile] = queue.route_bound[tile] = FAR
    for y in range(LANES):
        scratch.todo[y], queue.todo[tile, y] = queue.todo[tile, y], 0


@helper(inline=True)
def _claim_slot(queue: Queue, tile: int) -> bool:
    """Give `tile` a place in the cache of weights, and say whether they must be computed."""
    needs_weights = bool(queue.slot[tile] < 0)
    if needs_weights:
        oldest = -1
        for slot in range(len(queue.slot_tile)):
            free = queue.slot_tile[slot] < 0 or not queue.busy[queue.slot_tile[slot]]
            if free and (oldest < 0 or queue.slot_used[slot] < queue.slot_used[oldest]):
                oldest = slot
        if queue.slot_tile[oldest] >= 0:
            queue.slot[queue.slot_tile[oldest]] = -1
        queue.slot[tile], queue.slot_tile[oldest] = oldest, tile
    queue.slot_used[queue.slot[tile]] = queue.state[VISITS]
    return needs_weights


@helper(inline=False)
def _choose_pieces(
    moves: Moves,
    recipe: Recipe,
    field: Field,
    queue: Queue,
    other: Field,
    other_front: int,
    goal: Goal,
    tile: int,
    is_new: bool,
    scratch: Scratch,
) -> bool:
    """Set `wanted`, and say whether there is anything to weigh.

    A long turn takes very long to weigh, and with a large radius most headings are reached late or never. So it waits
    until the front is near one of its tails. Where the other sweep can tell, it waits instead until a route within
    the limit could pass there. The tile posts itself a visit for then, as it does for its neighbours.
    """
    slot, pieces, own, is_needed = queue.slot[tile], len(scratch.wanted), _own_mark(scratch), False
    is_pruned = goal.is_other_whole and goal.limit < FAR and moves.reach > 1
    if is_pruned:
        relax.find_tails(moves, other, tile, scratch.other_tails)
        scratch.least[own + THROUGH] = FAR
    for piece in range(pieces):
        is_weighed = queue.is_weighed[slot, piece] and not is_new
        is_wanted = not is_weighed
        if is_wanted and recipe.can_wait[piece]:
            tail, key = least_tail(moves, field, tile, scratch.tails, piece)
            key, through = min(key, FAR - 1), FAR
            if tail < FAR and is_pruned:
                through = relax.least_through(field, scratch.tails, other, scratch.other_tails, piece)
                is_wanted = min(through, key + other_front - field.potential.span) <= goal.limit
            else:
                is_wanted = tail < FAR and key <= queue.held[scratch.thread] + recipe.look_ahead
            if tail < FAR and not is_wanted:
                for at, value in (own + DISTANCE, tail), (own + KEY, key), (own + THROUGH, through):
                    scratch.least[at] = min(scratch.least[at], value)
            if is_wanted or is_new:
                for y in range(LANES):
                    scratch.todo[y] |= bit(moves.head[piece])
                    store(queue.weights, ((slot * LANES + y) * pieces + piece) * LANES, splat(np.uint32(FAR)))
        scratch.wanted[piece], queue.is_weighed[slot, piece] = is_wanted, is_weighed or is_wanted
        is_needed |= is_wanted
    return is_needed


@helper(inline=True)
def _own_mark(scratch: Scratch) -> int:
    return len(scratch.posts) // 2 * MARK_SIZE


@helper(inline=True)
def _let_go(queue: Queue, field: Field, reach: int, kept_below: int) -> None:
    trail, state = queue.trail, queue.state
    for _ in range(_LOOKS):
        place = next_place(trail)
        tile = trail.tile[place]
        if tile < 0 or queue.key[tile] < FAR or trail.bottom[place] < kept_below:
            continue
        if trail.top[place] + field.potential.upper[tile] >= state[FRONT]:
            continue
        is_read, (tile_row, tile_column) = False, divmod(tile, field.across)
        for row in range(max(tile_row - reach, 0), min(tile_row + reach + 1, field.down)):
            for column in range(max(tile_column - reach, 0), min(tile_column + reach + 1, field.across)):
                is_read |= queue.busy[row * field.across + column]
        if not is_read:
            release(trail, field, place)
            if queue.slot[tile] >= 0:
                queue.slot_tile[queue.slot[tile]] = queue.slot_used[queue.slot[tile]] = -1
                queue.slot[tile] = -1


@helper(inline=True)
def _hand_in(queue: Queue, field: Field, reach: int, tile: int, other_front: int, scratch: Scratch) -> None:
    """Hand in a finished tile, and queue the work that it made for its neighbours."""
    state, around = queue.state, 2 * reach + 1
    for neighbour in range(around * around):
        mark = neighbour * MARK_SIZE
        feeding = least_of(load(scratch.least, mark + DISTANCE))
        if feeding == FAR:
            continue
        key = min(least_of(load(scratch.least, mark + KEY)), FAR - 1)
        # The other sweep has either settled a terminal, or has it beyond its front.
        route_bound = least_of(load(scratch.least, mark + THROUGH))
        if other_front < FAR:
            route_bound = min(route_bound, max(feeding, key + other_front - field.potential.span))
        for at in range(mark, mark + MARK_SIZE, LANES):
            store(scratch.least, at, splat(np.uint32(FAR)))
        row = tile // field.across + neighbour // around - reach
        column = tile % field.across + neighbour % around - reach
        target = row * field.across + column
        if 0 <= row < field.down and 0 <= column < field.across and can_fall(queue.trail, field, target, feeding):
            if queue.key[target] == FAR:
                queue.waiting[state[WAITING]] = target
                state[WAITING] += 1
            queue.feeding[target], queue.key[target] = min(queue.feeding[target], feeding), min(queue.key[target], key)
            queue.route_bound[target] = min(queue.route_bound[target], route_bound)
            for y in range(LANES):
                queue.todo[target, y] |= scratch.posts[neighbour, y]
        scratch.posts[neighbour, :] = 0
    queue.busy[tile], queue.held[scratch.thread] = False, FAR
    state[BUSY] -= 1
