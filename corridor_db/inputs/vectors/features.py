"""Features as every reader gives them."""

import json
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray

from corridor_db.arrays import Bounds
from corridor_db.geometry.sites import Value

Shapes = NDArray[np.object_]
Area = Callable[[pyproj.CRS | None], Sequence[Bounds]]
"""Given a layer's CRS, gives boxes in it. Features that touch none of them need not be read."""

EVERY = "\0every"
"""In place of the name of an attribute. Each value is then a dictionary of them all."""


class Features(NamedTuple):
    shapes: Shapes
    values: NDArray[Any]
    crs: pyproj.CRS | None


def no_area(_: pyproj.CRS | None) -> list[Bounds]:
    """For a caller that needs only the CRS, and a few features to judge it by."""
    return []


def most_rows(most: int) -> int:
    """Rows with no shape do not count, so a few more are read. The caller counts those that are left."""
    return 2 * most + 1000


def plain_value(value: Any) -> Value:
    """As JSON, CSV and PostgreSQL can all hold it."""
    if isinstance(value, float):
        return None if not math.isfinite(value) else int(value) if value.is_integer() and abs(value) < 2**53 else value
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, np.ndarray):
        return json.dumps(value.tolist(), ensure_ascii=False)
    return (value.hex() if isinstance(value, bytes) else str(value).replace("\0", "")) or None
