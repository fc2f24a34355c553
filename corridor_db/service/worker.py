"""The worker: it takes jobs from the queue, and outlives restarts of the database."""

import asyncio
import logging
import signal
from datetime import timedelta

import psycopg
from pgqueuer import Job, QueueManager, RetryRequested
from pgqueuer.types import QueueExecutionMode

from corridor_db.errors import CorridorError
from corridor_db.postgres import failures, server
from corridor_db.postgres.connecting import connection_options
from corridor_db.service.heartbeat import Heartbeat
from corridor_db.service.requests import Answerer, StoppedError
from corridor_db.service.warm_up import compile_kernels
from corridor_db.store import networks, queue
from corridor_db.store.connection import engine_for, transaction
from corridor_db.store.queries import query

_log = logging.getLogger("corridor_db.worker")
# `corridor.solve` waits half of this on average, which should be little beside a small route.
_POLL_EVERY = timedelta(seconds=0.05)


class Worker:
    def __init__(self, db: str, *, budget: int, timeout: float, drain: bool) -> None:
        networks.check_budget(budget)
        # A new backend takes longer to load PostGIS than a small route takes to solve, so connections are kept.
        engine = engine_for(db, pooled=True)
        # A wrong URL, a missing right or an old schema is an error now. Later failures are waited out.
        with transaction(engine) as connection:
            connection.execute(query("tidy"))
        self._url, self._timeout, self._drain = server.start() if db == "local" else db, timedelta(0, timeout), drain
        self._heartbeat = Heartbeat(engine, self._timeout)
        self._answerer = Answerer(engine, budget, self._heartbeat)
        self._turn, self._stop = asyncio.Lock(), asyncio.Event()
        self._manager: QueueManager | None = None

    def run(self) -> None:
        with self._heartbeat.beating():
            # Compiling cannot be interrupted, so it is done before there is a request that might be cancelled.
            _log.info("Starting as %s. The first start compiles the search, which takes a while.", self._heartbeat.name)
            compile_kernels()
            # psycopg cannot run on the loop that Windows has by default.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(self._serve())

    async def _serve(self) -> None:
        loop = asyncio.get_running_loop()
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self._shut_down))
        _log.info("Waiting for requests")
        while not self._stop.is_set():
            try:
                await self._listen()
                if self._drain:
                    return
            except (psycopg.Error, ExceptionGroup) as failure:
                _check_passing(failure)
                await asyncio.sleep(2)

    async def _listen(self) -> None:
        async with await psycopg.AsyncConnection.connect(
            autocommit=True, **connection_options(self._url)
        ) as connection:
            self._manager = QueueManager(queue.queries(connection), channel=queue.SETTINGS.channel)
            self._manager.entrypoint("route")(self._take)
            if self._stop.is_set():
                return
            await self._manager.run(
                dequeue_timeout=_POLL_EVERY,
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
            if self._stop.is_set():
                raise StoppedError
            await asyncio.to_thread(self._answerer.answer, int(job.payload or 0))
        except StoppedError:
            raise RetryRequested(timedelta(0), "this worker is stopping") from None
        except CorridorError as error:
            _log.warning("Request %d: will be tried again. %s", int(job.payload or 0), error)
            raise RetryRequested(timedelta(seconds=2), "the database failed") from None
        finally:
            self._turn.release()

    def _shut_down(self) -> None:
        _log.info("Stopping")
        self._answerer.stopping = True
        self._stop.set()
        if self._manager:
            self._manager.shutdown.set()


def _check_passing(error: BaseException) -> None:
    """Log a failure of the queue's connection that may pass, and raise one that will not."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if not isinstance(error, psycopg.Error):
        raise error
    # During a failover the server may be a standby for a while, which is an InternalError.
    if not isinstance(error, psycopg.OperationalError | psycopg.InternalError):
        raise CorridorError(f"The worker cannot use its queue: {failures.text_of(error)}") from None
    _log.warning("Lost the database: %s Trying again.", failures.text_of(error))
