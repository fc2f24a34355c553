"""From a survey to the limits and prices that a profile is fitted to."""

import math

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.design.profiles.survey import Survey
from corridor_db.geometry.lines import OVER, SPANNED, UNDER
from corridor_db.progress import Tick
from corridor_db.search.heights.works import SPANS
from corridor_db.search.profile.course import FORBIDDEN, IN_EARTH, IN_TUNNEL, LEAST_EXCESS, ON_BRIDGE, Course
from corridor_db.search.profile.sections import Sections, find_edge_limits, tabulate_costs

# Earthworks are tabulated at steps of this many metres, or of more if that would take over so many.
_KNOT_STEP, _MOST_KNOTS = 0.5, 200
# As a rise over a run.
_CLIFF = 3


def course_of(survey: Survey, sections: Sections, sag: float, tick: Tick) -> Course:
    """`sections` has the neighbours' profiles. Within a stretch, a vertical curve leaves its chord by up to `sag`."""
    profile, count = survey.lane.profile, len(survey.ground)
    assert profile is not None
    side_lows, side_highs, beside_structure = np.empty((3, count))
    find_edge_limits(sections, side_lows, side_highs, beside_structure)
    allowed, max_fill = np.where(survey.is_void, 0, survey.allowed), np.full(count, float(profile.max_fill))
    for passage in survey.passages:
        if profile.bridge_per_km is not None:
            max_fill[_around(survey, passage.distance, max(passage.span, profile.min_bridge))] = 0
        if passage.ways & SPANNED:
            allowed[_around(survey, passage.distance, passage.span)] &= SPANS[passage.ways & (OVER | UNDER)]

    # A limit holds all along a stretch if it holds at both bounds, over the highest hump and the deepest dip between.
    ground = np.column_stack([survey.ground_at_bounds[:-1], survey.ground_at_bounds[1:]])
    top, bottom = ground + (survey.humps + sag)[:, None], ground - (survey.dips + sag)[:, None]
    top[0, 0], top[-1, 1] = bottom[0, 0], bottom[-1, 1] = ground[0, 0], ground[-1, 1]
    rise, lows, highs = ground - survey.ground[:, None], np.full((count, 3, 2), -np.inf), np.empty((count, 3, 2))
    # With limits of 0, a profile must still be able to lie on even ground, whatever the rounding.
    leeway = 0.002 + sag if profile.max_cut + profile.max_fill < 0.01 else 0.0
    lows[:, IN_EARTH] = np.maximum(top - max(profile.max_cut, leeway), side_lows[:, None] + rise)
    highs[:, IN_EARTH] = np.minimum(bottom + max_fill.clip(leeway)[:, None], side_highs[:, None] + rise)
    lows[:, ON_BRIDGE] = np.maximum(top, survey.banks[:, None] + sag)
    highs[:, ON_BRIDGE], highs[:, IN_TUNNEL] = bottom + profile.max_bridge_height, bottom - profile.min_cover
    # A tunnel may start in the face of a cliff, where no stretch is all in the open or all under cover.
    lowest, highest = survey.ground_range.T
    is_cliff = highest - lowest > max(profile.min_cover, _CLIFF * survey.stretch)
    highs[is_cliff, IN_TUNNEL] = np.minimum(highest - profile.min_cover, lowest + profile.highest)[is_cliff, None] - sag

    prices = np.column_stack(
        [survey.surface_land]
        + [
            land + beside_structure + (np.inf if price is None else price / 1000)
            for land, price in ((survey.surface_land, profile.bridge_per_km), (0, profile.tunnel_per_km))
        ]
    )
    is_barred = np.isinf(prices) | (allowed[:, None] >> np.arange(3) & 1 == 0)
    beyond = np.broadcast_to(survey.ground[:, None, None], lows.shape)[is_barred]
    lows[is_barred], highs[is_barred], prices[is_barred] = beyond + FORBIDDEN, beyond - FORBIDDEN, 0
    lows, highs = _with_split_stretches(lows, highs, survey.humps + survey.dips + 2 * sag, survey.ground)

    step = max(_KNOT_STEP, (profile.max_cut + profile.max_fill) / _MOST_KNOTS)
    knots = (
        np.arange(-math.ceil(profile.max_cut / step), math.ceil(profile.max_fill / step) + 2, dtype=np.float64) * step
    )
    table = np.empty((count, len(knots)), np.float32)
    for first in range(0, count, 2000):
        tick()
        tabulate_costs(sections, survey.ground, side_lows, side_highs, knots, table, first, min(first + 2000, count))
    end_costs = 2 * np.array([0.0, profile.abutment_cost, profile.portal_cost])
    dearest = (float(table.max()) + prices.max() + 1) * survey.bounds[-1] + 10 * end_costs.sum()
    return Course(
        stretch=survey.stretch,
        ground=survey.ground,
        lows=lows,
        highs=highs,
        prices=prices,
        table=table,
        first_knot=float(knots[0]),
        knot_step=float(step),
        least_lengths=np.array([0.0, profile.min_bridge, profile.min_tunnel]),
        end_costs=end_costs,
        crossings=_crossings(survey),
        # The least breach outweighs all the works of the line.
        penalty=float(dearest / LEAST_EXCESS / survey.stretch),
    )


def _with_split_stretches(lows: Floats, highs: Floats, margins: Floats, ground: Floats) -> tuple[Floats, Floats]:
    """Add the limits at an abutment and at a portal, where the ranges of the two kinds meet but for their `margins`."""
    below, above = [IN_EARTH, IN_TUNNEL], [ON_BRIDGE, IN_EARTH]
    are_open = np.asarray((lows <= highs + margins[:, None, None]).all(axis=2))
    meet = (lows[:, above] <= highs[:, below] + margins[:, None, None] + 1e-6).all(axis=2)
    meet, barred = (meet & are_open[:, below] & are_open[:, above])[..., None], ground[:, None, None]
    least = np.where(meet, np.minimum(lows[:, below], lows[:, above]), barred + FORBIDDEN)
    most = np.where(meet, np.maximum(highs[:, below], highs[:, above]), barred - FORBIDDEN)
    return np.concatenate([lows, least], axis=1), np.concatenate([highs, most], axis=1)


def _around(survey: Survey, distance: float, length: float) -> slice:
    """The fewest stations that make up a length, with a place on the line in their middle."""
    count = max(math.ceil(length / survey.stretch - 1e-9), 1)
    first = max(min(math.floor(distance / survey.stretch - count / 2 + 0.5), len(survey.ground) - count), 0)
    return slice(first, first + count)


def _crossings(survey: Survey) -> Floats:
    rows = [
        (
            distance,
            ground + (headroom if ways & OVER else FORBIDDEN),
            ground - (headroom if ways & UNDER else FORBIDDEN),
        )
        for distance, ground, headroom, _, ways in survey.passages
    ]
    return np.array(rows, float).reshape(-1, 3)
