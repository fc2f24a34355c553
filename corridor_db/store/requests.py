"""Answering one request. Its route, its band and its new state are committed together, or not at all."""

import logging
import warnings
from functools import partial
from typing import Any

import shapely
from sqlalchemy import Engine, func, select, update

from corridor_db.errors import CorridorError, CorridorWarning, InputError
from corridor_db.methods import alternatives, mltg
from corridor_db.methods.problem import Problem, Request
from corridor_db.progress import Reporter
from corridor_db.store import partitions, routes, studies, tables
from corridor_db.store.connection import transaction
from corridor_db.store.failures import UnavailableError
from corridor_db.store.heartbeat import Claim, Heartbeat
from corridor_db.store.queries import query

MAX_TRIES = 3
_log = logging.getLogger("corridor_db.worker")


class _WithdrawnError(Exception):
    """The request was cancelled, or another worker has taken it over."""


class _ReloadedError(Exception):
    """The study was loaded again while its earlier version was being searched."""


class StoppedError(Exception):
    """The worker was told to stop."""


class Desk:
    """Answers requests one at a time, and keeps the last study in memory."""

    def __init__(self, engine: Engine, budget: int, heartbeat: Heartbeat) -> None:
        self._db, self._budget, self._heartbeat = engine, budget, heartbeat
        self._study: tuple[tuple[int, int], Problem] | None = None
        self.stopping = False

    def answer(self, number: int) -> None:
        """Raises UnavailableError or StoppedError if the request should be tried again."""
        with transaction(self._db) as connection:
            error = (
                f"The worker died or lost the database {MAX_TRIES} times on this request. See its log and its memory."
            )
            values = {"id": number, "tries": MAX_TRIES, "error": error, "worker": self._heartbeat.name}
            claimed = connection.execute(query("claim"), values).first()
        if claimed is None or claimed.state != "running":
            return
        self._heartbeat.claim = claim = Claim(number, claimed.tries)
        _log.info("Request %d: started, try %d", number, claim.tries)
        try:
            while not self._try(claim):
                _log.info("Request %d: its study was reloaded, so it starts again", number)
            _log.info("Request %d: done", number)
        except StoppedError:
            self._set(claim, state="queued", tries=claim.tries - 1, progress=None, started_at=None, worker=None)
            raise
        except Exception as failure:
            self._give_up(claim, failure)
        finally:
            self._heartbeat.claim = None

    def _give_up(self, claim: Claim, failure: Exception) -> None:
        if claim.is_withdrawn or isinstance(failure, _WithdrawnError):
            _log.info("Request %d: withdrawn", claim.request)
            # pgRouting does not free the memory of a call that was cancelled. Closing its connection does.
            self._db.dispose()
            return
        if isinstance(failure, UnavailableError) and claim.tries < MAX_TRIES:
            raise failure
        expected = isinstance(failure, CorridorError)
        _log.warning("Request %d: failed: %s", claim.request, failure, exc_info=not expected)
        error = str(failure) if expected else f"The worker failed with {type(failure).__name__}. See its log."
        self._set(claim, state="failed", error=error, finished_at=func.now())

    def _try(self, claim: Claim) -> bool:
        progress = Reporter(partial(self._report, claim))
        progress("Reading the study", 0)
        try:
            asked, problem = self._read(claim, progress)
            wanted = alternatives.Wanted(asked.alternatives, asked.max_shared, asked.max_extra)
            with warnings.catch_warnings(record=True, action="always", category=CorridorWarning) as notes:
                problem, trip = problem.posed(_request_of(asked, problem), progress)
                search = mltg.search(problem, trip, progress)
                band = routes.band_unless_stored(self._db, asked.study, problem, trip, search, self._budget)
                others, shortfall = alternatives.find(problem, trip, search, wanted, progress)
            note = " ".join([*(str(n.message) for n in notes if n.category is CorridorWarning), shortfall]).strip()

            with transaction(self._db, tidy=True) as connection:
                with claim.interrupting(connection):
                    version = select(tables.study.c.version).where(tables.study.c.id == asked.study)
                    if connection.scalar(version.with_for_update(read=True)) != asked.version:
                        raise _ReloadedError
                    best = routes.solve(connection, asked.study, problem, trip, band, progress, expires=True)
                done = {"state": "done", "stage": None, "progress": 1, "finished_at": func.clock_timestamp()}
                finish = update(tables.request).where(claim.row).values(done | {"note": note or None})
                if not connection.execute(finish).rowcount:
                    raise _WithdrawnError
                found = [(best.edges, best.proven_optimal), *((list(other._edges), False) for other in others)]
                for rank, (edges, proven) in enumerate(found, 1):
                    answer = {"id": claim.request, "rank": rank, "edges": edges, "proven": proven}
                    connection.execute(query("save_answer"), answer)
                partitions.attach_partition(connection, best.new_network)
        except _ReloadedError:
            return False
        return True

    def _read(self, claim: Claim, progress: Reporter) -> tuple[Any, Problem]:
        with transaction(self._db) as connection, claim.interrupting(connection):
            if (asked := connection.execute(query("request"), {"id": claim.request}).first()) is None:
                raise _WithdrawnError
            if self._study is None or self._study[0] != (asked.study, asked.version):
                self._study = None
                problem = studies.read_study(connection, asked.study, progress)
                if connection.execute(query("request"), {"id": claim.request}).first() != asked:
                    raise _ReloadedError
                self._study = (asked.study, asked.version), problem
        return asked, self._study[1]

    def _report(self, claim: Claim, stage: str, done: float) -> None:
        if self.stopping:
            raise StoppedError
        if claim.is_withdrawn:
            raise _WithdrawnError
        claim.progress = stage, done

    def _set(self, claim: Claim, **values: Any) -> None:
        with transaction(self._db) as connection:
            connection.execute(update(tables.request).where(claim.row).values(values | {"stage": None}))


def _request_of(asked: Any, problem: Problem) -> Request:
    origin, *via, destination = shapely.from_wkb(asked.line).coords
    grid, names = problem.surface.grid, problem.layout.names
    modes = tuple(asked.avoid_modes or names)
    if not set(modes) <= set(names) or not all(
        0 <= x < grid.columns and 0 <= y < grid.rows for x, y in (origin, *via, destination)
    ):
        raise InputError("The study was reloaded, and no longer has this request's points or modes. Submit it again.")
    avoid = () if asked.avoid is None else ((shapely.from_wkb(asked.avoid), modes),)
    return Request(origin, destination, asked.start_heading, asked.end_heading, tuple(via), avoid)
