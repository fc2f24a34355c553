"""Answering one request. Its route, its band and its new state are committed together, or not at all."""

import logging
import time
import warnings
from functools import partial
from typing import Any

import shapely
from sqlalchemy import ColumnElement, and_, func, select, update

from corridor_db.errors import CorridorError, CorridorWarning, InputError
from corridor_db.methods import alternatives
from corridor_db.methods.problem import Problem, Request
from corridor_db.store import studies, tables
from corridor_db.store.connection import UnavailableError, engine_for, transaction
from corridor_db.store.queries import query
from corridor_db.store.routes import through_database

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

    def __init__(self, db: str, budget: int) -> None:
        # A new backend takes longer to load PostGIS than a small route takes to solve.
        self._db, self._budget = engine_for(db, pool_pre_ping=True, pool_recycle=3600), budget
        self._study: tuple[tuple[int, int], Problem] | None = None
        self._reported = 0.0
        self.stopping = False

    def answer(self, number: int) -> None:
        """Raises UnavailableError or StoppedError if the request should be tried again."""
        with transaction(self._db) as connection:
            error = (
                f"The worker died or lost the database {MAX_TRIES} times on this request. See its log and its memory."
            )
            claim = connection.execute(query("claim"), {"id": number, "tries": MAX_TRIES, "error": error}).first()
        if claim is None or claim.state != "running":
            return
        mine = and_(
            tables.request.c.id == number, tables.request.c.tries == claim.tries, tables.request.c.state == "running"
        )
        _log.info("Request %d: started, try %d", number, claim.tries)
        try:
            while not self._try(number, mine):
                _log.info("Request %d: its study was reloaded, so it starts again", number)
            _log.info("Request %d: done", number)
        except _WithdrawnError:
            _log.info("Request %d: withdrawn", number)
        except StoppedError:
            self._set(mine, state="queued", tries=claim.tries - 1, stage=None, progress=None)
            raise
        except UnavailableError:
            raise
        except Exception as failure:
            expected = isinstance(failure, CorridorError)
            _log.warning("Request %d: failed: %s", number, failure, exc_info=not expected)
            error = str(failure) if expected else f"The worker failed with {type(failure).__name__}. See its log."
            self._set(mine, state="failed", error=error, stage=None, finished_at=func.now())

    def _try(self, number: int, mine: ColumnElement[bool]) -> bool:
        progress = partial(self._report, mine)
        progress("Reading the study", 0)
        try:
            asked, problem = self._read(number)
            wanted = alternatives.Wanted(asked.alternatives, asked.max_shared, asked.max_extra)
            with (
                warnings.catch_warnings(record=True, action="always", category=CorridorWarning) as notes,
                through_database(self._db, None, self._budget, progress) as router,
            ):

                def finish(*searched: Any) -> Any:
                    version = select(tables.study.c.version).where(tables.study.c.id == asked.study)
                    if router.connection.scalar(version.with_for_update(read=True)) != asked.version:
                        raise _ReloadedError
                    return partial(router.route, study=asked.study)(*searched)

                best = alternatives.route(problem, _request_of(asked, problem), wanted, finish, progress)
                note = " ".join(
                    [*(str(n.message) for n in notes if n.category is CorridorWarning), best.alternatives_note]
                )
                done = {
                    "state": "done",
                    "stage": None,
                    "progress": 1,
                    "note": note.strip() or None,
                    "finished_at": func.clock_timestamp(),
                }
                if not router.connection.execute(update(tables.request).where(mine).values(done)).rowcount:
                    raise _WithdrawnError
                for rank, result in enumerate([best, *best.alternatives], 1):
                    answer = {"id": number, "rank": rank, "edges": list(result._edges), "proven": result.proven_optimal}
                    router.connection.execute(query("save_answer"), answer)
        except _ReloadedError:
            return False
        return True

    def _read(self, number: int) -> tuple[Any, Problem]:
        with transaction(self._db) as connection:
            if (asked := connection.execute(query("request"), {"id": number}).first()) is None:
                raise _WithdrawnError
            if self._study is None or self._study[0] != (asked.study, asked.version):
                self._study = None
                problem = studies.read_study(connection, asked.study)
                if connection.execute(query("request"), {"id": number}).first() != asked:
                    raise _ReloadedError
                self._study = (asked.study, asked.version), problem
        return asked, self._study[1]

    def _report(self, mine: ColumnElement[bool], stage: str, done: float) -> None:
        if self.stopping:
            raise StoppedError
        if time.monotonic() - self._reported > 0.5:
            if not self._set(mine, stage=stage, progress=done):
                raise _WithdrawnError
            self._reported = time.monotonic()

    def _set(self, mine: ColumnElement[bool], **values: Any) -> bool:
        with transaction(self._db) as connection:
            return bool(connection.execute(update(tables.request).where(mine).values(values)).rowcount)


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
