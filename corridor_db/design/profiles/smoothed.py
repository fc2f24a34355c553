"""A graded mode's profile along any line, with vertical curves if it is to have them.

It depends on nothing but the line, so pricing an alignment's centre line gives that alignment's own cost.
"""

from dataclasses import replace

import numpy as np

from corridor_db.design.profiles.levels import Fitted, checked_fit, closest_along
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.vertical import Vertical
from corridor_db.search.align.grades import Limits
from corridor_db.search.align.smooth import GroundAlong, first_fit, smoothed
from corridor_db.spec.layout import Lane

# In metres, for a max_grade of 1%. Steeper modes are slower, and take tighter curves in proportion.
_USUAL_RADIUS = 10_000


def limits_of(lane: Lane) -> Limits:
    """A trace inside the mode's own, so that rounding in an output cannot take a profile past them."""
    assert lane.profile is not None
    return Limits(lane.profile.max_grade / 100 * (1 - 1e-6), vertical_radius_of(lane) * (1 + 1e-5))


def vertical_radius_of(lane: Lane) -> float:
    assert lane.profile is not None
    return lane.profile.vertical_radius or float(f"{_USUAL_RADIUS / max(lane.profile.max_grade, 1):.2g}")


def along_line(mode: ModeDesign, brief: Brief) -> Fitted:
    """Fit a mode's profile. It gets vertical curves if it has a `vertical_radius`, or in an alignment."""
    lane, tick, polygon = mode.lane, brief.tick, brief.problem.surface.grid.to_grid(mode.strip.polygon)
    assert lane.profile is not None
    rough, end = closest_along(brief.problem, lane, mode.axis.chords, polygon, brief.heights, tick)
    if not (brief.is_aligned or lane.profile.vertical_radius):
        return checked_fit(rough)
    course, limits = rough.course, limits_of(lane)
    stations, heights = rough.vertical.stations, rough.vertical.heights
    headrooms = np.column_stack([rough.crossing_stations, course.headrooms[:, 2:] * rough.step + (rough.bottom, 0)])
    along = rough.stations, float(course.stretch[0]), course.ground, course.tilt, course.allowed
    ground = GroundAlong(course.rates, rough.bottom, rough.step, *along, headrooms)
    # Levels end on the one nearest to the true end.
    ends = np.array([heights[0], end])
    starts = first_fit(replace(rough.vertical, heights=np.append(heights[:-1], end)), limits)
    for start in starts, Vertical(stations[[0, -1]], ends, np.zeros(2)):
        if curved := smoothed(ground, start, limits, tick):
            fitted = replace(rough, curved=curved)
            return checked_fit(fitted if fitted.fits or rough.fits else rough)
    # The true end is just too steep to reach, so the nearest level has to do.
    return checked_fit(replace(rough, curved=Vertical(stations[[0, -1]], heights[[0, -1]], np.zeros(2))))
