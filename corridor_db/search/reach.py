"""Where a corridor can get to, whatever it costs. With an infinite quantum, a sweep takes every edge as free."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.progress import Tick
from corridor_db.search.bounds.lanes import FAR, LANES
from corridor_db.search.bounds.sweep import Sweep, fronts_from, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.graph import Graph


def joins(graph: Graph, stops: Sequence[Ints], tick: Tick) -> bool:
    """Whether any route passes one terminal of each stop, in order."""
    leg, sources = last_start(graph, stops, tick)
    if leg < len(stops) - 2:
        return False
    forward, backward = Sweep(graph, math.inf, backward=False), Sweep(graph, math.inf, backward=True)
    forward.start_from(sources)
    backward.start_from(stops[-1])
    # The fronts stay at 0, so with a spare of -1 the first meeting ends the sweeps.
    run([(forward, backward), (backward, forward)], Goal(1.0, -1), tick)
    return min(forward.meeting, backward.meeting) < FAR


def last_start(graph: Graph, stops: Sequence[Ints], tick: Tick) -> tuple[int, Ints]:
    """The last leg that a route can begin, and the terminals from which it can."""
    terminals = stops[0]
    for leg, targets in enumerate(stops[1:-1]):
        reached = targets[flood(graph, terminals, tick, backward=False).at(targets) < FAR]
        if not len(reached):
            return leg, terminals
        terminals = reached
    return len(stops) - 2, terminals


def cells_reached(graph: Graph, terminals: Ints, tick: Tick, *, backward: bool) -> NDArray[np.bool_]:
    """The cells that the centre line of a corridor from `terminals`, or to them, can pass."""
    sweep, kit = flood(graph, terminals, tick, backward=backward), graph.kit
    down, across = sweep.held.shape
    margin = max(abs(part) for heading in kit.headings for part in heading.step)
    cells = np.zeros((down * LANES + 2 * margin, across * LANES + 2 * margin), np.bool_)
    # A corridor that has come to a halfway terminal has only passed the cell before it.
    behind = [
        kit.headings[number].step if turning != number and not backward else (0, 0)
        for number, turning in enumerate(kit.turning_headings)
    ]
    for tile_row, places in enumerate(sweep.held):
        tick()
        if places.any():
            reached = sweep.places[places] < FAR
            for direction, (dx, dy) in enumerate(behind):
                strip = cells[tile_row * LANES + margin - dy :, margin - dx :][:LANES, : across * LANES]
                strip |= reached[:, :, direction].swapaxes(0, 1).reshape(LANES, -1)
    cells = cells[margin : margin + graph.rows, margin : margin + graph.columns]
    cells[np.divmod(terminals // len(kit.headings), graph.columns)] = True
    return cells


def flood(graph: Graph, terminals: Ints, tick: Tick, *, backward: bool) -> Sweep:
    sweep = Sweep(graph, math.inf, backward=backward, fronts=fronts_from(graph, terminals))
    sweep.start_from(terminals)
    run([(sweep, sweep)], Goal(), tick)
    return sweep
