"""The ids of terminals in the database.

Users compute the id of a terminal on a cell's centre as cell × 16 + heading, whatever the kit. So halfway terminals,
which the search numbers among the headings of each cell, have a second range of ids after all of those. In a
band with levels, each level repeats these ranges.
"""

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.search.bounds.joined import joined
from corridor_db.search.edges import Edges
from corridor_db.search.graph import Graph


def stored_ids(graph: Graph, terminals: Ints) -> Ints:
    kit = graph.kit
    if not kit.has_halfway:
        return terminals
    is_halfway = np.arange(len(kit.headings)) >= kit.directions
    on_first_cell = joined(kit).direction_of + is_halfway * graph.rows * graph.columns * kit.directions
    places, headings = np.divmod(terminals, len(kit.headings))
    levels, cells = np.divmod(places, graph.rows * graph.columns)
    return np.asarray((2 * levels * graph.rows * graph.columns + cells) * kit.directions + on_first_cell[headings])


def with_stored_ids(graph: Graph, edges: Edges) -> Edges:
    if graph.kit.has_halfway:
        edges = edges.copy()
        edges["source"], edges["target"] = stored_ids(graph, edges["source"]), stored_ids(graph, edges["target"])
    return edges
