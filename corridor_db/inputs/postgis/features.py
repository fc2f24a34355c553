"""Reading the features of a table or a view. A spatial index spares it those that are far from the grid."""

import difflib
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Bounds, Ints
from corridor_db.errors import InputError
from corridor_db.inputs.crs.sidecars import crs_of
from corridor_db.inputs.postgis.catalog import VECTOR_TYPES, Column, Table, find_table, quoted
from corridor_db.inputs.postgis.snapshot import Rows, in_snapshot
from corridor_db.inputs.vectors.features import EVERY, Area, Features, most_rows, plain_value
from corridor_db.notes import warn
from corridor_db.spec.shapes import too_many_features

_CASTS = dict.fromkeys(("int2", "int4", "int8"), "int8") | {"float8": "float8", "numeric": "float8", "bool": "bool"}
# A few features from anywhere let the caller say what is wrong with a table that has none near the grid.
_SAMPLE = 100
# In metres. The sides of a geography are great circles, which lines this short follow closely.
_LONGEST_SIDE = 5000


def read_table(
    path: str, where: str | None, attribute: str | None, crs: str | int | None, area: Area | None, most: int | None
) -> tuple[Features, Ints | None]:
    """Give the features, and their keys if those are whole numbers.

    Only those in any `area` are read. With a limit of the `most` features, it is used only to keep within that.
    """
    with in_snapshot() as snapshot:
        table = find_table(snapshot, path, where, VECTOR_TYPES)
        srid = _srid_of(table)
        own_crs = crs_of(path, path, table.crs_named_by(srid, is_replaced=crs is not None), crs)
        columns = _columns_for(table, attribute)
        key = f"{quoted(table.key.name)}::int8" if table.key and table.has_numbered_rows else "NULL::int8"
        fields = ", ".join([_as_wkb(table.shape), key, *map(_as_value, columns)])
        if area and most is None:
            rows = _rows_in(table, fields, _touching(table.shape, srid, area(own_crs)))
        else:
            rows = _all_rows(table, fields, most, _touching(table.shape, srid, area(own_crs)) if area else None)
    wkb, keys, *cells = zip(*rows, strict=True) if rows else [()] * (2 + len(columns))
    shapes = shapely.from_wkb(np.array(wkb, object), on_invalid="fix")
    shapes[shapely.is_missing(shapes)] = shapely.Point()
    values: NDArray[Any] = np.ones(len(shapes))
    if attribute == EVERY:
        names = [column.name for column in columns]
        values = np.array([dict(zip(names, map(plain_value, row[2:]), strict=True)) for row in rows], object)
    elif attribute is not None:
        values = _as_array(columns[0], cells[0])
    return Features(shapes, values, own_crs), None if None in keys else np.array(keys, np.int64)


def _srid_of(table: Table) -> int:
    """A column that declares none has to be read through, since its rows could each have their own."""
    if declared := re.search(r",(\d+)\)$", table.shape.declared):
        return int(declared[1])
    shape = quoted(table.shape.name)
    srids = sorted(srid for (srid,) in table.select(f"DISTINCT ST_SRID({shape})", f"{shape} IS NOT NULL"))
    if len(srids) > 1:
        raise InputError(
            f'{table.path} mixes the SRIDs {srids[:5]}. Choose one with where = "ST_SRID({table.shape.name}) = '
            f'{srids[-1]}", or make a view with ST_Transform.'
        )
    return int(srids[0]) if srids else 0


def _columns_for(table: Table, attribute: str | None) -> list[Column]:
    if attribute is None or attribute == EVERY:
        return table.attributes if attribute else []
    named = {each.name.casefold(): each for each in table.attributes} | {each.name: each for each in table.attributes}
    if (column := named.get(attribute) or named.get(attribute.casefold())) is None:
        close, names = (
            difflib.get_close_matches(attribute.casefold(), named, 1),
            [each.name for each in table.attributes],
        )
        advice = f"Did you mean {close[0]!r}?" if close else f"Choose from {names}."
        raise InputError(f"{table.path} has no attribute {attribute!r} that you may read. {advice}")
    return [column]


def _as_wkb(column: Column) -> str:
    shape = quoted(column.name)
    if column.kind == "geography":
        shape = f"ST_Segmentize({shape}, {_LONGEST_SIDE})::geometry"
    return f"ST_AsBinary(ST_Force2D(ST_ForceSFS({shape})))"


def _as_value(column: Column) -> str:
    # By way of text, a real keeps the digits that were typed: 0.1, and not 0.10000000149.
    cast = "text::float8" if column.kind == "float4" else _CASTS.get(column.kind, "text")
    return f"{quoted(column.name)}::{cast}"


def _as_array(column: Column, cells: Sequence[Any]) -> NDArray[Any]:
    """As GDAL gives a field: numbers and booleans with gaps become floats."""
    cast = _as_value(column).rpartition("::")[2]
    if cast == "text":
        return np.array(cells, object)
    return np.array(cells, np.float64 if None in cells else {"int8": np.int64, "bool": np.bool_}.get(cast, np.float64))


def _touching(column: Column, srid: int, boxes: Sequence[Bounds]) -> str:
    tests = []
    for left, bottom, right, top in boxes:
        if column.kind == "geography":
            left, bottom, right, top = max(left, -180), max(bottom, -90), min(right, 180), min(top, 90)
            if right - left > 90 or top - bottom > 90:
                return "true"
        if left <= right and math.isfinite(left + bottom + right + top):
            box = f"ST_MakeEnvelope({left:.17g}, {bottom:.17g}, {right:.17g}, {top:.17g}, {srid})"
            box = f"ST_Segmentize({box}, 0.1)::geography" if column.kind == "geography" else box
            tests.append(f"{quoted(column.name)} && {box}")
    return " OR ".join(tests) or "false"


def _rows_in(table: Table, fields: str, condition: str) -> Rows:
    """Their order must not depend on the plan, or a study's fingerprint would."""
    # OFFSET keeps the planner from walking the whole index of the key, to spare itself a sort.
    inner = table.query(f"{fields}, {table.usual_order or 'NULL::int8'} AS place", condition, "OFFSET 0")
    rows = table.run(f"SELECT * FROM ({inner}) AS near ORDER BY place, 1")
    return [row[:-1] for row in rows] or table.select(
        fields, f"{quoted(table.shape.name)} IS NOT NULL", f"LIMIT {_SAMPLE}"
    )


def _all_rows(table: Table, fields: str, most: int | None, near: str | None) -> Rows:
    """A view keeps its own order, so that its first row is the first site."""

    def are_too_many(condition: str) -> bool:
        counted = table.query("1", condition, f"LIMIT {most_rows(most or 0) + 1}")
        return most is not None and table.run(f"SELECT count(*) FROM ({counted}) AS rows")[0][0] > most_rows(most)

    if near is not None and most is not None and table.run(table.query("1", "true", f"OFFSET {most} LIMIT 1")):
        warn(f"{table.path} has over {most:,} features, so only those around the grid are read, and numbered from 1.")
        if not are_too_many(near):
            return _rows_in(table, fields, near)
    if most is not None and are_too_many("true"):
        raise too_many_features(table.path, f"over {most_rows(most):,}", most)
    is_ordered = table.is_stored or (table.key is not None and table.key.is_primary)
    order = f"ORDER BY {quoted(table.name)}.{table.usual_order}" if is_ordered and table.usual_order else ""
    return table.select(fields, rest=order)
