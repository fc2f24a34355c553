"""What a metre of a graded mode costs in the search: the least of cut and fill, a bridge and a tunnel.

The search takes the ground across a station as the plane through the formation's two edges, which gives each side slope
a closed form. `search/profile/sections.py` prices a design on the true ground.

Heights are in levels here. The formation's middle stands `height` above the ground. On a hillside, its left edge
stands `tilt` higher than that above its own ground, and its right edge as much lower:

    left edge = height + tilt     ____________________     right edge = height - tilt
                                 /       ____....----''''  ground
                      ....----''''

Heights are rounded to a `FINE`th of a level, which float32 holds exactly. So the vector kernel and the exact one
agree on which side of a limit every station lies.
"""

from typing import Any, NamedTuple

import numpy as np

from corridor_db.geometry.flanks import Flank
from corridor_db.geometry.lines import OVER, SPANNED, UNDER
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.search.bounds.vectors import if_less, larger, magnitude, minus, plus, smaller, times, times_plus
from corridor_db.search.jit import helper
from corridor_db.spec.profile import Profile

FINE = 1024
MOST_LEVELS = 16_000
"""float32 holds a height to a `FINE`th of a level for only so many levels."""
LEAST_TILT = 1e-9
"""To divide by, on level ground."""
SHARED = -1.0
"""The room on a side that faces a graded neighbour. The search counts that side as free, so that its bound holds."""
SPANS = 0, BRIDGE, TUNNEL, BRIDGE | TUNNEL
"""By the ways in which a mode may pass a line, the works that can span it."""


class Rates(NamedTuple):
    """A profile's prices and limits, for heights in levels. The limits come last."""

    fill_top: float
    """The cost of a metre of fill under the formation, for each level of its mean depth."""
    cut_top: float
    fill_side: float
    """The cost of a metre of one side slope, for each level of its height and each metre of its reach."""
    cut_side: float
    fill_fall: float
    """The levels by which a side slope falls or rises in a metre across."""
    cut_rise: float
    across: float
    """The levels by which the ground rises in a metre across, for each level of tilt."""
    left_paid: float
    """How many metres beside the formation lie in the corridor's strips."""
    right_paid: float
    wall: float
    """For a metre, and each level of its height."""
    bridge: float
    """For a metre. It is infinite if there are none, as is the next."""
    tunnel: float
    max_fill: float
    max_cut: float
    max_bridge: float
    max_wall: float
    min_cover: float


class StationGround(NamedTuple):
    """The ground at a station, and what may be built there."""

    level: float
    tilt: float
    allowed: int
    max_fill: float
    lowest_deck: float
    """Of a bridge, above the ground."""
    left_room: float
    """How many metres a side slope may reach, or `SHARED`."""
    right_room: float
    left_land: float
    """The cost of a square metre beside the corridor."""
    right_land: float
    surface_land: float
    """The cost of a metre of the mode's own land, as far as a tunnel saves it."""


class SideSlope(NamedTuple):
    """A cut or a fill slope of height e costs `square` · e², and `land` for each level by which e exceeds `paid`."""

    square: float
    land: float
    paid: float
    highest: float
    """The highest that meets the ground within its room."""
    run: float
    """Its reach in metres, for each level of its height."""


def rates_of(profile: Profile, formation: float, flanks: tuple[Flank, Flank], step: float) -> Rates:
    """`step` is the height of a level in metres."""
    limits = profile.max_fill, profile.max_cut, profile.max_bridge_height, profile.highest_wall, profile.min_cover
    bridge, tunnel = (
        np.inf if price is None else price / 1000 for price in (profile.bridge_per_km, profile.tunnel_per_km)
    )
    fill_run, cut_run = profile.side_slopes
    return Rates(
        profile.fill_per_m3 * formation * step,
        profile.cut_per_m3 * formation * step,
        profile.fill_per_m3 * step / 2,
        profile.cut_per_m3 * step / 2,
        1 / fill_run / step,
        1 / cut_run / step,
        2 / formation,
        float(flanks[0].paid_for),
        float(flanks[1].paid_for),
        float(profile.wall_per_m2 or 0) * step,
        bridge,
        tunnel,
        *(float(np.float32(round(metres / step * FINE) / FINE)) for metres in limits),
    )


def room_limits(flanks: tuple[Flank, Flank]) -> tuple[float, ...]:
    """Give the least and the most room on the left, and then on the right. No barrier lies in a mode's own strip."""
    return tuple(float(SHARED if flank.neighbour else each) for flank in flanks for each in (flank.verge, flank.room))


@helper(inline=True)
def rounded(height: float) -> float:
    return np.floor(height * FINE + 0.5) / FINE  # type: ignore[no-any-return]


@helper(inline=True)
def least_clearance(headroom: float) -> float:
    """A rounded height keeps this headroom if it is further from the ground than what is returned."""
    return rounded(headroom) - 1 / FINE


@helper(inline=True)
def is_clear(height: float, clearance: float, ways: int) -> bool:
    """Whether a height above the ground passes a line in one of the `ways` that it may."""
    return bool((ways & OVER and height > clearance) or (ways & UNDER and -height > clearance))


@helper(inline=True)
def at_crossing(rates: Rates, ground: StationGround, ways: int) -> StationGround:
    """An embankment would bury the line, so a mode that has bridges builds none. A span allows no cutting either."""
    allowed = ground.allowed & SPANS[ways & (OVER | UNDER)] if ways & SPANNED else ground.allowed
    max_fill = 0.0 if rates.bridge < np.inf else ground.max_fill
    level, tilt, _, _, deck, left_room, right_room, left_land, right_land, surface = ground
    return StationGround(level, tilt, allowed, max_fill, deck, left_room, right_room, left_land, right_land, surface)


@helper(inline=True)
def side_slope(rates: Rates, ground: StationGround, is_left: bool, is_fill: bool) -> SideSlope:
    room = ground.left_room if is_left else ground.right_room
    if room == SHARED:
        return SideSlope(0.0, 0.0, 0.0, np.inf, 0.0)
    falling = (ground.tilt if is_left else -ground.tilt) * rates.across
    # The levels by which the slope and the ground come closer in each metre outwards. Some never meet.
    closing = max(rates.fill_fall - falling if is_fill else rates.cut_rise + falling, 1e-7)
    run = 1 / closing
    return SideSlope(
        (rates.fill_side if is_fill else rates.cut_side) * run,
        (ground.left_land if is_left else ground.right_land) * run,
        rounded(min(closing * (rates.left_paid if is_left else rates.right_paid), MOST_LEVELS)),
        np.floor(min(closing * room, MOST_LEVELS) * FINE) / FINE,
        run,
    )


@helper(inline=True)
def slope_and_wall(rates: Rates, slope: SideSlope, height: float) -> tuple[float, float]:
    """What a metre of each would cost at an edge that is so far off the ground."""
    cost = slope.square * height * height + slope.land * max(height - slope.paid, 0.0)
    return cost if height <= slope.highest else np.inf, rates.wall * height if height <= rates.max_wall else np.inf


@helper(inline=True)
def under_formation(height: float, tilt: float) -> tuple[float, float]:
    """The mean depths of fill and of cut. Where the ground crosses the formation, each takes a triangle."""
    high, low = max(height + abs(tilt), 0.0), max(height - abs(tilt), 0.0)
    deep, shallow = max(abs(tilt) - height, 0.0), max(-abs(tilt) - height, 0.0)
    # Half the share of the formation's width that lies above the ground.
    share = min(high / (4 * max(abs(tilt), LEAST_TILT)), 0.5)
    return share * (high + low), (0.5 - share) * (deep + shallow)


@helper(inline=True)
def earth_cost(rates: Rates, ground: StationGround, height: float) -> float:
    """Of a metre of cut and fill, with the cheaper of a slope and a wall on each side."""
    fill, cut = under_formation(height, ground.tilt)
    left, right = height + ground.tilt, height - ground.tilt
    cost = min(slope_and_wall(rates, side_slope(rates, ground, True, left > 0), abs(left)))
    cost += min(slope_and_wall(rates, side_slope(rates, ground, False, right > 0), abs(right)))
    return cost + rates.fill_top * fill + rates.cut_top * cut


@helper(inline=False)
def cheapest(rates: Rates, ground: StationGround, height: float) -> tuple[float, int]:
    """The cost of a metre and its kind of works. If none fits, or the ground is a void, they are infinity and 0."""
    cost, kind = np.inf, 0
    if ground.allowed & EARTH and -rates.max_cut <= height <= ground.max_fill:
        cost = earth_cost(rates, ground, height) + ground.surface_land
        kind = EARTH if cost < np.inf else 0
    bridge = rates.bridge + ground.surface_land
    if ground.allowed & BRIDGE and ground.lowest_deck <= height <= rates.max_bridge and bridge < cost:
        cost, kind = bridge, BRIDGE
    if ground.allowed & TUNNEL and height <= -rates.min_cover and rates.tunnel < cost:
        cost, kind = rates.tunnel, TUNNEL
    return cost, kind


@helper(inline=True)
def add_side(
    rates: Rates, heights: Any, square: Any, land: Any, paid: Any, highest: Any, has_land: bool, total: Any
) -> Any:
    """Add the lesser of `slope_and_wall` for a vector of heights. Each field of the slope may be a vector too."""
    wall = if_less(rates.max_wall, heights, np.inf, rates.wall)
    if not has_land:
        # Both costs are then the height times a rate, which saves a third of the work.
        return times_plus(smaller(if_less(highest, heights, np.inf, times(heights, square)), wall), heights, total)
    sloped = times_plus(times(heights, square), heights, times(larger(minus(heights, paid), 0), land))
    return plus(smaller(if_less(highest, heights, np.inf, sloped), times(heights, wall)), total)


@helper(inline=True)
def add_either_side(rates: Rates, edges: Any, fill: SideSlope, cut: SideSlope, has_land: bool, total: Any) -> Any:
    """The same for edges that may lie above the ground or below it. Each lane takes the slope that it needs."""
    square, land = if_less(edges, 0, cut.square, fill.square), if_less(edges, 0, cut.land, fill.land)
    paid, highest = if_less(edges, 0, cut.paid, fill.paid), if_less(edges, 0, cut.highest, fill.highest)
    return add_side(rates, magnitude(edges), square, land, paid, highest, has_land, total)


@helper(inline=True)
def costs_under_formation(rates: Rates, heights: Any, tilt: float, quarter_over_tilt: float) -> Any:
    """What `under_formation` costs, for a vector of heights. The `tilt` is not negative."""
    upper, lower = plus(heights, tilt), minus(heights, tilt)
    high, low = larger(upper, 0), larger(lower, 0)
    share = smaller(times(high, quarter_over_tilt), 0.5)
    dug = times(times(minus(0.5, share), rates.cut_top), plus(minus(low, lower), minus(high, upper)))
    return times_plus(times(share, rates.fill_top), plus(high, low), dug)
