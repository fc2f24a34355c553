"""Sensitivity runs as requests, so that workers on any number of machines share them.

Each mode's cost is a weighted sum of its criteria. A batch stores every criterion's part of it once, and each request
has its own weights. Its answer is a list of edges, which is no route of the study itself and so is not saved as one.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import shapely
from sqlalchemy import Connection, Engine, delete, insert, select, text

from corridor_db.arrays import Costs, Floats, Point
from corridor_db.errors import CorridorError, InputError
from corridor_db.geometry.sites import Site
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter, silent
from corridor_db.store import studies, tables
from corridor_db.store.connection import engine_for, transaction
from corridor_db.store.queries import driver, query
from corridor_db.store.rasters import COSTS, rasters_from, tiles_of

_POLL_SECONDS = 0.2
_NO_WORKER = "No worker is alive to share the runs. Start some with corridor-db worker, or leave {workers} out."


def routes_by_workers(
    url: str,
    problem: Problem,
    extras: studies.Extras,
    asked: GridQuery,
    parts: Iterable[Costs],
    weights: Sequence[Floats],
    progress: Reporter,
) -> list[list[int]]:
    """The edges of the best route for each of the `weights`, which have a row for each part and a column a mode."""
    values = _request_of(problem, asked)
    with _connected(url) as engine:
        with transaction(engine) as connection:
            _require_worker(connection)
            connection.execute(query("tidy_batches"))
            prepared = studies.prepare(None, problem, extras)
            study = studies.store_study(connection, prepared, progress)
            batch = connection.scalar(insert(tables.batch).values(study_id=study).returning(tables.batch.c.id))
            with driver(connection).cursor() as cursor:
                for number, part in enumerate(parts):
                    cursor.executemany(
                        "INSERT INTO corridor.batch_tile VALUES (%s, %s, %s, %s, %s, ST_RastFromWKB(%b))",
                        ((batch, number, *tile) for tile in tiles_of(problem.surface.grid, part, COSTS, 0, progress)),
                    )
            for of_run in weights:
                number = connection.scalar(query("submit_run"), values | {"study": prepared.name})
                connection.execute(query("weigh_run"), {"id": number, "batch": batch, "weights": of_run.tolist()})
        warn(f"The study is stored as {prepared.name!r} for the workers. `corridor-db drop` removes it.")
        try:
            return _answers(engine, batch, len(weights), progress)
        finally:
            with transaction(engine) as connection:
                connection.execute(delete(tables.batch).where(tables.batch.c.id == batch))


def read_parts(connection: Connection, batch: int, count: int, shape: tuple[int, int, int]) -> list[Costs]:
    tiles = (connection.execute(query("batch_tiles"), {"batch": batch, "part": part}) for part in range(count))
    return [rasters_from(part_tiles, shape, COSTS, silent) for part_tiles in tiles]


def weighted(parts: Sequence[Costs], weights: Floats) -> Costs:
    """A barrier stays one, even at a weight of 0."""
    total = np.zeros_like(parts[0])
    for part, of_part in zip(parts, weights, strict=True):
        with np.errstate(invalid="ignore"):
            total += part * of_part[:, None, None]
    total[np.isnan(total)] = np.inf
    return total


@contextmanager
def _connected(url: str) -> Iterator[Engine]:
    engine = engine_for(url, pooled=True)
    try:
        yield engine
    finally:
        engine.dispose()


def _require_worker(connection: Connection) -> None:
    if connection.scalar(text("SELECT corridor._no_worker_note()")):
        raise InputError(Message(_NO_WORKER))


def _request_of(problem: Problem, asked: GridQuery) -> dict[str, object]:
    """The arguments of `corridor.submit`. Shapes have no SRID, and so count as being in the study's."""
    grid, options = problem.surface.grid, asked.options
    if len({frozenset(area.modes) for area in asked.avoid}) > 1:
        raise InputError(Message("Workers cannot avoid different areas with different modes. Leave {workers} out."))

    def end(point: Point, sites: Sequence[Site]) -> shapely.Geometry:
        return (
            grid.to_grid(shapely.GeometryCollection([site.shape for site in sites])) if sites else shapely.Point(point)
        )

    shapes = {
        "origin": end(asked.origin, asked.origins),
        "destination": end(asked.destination, asked.destinations),
        "via": shapely.MultiPoint(asked.via) if asked.via else None,
        "avoid": shapely.union_all([area.shape for area in asked.avoid]) if asked.avoid else None,
    }
    return (
        {name: None if shape is None else grid.to_map(shape).wkb for name, shape in shapes.items()}
        | {name: getattr(options, name) for name in ("start_heading", "end_heading", "start_height", "end_height")}
        | {"avoid_modes": list(asked.avoid[0].modes) if asked.avoid else None}
    )


def _answers(engine: Engine, batch: int, count: int, progress: Reporter) -> list[list[int]]:
    request = tables.request.c
    while True:
        with transaction(engine) as connection:
            rows = connection.execute(select(request.state, request.error).where(request.batch_id == batch)).all()
            if lost := [row.error or "It was cancelled." for row in rows if row.state in ("failed", "cancelled")]:
                raise CorridorError(f"A run did not finish. {lost[0]}")
            if len(rows) < count:
                raise CorridorError("The runs were removed from the database before they finished. Start them again.")
            if (done := sum(row.state == "done" for row in rows)) == count:
                return list(
                    connection.scalars(select(request.answer).where(request.batch_id == batch).order_by(request.id))
                )
            _require_worker(connection)
        progress("Varying the weights" if done else "Waiting for the workers", done / count)
        time.sleep(_POLL_SECONDS)
