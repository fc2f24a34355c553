"""Fitting one graded mode's profile to its course.

1. Dynamic programming on a coarse ladder of levels chooses the bridges and the tunnels, and whether to pass over or
   under each line. It keeps the grade limit and any vertical radius, and misses only what is finer than its steps.
2. Without vertical curves, the same search runs on ever finer ladders around that profile. With them, annealing turns
   it into a few grades and curves.

3. If that breaks a limit, linear programming looks for a way through that the ladders' steps missed.

One straight grade is tried too. The result depends on nothing but the course.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.design.profiles.survey import Survey
from corridor_db.geometry.vertical import Vertical
from corridor_db.progress import Tick
from corridor_db.search.align.grades import Limits
from corridor_db.search.profile.course import Course, Rating, choose_works
from corridor_db.search.profile.curves import anneal_profile, first_fit, point_cost, rate_with_points
from corridor_db.search.profile.levels import Ladder, best_heights
from corridor_db.search.profile.mending import pull_within_limits
from corridor_db.spec.layout import Lane

# In metres, for a max_grade of 1%. Steeper modes are slower, and take tighter curves in proportion.
_USUAL_RADIUS = 10_000
# The coarse ladder has spans and steps of about so many metres. Each span may climb from 3 to 10 steps.
_SPAN, _STEP, _FEWEST_STEPS, _MOST_STEPS = 40, 0.4, 3, 10
# Its spans are longer where there would be too many of them: in all, to a least length, or to the longest sag or crest.
_MOST_SPANS, _SPANS_A_STRUCTURE, _SPANS_A_CURVE = 5000, 8, 16
# Each finer ladder: the share of the coarse step that it takes, how many steps it has to each side, and whether it may
# move the ends of structures.
_FINER = (1 / 2, 12, True), (1 / 4, 8, False), (1 / 12, 5, False), (1 / 36, 4, False), (1 / 108, 4, False)
# Annealing starts again from all the ladder's points if it ends this much dearer.
_LOST = 1.03
_ROUNDS_OF_MENDING, _GENTLER = 3, (0.85, 0.7, 0.5)


def limits_of(lane: Lane) -> Limits:
    """A trace inside the mode's own, so that rounding in an output cannot take a profile past them."""
    assert lane.profile is not None
    return Limits(lane.profile.max_grade / 100 * (1 - 1e-6), vertical_radius_of(lane) * (1 + 1e-5))


def vertical_radius_of(lane: Lane) -> float:
    assert lane.profile is not None
    return lane.profile.vertical_radius or float(f"{_USUAL_RADIUS / max(lane.profile.max_grade, 1):.2g}")


def usual_earthworks(lane: Lane) -> float:
    """What a metre of cut and a metre of fill cost together, each a metre deep. It sets a scale."""
    assert lane.profile is not None
    return (lane.profile.cut_per_m3 + lane.profile.fill_per_m3) * lane.formation


def fit_profile(survey: Survey, course: Course, limits: Limits, tick: Tick, *, is_rough: bool) -> Vertical:
    """Find the cheapest profile, or else the one that comes closest to fitting. A radius of 0 asks for no curves."""
    length, start = survey.bounds[-1], survey.ends[0]
    end = start + np.clip(survey.ends[1] - start, -limits.grade * length, limits.grade * length)
    straight = Vertical(np.array([0, length]), np.array([start, end]), np.zeros(2))
    ladder = _coarse_ladder(survey, course, limits, start, end)
    heights = best_heights(course, ladder, None, tick)
    rough = straight if heights is None else _through(heights, length)
    if is_rough:
        return rough
    if limits.radius:
        return _with_curves(survey, course, limits, rough, straight, tick)
    return min(
        straight, _refined(survey, course, ladder, limits, rough, tick), key=lambda each: choose_works(course, each)[3]
    )


def mend_profile(survey: Survey, course: Course, limits: Limits, closest: Vertical, tick: Tick) -> Vertical:
    """Find a profile that fits, starting from the `closest` so far. If none is found, return that one."""
    rise = abs(survey.ends[1] - survey.ends[0]) / survey.bounds[-1]
    # Ladders for gentler grades have other spans and finer steps, and may choose other structures.
    gentler = (limits._replace(grade=share * limits.grade) for share in _GENTLER if share * limits.grade > rise)
    for start in chain([closest], (fit_profile(survey, course, each, tick, is_rough=True) for each in gentler)):
        for vertical in _pulled_in(course, start, limits, tick):
            kinds, _, _, (excess, cost) = choose_works(course, vertical)
            if not excess:
                each_point = point_cost(cost / survey.bounds[-1], usual_earthworks(survey.lane))
                return (limits.radius and anneal_profile(course, vertical, kinds, limits, each_point, tick)) or vertical
    return closest


def _pulled_in(course: Course, start: Vertical, limits: Limits, tick: Tick) -> Iterator[Vertical]:
    """Begin with the structures that a profile has, and then again with any that its heights turn out to need."""
    stations, is_open = np.arange(len(course.ground)), (course.lows <= course.highs).all(axis=2, keepdims=True)
    for keeps_works in True, False:
        vertical = start
        for turn in range(_ROUNDS_OF_MENDING):
            tick()
            if turn or keeps_works:
                kinds = choose_works(course, vertical)[0]
                lows, highs = course.lows[stations, kinds], course.highs[stations, kinds]
            else:
                lows = np.where(is_open, course.lows, np.inf).min(axis=1)
                highs = np.where(is_open, course.highs, -np.inf).max(axis=1)
            if (pulled := pull_within_limits(course, vertical, lows, highs, limits)) is None:
                break
            yield (vertical := pulled)


def _through(heights: Floats, length: float) -> Vertical:
    return Vertical.without_curves(np.linspace(0, length, len(heights)), heights)


def _coarse_ladder(survey: Survey, course: Course, limits: Limits, start: float, end: float) -> Ladder:
    profile, length, (grade, radius) = survey.lane.profile, float(survey.bounds[-1]), limits
    assert profile is not None
    span = max(_SPAN, course.least_lengths.max() / _SPANS_A_STRUCTURE, length / _MOST_SPANS, math.sqrt(_STEP * radius))
    # The tightest curve from level to the steepest grade is a whole number of spans, so the ladder can hold it.
    to_steepest = min(math.floor(grade * radius / span), _SPANS_A_CURVE)
    spans = max(math.floor(length / (grade * radius / to_steepest if to_steepest else span)), 1)
    span, most = length / spans, int(np.clip(math.ceil(grade * length / spans / _STEP), _FEWEST_STEPS, _MOST_STEPS))
    most = to_steepest * math.ceil(most / to_steepest) if to_steepest else most
    # The levels lean by up to half a step over the whole line, so that both ends lie on one.
    step = grade * span / (most + 0.5 / spans)
    last, joints = round((end - start) / step), np.arange(spans + 1)
    base = start + (end - start - last * step) * joints / spans

    def lowest_within_grade(heights: Floats) -> Floats:
        climbed = grade * (survey.bounds[1:] - survey.stretch / 2)
        behind = np.minimum.accumulate(heights - climbed) + climbed
        ahead = np.minimum.accumulate((heights + climbed)[::-1])[::-1] - climbed
        return np.asarray((np.interp(joints * span * grade, climbed, np.minimum(behind, ahead)) - base) / step)

    # No profile fits above the first of these, and none gains anything below the second. A curve needs more room.
    spare, deepest = (
        most + grade**2 * radius / 2 / step,
        max([profile.max_cut, *(each.headroom for each in survey.passages)]),
    )
    highs = np.ceil(lowest_within_grade(survey.ground + profile.highest) + spare)
    lows = np.floor(lowest_within_grade(survey.ground - deepest) - spare)
    least, greatest = (
        limit(sign * most * joints, last + sign * most * joints[::-1])
        for limit, sign in ((np.maximum, -1), (np.minimum, 1))
    )
    lows, highs = (np.clip(each, least, greatest).astype(np.int64) for each in (lows, highs))
    lows[[0, -1]] = highs[[0, -1]] = 0, last
    bend = min(math.floor(span**2 / radius / step + 1e-9), 2 * most) if radius else 2 * most
    # A vertical curve cuts the corner at its joint by up to this much.
    margin = min(span**2 / radius, 2 * grade * span) / 8 if radius else 0.0
    evenness = usual_earthworks(survey.lane) / 100 + 1e-6
    return Ladder(base, lows, highs, float(step), most, float(grade * span * (1 + 1e-9)), bend, float(margin), evenness)


def _refined(
    survey: Survey, course: Course, coarse: Ladder, limits: Limits, vertical: Vertical, tick: Tick
) -> Vertical:
    joints = np.linspace(0, survey.bounds[-1], survey.spans + 1)
    max_rise = float(limits.grade * joints[1] * (1 + 1e-8))
    kinds, _, _, rating = choose_works(course, vertical)
    for share, steps, is_free in _FINER:
        highs = np.pad(np.full(survey.spans - 1, steps), 1)
        ladder = Ladder(
            vertical.at(joints), -highs, highs, coarse.step * share, steps, max_rise, 2 * steps, 0.0, coarse.evenness
        )
        if (heights := best_heights(course, ladder, None if is_free else kinds, tick)) is None:
            continue
        finer_kinds, _, _, finer_rating = choose_works(course, finer := _through(heights, joints[-1]))
        # A free ladder leaves short least lengths out, and so may break one.
        if not is_free or finer_rating < rating:
            vertical, kinds, rating = finer, finer_kinds, finer_rating
    return vertical


def _with_curves(
    survey: Survey, course: Course, limits: Limits, rough: Vertical, straight: Vertical, tick: Tick
) -> Vertical:
    # With a curve at each of its joints, the ladder's profile keeps the radius.
    dense = Vertical(rough.stations, rough.heights, limits.radius * np.abs(rough.changes))
    kinds, _, _, on_ladder = choose_works(course, dense)
    each_point = point_cost(on_ladder.cost / survey.bounds[-1], usual_earthworks(survey.lane))
    tried = [straight, anneal_profile(course, first_fit(rough, limits), kinds, limits, each_point, tick) or straight]

    def rating_of(vertical: Vertical) -> Rating:
        return rate_with_points(course, vertical, each_point)[0]

    # Leaving points out at the start may have lost what the ladder found.
    excess, cost = choose_works(course, min(tried, key=rating_of))[3]
    if not on_ladder.excess and (excess or cost > _LOST * on_ladder.cost + each_point):
        tried.append(anneal_profile(course, dense, kinds, limits, each_point, tick) or straight)
    return min(tried, key=rating_of)
