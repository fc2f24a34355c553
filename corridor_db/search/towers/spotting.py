"""Spotting: the cheapest towers on the stations of a line, by dynamic programming.

What a tower costs depends on both of its spans. They set its angle, and its weight span, which is the length of
conductor that hangs on it when cold. So a state is the last span: two stations, each with a height. The tower at its
start is paid for, and the one at its end is priced when the next span is added.

A weight span is a sum of one part for each span. So of two states that end alike and come from the same direction, one
that costs no more and hangs no less on its last tower is as good in every future. Only the others are kept: on a
straight, that is two or three for each station and height.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.search.jit import helper, kernel
from corridor_db.search.towers.clearance import (
    KEEP_OFF,
    X0,
    X1,
    Y0,
    Y1,
    Ray,
    TowerGround,
    clear_ground,
    height_needed,
    is_spanned,
    level_at,
    meeting,
)

_COST, _WEIGHT, _WAY_X, _WAY_Y, _PARENT, _PARENT_KIND, _STATION, _HEIGHT = range(8)
"""The columns of a state. `_WEIGHT` is its part of its last tower's weight span, and `_PARENT` the state before."""
# A cosine this close to its limit is on it, and so is a length in metres.
_SAME_COSINE, _SAME_LENGTH = 1e-12, 1e-7
_BLOCK = 32


class TowerRules(NamedTuple):
    """All lengths are in metres."""

    min_span: float
    max_span: float
    clearance: float
    hot: float
    cold: float
    stray: float
    """How far a span may lie from the line."""
    heights: Floats
    factors: Floats
    cosines: Floats
    """For each kind, from the cheapest: that of its greatest angle. The next two are for each kind as well."""
    prices: Floats
    is_tension: NDArray[np.bool_]
    end_price: float


class TowerLine(NamedTuple):
    """The stations on which towers may stand. Points are in grid units."""

    points: Floats
    distances: Floats
    """In metres along the line."""
    is_forced: NDArray[np.bool_]
    is_taken: NDArray[np.bool_]
    """Whether another mode is in the way."""
    vertices: Floats
    """(vertices, 3): x, y and the distance of each place at which the line turns."""


@helper(inline=True)
def kind_for(rules: TowerRules, cosine: float, is_lifted: bool) -> int:
    """Choose the cheapest kind that will do, or else -1."""
    for kind in range(len(rules.prices)):
        if cosine >= rules.cosines[kind] - _SAME_COSINE and (rules.is_tension[kind] or not is_lifted):
            return kind
    return -1


@kernel()
def spot_towers(ground: TowerGround, rules: TowerRules, line: TowerLine) -> tuple[Ints, int, NDArray[np.bool_]]:
    """Find the cheapest towers.

    It returns a row for each, with the numbers of its station, its height and its kind, which is -1 at the ends. There
    are none if no towers fit. Then come the furthest station that any reach, and which stations can hold one.
    """
    states, best, furthest, can_stand = find_states(ground, rules, line)
    chain = [0 for _ in range(0)]
    while best >= 0:
        chain.append(best)
        best = int(states[best, _PARENT])
    towers = np.empty((len(chain), 3), np.int64)
    for place, state in enumerate(chain):
        tower = towers[len(chain) - 1 - place]
        tower[0], tower[1] = states[state, _STATION], states[state, _HEIGHT]
        tower[2] = states[chain[place - 1], _PARENT_KIND] if place else -1
    return towers, furthest, can_stand


@helper(inline=False, refcount=True)
def cost_of_towers(ground: TowerGround, rules: TowerRules, line: TowerLine) -> tuple[float, int]:
    """Give the cost of the cheapest towers, which is infinite if none fit, and the furthest station that any reach."""
    states, best, furthest, _ = find_states(ground, rules, line)
    if best < 0:
        return np.inf, furthest
    return states[best, _COST] + rules.end_price * rules.factors[np.int64(states[best, _HEIGHT])], furthest


class _Table(NamedTuple):
    """What is known of each station so far."""

    levels: Floats
    tops: Floats
    """(stations, heights): the conductor's height less the clearance."""
    slopes: Floats
    """(stations, heights): the least with which a conductor may leave, to clear the ground up to `walked`."""
    walked: Ints
    first_state: Ints
    """(stations × heights + 1,)"""
    next_vertex: Ints
    """The first vertex beyond it."""
    first_hurdle: Ints
    """Where the hurdles near the line from it to the next station start in `hurdles`."""
    hurdles: Ints


@helper(inline=False, refcount=True)
def find_states(ground: TowerGround, rules: TowerRules, line: TowerLine) -> tuple[Floats, int, int, NDArray[np.bool_]]:
    """Give all states, the best that ends the line or -1, the furthest station reached, and which can hold a tower."""
    count, heights = len(line.points), len(rules.heights)
    table = _new_table(ground, rules, line)
    can_stand = _find_standing_room(ground, line, table)
    states, sizes = np.empty((4 * count * heights, 8)), np.zeros(heights, np.int64)
    # A chord that cuts a corner is shorter than the line.
    reach, used, first, furthest = rules.max_span + 2 * rules.stray * (len(line.vertices) > 0) + _SAME_LENGTH, 0, 0, 0
    fronts = np.empty((heights, 8, 8))
    for station in range(count):
        while line.distances[station] - line.distances[first] > reach:
            first += 1
        if station and first > furthest:
            return states, -1, furthest, can_stand
        if fronts.shape[1] < (station - first) * heights:
            fronts = np.empty((heights, 2 * (station - first) * heights, 8))
        for height in range(heights):
            sizes[height] = station == 0 and can_stand[0]
            fronts[height, 0, _COST], fronts[height, 0, _PARENT], fronts[height, 0, _PARENT_KIND] = 0.0, -1, -1
        if can_stand[station]:
            _add_spans_to(station, first, ground, rules, line, table, states, fronts, sizes)
        if used + heights * fronts.shape[1] > len(states):
            states = np.concatenate((states, np.empty((len(states) + heights * fronts.shape[1], 8))))
        for height in range(heights):
            for place in range(sizes[height]):
                for column in range(_STATION):
                    states[used, column] = fronts[height, place, column]
                states[used, _STATION], states[used, _HEIGHT] = station, height
                used, furthest = used + 1, station
            table.first_state[station * heights + height + 1] = used
        first = station if line.is_forced[station] else first
    best, least = -1, np.inf
    for state in range(table.first_state[(count - 1) * heights], used):
        cost = states[state, _COST] + rules.end_price * rules.factors[np.int64(states[state, _HEIGHT])]
        if cost < least:
            best, least = state, cost
    return states, best, furthest, can_stand


@helper(inline=False)
def _add_spans_to(
    end: int,
    first: int,
    ground: TowerGround,
    rules: TowerRules,
    line: TowerLine,
    table: _Table,
    states: Floats,
    fronts: Floats,
    sizes: Ints,
) -> None:
    """Try every span that ends on a station, and put the states that are worth keeping in each height's front."""
    heights, size = len(rules.heights), ground.cell_size
    for start in range(first, end):
        if table.first_state[start * heights] == table.first_state[(start + 1) * heights]:
            continue
        dx, dy = line.points[end, 0] - line.points[start, 0], line.points[end, 1] - line.points[start, 1]
        length = math.sqrt(dx * dx + dy * dy) * size
        if not max(rules.min_span - _SAME_LENGTH, 1e-3) <= length <= rules.max_span + _SAME_LENGTH:
            continue
        ray = Ray(line.points[start, 0], line.points[start, 1], dx / length, dy / length)
        if not _look_along(ray, length, start, end, ground, rules, line, table):
            continue
        way_x, way_y, per_metre = ray.dx * size, ray.dy * size, 1 / length
        for low in range(heights):
            earliest, latest = table.first_state[start * heights + low], table.first_state[start * heights + low + 1]
            steepest = table.slopes[start, low] + length / (2 * rules.hot) - 1e-12
            for high in range(heights if latest > earliest else 0):
                grade = (table.tops[end, high] - table.tops[start, low]) * per_metre
                if grade < steepest:
                    continue
                least, parent, chosen = np.inf, -1, -1
                for state in range(earliest, latest):
                    kind, price = -1, rules.end_price
                    if start:
                        cosine = states[state, _WAY_X] * way_x + states[state, _WAY_Y] * way_y
                        kind = kind_for(rules, cosine, states[state, _WEIGHT] + length / 2 - rules.cold * grade < 0)
                        price = rules.prices[kind] if kind >= 0 else np.inf
                    cost = states[state, _COST] + price * rules.factors[low]
                    if cost < least:
                        least, parent, chosen = cost, state, kind
                if parent >= 0:
                    new = least, length / 2 + rules.cold * grade, way_x, way_y, float(parent), float(chosen)
                    sizes[high] = _offer(fronts[high], sizes[high], new)


@helper(inline=True)
def _offer(front: Floats, size: int, new: tuple[float, ...]) -> int:
    """Add a state unless another is as good, drop those that it beats, and return the front's size."""
    place = 0
    while place < size:
        if front[place, _WAY_X] * new[_WAY_X] + front[place, _WAY_Y] * new[_WAY_Y] > 1 - _SAME_COSINE / 100:
            if front[place, _COST] <= new[_COST] and front[place, _WEIGHT] >= new[_WEIGHT]:
                return size
            if front[place, _COST] >= new[_COST] and front[place, _WEIGHT] <= new[_WEIGHT]:
                size -= 1
                for column in range(_STATION):
                    front[place, column] = front[size, column]
                continue
        place += 1
    for column in range(_STATION):
        front[size, column] = new[column]
    return size + 1


@helper(inline=True)
def _look_along(
    ray: Ray,
    length: float,
    start: int,
    end: int,
    ground: TowerGround,
    rules: TowerRules,
    line: TowerLine,
    table: _Table,
) -> bool:
    """Bring the least slopes from a station up to date for a span, and say whether that keeps near the line."""
    slopes, tops, vertex = table.slopes[start], table.tops[start], table.next_vertex[start]
    size, walked = ground.cell_size, table.walked[start]
    while vertex < len(line.vertices) and line.vertices[vertex, 2] < line.distances[end] - _SAME_LENGTH:
        x, y = (line.vertices[vertex, 0] - ray.x) * size, (line.vertices[vertex, 1] - ray.y) * size
        along = min(max((x * ray.dx + y * ray.dy) * size, 0.0), length)
        if (x - along * ray.dx * size) ** 2 + (y - along * ray.dy * size) ** 2 > rules.stray**2:
            return False
        vertex, walked = vertex + 1, start
    # Past a vertex, each span has a direction of its own, and starts afresh.
    if walked == start:
        for height in range(len(slopes)):
            slopes[height] = -np.inf
    done = line.distances[walked] - line.distances[start]
    clear_ground(ground.heights, ray, (done, length), tops, rules.hot, slopes)
    for entry in range(table.first_hurdle[walked], table.first_hurdle[end]):
        distance, needed = height_needed(ground.heights, ground.hurdles[table.hurdles[entry]], ray, length)
        for height in range(len(slopes)):
            slope = (needed - rules.clearance - tops[height]) / distance - distance / (2 * rules.hot)
            slopes[height] = max(slopes[height], slope)
    table.walked[start] = end
    return True


@helper(inline=False, refcount=True)
def _new_table(ground: TowerGround, rules: TowerRules, line: TowerLine) -> _Table:
    count, heights, vertex = len(line.points), len(rules.heights), 0
    levels, tops, next_vertex = np.empty(count), np.empty((count, heights)), np.empty(count, np.int64)
    for station in range(count):
        levels[station] = level_at(ground.heights, line.points[station, 0], line.points[station, 1])
        for height in range(heights):
            tops[station, height] = levels[station] + rules.heights[height] - rules.clearance
        while vertex < len(line.vertices) and line.vertices[vertex, 2] <= line.distances[station] + _SAME_LENGTH:
            vertex += 1
        next_vertex[station] = vertex
    reach = rules.stray / ground.cell_size * (len(line.vertices) > 0) + 1e-6
    first_hurdle, hurdles = _hurdles_near(ground.hurdles, line.points, reach)
    first_state = np.zeros(count * heights + 1, np.int64)
    slopes = np.empty((count, heights))
    return _Table(levels, tops, slopes, np.arange(count), first_state, next_vertex, first_hurdle, hurdles)


@helper(inline=False, refcount=True)
def _hurdles_near(hurdles: Floats, points: Floats, reach: float) -> tuple[Ints, Ints]:
    """List those near each step from one station to the next. Steps go in blocks, each of which rules most out."""
    first, listed = np.zeros(len(points), np.int64), [0 for _ in range(0)]
    for block in range(0, len(points) - 1 if len(hurdles) else 0, _BLOCK):
        last = min(block + _BLOCK, len(points) - 1)
        box = _box_around(points, block, last, reach)
        near = [number for number in range(len(hurdles)) if _may_meet(hurdles[number], box)]
        for step in range(block, last):
            box = _box_around(points, step, step + 1, reach)
            for number in near:
                if _may_meet(hurdles[number], box):
                    listed.append(number)
            first[step + 1] = len(listed)
    return first, np.array(listed)


@helper(inline=True)
def _box_around(points: Floats, first: int, last: int, reach: float) -> tuple[float, float, float, float]:
    left, top, right, bottom = np.inf, np.inf, -np.inf, -np.inf
    for station in range(first, last + 1):
        x, y = points[station, 0], points[station, 1]
        left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
    return left - reach, top - reach, right + reach, bottom + reach


@helper(inline=True)
def _may_meet(hurdle: Floats, box: tuple[float, float, float, float]) -> bool:
    is_across = max(hurdle[X0], hurdle[X1]) >= box[0] and min(hurdle[X0], hurdle[X1]) <= box[2]
    return bool(is_across and max(hurdle[Y0], hurdle[Y1]) >= box[1] and min(hurdle[Y0], hurdle[Y1]) <= box[3])


@helper(inline=False, refcount=True)
def _find_standing_room(ground: TowerGround, line: TowerLine, table: _Table) -> NDArray[np.bool_]:
    count = len(line.points)
    can_stand = np.empty(count, np.bool_)
    for station in range(count):
        is_barred = line.is_taken[station] or is_spanned(ground, line.points[station, 0], line.points[station, 1])
        can_stand[station] = not (is_barred or math.isnan(table.levels[station]))
    for step in range(count - 1):
        x, y, length = line.points[step, 0], line.points[step, 1], line.distances[step + 1] - line.distances[step]
        ray = Ray(x, y, (line.points[step + 1, 0] - x) / length, (line.points[step + 1, 1] - y) / length)
        for entry in range(table.first_hurdle[step], table.first_hurdle[step + 1]):
            hurdle = ground.hurdles[table.hurdles[entry]]
            distance = meeting(hurdle, ray)[0]
            if hurdle[KEEP_OFF] and -1e-9 <= distance <= length + 1e-9:
                for station in range(count):
                    apart = abs(line.distances[station] - line.distances[step] - distance)
                    can_stand[station] &= apart >= hurdle[KEEP_OFF]
    return can_stand
