"""Compiling the search ahead of its first use."""

import numpy as np
import shapely

from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.geometry.terrain import Terrain
from corridor_db.notes import collecting
from corridor_db.problem.grid_query import AvoidedArea, GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.routing.query import solve_query
from corridor_db.search.bounds.thin_bound import measure_thin_distances
from corridor_db.spec.layout import Lane, Layout
from corridor_db.spec.profile import Profile
from corridor_db.spec.query import RouteQuery

_GRID = Grid(None, 0, 80, 10, 10, 16, 8, 10)
_ENDS, _VIA = ((2.5, 4.5), (13.5, 3.5)), ((8.5, 4.5),)


def compile_kernels() -> None:
    """Answer a few tiny queries that use every kernel that a request can, for both types of cost raster."""
    river = shapely.linestrings([[(8.2, 0), (8.2, 8)]])
    lines = Lines((LineLayer("river", ("mode",), 0, 0, river, np.array([1]), np.array([""], object), np.ones(1)),))
    terrain = Terrain(np.indices((8, 16), np.float32)[1] / 10, {})
    flat = Layout(modes=[Lane(name="mode", width=10)], headings=8)
    graded = Layout(modes=[Lane(name="mode", width=10, profile=Profile(max_grade=20))], min_radius=40)
    avoid = (AvoidedArea(shapely.Point(8, 1), ("mode",)),)
    with collecting(apart=True, quietly=True):
        for kind in np.float32, np.float64:
            surface = Surface(_GRID, np.ones((1, 8, 16), kind), terrain, lines)
            _answer(Problem.of(flat, surface), GridQuery(*_ENDS, avoid=avoid, options=RouteQuery(alternatives=2)))
            _answer(Problem.of(flat, surface), GridQuery(*_ENDS, via=_VIA))
            # The kernels of alignments have only one form.
            options = RouteQuery(align=True, curve_cost=1) if kind == np.float32 else RouteQuery()
            _answer(Problem.of(graded, surface), GridQuery(*_ENDS, via=_VIA, options=options))
        # Only routes that are longer than these use the thin bound.
        start = np.zeros(1, np.int64)
        measure_thin_distances(Problem.of(flat, surface).graph, start, start)


def _answer(problem: Problem, query: GridQuery) -> None:
    def solve(searched: route.Searched) -> route.Solved:
        searched.search.band(100)
        return route.in_process(searched)

    solve_query(problem, query, solve, Reporter())
