"""A network's partition of `corridor.edge`, filled by binary COPY.

It is filled as a table of its own and attached last, so that a long load locks no reader out.
"""

from collections.abc import Iterable

import numpy as np
from psycopg import sql
from sqlalchemy import Connection

from corridor_db.search.edges import EDGE, Edges
from corridor_db.store.queries import driver, query

FIELDS = ("id", "source", "target", "cost", "tile", "bound", "tie")
HEADER, TRAILER = b"PGCOPY\n\xff\r\n\0" + bytes(8), b"\xff\xff"

# A row of COPY's binary format: the number of fields, then each field after its size.
_ROW = np.dtype(
    [("fields", ">i2")]
    + [part for name in FIELDS for part in ((f"{name}_size", ">i4"), (name, EDGE[name].newbyteorder(">")))]
)
_BLANK = np.array((len(FIELDS), *(part for name in FIELDS for part in (EDGE[name].itemsize, 0))), _ROW).tobytes()
_ROWS_AT_ONCE = 4096


def encoded(edges: Edges) -> memoryview:
    buffer = bytearray(_BLANK) * len(edges)
    rows = np.frombuffer(buffer, _ROW)
    for name in FIELDS:
        rows[name] = edges[name]
    return memoryview(buffer)


def fill_partition(connection: Connection, network: int, chunks: Iterable[Edges]) -> None:
    connection.execute(query("create_partition"), {"network": network})
    start = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary, FREEZE)")
    statement = start.format(
        sql.Identifier("corridor", f"edge_{network}"), sql.SQL(", ").join(map(sql.Identifier, FIELDS))
    )
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.write(HEADER)
        for edges in chunks:
            for first in range(0, len(edges), _ROWS_AT_ONCE):
                copy.write(encoded(edges[first : first + _ROWS_AT_ONCE]))
        copy.write(TRAILER)


def index_partition(connection: Connection, network: int) -> None:
    connection.execute(query("index_partition"), {"network": network})


def attach_partition(connection: Connection, network: int | None) -> None:
    if network is not None:
        connection.execute(query("attach_partition"), {"network": network})
