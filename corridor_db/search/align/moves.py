"""Random changes to a line's points of intersection, which keep its ends, headings, via points and least radius."""

import math
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.search.align.legs import RADIUS, X, Y, half_turn, leg_of, way_from, way_to
from corridor_db.search.align.random_state import RandomState, any_scale, around_zero, uniform
from corridor_db.search.align.rows import doubled, removed
from corridor_db.search.jit import helper, kernel

# In cells.
_LEAST_SHIFT, _MOST_SHIFT = 0.03, 6.0
_ROUNDS_FOR_VIA = 8


class Rules(NamedTuple):
    half_width: float
    least_radius: float
    inner_radius: float
    """The least that leaves the study's `min_radius` to the innermost mode."""
    most_radius: float
    least_tangent: float
    unit: float
    """The map units in a cell. Radii are round numbers of those."""
    headings: Floats
    """(2, 2): the unit direction into the line from each end, or zeros if it is free."""
    via: Floats
    """(points, 3): x, y, and how far away the line may pass."""


@kernel()
def holders_of(points: Floats, rules: Rules) -> Ints:
    """For each via point in turn, the first leg that passes it, or else the one that comes nearest."""
    holders, first = np.zeros(len(rules.via), np.int64), 0
    for via in range(len(holders)):
        least, x, y = math.inf, rules.via[via, 0], rules.via[via, 1]
        for leg in range(first, len(points) - 1):
            dx, dy, _ = way_from(leg_of(points, len(points), leg, rules.half_width), x, y)
            distance = max(math.hypot(dx, dy), rules.via[via, 2] + 0.01)
            if distance < least:
                least, holders[via] = distance, leg
        first = holders[via]
    return holders


@helper(inline=False)
def vary(points: Floats, count: int, rules: Rules, holders: Ints, rng: RandomState) -> int:
    """Make one move. Return the new count, or 0 if it breaks a rule. `holders` has the leg that passes each via."""
    kind, point, before = uniform(rng), 1 + int(uniform(rng) * (count - 2)), count
    shift, has_next = any_scale(rng, _LEAST_SHIFT, _MOST_SHIFT), point < count - 2
    if kind < 0.08 or count == 2:
        if count + 3 > len(points):
            return 0
        point = int(uniform(rng) * (count - 1))
        count = _add(points, count, point, rules, rng)
    elif kind < 0.12 and count < len(points):
        count = _split(points, count, point, rng)
    elif kind < 0.2 and has_next:
        count = _merge(points, count, point, rules, rng)
    elif kind < 0.26:
        count = _remove(points, count, point, rng)
    elif kind < 0.38:
        _change_radius(points, count, point, rules, rng)
    elif kind < 0.58:
        # Along one tangent, which keeps its place and its direction.
        way_x, way_y, length = way_to(points, point, point + (1 if uniform(rng) < 0.5 else -1))
        run = around_zero(rng) * min(shift / (abs(half_turn(points, count, point)) + 0.02) / 2, length / 2)
        _shift(points, point, run * way_x, run * way_y)
    elif kind < 0.72 and has_next:
        _move_tangent(points, point, shift, rng)
    else:
        dx, dy = around_zero(rng) * shift, around_zero(rng) * shift
        for each in range(point, min(point + 1 + int(uniform(rng) ** 3 * 3), count - 1)):
            _shift(points, each, dx, dy)
    for via in range(len(holders)):
        holders[via] = min(max(holders[via] + (count - before) * (holders[via] >= point), 0), count - 2)
    return count if _mend(points, count, point, rules, holders) else 0


@helper(inline=True)
def _shift(points: Floats, point: int, dx: float, dy: float) -> None:
    points[point, X] += dx
    points[point, Y] += dy


@helper(inline=False)
def round_radius(radius: float, rules: Rules) -> float:
    """The next one down in the row 100, 105, ... 995, 1,000, 1,050, ... of map units."""
    size = min(radius, rules.most_radius) * rules.unit
    step = 10.0 ** math.floor(math.log10(max(size, 1e-9)) - 1) / 2
    return max(math.floor(size / step + 1e-9) * step / rules.unit, rules.least_radius)


@helper(inline=False)
def _add(points: Floats, count: int, leg: int, rules: Rules, rng: RandomState) -> int:
    """One PI beside a leg, or two that make an S, or three that go round something and leave the rest as it is."""
    way_x, way_y, length = way_to(points, leg, leg + 1)
    added, aside = 1 + int(uniform(rng) ** 2 * 3), around_zero(rng) * any_scale(rng, 0.2, _MOST_SHIFT)
    middle = uniform(rng) * length
    spread = uniform(rng) * min(middle, length - middle)
    for number in range(added):
        along = middle + spread * (number - (added - 1) / 2)
        across = aside * (1 if added == 1 else 1 - 2 * number if added == 2 else number % 2)
        count, new = doubled(points, count, leg + number), leg + number + 1
        points[new, X] = points[leg, X] + along * way_x - across * way_y
        points[new, Y] = points[leg, Y] + along * way_y + across * way_x
        points[new, RADIUS] = round_radius(max(rules.least_radius, 2.0) * any_scale(rng, 0.7, 10.0), rules)
    return count


@helper(inline=False)
def _split(points: Floats, count: int, point: int, rng: RandomState) -> int:
    """Cut a corner off with a new tangent."""
    count = doubled(points, count, point)
    for each, towards in (point, point - 1), (point + 1, point + 2):
        way_x, way_y, length = way_to(points, each, towards)
        run = any_scale(rng, 0.05, 0.6) * length
        _shift(points, each, run * way_x, run * way_y)
    return count


@helper(inline=False)
def _merge(points: Floats, count: int, point: int, rules: Rules, rng: RandomState) -> int:
    """Two PIs become one: where their outer tangents meet, or else between them."""
    (ax, ay, _), (bx, by, _) = way_to(points, point - 1, point), way_to(points, point + 1, point + 2)
    way_x, way_y, length = way_to(points, point, point + 1)
    run, radius = length * (way_x * by - way_y * bx) / (ax * by - ay * bx), points[point, RADIUS]
    if abs(run) < 3 * length and uniform(rng) < 0.7:
        _shift(points, point, run * ax, run * ay)
        radius = abs(run) * any_scale(rng, 0.7, 3.0) * (1 + ax * bx + ay * by) / abs(ax * by - ay * bx)
    else:
        run = uniform(rng) * length
        _shift(points, point, run * way_x, run * way_y)
    points[point, RADIUS] = round_radius(radius, rules)
    return removed(points, count, point + 1)


@helper(inline=False)
def _remove(points: Floats, count: int, point: int, rng: RandomState) -> int:
    """The new tangent may move a little towards where the PI was. Or the next PI goes too."""
    way_x, way_y, _ = way_to(points, point - 1, point + 1)
    off = (points[point, Y] - points[point - 1, Y]) * way_x - (points[point, X] - points[point - 1, X]) * way_y
    count, kind = removed(points, count, point), uniform(rng)
    if kind < 0.25 and point < count - 1:
        return removed(points, count, point)
    for each in range(max(point - 1, 1), min(point + 1, count - 1) if kind > 0.5 else 0):
        share = 0.7 * uniform(rng)
        _shift(points, each, -way_y * off * share, way_x * off * share)
    return count


@helper(inline=False)
def _change_radius(points: Floats, count: int, point: int, rules: Rules, rng: RandomState) -> None:
    """Half the time the PI moves too, so that the curve stays about where it was."""
    old = points[point, RADIUS]
    radius = max(old, rules.least_radius) * math.exp(around_zero(rng) * any_scale(rng, 0.08, 1.0))
    points[point, RADIUS] = radius = round_radius(radius, rules)
    if uniform(rng) < 0.5:
        (ax, ay, _), (bx, by, _) = way_to(points, point - 1, point), way_to(points, point, point + 1)
        outwards = (radius - old) * (math.sqrt(1 + half_turn(points, count, point) ** 2) - 1) * uniform(rng)
        outwards /= math.sqrt((ax - bx) ** 2 + (ay - by) ** 2) + 1e-12
        _shift(points, point, (ax - bx) * outwards, (ay - by) * outwards)


@helper(inline=False)
def _move_tangent(points: Floats, point: int, shift: float, rng: RandomState) -> None:
    """Sideways, or about its middle. Its PIs slide along the tangents before and after it."""
    way_x, way_y, _ = way_to(points, point, point + 1)
    aside, is_parallel = around_zero(rng) * shift, uniform(rng) < 0.6
    for each, towards in (point, point - 1), (point + 1, point + 2):
        along_x, along_y, _ = way_to(points, each, towards)
        run = aside / (way_x * along_y - way_y * along_x)
        _shift(points, each, run * along_x, run * along_y)
        aside = aside if is_parallel else -aside * any_scale(rng, 0.3, 3.0)


@helper(inline=False)
def _mend(points: Floats, count: int, point: int, rules: Rules, holders: Ints) -> bool:
    """After a move at one PI, bring the line back to its rules. Say whether that worked."""
    for _ in range(_ROUNDS_FOR_VIA):
        for end in range(2):
            if _off_heading(points, count, rules, end) > 1e-10 and count > 2:
                tip, inner = (count - 1, count - 2) if end else (0, 1)
                way_x, way_y = rules.headings[end, 0], rules.headings[end, 1]
                run = (points[inner, X] - points[tip, X]) * way_x + (points[inner, Y] - points[tip, Y]) * way_y
                points[inner, X], points[inner, Y] = points[tip, X] + run * way_x, points[tip, Y] + run * way_y
        if not _off_heading(points, count, rules, 0) + _off_heading(points, count, rules, 1) < 1e-9:
            return False
        for leg in range(max(point - 3, 0), min(point + 5, count - 1)):
            _fit_curves(points, count, leg, rules)
        is_kept = True
        for via in range(len(holders)):
            is_kept &= _pass_via(points, count, rules, holders, via)
        if is_kept:
            return True
    return False


@helper(inline=True)
def _off_heading(points: Floats, count: int, rules: Rules, end: int) -> float:
    if not (rules.headings[end, 0] or rules.headings[end, 1]):
        return 0.0
    way_x, way_y, _ = way_to(points, count - 1, count - 2) if end else way_to(points, 0, 1)
    return float(abs(way_x - rules.headings[end, 0]) + abs(way_y - rules.headings[end, 1]))


@helper(inline=False)
def _fit_curves(points: Floats, count: int, leg: int, rules: Rules) -> None:
    """Tighten the curves at both ends of a tangent, as far as it needs and they can be."""
    halves = abs(half_turn(points, count, leg)), abs(half_turn(points, count, leg + 1))
    over, spare = rules.least_tangent - way_to(points, leg, leg + 1)[2], 0.0
    for end in range(2):
        over += halves[end] * (points[leg + end, RADIUS] or rules.half_width)
        spare += halves[end] * max(points[leg + end, RADIUS] - rules.least_radius, 0.0)
    for end in range(2 if over > 1e-9 and spare > 0 else 0):
        extra = points[leg + end, RADIUS] - rules.least_radius
        if halves[end] and extra > 0:
            points[leg + end, RADIUS] = round_radius(points[leg + end, RADIUS] - extra * over / spare, rules)


@helper(inline=False)
def _pass_via(points: Floats, count: int, rules: Rules, holders: Ints, via: int) -> bool:
    """Whether the line passes a via point. If not, its nearest part is moved there, which changes the curves again."""
    least, nearest, dx, dy, is_curve, guess = math.inf, 0, 0.0, 0.0, False, holders[via]
    for step in 0, -1, 1, -2, 2, -3, 3:
        leg = guess + step
        if (holders[via - 1] if via else 0) <= leg < count - 1:
            closest = way_from(leg_of(points, count, leg, rules.half_width), rules.via[via, 0], rules.via[via, 1])
            distance = math.hypot(closest[0], closest[1])
            if distance < least:
                least, nearest, (dx, dy, is_curve) = distance, leg, closest
            if least <= rules.via[via, 2]:
                holders[via] = nearest
                return True
    share = 1 - 0.9 * rules.via[via, 2] / least
    for each in range(max(nearest + is_curve, 1), min(nearest + 2, count - 1)):
        # A tangent from an end turns about that end, so its PI must go further than the place itself.
        lever = 1.0
        if not is_curve and (nearest == 0 or nearest == count - 2):
            tip = count - 1 if nearest else 0
            reach = math.hypot(rules.via[via, 0] - points[tip, X], rules.via[via, 1] - points[tip, Y])
            lever = way_to(points, tip, each)[2] / reach
        _shift(points, each, dx * share * lever, dy * share * lever)
    return False
