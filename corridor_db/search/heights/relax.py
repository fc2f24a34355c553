"""One pass of a sweep: carry every vector of costs that has changed, and is cheap enough, over its pieces."""

from typing import Any, NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.lines import OVER, UNDER
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.search.bounds import vectors
from corridor_db.search.bounds.lanes import store
from corridor_db.search.bounds.relax import Moves
from corridor_db.search.bounds.vectors import RUN, if_less, larger, load, minus, plus, smaller, smallest, spread
from corridor_db.search.crossed import PASSAGE
from corridor_db.search.heights import works
from corridor_db.search.heights.field import BLOCKS, IS_FULL, NEXT, LevelField, Singles, block_at, lock, offer, unlock
from corridor_db.search.heights.flat import Common, common_weight, surface_weight
from corridor_db.search.heights.lattice import Pieces, ground_on_edge, passages_of
from corridor_db.search.heights.works import LEAST_TILT, add_either_side, add_side, rounded, side_slope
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
    passages: Floats
    """For `crossings_of`."""
    meeting: Floats
    """(1,): the cheapest whole route that the thread has seen."""


def scratch_for(space: Space) -> LevelScratch:
    pieces, passages = space.pieces, np.empty((space.common.graph.crossable.most_passages, PASSAGE))
    offers = np.empty(2 * int(pieces.climbs.max()) + 4 * RUN, np.float32)
    return LevelScratch(
        _LANE_NUMBERS, offers, np.empty(pieces.climbs.shape[1] * RUN, np.float32), passages, np.full(1, np.inf)
    )


@helper(inline=True)
def is_gate(space: Space, terminal: int) -> bool:
    if not len(space.gates):
        return False
    at = np.searchsorted(space.gates, terminal)
    return at < len(space.gates) and space.gates[at] == terminal  # type: ignore[return-value]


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
    passages = scratch.passages
    crossings = passages_of(graph, pieces, row, column, piece, passages)
    fixed += _add_works(space, backward, scratch, row, column, run * RUN, piece, crossings)
    if fixed == np.inf:
        return

    for crossing in range(crossings):
        ways, clearance = int(passages[crossing, 4]), passages[crossing, 3]
        over, under = clearance if ways & OVER else np.inf, -clearance if ways & UNDER else -np.inf
        for number in range(pieces.climb_count[piece]):
            climb, at = pieces.climbs[piece, number], number * RUN
            lowest = run * RUN - climb * backward + rounded(passages[crossing, 0] * climb - passages[crossing, 1])
            heights, totals = plus(load(scratch.lane_numbers, 0), lowest), load(scratch.totals, at)
            store(scratch.totals, at, if_less(over, heights, totals, if_less(heights, under, totals, np.inf)))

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
def _add_works(
    space: Space,
    backward: bool,
    scratch: LevelScratch,
    row: int,
    column: int,
    level: int,
    piece: int,
    crossings: int,
) -> float:
    """Price the piece's works for each climb, from the run that starts at `level`, as `works.cheapest` would.

    What differs between levels goes into `scratch.totals`. What is the same for all is returned.
    """
    pieces, cell = space.pieces, row * (space.common.graph.columns + 2) + column
    rates, count, stretch = pieces.rates, pieces.climb_count[piece], pieces.stretch[piece]
    lanes, same, surface = load(scratch.lane_numbers, 0), 0.0, surface_weight(space.common, row, column, piece)
    rises = pieces.falls if backward else pieces.rises
    for number in range(count):
        store(scratch.totals, number * RUN, spread(0))
    for station in range(pieces.first_station[piece], pieces.first_station[piece + 1]):
        ground = ground_on_edge(pieces, cell, piece, station, surface, scratch.passages, crossings)
        bridge = rates.bridge + ground.surface_land if ground.allowed & BRIDGE else np.inf
        tunnel = rates.tunnel if ground.allowed & TUNNEL else np.inf
        # The least and the greatest height above the ground, over all levels and climbs.
        swing, tilt = abs(rises[station, 0]), abs(ground.tilt)
        lowest, highest = level - ground.level - swing, level + RUN - 1 - ground.level + swing
        if not lowest <= max(rates.max_fill, rates.max_bridge):
            return np.inf
        if highest < -rates.max_cut:
            same += tunnel
            continue
        if lowest > max(ground.max_fill, ground.lowest_deck) and highest <= rates.max_bridge:
            same += bridge
            continue
        level_heights = plus(lanes, level - ground.level)
        always = ground.surface_land if ground.allowed & EARTH else np.inf
        has_land = ground.left_land + ground.right_land > 0
        # Mostly both edges lie on one side of the ground at all these levels, which takes half the work.
        if lowest > tilt or highest < -tilt:
            is_fill = lowest > tilt
            left, right = side_slope(rates, ground, True, is_fill), side_slope(rates, ground, False, is_fill)
            sign, top, most = (
                (1.0, rates.fill_top, ground.max_fill) if is_fill else (-1.0, rates.cut_top, rates.max_cut)
            )
            price, least, limit = (
                (bridge, ground.lowest_deck, rates.max_bridge) if is_fill else (tunnel, rates.min_cover, np.inf)
            )
            level_offs, lean = vectors.times(level_heights, sign), sign * ground.tilt
            for number in range(count):
                off = plus(level_offs, np.float32(sign) * rises[np.uint64(station), np.uint64(number)])
                earth = if_less(most, off, np.inf, vectors.times_plus(off, top, always))
                earth = add_side(
                    rates, plus(off, lean), left.square, left.land, left.paid, left.highest, has_land, earth
                )
                earth = add_side(
                    rates, minus(off, lean), right.square, right.land, right.paid, right.highest, has_land, earth
                )
                metre = smaller(earth, if_less(off, least, np.inf, if_less(limit, off, np.inf, price)))
                _add_stretch(scratch, number, metre, stretch)
            continue
        left_fill, left_cut = side_slope(rates, ground, True, True), side_slope(rates, ground, True, False)
        right_fill, right_cut = side_slope(rates, ground, False, True), side_slope(rates, ground, False, False)
        quarter = 0.25 / max(tilt, LEAST_TILT)
        for number in range(count):
            heights = plus(level_heights, rises[np.uint64(station), np.uint64(number)])
            earth = plus(works.costs_under_formation(rates, heights, tilt, quarter), always)
            earth = add_either_side(rates, plus(heights, ground.tilt), left_fill, left_cut, has_land, earth)
            earth = add_either_side(rates, minus(heights, ground.tilt), right_fill, right_cut, has_land, earth)
            earth = if_less(heights, -rates.max_cut, np.inf, if_less(ground.max_fill, heights, np.inf, earth))
            above = if_less(heights, ground.lowest_deck, np.inf, if_less(rates.max_bridge, heights, np.inf, bridge))
            metre = smaller(smaller(earth, above), if_less(-rates.min_cover, heights, np.inf, tunnel))
            _add_stretch(scratch, number, metre, stretch)
    return same * stretch  # type: ignore[no-any-return]


@helper(inline=True)
def _add_stretch(scratch: LevelScratch, climb: int, metre: Any, stretch: float) -> None:
    store(scratch.totals, climb * RUN, vectors.times_plus(metre, stretch, load(scratch.totals, climb * RUN)))
