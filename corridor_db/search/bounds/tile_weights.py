"""The weights of all pieces over one tile, as whole numbers that never exceed the true weights."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Floats, Ints
from corridor_db.costs.land import stencil_table
from corridor_db.costs.slopes import MOST_IN_A_GROUP, Gauges
from corridor_db.geometry.partial import BLOCK
from corridor_db.search.bounds import lanes, stencil_sums
from corridor_db.search.bounds.joined import joined
from corridor_db.search.bounds.lanes import FAR, LANES, Counts, add, load, peek, store
from corridor_db.search.bounds.runs import runs_of
from corridor_db.search.bounds.stencil_sums import Stacks, stack_summands, write_sum
from corridor_db.search.crossed import Crossable, add_crossings
from corridor_db.search.graph import Graph
from corridor_db.search.jit import helper, kernel
from corridor_db.search.sloped import Readings, copy_heights, read_gauge, readings_of

# Those of `Recipe`, in what it typically costs to cross a tile.
_LOOK_AHEAD, _HEAD_START = 2, 2


class Recipe(NamedTuple):
    """How to weigh a tile. Planes are square windows around it, one after the other in a scratch array."""

    costs: Costs
    """(modes, rows, columns)"""
    is_read: NDArray[np.uint8]
    """As `PartialCosts` has it. It is empty if the costs are whole."""
    scale: float
    """Quanta for a unit of cost."""
    margin: int
    """How many cells a window reaches beyond its tile, and then the length of a window's row."""
    side: int
    planes: Ints
    """(planes, 2): after one plane a mode, each is an earlier plane plus itself shifted by so many cells."""
    land: Stacks
    """A sum for each piece."""
    other_terms: NDArray[np.float32]
    """(1 or tiles, pieces): a lower bound on the terms besides land, in quanta."""
    blocked: NDArray[np.uint64]
    piece_of: Ints
    """The piece that each bit of `blocked` takes out. The pieces here are those of `joined.py`."""
    shifts: Ints
    """(pieces, 2): from the cell where each piece starts to the one that its weight is filed under."""
    boxes: Ints
    """(pieces, 4): the least and greatest column, then row, that each covers in the window, for the first cell."""
    can_wait: NDArray[np.bool_]
    """(pieces,): whether it always ends on another tile than it starts on, and may be weighed later."""
    look_ahead: int
    """In quanta. Such a piece is weighed once the front is this near to one of its tails."""
    head_start: int
    """In quanta. A tile that has been weighed is visited this much sooner than its key says."""
    gauges: Gauges
    readings: Readings
    crossable: Crossable


def recipe_for(graph: Graph, quantum: float, *, at_head: bool, tie_weight: float = 0) -> Recipe:
    """Weigh in units of `quantum`, filing each weight under the cell where its edge ends or starts."""
    kit, piece_of = joined(graph.kit)[:2]
    runs = runs_of(kit)
    shifts = np.array([piece.shift for piece in kit.pieces]) * at_head
    boxes = stencil_table(kit, 1, 1).box - np.repeat(shifts, 2, axis=1)
    margin = int(np.abs(graph.tables.box - np.repeat(shifts[piece_of], 2, axis=1)).max())
    # A gauge may reach two cells further than the corridor.
    gauges = graph.tables.gauges
    margin += 2 * bool(len(gauges.mode))
    other_terms = np.zeros((len(by_part := _other_terms(graph, margin)), len(kit.pieces)))
    np.add.at(other_terms.T, piece_of, (by_part + tie_weight * graph.tables.tie).T)
    side = -(-(LANES + 2 * margin) // 16) * 16
    counts = np.diff(runs.first)
    columns, rows = (runs.summands[:, 1:] - np.repeat(shifts, counts, axis=0) + margin).T
    # Each float32 operation may round up by 2⁻²⁴. Shrinking the shares by as much keeps every sum a lower bound.
    shrink = 1 - (counts + 16) * 2.0**-24
    is_long = np.abs([piece.shift for piece in kit.pieces]).max(axis=1) >= LANES
    across_a_tile = LANES * graph.typical_step / quantum
    return Recipe(
        boxes=boxes + margin,
        can_wait=is_long & (not len(gauges.mode) and not len(graph.tables.crossable.segments)),
        look_ahead=int(min(_LOOK_AHEAD * across_a_tile, FAR)),
        head_start=int(min(_HEAD_START * across_a_tile, FAR)),
        gauges=gauges,
        readings=readings_of(gauges, piece_of, shifts, margin, side, quantum),
        crossable=graph.tables.crossable,
        # These are contiguous. Any other layout would compile the sweeps again.
        costs=graph.tables.costs.reshape(graph.cells.shape),
        is_read=graph.partial.is_read if graph.partial else np.empty((0, 0), np.uint8),
        scale=1 / quantum,
        margin=margin,
        side=side,
        planes=np.column_stack([runs.planes[:, 0], runs.planes[:, 2] * side + runs.planes[:, 1]]),
        land=stack_summands(
            counts, (runs.summands[:, 0] * side + rows) * side + columns, runs.shares * np.repeat(shrink, counts), side
        ),
        other_terms=np.minimum(other_terms / quantum * shrink, 1e30).astype(np.float32),
        blocked=graph.tables.blocked,
        piece_of=piece_of,
        shifts=shifts,
    )


def _other_terms(graph: Graph, margin: int) -> Floats:
    if not graph.local_terms:
        return graph.tables.piece_weight[None]
    # A weight may be filed under a cell up to `margin` from where its edge starts.
    spans = (
        [range(max(first - margin, 0), min(first + LANES + margin, size)) for first in range(0, size, LANES)]
        for size in (graph.rows, graph.columns)
    )
    return np.array(
        [
            sum((term.lower_bounds(rows, columns) for term in graph.local_terms), graph.tables.piece_weight)
            for rows, columns in product(*spans)
        ]
    )


def aligned(count: int, dtype: type[np.generic]) -> NDArray[Any]:
    """An array of 4-byte values that starts on a cache line. Its memory is only taken where it is written."""
    raw = np.empty(count + 16, dtype)
    start = -raw.ctypes.data % 64 // 4
    return raw[start : start + count]


def scratch_for(recipe: Recipe) -> NDArray[np.float32]:
    """The planes, and one more for reads that run past them. Slopes then have the heights and a group's planes."""
    for_slopes = (MOST_IN_A_GROUP + 1) * recipe.readings.plane_size * bool(len(recipe.gauges.mode))
    scratch = aligned((len(recipe.costs) + len(recipe.planes) + 1) * recipe.side**2 + for_slopes, np.float32)
    scratch[:] = 0
    return scratch


@helper(inline=True)
def can_weigh(recipe: Recipe, top: int, left: int) -> bool:
    """Whether the costs under a tile's window have been read."""
    (down, across), margin = recipe.is_read.shape, recipe.margin
    for row in range(max(top - margin, 0) // BLOCK, min((top + LANES + margin) // BLOCK + 1, down)):
        for column in range(max(left - margin, 0) // BLOCK, min((left + LANES + margin) // BLOCK + 1, across)):
            if not peek(recipe.is_read, row * across + column):
                return False
    return True


@kernel(refcount=False)
def weigh_tile(
    recipe: Recipe,
    tile: int,
    top: int,
    left: int,
    wanted: NDArray[np.bool_],
    scratch: NDArray[np.float32],
    out: Counts,
    start: int,
) -> None:
    """Write the weights of the `wanted` pieces at `out[start:]`, indexed by row, piece and column."""
    modes, rows, columns = recipe.costs.shape
    side, margin, scale = recipe.side, recipe.margin, recipe.scale
    area = side * side
    first_x, end_x, first_y, end_y = side, 0, side, 0
    for piece in range(len(wanted)):
        if wanted[piece]:
            first_x, end_x = min(first_x, recipe.boxes[piece, 0]), max(end_x, recipe.boxes[piece, 1] + LANES)
            first_y, end_y = min(first_y, recipe.boxes[piece, 2]), max(end_y, recipe.boxes[piece, 3] + LANES)

    # 1. Copy what those pieces cover of each mode's window, in quanta. Ground off the grid is infinite, like a barrier.
    low, high = max(left - margin + first_x, 0), min(left - margin + end_x, columns)
    for mode in range(modes):
        for y in range(first_y, end_y):
            line = scratch[mode * area + y * side :][:side]
            row = top - margin + y
            if not 0 <= row < rows or high - low < end_x - first_x:
                line[first_x:end_x] = np.inf
            if 0 <= row < rows and low < high:
                _scale(recipe.costs[mode, row, low:high], scale, line[low - left + margin :])

    # 2. Add up the runs of 2, 4, 8 … cells that `runs.py` chose.
    for plane in range(len(recipe.planes)):
        base, shift = recipe.planes[plane, 0] * area, recipe.planes[plane, 1]
        # The ends of a plane pair with cells outside the window. No summand reads them.
        for at in range(first_y * side + max(-shift, 0), end_y * side - max(shift, 0), LANES):
            both = add(load(scratch, base + at), load(scratch, base + at + shift))
            store(scratch, (modes + plane) * area + at, both)

    # 3. Each weight is a sum of shares times planes.
    other_terms = recipe.other_terms[min(tile, len(recipe.other_terms) - 1)]
    pieces = len(other_terms)
    for y in range(0, LANES, stencil_sums.BLOCK):
        for piece in range(pieces):
            if wanted[piece]:
                write_sum(
                    recipe.land, piece, other_terms[piece], scratch, y, out, start + piece * LANES, pieces * LANES
                )

    # 4. Add the slopes and the crossings.
    if len(recipe.gauges.mode):
        _add_slopes(recipe, top, left, scratch[(modes + len(recipe.planes)) * area :], out[start:])
    if len(recipe.crossable.segments):
        add_crossings(recipe.crossable, top, left, margin + 1, recipe.piece_of, recipe.shifts, scale, FAR, out[start:])

    # 5. Take out the edges that enter an avoided area.
    for row in range(max(top - margin, 0), min(top + LANES + margin, rows) if len(recipe.blocked) else 0):
        for column in range(max(left - margin, 0), min(left + LANES + margin, columns)):
            for word in range(recipe.blocked.shape[1]):
                flags = recipe.blocked[row * columns + column, word]
                while flags:
                    piece = recipe.piece_of[64 * word + np.int64(lanes.lowest_bit(flags))]
                    flags &= flags - np.uint64(1)
                    x, y = column + recipe.shifts[piece, 0] - left, row + recipe.shifts[piece, 1] - top
                    if 0 <= x < LANES and 0 <= y < LANES:
                        out[start + (y * pieces + piece) * LANES + x] = FAR

    # 6. Take out the terminals beyond the border. A mode that keeps an offset from them may still be on the grid.
    for y in range(LANES if top + LANES > rows or left + LANES > columns else 0):
        for piece in range(pieces):
            for x in range(columns - left if top + y < rows else 0, LANES):
                out[start + (y * pieces + piece) * LANES + x] = FAR


@helper(inline=False)
def _scale(source: Costs, scale: float, target: NDArray[np.float32]) -> None:
    for x in range(len(source)):
        cost = np.float64(source[x])
        value: float = cost * scale
        value = value if value < 1e30 else 1e30
        # Very small values would become denormal, and slow.
        value = value if value > 1e-9 else 0.0
        target[x] = value if cost < np.inf else np.inf


@helper(inline=False)
def _add_slopes(recipe: Recipe, top: int, left: int, scratch: NDArray[np.float32], out: Counts) -> None:
    gauges, readings, side, pieces = recipe.gauges, recipe.readings, recipe.side, len(recipe.shifts)
    window, planes = side * side, side * side + readings.plane_size
    copy_heights(gauges, top - recipe.margin, left - recipe.margin, side, scratch[window:])
    for group in range(len(readings.first_pass) - 1):
        for place, gauge in enumerate(range(gauges.first_in_group[group], gauges.first_in_group[group + 1])):
            read_gauge(gauges, readings, gauge, scratch, window, planes + place * readings.plane_size)
        for number in range(readings.first_pass[group], readings.first_pass[group + 1]):
            at = readings.piece[number] * LANES
            for y in range(0, LANES, stencil_sums.BLOCK):
                write_sum(readings.metres, number, np.float32(-1), scratch[planes:], y, out, at, pieces * LANES)
