"""The job queue: PgQueuer, in a schema of its own. A job holds a request's id and nothing else."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

import psycopg
from pgqueuer import PsycopgDriver, Queries
from pgqueuer.adapters.persistence import qb, schema_ddl
from pgqueuer.domain.settings import DBSettings
from sqlalchemy import Connection

from corridor_db.store.queries import driver, query

# Built without validation, so that no environment variable can rename what `sql/requests.sql` writes to.
SETTINGS = DBSettings.model_construct(db_schema="corridor_queue", prefix="", channel="corridor_queue")


def install(connection: Connection) -> None:
    raw = driver(connection)
    if raw.execute("SELECT to_regnamespace('corridor_queue')").fetchone() == (None,):
        raw.execute(schema_ddl.render_install(SETTINGS).encode())


def queries(connection: psycopg.AsyncConnection[Any]) -> Queries:
    builders = qb.QueryBuilderEnvironment(SETTINGS), qb.QueryQueueBuilder(SETTINGS), qb.QuerySchedulerBuilder(SETTINGS)
    return Queries(_PollingDriver(connection), *builders)


class _PollingDriver(PsycopgDriver):
    """Keeps nothing in the session, so that it works behind a pooler.

    Each statement runs in a transaction with our own settings. It never runs LISTEN: the worker polls, and only hears
    the notices that it sends itself, which is how PgQueuer checks its listener.
    """

    def __init__(self, connection: psycopg.AsyncConnection[Any]) -> None:
        super().__init__(connection)
        self._database, self._turn = connection, asyncio.Lock()
        self._callbacks: list[Callable[[str], None]] = []

    async def fetch(self, query: str, *args: object) -> list[dict[str, object]]:
        async with self._transaction():
            return await super().fetch(query, *args)

    async def execute(self, query: str, *args: object) -> str:
        async with self._transaction():
            return await super().execute(query, *args)

    async def add_listener(self, channel: str, callback: Callable[[str], None]) -> None:
        self._callbacks.append(callback)

    async def notify(self, channel: str, payload: str) -> None:
        for callback in self._callbacks:
            callback(payload)

    @asynccontextmanager
    async def _transaction(self) -> AsyncIterator[None]:
        async with self._turn, self._database.transaction():
            await self._database.execute(query("begin").text.encode())
            yield
