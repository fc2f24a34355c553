"""Terrain in the database: a study's heights, and what SQL cannot work out for itself about a route on them."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select, update

from corridor_db.geometry.grid import Grid
from corridor_db.geometry.terrain import Terrain
from corridor_db.progress import Progress
from corridor_db.routing.result import Result
from corridor_db.routing.terrain.records import profile_records, structure_records
from corridor_db.store import tables
from corridor_db.store.queries import driver
from corridor_db.store.rasters import HEIGHTS, rasters_from, tiles_of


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
        own = update(tables.mode).where(tables.mode.c.study_id == study, tables.mode.c.name == name)
        connection.execute(own.values(allowed_works=zlib.compress(cells.tobytes(), 1)))


def read_terrain(connection: Connection, study: int, grid: Grid, progress: Progress) -> Terrain:
    tile, mode, shape = tables.elevation_tile.c, tables.mode.c, (grid.rows, grid.columns)
    tiles = select(1, tile.tile_y, tile.tile_x, func.ST_AsBinary(tile.rast, type_=tables.mode.c.allowed_works.type))
    heights = rasters_from(connection.execute(tiles.where(tile.study_id == study)), (1, *shape), HEIGHTS, progress)
    packed = connection.execute(select(mode.name, mode.allowed_works).where(mode.study_id == study))
    allowed = {name: np.frombuffer(zlib.decompress(cells), np.uint8).reshape(shape) for name, cells in packed if cells}
    return Terrain(heights[0].astype(np.float32, copy=False), allowed)


def works_of(result: Result, edge_costs: Sequence[float]) -> dict[str, Any]:
    """As `corridor._save` takes it. The edges and their total tell SQL which route it holds for."""
    return (shapes_of(result) if result.plan else {}) | {
        "edges": list(result.edge_ids),
        "total": sum(edge_costs),
        "costs": result.costs,
        "ends": result.end_fields,
        "lower_bound": result.lower_bound,
        "profiles": [row | {"geom": line.wkb_hex} for row, line in profile_records(result)],
        "structures": [row | {"geom": line.wkb_hex} for row, line in structure_records(result)],
    }


def shapes_of(result: Result) -> dict[str, Any]:
    """As rows of `saved_route` and `saved_mode`, for a corridor that SQL does not draw from edges."""
    figures = "cost", "length", "bends", "bend_cost", "length_cost", "overlap_area", "grid_cost"
    whole = {name: getattr(result, name) for name in figures}
    modes = [
        {"mode_no": number, "mode": strip.name, "geom": strip.polygon.wkb_hex, "centerline": strip.centerline.wkb_hex}
        | {name: getattr(strip, name) for name in ("width", "cost", "area", "length")}
        for number, strip in enumerate(result.modes.values(), 1)
    ]
    shape = {"curves": len(result.curves) if result.plan else None, "centerline": result.centerline.wkb_hex}
    return {"alignment": whole | shape, "modes": modes}
