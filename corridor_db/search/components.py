"""Which terminals the edges connect, taken in either direction. No route joins two that they do not."""

import numpy as np
from numpy.typing import NDArray

from corridor_db.search.edges import TILE, Edges
from corridor_db.search.graph import Graph
from corridor_db.search.jit import helper, kernel

_LABELS = 2**16 - 1


class Components:
    """A union-find: each terminal points to a lower one of its component, and the lowest to itself."""

    def __init__(self, graph: Graph) -> None:
        self._shape = graph.rows, graph.columns, len(graph.kit.headings)
        self._parents = np.full(np.prod(self._shape), -1, np.int32)

    def add(self, edges: Edges) -> None:
        _join(self._parents, edges["source"].astype(np.int32), edges["target"].astype(np.int32))

    def by_tile(self) -> NDArray[np.uint16]:
        """A row for each tile, with its terminals' labels by row, column and heading. One with no edge has 0.

        Two components may share a label. That only leaves the question between them to the solver.
        """
        rows, columns, headings = self._shape
        labels = np.pad(_labels(self._parents).reshape(self._shape), ((0, -rows % TILE), (0, -columns % TILE), (0, 0)))
        tiles = labels.reshape(len(labels) // TILE, TILE, -1, TILE * headings).swapaxes(1, 2)
        return tiles.reshape(-1, TILE * TILE * headings)


@helper(inline=True, refcount=True)
def _root(parents: NDArray[np.int32], terminal: int) -> int:
    if parents[terminal] < 0:
        parents[terminal] = terminal
    while parents[terminal] != terminal:
        # Pointing each at its grandparent keeps the chains short.
        parents[terminal] = parents[parents[terminal]]
        terminal = parents[terminal]
    return terminal


@kernel()
def _join(parents: NDArray[np.int32], sources: NDArray[np.int32], targets: NDArray[np.int32]) -> None:
    for edge in range(len(sources)):
        first, second = _root(parents, sources[edge]), _root(parents, targets[edge])
        parents[max(first, second)] = min(first, second)


@kernel()
def _labels(parents: NDArray[np.int32]) -> NDArray[np.uint16]:
    labels, count = np.zeros(len(parents), np.uint16), 0
    for terminal in range(len(parents)):
        if parents[terminal] == terminal:
            labels[terminal], count = 1 + count % _LABELS, count + 1
        elif parents[terminal] >= 0:
            labels[terminal] = labels[parents[terminal]]
    return labels
