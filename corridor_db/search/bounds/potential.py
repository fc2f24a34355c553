"""The potentials that draw two sweeps towards each other.

A sweep takes terminals in order of their key: the distance plus a potential. The forward potential is half the thin
bound to the destination less half that from the origin, plus a constant. The backward one is `span` less that. Neither
changes along a route by more than its cost, so keys rise along every route, as distances do.

A terminal's own potential is the mean over its cross-section, and is never computed. The sweeps use the least and the
greatest value on the blocks around it, each where that errs on the safe side.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.search.bounds.lanes import FAR, LANES, Counts, load
from corridor_db.search.bounds.thin_bound import POOL, ThinDistances, choose_in_windows
from corridor_db.search.graph import Graph
from corridor_db.search.jit import helper


class Potential(NamedTuple):
    """In quanta."""

    lower: Counts
    """For each 8 rows of each column, with a margin as wide as a piece can reach."""
    first: int
    """The index in `lower` of the grid's first cell, and then the step to the next 8 rows."""
    stride: int
    upper: Ints
    """For each tile."""
    span: int
    """The two sweeps' potentials on one terminal add up to no more than this."""


def no_potential(graph: Graph) -> Potential:
    """With this, keys are distances."""
    down, across, margin = _tiles_of(graph)
    lower = np.zeros((across + 2 * margin) * LANES, np.uint32)
    return Potential(lower, margin * LANES, 0, np.zeros(down * across, np.int64), 0)


def balance_potentials(graph: Graph, thin: ThinDistances | None, quantum: float) -> tuple[Potential, Potential]:
    """Return the forward sweep's potential and the backward sweep's."""
    # Keys must fit in 31 bits too.
    if thin is None or thin.most / quantum > FAR // 2:
        return no_potential(graph), no_potential(graph)
    down, across, margin = _tiles_of(graph)
    blocks, reach, allowance = LANES // POOL, thin.pooled.reach, math.ceil(thin.pooled.allowance / quantum)
    most = math.ceil(thin.most / quantum) + 1
    corners = ((thin.from_targets - thin.from_sources + thin.most) / (2 * quantum)).astype(np.int32)
    missing = down * blocks + 1 - corners.shape[0], across * blocks + 1 - corners.shape[1]
    corners = np.pad(corners, [(reach, reach + count) for count in missing], "edge")
    least, greatest = (
        choose_in_windows(np.minimum, corners, 2 * reach + 2),
        choose_in_windows(np.maximum, corners, 2 * reach + 2) + 1,
    )

    def potential(lower: Any, upper: Any) -> Potential:
        lower = np.pad(lower.astype(np.uint32), margin * blocks).repeat(POOL, axis=1)
        upper = upper.reshape(down, blocks, -1).max(axis=1).reshape(-1, blocks).max(axis=1).astype(np.int64)
        first = margin * (blocks * lower.shape[1] + LANES)
        return Potential(lower.ravel(), first, lower.shape[1], upper + allowance, most + allowance)

    return potential(least, greatest), potential(most - greatest, most - least)


def _tiles_of(graph: Graph) -> tuple[int, int, int]:
    """Count the tiles down and across the grid, and those that a piece can reach beyond it."""
    longest = max(max(map(abs, piece.shift)) for piece in graph.kit.pieces)
    return -(-graph.rows // LANES), -(-graph.columns // LANES), longest // LANES + 1


@helper(inline=True)
def index_in(potential: Potential, row: int, column: int) -> int:
    return potential.first + row // POOL * potential.stride + column


@helper(inline=True)
def lower_along(potential: Potential, row: int, column: int) -> Any:
    """The lower potentials of 64 cells of a row."""
    return load(potential.lower, index_in(potential, row, column))
