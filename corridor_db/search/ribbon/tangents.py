"""The cheapest tangents and arcs along a ribbon's line, by dynamic programming. Lengths are in widths of a cell.

Each tangent lies on one of the line's chords, and passes its middle:

                 PI
    ----a------.'  '.         From the middle of chord a to that of a later chord b, the line has one PI and one
       chords   ''-. \\       arc. So the curves of two such links never overlap, and each link can be priced
                    \\ b      alone, with the ribbon's heights stretched over it.

The ribbon leaves room for an arc between any chord and the next, so there is always a way.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.search.align.accounts import (
    COST,
    EXCESS,
    HARD_VIOLATIONS,
    LENGTHS,
    SOFT_VIOLATIONS,
    Scene,
    Scratch,
    State,
    measure_legs,
    new_scratch,
    price_legs,
)
from corridor_db.search.align.anneal import Penalties
from corridor_db.search.align.grades import GRADE, HEIGHT, STATION
from corridor_db.search.align.legs import RADIUS, X, Y, leg_of, way_from, way_to
from corridor_db.search.align.moves import Rules, round_radius
from corridor_db.search.jit import helper, kernel

_MOST_CHORDS, _CHORDS_A_CALL = 40, 32
# Each link is tried with its largest radius, and then with so many that are each this share of the last.
_RADII, _TIGHTER = 3, 0.55
# A link that strays further from the line than this share of a chord is not priced.
_FURTHEST = 0.6
# A link that is too short for its climb makes up that length elsewhere, at this many times the average cost.
_MAKING_UP = 3.0


class Chords(NamedTuple):
    points: Floats
    """(points, 2)"""
    stations: Floats
    """(points,)"""
    heights: Floats
    """(graded modes, points), in metres."""
    via: Floats
    """(via points,): the station of each."""
    average_cost: float
    """Of a metre."""


def fit_tangents(
    scene: Scene, rules: Rules, line: Chords, penalties: Penalties, report: Callable[[float], None]
) -> tuple[Floats, Ints]:
    """Return the ends and the PIs with their radii, and for each tangent the number of its chord."""
    count, graded = len(line.points) - 1, len(line.heights)
    profiles = np.zeros((graded, _MOST_CHORDS + 3, 5))
    link = State(
        np.full(1 + graded, 3), np.zeros((3, 3)), profiles, np.zeros(0, np.int64), np.zeros((2, LENGTHS + graded))
    )
    best, scratch = np.full((count, 5), np.inf), new_scratch(scene)
    best[0, 0] = 0
    for chord in range(1, count, _CHORDS_A_CALL):
        report(chord / count)
        _link_chords(scene, rules, line, penalties, link, scratch, best, chord, min(chord + _CHORDS_A_CALL, count))
    chords = [count - 1]
    while chords[-1]:
        chords.append(int(best[chords[-1], 1]))
    ends = np.pad(line.points[[0, -1]], [(0, 0), (0, 1)])
    return np.vstack([ends[0], best[chords[-2::-1], 2:], ends[1]]), np.array(chords[::-1])


@kernel(refcount=False)
def _link_chords(
    scene: Scene,
    rules: Rules,
    line: Chords,
    penalties: Penalties,
    link: State,
    scratch: Scratch,
    best: Floats,
    first: int,
    end: int,
) -> None:
    """For some chords, fill in `best`: the least cost up to each, the chord before, and the PI between the two."""
    for chord in range(first, end):
        for before in range(chord - 1, max(chord - _MOST_CHORDS, 0) - 1, -1):
            radius = _lay_link(line, link.points, before, chord, rules.least_tangent)
            if before == chord - 1:
                radius = max(radius, rules.least_radius) if radius > 0 else rules.least_radius
            for _ in range(_RADII if radius >= rules.least_radius else 0):
                link.points[1, RADIUS] = radius = round_radius(radius, rules)
                if before == chord - 1 or _stays_near(line, link.points, before, chord):
                    cost = best[before, 0] + _price_link(scene, rules, line, penalties, link, scratch, before, chord)
                    if cost < best[chord, 0] or best[chord, 0] == np.inf:
                        best[chord, 0], best[chord, 1] = cost if cost < np.inf else best[before, 0], before
                        best[chord, 2], best[chord, 3], best[chord, 4] = link.points[1, X], link.points[1, Y], radius
                if radius <= rules.least_radius:
                    break
                radius *= _TIGHTER


@helper(inline=True)
def _share_of(line: Chords, chord: int) -> float:
    """How far along a chord its tangent must pass. The first and the last pass the line's ends."""
    return 0.0 if chord == 0 else 1.0 if chord == len(line.points) - 2 else 0.5


@helper(inline=True)
def _value_on(line: Chords, values: Floats, chord: int) -> float:
    return values[chord] + (values[chord + 1] - values[chord]) * _share_of(line, chord)  # type: ignore[no-any-return]


@helper(inline=False)
def _lay_link(line: Chords, points: Floats, before: int, chord: int, least_tangent: float) -> float:
    """Put a link's ends and its PI into `points`. Return the largest radius that fits, which may be none."""
    for axis in range(2):
        points[0, axis] = _value_on(line, line.points[:, axis], before)
        points[2, axis], points[1, axis] = _value_on(line, line.points[:, axis], chord), line.points[chord, axis]
    if before < chord - 1:
        (ax, ay, _), (bx, by, _) = way_to(line.points, before, before + 1), way_to(line.points, chord, chord + 1)
        dx, dy = points[2, X] - points[0, X], points[2, Y] - points[0, Y]
        run, rest = (dx * by - dy * bx) / (ax * by - ay * bx), (ax * dy - ay * dx) / (ax * by - ay * bx)
        if not (run > 0 and rest > 0 and run + rest < 6 * math.hypot(dx, dy)):
            return 0.0
        points[1, X], points[1, Y] = points[0, X] + run * ax, points[0, Y] + run * ay
    (ax, ay, run), (bx, by, rest) = way_to(points, 0, 1), way_to(points, 1, 2)
    return (min(run, rest) - least_tangent / 2) * (1 + ax * bx + ay * by) / abs(ax * by - ay * bx)


@helper(inline=True)
def _distance_from(points: Floats, x: float, y: float) -> float:
    first, second = way_from(leg_of(points, 3, 0, 0.0), x, y), way_from(leg_of(points, 3, 1, 0.0), x, y)
    return min(math.hypot(first[0], first[1]), math.hypot(second[0], second[1]))


@helper(inline=False)
def _stays_near(line: Chords, points: Floats, before: int, chord: int) -> bool:
    for quarter in range(1, 4):
        x, y = line.points[before + 1 + (chord - before - 1) * quarter // 4]
        if not _distance_from(points, x, y) < _FURTHEST * line.stations[-1] / len(line.stations):
            return False
    return True


@helper(inline=False)
def _price_link(
    scene: Scene,
    rules: Rules,
    line: Chords,
    penalties: Penalties,
    link: State,
    scratch: Scratch,
    before: int,
    chord: int,
) -> float:
    measure_legs(scene, rules, link, 0, 2)
    start, end, lacking = _value_on(line, line.stations, before), _value_on(line, line.stations, chord), 0.0
    for mode in range(len(link.profiles)):
        pvis, count = link.profiles[mode], chord - before + 2
        length = link.accounts[0, LENGTHS + mode] + link.accounts[1, LENGTHS + mode]
        for point in range(count):
            pvis[point, STATION] = min(max((line.stations[before + point] - start) / (end - start), 0), 1) * length
            pvis[point, HEIGHT] = line.heights[mode, before + point]
        pvis[0, HEIGHT] = _value_on(line, line.heights[mode], before)
        pvis[count - 1, HEIGHT], link.counts[1 + mode] = _value_on(line, line.heights[mode], chord), count
        for point in range(count - 1):
            pvis[point, GRADE] = (pvis[point + 1, HEIGHT] - pvis[point, HEIGHT]) / (
                pvis[point + 1, STATION] - pvis[point, STATION]
            )
        needed = min(
            abs(pvis[count - 1, HEIGHT] - pvis[0, HEIGHT]) / scene.limits[mode, 0],
            (end - start) * scene.hills.cell_size,
        )
        lacking = max(lacking, needed - length)
    price_legs(scene, rules, link, 0, 2, scratch)
    cost = penalties.curve + lacking * _MAKING_UP * line.average_cost
    for account in link.accounts[0], link.accounts[1]:
        cost += account[COST] + penalties.excess * account[EXCESS]
        cost += (
            penalties.hard_violation * account[HARD_VIOLATIONS] + penalties.soft_violation * account[SOFT_VIOLATIONS]
        )
    for leg in range(2):
        cost += penalties.soft_violation * (leg_of(link.points, 3, leg, 0.0).tangent < rules.least_tangent / 2 - 1e-9)
    for via in range(len(line.via)):
        if start <= line.via[via] < end:
            off = _distance_from(link.points, rules.via[via, 0], rules.via[via, 1]) - rules.via[via, 2]
            cost += penalties.hard_violation * max(off, 0.0)
    return cost
