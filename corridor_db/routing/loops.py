"""Telling the user when stops lie too close together for the corridor's turns."""

import math
from collections.abc import Sequence
from itertools import pairwise

from corridor_db.arrays import Ints, Point
from corridor_db.notes import warn
from corridor_db.routing.problem import Problem

# Stops are close within this many of the longest turns. `store/sql/ask.sql` has the same rule.
_CLOSE, _DETOUR = 4, 1.5


def note_if_looping(problem: Problem, stops: Sequence[Point], edges: Ints) -> None:
    pieces, size = problem.kit.pieces, problem.surface.grid.cell_size
    legs = [math.dist(*pair) for pair in pairwise(stops)]
    if min(legs) >= _CLOSE * max(piece.length for piece in pieces):
        return
    length = sum(pieces[number].length for number in problem.graph.placements(edges).pieces)
    if length > _DETOUR * sum(legs) + 1:
        warn(
            f"{'The ends' if len(legs) == 1 else 'Two stops'} are only {min(legs) * size:,.0f} m apart, and the "
            f"corridor is {length * size:,.0f} m long. That is little room for its turns, so it may loop where a line "
            "drawn freely would not. Price the straight line to compare, or move a point."
        )
