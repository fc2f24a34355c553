"""Layers as vector files."""

import io
import sqlite3
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from corridor_db.errors import InputError
from corridor_db.inputs.crs import seams
from corridor_db.inputs.crs.conversion import WGS84, convert
from corridor_db.output import geopackage, saving, shapefile, shared_file, target
from corridor_db.results.records import Cell, Row

# A shapefile's field names have ten letters at most.
_SHORT = {
    "proven_optimal": "proven",
    "overlap_area": "overlap",
    "barrier_area": "barrier",
    "steepest_grade": "steepest",
    "destination": "dest",
    "destination_no": "dest_no",
}
_EXAMPLES: dict[object, Cell] = {int: 0, str: "", bool: False}
_OPTIONS: dict[str, dict[str, Any]] = {
    # Version 1.4 makes the GDAL of current QGIS and Debian releases warn.
    "GPKG": {"dataset_options": {"VERSION": "1.2"}},
    # The index would sort the modes by place.
    "FlatGeobuf": {"layer_options": {"SPATIAL_INDEX": "NO"}},
}


class VectorLayer(NamedTuple):
    shapes: Sequence[shapely.Geometry]
    rows: Sequence[Row]
    style: str = ""
    types: Mapping[str, object] | None = None
    """For a layer that may be empty, its fields with their types, and then the type of its shapes."""
    kind: str = "LineString Z"


def write_layers(named: Mapping[str, VectorLayer], crs: pyproj.CRS | None, path: Path) -> None:
    """A GeoPackage takes every layer, and keeps its others. Other formats take one."""
    target.check(path, target.VECTORS)
    driver = target.VECTORS[path.suffix.lower()]
    if driver == "KML":
        require_crs(crs, path)
    name, layer = next(iter(named.items()))
    if driver == "GPKG":
        _write_geopackage(named, crs, path)
    elif driver == "ESRI Shapefile":
        _write_shapefile(name, layer, crs, path)
    else:
        content = io.BytesIO()
        _write_layer(content, name, layer, crs, driver)
        saving.save_bytes(path, content.getbuffer())


def _write_geopackage(named: Mapping[str, VectorLayer], crs: pyproj.CRS | None, path: Path) -> None:
    def add_layers(scratch: Path) -> None:
        with _blaming_the_disk(scratch):
            geopackage.copy(path, scratch, named)
            for name, layer in named.items():
                _write_layer(str(scratch), name, layer, crs, "GPKG")
            geopackage.check_written(scratch, {name: layer.shapes for name, layer in named.items()})
            geopackage.record_fields(scratch, named)
            geopackage.store_styles(scratch, {name: layer.style for name, layer in named.items() if layer.style})

    shared_file.update(path, add_layers)


def _write_shapefile(name: str, layer: VectorLayer, crs: pyproj.CRS | None, path: Path) -> None:
    with saving.replacing(path) as scratch, _blaming_the_disk(scratch):
        _write_layer(str(scratch), name, layer, crs, "ESRI Shapefile")
        if not shapefile.is_whole(scratch, np.array(layer.shapes, object), has_crs=crs is not None):
            raise saving.cause_of_failure(scratch, "it came out incomplete")
    for outdated in ".qix", ".sbn", ".sbx", *([] if crs else [".prj"]):
        path.with_suffix(outdated).unlink(missing_ok=True)


@contextmanager
def _blaming_the_disk(scratch: Path) -> Iterator[None]:
    """On a full disk, GDAL and SQLite report only a symptom, such as a table that is missing."""
    from pyogrio import errors

    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            yield
    except (errors.DataSourceError, errors.DataLayerError, sqlite3.Error) as error:
        raise saving.cause_of_failure(scratch, error) from None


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


def _write_layer(into: str | io.BytesIO, name: str, layer: VectorLayer, crs: pyproj.CRS | None, driver: str) -> None:
    from pyogrio import raw

    if driver in ("GeoJSON", "KML") and crs is not None and (cut := _cut_at_seam(layer.shapes, crs)):
        layer, crs = layer._replace(shapes=cut), WGS84
    kinds = {shape.geom_type + (" Z" if shape.has_z else "") for shape in layer.shapes} or {layer.kind}
    rows = layer.rows or [{name: _EXAMPLES.get(kind, 0.0) for name, kind in (layer.types or {}).items()}]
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
            into,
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
