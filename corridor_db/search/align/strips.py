"""A tangent or a curve as cross-sections, and what a mode's strip between them covers. All is in grid units."""

import math

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.search.align import nearby
from corridor_db.search.align.legs import Leg
from corridor_db.search.align.nearby import IS_AREA, NEAR, X0, X1, Y0, Y1, NearbyTiles, Obstacles, along_side
from corridor_db.search.jit import helper

SAGITTA = 0.003
"""How far from an arc the chords between its cross-sections may lie."""
MOST_SECTIONS = 4096


@helper(inline=True)
def beside(sections: Floats, number: int, offset: float) -> tuple[float, float]:
    """A cross-section is a point of the centre line, and the step from there to a line one cell to its right."""
    return sections[number, 0] + offset * sections[number, 2], sections[number, 1] + offset * sections[number, 3]


@helper(inline=False)
def cut_across(leg: Leg, is_curve: bool, half_width: float, aspect: float, sections: Floats) -> int:
    """Fill in the cross-sections of a leg's tangent or curve, and count them. A row is `1 / aspect` cells high."""
    right_x, right_y, start = -leg.way_y, leg.way_x, leg.tangent * is_curve
    x, y, count = leg.x + start * leg.way_x, leg.y + start * leg.way_y, 2
    if is_curve:
        chords = math.ceil(abs(leg.turn) * math.sqrt((leg.radius + half_width) / (8 * SAGITTA))) if leg.radius else 2
        count = min(chords + 1, MOST_SECTIONS)
    cos, sin = math.cos(leg.turn / (count - 1)), math.sin(leg.turn / (count - 1))
    for number in range(count):
        mitre = 1 / cos if is_curve and not leg.radius and number == 1 else 1.0
        sections[number, 0], sections[number, 1] = x, y * aspect
        sections[number, 2], sections[number, 3] = right_x * mitre, right_y * mitre
        if not is_curve:
            x, y = x + leg.tangent * leg.way_x, y + leg.tangent * leg.way_y
            continue
        next_x, next_y = right_x * cos - right_y * sin, right_x * sin + right_y * cos
        if leg.radius:
            radius = math.copysign(leg.radius, leg.turn)
            x, y = x + radius * (right_x - next_x), y + radius * (right_y - next_y)
        else:
            x, y = x + leg.room * (next_y if number else right_y), y - leg.room * (next_x if number else right_x)
        right_x, right_y = next_x, next_y
    return count


@helper(inline=False)
def land_under(
    tiles: NearbyTiles, mode: int, sections: Floats, count: int, left: float, right: float
) -> tuple[float, float]:
    """The cost of the strip between two offsets, and its area of barrier."""
    cost, barrier = 0.0, 0.0
    x, y = beside(sections, 0, right)
    for corner in range(2 * count):
        # Out along the left side, and back along the right.
        to = beside(sections, corner, left) if corner < count else beside(sections, 2 * count - 1 - corner, right)
        side = along_side(tiles, mode, x, y, to[0], to[1])
        cost, barrier, (x, y) = cost + side[0], barrier + side[1], to
    return cost, barrier


@helper(inline=False)
def areas_entered(
    tiles: NearbyTiles, obstacles: Obstacles, mode: int, sections: Floats, count: int, left: float, right: float
) -> int:
    """In how many places a strip meets the outline of an area to avoid. It cannot get inside without that."""
    entered, patch = 0, NEAR * 1.3
    for chord in range(count - 1):
        (ax, ay), (bx, by) = beside(sections, chord, left), beside(sections, chord + 1, left)
        (dx, dy), (cx, cy) = beside(sections, chord, right), beside(sections, chord + 1, right)
        steps = math.ceil(max(math.hypot(bx - ax, by - ay), math.hypot(cx - dx, cy - dy)) / patch)
        lanes, last = math.ceil((right - left) / patch), -1
        for lane in range(lanes):
            for step in range(steps):
                along, across = (step + 0.5) / steps, (lane + 0.5) / lanes
                x = (ax + (bx - ax) * along) * (1 - across) + (dx + (cx - dx) * along) * across
                y = (ay + (by - ay) * along) * (1 - across) + (dy + (cy - dy) * along) * across
                first, end = nearby.entries_near(tiles, obstacles, x, y)
                for entry in range(first, end if first != last else first):
                    number = obstacles.entries[entry]
                    if obstacles.segments[number, IS_AREA] and obstacles.modes[number] >> np.uint64(mode) & 1:
                        entered += _meets(obstacles.segments[number], ((ax, ay), (bx, by), (cx, cy), (dx, dy)))
                last = first if end > first else last
    return entered


@helper(inline=True)
def _meets(segment: Floats, corners: tuple[tuple[float, float], ...]) -> bool:
    """Whether any of a segment is left when each side of a convex quadrilateral has cut off what lies outside it."""
    low, high = 0.0, 1.0
    for side in range(4):
        (x, y), (to_x, to_y) = corners[side], corners[(side + 1) % 4]
        start = (to_x - x) * (segment[Y0] - y) - (to_y - y) * (segment[X0] - x)
        end = (to_x - x) * (segment[Y1] - y) - (to_y - y) * (segment[X1] - x)
        if start < 0 and end < 0:
            return False
        if start < 0:
            low = max(low, start / (start - end))
        elif end < 0:
            high = min(high, start / (start - end))
    return low <= high
