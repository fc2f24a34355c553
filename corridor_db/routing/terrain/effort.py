"""Telling early that a search with heights will take long."""

from collections.abc import Sequence

from corridor_db.design.profiles.ends import Graded
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop, distance_through

# A search that may visit this many states takes about half a minute on two cores. It is no clock that decides, so that
# the same input gives the same notes.
_MANY_STATES = 4e9
# The most that a sweep is taken to spread up and down, in metres.
_DEEPEST = 600


def count_states(problem: Problem, stops: Sequence[Stop], mode: Graded) -> float:
    """Estimate how many terminals and levels lie between the ends."""
    lattice, cells = mode.lattice, min(distance_through(problem, stops) ** 2, problem.surface.costs[0].size)
    return cells * len(problem.kit.headings) * min(lattice.levels, _DEEPEST / lattice.step)


def note_if_long(problem: Problem, query: GridQuery, stops: Sequence[Stop], modes: Sequence[Graded]) -> None:
    if not query.options.quick and sum(count_states(problem, stops, mode) for mode in modes) > _MANY_STATES:
        text = (
            "The exact search with heights may take minutes and several GB here, with ends {cells:,.0f} cells apart. "
            "For a design in far less time, which is not proven, use `route` with {quick:true}."
        )
        warn(Message(text, cells=distance_through(problem, stops)))
