"""Layers as vector files."""

import sqlite3
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from corridor_db.errors import InputError
from corridor_db.output import target

# A shapefile's field names have ten letters at most.
_SHORT = {"proven_optimal": "proven", "overlap_area": "overlap", "barrier_area": "barrier"}
_OPTIONS: dict[str, dict[str, Any]] = {
    # Version 1.4 makes the GDAL of current QGIS and Debian releases warn.
    "GPKG": {"dataset_options": {"VERSION": "1.2"}},
    # The index would sort the modes by place.
    "FlatGeobuf": {"layer_options": {"SPATIAL_INDEX": "NO"}},
}

_STYLE_COLUMNS = """
    id INTEGER PRIMARY KEY AUTOINCREMENT, f_table_catalog TEXT, f_table_schema TEXT, f_table_name TEXT,
    f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT, ui TEXT, update_time DATETIME
"""


class Layer(NamedTuple):
    shapes: Sequence[shapely.Geometry]
    rows: Sequence[dict[str, Any]]
    style: str = ""


def write_layers(
    named: Mapping[str, Layer], crs: pyproj.CRS | None, path: Path, *, replaces: Sequence[str] = ()
) -> None:
    """A GeoPackage takes every layer, and keeps its others but those that it `replaces`. Other formats take one."""
    target.check(path, target.VECTORS)
    driver = target.VECTORS[path.suffix.lower()]
    if driver == "KML" and crs is None:
        raise InputError(f"{path} needs longitudes and latitudes, and the study has no CRS. Write a GeoPackage.")
    with target.replacing(path) as scratch:
        if driver == "GPKG":
            _copy_geopackage(path, scratch, replaces)
            for name, layer in named.items():
                _write_layer(scratch, name, layer, crs, driver)
            _store_styles(scratch, {name: layer.style for name, layer in named.items() if layer.style})
        else:
            _write_layer(scratch, *next(iter(named.items())), crs, driver)
        for outdated in (".qix", ".sbn", ".sbx", ".prj") if driver == "ESRI Shapefile" else ():
            path.with_suffix(outdated).unlink(missing_ok=True)


def _copy_geopackage(path: Path, copy: Path, without: Sequence[str]) -> None:
    if not path.exists() or not path.stat().st_size:
        return
    if path.with_name(f"{path.name}-wal").exists():
        raise InputError(f"{path} is open in another program. Close it there, or write to another file.")
    try:
        with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(copy)) as new:
            old.execute("SELECT count(*) FROM gpkg_contents")
            old.backup(new)
            tables = {name for (name,) in new.execute("SELECT name FROM sqlite_master")}
            for layer in tables.intersection(without):
                for register in tables & {
                    "gpkg_extensions",
                    "gpkg_geometry_columns",
                    "gpkg_ogr_contents",
                    "gpkg_contents",
                }:
                    new.execute(f"DELETE FROM {register} WHERE table_name = ?", [layer])
                new.executescript(f"DROP TABLE {layer}; DROP TABLE IF EXISTS rtree_{layer}_geom")
    except sqlite3.Error:
        raise InputError(f"{path} exists and is not a GeoPackage. Remove it, or write to another file.") from None


def _write_layer(path: Path, name: str, layer: Layer, crs: pyproj.CRS | None, driver: str) -> None:
    from pyogrio import raw

    kinds = {shape.geom_type for shape in layer.shapes}
    fields = list(layer.rows[0])
    columns = [np.array([row[field] for row in layer.rows]) for field in fields]
    options = _OPTIONS.get(driver, {})
    if driver == "GeoJSON":
        options = {"layer_options": {"RFC7946": bool(crs), "COORDINATE_PRECISION": 10}}
    elif driver == "KML" and "mode" in fields:
        fields, columns = [*fields, "Name"], [*columns, columns[fields.index("mode")]]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        raw.write(
            str(path),
            shapely.to_wkb(layer.shapes),
            [column.astype(object) if column.dtype.kind == "U" else column for column in columns],
            [_SHORT.get(field, field) for field in fields] if driver == "ESRI Shapefile" else fields,
            layer=name,
            driver=driver,
            geometry_type=max(kinds, key=len),
            promote_to_multi=len(kinds) > 1,
            crs=crs and crs.to_wkt(),
            **options,
        )


def _store_styles(path: Path, styles: Mapping[str, str]) -> None:
    """Make each style the default of its layer, unless the user has saved a default there."""
    with closing(sqlite3.connect(path)) as file, file:
        file.execute(f"CREATE TABLE IF NOT EXISTS layer_styles ({_STYLE_COLUMNS})")
        file.execute(
            "INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier) VALUES (?1, 'attributes', ?1)",
            ["layer_styles"],
        )
        for layer, style in styles.items():
            file.execute("DELETE FROM layer_styles WHERE f_table_name = ? AND styleName = 'corridor-db'", [layer])
            file.execute(
                "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, "
                "styleName, styleQML, styleSLD, useAsDefault) SELECT '', '', ?1, 'geom', 'corridor-db', ?2, '', "
                "NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = ?1 AND useAsDefault)",
                [layer, style],
            )
