"""Making ground dearer, so that a search keeps away from it."""

import shapely

from corridor_db.arrays import Costs
from corridor_db.geometry.stencil import stencils_over


def add_surcharge(costs: Costs, shape: shapely.Geometry, each_cell: float) -> Costs:
    """Copy the rasters, with more to pay for each cell under a shape in grid units."""
    dearer = costs.copy()
    for columns, rows, shares in stencils_over(shape.intersection(shapely.box(0, 0, *costs.shape[:0:-1]))):
        inside = shares > 1e-6
        dearer[:, rows[inside], columns[inside]] += shares[inside] * each_cell
    return dearer
