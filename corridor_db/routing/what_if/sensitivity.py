"""How much the route depends on the weights of the criteria."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import shapely

from corridor_db import notes
from corridor_db.arrays import Costs, Floats
from corridor_db.errors import InputError
from corridor_db.geometry import outline
from corridor_db.geometry.stencil import stencils_over
from corridor_db.inputs.build import Inputs
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter, silent
from corridor_db.results.result import CellValues
from corridor_db.routing import route
from corridor_db.spec.tasks import Sensitivity

VariedWeights = dict[str, list[float]]
Workers = Callable[[Iterable[Costs], Sequence[Floats]], list[list[int]]]
"""Given each criterion's part of the costs and each run's weights for them, returns the edges of each run's route."""


def use_of_cells(
    inputs: Inputs,
    problem: Problem,
    query: GridQuery,
    options: Sensitivity,
    progress: Reporter,
    workers: Workers | None,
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
    varied = [
        {
            mode: (values * (1 + random.uniform(-spread, spread, len(values)) / 100)).tolist()
            for mode, values in base.items()
        }
        for _ in range(runs)
    ]
    used = np.zeros((grid.rows, grid.columns), np.float32)
    footprints = (
        _vary_on_workers(inputs, problem, varied, workers)
        if workers
        else _vary_in_process(inputs, problem, query, varied, progress)
    )
    for footprint in footprints:
        for columns, rows, shares in stencils_over(footprint):
            inside = shares > 1e-6
            used[rows[inside], columns[inside]] += shares[inside] * 100 / runs
    progress("Varying the weights", 1)
    return CellValues(np.minimum(used, 100), f"Used in {runs} runs, %", "sensitivity", (90, 50, 25, 5), True, best)


def _vary_in_process(
    inputs: Inputs, problem: Problem, query: GridQuery, varied: Sequence[VariedWeights], progress: Reporter
) -> Iterator[shapely.Geometry]:
    """Each run's footprint in grid units."""
    for run, weights in enumerate(varied):
        progress("Varying the weights", run / len(varied))
        # These would only repeat the notes of the first route.
        with notes.collecting(apart=True, quietly=True):
            surface = problem.surface._replace(costs=inputs.read_costs(progress.muted(), weights))
            footprint = route.cheapest(Problem.of(problem.layout, surface), query, progress.muted()).footprint
        del surface
        yield inputs.grid.to_grid(footprint)


def _vary_on_workers(
    inputs: Inputs, problem: Problem, varied: Sequence[VariedWeights], workers: Workers
) -> Iterator[shapely.Geometry]:
    most = max(map(len, varied[0].values()))

    def part(number: int) -> Costs:
        alone = {mode: [float(place == number) for place in range(len(row))] for mode, row in varied[0].items()}
        with notes.collecting(apart=True, quietly=True):
            return inputs.read_costs(silent, alone)

    tables = [np.array([row + [0.0] * (most - len(row)) for row in weights.values()]).T for weights in varied]
    for edges in workers(map(part, range(most)), tables):
        yield shapely.union_all(outline.polygons(problem.kit, problem.graph.placed(edges)))
