"""The crossing term in kernels: exactly for one edge, and rounded down for a whole tile of a sweep."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import Kit, Polyline
from corridor_db.geometry.lines import LONGEST, Lines
from corridor_db.geometry.stations import distances_along
from corridor_db.search.bounds.lanes import LANES, lowest_bit
from corridor_db.search.bounds.vectors import RUN, add_where_above, load, magnitude, minus, plus, smaller, times_plus
from corridor_db.search.jit import helper

# Segments are filed by their middles, in square buckets of this many cells a side. None reaches further from there.
_BUCKET, _REACH = 8, LONGEST / 2 + 0.01
# An arc's chords are looked for so many at a time.
_CHORDS_A_LEG = 18
# In cells: far more than float32 can lose over a tile.
_ROUNDING = 2e-4
_LANE_NUMBERS = np.arange(RUN, dtype=np.float32)

SEGMENT = np.dtype(
    [(name, "f8") for name in ("x", "y", "dx", "dy", "way_x", "way_y", "cost", "least_sine", "headroom")]
    + [("ways", "i8"), ("modes", "u8")]
)
"""It runs from x, y by dx, dy. Angles are measured to its way. `modes` has a bit for each that it applies to."""
PASSAGE = 5
"""How many numbers `crossings_of` gives for a crossing that a graded mode must pass over or under."""
_WAYS = "way_x", "way_y", "first_x", "first_y", "last_x", "last_y"
LEG = np.dtype(
    [(name, "i8") for name in ("piece", "mode", "first", "last")]
    + [(name, "f8") for name in ("x", "y", "dx", "dy", "bulge", *_WAYS)]
)
"""A part of a mode's middle line through a piece, by its first and last vertex. It bulges so far from the straight line
between them. Then come the unit directions of that line, and of its own first and last chord."""


class Crossable(NamedTuple):
    segments: NDArray[np.void]
    """By bucket."""
    first_segment: Ints
    """(buckets + 1,), row by row. Those along the border take in all beyond it."""
    down: int
    across: int
    legs: NDArray[np.void]
    first_leg: Ints
    """(pieces + 1,)"""
    vertices: Floats
    """(vertices, 4): x and y from the corner of the piece's cell, the share of the piece's middle line that lies
    before it, and the length of the chord that starts there."""
    box: Floats
    """(pieces, 4): the least and greatest x, then y, of its legs."""
    most_passages: int
    """No edge has more crossings with a headroom or a span."""
    lane_numbers: NDArray[np.float32] = _LANE_NUMBERS


def nothing_to_cross() -> Crossable:
    none = np.zeros(1, np.int64)
    return Crossable(np.empty(0, SEGMENT), none, 0, 0, np.empty(0, LEG), none, np.empty((0, 4)), np.empty((0, 4)), 0)


def crossable(lines: Lines, names: Sequence[str], kit: Kit, rows: int, columns: int) -> Crossable:
    starts, ends, directions, line = lines.segments
    down, across = -(-rows // _BUCKET), -(-columns // _BUCKET)
    x, y = ((starts + ends) / 2 // _BUCKET).astype(np.int64).T
    buckets = y.clip(0, down - 1) * across + x.clip(0, across - 1)
    order, segments = np.argsort(buckets, kind="stable"), np.empty(len(line), SEGMENT)
    bits = np.array([sum(1 << names.index(mode) for mode in layer.modes) for layer in lines.layers], np.uint64)
    # A right angle must pass for one, whatever the rounding.
    sines = np.sin(np.radians(lines.each("min_angle"))) - 1e-12
    of_lines = lines.each("costs"), sines, lines.each("headroom"), lines.each("ways"), bits[lines.layer_of]
    fields = *starts.T, *(ends - starts).T, *directions.T, *(values[line] for values in of_lines)
    for name, values in zip(SEGMENT.names or (), fields, strict=True):
        segments[name] = values[order]

    paying = [number for number, name in enumerate(names) if any(name in layer.modes for layer in lines.layers)]
    legs: list[tuple[float, ...]] = []
    vertices, boxes, used = [], [], 0
    for number, piece in enumerate(kit.pieces):
        for mode in paying:
            middle, along = piece.middles[mode], distances_along(piece.middles[mode])
            legs += [(number, mode, used + first, used + last, *rest) for first, last, *rest in _legs_of(middle)]
            vertices.append(np.column_stack([middle, along / along[-1], np.diff(along, append=0)]))
            used += len(middle)
        points = np.concatenate([piece.middles[mode] for mode in paying])
        boxes.append(np.column_stack([points.min(axis=0), points.max(axis=0)]).ravel())
    all_legs, box = np.array(legs, LEG), np.array(boxes)
    fullest = np.bincount(buckets[order][segments["ways"] > 0], minlength=1).max()
    return Crossable(
        segments=segments,
        first_segment=np.searchsorted(buckets[order], np.arange(down * across + 1)),
        down=down,
        across=across,
        legs=all_legs,
        first_leg=np.searchsorted(all_legs["piece"], np.arange(len(kit.pieces) + 1)),
        vertices=np.concatenate(vertices),
        box=box,
        # A piece turns one way only, so it crosses a segment at most twice.
        most_passages=2 * int(fullest) * math.ceil((np.ptp(box) + 2 * _REACH) / _BUCKET + 1) ** 2,
    )


def _legs_of(middle: Polyline) -> list[tuple[float, ...]]:
    """A long chord is a leg of its own."""
    lengths, legs, first = np.diff(distances_along(middle)), [], 0
    is_long = lengths > 3 * np.median(lengths) if len(lengths) > 3 else np.ones(len(lengths), np.bool_)
    for last in range(1, len(middle)):
        if last == len(lengths) or is_long[last - 1] or is_long[last] or last - first == _CHORDS_A_LEG:
            bulge = shapely.distance(
                shapely.points(middle[first:last]), shapely.LineString(middle[[first, last]])
            ).max()
            steps = middle[[last, first + 1, last]] - middle[[first, first, last - 1]]
            ways = steps / np.maximum(np.hypot(*steps.T), 1e-300)[:, None]
            legs.append((first, last, *middle[first], *steps[0], bulge + _ROUNDING, *ways.ravel()))
            first = last
    return legs


@helper(inline=True)
def _share_at(lines: Crossable, segment: np.void, vertex: int, x: float, y: float) -> float:
    """How far along the chord from this vertex it crosses a segment that starts at x, y. It is -1 if it does not."""
    at, to = np.uint64(vertex), np.uint64(vertex + 1)
    from_x, from_y, to_x, to_y = (
        lines.vertices[at, 0] - x,
        lines.vertices[at, 1] - y,
        lines.vertices[to, 0] - x,
        lines.vertices[to, 1] - y,
    )
    before, after = segment["dx"] * from_y - segment["dy"] * from_x, segment["dx"] * to_y - segment["dy"] * to_x
    if (before > 0) == (after > 0):
        return -1.0
    left = from_x * to_y - from_y * to_x
    if (left > 0) == (left + before - after > 0):
        return -1.0
    return before / (before - after)  # type: ignore[no-any-return]


@helper(inline=True)
def _price_of(lines: Crossable, segment: np.void, vertex: int) -> float:
    at, to = np.uint64(vertex), np.uint64(vertex + 1)
    dx, dy = lines.vertices[to, 0] - lines.vertices[at, 0], lines.vertices[to, 1] - lines.vertices[at, 1]
    is_allowed = abs(dx * segment["way_y"] - dy * segment["way_x"]) >= segment["least_sine"] * lines.vertices[at, 3]
    return segment["cost"] if is_allowed else np.inf


@helper(inline=True)
def buckets_between(low: float, high: float, count: int) -> tuple[int, int]:
    """The first that may hold a segment between two coordinates, and the one after the last."""
    first, last = math.floor((low - _REACH) / _BUCKET), math.floor((high + _REACH) / _BUCKET)
    return min(max(first, 0), count - 1), min(max(last, 0), count - 1) + 1


@helper(inline=False)
def crossings_of(lines: Crossable, row: int, column: int, piece: int, mode: int, out: Floats) -> tuple[float, int]:
    """What an edge's crossings cost, and how many of one mode's have a headroom or a span.

    For each of those, a row of `out` gets the share of the piece before it, its x and y in the cell, the headroom, and
    the ways to pass.
    """
    total, count, box = 0.0, 0, lines.box
    left, right = buckets_between(column + box[piece, 0], column + box[piece, 1], lines.across)
    top, bottom = buckets_between(row + box[piece, 2], row + box[piece, 3], lines.down)
    for buckets in range(top * lines.across, bottom * lines.across, lines.across):
        for number in range(lines.first_segment[buckets + left], lines.first_segment[buckets + right]):
            segment = lines.segments[number]
            x, y, dx, dy = segment["x"] - column, segment["y"] - row, segment["dx"], segment["dy"]
            if x + max(dx, 0) < box[piece, 0] or x + min(dx, 0) > box[piece, 1]:
                continue
            if y + max(dy, 0) < box[piece, 2] or y + min(dy, 0) > box[piece, 3]:
                continue
            for place in range(lines.first_leg[piece], lines.first_leg[piece + 1]):
                leg = lines.legs[place]
                for vertex in range(
                    leg["first"], leg["last"] if segment["modes"] >> np.uint64(leg["mode"]) & np.uint64(1) else 0
                ):
                    share = _share_at(lines, segment, vertex, x, y)
                    if share < 0:
                        continue
                    total += _price_of(lines, segment, vertex)
                    if leg["mode"] == mode and segment["ways"]:
                        for value, axis in enumerate((2, 0, 1)):
                            start = lines.vertices[vertex, axis]
                            out[count, value] = start + share * (lines.vertices[vertex + 1, axis] - start)
                        out[count, 3], out[count, 4] = segment["headroom"], segment["ways"]
                        count += 1
    return total, count


@helper(inline=False)
def add_crossings(
    lines: Crossable,
    top: int,
    left: int,
    margin: int,
    piece_of: Ints,
    shifts: Ints,
    scale: float,
    most: int,
    out: NDArray[np.uint32],
) -> None:
    """Add each crossing's cost in quanta to a tile's weights, up to `most`. They are filed as `Recipe` says."""
    first, last = buckets_between(left - margin, left + LANES + margin, lines.across)
    upper, lower = buckets_between(top - margin, top + LANES + margin, lines.down)
    for buckets in range(upper * lines.across, lower * lines.across, lines.across):
        for number in range(lines.first_segment[buckets + first], lines.first_segment[buckets + last]):
            segment = lines.segments[number]
            x, y, dx, dy = segment["x"] - left, segment["y"] - top, segment["dx"], segment["dy"]
            if max(abs(2 * x + dx - LANES) - abs(dx), abs(2 * y + dy - LANES) - abs(dy)) > LANES + 2 * margin:
                continue
            quanta = int(min(segment["cost"] * scale, most)) if segment["cost"] < np.inf else most
            length = math.sqrt(dx * dx + dy * dy)
            for place in range(len(lines.legs) if quanta or segment["least_sine"] > 0 else 0):
                leg = lines.legs[place]
                if segment["modes"] >> np.uint64(leg["mode"]) & np.uint64(1):
                    piece = piece_of[np.uint64(leg["piece"])]
                    corner = left - shifts[np.uint64(piece), 0], top - shifts[np.uint64(piece), 1]
                    filed = piece * LANES, len(shifts) * LANES
                    _add_along(lines, segment, (dx / length, dy / length), leg, corner, quanta, most, out, filed)


@helper(inline=True)
def _add_along(
    lines: Crossable,
    segment: np.void,
    way: tuple[float, float],
    leg: np.void,
    corner: tuple[int, int],
    quanta: int,
    most: int,
    out: NDArray[np.uint32],
    filed: tuple[int, int],
) -> None:
    """The cells from which a leg crosses a segment fill a parallelogram: the segment, swept backwards along the leg.

    That is where two strips overlap, one along the segment and one along the leg. Vectors find how deep each cell lies
    in both. One that is within the leg's bulge of an edge gets the same test as in `crossings_of`, chord by chord.
    `filed` is where the piece's first row starts in `out`, and how far apart its rows are.
    """
    dx, dy, ex, ey, bulge = segment["dx"], segment["dy"], leg["dx"], leg["dy"], leg["bulge"]
    # The parallelogram's middle, and how far it reaches.
    x, y = segment["x"] - leg["x"] - corner[0] + (dx - ex) / 2, segment["y"] - leg["y"] - corner[1] + (dy - ey) / 2
    wide, high = (abs(dx) + abs(ex)) / 2 + bulge, (abs(dy) + abs(ey)) / 2 + bulge
    left, right = max(math.ceil(x - wide), 0), min(math.floor(x + wide), LANES - 1)
    top, bottom = max(math.ceil(y - high), 0), min(math.floor(y + high), LANES - 1)
    if left > right or top > bottom:
        return
    half, leg_half = abs(way[0] * ey - way[1] * ex) / 2, abs(leg["way_x"] * dy - leg["way_y"] * dx) / 2
    is_allowed, is_sure = _angles_of(segment, leg)
    # If the leg's chords differ in that, no depth is enough to do without the test.
    deepest = np.inf if is_sure else 0.0
    for start in range(left - left % RUN, right + 1, RUN):
        across = plus(load(lines.lane_numbers, 0), start - x)
        off = times_plus(across, -way[1], way[0] * (top - y))
        leg_off = times_plus(across, -leg["way_y"], leg["way_x"] * (top - y))
        for row in range(top, bottom + 1):
            depth = smaller(smaller(minus(half, magnitude(off)), minus(leg_half, magnitude(leg_off))), deepest)
            at = filed[0] + row * filed[1] + start
            doubtful = add_where_above(out, at, depth, bulge, quanta if is_allowed else most, most)
            while doubtful:
                lane = lowest_bit(doubtful)
                doubtful &= doubtful - np.uint64(1)
                from_x, from_y = segment["x"] - (start + lane + corner[0]), segment["y"] - (row + corner[1])
                first, last = _chords_near(lines, segment, leg, from_x, from_y)
                for vertex in range(first, last):
                    if _share_at(lines, segment, vertex, from_x, from_y) >= 0:
                        added = quanta if _price_of(lines, segment, vertex) < np.inf else most
                        out[at + lane] = min(out[at + lane] + added, most)
            off, leg_off = plus(off, way[0]), plus(leg_off, leg["way_x"])


@helper(inline=True)
def _chords_near(lines: Crossable, segment: np.void, leg: np.void, x: float, y: float) -> tuple[int, int]:
    """The first of the leg's chords that may cross a segment which starts at x, y, and the one after the last."""
    first, last, dx, dy = leg["first"], leg["last"], segment["dx"], segment["dy"]
    # Only a leg that turns through the segment's own direction can come back to the side where it began.
    if (leg["first_x"] * dy - leg["first_y"] * dx) * (leg["last_x"] * dy - leg["last_y"] * dx) <= 0:
        return first, last
    before, after = _side_of(lines, segment, first, x, y), _side_of(lines, segment, last, x, y)
    if (before > 0) == (after > 0):
        return first, first
    vertex = min(first + int((last - first) * before / (before - after)), last - 1)
    while (_side_of(lines, segment, vertex, x, y) > 0) != (before > 0):
        vertex -= 1
    while (_side_of(lines, segment, vertex + 1, x, y) > 0) == (before > 0):
        vertex += 1
    return vertex, vertex + 1


@helper(inline=True)
def _side_of(lines: Crossable, segment: np.void, vertex: int, x: float, y: float) -> float:
    at = np.uint64(vertex)
    return float(segment["dx"] * (lines.vertices[at, 1] - y) - segment["dy"] * (lines.vertices[at, 0] - x))


@helper(inline=True)
def _angles_of(segment: np.void, leg: np.void) -> tuple[bool, bool]:
    """Whether the leg's first chord may cross the segment, and whether all its chords are surely alike in that."""
    x, y, least = segment["way_x"], segment["way_y"], segment["least_sine"]
    first, last = leg["first_x"] * y - leg["first_y"] * x, leg["last_x"] * y - leg["last_y"] * x
    # Between its ends, a curve may pass through the parallel or through the right angle.
    is_square = (leg["first_x"] * x + leg["first_y"] * y) * (leg["last_x"] * x + leg["last_y"] * y) < 0
    lowest, highest = min(abs(first), abs(last)) * (first * last >= 0), max(abs(first), abs(last), 1.0 * is_square)
    return abs(first) >= least, (least <= 0) | (lowest > least + 1e-9) | (highest < least - 1e-9)
