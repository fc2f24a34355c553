"""Running the long work of requests, one job at a time. A search uses every core, so two at once would gain nothing."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

from corridor_db.errors import CorridorError
from corridor_db.notes import collecting
from corridor_db.progress import Progress
from corridor_db.search.jit import when_compiling

MAX_WAITING = 8
_SECONDS_TO_STOP = 3
Product = TypeVar("Product")


class BusyError(CorridorError):
    """Too many jobs are waiting."""


class TooSlowError(CorridorError):
    """A job has run past the server's time limit."""


class CancelledError(BaseException):
    """Nobody waits for the answer any more. Like Ctrl-C, it passes all code that handles errors."""


class QueuedJob(Generic[Product]):
    def __init__(self, work: Callable[[Progress], Product]) -> None:
        self.work = work
        self.outcome: Future[Product] = Future()
        self.progress = "Waiting for another search", 0.0
        self.is_cancelled = False
        self.started_at: float | None = None

    def report(self, stage: str, done: float) -> None:
        if self.is_cancelled:
            raise CancelledError
        self.progress = stage, done


class Jobs(Generic[Product]):
    def __init__(self, time_limit: float = math.inf) -> None:
        self._time_limit = time_limit
        self._waiting: deque[QueuedJob[Product]] = deque()
        self._running: QueuedJob[Product] | None = None
        self._changed = threading.Condition()
        self._is_stopping = False
        when_compiling(self._say_compiling)
        # Compiling cannot be cancelled, and must not keep the process from ending.
        self._thread = threading.Thread(target=self._run, name="corridor-db jobs", daemon=True)
        self._thread.start()

    def start(self, work: Callable[[Progress], Product]) -> QueuedJob[Product]:
        with self._changed:
            if len(self._waiting) >= MAX_WAITING:
                raise BusyError(f"The server is busy: {MAX_WAITING} questions are waiting already. Ask again soon.")
            self._waiting.append(job := QueuedJob(work))
            self._changed.notify()
        return job

    def overtime_of(self, job: QueuedJob[Product]) -> TooSlowError | None:
        """The error for a job that has run for too long. Waiting for its turn does not count."""
        if job.started_at is None or time.monotonic() - job.started_at < self._time_limit:
            return None
        return TooSlowError(
            f"The question was stopped after {self._time_limit:g} s, this server's time limit. Ask a simpler one, "
            "use corridor-db route, or start the server with a longer --time-limit."
        )

    def cancel(self, job: QueuedJob[Product]) -> None:
        """It does nothing to a job that has ended."""
        with self._changed:
            job.is_cancelled = True
            if job in self._waiting:
                self._waiting.remove(job)

    def stop(self) -> None:
        with self._changed:
            self._is_stopping = True
            if self._running:
                self._running.is_cancelled = True
            self._changed.notify()
        self._thread.join(_SECONDS_TO_STOP)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._running = None
                self._changed.wait_for(lambda: self._waiting or self._is_stopping)
                if self._is_stopping:
                    return
                self._running = self._waiting.popleft()
            _do(self._running)

    def _say_compiling(self) -> None:
        if job := self._running:
            job.progress = "Compiling the search. It takes a minute or so, and is done once", 0.0


def _do(job: QueuedJob[Product]) -> None:
    if not job.outcome.set_running_or_notify_cancel():
        return
    try:
        job.started_at = time.monotonic()
        job.report("Starting", 0)
        # Each answer has its own notes. The terminal would only fill with them.
        with collecting(quietly=True):
            job.outcome.set_result(job.work(job.report))
    except CancelledError:
        pass
    except Exception as error:
        job.outcome.set_exception(error)
