"""The earthworks of all graded modes of a corridor, which share the ground between them.

Neighbours are fitted in turn, each to the others as they stand, and the least flexible first. That is not proven to
give the cheapest pair. It depends on nothing but the line, so pricing an alignment's centre line gives its own cost.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Ints
from corridor_db.design.profiles.earthworks import Earthworks, points_beside
from corridor_db.design.profiles.ends import graded_between
from corridor_db.design.profiles.failures import check_climb, describe_failure, is_impossible
from corridor_db.design.profiles.fitting import fit_profile, limits_of
from corridor_db.design.profiles.limits import course_of
from corridor_db.design.profiles.on_grid import along_route
from corridor_db.design.profiles.survey import Survey, survey_mode
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.profile.course import Course, choose_works
from corridor_db.search.profile.sections import UNKNOWN, Sections, measure_sections


class _Fit(NamedTuple):
    survey: Survey
    course: Course
    vertical: Vertical
    kinds: Ints
    """As bits."""
    fits: bool


def design_earthworks(modes: Sequence[ModeDesign], brief: Brief) -> dict[str, Earthworks]:
    """Design each graded mode: a route on the grid by the search's model, and any other line on true sections."""
    problem, graded = brief.problem, [mode for mode in modes if mode.lane.profile]
    if brief.stops:
        between = (graded_between(problem, mode.lane, brief.stops) for mode in graded)
        return {each.lane.name: along_route(problem, each, brief.edges).earthworks for each in between}
    surveys = sorted((survey_mode(mode, brief) for mode in graded), key=lambda survey: limits_of(survey.lane).grade)
    for survey in surveys:
        check_climb(survey)
    fits, are_neighbours = _fit_in_turn(surveys, brief), any(map(_has_neighbour, surveys))
    if are_neighbours and not all(fit.fits for fit in fits.values()):
        others = _fit_in_turn(surveys[::-1], brief)
        fits = others if all(fit.fits for fit in others.values()) else fits
    for fit in fits.values():
        if not fit.fits:
            raise describe_failure(
                fit.survey, fit.course, fit.vertical, _has_curves(fit.survey, brief), is_proven=False
            )
    return {mode.lane.name: _measure(fits[mode.lane.name], fits, brief) for mode in graded}


def _has_neighbour(survey: Survey) -> bool:
    return bool((survey.sections.neighbour_kinds == UNKNOWN).any())


def _has_curves(survey: Survey, brief: Brief) -> bool:
    assert survey.lane.profile is not None
    return brief.is_aligned or survey.lane.profile.vertical_radius is not None


def _fit_in_turn(surveys: Sequence[Survey], brief: Brief) -> dict[str, _Fit]:
    fits: dict[str, _Fit] = {}
    for survey in filter(_has_neighbour, surveys):
        fits[survey.lane.name] = _fit(survey, fits, brief, is_rough=True)
    for survey in surveys:
        fits[survey.lane.name] = _fit(survey, fits, brief, is_rough=False)
    # One that had no room beside a rough profile may have it beside the finished one.
    for survey in filter(_has_neighbour, surveys[:-1]):
        if not fits[survey.lane.name].fits:
            fits[survey.lane.name] = _fit(survey, fits, brief, is_rough=False)
    return fits


def _fit(survey: Survey, fits: Mapping[str, _Fit], brief: Brief, *, is_rough: bool) -> _Fit:
    size, limits, sag = brief.problem.surface.grid.cell_size, limits_of(survey.lane), 0.0
    if has_curves := _has_curves(survey, brief):
        sag = min(survey.stretch**2 / 8 / limits.radius, limits.grade * survey.stretch / 2)
    else:
        limits = limits._replace(radius=0.0)
    course = course_of(survey, _beside_neighbours(survey, fits, brief), sag, size, brief.tick)
    vertical = fit_profile(survey, course, limits, brief.tick, is_rough=is_rough)
    kinds, _, _, (excess, _) = choose_works(course, vertical)
    if excess and not is_rough:
        alone = course_of(survey, survey.sections, 0.0, size, brief.tick) if _has_neighbour(survey) else course
        if is_impossible(survey, alone, sag):
            raise describe_failure(survey, course, vertical, has_curves, is_proven=True)
    return _Fit(survey, course, vertical, 1 << kinds, not excess)


def _beside_neighbours(survey: Survey, fits: Mapping[str, _Fit], brief: Brief) -> Sections:
    """Enter the height and the kind of works of each neighbour that has a profile so far."""
    size, offsets = brief.problem.surface.grid.cell_size, brief.problem.layout.offsets
    kinds, heights = survey.sections.neighbour_kinds.copy(), survey.sections.neighbour_heights.copy()
    for side, flank in enumerate(survey.flanks):
        if flank.neighbour and (other := fits.get(flank.neighbour.name)):
            apart, stations = (
                offsets[flank.neighbour.name] - offsets[survey.lane.name],
                survey.bounds[1:] - survey.stretch / 2,
            )
            abreast = shapely.points(points_beside(survey.middle, size, stations, apart, survey.stretch))
            distances = shapely.line_locate_point(shapely.LineString(other.survey.middle), abreast) * size
            theirs = other.kinds[np.searchsorted(other.survey.bounds[1:-1], distances)]
            kinds[:, side], heights[:, side] = (
                np.where(kinds[:, side] == UNKNOWN, theirs, kinds[:, side]),
                other.vertical.at(distances),
            )
    return survey.sections._replace(neighbour_kinds=kinds, neighbour_heights=heights)


def _measure(fit: _Fit, fits: Mapping[str, _Fit], brief: Brief) -> Earthworks:
    survey, sections = fit.survey, _beside_neighbours(fit.survey, fits, brief)
    heights = fit.vertical.at(survey.bounds)
    areas, (reaches, walls, toes) = measure_sections(sections, (heights[1:] + heights[:-1]) / 2, fit.kinds)
    return Earthworks(
        lane=survey.lane,
        middle=survey.middle,
        cell_size=brief.problem.surface.grid.cell_size,
        vertical=fit.vertical,
        bounds=survey.bounds,
        kinds=fit.kinds,
        cut=areas[:, 0],
        fill=areas[:, 1],
        reaches=reaches,
        walls=walls,
        toes=toes,
        rooms=sections.room,
    )
