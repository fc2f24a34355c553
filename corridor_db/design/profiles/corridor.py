"""The earthworks of all graded modes of a corridor, which share the ground between them.

Neighbours are fitted in turn, each to the others as they stand, and the least flexible first. Turn by turn, two
neighbours cannot move together, so there are two starts: the first mode alone, and the first with all the others at its
height. That is not proven to give the cheapest. It depends on nothing but the line, so pricing an alignment's centre
line gives its own cost.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.design.profiles.earthworks import Earthworks, points_beside
from corridor_db.design.profiles.ends import graded_between
from corridor_db.design.profiles.failures import check_climb, describe_failure, is_impossible
from corridor_db.design.profiles.fitting import fit_profile, limits_of, mend_profile
from corridor_db.design.profiles.limits import course_of
from corridor_db.design.profiles.measuring import measure_earthworks, works_at_stations
from corridor_db.design.profiles.on_grid import along_route
from corridor_db.design.profiles.survey import Passage, Survey, survey_mode
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.lines import OVER, UNDER
from corridor_db.geometry.terrain import EARTH
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.align.grades import Limits
from corridor_db.search.profile.course import IN_EARTH, Course, Rating, choose_works
from corridor_db.search.profile.sections import UNKNOWN, Sections, measure_sections
from corridor_db.spec.sharing import Sharing


class _Fit(NamedTuple):
    survey: Survey
    course: Course
    vertical: Vertical
    kinds: Ints
    rating: Rating


_Fits = dict[str, _Fit]


def design_earthworks(modes: Sequence[ModeDesign], brief: Brief) -> dict[str, Earthworks]:
    """Design each graded mode: a route on the grid by the search's model, and any other line on true sections."""
    problem, graded = brief.problem, [mode for mode in modes if mode.lane.profile]
    if brief.stops:
        between = (graded_between(problem, mode.lane, brief.stops) for mode in graded)
        return {each.lane.name: along_route(problem, each, brief.edges).earthworks for each in between}
    surveys = sorted((survey_mode(mode, brief) for mode in graded), key=lambda survey: limits_of(survey.lane).grade)
    for survey in surveys:
        check_climb(survey)
    fits = _fit_in_turn(surveys, brief)
    if (brief.mode_crossings or any(map(_has_neighbour, surveys))) and not _all_fit(fits):
        fits = others if _all_fit(others := _fit_in_turn(surveys[::-1], brief)) else fits
    for survey, course, vertical, _, (excess, _) in fits.values():
        if excess:
            raise describe_failure(survey, course, vertical, bool(_limits_for(survey, brief).radius), is_proven=False)
    return {
        fit.survey.lane.name: measure_earthworks(
            *fit[:4], _beside_neighbours(fit.survey, fits, brief), problem.surface.grid
        )
        for fit in (fits[mode.lane.name] for mode in graded)
    }


def _all_fit(fits: _Fits) -> bool:
    return not any(fit.rating.excess for fit in fits.values())


def _has_neighbour(survey: Survey) -> bool:
    return bool((survey.sections.neighbour_kinds == UNKNOWN).any())


def _limits_for(survey: Survey, brief: Brief) -> Limits:
    """A profile has vertical curves in an alignment, or if it has a radius of its own. Else its radius is 0 here."""
    assert survey.lane.profile is not None
    limits = limits_of(survey.lane)
    return limits if brief.is_aligned or survey.lane.profile.vertical_radius else limits._replace(radius=0.0)


def _sag_of(survey: Survey, limits: Limits) -> float:
    return min(survey.stretch**2 / 8 / limits.radius, limits.grade * survey.stretch / 2) if limits.radius else 0.0


def _course_for(survey: Survey, sections: Sections, brief: Brief) -> Course:
    return course_of(survey, sections, _sag_of(survey, _limits_for(survey, brief)), brief.tick)


def _fit_in_turn(surveys: Sequence[Survey], brief: Brief) -> _Fits:
    neighbours, fits = list(filter(_has_neighbour, surveys)), _Fits()
    if neighbours:
        first, *others = neighbours
        starts = _course_for(first, first.sections, brief), _with_others_level(first, others, brief)
        fits = min(
            (_fit_roughly(neighbours, course, brief) for course in starts), key=lambda each: _rate_all(each, brief)
        )
    for survey in surveys:
        fits[survey.lane.name] = _fit(survey, fits, brief)
    # One that had no room beside a rough profile may have it beside the finished one.
    for survey in neighbours[:-1]:
        if fits[survey.lane.name].rating.excess:
            fits[survey.lane.name] = _fit(survey, fits, brief)
    return fits


def _fit_roughly(surveys: Sequence[Survey], first: Course, brief: Brief) -> _Fits:
    fits = _Fits()
    for survey in surveys:
        course = _course_for(survey, _beside_neighbours(survey, fits, brief), brief) if fits else first
        vertical = fit_profile(survey, course, _limits_for(survey, brief), brief.tick, is_rough=True)
        fits[survey.lane.name] = _rated(survey, course, vertical)
    return fits


def _with_others_level(first: Survey, others: Sequence[Survey], brief: Brief) -> Course:
    """Make the course of one mode, whose earthworks include what the others' would cost at the same height."""
    kinds = first.sections.neighbour_kinds
    level = {
        "neighbour_kinds": np.where(kinds == UNKNOWN, EARTH, kinds),
        "neighbour_heights": np.full(kinds.shape, np.nan),
    }
    course = _course_for(first, first.sections._replace(**level), brief)  # type: ignore[arg-type]
    heights = course.ground[:, None] + course.first_knot + course.knot_step * np.arange(course.table.shape[1])
    for other in others:
        theirs = _course_for(other, other.sections, brief)
        stations = np.searchsorted(other.bounds[1:-1], _distances_abreast(first, other, brief))[:, None]
        knots = np.rint((heights - theirs.ground[stations] - theirs.first_knot) / theirs.knot_step).astype(np.int64)
        bundles = brief.bundles_at(first.lane.name, first.bounds[1:] - first.stretch / 2)
        for is_there in (is_there for bundle, is_there in bundles if other.lane.name in bundle.names):
            course.table[is_there] += theirs.table[stations, knots.clip(0, theirs.table.shape[1] - 1)][is_there]
    return course


def _rate_all(fits: _Fits, brief: Brief) -> Rating:
    """Each mode's rating has its neighbours' sides too, as they then stood. This counts each side once, as it is."""
    total = 0.0
    for survey, course, vertical, kinds, _ in fits.values():
        bits, stations = works_at_stations(kinds), survey.bounds[1:] - survey.stretch / 2
        costs = measure_sections(_beside_neighbours(survey, fits, brief), vertical.at(stations), bits)[0][:, 2]
        total += (costs + course.prices[np.arange(len(bits)), bits >> 1]).sum() * survey.stretch
        total += sum(course.end_costs[bit >> 1] for bit in bits[np.diff(bits, prepend=1 << IN_EARTH) != 0])
    # A rough profile's slight excess is mended later.
    return Rating(float(round(sum(fit.rating.excess for fit in fits.values()), -2)), float(total))


def _rated(survey: Survey, course: Course, vertical: Vertical) -> _Fit:
    kinds, _, _, rating = choose_works(course, vertical)
    return _Fit(survey, course, vertical, kinds, rating)


def _fit(survey: Survey, fits: Mapping[str, _Fit], brief: Brief) -> _Fit:
    lone, survey = survey, _across_others(survey, fits, brief)
    limits, course = _limits_for(survey, brief), _course_for(survey, _beside_neighbours(survey, fits, brief), brief)
    fit = _rated(survey, course, fit_profile(survey, course, limits, brief.tick, is_rough=False))
    if not fit.rating.excess:
        return fit
    alone = _course_for(lone, lone.sections, brief) if _has_neighbour(lone) or lone is not survey else course
    if is_impossible(lone, alone, _sag_of(survey, limits)):
        raise describe_failure(survey, course, fit.vertical, bool(limits.radius), is_proven=True)
    return _rated(survey, course, mend_profile(survey, course, limits, fit.vertical, brief.tick))


def _across_others(survey: Survey, fits: Mapping[str, _Fit], brief: Brief) -> Survey:
    """Add a passage for each crossing of a graded mode that has a profile so far. No embankment may bury that mode."""
    lane, rules, added = survey.lane, brief.problem.layout.sharing or Sharing(), []
    for distances, angle in brief.mode_crossings if rules.headroom else ():
        for other in (
            fits[name] for name in distances.keys() & fits.keys() if distances.keys() - {name} == {lane.name}
        ):
            height = float(other.vertical.at(np.array([distances[other.survey.lane.name]]))[0])
            across = other.survey.lane.formation + lane.formation * math.cos(math.radians(angle))
            span = across / math.sin(math.radians(angle))
            added.append(Passage(distances[lane.name], height, rules.headroom, span, OVER | UNDER))
    return replace(survey, passages=sorted([*survey.passages, *added])) if added else survey


def _distances_abreast(survey: Survey, other: Survey, brief: Brief) -> Floats:
    """Find how far along another mode's line each of a mode's stations lies."""
    size, offsets = brief.problem.surface.grid.cell_size, brief.problem.layout.offsets
    apart, stations = offsets[other.lane.name] - offsets[survey.lane.name], survey.bounds[1:] - survey.stretch / 2
    abreast = shapely.points(points_beside(survey.middle, size, stations, apart, survey.stretch))
    return np.asarray(shapely.line_locate_point(shapely.LineString(other.middle), abreast) * size)


def _beside_neighbours(survey: Survey, fits: Mapping[str, _Fit], brief: Brief) -> Sections:
    """Enter the height and the kind of works of each neighbour that has a profile so far."""
    kinds, heights = survey.sections.neighbour_kinds.copy(), survey.sections.neighbour_heights.copy()
    for name, side, is_there in survey.neighbours:
        if other := fits.get(name):
            distances = _distances_abreast(survey, other.survey, brief)
            theirs = works_at_stations(other.kinds)[np.searchsorted(other.survey.bounds[1:-1], distances)]
            kinds[:, side] = np.where(is_there & (kinds[:, side] == UNKNOWN), theirs, kinds[:, side])
            heights[is_there, side] = other.vertical.at(distances)[is_there]
    return survey.sections._replace(neighbour_kinds=kinds, neighbour_heights=heights)
