"""The named queries of `queries.sql`."""

import re
from functools import cache
from pathlib import Path
from typing import Any, cast

import psycopg
import sqlalchemy


@cache
def query(name: str) -> sqlalchemy.TextClause:
    parts = re.split(r"^-- name: (\w+)$", Path(__file__).with_suffix(".sql").read_text("utf-8"), flags=re.MULTILINE)
    return sqlalchemy.text(dict(zip(parts[1::2], parts[2::2], strict=True))[name])


def driver(connection: sqlalchemy.Connection) -> psycopg.Connection[Any]:
    """The psycopg connection underneath, for COPY and for scripts."""
    return cast(psycopg.Connection[Any], connection.connection.driver_connection)
