"""One pass of a sweep: carry every vector of costs that has changed, and is cheap enough, over its pieces."""

from typing import Any, NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.search.bounds import vectors
from corridor_db.search.bounds.lanes import store
from corridor_db.search.bounds.relax import Moves
from corridor_db.search.bounds.vectors import RUN, if_less, larger, load, minus, plus, smaller, smallest, spread
from corridor_db.search.crossed import crossings_of
from corridor_db.search.heights import works
from corridor_db.search.heights.field import BLOCKS, IS_FULL, NEXT, LevelField, Singles, block_at, lock, offer, unlock
from corridor_db.search.heights.flat import Common, common_weight
from corridor_db.search.heights.lattice import Pieces, ground_at, station_at
from corridor_db.search.heights.works import LEAST_TILT, above_ground, below_ground, earthworks, rounded, within_limits
from corridor_db.search.jit import helper, kernel

# A thread takes this many blocks at a time. It stops after relaxing so many vectors, so that Ctrl-C is noticed.
_STRIPE, _VECTORS_A_CALL = 128, 100_000
_LANE_NUMBERS = np.arange(RUN, dtype=np.float32)


class Space(NamedTuple):
    """All that defines the graph of terminals and levels."""

    common: Common
    pieces: Pieces
    levels: int
    gates: Ints
    """In order, as place × headings + heading: the terminals of each via point, on the leg that arrives there."""


class Pass(NamedTuple):
    threshold: float
    """Vectors whose key is higher wait for a later pass."""
    limit: float
    """Routes that cost more are of no interest."""
    other_front: float
    """The other sweep's least key. It has the final cost of every state below that."""


class LevelScratch(NamedTuple):
    """One thread's working memory."""

    lane_numbers: Singles
    offers: Singles
    """The costs at a piece's far end, over every level that its climbs reach."""
    totals: Singles
    """(climbs × RUN,): the cost of the piece itself."""
    headrooms: Floats
    """For `crossings_of`."""
    meeting: Floats
    """(1,): the cheapest whole route that the thread has seen."""


def scratch_for(space: Space) -> LevelScratch:
    pieces, headrooms = space.pieces, np.empty((space.common.graph.crossable.most_headrooms, 4))
    offers = np.empty(2 * int(pieces.climbs.max()) + 4 * RUN, np.float32)
    return LevelScratch(
        _LANE_NUMBERS, offers, np.empty(pieces.climbs.shape[1] * RUN, np.float32), headrooms, np.full(1, np.inf)
    )


@helper(inline=True)
def is_gate(space: Space, terminal: int) -> bool:
    if not len(space.gates):
        return False
    at = np.searchsorted(space.gates, terminal)
    return at < len(space.gates) and space.gates[at] == terminal  # type: ignore[return-value]


@helper(inline=True)
def headrooms_of(space: Space, row: int, column: int, piece: int, out: Floats) -> int:
    """How many of an edge's crossings the mode must pass at a distance from the ground.

    Each one's row of `out` has the share of the piece before it at 0, the ground's level at 1, and that distance at 3.
    """
    if not len(out):
        return 0
    graph, pieces = space.common.graph, space.pieces
    _, count = crossings_of(graph.crossable, row, column, piece, pieces.mode, out)
    for crossing in range(count):
        out[crossing, 1] = ground_at(
            pieces, row * (graph.columns + 2) + column, graph.columns + 2, out[crossing, 1], out[crossing, 2]
        )
        out[crossing, 3] = works.least_clearance(out[crossing, 3] / pieces.step)
    return count


@kernel()
def relax_blocks(
    space: Space, moves: Moves, backward: bool, field: LevelField, other: LevelField, goal: Pass, scratch: LevelScratch
) -> int:
    """Take stripes of blocks until there are none left, and return how many vectors were relaxed.

    Blocks are in the order in which they were reached, so one pass often carries a cost over several pieces.
    """
    relaxed, threshold = 0, np.float32(goal.threshold)
    while relaxed < _VECTORS_A_CALL and not field.state[IS_FULL]:
        lock(field, 0)
        first = field.state[NEXT]
        last = field.state[NEXT] = min(first + _STRIPE, field.state[BLOCKS])
        unlock(field, 0)
        if first == last:
            break
        for block in range(first, last):
            if field.key[np.uint64(block)] <= threshold:
                relaxed += _relax_block(space, moves, backward, field, other, goal, scratch, block)
    return relaxed


@helper(inline=True)
def _relax_block(
    space: Space,
    moves: Moves,
    backward: bool,
    field: LevelField,
    other: LevelField,
    goal: Pass,
    scratch: LevelScratch,
    block: int,
) -> int:
    place, run, headings = field.place[block], field.run[block], field.headings
    # Take the headings that are due, as bits. A cost that falls after this marks its heading again.
    due, waiting = 0, np.float32(np.inf)
    lock(field, block)
    for heading in range(headings):
        key = field.changed[block * headings + heading] + field.potential[place]
        if key <= np.float32(goal.threshold):
            due |= 1 << heading
            field.changed[block * headings + heading] = np.inf
        else:
            waiting = min(waiting, key)
    field.key[block] = waiting
    unlock(field, block)

    cells = space.common.graph.rows * space.common.graph.columns
    row, column = divmod(place % cells, space.common.graph.columns)
    opposite, relaxed = block_at(other, place, run), 0
    for heading in range(headings):
        if not due >> heading & 1:
            continue
        costs = load(field.costs, (block * headings + heading) * RUN)
        onward = load(other.costs, (opposite * headings + heading) * RUN)
        scratch.meeting[0] = min(scratch.meeting[0], smallest(plus(costs, onward)))
        # The rest of a route costs what the other sweep found, or lies beyond that sweep's front.
        rest = larger(smaller(onward, goal.other_front - other.potential[place]), field.floor[place])
        costs = if_less(goal.limit, plus(costs, rest), np.inf, costs)
        if smallest(costs) == np.inf:
            continue
        relaxed += 1
        if is_gate(space, (place - cells * backward) * headings + heading):
            offer(field, place - cells if backward else place + cells, run, heading, costs)
        for number in range(moves.out_of.shape[1]):
            piece = moves.out_of[heading, number]
            if piece >= 0:
                _relax_piece(space, moves, backward, field, scratch, place, row, column, run, piece, costs)
    return relaxed


@helper(inline=True)
def _relax_piece(
    space: Space,
    moves: Moves,
    backward: bool,
    field: LevelField,
    scratch: LevelScratch,
    place: int,
    row: int,
    column: int,
    run: int,
    piece: int,
    costs: Any,
) -> None:
    graph, pieces = space.common.graph, space.pieces
    y, x = row + moves.dy[piece], column + moves.dx[piece]
    there = place + moves.dy[piece] * graph.columns + moves.dx[piece]
    if not (0 <= y < graph.rows and 0 <= x < graph.columns) or field.floor[there] == np.inf:
        return
    if backward:
        row, column = y, x
    fixed = common_weight(space.common, row, column, piece)
    if fixed == np.inf:
        return
    # The costs at the far end are seldom in the cache. They can be on their way while the works are priced.
    beside = -(-pieces.climbs[piece, pieces.climb_count[piece] - 1] // RUN)
    first, last = max(run - beside, 0), min(run + beside + 1, field.runs)
    for reached in range(first, last):
        vectors.prefetch(field.costs, (block_at(field, there, reached) * field.headings + moves.head[piece]) * RUN)
    fixed += _add_works(pieces, backward, scratch, row * (graph.columns + 2) + column, run * RUN, piece)
    if fixed == np.inf:
        return

    for crossing in range(headrooms_of(space, row, column, piece, scratch.headrooms)):
        for number in range(pieces.climb_count[piece]):
            climb, at = pieces.climbs[piece, number], number * RUN
            lowest = (
                run * RUN
                - climb * backward
                + rounded(scratch.headrooms[crossing, 0] * climb - scratch.headrooms[crossing, 1])
            )
            heights = plus(load(scratch.lane_numbers, 0), lowest)
            clear = larger(heights, minus(0, heights))
            store(scratch.totals, at, if_less(scratch.headrooms[crossing, 3], clear, load(scratch.totals, at), np.inf))

    # Each climb shifts the vector. Gather the least over all climbs, and then offer that run by run.
    for part in range(2 * beside + 1):
        store(scratch.offers, part * RUN, spread(np.inf))
    for number in range(pieces.climb_count[piece]):
        climb = pieces.climbs[piece, number]
        at = beside * RUN + (-climb if backward else climb)
        total = plus(costs, plus(load(scratch.totals, number * RUN), fixed))
        store(scratch.offers, at, smaller(total, load(scratch.offers, at)))
    for reached in range(first, last):
        offered = load(scratch.offers, (reached - run + beside) * RUN)
        offered = if_less(load(scratch.lane_numbers, 0), space.levels - reached * RUN, offered, np.inf)
        offer(field, there, reached, moves.head[piece], offered)


@helper(inline=True)
def _add_works(pieces: Pieces, backward: bool, scratch: LevelScratch, cell: int, level: int, piece: int) -> float:
    """Price the piece's works for each climb, from the run that starts at `level`.

    What differs between levels goes into `scratch.totals`. What is the same for all is returned.
    """
    rates, count, stretch = pieces.rates, pieces.climb_count[piece], pieces.stretch[piece]
    lanes, same = load(scratch.lane_numbers, 0), 0.0
    rises = pieces.falls if backward else pieces.rises
    for number in range(count):
        store(scratch.totals, number * RUN, spread(0))
    for station in range(pieces.first_station[piece], pieces.first_station[piece + 1]):
        ground, tilt, allowed = station_at(pieces, cell, station)
        bridge = rates.bridge if allowed & BRIDGE else np.inf
        tunnel = rates.tunnel if allowed & TUNNEL else np.inf
        # The least and the greatest height above the ground, over all levels and climbs.
        swing = abs(rises[station, 0])
        lowest, highest = level - ground - swing, level + RUN - 1 - ground + swing
        if not lowest <= max(rates.max_fill, rates.max_bridge):
            return np.inf
        if highest < -rates.max_cut:
            same += tunnel
        elif lowest > rates.max_fill and highest <= rates.max_bridge:
            same += bridge
        else:
            level_heights = plus(lanes, level - ground)
            quarter, barred = 0.25 / max(tilt, LEAST_TILT), 0.0 if allowed & EARTH else np.inf
            for number in range(count):
                heights = plus(level_heights, rises[np.uint64(station), np.uint64(number)])
                if lowest > tilt:
                    metre = above_ground(rates, heights, tilt, barred, bridge)
                elif highest < -tilt:
                    metre = below_ground(rates, heights, tilt, barred, tunnel)
                else:
                    earth = plus(earthworks(rates, heights, tilt, quarter), barred)
                    metre = within_limits(rates, heights, earth, bridge, tunnel)
                store(
                    scratch.totals, number * RUN, vectors.times_plus(metre, stretch, load(scratch.totals, number * RUN))
                )
    return same * stretch  # type: ignore[no-any-return]
