"""A request's row, as the options of its task. It holds only numbers, names and shapes, so a worker opens nothing."""

from typing import Any, NamedTuple

import shapely

from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.messages import as_literal
from corridor_db.results.records import Json
from corridor_db.spec.base import checked
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from corridor_db.spec.sources import Feature
from corridor_db.spec.tasks import Connecting, Joining, Pricing
from corridor_db.tasks.changes import with_sizes
from corridor_db.tasks.prices import PriceList
from corridor_db.tasks.stored_source import StoredSource
from corridor_db.units import METRIC

_OUTDATED = "The study was reloaded, and no longer has this request's points or modes. Submit it again."


class RequestRow(NamedTuple):
    """Its shapes are WKB, in the study's map units."""

    study: str
    version: int
    task: str
    site_no: int | None
    name: str | None
    note: str | None
    avoid_modes: list[str] | None
    places: dict[str, Json]
    """As its saved routes record them."""
    columns: dict[str, Any]
    line: bytes | None
    avoid: bytes | None
    origins: bytes | None
    destinations: bytes | None

    @property
    def options(self) -> dict[str, Json]:
        """The columns that are named like a field of the query, and have a value."""
        return {
            name: value for name, value in self.columns.items() if name in RouteQuery.model_fields and value is not None
        }


def as_sql(option: str, value: str) -> str:
    """Spell an option as an argument of `corridor.submit`, or else as a key of the study file."""
    is_argument = option in RouteQuery.model_fields or option == "min_radius"
    return f"{option} {'=>' if is_argument else '='} {as_literal(value, chr(39))}" if value else option


def changed_study(source: StoredSource, row: RequestRow) -> StoredSource:
    """Give the study with the request's sizes and prices. If those are its own, it is the same object."""
    if not (changes := row.columns["changes"]):
        return source
    with source.wording():
        spec = with_sizes(
            source.spec, changes.get("widths", {}), changes.get("max_grades", {}), changes.get("min_radius")
        )
        spec = PriceList(source, METRIC).applied(spec, changes.get("prices", {}), {})
    return source if spec is source.spec else source.varied(spec)


def request_of(row: RequestRow, grid: Grid, layout: Layout) -> Request:
    if not set(row.avoid_modes or ()) <= set(layout.names):
        raise InputError(_OUTDATED)
    origins = _features(row.origins, name=row.columns["origin_names"])
    costs = row.columns["destination_costs"]
    query: dict[str, object] = {**row.options, "target_cost": None if costs is None else "cost"}
    query["to_any"] = _features(row.destinations, name=row.columns["destination_names"], cost=costs)
    if row.avoid is not None:
        query["avoid"] = {"geometry": shapely.from_wkb(row.avoid), "modes": row.avoid_modes}
    sections: dict[str, Any] = {}
    if row.task in ("route", "zone"):
        if not shapely.box(*grid.bounds).covers(line := shapely.from_wkb(row.line)):
            raise InputError(_OUTDATED)
        origin, *via, destination = line.coords
        query |= {"origin": None if origins else origin, "from_any": origins, "via": via}
        query["destination"] = None if query["to_any"] else destination
    elif row.task == "price":
        pricing = {"line": shapely.from_wkb(row.line), "improve": bool(query.pop("align", False))}
        sections["pricing"] = checked(Pricing, pricing, "The request")
    elif row.task == "reach":
        query["from_any"] = origins
    elif row.task == "tree":
        sections["joining"] = checked(Joining, {"sites": origins}, "The request")
    else:
        sections["connecting"] = checked(Connecting, {"sites": origins}, "The request")
    given = {name: value for name, value in query.items() if value is not None}
    return Request(query=checked(RouteQuery, given, "The request"), notes=(row.note,) if row.note else (), **sections)


def _features(collection: bytes | None, **attributes: list[Any] | None) -> list[Feature] | None:
    if collection is None:
        return None
    texts = shapely.to_wkt(shapely.get_parts(shapely.from_wkb(collection)), rounding_precision=-1)
    return [
        Feature(wkt=text, attributes={key: cells[place] for key, cells in attributes.items() if cells is not None})
        for place, text in enumerate(texts.tolist())
    ]
