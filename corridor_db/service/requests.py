"""Answering one request. Its routes and its new state are committed together, or not at all."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from sqlalchemy import Connection, Engine, func, update

from corridor_db import notes
from corridor_db.arrays import Costs
from corridor_db.errors import CorridorError, InputError
from corridor_db.geometry.grid import Grid
from corridor_db.messages import as_literal, wording
from corridor_db.progress import Reporter
from corridor_db.results.records import Json
from corridor_db.routing.route import Searched, Solved, search_query
from corridor_db.service.heartbeat import Claim, Heartbeat
from corridor_db.spec.base import checked
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from corridor_db.store import batches, partitions, studies, tables
from corridor_db.store.connection import transaction
from corridor_db.store.failures import UnavailableError
from corridor_db.store.queries import query
from corridor_db.store.routes import band_unless_stored, solve_on_band
from corridor_db.store.saved import Filing, save_routes
from corridor_db.store.studies import ReloadedError, Version
from corridor_db.tasks.job import Job, run_task
from corridor_db.tasks.routes import route
from corridor_db.tasks.stored_source import StoredSource

MAX_TRIES = 3
_log = logging.getLogger("corridor_db.worker")


class _WithdrawnError(Exception):
    """The request was cancelled, or another worker has taken it over."""


class StoppedError(Exception):
    """The worker was told to stop."""


class _RequestRow(NamedTuple):
    """A request's row. Its shapes are WKB, in the study's map units."""

    study: str
    version: int
    name: str | None
    note: str | None
    avoid_modes: list[str] | None
    places: dict[str, Json]
    """As its saved routes record them."""
    columns: dict[str, Json]
    line: bytes
    avoid: bytes | None
    origins: bytes | None
    destinations: bytes | None

    @property
    def options(self) -> dict[str, Json]:
        """The columns that are named like a field of the query."""
        return {name: value for name, value in self.columns.items() if name in RouteQuery.model_fields}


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
            with notes.collecting(quietly=True), wording(_as_sql):
                row, source = self._read(claim, progress)
                request = _request_of(row, source.version.grid, source.layout)
                if row.columns["batch_id"] is not None:
                    run_task(partial(self._run_of_batch, claim, row), source, request, progress)
                    return True
                budget = self._budget if row.columns["keeps_band"] else 1
                solve = partial(self._solve, source.version, budget, progress)
                best = run_task(partial(route, solve=solve), source, request, progress)
            with transaction(self._db, tidy=True) as connection:
                with claim.interrupting(connection):
                    studies.hold_version(connection, source.version)
                done = {"state": "done", "stage": None, "progress": 1, "finished_at": func.clock_timestamp()}
                finish = update(tables.request).where(claim.row).values(done | {"note": " ".join(best.notes) or None})
                if not connection.execute(finish).rowcount:
                    raise _WithdrawnError
                filing = Filing(source.version.id, row.name, {**row.places, **row.options}, claim.request)
                save_routes(connection, best, filing)
                connection.execute(query("note_areas_of_request"), {"id": claim.request})
        except ReloadedError:
            return False
        return True

    def _solve(self, study: Version, budget: int, progress: Reporter, searched: Searched) -> Solved:
        band = band_unless_stored(self._db, study.id, searched, budget)
        with self._transaction() as connection:
            studies.hold_version(connection, study)
            solved, network = solve_on_band(connection, study.id, searched, band, progress, expires=True)
            partitions.attach_partition(connection, network)
        return solved._replace(study=study.name)

    def _run_of_batch(self, claim: Claim, row: _RequestRow, job: Job[StoredSource]) -> None:
        batch, weights = row.columns["batch_id"], np.array(row.columns["weights"], np.float64)
        problem = job.source.as_read()
        assert isinstance(batch, int)
        if self._parts is None or self._parts[0] != batch:
            self._parts = None
            with self._transaction() as connection:
                self._parts = batch, batches.read_parts(connection, batch, len(weights), problem.surface.costs.shape)
        varied = replace(problem, surface=problem.surface._replace(costs=batches.weighted(self._parts[1], weights)))
        edges = search_query(varied, job.place("sensitivity"), job.progress).search.route.tolist()
        self._set(claim, state="done", progress=1, finished_at=func.clock_timestamp(), answer=edges)

    def _read(self, claim: Claim, progress: Reporter) -> tuple[_RequestRow, StoredSource]:
        with self._transaction() as connection:
            if (columns := connection.execute(query("request"), {"id": claim.request}).first()) is None:
                raise _WithdrawnError
            row = _RequestRow(*columns)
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


def _as_sql(option: str, value: str) -> str:
    """Spell an option as an argument of `corridor.submit`, or else as a key of the study file."""
    return (
        f"{option} {'=>' if option in RouteQuery.model_fields else '='} {as_literal(value, chr(39))}"
        if value
        else option
    )


def _request_of(row: _RequestRow, grid: Grid, layout: Layout) -> Request:
    """It holds only numbers and shapes, so a worker opens no file that a user names."""
    line = shapely.from_wkb(row.line)
    if not set(row.avoid_modes or ()) <= set(layout.names) or not shapely.box(*grid.bounds).covers(line):
        raise InputError("The study was reloaded, and no longer has this request's points or modes. Submit it again.")
    origin, *via, destination = line.coords
    shapes: dict[str, object] = {"origin": origin, "destination": destination, "via": via}
    for end, layer, parts in ("origin", "from_any", row.origins), ("destination", "to_any", row.destinations):
        if parts is not None:
            shapes |= {end: None, layer: shapely.from_wkb(parts)}
    if row.avoid is not None:
        shapes["avoid"] = {"geometry": shapely.from_wkb(row.avoid), "modes": row.avoid_modes}
    options = {name: value for name, value in row.options.items() if value is not None}
    return Request(query=checked(RouteQuery, options | shapes, "The request"), notes=(row.note,) if row.note else ())
