"""Bounds for any pair of ends: each tile's least and greatest cost from and to landmarks on the rim.

Each measure is a potential: along an edge it rises by no more than the edge's weight. So the cost from one tile to
another is at least the least potential in the second less the greatest in the first.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from corridor_db.arrays import Ints
from corridor_db.machine import threads
from corridor_db.progress import Progress
from corridor_db.search.bounds.lanes import FAR, LANES
from corridor_db.search.bounds.relax import Field, index_of
from corridor_db.search.bounds.sweep import Sweep, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.edges import TILE
from corridor_db.search.graph import Graph
from corridor_db.search.jit import kernel
from corridor_db.search.solve import quantum_for

LANDMARKS = 16


class Potentials(NamedTuple):
    quantum: float
    low: NDArray[np.int32]
    """Indexed by tile and potential."""
    high: NDArray[np.int32]


def potentials(graph: Graph, progress: Progress) -> Potentials:
    graph = _loosened(graph)
    # Few distances are 64 times that of a walk along two sides. One that is gets capped, and is still a bound.
    quantum = quantum_for(64 * (graph.rows + graph.columns) * graph.typical_step)
    sweeps = [Sweep(graph, quantum, backward=backward, cache_all=True) for backward in (False, True)]
    pairs = [(sweep, sweep) for sweep in sweeps]
    low, high = [], []
    with ThreadPoolExecutor(min(threads(), 2)) as pool:
        for number, terminals in enumerate(_landmarks(graph)):
            progress("Measuring landmarks", number / LANDMARKS)
            for sweep in sweeps:
                sweep.start_from(terminals)
            run(pairs, Goal(), lambda: None)
            list(pool.map(_fill_unreached, sweeps))
            run(pairs, Goal(), lambda: None)
            (from_low, from_high), (to_low, to_high) = pool.map(_whole_ranges, sweeps)
            low += [from_low, -to_high]
            high += [from_high, -to_low]
    progress("Measuring landmarks", 1)
    return Potentials(
        quantum, *(np.stack(part, axis=-1).reshape(-1, len(part)).astype(np.int32) for part in (low, high))
    )


def _loosened(graph: Graph) -> Graph:
    """The graph in which any piece may follow any other, if every heading has its cross-section on the cell.

    Its potentials hold for the real graph too. They are a little lower, but no tile's range then includes the cost
    of turning around, which matters more.
    """
    kit = graph.kit
    if any(any(heading.offset) for heading in kit.headings):
        return graph
    pieces = tuple(replace(piece, heading_in=0, heading_out=0, charged=piece.stencils) for piece in kit.pieces)
    return replace(graph, kit=replace(kit, headings=kit.headings[:1], pieces=pieces))


def _landmarks(graph: Graph) -> list[Ints]:
    """Patches of the largest open area, each the nearest to one of the points spread around its bounding box."""
    size = math.ceil(graph.kit.width)
    labels, count = ndimage.label(ndimage.minimum_filter(np.isfinite(graph.costs).all(axis=0), size, mode="constant"))
    largest = 1 + np.bincount(labels.ravel())[1:].argmax() if count else 0
    rows, columns = np.nonzero(labels == largest)
    along = np.arange(LANDMARKS) * 4 / LANDMARKS
    patches = []
    for y, x in zip(
        np.interp(along, range(5), np.array([0, 0, 1, 1, 0]) * np.ptp(rows) + rows.min()),
        np.interp(along, range(5), np.array([0, 1, 1, 0, 0]) * np.ptp(columns) + columns.min()),
        strict=True,
    ):
        nearest = np.argmin((rows - y) ** 2 + (columns - x) ** 2)
        patch = np.zeros((graph.rows, graph.columns), np.bool_)
        row, column = rows[nearest], columns[nearest]
        patch[max(row - size, 0) : row + size + 1, max(column - size, 0) : column + size + 1] = True
        headings = len(graph.kit.headings)
        patches.append((np.flatnonzero(patch)[:, None] * headings + np.arange(headings)).ravel())
    return patches


def _ranges(sweep: Sweep, ceiling: int = FAR) -> tuple[Ints, Ints]:
    return _tile_ranges(sweep.field, sweep.graph.rows, sweep.graph.columns, ceiling)


def _whole_ranges(sweep: Sweep) -> tuple[Ints, Ints]:
    """A route from a cell's centre first meets the field at a halfway terminal, which may be in the next tile."""
    kit, (low, high) = sweep.graph.kit, _ranges(sweep)
    for heading in kit.headings[kit.directions :]:
        _widen(sweep.field, sweep.graph.rows, sweep.graph.columns, heading.halfway_of or 0, *heading.step, low, high)
    return low, high


def _fill_unreached(sweep: Sweep) -> None:
    """Give the terminals that the landmark cannot reach the greatest distance near them, and queue a new sweep.

    Left at FAR, a terminal with its back to a barrier would spoil the bounds of its whole tile. Any starting
    values give a potential once they have been swept.
    """
    _, high = _ranges(sweep, FAR - 1)
    around = ndimage.maximum_filter(high, 3)
    _cap(
        sweep.field,
        sweep.graph.rows,
        sweep.graph.columns,
        np.where(high >= 0, high, np.where(around >= 0, around, FAR)),
    )
    sweep.revisit(sweep.least_around(np.where(sweep.held, 0, FAR)))


@kernel()
def _tile_ranges(field: Field, rows: int, columns: int, ceiling: int) -> tuple[Ints, Ints]:
    """Each tile's least distance, and its greatest one up to `ceiling`, or -1."""
    low = np.full((-(-rows // TILE), -(-columns // TILE)), FAR)
    high = np.full(low.shape, -1)
    for row in range(rows):
        for column in range(0, columns, TILE):
            least, most, start = FAR, -1, index_of(field, row, column, 0)
            for heading in range(field.headings):
                for x in range(min(TILE, columns - column)):
                    value = int(np.int64(field.values[np.uint64(start + heading * LANES + x)]))
                    least, most = min(least, value), max(most, value if value <= ceiling else -1)
            low[row // TILE, column // TILE] = min(low[row // TILE, column // TILE], least)
            high[row // TILE, column // TILE] = max(high[row // TILE, column // TILE], most)
    return low, high


@kernel()
def _widen(field: Field, rows: int, columns: int, heading: int, dx: int, dy: int, low: Ints, high: Ints) -> None:
    """Take into each tile's range the distances on one heading that lie a step on from its cells."""
    for row in range(max(-dy, 0), rows - max(dy, 0)):
        for column in range(max(-dx, 0), columns - max(dx, 0)):
            y, x = row // TILE, column // TILE
            if (row + dy) // TILE != y or (column + dx) // TILE != x:
                value = np.int64(field.values[index_of(field, row + dy, column + dx, heading)])
                low[y, x], high[y, x] = min(low[y, x], value), max(high[y, x], value)


@kernel()
def _cap(field: Field, rows: int, columns: int, caps: Ints) -> None:
    for row in range(rows):
        for column in range(0, columns, TILE):
            if field.place[row // LANES * field.across + column // LANES]:
                start, cap = index_of(field, row, column, 0), caps[row // TILE, column // TILE]
                for heading in range(field.headings):
                    for x in range(min(TILE, columns - column)):
                        at = np.uint64(start + heading * LANES + x)
                        field.values[at] = min(field.values[at], cap)
