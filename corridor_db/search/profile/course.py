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

IN_EARTH, ON_BRIDGE, IN_TUNNEL, AT_ABUTMENT, AT_PORTAL = range(5)
"""The kinds of works, as indices. The first three are the logarithms of their bits in `geometry/terrain.py`.

The last two are stretches that are part earthworks and part structure. Without them, a tunnel could start only where
the profile is deep enough for it and shallow enough for a cutting at the very bound between two stretches.
"""
# The states of `_choose_works` are the kinds, with an abutment and a portal at the start of a structure and again at
# its end. Each has its kind, and a bit for each state that it may follow.
_KIND_OF = IN_EARTH, ON_BRIDGE, IN_TUNNEL, AT_ABUTMENT, AT_PORTAL, AT_ABUTMENT, AT_PORTAL
_FOLLOWS = 0b1100110, 0b1001101, 0b0110011, 0b1000001, 0b0100001, 0b0000010, 0b0000100
_CAN_END = 0b1100111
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
    """(stations, 3): for a metre. Earthworks cost what is in the table as well."""
    table: NDArray[np.float32]
    """(stations, knots): a metre of earthworks, at even steps of height above the ground."""
    first_knot: float
    knot_step: float
    least_lengths: Floats
    """(3,)"""
    end_costs: Floats
    """(3,): of both ends of a structure."""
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
    if kind in (ON_BRIDGE, IN_TUNNEL):
        return course.prices[station, kind], excess_of(height, low, high)
    cost = course.prices[station, IN_EARTH] + earth_cost(course, station, height)
    return max(cost, course.prices[station, kind - 2]) if kind else cost, excess_of(height, low, high)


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
    """Dynamic programming over stations. A state either lasts one more station, or starts at its least length."""
    count, states = len(course.ground), len(_KIND_OF)
    costs, excesses = np.empty((count, states)), np.empty((count, states))
    # `sums` adds up what each state weighs from the first station on, and `open_for` counts where it can be built.
    sums, open_for = np.zeros((count + 1, states)), np.zeros(states, np.int64)
    best, before = np.full((count + 1, states), np.inf), np.zeros((count + 1, states), np.int64)
    best[0, IN_EARTH], least, fees = 0.0, np.ones(states, np.int64), np.zeros(states)
    for kind in ON_BRIDGE, IN_TUNNEL:
        least[kind], fees[kind] = (
            max(np.ceil(course.least_lengths[kind] / course.stretch - 1e-9), 1),
            course.end_costs[kind],
        )
    for station in range(count):
        height, rise = (heights[station] + heights[station + 1]) / 2, heights[station + 1] - heights[station]
        for state in range(states):
            cost, excess = price_metre(course, station, _KIND_OF[state], height, rise)
            costs[station, state], excesses[station, state] = cost, excess
            # A stretch is split only where neither kind can have all of it.
            weight, end = (
                (cost * (1 + 1e-3 * (state >= AT_ABUTMENT)) + course.penalty * excess) * course.stretch,
                station + 1,
            )
            is_open = state == IN_EARTH or excess < _HOPELESS
            open_for[state] = open_for[state] + 1 if is_open else 0
            sums[end, state] = sums[station, state] + weight if is_open else 0.0
            if open_for[state] < least[state]:
                continue
            if state < AT_ABUTMENT:
                best[end, state], before[end, state] = best[station, state] + weight, state
            start = end - least[state]
            opening = fees[state] + (sums[end, state] - sums[start, state] if least[state] > 1 else weight)
            for other in range(states):
                if _FOLLOWS[state] >> other & 1 and best[start, other] + opening < best[end, state]:
                    best[end, state], before[end, state] = best[start, other] + opening, other

    kinds, excess_at, total, end, state = np.empty(count, np.int64), np.empty(count), 0.0, count, 0
    for last in range(states):
        state = last if _CAN_END >> last & 1 and best[count, last] < best[count, state] else state
    while end:
        start = end - (1 if before[end, state] == state else least[state])
        for station in range(start, end):
            kinds[station], excess_at[station] = _KIND_OF[state], excesses[station, state]
            total += costs[station, state] * course.stretch
        total += 0.0 if before[end, state] == state else fees[state]
        end, state = start, before[end, state]
    lacking = np.empty(len(crossed))
    for crossing in range(len(crossed)):
        lacking[crossing] = lacking_headroom(course, crossing, crossed[crossing], 0.0)
    return kinds, excess_at, lacking, total
