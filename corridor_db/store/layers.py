"""Each study's layers for GIS clients. `sql/layers.sql` makes the views."""

import json
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import get_args

from sqlalchemy import Connection, select

from corridor_db import styles
from corridor_db.design import TABLES
from corridor_db.results.records import Column, columns_of
from corridor_db.routing.what_if.zone import ZONE_LEVELS
from corridor_db.store import tables
from corridor_db.store.queries import query

RECORD_LAYERS = {
    **{name: (name,) for name in ("crossings", "impacts", "quantities", "footprints", "walls")},
    **{name: (name,) for name in ("stretches", "junctions", "towers", "spans")},
    "curves": ("mode_curves", "curves"),
}
"""The layers on `corridor.saved_record`, each with the tables of a result that it shows. The first has all columns."""
_SQL_TYPES = {str: "text", bool: "boolean", int: "bigint", float: "float8"}
_UNIT_WORDS = {
    **dict.fromkeys(("m", "km", "station"), "metres"),
    **dict.fromkeys(("ha", "m²"), "square metres"),
    **dict.fromkeys(("°", "turn"), "degrees"),
    **{"m³": "cubic metres", "%": "percent"},
}
_TABLE_HEADERS = {
    "impacts": {"category": "Class", "hectares": "Area (ha)", "cost": "Cost of the land", "crossings": "Features"},
    "quantities": {"term": "Term of the cost", "rate": "Cost of one unit"},
    "costs": {"term": "Term of the cost"},
}


@cache
def record_layers() -> str:
    """Describe the layers of records as JSON, for `corridor._record_layers`."""
    described = []
    for kind, names in RECORD_LAYERS.items():
        table = TABLES[names[0]]
        columns = [column for column in columns_of(table.kind).values() if column.in_layers]
        fields = (f"(t.fields ->> '{column.name}')::{_sql_type(column)} AS \"{column.name}\"" for column in columns)
        described.append(
            {"kind": kind, "tables": f"{{{','.join(names)}}}", "fields": ", ".join(fields)}
            | {"shape_type": table.shape and table.shape[1].replace(" ", "")}
            | {"comments": {column.name: _comment_on(column) for column in columns}}
        )
    return json.dumps(described)


def _sql_type(column: Column) -> str:
    """Of a choice of types, the first goes for all."""
    return _SQL_TYPES[next(kind for kind in (column.kind, *get_args(column.kind)) if kind in _SQL_TYPES)]


def _comment_on(column: Column) -> str:
    """It is plain ASCII, which a database in any encoding can hold."""
    text = column.description + (f". In {_UNIT_WORDS[column.unit]}" if column.unit in _UNIT_WORDS else "")
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def publish(connection: Connection, study: int, modes: Sequence[str]) -> None:
    drawn = {kind: TABLES[names[0]].style for kind, names in RECORD_LAYERS.items()}
    drawn |= dict.fromkeys(("centerlines", "mode_centerlines", "requests", "profiles"), styles.centerline())
    drawn |= {"modes": styles.modes(modes), "structures": styles.structures(), "reach": styles.reach()}
    drawn |= {"sites": styles.sites(), "zones": styles.percentages(ZONE_LEVELS)}
    drawn |= {kind: styles.table(headers) for kind, headers in _TABLE_HEADERS.items()}
    connection.execute(query("publish"), {"study": study, "styles": json.dumps(drawn)})


def publish_all(connection: Connection) -> None:
    for study, settings in connection.execute(select(tables.study.c.id, tables.study.c.settings)).all():
        publish(connection, study, [mode["name"] for mode in settings["modes"]])
