"""How steeply a conductor must leave a tower to clear all that lies under a span. Points are in grid units.

A conductor that leaves at the height z with the slope s is, t metres on, at z + s t + t² / (2 C), where C is its
catenary constant. To be at some height there, it needs a least s. The greatest of those along a span decides whether
the span is clear, and a longer span in the same direction only adds to the ground that has been looked at.

Between the centres of four cells the ground is bilinear, and so along a straight line it is a parabola too. The
greatest slope over such a piece has a closed form, so the clearance holds at every point and not only at samples.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats
from corridor_db.search.jit import helper

X0, Y0, X1, Y1, Z0, Z1, ABOVE, KEEP_OFF = range(8)
"""The columns of a hurdle: a segment that the conductor must pass `ABOVE` metres over. Its heights are NaN if it lies
on the ground. No tower stands within `KEEP_OFF` metres of where the line crosses it."""


class TowerGround(NamedTuple):
    heights: NDArray[np.float32]
    """(rows, columns), or one cell of 0 for level ground without end."""
    cell_size: float
    spanned: NDArray[np.bool_]
    """(rows, columns), or empty: the cells that hold no tower."""
    hurdles: Floats
    """(hurdles, 8)"""


class Ray(NamedTuple):
    """Where a span starts, and how many cells it moves along each axis in a metre."""

    x: float
    y: float
    dx: float
    dy: float


@helper(inline=True)
def _parabola_at(heights: NDArray[np.float32], ray: Ray, distance: float) -> tuple[float, float, float]:
    """Give a, b and c, where the ground around this distance is a + b t + c t². A void makes them NaN."""
    x, y = ray.x + ray.dx * distance - 0.5, ray.y + ray.dy * distance - 0.5
    column, row, last_row, last_column = math.floor(x), math.floor(y), heights.shape[0] - 1, heights.shape[1] - 1
    if heights.size > 1 and not (-0.500001 < x < last_column + 0.500001 and -0.500001 < y < last_row + 0.500001):
        return np.nan, 0.0, 0.0
    # A cell with no share is not read, as it may be a void.
    left, right = min(max(column, 0), last_column), min(max(column + (x > column), 0), last_column)
    top, bottom = min(max(row, 0), last_row), min(max(row + (y > row), 0), last_row)
    if ray.dx != 0:
        right = min(max(column + 1, 0), last_column)
    if ray.dy != 0:
        bottom = min(max(row + 1, 0), last_row)
    corner = np.float64(heights[top, left])
    across, down = heights[top, right] - corner, heights[bottom, left] - corner
    twist = heights[bottom, right] - corner - across - down
    x, y = ray.x - 0.5 - column, ray.y - 0.5 - row
    return (
        corner + across * x + down * y + twist * x * y,
        across * ray.dx + down * ray.dy + twist * (x * ray.dy + y * ray.dx),
        twist * ray.dx * ray.dy,
    )


@helper(inline=True)
def level_at(heights: NDArray[np.float32], x: float, y: float) -> float:
    return _parabola_at(heights, Ray(x, y, 0.0, 0.0), 0.0)[0]


@helper(inline=False)
def is_spanned(ground: TowerGround, x: float, y: float) -> bool:
    """Say whether a point lies on ground that holds no tower. One on the side of a cell lies on both."""
    for row in range(max(math.floor(y - 1e-6), 0), min(math.floor(y + 1e-6) + 1, ground.spanned.shape[0])):
        for column in range(max(math.floor(x - 1e-6), 0), min(math.floor(x + 1e-6) + 1, ground.spanned.shape[1])):
            if ground.spanned[row, column]:
                return True
    return False


@helper(inline=True)
def _to_next_centre(start: float, step: float, distance: float) -> float:
    """Find the distance at which a ray next passes the centres of cells on one axis."""
    if abs(step) < 1e-15:
        return np.inf
    at = start - 0.5 + step * distance
    return ((math.floor(at + 1e-9) + 1 if step > 0 else math.ceil(at - 1e-9) - 1) - start + 0.5) / step


@helper(inline=True)
def clear_ground(
    heights: NDArray[np.float32], ray: Ray, between: tuple[float, float], tops: Floats, hot: float, slopes: Floats
) -> None:
    """Raise the least `slopes` for the ground between two distances. `tops` are the heights less the clearance."""
    start, end = between
    while start < end:
        reached = min(_to_next_centre(ray.x, ray.dx, start), _to_next_centre(ray.y, ray.dy, start), end)
        level, grade, bulge = _parabola_at(heights, ray, (start + reached) / 2)
        bulge, per_metre = bulge - 0.5 / hot, 1 / reached
        for number in range(len(tops)):
            # The slope that t needs is below / t + grade + bulge t. It peaks at t² = below / bulge, if both are < 0.
            below = level - tops[number]
            needed = below * per_metre + grade + bulge * reached
            if bulge * reached * reached < below < bulge * start * start:
                needed = grade - 2 * math.sqrt(below * bulge)
            slopes[number] = np.inf if math.isnan(needed) else max(slopes[number], needed)
        start = reached


@helper(inline=True)
def meeting(hurdle: Floats, ray: Ray) -> tuple[float, float]:
    """Give the distance at which a ray's line meets a hurdle, or NaN, and the share of the hurdle before that."""
    along_x, along_y = hurdle[X1] - hurdle[X0], hurdle[Y1] - hurdle[Y0]
    to_x, to_y, sine = hurdle[X0] - ray.x, hurdle[Y0] - ray.y, ray.dx * along_y - ray.dy * along_x
    share = (to_x * ray.dy - to_y * ray.dx) / sine
    return (to_x * along_y - to_y * along_x) / sine if -1e-9 <= share <= 1 + 1e-9 else np.nan, share


@helper(inline=False)
def height_needed(heights: NDArray[np.float32], hurdle: Floats, ray: Ray, length: float) -> tuple[float, float]:
    """Give the distance at which a span crosses a hurdle, and the height that it needs there, or else -inf."""
    distance, share = meeting(hurdle, ray)
    if not -1e-9 <= distance <= length + 1e-9:
        return 1.0, -np.inf
    top = hurdle[Z0] + (hurdle[Z1] - hurdle[Z0]) * share
    if math.isnan(top):
        top = level_at(heights, ray.x + ray.dx * distance, ray.y + ray.dy * distance)
    return max(distance, 1e-6), top + hurdle[ABOVE]
