"""The cost of a corridor to every cell, and the source that it comes from.

A sweep knows only rounded distances, and no sources. So each cell's route is followed back through those distances,
adding up its true weights, until it joins a route that was followed before.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.progress import Reporter
from corridor_db.search.bounds.guide import Guide
from corridor_db.search.bounds.joined import joined
from corridor_db.search.bounds.lanes import FAR, LANES
from corridor_db.search.bounds.relax import Moves, index_of
from corridor_db.search.bounds.sweep import Sweep, fronts_from, moves_of, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.edges import weight
from corridor_db.search.ends import shifts_of
from corridor_db.search.graph import Graph, Tables
from corridor_db.search.jit import helper, kernel
from corridor_db.search.reach import flood
from corridor_db.search.solve import COARSENING, first_quantum

BYTES_A_TERMINAL = 10
"""A distance, a cost and a source."""


class NearestSources(NamedTuple):
    """For each cell, or for each of a field's terminals."""

    costs: NDArray[np.float32]
    sources: NDArray[np.uint16]
    """From 1. It is 0 where none is known."""


class _Way(NamedTuple):
    """How to follow routes back. The pieces are those of `joined.py`."""

    guide: Guide
    back: Moves
    parts: Ints
    """(pieces, 2): the real pieces that each is made of, or -1."""
    shifts: Ints
    """(directions, 2): from a cell to its terminal's."""


def served(graph: Graph, terminals: Ints, sources: Ints, progress: Reporter) -> NearestSources:
    """`sources` has a number from 1 for each of `terminals`. The cells of those themselves are left to the caller."""
    shape, kit = (graph.rows, graph.columns), joined(graph.kit)
    nearest = NearestSources(np.full(shape, np.inf, np.float32), np.zeros(shape, np.uint16))
    parts = np.array([[*np.flatnonzero(kit.piece_of == piece), -1][:2] for piece in range(len(kit.kit.pieces))])
    progress("Searching", 0)
    reachable = _count_reached(flood(graph, terminals, progress.tick, backward=False))
    quantum = first_quantum(graph, math.hypot(*shape))
    while True:
        sweep = Sweep(graph, quantum, backward=False, fronts=fronts_from(graph, terminals))
        # With one quantum more for each edge, distances fall all the way back, even over ground that costs nothing.
        sweep.recipe = sweep.recipe._replace(other_terms=sweep.recipe.other_terms + np.float32(1))
        sweep.start_from(terminals)
        run([(sweep, sweep)], Goal(), progress.tick)
        progress("Searching", 1)
        known = NearestSources(np.zeros(size := len(sweep.field.values), np.float32), np.zeros(size, np.uint16))
        way = _Way(sweep.guide, moves_of(kit.kit, True), parts, shifts_of(graph, range(graph.kit.directions)))
        _mark_starts(graph.tables, way.guide, kit.leaving_half, terminals, sources, known)
        for top in range(0, graph.rows, LANES):
            progress("Following routes", top / graph.rows)
            _follow(graph.tables, way, known, top, nearest)
        progress("Following routes", 1)
        if _count_reached(sweep) >= reachable:
            return nearest
        # The rest is too expensive for this quantum.
        del sweep, known, way
        quantum *= COARSENING


def _count_reached(sweep: Sweep) -> int:
    return sum(int(np.count_nonzero(sweep.places[place] < FAR)) for place in sweep.held[sweep.held > 0])


@kernel(refcount=False)
def _mark_starts(
    graph: Tables, guide: Guide, leaving: Ints, terminals: Ints, sources: Ints, known: NearestSources
) -> None:
    for number, terminal in enumerate(terminals):
        cell, heading = divmod(terminal, graph.headings)
        (row, column), half, cost = divmod(cell, graph.columns), leaving[heading], 0.0
        if half >= 0:
            cost = weight(graph, row, column, half)
            row, column = divmod(cell + graph.jump[half], graph.columns)
        if cost / guide.quantum < FAR:
            at = index_of(guide.field, row, column, heading)
            # Unless another start leads to it more cheaply.
            if guide.field.values[at] >= np.uint32(cost / guide.quantum):
                known.costs[at], known.sources[at] = cost, sources[number]


@kernel(refcount=False)
def _follow(graph: Tables, way: _Way, known: NearestSources, top: int, sources: NearestSources) -> None:
    """Fill in the cells of 64 rows that have no source yet."""
    field = way.guide.field
    for y in range(top, min(top + LANES, graph.rows)):
        for x in range(graph.columns):
            if sources.sources[y, x]:
                continue
            direction, last_half = _best_arrival(graph, way, y, x)
            if direction < 0:
                continue
            # Go back once for the route's cost and source, and once more to leave them on its terminals.
            total, source = 0.0, np.uint16(0)
            for is_leaving in range(2):
                row, column, heading, behind = (
                    y + way.shifts[direction, 1],
                    x + way.shifts[direction, 0],
                    direction,
                    0.0,
                )
                at = index_of(field, row, column, heading)
                while not known.sources[at]:
                    if is_leaving:
                        known.costs[at], known.sources[at] = max(total - behind, 0), source
                    piece, cost = _step_back(graph, way, row, column, heading)
                    if piece < 0:
                        break
                    row, column, heading = row + way.back.dy[piece], column + way.back.dx[piece], way.back.head[piece]
                    at, behind = index_of(field, row, column, heading), behind + cost
                total, source = behind + known.costs[at], known.sources[at]
            sources.costs[y, x], sources.sources[y, x] = total + last_half if source else np.inf, source


@helper(inline=True)
def _best_arrival(graph: Tables, way: _Way, y: int, x: int) -> tuple[int, float]:
    """The cheapest direction in which to reach a cell, or -1, and the weight of any half move on to its centre."""
    guide, chosen, least, last_half = way.guide, -1, np.inf, 0.0
    for direction in range(guide.field.headings):
        row, column = y + way.shifts[direction, 1], x + way.shifts[direction, 0]
        if not (0 <= row < graph.rows and 0 <= column < graph.columns):
            continue
        value = guide.field.values[index_of(guide.field, row, column, direction)]
        if value < FAR and value * guide.quantum < least:
            half = weight(graph, row, column, guide.half[direction]) if guide.half[direction] >= 0 else 0.0
            if value * guide.quantum + half < least:
                chosen, least, last_half = direction, value * guide.quantum + half, half
    return chosen, last_half


@helper(inline=True)
def _step_back(graph: Tables, way: _Way, row: int, column: int, heading: int) -> tuple[int, float]:
    """The piece by which the sweep reached a terminal, and its true weight."""
    field, chosen, least, chosen_cost = way.guide.field, -1, np.inf, 0.0
    here = field.values[index_of(field, row, column, heading)]
    for slot in range(way.back.out_of.shape[1]):
        piece = way.back.out_of[heading, slot]
        if piece < 0:
            break
        y, x = row + way.back.dy[piece], column + way.back.dx[piece]
        value = field.values[index_of(field, y, x, way.back.head[piece])]
        if value < here and value * way.guide.quantum < least:
            cost = weight(graph, y, x, way.parts[piece, 0])
            cost += weight(graph, y, x, way.parts[piece, 1]) if way.parts[piece, 1] >= 0 else 0.0
            if value * way.guide.quantum + cost < least:
                chosen, least, chosen_cost = piece, value * way.guide.quantum + cost, cost
    return chosen, chosen_cost
