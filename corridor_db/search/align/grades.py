"""A profile in kernels: a row for each point of vertical intersection (PVI), with both ends. All is in metres."""

import math
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.align.random_state import RandomState, any_scale, around_zero, uniform
from corridor_db.search.align.rows import doubled, removed
from corridor_db.search.heights.works import Rates, StationGround, cheapest, earth_cost, side_slope
from corridor_db.search.jit import helper

STATION, HEIGHT, RADIUS, GRADE, HALF = range(5)
"""The columns. `settle` fills in the last two: the grade that follows, and half the length of the curve."""
_NEAREST, _LARGEST_RADIUS = 2.0, 200_000.0


class Limits(NamedTuple):
    grade: float
    """As a rise over a run."""
    radius: float


def rows_of(vertical: Vertical, least_radius: float, room: int) -> Floats:
    rows, count = np.zeros((room, 5)), len(vertical.stations)
    radii = np.maximum(vertical.lengths / np.maximum(np.abs(vertical.changes), 1e-12), least_radius)
    rows[:count, :3] = np.column_stack([vertical.stations, vertical.heights, radii])
    return rows


def vertical_of(rows: Floats) -> Vertical:
    """Without the points that lie on a straight grade."""
    rows = rows[np.pad(np.abs(np.diff(rows[:-1, GRADE])) > 1e-9, 1, constant_values=True)]
    return Vertical(rows[:, STATION].copy(), rows[:, HEIGHT].copy(), 2 * rows[:, HALF])


@helper(inline=False)
def settle(points: Floats, count: int, limits: Limits, anchor: int) -> bool:
    """Pull heights within the grade, outwards from the anchor, and shorten curves until they fit. Say if they do."""
    last = count - 1
    if abs(points[last, HEIGHT] - points[0, HEIGHT]) > limits.grade * points[last, STATION] + 1e-9:
        return False
    for point in range(last):
        if points[point + 1, STATION] - points[point, STATION] < _NEAREST and count > 2:
            return False
        if point:
            _pull(points, point, 0, limits.grade)
            _pull(points, point, last, limits.grade)
    for point in range(anchor + 1, last):
        _pull(points, point, point - 1, limits.grade)
    for point in range(min(anchor, last) - 1, 0, -1):
        _pull(points, point, point + 1, limits.grade)

    points[0, HALF] = points[last, HALF] = 0.0
    for point in range(last):
        run = points[point + 1, STATION] - points[point, STATION]
        points[point, GRADE] = (points[point + 1, HEIGHT] - points[point, HEIGHT]) / run
        if point:
            points[point, HALF] = points[point, RADIUS] * abs(points[point, GRADE] - points[point - 1, GRADE]) / 2
    for point in range(last):
        taken = points[point, HALF] + points[point + 1, HALF]
        over = taken - (points[point + 1, STATION] - points[point, STATION])
        if over > 1e-9:
            spare = taken
            for each in range(point, point + 2):
                spare -= points[each, HALF] * limits.radius / points[each, RADIUS]
            if spare < over:
                return False
            for each in range(point, point + 2):
                radius = points[each, RADIUS] - (points[each, RADIUS] - limits.radius) * over / spare
                points[each, HALF] *= radius / points[each, RADIUS]
                points[each, RADIUS] = radius
    return True


@helper(inline=True)
def _pull(points: Floats, point: int, towards: int, grade: float) -> None:
    reach = grade * abs(points[point, STATION] - points[towards, STATION])
    off = points[point, HEIGHT] - points[towards, HEIGHT]
    if abs(off) > reach + 1e-9:
        points[point, HEIGHT] = points[towards, HEIGHT] + math.copysign(reach, off)


@helper(inline=True)
def height_at(points: Floats, count: int, station: float, point: int) -> tuple[float, int]:
    """Also the last PVI before the station, which is looked for from `point` on."""
    while point < count - 2 and points[point + 1, STATION] < station:
        point += 1
    past, short = station - points[point, STATION], points[point + 1, STATION] - station
    height = points[point, HEIGHT] + points[point, GRADE] * past
    if point > 0 and past < points[point, HALF]:
        bend = math.copysign(0.5, points[point, GRADE] - points[point - 1, GRADE])
        height += bend * (points[point, HALF] - past) ** 2 / points[point, RADIUS]
    elif point < count - 2 and short < points[point + 1, HALF]:
        bend = math.copysign(0.5, points[point + 1, GRADE] - points[point, GRADE])
        height += bend * (points[point + 1, HALF] - short) ** 2 / points[point + 1, RADIUS]
    return height, point


@helper(inline=True)
def metre_of_works(rates: Rates, ground: StationGround, height: float) -> tuple[float, float]:
    """Its cost, and how far the height lies outside all that is allowed. If it does, the cost is that at the limit."""
    cost, kind = cheapest(rates, ground, height)
    if kind:
        return cost, 0.0
    cost, excess = 0.0, 1e3
    if ground.allowed & EARTH and not math.isnan(height):
        low, high = -rates.max_cut, ground.max_fill
        for is_left in True, False:
            tilt = ground.tilt if is_left else -ground.tilt
            low = max(low, -max(side_slope(rates, ground, is_left, False).highest, rates.max_wall) - tilt)
            high = min(high, max(side_slope(rates, ground, is_left, True).highest, rates.max_wall) - tilt)
        cost = earth_cost(rates, ground, min(max(height, low + 1e-6), high - 1e-6))
        cost, excess = (cost if cost < np.inf else 0.0) + ground.surface_land, max(low - height, height - high, 1e-6)
    off_deck = max(height - rates.max_bridge, ground.lowest_deck - height)
    if ground.allowed & BRIDGE and rates.bridge < np.inf and off_deck < excess:
        cost, excess = rates.bridge + ground.surface_land, off_deck
    if ground.allowed & TUNNEL and rates.tunnel < np.inf and height + rates.min_cover < excess:
        cost, excess = rates.tunnel, height + rates.min_cover
    return cost, excess


@helper(inline=False)
def vary(points: Floats, count: int, limits: Limits, rng: RandomState) -> int:
    """Make one random move. Return the new count, or 0 if the profile no longer keeps its limits."""
    kind, point = uniform(rng), 1 + int(uniform(rng) * (count - 2))
    lift = around_zero(rng) * any_scale(rng, 0.01, 4.0)
    if kind < 0.12 or count == 2:
        if count + 2 > len(points):
            return 0
        # One new point, or two, which can raise or lower a stretch at the steepest grade.
        point = int(uniform(rng) * (count - 1))
        for _ in range(1 + (uniform(rng) < 0.4)):
            run = uniform(rng) * (points[point + 1, STATION] - points[point, STATION])
            count, point = doubled(points, count, point), point + 1
            points[point, STATION] += run
            points[point, HEIGHT] += points[point, GRADE] * run + lift * uniform(rng)
            points[point, RADIUS] = limits.radius * any_scale(rng, 1.0, 8.0)
    elif kind < 0.24:
        if point < count - 2 and uniform(rng) < 0.6:
            # Two points become one, where their outer grades meet if that is between them.
            run = points[point + 1, STATION] - points[point, STATION]
            before, after = points[point - 1, GRADE], points[point + 1, GRADE]
            share = (points[point, GRADE] - after) / (before - after)
            share, grade = (share, before) if 0 < share < 1 else (0.5, points[point, GRADE])
            points[point + 1, STATION] = points[point, STATION] + share * run
            points[point + 1, HEIGHT] = points[point, HEIGHT] + share * run * grade
            points[point + 1, RADIUS] = min(points[point + 1, RADIUS] * any_scale(rng, 1.0, 8.0), _LARGEST_RADIUS)
        count = removed(points, count, point)
    elif kind < 0.36:
        radius = points[point, RADIUS] * math.exp(around_zero(rng) * any_scale(rng, 0.05, 1.0))
        points[point, RADIUS] = max(min(radius, _LARGEST_RADIUS), limits.radius)
    elif kind < 0.62:
        for each in range(point, min(point + 1 + int(uniform(rng) ** 2 * 4), count - 1)):
            points[each, HEIGHT] += lift
    else:
        # Along the grade before or after, so that one that is at the limit stays there.
        room = min(
            points[point + 1, STATION] - points[point, STATION], points[point, STATION] - points[point - 1, STATION]
        )
        run = around_zero(rng) * any_scale(rng, 0.01, 0.5) * room
        points[point, STATION] += run
        points[point, HEIGHT] += run * points[point - (uniform(rng) < 0.5), GRADE] + (lift if kind > 0.9 else 0.0)
    return count if settle(points, count, limits, point) else 0
