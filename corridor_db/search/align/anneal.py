"""Simulated annealing of a line and of its modes' profiles together.

A move changes a few points, and only the legs that depend on them are priced again. It is kept if it lowers the cost,
or raises it by less than a random allowance that shrinks with the temperature. No move may add to the hard violations.
"""

import math
from typing import NamedTuple

from corridor_db.search.align import grades, moves
from corridor_db.search.align.accounts import (
    COST,
    EXCESS,
    HARD_VIOLATIONS,
    LENGTHS,
    SOFT_VIOLATIONS,
    Scene,
    Scratch,
    State,
    measure_legs,
    price_legs,
    station_of,
)
from corridor_db.search.align.grades import HEIGHT, STATION, Limits
from corridor_db.search.align.legs import way_to
from corridor_db.search.align.middles import ground_at
from corridor_db.search.align.moves import Rules
from corridor_db.search.align.random_state import RandomState, allowance, uniform
from corridor_db.search.align.rows import copy_rows, unchanged
from corridor_db.search.jit import helper, kernel

_SHARE_OF_PROFILE_MOVES = 0.45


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
    scratch: Scratch,
) -> None:
    """Price `state`, and try so many moves on it. It works in `trial`, which has arrays of the same sizes."""
    measure_legs(scene, rules, state, 0, state.counts[0] - 1)
    price_legs(scene, rules, state, 0, state.counts[0] - 1, scratch)
    for _ in range(turns):
        _copy(state, trial)
        first, kept = _propose(scene, rules, state, trial, rng)
        if first < 0:
            continue
        old_last, last = state.counts[0] - 1 - kept, trial.counts[0] - 1 - kept
        price_legs(scene, rules, trial, first, last, scratch)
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
        if not measure_legs(scene, rules, trial, first, count - 1 - kept):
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
def _follow(scene: Scene, state: State, trial: State, mode: int, first: int, kept: int) -> bool:
    """Stretch a profile over the legs that changed, and say whether it can still keep its grade and its curves."""
    points, count, last = trial.profiles[mode], trial.counts[1 + mode], trial.counts[0] - 1
    start, old_end = station_of(state, mode, first), station_of(state, mode, state.counts[0] - 1 - kept)
    end, anchor = station_of(trial, mode, last - kept), 0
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
