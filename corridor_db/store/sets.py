"""Saving what the tasks on many sites find. They are solved in process, and SQL draws each corridor from its edges."""

import json
from typing import Any

import numpy as np
import shapely
from geoalchemy2.shape import from_shape
from sqlalchemy import Connection, insert, select

from corridor_db.progress import Reporter
from corridor_db.routing.problem import Problem
from corridor_db.routing.sites.areas import areas_of
from corridor_db.routing.sites.found import RouteSet, Served
from corridor_db.search.edges import edges_among
from corridor_db.store import tables
from corridor_db.store.queries import query
from corridor_db.store.terrain import works_of

_ROLES = {"connect": ("site", "target"), "tree": ("site", "junction")}


def save_set(connection: Connection, study: int, problem: Problem, found: RouteSet | Served, progress: Reporter) -> int:
    stored = tables.study.c
    version, srid = connection.execute(select(stored.version, stored.srid).where(stored.id == study)).one()
    whole: dict[str, Any] = {"study_id": study, "study_version": version, "kind": found.kind, "notes": found.notes}
    if isinstance(found, RouteSet):
        whole |= {name: getattr(found, name) for name in ("cost", "lower_bound", "proven_optimal", "spanning_cost")}
    number: int = connection.execute(
        insert(tables.saved_set).values(whole).returning(tables.saved_set.c.id)
    ).scalar_one()

    routes, reasons, groups = {}, {}, [("source", found.sites)]
    if isinstance(found, RouteSet):
        routes = _save_corridors(connection, study, number, problem, found, progress)
        reasons, groups = dict(found.reasons), list(zip(_ROLES[found.kind], (found.sites, found.others), strict=True))
    else:
        areas = [
            {"set_id": number, "site_no": area.site.number, "name": area.site.name, "from_cost": area.low}
            | {"to_cost": area.high, "geom": from_shape(area.shape, srid)}
            for area in areas_of(found)
        ]
        connection.execute(insert(tables.saved_area), areas)
    sites = [
        {"set_id": number, "role": role, "site_no": site.number, "name": site.name, "attributes": site.attributes}
        | {"route_id": None if role == "target" else routes.get(site.number)}
        | {"reason": reasons.get(site.number) if role == "site" else None}
        | {"geom": from_shape(shapely.point_on_surface(site.shape), srid)}
        for role, own in groups
        for site in own
    ]
    connection.execute(insert(tables.saved_site), sites)
    connection.execute(query("refresh_qgis"))
    return number


def _save_corridors(
    connection: Connection, study: int, number: int, problem: Problem, found: RouteSet, progress: Reporter
) -> dict[int, int]:
    """Each one's id, by the number of the site that it belongs to. A branch belongs to the one that it ends on."""
    routes: dict[int, int] = {}
    for corridor in found.corridors.values():
        progress("Saving the corridors", len(routes) / len(found.corridors))
        origin, destination = corridor.origin_feature, corridor.destination_feature
        assert origin is not None
        assert destination is not None
        costs = edges_among(problem.graph, np.array(corridor.edge_ids))["cost"].tolist()
        values = {"study": study, "edges": list(corridor.edge_ids), "edge_costs": costs}
        values |= {"works": json.dumps(works_of(corridor, costs) | {"set_id": number})}
        values |= {"proven": corridor.proven_optimal, "name": f"{origin.name} to {destination.name}"}
        own = destination if found.kind == "tree" else origin
        routes[own.number] = connection.execute(query("save_in_set"), values).scalar_one()
    progress("Saving the corridors", 1)
    return routes
