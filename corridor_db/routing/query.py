"""Answering a whole query: its best route, then its alternatives, and then their alignments."""

from dataclasses import replace

from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.palette import amount
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing import route
from corridor_db.routing.route import Solver
from corridor_db.routing.what_if.alternatives import add_alternatives, rank_again


def solve_query(problem: Problem, query: GridQuery, solve: Solver, progress: Reporter) -> Result:
    options = query.options
    if options.alternatives > 1:
        problem.require_room("Finding alternatives", problem.surface.costs.nbytes, whole=not problem.layout.graded)
    for lane in problem.layout.modes:
        if lane.profile and lane.profile.vertical_radius and not options.is_aligned:
            warn(Message("{mode} keeps its vertical_radius only in an alignment. Add {align:true}.", mode=lane.name))
    searched = route.search_query(problem, query, progress)
    best = route.result_of(searched.problem, searched.stops, solve(searched))
    if options.alternatives > 1:
        best = add_alternatives(best, searched, progress)
    if not options.is_aligned:
        return best
    from corridor_db.routing.align.aligned import align_route

    try:
        first, others = align_route(searched.problem, query, best, progress), []
    except NoProfileError as error:
        return replace(best, failure=f"The alignment failed, so this is the corridor on the grid. {error}")
    for other in best.alternatives:
        try:
            others.append(align_route(searched.problem, query, other, progress))
        except NoProfileError:
            warn(
                f"The alternative that costs {amount(other.cost)} on the grid is left out: no alignment of it with "
                "a profile was found. Without an alignment, you get it."
            )
    return rank_again(first, others, options)
