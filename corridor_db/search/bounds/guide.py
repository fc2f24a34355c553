"""Reading a sweep's lower bound for any terminal, also for one that `joined.py` leaves out."""

from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.search.bounds.relax import Field, index_of
from corridor_db.search.bounds.tile_weights import FAR
from corridor_db.search.edges import weight
from corridor_db.search.graph import Tables
from corridor_db.search.jit import bare


class Guide(NamedTuple):
    field: Field
    quantum: float
    starts: Ints
    """The terminals that the sweep started from, in order."""
    direction_of: Ints
    """(headings,): where the field keeps the heading's distances."""
    half: Ints
    """(headings,): for one that is left out, the half move on the side of the sweep's start. For any other, -1."""


@bare
def is_start(graph: Tables, guide: Guide, row: int, column: int, heading: int) -> bool:
    terminal = (row * graph.columns + column) * graph.headings + heading
    if guide.starts[0] <= terminal <= guide.starts[-1]:
        for start in guide.starts:
            if start == terminal:
                return True
    return False


@bare
def distance(graph: Tables, guide: Guide, row: int, column: int, heading: int) -> float:
    """No more than the cost between a terminal and the sweep's start. It is infinite if the sweep did not get there."""
    half, extra = guide.half[heading], 0.0
    if half >= 0:
        if is_start(graph, guide, row, column, heading):
            return 0.0
        extra = weight(graph, row, column, half)
        if extra == np.inf:
            return np.inf
        # An arriving half has no shift, so this is the halfway terminal's cell for either kind.
        row, column = divmod(row * graph.columns + column + graph.jump[half], graph.columns)
    value = guide.field.values[index_of(guide.field, row, column, guide.direction_of[heading])]
    return extra + value * guide.quantum if value < FAR else np.inf
