"""A line as the profile's kernels see it, and the choice between earthworks, bridges and tunnels for given heights.

A limit that is broken is priced too, far above any works. So every profile has a cost, and where none fits, the
cheapest is the one that comes closest. All is in metres.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.jit import helper, kernel

IN_EARTH, ON_BRIDGE, IN_TUNNEL = range(3)
"""The kinds of works, as indices. Each is the logarithm of its bit in `geometry/terrain.py`."""
FORBIDDEN = 1e4
"""How far outside its limits every height lies for a kind that may not be built at a station."""
LEAST_EXCESS = 0.05
"""Any breach of a limit counts as this much more, so that none is too small to mend."""
CROSSING_WEIGHT = 60.0
"""A metre of headroom that is lacking counts as a metre of excess over so long a stretch."""
_ROUNDING, _HOPELESS = 1e-7, 30.0


class Course(NamedTuple):
    """Each station stands in the middle of a stretch, and all the stretches are equally long."""

    stretch: float
    ground: Floats
    """(stations,)"""
    lows: Floats
    """(stations, kinds, 2): the least height of the formation, at the start and at the end of the stretch."""
    highs: Floats
    prices: Floats
    """(stations, kinds): for a metre. Earthworks cost what is in the table as well."""
    table: NDArray[np.float32]
    """(stations, knots): a metre of earthworks, at even steps of height above the ground."""
    first_knot: float
    knot_step: float
    least_lengths: Floats
    """(kinds,)"""
    end_costs: Floats
    """(kinds,): of both ends of a structure."""
    crossings: Floats
    """(crossings, 3), in order: the distance, the least height that passes over, and the greatest that passes under."""
    penalty: float
    """For a metre that lies a metre outside its limits."""


class Rating(NamedTuple):
    """How good a profile is. The lesser of two is the better."""

    excess: float
    """In square metres. It is 0 if the profile fits."""
    cost: float


@helper(inline=True)
def limits_at(course: Course, station: int, kind: int, rise: float) -> tuple[float, float]:
    """Give the least and the greatest height at a station, for a formation that rises so much along its stretch."""
    lows, highs = course.lows[station, kind], course.highs[station, kind]
    return max(lows[0] + rise / 2, lows[1] - rise / 2), min(highs[0] + rise / 2, highs[1] - rise / 2)


@helper(inline=True)
def excess_of(height: float, low: float, high: float) -> float:
    off = max(low - height, height - high)
    return off + LEAST_EXCESS if off > _ROUNDING else 0.0


@helper(inline=True)
def earth_cost(course: Course, station: int, height: float) -> float:
    last = course.table.shape[1] - 1
    place = min(max((height - course.ground[station] - course.first_knot) / course.knot_step, 0.0), last - 1e-9)
    knot, row = np.uint64(place), np.uint64(station)
    below = course.table[row, knot]
    return float(below + (course.table[row, knot + np.uint64(1)] - below) * (place - knot))


@helper(inline=True)
def price_metre(course: Course, station: int, kind: int, height: float, rise: float) -> tuple[float, float]:
    """Give the cost of a metre of one kind of works, and its excess over the limits."""
    low, high = limits_at(course, station, kind, rise)
    cost = course.prices[station, kind] + (earth_cost(course, station, height) if kind == IN_EARTH else 0.0)
    return cost, excess_of(height, low, high)


@helper(inline=True)
def lacking_headroom(course: Course, crossing: int, height: float, margin: float) -> float:
    """As an excess in square metres."""
    short = min(course.crossings[crossing, 1] - height, height - course.crossings[crossing, 2]) + margin
    return CROSSING_WEIGHT * (short + LEAST_EXCESS) if short > _ROUNDING else 0.0


def choose_works(course: Course, vertical: Vertical) -> tuple[Ints, Floats, Floats, Rating]:
    """Find the cheapest kind for each station under a profile. Also give each station's and each crossing's excess."""
    bounds, crossed = (
        vertical.at(np.linspace(0, course.stretch * len(course.ground), len(course.ground) + 1)),
        vertical.at(course.crossings[:, 0]),
    )
    kinds, excess, lacking, cost = _choose_works(course, bounds, crossed)
    return kinds, excess, lacking, Rating(float(excess.sum() * course.stretch + lacking.sum()), cost)


@kernel()
def _choose_works(course: Course, heights: Floats, crossed: Floats) -> tuple[Ints, Floats, Floats, float]:
    """Dynamic programming over stations. A run of one kind either grows by a station, or opens at its least length."""
    count = len(course.ground)
    costs, excesses = np.empty((count, 3)), np.empty((count, 3))
    # `sums` adds up what each kind weighs from the first station on, and `open_for` counts where it can be built.
    sums, open_for = np.zeros((count + 1, 3)), np.zeros(3, np.int64)
    best, before = np.full((count + 1, 3), np.inf), np.zeros((count + 1, 3), np.int64)
    least = np.maximum(np.ceil(course.least_lengths / course.stretch - 1e-9), 1).astype(np.int64)
    for station in range(count):
        height, rise = (heights[station] + heights[station + 1]) / 2, heights[station + 1] - heights[station]
        for kind in range(3):
            costs[station, kind], excesses[station, kind] = cost, excess = price_metre(
                course, station, kind, height, rise
            )
            weight, end = (cost + course.penalty * excess) * course.stretch, station + 1
            is_open = kind == IN_EARTH or excess < _HOPELESS
            open_for[kind] = open_for[kind] + 1 if is_open else 0
            sums[end, kind] = sums[station, kind] + weight if is_open else 0.0
            if open_for[kind] < least[kind]:
                continue
            best[end, kind], before[end, kind] = best[station, kind] + weight, kind
            start = end - least[kind]
            opening = course.end_costs[kind] + (sums[end, kind] - sums[start, kind] if least[kind] > 1 else weight)
            for other in range(3):
                total = (best[start, other] if start else 0.0) + opening
                if other != kind and total < best[end, kind]:
                    best[end, kind], before[end, kind] = total, other

    kinds, excess_at, total, end, kind = (
        np.empty(count, np.int64),
        np.empty(count),
        0.0,
        count,
        int(np.argmin(best[count])),
    )
    while end:
        start = end - (1 if before[end, kind] == kind else least[kind])
        for station in range(start, end):
            kinds[station], excess_at[station] = kind, excesses[station, kind]
            total += costs[station, kind] * course.stretch
        total += 0.0 if before[end, kind] == kind else course.end_costs[kind]
        end, kind = start, before[end, kind]
    lacking = np.empty(len(crossed))
    for crossing in range(len(crossed)):
        lacking[crossing] = lacking_headroom(course, crossing, crossed[crossing], 0.0)
    return kinds, excess_at, lacking, total
