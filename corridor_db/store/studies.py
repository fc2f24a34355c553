"""Storing and dropping studies: the grid, the modes with their cost rasters, and the kit."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple, cast

import pyproj
import shapely
from geoalchemy2.shape import from_shape
from sqlalchemy import Connection, delete, func, insert, select, update

from corridor_db.arrays import Costs
from corridor_db.costs.length import cost_of_a_cells_length
from corridor_db.errors import InputError
from corridor_db.geometry.barrier_layers import BarrierLayer
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.partial import PartialCosts, is_read_in_parts
from corridor_db.machine import require_memory, search_bytes
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.grid_query import AvoidedArea
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress, silent
from corridor_db.results.records import Json
from corridor_db.spec.base import optional_crs
from corridor_db.store import kits, layers, tables
from corridor_db.store.connection import transaction
from corridor_db.store.extras import are_same_areas, read_areas, read_packed_layers, store_areas, store_impact_layers
from corridor_db.store.fingerprint import fingerprint_of, layout_from, settings_of, term_kinds_from
from corridor_db.store.queries import driver, query
from corridor_db.store.rasters import COSTS, RASTER_TILE, rasters_from, tiles_of
from corridor_db.store.surface import read_lines, read_spanned, read_terrain, store_lines, store_spanned, store_terrain
from corridor_db.units import Display


class Extras(NamedTuple):
    """What a stored study keeps of the files that it came from, beside its surface."""

    notes: Sequence[str]
    barrier_layers: Sequence[BarrierLayer]
    areas: Sequence[AvoidedArea]
    impact_layers: Sequence[bytes]
    display: Display = Display()


class Prepared(NamedTuple):
    """A study with the slow parts of storing it done."""

    name: str
    problem: Problem
    fingerprint: str
    extras: Extras
    crs: dict[str, str | int] | None
    """What finds or makes its row in `spatial_ref_sys`."""


def prepare(name: str | None, problem: Problem, extras: Extras) -> Prepared:
    fingerprint, crs = fingerprint_of(problem), problem.surface.grid.crs
    return Prepared(
        name or f"route_{fingerprint[:10]}", problem, fingerprint, extras, None if crs is None else _described(crs)
    )


def find_study(connection: Connection, prepared: Prepared) -> int | None:
    columns = tables.study.c
    same = select(columns.id).where(columns.name == prepared.name, columns.fingerprint == prepared.fingerprint)
    study: int | None = connection.scalar(same)
    return study


def store_study(
    connection: Connection, prepared: Prepared, progress: Progress, *, may_replace: bool = True, is_load: bool = False
) -> int:
    """Store the study unless it is there already, and return its id. Other loads of the name wait for this one."""
    name, problem, fingerprint, (notes, barrier_layers, areas, impact_layers, display), crs = prepared
    connection.execute(query("lock"), {"key": f"study {name}"})
    earlier = connection.execute(select(tables.study).where(tables.study.c.name == name)).first()
    grid, kit, layout = problem.surface.grid, problem.kit, problem.layout
    is_same = earlier is not None and earlier.fingerprint == fingerprint
    stored_areas = read_areas(connection, earlier.id, grid) if earlier is not None else ()
    # A route that is asked for without the study file must not clear the file's areas.
    has_other_areas = bool(areas or is_load) and not are_same_areas(areas, stored_areas)
    if earlier is not None and not may_replace and (not is_same or (stored_areas and has_other_areas)):
        raise InputError(
            Message(
                "The database has a different study named {study!r}. "
                "Replace it with corridor-db load, or give another {name}.",
                study=name,
            )
        )
    if earlier is not None and is_same:
        if has_other_areas and stored_areas:
            warn(f"This {'replaces' if areas else 'removes'} the areas to avoid that were stored with {name!r}.")
        if has_other_areas:
            store_areas(connection, earlier.id, grid, earlier.srid, areas)
        stored_layers = read_packed_layers(connection, earlier.id)
        if list(impact_layers) != stored_layers and (is_load or (impact_layers and (may_replace or not stored_layers))):
            if stored_layers:
                warn(f"This {'replaces' if impact_layers else 'removes'} the layers of impacts stored with {name!r}.")
            store_impact_layers(connection, earlier.id, impact_layers)
        if is_load and problem.surface.lines:
            # An earlier release stored them without their moved copies.
            connection.execute(delete(tables.crossing_layer).filter_by(study_id=earlier.id))
            store_lines(connection, earlier.id, problem.surface.lines, with_moved="slopes" in layout.features)
        if is_load:
            connection.execute(update(tables.study).filter_by(id=earlier.id).values(display=display._asdict()))
        return int(earlier.id)

    if earlier is not None:
        parts = "its networks and its areas to avoid" if stored_areas else "its networks"
        warn(f"This replaces a different study named {name!r}, and {parts}. Its saved routes stay.")
    srid = _srid_of(connection, crs)
    values = {
        "name": name,
        "version": 1 if earlier is None else earlier.version + 1,
        "fingerprint": fingerprint,
        "settings": settings_of(problem),
        "notes": list(notes),
        "display": display._asdict(),
        "srid": srid,
        "n_columns": grid.columns,
        "n_rows": grid.rows,
        "n_headings": kit.directions,
        "n_pieces": len(kit.pieces),
        **{"x_min": grid.left, "y_max": grid.top, "dx": grid.dx, "dy": grid.dy, "cell_size": grid.cell_size},
        "kit_width": kit.width,
        "bend_cost": layout.bend_cost,
        "length_cost": cost_of_a_cells_length(layout, grid.cell_size),
        "extent": from_shape(shapely.box(*grid.bounds), srid),
        "loaded_at": func.now(),
    }
    write = insert(tables.study) if earlier is None else update(tables.study).where(tables.study.c.id == earlier.id)
    study: int = connection.execute(write.values(values).returning(tables.study.c.id)).scalar_one()
    inputs = tables.barrier_layer, tables.elevation_tile, tables.crossing_layer
    for table in tables.network, tables.mode, tables.heading, tables.piece, *inputs:
        connection.execute(delete(table).where(table.c.study_id == study))
    modes = [(study, number, mode.name, mode.width, None, None) for number, mode in enumerate(layout.modes, 1)]
    connection.execute(insert(tables.mode).values(modes))
    kits.store_kit(connection, study, kit)
    # The study of a composite raster has other modes, and perhaps another grid.
    for number, layer in enumerate(layer for layer in barrier_layers if set(layer.modes) <= set(layout.names)):
        row = study, number, layer.name, [*layer.modes], layer.packed, layer.is_outlined
        connection.execute(insert(tables.barrier_layer).values(row))
    connection.execute(query("compress_quickly"))
    with driver(connection).cursor() as cursor:
        cursor.executemany(
            "INSERT INTO corridor.cost_tile VALUES (%s, %s, %s, %s, ST_RastFromWKB(%b))",
            ((study, *tile) for tile in tiles_of(grid, problem.surface.costs, COSTS, srid, progress)),
        )
    if problem.surface.terrain:
        store_terrain(connection, study, grid, problem.surface.terrain, srid, progress)
    store_spanned(connection, study, problem.surface.spanned)
    if problem.surface.lines:
        store_lines(connection, study, problem.surface.lines, with_moved="slopes" in layout.features)
    store_areas(connection, study, grid, srid, areas)
    store_impact_layers(connection, study, impact_layers)
    layers.publish(connection, study, problem.layout.names)
    return study


class ReloadedError(Exception):
    """The study was loaded again while its earlier version was being searched."""


class Version(NamedTuple):
    """What a study's name stands for now."""

    id: int
    name: str
    version: int
    fingerprint: str
    notes: list[str]
    crs: str | None
    frame: tuple[float, float, float, float, int, int, float]
    """The fields of its `Grid` after the CRS."""
    has_heights: bool
    areas: list[int]
    """The ids of its areas to avoid. They can be replaced without the rest, and so can its layers of impacts."""
    impact_layers: list[int]
    display: Display

    @property
    def grid(self) -> Grid:
        return Grid(optional_crs(self.crs), *self.frame)


def study_names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(tables.study.c.name).order_by(tables.study.c.name)))


def version_of(connection: Connection, name: str) -> Version:
    version = Version(*(row := connection.execute(query("study_version"), {"study": name}).one()))
    return version._replace(display=Display(**row.display))


def hold_version(connection: Connection, stored: Version) -> None:
    """Keep the study from being replaced until the transaction ends, or raise `ReloadedError` if it has been."""
    version = select(tables.study.c.version).where(tables.study.c.id == stored.id)
    if connection.scalar(version.with_for_update(read=True)) != stored.version:
        raise ReloadedError


def read_study(connection: Connection, stored: Version, progress: Progress, *, in_parts: bool) -> Problem:
    """If it may be `in_parts`, a large study with no graded mode is read as it is needed, on other connections."""
    study, grid = stored.id, stored.grid
    row = connection.execute(select(tables.study).where(tables.study.c.id == study)).one_or_none()
    if row is None or row.version != stored.version:
        raise ReloadedError
    layout, term_kinds = layout_from(row.settings), term_kinds_from(row.settings)
    shape = len(layout.modes), grid.rows, grid.columns
    kit = kits.read_kit(connection, study, row.kit_width)
    in_parts = (
        in_parts and not {"profile", "slopes", "towers"} & layout.features.keys() and is_read_in_parts(*shape[1:])
    )
    held = 4 * grid.rows * grid.columns * ((0 if in_parts else len(layout.modes)) + stored.has_heights)
    require_memory(held + search_bytes(*shape[1:], *kit.swept_size), f"The study {row.name!r}")

    def fill(rows: slice, columns: slice) -> Costs:
        with transaction(connection.engine) as other:
            return _costs_in(other, study, row.version, len(layout.modes), rows, columns, silent)

    if in_parts:
        across, down = (slice(0, min(RASTER_TILE, cells)) for cells in (grid.columns, grid.rows))
        corner = _costs_in(connection, study, row.version, len(layout.modes), down, across, silent)
        costs = cast(Costs, PartialCosts(shape, corner.dtype.type, fill))
    else:
        costs = _costs_in(connection, study, row.version, shape[0], slice(0, shape[1]), slice(0, shape[2]), progress)
    terrain = read_terrain(connection, study, grid, progress) if stored.has_heights else None
    surface = Surface(grid, costs, terrain, read_lines(connection, study), read_spanned(connection, study, grid))
    _check_version(connection, study, stored.version)
    return Problem(layout, surface, kit, term_kinds)


def _check_version(connection: Connection, study: int, version: int) -> None:
    if connection.scalar(select(tables.study.c.version).where(tables.study.c.id == study)) != version:
        raise ReloadedError from None


def _costs_in(
    connection: Connection, study: int, version: int, modes: int, rows: slice, columns: slice, progress: Progress
) -> Costs:
    """The rows and columns start on a tile, and end on one or with the grid."""
    (top, bottom), (left, right) = (
        (part.start // RASTER_TILE, (part.stop - 1) // RASTER_TILE) for part in (rows, columns)
    )
    values = {"study": study, "version": version, "top": top, "bottom": bottom, "left": left, "right": right}
    tiles = connection.execute(query("cost_tiles"), values, execution_options={"yield_per": 256})
    try:
        return rasters_from(tiles, (modes, rows.stop - rows.start, columns.stop - columns.start), COSTS, progress)
    except InputError:
        _check_version(connection, study, version)
        raise


def read_extras(connection: Connection, stored: Version) -> Extras:
    table, study = tables.barrier_layer, stored.id
    rows = connection.execute(select(table).where(table.c.study_id == study).order_by(table.c.layer_no))
    barriers = [BarrierLayer(row.name, tuple(row.modes), row.cells, row.is_outlined) for row in rows]
    areas = read_areas(connection, study, stored.grid)
    return Extras(stored.notes, barriers, areas, read_packed_layers(connection, study), stored.display)


def drop_study(connection: Connection, name: str, *, saved_routes: bool) -> None:
    connection.execute(query("lock"), {"key": f"study {name}"})
    study = connection.scalar(query("study_id"), {"study": name})
    saved = connection.execute(delete(tables.saved_route).where(tables.saved_route.c.study_id == study)).rowcount
    sets = connection.execute(delete(tables.saved_set).where(tables.saved_set.c.study_id == study)).rowcount
    if (saved or sets) and not saved_routes:
        held = f"{saved:,} saved route(s)" if saved else f"{sets:,} saved set(s) of sites"
        raise InputError(
            Message(
                "The study {study!r} has {held}. To drop them too, pass {saved_routes:true}.", study=name, held=held
            )
        )
    connection.execute(query("withdraw"), {"study": study})
    connection.execute(delete(tables.study).where(tables.study.c.id == study))


def list_studies(connection: Connection) -> list[dict[str, Json]]:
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
