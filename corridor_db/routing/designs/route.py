"""A graded route as a design: from coarse grids alone if it is to be quick, and else from the proven corridor too."""

from collections.abc import Sequence
from dataclasses import replace

from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.geometry.kit import length_of
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop, distance_through
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.align.aligned import align_route, announce, made_from
from corridor_db.routing.align.controls import Controls
from corridor_db.routing.designs.alternatives import add_other_designs
from corridor_db.routing.designs.designer import STAGE, Designer, is_better
from corridor_db.routing.designs.detours import with_detours, without_profiles
from corridor_db.routing.designs.first_lines import find_first_lines, first_cell_size
from corridor_db.routing.designs.ribbons import Ribbons
from corridor_db.routing.route import in_process, result_of, search_query
from corridor_db.routing.route_notes import note_if_length_is_free
from corridor_db.routing.terrain.climb import check_climbs

# A route on the grid that is this many times as long as the straight line may be a loop.
_LOOPING = 1.5


def design_quickly(problem: Problem, query: GridQuery, progress: Reporter) -> Result | None:
    """It is None if no design was found."""
    # The route on flat ground takes little time. It places the ends, and knows the gaps that large cells close.
    flat = search_query(without_profiles(problem), query, progress)
    problem, route = replace(flat.problem, layout=problem.layout), result_of(flat.problem, flat.stops, in_process(flat))
    check_climbs(problem, flat.stops)
    note_if_length_is_free(problem.graph, flat.search.route)
    designer, best = _design_around(problem, query, flat.stops, route, _first_part(query, progress))
    return best and _with_alternatives(designer, query, best, progress)


def design_from_route(
    problem: Problem, query: GridQuery, stops: Sequence[Stop], route: Result, progress: Reporter
) -> Result:
    """It is never worse than what annealing makes of the route alone. With neither, it raises `NoProfileError`."""
    first = _first_part(query, progress)
    designer, best = _design_around(problem, query, stops, route, first.between(0, 0.6))
    try:
        alone = align_route(problem, query, route, first.between(0.6, 1, STAGE))
    except NoProfileError:
        if best is None:
            raise
    else:
        best = best if best and is_better(best, alone, query.options) else alone
    best = _with_alternatives(designer, query, best, progress)
    return replace(made_from(route, best), alternatives=tuple(made_from(route, each) for each in best.alternatives))


def _first_part(query: GridQuery, progress: Reporter) -> Reporter:
    progress(STAGE, 0)
    return progress.between(0, 1 / query.options.alternatives, STAGE)


def _design_around(
    problem: Problem, query: GridQuery, stops: Sequence[Stop], route: Result, progress: Reporter
) -> tuple[Designer, Result | None]:
    """The `route` on the study's own grid is one of the first lines, and the design keeps its ends and via points."""
    chords, apart = route.centre.chords, distance_through(problem, stops)
    usual = Ribbons.usual_cost(problem, route.cost, length_of(chords)) / length_of(chords) / problem.kit.width
    lines = find_first_lines(problem, query, apart, usual, progress.between(0, 0.17))
    cost = min((line.cost for line in lines), default=route.cost)
    usual *= max(cost / (route.cost or cost or 1), 1)
    ribbons = Ribbons.around(
        problem, query.options, first_cell_size(problem, apart), Ribbons.usual_cost(problem, cost, length_of(chords))
    )
    designer = Designer(problem, ribbons, Controls.of(problem, query, chords), stops)
    starts = [chords, *with_detours(problem, stops, lines, ribbons.widest, usual, progress.between(0.17, 0.2))]
    # With a large radius, a grid may need a loop just to end on the right cell. A design does not.
    if not query.via and length_of(chords) > _LOOPING * apart:
        starts.append(chords[[0, -1]])
    traces = designer.race(starts, progress.between(0.2, 0.55), reserves=2)
    return designer, designer.finish(traces, progress.between(0.55, 1))


def _with_alternatives(designer: Designer, query: GridQuery, best: Result, progress: Reporter) -> Result:
    options = query.options
    if options.alternatives > 1:
        best = add_other_designs(designer, query, best, progress.between(1 / options.alternatives, 1, STAGE))
    progress(STAGE, 1)
    others = (announce(other, options.min_tangent, "In an alternative: ") for other in best.alternatives)
    return replace(announce(best, options.min_tangent), alternatives=tuple(others))
