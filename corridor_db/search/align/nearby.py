"""The ground near a route, laid out so that kernels can price any strip on it. All is in grid units.

Land is priced by Green's theorem. If each cell holds the sum of the costs before it in its row, then the cost of a
polygon is the integral of that sum along its outline, against y. That is exact, and reads only the cells on the
outline. The same sum of barrier cells gives the area of barrier that the polygon covers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Floats, Ints
from corridor_db.geometry.lines import LONGEST, OVER, UNDER, Lines
from corridor_db.search.avoid import Area, boundary_of
from corridor_db.search.jit import helper

TILE, _BUCKET = 32, 4
NEAR = 1.5
"""A bucket lists every segment that comes this near to it."""
_BUCKETS_A_SIDE = TILE // _BUCKET
X0, Y0, X1, Y1, PRICE, LEAST_ANGLE, OVER_BY, UNDER_BY, IS_AREA = range(9)
"""The columns of a segment. It is part of a line to cross, or of the outline of an area to avoid. A graded
mode passes over or under it by so many metres, unless both are 0."""
_BARRED = 1e3


class NearbyTiles(NamedTuple):
    """The tiles that an alignment may use. Some lie off the grid, where all is barrier."""

    left: int
    top: int
    slots: Ints
    """(tile rows, tile columns), counted from `left` and `top`: each tile's place in `sums`, or -1."""
    sums: Floats
    """(slots, modes, TILE, TILE + 1, 2): the cost and the barrier cells of the row, up to each cell's left side."""


class Obstacles(NamedTuple):
    segments: Floats
    """(segments, 9)"""
    modes: NDArray[np.uint64]
    """(segments,): a bit for each mode that it applies to."""
    first: Ints
    """(buckets + 1,): where each bucket's entries start."""
    entries: Ints
    """Numbers of segments."""


def tiles_along(line: shapely.LineString, reach: float, costs: Costs, dearest: float) -> NearbyTiles:
    """A cell that costs more than `dearest` counts as that, so that it cannot swamp the sums of its row."""
    band = line.simplify(1).buffer(reach, quad_segs=2)
    left, top, right, bottom = (int(np.floor(side / TILE)) for side in band.bounds)
    rows, columns = np.mgrid[top : bottom + 1, left : right + 1] * TILE
    shapely.prepare(band)
    is_used = shapely.intersects(band, shapely.box(columns, rows, columns + TILE, rows + TILE))
    slots = np.where(is_used, np.cumsum(is_used).reshape(is_used.shape) - 1, -1)
    sums, inside = np.empty((np.count_nonzero(is_used), len(costs), TILE, TILE + 1, 2)), np.arange(TILE)
    for row in np.flatnonzero(is_used.any(axis=1)):
        ys, xs = rows[row, 0] + inside, (columns[row, is_used[row], None] + inside).ravel()
        near_ys, near_xs = ys.clip(0, costs.shape[1] - 1), xs.clip(0, costs.shape[2] - 1)
        cells = costs[:, near_ys[:, None], near_xs].astype(np.float64)
        is_barrier = np.isinf(cells) | (ys != near_ys)[:, None] | (xs != near_xs)
        both = np.stack([np.where(is_barrier, 0, np.minimum(cells, dearest)), is_barrier], axis=-1)
        running = np.pad(np.cumsum(both, axis=2), [(0, 0), (0, 0), (1, 0), (0, 0)])
        for place, slot in enumerate(slots[row, is_used[row]]):
            sums[slot] = running[:, :, place * TILE : (place + 1) * TILE + 1]
    return NearbyTiles(left * TILE, top * TILE, slots, sums)


def obstacles_on(tiles: NearbyTiles, lines: Lines | None, areas: Sequence[Area], names: Sequence[str]) -> Obstacles:
    parts, bits = [np.empty((0, 9))], [np.empty(0, np.uint64)]
    if lines is not None:
        starts, ends, _, line = lines.segments
        ways, headroom = lines.each("ways"), lines.each("headroom")
        passages = (np.where((ways & way > 0) | (ways == 0), headroom, _BARRED) for way in (OVER, UNDER))
        rules = lines.each("costs"), np.radians(lines.each("min_angle")), *passages
        parts.append(np.column_stack([starts, ends, *(rule[line] for rule in rules), np.zeros(len(line))]))
        of_layers = [sum(1 << names.index(mode) for mode in set(layer.modes)) for layer in lines.layers]
        bits.append(np.array(of_layers, np.uint64)[lines.layer_of[line]])
    size = np.multiply(tiles.slots.shape[::-1], TILE)
    frame = shapely.box(tiles.left, tiles.top, tiles.left + size[0], tiles.top + size[1])
    for area in areas:
        if not (shape := area.shape.intersection(frame)).is_empty:
            outline = boundary_of(shapely.segmentize(shape, LONGEST))
            parts.append(np.column_stack([outline, np.tile([0, 0, 0, 0, 1], (len(outline), 1))]))
            bits.append(np.full(len(outline), sum(1 << mode for mode in set(area.modes)), np.uint64))
    segments = np.concatenate(parts)
    tips = segments[:, :4].reshape(-1, 2, 2) - (tiles.left, tiles.top)
    lows, highs = ((side // _BUCKET).astype(np.int64) for side in (tips.min(axis=1) - NEAR, tips.max(axis=1) + NEAR))
    buckets, entries = [], []
    for step in np.ndindex((int((LONGEST + 2 * NEAR) // _BUCKET) + 2,) * 2):
        at = lows + step
        touched = np.flatnonzero(((at <= highs) & (at >= 0) & (at < size // _BUCKET)).all(axis=1))
        (tile_x, tile_y), (x, y) = np.divmod(at[touched].T, _BUCKETS_A_SIDE)
        slots = tiles.slots[tile_y, tile_x]
        buckets.append(((slots * _BUCKETS_A_SIDE + y) * _BUCKETS_A_SIDE + x)[slots >= 0])
        entries.append(touched[slots >= 0])
    bucket, entry = np.concatenate(buckets), np.concatenate(entries)
    order = np.argsort(bucket, kind="stable")
    first = np.searchsorted(bucket[order], np.arange(len(tiles.sums) * _BUCKETS_A_SIDE**2 + 1))
    return Obstacles(segments, np.concatenate(bits), first, entry[order])


@helper(inline=True)
def slot_at(tiles: NearbyTiles, column: int, row: int) -> int:
    x, y = (column - tiles.left) // TILE, (row - tiles.top) // TILE
    return tiles.slots[y, x] if 0 <= y < tiles.slots.shape[0] and 0 <= x < tiles.slots.shape[1] else -1


@helper(inline=True)
def entries_near(tiles: NearbyTiles, obstacles: Obstacles, x: float, y: float) -> tuple[int, int]:
    """The range of entries that holds every segment within `NEAR` of a point."""
    column, row = int(np.floor(x)), int(np.floor(y))
    slot = slot_at(tiles, column, row)
    if slot < 0:
        return 0, 0
    bucket = (slot * _BUCKETS_A_SIDE + row % TILE // _BUCKET) * _BUCKETS_A_SIDE + column % TILE // _BUCKET
    return obstacles.first[bucket], obstacles.first[bucket + 1]


@helper(inline=True)
def along_side(tiles: NearbyTiles, mode: int, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float]:
    """What one side of a polygon adds to its cost and to its area of barrier. Off the tiles, the cost is NaN."""
    dx, dy = x1 - x0, y1 - y0
    column, row = int(np.floor(x0)), int(np.floor(y0))
    # In shares of the side: from one column or row to the next, and up to the first.
    per_column, per_row = 1 / max(abs(dx), 1e-300), 1 / max(abs(dy), 1e-300)
    next_column = (column + 1 - x0 if dx >= 0 else x0 - column) * per_column
    next_row = (row + 1 - y0 if dy >= 0 else y0 - row) * per_row
    cost, barrier, done = 0.0, 0.0, 0.0
    while done < 1:
        slot = slot_at(tiles, column, row)
        if slot < 0:
            return np.nan, 0.0
        reached = min(next_column, next_row, 1.0)
        inside, y, x = x0 + dx * (done + reached) / 2 - column, np.uint64(row % TILE), np.uint64(column % TILE)
        sums, after = tiles.sums[np.uint64(slot), np.uint64(mode), y], x + np.uint64(1)
        cost += (sums[x, 0] + (sums[after, 0] - sums[x, 0]) * inside) * (reached - done)
        barrier += (sums[x, 1] + (sums[after, 1] - sums[x, 1]) * inside) * (reached - done)
        done, is_across = reached, next_column < next_row
        column += (1 if dx >= 0 else -1) * is_across
        row += (1 if dy >= 0 else -1) * (not is_across)
        next_column += per_column if is_across else 0.0
        next_row += 0.0 if is_across else per_row
    return cost * dy, barrier * dy
