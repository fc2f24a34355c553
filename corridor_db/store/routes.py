"""Routing through the database: `pgr_dijkstra` solves, and SQL draws."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import shapely
from sqlalchemy import Connection, Engine

from corridor_db.methods import mltg
from corridor_db.methods.layout import checked_name
from corridor_db.methods.problem import Problem, Request, Trip
from corridor_db.methods.result import Result
from corridor_db.progress import Progress
from corridor_db.search.legs import Legs
from corridor_db.search.solve import Search
from corridor_db.store import networks, partitions, studies
from corridor_db.store.connection import transaction
from corridor_db.store.queries import query


@dataclass
class Router:
    """Stores each problem that it is given, with the band for its trip, and asks SQL for the route."""

    connection: Connection
    name: str | None
    budget: int
    progress: Progress
    loaded: list[int] = field(default_factory=list)
    """Networks whose partitions are still to be attached."""

    def load(self, problem: Problem, request: Request | None, *, network: bool) -> int | None:
        trip = request and problem.posed(request)[1]
        band = trip and network and mltg.search(problem, trip, self.progress).band(self.budget)
        study = self._store(self.name, problem)
        if trip and band:
            self.loaded.append(
                networks.load_band(self.connection, study, problem, trip, band, self.progress, expires=False)
            )
        elif network:
            self.loaded.append(networks.load_whole(self.connection, study, problem, self.progress))
        return self.loaded[-1] if network else None

    def route(self, problem: Problem, trip: Trip, search: Search | Legs, study: int | None = None) -> Result:
        """With `study`, the problem is stored already, and its band is kept only for a while."""
        stored = self._store(self.name, problem) if study is None else study
        answer = self._solve(stored, problem, trip, search, expires=study is not None)
        rows = self.connection.execute(query("draw"), {"study": stored, "edges": answer.edges}).all()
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
        search = mltg.search(problem, trip, self.progress)
        study = self._store(self.name and f"{self.name} (composite)", problem)
        answer = self._solve(study, problem, trip, search, expires=False)
        return mltg.Solved(problem.graph.placed(answer.edges), "pgr_dijkstra", answer.given, answer.proven_optimal)

    def _store(self, name: str | None, problem: Problem) -> int:
        fingerprint = studies.fingerprint_of(problem)
        return studies.store_study(
            self.connection, name or f"route_{fingerprint[:10]}", problem, fingerprint, self.progress
        )

    def _solve(self, study: int, problem: Problem, trip: Trip, search: Search | Legs, *, expires: bool) -> Any:
        if (network := networks.find_band(self.connection, study, problem, trip)) is None:
            expires = expires or bool(problem.avoid or trip.via)
            band = search.band(self.budget)
            network = networks.load_band(self.connection, study, problem, trip, band, self.progress, expires=expires)
            self.loaded.append(network)
        self.progress("Solving in the database", 0)
        pairs = [
            (terminal, number) for number, stop in enumerate(trip.stops) for terminal in stop.end.terminals.tolist()
        ]
        terminals, stops = map(list, zip(*pairs, strict=True))
        answer = self.connection.execute(
            query("solve"), {"network": network, "terminals": terminals, "stops": stops}
        ).one()
        self.progress("Solving in the database", 1)
        return answer


@contextmanager
def through_database(db: str | Engine, name: str | None, budget: int, progress: Progress) -> Iterator[Router]:
    networks.check_budget(budget)
    if name is not None:
        checked_name(name, "study")
    with transaction(db, tidy=True) as connection:
        yield (router := Router(connection, name, budget, progress))
        # Attaching locks other loads out until the commit, so it comes last.
        for network in router.loaded:
            partitions.attach_partition(connection, network)
