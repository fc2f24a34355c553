"""Exact edge weights, and the rows of the edge table."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.machine import threads
from corridor_db.search.crossed import crossings_of
from corridor_db.search.graph import Graph, Tables
from corridor_db.search.jit import helper, kernel
from corridor_db.search.sloped import slope_cost

TILE = 8
"""A network's edges are grouped by the tile of this many cells a side in which they start."""

EDGE = np.dtype(
    [("id", "i8"), ("source", "i8"), ("target", "i8"), ("cost", "f8"), ("tile", "i4"), ("bound", "f4"), ("tie", "f4")],
    align=True,
)
Edges = NDArray[np.void]

_CHUNK_EDGES = 1 << 17


@helper(inline=True)
def weight(graph: Tables, row: int, column: int, piece: int) -> float:
    """The cost of a piece on a cell, without any local terms. It is infinite where there is no such edge."""
    box = graph.box
    if column + box[piece, 0] < 0 or column + box[piece, 1] >= graph.columns:
        return np.inf
    if row + box[piece, 2] < 0 or row + box[piece, 3] >= graph.rows:
        return np.inf
    cell = row * graph.columns + column
    if len(graph.blocked) and graph.blocked[cell, piece >> 6] >> np.uint64(piece & 63) & np.uint64(1):
        return np.inf
    total: float = graph.piece_weight[piece]
    for entry in range(np.uint64(graph.first[piece]), np.uint64(graph.first[piece + 1])):
        total += graph.shares[entry] * graph.costs[np.uint64(cell + graph.offsets[entry])]
    if len(graph.gauges.mode) and total < np.inf:
        total += slope_cost(graph.gauges, row, column, piece)
    if len(graph.crossable.segments) and total < np.inf:
        # No mode has the number -1, so nothing is written.
        total += crossings_of(graph.crossable, row, column, piece, -1, graph.crossable.box)[0]
    return total


@helper(inline=True)
def tie(graph: Tables, cell: int, piece: int) -> np.float32:
    """What an edge counts for among routes of one cost: bends first, then length.

    A bend also gets a little scrambled noise, so that routes alike in both still differ, and every solver picks
    the same one.
    """
    value = graph.tie[piece]
    if graph.bends[piece]:
        # A multiplicative hash of the edge's id. Its top 16 bits add under 1/512 of a bend.
        bits = np.uint64(cell * len(graph.tie) + piece) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        value += (bits >> np.uint64(48)) / 2.0**25
    return np.float32(value)


@kernel()
def fill_edges(graph: Tables, ids: Ints, out: Edges) -> int:
    """Write a row for each of `ids` that is an edge, and return how many there were."""
    count = 0
    tiles_across = -(-graph.columns // TILE)
    for edge in ids:
        cell, piece = divmod(edge, len(graph.jump))
        row, column = divmod(cell, graph.columns)
        cost = weight(graph, row, column, piece)
        # pgRouting treats an infinite cost as traversable, so blocked edges are left out.
        if cost < np.inf:
            record = out[count]
            record["id"] = edge
            record["source"] = cell * graph.headings + graph.heading_in[piece]
            record["target"] = (cell + graph.jump[piece]) * graph.headings + graph.heading_out[piece]
            record["cost"] = cost
            record["tile"] = row // TILE * tiles_across + column // TILE
            record["bound"] = 0
            record["tie"] = tie(graph, cell, piece)
            count += 1
    return count


def edges_among(graph: Graph, ids: Ints) -> Edges:
    """The rows of those of `ids` that are edges, in the same order."""
    if graph.partial:
        graph.require_near(*np.divmod(ids // len(graph.kit.pieces), graph.columns))
    out = np.empty(len(ids), EDGE)
    out = out[: fill_edges(graph.tables, ids, out)]
    if graph.local_terms:
        out["cost"] += graph.local_weights(graph.placements(out["id"]))
    return out


def all_edges(graph: Graph) -> Iterator[tuple[Edges, float]]:
    """Every edge, tile by tile, in chunks of a few megabytes, each with the share of the grid that is done.

    Other threads compute the next chunks while the caller uses this one.
    """
    pieces = len(graph.kit.pieces)
    across = -(-graph.columns // TILE)
    tiles = across * -(-graph.rows // TILE)
    stride = max(1, _CHUNK_EDGES // (pieces * TILE * TILE))

    def chunk(first: int) -> tuple[Edges, float]:
        last = min(first + stride, tiles)
        tile_row, tile_column = np.divmod(np.arange(first, last)[:, None], across)
        down, right = np.divmod(np.arange(TILE * TILE), TILE)
        rows, columns = tile_row * TILE + down, tile_column * TILE + right
        cells = (rows * graph.columns + columns)[(rows < graph.rows) & (columns < graph.columns)]
        return edges_among(graph, (cells[:, None] * pieces + np.arange(pieces)).ravel()), last / tiles

    if threads() == 1:
        yield from map(chunk, range(0, tiles, stride))
        return
    ahead: deque[Future[tuple[Edges, float]]] = deque()
    with ThreadPoolExecutor(threads()) as pool:
        for first in range(0, tiles, stride):
            ahead.append(pool.submit(copy_context().run, chunk, first))
            if len(ahead) > threads():
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
