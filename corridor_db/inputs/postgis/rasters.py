"""A table of raster tiles as one raster. Only the tiles around each window are fetched."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.inputs.crs.sidecars import crs_of
from corridor_db.inputs.postgis.catalog import RASTER_TYPES, VECTOR_TYPES, Table, find_table, literal, quoted
from corridor_db.inputs.postgis.snapshot import in_snapshot
from corridor_db.inputs.rasters.raster import Raster, matches
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.palette import counted

# PostGIS's binary form of a raster: this header, a byte for the band's type and flags, its NoData value, and its cells.
_HEADER = struct.Struct("<BHH6diHH")
_TYPES = {
    0: "u1",
    1: "u1",
    2: "u1",
    3: "i1",
    4: "u1",
    5: "<i2",
    6: "<u2",
    7: "<i4",
    8: "<u4",
    9: "<f2",
    10: "<f4",
    11: "<f8",
}
_HAS_NODATA = 0x40
_FIT_FLOAT32 = ("1BB", "2BUI", "4BUI", "8BSI", "8BUI", "16BSI", "16BUI", "16BF", "32BF")
_CHUNK = 1024
"""Tiles are fetched by squares of about this many cells a side, which later windows can use again."""
_EXTENT_IN_CONSTRAINT = """
SELECT ST_XMin(extent), ST_YMin(extent), ST_XMax(extent), ST_YMax(extent) FROM raster_columns
WHERE (r_table_schema, r_table_name, r_raster_column) = ({}, {}, {}) AND extent IS NOT NULL AND same_alignment
"""
_OVERVIEW_OF = """
SELECT overview_factor, r_table_name::text FROM raster_overviews WHERE (o_table_schema, o_table_name) = ({}, {})
"""


class _Tiling(NamedTuple):
    table: Table
    band: int
    srid: int
    transform: Affine
    chunk: tuple[int, int]
    """Its rows and columns."""
    is_padded: bool = False
    """Whether tiles end in zeros that are no part of the raster."""


def holds_raster(path: str) -> bool:
    with in_snapshot() as snapshot, suppress(InputError):
        return find_table(snapshot, path, None, VECTOR_TYPES + RASTER_TYPES).shape.kind in RASTER_TYPES
    return False


@contextmanager
def open_table(path: str, where: str | None, band: int | str | None, crs: str | int | None) -> Iterator[Raster]:
    with in_snapshot() as snapshot:
        table = find_table(snapshot, path, where, RASTER_TYPES)
        column = quoted(table.shape.name)
        present = f"NOT ST_IsEmpty({column})"
        order = f"ORDER BY {table.usual_order} " if table.key and table.is_stored else ""
        first = table.query(f"{column} AS tile", present, f"{order}LIMIT 1")
        types = "ARRAY(SELECT ST_BandPixelType(tile, n) FROM generate_series(1, ST_NumBands(tile)) AS n)"
        fields = "scalex, scaley, skewx, skewy, srid, height, width"
        if not (rows := table.run(f"SELECT {fields}, {types} FROM ({first}) AS first, ST_MetaData(tile)")):
            raise InputError(f"{path} has no tiles{' that match its `where`' if where else ''}. Check that.")
        ((dx, dy, skew_x, skew_y, srid, height, width, band_types),) = rows
        if skew_x or skew_y:
            raise InputError(f"The tiles of {path} are rotated. Make a copy with ST_Rescale, or with gdalwarp.")
        number = _band_number(path, band, len(band_types))
        left, bottom, right, top = _extent_of(table, present)
        placed = Affine(dx, 0, left if dx > 0 else right, 0, dy, top if dy < 0 else bottom)
        # Chunks of whole tiles fetch each tile once.
        chunk = height * max(_CHUNK // height, 1), width * max(_CHUNK // width, 1)
        size = round((top - bottom) / abs(dy)), round((right - left) / abs(dx))
        tiling = _Tiling(table, number, srid, placed, chunk)
        padding = _padding_of(tiling, size)
        for factor, whole in table.run(_OVERVIEW_OF.format(literal(table.schema), literal(table.name))):
            warn(f"{path} is an overview, with cells {factor} times as wide as those of {whole}.")
        yield Raster(
            path=path,
            crs=crs_of(path, path, table.crs_named_by(srid, is_replaced=crs is not None), crs),
            transform=placed,
            shape=(size[0] - padding[0], size[1] - padding[1]),
            needs_float64=band_types[number - 1] not in _FIT_FLOAT32,
            unit="",
            packing=(1, 0),
            read=partial(_read, tiling._replace(is_padded=any(padding))),
            class_names=dict,
        )


def _padding_of(tiling: _Tiling, size: tuple[int, int]) -> tuple[int, int]:
    """Count the rows and columns of zeros with which a loader has filled the last tile, for want of a NoData value."""
    for _, _, cells, nodata in _tiles_in(tiling, Window(size[1] - 1, size[0] - 1, 1, 1)):
        if not np.isnan(nodata) or (filled := _filled_part(cells)).shape == cells.shape or not filled.size:
            continue
        text = f"{tiling.table.path} has no NoData value, and its last tile ends in zeros, as if it had been padded. "
        if filled.all():
            warn(text + "Such zeros are left out. If they are real, give the table a NoData value.")
            return cells.shape[0] - filled.shape[0], cells.shape[1] - filled.shape[1]
        warn(text + "They count as values, since it has other zeros too. If they are padding, load it again with -N.")
    return 0, 0


def _filled_part(cells: NDArray[Any]) -> NDArray[Any]:
    """Cut off the last rows and columns that hold only zeros."""
    rows, columns = (np.flatnonzero(cells.any(axis=axis)).max(initial=-1) + 1 for axis in (1, 0))
    return cells[:rows, :columns]


def _band_number(path: str, band: int | str | None, count: int) -> int:
    if (band is None and count == 1) or (str(band).isdecimal() and 1 <= int(str(band)) <= count):
        return int(band or 1)
    lacking = "" if band is None else f", and no band {band!r}"
    raise InputError(
        f"{path} has {counted(count, 'band')}{lacking}. "
        + Message("Choose one by its number with {band}, or with band = N in a study file.")
    )


def _extent_of(table: Table, present: str) -> tuple[float, float, float, float]:
    """The constraints that raster2pgsql -C adds spare a look at every tile."""
    names = map(literal, (table.schema, table.name, table.shape.name))
    if table.is_stored and not table.where and (rows := table.run(_EXTENT_IN_CONSTRAINT.format(*names))):
        return rows[0]
    x, y = "upperleftx, upperleftx + width * scalex", "upperlefty, upperlefty + height * scaley"
    kinds = "count(DISTINCT (srid, scalex::float4, scaley::float4, skewx, skewy))"
    tiles = table.query(f"ST_MetaData({quoted(table.shape.name)}) AS tile", present, "OFFSET 0")
    fields = f"min(least({x})), min(least({y})), max(greatest({x})), max(greatest({y})), {kinds}"
    ((left, bottom, right, top, count),) = table.run(f"SELECT {fields} FROM (SELECT (tile).* FROM ({tiles}) AS t) AS m")
    if count > 1:
        raise InputError(
            f"The tiles of {table.path} differ in their SRID or the size of their cells. "
            "Choose those of one raster with `where`. If they were transformed one by one, load them untransformed."
        )
    return left, bottom, right, top


def _read(tiling: _Tiling, window: Window, barriers: Sequence[float]) -> Floats:
    """Where tiles overlap, the first that has a value gives it."""
    (top, bottom), (left, right) = (map(int, ends) for ends in window.toranges())
    values, (height, width) = np.full((bottom - top, right - left), np.nan), tiling.chunk
    for down, across in product(range(top // height, -(-bottom // height)), range(left // width, -(-right // width))):
        for row, column, cells, nodata in _tiles_in(tiling, Window(across * width, down * height, width, height)):
            is_cut = tiling.is_padded and (filled := _filled_part(cells)).size and filled.all()
            first_row, first_column = max(row, top), max(column, left)
            stored = (filled if is_cut else cells)[
                first_row - row : max(bottom - row, 0), first_column - column : max(right - column, 0)
            ]
            part = values[first_row - top :, first_column - left :][: stored.shape[0], : stored.shape[1]]
            np.copyto(part, stored, where=np.isnan(part) & (stored != nodata))
    if barriers:
        values[matches(values, barriers)] = np.inf
    return values


def _tiles_in(tiling: _Tiling, chunk: Window) -> Iterator[tuple[int, int, NDArray[Any], Any]]:
    """Yield each tile's first row and column in the whole raster, its cells, and its NoData value or NaN."""
    table, shape, seen = tiling.table, quoted(tiling.table.shape.name), set[tuple[int, ...]]()
    x0, y0 = tiling.transform @ (chunk.col_off + 0.5, chunk.row_off + 0.5)
    x1, y1 = tiling.transform @ (chunk.col_off + chunk.width - 0.5, chunk.row_off + chunk.height - 0.5)
    box = f"ST_MakeEnvelope({min(x0, x1)!r}, {min(y0, y1)!r}, {max(x0, x1)!r}, {max(y0, y1)!r}, {tiling.srid})"
    # With true, the server puts in the cells of a band that it keeps in a file.
    tile = f"ST_AsBinary(ST_Band({shape}, {tiling.band}), true), ST_NumBands({shape})"
    for data, bands in table.select(tile, f"ST_ConvexHull({shape}) && {box}", f"ORDER BY {table.usual_order or 1}"):
        _, _, _, dx, dy, x, y, _, _, _, width, height = _HEADER.unpack_from(data)
        corners = ~tiling.transform @ (np.array([x, x + width * dx]), np.array([y, y + height * dy]))
        (column, last_column), (row, last_row) = np.rint(corners).astype(int).tolist()
        if np.abs(corners - np.rint(corners)).max() > 0.02 or (last_column - column, last_row - row) != (width, height):
            raise InputError(
                f"The tiles of {table.path} do not lie on the same cells. "
                "Choose those of one raster with `where`, or align them with ST_Resample."
            )
        if bands < tiling.band:
            raise InputError(f"A tile of {table.path} has no band {tiling.band}. Leave it out with `where`.")
        if (row, column, width, height) in seen:
            raise InputError(
                f"Two tiles of {table.path} cover the same ground, so it holds more than one raster. Choose one with "
                f"`where`, or join them with ST_Union. The columns are {[each.name for each in table.attributes]}."
            )
        seen.add((row, column, width, height))
        flags = data[_HEADER.size]
        numbers = np.frombuffer(data, _TYPES[flags & 0x0F], offset=_HEADER.size + 1)
        yield row, column, numbers[1:].reshape(height, width), numbers[0] if flags & _HAS_NODATA else np.nan
