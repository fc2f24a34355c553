"""The ground as the searches see it for an overhead line: dearer wherever its towers would be in trouble.

No such ground is barred. If a line has to cross it all the same, the spotting can then say which span would do.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Floats
from corridor_db.design.overhead.failures import NoTowersError
from corridor_db.problem.problem import Problem
from corridor_db.spec.layout import Lane

# In what a cell of the line usually costs: the surcharges on a shore, in the middle of the longest span, and beyond.
_ON_A_SHORE, _AT_THE_LIMIT, _OUT_OF_REACH = 0.1, 2.0, 100.0
# Each failure makes all ground that holds no tower dearer. Near the place it adds this, and a tenth on other ground.
_AFTER_A_FAILURE = 5.0


def with_surcharges(problem: Problem, failures: Sequence[NoTowersError] = ()) -> Problem:
    costs = problem.surface.costs
    for lane in problem.layout.overhead:
        shares = _shares_for(problem, lane, [each for each in failures if each.mode == lane.name])
        if shares is not None:
            costs = costs.copy() if costs is problem.surface.costs else costs
            raster = costs[problem.layout.names.index(lane.name)]
            raster += shares * _usual_cost_of_a_cell(problem, lane, raster)
    return (
        problem if costs is problem.surface.costs else replace(problem, surface=problem.surface._replace(costs=costs))
    )


def _shares_for(problem: Problem, lane: Lane, failures: Sequence[NoTowersError]) -> Floats | None:
    from scipy import ndimage

    assert lane.towers is not None
    grid, _, terrain, _, spanned = problem.surface
    cells, reach = spanned.get(lane.name), lane.towers.max_span / grid.cell_size
    voids = np.isnan(terrain.heights) if terrain else np.False_
    if cells is None and not failures and not voids.any():
        return None
    problem.require_room("Ground that holds no tower", 40 * grid.rows * grid.columns)
    shares = np.zeros((grid.rows, grid.columns))
    if cells is not None and cells.any():
        # The shortest span that could pass over a cell, as a share of the longest.
        needed = (2 * ndimage.distance_transform_edt(cells) - 1) / reach if not cells.all() else shares + 2
        shares = (
            np.where(needed > 1, _OUT_OF_REACH, _ON_A_SHORE + _AT_THE_LIMIT * needed**2 + len(failures) ** 2) * cells
        )
    if voids.any():
        shares[ndimage.binary_dilation(voids, np.ones((3, 3), np.bool_))] = _OUT_OF_REACH
    for tries, failure in enumerate(failures, 1):
        rows, columns = np.ogrid[: grid.rows, : grid.columns]
        apart = np.hypot(columns + 0.5 - failure.place[0], rows + 0.5 - failure.place[1]) / max(reach, 2)
        holds_none: NDArray[np.bool_] | np.bool_ = np.False_ if cells is None else cells
        shares += _AFTER_A_FAILURE * tries * ((apart < 1 + tries) * holds_none + (apart < 1) / 10)
    return shares


def _usual_cost_of_a_cell(problem: Problem, lane: Lane, raster: Costs) -> float:
    """Spread all that the corridor usually pays for its length over the cells of this mode."""
    assert lane.towers is not None
    size, per_km = problem.surface.grid.cell_size, lane.towers.usual_cost_per_km + lane.cost_per_km
    sample = raster[:: 1 + len(raster) // 300, :: 1 + raster.shape[1] // 300]
    land = float(np.median(sample[np.isfinite(sample)])) if np.isfinite(sample).any() else 0.0
    return land + (per_km + problem.layout.cost_per_km) / 1000 * size**2 / lane.width or 1.0
