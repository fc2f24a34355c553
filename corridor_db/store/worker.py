"""The worker: it takes jobs from the queue, and outlives restarts of the database."""

import asyncio
import logging
import signal
from contextlib import suppress
from datetime import timedelta

import psycopg
from pgqueuer import Job, PsycopgDriver, QueueManager, RetryRequested
from pgqueuer.types import QueueExecutionMode

from corridor_db.errors import CorridorError
from corridor_db.store import networks, queue, server
from corridor_db.store.connection import options_of, transaction
from corridor_db.store.queries import query
from corridor_db.store.requests import Desk, StoppedError

_log = logging.getLogger("corridor_db.worker")


class Worker:
    def __init__(self, db: str, *, budget: int, timeout: float, drain: bool) -> None:
        networks.check_budget(budget)
        # A wrong URL, a missing right or an old schema is an error now. Later failures are waited out.
        with transaction(db) as connection:
            connection.execute(query("tidy"))
        self._url = server.start() if db == "local" else db
        self._desk, self._timeout, self._drain = Desk(self._url, budget), timedelta(seconds=timeout), drain
        self._turn, self._stop = asyncio.Lock(), asyncio.Event()
        self._manager: QueueManager | None = None

    def run(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        for number in signal.SIGINT, signal.SIGTERM:
            with suppress(NotImplementedError):
                asyncio.get_running_loop().add_signal_handler(number, self._shut_down)
        _log.info("Waiting for requests")
        while not self._stop.is_set():
            try:
                await self._listen()
                if self._drain:
                    return
            except (psycopg.Error, ExceptionGroup) as error:
                _log.warning("Lost the database (%s). Trying again.", type(error).__name__)
                await asyncio.sleep(2)

    async def _listen(self) -> None:
        async with await psycopg.AsyncConnection.connect(autocommit=True, **options_of(self._url)) as connection:
            self._manager = QueueManager(queue.queries(PsycopgDriver(connection)), channel=queue.SETTINGS.channel)
            self._manager.entrypoint("route")(self._take)
            await self._manager.run(
                dequeue_timeout=min(self._timeout / 2, timedelta(seconds=5)),
                batch_size=1,
                max_concurrent_tasks=2,
                heartbeat_timeout=self._timeout,
                mode=QueueExecutionMode.drain if self._drain else QueueExecutionMode.continuous,
            )

    async def _take(self, job: Job) -> None:
        # PgQueuer hands a worker two jobs at least. The second goes back if the first is long, for another worker.
        try:
            await asyncio.wait_for(self._turn.acquire(), 2)
        except TimeoutError:
            raise RetryRequested(timedelta(0), "this worker is busy") from None
        try:
            await asyncio.to_thread(self._desk.answer, int(job.payload or 0))
        except StoppedError:
            raise RetryRequested(timedelta(0), "this worker is stopping") from None
        except CorridorError as error:
            _log.warning("Request %d: will be tried again. %s", int(job.payload or 0), error)
            raise RetryRequested(timedelta(seconds=2), "the database failed") from None
        finally:
            self._turn.release()

    def _shut_down(self) -> None:
        _log.info("Stopping")
        self._desk.stopping = True
        self._stop.set()
        if self._manager:
            self._manager.shutdown.set()
