"""Reading a study's costs a part at a time."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
import shapely
from rasterio.windows import Window

from corridor_db.arrays import Ints
from corridor_db.inputs.vectors.features import Shapes

Value = TypeVar("Value")


class Kept:
    """What all parts share, and is worked out for the first: tables, and features on the grid."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            if key not in self._values:
                self._values[key] = make()
            value: Value = self._values[key]
            return value

    def all_of(self, kind: type[Value]) -> list[Value]:
        return [value for value in self._values.values() if isinstance(value, kind)]


def shapes_near(shapes: Shapes, window: Window, reach: float) -> tuple[Shapes, Ints]:
    """Those whose bounds come within `reach` of a window, counted from its corner, and their numbers."""
    corner, bounds = np.array([window.col_off, window.row_off]), shapely.bounds(shapes)
    far = corner + np.array([window.width, window.height])
    near = np.flatnonzero(((bounds[:, :2] <= far + reach + 1) & (bounds[:, 2:] >= corner - reach - 1)).all(axis=1))
    return shapely.transform(shapes[near], lambda xy: xy - corner), near
