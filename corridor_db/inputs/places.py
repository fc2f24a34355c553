"""Points and lines as users give them, found on the grid."""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, describe, name_of
from corridor_db.geometry.kit import Polyline
from corridor_db.inputs.ground import convert, convert_bounds
from corridor_db.inputs.vectors import points_in, read_features
from corridor_db.spec.shapes import coordinates, single_line
from corridor_db.spec.sources import Place

MAX_VERTICES = 100_000


@dataclass(frozen=True)
class Locator:
    grid: Grid
    named_crs: pyproj.CRS | None
    """The CRS that the user named for coordinates. A file's own goes before it."""
    default_crs: pyproj.CRS | None

    def points(self, place: list[float] | Place, label: str) -> list[Point]:
        """Coordinates, or the points of a vector file, in grid units."""
        if not isinstance(place, Place):
            return [self._on_grid(coordinates(place, label), self.named_crs, label)]
        points, own = points_in(place, label)
        return [self._on_grid(point, own if own and self.grid.crs else self.named_crs, label) for point in points]

    def line(self, line: list[list[float]] | Place) -> Polyline:
        """Vertices, or the line in a vector file, in grid units."""
        name, grid, crs = "The centre line", self.grid, self.named_crs or self.default_crs
        if isinstance(line, Place):
            shapes, _, own = read_features(line.file, line.layer, line.where, prefer="centerline")
            crs, name = own or crs, line.file
            chosen = shapes if line.number is None else shapes[line.number - 1 : line.number]
            shape = single_line(shapely.GeometryCollection(list(chosen)), name)
        else:
            shape = single_line(shapely.LineString(line if len(line) > 1 else None), name)
        if shapely.get_num_points(shape) > MAX_VERTICES:
            raise InputError(f"{name} has over {MAX_VERTICES:,} vertices, the limit. Simplify it.")
        x, y = shapely.get_coordinates(shape).T
        x, y = (x, y) if crs == grid.crs else convert(crs, grid.crs, x, y)
        points = np.column_stack([(x - grid.left) / grid.dx, (grid.top - y) / grid.dy])
        size = np.array([grid.columns, grid.rows])
        is_near = (np.abs(points / size - 0.5) < 1.5).all()
        if not (is_near and shapely.LineString(points).intersects(shapely.box(0, 0, *size))):
            raise InputError(f"{name} lies off the grid. Name its CRS with --crs, and check that x comes first.")
        return points

    def _on_grid(self, point: Point, crs: pyproj.CRS | None, label: str) -> Point:
        grid = self.grid
        if crs is not None and grid.crs is None:
            raise InputError(f"The rasters have no CRS, so the {label} cannot be converted. Give it in map units.")
        named, crs = crs, crs or self.default_crs
        if (found := _inside(grid, point, crs)) is not None:
            return found

        remedy = "Give a point inside it, or name the point's CRS with --crs."
        geographic = pyproj.CRS(4326) if named is None else crs
        if _inside(grid, point[::-1], crs):
            remedy = f"Its coordinates look swapped: give x (or the longitude) first, as {describe(point[::-1])}."
        elif _inside(grid, point, geographic):
            remedy = "It looks like a longitude and a latitude: add --crs EPSG:4326."
        elif _inside(grid, point[::-1], geographic):
            remedy = f"Latitude and longitude look swapped: give {describe(point[::-1])} and add --crs EPSG:4326."
        left, bottom, right, top = convert_bounds(grid.crs, crs, grid.bounds)
        raise InputError(
            f"The {label} {describe(point)} is outside the grid, which runs from {describe((left, bottom))} "
            f"to {describe((right, top))}{f' in {name_of(crs)}' if crs else ''}. {remedy}"
        )


def _inside(grid: Grid, point: Point, crs: pyproj.CRS | None) -> Point | None:
    x, y = point if crs == grid.crs else convert(crs, grid.crs, *point)
    column, row = (x - grid.left) / grid.dx, (grid.top - y) / grid.dy
    return (column, row) if 0 <= column < grid.columns and 0 <= row < grid.rows else None
