"""Telling the user when one enormous cost leaves the proof saying little about the rest of a route."""

from collections.abc import Sequence

import numpy as np

from corridor_db.notes import warn
from corridor_db.search.edges import edges_among
from corridor_db.search.graph import Graph
from corridor_db.search.solve import tie_weight_for

# The tolerance is about a billionth of the route's cost for each bend. For an edge that costs under a millionth of the
# route, that is over a thousandth of its own cost. `store/sql/ask.sql` has the same rule.
_NEGLIGIBLE, _SHARE_OF_EDGES = 1e-6, 0.1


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
