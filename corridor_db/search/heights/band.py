"""Rows of the edge table that carry levels.

A terminal's id gains level × the number of terminals. An edge's gains (level × MOST_CLIMBS + the number of its climb)
× the number of edges, where the level is the one that it starts on. So the remainder of either is its id in plan.
"""

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.search.edges import Edges, edges_among
from corridor_db.search.graph import Graph
from corridor_db.search.heights.lattice import MOST_CLIMBS
from corridor_db.search.heights.solve import HeightSearch


def with_levels(search: HeightSearch, budget: int) -> Edges:
    """The route's own edges, with a bound of 0, and then up to `budget` in all of those that come closest to it."""
    graph, lattice, on_route = search.graph, search.lattice, len(search.route)
    states, moves, costs = search.edges_near(max(budget - on_route, 1))
    pieces, numbers = np.divmod(moves, MOST_CLIMBS)
    levels = states % lattice.levels
    ends = levels + lattice.pieces.climbs[pieces, numbers]
    edges = _levelled(graph, search.in_plan(states, moves), levels, ends, numbers, costs)
    # The route's edges go first, which is all that a proof needs once the optimum is known.
    edges["bound"][on_route:] = min(search.optimum * (1 - 1e-6), 1e38)
    return edges[np.sort(np.unique(edges["id"], return_index=True)[1])[: max(budget, on_route)]]


def route_edges(graph: Graph, route: Ints, levels: Ints, costs: Floats) -> Edges:
    """One route, with a level at each of its terminals."""
    edges = _levelled(graph, route, levels[:-1], levels[1:], np.zeros_like(route), costs)
    return edges[np.sort(np.unique(edges["id"], return_index=True)[1])]


def _levelled(graph: Graph, ids: Ints, starts: Ints, ends: Ints, numbers: Ints, costs: Floats) -> Edges:
    edges, cells = edges_among(graph, ids), graph.rows * graph.columns
    edges["id"] += (starts * MOST_CLIMBS + numbers) * cells * len(graph.kit.pieces)
    edges["source"] += starts * cells * len(graph.kit.headings)
    edges["target"] += ends * cells * len(graph.kit.headings)
    edges["cost"] = costs
    return edges
