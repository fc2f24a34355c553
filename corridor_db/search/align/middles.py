"""What a mode pays along its middle line in a tangent or a curve: for crossings, slopes and works.

These are estimates that steer the annealing, and they keep a little clear of every limit. The line that comes out is
priced and checked again by the cost terms themselves.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.search.align import nearby
from corridor_db.search.align.grades import height_at, metre_of_works
from corridor_db.search.align.nearby import IS_AREA, LEAST_ANGLE, OVER_BY, PRICE, UNDER_BY, X0, X1, Y0, Y1, Obstacles
from corridor_db.search.align.strips import beside
from corridor_db.search.heights.works import Rates, StationGround
from corridor_db.search.jit import helper
from corridor_db.search.profile.course import LEAST_EXCESS

_STATIONS_A_CELL, _CLOSER, _RATES = 3, 6, len(Rates._fields)
# In radians: a little more than a chord of the final line can differ from its arc.
_ANGLE_TO_SPARE = math.radians(0.35)


class Hills(NamedTuple):
    """The terrain, and each mode's rules on it. Where a shape has a 2, it is for the slope along and across."""

    heights: NDArray[np.float32]
    cell_size: float
    is_signed: NDArray[np.bool_]
    limit_count: Ints
    limits: NDArray[np.float32]
    prices: Floats
    """These four are as in `costs.slopes.Gauges`, and empty if no mode has slopes."""
    rates: Floats
    """(graded modes, fields): those of `Rates`, for heights in metres."""
    room_limits: Floats
    """(graded modes, 4), as `works.room_limits` gives them."""
    land_offsets: Floats
    """(graded modes, 2): in cells to the left and the right, where the land beside the corridor is read."""
    surface_widths: Floats
    """(graded modes,): the mode's width, times the share of its land that a tunnel saves."""
    room: NDArray[np.float32]
    """This and the next are each graded mode's `Surroundings`."""
    land: NDArray[np.float32]
    half_formations: Floats
    """(graded modes,), in cells."""
    allowed: NDArray[np.uint8]
    """(graded modes, rows, columns), as in `Terrain`, or empty if no mode has such barriers."""


class ModePvis(NamedTuple):
    """A graded mode's PVIs, and its station where the strip starts."""

    points: Floats
    size: int
    station: float


_Middle = tuple[int, float, float, bool]
"""A mode, its offset, the margin that it keeps, and whether it is on an arc."""
DISTANCE, OVER_AT, UNDER_AT = range(3)
"""The columns of a passage: the metres along the strip, the least height that passes over the line, and the greatest
that passes under it."""


@helper(inline=True)
def ground_at(heights: NDArray[np.float32], x: float, y: float) -> float:
    x, y = min(max(x - 0.5, 0.0), heights.shape[1] - 1.0), min(max(y - 0.5, 0.0), heights.shape[0] - 1.0)
    column, row = np.uint64(x), np.uint64(y)
    # A cell with no share is not read, as it may be a void.
    right, below = column + np.uint64(x > column), row + np.uint64(y > row)
    upper = heights[row, column] + (heights[row, right] - heights[row, column]) * (x - column)
    lower = heights[below, column] + (heights[below, right] - heights[below, column]) * (x - column)
    return float(upper + (lower - upper) * (y - row))


@helper(inline=False)
def crossings_along(
    tiles: nearby.NearbyTiles,
    obstacles: Obstacles,
    hills: Hills,
    middle: _Middle,
    sections: Floats,
    count: int,
    passages: Floats,
) -> tuple[float, float, int]:
    """Return the cost of a mode's crossings, how many break a rule, and how many it has entered in `passages`."""
    (mode, offset, margin, is_arc), heights, cell_size = middle, hills.heights, hills.cell_size
    cost, violations, entered, station = 0.0, 0.0, 0, 0.0
    for chord in range(count - 1):
        (x, y), (to_x, to_y) = beside(sections, chord, offset), beside(sections, chord + 1, offset)
        length = math.hypot(to_x - x, to_y - y)
        steps, way_x, way_y = math.ceil(length / 2.5), (to_x - x) / length, (to_y - y) / length
        for step in range(steps):
            start, end = length * step / steps, length * (step + 1) / steps
            first, last = nearby.entries_near(
                tiles, obstacles, x + way_x * (start + end) / 2, y + way_y * (start + end) / 2
            )
            for entry in range(first, last):
                line = obstacles.segments[obstacles.entries[entry]]
                if line[IS_AREA] or not obstacles.modes[obstacles.entries[entry]] >> np.uint64(mode) & 1:
                    continue
                # Both tips of the segment, as seen along the chord and to its right.
                ahead = (line[X0] - x) * way_x + (line[Y0] - y) * way_y, (line[X1] - x) * way_x + (line[Y1] - y) * way_y
                aside = (line[Y0] - y) * way_x - (line[X0] - x) * way_y, (line[Y1] - y) * way_x - (line[X1] - x) * way_y
                if is_arc:
                    violations += _is_too_close(ahead, aside, start, end, margin)
                if (aside[0] > 0) == (aside[1] > 0):
                    continue
                along = ahead[0] + (ahead[1] - ahead[0]) * aside[0] / (aside[0] - aside[1])
                if not start <= along < end:
                    continue
                direction = math.atan2(aside[1] - aside[0], ahead[1] - ahead[0])
                if is_arc:
                    turn = sections[chord, 2] * sections[chord + 1, 3] - sections[chord, 3] * sections[chord + 1, 2]
                    direction -= turn * (along / length - 0.5)
                angle = math.asin(abs(math.sin(direction))) - _ANGLE_TO_SPARE * is_arc
                if line[PRICE] == np.inf:
                    violations += 1
                    continue
                if line[LEAST_ANGLE] and angle < line[LEAST_ANGLE] - 1e-7:
                    violations += 0.1 + line[LEAST_ANGLE] - angle
                cost += line[PRICE]
                if (line[OVER_BY] or line[UNDER_BY]) and entered < len(passages):
                    ground, passage = ground_at(heights, x + way_x * along, y + way_y * along), passages[entered]
                    passage[DISTANCE], entered = station + along * cell_size, entered + 1
                    passage[OVER_AT], passage[UNDER_AT] = ground + line[OVER_BY], ground - line[UNDER_BY]
        station += length * cell_size
    return cost, violations, entered


@helper(inline=True)
def headroom_lacking(profile: ModePvis, passages: Floats, count: int) -> float:
    lacking = 0.0
    for passage in range(count):
        height = height_at(profile.points, profile.size, profile.station + passages[passage, DISTANCE], 0)[0]
        short = min(passages[passage, OVER_AT] - height, height - passages[passage, UNDER_AT])
        lacking += short + LEAST_EXCESS if short > 0 else 0.0
    return lacking


@helper(inline=True)
def _is_too_close(ahead: tuple[float, float], aside: tuple[float, float], start: float, end: float, by: float) -> bool:
    """Whether the arc could pass the other side of a segment's tip than its chord does, or graze the segment."""
    for tip in range(2):
        if start <= ahead[tip] < end and abs(aside[tip]) < by:
            return True
    slope = (aside[1] - aside[0]) / (ahead[1] - ahead[0])
    gap = max(abs(aside[0] + slope * (start - ahead[0])), abs(aside[0] + slope * (end - ahead[0])))
    return gap < 4 * by and min(ahead) < end and max(ahead) > start


@helper(inline=True)
def station_between(sections: Floats, chord: int, share: float, offset: float) -> tuple[float, float, float, float]:
    """A point of the middle line, and the unit direction to its right."""
    (x, y), (to_x, to_y) = beside(sections, chord, offset), beside(sections, chord + 1, offset)
    right_x = sections[chord, 2] + (sections[chord + 1, 2] - sections[chord, 2]) * share
    right_y = sections[chord, 3] + (sections[chord + 1, 3] - sections[chord, 3]) * share
    size = 1 / math.sqrt(right_x * right_x + right_y * right_y)
    return x + (to_x - x) * share, y + (to_y - y) * share, right_x * size, right_y * size


@helper(inline=True)
def _steps(sections: Floats, chord: int, offset: float) -> tuple[int, float]:
    """How many stations a chord gets, and the cells that each stands for."""
    (x, y), (to_x, to_y) = beside(sections, chord, offset), beside(sections, chord + 1, offset)
    length = math.hypot(to_x - x, to_y - y)
    steps = math.ceil(length * _STATIONS_A_CELL)
    return steps, length / max(steps, 1)


@helper(inline=False)
def slopes_along(hills: Hills, mode: int, sections: Floats, count: int, offset: float) -> tuple[float, float]:
    """Their cost, and for how many cells they are barriers."""
    cost, barred = 0.0, 0.0
    for kind in range(2):
        for chord in range(count - 1 if hills.limit_count[mode, kind] or hills.prices[mode, kind, 0] else 0):
            steps, stretch = _steps(sections, chord, offset)
            for step in range(steps):
                slope = _slope(hills, kind, station_between(sections, chord, (step + 0.5) / steps, offset))
                price = _price(hills, mode, kind, slope)
                cost += price * stretch * hills.cell_size if price < np.inf else 0.0
                if _price(hills, mode, kind, 1.4 * slope + math.copysign(2, slope)) < np.inf:
                    continue
                # Near a barrier, the slope between the stations matters too.
                for part in range(_CLOSER):
                    share = (step + (part + 0.5) / _CLOSER) / steps
                    slope = _slope(hills, kind, station_between(sections, chord, share, offset))
                    barred += stretch / _CLOSER * (_price(hills, mode, kind, 1.015 * slope) == np.inf)
    return cost, barred


@helper(inline=True)
def _slope(hills: Hills, kind: int, station: tuple[float, float, float, float]) -> float:
    x, y, right_x, right_y = station
    dx, dy = (right_x / 2, right_y / 2) if kind else (right_y / 2, -right_x / 2)
    return 100 * (ground_at(hills.heights, x + dx, y + dy) - ground_at(hills.heights, x - dx, y - dy)) / hills.cell_size


@helper(inline=True)
def _price(hills: Hills, mode: int, kind: int, slope: float) -> float:
    slope, band = slope if hills.is_signed[mode, kind] else abs(slope), 0
    for limit in range(hills.limit_count[mode, kind]):
        band += slope >= hills.limits[mode, kind, limit]
    return np.inf if math.isnan(slope) else hills.prices[mode, kind, band]


@helper(inline=False)
def works_along(
    hills: Hills, graded: int, profile: ModePvis, sections: Floats, count: int, left: float, right: float
) -> tuple[float, float]:
    """Their cost, and the square metres by which the profile is outside its limits."""
    rates, offset = rates_from(hills.rates[graded]), (left + right) / 2
    cost, excess, station, point = 0.0, 0.0, profile.station, 0
    for chord in range(count - 1):
        steps, stretch = _steps(sections, chord, offset)
        metres = stretch * hills.cell_size
        for step in range(steps):
            at = station_between(sections, chord, (step + 0.5) / steps, offset)
            height, point = height_at(profile.points, profile.size, station + metres / 2, point)
            ground = ground_across(hills, graded, rates, at, (right - left) / 2)
            metre, off = metre_of_works(rates, ground, height - ground.level)
            cost += metre * metres
            excess += (off + LEAST_EXCESS) * metres if off else 0.0
            station += metres
    return cost, excess


@helper(inline=True)
def rates_from(row: Floats) -> Rates:
    return Rates(*to_fixed_tuple(row, _RATES))


@helper(inline=True)
def ground_across(
    hills: Hills, graded: int, rates: Rates, station: tuple[float, float, float, float], half_width: float
) -> StationGround:
    """Describe a station as the search does, but for the banks of barriers. The maps have a border of one cell."""
    (x, y, right_x, right_y), half = station, hills.half_formations[graded]
    left_x, left_y, to_x, to_y = x - right_x * half, y - right_y * half, x + right_x * half, y + right_y * half
    left, right = ground_at(hills.heights, left_x, left_y), ground_at(hills.heights, to_x, to_y)
    room, land, limits, offsets = (
        hills.room[graded],
        hills.land[graded],
        hills.room_limits[graded],
        hills.land_offsets[graded],
    )
    left_room, right_room = limits[1], limits[3]
    if _cell_at(room, x, y) < max(left_room, right_room) + (half + 2) * hills.cell_size:
        left_room = min(max(ground_at(room, left_x + 1, left_y + 1), limits[0]), left_room)
        right_room = min(max(ground_at(room, to_x + 1, to_y + 1), limits[2]), right_room)
    return StationGround(
        (left + right) / 2,
        (right - left) / 2,
        _allowed(hills.allowed[graded], station, half_width) if len(hills.allowed) else ANY_WORKS,
        rates.max_fill,
        0.0,
        left_room,
        right_room,
        _cell_at(land, x - right_x * offsets[0], y - right_y * offsets[0]),
        _cell_at(land, x + right_x * offsets[1], y + right_y * offsets[1]),
        hills.surface_widths[graded] * _cell_at(land, x, y),
    )


@helper(inline=True)
def _cell_at(values: NDArray[np.float32], x: float, y: float) -> float:
    row, column = min(max(y + 1, 0.0), values.shape[0] - 1.0), min(max(x + 1, 0.0), values.shape[1] - 1.0)
    return np.float64(values[np.uint64(row), np.uint64(column)])


@helper(inline=True)
def _allowed(cells: NDArray[np.uint8], station: tuple[float, float, float, float], half_width: float) -> int:
    """The works that all cells under a station's stretch allow."""
    (x, y, right_x, right_y), allowed, ahead = station, ANY_WORKS, 0.6 / _STATIONS_A_CELL
    reach = half_width + ahead + 1
    # How far a cell's corners reach from its centre, along the line or across it.
    corner = (abs(right_x) + abs(right_y)) / 2
    for row in range(max(int(y - reach), 0), min(int(y + reach) + 1, cells.shape[0])):
        for column in range(max(int(x - reach), 0), min(int(x + reach) + 1, cells.shape[1])):
            dx, dy = column + 0.5 - x, row + 0.5 - y
            is_beside = abs(dx * right_y - dy * right_x) < corner + ahead
            if is_beside and abs(dx * right_x + dy * right_y) < corner + half_width + 0.01:
                allowed &= cells[row, column]
    return allowed
