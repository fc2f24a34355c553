"""Why a line has no profile. "No profile fits" is said only with a proof."""

import numpy as np

from corridor_db.design.profiles.earthworks import runs_of
from corridor_db.design.profiles.survey import Survey
from corridor_db.errors import NoRouteError
from corridor_db.geometry.lines import OVER, UNDER
from corridor_db.geometry.terrain import EARTH
from corridor_db.geometry.vertical import Vertical
from corridor_db.messages import Message
from corridor_db.search.profile.course import (
    AT_ABUTMENT,
    AT_PORTAL,
    FORBIDDEN,
    IN_EARTH,
    IN_TUNNEL,
    ON_BRIDGE,
    Course,
    choose_works,
)

_MOST_NAMED = 8
# In metres. An end may miss its height by so much, where the ground rises at just the grade limit.
_AT_THE_END = 0.005
_FITS, _VOID, _BARRIER, _SPAN, _HIGH, _DEEP, _SHORT, _SIDES = range(8)
_CAUSES = {
    _VOID: "the elevation model has no heights",
    _BARRIER: "it cannot pass a barrier in the structure that it must",
    _SPAN: "it cannot build the span of a crossing",
    _HIGH: "it stands up to {off:,.1f m} above the ground",
    _DEEP: "it lies up to {off:,.1f m} below the ground",
    _SHORT: "a bridge is too low or a tunnel too shallow for the length that it needs",
    _SIDES: "neither a side slope nor a wall can hold its edge",
}
_REMEDIES = {
    "give it heights from a larger or a filled elevation model": [_VOID],
    "raise max_grade or the limits of cut and fill": [_FITS, _BARRIER, _SPAN, _HIGH, _DEEP],
    "raise max_bridge_height": [_BARRIER],
    "lower min_cover, min_bridge or min_tunnel": [_SHORT],
    "allow higher walls or a wider max_spread, or more clearance to a graded neighbour": [_SIDES],
}


class NoProfileError(NoRouteError):
    """No profile along a line keeps a mode's limits, or none was found."""


def check_climb(survey: Survey) -> None:
    assert survey.lane.profile is not None
    rise, length, grade = abs(survey.ends[1] - survey.ends[0]), survey.bounds[-1], survey.lane.profile.max_grade
    if rise > grade / 100 * length + _AT_THE_END:
        text = (
            "No profile of {mode!r} fits this line: its ends differ by {rise:,.1f m} in height, and from station 0 to "
            "{length:,.0f m} it can climb only {climb:,.1f m} within its max_grade of {grade:g}%. "
            "Lengthen the line, raise max_grade, or set {start_height} or {end_height}."
        )
        raise NoProfileError(
            Message(text, mode=survey.lane.name, rise=rise, length=length, climb=grade / 100 * length, grade=grade)
        )


def is_impossible(survey: Survey, course: Course, sag: float) -> bool:
    """Follow the heights that can be reached from the start, and say whether they run out.

    Least lengths and vertical curves are left out, and each limit is eased by what `limits.py` keeps in hand. So a line
    that fails here has no profile at all.
    """
    assert survey.lane.profile is not None
    ease = (2 * (survey.humps + survey.dips + sag) + _AT_THE_END)[:, None]
    lows, highs = course.lows.mean(axis=2) - ease, course.highs.mean(axis=2) + ease
    gates = list(zip(survey.bounds[1:] - survey.stretch / 2, np.stack([lows, highs], axis=2).tolist(), strict=True))
    gates += [(distance, [(-np.inf, under), (over, np.inf)]) for distance, over, under in course.crossings.tolist()]
    gates.append((survey.bounds[-1], [(survey.ends[1] - _AT_THE_END, survey.ends[1] + _AT_THE_END)]))
    reached, before = [(survey.ends[0], survey.ends[0])], 0.0
    for distance, ranges in sorted(gates, key=lambda gate: gate[0]):
        climb, before = survey.lane.profile.max_grade / 100 * (distance - before), distance
        parts = sorted(
            (max(low - climb, least), min(high + climb, most)) for low, high in reached for least, most in ranges
        )
        reached = []
        for low, high in parts:
            if reached and low <= reached[-1][1]:
                reached[-1] = reached[-1][0], max(reached[-1][1], high)
            elif low <= high:
                reached.append((low, high))
    return not reached


def describe_failure(
    survey: Survey, course: Course, closest: Vertical, has_curves: bool, *, is_proven: bool
) -> NoProfileError:
    """Say where the profile that comes `closest` to the limits still breaks them."""
    profile = survey.lane.profile
    assert profile is not None
    kinds, excess, lacking, _ = choose_works(course, closest)
    # A limit of height may be broken anywhere in a stretch.
    above = np.lib.stride_tricks.sliding_window_view(closest.at(survey.bounds) - survey.ground_at_bounds, 2)
    height, depth = above.max(axis=1) + survey.dips, survey.humps - above.min(axis=1)
    is_earth, has_no_earth = kinds == IN_EARTH, course.lows[:, IN_EARTH, 0] - survey.ground > FORBIDDEN / 2
    conditions = {
        _FITS: excess == 0,
        _VOID: survey.is_void,
        _BARRIER: survey.allowed & EARTH == 0,
        _SPAN: has_no_earth,
        _HIGH: height
        > np.where(np.isin(kinds, (ON_BRIDGE, AT_ABUTMENT)), profile.highest, profile.max_fill) - _AT_THE_END,
        _DEEP: (depth > profile.max_cut - _AT_THE_END) & ~np.isin(kinds, (IN_TUNNEL, AT_PORTAL)),
        _SHORT: ~is_earth,
    }
    causes, places = np.select(list(conditions.values()), list(conditions), _SIDES), list[str]()
    for first, last in runs_of(causes):
        if causes[first] != _FITS:
            (start, end), most = survey.bounds[[first, last]], np.maximum(height, depth)[first:last].max()
            places.append(
                Message(
                    "{start:,.0f m} to {end:,.0f m}, where " + _CAUSES[causes[first]], start=start, end=end, off=most
                )
            )
    for passage in (passage for passage, short in zip(survey.passages, lacking, strict=True) if short):
        way = {OVER: " over the line", UNDER: " under the line"}.get(passage.ways & (OVER | UNDER), "")
        text = "{station:,.0f m}, where it cannot keep a headroom of {headroom:g m}" + way
        places.append(Message(text, station=passage.distance, headroom=passage.headroom))
    more = [f"and at {len(places) - _MOST_NAMED} more"] if len(places) > _MOST_NAMED else []
    met = set(causes.tolist()) - (set() if lacking.any() else {_FITS})
    remedies = ["Move the line there", *(remedy for remedy, mends in _REMEDIES.items() if met.intersection(mends))]
    for key, mends in ("bridge_per_km", {_HIGH, _SIDES}), ("tunnel_per_km", {_DEEP, _SIDES}):
        remedies += [f"give a {key}"] if met & mends and getattr(profile, key) is None else []
    remedies += ["lower vertical_radius"] if has_curves and not is_proven else []
    verdict = "fits this line" if is_proven else "was found for this line, though one may exist"
    return NoProfileError(
        f"No profile of {survey.lane.name!r} {verdict}. The closest one fails at the stations "
        f"{'; '.join(places[:_MOST_NAMED] + more)}. {', or '.join(remedies)}."
    )
