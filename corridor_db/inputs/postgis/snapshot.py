"""One read-only transaction on each database for a whole task, so that all its tables are of the same moment."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

from corridor_db.errors import InputError
from corridor_db.notes import warn
from corridor_db.spec.database_tables import LOCAL, is_table, split_table

if TYPE_CHECKING:
    import psycopg

Rows = list[tuple[Any, ...]]
_KEPT_BYTES = 256 * 2**20
_LOCKED = "55P03"
# Like pg_dump, it sits idle between its reads. The user's own search path stays, for the names in a `where`.
_BEGIN = """
BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY;
SET LOCAL idle_in_transaction_session_timeout = 0;
SET LOCAL DateStyle = ISO;
SET LOCAL extra_float_digits = 3;
SET LOCAL jit = off;
SELECT set_config('lock_timeout', '2s', true) WHERE current_setting('lock_timeout') = '0';
SELECT set_config(
    'search_path', concat_ws(', ', nullif(current_setting('search_path'), ''), extnamespace::regnamespace::text), true)
FROM pg_extension WHERE extname = 'postgis'
"""


class Read(NamedTuple):
    """One statement, and the input that it reads."""

    path: str
    statement: str


class StatementError(InputError):
    """The database refused a statement. It has the server's words, and its SQLSTATE."""

    state = ""


class Snapshot:
    """It connects on the first read of a database. Several threads may read."""

    def __init__(self) -> None:
        self.digests: dict[Read, bytes] = {}
        self._connections: dict[str, psycopg.Connection[Any]] = {}
        self._moments: dict[str, str] = {}
        self._kept, self._kept_bytes, self._lock = OrderedDict[Read, tuple[Rows, int]](), 0, threading.RLock()

    def rows(self, read: Read) -> Rows:
        """The latest answers are kept, since a study may read one table for several ends."""
        with self._lock:
            if read not in self._kept:
                rows, digest, size = self._fetch(read), hashlib.sha256(), 0
                for row in rows:
                    parts = [cell if isinstance(cell, bytes) else repr(cell).encode() for cell in row]
                    digest.update(joined := b"\0".join(parts))
                    size += len(joined) + 50 * len(row)
                self.digests[read], self._kept[read] = digest.digest(), (rows, size)
                self._kept_bytes += size
            self._kept.move_to_end(read)
            while self._kept_bytes > _KEPT_BYTES and len(self._kept) > 1:
                self._kept_bytes -= self._kept.popitem(last=False)[1][1]
            return self._kept[read][0]

    def moment_of(self, path: str) -> str:
        """Two snapshots have the same one only if no transaction on the server wrote anything between them."""
        with self._lock:
            self._connection_to(path)
            return self._moments[split_table(path)[0]]

    def close(self) -> None:
        with self._lock:
            for connection in self._connections.values():
                connection.close()
            self._connections.clear()

    def _fetch(self, read: Read, *, may_wait: bool = True) -> Rows:
        connection = self._connection_to(read.path)
        # The savepoint lets the snapshot outlive an error. With binary results the server takes only one statement,
        # so that no `where` can end the transaction and go on to write.
        try:
            with _translated(), connection.transaction():
                return connection.execute(read.statement.encode(), binary=True).fetchall()
        except StatementError as error:
            if error.state != _LOCKED or not may_wait:
                raise
        warn(f"Another session has locked {read.path}, so the study waits for it.")
        with _translated():
            connection.execute("SET LOCAL lock_timeout TO DEFAULT")
        return self._fetch(read, may_wait=False)

    def _connection_to(self, path: str) -> "psycopg.Connection[Any]":
        from corridor_db.postgres import server
        from corridor_db.postgres.connecting import connect

        database, table = split_table(path)
        if database not in self._connections:
            url = server.start() if database == LOCAL else database
            connection = connect(url, f" to read {table or 'a table'}", other_way=f'"{LOCAL}"')
            self._connections[database], connection.autocommit = connection, True
            with _translated():
                connection.execute(_BEGIN)
                self._moments[database] = connection.execute("SELECT pg_current_snapshot()::text").fetchall()[0][0]
        return self._connections[database]


@contextmanager
def _translated() -> Iterator[None]:
    import psycopg

    from corridor_db.postgres.failures import text_of

    try:
        yield
    except psycopg.Error as error:
        failure = StatementError(text_of(error))
        failure.state = error.sqlstate or "08000"
        raise failure from None


_current: ContextVar[Snapshot | None] = ContextVar("snapshot", default=None)


@contextmanager
def in_snapshot() -> Iterator[Snapshot]:
    """Join the snapshot of the block around this one, or else start one."""
    if (snapshot := _current.get()) is not None:
        yield snapshot
        return
    token = _current.set(snapshot := Snapshot())
    try:
        yield snapshot
    finally:
        _current.reset(token)
        snapshot.close()


class TableState:
    """What has been read of some tables, to tell whether a later snapshot would give the same."""

    def __init__(self, names: Collection[str]) -> None:
        self._watched = set(filter(is_table, names))
        self._digests: dict[Read, bytes] = {}
        self._moments: dict[str, str] = {}

    @property
    def digest(self) -> bytes:
        return b"".join(sorted(self._digests.values()))

    def record(self, snapshot: Snapshot) -> None:
        for read, digest in list(snapshot.digests.items()):
            if read.path in self._watched and read not in self._digests:
                self._digests[read] = digest
                self._moments.setdefault(read.path, snapshot.moment_of(read.path))

    def changed_table(self) -> str | None:
        """Name one that has changed. A view has no stamp as a file does, so after any write it is all fetched again."""
        with in_snapshot() as snapshot:
            moments = {path: snapshot.moment_of(path) for path in list(self._moments)}
            for read, digest in list(self._digests.items()):
                if moments.get(read.path) != self._moments.get(read.path):
                    with suppress(StatementError):
                        snapshot.rows(read)
                    if snapshot.digests.get(read) != digest:
                        return split_table(read.path)[1]
            self._moments |= moments
        return None
