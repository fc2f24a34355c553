"""The near-optimal zone: how much more the best corridor through each cell costs."""

import numpy as np

from corridor_db.errors import InputError
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import CellValues
from corridor_db.routing import route

ZONE_LEVELS = 1, 2, 5, 10
ZONE_LIMIT = 1000
"""In percent. The zone has no data where the best corridor is more expensive by more."""


def find_zone(problem: Problem, query: GridQuery, progress: Reporter) -> CellValues:
    problem.refuse_local_terms("zone")
    problem.require_room("The zone", 4 * problem.graph.rows * problem.graph.columns, whole=True)
    searched = route.search_query(problem, query, progress)
    search = searched.search
    if not search.optimum:
        raise InputError("The best corridor costs nothing, so no other can be compared with it. Add a cost_per_km.")
    costs = search.costs_through_cells(search.optimum * (1 + ZONE_LIMIT / 100))
    best = route.result_of(searched.problem, searched.stops, route.in_process(searched))
    values = np.asarray((costs / costs.min() - 1) * 100)
    return CellValues(values, "Extra cost over the best corridor, %", "zone", ZONE_LEVELS, False, best)
