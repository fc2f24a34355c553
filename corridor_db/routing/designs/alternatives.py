"""Designs that really differ. Each is made as the first was, with the ground near those before it made dearer."""

from dataclasses import replace

import shapely

from corridor_db.geometry.kit import length_of
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.stops import distance_through
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.align.controls import in_grid_units
from corridor_db.routing.designs.designer import Designer
from corridor_db.routing.designs.detours import with_detours
from corridor_db.routing.designs.first_lines import find_first_lines
from corridor_db.routing.what_if.alternatives import describe_shortfall, shared_with
from corridor_db.routing.what_if.surcharges import add_surcharge

# Each try: how far beyond the least separation the ground is dearer, as a share of the widest ribbon, and by what share
# of the corridor's cost. So another valley is preferred, and a line close by is the last resort.
_TRIES = (0.5, 0.3), (0.5, 1.5), (0.0, 1.0), (0.0, 6.0)


def add_other_designs(designer: Designer, query: GridQuery, first: Result, progress: Reporter) -> Result:
    """Return the cheapest of all the designs, with the others as its alternatives."""
    options, taken, tries = query.options, [first], list(_TRIES)
    while tries and len(taken) < options.alternatives:
        done = 1 - (1 - (len(taken) - 1) / (options.alternatives - 1)) * 0.5 ** (len(_TRIES) - len(tries))
        step = progress.between(done, done + (1 - done) / (options.alternatives - len(taken) + 1))
        other = _design_aside(designer, query, taken, *tries[0], step)
        if other and other.cost <= first.cost * (1 + options.max_extra / 100):
            taken.append(other)
        else:
            tries.pop(0)
    best, *others = sorted(taken, key=lambda design: design.cost)
    others = [other for other in others if other.cost <= best.cost * (1 + options.max_extra / 100)]
    for rank, other in enumerate(others):
        others[rank] = replace(other, shared=shared_with(other, [best, *others[:rank]], options.min_separation))
    return replace(best, alternatives=tuple(others), alternatives_note=describe_shortfall(1 + len(others), options))


def _design_aside(
    designer: Designer, query: GridQuery, taken: list[Result], apart: float, surcharge: float, progress: Reporter
) -> Result | None:
    problem, options, grid = designer.problem, query.options, designer.problem.surface.grid
    chords = [design.centre.chords for design in taken]
    width, lines = problem.layout.width / grid.cell_size, shapely.MultiLineString(chords)
    separation = options.min_separation / grid.cell_size
    usual = taken[0].cost / length_of(chords[0]) / sum(problem.layout.widths) * grid.cell_size
    near = lines.buffer(width / 2 + max(separation, apart * designer.ribbons.widest))
    costs = add_surcharge(problem.surface.costs, near, surcharge * usual)
    dearer = replace(problem, surface=problem.surface._replace(costs=costs))
    distance = distance_through(problem, designer.stops)
    first_lines, widest = (
        find_first_lines(dearer, query, distance, usual, progress.between(0, 0.17)),
        designer.ribbons.widest,
    )
    starts = with_detours(dearer, designer.stops, first_lines, widest, usual, progress.between(0.17, 0.2))
    pushed = replace(designer, ribbons=replace(designer.ribbons, problem=dearer))
    traces = pushed.race([*starts, chords[0]], progress.between(0.2, 0.55))

    def is_apart(points: shapely.LineString) -> bool:
        """A rough test that spares the fitting."""
        within = (points.intersection(line.buffer(separation + width / 2)).length for line in lines.geoms)
        return bool(100 * max(within) <= (options.max_shared + 10) * points.length)

    apart_enough = [trace for trace in traces if is_apart(shapely.LineString(in_grid_units(grid, trace.points)))]
    other = pushed.finish(apart_enough, progress.between(0.55, 1))
    return other if other and shared_with(other, taken, options.min_separation) <= options.max_shared else None
