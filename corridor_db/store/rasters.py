"""Rasters of costs and of heights as tiles in PostGIS's binary form."""

import math
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from corridor_db.arrays import Costs
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.progress import Progress

RASTER_TILE = 128
"""The side of a tile of `corridor.cost_tile`. `sql/costs.sql` counts on it."""

_HEADER = struct.Struct("<BHH6diHH")
_PIXEL_TYPES = {0x4A: "<f4", 0x4B: "<f8"}
"""By a band's first byte: floats with NoData, held in the database."""


class NoData(NamedTuple):
    stored: float
    in_memory: float
    least: float
    """Any stored value below this counts as NoData."""


COSTS, HEIGHTS = NoData(-1, np.inf, 0), NoData(-99_999, np.nan, -20_000)


def tiles_of(
    grid: Grid, costs: Costs, nodata: NoData, srid: int, progress: Progress
) -> Iterator[tuple[int, int, int, bytes]]:
    """Each tile's layer from 1, its place, and its raster."""
    kind = costs.dtype.newbyteorder("<")
    band = (
        bytes(flag for flag, pixels in _PIXEL_TYPES.items() if kind == pixels) + np.array(nodata.stored, kind).tobytes()
    )
    for top in range(0, grid.rows, RASTER_TILE):
        progress("Storing rasters", top / grid.rows)
        for mode, left in np.ndindex(len(costs), -(-grid.columns // RASTER_TILE)):
            cells = costs[mode, top : top + RASTER_TILE, left * RASTER_TILE : (left + 1) * RASTER_TILE]
            x, y = grid.left + left * RASTER_TILE * grid.dx, grid.top - top * grid.dy
            header = _HEADER.pack(1, 0, 1, grid.dx, -grid.dy, x, y, 0, 0, srid, *cells.shape[::-1])
            yield (
                mode + 1,
                top // RASTER_TILE,
                left,
                header + band + np.where(cells < np.inf, cells, nodata.stored).astype(kind).tobytes(),
            )
    progress("Storing rasters", 1)


def rasters_from(tiles: Iterable[Any], shape: tuple[int, int, int], nodata: NoData, progress: Progress) -> Costs:
    costs: Costs | None = None
    filled, cells = 0, math.prod(shape)
    for mode, down, across, raster in tiles:
        progress("Reading the study", filled / cells)
        *_, columns, rows = _HEADER.unpack_from(raster)
        if (kind := _PIXEL_TYPES.get(raster[_HEADER.size])) is None:
            break
        values = np.frombuffer(raster, kind, offset=_HEADER.size + 1)[1:].reshape(rows, columns)
        costs = np.empty(shape, kind) if costs is None else costs
        place = costs[mode - 1, down * RASTER_TILE :, across * RASTER_TILE :][:RASTER_TILE, :RASTER_TILE]
        if place.shape != values.shape:
            break
        place[:] = np.where(values >= nodata.least, values, nodata.in_memory)
        filled += values.size
    if costs is None or filled != cells:
        raise InputError("The study's rasters were changed in the database. Load the study again.")
    return costs
