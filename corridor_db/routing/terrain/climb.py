"""What the heights of a route's ends already tell, before any search."""

from collections.abc import Sequence

import numpy as np

from corridor_db.design.profiles.ends import heights_at_stop
from corridor_db.errors import InputError
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop, distance_through
from corridor_db.spec.layout import Lane


def check_climbs(problem: Problem, stops: Sequence[Stop]) -> None:
    """Refuse ends that are too far apart in height for the grid, and say if a mode has to wind to make the climb."""
    grid = problem.surface.grid
    # Two passes of a corridor cannot lie closer together than its width, nor than the grid can tell apart.
    room = grid.rows * grid.columns * grid.cell_size**2 / max(problem.layout.width, grid.cell_size / 2)
    for lane in problem.layout.graded:
        if climb := describe_climb(problem, lane, stops):
            if _length_needed(problem, lane, stops)[1] > room:
                text = "{climb} The whole grid has room for only {room:,.1f km} of corridor. Raise max_grade, widen "
                raise InputError(Message(text + "the extent, or check the heights' unit.", climb=climb, room=room))
            warn(climb + " So no direct line keeps that grade, and the route has to wind or loop.")


def describe_climb(problem: Problem, lane: Lane, stops: Sequence[Stop]) -> str:
    """It is empty if a straight line through the stops is long enough."""
    assert lane.profile is not None
    (rise, needed), apart = (
        _length_needed(problem, lane, stops),
        distance_through(problem, stops) * problem.surface.grid.cell_size,
    )
    if needed <= apart:
        return ""
    text = "The ends differ by {rise:,.0f m} in height, which takes {needed:{far}} at the max_grade of {mode!r}, "
    text += "{grade:g}%, and they are {apart:{near}} apart."
    far, near = (",.1f km" if metres > 1000 and needed - apart > 200 else ",.0f m" for metres in (needed, apart))
    return Message(
        text, far=far, near=near, rise=rise, needed=needed, mode=lane.name, grade=lane.profile.max_grade, apart=apart
    )


def _length_needed(problem: Problem, lane: Lane, stops: Sequence[Stop]) -> tuple[float, float]:
    """The least difference in height between the ends, and the metres of route that it takes."""
    assert lane.profile is not None
    starts, ends = (
        heights_at_stop(problem, lane, stops[0], "origin")[1],
        heights_at_stop(problem, lane, stops[-1], "destination")[1],
    )
    rise = float(np.max([starts.min() - ends.max(), ends.min() - starts.max(), 0]))
    return rise, rise * 100 / lane.profile.max_grade
