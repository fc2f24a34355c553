"""Compiling the search ahead of its first use."""

import numpy as np
import shapely

from corridor_db.costs import BASIC_TERMS
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.progress import Reporter
from corridor_db.routing import alternatives, route
from corridor_db.routing.grid_query import AvoidedArea, GridQuery
from corridor_db.routing.problem import Problem
from corridor_db.spec.layout import Lane, Layout
from corridor_db.spec.query import RouteQuery


def compile_kernels() -> None:
    """Answer a tiny query that uses every kernel that a request can, for both types of cost raster."""
    avoid = (AvoidedArea(shapely.Point(8, 1), ("mode",)),)
    query = GridQuery((2.5, 4.5), (13.5, 4.5), avoid=avoid, options=RouteQuery(alternatives=2))
    layout, grid = Layout(modes=[Lane(name="mode", width=1)], headings=8), Grid(None, 0, 8, 1, 1, 16, 8, 1)
    for kind in np.float32, np.float64:
        problem = Problem.of(layout, Surface(grid, np.ones((1, 8, 16), kind)), BASIC_TERMS)
        searched = route.search(problem, query, Reporter())
        best = route.result_of(searched.problem, searched.stops, route.in_process(searched))
        alternatives.added_to(best, searched, Reporter())
