"""The least that a route costs between a stop and every cell, if it needs no works and may turn at will."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.land import modes_of_entries
from corridor_db.search.bounds.relax import Moves
from corridor_db.search.edges import weight
from corridor_db.search.graph import Graph, Tables
from corridor_db.search.heap import pop, push
from corridor_db.search.jit import helper, kernel

_CELLS_A_CALL = 1 << 16


class Common(NamedTuple):
    """The terms of an edge's cost that do not depend on its heights."""

    graph: Tables
    local: Floats
    """(edges,): the sum of the local terms. It is empty if there are none."""
    share: float
    """How much of all that this search pays."""
    surface_shares: Floats
    """Like the graph's shares: those of the mode's land that it pays only outside tunnels. It may be empty."""


def common_terms(graph: Graph, local: Floats, share: float, mode: int, over_tunnels: Sequence[float]) -> Common:
    """`over_tunnels` has, for each mode, the share of its land that it pays whatever it builds."""
    tables, modes = graph.tables, modes_of_entries(graph.kit)
    # A barrier must stay one, and infinity times 0 is no number.
    always = tables.shares * np.maximum(np.array(over_tunnels, float), 1e-200)[modes]
    surface = (tables.shares - always) * (modes == mode) if over_tunnels[mode] < 1 else np.empty(0)
    return Common(tables._replace(shares=always), local, share, surface)


@helper(inline=True)
def common_weight(common: Common, row: int, column: int, piece: int) -> float:
    total = weight(common.graph, row, column, piece)
    if len(common.local):
        total += common.local[(row * common.graph.columns + column) * len(common.graph.jump) + piece]
    return total * common.share


@helper(inline=True)
def surface_weight(common: Common, row: int, column: int, piece: int) -> float:
    """What a tunnel along all of an edge saves of its land."""
    graph, total = common.graph, 0.0
    for entry in range(graph.first[piece], graph.first[piece + 1] if len(common.surface_shares) else 0):
        total += common.surface_shares[entry] * graph.costs[row * graph.columns + column + graph.offsets[entry]]
    return total


def flat_costs(
    common: Common,
    moves: Moves,
    stops: Sequence[Ints],
    backward: bool,
    within: NDArray[np.bool_] | None,
    tick: Callable[[], None],
) -> NDArray[np.float32]:
    """(legs, cells): from the origin, or to the destination, by way of the via points between.

    If given, the route's terminals stay `within` those cells.
    """
    graph = common.graph
    legs = np.empty((len(stops) - 1, graph.rows * graph.columns), np.float32)
    costs = np.zeros(legs.shape[1])
    for leg in range(len(legs))[:: -1 if backward else 1]:
        items = np.unique(stops[leg + backward] // graph.headings)
        items = items[np.argsort(costs[items])]
        keys, size = costs[items], len(items)
        # Nothing can lower a cost of -1, so the search never enters such a cell.
        costs[:] = np.inf if within is None else np.where(within.ravel(), np.inf, -1)
        costs[items] = keys
        while size:
            tick()
            if len(keys) < size + _CELLS_A_CALL:
                keys, items = np.resize(keys, 2 * size + _CELLS_A_CALL), np.resize(items, 2 * size + _CELLS_A_CALL)
            size = _spread(common, moves, backward, costs, keys, items, size)
        costs[costs < 0] = np.inf
        legs[leg] = np.where(np.isinf(costs), np.inf, np.minimum(costs, 1e37))
    return legs


@kernel()
def _spread(common: Common, moves: Moves, backward: bool, costs: Floats, keys: Floats, items: Ints, size: int) -> int:
    """Some steps of Dijkstra's search over cells. Returns the heap's new size."""
    rows, columns = common.graph.rows, common.graph.columns
    for _ in range(_CELLS_A_CALL):
        if not size or size + len(moves.dx) > len(keys):
            break
        cost, cell = keys[0], items[0]
        size = pop(keys, items, size)
        row, column = divmod(cell, columns)
        for piece in range(len(moves.dx) if cost == costs[cell] else 0):
            y, x = row + moves.dy[piece], column + moves.dx[piece]
            if not (0 <= y < rows and 0 <= x < columns):
                continue
            # Most neighbours are cheaper already than the piece's constant terms alone would make them.
            if cost + common.graph.piece_weight[piece] * common.share < costs[y * columns + x]:
                total = cost + common_weight(common, y if backward else row, x if backward else column, piece)
                if total < costs[y * columns + x]:
                    costs[y * columns + x] = total
                    size = push(keys, items, size, total, y * columns + x)
    return size
