"""A problem and its query on larger cells."""

import shapely

from corridor_db.geometry.coarse import coarser_surface
from corridor_db.geometry.kits import kit_for
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop, prepared
from corridor_db.progress import Reporter


def on_coarser_grid(
    problem: Problem, query: GridQuery, factor: int, barrier_cost: float, progress: Reporter, *, gentle: bool
) -> tuple[Problem, GridQuery, list[Stop]]:
    """Where a barrier takes only part of a larger cell, each of its own cells costs `barrier_cost`."""
    origin, destination, *via = ((x / factor, y / factor) for x, y in (query.origin, query.destination, *query.via))
    avoid = tuple(area._replace(shape=shapely.transform(area.shape, lambda xy: xy / factor)) for area in query.avoid)
    query = query._replace(origin=origin, destination=destination, via=tuple(via), avoid=avoid)
    surface = coarser_surface(problem.surface, factor, barrier_cost)
    kit = kit_for(problem.layout, surface.grid.cell_size, gentle=gentle)
    coarse, stops = prepared(Problem(problem.layout, surface, kit, problem.term_kinds), query, progress)
    return coarse, query, stops
