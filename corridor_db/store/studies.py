"""Storing and dropping studies: the grid, the modes with their cost rasters, and the kit."""

import hashlib
import json
import warnings
from itertools import pairwise
from typing import Any, NamedTuple

import pyproj
import shapely
from geoalchemy2.shape import from_shape
from sqlalchemy import Connection, Table, delete, func, insert, select, update

from corridor_db.errors import InputError, warn
from corridor_db.geometry.kit import Polyline
from corridor_db.methods.layout import Layout
from corridor_db.methods.problem import Problem
from corridor_db.progress import Progress
from corridor_db.search import memory
from corridor_db.store import layers, tables
from corridor_db.store.queries import driver, query
from corridor_db.store.rasters import costs_from, tiles_of
from corridor_db.surfaces.grid import Grid, Surface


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


class Prepared(NamedTuple):
    """A study with the slow parts of storing it done."""

    name: str
    problem: Problem
    fingerprint: str
    crs: dict[str, str | int] | None
    """What finds or makes its row in `spatial_ref_sys`."""


def prepare(name: str | None, problem: Problem) -> Prepared:
    fingerprint, crs = fingerprint_of(problem), problem.surface.grid.crs
    return Prepared(name or f"route_{fingerprint[:10]}", problem, fingerprint, None if crs is None else _described(crs))


def find_study(connection: Connection, prepared: Prepared) -> int | None:
    columns = tables.study.c
    same = select(columns.id).where(columns.name == prepared.name, columns.fingerprint == prepared.fingerprint)
    found: int | None = connection.scalar(same)
    return found


def store_study(connection: Connection, prepared: Prepared, progress: Progress) -> int:
    """Store the study unless it is there already, and return its id. Other loads of the name wait for this one."""
    name, problem, fingerprint, crs = prepared
    connection.execute(query("lock"), {"key": f"study {name}"})
    earlier = connection.execute(select(tables.study).where(tables.study.c.name == name)).first()
    if earlier is not None and earlier.fingerprint == fingerprint:
        return int(earlier.id)

    if earlier is not None:
        warn(f"This replaces a different study named {name!r}, and its networks. Its saved routes stay.")
    grid, graph = problem.surface.grid, problem.graph
    srid = _srid_of(connection, crs)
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
    write = insert(tables.study) if earlier is None else update(tables.study).where(tables.study.c.id == earlier.id)
    study: int = connection.execute(write.values(values).returning(tables.study.c.id)).scalar_one()
    for table in tables.network, tables.mode, tables.heading, tables.piece:
        connection.execute(delete(table).where(table.c.study_id == study))
    _store_kit(connection, study, problem)
    connection.execute(query("compress_quickly"))
    with driver(connection).cursor() as cursor:
        cursor.executemany(
            "INSERT INTO corridor.cost_tile VALUES (%s, %s, %s, %s, ST_RastFromWKB(%b))",
            ((study, *tile) for tile in tiles_of(problem.surface, srid, progress)),
        )
    layers.publish(connection, study, problem.layout.names)
    return study


def read_study(connection: Connection, study: int, progress: Progress) -> Problem:
    """A stored study as a worker needs it. It has no CRS: SQL does every conversion."""
    row = connection.execute(select(tables.study).where(tables.study.c.id == study)).one()
    settings = row.settings
    names, widths = (tuple(mode[key] for mode in settings["modes"]) for key in ("name", "width"))
    shape = {key: settings[key] for key in ("geometry", "min_radius", "bend_cost", "cost_per_km")}
    headings = settings["headings"] if settings["geometry"] == "true-width" else None
    layout = Layout(
        names, widths, dict(zip(pairwise(names), settings["gaps"], strict=True)), headings=headings, **shape
    )
    grid = Grid(None, row.x_min, row.y_max, row.dx, row.dy, row.n_columns, row.n_rows, row.cell_size)
    memory.require(
        memory.search_bytes(grid.rows, grid.columns, 4 * len(names), row.n_headings), f"The study {row.name!r}"
    )
    tiles = connection.execute(query("cost_tiles"), {"study": study}, execution_options={"yield_per": 256})
    return Problem(layout, Surface(grid, costs_from(tiles, (len(names), grid.rows, grid.columns), progress)))


def drop_study(connection: Connection, name: str, *, saved_routes: bool) -> None:
    connection.execute(query("lock"), {"key": f"study {name}"})
    study = connection.scalar(query("study_id"), {"study": name})
    saved = connection.execute(delete(tables.saved_route).where(tables.saved_route.c.study_id == study)).rowcount
    if saved and not saved_routes:
        raise InputError(f"The study {name!r} has {saved:,} saved route(s). To drop them too, pass --saved-routes.")
    connection.execute(query("withdraw"), {"study": study})
    connection.execute(delete(tables.study).where(tables.study.c.id == study))


def list_studies(connection: Connection) -> list[dict[str, Any]]:
    return [dict(row) for row in connection.execute(query("studies")).mappings()]


def _described(crs: pyproj.CRS) -> dict[str, str | int]:
    authority, code = crs.to_authority(min_confidence=90) or ("", "")
    with warnings.catch_warnings(action="ignore"):
        wkt, proj = crs.to_wkt("WKT1_GDAL") or crs.to_wkt(), crs.to_proj4()
    return {"authority": authority, "code": int(code) if code.isdigit() else 0, "wkt": wkt, "proj": proj}


def _srid_of(connection: Connection, described: dict[str, str | int] | None) -> int:
    """The CRS's row in `spatial_ref_sys`, which is added if there is none."""
    if described is None:
        return 0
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
