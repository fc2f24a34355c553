"""A worker's second thread. It tells the database that the worker lives and how far it is, and hears of cancellations.

The search itself never waits for the database, and is heard from even while a long statement runs.
"""

import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from importlib.metadata import version

import psycopg
from sqlalchemy import ColumnElement, Connection, Engine, and_, delete, update

from corridor_db.errors import CorridorError
from corridor_db.store import tables
from corridor_db.store.connection import transaction
from corridor_db.store.queries import driver, query

_log = logging.getLogger("corridor_db.worker")
_LOOK_EVERY, _BEAT_EVERY = 0.4, 5.0
"""Seconds between looks at a running request, and at most between heartbeats."""


class Claim:
    """One try at one request, as the two threads share it."""

    def __init__(self, request: int, tries: int) -> None:
        self.request, self.tries = request, tries
        self.progress: tuple[str, float] | None = None
        self.is_withdrawn = False
        """The request was cancelled, or another worker has taken it over."""
        self._busy: Connection | None = None
        self._lock = threading.Lock()

    @property
    def row(self) -> ColumnElement[bool]:
        """Matches the request only while this try holds it."""
        columns = tables.request.c
        return and_(columns.id == self.request, columns.tries == self.tries, columns.state == "running")

    @contextmanager
    def interrupting(self, connection: Connection) -> Iterator[None]:
        """Within this block, `interrupt` cancels the statement that runs on `connection`."""
        self._busy = connection
        try:
            yield
        finally:
            with self._lock:
                self._busy = None

    def interrupt(self) -> None:
        with self._lock, suppress(psycopg.Error):
            if self._busy is not None and not self._busy.invalidated:
                driver(self._busy).cancel_safe(timeout=5)


class Heartbeat:
    def __init__(self, engine: Engine, timeout: timedelta) -> None:
        self.name = f"{socket.gethostname()}:{os.getpid()}"
        self.claim: Claim | None = None
        """What the worker is on."""
        self._engine, self._stop = engine, threading.Event()
        self._interval = min(timeout.total_seconds() / 4, _BEAT_EVERY)
        self._row = {"name": self.name, "version": version("corridor-db"), "timeout": timeout}
        self._milliseconds = round(1000 * timeout.total_seconds())
        self._started = datetime.now(UTC)

    @contextmanager
    def beating(self) -> Iterator[None]:
        self._beat()
        thread = threading.Thread(target=self._run, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stop.set()
            thread.join()
            with suppress(CorridorError), transaction(self._engine) as connection:
                connection.execute(delete(tables.worker).where(tables.worker.c.name == self.name))

    def _run(self) -> None:
        next_beat, last_error = time.monotonic() + self._interval, ""
        while not self._stop.wait(min(_LOOK_EVERY, self._interval)):
            try:
                if time.monotonic() >= next_beat:
                    self._beat()
                    next_beat = time.monotonic() + self._interval
                if claim := self.claim:
                    self._look_at(claim)
            except CorridorError as error:
                if str(error) != last_error:
                    _log.warning("No heartbeat was written. %s", last_error := str(error))

    @contextmanager
    def _briefly(self) -> Iterator[Connection]:
        """A worker that froze in here would keep its request's row locked, so the server ends it after the timeout."""
        with transaction(self._engine) as connection:
            connection.execute(query("limit_idling"), {"milliseconds": str(self._milliseconds)})
            yield connection

    def _beat(self) -> None:
        with self._briefly() as connection:
            connection.execute(query("heartbeat"), self._row | {"running_for": datetime.now(UTC) - self._started})

    def _look_at(self, claim: Claim) -> None:
        if not claim.is_withdrawn:
            stage, done = claim.progress or (None, None)
            with self._briefly() as connection:
                report = update(tables.request).where(claim.row).values(stage=stage, progress=done)
                claim.is_withdrawn = not connection.execute(report).rowcount
        if claim.is_withdrawn:
            # Again at each look, since a cancellation that arrives between two statements is lost.
            claim.interrupt()
