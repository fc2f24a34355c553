"""Answering one request. Its route, its band and its new state are committed together, or not at all."""

import json
import logging
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from pydantic import JsonValue
from sqlalchemy import Connection, Engine, func, select, update

from corridor_db import notes
from corridor_db.arrays import Costs
from corridor_db.errors import CorridorError, InputError
from corridor_db.geometry.barrier_layers import BarrierLayer
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.routing.afterwards import check_options, completed
from corridor_db.routing.grid_query import GridQuery, on_grid
from corridor_db.routing.no_route.explain import explaining
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Result
from corridor_db.routing.terrain.graded import GradedSearch
from corridor_db.search.edges import edges_among
from corridor_db.service.heartbeat import Claim, Heartbeat
from corridor_db.spec.base import checked
from corridor_db.spec.query import RouteQuery
from corridor_db.store import batches, partitions, routes, studies, tables
from corridor_db.store.connection import transaction
from corridor_db.store.failures import UnavailableError
from corridor_db.store.queries import query
from corridor_db.store.studies import ReloadedError
from corridor_db.store.terrain import works_of

MAX_TRIES = 3
_log = logging.getLogger("corridor_db.worker")


class _WithdrawnError(Exception):
    """The request was cancelled, or another worker has taken it over."""


class StoppedError(Exception):
    """The worker was told to stop."""


class _Request(NamedTuple):
    """A request's row. Its shapes are WKB, in the study's map units."""

    study: int
    version: int
    study_notes: list[str]
    note: str | None
    avoid_modes: list[str] | None
    columns: dict[str, JsonValue]
    line: bytes
    avoid: bytes | None
    origins: bytes | None
    destinations: bytes | None

    @property
    def options(self) -> dict[str, JsonValue]:
        """The columns that are named like a field of the query."""
        return {name: value for name, value in self.columns.items() if name in RouteQuery.model_fields}


class Answerer:
    """Answers requests one at a time, and keeps the last study in memory."""

    def __init__(self, engine: Engine, budget: int, heartbeat: Heartbeat) -> None:
        self._db, self._budget, self._heartbeat = engine, budget, heartbeat
        self._study: tuple[tuple[int, int], Problem] | None = None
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
            with notes.collecting(quietly=True) as noted:
                request, problem = self._read(claim, progress)
                grid_query = _query_of(request, problem)
                if request.columns["batch_id"] is not None:
                    self._run_of_batch(claim, request, problem, grid_query, progress)
                    return True
                check_options(problem, grid_query)
                with explaining(partial(self._barrier_layers, request), None, progress):
                    try:
                        searched = route.search(problem, grid_query, progress)
                    except route.UnexplainedError as error:
                        if not error.needs_whole_grid:
                            raise
                        again, problem = self._read(claim, progress, whole=True)
                        if again.version != request.version:
                            raise ReloadedError from None
                        searched = route.search(problem, grid_query, progress)
                budget = self._budget if request.columns["keeps_band"] else 1
                band = routes.band_unless_stored(self._db, request.study, searched, budget)
                best = route.result_of(searched.problem, searched.stops, route.in_process(searched))
                best = completed(best, searched, progress)
            note = " ".join(best.finished([*request.study_notes, *filter(None, [request.note]), *noted]).notes)

            with transaction(self._db, tidy=True) as connection:
                with claim.interrupting(connection):
                    version = select(tables.study.c.version).where(tables.study.c.id == request.study)
                    if connection.scalar(version.with_for_update(read=True)) != request.version:
                        raise ReloadedError
                    answer = routes.solve(connection, request.study, searched, band, progress, expires=True)
                done = {"state": "done", "stage": None, "progress": 1, "finished_at": func.clock_timestamp()}
                finish = update(tables.request).where(claim.row).values(done | {"note": note or None})
                if not connection.execute(finish).rowcount:
                    raise _WithdrawnError
                _save(connection, claim.request, request, searched, answer, best)
                partitions.attach_partition(connection, answer.new_network)
        except ReloadedError:
            return False
        return True

    def _run_of_batch(
        self, claim: Claim, request: _Request, problem: Problem, grid_query: GridQuery, progress: Reporter
    ) -> None:
        batch, weights = request.columns["batch_id"], np.array(request.columns["weights"], np.float64)
        assert isinstance(batch, int)
        if self._parts is None or self._parts[0] != batch:
            self._parts = None
            with transaction(self._db) as connection, claim.interrupting(connection):
                self._parts = batch, batches.read_parts(connection, batch, len(weights), problem.surface.costs.shape)
        varied = replace(problem, surface=problem.surface._replace(costs=batches.weighted(self._parts[1], weights)))
        edges = route.search(varied, grid_query, progress).search.route.tolist()
        self._set(claim, state="done", progress=1, finished_at=func.clock_timestamp(), answer=edges)

    def _read(self, claim: Claim, progress: Reporter, *, whole: bool = False) -> tuple[_Request, Problem]:
        def read_request() -> _Request:
            if (row := connection.execute(query("request"), {"id": claim.request}).first()) is None:
                raise _WithdrawnError
            return _Request(*row)

        with transaction(self._db) as connection, claim.interrupting(connection):
            request = read_request()
            self._parts = None if request.columns["batch_id"] is None else self._parts
            # Alternatives need the whole grid.
            in_parts = request.columns["alternatives"] == 1 and not whole
            is_held = self._study is not None and (in_parts or not self._study[1].graph.partial)
            if not is_held or self._study is None or self._study[0] != (request.study, request.version):
                self._study = None
                problem = studies.read_study(connection, request.study, progress, in_parts=in_parts)
                if read_request().version != request.version:
                    raise ReloadedError
                self._study = (request.study, request.version), problem
        return request, self._study[1]

    def _barrier_layers(self, request: _Request) -> list[BarrierLayer]:
        with transaction(self._db) as connection:
            layers = studies.read_barrier_layers(connection, request.study)
            version = select(tables.study.c.version).where(tables.study.c.id == request.study)
            if connection.scalar(version) != request.version:
                raise ReloadedError
        return layers

    def _report(self, claim: Claim, stage: str, done: float) -> None:
        if self.stopping:
            raise StoppedError
        if claim.is_withdrawn:
            raise _WithdrawnError
        claim.progress = stage, done

    def _set(self, claim: Claim, **values: object) -> None:
        with transaction(self._db) as connection:
            connection.execute(update(tables.request).where(claim.row).values(values | {"stage": None}))


def _query_of(request: _Request, problem: Problem) -> GridQuery:
    """It holds only numbers and shapes, so a worker opens no file that a user names."""
    line, grid = shapely.from_wkb(request.line), problem.surface.grid
    if not set(request.avoid_modes or ()) <= set(problem.layout.names) or not shapely.box(*grid.bounds).covers(line):
        raise InputError("The study was reloaded, and no longer has this request's points or modes. Submit it again.")
    origin, *via, destination = line.coords
    shapes: dict[str, object] = {"origin": origin, "destination": destination, "via": via}
    for end, layer, parts in ("origin", "from_any", request.origins), ("destination", "to_any", request.destinations):
        if parts is not None:
            shapes |= {end: None, layer: shapely.from_wkb(parts)}
    if request.avoid is not None:
        shapes["avoid"] = {"geometry": shapely.from_wkb(request.avoid), "modes": request.avoid_modes}
    options = {name: value for name, value in request.options.items() if value is not None}
    return on_grid(checked(RouteQuery, options | shapes, "The request"), problem.layout, grid, None)


def _save(
    connection: Connection,
    number: int,
    request: _Request,
    searched: route.Searched,
    answer: routes.Answer,
    best: Result,
) -> None:
    """Save the route of `pgr_dijkstra`, and then the alternatives, whose edges need not be in its band.

    An alignment was made from the search's route, which costs the same as that of `pgr_dijkstra`. It has no edges.
    """
    problem, _, stops, search = searched
    first = best
    if not best.plan and (answer.edges, answer.proven_optimal) != (list(best.edge_ids), best.proven_optimal):
        first = route.result_of(problem, stops, routes.solved_by(answer, searched))
    found = [(first, [] if best.plan else answer.edge_costs)]
    for other in best.alternatives:
        if other.plan:
            found.append((other, []))
            continue
        edges = np.array(other.edge_ids)
        costs = (
            search.edge_costs(edges) if isinstance(search, GradedSearch) else edges_among(problem.graph, edges)["cost"]
        )
        found.append((other, costs.tolist()))
    for rank, (result, edge_costs) in enumerate(found, 1):
        values = {"id": number, "rank": rank, "edges": list(result.edge_ids), "edge_costs": edge_costs}
        described = {"works": json.dumps(works_of(result, edge_costs)), "options": json.dumps(request.options)}
        connection.execute(query("save_answer"), values | described | {"proven": result.proven_optimal})
    connection.execute(query("note_areas_of_request"), {"id": number})
