"""How much the route depends on the weights of the criteria."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from corridor_db.errors import CorridorWarning, InputError
from corridor_db.geometry.stencil import stencils_over
from corridor_db.methods.layout import checked_number
from corridor_db.methods.result import Result
from corridor_db.progress import Progress, silent
from corridor_db.surfaces.build import Plan
from corridor_db.surfaces.grid import Surface

MAX_RUNS = 1000


def use_of_cells(
    plan: Plan, route: Callable[[Surface], Result], runs: int, spread: float, seed: int, progress: Progress
) -> NDArray[np.float32]:
    """The percentage of each cell that the corridor covers, on average over the runs.

    Each run scales every weight by a factor of its own, drawn evenly from within `spread` percent of 1.
    """
    if not isinstance(runs, int) or not 1 <= runs <= MAX_RUNS or not isinstance(seed, int) or seed < 0:
        raise InputError(f"Give from 1 to {MAX_RUNS:,} runs and a whole seed of 0 or more, not {runs!r} and {seed!r}.")
    if checked_number(spread, "The spread", positive=True) > 100:
        raise InputError(f"The spread is {spread:g}%. Give at most 100, so that no weight turns negative.")
    base = {mode: weights.values or [1.0] for mode, weights in plan.weights.items()}
    if sum(map(len, base.values())) < 2:
        raise InputError("The study has one mode and one criterion, so there are no weights to vary. Add criteria.")

    random, grid = np.random.default_rng(seed), plan.grid
    used = np.zeros((grid.rows, grid.columns), np.float32)
    for run in range(runs):
        progress("Varying the weights", run / runs)
        varied = {
            mode: (values * (1 + random.uniform(-spread, spread, len(values)) / 100)).tolist()
            for mode, values in base.items()
        }
        with warnings.catch_warnings(action="ignore", category=CorridorWarning):
            corridor = route(plan.read(silent, varied))
        for columns, rows, shares in stencils_over(grid.to_grid(corridor.footprint)):
            inside = shares > 1e-6
            used[rows[inside], columns[inside]] += shares[inside] * 100 / runs
    progress("Varying the weights", 1)
    return np.minimum(used, 100)
