"""Corridors that really differ from the best one and from each other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.term import KernelTerm
from corridor_db.errors import InputError, NoRouteError
from corridor_db.geometry.stencil import stencils_over
from corridor_db.notes import collecting, warn
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.routing.grid_query import GridQuery
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Result
from corridor_db.routing.terrain.graded import GradedSearch
from corridor_db.search import detours
from corridor_db.search.graph import Graph
from corridor_db.search.legs import Legs
from corridor_db.search.solve import Search
from corridor_db.spec.query import RouteQuery

_SURCHARGES = (0.1, 0.3, 1, 3, 10)
"""The shares by which used ground gets more expensive, in turn."""
_SAMPLES = 250
"""How many points of a candidate are compared with the corridors taken, before it is drawn."""


def check(problem: Problem, query: GridQuery) -> None:
    """Refuse alternatives that cannot be found, before the search for the best corridor."""
    if query.options.alternatives > 1:
        if query.via:
            raise InputError("Alternatives cannot be combined with via points. Ask for one or the other.")
        problem.require_room("Finding alternatives", problem.surface.costs.nbytes, whole=not problem.layout.graded)


def added_to(best: Result, searched: route.Searched, progress: Reporter) -> Result:
    """Take each candidate that differs enough from those before it. If there are too few, say why."""
    from scipy.spatial import KDTree

    problem, options, search = searched.problem, searched.query.options, searched.search
    assert not isinstance(search, Legs)
    progress("Finding alternatives", 0)
    graph, limit = problem.graph, search.optimum * (1 + options.max_extra / 100)
    taken, footprints, trees = (
        [best],
        [_with_margin(best, options.min_separation)],
        [KDTree(_samples(graph, search.route, dense=True)[0])],
    )
    areas = [best.footprint.area]
    width, apart = sum(graph.kit.headings[0].widths), options.min_separation / problem.surface.grid.cell_size
    # Detours are read off flat sweeps, which know nothing of heights.
    candidates = detours.detours(graph, search, limit, progress.tick) if isinstance(search, Search) else ()
    for edges in chain(candidates, _pushed_aside(searched, footprints, limit, progress.muted())):
        progress("Finding alternatives", len(taken) / options.alternatives)
        points, lengths = _samples(graph, edges[:: 1 + len(edges) // _SAMPLES])
        gaps = (tree.query(points, distance_upper_bound=width + apart)[0] - apart for tree in trees)
        overlaps = (np.clip(1 - gap / width, 0, 1) for gap in gaps)
        # Drawing is slow, so the distance between centre lines rules most out first.
        if any(100 * np.average(overlap, weights=lengths + 1e-9) > options.max_shared + 1 for overlap in overlaps):
            continue
        found = route.result_of(problem, searched.stops, route.Solved(edges.tolist(), proven_optimal=False))
        shared = _shared(found, footprints, areas)
        if shared <= options.max_shared and found.cost <= limit * (1 + 1e-9) and not found.overlap_area:
            taken.append(replace(found, shared=shared))
            areas.append(found.footprint.area)
            footprints.append(_with_margin(found, options.min_separation))
            trees.append(KDTree(_samples(graph, edges, dense=True)[0]))
            if len(taken) == options.alternatives:
                break
    progress("Finding alternatives", 1)
    near = f" or the ground within {options.min_separation:,g} m" * bool(options.min_separation)
    reason = (
        f"Found {len(taken)} of {options.alternatives} corridors: every other route tried shares over "
        f"{options.max_shared:g}% of its area with one of them{near}, or is over {options.max_extra:g}% more "
        f"expensive. Raise either limit{', or lower the separation' * bool(near)}."
    )
    others = tuple(sorted(taken[1:], key=lambda result: result.cost))
    return replace(best, alternatives=others, alternatives_note=reason if len(taken) < options.alternatives else "")


def compared_again(best: Result, others: Sequence[Result], options: RouteQuery) -> Result:
    """After all have been aligned, which changes what they cost and what they share."""
    taken = [best]
    for other in sorted(others, key=lambda result: result.cost):
        near = [_with_margin(each, options.min_separation) for each in taken]
        shared = _shared(other, near, [each.footprint.area for each in taken])
        taken.append(replace(other, shared=shared))
        if shared > options.max_shared or other.cost > best.cost * (1 + options.max_extra / 100):
            warn(f"Corridor {len(taken)} kept max_shared and max_extra on the grid, but not as an alignment.")
        if other.cost < best.cost:
            warn(f"As an alignment, corridor {len(taken)} costs less than the first, which was the grid's best.")
    return replace(best, alternatives=tuple(taken[1:]))


def _shared(found: Result, footprints: Sequence[shapely.Geometry], areas: Sequence[float]) -> float:
    """The greatest percentage that it has in common with one of some corridors, given with their margins."""
    own = found.footprint
    shares = (own.intersection(near).area / min(own.area, area) for near, area in zip(footprints, areas, strict=True))
    return float(100 * max(shares))


def _with_margin(result: Result, metres: float) -> shapely.Geometry:
    """The ground that counts as shared with a corridor."""
    return result.footprint.buffer(metres * result.grid.dx / result.grid.cell_size) if metres else result.footprint


def _pushed_aside(
    searched: route.Searched, footprints: list[shapely.Geometry], limit: float, progress: Reporter
) -> Iterator[Ints]:
    """The best routes as the ground under `footprints` gets more expensive. The caller adds to them as it takes routes.

    Detours all follow the best route near its ends, so a low limit on shared area needs these.
    """
    problem, query, stops, search = searched
    assert not isinstance(search, Legs)
    graph, grid, surcharges = problem.graph, problem.surface.grid, list(_SURCHARGES)
    # Only one search and one copy of the rasters are alive at a time.
    search.forget_sweeps()
    costs = np.empty_like(graph.costs)
    # With works, slopes or crossings, the land alone does not tell what a cell of the best corridor costs.
    is_built = bool(problem.layout.graded) or any(isinstance(term, KernelTerm) for term in problem.terms)
    with_works = search.optimum / (_samples(graph, search.route)[1].sum() * sum(graph.kit.headings[0].widths))
    while surcharges:
        known, costs[:] = len(footprints), graph.costs
        for columns, rows, shares in stencils_over(
            grid.to_grid(shapely.union_all(footprints).intersection(shapely.box(*grid.bounds)))
        ):
            inside = shares > 1e-6
            rows, columns, shares = rows[inside], columns[inside], shares[inside]
            under = costs[:, rows, columns]
            usual = np.where(under > 0, under, graph.typical_step / graph.kit.width)
            costs[:, rows, columns] += surcharges[0] * shares * (with_works if is_built else usual)
        if isinstance(search, Search):
            edges = Search(replace(graph, costs=costs), search.sources, search.targets, progress).route
            cost = sum(problem.costs_of(edges).values())
        else:
            surcharged = replace(problem, surface=problem.surface._replace(costs=costs))
            try:
                # What this search would note is about its own route, and not about the best one.
                with collecting(apart=True, quietly=True):
                    edges = GradedSearch(surcharged, query, stops, progress).route
            except (NoRouteError, InputError):
                # With several graded modes, or short of memory, the search may fail where the first did not.
                surcharges = surcharges[1:]
                continue
            cost = search.edge_costs(edges).sum()
        if cost > limit:
            return
        yield edges
        surcharges = surcharges if len(footprints) > known else surcharges[1:]


def _samples(graph: Graph, edges: Ints, *, dense: bool = False) -> tuple[Floats, Floats]:
    """Points on the centre line of a route, and the length of each piece."""
    cells, pieces = np.divmod(edges, len(graph.kit.pieces))
    starts = np.array([piece.centerline[0] for piece in graph.kit.pieces])[pieces]
    points = np.column_stack(np.divmod(cells, graph.columns)[::-1]) + starts
    if dense and len(points) > 1:
        points = shapely.get_coordinates(shapely.segmentize(shapely.LineString(points), 0.25))
    return points, np.array([piece.length for piece in graph.kit.pieces])[pieces]
