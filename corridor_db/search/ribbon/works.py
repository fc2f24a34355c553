"""What a graded mode's works cost at one place of a ribbon, for a run of levels at once. Heights are in metres.

This is the model of `search/heights/works.py`, but for one thing: a height that breaks a limit has a cost too, which is
far above any works and grows with its distance from the ground. So a line that has no profile yet can be improved.
"""

from typing import Any, NamedTuple

import numpy as np

from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.search.bounds.vectors import if_less, magnitude, minus, plus, smaller, spread, times_plus
from corridor_db.search.heights.works import (
    LEAST_TILT,
    Rates,
    SideSlope,
    StationGround,
    add_either_side,
    costs_under_formation,
    side_slope,
)
from corridor_db.search.jit import helper

# In metres off the ground: what a breach of a limit costs doubles over this height.
_DOUBLING = 20.0


class Place(NamedTuple):
    ground: StationGround
    left_fill: SideSlope
    left_cut: SideSlope
    right_fill: SideSlope
    right_cut: SideSlope


@helper(inline=True)
def place_on(rates: Rates, ground: StationGround) -> Place:
    return Place(
        ground,
        side_slope(rates, ground, True, True),
        side_slope(rates, ground, True, False),
        side_slope(rates, ground, False, True),
        side_slope(rates, ground, False, False),
    )


@helper(inline=True)
def price_kinds(
    rates: Rates, place: Place, heights: Any, lowest: float, highest: float, breach: float
) -> tuple[Any, Any, Any]:
    """Price a metre of earthworks, of a bridge and of a tunnel, at `heights` above the ground between these two.

    Where earthworks break a limit, they cost `breach` or more.
    """
    ground = place.ground
    earth = times_plus(magnitude(heights), breach / _DOUBLING, breach)
    if ground.allowed & EARTH and highest >= -rates.max_cut and lowest <= ground.max_fill:
        tilt, has_land = abs(ground.tilt), ground.left_land + ground.right_land > 0
        dug = plus(costs_under_formation(rates, heights, tilt, 0.25 / max(tilt, LEAST_TILT)), ground.surface_land)
        dug = add_either_side(rates, plus(heights, ground.tilt), place.left_fill, place.left_cut, has_land, dug)
        dug = add_either_side(rates, minus(heights, ground.tilt), place.right_fill, place.right_cut, has_land, dug)
        earth = smaller(if_less(heights, -rates.max_cut, np.inf, if_less(ground.max_fill, heights, np.inf, dug)), earth)
    deck = spread(rates.bridge + ground.surface_land if ground.allowed & BRIDGE else np.inf)
    bore = spread(rates.tunnel if ground.allowed & TUNNEL else np.inf)
    bridge = if_less(heights, 0, np.inf, if_less(rates.max_bridge, heights, np.inf, deck))
    return earth, bridge, if_less(-rates.min_cover, heights, np.inf, bore)
