"""Reading features from a vector file, one in a zip, a table of sites or a database."""

import difflib
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.errors import InputError
from corridor_db.geometry.sites import Value
from corridor_db.inputs.crs.conversion import WGS84
from corridor_db.inputs.crs.sidecars import copy_without_crs, crs_of
from corridor_db.inputs.places import site_tables
from corridor_db.inputs.text import require_readable
from corridor_db.inputs.vectors import filters
from corridor_db.inputs.vectors.features import EVERY, Area, Features, Shapes, most_rows, plain_value
from corridor_db.inputs.vectors.layers import OpenLayer, fields_of, layers_in, open_layer
from corridor_db.notes import warn
from corridor_db.spec.base import optional_crs
from corridor_db.spec.database_tables import is_table
from corridor_db.spec.paths import is_address, suffix_of
from corridor_db.spec.shapes import too_many_features
from corridor_db.spec.sources import Avoid, CrossingSpec, Overlay, Place, Source, Tabled

_ROW = "corridor_db_row"


def features_of(
    source: Source | Avoid | Overlay | CrossingSpec, attribute: str | None = None, *, area: Area | None
) -> Features:
    """A file is read whole. A table is read only in the `area`, if there is one."""
    return read_features(source.vector or "", source.layer, source.where, attribute, crs=source.crs, area=area)


def numbered_features_of(source: CrossingSpec, area: Area) -> tuple[Features, Ints]:
    """Give the features with their keys in a table, or else with their places from 1."""
    if is_table(source.vector):
        from corridor_db.inputs.postgis.features import read_table

        features, keys = read_table(source.vector, source.where, source.attribute, source.crs, area, None)
    else:
        features, keys = features_of(source, source.attribute, area=area), None
    return features, np.arange(1, len(features.shapes) + 1) if keys is None else keys


def features_to_avoid(avoid: Avoid, crs: pyproj.CRS | None, area: Area) -> Features:
    """WKT that names no CRS is in `crs`."""
    if avoid.vector:
        return features_of(avoid, area=area)
    try:
        return Features(np.array([shapely.from_wkt(avoid.wkt)]), np.ones(1), optional_crs(avoid.crs) or crs)
    except shapely.errors.ShapelyError as error:
        raise InputError(f"An area to avoid is not WKT: {error}. Write it as POLYGON ((x y, x y, …)).") from None


def read_features(
    path: str,
    layer: str | None = None,
    where: str | None = None,
    attribute: str | None = None,
    *,
    prefer: str = "",
    crs: str | int | None = None,
    usual_crs: pyproj.CRS | None = None,
    most: int | None = None,
    keep_empty: bool = False,
    area: Area | None = None,
) -> Features:
    """`crs` takes the place of the file's own. `usual_crs` may give the datum of a table's longitudes.

    More than the `most` features are refused, without reading the rest. Those with no shape are left out, unless
    they are to be kept as empty points.
    """
    if is_table(path):
        from corridor_db.inputs.postgis.features import read_table

        features, _ = read_table(path, where, attribute, crs, area, most)
        return features if keep_empty else _with_shapes(features, path)
    with _explained(path, where):
        if suffix_of(path) in site_tables.SUFFIXES and not _has_shapes(path):
            features = _read_sites(Place(file=path, layer=layer, where=where, crs=crs), attribute, usual_crs, most)
            return features if keep_empty else _with_shapes(features, path)
        with open_layer(path, layer, prefer, where, None if attribute == EVERY else attribute) as chosen:
            if most is not None and where is None:
                _refuse_long_layer(path, chosen, most)
            shapes, values, declared = _read_layer(path, chosen, where, attribute, most)
            features = Features(shapes, values, crs_of(path, chosen.address, declared, crs))
    return features if keep_empty else _with_shapes(features, path)


def _with_shapes(features: Features, path: str) -> Features:
    present = ~shapely.is_empty(features.shapes)
    if not present.all():
        warn(
            f"{np.count_nonzero(~present):,} of the {len(present):,} features in {path} have no shape, and are left "
            f"out. If they should have one, correct them{'' if is_table(path) else ', or copy the file again'}."
        )
    return Features(features.shapes[present], features.values[present], features.crs)


@contextmanager
def _explained(path: str, where: str | None) -> Iterator[None]:
    from pyogrio import errors

    try:
        yield
    except InputError:
        raise
    except (errors.DataSourceError, errors.DataLayerError, ValueError) as error:
        require_readable(path)
        cause = re.split("; It might help| Set SHAPE_RESTORE_SHX", str(error))[0].rstrip(".")
        remedy = "Check the file, and its `where`." if where else "Export it as a GeoPackage."
        remedy = "Keep the .shp, .shx, .dbf and .prj files together." if ".shx" in cause else remedy
        remedy = "For PostGIS, give its URL or its keywords without PG:." if path.startswith("PG:") else remedy
        raise InputError(f"{path} cannot be read as vector features: {cause}. {remedy}") from None


def _has_shapes(path: str) -> bool:
    """Whether GDAL finds shapes in a table by itself, as it does in a column named WKT."""
    from pyogrio import errors

    try:
        return is_address(path) or (suffix_of(path) in (".csv", ".tsv") and bool(layers_in(path)))
    except (errors.DataSourceError, errors.DataLayerError, ValueError):
        return False


def _refuse_long_layer(path: str, layer: OpenLayer, most: int) -> None:
    """Most formats have their count in a header."""
    from pyogrio import errors, read_info

    with warnings.catch_warnings(action="ignore"), suppress(errors.CRSError, UnicodeError):
        if (count := read_info(layer.address, layer=layer.name, **layer.options)["features"]) > most_rows(most):
            raise too_many_features(path, f"{count:,}", most)


def _read_layer(
    path: str, layer: OpenLayer, where: str | None, attribute: str | None, most: int | None = None
) -> tuple[Shapes, Any, str | None]:
    from pyogrio import errors, raw

    # Attributes that are not needed are not read, so that their encoding cannot matter.
    wanted: list[str] | None = None if attribute or where else []
    options: dict[str, Any] = {"layer": layer.name, "where": where, "force_2d": True, "columns": wanted}
    options |= layer.options
    options["max_features"] = None if most is None else most_rows(most) + 1
    with warnings.catch_warnings(action="ignore"):
        try:
            encoding = _encoding_of(path, layer) if wanted is None else None
            about, _, geometries, columns = raw.read(
                layer.address, encoding=encoding, datetime_as_string=attribute == EVERY, **options
            )
        except (ValueError, errors.FeatureError) as error:
            if where is None or not re.search("SQL|no such column|syntax error", str(error)):
                raise
            raise filters.bad_filter(path, where, [name for name in fields_of(layer) if name != _ROW]) from None
        except errors.CRSError:
            if suffix_of(layer.address) != ".shp":
                raise
            with tempfile.TemporaryDirectory() as folder:
                copy = layer._replace(address=copy_without_crs(layer.address, folder))
                return _read_layer(path, copy, where, attribute, most)
    # SQLite takes an unknown name in double quotes for text, and so finds no fault.
    if where and any(f'"{name}"' in where for name in filters.unknown_fields(where, about["fields"])):
        raise filters.bad_filter(path, where, list(about["fields"]))
    if most is not None and len(geometries) > most_rows(most):
        raise too_many_features(path, f"over {most_rows(most):,}", most)
    shapes = shapely.from_wkb(geometries, on_invalid="fix")
    values: NDArray[Any] = np.ones(len(shapes))
    if attribute == EVERY:
        read = partial(
            raw.read, layer.address, layer=layer.name, encoding=encoding, read_geometry=False, **layer.options
        )
        table = {
            name: _cells(name, kind, column, where, read)
            for name, kind, column in zip(about["fields"], about["dtypes"], columns, strict=True)
        }
        values = np.array([{name: cells[row] for name, cells in table.items()} for row in range(len(shapes))])
    elif attribute is not None:
        fields = dict(zip(map(str.casefold, about["fields"]), columns, strict=True))
        if attribute.casefold() not in fields:
            close = difflib.get_close_matches(attribute.casefold(), fields, 1)
            advice = f"Did you mean {close[0]!r}?" if close else f"Choose from {list(about['fields'])}."
            raise InputError(f"{path} has no attribute {attribute!r}. {advice}")
        values = fields[attribute.casefold()]
    shapes[shapely.is_missing(shapes)] = shapely.Point()
    return shapes, values, about["crs"]


def _cells(name: str, kind: str, column: NDArray[Any], where: str | None, read: Callable[..., Any]) -> list[Value]:
    """A column of whole numbers or of booleans comes as floats if it has gaps, which spoils long ids."""
    cells = list(map(plain_value, column.tolist()))
    if column.dtype.kind == "f" and kind == "int64" and np.nanmax(np.abs(column), initial=0) >= 2**53:
        quoted = name.replace('"', '""')
        about, _, _, columns = read(where=f'"{quoted}" IS NOT NULL' + (f" AND ({where})" if where else ""))
        filled = iter(columns[list(about["fields"]).index(name)].tolist())
        return [None if cell is None else next(filled) for cell in cells]
    return [None if cell is None else bool(cell) for cell in cells] if kind == "bool" else cells


def _encoding_of(path: str, layer: OpenLayer) -> str | None:
    """That of a file which may name none, or a wrong one. GDAL must know it before `where` is compared with text."""
    from pyogrio import raw

    if suffix_of(layer.address) not in (".shp", ".csv", ".tsv", ".tab", ".mif"):
        return None
    read = partial(raw.read, layer.address, layer=layer.name, read_geometry=False)
    with suppress(UnicodeError):
        about = read()[0]
        if about["encoding"].upper() == "UTF-8":
            return None
        read(encoding="UTF-8")
        return "UTF-8"
    warn(f"The text in {path} is not UTF-8, so it is read as Windows-1252.")
    return "cp1252"


def _read_sites(place: Place, attribute: str | None, usual_crs: pyproj.CRS | None, most: int | None) -> Features:
    from pyogrio import raw

    path, where, named, crs = place.file, place.where, place.crs, crs_of(place.file, place.file, None, place.crs)
    if named is None and crs is not None and Path(path).with_suffix(".shp").exists():
        warn(f"{path} is taken to be in {crs.name}, like the shapefile of the same name. If it is not, rename it.")
    is_projected, limit = crs is not None and crs.is_projected, most if where is None else None
    table = site_tables.read_sites(path, Tabled(sheet=place.layer), prefer_map_units=is_projected, most=limit)
    if table.source:
        warn(table.source)
    if table.are_degrees and not (crs and crs.is_geographic):
        crs = next((known for known in (crs and crs.geodetic_crs, usual_crs) if known and known.is_geographic), None)
        if crs is None:
            warn(f"The longitudes and latitudes in {path} are taken to be in WGS 84.")
    crs = crs or (WGS84 if table.are_degrees else None)
    shapes = np.where(np.isnan(table.points[:, 0]), shapely.Point(), shapely.points(table.points))
    records = np.array([{name: plain_value(value) for name, value in record.items()} for record in table.records])
    if where is None and attribute in (None, EVERY):
        return Features(shapes, records if attribute else np.ones(len(shapes)), crs)

    # As a layer, the table takes the same `where` as any other.
    columns = [np.array(cells, object if isinstance(cells[0], str) else float) for cells in table.columns.values()]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        layer = OpenLayer(str(Path(folder, "sites.fgb")), "sites")
        options = {"geometry_type": "Point", "layer_options": {"SPATIAL_INDEX": "NO"}}
        written = np.where(shapely.is_empty(shapes), None, shapely.to_wkb(shapes))
        raw.write(layer.address, written, [*columns, np.arange(len(shapes))], [*table.columns, _ROW], **options)
        if attribute == EVERY:
            shapes, rows, _ = _read_layer(path, layer, where, _ROW)
            return Features(shapes, records[rows], crs)
        return Features(*_read_layer(path, layer, where, attribute)[:2], crs)
