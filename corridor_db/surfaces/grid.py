"""The working grid, and the way between map coordinates and grid units."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from affine import Affine

from corridor_db.errors import InputError
from corridor_db.search.ends import Point
from corridor_db.search.graph import Costs


@dataclass(frozen=True)
class Grid:
    """North-up cells that are square, to 0.1%."""

    crs: pyproj.CRS | None
    left: float
    top: float
    dx: float
    dy: float
    columns: int
    rows: int
    cell_size: float
    """In metres on the ground. `dx` and `dy` are in map units."""

    @property
    def transform(self) -> Affine:
        return Affine(self.dx, 0, self.left, 0, -self.dy, self.top)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.left, self.top - self.rows * self.dy, self.left + self.columns * self.dx, self.top

    def to_map(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda xy: xy * (self.dx, -self.dy) + (self.left, self.top))

    def to_grid(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda xy: (xy - (self.left, self.top)) / (self.dx, -self.dy))

    def locate(self, point: Point, crs: pyproj.CRS | None, label: str) -> Point:
        """`point`, which is in `crs` or else the grid's own, in grid units."""
        if crs is not None and self.crs is None:
            raise InputError(f"The rasters have no CRS, so the {label} cannot be converted. Give it in map units.")
        if (found := self._inside(point, crs)) is not None:
            return found
        left, bottom, right, top = self.bounds
        remedy = "Give a point inside it, or name the point's CRS with --crs."
        geographic = pyproj.CRS(4326) if crs is None and self.crs is not None else crs
        if self._inside(point[::-1], crs):
            remedy = f"Its coordinates look swapped: give x (or longitude) first, as {describe(point[::-1])}."
        elif self._inside(point, geographic):
            remedy = "It looks like a longitude and a latitude: add --crs EPSG:4326."
        elif self._inside(point[::-1], geographic):
            remedy = f"Latitude and longitude look swapped: give {describe(point[::-1])} and add --crs EPSG:4326."
        raise InputError(
            f"The {label} {describe(point)} is outside the grid, which runs from {describe((left, bottom))} "
            f"to {describe((right, top))}{f' in {self.crs.name}' if self.crs else ''}. {remedy}"
        )

    def _inside(self, point: Point, crs: pyproj.CRS | None) -> Point | None:
        x, y = point if crs is None else pyproj.Transformer.from_crs(crs, self.crs, always_xy=True).transform(*point)
        column, row = (x - self.left) / self.dx, (self.top - y) / self.dy
        return (column, row) if 0 <= column < self.columns and 0 <= row < self.rows else None


class Surface(NamedTuple):
    """Every mode's cost of using each cell of a grid. A barrier is infinite."""

    grid: Grid
    costs: Costs


def describe(point: Point) -> str:
    return ",".join(np.format_float_positional(v, precision=6 if abs(v) < 1000 else 2, trim="-") for v in point)


def parse_crs(value: object) -> pyproj.CRS | None:
    try:
        return None if value is None else pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{value!r} is not a known CRS. Give a code such as EPSG:4326, or WKT.") from None


def parse_point(value: Any, label: str) -> Point:
    try:
        x, y = map(float, (value.x, value.y) if isinstance(value, shapely.Point) else value)
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        x = y = math.nan
    if isinstance(value, str) or not math.isfinite(x + y):
        raise InputError(f"The {label} {value!r} is not a point. Give two numbers, x and then y.")
    return x, y
