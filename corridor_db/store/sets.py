"""Saving what the tasks on many sites find, and zones. They are solved in process."""

from typing import NamedTuple

import shapely
from geoalchemy2.shape import from_shape
from sqlalchemy import Connection, insert, select

from corridor_db.errors import InputError
from corridor_db.notes import warn
from corridor_db.progress import Reporter
from corridor_db.results.result import CellValues
from corridor_db.results.set_document import SetOutcome, dump_set
from corridor_db.results.sets import RouteSet, ServedGround, areas_of
from corridor_db.store import tables
from corridor_db.store.queries import query
from corridor_db.store.saved import Filing, is_id, save_routes

_ROLES = {"connect": ("site", "target"), "tree": ("site", "junction")}
# A value of PostgreSQL holds up to 1 GB. `sql/arguments.sql` has the same limit.
_MOST_CELLS = 100_000_000


class SavedSet(NamedTuple):
    study: str
    study_version: int
    document: str
    cells: bytes


def save_set(connection: Connection, outcome: SetOutcome, filing: Filing, progress: Reporter) -> int:
    stored = tables.study.c
    version, srid = connection.execute(select(stored.version, stored.srid).where(stored.id == filing.study)).one()
    whole = {"study_id": filing.study, "study_version": version, "name": filing.name, "request_id": filing.request}
    if filing.request is not None:
        submitter = select(tables.request.c.submitted_by).filter_by(id=filing.request)
        whole["saved_by"] = connection.scalar(submitter)
    saving = insert(tables.saved_set).values(whole | _figures_of(outcome)).returning(tables.saved_set.c.id)
    number: int = connection.execute(saving).scalar_one()
    filing, route_ids = filing._replace(set_id=number), {}
    if isinstance(outcome, CellValues):
        (route_ids[1],) = save_routes(connection, outcome.best, filing)
        _save_outlines(connection, outcome, number, srid)
    elif isinstance(outcome, RouteSet):
        route_ids = _save_corridors(connection, outcome, filing, progress)
        _save_sites(connection, outcome, route_ids, number, srid)
    else:
        _save_areas(connection, outcome, number, srid)
        _save_sites(connection, outcome, {}, number, srid)

    if isinstance(outcome, ServedGround) and outcome.costs.size > _MOST_CELLS:
        warn(f"The database keeps the cells of a reach up to {_MOST_CELLS:,}. Of this one it has only the outlines.")
    else:
        connection.execute(insert(tables.saved_set_result).values((number, *dump_set(outcome, route_ids))))
    connection.execute(query("refresh_qgis"))
    return number


def read_set(connection: Connection, number: int) -> SavedSet:
    if not is_id(number) or (row := connection.execute(query("saved_set"), {"id": int(number)}).first()) is None:
        raise InputError(f"There is no saved set {number!r}. `corridor-db results` and corridor.saved_set list them.")
    if row.document is None:
        raise InputError(
            f"Set {number} was saved by an earlier release or is too large, and has only its rows in the database. "
            "Read those from SQL or QGIS, or run it again."
        )
    return SavedSet(*row)


def _figures_of(outcome: SetOutcome) -> dict[str, object]:
    if isinstance(outcome, CellValues):
        best = outcome.best
        return {"kind": "zone", "notes": best.notes, "cost": best.cost, "proven_optimal": best.proven_optimal}
    names = ("cost", "lower_bound", "proven_optimal", "spanning_cost") if isinstance(outcome, RouteSet) else ()
    return {name: getattr(outcome, name) for name in ("kind", "notes", *names)}


def _save_corridors(connection: Connection, route_set: RouteSet, filing: Filing, progress: Reporter) -> dict[int, int]:
    """Return each one's id, by its number in the set."""
    ids: dict[int, int] = {}
    for number, corridor in route_set.corridors.items():
        progress("Saving the corridors", len(ids) / len(route_set.corridors))
        name = "{origin} to {destination}".format_map(corridor.end_fields)
        (ids[number],) = save_routes(connection, corridor, filing._replace(name=name))
    progress("Saving the corridors", 1)
    return ids


def _save_sites(
    connection: Connection, outcome: RouteSet | ServedGround, route_ids: dict[int, int], set_id: int, srid: int
) -> None:
    routes, reasons, groups = {}, {}, [("source", outcome.sites)]
    if isinstance(outcome, RouteSet):
        # A branch belongs to the site that it ends on.
        end = "destination_no" if outcome.kind == "tree" else "origin_no"
        routes = {outcome.corridors[number].end_fields[end]: route for number, route in route_ids.items()}
        reasons = dict(outcome.reasons)
        groups = list(zip(_ROLES[outcome.kind], (outcome.sites, outcome.others), strict=True))
    sites = [
        {"set_id": set_id, "role": role, "site_no": site.number, "name": site.name, "attributes": site.attributes}
        | {"route_id": None if role == "target" else routes.get(site.number)}
        | {"reason": reasons.get(site.number) if role == "site" else None}
        | {"geom": from_shape(shapely.point_on_surface(site.shape), srid)}
        for role, group in groups
        for site in group
    ]
    connection.execute(insert(tables.saved_site), sites)


def _save_areas(connection: Connection, reach: ServedGround, set_id: int, srid: int) -> None:
    areas = [
        {"set_id": set_id, "site_no": area.site.number, "name": area.site.name, "from_cost": area.low}
        | {"to_cost": area.high, "geom": from_shape(area.shape, srid)}
        for area in areas_of(reach)
    ]
    connection.execute(insert(tables.saved_area), areas)


def _save_outlines(connection: Connection, zone: CellValues, set_id: int, srid: int) -> None:
    # The widest goes first, so that it is drawn underneath.
    rows = [
        {"set_id": set_id, "percent": level, "area": zone.best.grid.area_of(shape), "geom": from_shape(shape, srid)}
        for level, shape in reversed(zone.outlines().items())
    ]
    connection.execute(insert(tables.saved_zone), rows)
