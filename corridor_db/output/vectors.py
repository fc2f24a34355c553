"""Layers as vector files."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from corridor_db.errors import InputError
from corridor_db.inputs import seams
from corridor_db.inputs.ground import WGS84, convert
from corridor_db.output import geopackage, target

# A shapefile's field names have ten letters at most.
_SHORT = {
    "proven_optimal": "proven",
    "overlap_area": "overlap",
    "barrier_area": "barrier",
    "steepest_grade": "steepest",
    "destination": "dest",
    "destination_no": "dest_no",
}
_OPTIONS: dict[str, dict[str, Any]] = {
    # Version 1.4 makes the GDAL of current QGIS and Debian releases warn.
    "GPKG": {"dataset_options": {"VERSION": "1.2"}},
    # The index would sort the modes by place.
    "FlatGeobuf": {"layer_options": {"SPATIAL_INDEX": "NO"}},
}


class Layer(NamedTuple):
    shapes: Sequence[shapely.Geometry]
    rows: Sequence[dict[str, Any]]
    style: str = ""
    like: dict[str, Any] | None = None
    """For a layer that may be empty, a row that gives its fields and their types, and the type of its shapes."""
    kind: str = "LineString Z"


def write_layers(named: Mapping[str, Layer], crs: pyproj.CRS | None, path: Path) -> None:
    """A GeoPackage takes every layer, and keeps its others. Other formats take one."""
    target.check(path, target.VECTORS)
    driver = target.VECTORS[path.suffix.lower()]
    if driver == "KML":
        require_crs(crs, path)
    with target.replacing(path) as scratch:
        if driver == "GPKG":
            geopackage.copy(path, scratch, named)
            for name, layer in named.items():
                _write_layer(scratch, name, layer, crs, driver)
            geopackage.record_fields(scratch, named)
            geopackage.store_styles(scratch, {name: layer.style for name, layer in named.items() if layer.style})
        else:
            _write_layer(scratch, *next(iter(named.items())), crs, driver)
        for outdated in (".qix", ".sbn", ".sbx", ".prj") if driver == "ESRI Shapefile" else ():
            path.with_suffix(outdated).unlink(missing_ok=True)


def require_crs(crs: pyproj.CRS | None, path: Path) -> None:
    if crs is None:
        raise InputError(f"{path} needs longitudes and latitudes, and the study has no CRS. Write a GeoPackage.")


def in_degrees(shapes: Sequence[shapely.Geometry], crs: pyproj.CRS) -> Sequence[shapely.Geometry]:
    """With vertices added, since a long straight on the map is not straight in degrees."""
    return _cut_at_seam(shapes, crs) or list(_converted(shapely.segmentize(shapes, 200), crs))


def _converted(shapes: Any, crs: pyproj.CRS) -> Any:
    return shapely.transform(shapes, lambda xy: np.column_stack(convert(crs, WGS84, *xy.T)))


def _cut_at_seam(shapes: Sequence[shapely.Geometry], crs: pyproj.CRS) -> list[shapely.Geometry] | None:
    """The shapes in degrees, if they reach across 180° or round a pole. GDAL would draw those round the world."""
    west, south, east, north = shapely.total_bounds(_converted(shapes, crs))
    if not east - west > (180 if max(north, -south) < 80 else 1):
        return None
    # Near a pole, a straight side is far from straight in degrees.
    dense = (shapely.segmentize(shape, shape.length / 5000 or 1) for shape in shapes)
    return [shape if shape.is_empty else seams.cut_at_seam(_converted(shape, crs)) for shape in dense]


def _write_layer(path: Path, name: str, layer: Layer, crs: pyproj.CRS | None, driver: str) -> None:
    from pyogrio import raw

    if driver in ("GeoJSON", "KML") and crs is not None and (cut := _cut_at_seam(layer.shapes, crs)):
        layer, crs = layer._replace(shapes=cut), WGS84
    kinds = {shape.geom_type + " Z" * shape.has_z for shape in layer.shapes} or {layer.kind}
    rows = layer.rows or [layer.like or {}]
    fields = list(rows[0])
    columns, gaps = map(
        list, zip(*(_column([row[field] for row in rows], len(layer.rows)) for field in fields), strict=True)
    )
    options = _OPTIONS.get(driver, {})
    if driver == "GeoJSON":
        options = {"layer_options": {"RFC7946": bool(crs), "COORDINATE_PRECISION": 10}}
    elif driver == "KML" and "mode" in fields:
        fields, columns, gaps = [*fields, "Name"], [*columns, columns[fields.index("mode")]], [*gaps, None]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        raw.write(
            str(path),
            shapely.to_wkb(np.array(layer.shapes, object)),
            [column.astype(object) if column.dtype.kind == "U" else column for column in columns],
            [_SHORT.get(field, field) for field in fields] if driver == "ESRI Shapefile" else fields,
            field_mask=gaps,
            layer=name,
            driver=driver,
            geometry_type=max(kinds, key=len),
            promote_to_multi=len(kinds) > 1,
            crs=crs and crs.to_wkt(),
            **options,
        )


def _column(cells: list[Any], count: int) -> tuple[Any, Any]:
    """The first `count` values, and for whole numbers or booleans with gaps, where those are."""
    if {type(cell) for cell in cells} in ({int, type(None)}, {bool, type(None)}):
        return np.array([False if cell is None else cell for cell in cells]), np.array([cell is None for cell in cells])
    return np.array([np.nan if cell is None else cell for cell in cells])[:count], None
