"""Corridors that really differ, and the zone in which near-optimal ones lie."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from corridor_db.errors import InputError
from corridor_db.geometry.stencil import stencils_over
from corridor_db.methods import mltg
from corridor_db.methods.layout import checked_number
from corridor_db.methods.problem import Problem, Request, Trip
from corridor_db.methods.result import Result
from corridor_db.progress import Progress, Reporter
from corridor_db.search import detours
from corridor_db.search.graph import Floats, Graph, Ints
from corridor_db.search.legs import Legs
from corridor_db.search.solve import Search

MAX_ALTERNATIVES = 20
_SURCHARGES = (0.1, 0.3, 1, 3, 10)
ZONE_LIMIT = 1000
"""In percent. The zone has no data where the best corridor is dearer by more."""


class Wanted(NamedTuple):
    corridors: int = 1
    """With the best corridor."""
    max_shared: float = 50
    max_extra: float = 20

    def checked(self) -> "Wanted":
        if not isinstance(self.corridors, int) or not 1 <= self.corridors <= MAX_ALTERNATIVES:
            raise InputError(
                f"alternatives is {self.corridors!r}. Ask for 1 to {MAX_ALTERNATIVES} corridors, with the best."
            )
        if checked_number(self.max_shared, "max_shared") >= 100 or checked_number(self.max_extra, "max_extra") > 1000:
            raise InputError("max_shared must be under 100, and max_extra at most 1000. Both are percentages.")
        return self


Finisher = Callable[[Problem, Trip, Search | Legs], Result]
"""Solves and draws elsewhere than in process, on the edges that a search has chosen."""


def route(problem: Problem, request: Request, wanted: Wanted, finish: Finisher | None, progress: Progress) -> Result:
    """MLTG, with all that a request can ask."""
    if request.via and wanted.corridors > 1:
        raise InputError("Alternatives cannot be combined with via points. Ask for one or the other.")
    progress = Reporter(progress)
    problem, trip = problem.posed(request, progress)
    search = mltg.search(problem, trip, progress)
    best = finish(problem, trip, search) if finish else mltg.draw(problem, trip, mltg.solved_by(problem, search))
    others, shortfall = find(problem, trip, search, wanted, progress)
    return replace(best, alternatives=others, alternatives_note=shortfall)


def find(
    problem: Problem, trip: Trip, search: Search | Legs, wanted: Wanted, progress: Reporter
) -> tuple[tuple[Result, ...], str]:
    """Each candidate that differs enough from those before it, and the reason if there are too few."""
    if wanted.corridors == 1 or not isinstance(search, Search):
        return (), ""
    progress("Finding alternatives", 0)
    best = mltg.draw(problem, trip, mltg.solved_by(problem, search))
    graph, limit = problem.graph, search.optimum * (1 + wanted.max_extra / 100)
    taken, footprints, trees = [best], [best.footprint], [KDTree(_samples(graph, search.route, dense=True)[0])]
    width = sum(graph.kit.headings[0].widths)
    pushed = _pushed_aside(problem, search, footprints, limit, progress.muted())
    for edges in chain(detours.detours(graph, search, limit, progress.tick), pushed):
        progress("Finding alternatives", len(taken) / wanted.corridors)
        points, lengths = _samples(graph, edges[:: 1 + len(edges) // 250])
        near = (np.maximum(1 - tree.query(points, distance_upper_bound=width)[0] / width, 0) for tree in trees)
        # Drawing is slow, so the distance between centre lines rules most out first.
        if any(100 * np.average(overlap, weights=lengths + 1e-9) > wanted.max_shared + 1 for overlap in near):
            continue
        found = mltg.draw(problem, trip, mltg.Solved(graph.placed(edges), "in-process", 0, proven_optimal=False))
        footprint = found.footprint
        shared = 100 * max(footprint.intersection(other).area / min(footprint.area, other.area) for other in footprints)
        if shared <= wanted.max_shared and found.cost <= limit * (1 + 1e-9) and not found.overlap_area:
            taken.append(replace(found, shared=shared, _edges=tuple(edges.tolist())))
            footprints.append(footprint)
            trees.append(KDTree(_samples(graph, edges, dense=True)[0]))
            if len(taken) == wanted.corridors:
                break
    progress("Finding alternatives", 1)
    reason = (
        f"Found {len(taken)} of {wanted.corridors} corridors: every other route tried shares over "
        f"{wanted.max_shared:g}% of its area with one of them, or is over {wanted.max_extra:g}% dearer. "
        "Raise either limit."
    )
    others = tuple(sorted(taken[1:], key=lambda result: result.cost))
    return others, reason if len(taken) < wanted.corridors else ""


def _pushed_aside(
    problem: Problem, search: Search, footprints: list[shapely.Geometry], limit: float, progress: Reporter
) -> Iterator[Ints]:
    """The best routes as the ground under `footprints` gets dearer. The caller adds to them as it takes routes.

    Detours all follow the best route near its ends, so a low limit on shared area needs these.
    """
    graph, grid, surcharges = problem.graph, problem.surface.grid, list(_SURCHARGES)
    while surcharges:
        known, costs = len(footprints), graph.costs.copy()
        for columns, rows, shares in stencils_over(grid.to_grid(shapely.union_all(footprints))):
            inside = shares > 1e-6
            rows, columns, shares = rows[inside], columns[inside], shares[inside]
            under = costs[:, rows, columns]
            costs[:, rows, columns] += (
                surcharges[0] * shares * np.where(under > 0, under, graph.typical_step / graph.kit.width)
            )
        edges = Search(replace(graph, costs=costs), search.sources, search.targets, progress).route
        if graph.cost_of(graph.placed(edges)) > limit:
            return
        yield edges
        surcharges = surcharges if len(footprints) > known else surcharges[1:]


def zone(problem: Problem, request: Request, progress: Progress) -> tuple[Result, NDArray[np.float32]]:
    """The best corridor, and by how many percent the best one through each cell is dearer."""
    problem, trip = problem.posed(request)
    if not isinstance(search := mltg.search(problem, trip, progress), Search):
        raise InputError("The zone cannot be combined with via points. Leave them out.")
    if not search.optimum:
        raise InputError("The best corridor costs nothing, so none is dearer by a percentage. Add a cost_per_km.")
    costs = detours.through_each_cell(problem.graph, search, search.optimum * (1 + ZONE_LIMIT / 100))
    return mltg.draw(problem, trip, mltg.solved_by(problem, search)), np.asarray((costs / costs.min() - 1) * 100)


def _samples(graph: Graph, edges: Ints, *, dense: bool = False) -> tuple[Floats, Floats]:
    """Points on the centre line of a route, and the length of each piece."""
    cells, pieces = np.divmod(edges, len(graph.kit.pieces))
    starts = np.array([piece.centerline[0] for piece in graph.kit.pieces])[pieces]
    points = np.column_stack(np.divmod(cells, graph.columns)[::-1]) + starts
    if dense and len(points) > 1:
        points = shapely.get_coordinates(shapely.segmentize(shapely.LineString(points), 0.25))
    return points, np.array([piece.length for piece in graph.kit.pieces])[pieces]
