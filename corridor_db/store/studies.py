"""Storing and dropping studies: the grid, the modes with their cost rasters, and the kit."""

import hashlib
import json
import struct
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from geoalchemy2.shape import from_shape
from sqlalchemy import Connection, Table, delete, func, insert, select, update

from corridor_db.errors import InputError
from corridor_db.geometry.kit import Polyline
from corridor_db.methods.problem import Problem
from corridor_db.progress import Progress
from corridor_db.store import tables
from corridor_db.store.partitions import drop_partitions
from corridor_db.store.queries import driver, query
from corridor_db.surfaces.grid import Surface

RASTER_TILE = 128
"""The side of a tile of `corridor.cost_tile`. `sql/costs.sql` counts on it."""


class Stored(NamedTuple):
    id: int
    outdated: list[int]
    """Networks of the study's earlier version, whose partitions are still to be dropped."""


def settings_of(problem: Problem) -> dict[str, Any]:
    layout = problem.layout
    return {
        "modes": [{"name": name, "width": width} for name, width in zip(layout.names, layout.widths, strict=True)],
        "gaps": layout.gaps,
        "geometry": layout.geometry,
        "headings": len(problem.graph.kit.headings),
        "min_radius": float(layout.min_radius),
        "bend_cost": float(layout.bend_cost),
        "cost_per_km": float(layout.cost_per_km),
    }


def fingerprint_of(problem: Problem) -> str:
    grid = problem.surface.grid
    described = [settings_of(problem), grid.bounds, grid.columns, grid.cell_size, grid.crs and grid.crs.to_wkt()]
    digest = hashlib.sha256(json.dumps(described).encode())
    for layer in problem.surface.costs:
        digest.update(layer.data)
    return digest.hexdigest()


def store_study(connection: Connection, name: str, problem: Problem, fingerprint: str, progress: Progress) -> Stored:
    """Store the study, unless the same one already has that name. Other loads of the name wait for this one."""
    connection.execute(query("lock"), {"key": f"study {name}"})
    earlier = connection.execute(select(tables.study).where(tables.study.c.name == name)).first()
    if earlier is not None and earlier.fingerprint == fingerprint:
        return Stored(earlier.id, [])

    grid, graph = problem.surface.grid, problem.graph
    srid = _srid_of(connection, grid.crs)
    values = {
        "name": name,
        "version": 1 if earlier is None else earlier.version + 1,
        "fingerprint": fingerprint,
        "settings": settings_of(problem),
        "srid": srid,
        "n_columns": grid.columns,
        "n_rows": grid.rows,
        "n_headings": len(graph.kit.headings),
        "n_pieces": len(graph.kit.pieces),
        "x_min": grid.left,
        "y_max": grid.top,
        "dx": grid.dx,
        "dy": grid.dy,
        "cell_size": grid.cell_size,
        "kit_width": graph.kit.width,
        "bend_cost": graph.bend_cost,
        "length_cost": graph.length_cost,
        "extent": from_shape(shapely.box(*grid.bounds), srid),
        "loaded_at": func.now(),
    }
    if earlier is None:
        stored = Stored(
            connection.execute(insert(tables.study).values(values).returning(tables.study.c.id)).scalar_one(), []
        )
    else:
        connection.execute(update(tables.study).where(tables.study.c.id == earlier.id).values(values))
        stored = Stored(earlier.id, _delete_networks(connection, earlier.id))
        for table in tables.mode, tables.heading, tables.piece:
            connection.execute(delete(table).where(table.c.study_id == stored.id))
    _store_kit(connection, stored.id, problem)
    connection.execute(query("compress_quickly"))
    with driver(connection).cursor() as cursor:
        cursor.executemany(
            "INSERT INTO corridor.cost_tile VALUES (%s, %s, %s, %s, ST_RastFromWKB(%b))",
            ((stored.id, *tile) for tile in _raster_tiles(problem.surface, srid, progress)),
        )
    return stored


def drop_study(connection: Connection, name: str, *, saved_routes: bool) -> None:
    connection.execute(query("lock"), {"key": f"study {name}"})
    study = connection.scalar(query("study_id"), {"study": name})
    saved = connection.execute(delete(tables.saved_route).where(tables.saved_route.c.study_id == study)).rowcount
    if saved and not saved_routes:
        raise InputError(f"The study {name!r} has {saved:,} saved route(s). To drop them too, pass --saved-routes.")
    networks = _delete_networks(connection, study)
    connection.execute(delete(tables.study).where(tables.study.c.id == study))
    drop_partitions(connection, networks)


def list_studies(connection: Connection) -> list[dict[str, Any]]:
    return [dict(row) for row in connection.execute(query("studies")).mappings()]


def _delete_networks(connection: Connection, study: int) -> list[int]:
    network = tables.network
    return list(connection.scalars(delete(network).where(network.c.study_id == study).returning(network.c.id)))


def _srid_of(connection: Connection, crs: pyproj.CRS | None) -> int:
    """The CRS's row in `spatial_ref_sys`, which is added if there is none."""
    if crs is None:
        return 0
    authority, code = crs.to_authority(min_confidence=90) or ("", "")
    with warnings.catch_warnings(action="ignore"):
        wkt, proj = crs.to_wkt("WKT1_GDAL") or crs.to_wkt(), crs.to_proj4()
    described = {"authority": authority, "code": int(code) if code.isdigit() else 0, "wkt": wkt, "proj": proj}
    if (srid := connection.scalar(query("find_srid"), described)) is None:
        connection.execute(query("lock"), {"key": "srid"})
        srid = connection.scalar(query("find_srid"), described) or connection.scalar(query("add_srid"), described)
    return int(srid)


def _store_kit(connection: Connection, study: int, problem: Problem) -> None:
    def line(points: Polyline) -> Any:
        return from_shape(shapely.LineString(points), 0)

    kit, layout = problem.graph.kit, problem.layout
    modes = [(number + 1, name, layout.widths[number]) for number, name in enumerate(layout.names)]
    headings = [(number, h.name, h.bearing, *h.offset) for number, h in enumerate(kit.headings)]
    pieces, stencils = [], []
    for number, p in enumerate(kit.pieces):
        area = float(sum(stencil.shares.sum() for stencil in p.stencils))
        pieces.append((number, p.name, p.heading_in, p.heading_out, *p.shift, p.length, area, line(p.centerline)))
        for mode, (sides, stencil) in enumerate(zip(p.sides, p.stencils, strict=True)):
            stencils.append((number, mode + 1, p.mode_lengths[mode], *map(line, sides), *(a.tolist() for a in stencil)))
    contents: dict[Table, list[Any]] = {
        tables.mode: modes,
        tables.heading: headings,
        tables.piece: pieces,
        tables.stencil: stencils,
    }
    for table, rows in contents.items():
        connection.execute(insert(table), [dict(zip(table.c.keys(), (study, *row), strict=True)) for row in rows])


def _raster_tiles(surface: Surface, srid: int, progress: Progress) -> Iterator[tuple[int, int, int, bytes]]:
    """Each tile's mode, place and raster, in PostGIS's binary form. Barriers are NoData, stored as -1."""
    grid, costs = surface
    kind = costs.dtype.newbyteorder("<")
    has_nodata, pixel_type = 0x40, 10 if kind.itemsize == 4 else 11
    band = bytes([has_nodata | pixel_type]) + np.array(-1, kind).tobytes()
    for top in range(0, grid.rows, RASTER_TILE):
        progress("Storing rasters", top / grid.rows)
        for mode, left in np.ndindex(len(costs), -(-grid.columns // RASTER_TILE)):
            cells = costs[mode, top : top + RASTER_TILE, left * RASTER_TILE : (left + 1) * RASTER_TILE]
            x, y = grid.left + left * RASTER_TILE * grid.dx, grid.top - top * grid.dy
            header = struct.pack("<BHH6diHH", 1, 0, 1, grid.dx, -grid.dy, x, y, 0, 0, srid, *cells.shape[::-1])
            yield (
                mode + 1,
                top // RASTER_TILE,
                left,
                header + band + np.where(cells < np.inf, cells, -1).astype(kind).tobytes(),
            )
    progress("Storing rasters", 1)
