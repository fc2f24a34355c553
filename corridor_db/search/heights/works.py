"""What a metre of a graded mode costs at a station: the least of cut and fill, a bridge and a tunnel.

Heights are in levels here. The formation's middle stands `height` above the ground. On a hillside, one of its edges
stands `tilt` higher than that above its own ground, and the other as much lower:

        low edge = height - tilt     ____________________     high edge = height + tilt
                          ground  ''''----....____       \\
                                                  ''''----\\...

Heights are rounded to a `FINE`th of a level, which float32 holds exactly. So the vector kernel and the exact one
agree on which side of a limit every station lies.
"""

from typing import Any, NamedTuple

import numpy as np

from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.search.bounds.vectors import if_less, larger, minus, plus, smaller, times, times_plus
from corridor_db.search.jit import helper
from corridor_db.spec.profile import Profile

FINE = 1024
LEAST_TILT = 1e-9
"""To divide by, on level ground."""


class Rates(NamedTuple):
    """A profile's prices and limits, for heights in levels."""

    fill_top: float
    """The cost of a metre of fill under the formation, for each level of its mean depth."""
    fill_side: float
    """The cost of a metre of one side slope, for each square level of its height."""
    cut_top: float
    cut_side: float
    bridge: float
    """For a metre. It is infinite if there are none, as is the next."""
    tunnel: float
    max_fill: float
    max_cut: float
    max_bridge: float
    min_cover: float


def rates_of(profile: Profile, formation: float, step: float) -> Rates:
    """`step` is the height of a level in metres."""
    limits = profile.max_fill, profile.max_cut, profile.max_bridge_height, profile.min_cover
    return Rates(
        profile.fill_per_m3 * formation * step,
        profile.fill_per_m3 * profile.fill_slope * step**2 / 2,
        profile.cut_per_m3 * formation * step,
        profile.cut_per_m3 * profile.cut_slope * step**2 / 2,
        *(np.inf if price is None else price / 1000 for price in (profile.bridge_per_km, profile.tunnel_per_km)),
        *(float(np.float32(round(metres / step * FINE) / FINE)) for metres in limits),
    )


@helper(inline=True)
def rounded(height: float) -> float:
    return np.floor(height * FINE + 0.5) / FINE  # type: ignore[no-any-return]


@helper(inline=True)
def least_clearance(headroom: float) -> float:
    """A rounded height keeps this headroom if it is further from the ground than what is returned."""
    return rounded(headroom) - 1 / FINE


@helper(inline=True)
def fill_and_cut(rates: Rates, height: float, tilt: float) -> tuple[float, float]:
    """What each costs. Where the ground crosses the formation, each takes a triangle on its own side."""
    high, low = max(height + tilt, 0.0), max(height - tilt, 0.0)
    deep, shallow = max(tilt - height, 0.0), max(-tilt - height, 0.0)
    # Half the share of the formation's width that lies above the ground.
    share = min(high / (4 * max(tilt, LEAST_TILT)), 0.5)
    return (
        rates.fill_top * share * (high + low) + rates.fill_side * (high * high + low * low),
        rates.cut_top * (0.5 - share) * (deep + shallow) + rates.cut_side * (deep * deep + shallow * shallow),
    )


@helper(inline=True)
def cheapest(rates: Rates, height: float, tilt: float, allowed: int) -> tuple[float, int]:
    """The cost of a metre and its kind of works. If none fits, or the ground is a void, they are infinity and 0."""
    cost, kind = np.inf, 0
    if allowed & EARTH and -rates.max_cut <= height <= rates.max_fill:
        fill, cut = fill_and_cut(rates, height, tilt)
        cost, kind = fill + cut, EARTH
    if allowed & BRIDGE and 0 <= height <= rates.max_bridge and rates.bridge < cost:
        cost, kind = rates.bridge, BRIDGE
    if allowed & TUNNEL and height <= -rates.min_cover and rates.tunnel < cost:
        cost, kind = rates.tunnel, TUNNEL
    return cost, kind


@helper(inline=True)
def earthworks(rates: Rates, heights: Any, tilt: float, quarter_over_tilt: float) -> Any:
    """The sum of `fill_and_cut` for a vector of heights."""
    upper, lower = plus(heights, tilt), minus(heights, tilt)
    high, low = larger(upper, 0), larger(lower, 0)
    deep, shallow = minus(low, lower), minus(high, upper)
    share = smaller(times(high, quarter_over_tilt), 0.5)
    fill, cut = times(share, rates.fill_top), times(minus(0.5, share), rates.cut_top)
    filled = times_plus(
        high, times_plus(high, rates.fill_side, fill), times(low, times_plus(low, rates.fill_side, fill))
    )
    dug = times_plus(shallow, times_plus(shallow, rates.cut_side, cut), filled)
    return times_plus(deep, times_plus(deep, rates.cut_side, cut), dug)


@helper(inline=True)
def within_limits(rates: Rates, heights: Any, earth: Any, bridge: float, tunnel: float) -> Any:
    """`cheapest` for a vector of heights, given what each kind of works would cost."""
    earth = if_less(heights, -rates.max_cut, np.inf, if_less(rates.max_fill, heights, np.inf, earth))
    above = if_less(heights, 0, np.inf, if_less(rates.max_bridge, heights, np.inf, bridge))
    return smaller(smaller(earth, above), if_less(-rates.min_cover, heights, np.inf, tunnel))


@helper(inline=True)
def above_ground(rates: Rates, heights: Any, tilt: float, barred: float, bridge: float) -> Any:
    """The same, and much quicker, where both edges are above the ground. `barred` is added to earthworks."""
    sides = 2 * rates.fill_side
    earth = times_plus(heights, times_plus(heights, sides, rates.fill_top), sides * tilt * tilt + barred)
    return smaller(if_less(rates.max_fill, heights, np.inf, earth), if_less(rates.max_bridge, heights, np.inf, bridge))


@helper(inline=True)
def below_ground(rates: Rates, heights: Any, tilt: float, barred: float, tunnel: float) -> Any:
    """Likewise, where both are below it."""
    sides = 2 * rates.cut_side
    earth = times_plus(heights, times_plus(heights, sides, -rates.cut_top), sides * tilt * tilt + barred)
    return smaller(if_less(heights, -rates.max_cut, np.inf, earth), if_less(-rates.min_cover, heights, np.inf, tunnel))
