"""The ground that a corridor can reach from each end, and what lies between."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints, Point
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.search import reach

Cells = NDArray[np.bool_]

# At most this many lines from one side to the other are looked along, each at this many points.
_LINES, _SAMPLES = 3000, 64


class Sides(NamedTuple):
    """Of the first leg that no route gets through. Cells are given as a row and a column."""

    leg: int
    ends: tuple[Point, Point]
    first: Cells
    second: Cells
    nearest: Ints
    """(2, 2): the cell of each side where the two come closest."""
    between: Ints
    """(n, 2): cells that lie between the sides, all along their divide."""

    @property
    def place(self) -> Point:
        row, column = self.nearest.mean(axis=0) + 0.5
        return float(column), float(row)

    @property
    def gap(self) -> float:
        """In cells."""
        return float(np.hypot(*(self.nearest[1] - self.nearest[0])))


def sides_of(problem: Problem, stops: Sequence[Stop], tick: Callable[[], None]) -> Sides:
    graph = problem.graph
    leg, sources = reach.last_start(graph, [stop.terminals for stop in stops], tick)
    first = reach.cells_reached(graph, sources, tick, backward=False)
    second = reach.cells_reached(graph, stops[leg + 1].terminals, tick, backward=True)
    ends = stops[leg].point, stops[leg + 1].point
    if (shared := first & second).any():
        # Both can be on this ground, but not on the same heading.
        cells = np.argwhere(_rim(shared) if shared.sum() > 10**6 else shared)
        middle = cells[np.hypot(*(cells - cells.mean(axis=0)).T).argmin()]
        return Sides(leg, ends, first, second, np.array([middle, middle]), middle[None])

    here, there = np.argwhere(_rim(first)), np.argwhere(_rim(second))
    tick()
    # A search from far away is slow, so a sample of the rim says how far the full search need look.
    from scipy.spatial import KDTree

    tree, sample = KDTree(there), here[:: 1 + len(here) // _LINES]
    distances, nearest = tree.query(sample)
    lines = _points_along(np.stack([sample, there[nearest]], axis=1))
    is_facing = ~(first[lines[..., 0], lines[..., 1]] & (np.abs(lines - lines[:, :1]).max(axis=2) > 1)).any(axis=1)
    slack = problem.kit.width + 2
    distances, nearest = tree.query(here, distance_upper_bound=distances.min() + slack)
    close = np.flatnonzero(distances <= distances.min() + slack - 1e-6)
    close = close[np.argsort(distances[close], kind="stable")[: 20 * _LINES]]
    pairs = np.stack([here[close], there[nearest[close]]], axis=1)
    tick()
    return Sides(leg, ends, first, second, _likeliest(problem, pairs, ends), lines[is_facing].reshape(-1, 2))


def _likeliest(problem: Problem, pairs: Ints, ends: tuple[Point, Point]) -> Ints:
    """Along an even wall, the sides are as close everywhere. A gap in it goes first, and then the straightest way."""
    lines = _points_along(pairs)
    is_walled = np.zeros(len(pairs), np.bool_)
    for costs in problem.surface.costs:
        is_walled |= np.isinf(costs[lines[..., 0], lines[..., 1]]).any(axis=1)
    middles: Floats = pairs.mean(axis=1)[:, ::-1] + 0.5
    detours = np.hypot(*(middles - ends[0]).T) + np.hypot(*(middles - ends[1]).T)
    return np.asarray(pairs[np.lexsort((detours, np.hypot(*(pairs[:, 1] - pairs[:, 0]).T), is_walled))[0]])


def _rim(cells: Cells) -> Cells:
    inner = np.zeros_like(cells)
    inner[1:-1, 1:-1] = cells[:-2, 1:-1] & cells[2:, 1:-1] & cells[1:-1, :-2] & cells[1:-1, 2:]
    return cells & ~inner


def _points_along(pairs: Ints) -> Ints:
    """(pairs, _SAMPLES, 2): cells on the line between each two."""
    shares = np.linspace(0, 1, _SAMPLES)[:, None]
    return np.asarray(np.rint(pairs[:, :1] + shares * (pairs[:, 1:] - pairs[:, :1])), np.int64)
