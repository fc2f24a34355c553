"""Loading a study's networks: the whole graph, or the band between two ends."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import JsonValue
from sqlalchemy import ColumnElement, Connection, and_, delete, func, insert, select, update

from corridor_db.arrays import Ints
from corridor_db.errors import InputError
from corridor_db.geometry.kit import Kit
from corridor_db.messages import Message
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress
from corridor_db.routing.route import Searched
from corridor_db.search.components import Components
from corridor_db.search.edges import Edges, all_edges
from corridor_db.search.ends import picked
from corridor_db.search.graph import Graph
from corridor_db.search.protocol import Band
from corridor_db.search.sides import Role
from corridor_db.spec.base import marker_of
from corridor_db.spec.query import KeepsBand
from corridor_db.store import partitions
from corridor_db.store.queries import driver
from corridor_db.store.tables import network
from corridor_db.store.terminals import stored_ids, with_stored_ids

if TYPE_CHECKING:
    from corridor_db.search.bounds.landmarks import Potentials

MAX_WHOLE_TERMINALS = 20_000_000
"""Cells times directions."""
MAX_CALL_EDGES = 20_000_000
"""The most that one `pgr_dijkstra` call is given. `sql/solve.sql` has the same limit."""


def check_budget(edges: int) -> None:
    if not 1 <= edges <= MAX_CALL_EDGES:
        raise InputError(f"max_edges is {edges!r}. One pgRouting call takes from 1 to {MAX_CALL_EDGES:,} edges.")


def check_whole(cells: int, kit: Kit) -> None:
    if cells * kit.directions > MAX_WHOLE_TERMINALS:
        raise InputError(
            Message(
                f"The whole network would have {cells * len(kit.pieces):,} edges, too many for pgRouting: the limit is "
                f"{MAX_WHOLE_TERMINALS // kit.directions:,} cells. "
                "Pass {origin} and {destination} to load only the band between two ends, or use a larger cell size."
            )
        )


def bounds_of_whole(problem: Problem, progress: Progress) -> "Potentials":
    from corridor_db.search.bounds.landmarks import potentials

    return potentials(problem.graph, progress)


def load_whole(connection: Connection, study: int, problem: Problem, bounds: "Potentials", progress: Progress) -> int:
    quantum, low, high = bounds
    _delete(connection, and_(network.c.study_id == study, network.c.kind == "whole"))
    number = _insert(connection, study_id=study, kind="whole", edges=0, complete_to=math.inf, quantum=quantum)
    counts, components = np.zeros(len(low), np.int64), Components(problem.graph)

    def chunks() -> Iterator[Edges]:
        for edges, done in all_edges(problem.graph):
            counts[:] += np.bincount(edges["tile"], minlength=len(counts))
            components.add(edges)
            yield with_stored_ids(problem.graph, edges)
            progress("Loading edges", done)

    partitions.fill_partition(connection, number, chunks())
    progress("Indexing edges", 0)
    connection.execute(update(network).where(network.c.id == number).values(edges=int(counts.sum())))
    with driver(connection).cursor() as cursor, cursor.copy("COPY corridor.network_tile FROM STDIN") as copy:
        labels = (row.astype("<u2").tobytes() for row in components.by_tile())
        for tile, row in enumerate(zip(counts.tolist(), low.tolist(), high.tolist(), labels, strict=True)):
            copy.write_row((number, tile, *row))
    partitions.index_partition(connection, number)
    progress("Indexing edges", 1)
    return number


class BandKey(NamedTuple):
    """What a band was made for, as the columns of `corridor.network`. It serves the queries with the same key."""

    origin_picks: list[int]
    destination_picks: list[int]
    via_picks: list[int]
    start_heading: int | None
    end_heading: int | None
    avoids: bool
    options: dict[str, JsonValue]
    """Every other option of the query that is not at its default, unless it is marked as keeping the band."""


# These count by the terminals and headings that they come to, however they were spelled.
_PLACED = {"origin", "destination", "from_any", "to_any", "via", "crs", "start_heading", "end_heading", "avoid"}


def band_key(searched: Searched) -> BandKey:
    graph, options = searched.problem.graph, searched.query.options
    roles: list[Role] = ["end", "end"]
    roles[1:1] = ["via"] * len(searched.query.via)
    origin, *via, destination = (
        sorted(stored_ids(graph, picked(graph, stop.point, range(graph.kit.directions), role)).tolist())
        for stop, role in zip(searched.stops, roles, strict=True)
    )
    others = {name for name in type(options).model_fields if not marker_of(type(options), name, KeepsBand)} - _PLACED
    return BandKey(
        origin_picks=origin,
        destination_picks=destination,
        via_picks=[terminal for picks in via for terminal in picks],
        start_heading=searched.stops[0].heading,
        end_heading=searched.stops[-1].heading,
        avoids=bool(searched.query.avoid),
        options=options.model_dump(mode="json", include=others, exclude_defaults=True),
    )


def find_band(connection: Connection, study: int, searched: Searched) -> int | None:
    """A stored band for this query, which stays until the transaction ends."""
    key = band_key(searched)
    bands = select(network.c.id).where(_is_band(study, key)).with_for_update(read=True, key_share=True)
    if searched.problem.layout.graded:
        # An earlier release priced works otherwise, so its band may hold another route than the best.
        bands = bands.where(func.abs(network.c.optimum - searched.search.optimum) <= 1e-9 * searched.search.optimum)
    # A band does not record which areas it avoids.
    return None if key.avoids else connection.scalar(bands)


def load_band(
    connection: Connection, study: int, searched: Searched, band: Band, progress: Progress, *, expires: bool
) -> int:
    progress("Loading edges", 0)
    key, origin, destination = band_key(searched), searched.stops[0], searched.stops[-1]
    graph = searched.problem.graph
    if not expires:
        _delete(connection, _is_band(study, key))
    terminals = searched.search.stored_terminals([stop.terminals for stop in searched.stops], band)
    number = _insert(
        connection,
        study_id=study,
        kind="band",
        **key._asdict(),
        expires=expires,
        edges=len(band.edges),
        optimum=band.optimum,
        complete_to=band.complete_to,
        tie_weight=band.tie_weight,
        sources=stored_ids(graph, terminals[0]).tolist(),
        targets=stored_ids(graph, terminals[-1]).tolist(),
        works=numbered_stops(graph, terminals) if searched.problem.layout.graded else None,
        origin_moved=origin.moved,
        destination_moved=destination.moved,
    )
    partitions.fill_partition(connection, number, [with_stored_ids(graph, band.edges)])
    partitions.index_partition(connection, number)
    progress("Loading edges", 1)
    return number


def numbered_stops(graph: Graph, stops: Sequence[Ints]) -> dict[str, list[int]]:
    """As `sql/solve.sql` takes them: all their terminals, and for each the number of its stop."""
    numbers = np.repeat(np.arange(len(stops)), list(map(len, stops)))
    return {"terminals": stored_ids(graph, np.concatenate(stops)).tolist(), "stops": numbers.tolist()}


def _is_band(study: int, key: BandKey) -> ColumnElement[bool]:
    same = (network.c[name] == value for name, value in key._asdict().items())
    return and_(network.c.study_id == study, network.c.kind == "band", *same)


def _insert(connection: Connection, **values: object) -> int:
    return int(connection.execute(insert(network).values(values).returning(network.c.id)).scalar_one())


def _delete(connection: Connection, which: ColumnElement[bool]) -> None:
    connection.execute(delete(network).where(which))
