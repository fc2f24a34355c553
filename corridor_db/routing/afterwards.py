"""What a query asks for once its best route is found: alternatives, and then alignments."""

from corridor_db.errors import InputError
from corridor_db.notes import warn
from corridor_db.palette import amount
from corridor_db.progress import Reporter
from corridor_db.routing import alternatives, route
from corridor_db.routing.grid_query import GridQuery
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Result
from corridor_db.routing.route import Searched, Solver
from corridor_db.routing.terrain.profiles import NoProfileError


def answered(problem: Problem, query: GridQuery, solve: Solver, progress: Reporter) -> Result:
    """The best route, with all that the query asks for."""
    check_options(problem, query)
    searched = route.search(problem, query, progress)
    return completed(route.result_of(searched.problem, searched.stops, solve(searched)), searched, progress)


def check_options(problem: Problem, query: GridQuery) -> None:
    """Before the search, so that it is not wasted."""
    alternatives.check(problem, query)
    layout = problem.layout
    if query.options.is_aligned and layout.geometry != "true-width":
        raise InputError(
            f"The {layout.geometry} geometry cannot be combined with an alignment. Use the true-width geometry."
        )
    for lane in layout.graded:
        if lane.profile and lane.profile.vertical_radius and not query.options.is_aligned:
            warn(f"{lane.name} keeps its vertical_radius only in an alignment. Add --align.")


def completed(best: Result, searched: Searched, progress: Reporter) -> Result:
    options = searched.query.options
    if options.alternatives > 1:
        best = alternatives.added_to(best, searched, progress)
    if not options.is_aligned:
        return best
    from corridor_db.routing.align.aligned import aligned

    first, others = aligned(searched.problem, searched.query, best, progress), []
    for other in best.alternatives:
        try:
            others.append(aligned(searched.problem, searched.query, other, progress))
        except NoProfileError:
            warn(
                f"The alternative that costs {amount(other.cost)} on the grid is left out: no alignment of it with "
                "vertical curves was found. Without --align, you get it."
            )
    return alternatives.compared_again(first, others, options)
