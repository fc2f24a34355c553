"""The cheapest line and profile in a ribbon, by dynamic programming from station to station.

    station i     i + 1
        o           o         A ribbon has a row of points across each station. An edge is a chord from a point to
        o     ____--o         one of the next row, at most `most_shift` places to the side. The radius is checked on
    ----o--'''      o         the true chords, so the rows need not be parallel.
        o           o

The state at a station is the point, the shift of the edge that led to it, the kind of works if their ends have a price,
and a level in a window around the last profile. An edge is cut into parts. Over each, the level may change within the
grade, and the works are priced at its end.

One graded mode leads, and has the levels. Any other lies as far above it as it did in the last profiles.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.lines import OVER
from corridor_db.machine import free_memory, threads
from corridor_db.search.align.accounts import OFF_THE_TILES, Scene, Scratch, new_scratch, price_strip
from corridor_db.search.align.legs import Leg
from corridor_db.search.align.middles import DISTANCE, OVER_AT, UNDER_AT, ground_across, rates_from, station_between
from corridor_db.search.align.strips import cut_across
from corridor_db.search.bounds.lanes import store
from corridor_db.search.bounds.vectors import RUN, if_less, load, minus, plus, smaller, smallest, spread, times_plus
from corridor_db.search.heights.works import at_crossing
from corridor_db.search.jit import helper, kernel
from corridor_db.search.ribbon.works import place_on, price_kinds

Singles = NDArray[np.float32]
# A longer ribbon keeps only the first station of each block of this size, and sweeps the block again on the way back.
_BYTES_A_BLOCK = 600_000_000
_STATIONS_A_CALL = 16
# A window of levels has this many more on each side, which is the most that a part can climb and shift.
_PAD = 4 * RUN


class Ribbon(NamedTuple):
    points: Floats
    """(stations, places, 2), in widths of a cell. One that may not be used is NaN, as all but one are at each end."""
    bases: Ints
    """(stations,): the lowest level of each window. Level 0 is the height of the start."""
    lifts: Floats
    """(stations, graded modes): how far each lies above the lead. One that is NaN is left out."""
    end_costs: Floats
    """Of both ends of earthworks, a bridge and a tunnel. If they are all free, it has only the first."""
    turn_cost: float
    """For each radian."""
    breach: float
    """What a metre counts as if it breaks a rule."""
    part_length: float
    """In cells, as are the next three."""
    least_radius: float = 0.0
    least_tangent: float = 0.0
    margin: float = 0.0
    most_shift: int = 0
    lead: int = -1
    """Among the graded modes."""
    grade: float = 1e-9
    levels: int = RUN
    """In a window, as whole runs."""
    step: float = 1.0
    """The height of a level, in metres, as are the next two."""
    start_height: float = 0.0
    end_height: float = 0.0


class Path(NamedTuple):
    places: Ints
    """(stations,), as are the next two."""
    heights: Floats
    costs: Floats
    """Up to each station, with what its turns and its breaches count as."""


class _Layers(NamedTuple):
    """The costs at the stations of one block, each less the least of the station before."""

    costs: Singles
    """(stations × places × shifts × kinds × levels,)"""
    least: Singles
    """(stations, places, shifts): of those. Where it is infinite, they are not set."""


class _Work(NamedTuple):
    scratch: Scratch
    lane_numbers: Singles
    reached: Singles
    """((parts + 1) × kinds × padded levels,): the costs at the start of an edge, and after each of its parts."""
    prices: Singles
    """(parts × kinds × levels,): of each part's works."""
    most_parts: int


def find_path(scene: Scene, ribbon: Ribbon, report: Callable[[float], None]) -> Path | None:
    """It is None if no line in the ribbon keeps the radius."""
    (stations, places, _), kinds = ribbon.points.shape, len(ribbon.end_costs)
    shifts, longest = 2 * ribbon.most_shift + 1, np.nanmedian(np.hypot(*np.diff(ribbon.points, axis=0).T)) * 3
    parts, size = math.ceil(np.nan_to_num(longest, nan=1) / ribbon.part_length) + 1, kinds * ribbon.levels
    reached = np.full((parts + 1) * kinds * (ribbon.levels + 2 * _PAD), np.inf, np.float32)
    prices = np.empty(parts * size, np.float32)
    work = _Work(new_scratch(scene), np.arange(RUN, dtype=np.float32), reached, prices, parts)
    block = min(
        max(int(min(_BYTES_A_BLOCK, free_memory() / 4 / threads())) // (4 * places * shifts * size), 1), stations - 1
    )
    costs = np.empty((block + 1, places, shifts, kinds, ribbon.levels), np.float32)
    layers = _Layers(costs.ravel(), np.full((block + 1, places, shifts), np.inf, np.float32))
    start = int(np.isfinite(ribbon.points[0, :, 0]).argmax())
    costs[0, start, 0] = np.where(np.arange(ribbon.levels) == -ribbon.bases[0], 0, np.inf)
    layers.least[0, start, 0] = 0
    # The last block is not swept again, so it is a whole one.
    blocks = list(pairwise([0, *range((stations - 2) % block + 1, stations, block)]))
    kept, floors, swept, last = [], np.zeros(stations), 0, 0

    def sweep_block(first: int, end: int) -> None:
        nonlocal swept
        for station in range(first, end, _STATIONS_A_CALL):
            report(swept / (stations + blocks[-1][0]))
            _advance(scene, ribbon, work, layers, floors, first, station, to := min(station + _STATIONS_A_CALL, end))
            swept += to - station

    for first, end in blocks:
        costs[0], layers.least[0], last = costs[last], layers.least[last], end - first
        kept.append((costs[0].copy(), layers.least[0].copy()))
        sweep_block(first, end)
    if layers.least[last].min() == np.inf:
        return None
    # A line that is too short for its climb pays for the length that it lacks.
    missed = np.abs(
        ribbon.start_height + (ribbon.bases[-1] + np.arange(ribbon.levels)) * ribbon.step - ribbon.end_height
    )
    totals = np.where(np.isfinite(layers.least[last])[..., None, None], costs[last], np.inf)
    totals = totals + (missed - ribbon.step / 2).clip(0) / ribbon.grade * ribbon.breach
    states, along = np.empty((stations, 4), np.int64), np.full(stations, totals.min(), np.float64)
    states[-1] = np.unravel_index(totals.argmin(), totals.shape)
    for first, end in reversed(blocks):
        costs[0], layers.least[0] = kept.pop()
        if end < stations - 1:
            sweep_block(first, end)
        _retrace(scene, ribbon, work, layers, first, end, states)
        along[first:end] = costs[np.arange(end - first), *states[first:end].T]
    heights = ribbon.start_height + (ribbon.bases + states[:, 3]) * ribbon.step
    return Path(states[:, 0], heights, along + np.cumsum(np.roll(floors, 1)))


@kernel(refcount=False)
def _advance(
    scene: Scene, ribbon: Ribbon, work: _Work, layers: _Layers, floors: Floats, first: int, start: int, end: int
) -> None:
    """Carry the costs from one station to a later one, in the block that starts at `first`."""
    (_, places, shifts), kinds = layers.least.shape, len(ribbon.end_costs)
    for station in range(start, end):
        floor = np.inf
        for place in range(places):
            for shift in range(shifts):
                floor = min(floor, layers.least[station - first, place, shift])
        floors[station] = floor
        for place in range(places):
            for shift in range(shifts):
                layers.least[station + 1 - first, place, shift] = np.inf
                parts, fixed = _cross_edge(scene, ribbon, work, layers, first, station, place, shift)
                if not parts:
                    continue
                least, at = spread(np.inf), (((station + 1 - first) * places + place) * shifts + shift) * kinds
                for kind in range(kinds):
                    for level in range(0, ribbon.levels, RUN):
                        costs = plus(load(work.reached, _window(ribbon, parts, kind) + level), fixed - floor)
                        store(layers.costs, (at + kind) * ribbon.levels + level, costs)
                        least = smaller(least, costs)
                layers.least[station + 1 - first, place, shift] = smallest(if_less(least, 0, 0, least))


@helper(inline=True)
def _window(ribbon: Ribbon, part: int, kind: int) -> int:
    """Where in `reached` the lowest level lies."""
    return (part * len(ribbon.end_costs) + kind) * (ribbon.levels + 2 * _PAD) + _PAD


@helper(inline=True)
def _chord(ribbon: Ribbon, station: int, place: int, shift: int) -> tuple[float, float, float]:
    """The step and the length of the edge that ends at a place of the next station. They are NaN if there is none."""
    before, points = place - shift + ribbon.most_shift, ribbon.points
    if not 0 <= before < points.shape[1]:
        return np.nan, np.nan, np.nan
    dx = points[station + 1, place, 0] - points[station, before, 0]
    dy = points[station + 1, place, 1] - points[station, before, 1]
    return dx, dy, math.sqrt(dx * dx + dy * dy)


@helper(inline=True)
def _turn_cost(ribbon: Ribbon, station: int, place: int, shift: int, ahead: tuple[float, float, float]) -> float:
    """Price the turn at a place, from the edge with this shift. Its arc may take half of each chord."""
    if not station or not ribbon.most_shift:
        return 0.0
    (ax, ay, a), (bx, by, b) = _chord(ribbon, station - 1, place, shift), ahead
    half = abs(ax * by - ay * bx) / (a * b + ax * bx + ay * by)
    if half < 0.5 and 2 * half * ribbon.least_radius <= min(a, b) - ribbon.least_tangent:
        return 2 * half * ribbon.turn_cost
    return np.inf


@helper(inline=True)
def _climbs(scene: Scene, ribbon: Ribbon, station: int, length: float, part: int, parts: int) -> tuple[int, int]:
    """By how many levels a part of an edge may climb, and by how many its window moves."""
    most = int(ribbon.grade * length * scene.hills.cell_size / ribbon.step)
    moved = ribbon.bases[station + 1] - ribbon.bases[station]
    climb, shift = (
        most * (part + 1) // parts - most * part // parts,
        moved * (part + 1) // parts - moved * part // parts,
    )
    return min(climb, _PAD // 2), min(max(shift, -_PAD // 2), _PAD // 2)


@helper(inline=False)
def _cross_edge(
    scene: Scene, ribbon: Ribbon, work: _Work, layers: _Layers, first: int, station: int, place: int, shift: int
) -> tuple[int, float]:
    """Fill in `reached` for the edge that ends at a place of the next station.

    Return how many parts it has, or 0 if no line gets there, and what it costs at any height.
    """
    (_, places, shifts), kinds = layers.least.shape, len(ribbon.end_costs)
    chord, before, is_reached = _chord(ribbon, station, place, shift), place - shift + ribbon.most_shift, False
    dx, dy, length = chord
    if not length > 0:
        return 0, 0.0
    for earlier in range(shifts):
        if layers.least[station - first, before, earlier] == np.inf:
            continue
        turn = _turn_cost(ribbon, station, before, earlier, chord)
        at = (((station - first) * places + before) * shifts + earlier) * kinds
        for kind in range(kinds if turn < np.inf else 0):
            for level in range(0, ribbon.levels, RUN):
                costs, to = (
                    plus(load(layers.costs, (at + kind) * ribbon.levels + level), turn),
                    _window(ribbon, 0, kind),
                )
                store(work.reached, to + level, smaller(costs, load(work.reached, to + level)) if is_reached else costs)
        is_reached |= turn < np.inf
    if not is_reached:
        return 0, 0.0

    x, y = ribbon.points[station, before, 0], ribbon.points[station, before, 1]
    cut_across(
        Leg(x, y, dx / length, dy / length, length, 0.0, 0.0, 0.0), False, 0.0, scene.aspect, work.scratch.sections
    )
    parts = min(max(int(length / ribbon.part_length + 0.5), 1), work.most_parts)
    fixed = scene.length_cost * length
    for index in range(0, parts * kinds * ribbon.levels, RUN):
        store(work.prices, index, spread(0))
    for mode in range(len(scene.sides)):
        cost, violations, passages = price_strip(scene, mode, work.scratch, 2, ribbon.margin, False)
        if violations >= OFF_THE_TILES:
            return 0, 0.0
        fixed += cost + violations * scene.hills.cell_size * ribbon.breach
        if scene.graded[mode] >= 0 and not math.isnan(ribbon.lifts[station, scene.graded[mode]]):
            _add_works(scene, ribbon, work, mode, station, length, parts, passages)
    for part in range(parts):
        _cross_part(ribbon, work, part, _climbs(scene, ribbon, station, length, part, parts))
    return parts, fixed


@helper(inline=True)
def _add_works(
    scene: Scene, ribbon: Ribbon, work: _Work, mode: int, station: int, length: float, parts: int, passages: int
) -> None:
    """Add what one graded mode's works cost on each part of an edge to `prices`."""
    graded, left, right, kinds = scene.graded[mode], scene.sides[mode, 0], scene.sides[mode, 1], len(ribbon.end_costs)
    rates, metres = rates_from(scene.hills.rates[graded]), length * scene.hills.cell_size / parts
    lanes, moved, crossed = (
        load(work.lane_numbers, 0),
        ribbon.bases[station + 1] - ribbon.bases[station],
        work.scratch.passages,
    )
    for part in range(parts):
        share = (part + 1) / parts
        at = station_between(work.scratch.sections, 0, share, (left + right) / 2)
        ground, over, under = ground_across(scene.hills, graded, rates, at, (right - left) / 2), -np.inf, np.inf
        for passage in range(passages):
            if min(max(int(crossed[passage, DISTANCE] / metres - 0.5), 0), parts - 1) == part:
                over, under = max(over, crossed[passage, OVER_AT]), min(under, crossed[passage, UNDER_AT])
                ground = at_crossing(rates, ground, OVER)
        lift = ribbon.lifts[station, graded] * (1 - share) + ribbon.lifts[station + 1, graded] * share
        bottom = ribbon.start_height + (ribbon.bases[station] + moved * (part + 1) // parts) * ribbon.step + lift
        place, is_void = place_on(rates, ground), math.isnan(ground.level)
        for level in range(0, ribbon.levels, RUN):
            lowest = bottom + level * ribbon.step - ground.level
            heights = times_plus(lanes, ribbon.step, lowest)
            earth, bridge, tunnel = price_kinds(
                rates, place, heights, lowest, lowest + RUN * ribbon.step, ribbon.breach
            )
            if is_void:
                earth = bridge = tunnel = spread(10 * ribbon.breach)
            if kinds == 1 or graded != ribbon.lead:
                earth = bridge = tunnel = smaller(earth, smaller(bridge, tunnel))
            lacking = spread(0)
            if over > -np.inf:
                short = smaller(minus(over - ground.level, heights), minus(heights, under - ground.level))
                lacking = if_less(0, short, times_plus(smaller(short, 10), ribbon.breach, ribbon.breach), 0)
            for kind in range(kinds):
                index, metre = (part * kinds + kind) * ribbon.levels + level, (earth, bridge, tunnel)[kind]
                store(work.prices, index, times_plus(plus(metre, lacking), metres, load(work.prices, index)))


@helper(inline=True)
def _cross_part(ribbon: Ribbon, work: _Work, part: int, climbs: tuple[int, int]) -> None:
    """Give each level after a part the least cost of those that can reach it, and add the part's works."""
    (climb, shift), kinds = climbs, len(ribbon.end_costs)
    for level in range(0, ribbon.levels, RUN):
        of_any_kind = spread(np.inf)
        for kind in range(kinds):
            at = _window(ribbon, part, kind) + level + shift
            least = load(work.reached, at)
            for rise in range(1, climb + 1):
                least = smaller(least, smaller(load(work.reached, at - rise), load(work.reached, at + rise)))
            store(work.reached, _window(ribbon, part + 1, kind) + level, least)
            of_any_kind = smaller(of_any_kind, least)
        for kind in range(kinds):
            at = _window(ribbon, part + 1, kind) + level
            least = smaller(load(work.reached, at), plus(of_any_kind, ribbon.end_costs[kind]))
            store(work.reached, at, plus(least, load(work.prices, (part * kinds + kind) * ribbon.levels + level)))


@kernel(refcount=False)
def _retrace(scene: Scene, ribbon: Ribbon, work: _Work, layers: _Layers, first: int, last: int, states: Ints) -> None:
    """Follow the cheapest way back through a block. A row of `states` has the place, shift, kind and level."""
    (_, places, shifts), kinds = layers.least.shape, len(ribbon.end_costs)
    for station in range(last - 1, first - 1, -1):
        place, shift, kind, level = states[station + 1]
        parts, _ = _cross_edge(scene, ribbon, work, layers, first, station, place, shift)
        chord, before = _chord(ribbon, station, place, shift), place - shift + ribbon.most_shift
        for part in range(parts - 1, -1, -1):
            climb, moved = _climbs(scene, ribbon, station, chord[2], part, parts)
            least, after, middle = np.inf, kind, level + moved
            for other in range(kinds):
                # Of levels that tie, as in a tunnel, the one that stays in its place in the window comes first.
                for count in range(2 * climb + 1):
                    rise = min(max(-moved, -climb), climb) + (count + 1) // 2 * (1 if count % 2 else -1)
                    tried = middle + (rise + climb) % (2 * climb + 1) - climb
                    cost = work.reached[_window(ribbon, part, other) + tried] + ribbon.end_costs[after] * (
                        other != after
                    )
                    if cost < least:
                        least, kind, level = cost, other, tried
        least = np.inf
        for earlier in range(shifts):
            if layers.least[station - first, before, earlier] < np.inf:
                at = ((((station - first) * places + before) * shifts + earlier) * kinds + kind) * ribbon.levels + level
                cost = layers.costs[at] + _turn_cost(ribbon, station, before, earlier, chord)
                if cost < least:
                    least, shift = cost, earlier
        states[station, 0], states[station, 1], states[station, 2], states[station, 3] = before, shift, kind, level
