"""Where a sweep keeps its costs: only for the cells and the runs of levels that it has reached.

A place is a cell on one leg of the route: leg × cells + cell. A block holds one run of levels at one place, for every
heading. Threads share a field. They change a block only under its lock, and may read it without: a stale cost is too
high, which at worst makes a thread take the lock for nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.search.bounds.lanes import exchange, peek, store
from corridor_db.search.bounds.tile_weights import aligned
from corridor_db.search.bounds.vectors import RUN, if_less, load, smaller, smallest, spread
from corridor_db.search.jit import helper, kernel

Singles = NDArray[np.float32]
Numbers = NDArray[np.int32]

BLOCKS, COLUMNS, IS_FULL, NEXT = 0, 1, 2, 3
"""In `LevelField.state`: how many blocks and columns are used, whether one more was refused, and the next to relax."""


class LevelField(NamedTuple):
    """Block 0 and column 0 stand for all that are not reached. Their costs are infinite."""

    headings: int
    runs: int
    """How many runs hold all the levels."""
    floor: Singles
    """(places,): the least cost from the place on to the other end."""
    potential: Singles
    """(places,): what is added to a cost to order it. It draws the sweep towards the other end."""
    column_of: Numbers
    """(places,)"""
    block_of: Numbers
    """(columns × runs,)"""
    place: Ints
    """(blocks,), as are the next three."""
    run: Ints
    key: Singles
    """The least of its changed costs, plus the potential."""
    locks: Numbers
    """That of block 0 guards `state`."""
    changed: Singles
    """(blocks × headings,): the least cost that has fallen since the vector was last relaxed, or infinity."""
    costs: Singles
    """(blocks × headings × RUN,)"""
    state: Ints


def block_bytes(headings: int) -> int:
    return 4 * headings * (RUN + 1) + 24


def empty_field(headings: int, runs: int, floor: Singles, potential: Singles, size: int) -> LevelField:
    """One that can grow to `size` bytes. The system gives it memory only as it does."""
    columns = min(len(floor), size // 4 // (4 * runs)) + 1
    blocks = min(max(size - 4 * runs * columns, 0) // block_bytes(headings), len(floor) * runs, 2**31 - 2) + 1
    field = LevelField(
        headings=headings,
        runs=runs,
        floor=floor,
        potential=potential,
        column_of=np.zeros(len(floor), np.int32),
        block_of=np.zeros(columns * runs, np.int32),
        place=np.zeros(blocks, np.int64),
        run=np.zeros(blocks, np.int64),
        key=np.empty(blocks, np.float32),
        locks=np.zeros(blocks, np.int32),
        changed=np.empty(blocks * headings, np.float32),
        costs=aligned(blocks * headings * RUN, np.float32),
        state=np.array([1, 1, 0, 0]),
    )
    field.key[0] = field.costs[: headings * RUN] = np.inf
    return field


@helper(inline=True)
def lock(field: LevelField, block: int) -> None:
    while exchange(field.locks, block, 1):
        while peek(field.locks, block):
            pass


@helper(inline=True)
def unlock(field: LevelField, block: int) -> None:
    exchange(field.locks, block, 0)


@helper(inline=True)
def block_at(field: LevelField, place: int, run: int) -> int:
    return np.int64(peek(field.block_of, np.int64(peek(field.column_of, place)) * field.runs + run))  # type: ignore[return-value]


@helper(inline=True)
def cost_at(field: LevelField, place: int, heading: int, level: int) -> float:
    return field.costs[(block_at(field, place, level // RUN) * field.headings + heading) * RUN + level % RUN]  # type: ignore[no-any-return]


@helper(inline=True)
def offer(field: LevelField, place: int, run: int, heading: int, offered: Any) -> None:
    """Keep those of a vector of costs that are lower than the field's."""
    block = block_at(field, place, run)
    vector = block * field.headings + heading
    least = smallest(if_less(offered, load(field.costs, vector * RUN), offered, np.inf))
    if least == np.inf:
        return
    if not block:
        block = _new_block(field, place, run)
        vector = block * field.headings + heading
    if block:
        lock(field, block)
        store(field.costs, vector * RUN, smaller(offered, load(field.costs, vector * RUN)))
        field.changed[vector] = min(field.changed[vector], least)
        field.key[block] = min(field.key[block], least + field.potential[place])
        unlock(field, block)


@helper(inline=True)
def _new_block(field: LevelField, place: int, run: int) -> int:
    """Its number, or 0 if the field is full. Other threads find it only once it is ready."""
    state = field.state
    lock(field, 0)
    if not field.column_of[place] and (state[COLUMNS] + 1) * field.runs <= len(field.block_of):
        exchange(field.column_of, place, state[COLUMNS])
        state[COLUMNS] += 1
    block = block_at(field, place, run)
    if not block and field.column_of[place] and state[BLOCKS] < len(field.key):
        block = state[BLOCKS]
        field.place[block], field.run[block], field.key[block] = place, run, np.inf
        for vector in range(block * field.headings, (block + 1) * field.headings):
            field.changed[vector] = np.inf
            store(field.costs, vector * RUN, spread(np.inf))
        exchange(field.block_of, np.int64(field.column_of[place]) * field.runs + run, block)
        state[BLOCKS] += 1
    state[IS_FULL] |= not block
    unlock(field, 0)
    return block


@kernel()
def start_at(field: LevelField, terminals: Ints, levels: Ints) -> None:
    """Give these states no cost. A terminal is its place × headings + its heading."""
    costs = np.full(RUN, np.inf, np.float32)
    for number in range(len(levels)):
        (place, heading), (run, lane) = divmod(terminals[number], field.headings), divmod(levels[number], RUN)
        if field.floor[place] < np.inf:
            costs[lane] = 0
            offer(field, place, run, heading, load(costs, 0))
            costs[lane] = np.inf
