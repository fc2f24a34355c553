"""The exact search with heights: A* in float64, led by the backward sweep's costs. It also lists the band's edges.

A state is (place × headings + heading) × levels + level.
"""

from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.search.bounds.relax import Moves
from corridor_db.search.crossed import PASSAGE
from corridor_db.search.edges import tie
from corridor_db.search.heap import pop, push
from corridor_db.search.heights.field import LevelField, cost_at
from corridor_db.search.heights.flat import common_weight, surface_weight
from corridor_db.search.heights.lattice import MOST_CLIMBS, ground_on_edge, passages_of
from corridor_db.search.heights.relax import Space, is_gate
from corridor_db.search.heights.works import cheapest, is_clear, rounded
from corridor_db.search.jit import helper, kernel

PAUSED, FULL, EXHAUSTED = -1, -2, -3
"""What `trace` returns, if not the slot of a target."""
HEAP, STATES, EDGES = 0, 1, 2
"""In `StateTable.counts`."""
_STATES_A_CALL = 50_000


class LevelGuide(NamedTuple):
    field: LevelField
    trust: float
    """Times this, the field's rounded costs are lower bounds."""
    limit: float
    tie_weight: float
    targets: Ints
    """States, in order."""


class StateTable(NamedTuple):
    """The states that the search has met, in a hash table, with the best way to each."""

    state: Ints
    """(slots,), as are the next four. A free slot has -1."""
    cost: Floats
    """With the weight of ties."""
    bound: Floats
    """The key under which it waits in the heap, or -1 once it has been taken."""
    parent: Ints
    """A slot, or -1 for a source."""
    move: Ints
    """From the parent: piece × MOST_CLIMBS + the climb's number, or -1 from one leg to the next."""
    keys: Floats
    items: Ints
    edges: Ints
    """(budget, 2): each edge that it has found within the limit, as the state that it starts from and its move."""
    counts: Ints


def empty_trail(slots: int, budget: int) -> StateTable:
    state, parent, move, items = np.full((4, slots), -1)
    cost, bound, keys = np.empty((3, slots))
    return StateTable(
        state, cost, bound, parent, move, keys, items, np.empty((budget, 2), np.int64), np.zeros(3, np.int64)
    )


@kernel()
def start_from(trail: StateTable, sources: Ints) -> None:
    for state in sources:
        _reach(trail, state, 0.0, 0.0, -1, -1)


@kernel()
def trace(space: Space, moves: Moves, guide: LevelGuide, trail: StateTable) -> int:
    """Go on until a target is reached, and return its slot."""
    graph, pieces, counts = space.common.graph, space.pieces, trail.counts
    cells, works = graph.rows * graph.columns, np.empty(MOST_CLIMBS)
    passages = np.empty((graph.crossable.most_passages, PASSAGE))
    for _ in range(_STATES_A_CALL):
        if not counts[HEAP]:
            return EXHAUSTED
        if max(counts[HEAP], 2 * counts[STATES]) + 2 * MOST_CLIMBS * moves.out_of.shape[1] >= len(trail.state):
            return FULL
        key, slot = trail.keys[0], trail.items[0]
        counts[HEAP] = pop(trail.keys, trail.items, counts[HEAP])
        if key != trail.bound[slot]:
            continue
        trail.bound[slot] = -1
        state, cost = trail.state[slot], trail.cost[slot]
        if guide.targets[min(np.searchsorted(guide.targets, state), len(guide.targets) - 1)] == state:
            return slot  # type: ignore[no-any-return]
        terminal, level = divmod(state, space.levels)
        place, heading = divmod(terminal, graph.headings)
        row, column = divmod(place % cells, graph.columns)
        if is_gate(space, terminal):
            rest = guide.trust * cost_at(guide.field, place + cells, heading, level)
            if cost + rest <= guide.limit:
                _reach(trail, state + cells * graph.headings * space.levels, cost, cost + rest, slot, -1)
        for piece in moves.out_of[heading]:
            common = common_weight(space.common, row, column, piece) if piece >= 0 else np.inf
            if common == np.inf:
                continue
            _price_climbs(space, row, column, level, piece, passages, works)
            there, tied = place + graph.jump[piece], guide.tie_weight * tie(graph, place % cells, piece)
            for number in range(pieces.climb_count[piece]):
                reached, total = level + pieces.climbs[piece, number], cost + common + works[number]
                if not 0 <= reached < space.levels:
                    continue
                bound = total + guide.trust * cost_at(guide.field, there, moves.head[piece], reached)
                if bound <= guide.limit:
                    move = piece * MOST_CLIMBS + number
                    next_state = (there * graph.headings + moves.head[piece]) * space.levels + reached
                    _reach(trail, next_state, total + tied, bound + tied, slot, move)
                    if counts[EDGES] < len(trail.edges):
                        trail.edges[counts[EDGES], 0], trail.edges[counts[EDGES], 1] = state, move
                        counts[EDGES] += 1
    return PAUSED


@helper(inline=True)
def _price_climbs(space: Space, row: int, column: int, level: int, piece: int, passages: Floats, out: Floats) -> None:
    pieces, cell = space.pieces, row * (space.common.graph.columns + 2) + column
    crossings = passages_of(space.common.graph, pieces, row, column, piece, passages)
    surface = surface_weight(space.common, row, column, piece)
    out[:] = 0
    for crossing in range(crossings):
        for number in range(pieces.climb_count[piece]):
            height = level + rounded(passages[crossing, 0] * pieces.climbs[piece, number] - passages[crossing, 1])
            out[number] += 0 if is_clear(height, passages[crossing, 3], int(passages[crossing, 4])) else np.inf
    for station in range(pieces.first_station[piece], pieces.first_station[piece + 1]):
        ground = ground_on_edge(pieces, cell, piece, station, surface, passages, crossings)
        for number in range(pieces.climb_count[piece]):
            metre, _ = cheapest(pieces.rates, ground, level + pieces.rises[station, number] - ground.level)
            out[number] += metre * pieces.stretch[piece]


@helper(inline=True)
def _reach(trail: StateTable, state: int, cost: float, bound: float, parent: int, move: int) -> None:
    # A multiplicative hash. The number of slots is a power of two.
    slot = np.int64(np.uint64(state) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(24)) & len(trail.state) - 1
    while trail.state[slot] >= 0 and trail.state[slot] != state:
        slot = slot + 1 & len(trail.state) - 1
    if trail.state[slot] < 0:
        trail.counts[STATES] += 1
    elif cost >= trail.cost[slot]:
        return
    trail.state[slot], trail.cost[slot], trail.bound[slot] = state, cost, bound
    trail.parent[slot], trail.move[slot] = parent, move
    trail.counts[HEAP] = push(trail.keys, trail.items, trail.counts[HEAP], bound, slot)  # type: ignore[arg-type]


@kernel()
def costs_of(space: Space, states: Ints, moves: Ints) -> Floats:
    """The exact cost of each edge, given by the state that it starts from and its move."""
    graph, costs, works = space.common.graph, np.empty(len(states)), np.empty(MOST_CLIMBS)
    passages = np.empty((graph.crossable.most_passages, PASSAGE))
    for edge in range(len(states)):
        terminal, level = divmod(states[edge], space.levels)
        row, column = divmod(terminal // graph.headings % (graph.rows * graph.columns), graph.columns)
        piece, number = divmod(moves[edge], MOST_CLIMBS)
        _price_climbs(space, row, column, level, piece, passages, works)
        costs[edge] = common_weight(space.common, row, column, piece) + works[number]
    return costs
