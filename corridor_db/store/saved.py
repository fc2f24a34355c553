"""Saved routes: the rows that SQL and GIS clients read, and beside them the whole result."""

import json
import re
from collections.abc import Mapping
from itertools import chain, zip_longest
from typing import NamedTuple

from sqlalchemy import Connection

from corridor_db.errors import InputError
from corridor_db.results.document import dump_result
from corridor_db.results.records import TABLES, Json, json_of, row_of
from corridor_db.results.result import Result
from corridor_db.store.layers import RECORD_LAYERS
from corridor_db.store.queries import query


class Saved(NamedTuple):
    study: str
    study_version: int
    document: str


def works_of(result: Result) -> dict[str, Json]:
    """Give what SQL cannot work out from a route's edges, as `corridor._save` takes it."""
    works: dict[str, Json] = {"costs": result.costs, "ends": result.end_fields, "lower_bound": result.lower_bound}
    works["land"] = [strip.cost for strip in result.modes.values()]
    for name in "profiles", "structures":
        rows = result.records.get(name, ())
        shapes = TABLES[name].shapes_of(rows)
        works[name] = [json_of(row) | {"geom": shape.wkb_hex} for row, shape in zip(rows, shapes, strict=True)]
    works["records"] = [
        {"kind": name, "fields": row_of(row, for_layer=True), "geom": shape and shape.wkb_hex}
        for name in chain(*RECORD_LAYERS.values())
        for rows in [result.records.get(name, ())]
        for row, shape in zip_longest(rows, TABLES[name].shapes_of(rows))
    ]
    return works


class Filing(NamedTuple):
    """Where a route is saved, and under what."""

    study: int
    name: str | None
    asked: Mapping[str, Json]
    """It joins the study's settings in the route's row."""
    request: int | None = None
    set_id: int | None = None


def save_routes(connection: Connection, best: Result, filing: Filing) -> list[int]:
    """Save a corridor and then its alternatives, as they were drawn and priced, and return their ids."""
    return [_save(connection, result, rank, filing) for rank, result in enumerate(best.ranking, best.rank)]


def _save(connection: Connection, result: Result, rank: int, filing: Filing) -> int:
    modes = [
        {**row_of(strip), "mode_no": number, "mode": strip.name}
        | {"geom": strip.polygon.wkb_hex, "centerline": strip.centerline.wkb_hex}
        for number, strip in enumerate(result.modes.values(), 1)
    ]
    curves = len(result.curves) if result.is_aligned else None
    whole = row_of(result) | {"curves": curves, "centerline": result.centerline.wkb_hex}
    works = json.dumps(works_of(result) | {"whole": whole, "modes": modes, "set_id": filing.set_id})
    values = {"asked": json.dumps(filing.asked), "works": works, "proven": result.proven_optimal, "rank": rank}
    return int(connection.scalar(query("save"), filing._asdict() | values | {"document": dump_result(result)}))


def is_id(number: object) -> bool:
    return re.fullmatch(r"[0-9]{1,9}", str(number)) is not None


def list_results(connection: Connection, study: str | None) -> list[dict[str, Json]]:
    """List the saved sets, and the routes that are in none, from the oldest."""
    if study is not None:
        connection.execute(query("study_id"), {"study": study})
    return [dict(row) for row in connection.execute(query("results"), {"study": study}).mappings()]


def read_saved(connection: Connection, number: int) -> Saved:
    if not is_id(number) or (row := connection.execute(query("saved"), {"id": int(number)}).first()) is None:
        raise InputError(f"There is no saved route {number!r}. `corridor-db results` and corridor.routes list them.")
    if row.document is None:
        raise InputError(
            f"Route {number} was saved by corridor.save or by an earlier release, and has only its rows in the "
            "database. Read those from SQL or QGIS, or ask for it again with corridor.solve."
        )
    return Saved(*row)
