"""Running a few long jobs on all cores, with one report of their progress."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextvars import copy_context
from threading import Event
from typing import TypeVar

from corridor_db.machine import threads
from corridor_db.progress import Reporter

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_SECONDS_A_REPORT = 0.05


class _StoppedError(Exception):
    """Another job has failed, or the work was cancelled."""


def map_in_parallel(
    job: Callable[[Item, Reporter], Outcome], items: Sequence[Item], stage: str, progress: Reporter
) -> list[Outcome]:
    """Only the calling thread reports to `progress`, so a user's callback need not be safe for threads."""
    shares, stopped = [0.0] * len(items), Event()

    def run(number: int) -> Outcome:
        def report(_: str, done: float) -> None:
            if stopped.is_set():
                raise _StoppedError
            shares[number] = max(shares[number], done)

        report(stage, 0)
        outcome = job(items[number], Reporter(report, (stage, 0)))
        shares[number] = 1
        return outcome

    with ThreadPoolExecutor(threads()) as pool:
        jobs = [pool.submit(copy_context().run, run, number) for number in range(len(items))]
        try:
            while True:
                done, waiting = wait(jobs, _SECONDS_A_REPORT, FIRST_EXCEPTION)
                for each in done:
                    each.result()
                progress(stage, sum(shares) / max(len(items), 1))
                if not waiting:
                    return [each.result() for each in jobs]
        finally:
            stopped.set()
