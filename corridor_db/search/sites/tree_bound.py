"""A lower bound on the cost of any tree, by Wong's dual ascent.

Draw a contour of the cost to a site, with the root outside it. Every tree must cross that contour inwards. So the
bound gains the height of all such contours, and each edge loses what it descends through them. The next site is
measured on what the edges have left, and so nothing is counted twice.

Branches may meet at any heading, so the bound lets a route turn freely on the centre of every cell.
"""

from dataclasses import replace

import numpy as np

from corridor_db.progress import Reporter
from corridor_db.search.bounds.lanes import FAR, LANES, Counts, below, lesser, load, pick, splat, store, subtract
from corridor_db.search.bounds.relax import Field, Moves, Tails, find_tails, tails_of, tile_start
from corridor_db.search.bounds.sweep import Sweep, run
from corridor_db.search.bounds.tile_queue import Goal
from corridor_db.search.graph import Graph
from corridor_db.search.jit import kernel
from corridor_db.search.sites.cells import Choices
from corridor_db.search.solve import quantum_for

# The sites take turns, so that none uses up the edges of its neighbours. In each round a site may rise by this share
# of the cost of an average branch, and in the last by all that is left.
_RISES = (0.25, 0.25, 0.25, 0.25, 0.5, 1, np.inf)


def tree_bound(graph: Graph, cells: Choices, known: float, progress: Reporter) -> float:
    """The first of `cells` is the root. `known` is what some tree costs, and must be above 0."""
    free, quantum, total = _turning_freely(graph), quantum_for(2 * known), 0
    root, *sites = (np.array(choices) * len(free.kit.headings) for choices in cells)
    # Its cache of weights is never refilled, and so holds what the edges have left.
    sweep, at_root = Sweep(free, quantum, backward=True, cache_all=True), Sweep(free, quantum, backward=False)
    sweep.recipe.can_wait[:] = False
    at_root.start_from(root)
    tails, left = sweep.scratch(0).tails, dict(enumerate(sites))
    for number, share in enumerate(_RISES):
        limit = int(min(share * known / len(sites) / quantum, FAR - 1))
        for place, site in list(left.items()):
            progress("Bounding the cost", (number + place / len(sites)) / len(_RISES))
            sweep.start_from(site)
            run([(sweep, at_root)], Goal(stretch=1.0, limit=limit), progress.tick)
            height = min(sweep.meeting, limit)
            for tile in np.flatnonzero(sweep.queue.slot >= 0).tolist() if height else ():
                _use_up(sweep.moves, sweep.field, tile, sweep.queue.weights, sweep.queue.slot[tile], tails, height)
            total += height
            if sweep.meeting <= limit:
                del left[place]
    progress("Bounding the cost", 1)
    return total * quantum


def _turning_freely(graph: Graph) -> Graph:
    """With one terminal on each cell's centre, for all directions."""
    kit = graph.kit
    number = [max(heading - kit.directions + 1, 0) for heading in range(len(kit.headings))]
    headings = tuple(replace(heading, halfway_of=None) for heading in kit.headings[kit.directions - 1 :])
    # With a bend, no piece is taken for half a move. The cost of bends comes from the terms, which stay as they are.
    pieces = tuple(
        replace(piece, heading_in=number[piece.heading_in], heading_out=number[piece.heading_out], counted_bends=1)
        for piece in kit.pieces
    )
    return replace(graph, kit=replace(kit, headings=headings, pieces=pieces))


@kernel(refcount=False)
def _use_up(moves: Moves, field: Field, tile: int, weights: Counts, slot: int, tails: Tails, height: int) -> None:
    """Take from each edge of a tile what it descends below `height`. In a backward sweep, `tails` are its far ends."""
    start, pieces = tile_start(field, tile // field.across, tile % field.across), len(moves.tail)
    if start == LANES:
        return
    find_tails(moves, field, tile, tails)
    top, far = splat(np.uint32(height)), splat(np.uint32(FAR))
    for y in range(LANES):
        for piece in range(pieces):
            before = lesser(load(field.values, start + (y * field.headings + moves.head[piece]) * LANES), top)
            descent = subtract(before, lesser(tails_of(field, tails, np.uint64(piece), y), before))
            at = ((slot * LANES + y) * pieces + piece) * LANES
            weight = load(weights, at)
            store(weights, at, pick(below(weight, far), subtract(weight, descent), far))
