"""Running the long work of requests.

A search uses every core, so short jobs are quickest one after another. A job that turns out to be long lets the next
start beside it, and the system then shares the cores between them.
"""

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

MAX_RUNNING, MAX_WAITING = 4, 8
_SECONDS_OF_A_SHORT_JOB, _SECONDS_TO_STOP = 0.5, 3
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
        self._running: dict[threading.Thread, QueuedJob[Product]] = {}
        self._changed = threading.Condition()
        self._is_stopping = False
        when_compiling(self._say_compiling)
        # Compiling cannot be cancelled, and must not keep the process from ending.
        self._threads = [
            threading.Thread(target=self._run, name="corridor-db jobs", daemon=True) for _ in range(MAX_RUNNING)
        ]
        for thread in self._threads:
            thread.start()

    def start(self, work: Callable[[Progress], Product]) -> QueuedJob[Product]:
        with self._changed:
            if len(self._waiting) >= MAX_WAITING:
                raise BusyError(f"The server is busy: {MAX_WAITING} questions are waiting already. Ask again soon.")
            self._waiting.append(job := QueuedJob(work))
            self._changed.notify_all()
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
            for job in self._running.values():
                job.is_cancelled = True
            self._changed.notify_all()
        deadline = time.monotonic() + _SECONDS_TO_STOP
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _run(self) -> None:
        while job := self._next_job():
            _do(job)
            # It holds its answer, and with that the memory of a result.
            del job

    def _next_job(self) -> QueuedJob[Product] | None:
        """Wait until there is one for this thread. It is None once the server stops."""
        with self._changed:
            self._running.pop(threading.current_thread(), None)
            self._changed.notify_all()
            while not self._is_stopping:
                latest = max((job.started_at or 0.0 for job in self._running.values()), default=-math.inf)
                delay = latest + _SECONDS_OF_A_SHORT_JOB - time.monotonic()
                if self._waiting and delay <= 0:
                    job = self._running[threading.current_thread()] = self._waiting.popleft()
                    job.started_at = time.monotonic()
                    return job
                self._changed.wait(delay if self._waiting else None)
        return None

    def _say_compiling(self) -> None:
        # A search compiles on threads of its own too, and any other job that needs the same kernels waits for it.
        for job in list(self._running.values()):
            job.progress = "Compiling the search. It takes a minute or so, and is done once", 0.0


def _do(job: QueuedJob[Product]) -> None:
    if not job.outcome.set_running_or_notify_cancel():
        return
    try:
        job.report("Starting", 0)
        # Each answer has its own notes. The terminal would only fill with them.
        with collecting(quietly=True):
            job.outcome.set_result(job.work(job.report))
    except CancelledError:
        pass
    except Exception as error:
        job.outcome.set_exception(error)
