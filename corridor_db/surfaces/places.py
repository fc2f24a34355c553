"""Points as users give them, found on the grid."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pyproj
import shapely

from corridor_db.errors import InputError
from corridor_db.geometry.kit import Polyline
from corridor_db.search.ends import Point
from corridor_db.surfaces.build import Plan
from corridor_db.surfaces.grid import Grid, describe, name_of
from corridor_db.surfaces.ground import convert, convert_bounds
from corridor_db.surfaces.spec import Place, checked
from corridor_db.surfaces.vectors import points_in, read_features

MAX_VERTICES = 100_000


def locate(plan: Plan, place: Any, crs: pyproj.CRS | None, label: str) -> list[Point]:
    """Coordinates, a shapely point or the points of a vector file, in grid units."""
    if not isinstance(place, str | PathLike | Mapping | Place):
        return [_on_grid(plan, _coordinates(place, label), crs, label)]
    described = {"file": place} if isinstance(place, str | PathLike) else place
    points, own = points_in(checked(Place, described, f"The {label}"), label)
    return [_on_grid(plan, point, own if own and plan.grid.crs else crs, label) for point in points]


def _on_grid(plan: Plan, point: Point, crs: pyproj.CRS | None, label: str) -> Point:
    grid = plan.grid
    if crs is not None and grid.crs is None:
        raise InputError(f"The rasters have no CRS, so the {label} cannot be converted. Give it in map units.")
    named, crs = crs, crs or plan.points_crs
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


def line_on_grid(plan: Plan, line: Any, crs: pyproj.CRS | None) -> Polyline:
    """A shapely line, a list of points or the line in a vector file, in grid units."""
    name = "The centre line"
    if isinstance(line, str | PathLike | Mapping):
        place = checked(Place, line if isinstance(line, Mapping) else {"file": line}, name)
        shapes, _, own = read_features(place.file, place.layer, place.where, prefer="centerline")
        crs, name = own or crs, place.file
        line = shapely.GeometryCollection(
            list(shapes if place.number is None else shapes[place.number - 1 : place.number])
        )
    elif not isinstance(line, shapely.Geometry):
        line = shapely.LineString([_coordinates(point, "vertex") for point in line] if len(line) > 1 else None)
    parts = shapely.get_parts(shapely.get_parts(line))
    if len(parts) > 1:
        parts = shapely.get_parts(shapely.line_merge(shapely.GeometryCollection(list(parts)), directed=True))
    if len(parts) != 1 or parts[0].geom_type != "LineString" or not parts[0].length > 0:
        raise InputError(
            f"{name} is not one line. Give a single line, or parts that join end to start. "
            "Of the files that route writes, only a GeoPackage has the centre line."
        )
    if shapely.get_num_points(parts[0]) > MAX_VERTICES:
        raise InputError(f"{name} has over {MAX_VERTICES:,} vertices, the limit. Simplify it.")
    grid, crs = plan.grid, crs or plan.points_crs
    x, y = shapely.get_coordinates(parts[0]).T
    x, y = (x, y) if crs == grid.crs else convert(crs, grid.crs, x, y)
    points = np.column_stack([(x - grid.left) / grid.dx, (grid.top - y) / grid.dy])
    size = np.array([grid.columns, grid.rows])
    if not (
        (np.abs(points / size - 0.5) < 1.5).all() and shapely.LineString(points).intersects(shapely.box(0, 0, *size))
    ):
        raise InputError(f"{name} lies off the grid. Name its CRS with --crs, and check that x comes first.")
    return points


def _coordinates(value: Any, label: str) -> Point:
    try:
        x, y = map(float, (value.x, value.y) if isinstance(value, shapely.Point) else value)
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"The {label} {value!r} is not a point. Give two numbers, x and then y.")
    return x, y


def _inside(grid: Grid, point: Point, crs: pyproj.CRS | None) -> Point | None:
    x, y = point if crs == grid.crs else convert(crs, grid.crs, *point)
    column, row = (x - grid.left) / grid.dx, (grid.top - y) / grid.dy
    return (column, row) if 0 <= column < grid.columns and 0 <= row < grid.rows else None
