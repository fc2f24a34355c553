"""Shapes as their straight segments."""

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints


def segments_in(shapes: NDArray[np.object_]) -> tuple[Floats, Floats, Ints]:
    """List the segments of lines and of polygons' rings: their starts, their ends, and their shapes' indices."""
    # Twice, since a collection may hold shapes of several parts.
    parts, shape_of = shapely.get_parts(shapes, return_index=True)
    parts, outer = shapely.get_parts(parts, return_index=True)
    rings, ringed = shapely.get_rings(parts, return_index=True)
    open_parts = np.flatnonzero(shapely.get_dimensions(parts) == 1)
    points, line = shapely.get_coordinates(np.concatenate([parts[open_parts], rings]), return_index=True)
    first = np.flatnonzero((np.diff(line) == 0) & np.diff(points, axis=0).any(axis=1))
    return points[first], points[first + 1], shape_of[outer][np.concatenate([open_parts, ringed])][line[first]]
