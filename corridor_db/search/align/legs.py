"""A line in kernels: a row for each point of intersection (PI), with both ends. Lengths are in cells.

Leg k is the tangent from PI k towards the next, and the curve at that next one. As y runs down, a turn to the right is
positive. A radius of 0 is a mitred corner, which only the grid's own line has.
"""

import math
from typing import NamedTuple

from corridor_db.arrays import Floats
from corridor_db.search.jit import helper

X, Y, RADIUS = range(3)
# The tangent of half the sharpest turn at one PI, which is about 170°.
_SHARPEST = 11.0


class Leg(NamedTuple):
    x: float
    y: float
    """Where its tangent starts."""
    way_x: float
    way_y: float
    tangent: float
    """Its length, which is negative if the curves at its ends overlap."""
    turn: float
    radius: float
    room: float
    """From where the curve starts to its PI."""


@helper(inline=True)
def way_to(points: Floats, start: int, end: int) -> tuple[float, float, float]:
    """The unit direction, and the distance."""
    dx, dy = points[end, X] - points[start, X], points[end, Y] - points[start, Y]
    length = math.sqrt(dx * dx + dy * dy)
    return dx / length, dy / length, length


@helper(inline=False)
def half_turn(points: Floats, count: int, point: int) -> float:
    """The tangent of half the turn at a PI. It is NaN if that is too sharp."""
    if point <= 0 or point >= count - 1:
        return 0.0
    (ax, ay, _), (bx, by, _) = way_to(points, point - 1, point), way_to(points, point, point + 1)
    half = (ax * by - ay * bx) / (1 + ax * bx + ay * by)
    return half if abs(half) < _SHARPEST else math.nan


@helper(inline=False)
def leg_of(points: Floats, count: int, leg: int, half_width: float) -> Leg:
    way_x, way_y, length = way_to(points, leg, leg + 1)
    half = half_turn(points, count, leg + 1)
    # A mitre takes as much room as the tightest curve.
    before = abs(half_turn(points, count, leg)) * (points[leg, RADIUS] or half_width)
    room = abs(half) * (points[leg + 1, RADIUS] or half_width)
    x, y = points[leg, X] + before * way_x, points[leg, Y] + before * way_y
    return Leg(x, y, way_x, way_y, length - before - room, 2 * math.atan(half), points[leg + 1, RADIUS], room)


@helper(inline=True)
def length_beside(leg: Leg, offset: float) -> float:
    """The length of a line that runs so far to the right of the leg."""
    if leg.radius:
        return leg.tangent + leg.radius * abs(leg.turn) - offset * leg.turn
    return leg.tangent + 2 * leg.room - 2 * offset * math.tan(leg.turn / 2)


@helper(inline=False)
def way_from(leg: Leg, x: float, y: float) -> tuple[float, float, bool]:
    """The step to a point from the nearest place on the leg, and whether that place is on its curve."""
    along = (x - leg.x) * leg.way_x + (y - leg.y) * leg.way_y
    across = (y - leg.y) * leg.way_x - (x - leg.x) * leg.way_y
    ahead, aside = min(max(along, 0.0), leg.tangent + (0.0 if leg.radius else leg.room)), 0.0
    side, is_curve = math.copysign(1.0, leg.turn), along > leg.tangent and leg.turn != 0
    if is_curve and leg.radius:
        angle = min(math.atan2(along - leg.tangent, leg.radius - side * across), abs(leg.turn))
        ahead, aside = leg.tangent + leg.radius * math.sin(angle), side * leg.radius * (1 - math.cos(angle))
    elif is_curve:
        cos, sin = math.cos(leg.turn), math.sin(leg.turn)
        past = min((along - leg.tangent - leg.room) * cos + across * sin, leg.room)
        if past > 0:
            ahead, aside = leg.tangent + leg.room + past * cos, past * sin
    along, across = along - ahead, across - aside
    return along * leg.way_x - across * leg.way_y, along * leg.way_y + across * leg.way_x, is_curve
