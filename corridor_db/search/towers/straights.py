"""Annealing a line of straights between angle points. All is in grid units.

Each move shifts, adds or removes an angle point or two, and only the straights that it touches are priced again. At
first the towers are only estimated, which is quick. In the later rounds they are spotted on each straight by itself,
on every third station, with a tension tower at each angle point. The line that comes out is spotted again as a whole.
"""

import math
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.search.align import random_state
from corridor_db.search.align.accounts import Scene, Scratch, price_strip
from corridor_db.search.align.rows import copy_rows
from corridor_db.search.align.strips import beside
from corridor_db.search.jit import helper, kernel
from corridor_db.search.towers.clearance import TowerGround, is_spanned
from corridor_db.search.towers.spotting import TowerLine, TowerRules, cost_of_towers, kind_for

X, Y, IS_PINNED, COST, EXCESS = range(5)
"""The columns of an angle point. The last two are for the straight that leaves it: its cost with estimated towers,
and how much dearer its spotted towers are."""
# In the line's whole cost: the penalties for breaking a rule of the ground, for a straight that no towers fit, and for
# a fault that foretells that, such as an angle point in a lake.
_ON_A_BARRIER, _NO_TOWERS, _FAULT = 1000.0, 3.0, 0.3
_LEAST_BEND = math.radians(1)


class OverheadMode(NamedTuple):
    ground: TowerGround
    rules: TowerRules
    offset: float
    """To the right of the centre line."""
    step: float
    """In metres, from one station to the next at most."""
    estimate: float
    """Of its towers, for a cell's length."""
    plain_price: float
    """Of its cheapest tower."""
    least_factor: float


class Setting(NamedTuple):
    scene: Scene
    headings: Floats
    """(2, 2): the unit direction into the line from each end, or zeros if it is free."""
    usual_cost: float
    """Of the whole line."""
    reach: float
    """The longest move."""
    spots_towers: bool


@kernel()
def anneal_straights(
    setting: Setting,
    modes: tuple[OverheadMode, ...],
    points: Floats,
    heat: tuple[float, float],
    work: float,
    random: random_state.RandomState,
    scratch: Scratch,
) -> tuple[Floats, Floats, float]:
    """Anneal from one temperature to another, until straights of so many cells in all have been priced.

    It returns the line as it then is, the best line on the way, and the cost of that with its penalties.
    """
    count, line = len(points), np.empty((2 * len(points) + 32, 5))
    copy_rows(points, 0, count, line, 0)
    _price_straights(setting, modes, line, count, 0, count - 1, scratch)
    _spot_straights(setting, modes, line, count, 0, count - 1)
    trial, best, done = line.copy(), line[:count].copy(), 0.0
    cost = least = _total(line, 0, count - 1, COST) + _total(line, 0, count - 1, EXCESS)
    has_offsets = False
    for mode in modes:
        has_offsets |= mode.offset != 0
    while done < work:
        copy_rows(line, 0, count, trial, 0)
        first, last, tried = _propose(setting, trial, count, random)
        done += 10
        if not tried or not _keeps_headings(setting, trial, tried):
            continue
        # The mitres reach one straight further than the points that moved. So do the towers of a mode to one side.
        low, high, added = max(first - 2, 0), min(last + 1, tried - 1), tried - count
        length = _price_straights(setting, modes, trial, tried, low, high, scratch)
        change = _total(trial, low, high, COST) - _total(line, low, high - added, COST)
        allowed = random_state.allowance(random, heat[0] * (heat[1] / heat[0]) ** (done / work))
        done += length / 50 if setting.spots_towers else length
        if setting.spots_towers:
            low, high = (low, high) if has_offsets else (first - 1, last)
            before = _total(line, low, high - added, EXCESS)
            # Spotting is slow, so it is spared where even a lucky outcome could not pay for the rest.
            if change - max(before, 0.0) * (1.0 if before > 0.1 * setting.usual_cost else 0.5) > allowed + _luck(modes):
                continue
            done += _spot_straights(setting, modes, trial, tried, low, high)
            change += _total(trial, low, high, EXCESS) - before
        if change <= allowed:
            line, trial, count, cost = trial, line, tried, cost + change
            if cost < least:
                best, least = line[:count].copy(), cost
    return line[:count].copy(), best, least


@helper(inline=True)
def _luck(modes: tuple[OverheadMode, ...]) -> float:
    luck = 0.0
    for mode in modes:
        luck += mode.plain_price
    return luck


@helper(inline=True)
def _total(line: Floats, first: int, last: int, column: int) -> float:
    total = 0.0
    for straight in range(first, last):
        total += line[straight, column]
    return total


@helper(inline=False)
def _propose(setting: Setting, line: Floats, count: int, random: random_state.RandomState) -> tuple[int, int, int]:
    """Change the line. Return the first point that is new, the one after the last, and the count, or 0 for no move."""
    move, at = random_state.uniform(random), 1 + int(random_state.uniform(random) * (count - 1))
    size = random_state.any_scale(random, 0.05, setting.reach)
    angle = 2 * math.pi * random_state.uniform(random)
    dx, dy = size * math.cos(angle), size * math.sin(angle)
    if move < 0.2 or line[at, IS_PINNED]:
        return _insert(setting, line, count, at, (dx, dy), random)
    is_pair = not line[at + 1, IS_PINNED]
    if move < 0.3:
        copy_rows(line, at + 1, count, line, at)
        if move < 0.24 or not is_pair:
            return at, at, count - 1
        # The next point takes the place of both.
        line[at, X], line[at, Y] = line[at, X] + dx, line[at, Y] + dy
        _keep_on_headings(setting, line, count - 1, at, at + 1)
        return at, at + 1, count - 1
    if move < 0.55:
        # Sliding along one straight keeps that one's way through gaps and over crossings.
        way_x, way_y, _ = _way(line, at - (move < 0.425))
        dx, dy = dx * way_x, dx * way_y
    last = at + (2 if move > 0.85 and is_pair else 1)
    for point in range(at, last):
        line[point, X], line[point, Y] = line[point, X] + dx, line[point, Y] + dy
    _keep_on_headings(setting, line, count, at, last)
    return at, last, count


@helper(inline=False)
def _insert(
    setting: Setting, line: Floats, count: int, at: int, shift: tuple[float, float], random: random_state.RandomState
) -> tuple[int, int, int]:
    """Bend the straight that leads to a point, with one more point or two."""
    added = 1 if random_state.uniform(random) < 0.7 else 2
    if count + added > len(line):
        return 0, 0, 0
    copy_rows(line, at, count, line, at + added)
    for point in range(at, at + added):
        share = random_state.uniform(random)
        for axis in range(2):
            start = line[point - 1, axis] - (shift[axis] if point > at else 0.0)
            line[point, axis] = start + share * (line[at + added, axis] - start) + shift[axis]
        line[point, IS_PINNED] = line[point, EXCESS] = 0.0
    _keep_on_headings(setting, line, count + added, at, at + added)
    return at, at + added, count + added


@helper(inline=False)
def _keep_on_headings(setting: Setting, line: Floats, count: int, first: int, last: int) -> None:
    """Put a point that has moved, and is next to an end with a fixed heading, back on that heading."""
    for side in range(2):
        end, point = (count - 1, count - 2) if side else (0, 1)
        way_x, way_y = setting.headings[side, 0], setting.headings[side, 1]
        if first <= point < last and (way_x or way_y):
            along = (line[point, X] - line[end, X]) * way_x + (line[point, Y] - line[end, Y]) * way_y
            line[point, X], line[point, Y] = line[end, X] + along * way_x, line[end, Y] + along * way_y


@helper(inline=False)
def _keeps_headings(setting: Setting, line: Floats, count: int) -> bool:
    for side in range(2):
        (way_x, way_y, _), sign = _way(line, (count - 2) * side), 1 - 2 * side
        wanted_x, wanted_y = setting.headings[side, 0], setting.headings[side, 1]
        if (wanted_x or wanted_y) and not abs(sign * way_x - wanted_x) + abs(sign * way_y - wanted_y) < 1e-7:
            return False
    return True


@helper(inline=True)
def _way(line: Floats, straight: int) -> tuple[float, float, float]:
    """Give its unit direction, and its length."""
    dx, dy = line[straight + 1, X] - line[straight, X], line[straight + 1, Y] - line[straight, Y]
    length = math.sqrt(dx * dx + dy * dy)
    return dx / length, dy / length, length


@helper(inline=False)
def _mitre(line: Floats, count: int, point: int) -> tuple[float, float, float]:
    """Give the step from a point to a line one cell to its right, and the cosine of the turn there."""
    (ax, ay, _), (bx, by, _) = _way(line, max(point - 1, 0)), _way(line, min(point, count - 2))
    cosine = min(ax * bx + ay * by, 1.0)
    return -(ay + by) / (1 + cosine), (ax + bx) / (1 + cosine), cosine


@helper(inline=False)
def _price_straights(
    setting: Setting, modes: tuple[OverheadMode, ...], line: Floats, count: int, first: int, last: int, scratch: Scratch
) -> float:
    """Enter the cost of some straights, each with the angle at its end, and return their length."""
    scene, sections, total = setting.scene, scratch.sections, 0.0
    for straight in range(first, last):
        (way_x, way_y, length), cosine = _way(line, straight), 1.0
        for side in range(2):
            sections[side, 0], sections[side, 1] = line[straight + side, X], line[straight + side, Y]
            sections[side, 2], sections[side, 3], cosine = _mitre(line, count, straight + side)
        # By so much a line one cell to the right is longer.
        gain = (sections[1, 2] - sections[0, 2]) * way_x + (sections[1, 3] - sections[0, 3]) * way_y
        is_hairpin = not (
            math.hypot(sections[0, 2], sections[0, 3]) < 5 and math.hypot(sections[1, 2], sections[1, 3]) < 5
        )
        if is_hairpin or not length > abs(gain) * scene.sides[-1, 1]:
            line[straight, COST] = _ON_A_BARRIER * setting.usual_cost
            continue
        cost, faults, barred = scene.length_cost * (length + gain * scene.length_offset), 0.0, 0.0
        turn = math.acos(cosine)
        if turn >= _LEAST_BEND:
            cost += scene.bend_cost * max(math.floor(turn / scene.bend_angle + 0.5 + 1e-5), 1)
        for number in range(len(scene.sides)):
            paid, wrong = _price_mode(scene, number, scratch, scene.margin)
            if wrong and abs(way_x * way_y) < 1e-9:
                # Along a row or a column, a strip may run right beside a barrier, as through a gap of its own width.
                paid, wrong = _price_mode(scene, number, scratch, -1e-8)
            cost, barred = cost + paid, barred + wrong
        for mode in modes:
            metres = (length + gain * mode.offset) * mode.ground.cell_size
            faults += 2 - metres / mode.rules.min_span if metres < mode.rules.min_span else 0.0
            if mode.ground.spanned.size:
                faults += _spans_lacking(mode, beside(sections, 0, mode.offset), beside(sections, 1, mode.offset))
            if straight < count - 2:
                price = _price_of_angle(mode, cosine)
                cost += price - mode.plain_price / 2 if price < np.inf else 0.0
                faults += 0.0 if price < np.inf else 1 + turn
                x, y = beside(sections, 1, mode.offset)
                faults += is_spanned(mode.ground, x, y)
        line[straight, COST] = cost + (_ON_A_BARRIER * barred + _FAULT * faults) * setting.usual_cost
        total += length
    return total


@helper(inline=False)
def _price_mode(scene: Scene, mode: int, scratch: Scratch, margin: float) -> tuple[float, float]:
    cost, violations, _ = price_strip(scene, mode, scratch, 2, margin, False)
    return cost, violations


@helper(inline=False)
def _spans_lacking(mode: OverheadMode, start: tuple[float, float], end: tuple[float, float]) -> float:
    """Add up by how many longest spans each stretch that holds no tower is too long. This leads to the narrows."""
    cells, (dx, dy) = mode.ground.spanned, (end[0] - start[0], end[1] - start[1])
    length = math.sqrt(dx * dx + dy * dy)
    steps = math.ceil(2 * length)
    run, lacking, share = 0.0, 0.0, length / steps * mode.ground.cell_size / mode.rules.max_span
    for step in range(steps):
        row, column = int(start[1] + dy * (step + 0.5) / steps), int(start[0] + dx * (step + 0.5) / steps)
        is_inside = 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]
        run = run + share if is_inside and cells[row, column] else 0.0
        lacking += share if run > 1 else 0.0
    return lacking


@helper(inline=True)
def _price_of_angle(mode: OverheadMode, cosine: float) -> float:
    """Price it as a tension tower if there is one, so that the line gains nothing by many slight angles."""
    # The final line's angles may differ by a trace.
    rules = mode.rules
    kind = kind_for(rules, cosine - 1e-9, True)
    kind = kind_for(rules, cosine - 1e-9, False) if kind < 0 else kind
    return rules.prices[kind] * mode.least_factor if kind >= 0 else np.inf


@helper(inline=False, refcount=True)
def _spot_straights(
    setting: Setting, modes: tuple[OverheadMode, ...], line: Floats, count: int, first: int, last: int
) -> float:
    """Enter by how much the towers of some straights exceed their estimate, and return the length that took."""
    total = 0.0
    for straight in range(first, last):
        line[straight, EXCESS] = 0.0
        if not setting.spots_towers or not line[straight, COST] < _ON_A_BARRIER * setting.usual_cost:
            continue
        before, after = _mitre(line, count, straight), _mitre(line, count, straight + 1)
        for mode in modes:
            x, y = line[straight, X] + mode.offset * before[0], line[straight, Y] + mode.offset * before[1]
            dx = line[straight + 1, X] + mode.offset * after[0] - x
            dy = line[straight + 1, Y] + mode.offset * after[1] - y
            length = math.sqrt(dx * dx + dy * dy)
            steps = max(math.ceil(length * mode.ground.cell_size / mode.step - 1e-9), 1)
            points, distances, nowhere = np.empty((steps + 1, 2)), np.empty(steps + 1), np.zeros(steps + 1, np.bool_)
            for step in range(steps + 1):
                points[step, 0], points[step, 1] = x + dx * step / steps, y + dy * step / steps
                distances[step] = length * mode.ground.cell_size * step / steps
            stations = TowerLine(points, distances, nowhere, nowhere, np.empty((0, 3)))
            cost, furthest = cost_of_towers(mode.ground, mode.rules, stations)
            if cost < np.inf:
                # The angle points have paid for their towers, but not for making those taller.
                cost += mode.plain_price / 2 - 2 * mode.rules.end_price * mode.least_factor
                line[straight, EXCESS] += cost - mode.estimate * length
            else:
                line[straight, EXCESS] += _NO_TOWERS * setting.usual_cost * (1 + (1 - furthest / steps) / 1000)
            total += length
    return total
