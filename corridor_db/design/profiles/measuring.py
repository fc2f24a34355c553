"""From a fitted profile to its earthworks on true cross-sections."""

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.design.profiles.earthworks import Earthworks
from corridor_db.design.profiles.survey import Survey
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.profile.course import AT_ABUTMENT, IN_TUNNEL, ON_BRIDGE, Course
from corridor_db.search.profile.sections import Sections, measure_sections

# Of a stretch: neither part of one that is split is shorter. One of under ten times that has no wall.
_SLIVER = 0.01


def works_at_stations(kinds: Ints) -> Ints:
    """Give a course's kinds as bits. The section of a stretch at an abutment or a portal is that of its earthworks."""
    return np.array([EARTH, BRIDGE, TUNNEL, EARTH, EARTH])[kinds]


def measure_earthworks(
    survey: Survey, course: Course, vertical: Vertical, kinds: Ints, sections: Sections, grid: Grid
) -> Earthworks:
    """`kinds` are the course's, and `sections` has the neighbours' profiles."""
    heights, bits = vertical.at(survey.bounds), works_at_stations(kinds)
    areas, (reaches, walls, toes) = measure_sections(sections, (heights[1:] + heights[:-1]) / 2, bits)

    # A stretch at an abutment or a portal becomes two, which meet where the profile comes within the structure's limit.
    split = np.flatnonzero(kinds >= AT_ABUTMENT)
    is_bridge, at_bounds = kinds[split] == AT_ABUTMENT, np.column_stack([heights[split], heights[split + 1]])
    lacking = np.where(
        is_bridge[:, None], course.lows[split, ON_BRIDGE] - at_bounds, at_bounds - course.highs[split, IN_TUNNEL]
    )
    opens = kinds[np.minimum(split + 1, len(kinds) - 1)] == kinds[split] - 2
    outer, inner = np.where(opens[:, None], lacking, lacking[:, ::-1]).T
    in_earth = (outer.clip(0) / np.maximum(outer - inner, 1e-9)).clip(_SLIVER, 1 - _SLIVER)
    bounds = np.insert(
        survey.bounds, split + 1, survey.bounds[split] + survey.stretch * np.where(opens, in_earth, 1 - in_earth)
    )
    stations = np.insert(np.arange(len(kinds)), split, split)
    bits = bits[stations]
    bits[split + np.arange(len(split)) + opens] = np.where(is_bridge, BRIDGE, TUNNEL)
    is_earth = (bits == EARTH)[:, None]
    cut, fill = (areas[stations, :2] * is_earth).T
    return Earthworks(
        lane=survey.lane,
        middle=survey.middle,
        cell_size=grid.cell_size,
        vertical=vertical,
        bounds=bounds,
        kinds=bits,
        cut=cut,
        fill=fill,
        reaches=reaches[stations] * is_earth,
        walls=walls[stations] * is_earth * (np.diff(bounds) > 10 * _SLIVER * survey.stretch)[:, None],
        toes=toes[stations],
        rooms=sections.room[stations],
    )
