"""Routing through the database: `pgr_dijkstra` solves, and SQL draws.

All the searching is done first, so that each transaction only writes and asks.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import shapely
from sqlalchemy import Connection, Engine, Row

from corridor_db.methods import mltg
from corridor_db.methods.layout import checked_name
from corridor_db.methods.problem import Problem, Request, Trip
from corridor_db.methods.result import Result
from corridor_db.progress import Reporter
from corridor_db.search.legs import Legs
from corridor_db.search.solve import Band, Search
from corridor_db.store import networks, partitions, studies
from corridor_db.store.connection import engine_for, transaction
from corridor_db.store.queries import query


class Answer(NamedTuple):
    edges: list[int]
    proven_optimal: bool
    given: int
    """How many edges `pgr_dijkstra` was given."""
    new_network: int | None
    """A band that was loaded for it. Attaching it locks other loads out until the commit, so that is done last."""


def band_unless_stored(
    engine: Engine, study: int | None, problem: Problem, trip: Trip, search: Search | Legs, budget: int
) -> Callable[[], Band]:
    """What gives the trip's band. It is chosen now, unless the study has one, which is then seldom gone when wanted."""
    if study is not None:
        with transaction(engine) as connection:
            if networks.find_band(connection, study, problem, trip) is not None:
                return partial(search.band, budget)
    band = search.band(budget)
    return lambda: band


def solve(
    connection: Connection,
    study: int,
    problem: Problem,
    trip: Trip,
    band: Callable[[], Band],
    progress: Reporter,
    *,
    expires: bool,
) -> Answer:
    new_network = None
    if (network := networks.find_band(connection, study, problem, trip)) is None:
        expires = expires or bool(problem.avoid or trip.via)
        network = new_network = networks.load_band(connection, study, problem, trip, band(), progress, expires=expires)
    progress("Solving in the database", 0)
    pairs = [(terminal, number) for number, stop in enumerate(trip.stops) for terminal in stop.end.terminals.tolist()]
    terminals, stops = map(list, zip(*pairs, strict=True))
    found = connection.execute(query("solve"), {"network": network, "terminals": terminals, "stops": stops}).one()
    progress("Solving in the database", 1)
    return Answer(found.edges, found.proven_optimal, found.given, new_network)


class Router:
    """Stores each problem that it is given, with the band for its trip, and asks SQL for the route."""

    def __init__(self, db: str, name: str | None, budget: int, progress: Reporter) -> None:
        networks.check_budget(budget)
        self._name = None if name is None else checked_name(name, "study")
        self._engine, self._budget, self._progress = engine_for(db, pooled=True), budget, progress

    def __enter__(self) -> "Router":
        # A wrong URL or an old schema is an error before any raster is read.
        with transaction(self._engine):
            return self

    def __exit__(self, *failure: object) -> None:
        self._engine.dispose()

    def load(self, problem: Problem, request: Request | None, *, network: bool) -> int | None:
        progress, number = self._progress, None
        trip = request and problem.posed(request, progress)[1]
        band = mltg.search(problem, trip, progress).band(self._budget) if trip and network else None
        bounds = networks.bounds_of_whole(problem, progress) if network and not trip else None
        prepared = studies.prepare(self._name, problem)
        with transaction(self._engine, tidy=True) as connection:
            study = studies.store_study(connection, prepared, progress)
            if trip and band:
                number = networks.load_band(connection, study, problem, trip, band, progress, expires=False)
            elif bounds:
                number = networks.load_whole(connection, study, problem, bounds, progress)
            partitions.attach_partition(connection, number)
        return number

    def route(self, problem: Problem, trip: Trip, search: Search | Legs) -> Result:
        rows, answer = self._solve(self._name, problem, trip, search)
        whole, size = rows[0], problem.surface.grid.cell_size
        return Result(
            modes=problem.strips([(row.cost, row.area, row.length, shapely.from_wkb(row.polygon)) for row in rows]),
            length=whole.total_length,
            bends=whole.bends,
            bend_cost=whole.bend_cost,
            length_cost=whole.length_cost,
            overlap_area=whole.overlap_area,
            proven_optimal=answer.proven_optimal,
            solver="pgr_dijkstra",
            study=whole.study,
            edges=answer.given,
            origin_moved=trip.origin.end.moved * size,
            destination_moved=trip.destination.end.moved * size,
            centerline=shapely.from_wkb(whole.centerline),
            _surface=problem.surface,
            _edges=tuple(answer.edges),
        )

    def solve(self, problem: Problem, trip: Trip) -> mltg.Solved:
        """For a problem on the composite raster, which must not take the place of the study itself."""
        name = self._name and f"{self._name} (composite)"
        _, answer = self._solve(name, problem, trip, mltg.search(problem, trip, self._progress), draw=False)
        return mltg.Solved(problem.graph.placed(answer.edges), "pgr_dijkstra", answer.given, answer.proven_optimal)

    def _solve(
        self, name: str | None, problem: Problem, trip: Trip, search: Search | Legs, *, draw: bool = True
    ) -> tuple[Sequence[Row[Any]], Answer]:
        """The answer, after its drawing: a row for each mode."""
        prepared = studies.prepare(name, problem)
        with transaction(self._engine) as connection:
            stored = studies.find_study(connection, prepared)
        band = band_unless_stored(self._engine, stored, problem, trip, search, self._budget)
        with transaction(self._engine, tidy=True) as connection:
            study = studies.store_study(connection, prepared, self._progress)
            answer = solve(connection, study, problem, trip, band, self._progress, expires=False)
            rows = connection.execute(query("draw"), {"study": study, "edges": answer.edges}).all() if draw else []
            partitions.attach_partition(connection, answer.new_network)
        return rows, answer
