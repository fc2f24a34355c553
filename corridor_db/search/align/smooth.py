"""The cheapest straight grades and vertical curves that annealing finds along a fixed line.

It starts from the best profile on levels, which has already chosen the bridges and tunnels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.align import grades
from corridor_db.search.align.grades import STATION, Limits, height_at, rows_of, settle, vary, vertical_of
from corridor_db.search.align.random_state import RandomState, allowance, new_random_state
from corridor_db.search.align.rows import copy_rows, unchanged
from corridor_db.search.heights.works import Rates
from corridor_db.search.jit import helper, kernel

# So that a profile has few points, each counts as much as this many metres of its average works. That is not charged.
_POINT_IN_METRES = 24
_STAGES, _MOVES_A_POINT, _MOVES_A_CALL = 24, 160, 20_000
# In metres: a first profile follows the one on levels this closely.
_FIRST_FIT = 0.4
LEAST_EXCESS = 0.05
"""In metres. Any breach of a limit counts as this much more, so that none is too small to mend."""


class GroundAlong(NamedTuple):
    """The ground along the line. Heights are in levels, of `step` metres from `bottom`."""

    rates: Rates
    bottom: float
    step: float
    stations: Floats
    stretch: float
    ground: Floats
    tilt: Floats
    allowed: Ints
    headrooms: Floats
    """(crossings, 3), all in metres: the station, the height of the ground, and the headroom."""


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


def point_cost(works_a_metre: float, rates: Rates, step: float) -> float:
    """What steers a profile to few points. Even on level ground it is not 0."""
    return _POINT_IN_METRES * (works_a_metre + 0.05 * (rates.fill_top + rates.cut_top) / step + 1e-9)


def smoothed(ground: GroundAlong, start: Vertical, limits: Limits, tick: Callable[[], None]) -> Vertical | None:
    """It breaks a limit of height if nothing better was found, and is None if `start` breaks the other limits."""
    count, length = len(start.stations), float(start.stations[-1])
    points, rng = rows_of(start, limits.radius, 2 * count + 16 + int(length / 100)), new_random_state()
    if not settle_all(points, count, limits):
        return None
    cost, excess = priced(ground, points, count)
    each = point_cost(cost / length, ground.rates, ground.step)
    moves = _MOVES_A_POINT * (count + 4)
    best = (excess, cost + each * count), points[:count].copy()
    for done in np.linspace(0, 1, _STAGES):
        temperature, penalty = 2 * each * 0.005**done, each * 0.1 * 3000**done
        for first in range(0, moves, _MOVES_A_CALL):
            tick()
            turns = min(_MOVES_A_CALL, moves - first)
            count = _anneal(ground, points, count, limits, rng, turns, temperature, each, penalty)
        cost, excess = priced(ground, points, count)
        if (excess, cost + each * count) < best[0]:
            best = (excess, cost + each * count), points[:count].copy()
    return vertical_of(best[1])


@kernel()
def settle_all(points: Floats, count: int, limits: Limits) -> bool:
    return settle(points, count, limits, 0)


@kernel()
def priced(ground: GroundAlong, points: Floats, count: int) -> tuple[float, float]:
    return _between(ground, points, count, 0, count - 1)


@helper(inline=False)
def _between(ground: GroundAlong, points: Floats, count: int, first: int, last: int) -> tuple[float, float]:
    """The cost of works between two PVIs, and the square metres by which the profile is outside its limits there."""
    start, end = points[first, STATION], points[last, STATION]
    cost, excess, point = 0.0, 0.0, first
    for at in range(max(int(start / ground.stretch) - 1, 0), min(int(end / ground.stretch) + 1, len(ground.stations))):
        if start <= ground.stations[at] < end:
            height, point = height_at(points, count, ground.stations[at], point)
            above = (height - ground.bottom) / ground.step - ground.ground[at]
            metre, off = grades.metre_of_works(ground.rates, above, ground.tilt[at], ground.allowed[at])
            cost += metre
            excess += off * ground.step + LEAST_EXCESS if off else 0.0
    for crossing in range(len(ground.headrooms)):
        if start <= ground.headrooms[crossing, 0] < end:
            height = height_at(points, count, ground.headrooms[crossing, 0], first)[0]
            short = ground.headrooms[crossing, 2] - abs(height - ground.headrooms[crossing, 1])
            excess += 10 * (short + LEAST_EXCESS) if short > 1e-6 else 0.0
    return cost * ground.stretch, excess * ground.stretch


@kernel()
def _anneal(
    ground: GroundAlong,
    points: Floats,
    count: int,
    limits: Limits,
    rng: RandomState,
    moves: int,
    temperature: float,
    each_point: float,
    penalty: float,
) -> int:
    trial = np.empty_like(points)
    for _ in range(moves):
        copy_rows(points, 0, count, trial, 0)
        new_count = vary(trial, count, limits, rng)
        if not new_count:
            continue
        # A point that moves changes the curves at its neighbours, which may reach as far as theirs.
        head, tail = unchanged(points, count, trial, new_count, 0.0)
        first, kept = max(head - 2, 0), max(tail - 1, 1)
        old_cost, old_excess = _between(ground, points, count, first, count - kept)
        cost, excess = _between(ground, trial, new_count, first, new_count - kept)
        rise = cost - old_cost + penalty * (excess - old_excess) + each_point * (new_count - count)
        if rise < allowance(rng, temperature):
            copy_rows(trial, 0, new_count, points, 0)
            count = new_count
    return count
