"""Answering one request. Its results and its new state are committed together, or not at all."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
from sqlalchemy import Connection, Engine, delete, func, select, update

from corridor_db import notes
from corridor_db.arrays import Costs
from corridor_db.errors import CorridorError
from corridor_db.messages import wording
from corridor_db.postgres.failures import UnavailableError
from corridor_db.progress import Reporter
from corridor_db.results.result import CellValues, Ground, Result
from corridor_db.results.set_document import SetOutcome
from corridor_db.results.sets import SiteAnswer
from corridor_db.routing.route import Searched, Solved, search_query
from corridor_db.service.heartbeat import Claim, Heartbeat
from corridor_db.service.request_rows import RequestRow, as_sql, changed_study, request_of
from corridor_db.store import batches, partitions, studies, tables
from corridor_db.store.connection import transaction
from corridor_db.store.fingerprint import changed_settings
from corridor_db.store.queries import query
from corridor_db.store.routes import band_unless_stored, solve_on_band
from corridor_db.store.saved import Filing, save_routes
from corridor_db.store.sets import save_set
from corridor_db.store.site_parts import dump_answer, read_answers
from corridor_db.store.studies import ReloadedError, Version
from corridor_db.tasks import routes, sites
from corridor_db.tasks.job import Job, run_task
from corridor_db.tasks.stored_source import StoredSource

MAX_TRIES = 3
_TASKS: dict[str, Callable[[Job[StoredSource]], Result | SetOutcome]] = {
    "zone": routes.zone,
    "price": routes.price,
    "tree": sites.tree,
    "reach": sites.reach,
}
_DONE: dict[str, object] = {"state": "done", "progress": 1, "finished_at": func.clock_timestamp()}
_log = logging.getLogger("corridor_db.worker")


class _WithdrawnError(Exception):
    """The request was cancelled, or another worker has taken it over."""


class StoppedError(Exception):
    """The worker was told to stop."""


class Answerer:
    """Answers requests one at a time, and keeps the last study in memory."""

    def __init__(self, engine: Engine, budget: int, heartbeat: Heartbeat) -> None:
        self._db, self._budget, self._heartbeat = engine, budget, heartbeat
        self._source: StoredSource | None = None
        self._parts: tuple[int, list[Costs]] | None = None
        """Those of the last batch, until a request comes that is not of one."""
        self.stopping = False

    def answer(self, number: int) -> None:
        """Raises UnavailableError or StoppedError if the request should be tried again."""
        self._claim_and_answer(number)
        # Even if it had ended already: its worker may have died just before this.
        self._tell_parent(number)

    def _tell_parent(self, number: int) -> None:
        with transaction(self._db) as connection:
            connection.execute(query("follow_parts"), {"id": number})

    def _claim_and_answer(self, number: int) -> None:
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
        """Whether the request was answered. If not, its study has changed, and it must be searched again."""
        progress = Reporter(partial(self._report, claim))
        progress("Reading the study", 0)
        try:
            with notes.collecting(quietly=True), wording(as_sql):
                row, stored = self._read(claim, progress)
                source = changed_study(stored, row)
                request = request_of(row, source.version.grid, source.layout)
                if row.task == "site":
                    self._tell_parent(claim.request)
                    answer = run_task(
                        partial(sites.connect_one_site, number=row.site_no or 0), source, request, progress
                    )
                    self._set(claim, **_DONE, site_answer=dump_answer(answer, source.version.fingerprint))
                elif row.columns["batch_id"] is not None:
                    run_task(partial(self._run_of_batch, claim, row), source, request, progress)
                else:
                    task = self._task_for(claim, row, stored, progress, is_changed=source is not stored)
                    asked = {
                        **row.places,
                        **row.options,
                        **({} if source is stored else changed_settings(source.layout)),
                    }
                    filing = Filing(source.version.id, row.name, asked, claim.request)
                    self._save(claim, run_task(task, source, request, progress), source.version, filing, progress)
        except ReloadedError:
            return False
        return True

    def _task_for(
        self, claim: Claim, row: RequestRow, source: StoredSource, progress: Reporter, *, is_changed: bool
    ) -> Callable[[Job[StoredSource]], Result | SetOutcome]:
        if row.task == "connect":
            return partial(sites.connect, answered=partial(self._answers_of_parts, claim.request, source.version))
        if row.task != "route":
            return _TASKS[row.task]
        # The stored kit and edges are those of the study as it is, so a changed one is solved in process.
        budget = self._budget if row.columns["keeps_band"] else 1
        return (
            routes.route
            if is_changed
            else partial(routes.route, solve=partial(self._solve, source.version, budget, progress))
        )

    def _answers_of_parts(self, request: int, study: Version, ground: Ground) -> dict[int, SiteAnswer]:
        with self._transaction() as connection:
            return read_answers(connection, request, study.fingerprint, ground)

    def _save(
        self, claim: Claim, outcome: Result | SetOutcome, study: Version, filing: Filing, progress: Reporter
    ) -> None:
        noted = outcome.best if isinstance(outcome, CellValues) else outcome
        groups = noted.notes_by_importance if isinstance(noted, Result) else noted.provenance.group_notes(noted.notes)
        note = " ".join(chain(*groups.values())) or None
        with transaction(self._db, tidy=True) as connection:
            with claim.interrupting(connection):
                studies.hold_version(connection, study)
                if connection.scalar(select(tables.request.c.id).where(claim.row)) is None:
                    raise _WithdrawnError
                if isinstance(outcome, Result):
                    save_routes(connection, replace(outcome, study=study.name), filing)
                else:
                    save_set(connection, outcome, filing, progress)
            # This comes last, so that the heartbeat need not wait for the row while a large set is saved.
            finish = update(tables.request).where(claim.row).values(_DONE | {"stage": None, "note": note})
            if not connection.execute(finish).rowcount:
                raise _WithdrawnError
            connection.execute(query("note_areas_of_request"), {"id": claim.request})
            connection.execute(delete(tables.request).filter_by(parent_id=claim.request))

    def _solve(self, study: Version, budget: int, progress: Reporter, searched: Searched) -> Solved:
        band = band_unless_stored(self._db, study.id, searched, budget)
        with self._transaction() as connection:
            studies.hold_version(connection, study)
            solved, network = solve_on_band(connection, study.id, searched, band, progress, expires=True)
            partitions.attach_partition(connection, network)
        return solved._replace(study=study.name)

    def _run_of_batch(self, claim: Claim, row: RequestRow, job: Job[StoredSource]) -> None:
        batch, weights = row.columns["batch_id"], np.array(row.columns["weights"], np.float64)
        problem = job.source.as_read()
        assert isinstance(batch, int)
        if self._parts is None or self._parts[0] != batch:
            self._parts = None
            with self._transaction() as connection:
                self._parts = batch, batches.read_parts(connection, batch, len(weights), problem.surface.costs.shape)
        varied = replace(problem, surface=problem.surface._replace(costs=batches.weighted(self._parts[1], weights)))
        edges = search_query(varied, job.place("sensitivity"), job.progress).search.route.tolist()
        self._set(claim, **_DONE, answer=edges)

    def _read(self, claim: Claim, progress: Reporter) -> tuple[RequestRow, StoredSource]:
        with self._transaction() as connection:
            if (columns := connection.execute(query("request"), {"id": claim.request}).first()) is None:
                raise _WithdrawnError
            row = RequestRow(*columns)
            version = studies.version_of(connection, row.study)
        if version.version != row.version:
            raise ReloadedError
        self._parts = None if row.columns["batch_id"] is None else self._parts
        if self._source is None or self._source.version != version:
            # Only one study is in memory at a time.
            self._source = None
            self._source = StoredSource(self._transaction, version, progress, avoids_areas=False)
        return row, self._source

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        """One whose statements stop when the request is withdrawn."""
        assert self._heartbeat.claim is not None
        with transaction(self._db) as connection, self._heartbeat.claim.interrupting(connection):
            yield connection

    def _report(self, claim: Claim, stage: str, done: float) -> None:
        if self.stopping:
            raise StoppedError
        if claim.is_withdrawn:
            raise _WithdrawnError
        claim.progress = stage, done

    def _set(self, claim: Claim, **values: object) -> None:
        with transaction(self._db) as connection:
            connection.execute(update(tables.request).where(claim.row).values(values | {"stage": None}))
