"""Reading a sweep's lower bound for any terminal, also for one that `joined.py` leaves out."""

from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.search.bounds.lanes import FAR, Counts
from corridor_db.search.bounds.relax import Field, index_of
from corridor_db.search.edges import weight
from corridor_db.search.graph import Tables
from corridor_db.search.jit import helper


class Guide(NamedTuple):
    field: Field
    quantum: float
    starts: Ints
    """The terminals that the sweep started from, in order."""
    direction_of: Ints
    """(headings,): where the field keeps the heading's distances."""
    half: Ints
    """(headings,): for one that is left out, the half move on the side of the sweep's start. For any other, -1."""
    on_cells: Counts
    """For a sweep that started on cells, the quanta at which each did, from the row `top` and the column `left`."""
    top: int = 0
    left: int = 0


@helper(inline=True)
def holds(ordered: Ints, wanted: int) -> bool:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < wanted else (low, middle)
    return low < len(ordered) and bool(ordered[low] == wanted)


@helper(inline=True)
def is_start(graph: Tables, guide: Guide, row: int, column: int, heading: int) -> bool:
    return holds(guide.starts, (row * graph.columns + column) * graph.headings + heading)


@helper(inline=True)
def distance(graph: Tables, guide: Guide, row: int, column: int, heading: int) -> float:
    """No more than the cost between a terminal and the sweep's start. It is infinite if the sweep did not get there."""
    half, extra, at_once = guide.half[heading], 0.0, np.inf
    if half >= 0:
        if is_start(graph, guide, row, column, heading):
            return 0.0
        y, x = row - guide.top, column - guide.left
        if 0 <= y < guide.on_cells.shape[0] and 0 <= x < guide.on_cells.shape[1] and guide.on_cells[y, x] < FAR:
            at_once = guide.on_cells[y, x] * guide.quantum
        extra = weight(graph, row, column, half)
        if extra == np.inf:
            return at_once
        # An arriving half has no shift, so this is the halfway terminal's cell for either kind.
        row, column = divmod(row * graph.columns + column + graph.jump[half], graph.columns)
    value = guide.field.values[index_of(guide.field, row, column, guide.direction_of[heading])]
    return min(extra + value * guide.quantum, at_once) if value < FAR else at_once
