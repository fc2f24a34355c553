"""Saving what the tasks on many sites find. They are solved in process."""

import shapely
from geoalchemy2.shape import from_shape
from sqlalchemy import Connection, insert, select

from corridor_db.progress import Reporter
from corridor_db.results.sets import RouteSet, ServedGround, areas_of
from corridor_db.store import tables
from corridor_db.store.queries import query
from corridor_db.store.saved import Filing, save_routes

_ROLES = {"connect": ("site", "target"), "tree": ("site", "junction")}


def save_set(connection: Connection, study: int, outcome: RouteSet | ServedGround, progress: Reporter) -> int:
    stored = tables.study.c
    version, srid = connection.execute(select(stored.version, stored.srid).where(stored.id == study)).one()
    whole: dict[str, object] = {
        "study_id": study,
        "study_version": version,
        "kind": outcome.kind,
        "notes": outcome.notes,
    }
    if isinstance(outcome, RouteSet):
        whole |= {name: getattr(outcome, name) for name in ("cost", "lower_bound", "proven_optimal", "spanning_cost")}
    number: int = connection.execute(
        insert(tables.saved_set).values(whole).returning(tables.saved_set.c.id)
    ).scalar_one()

    routes, reasons, groups = {}, {}, [("source", outcome.sites)]
    if isinstance(outcome, RouteSet):
        routes = _save_corridors(connection, study, number, outcome, progress)
        reasons, groups = (
            dict(outcome.reasons),
            list(zip(_ROLES[outcome.kind], (outcome.sites, outcome.others), strict=True)),
        )
    else:
        areas = [
            {"set_id": number, "site_no": area.site.number, "name": area.site.name, "from_cost": area.low}
            | {"to_cost": area.high, "geom": from_shape(area.shape, srid)}
            for area in areas_of(outcome)
        ]
        connection.execute(insert(tables.saved_area), areas)
    sites = [
        {"set_id": number, "role": role, "site_no": site.number, "name": site.name, "attributes": site.attributes}
        | {"route_id": None if role == "target" else routes.get(site.number)}
        | {"reason": reasons.get(site.number) if role == "site" else None}
        | {"geom": from_shape(shapely.point_on_surface(site.shape), srid)}
        for role, group in groups
        for site in group
    ]
    connection.execute(insert(tables.saved_site), sites)
    connection.execute(query("refresh_qgis"))
    return number


def _save_corridors(
    connection: Connection, study: int, number: int, route_set: RouteSet, progress: Reporter
) -> dict[int, int]:
    """Each one's id, by the number of the site that it belongs to. A branch belongs to the one that it ends on."""
    routes: dict[int, int] = {}
    for corridor in route_set.corridors.values():
        progress("Saving the corridors", len(routes) / len(route_set.corridors))
        origin, destination = corridor.origin_feature, corridor.destination_feature
        assert origin is not None
        assert destination is not None
        site, name = destination if route_set.kind == "tree" else origin, f"{origin.name} to {destination.name}"
        (routes[site.number],) = save_routes(connection, corridor, Filing(study, name, {}, set_id=number))
    progress("Saving the corridors", 1)
    return routes
