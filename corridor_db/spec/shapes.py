"""Points, lines and layers in the forms that Python's users give them, as a study file would have them."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from os import PathLike
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, Field, ValidationInfo

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.spec.base import is_from_file
from corridor_db.spec.database_tables import names_database
from corridor_db.spec.paths import suffix_of, zipped_rasters
from corridor_db.spec.sources import Avoid, Overlay, Place, Shape

MAX_FEATURES = 10_000
_VECTORS = (
    *(".gpkg", ".shp", ".geojson", ".json", ".fgb", ".kml", ".kmz", ".gml", ".gdb", ".gpx", ".osm", ".pbf"),
    *(".parquet", ".geoparquet", ".zip", ".csv", ".xlsx", ".ods"),
)
_LABELS = {"via": "via point", "line": "vertex", "from_any": "origin", "to_any": "destination", "sites": "site"}


def too_many_features(source: str, count: str, most: int) -> InputError:
    return InputError(
        f"{source} has {count} features, and the limit here is {most:,}. "
        "Choose some of them, as with `where` in a study file, or merge the parts of a line."
    )


def coordinates(value: Any, label: str) -> Point:
    try:
        x, y = map(float, (value.x, value.y) if isinstance(value, shapely.Point) else value)
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"The {label} {value!r} is not a point. Give two numbers, x and then y.")
    return x, y


def single_line(shape: shapely.Geometry, name: str) -> shapely.LineString:
    parts = shapely.get_parts(shapely.get_parts(shape))
    if len(parts) > 1:
        parts = shapely.get_parts(shapely.line_merge(shapely.GeometryCollection(list(parts)), directed=True))
    if len(parts) != 1 or parts[0].geom_type != "LineString" or not parts[0].length > 0:
        raise InputError(
            f"{name} is not one line. Give a single line, or parts that join end to start. "
            "Of the files that route writes, only GeoPackage, LandXML and DXF have the centre line."
        )
    return parts[0]


def _point(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | PathLike):
        return {"file": value}
    if is_from_file(info) or isinstance(value, Mapping | Place):
        return value
    return list(coordinates(value, _LABELS.get(info.field_name or "", info.field_name or "point")))


def _end(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, shapely.Geometry) and not isinstance(value, shapely.Point):
        return {"wkt": shapely.to_wkt(value, rounding_precision=-1)}
    return value if isinstance(value, Shape) else _point(value, info)


def _layer(value: Any, info: ValidationInfo) -> Any:
    """A file, or several points and shapes. The parts of one geometry count as so many features."""
    if isinstance(value, str | PathLike | Mapping | Place):
        return [value] if isinstance(value, Mapping) and "wkt" in value else _point(value, info)
    if isinstance(value, shapely.Geometry):
        value = shapely.get_parts(value)
    items = list(value) if isinstance(value, Iterable) else value
    if not isinstance(items, list) or (items and isinstance(items[0], Real)):
        items = [items]
    if len(items) > MAX_FEATURES:
        raise too_many_features(f"The list of {_LABELS[info.field_name or 'sites']}s", f"{len(items):,}", MAX_FEATURES)
    if any(isinstance(item, str | PathLike) for item in items):
        raise ValueError("is a list with text in it. Give one file, or a list of points and shapes")
    return [_end(item, info) for item in items]


def _line(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | PathLike | Mapping | Place) or is_from_file(info):
        return _point(value, info)
    if isinstance(value, shapely.Geometry):
        return shapely.get_coordinates(single_line(value, "The centre line")).tolist()
    return [list(coordinates(vertex, "vertex")) for vertex in value]


def _one_or_many(value: Any, info: ValidationInfo) -> Any:
    return value if is_from_file(info) else list(value) if isinstance(value, list | np.ndarray) else [value]


def _via(value: Any, info: ValidationInfo) -> Any:
    points = _one_or_many(value, info)
    return [points] if not is_from_file(info) and points and isinstance(points[0], Real) else points


def _area(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | PathLike) and not is_from_file(info):
        return {"vector": value}
    value = {"geometry": value} if isinstance(value, shapely.Geometry) else value
    if isinstance(value, Mapping) and isinstance(value.get("geometry"), shapely.Geometry):
        return {key: item for key, item in value.items() if key != "geometry"} | {"wkt": value["geometry"].wkt}
    return value


def _overlay(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | PathLike) and not is_from_file(info):
        # Only its database can tell whether a table holds a raster. `read_impact_layers` asks.
        is_vector = names_database(str(value)) or (suffix_of(str(value)) in _VECTORS and not zipped_rasters(str(value)))
        return {"vector" if is_vector else "raster": value}
    return value


_XY = Annotated[list[float], Field(min_length=2, max_length=2)]
Location = Annotated[_XY | Place, BeforeValidator(_point)]
End = Annotated[_XY | Place | Shape, BeforeValidator(_end)]
Layer = Annotated[Place | list[_XY | Shape], BeforeValidator(_layer)]
Locations = Annotated[list[Location], BeforeValidator(_via)]
Line = Annotated[list[_XY] | Place, BeforeValidator(_line)]
Areas = Annotated[list[Annotated[Avoid, BeforeValidator(_area)]], BeforeValidator(_one_or_many)]
Overlays = Annotated[list[Annotated[Overlay, BeforeValidator(_overlay)]], BeforeValidator(_one_or_many)]
