"""Keeping one mode clear of another, except where it crosses that at a good angle. All is in grid units.

A strip is described by capsules: segments with a radius. Each chord of its middle line is one, with half its width.
More stand for the outer point of each corner, and for the two ends. Two capsules clash if they come closer than the
clearance, and their directions differ by less than the least angle. A corner counts as all the directions that it
turns through, and an end as every direction.

So a mode may come near another only while it heads across it. It cannot turn back without passing through the
parallel, nor slip round an end. Whoever touches a mode without a clash has therefore crossed it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.term import Placements
from corridor_db.geometry.kit import CACHED_KITS, Kit, Polyline, mitred_normals, right_of
from corridor_db.search.jit import helper, kernel

X0, Y0, X1, Y1, RADIUS, ANGLE, SPREAD = range(7)
"""The columns of a capsule. Its directions lie within the spread of its angle, in radians."""
# Strips may overlap by this much, so that neighbours can touch. Capsules along an edge have the second as their radius.
_TOUCH, _THIN = 1e-6, 1e-5
# Arcs have chords of half a degree, so a larger turn is a corner.
_CORNER = math.radians(1)
_CHORDS_A_GROUP = 8
ANY_ANGLE = math.pi
"""As the least angle, it makes every near approach a clash."""


class Capsules(NamedTuple):
    """In groups, so that an arc's many chords can be passed over together."""

    fine: Floats
    """(capsules, 7)"""
    groups: Floats
    """(groups, 7): a capsule around each group, with all its directions."""
    first: Ints
    """(groups + 1,): where each starts in `fine`."""
    owners: Ints
    """(groups,): the number of the line that each belongs to."""


def capsules_along(middles: Sequence[Polyline], widths: Sequence[float], *, with_ends: bool) -> Capsules:
    parts = [_capsules_of(middle, width / 2, with_ends) for middle, width in zip(middles, widths, strict=True)]
    fine = np.concatenate([np.empty((0, 7)), *(capsules for capsules, _ in parts)])
    opens = np.concatenate([np.empty(0, np.bool_), *(is_first for _, is_first in parts)])
    first = np.append(np.flatnonzero(opens), len(fine))
    owners = np.repeat(np.arange(len(parts)), [len(capsules) for capsules, _ in parts])
    return Capsules(fine, _around_groups(fine, first), first, owners[first[:-1]])


@lru_cache(maxsize=CACHED_KITS)
def capsules_of_pieces(kit: Kit, mode: int) -> Capsules:
    """Each piece owns its own, from the corner of its cell."""
    widths = [kit.headings[0].widths[mode]] * len(kit.pieces)
    return capsules_along([piece.middles[mode] for piece in kit.pieces], widths, with_ends=False)


def capsules_across(middles: Floats, directions: Floats, half_width: float) -> Capsules:
    """Make the ends of strips, at these points and with these unit directions."""
    across, count = right_of(directions) * max(half_width - _THIN, 0), len(middles)
    fine = np.column_stack([middles - across, middles + across, np.tile([_THIN, 0, math.pi], (count, 1))])
    return Capsules(fine, fine, np.arange(count + 1), np.arange(count))


def find_clashes(ours: Capsules, theirs: Capsules, clearance: float, least_angle: float) -> Ints:
    """List those of our groups that clash with any of theirs."""
    groups, shifts = np.arange(len(ours.groups)), np.zeros((len(ours.groups), 2))
    return np.flatnonzero(_find_clashes(ours, groups, shifts, theirs, clearance - _TOUCH, least_angle - 1e-9))


def find_clashing_edges(
    pieces: Capsules, edges: Placements, theirs: Capsules, clearance: float, least_angle: float
) -> Ints:
    """List the places, among these edges, of those that clash with any of their capsules."""
    edge, groups = np.divmod(np.flatnonzero(edges.pieces[:, None] == pieces.owners), len(pieces.owners))
    shifts = np.column_stack([edges.columns, edges.rows])[edge].astype(np.float64)
    return np.unique(edge[_find_clashes(pieces, groups, shifts, theirs, clearance - _TOUCH, least_angle - 1e-9)])


def block_clashing_pieces(
    pieces: Capsules, theirs: Capsules, clearance: float, least_angle: float, blocked: NDArray[np.uint64]
) -> None:
    """Set a piece's bit in `blocked`, of shape (rows, columns, words), on each cell from which it would clash."""
    _block(pieces, theirs, clearance - _TOUCH, least_angle - 1e-9, blocked)


def _capsules_of(middle: Polyline, half: float, with_ends: bool) -> tuple[Floats, NDArray[np.bool_]]:
    """Give a strip's capsules, and whether each opens a group."""
    middle = middle[np.concatenate([[True], np.hypot(*np.diff(middle, axis=0).T) > 1e-9])]
    steps = np.diff(middle, axis=0)
    lengths, angles = np.hypot(*steps.T), np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
    ways, turns, count = steps / lengths[:, None], np.diff(angles), len(steps)
    parts = [np.column_stack([middle[:-1], middle[1:], np.full(count, half), angles, np.zeros(count)])]
    is_corner = np.abs(turns) > _CORNER
    is_unlike = np.abs(np.diff(lengths)) > 0.1 * lengths[1:]
    opens = np.concatenate([[True], is_corner | is_unlike]) | (np.arange(count) % _CHORDS_A_GROUP == 0)

    at = np.flatnonzero(is_corner)
    corners, outwards = middle[at + 1], -np.sign(turns[at])[:, None] * max(half - _THIN, 0)
    points = corners + outwards * mitred_normals(ways)[at + 1]
    fan = np.column_stack([angles[at] + turns[at] / 2, np.abs(turns[at]) / 2])
    parts.append(np.column_stack([corners, corners, np.full(len(at), half), fan]))
    for way in ways[at], ways[at + 1]:
        parts.append(np.column_stack([corners + outwards * right_of(way), points, np.full(len(at), _THIN), fan]))
    if with_ends:
        parts.append(capsules_across(middle[[0, -1]], ways[[0, -1]], half).fine)
    fine = np.concatenate(parts)
    return fine, np.pad(opens, (0, len(fine) - count), constant_values=True)


@kernel()
def _around_groups(fine: Floats, first: Ints) -> Floats:
    groups = np.empty((len(first) - 1, 7))
    for number in range(len(groups)):
        start, end, group = fine[first[number]], fine[first[number + 1] - 1], groups[number]
        group[X0], group[Y0], group[X1], group[Y1], bulge = start[X0], start[Y0], end[X1], end[Y1], 0.0
        low = high = start[ANGLE]
        for part in range(first[number] + 1, first[number + 1]):
            bulge = max(bulge, math.sqrt(_squared_from(group, fine[part, X0], fine[part, Y0])))
            low, high = min(low, fine[part, ANGLE]), max(high, fine[part, ANGLE])
        group[RADIUS], group[ANGLE], group[SPREAD] = start[RADIUS] + bulge, (low + high) / 2, (high - low) / 2
        group[SPREAD] += start[SPREAD]
    return groups


@helper(inline=True)
def _squared_from(capsule: Floats, x: float, y: float) -> float:
    """Measure the square of the distance from a point to a capsule's segment."""
    dx, dy, x, y = capsule[X1] - capsule[X0], capsule[Y1] - capsule[Y0], x - capsule[X0], y - capsule[Y0]
    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return float((x - share * dx) ** 2 + (y - share * dy) ** 2)


@helper(inline=True)
def _is_shallow(one: Floats, other: Floats, least_angle: float) -> bool:
    apart = abs((one[ANGLE] - other[ANGLE] + math.pi / 2) % math.pi - math.pi / 2)
    return bool(apart - one[SPREAD] - other[SPREAD] < least_angle)


@helper(inline=True)
def _is_near(one: Floats, x: float, y: float, other: Floats, clearance: float) -> bool:
    """The first capsule is moved by x and y."""
    ax, ay, bx, by = one[X0] + x, one[Y0] + y, one[X1] + x, one[Y1] + y
    cx, cy, dx, dy = other[X0], other[Y0], other[X1], other[Y1]
    if ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) * ((bx - ax) * (dy - ay) - (by - ay) * (dx - ax)) < -1e-18 and (
        (dx - cx) * (ay - cy) - (dy - cy) * (ax - cx)
    ) * ((dx - cx) * (by - cy) - (dy - cy) * (bx - cx)) < -1e-18:
        return True
    least = min(_squared_from(other, ax, ay), _squared_from(other, bx, by))
    least = min(least, _squared_from(one, cx - x, cy - y), _squared_from(one, dx - x, dy - y))
    return bool(least < (one[RADIUS] + other[RADIUS] + clearance) ** 2)


@helper(inline=False)
def _do_groups_clash(
    ours: Capsules, our: int, x: float, y: float, theirs: Capsules, their: int, clearance: float, least_angle: float
) -> bool:
    if not _is_near(ours.groups[our], x, y, theirs.groups[their], clearance):
        return False
    for one in range(ours.first[our], ours.first[our + 1]):
        if _is_near(ours.fine[one], x, y, theirs.groups[their], clearance):
            for other in range(theirs.first[their], theirs.first[their + 1]):
                if _is_near(ours.fine[one], x, y, theirs.fine[other], clearance) and _is_shallow(
                    ours.fine[one], theirs.fine[other], least_angle
                ):
                    return True
    return False


@helper(inline=True)
def _shifts_between(one: Floats, other: Floats, axis: int, clearance: float) -> tuple[float, float]:
    """Give the range of shifts along an axis that can bring the first capsule near the second."""
    reach = one[RADIUS] + other[RADIUS] + clearance
    return (
        min(other[axis], other[axis + 2]) - max(one[axis], one[axis + 2]) - reach,
        max(other[axis], other[axis + 2]) - min(one[axis], one[axis + 2]) + reach,
    )


@kernel()
def _find_clashes(
    ours: Capsules, groups: Ints, shifts: Floats, theirs: Capsules, clearance: float, least_angle: float
) -> NDArray[np.bool_]:
    """Say for each of these groups of ours, moved by its shift, whether it clashes."""
    clashes = np.zeros(len(groups), np.bool_)
    for number, our in enumerate(groups):
        x, y = shifts[number, 0], shifts[number, 1]
        for their in range(len(theirs.groups)):
            left, right = _shifts_between(ours.groups[our], theirs.groups[their], X0, clearance)
            if left <= x <= right and _do_groups_clash(ours, our, x, y, theirs, their, clearance, least_angle):
                clashes[number] = True
                break
    return clashes


@kernel(refcount=False)
def _block(ours: Capsules, theirs: Capsules, clearance: float, least_angle: float, blocked: NDArray[np.uint64]) -> None:
    rows, columns, _ = blocked.shape
    for their in range(len(theirs.groups)):
        for our in range(len(ours.groups)):
            one, other, piece = ours.groups[our], theirs.groups[their], ours.owners[our]
            if not _is_shallow(one, other, least_angle):
                continue
            word, flag = piece >> 6, np.uint64(1) << np.uint64(piece & 63)
            (left, right), (top, bottom) = (
                _shifts_between(one, other, X0, clearance),
                _shifts_between(one, other, Y0, clearance),
            )
            dx, dy = other[X1] - other[X0], other[Y1] - other[Y0]
            # On each row, only the shifts that bring our middle into a band along their segment need the test.
            band = (one[RADIUS] + other[RADIUS] + clearance) * math.hypot(dx, dy)
            band += abs((one[X1] - one[X0]) * dy - (one[Y1] - one[Y0]) * dx) / 2
            x, y = (one[X0] + one[X1]) / 2 - other[X0], (one[Y0] + one[Y1]) / 2 - other[Y0]
            for row in range(max(math.ceil(top), 0), min(math.floor(bottom) + 1, rows)):
                low, high = left, right
                if abs(dy) > 1e-6:
                    middle = (y + row) * dx / dy - x
                    low, high = max(low, middle - band / abs(dy)), min(high, middle + band / abs(dy))
                for column in range(max(math.ceil(low), 0), min(math.floor(high) + 1, columns)):
                    if not blocked[row, column, word] & flag and _do_groups_clash(
                        ours, our, float(column), float(row), theirs, their, clearance, least_angle
                    ):
                        blocked[row, column, word] |= flag
