"""One visit to a tile: sweep its rows down and up until no distance in it falls any more.

Distances are stored tile by tile, and within a tile by row, heading and column. A row of one heading is a single
vector, and is relaxed only when its bit in `todo` says that something feeding it has changed.

To relax a terminal is to lower its distance to the least of distance + weight over the edges that end on it. Those
edges start on their tails. For a whole row, the tails of one piece are a row too, shifted by the piece.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.search.bounds.lanes import (
    FAR,
    LANES,
    PART,
    Counts,
    add,
    below,
    least_of,
    lesser,
    load,
    lowest_bit,
    peek,
    pick,
    splat,
    spliced,
    store,
)
from corridor_db.search.bounds.potential import Potential, index_in, lower_along
from corridor_db.search.bounds.vectors import prefetch
from corridor_db.search.jit import helper, kernel

Bits = NDArray[np.uint64]
ALL = np.uint64(2**LANES - 1)
FLOOR_ROWS = 8
FLOOR_SIZE = LANES // FLOOR_ROWS * LANES
# Where the three rows that `post_changes` keeps for each neighbour start, and their size together.
DISTANCE, KEY, THROUGH, MARK_SIZE = range(0, 4 * LANES, LANES)


class Moves(NamedTuple):
    """A kit's pieces as a sweep follows them: reversed, when it searches back from the destination."""

    tail: Ints
    """(pieces,), as are the next three: the heading on which each starts and ends, and its shift in cells."""
    head: Ints
    dx: Ints
    dy: Ints
    into: Ints
    """(headings, most pieces): those that end on the heading, then -1. Its `glide` is left out."""
    out_of: Ints
    """Likewise, those that start on it."""
    glide: Ints
    """(headings,): the piece that moves it one cell along its own row, or -1."""
    passes: Bits
    """(2,): a bit for each heading that the downward pass relaxes, and the same for the upward pass."""
    reach: int
    """How many tiles away a piece can end."""


class Field(NamedTuple):
    """The distances of one sweep."""

    values: Counts
    """A row of padding, one tile of FAR that stands in for all that are not held, the places, and a row of padding."""
    place: NDArray[np.int32]
    """(tiles,): where each is held, or 0. Places are handed out in order, and the memory of others is never touched."""
    floors: Counts
    """(records × 8 × 64 columns,): of a tile that was let go, the least distance in each 8 rows. Record 0 is FAR."""
    record: NDArray[np.int32]
    """(tiles,): each one's record in `floors`."""
    down: int
    """The number of tiles down the grid, and then across it."""
    across: int
    headings: int
    potential: Potential


class Tails(NamedTuple):
    """Where one tile's edges start. Shifted back by a piece, the tile overlaps up to two tiles down and two across."""

    start: Ints
    """(pieces, 4): the index in Field.values from which row 0 would read, in each of the four tiles from top left."""
    rows_in_upper_tile: Ints
    """(pieces,): the rows before this one have their tails in the upper two tiles."""
    lanes_in_left_tile: Ints
    """(pieces,): the columns before this one have their tails in the left two tiles."""


_UPPER_LEFT, _UPPER_RIGHT = 0, 1
# Up to this many columns are quicker to look at one by one than as a vector.
_FEW_LANES = 8
# A change runs on along its heading, so that heading's data is fetched from memory this many rows ahead.
_ROWS_AHEAD = 3


@helper(inline=True)
def bit(number: int | np.uint64) -> np.uint64:
    return np.uint64(1) << np.uint64(number)


@helper(inline=True)
def tile_start(field: Field, tile_row: int, tile_column: int) -> int:
    """The index of a tile's first distance. For one that is off the grid or not held, that of the stand-in."""
    tile = tile_row * field.across + tile_column
    if 0 <= tile_row < field.down and 0 <= tile_column < field.across:
        return LANES + int(np.int64(peek(field.place, tile))) * LANES * field.headings * LANES
    return LANES


@helper(inline=True)
def index_of(field: Field, row: int, column: int, heading: int) -> int:
    start = tile_start(field, row // LANES, column // LANES)
    return start + (row % LANES * field.headings + heading) * LANES + column % LANES


@helper(inline=True)
def find_tails(moves: Moves, field: Field, tile: int, tails: Tails) -> None:
    """Done once for a visit, so that its loops only add a row's offset."""
    (tile_row, tile_column), stride = divmod(tile, field.across), field.headings * LANES
    for piece in range(len(moves.tail)):
        tiles_down, rows = divmod(-moves.dy[piece], LANES)
        tiles_across, columns = divmod(-moves.dx[piece], LANES)
        for lower in range(2):
            for right in range(2):
                start = tile_start(field, tile_row + tiles_down + lower, tile_column + tiles_across + right)
                start += (rows - lower * LANES) * stride + moves.tail[piece] * LANES + columns - right * LANES
                tails.start[piece, 2 * lower + right] = start
        tails.rows_in_upper_tile[piece], tails.lanes_in_left_tile[piece] = LANES - rows, LANES - columns


@helper(inline=True)
def tails_of(field: Field, tails: Tails, piece: np.uint64, y: int | np.int64) -> Any:
    """The distances on which the piece's edges into row `y` start."""
    half, line = np.uint64(2 * (y >= tails.rows_in_upper_tile[piece])), y * field.headings * LANES
    left, right = tails.start[piece, half] + line, tails.start[piece, half + np.uint64(1)] + line
    return spliced(field.values, left, right, tails.lanes_in_left_tile[piece])


@helper(inline=True)
def least_tail(moves: Moves, field: Field, tile: int, tails: Tails, piece: int) -> tuple[int, int]:
    """The least distance on which one of the piece's edges into the tile starts, and the least key."""
    tile_row, tile_column = divmod(tile, field.across)
    top, left = tile_row * LANES - moves.dy[piece], tile_column * LANES - moves.dx[piece]
    distances = keys = splat(np.uint32(FAR))
    for y in range(LANES):
        from_tails = tails_of(field, tails, np.uint64(piece), y)
        distances = lesser(distances, from_tails)
        keys = lesser(keys, add(from_tails, lower_along(field.potential, top + y, left)))
    return int(least_of(distances)), int(least_of(keys))


@helper(inline=True)
def least_through(field: Field, tails: Tails, other: Field, other_tails: Tails, piece: int) -> int:
    """The least sum of both sweeps' distances on the tails of the piece's edges into the tile."""
    sums = splat(np.uint32(FAR))
    for y in range(LANES):
        ours, theirs = tails_of(field, tails, np.uint64(piece), y), tails_of(other, other_tails, np.uint64(piece), y)
        sums = lesser(sums, add(ours, theirs))
    return int(least_of(sums))


@kernel(refcount=False)
def relax_tile(
    moves: Moves, field: Field, tile: int, weights: Counts, weights_at: int, todo: Bits, changed: Bits, tails: Tails
) -> None:
    """Clear `todo`, and set in `changed` a bit for each terminal whose distance fell.

    `tails` are the tile's, and its weights start at `weights_at`, by row, piece and column. Indices are unsigned
    wherever they are hot, which spares numba its test for a negative one.
    """
    values, headings, pieces = field.values, field.headings, len(moves.tail)
    into, out_of, head, dy = moves.into, moves.out_of, moves.head, moves.dy
    starts = tails.start
    tile_row, tile_column = divmod(tile, field.across)
    ours, stride = tile_start(field, tile_row, tile_column), headings * LANES

    # Pass down the rows and up again, until one pass each way has found nothing to do. Going the way that a heading
    # leads, a pass carries a change along the whole tile at once. Only a route that turns back needs another.
    upward, idle = 0, 0
    while idle < 2:
        wanted, ahead = moves.passes[upward], -_ROWS_AHEAD if upward else _ROWS_AHEAD
        idle += 1
        for step in range(LANES):
            y = np.uint64(LANES - 1 - step if upward else step)
            line = np.int64(y) * stride
            # Take the row's marked headings one by one. Relaxing one can mark another of the same row again.
            while todo[y] & wanted:
                idle = 0
                heading = np.uint64(lowest_bit(todo[y] & wanted))
                todo[y] &= ~bit(heading)
                at = int(ours + line + np.int64(heading) * LANES)
                weights_row = weights_at + np.int64(y) * pieces * LANES
                best = splat(np.uint32(FAR))
                _fetch_row(values, at + ahead * stride)

                # 1. The least of tail + weight over the pieces that end on this heading, for all 64 columns at once.
                for slot in range(into.shape[1]):
                    if into[heading, slot] < 0:
                        break
                    way = np.uint64(into[heading, slot])
                    _fetch_row(weights, int(weights_row + (ahead * pieces + np.int64(way)) * LANES))
                    from_tails = tails_of(field, tails, way, np.int64(y))
                    best = lesser(best, add(from_tails, load(weights, weights_row + np.int64(way) * LANES)))

                fell = below(best, load(values, at))
                if fell:
                    store(values, at, lesser(best, load(values, at)))

                # 2. A step along the row itself would need 64 such rounds to cross it, so it is done column by column.
                glide = moves.glide[heading]
                if glide >= 0:
                    glide_at = weights_row + glide * LANES
                    from_tails = tails_of(field, tails, np.uint64(glide), np.int64(y))
                    if below(add(from_tails, load(weights, glide_at)), load(values, at)):
                        before = load(values, at)
                        if moves.dx[glide] > 0:
                            _glide(values, at, weights, glide_at, starts[glide, _UPPER_LEFT] + line, 0, 1)
                        else:
                            outside = starts[glide, _UPPER_RIGHT] + line + LANES - 1
                            _glide(values, at, weights, glide_at, outside, LANES - 1, -1)
                        fell |= below(load(values, at), before)

                # 3. If any distance fell, mark the rows and headings of this tile that it feeds.
                if fell:
                    changed[y, heading] |= fell
                    for slot in range(out_of.shape[1]):
                        if out_of[heading, slot] < 0:
                            break
                        way = np.uint64(out_of[heading, slot])
                        row = np.uint64(np.int64(y) + dy[way])
                        if row < LANES and np.int64(way) != glide:
                            todo[row] |= bit(head[way])
        upward = 1 - upward


@helper(inline=True)
def _fetch_row(array: Counts, at: int) -> None:
    for part in range(0, LANES, PART):
        prefetch(array, at + part)


@helper(inline=True)
def _glide(values: Counts, at: int, weights: Counts, weights_at: int, outside: int, first: int, step: int) -> None:
    """Carry distances along a row, from the cell `outside` its end. Each depends on the one before: no vectors here."""
    carried = np.int64(values[np.uint64(outside)])
    for count in range(LANES):
        x = first + count * step
        carried = min(carried + np.int64(weights[np.uint64(weights_at + x)]), np.int64(values[np.uint64(at + x)]))
        values[np.uint64(at + x)] = carried


@kernel(refcount=False)
def post_changes(
    moves: Moves, field: Field, tile: int, changed: Bits, other: Field, posts: Bits, least: Counts
) -> None:
    """Turn `changed` into work for the tiles around, and clear it.

    For each neighbour, `posts` gets the rows and headings to relax. `least` gets three vectors, of the least
    that feeds it: the distance, the key, and the sum of that distance and the one that the `other` sweep has there.
    """
    tile_row, tile_column = divmod(tile, field.across)
    ours, theirs = tile_start(field, tile_row, tile_column), tile_start(other, tile_row, tile_column)
    far, lower = splat(np.uint32(FAR)), field.potential.lower
    around = 2 * moves.reach + 1
    middle = around * around // 2
    for y in range(LANES):
        floor_at = np.int64(other.record[tile]) * FLOOR_SIZE + y // FLOOR_ROWS * LANES
        lower_at = index_in(field.potential, tile_row * LANES + y, tile_column * LANES)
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
                    if not lanes or neighbour == middle:
                        continue
                    posts[neighbour, row] |= bit(moves.head[piece])
                    mark = neighbour * MARK_SIZE
                    if (columns if right else LANES - columns) > _FEW_LANES:
                        fresh = pick(lanes, load(field.values, ours + at), far)
                        rest = lesser(load(other.values, theirs + at), load(other.floors, floor_at))
                        _lower_row(least, mark + DISTANCE, fresh)
                        _lower_row(least, mark + KEY, add(fresh, load(lower, lower_at)))
                        _lower_row(least, mark + THROUGH, add(fresh, rest))
                        continue
                    distance, key, through = least[mark + DISTANCE], least[mark + KEY], least[mark + THROUGH]
                    while lanes:
                        x = lowest_bit(lanes)
                        lanes &= lanes - np.uint64(1)
                        value = field.values[np.uint64(ours + at + x)]
                        known = min(other.values[np.uint64(theirs + at + x)], other.floors[np.uint64(floor_at + x)])
                        distance, key = min(distance, value), min(key, value + lower[np.uint64(lower_at + x)])
                        through = min(through, value + known)
                    least[mark + DISTANCE], least[mark + KEY], least[mark + THROUGH] = distance, key, through


@helper(inline=True)
def _lower_row(values: Counts, at: int, row: Any) -> None:
    store(values, at, lesser(load(values, at), row))
