"""What each leg of a line costs and which rules it breaks, as the annealing and the ribbon estimate them."""

import math
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.search.align.legs import Leg, leg_of, length_beside
from corridor_db.search.align.middles import (
    Hills,
    ModePvis,
    crossings_along,
    headroom_lacking,
    slopes_along,
    works_along,
)
from corridor_db.search.align.moves import Rules
from corridor_db.search.align.nearby import NearbyTiles, Obstacles
from corridor_db.search.align.strips import MOST_SECTIONS, areas_entered, cut_across, land_under
from corridor_db.search.jit import helper
from corridor_db.search.profile.course import CROSSING_WEIGHT

COST, HARD_VIOLATIONS, SOFT_VIOLATIONS, EXCESS, LENGTHS = range(5)
"""The columns of a leg's account. Hard violations break a rule. Soft ones are corners, short tangents and
tight curves, as the grid's line may have. The excess is that of profiles over their limits.
Then come graded modes' lengths, in m."""
# In square cells. Less barrier than this is rounding, and lies well within the margin.
_NO_BARRIER = 5e-7
OFF_THE_TILES = 1e6
"""The violations of a strip that leaves the ground that was laid out for it."""
_MOST_PASSAGES = 256


class Scene(NamedTuple):
    """All that a leg is priced on, in grid units."""

    tiles: NearbyTiles
    obstacles: Obstacles
    hills: Hills
    has_lines: bool
    has_areas: bool
    sides: Floats
    """(modes, 2): how far to the right of the centre line each mode's left and right side lie."""
    graded: Ints
    """(modes,): its place among the graded modes, or -1."""
    limits: Floats
    """(graded modes, 5): the grade, the vertical radius, the heights of the ends or NaN, and the mode's offset."""
    margin: float
    """How far a strip keeps from barriers, so that the final line does too, whose chords are others."""
    aspect: float
    """The width of a cell over its height. Lines are in widths both ways, so that arcs are circles on the map."""
    length_cost: float
    """Of a cell's length, for the corridor and all its modes."""
    length_offset: float
    """A line this far to the right is as long as theirs are on average, by what each costs."""
    bend_cost: float
    bend_angle: float
    """The average angle between two of the kit's headings."""


class State(NamedTuple):
    """Each array has room for more rows than it uses."""

    counts: Ints
    """(1 + graded modes,): of PIs, and then of each profile's PVIs."""
    points: Floats
    profiles: Floats
    """(graded modes, PVIs, 5)"""
    holders: Ints
    """(via points,): the leg that passes each."""
    accounts: Floats
    """(legs, 4 + graded modes)"""


class Scratch(NamedTuple):
    """One thread's working memory."""

    sections: Floats
    stations: Floats
    """(graded modes,)"""
    passages: Floats


def new_scratch(scene: Scene) -> Scratch:
    return Scratch(np.empty((MOST_SECTIONS, 4)), np.empty(len(scene.limits)), np.empty((_MOST_PASSAGES, 3)))


@helper(inline=False)
def measure_legs(scene: Scene, rules: Rules, state: State, first: int, last: int) -> bool:
    """Enter the graded modes' lengths in some legs' accounts, and say whether those legs have room for their curves."""
    fits = True
    for number in range(first, last):
        leg = leg_of(state.points, state.counts[0], number, rules.half_width)
        fits &= leg.tangent > -1e-7
        for mode in range(len(scene.limits)):
            state.accounts[number, LENGTHS + mode] = length_beside(leg, scene.limits[mode, 4]) * scene.hills.cell_size
    return fits


@helper(inline=True)
def station_of(state: State, mode: int, leg: int) -> float:
    station = 0.0
    for before in range(leg):
        station += state.accounts[before, LENGTHS + mode]
    return station


@helper(inline=False)
def price_legs(scene: Scene, rules: Rules, state: State, first: int, last: int, scratch: Scratch) -> None:
    """Fill in the accounts of some legs, whose lengths `measure_legs` has entered."""
    count, stations = state.counts[0], scratch.stations
    for number in range(first, last):
        leg, account = leg_of(state.points, count, number, rules.half_width), state.accounts[number]
        least = rules.least_tangent if 0 < number < count - 2 else min(rules.least_tangent, 4 * scene.margin)
        account[SOFT_VIOLATIONS] = (1.3 - leg.tangent / least if leg.tangent < least - 1e-9 else 0) + (
            leg.room and not leg.radius
        )
        # The grid keeps the least radius on the centre line, which leaves less for a mode on the inside of a curve.
        if leg.room and 0 < leg.radius < rules.inner_radius - 1e-9:
            account[SOFT_VIOLATIONS] += 1
        account[COST] = scene.length_cost * length_beside(leg, scene.length_offset)
        account[COST] += scene.bend_cost * _bends(scene, leg)
        account[HARD_VIOLATIONS] = account[EXCESS] = 0.0
        for mode in range(len(stations)):
            stations[mode] = station_of(state, mode, number)
        for part in range(2):
            if (leg.room if part else leg.tangent) < 1e-9:
                continue
            cuts = cut_across(leg, part == 1, rules.half_width, scene.aspect, scratch.sections)
            is_arc = part == 1 and leg.radius > 0
            cost, violations, excess = _price_part(scene, state, scratch, cuts, scene.margin, is_arc)
            if violations and not part and abs(leg.way_x * leg.way_y) < 1e-9:
                # Along a row or a column, a strip may run right beside a barrier, as through a gap of its own width.
                cost, violations, excess = _price_part(scene, state, scratch, cuts, -1e-8, False)
            account[COST] += cost
            account[HARD_VIOLATIONS] += violations
            account[EXCESS] += excess
            for mode in range(len(stations)):
                stations[mode] += leg.tangent * scene.hills.cell_size


@helper(inline=True)
def _bends(scene: Scene, leg: Leg) -> int:
    """As `costs.bends` counts them, but even the slightest curve is one. So the line gains nothing by many of those."""
    return max(math.floor(abs(leg.turn) / scene.bend_angle + 0.5 + 1e-5), 1) if leg.turn else 0


@helper(inline=False)
def _price_part(
    scene: Scene, state: State, scratch: Scratch, count: int, margin: float, is_arc: bool
) -> tuple[float, float, float]:
    """The cost, the violations and the excess of all modes between these cross-sections."""
    cost, violations, excess = 0.0, 0.0, 0.0
    for mode in range(len(scene.sides)):
        paid, wrong, passages = price_strip(scene, mode, scratch, count, margin, is_arc)
        if wrong >= OFF_THE_TILES:
            return 0.0, wrong, 0.0
        cost, violations, graded = cost + paid, violations + wrong, scene.graded[mode]
        if graded >= 0:
            profile = ModePvis(state.profiles[graded], state.counts[1 + graded], scratch.stations[graded])
            left, right = scene.sides[mode, 0], scene.sides[mode, 1]
            works, off = works_along(scene.hills, graded, profile, scratch.sections, count, left, right)
            cost += works
            excess += off + CROSSING_WEIGHT * headroom_lacking(profile, scratch.passages, passages)
    return cost, violations, excess


@helper(inline=True)
def price_strip(
    scene: Scene, mode: int, scratch: Scratch, count: int, margin: float, is_arc: bool
) -> tuple[float, float, int]:
    """Give a mode's costs and violations that do not depend on heights, and how many passages it has entered."""
    left, right, sections, passages = scene.sides[mode, 0], scene.sides[mode, 1], scratch.sections, 0
    land, barrier = land_under(scene.tiles, mode, sections, count, left - margin, right + margin)
    if math.isnan(land):
        return 0.0, OFF_THE_TILES, 0
    cost = land * (right - left) / (right - left + 2 * margin)
    violations = 0.01 + barrier if barrier > _NO_BARRIER else 0.0
    if scene.has_areas:
        violations += areas_entered(scene.tiles, scene.obstacles, mode, sections, count, left - margin, right + margin)
    if scene.has_lines:
        middle = mode, (left + right) / 2, margin, is_arc
        paid, wrong, passages = crossings_along(
            scene.tiles, scene.obstacles, scene.hills, middle, sections, count, scratch.passages
        )
        cost, violations = cost + paid, violations + wrong
    if len(scene.hills.prices):
        paid, barred = slopes_along(scene.hills, mode, sections, count, (left + right) / 2)
        cost, violations = cost + paid, violations + barred
    return cost, violations, passages
