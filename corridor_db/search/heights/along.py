"""The cheapest profile along a given line, by dynamic programming over levels.

The line is cut into spans. Each climbs a whole number of levels at one grade, and is priced at its stations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.machine import require_memory
from corridor_db.search.heights.lattice import Pieces, station_at
from corridor_db.search.heights.works import FINE, Rates, cheapest, fill_and_cut, least_clearance, rounded
from corridor_db.search.jit import helper, kernel

_SPANS_A_CALL = 32
# Among profiles of one cost, as in a tunnel, the most even wins. For that, a metre that rises one level also counts
# this share of a level of earthworks, and steeper or gentler ones in proportion to the square.
_EVENNESS = 1e-4


class Course(NamedTuple):
    """A line as the plain arrays that kernels take. Heights are in levels."""

    rates: Rates
    first_station: Ints
    """(spans + 1,)"""
    stretch: Floats
    """(spans,): the metres that each of its stations stands for."""
    climb_count: Ints
    """(spans,)"""
    climbs: Ints
    """(spans, most climbs): from the steepest fall to the steepest rise."""
    ground: Floats
    """(stations,), as are the next two."""
    tilt: Floats
    allowed: Ints
    headrooms: Floats = np.empty((0, 4))
    """(crossings, 4), in order: the span of each, the share of it before, the ground's level, and the headroom."""


class Works(NamedTuple):
    """What is built at each station, for each of its metres."""

    kinds: Ints
    """0 where nothing fits."""
    costs: Floats
    heights: Floats
    """Above the ground, in levels."""
    fill: Floats
    cut: Floats
    """These two are priced by the `volumes` that were asked for."""


def course_of(pieces: Pieces, cells: Ints, numbers: Ints) -> Course:
    """A route's pieces as spans. `cells` are numbered as `station_at` takes them."""
    counts = np.diff(pieces.first_station)[numbers]
    first = np.concatenate([[0], np.cumsum(counts)])
    stations = np.repeat(pieces.first_station[numbers] - first[:-1], counts) + np.arange(first[-1])
    placed = _stations_at(pieces, np.repeat(cells, counts), stations)
    return Course(
        pieces.rates, first, pieces.stretch[numbers], pieces.climb_count[numbers], pieces.climbs[numbers], *placed
    )


def best_levels(
    course: Course, start: int, end: int, levels: int, tick: Callable[[], None], *, lenient: bool = False
) -> Ints | None:
    """The level at each joint of the spans, if any profile fits. A `lenient` one is the least outside the limits."""
    lows, highs = _windows(course, start, end, levels, lenient)
    if (lows > highs).any():
        return None
    first = np.concatenate([[0], np.cumsum(highs - lows + 1)])
    require_memory(int(first[-1]), "The profile of this line", "Price it in parts.")
    choices, costs, spans = np.empty(first[-1], np.int8), np.zeros(1), len(course.stretch)
    for span in range(0, spans, _SPANS_A_CALL):
        tick()
        costs = _advance(course, lows, highs, first, choices, costs, span, min(span + _SPANS_A_CALL, spans), lenient)
    if costs[0] == np.inf:
        return None
    chosen = np.full(spans + 1, end)
    for span in reversed(range(spans)):
        chosen[span] = (
            chosen[span + 1] - course.climbs[span, choices[first[span + 1] + chosen[span + 1] - lows[span + 1]]]
        )
    return chosen


def _windows(course: Course, start: int, end: int, levels: int, lenient: bool) -> tuple[Ints, Ints]:
    """For each joint, the least and the greatest level from which both ends and all the ground are within reach."""
    rates, most = course.rates, course.climbs.max(axis=1)
    lows, highs = np.zeros(len(most) + 1), np.full(len(most) + 1, levels - 1.0)
    if not lenient:
        ground = course.ground[course.first_station[:-1]]
        highs[:-1] = np.fmin(highs[:-1], np.ceil(ground + max(rates.max_fill, rates.max_bridge)) + most)
        if rates.tunnel == np.inf:
            lows[:-1] = np.fmax(0, np.floor(ground - rates.max_cut) - most)
    for joint, level in (0, start), (-1, end):
        lows[joint], highs[joint] = max(lows[joint], level), min(highs[joint], level)
    reach = np.concatenate([[0], np.cumsum(most)])

    def envelope(tops: Floats) -> Ints:
        ahead = np.minimum.accumulate((tops + reach)[::-1])[::-1] - reach
        return np.asarray(np.minimum(np.minimum.accumulate(tops - reach) + reach, ahead), np.int64)

    return -envelope(-lows), envelope(highs)


@helper(inline=True)
def _rise(climb: int, station: int, count: int) -> float:
    return np.rint((station + 0.5) / count * climb * FINE) / FINE  # type: ignore[no-any-return]


@kernel()
def _advance(
    course: Course,
    lows: Ints,
    highs: Ints,
    first: Ints,
    choices: NDArray[np.int8],
    costs: Floats,
    from_span: int,
    to_span: int,
    lenient: bool,
) -> Floats:
    """From the cost of each level before one span to those before a later one. `choices` gets each level's climb."""
    rates, spans = course.rates, course.headrooms[:, 0].copy()
    evenness = _EVENNESS * (rates.fill_top + rates.cut_top + 1e-30)
    for span in range(from_span, to_span):
        reached = np.full(highs[span + 1] - lows[span + 1] + 1, np.inf)
        opening, count = course.first_station[span], course.first_station[span + 1] - course.first_station[span]
        for number in range(course.climb_count[span]):
            climb = course.climbs[span, number]
            low, high = max(lows[span], lows[span + 1] - climb), min(highs[span], highs[span + 1] - climb)
            metres = np.full(max(high - low + 1, 0), evenness * (climb / course.stretch[span] / count) ** 2)
            for station in range(opening, opening + count):
                above = low + _rise(climb, station - opening, count) - course.ground[station]
                tilt, allowed = course.tilt[station], course.allowed[station]
                for at in range(len(metres)):
                    metres[at] += (
                        _excess(rates, above + at, allowed)
                        if lenient
                        else cheapest(rates, above + at, tilt, allowed)[0]
                    )
            for crossing in range(np.searchsorted(spans, span), np.searchsorted(spans, span + 1)):
                for at in range(len(metres)):
                    short = _short_of(course.headrooms[crossing], low + at, climb)
                    metres[at] += short if lenient or not short else np.inf
            for at in range(len(metres)):
                total, to = (
                    costs[low + at - lows[span]] + metres[at] * course.stretch[span],
                    low + at + climb - lows[span + 1],
                )
                if total < reached[to]:
                    reached[to], choices[first[span + 1] + to] = total, number
        costs = reached
    return costs


@helper(inline=True)
def _short_of(crossing: Floats, level: int, climb: int) -> float:
    """By how many levels a span that starts on this one is too near the ground at a crossing."""
    height, least = abs(level + rounded(crossing[1] * climb - crossing[2])), least_clearance(crossing[3])
    return least + 1 / FINE - height if height <= least else 0.0


@kernel()
def lack_headroom(course: Course, levels: Ints) -> NDArray[np.bool_]:
    """For each of the course's crossings."""
    lacking = np.empty(len(course.headrooms), np.bool_)
    for number, crossing in enumerate(course.headrooms):
        span = int(crossing[0])
        lacking[number] = _short_of(crossing, levels[span], levels[span + 1] - levels[span]) > 0
    return lacking


@helper(inline=True)
def _excess(rates: Rates, height: float, allowed: int) -> float:
    """How many levels a height lies outside all that is allowed. Where nothing is, it does not matter."""
    least = np.inf
    if allowed & EARTH:
        least = max(height - rates.max_fill, -rates.max_cut - height, 0.0)
    if allowed & BRIDGE and rates.bridge < np.inf:
        least = min(least, max(height - rates.max_bridge, -height, 0.0))
    if allowed & TUNNEL and rates.tunnel < np.inf:
        least = min(least, max(height + rates.min_cover, 0.0))
    return least if least < np.inf and not np.isnan(height) else 0.0


@kernel()
def _stations_at(pieces: Pieces, cells: Ints, stations: Ints) -> tuple[Floats, Floats, Ints]:
    ground, tilt, allowed = np.empty(len(cells)), np.empty(len(cells)), np.empty(len(cells), np.int64)
    for number in range(len(cells)):
        ground[number], tilt[number], allowed[number] = station_at(pieces, cells[number], stations[number])
    return ground, tilt, allowed


def works_along(course: Course, levels: Ints, volumes: Rates) -> Works:
    """`volumes` are the same rates at a price of 1 a cubic metre."""
    counts = np.diff(course.first_station)
    within = np.arange(len(course.ground)) - np.repeat(course.first_station[:-1], counts)
    rises = (within + 0.5) / np.repeat(counts, counts) * np.repeat(np.diff(levels), counts)
    heights = np.repeat(levels[:-1], counts) + np.rint(rises * FINE) / FINE - course.ground
    return works_at(course, heights, volumes)


def works_at(course: Course, heights: Floats, volumes: Rates) -> Works:
    """For any profile, by its `heights` above the ground at the stations."""
    works = Works(np.empty(len(heights), np.int64), np.empty_like(heights), heights, *np.zeros((2, len(heights))))
    _fill_in(course, volumes, works)
    return works


@kernel()
def _fill_in(course: Course, volumes: Rates, works: Works) -> None:
    for station, height in enumerate(works.heights):
        tilt = course.tilt[station]
        works.costs[station], works.kinds[station] = cheapest(course.rates, height, tilt, course.allowed[station])
        if works.kinds[station] == EARTH:
            works.fill[station], works.cut[station] = fill_and_cut(volumes, height, tilt)
