"""Costs between cells by a plain Dijkstra, and the cheapest tree by trying every shape of one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from tests.support import all_weights, distances


def graph_of(study):
    return study._source.problem().graph


def centre(graph, column, row):
    """On a study of arrays."""
    return column + 0.5, graph.rows - row - 0.5


def terminals_of(graph, cells):
    """On the centres of cells (column, row), by each heading's offset."""
    found = []
    for column, row in cells:
        for number, heading in enumerate(graph.kit.headings[: graph.kit.directions]):
            x, y = np.floor(np.array([column, row]) + 0.5 - heading.offset + 1e-6).astype(int)
            if 0 <= x < graph.columns and 0 <= y < graph.rows:
                found.append((y * graph.columns + x) * len(graph.kit.headings) + number)
    return np.array(found, np.int64)


def costs_from(graph, cells, edges=None):
    """To each cell, as (rows, columns)."""
    found = distances(graph, terminals_of(graph, cells), edges=edges).reshape(graph.rows, graph.columns, -1)
    least, padded = (
        np.full(found.shape[:2], np.inf),
        np.pad(found, [(20, 20), (20, 20), (0, 0)], constant_values=np.inf),
    )
    for number, heading in enumerate(graph.kit.headings[: graph.kit.directions]):
        x, y = np.floor(20.5 - np.array(heading.offset) + 1e-6).astype(int)
        least = np.minimum(least, padded[y : y + graph.rows, x : x + graph.columns, number])
    return least


def between_all_cells(graph):
    _, source, target, cost = all_weights(graph)
    cells, headings, directions = graph.rows * graph.columns, len(graph.kit.headings), graph.kit.directions
    matrix = sparse.csr_array((cost, (source, target)), shape=(cells * headings,) * 2)
    rows = (dijkstra(matrix, indices=cell * headings + np.arange(directions), min_only=True) for cell in range(cells))
    return np.array([row.reshape(cells, headings)[:, :directions].min(axis=1) for row in rows])


def shapes_of_trees(leaves):
    """As nested pairs. A junction may fall on a site or on another junction, so these cover every tree."""

    def with_leaf(tree, leaf):
        yield tree, leaf
        if isinstance(tree, tuple):
            yield from ((left, tree[1]) for left in with_leaf(tree[0], leaf))
            yield from ((tree[0], right) for right in with_leaf(tree[1], leaf))

    if len(leaves) == 1:
        return [leaves[0]]
    return [grown for tree in shapes_of_trees(leaves[1:]) for grown in with_leaf(tree, leaves[0])]


def cheapest_tree(between, cells):
    def from_each_cell(tree):
        if not isinstance(tree, tuple):
            return between[:, tree]
        return (between + from_each_cell(tree[0]) + from_each_cell(tree[1])).min(axis=1)

    return min(from_each_cell(tree)[cells[0]] for tree in shapes_of_trees(cells[1:]))
