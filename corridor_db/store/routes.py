"""Routing through the database: `pgr_dijkstra` solves, and SQL draws."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import shapely
from sqlalchemy import Connection

from corridor_db.methods.layout import checked_name
from corridor_db.methods.mltg import Solved
from corridor_db.methods.problem import Problem, Trip
from corridor_db.methods.result import Result
from corridor_db.progress import Progress
from corridor_db.store import networks, studies
from corridor_db.store.connection import transaction
from corridor_db.store.queries import query


@dataclass(frozen=True)
class Router:
    """Stores each problem that it is given, with the band for its trip, and asks SQL for the route."""

    connection: Connection
    name: str | None
    budget: int
    progress: Progress

    def route(self, problem: Problem, trip: Trip) -> Result:
        rows = self._ask("route", self.name, problem, trip)
        whole, size = rows[0], problem.surface.grid.cell_size
        return Result(
            modes=problem.strips([(row.cost, row.area, row.length, shapely.from_wkb(row.polygon)) for row in rows]),
            length=whole.total_length,
            bends=whole.bends,
            bend_cost=whole.bend_cost,
            length_cost=whole.length_cost,
            overlap_area=whole.overlap_area,
            proven_optimal=whole.proven_optimal,
            solver="pgr_dijkstra",
            edges=whole.given,
            origin_moved=trip.origin.end.moved * size,
            destination_moved=trip.destination.end.moved * size,
            centerline=shapely.from_wkb(whole.centerline),
            _surface=problem.surface,
        )

    def solve(self, problem: Problem, trip: Trip) -> Solved:
        """For a problem on the composite raster, which must not take the place of the study itself."""
        (row,) = self._ask("solve", self.name and f"{self.name} (composite)", problem, trip)
        return Solved(problem.graph.placed(row.edges), "pgr_dijkstra", row.given, row.proven_optimal)

    def _ask(self, question: str, name: str | None, problem: Problem, trip: Trip) -> Sequence[Any]:
        fingerprint = studies.fingerprint_of(problem)
        name = name or f"route_{fingerprint[:10]}"
        stored = studies.store_study(self.connection, name, problem, fingerprint, self.progress)
        if networks.find_band(self.connection, stored, problem, trip) is None:
            networks.load_band(self.connection, stored, problem, trip, self.budget, self.progress)
        self.progress("Solving in the database", 0)
        origin, destination = trip
        arguments = dict(zip(("x0", "y0", "x1", "y1"), origin.point + destination.point, strict=True))
        headings = {"start_heading": origin.heading, "end_heading": destination.heading}
        rows = self.connection.execute(query(question), {"study": name, **arguments, **headings}).all()
        self.progress("Solving in the database", 1)
        return rows


@contextmanager
def through_database(db: str, name: str | None, budget: int, progress: Progress) -> Iterator[Router]:
    networks.check_budget(budget)
    if name is not None:
        checked_name(name, "study")
    with transaction(db) as connection:
        yield Router(connection, name, budget, progress)
