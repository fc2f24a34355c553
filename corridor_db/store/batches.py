"""A command's work as a batch of requests, so that workers on any number of machines share it.

In a batch of sensitivity runs, each mode's cost is a weighted sum of its criteria. The batch stores every criterion's
part of it once, and each request has its own weights. Its answer is a list of edges, which is no route of the study
itself and so is not saved as one. `site_parts.py` has the batches of `connect`.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from sqlalchemy import Connection, Engine, Row, delete, insert, select, text

from corridor_db.arrays import Costs, Floats, Point
from corridor_db.errors import CorridorError, InputError
from corridor_db.geometry.grid import Grid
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
_NO_WORKER = "No worker is alive to share the work. Start some with corridor-db worker, or leave {workers} out."


class Batch(NamedTuple):
    url: str
    name: str | None
    """Of its study in the database."""
    problem: Problem
    extras: studies.Extras
    progress: Reporter

    def run(
        self, submit: Callable[[Connection, str, int], int], stage: str, *, may_fail: bool = False
    ) -> list[Row[Any]]:
        """Store the study, and wait for the requests. Return their rows, in order.

        `submit` gets the study's name and the batch's id, and returns how many requests it made.
        """
        with _connected(self.url) as engine:
            with transaction(engine) as connection:
                _require_worker(connection)
                connection.execute(query("tidy_batches"))
                prepared = studies.prepare(self.name, self.problem, self.extras)
                study = studies.store_study(connection, prepared, self.progress)
                batch = connection.scalar(insert(tables.batch).values(study_id=study).returning(tables.batch.c.id))
                count = submit(connection, prepared.name, batch)
            if self.name is None:
                warn(f"The study is stored as {prepared.name!r} for the workers. `corridor-db drop` removes it.")
            try:
                return _wait_for(engine, batch, count, partial(_report, self.progress, stage), may_fail=may_fail)
            finally:
                with transaction(engine) as connection:
                    connection.execute(delete(tables.batch).where(tables.batch.c.id == batch))


def routes_by_workers(
    batch: Batch, asked: GridQuery, parts: Iterable[Costs], weights: Sequence[Floats]
) -> list[list[int]]:
    """The edges of the best route for each of the `weights`, which have a row for each part and a column a mode."""
    values, grid = _request_of(batch.problem, asked), batch.problem.surface.grid

    def submit(connection: Connection, study: str, batch_id: int) -> int:
        with driver(connection).cursor() as cursor:
            for number, part in enumerate(parts):
                cursor.executemany(
                    "INSERT INTO corridor.batch_tile VALUES (%s, %s, %s, %s, %s, ST_RastFromWKB(%b))",
                    ((batch_id, number, *tile) for tile in tiles_of(grid, part, COSTS, 0, batch.progress)),
                )
        for of_run in weights:
            number = connection.scalar(query("submit_run"), values | {"study": study})
            connection.execute(query("weigh_run"), {"id": number, "batch": batch_id, "weights": of_run.tolist()})
        return len(weights)

    return [row.answer for row in batch.run(submit, "Varying the weights")]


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

    def end(point: Point, sites: Sequence[Site]) -> shapely.Geometry:
        return (
            grid.to_grid(shapely.GeometryCollection([site.shape for site in sites])) if sites else shapely.Point(point)
        )

    shapes = {
        "origin": end(asked.origin, asked.origins),
        "destination": end(asked.destination, asked.destinations),
        "via": shapely.MultiPoint(asked.via) if asked.via else None,
    }
    return (
        {name: None if shape is None else grid.to_map(shape).wkb for name, shape in shapes.items()}
        | {name: getattr(options, name) for name in ("start_heading", "end_heading", "start_height", "end_height")}
        | avoid_arguments(asked, grid)
    )


def avoid_arguments(asked: GridQuery, grid: Grid) -> dict[str, object]:
    if len({frozenset(area.modes) for area in asked.avoid}) > 1:
        raise InputError(Message("Workers cannot avoid different areas with different modes. Leave {workers} out."))
    if not asked.avoid:
        return {"avoid": None, "avoid_modes": None}
    area = grid.to_map(shapely.union_all([area.shape for area in asked.avoid]))
    return {"avoid": area.wkb, "avoid_modes": list(asked.avoid[0].modes)}


def _report(progress: Reporter, stage: str, done: float) -> None:
    progress(stage if done else "Waiting for the workers", done)


def _wait_for(
    engine: Engine, batch: int, count: int, report: Callable[[float], None], *, may_fail: bool
) -> list[Row[Any]]:
    request, endings = tables.request.c, ("done", "failed") if may_fail else ("done",)
    # A connect itself only holds its parts together.
    is_of_batch = (request.batch_id == batch) & (request.task != "connect")
    while True:
        with transaction(engine) as connection:
            rows = connection.execute(select(request.state, request.error).where(is_of_batch)).all()
            if lost := [row for row in rows if row.state not in ("queued", "running", *endings)]:
                raise CorridorError(f"A run did not finish. {lost[0].error or 'It was cancelled.'}")
            if len(rows) < count:
                raise CorridorError("The runs were removed from the database before they finished. Start them again.")
            if (done := sum(row.state in endings for row in rows)) == count:
                answers = select(request.answer, request.site_no, request.site_answer, request.error)
                return list(connection.execute(answers.where(is_of_batch).order_by(request.id)))
            _require_worker(connection)
        report(done / count)
        time.sleep(_POLL_SECONDS)
