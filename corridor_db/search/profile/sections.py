"""True cross-sections: the cut, the fill and the walls at a station, on the ground as it is. All is in metres.

Each side is the cheaper of a slope that runs until it meets the ground, and a wall at the formation's edge:

         wall | formation ___________
              |          /           \\  fill slope
      ....----''''''----....____      \\
                                ''''---toe....

Two graded neighbours share the ground between their formations. Each one's slopes bound the finished surface there:
it lies no lower than either fill slope, no higher than either cut slope, and otherwise on the ground.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.terrain import EARTH
from corridor_db.search.align.middles import ground_at
from corridor_db.search.jit import helper, kernel

ALONE, UNKNOWN = 0, -1
"""What lies on a side, if not a neighbour's kind of works. One whose profile is not known yet counts as free."""
# A neighbour has stations of its own, at which the two differ a little more or less.
_SPARE_BETWEEN = 0.05
_STEPS_BETWEEN = 24
# A lower step is no wall.
_KERB = 0.05


class SideRules(NamedTuple):
    fill_price: float
    cut_price: float
    fill_run: float
    """Metres across for each metre of height."""
    cut_run: float
    wall_price: float
    max_wall: float


class Sections(NamedTuple):
    """The ground across each station of one mode. Where a shape has a 2, it is for the left and the right side."""

    rules: SideRules
    formation: float
    under: Floats
    """(stations, points): the ground from one edge of the formation to the other."""
    beside: Floats
    """(stations, 2, points): the ground outwards from the edge. With a neighbour, it ends at that one's edge."""
    land: Floats
    """Likewise: what the land up to each point costs, for a metre along the line."""
    spacing: Floats
    """(stations, 2): between those points."""
    room: Floats
    """(stations, 2): how far a slope may reach."""
    neighbour_rules: Floats
    """(stations, 2, 6): the fields of `SideRules`."""
    neighbour_kinds: Ints
    """(stations, 2), as is the next."""
    neighbour_heights: Floats
    """NaN stands for a neighbour that lies as high as this mode, whatever that is."""


class Side(NamedTuple):
    """What is built on one side, for a metre along the line."""

    cost: float
    """It is infinite if this breaks a limit."""
    cut: float
    fill: float
    reach: float
    wall: float
    """Its height: positive if it holds the formation up, and negative if it holds the ground back."""
    toe: float
    """The height at which the slope ends."""


class _Ground(NamedTuple):
    """The ground on one side, as a mode sees it from its edge, or as its neighbour does from the far end."""

    heights: Floats
    land: Floats
    spacing: float
    room: float
    is_reversed: bool


@kernel()
def sample_ground(heights: NDArray[np.float32], points: Floats) -> Floats:
    """Read the ground at (stations, points, 2), in grid units. Beyond the border it is level."""
    ground = np.empty(points.shape[:2])
    for station, point in np.ndindex(ground.shape):
        ground[station, point] = ground_at(heights, points[station, point, 0], points[station, point, 1])
    return ground


@helper(inline=True)
def _ground_of(sections: Sections, station: int, side: int, is_reversed: bool) -> _Ground:
    """It returns arrays without counting their references, so no kernel that counts them may call it."""
    beside, land = sections.beside[station, side], sections.land[station, side]
    return _Ground(beside, land, sections.spacing[station, side], sections.room[station, side], is_reversed)


@helper(inline=True)
def _neighbour_rules(sections: Sections, station: int, side: int) -> SideRules:
    rules = sections.neighbour_rules[station, side]
    return SideRules(rules[0], rules[1], rules[2], rules[3], rules[4], rules[5])


@helper(inline=True)
def _value_at(ground: _Ground, values: Floats, offset: float) -> float:
    last = len(values) - 1
    place = min(offset / ground.spacing, last)
    place = last - place if ground.is_reversed else place
    before = min(int(place), last - 1)
    return values[before] + (values[before + 1] - values[before]) * (place - before)  # type: ignore[no-any-return]


@helper(inline=True)
def _height_of(ground: _Ground, point: int) -> float:
    return ground.heights[len(ground.heights) - 1 - point if ground.is_reversed else point]  # type: ignore[no-any-return]


@helper(inline=True)
def _priced(rules: SideRules, ground: _Ground, cut: float, fill: float, reach: float, wall: float, toe: float) -> Side:
    land = abs(_value_at(ground, ground.land, reach) - _value_at(ground, ground.land, 0.0))
    cost = cut * rules.cut_price + fill * rules.fill_price + abs(wall) * rules.wall_price + land
    return Side(cost if abs(wall) <= rules.max_wall + 1e-6 else np.inf, cut, fill, reach, wall, toe)


@helper(inline=False)
def _slope(rules: SideRules, ground: _Ground, height: float, wall: float) -> Side:
    """Follow a slope outwards from the foot or the top of any wall, until it meets the ground."""
    start = height - wall
    sign = 1.0 if start > _height_of(ground, 0) else -1.0
    run = rules.fill_run if sign > 0 else rules.cut_run
    area, gap, drop = 0.0, abs(start - _height_of(ground, 0)), ground.spacing / run
    for point in range(1, len(ground.heights)):
        next_gap = sign * (start - _height_of(ground, point)) - point * drop
        if next_gap <= 1e-9:
            share = min(gap / max(gap - next_gap, 1e-300), 1.0)
            area, reach = area + gap * share * ground.spacing / 2, (point - 1 + share) * ground.spacing
            if reach > ground.room + 1e-6:
                break
            cut, fill = (0.0, area) if sign > 0 else (area, 0.0)
            return _priced(rules, ground, cut, fill, reach, wall, start - sign * reach / run)
        area, gap = area + (gap + next_gap) * ground.spacing / 2, next_gap
    return Side(np.inf, 0.0, 0.0, 0.0, 0.0, height)


@helper(inline=False)
def _slope_limits(rules: SideRules, ground: _Ground) -> tuple[float, float]:
    """Find the lowest and the highest edge from which a slope meets the ground within its room."""
    lowest = highest = _height_of(ground, 0)
    for point in range(1, min(math.ceil(ground.room / ground.spacing) + 1, len(ground.heights))):
        offset = min(point * ground.spacing, ground.room)
        height = _value_at(ground, ground.heights, offset)
        lowest, highest = min(lowest, height - offset / rules.cut_run), max(highest, height + offset / rules.fill_run)
    return lowest, highest


@helper(inline=False)
def _lone_side(rules: SideRules, ground: _Ground, height: float, is_beside_structure: bool) -> Side:
    """Beside a neighbour's bridge or tunnel, a slope makes up what it can before that, and a wall holds the rest."""
    sloped, edge = _slope(rules, ground, height, 0.0), _height_of(ground, 0)
    if sloped.cost == np.inf and is_beside_structure:
        lowest, highest = _slope_limits(rules, ground)
        sloped = _slope(rules, ground, height, height - min(max(height, lowest), highest))
    walled = _priced(rules, ground, 0.0, 0.0, 0.0, height - edge, edge)
    return sloped if sloped.cost <= walled.cost and sloped.cost < np.inf else walled


@helper(inline=True)
def _highest_unwalled(rules: SideRules, other: SideRules, edge: float, other_height: float, apart: float) -> float:
    """How high an edge can stand above its neighbour without a wall. `edge` is the ground under it."""
    return min(other_height + apart / other.cut_run, max(edge, other_height + apart / rules.fill_run))


@helper(inline=False)
def _shared_sides(
    rules: SideRules, other: SideRules, ground: _Ground, far: _Ground, height: float, other_height: float
) -> tuple[Side, Side]:
    """Lay one surface between two formations. Each part of it belongs to the mode whose slope shapes it."""
    apart = ground.spacing * (len(ground.heights) - 1)
    wall = max(height - _highest_unwalled(rules, other, _height_of(ground, 0), other_height, apart), 0.0)
    other_wall = max(other_height - _highest_unwalled(other, rules, _height_of(far, 0), height, apart), 0.0)
    # A fill slope starts no higher than lets it end at the other's edge.
    top, other_top = (
        min(height, other_height + apart / rules.fill_run),
        min(other_height, height + apart / other.fill_run),
    )
    step, toe, other_toe = apart / _STEPS_BETWEEN, height - wall, other_height - other_wall
    cut = fill = reach = other_cut = other_fill = other_reach = 0.0
    for number in range(_STEPS_BETWEEN):
        offset = (number + 0.5) * step
        floors = top - offset / rules.fill_run, other_top - (apart - offset) / other.fill_run
        ceilings = height + offset / rules.cut_run, other_height + (apart - offset) / other.cut_run
        natural = _value_at(ground, ground.heights, offset)
        finished = min(min(ceilings), max(natural, max(floors)))
        added, removed = max(finished - natural, 0.0) * step, max(natural - finished, 0.0) * step
        if finished == natural:
            continue
        if floors[0] >= floors[1] if added else ceilings[0] <= ceilings[1]:
            cut, fill, reach, toe = cut + removed, fill + added, reach + step, finished
        else:
            other_toe = other_toe if other_reach else finished
            other_cut, other_fill, other_reach = other_cut + removed, other_fill + added, other_reach + step
    return (
        _priced(rules, ground, cut, fill, reach, wall, toe),
        _priced(other, far, other_cut, other_fill, other_reach, other_wall, other_toe),
    )


@helper(inline=True)
def _side_at(sections: Sections, station: int, side: int, height: float) -> tuple[Side, float]:
    """Design one side of the formation. Also give what a neighbour then pays for its side."""
    rules, kind, ground = (
        sections.rules,
        sections.neighbour_kinds[station, side],
        _ground_of(sections, station, side, False),
    )
    if kind == UNKNOWN:
        return Side(0.0, 0.0, 0.0, 0.0, 0.0, height), 0.0
    near = _lone_side(rules, ground, height, kind > EARTH)
    if kind != EARTH:
        return near, 0.0
    other, other_height = _neighbour_rules(sections, station, side), sections.neighbour_heights[station, side]
    other_height, far_ground = (
        height if math.isnan(other_height) else other_height,
        _ground_of(sections, station, side, True),
    )
    far = _lone_side(other, far_ground, other_height, False)
    are_apart = near.reach + far.reach <= ground.room and near.cost + far.cost < np.inf
    if are_apart and not near.wall and not far.wall:
        return near, far.cost
    shared, far_shared = _shared_sides(rules, other, ground, far_ground, height, other_height)
    if are_apart and near.cost + far.cost < shared.cost + far_shared.cost:
        return near, far.cost
    return shared, far_shared.cost


@helper(inline=True)
def _under_formation(sections: Sections, station: int, height: float) -> tuple[float, float]:
    """The areas of cut and of fill."""
    ground, cut, fill = sections.under[station], 0.0, 0.0
    for point in range(len(ground) - 1):
        high, low = height - min(ground[point], ground[point + 1]), height - max(ground[point], ground[point + 1])
        if low >= 0:
            fill += high + low
        elif high <= 0:
            cut -= high + low
        else:
            cut, fill = cut + low * low / (high - low), fill + high * high / (high - low)
    half_step = sections.formation / (len(ground) - 1) / 2
    return cut * half_step, fill * half_step


@kernel(refcount=False)
def find_edge_limits(sections: Sections, lows: Floats, highs: Floats, beside_structure: Floats) -> None:
    """For each station, fill in the lowest and the highest formation that slopes and walls can hold on both sides.

    The last array gets what the neighbours' sides cost if this mode is on a bridge or in a tunnel there.
    """
    rules = sections.rules
    for station in range(len(lows)):
        lows[station], highs[station], beside_structure[station] = -np.inf, np.inf, 0.0
        for side in range(2):
            kind, ground = sections.neighbour_kinds[station, side], _ground_of(sections, station, side, False)
            if kind == UNKNOWN or math.isnan(sections.neighbour_heights[station, side]):
                continue
            (low, high), edge = _slope_limits(rules, ground), _height_of(ground, 0)
            if kind == ALONE:
                low, high = min(low, edge - rules.max_wall), max(high, edge + rules.max_wall)
            elif kind != EARTH:
                low, high = low - rules.max_wall, high + rules.max_wall
            else:
                other, other_height = (
                    _neighbour_rules(sections, station, side),
                    sections.neighbour_heights[station, side],
                )
                far, apart = _ground_of(sections, station, side, True), ground.room
                beside_structure[station] += _lone_side(other, far, other_height, True).cost
                high = _highest_unwalled(rules, other, edge, other_height, apart) + rules.max_wall - _SPARE_BETWEEN
                # The same rule from the other side: the foot of the neighbour's highest wall must be within reach.
                foot = other_height - other.max_wall + _SPARE_BETWEEN
                steepest = rules.cut_run if _height_of(far, 0) >= foot else max(rules.cut_run, other.fill_run)
                low = foot - apart / steepest
            lows[station], highs[station] = max(lows[station], low), min(highs[station], high)


@kernel(refcount=False)
def tabulate_costs(
    sections: Sections,
    ground: Floats,
    lows: Floats,
    highs: Floats,
    knots: Floats,
    table: NDArray[np.float32],
    first: int,
    end: int,
) -> None:
    """Price a metre of earthworks at some stations, at the `knots` above the ground or at the nearest limit."""
    rules = sections.rules
    for station in range(first, end):
        last = np.nan
        for knot in range(len(knots)):
            height = min(max(ground[station] + knots[knot], lows[station] + 1e-6), highs[station] - 1e-6)
            if height == last:
                table[station, knot] = table[station, knot - 1]
                continue
            (cut, fill), last = _under_formation(sections, station, height), height
            cost = cut * rules.cut_price + fill * rules.fill_price
            for side in range(2):
                near, far_cost = _side_at(sections, station, side, height)
                cost += near.cost + far_cost
            # Where no height keeps the limits, the profile's excess over them steers it.
            table[station, knot] = cost if cost < np.inf else 0.0


@kernel()
def measure_sections(sections: Sections, heights: Floats, kinds: Ints) -> tuple[Floats, Floats]:
    """Give each station's areas of cut and fill and its cost, as (stations, 3). Then come the sides' reaches, walls
    and toes."""
    areas, sides = np.zeros((len(heights), 3)), np.zeros((3, len(heights), 2))
    for station in range(len(heights)):
        if kinds[station] != EARTH:
            continue
        cut, fill = _under_formation(sections, station, heights[station])
        areas[station, 2] = cut * sections.rules.cut_price + fill * sections.rules.fill_price
        for side in range(2):
            built, _ = _side_at(sections, station, side, heights[station])
            cut, fill = cut + built.cut, fill + built.fill
            areas[station, 2] += built.cost if built.cost < np.inf else abs(built.wall) * sections.rules.wall_price
            # Where a neighbour's abutment falls between two stations, a few metres may want a wall that is forbidden.
            wall = built.wall if sections.rules.max_wall and abs(built.wall) > _KERB else 0.0
            sides[0, station, side], sides[1, station, side], sides[2, station, side] = built.reach, wall, built.toe
        areas[station, 0], areas[station, 1] = cut, fill
    return areas, sides
