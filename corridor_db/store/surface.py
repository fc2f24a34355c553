"""A study's heights, its ground that may only be spanned, and its lines to cross, in the database."""

import zlib
from collections.abc import Mapping

import numpy as np
import shapely
from geoalchemy2.shape import from_shape, to_shape
from numpy.typing import NDArray
from sqlalchemy import Connection, func, insert, select, update

from corridor_db.geometry.barrier_layers import packed, unpacked
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.geometry.terrain import Terrain
from corridor_db.progress import Progress
from corridor_db.store import tables
from corridor_db.store.queries import driver
from corridor_db.store.rasters import HEIGHTS, rasters_from, tiles_of
from corridor_db.store.tables import crossing_layer


def store_terrain(
    connection: Connection, study: int, grid: Grid, terrain: Terrain, srid: int, progress: Progress
) -> None:
    """The study's modes must be there already."""
    with driver(connection).cursor() as cursor:
        cursor.executemany(
            "INSERT INTO corridor.elevation_tile VALUES (%s, %s, %s, ST_RastFromWKB(%b))",
            ((study, *tile) for _, *tile in tiles_of(grid, terrain.heights[None], HEIGHTS, srid, progress)),
        )
    for name, cells in terrain.allowed.items():
        of_mode = update(tables.mode).where(tables.mode.c.study_id == study, tables.mode.c.name == name)
        connection.execute(of_mode.values(allowed_works=zlib.compress(cells.tobytes(), 1)))


def read_terrain(connection: Connection, study: int, grid: Grid, progress: Progress) -> Terrain:
    tile, mode, shape = tables.elevation_tile.c, tables.mode.c, (grid.rows, grid.columns)
    tiles = select(1, tile.tile_y, tile.tile_x, func.ST_AsBinary(tile.rast, type_=tables.mode.c.allowed_works.type))
    heights = rasters_from(connection.execute(tiles.where(tile.study_id == study)), (1, *shape), HEIGHTS, progress)
    stored = connection.execute(select(mode.name, mode.allowed_works).where(mode.study_id == study))
    allowed = {name: np.frombuffer(zlib.decompress(cells), np.uint8).reshape(shape) for name, cells in stored if cells}
    return Terrain(heights[0].astype(np.float32, copy=False), allowed)


def store_spanned(connection: Connection, study: int, spanned: Mapping[str, NDArray[np.bool_]]) -> None:
    for name, cells in spanned.items():
        of_mode = update(tables.mode).where(tables.mode.c.study_id == study, tables.mode.c.name == name)
        connection.execute(of_mode.values(spanned=packed(cells)))


def read_spanned(connection: Connection, study: int, grid: Grid) -> dict[str, NDArray[np.bool_]]:
    mode = tables.mode.c
    rows = connection.execute(select(mode.name, mode.spanned).where(mode.study_id == study).order_by(mode.mode_no))
    return {name: unpacked(cells, grid) for name, cells in rows if cells}


def store_lines(connection: Connection, study: int, lines: Lines, *, with_moved: bool) -> None:
    """With the moved lines, SQL can work out what a route pays for its crossings."""
    moved = lines.moved_shapes() if with_moved and len(lines.layer_of) else np.empty(0, object)
    for number, layer in enumerate(lines.layers):
        rules = {"name": layer.name, "modes": [*layer.modes], "min_angle": layer.min_angle, "headroom": layer.headroom}
        rules |= {"passing": layer.passing, "span": layer.span}
        each = {name: getattr(layer, name).tolist() for name in ("features", "categories", "costs")}
        shapes = {"lines": layer.shapes} | ({"moved_lines": moved[lines.layer_of == number]} if with_moved else {})
        each |= {name: from_shape(shapely.MultiLineString(parts.tolist()), 0) for name, parts in shapes.items()}
        connection.execute(insert(crossing_layer).values(study_id=study, layer_no=number, **rules, **each))


def read_lines(connection: Connection, study: int) -> Lines | None:
    rows = select(crossing_layer).where(crossing_layer.c.study_id == study).order_by(crossing_layer.c.layer_no)
    layers = []
    for row in connection.execute(rows):
        each = np.array(row.features, np.int64), np.array(row.categories, object), np.array(row.costs, np.float64)
        rules = row.name, tuple(row.modes), row.min_angle, row.headroom
        layers.append(LineLayer(*rules, shapely.get_parts(to_shape(row.lines)), *each, row.passing, row.span))
    return Lines(tuple(layers)) if layers else None
