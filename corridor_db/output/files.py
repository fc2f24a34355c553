"""A corridor as vector files and as plain figures."""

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
from corridor_db.methods.result import Result
from corridor_db.output import target

_WHOLE = (
    "cost",
    "land_cost",
    "bend_cost",
    "length_cost",
    "length",
    "area",
    "barrier_area",
    "bends",
    "proven_optimal",
    "overlap_area",
)


class Layer(NamedTuple):
    shapes: Sequence[shapely.Geometry]
    rows: Sequence[dict[str, Any]]


def figures(result: Result) -> dict[str, Any]:
    whole = (*_WHOLE, "solver", "edges", "origin_moved", "destination_moved")
    each = ("name", "width", "cost", "area", "length", "barrier_area")
    modes = [_fields(strip, each) | {"built_widths": list(strip.built_widths)} for strip in result.modes.values()]
    objective = {} if result.objective is None else {"objective": result.objective}
    return _fields(result, whole) | objective | {"modes": modes}


def layers(result: Result) -> dict[str, Layer]:
    strips = list(result.modes.values())
    rows = [
        {"mode_no": number, "mode": strip.name}
        | _fields(strip, ("width", "cost", "area", "length", "barrier_area"))
        | _fields(result, ("proven_optimal", "overlap_area"))
        for number, strip in enumerate(strips, 1)
    ]
    return {
        "modes": Layer([strip.polygon for strip in strips], rows),
        "centerline": Layer([result.centerline], [_fields(result, _WHOLE)]),
    }


def write(result: Result, path: Path) -> None:
    target.check(path, target.VECTORS)
    write_layers(layers(result), result.crs, path)


def write_all(results: Mapping[str, Result], kind: str, path: Path) -> None:
    """Several corridors in the same layers, told apart by a field named `kind`."""
    target.check(path, target.VECTORS)
    each = {name: layers(result) for name, result in results.items()}
    merged = {
        layer: Layer(
            [shape for parts in each.values() for shape in parts[layer].shapes],
            [{kind: name} | row for name, parts in each.items() for row in parts[layer].rows],
        )
        for layer in ("modes", "centerline")
    }
    write_layers(merged, next(iter(results.values())).crs, path)


def write_layers(named: dict[str, Layer], crs: pyproj.CRS | None, path: Path) -> None:
    """A GeoPackage takes every layer, and keeps the others that it has. Other formats take the first."""
    driver = target.VECTORS[path.suffix.lower()]
    with target.replacing(path) as scratch:
        if driver == "GPKG":
            _copy_geopackage(path, scratch)
            for name, layer in named.items():
                # Version 1.4 makes the GDAL of current QGIS and Debian releases warn.
                _write_layer(scratch, name, layer, crs, driver, dataset_options={"VERSION": "1.2"})
        else:
            name, layer = next(iter(named.items()))
            _write_layer(
                scratch, name, layer, crs, driver, layer_options={"RFC7946": bool(crs), "COORDINATE_PRECISION": 10}
            )


def _fields(owner: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}


def _copy_geopackage(path: Path, copy: Path) -> None:
    if not path.exists() or not path.stat().st_size:
        return
    if path.with_name(f"{path.name}-wal").exists():
        raise InputError(f"{path} is open in another program. Close it there, or write to another file.")
    try:
        with closing(sqlite3.connect(path)) as old, closing(sqlite3.connect(copy)) as new:
            old.execute("SELECT count(*) FROM gpkg_contents")
            old.backup(new)
    except sqlite3.Error:
        raise InputError(f"{path} exists and is not a GeoPackage. Remove it, or write to another file.") from None


def _write_layer(path: Path, name: str, layer: Layer, crs: pyproj.CRS | None, driver: str, **options: Any) -> None:
    from pyogrio import raw

    kinds = {shape.geom_type for shape in layer.shapes}
    columns = [np.array([row[field] for row in layer.rows]) for field in layer.rows[0]]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        raw.write(
            str(path),
            shapely.to_wkb(layer.shapes),
            [column.astype(object) if column.dtype.kind == "U" else column for column in columns],
            list(layer.rows[0]),
            layer=name,
            driver=driver,
            geometry_type=max(kinds, key=len),
            promote_to_multi=len(kinds) > 1,
            crs=crs and crs.to_wkt(),
            **options,
        )
