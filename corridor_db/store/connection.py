"""Transactions on a database, however its site has set it up.

Nothing here outlives a transaction: no setting, prepared statement or lock. So a pooler may hand each transaction
to another server connection. Callers do their long computing between transactions, never inside one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
import sqlalchemy
from sqlalchemy import Connection, Engine

from corridor_db.errors import CorridorError, InputError
from corridor_db.notes import warn
from corridor_db.postgres import failures, server
from corridor_db.postgres.connecting import connect
from corridor_db.store import schema
from corridor_db.store.queries import driver, query

_NOTE = "01N00"
"""The SQLSTATE of `corridor._note`."""


@contextmanager
def transaction(db: str | Engine, *, tidy: bool = False) -> Iterator[Connection]:
    """One transaction on `db`, a PostgreSQL URL, "local" or an engine. It commits if the block ends without an error.

    With `tidy`, a second one then clears old bands and the partitions that no query can still be reading.
    """
    engine = engine_for(db) if isinstance(db, str) else db
    with _begin(engine) as connection:
        if not schema.is_current(connection):
            raise InputError(
                "The database is not migrated to this version of corridor-db. Run: corridor-db migrate --db URL"
            )
        connection.execute(query("use_extensions"))
        connection.execute(query("check_schemas"))
        yield connection
    if tidy:
        try:
            with _begin(engine, outcome="") as connection:
                connection.execute(query("tidy"))
        except CorridorError as error:
            warn(f"The work is done and stored, but old networks were not cleared. The next load tries again. {error}")


def migrate(db: str) -> None:
    if db == "local":
        _migrate_local(_engine(server.start()))
        return
    migration = schema.Migration()
    with _begin(_engine(db)) as connection:
        migration.apply(connection)


def engine_for(db: str, *, pooled: bool = False) -> Engine:
    """The engine for a URL, or for "local", which is started and migrated if need be."""
    engine = _engine(server.start() if db == "local" else db, pooled=pooled)
    if db == "local":
        with _begin(engine) as connection:
            is_current = schema.is_current(connection)
        if not is_current:
            _migrate_local(engine)
    return engine


def _migrate_local(engine: Engine) -> None:
    migration = schema.Migration()
    with _begin(engine) as connection:
        # This cluster is ours to secure. Up to PostgreSQL 14, everyone may create in its schema public.
        connection.execute(query("close_public"))
        migration.apply(connection)


def _engine(url: str, *, pooled: bool = False) -> Engine:
    pooling: dict[str, Any] = (
        {"pool_pre_ping": True, "pool_recycle": 3600} if pooled else {"poolclass": sqlalchemy.NullPool}
    )
    return sqlalchemy.create_engine(
        "postgresql+psycopg://", creator=lambda: _connect(url), use_native_hstore=False, **pooling
    )


@contextmanager
def _begin(engine: Engine, outcome: str = "Nothing was changed.") -> Iterator[Connection]:
    encoding, is_committing = "UTF8", False
    try:
        with engine.begin() as connection:
            encoding = driver(connection).info.parameter_status("server_encoding") or encoding
            connection.execute(query("begin"))
            yield connection
            is_committing = True
    except (sqlalchemy.exc.DBAPIError, psycopg.Error) as caught:
        error = caught.orig if isinstance(caught, sqlalchemy.exc.DBAPIError) else caught
        assert isinstance(error, psycopg.Error)
        if outcome and is_committing and isinstance(error, psycopg.OperationalError):
            outcome = "It is not known whether the work was stored: corridor-db list shows what is."
        raise failures.translated(error, outcome, encoding) from None


def _connect(url: str) -> psycopg.Connection[Any]:
    connection = connect(url)
    connection.add_notice_handler(_show_note)
    return connection


def _show_note(notice: psycopg.errors.Diagnostic) -> None:
    if notice.sqlstate == _NOTE:
        warn(notice.message_primary or "")
