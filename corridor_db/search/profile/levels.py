"""The cheapest profile along a course on a ladder of levels, by dynamic programming. All is in metres.

The line is cut into spans of one grade. The state at a joint between two is:

- its level;
- the climb that led to it, if a vertical radius limits how much the next may differ;
- the structure that it lies in, and how many whole spans of that lie behind, until it has its least length.

A span in which a structure starts or ends is mixed: each of its stations takes the cheaper kind. It does not count
towards the least length. `course.choose_works` settles the kinds exactly once the heights are known.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.machine import require_memory
from corridor_db.search.jit import helper, kernel
from corridor_db.search.profile.course import (
    AT_ABUTMENT,
    AT_PORTAL,
    IN_EARTH,
    IN_TUNNEL,
    ON_BRIDGE,
    Course,
    earth_cost,
    excess_of,
    lacking_headroom,
    limits_at,
    price_metre,
)

_SPANS_A_CALL = 32
# A span's cost with each kind alone comes first, by the kind's index. Then come these mixtures.
_EARTH_OR_BRIDGE, _EARTH_OR_TUNNEL, _ANY = 3, 4, 5
_MIXED_WITH_EARTH = {ON_BRIDGE: _EARTH_OR_BRIDGE, IN_TUNNEL: _EARTH_OR_TUNNEL}


class Ladder(NamedTuple):
    """The heights that a profile may take: at each joint, its `base` and whole steps above and below it."""

    base: Floats
    """(joints,), evenly along the line, as are the next two."""
    lows: Ints
    highs: Ints
    step: float
    most: int
    """The greatest climb of a span, in steps."""
    max_rise: float
    bend: int
    """By how many steps a climb may differ from the one before."""
    margin: float
    """How far to keep inside the limits of height."""
    evenness: float
    """Among profiles of one cost, as in a tunnel, the most even wins. A metre counts this times its squared grade."""


class _Automaton(NamedTuple):
    """The states of works, of which 0 is earthworks, and the ways from one to another over a span."""

    moves: Ints
    """(moves, 3): the state before, the state after, and which of the span's costs it pays."""
    fees: Floats
    is_closed: NDArray[np.bool_]
    """(states,): whether its structure may end."""
    kinds: Ints
    """(stations,): the kind of each, if those are given. It may be empty."""


def best_heights(course: Course, ladder: Ladder, kinds: Ints | None, tick: Callable[[], None]) -> Floats | None:
    """Find the height of each joint, with these `kinds` of works or with any. The ladder may hold no profile."""
    spans, climbs = len(ladder.base) - 1, 2 * ladder.most + 1
    length = course.stretch * len(course.ground) / spans
    works = _free_works(course, length) if kinds is None else _one_state(IN_EARTH, kinds)
    slots, states = climbs if ladder.bend < 2 * ladder.most else 1, len(works.is_closed)
    widths = ladder.highs - ladder.lows + 1
    first = np.concatenate([[0], np.cumsum(widths * slots * states)])
    require_memory(2 * int(first[-1]), "The profile of this line", "Price it in parts.")
    choices, costs = np.empty(first[-1], np.int16), np.full((slots, states, 1), np.inf)
    costs[:, 0] = 0
    for span in range(0, spans, _SPANS_A_CALL):
        tick()
        costs = _advance(course, ladder, works, first, choices, costs, span, min(span + _SPANS_A_CALL, spans))
    costs[:, ~works.is_closed] = np.inf
    if costs.min() == np.inf:
        return None

    (slot, state), levels = divmod(int(costs.argmin()), states), ladder.highs.copy()
    for joint in range(spans, 0, -1):
        place = first[joint] + (slot * states + state) * widths[joint] + levels[joint] - ladder.lows[joint]
        # With one slot, a choice names the span's climb. Else the slot does, and the choice names the slot before.
        chosen, state = divmod(int(choices[place]), states)
        climb, slot = (chosen, 0) if slots == 1 else (slot, chosen)
        levels[joint - 1] = levels[joint] - (climb - ladder.most)
    return np.asarray(ladder.base + levels * ladder.step)


def _one_state(pays: int, kinds: Ints) -> _Automaton:
    return _Automaton(np.array([[0, 0, pays]]), np.zeros(1), np.ones(1, np.bool_), kinds)


def _free_works(course: Course, length: float) -> _Automaton:
    """A least length of up to half a span is left to `choose_works`."""
    spans = [math.ceil(least / length - 1e-9) if least > length / 2 else 0 for least in course.least_lengths]
    if not any(spans) and not course.end_costs.any():
        return _one_state(_ANY, np.empty(0, np.int64))
    opened = {ON_BRIDGE: 1, IN_TUNNEL: spans[ON_BRIDGE] + 2}
    closed = {kind: opened[kind] + spans[kind] for kind in opened}
    moves = [(0, 0, IN_EARTH, 0.0)]
    for kind, other in (ON_BRIDGE, IN_TUNNEL), (IN_TUNNEL, ON_BRIDGE):
        mixed, fee, first, last = _MIXED_WITH_EARTH[kind], course.end_costs[kind], opened[kind], closed[kind]
        moves += [(state, min(state + 1, last), kind, 0.0) for state in range(first, last + 1)]
        moves += [(0, first, mixed, fee), (closed[other], first, _ANY, fee), (last, 0, mixed, 0.0)]
        moves.append((0, first + 1, kind, fee) if spans[kind] else (0, 0, mixed, fee))
    is_closed = np.isin(np.arange(closed[IN_TUNNEL] + 1), [0, *closed.values()])
    table = np.array(moves)
    return _Automaton(table[:, :3].astype(np.int64), table[:, 3].copy(), is_closed, np.empty(0, np.int64))


@kernel()
def _advance(
    course: Course,
    ladder: Ladder,
    works: _Automaton,
    first: Ints,
    choices: NDArray[np.int16],
    costs: Floats,
    from_span: int,
    to_span: int,
) -> Floats:
    """Carry the cost of each slot, state and level from one joint to a later one. `choices` gets the way to each."""
    (slots, states, _), lows, highs = costs.shape, ladder.lows, ladder.highs
    widest = (highs - lows).max() + 1
    sums, before, came = np.empty((6, widest)), np.empty((states, widest)), np.empty((states, widest), np.int16)
    for span in range(from_span, to_span):
        width = highs[span + 1] - lows[span + 1] + 1
        reached = np.full((slots, states, width), np.inf)
        for number in range(2 * ladder.most + 1):
            climb = number - ladder.most
            rise = ladder.base[span + 1] - ladder.base[span] + climb * ladder.step
            low, high = max(lows[span], lows[span + 1] - climb), min(highs[span], highs[span + 1] - climb)
            if abs(rise) > ladder.max_rise or low > high:
                continue
            count, start, end = high - low + 1, low - lows[span], low + climb - lows[span + 1]
            _price_span(course, ladder, works.kinds, span, ladder.base[span] + low * ladder.step, rise, count, sums)
            before[:, :count] = np.inf
            for slot in range(max(number - ladder.bend, 0) * (slots > 1), min(number + ladder.bend + 1, slots)):
                for state in range(states):
                    choice = (slot if slots > 1 else number) * states + state
                    _keep_lesser(before[state], came[state], costs[slot, state, start : start + count], choice)
            slot = number if slots > 1 else 0
            for move in range(len(works.fees)):
                state, after, pays = works.moves[move]
                totals, paid, ways = reached[slot, after, end:], sums[pays], came[state]
                chosen = choices[first[span + 1] + (slot * states + after) * width + end :]
                for at in range(count):
                    total = before[state, at] + paid[at] + works.fees[move]
                    if total < totals[at]:
                        totals[at], chosen[at] = total, ways[at]
        costs = reached
    return costs


@helper(inline=True)
def _keep_lesser(least: Floats, came: NDArray[np.int16], costs: Floats, choice: int) -> None:
    for at in range(len(costs)):
        if costs[at] < least[at]:
            least[at], came[at] = costs[at], choice


@helper(inline=True)
def _price_span(
    course: Course, ladder: Ladder, kinds: Ints, span: int, lowest: float, rise: float, count: int, sums: Floats
) -> None:
    """Fill in what a span costs from `count` levels, with each kind and each mixture, or with the given `kinds`."""
    spans, stretch, penalty = len(ladder.base) - 1, course.stretch, course.penalty
    stations = len(course.ground) / spans
    grade = rise / stations / stretch
    # Two profiles that differ only in the order of their grades must not tie either.
    uneven = ladder.evenness * (1 + span / spans / 8) * grade**2 * stations * stretch
    for pays in range(1 if len(kinds) else len(sums)):
        sums[pays, :count] = uneven
    for station in range(math.ceil(span * stations - 0.5), math.ceil((span + 1) * stations - 0.5)):
        height = lowest + rise * ((station + 0.5) / stations - span)
        if len(kinds):
            for at in range(count):
                cost, excess = price_metre(course, station, kinds[station], height + at * ladder.step, grade * stretch)
                sums[0, at] += (cost + penalty * excess) * stretch
            continue
        earth_low, earth_high = limits_at(course, station, IN_EARTH, grade * stretch)
        bridge_low, bridge_high = limits_at(course, station, ON_BRIDGE, grade * stretch)
        tunnel_low, tunnel_high = limits_at(course, station, IN_TUNNEL, grade * stretch)
        abutment, portal = (
            limits_at(course, station, AT_ABUTMENT, grade * stretch),
            limits_at(course, station, AT_PORTAL, grade * stretch),
        )
        (earth_price, bridge_price, tunnel_price), margin = course.prices[station], ladder.margin
        for at in range(count):
            here = height + at * ladder.step
            dug = earth_price + earth_cost(course, station, here)
            earth = (dug + penalty * excess_of(here, earth_low + margin, earth_high - margin)) * stretch
            bridge = (bridge_price + penalty * excess_of(here, bridge_low + margin, bridge_high - margin)) * stretch
            tunnel = (tunnel_price + penalty * excess_of(here, tunnel_low, tunnel_high - margin)) * stretch
            sums[IN_EARTH, at] += earth
            sums[ON_BRIDGE, at] += bridge
            sums[IN_TUNNEL, at] += tunnel
            split = max(dug, bridge_price) + penalty * excess_of(here, abutment[0] + margin, abutment[1] - margin)
            above = min(earth, min(bridge, split * stretch))
            split = max(dug, tunnel_price) + penalty * excess_of(here, portal[0], portal[1] - margin)
            below = min(earth, min(tunnel, split * stretch))
            sums[_EARTH_OR_BRIDGE, at] += above
            sums[_EARTH_OR_TUNNEL, at] += below
            sums[_ANY, at] += min(above, below)
    for crossing in range(len(course.crossings)):
        place = course.crossings[crossing, 0] / stations / stretch
        for at in range(count if min(int(place), spans - 1) == span else 0):
            lacking = lacking_headroom(
                course, crossing, lowest + at * ladder.step + rise * (place - span), ladder.margin
            )
            for pays in range(len(sums)):
                sums[pays, at] += penalty * lacking
