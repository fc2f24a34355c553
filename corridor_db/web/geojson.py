"""Shapes as GeoJSON."""

import json
from collections.abc import Sequence

import pyproj
import shapely

from corridor_db.output.vectors import in_degrees
from corridor_db.results.records import Json, Row

Feature = tuple[shapely.Geometry, Row]


def feature(shape: shapely.Geometry, properties: Row) -> Feature:
    return shapely.force_2d(shape), properties


def collection(features: Sequence[Feature], crs: pyproj.CRS | None) -> dict[str, Json]:
    """Shapes in a `crs` are converted to longitude and latitude. With none, they stay as they are."""
    kept = [(shape, properties) for shape, properties in features if not shape.is_empty]
    shapes: Sequence[shapely.Geometry] = [shape for shape, _ in kept]
    if crs is not None and kept:
        shapes = in_degrees(shapes, crs)
    written = (json.loads(shapely.to_geojson(shapely.orient_polygons(shape))) for shape in shapes)
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "properties": properties, "geometry": geometry}
            for geometry, (_, properties) in zip(written, kept, strict=True)
        ],
    }
