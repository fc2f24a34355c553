"""Routing through the database: `pgr_dijkstra` solves, and SQL draws.

All the searching is done first, so that each transaction only writes and asks.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple, Self

import shapely
from sqlalchemy import Connection, Engine, select, update

from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.records import Json
from corridor_db.results.result import Result
from corridor_db.results.sets import RouteSet, ServedGround
from corridor_db.routing import route
from corridor_db.routing.route import Drawing, Searched, Solved
from corridor_db.search.protocol import Band
from corridor_db.spec.base import checked_name
from corridor_db.spec.tasks import Storage
from corridor_db.store import networks, partitions, sets, studies, tables
from corridor_db.store.connection import engine_for, transaction
from corridor_db.store.queries import query
from corridor_db.store.saved import Filing, save_routes, works_of

_Chosen = Callable[[], Band]


class Answer(NamedTuple):
    solved: Solved
    """Its edges are in plan, without any levels."""
    new_network: int | None
    """A band that was loaded for it. Attaching it locks other loads out until the commit, so that is done last."""


def band_unless_stored(engine: Engine, study: int | None, searched: Searched, budget: int) -> _Chosen:
    """What gives the query's band. It is chosen now, unless the study has one: that is seldom gone when wanted."""
    if study is not None:
        with transaction(engine) as connection:
            if networks.find_band(connection, study, searched) is not None:
                return partial(searched.search.band, budget)
    band = searched.search.band(budget)
    return lambda: band


def solve_on_band(
    connection: Connection, study: int, searched: Searched, band: _Chosen, progress: Reporter, *, expires: bool
) -> Answer:
    if (network := networks.find_band(connection, study, searched)) is not None:
        return Answer(_solve_in(connection, network, searched, progress, is_new=False), None)
    network = networks.load_band(connection, study, searched, band(), progress, expires=expires)
    return Answer(_solve_in(connection, network, searched, progress, is_new=True), network)


def _solve_in(connection: Connection, network: int, searched: Searched, progress: Reporter, *, is_new: bool) -> Solved:
    """A new band with levels also gets the works of its route, for SQL to hand out."""
    progress("Solving in the database", 0)
    graph, is_this = searched.problem.graph, tables.network.c.id == network
    works = connection.scalar(select(tables.network.c.works).where(is_this))
    stops = works or networks.numbered_stops(graph, [stop.terminals for stop in searched.stops])
    values = {"network": network, "terminals": stops["terminals"], "stops": stops["stops"]}
    row = connection.execute(query("solve"), values).one()
    edges = [edge % (graph.rows * graph.columns * len(graph.kit.pieces)) for edge in row.edges]
    solved = Solved(edges, "pgr_dijkstra", row.given, row.proven_optimal, searched.search.lower_bound)
    if works and is_new:
        # The edges and their total tell SQL which route the works hold for.
        works |= works_of(route.result_of(searched.problem, searched.stops, solved))
        works |= {"edges": edges, "total": sum(row.edge_costs)}
        connection.execute(update(tables.network).where(is_this).values(works=works))
    progress("Solving in the database", 1)
    return solved


class Router:
    """Stores each problem that it is given, with the band for its query, and asks SQL for the route."""

    def __init__(self, storage: Storage, extras: Callable[[], studies.Extras], progress: Reporter) -> None:
        assert storage.db is not None
        networks.check_budget(storage.max_edges)
        self._name = None if storage.name is None else checked_name(storage.name, "study")
        self._engine, self._budget = engine_for(storage.db, pooled=True), storage.max_edges
        self._extras, self._progress = extras, progress

    def __enter__(self) -> Self:
        # A wrong URL or an old schema is an error before any raster is read.
        with transaction(self._engine):
            return self

    def __exit__(self, *failure: object) -> None:
        self._engine.dispose()

    def load(self, problem: Problem, ends: GridQuery | None, *, network: bool) -> int | None:
        """Store the study, and return the id of its new network: the band between `ends`, or else the whole one."""
        progress, number = self._progress, None
        searched = route.search_query(problem, ends, progress) if network and ends else None
        band = searched.search.band(self._budget) if searched else None
        bounds = networks.bounds_of_whole(problem, progress) if network and not ends else None
        prepared = studies.prepare(self._name, problem, self._extras())
        with transaction(self._engine, tidy=True) as connection:
            study = studies.store_study(connection, prepared, progress, is_load=True)
            if searched and band:
                number = networks.load_band(connection, study, searched, band, progress, expires=False)
                if problem.layout.graded:
                    _solve_in(connection, number, searched, progress, is_new=True)
            elif bounds:
                number = networks.load_whole(connection, study, problem, bounds, progress)
            partitions.attach_partition(connection, number)
        return number

    def save_set(self, problem: Problem, outcome: RouteSet | ServedGround) -> tuple[str, int]:
        """Store the study and what was found on it. Return the study's name, and the id of the set."""
        prepared = studies.prepare(self._name, problem, self._extras())
        with transaction(self._engine, tidy=True) as connection:
            study = studies.store_study(connection, prepared, self._progress)
            return prepared.name, sets.save_set(connection, outcome, Filing(study, None, {}), self._progress)

    def save_routes(
        self, problem: Problem, best: Result, name: str, asked: Mapping[str, Json]
    ) -> tuple[str, list[int]]:
        """Store the study, and save a corridor with its alternatives. Return the study's name, and their ids."""
        prepared = studies.prepare(self._name, problem, self._extras())
        with transaction(self._engine, tidy=True) as connection:
            study = studies.store_study(connection, prepared, self._progress, may_replace=False)
            return prepared.name, save_routes(connection, best, Filing(study, name, asked))

    def solve(self, searched: Searched) -> Solved:
        return self._solve(self._name, searched, draws=True)

    def solve_composite(self, searched: Searched) -> Solved:
        """For a problem on the composite raster, which must not take the place of the study itself."""
        return self._solve(self._name and f"{self._name} (composite)", searched, draws=False)

    def _solve(self, name: str | None, searched: Searched, *, draws: bool) -> Solved:
        extras = self._extras()
        # The study of a composite raster has other modes, and perhaps another grid.
        extras = extras if draws else studies.Extras(extras.notes, extras.barrier_layers, (), ())
        prepared = studies.prepare(name, searched.problem, extras)
        with transaction(self._engine) as connection:
            stored = studies.find_study(connection, prepared)
        band = band_unless_stored(self._engine, stored, searched, self._budget)
        is_what_if = bool(searched.query.avoid or searched.query.via)
        with transaction(self._engine, tidy=True) as connection:
            study = studies.store_study(connection, prepared, self._progress)
            answer = solve_on_band(connection, study, searched, band, self._progress, expires=is_what_if)
            drawing = _drawing(connection, study, answer.solved.edges) if draws else None
            partitions.attach_partition(connection, answer.new_network)
        return answer.solved._replace(study=prepared.name, drawing=drawing)


def _drawing(connection: Connection, study: int, edges: Sequence[int]) -> Drawing:
    rows = connection.execute(query("draw"), {"study": study, "edges": edges}).all()
    polygons, areas = [shapely.from_wkb(row.polygon) for row in rows], [row.area for row in rows]
    return Drawing(polygons, areas, rows[0].overlap_area)
