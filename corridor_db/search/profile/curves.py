"""The cheapest straight grades and vertical curves that annealing finds along a fixed line.

It starts from the best profile on levels, which has already chosen the bridges and tunnels. Those stay as they are
while it is hot, since a profile that strays past a limit would get a structure there and never lose it. Later they are
chosen again after each stage.
"""

from collections.abc import Callable

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.align.grades import HALF, STATION, Limits, height_at, rows_of, settle, vary, vertical_of
from corridor_db.search.align.random_state import RandomState, allowance, new_random_state
from corridor_db.search.align.rows import copy_rows, unchanged
from corridor_db.search.jit import helper, kernel
from corridor_db.search.profile.course import Course, Rating, choose_works, lacking_headroom, price_metre

# So that a profile has few points, each counts as much as this many metres of its average works. That is not charged.
_POINT_IN_METRES = 24
_STAGES, _MOVES_A_POINT, _MOST_POINTS, _MOVES_A_CALL = 24, 160, 200, 5000
# In metres: a first profile follows the one on levels this closely.
_FIRST_FIT = 0.4


def first_fit(rough: Vertical, limits: Limits) -> Vertical:
    """Few enough of a profile's points for curves of the least radius to fit between them."""
    # Stations are stretched, so that the tolerance is all but vertical.
    line = shapely.LineString(np.column_stack([rough.stations * 100, rough.heights]))
    stations, heights = (shapely.get_coordinates(line.simplify(_FIRST_FIT, preserve_topology=False)) / (100, 1)).T
    while True:
        runs = np.diff(stations)
        changes = np.pad(np.abs(np.diff(np.diff(heights) / runs)), 1)
        lengths = limits.radius * changes
        crowded = np.flatnonzero(np.maximum((lengths[:-1] + lengths[1:]) / 2, 3) > runs * 0.99)
        if not len(crowded) or len(stations) == 2:
            return Vertical(stations, heights, lengths)
        # How far each point lies off the straight between its neighbours.
        offs = np.pad(changes[1:-1] * runs[1:] * runs[:-1] / (runs[1:] + runs[:-1]), 1, constant_values=np.inf)
        candidates = np.union1d(crowded, crowded + 1)
        stations, heights = (np.delete(each, candidates[offs[candidates].argmin()]) for each in (stations, heights))


def point_cost(works_a_metre: float, usual_earthworks: float) -> float:
    """What steers a profile to few points. `usual_earthworks` keep it above 0 even on level ground."""
    return _POINT_IN_METRES * (works_a_metre + 0.05 * usual_earthworks + 1e-9)


def rate_with_points(course: Course, vertical: Vertical, each_point: float) -> tuple[Rating, Ints]:
    """Rate a profile with what its points count as, and give its kinds of works."""
    kinds, _, _, (excess, cost) = choose_works(course, vertical)
    return Rating(excess, cost + each_point * len(vertical.stations)), kinds


def anneal_profile(
    course: Course, start: Vertical, kinds: Ints, limits: Limits, each_point: float, tick: Callable[[], None]
) -> Vertical | None:
    """Return the best profile seen, starting with these `kinds` of works. It is None if `start` breaks `limits`."""
    count, length = len(start.stations), float(start.stations[-1])
    points, rng = rows_of(start, limits.radius, 2 * count + 16 + int(length / 100)), new_random_state()
    if not settle_all(points, count, limits):
        return None
    seen: list[tuple[Rating, Vertical]] = []

    def rate() -> Ints:
        vertical = vertical_of(points[:count])
        rating, kinds = rate_with_points(course, vertical, each_point)
        seen.append((rating, vertical))
        return kinds

    rate()
    for done in np.linspace(0, 1, _STAGES):
        temperature, penalty = 0.3 * each_point * 0.03**done, each_point * 300**done
        moves = _MOVES_A_POINT * (min(count, _MOST_POINTS) + 4)
        for first in range(0, moves, _MOVES_A_CALL):
            tick()
            turns = min(_MOVES_A_CALL, moves - first)
            count = _anneal(course, kinds, points, count, limits, rng, turns, temperature, each_point, penalty)
        chosen = rate()
        kinds = chosen if done > 0.5 else kinds
    return min(seen, key=lambda each: each[0])[1]


@kernel()
def settle_all(points: Floats, count: int, limits: Limits) -> bool:
    return settle(points, count, limits, 0)


@helper(inline=False)
def _weigh_stations(
    course: Course, kinds: Ints, points: Floats, count: int, first: int, last: int, penalty: float, out: Floats
) -> float:
    """Put each of these stations' cost and penalties into `out`, with those of its crossings. Return their sum."""
    (start, point), total = height_at(points, count, first * course.stretch, 0), 0.0
    for station in range(first, last):
        end, point = height_at(points, count, (station + 1) * course.stretch, point)
        cost, excess = price_metre(course, station, kinds[station], (start + end) / 2, end - start)
        out[station], start = (cost + penalty * excess) * course.stretch, end
        total += out[station]
    for crossing in range(len(course.crossings)):
        station = min(int(course.crossings[crossing, 0] / course.stretch), len(out) - 1)
        if first <= station < last:
            height = height_at(points, count, course.crossings[crossing, 0], 0)[0]
            lacking = penalty * lacking_headroom(course, crossing, height, 0.0)
            out[station], total = out[station] + lacking, total + lacking
    return total


@kernel()
def _anneal(
    course: Course,
    kinds: Ints,
    points: Floats,
    count: int,
    limits: Limits,
    rng: RandomState,
    moves: int,
    temperature: float,
    each_point: float,
    penalty: float,
) -> int:
    trial, weights, trial_weights = np.empty_like(points), np.empty(len(kinds)), np.empty(len(kinds))
    _weigh_stations(course, kinds, points, count, 0, len(kinds), penalty, weights)
    for _ in range(moves):
        copy_rows(points, 0, count, trial, 0)
        new_count = vary(trial, count, limits, rng)
        if not new_count:
            continue
        # The grades change between the nearest points that stay, and so do the curves at those.
        head, tail = unchanged(points, count, trial, new_count, 0.0)
        before, after, new_after = max(head - 1, 0), count - max(tail, 1), new_count - max(tail, 1)
        start = points[before, STATION] - max(points[before, HALF], trial[before, HALF])
        end = points[after, STATION] + max(points[after, HALF], trial[new_after, HALF])
        first, last = max(int(start / course.stretch), 0), min(int(end / course.stretch) + 1, len(kinds))
        if first >= last:
            continue
        rise = _weigh_stations(course, kinds, trial, new_count, first, last, penalty, trial_weights)
        rise += each_point * (new_count - count) - weights[first:last].sum()
        if rise < allowance(rng, temperature):
            copy_rows(trial, 0, new_count, points, 0)
            weights[first:last], count = trial_weights[first:last], new_count
    return count
