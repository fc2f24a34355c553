"""Loading a study's networks: the whole graph, or the band between two ends."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, and_, delete, insert, select, update

from corridor_db.errors import InputError
from corridor_db.methods.problem import Problem, Trip
from corridor_db.progress import Progress
from corridor_db.search.edges import Edges, all_edges
from corridor_db.search.solve import Band
from corridor_db.store import partitions
from corridor_db.store.queries import driver
from corridor_db.store.tables import network

if TYPE_CHECKING:
    from corridor_db.search.landmarks import Potentials

MAX_WHOLE_EDGES = 60_000_000
MAX_CALL_EDGES = 20_000_000
"""The most that one `pgr_dijkstra` call is given. `sql/solve.sql` has the same limit."""


def check_budget(edges: int) -> None:
    if not isinstance(edges, int) or not 1 <= edges <= MAX_CALL_EDGES:
        raise InputError(f"max_edges is {edges!r}. One pgRouting call takes from 1 to {MAX_CALL_EDGES:,} edges.")


def check_whole(cells: int, pieces: int) -> None:
    if cells * pieces > MAX_WHOLE_EDGES:
        raise InputError(
            f"The whole network would have {cells * pieces:,} edges, too many for pgRouting: the limit is "
            f"{MAX_WHOLE_EDGES:,}, or {MAX_WHOLE_EDGES // pieces:,} cells. "
            "Pass --from and --to to load only the band between two ends, or use a larger cell size."
        )


def bounds_of_whole(problem: Problem, progress: Progress) -> "Potentials":
    from corridor_db.search.landmarks import potentials

    return potentials(problem.graph, progress)


def load_whole(connection: Connection, study: int, problem: Problem, bounds: "Potentials", progress: Progress) -> int:
    quantum, low, high = bounds
    _delete(connection, and_(network.c.study_id == study, network.c.kind == "whole"))
    number = _insert(connection, study_id=study, kind="whole", edges=0, complete_to=math.inf, quantum=quantum)
    counts = np.zeros(len(low), np.int64)

    def chunks() -> Iterator[Edges]:
        for edges, done in all_edges(problem.graph):
            counts[:] += np.bincount(edges["tile"], minlength=len(counts))
            yield edges
            progress("Loading edges", done)

    partitions.fill_partition(connection, number, chunks())
    progress("Indexing edges", 0)
    connection.execute(update(network).where(network.c.id == number).values(edges=int(counts.sum())))
    with driver(connection).cursor() as cursor, cursor.copy("COPY corridor.network_tile FROM STDIN") as copy:
        for tile, row in enumerate(zip(counts.tolist(), low.tolist(), high.tolist(), strict=True)):
            copy.write_row((number, tile, *row))
    partitions.index_partition(connection, number)
    progress("Indexing edges", 1)
    return number


def find_band(connection: Connection, study: int, problem: Problem, trip: Trip) -> int | None:
    """A stored band for this trip, which stays until the transaction ends."""
    bands = select(network.c.id).where(_is_band(study, problem, trip)).with_for_update(read=True, key_share=True)
    # A band does not record which areas it avoids.
    return None if problem.avoid else connection.scalar(bands)


def load_band(
    connection: Connection, study: int, problem: Problem, trip: Trip, band: Band, progress: Progress, *, expires: bool
) -> int:
    progress("Loading edges", 0)
    if not expires:
        _delete(connection, _is_band(study, problem, trip))
    number = _insert(
        connection,
        **_band_key(study, problem, trip),
        expires=expires,
        edges=len(band.edges),
        optimum=band.optimum,
        complete_to=band.complete_to,
        tie_weight=band.tie_weight,
        sources=trip.origin.end.terminals.tolist(),
        targets=trip.destination.end.terminals.tolist(),
        origin_moved=trip.origin.end.moved,
        destination_moved=trip.destination.end.moved,
    )
    partitions.fill_partition(connection, number, [band.edges])
    partitions.index_partition(connection, number)
    progress("Loading edges", 1)
    return number


def _band_key(study: int, problem: Problem, trip: Trip) -> dict[str, Any]:
    return {
        "study_id": study,
        "kind": "band",
        "avoids": bool(problem.avoid),
        "via_picks": [terminal for stop in trip.via for terminal in problem.picked(stop.point)],
        "origin_picks": problem.picked(trip.origin.point),
        "destination_picks": problem.picked(trip.destination.point),
        "start_heading": trip.origin.heading,
        "end_heading": trip.destination.heading,
    }


def _is_band(study: int, problem: Problem, trip: Trip) -> ColumnElement[bool]:
    return and_(*(network.c[name] == value for name, value in _band_key(study, problem, trip).items()))


def _insert(connection: Connection, **values: Any) -> int:
    return int(connection.execute(insert(network).values(values).returning(network.c.id)).scalar_one())


def _delete(connection: Connection, which: ColumnElement[bool]) -> None:
    connection.execute(delete(network).where(which))
