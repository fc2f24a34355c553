"""How much the route depends on the weights of the criteria."""

import numpy as np

from corridor_db import notes
from corridor_db.errors import InputError
from corridor_db.geometry.stencil import stencils_over
from corridor_db.inputs.build import Inputs
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.routing.grid_query import GridQuery
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import CellValues
from corridor_db.spec.tasks import Sensitivity


def use_of_cells(
    inputs: Inputs, problem: Problem, query: GridQuery, options: Sensitivity, progress: Reporter
) -> CellValues:
    """The percentage of each cell that the corridor covers, on average over the runs.

    Each run scales every weight by a factor of its own, drawn evenly from within `spread` percent of 1.
    """
    runs, spread = options.runs, options.spread
    base = {mode: weights.values or [1.0] for mode, weights in inputs.weights.items()}
    if sum(map(len, base.values())) < 2:
        raise InputError("The study has one mode and one criterion, so there are no weights to vary. Add criteria.")

    random, grid = np.random.default_rng(options.seed), inputs.grid
    problem.require_room("Varying the weights", problem.surface.costs.nbytes + 4 * grid.rows * grid.columns)
    best = route.cheapest(problem, query, progress.muted())
    used = np.zeros((grid.rows, grid.columns), np.float32)
    for run in range(runs):
        progress("Varying the weights", run / runs)
        varied = {
            mode: (values * (1 + random.uniform(-spread, spread, len(values)) / 100)).tolist()
            for mode, values in base.items()
        }
        # These would only repeat the notes of the first route.
        with notes.collecting(apart=True, quietly=True):
            surface = inputs.read(progress.muted(), varied)
            footprint = route.cheapest(Problem.of(problem.layout, surface), query, progress.muted()).footprint
        del surface
        for columns, rows, shares in stencils_over(grid.to_grid(footprint)):
            inside = shares > 1e-6
            used[rows[inside], columns[inside]] += shares[inside] * 100 / runs
    progress("Varying the weights", 1)
    return CellValues(np.minimum(used, 100), f"Used in {runs} runs, %", "sensitivity", (90, 50, 25, 5), True, best)
