"""Simulated annealing of a line and of its modes' profiles together.

A move changes a few points, and only the legs that depend on them are priced again. It is kept if it lowers the cost,
or raises it by less than a random allowance that shrinks with the temperature. No move may add to the hard violations.
"""

import math
from typing import NamedTuple

from corridor_db.arrays import Floats, Ints
from corridor_db.search.align import grades, moves
from corridor_db.search.align.grades import HEIGHT, STATION, Limits
from corridor_db.search.align.legs import Leg, leg_of, length_beside, way_to
from corridor_db.search.align.middles import Hills, ModePvis, crossings_along, ground_at, slopes_along, works_along
from corridor_db.search.align.moves import Rules
from corridor_db.search.align.nearby import NearbyTiles, Obstacles
from corridor_db.search.align.random_state import RandomState, allowance, uniform
from corridor_db.search.align.rows import copy_rows, unchanged
from corridor_db.search.align.strips import areas_entered, cut_across, land_under
from corridor_db.search.jit import helper, kernel

COST, HARD_VIOLATIONS, SOFT_VIOLATIONS, EXCESS, LENGTHS = range(5)
"""The columns of a leg's account. Hard violations break a rule. Soft ones are corners, short tangents and
tight curves, as the grid's line may have. The excess is that of profiles over their limits.
Then come graded modes' lengths, in m."""
# In square cells. Less barrier than this is rounding, and lies well within the margin.
_NO_BARRIER = 5e-7
_SHARE_OF_PROFILE_MOVES = 0.45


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


class Penalties(NamedTuple):
    temperature: float
    curve: float
    most_curves: int
    curve_too_many: float
    """Added for each curve beyond the most."""
    vertical_curve: float
    hard_violation: float
    soft_violation: float
    excess: float
    is_strict: bool
    """Whether a leg with a hard violation must stay as it is, unless one move mends it. If not, that may shrink."""


@kernel(refcount=False)
def anneal(
    scene: Scene,
    rules: Rules,
    state: State,
    trial: State,
    penalties: Penalties,
    rng: RandomState,
    turns: int,
    sections: Floats,
    stations: Floats,
) -> None:
    """Price `state`, and try so many moves on it. It works in `trial`, which has arrays of the same sizes, in
    `sections`, of (MOST_SECTIONS, 4), and in `stations`, with one for each graded mode."""
    _measure(scene, rules, state, 0, state.counts[0] - 1)
    _price_legs(scene, rules, state, 0, state.counts[0] - 1, sections, stations)
    for _ in range(turns):
        _copy(state, trial)
        first, kept = _propose(scene, rules, state, trial, rng)
        if first < 0:
            continue
        old_last, last = state.counts[0] - 1 - kept, trial.counts[0] - 1 - kept
        _price_legs(scene, rules, trial, first, last, sections, stations)
        old_energy, old_violations = _total(state, first, old_last, penalties)
        energy, violations = _total(trial, first, last, penalties)
        if violations and (penalties.is_strict or violations > old_violations):
            continue
        if energy - old_energy < allowance(rng, penalties.temperature):
            _copy(trial, state)


@helper(inline=False)
def _copy(source: State, target: State) -> None:
    copy_rows(source.points, 0, source.counts[0], target.points, 0)
    copy_rows(source.accounts, 0, source.counts[0] - 1, target.accounts, 0)
    for mode in range(len(source.profiles)):
        copy_rows(source.profiles[mode], 0, source.counts[1 + mode], target.profiles[mode], 0)
    for number in range(len(source.counts)):
        target.counts[number] = source.counts[number]
    for via in range(len(source.holders)):
        target.holders[via] = source.holders[via]


@helper(inline=True)
def _total(state: State, first: int, last: int, penalties: Penalties) -> tuple[float, float]:
    """What the annealing minimises in some legs, and their violations."""
    energy, violations = penalties.curve * state.counts[0], 0.0
    energy += penalties.curve_too_many * max(state.counts[0] - 2 - penalties.most_curves, 0)
    for mode in range(len(state.profiles)):
        energy += penalties.vertical_curve * state.counts[1 + mode]
    for leg in range(first, last):
        account = state.accounts[leg]
        energy += (
            account[COST] + penalties.soft_violation * account[SOFT_VIOLATIONS] + penalties.excess * account[EXCESS]
        )
        violations += account[HARD_VIOLATIONS]
    return energy + penalties.hard_violation * violations, violations


@helper(inline=False)
def _propose(scene: Scene, rules: Rules, state: State, trial: State, rng: RandomState) -> tuple[int, int]:
    """Make a move in `trial`. Return the first leg that it changes, or -1, and how many it leaves alone at the end."""
    count, graded = state.counts[0], len(scene.limits)
    first, kept, lifted = count - 1, count - 1, -1
    if graded and uniform(rng) < _SHARE_OF_PROFILE_MOVES:
        lifted = int(uniform(rng) * graded)
        limits = Limits(scene.limits[lifted, 0], scene.limits[lifted, 1])
        trial.counts[1 + lifted] = grades.vary(trial.profiles[lifted], state.counts[1 + lifted], limits, rng)
        if not trial.counts[1 + lifted]:
            return -1, 0
    else:
        trial.counts[0] = count = moves.vary(trial.points, count, rules, trial.holders, rng)
        head, tail = unchanged(state.points, state.counts[0], trial.points, count, 0.0)
        if not count or head == count == state.counts[0]:
            return -1, 0
        first, kept = max(head - 2, 0), max(tail - 2, 0)
        copy_rows(state.accounts, state.counts[0] - 1 - kept, state.counts[0] - 1, trial.accounts, count - 1 - kept)
        if not _measure(scene, rules, trial, first, count - 1 - kept):
            return -1, 0
    moved_first, moved_kept = first, kept
    for mode in range(graded):
        if lifted < 0 and not _follow(scene, state, trial, mode, moved_first, moved_kept):
            return -1, 0
        if lifted < 0 or lifted == mode:
            own_first, own_kept = _legs_under_change(state, trial, mode)
            first, kept = min(first, own_first), min(kept, own_kept)
    return first, kept


@helper(inline=False)
def _measure(scene: Scene, rules: Rules, state: State, first: int, last: int) -> bool:
    """Enter the graded modes' lengths in some legs' accounts, and say whether those legs have room for their curves."""
    fits = True
    for number in range(first, last):
        leg = leg_of(state.points, state.counts[0], number, rules.half_width)
        fits &= leg.tangent > -1e-7
        for mode in range(len(scene.limits)):
            state.accounts[number, LENGTHS + mode] = length_beside(leg, scene.limits[mode, 4]) * scene.hills.cell_size
    return fits


@helper(inline=True)
def _station_of(state: State, mode: int, leg: int) -> float:
    station = 0.0
    for before in range(leg):
        station += state.accounts[before, LENGTHS + mode]
    return station


@helper(inline=False)
def _follow(scene: Scene, state: State, trial: State, mode: int, first: int, kept: int) -> bool:
    """Stretch a profile over the legs that changed, and say whether it can still keep its grade and its curves."""
    points, count, last = trial.profiles[mode], trial.counts[1 + mode], trial.counts[0] - 1
    start, old_end = _station_of(state, mode, first), _station_of(state, mode, state.counts[0] - 1 - kept)
    end, anchor = _station_of(trial, mode, last - kept), 0
    for point in range(count):
        anchor = point if points[point, STATION] < (start + old_end) / 2 else anchor
        points[point, STATION] += (end - old_end) * min(max((points[point, STATION] - start) / (old_end - start), 0), 1)
    for side in range(2):
        # An end that is on the ground moves with the heading, unless the mode lies on the centre line.
        if math.isnan(scene.limits[mode, 2 + side]):
            way_x, way_y, _ = way_to(trial.points, (last - 1) * side, (last - 1) * side + 1)
            x, y, offset = trial.points[last * side, 0], trial.points[last * side, 1], scene.limits[mode, 4]
            height = ground_at(scene.hills.heights, x - offset * way_y, y * scene.aspect + offset * way_x)
            if math.isnan(height):
                return False
            points[(count - 1) * side, HEIGHT] = height
    return grades.settle(points, count, Limits(scene.limits[mode, 0], scene.limits[mode, 1]), anchor)


@helper(inline=False)
def _legs_under_change(state: State, trial: State, mode: int) -> tuple[int, int]:
    """As `_propose` returns them, for the part of a profile that differs between the two."""
    old, new = state.profiles[mode], trial.profiles[mode]
    old_count, count = state.counts[1 + mode], trial.counts[1 + mode]
    head, tail = unchanged(old, old_count, new, count, new[count - 1, STATION] - old[old_count - 1, STATION])
    # The grades change between the nearest points that stay, and so do the curves at those.
    before, after = max(head - 1, 0), max(tail, 1)
    start = new[before, STATION] - max(old[before, grades.HALF], new[before, grades.HALF])
    end = new[count - after, STATION] + max(old[old_count - after, grades.HALF], new[count - after, grades.HALF])
    first, kept, station = 0, 0, 0.0
    for leg in range(trial.counts[0] - 1):
        kept += station > end
        station += trial.accounts[leg, LENGTHS + mode]
        first += station < start
    return first, kept


@helper(inline=False)
def _price_legs(
    scene: Scene, rules: Rules, state: State, first: int, last: int, sections: Floats, stations: Floats
) -> None:
    count = state.counts[0]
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
            stations[mode] = _station_of(state, mode, number)
        for part in range(2):
            if (leg.room if part else leg.tangent) < 1e-9:
                continue
            cuts = cut_across(leg, part == 1, rules.half_width, scene.aspect, sections)
            is_arc = part == 1 and leg.radius > 0
            cost, violations, excess = _price_part(scene, state, sections, cuts, scene.margin, is_arc, stations)
            if violations and not part and abs(leg.way_x * leg.way_y) < 1e-9:
                # Along a row or a column, a strip may run right beside a barrier, as through a gap of its own width.
                cost, violations, excess = _price_part(scene, state, sections, cuts, -1e-8, False, stations)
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
    scene: Scene, state: State, sections: Floats, count: int, margin: float, is_arc: bool, stations: Floats
) -> tuple[float, float, float]:
    """The cost, the violations and the excess of all modes between these cross-sections."""
    cost, violations, excess, hills = 0.0, 0.0, 0.0, scene.hills
    for mode in range(len(scene.sides)):
        left, right, graded = scene.sides[mode, 0], scene.sides[mode, 1], scene.graded[mode]
        land, barrier = land_under(scene.tiles, mode, sections, count, left - margin, right + margin)
        if math.isnan(land):
            return 0.0, 1e6, 0.0
        cost += land * (right - left) / (right - left + 2 * margin)
        violations += 0.01 + barrier if barrier > _NO_BARRIER else 0.0
        if scene.has_areas:
            violations += areas_entered(
                scene.tiles, scene.obstacles, mode, sections, count, left - margin, right + margin
            )
        profile, middle = ModePvis(sections, 0, 0.0), (left + right) / 2
        if graded >= 0:
            profile = ModePvis(state.profiles[graded], state.counts[1 + graded], stations[graded])
            works, off = works_along(hills, graded, profile, sections, count, left, right)
            cost, excess = cost + works, excess + off
        if scene.has_lines:
            line = mode, profile, middle, margin, is_arc
            paid, wrong, lacking = crossings_along(scene.tiles, scene.obstacles, hills, line, sections, count)
            cost, violations, excess = cost + paid, violations + wrong, excess + lacking * 60
        if len(hills.prices):
            paid, barred = slopes_along(hills, mode, sections, count, middle)
            cost, violations = cost + paid, violations + barred
    return cost, violations, excess
