"""Routing through the database: `pgr_dijkstra` solves, and SQL draws."""

import shapely
from sqlalchemy import Connection

from corridor_db.methods.problem import Problem, Trip
from corridor_db.methods.result import Result
from corridor_db.store.queries import query


def route(connection: Connection, study: str, problem: Problem, trip: Trip) -> Result:
    origin, destination = trip
    arguments = dict(zip(("x0", "y0", "x1", "y1"), origin.point + destination.point, strict=True))
    headings = {"start_heading": origin.heading, "end_heading": destination.heading}
    rows = connection.execute(query("route"), {"study": study, **arguments, **headings}).all()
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
        origin_moved=origin.end.moved * size,
        destination_moved=destination.end.moved * size,
        centerline=shapely.from_wkb(whole.centerline),
        _surface=problem.surface,
    )
