"""One visit to a tile: sweep its rows down and up until no distance in it falls any more.

Distances are stored tile by tile, and within a tile by row, heading and column. A row of one heading is a single
vector, and is relaxed only when its bit in `todo` says that something feeding it has changed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.search.graph import Ints
from corridor_db.search.jit import inline, kernel
from corridor_db.search.lanes import LANES, add, below, lesser, load, lowest_bit, peek, pick, splat, store
from corridor_db.search.tile_weights import FAR, Counts

Bits = NDArray[np.uint64]
ALL = np.uint64(2**LANES - 1)


class Moves(NamedTuple):
    """A kit's pieces as a sweep follows them: reversed, when it searches back from the destination."""

    tail: Ints
    head: Ints
    dx: Ints
    dy: Ints
    into: Ints
    """For each heading, the pieces that end on it, then -1. Its `glide` is left out."""
    out_of: Ints
    glide: Ints
    """For each heading, the piece that moves it one cell along its own row, or -1."""
    passes: Bits
    """The headings that the downward pass relaxes, and those that the upward pass does."""
    reach: int
    """How many tiles away a piece can end."""


class Field(NamedTuple):
    """The distances of one sweep."""

    values: Counts
    """A row of padding, one tile of FAR that stands in for all unreached tiles, the tiles, and a row of padding."""
    live: NDArray[np.uint8]
    down: int
    across: int
    headings: int


@inline
def bit(number: int | np.uint64) -> np.uint64:
    return np.uint64(1) << np.uint64(number)


@inline
def tile_start(field: Field, tile_row: int, tile_column: int) -> int:
    tile = tile_row * field.across + tile_column
    if 0 <= tile_row < field.down and 0 <= tile_column < field.across and peek(field.live, tile):
        return LANES + (tile + 1) * LANES * field.headings * LANES
    return LANES


@inline
def index_of(field: Field, row: int, column: int, heading: int) -> int:
    start = tile_start(field, row // LANES, column // LANES)
    return start + (row % LANES * field.headings + heading) * LANES + column % LANES


@kernel
def relax_tile(
    moves: Moves, field: Field, tile: int, weights: Counts, weights_at: int, todo: Bits, changed: Bits, sources: Ints
) -> None:
    """Clear `todo`, and set in `changed` a bit for each terminal whose distance fell."""
    values, headings, pieces = field.values, field.headings, len(moves.tail)
    into, out_of, head, dy = moves.into, moves.out_of, moves.head, moves.dy
    tile_row, tile_column = divmod(tile, field.across)
    own, stride = tile_start(field, tile_row, tile_column), headings * LANES

    # A piece's tails lie in up to two tiles across and two down. Find where row 0 would read them in each.
    for piece in range(pieces):
        tiles_down, rows = divmod(-dy[piece], LANES)
        tiles_across, columns = divmod(-moves.dx[piece], LANES)
        for lower in range(2):
            for right in range(2):
                start = tile_start(field, tile_row + tiles_down + lower, tile_column + tiles_across + right)
                start += (rows - lower * LANES) * stride + moves.tail[piece] * LANES + columns - right * LANES
                sources[piece, 2 * lower + right] = start
        sources[piece, 4] = LANES - rows
        sources[piece, 5] = np.int64(ALL >> np.uint64(columns)) if columns else 0

    upward, idle = 0, 0
    while idle < 2:
        wanted = moves.passes[upward]
        idle += 1
        for step in range(LANES):
            y = np.uint64(LANES - 1 - step if upward else step)
            line = np.int64(y) * stride
            while todo[y] & wanted:
                idle = 0
                heading = np.uint64(lowest_bit(todo[y] & wanted))
                todo[y] &= ~bit(heading)
                at = int(own + line + np.int64(heading) * LANES)
                weights_row = weights_at + np.int64(y) * pieces * LANES
                before = best = load(values, at)

                for slot in range(into.shape[1]):
                    if into[heading, slot] < 0:
                        break
                    way = np.uint64(into[heading, slot])
                    half = np.uint64(2 * (np.int64(y) >= sources[way, 4]))
                    tails = load(values, sources[way, half] + line)
                    if sources[way, 5]:
                        beyond = load(values, sources[way, half + np.uint64(1)] + line)
                        tails = pick(np.uint64(sources[way, 5]), tails, beyond)
                    best = lesser(best, add(tails, load(weights, weights_row + np.int64(way) * LANES)))

                glide = moves.glide[heading]
                if glide >= 0:
                    store(values, at, best)
                    if moves.dx[glide] > 0:
                        _glide(values, at, weights, weights_row + glide * LANES, sources[glide, 0] + line, 0, 1)
                    else:
                        outside = sources[glide, 1] + line + LANES - 1
                        _glide(values, at, weights, weights_row + glide * LANES, outside, LANES - 1, -1)
                    best = load(values, at)

                fell = below(best, before)
                if fell:
                    store(values, at, best)
                    changed[y, heading] |= fell
                    for slot in range(out_of.shape[1]):
                        if out_of[heading, slot] < 0:
                            break
                        way = np.uint64(out_of[heading, slot])
                        row = np.uint64(np.int64(y) + dy[way])
                        if row < LANES and np.int64(way) != glide:
                            todo[row] |= bit(head[way])
        upward = 1 - upward


@inline
def _glide(values: Counts, at: int, weights: Counts, weights_at: int, outside: int, first: int, step: int) -> None:
    """Carry distances along a row. Each depends on the one before, so this loop alone is scalar."""
    carried = np.int64(values[np.uint64(outside)])
    for count in range(LANES):
        x = first + count * step
        carried = min(carried + np.int64(weights[np.uint64(weights_at + x)]), np.int64(values[np.uint64(at + x)]))
        values[np.uint64(at + x)] = carried


@kernel
def post_changes(
    moves: Moves, field: Field, tile: int, changed: Bits, other: Field, other_front: int, posts: Bits, least: Counts
) -> None:
    """Turn `changed` into work for the tiles around, and clear it.

    For each neighbour, `posts` gets the rows and headings to relax. `least` gets two vectors: the least distance
    that feeds it, and the least sum of that distance and a lower bound from the `other` end.
    """
    tile_row, tile_column = divmod(tile, field.across)
    own, theirs = tile_start(field, tile_row, tile_column), tile_start(other, tile_row, tile_column)
    far, front = splat(np.uint32(FAR)), splat(np.uint32(other_front))
    around = 2 * moves.reach + 1
    middle = around * around // 2
    for y in range(LANES):
        for heading in range(field.headings):
            fell = changed[y, heading]
            if not fell:
                continue
            changed[y, heading] = 0
            at = (y * field.headings + heading) * LANES
            for slot in range(moves.out_of.shape[1]):
                piece = moves.out_of[heading, slot]
                if piece < 0:
                    break
                tiles_down, row = divmod(y + moves.dy[piece], LANES)
                tiles_across, columns = divmod(moves.dx[piece], LANES)
                for right in range(2):
                    lanes = fell & (~(ALL >> np.uint64(columns)) if right else ALL >> np.uint64(columns))
                    neighbour = middle + tiles_down * around + tiles_across + right
                    if lanes and neighbour != middle:
                        posts[neighbour, row] |= bit(moves.head[piece])
                        fresh = pick(lanes, load(field.values, own + at), far)
                        through = add(fresh, lesser(load(other.values, theirs + at), front))
                        mark = 2 * neighbour * LANES
                        store(least, mark, lesser(load(least, mark), fresh))
                        store(least, mark + LANES, lesser(load(least, mark + LANES), through))
