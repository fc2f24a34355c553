"""The near-optimal zone: how much more the best corridor through each cell costs."""

import numpy as np

from corridor_db.errors import InputError
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.routing.grid_query import GridQuery
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import CellValues
from corridor_db.search import detours
from corridor_db.search.solve import Search

ZONE_LIMIT = 1000
"""In percent. The zone has no data where the best corridor is more expensive by more."""


def zone(problem: Problem, query: GridQuery, progress: Reporter) -> CellValues:
    if query.via:
        raise InputError("The zone cannot be combined with via points. Leave them out.")
    problem.refuse_local_terms("The zone")
    if problem.layout.graded:
        name = problem.layout.graded[0].name
        raise InputError(
            f"The zone cannot be combined with the profile of {name!r}. Leave that out, or ask for alternatives."
        )
    problem.require_room("The zone", 4 * problem.graph.rows * problem.graph.columns, whole=True)
    searched = route.search(problem, query, progress)
    search = searched.search
    assert isinstance(search, Search)
    if not search.optimum:
        raise InputError("The best corridor costs nothing, so no other can be compared with it. Add a cost_per_km.")
    costs = detours.through_each_cell(searched.problem.graph, search, search.optimum * (1 + ZONE_LIMIT / 100))
    best = route.result_of(searched.problem, searched.stops, route.in_process(searched))
    values = np.asarray((costs / costs.min() - 1) * 100)
    return CellValues(values, "Extra cost over the best corridor, %", "zone", (1, 2, 5, 10), False, best)
