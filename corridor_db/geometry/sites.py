"""Sites: the features on which corridors may start or end, and the cells that they touch."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.stencil import cut_at_grid_lines, stencils_over

Value = str | int | float | bool | None


@dataclass(frozen=True, kw_only=True)
class Site:
    """A point, a line or a polygon. Every name here is public."""

    number: int
    """Its place among the features that were given, from 1."""
    name: str
    """From an attribute that looks like a name. Without one, it is # and its number."""
    attributes: dict[str, Value] = field(default_factory=dict, repr=False, hash=False)
    shape: shapely.Geometry = field(repr=False)
    """In the study's CRS, and cut off at the border of the grid. Of one off the grid, at most a point is left."""
    cost: float = field(default=0.0, repr=False)
    """Its own cost as a target, from the attribute that `target_cost` names."""
    has_coordinates: bool = field(default=True, repr=False)
    """A row of a table may have none yet. Its shape is then empty."""


def cells_of(shape: shapely.Geometry, depth: float | None) -> Ints:
    """Rows of (column, row) for a line or a polygon in grid units. A polygon is taken only to any `depth` in cells."""
    if shape.area:
        rim = shape if depth is None else shape.difference(shape.buffer(-depth, quad_segs=2))
        return np.vstack([np.empty((0, 2), np.int64), *(np.column_stack(part[:2]) for part in stencils_over(rim))])
    return np.unique(np.floor(points_along(shape)).astype(np.int64), axis=0)


def points_along(shape: shapely.Geometry) -> Floats:
    """A point in each cell that a line, or a polygon's outline, passes through."""
    cut = [
        cut_at_grid_lines(shapely.get_coordinates(line))
        for line in (shapely.get_rings(shape) if shape.area else [shape])
    ]
    return np.vstack([(points[:-1] + points[1:]) / 2 for points in cut])


def simple_parts(shape: shapely.Geometry) -> list[shapely.Geometry]:
    """Its single points, lines and polygons."""
    if not hasattr(shape, "geoms"):
        return [] if shape.is_empty else [shape]
    return [part for inner in shape.geoms for part in simple_parts(inner)]
