"""Compiling the search ahead of its first use."""

import numpy as np
import shapely

from corridor_db.methods import alternatives, mltg
from corridor_db.methods.layout import Layout
from corridor_db.methods.problem import Problem, Request
from corridor_db.progress import Reporter
from corridor_db.surfaces.grid import Grid, Surface


def compile_kernels() -> None:
    """Answer a tiny question that uses every kernel that a request can, for both types of cost raster."""
    request = Request((2.5, 4.5), (13.5, 4.5), avoid=((shapely.Point(8, 1), ("mode",)),))
    for kind in np.float32, np.float64:
        surface = Surface(Grid(None, 0, 8, 1, 1, 16, 8, 1), np.ones((1, 8, 16), kind))
        problem, trip = Problem(Layout(("mode",), (1,), {}, headings=8), surface).posed(request, Reporter())
        alternatives.find(problem, trip, mltg.search(problem, trip, Reporter()), alternatives.Wanted(2), Reporter())
