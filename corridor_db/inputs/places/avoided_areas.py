"""Areas to avoid, on the grid."""

import pyproj
import shapely

from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.vectors import vector_files
from corridor_db.inputs.vectors.coverage import buffered
from corridor_db.inputs.vectors.projecting import area_around, on_grid
from corridor_db.inputs.vectors.tangles import refuse_tangled_together
from corridor_db.spec.sources import Avoid

MAX_AVOIDED_VERTICES = 200_000


def area_to_avoid(avoid: Avoid, grid: Grid, crs: pyproj.CRS | None) -> shapely.Geometry:
    """In grid units, and cut off a little way outside the grid."""
    buffer, name = avoid.buffer / grid.cell_size, avoid.vector or "An area to avoid"
    features = vector_files.features_to_avoid(avoid, crs, area_around(grid, buffer))
    shapes = on_grid(features, grid, name, buffer).shapes
    refuse_tangled_together(shapes, name)
    area = shapely.union_all(buffered(shapes, buffer))
    area = area.intersection(shapely.box(-1, -1, grid.columns + 1, grid.rows + 1))
    if shapely.get_num_coordinates(area) > MAX_AVOIDED_VERTICES:
        raise InputError(
            f"{name} has over {MAX_AVOIDED_VERTICES:,} vertices on the grid. Simplify it, or make it a barrier."
        )
    return area
