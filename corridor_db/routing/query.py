"""Answering a whole query: its best route, then its alternatives, and then their alignments or designs."""

from dataclasses import replace

from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing import route
from corridor_db.routing.route import Searched, Solver
from corridor_db.routing.what_if.alternatives import add_alternatives, rank_again


def solve_query(problem: Problem, query: GridQuery, solve: Solver, progress: Reporter) -> Result:
    options = query.options
    if options.alternatives > 1:
        problem.require_room("Finding alternatives", problem.surface.costs.nbytes, whole=not problem.layout.graded)
    if problem.layout.graded and options.is_aligned:
        return _design(problem, query, solve, progress)
    note_unused_vertical_radii(problem)
    searched = route.search_query(problem, query, progress)
    best = route.result_of(searched.problem, searched.stops, solve(searched))
    if options.alternatives > 1:
        best = add_alternatives(best, searched, progress)
    searched.search.close()
    return _align_each(searched, best, progress) if options.is_aligned else best


def note_unused_vertical_radii(problem: Problem) -> None:
    for lane in problem.layout.modes:
        if lane.profile and lane.profile.vertical_radius:
            warn(Message("{mode} keeps its vertical_radius only in an alignment. Add {align:true}.", mode=lane.name))


def _design(problem: Problem, query: GridQuery, solve: Solver, progress: Reporter) -> Result:
    from corridor_db.routing.align.aligned import note_usual_vertical_radii
    from corridor_db.routing.designs.route import design_from_route, design_quickly

    note_usual_vertical_radii(problem)
    if query.options.quick:
        if design := design_quickly(problem, query, progress):
            return design
        warn(Message("{quick} found no design that keeps every rule, so the exact search runs after all."))
    searched = route.search_query(problem, query, progress)
    best = route.result_of(searched.problem, searched.stops, solve(searched))
    try:
        return design_from_route(searched.problem, query, searched.stops, best, progress)
    except NoProfileError as error:
        best = add_alternatives(best, searched, progress) if query.options.alternatives > 1 else best
        return replace(best, failure=f"The alignment failed, so this is the corridor on the grid. {error}")


def _align_each(searched: Searched, best: Result, progress: Reporter) -> Result:
    from corridor_db.routing.align.aligned import align_route, announce

    routes, options, aligned = (best, *best.alternatives), searched.query.options, list[Result]()
    for rank, each in enumerate(routes):
        step = progress.between(rank / len(routes), (rank + 1) / len(routes), "Aligning")
        label = "In an alternative: " if rank else ""
        aligned.append(announce(align_route(searched.problem, searched.query, each, step), options.min_tangent, label))
    return rank_again(replace(aligned[0], alternatives_note=best.alternatives_note), aligned[1:], options)
