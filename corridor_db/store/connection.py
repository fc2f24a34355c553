"""Transactions on a database, with its errors turned into ours."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import psycopg
import sqlalchemy
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Engine

from corridor_db.errors import CorridorError, InputError, NoRouteError
from corridor_db.store import schema, server
from corridor_db.store.queries import query


class UnavailableError(CorridorError):
    """The database failed in a way that may pass, such as by restarting."""


class UnreachableError(UnavailableError, InputError):
    """It may be down, or the URL may be wrong."""


# The SQLSTATEs that our functions raise, and a missing privilege.
_ERRORS: dict[str | None, type[CorridorError]] = {
    "22023": InputError,
    "42501": InputError,
    "42704": InputError,
    "54000": InputError,
    "55000": InputError,
    "P0002": NoRouteError,
}


@contextmanager
def transaction(db: str | Engine, *, migrated: bool = True, tidy: bool = False) -> Iterator[Connection]:
    """One transaction on `db`, a PostgreSQL URL, "local" or an engine. It commits if the block ends without an error.

    With `tidy`, a second one then clears old bands and the partitions that no query can still be reading.
    """
    engine = engine_for(db, poolclass=sqlalchemy.NullPool) if isinstance(db, str) else db
    try:
        if db == "local" and migrated:
            with engine.begin() as connection:
                if not schema.is_current(connection):
                    schema.migrate(connection)
        with engine.begin() as connection:
            if migrated and not schema.is_current(connection):
                raise InputError(
                    "The database is not migrated to this version of corridor-db. Run: corridor-db migrate --db URL"
                )
            connection.execute(query("use_extensions"))
            yield connection
        if tidy:
            with engine.begin() as connection:
                connection.execute(query("tidy"))
    except sqlalchemy.exc.DBAPIError as error:
        raise _translated(cast(psycopg.Error, error.orig)) from None
    except psycopg.Error as error:
        raise _translated(error) from None


def engine_for(db: str, **pooling: Any) -> Engine:
    url = server.start() if db == "local" else db
    return sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: _connect(url), **pooling)


def options_of(url: str) -> dict[str, Any]:
    try:
        options: dict[str, Any] = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.Error:
        # The parser's own message quotes the text, password and all.
        raise InputError("The database is not a PostgreSQL URL. Give postgresql://user@host/name, or local.") from None
    return {"connect_timeout": 10, "application_name": "corridor-db", **options, "client_encoding": "UTF8"}


def _connect(url: str) -> psycopg.Connection[Any]:
    options = options_of(url)
    try:
        return psycopg.connect(**options)
    except psycopg.Error as error:
        reason = str(error).splitlines()[0]
        # Parts of such a password end up in other fields, which the reason would quote.
        if "://" in url and any("@" in str(options.get(name, "")) for name in ("host", "port", "dbname")):
            reason = "write any @ or / in the password as %40 or %2F"
        raise UnreachableError(
            f"Cannot connect to the database: {reason}. Check the URL and that the server runs, or use --db local."
        ) from None


def _translated(error: psycopg.Error) -> CorridorError:
    parts = error.diag.message_primary or str(error).splitlines()[0], error.diag.message_detail, error.diag.message_hint
    message = " ".join(part if part.endswith(".") else f"{part}." for part in parts if part)
    if error.sqlstate == "42501" and not error.diag.message_hint:
        message += " Ask the database's administrator for that right: docs/operations.md lists what each task needs."
    if error.sqlstate in _ERRORS:
        return _ERRORS[error.sqlstate](message)
    if isinstance(error, psycopg.OperationalError):
        return UnavailableError(f"The database failed: {message} Nothing was changed. Try again.")
    return CorridorError(f"The database failed: {message} Nothing was changed.")
