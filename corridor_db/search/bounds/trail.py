"""The places in which a sweep holds its tiles, and what it keeps of those that it lets go.

Once every distance in a tile is below the front, all of them are final, and all that they feed has been relaxed. No
neighbour needs them any more, so the place can hold another tile. Two things are kept, at a twenty-fifth of the size:

- its floors, the least distance in each 8 rows of a column, by which a sweep from the other end can prune;
- a bit for each terminal that was reached. The others may still be, as from the far side of a river. The tile is then
  held again, empty, with every edge that ends on a final terminal taken out.

A sweep lets go of a tile only while none of its own threads works near it. The other sweep may be reading it, and
checks afterwards that the place has not changed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.search.bounds import lanes
from corridor_db.search.bounds.lanes import (
    FAR,
    LANES,
    Counts,
    least_of,
    lesser,
    load,
    pick,
    splat,
    splat_part,
    store,
    subtract,
)
from corridor_db.search.bounds.relax import FLOOR_ROWS, FLOOR_SIZE, Bits, Field, Moves
from corridor_db.search.jit import helper

# The counters in Trail.counts. Places, records and masks count those ever used.
PLACES, FREE, RECORDS, MASKS, CURSOR = range(5)
# In Trail.mask.
_NONE_FINAL, _ALL_FINAL = 0, -1


class Trail(NamedTuple):
    counts: Ints
    free: Ints
    """Its first counts[FREE] entries are places that can be used again."""
    tile: Ints
    """(places,): the tile that each holds, or -1. The next three are as of its last visit."""
    bottom: Ints
    """Its least distance."""
    top: Ints
    """Its greatest distance below FAR."""
    ceiling: Ints
    """Its greatest distance of all."""
    mask: NDArray[np.int32]
    """(tiles,): each one's entry in `final`."""
    final: Bits
    """(masks, 64 rows × headings): a bit for each column."""


def empty_trail(tiles: int, places: int, headings: int) -> Trail:
    free, tile, bottom, top, ceiling = np.zeros((5, places), np.int64)
    mask, final = np.zeros(tiles, np.int32), np.empty((tiles + 1, LANES * headings), np.uint64)
    trail = Trail(np.zeros(5, np.int64), free, tile, bottom, top, ceiling, mask, final)
    clear(trail)
    return trail


def clear(trail: Trail) -> None:
    # The first place, record and mask stand for none.
    trail.counts[:] = 0
    trail.counts[[PLACES, RECORDS, MASKS]] = 1
    trail.tile[:], trail.mask[:] = -1, _NONE_FINAL
    trail.bottom[:] = trail.top[:] = trail.ceiling[:] = FAR


def hold_first(trail: Trail, tiles: Ints) -> Ints:
    """The places of the tiles that a sweep starts on."""
    places = 1 + np.arange(len(tiles))
    trail.counts[PLACES], trail.tile[places], trail.bottom[places] = 1 + len(tiles), tiles, 0
    return places


@helper(inline=True)
def held_count(trail: Trail) -> int:
    return int(trail.counts[PLACES] - trail.counts[FREE])


@helper(inline=True)
def has_room(trail: Trail) -> bool:
    return held_count(trail) < len(trail.tile)


@helper(inline=True)
def claim_place(trail: Trail, tile: int) -> int:
    if trail.counts[FREE]:
        trail.counts[FREE] -= 1
        place = trail.free[trail.counts[FREE]]
    else:
        place = trail.counts[PLACES]
        trail.counts[PLACES] += 1
    trail.tile[place], trail.top[place], trail.ceiling[place] = tile, FAR, FAR
    return int(place)


@helper(inline=True)
def next_place(trail: Trail) -> int:
    """Each in turn."""
    trail.counts[CURSOR] = (trail.counts[CURSOR] + 1) % trail.counts[PLACES]
    return int(trail.counts[CURSOR])


@helper(inline=True)
def can_fall(trail: Trail, field: Field, tile: int, feeding: int) -> bool:
    """Whether a distance that is no less than `feeding` could lower any of a tile's. Ceilings only fall."""
    return bool(trail.mask[tile] != _ALL_FINAL and feeding < trail.ceiling[field.place[tile]])


@helper(inline=False)
def measure(trail: Trail, field: Field, place: int) -> None:
    size = LANES * field.headings * LANES
    # There is only a vector minimum. Counted down from FAR, it finds the greatest. From one less, FAR wraps round.
    far, nearly = splat_part(np.uint32(FAR)), splat_part(np.uint32(FAR - 1))
    bottom, top, ceiling = far, far, far
    for at in range(LANES + place * size, LANES + (place + 1) * size, lanes.PART):
        part = lanes.load_part(field.values, at)
        bottom, top = lesser(bottom, part), lesser(top, subtract(nearly, part))
        ceiling = lesser(ceiling, subtract(far, part))
    trail.bottom[place], trail.top[place] = least_of(bottom), FAR - 1 - least_of(top)
    trail.ceiling[place] = FAR - least_of(ceiling)


@helper(inline=False)
def release(trail: Trail, field: Field, place: int) -> None:
    tile, headings, far = trail.tile[place], field.headings, splat(np.uint32(FAR))
    start, record, mask = LANES + place * LANES * headings * LANES, np.int64(field.record[tile]), trail.mask[tile]
    new_record, new_mask = record or trail.counts[RECORDS], mask or trail.counts[MASKS]
    is_all_final = True
    for band in range(LANES // FLOOR_ROWS):
        floor = load(field.floors, record * FLOOR_SIZE + band * LANES)
        for row in range(band * FLOOR_ROWS * headings, (band + 1) * FLOOR_ROWS * headings):
            values = load(field.values, start + row * LANES)
            floor = lesser(floor, values)
            trail.final[new_mask, row] = lanes.below(values, far) | (trail.final[mask, row] if mask else np.uint64(0))
            is_all_final &= not ~trail.final[new_mask, row]
        store(field.floors, new_record * FLOOR_SIZE + band * LANES, floor)
    trail.counts[RECORDS] += not record
    trail.counts[MASKS] += not (mask or is_all_final)
    field.record[tile], trail.mask[tile] = new_record, _ALL_FINAL if is_all_final else new_mask
    lanes.exchange(field.place, tile, np.int32(0))
    trail.tile[place], trail.free[trail.counts[FREE]] = -1, place
    trail.counts[FREE] += 1


@helper(inline=False)
def shut_final(trail: Trail, moves: Moves, headings: int, tile: int, weights: Counts, start: int) -> None:
    """Take the edges that end on final terminals out of a tile's weights."""
    far, pieces = splat(np.uint32(FAR)), len(moves.head)
    if not trail.mask[tile]:
        return
    for y in range(LANES):
        for piece in range(pieces):
            at = start + (y * pieces + piece) * LANES
            final = trail.final[trail.mask[tile], y * headings + moves.head[piece]]
            store(weights, at, pick(final, far, load(weights, at)))
