"""Notes on a route that is proven optimal, and still may not be what the user wants."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from corridor_db.arrays import Ints, Point
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.problem import Problem
from corridor_db.search.edges import edges_among
from corridor_db.search.graph import Graph
from corridor_db.search.solve import tie_weight_for

# Stops are close within this many of the longest turns. `store/sql/ask.sql` has the same rule.
_CLOSE, _DETOUR = 4, 1.5
# The tolerance is about a billionth of the route's cost for each bend. For an edge that costs under a millionth of the
# route, that is over a thousandth of its own cost. `store/sql/ask.sql` has the same rule.
_NEGLIGIBLE, _SHARE_OF_EDGES = 1e-6, 0.1


def note_if_looping(problem: Problem, stops: Sequence[Point], edges: Ints) -> None:
    pieces, size = problem.kit.pieces, problem.surface.grid.cell_size
    legs = [math.dist(*pair) for pair in pairwise(stops)]
    if min(legs) >= _CLOSE * max(piece.length for piece in pieces):
        return
    length = sum(pieces[number].length for number in problem.graph.placements(edges).pieces)
    if length > _DETOUR * sum(legs) + 1:
        text = (
            "{stops} are only {apart:,.0f m} apart, and the corridor is {length:,.0f m} long. That is little room for "
            "its turns, so it may loop where a line drawn freely would not. Price the straight line to compare, or "
            "move a point."
        )
        which = "The ends" if len(legs) == 1 else "Two stops"
        warn(Message(text, stops=which, apart=min(legs) * size, length=length * size))


def note_if_length_is_free(graph: Graph, edges: Ints) -> None:
    if not edges_among(graph, edges)["cost"].any():
        warn("Land and length cost nothing here, so the route goes any distance to save works. Add a cost_per_km.")


def note_if_swamped(graph: Graph, edges: Sequence[int]) -> None:
    costs = edges_among(graph, np.array(edges))["cost"]
    total = float(costs.sum())
    small = costs[(costs > 0) & (costs < _NEGLIGIBLE * total)]
    if len(small) > _SHARE_OF_EDGES * len(costs):
        warn(
            f"An enormous cost makes up nearly all of this route's {total:.3g}, so the proof's tolerance is "
            f"{tie_weight_for(total):.3g} for each bend. The cheap part of the route costs only {small.sum():.3g}, and "
            "may not be the best. Lower that cost, or make the ground a barrier with a gap to pass through."
        )
