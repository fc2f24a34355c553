"""Points and lines as users give them, found on the grid."""

from dataclasses import dataclass, replace
from functools import partial
from operator import mul
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.extras import CAD_REMEDY, is_installed
from corridor_db.geometry.grid import Grid, describe, name_of
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.stationing import Stationing
from corridor_db.inputs.cad.drawn import MAX_VERTICES, Drawn, too_many_vertices
from corridor_db.inputs.crs.conversion import metres_in_unit
from corridor_db.inputs.crs.seams import convert_bounds, convert_near
from corridor_db.inputs.places import site_tables
from corridor_db.inputs.text import require_readable
from corridor_db.inputs.vectors.features import Area, Features
from corridor_db.inputs.vectors.tangles import refuse_tangled
from corridor_db.inputs.vectors.vector_files import read_features
from corridor_db.messages import Message, distance_text
from corridor_db.notes import warn
from corridor_db.spec.base import optional_crs
from corridor_db.spec.paths import is_address, suffix_of
from corridor_db.spec.query import MAX_VIA
from corridor_db.spec.shapes import coordinates, single_line
from corridor_db.spec.sources import Place, short_name
from corridor_db.units import FOOT


class Given(NamedTuple):
    """A point as the user gave it. With no CRS, it is in the study's usual one."""

    point: Point
    crs: pyproj.CRS | None


class GivenLine(NamedTuple):
    vertices: Polyline
    crs: pyproj.CRS | None
    name: str
    """For messages."""
    doubtful_scale: float = 1
    """What the vertices would be multiplied by, if a drawing were in the unit that it names."""
    stationing: Stationing = Stationing()
    """In metres, but with each equation's distance as a share of the line's length."""


def line_in(line: list[list[float]] | Place, named: pyproj.CRS | None, usual: pyproj.CRS | None = None) -> GivenLine:
    """A GIS file's own CRS goes before the `named` one. That of a CAD file is less sure, and goes after it."""
    name, crs, doubtful_scale = "The centre line", named or usual, 1.0
    stationing = Stationing()
    if isinstance(line, Place) and (drawn := _from_cad(line)):
        declared = drawn.crs if drawn.crs and (drawn.crs.is_projected or drawn.crs.is_geographic) else None
        named, name = optional_crs(line.crs) or named, line.file
        crs = named or declared or usual
        if crs is not None and not (named or declared):
            warn(f"{name} names no CRS that is known, and is taken to be in {name_of(crs)}.")
        elif named and declared and named != declared:
            warn(f"{name} says that it is in {name_of(declared)}, and is taken to be in {name_of(named)}, as asked.")
        scale = drawn.metres / metres_in_unit(crs) if drawn.metres and not (crs and crs.is_geographic) else 1
        # Programs say "foot" for either foot. Scaling by the difference would move map coordinates by metres.
        scale = 1 if abs(scale - 1) < 1e-5 else scale
        unit = drawn.metres if drawn.metres and scale != 1 else metres_in_unit(crs)
        stationing = drawn.stationing.moved(
            lambda at: at / (length_of(drawn.vertices) or 1), lambda station: station * unit
        )
        stationing = replace(stationing, foot=unit) if abs(unit / FOOT - 1) < 1e-4 else stationing
        if drawn.metres == FOOT and scale != 1 and suffix_of(name) != ".dxf":
            _note_foot(name, drawn.vertices * scale)
        scale, doubtful_scale = (1, scale) if suffix_of(name) == ".dxf" else (scale, 1)
        shape = single_line(shapely.LineString(drawn.vertices * scale if len(drawn.vertices) > 1 else None), name)
    elif isinstance(line, Place):
        shapes, _, declared = read_features(line.file, line.layer, line.where, prefer="centerline", crs=line.crs)
        crs, name = declared or crs, line.file
        chosen = shapes if line.number is None else shapes[line.number - 1 : line.number]
        shape = single_line(shapely.GeometryCollection(list(chosen)), name)
    else:
        shape = single_line(shapely.LineString(line if len(line) > 1 else None), name)
    if shapely.get_num_points(shape) > MAX_VERTICES:
        raise too_many_vertices(name)
    refuse_tangled(np.array([shape]), name)
    return GivenLine(shapely.get_coordinates(shape), crs, name, doubtful_scale, stationing)


def stops_along(line: list[list[float]] | Place, named: pyproj.CRS | None) -> tuple[Given, ...]:
    """Give points that span a line."""
    vertices, crs, *_ = line_in(line, named)
    return tuple(Given((x, y), crs) for x, y in vertices[:: 1 + len(vertices) // 1000].tolist())


def _note_foot(name: str, vertices: Polyline) -> None:
    warn(
        f"{name} is read in international feet. In US survey feet it would lie "
        f"{distance_text(2e-6 * np.hypot(*vertices[0]), ',.1f')} "
        + Message("away. If it is in those, name a CRS that has them with {crs}.")
    )


def _from_cad(place: Place) -> Drawn | None:
    """None for a file that is left to GDAL."""
    suffix = suffix_of(place.file)
    if suffix == ".dwg":
        raise InputError(f"{place.file} cannot be read. In the CAD program, save it as DXF or export LandXML.")
    if suffix not in (".xml", ".landxml", ".dxf") or is_address(place.file):
        return None
    require_readable(place.file)
    if suffix != ".dxf":
        from corridor_db.inputs.cad import landxml

        return landxml.read(place)
    if place.where or not is_installed("ezdxf"):
        remedy = "Choose its layer with layer, not where." if place.where else CAD_REMEDY
        warn(f"{place.file} is read by GDAL, which draws arcs as coarse chords and does not turn parts round. {remedy}")
        return None
    from corridor_db.inputs.cad import dxf

    return dxf.read(place)


def points_in(place: list[float] | Place, named: pyproj.CRS | None, label: str) -> list[Given]:
    """Coordinates, or a file's points for a via. For an end, its only point, or of two the first or the second."""
    if not isinstance(place, Place):
        return [Given(coordinates(place, label), named)]
    limit = MAX_VIA if label == "via point" and place.number is None else None
    shapes, _, crs = read_place(place, named, most=limit)
    if (shapely.get_dimensions(shapes) > 0).any():
        raise InputError(f"{place.file} has lines or polygons. Give the {label} a file of points.")
    points = [point for shape in shapes for point in shapely.get_coordinates(shape).tolist() or [None]]

    def given(number: int) -> Given:
        if (point := points[number - 1]) is None:
            raise InputError(
                f"Point {number} of {place.file} has no coordinates. Fill them in, or choose another {label}."
            )
        return Given((point[0], point[1]), crs or named)

    if points and place.number is None and label not in ("origin", "destination"):
        return list(map(given, range(1, len(points) + 1)))
    number = place.number or ((1 if label == "origin" else len(points)) if len(points) <= 2 else 0)
    if not 1 <= number <= len(points):
        raise InputError(
            f"{place.file} has {len(points)} points{' that match' if place.where else ''}. Choose the {label} by its "
            f"number, as {short_name(place.file)}#1, or in a study file by `number` or `where`."
        )
    return [given(number)]


def read_place(
    place: Place,
    named: pyproj.CRS | None,
    attribute: str | None = None,
    *,
    most: int | None = None,
    keep_empty: bool = False,
    area: Area | None = None,
) -> Features:
    """Read all its file's features. A table always keeps its rows with no shape, so that FILE#3 is its third row."""
    keep_empty |= suffix_of(place.file) in site_tables.SUFFIXES
    chosen = place.file, place.layer, place.where, attribute
    return read_features(*chosen, crs=place.crs, usual_crs=named, most=most, keep_empty=keep_empty, area=area)


@dataclass(frozen=True)
class Locator:
    grid: Grid
    named_crs: pyproj.CRS | None
    """The CRS that the user named for coordinates. A file's own goes before it."""
    default_crs: pyproj.CRS | None

    def points(self, place: list[float] | Place, label: str) -> list[Point]:
        """In grid units."""
        points_given = points_in(place, self.named_crs, label)
        if isinstance(place, Place) and self.grid.crs is None:
            points_given = [Given(point, self.named_crs) for point, _ in points_given]
        elif isinstance(place, Place) and points_given[0].crs is None and self.default_crs is not None:
            warn(f"{place.file} has no CRS, and is taken to be in {name_of(self.default_crs)}.")
        return [self.point_on_grid(*given, label) for given in points_given]

    def line(self, line: list[list[float]] | Place) -> tuple[Polyline, Stationing]:
        """Its vertices in grid units, and a design's own stations in metres."""
        grid = self.grid
        vertices, crs, name, doubtful_scale, stationing = line_in(line, self.named_crs, self.default_crs)
        size = np.array([grid.columns, grid.rows])
        for scale in 1, doubtful_scale:
            x, y = convert_near(crs, grid.crs, *vertices.T * scale, middle=grid.middle[0])
            points = np.column_stack([(x - grid.left) / grid.dx, (grid.top - y) / grid.dy])
            is_near = (np.abs(points / size - 0.5) < 1.5).all()
            if is_near and shapely.LineString(points).intersects(shapely.box(0, 0, *size)):
                if scale != 1:
                    warn(f"{name} is taken to be in the unit that it names, and is scaled by {scale:g}.")
                if scale == FOOT:
                    _note_foot(name, vertices * scale)
                return points, stationing.moved(partial(mul, length_of(points) * grid.cell_size))
        first = "northings come" if suffix_of(name) in (".xml", ".landxml") else "x comes"
        raise InputError(
            name + Message(f" lies off the grid. Name its CRS with {{crs}}, and check that {first} first.")
        )

    def point_on_grid(self, point: Point, crs: pyproj.CRS | None, label: str) -> Point:
        grid = self.grid
        if crs is not None and grid.crs is None:
            raise InputError(f"The rasters have no CRS, so the {label} cannot be converted. Give it in map units.")
        named, crs = crs, crs or self.default_crs
        if (placed := _inside(grid, point, crs)) is not None:
            return placed

        remedy: str = Message("Give a point inside it, or name the point's CRS with {crs}.")
        geographic = pyproj.CRS(4326) if named is None else crs
        if _inside(grid, point[::-1], crs):
            remedy = f"Its coordinates look swapped: give x (or the longitude) first, as {describe(point[::-1])}."
        elif _inside(grid, point, geographic):
            remedy = Message("It looks like a longitude and a latitude: add {crs:EPSG:4326}.")
        elif _inside(grid, point[::-1], geographic):
            remedy = Message(
                f"Latitude and longitude look swapped: give {describe(point[::-1])} and add {{crs:EPSG:4326}}."
            )
        left, bottom, right, top = convert_bounds(grid.crs, crs, grid.bounds)
        raise InputError(
            f"The {label} {describe(point)} is outside the grid, which runs from {describe((left, bottom))} "
            f"to {describe((right, top))}{f' in {name_of(crs)}' if crs else ''}. " + remedy
        )


def _inside(grid: Grid, point: Point, crs: pyproj.CRS | None) -> Point | None:
    x, y = convert_near(crs, grid.crs, *point, middle=grid.middle[0])
    column, row = (x - grid.left) / grid.dx, (grid.top - y) / grid.dy
    return (column, row) if 0 <= column < grid.columns and 0 <= row < grid.rows else None
