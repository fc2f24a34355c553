"""A graded mode's best profile along a route, on the levels and by the model of the search.

So a route's cost and its bound are of one kind.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.design.profiles.earthworks import Earthworks
from corridor_db.design.profiles.ends import Graded
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.geometry import outline
from corridor_db.geometry.lines import OVER, UNDER
from corridor_db.geometry.vertical import Vertical
from corridor_db.messages import Message
from corridor_db.problem.problem import Problem
from corridor_db.progress import Tick
from corridor_db.search.heights.along import Part, RouteEdges, best_levels, edges_of_route, works_along
from corridor_db.search.heights.flat import common_terms
from corridor_db.search.heights.lattice import Lattice


class RouteProfile(NamedTuple):
    earthworks: Earthworks
    levels: Ints
    """At each terminal."""
    edge_costs: Floats
    """What the works add to each edge's cost."""


class Overpass(NamedTuple):
    """Where a mode must pass over or under another's formation. All is in metres."""

    distance: float
    height: float
    """Of that formation."""
    headroom: float


def along_route(
    problem: Problem,
    mode: Graded,
    edges: Sequence[int] | Ints,
    tick: Tick = lambda: None,
    parts: Sequence[Part] = (),
    overpasses: Sequence[Overpass] = (),
) -> RouteProfile:
    """A mode whose neighbours change along the route has several `parts`."""
    kit, lattice, graph, size = problem.kit, mode.lattice, problem.graph, problem.surface.grid.cell_size
    pieces, step, (columns, rows, numbers) = lattice.pieces, lattice.step, graph.placements(edges)
    common = common_terms(graph, np.empty(0), 1.0, lattice.mode, problem.layout.land_over_tunnels)
    route = edges_of_route(common, pieces, columns, rows, numbers)
    origin, destination = graph.ends_of(edges)
    counts = np.diff(pieces.first_station)[numbers]
    stretches, firsts = np.repeat(pieces.stretch[numbers], counts), np.concatenate([[0], np.cumsum(counts)])
    bounds = np.concatenate([[0], np.cumsum(stretches)])
    route, parts = _with_overpasses(route, lattice, bounds[firsts], overpasses), parts or [Part(pieces, 0, len(edges))]
    levels = best_levels(parts, route, mode.level_at(0, origin), mode.level_at(1, destination), lattice.levels, tick)
    if len(levels) <= len(numbers):
        text = (
            "No profile of {mode!r} was found along this line on the levels of the search: none gets past the station "
            "{station:,.0f m} and on to the end. Raise max_grade or the limits of cut, fill and walls, or give prices "
            "for bridges and tunnels."
        )
        raise NoProfileError(Message(text, mode=mode.lane.name, station=bounds[firsts[len(levels) - 1]]))
    works = works_along(parts, route, levels, mode.lane.formation)
    earthworks = Earthworks(
        lane=mode.lane,
        middle=outline.middle(kit, outline.corners(kit, columns, rows, numbers), lattice.mode),
        cell_size=size,
        vertical=Vertical.without_curves(bounds[firsts], lattice.bottom + levels * step),
        bounds=bounds,
        kinds=works.kinds,
        cut=works.areas[:, 0] * step,
        fill=works.areas[:, 1] * step,
        reaches=works.sides[0],
        walls=works.sides[1] * step,
        toes=lattice.bottom + works.sides[2] * step,
        rooms=np.full((len(stretches), 2), np.inf),
        searched_land=(float(works.spread @ stretches), float(works.land_saved @ stretches)),
    )
    return RouteProfile(
        earthworks, levels, np.add.reduceat(works.costs * stretches, firsts[:-1]) - route.surface_weights
    )


def _with_overpasses(route: RouteEdges, lattice: Lattice, joints: Floats, overpasses: Sequence[Overpass]) -> RouteEdges:
    """Enter each as a passage whose ground is the other's formation. The edges meet at the distances in `joints`."""
    passages, first = route.passages, route.first_passage.copy()
    for distance, height, headroom in overpasses:
        edge = int(np.searchsorted(joints[1:-1], distance))
        share = (distance - joints[edge]) / (joints[edge + 1] - joints[edge])
        row = share, (height - lattice.bottom) / lattice.step, 0, headroom / lattice.step, OVER | UNDER
        passages = np.insert(passages, first[edge], row, axis=0)
        first[edge + 1 :] += 1
    return route._replace(passages=passages, first_passage=first)
