"""Corridors that really differ from the best one and from each other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.term import KernelTerm
from corridor_db.geometry.stencil import stencils_over
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing import route
from corridor_db.search.graph import Graph
from corridor_db.spec.query import RouteQuery

_SURCHARGES = (0.1, 0.3, 1, 3, 10)
"""The shares by which used ground gets more expensive, in turn."""
_SAMPLES = 250
"""How many points of a candidate are compared with the corridors taken, before it is drawn."""


def add_alternatives(best: Result, searched: route.Searched, progress: Reporter) -> Result:
    """Take each candidate that differs enough from those before it. If there are too few, say why."""
    from scipy.spatial import KDTree

    problem, options, search = searched.problem, searched.query.options, searched.search
    progress("Finding alternatives", 0)
    graph, limit = problem.graph, search.optimum * (1 + options.max_extra / 100)
    taken, footprints = [best], [_with_margin(best, options.min_separation)]
    trees = [KDTree(_samples(graph, search.route, dense=True)[0])]
    areas = [best.footprint.area]
    width, apart = sum(graph.kit.headings[0].widths), options.min_separation / problem.surface.grid.cell_size
    for edges in chain(search.detours(limit), _pushed_aside(searched, footprints, limit, progress.muted())):
        progress("Finding alternatives", len(taken) / options.alternatives)
        points, lengths = _samples(graph, edges[:: 1 + len(edges) // _SAMPLES])
        gaps = (tree.query(points, distance_upper_bound=width + apart)[0] - apart for tree in trees)
        overlaps = (np.clip(1 - gap / width, 0, 1) for gap in gaps)
        # Drawing is slow, so the distance between centre lines rules most out first.
        if any(100 * np.average(overlap, weights=lengths + 1e-9) > options.max_shared + 1 for overlap in overlaps):
            continue
        candidate = route.result_of(problem, searched.stops, route.Solved(edges.tolist(), proven_optimal=False))
        shared = _shared(candidate, footprints, areas)
        if shared <= options.max_shared and candidate.cost <= limit * (1 + 1e-9) and not candidate.overlap_area:
            taken.append(replace(candidate, shared=shared))
            areas.append(candidate.footprint.area)
            footprints.append(_with_margin(candidate, options.min_separation))
            trees.append(KDTree(_samples(graph, edges, dense=True)[0]))
            if len(taken) == options.alternatives:
                break
    progress("Finding alternatives", 1)
    others = tuple(sorted(taken[1:], key=lambda result: result.cost))
    return replace(best, alternatives=others, alternatives_note=describe_shortfall(len(taken), options))


def describe_shortfall(count: int, options: RouteQuery) -> str:
    """Say why only so many corridors were found. It is empty if there are as many as were asked for."""
    if count == options.alternatives:
        return ""
    near, remedy = "", "Raise either limit"
    if options.min_separation:
        near = Message(" or the ground within {apart:,g m}", apart=options.min_separation)
        remedy += ", or lower the separation"
    return (
        f"Found {count} of {options.alternatives} corridors: every other route tried shares over "
        f"{options.max_shared:g}% of its area with one of them{near}, or is over {options.max_extra:g}% more "
        f"expensive. {remedy}."
    )


def rank_again(best: Result, others: Sequence[Result], options: RouteQuery) -> Result:
    """After all have been aligned, which changes what they cost and what they share."""
    taken = [best]
    for other in sorted(others, key=lambda result: result.cost):
        shared = shared_with(other, taken, options.min_separation)
        taken.append(replace(other, shared=shared))
        if shared > options.max_shared or other.cost > best.cost * (1 + options.max_extra / 100):
            warn(f"Corridor {len(taken)} kept max_shared and max_extra on the grid, but not as an alignment.")
        if other.cost < best.cost:
            warn(f"As an alignment, corridor {len(taken)} costs less than the first, which was the grid's best.")
    return replace(best, alternatives=tuple(taken[1:]))


def shared_with(candidate: Result, others: Sequence[Result], min_separation: float) -> float:
    near = [_with_margin(each, min_separation) for each in others]
    return _shared(candidate, near, [each.footprint.area for each in others])


def _shared(candidate: Result, footprints: Sequence[shapely.Geometry], areas: Sequence[float]) -> float:
    """The greatest percentage that it has in common with one of some corridors, given with their margins."""
    ground = candidate.footprint
    shares = (
        ground.intersection(near).area / min(ground.area, area) for near, area in zip(footprints, areas, strict=True)
    )
    return float(100 * max(shares))


def _with_margin(result: Result, metres: float) -> shapely.Geometry:
    """The ground that counts as shared with a corridor."""
    return result.footprint.buffer(metres / result.grid.metres) if metres else result.footprint


def _pushed_aside(
    searched: route.Searched, footprints: list[shapely.Geometry], limit: float, progress: Reporter
) -> Iterator[Ints]:
    """The best routes as the ground under `footprints` gets more expensive. The caller adds to them as it takes routes.

    Detours all follow the best route near its ends, so a low limit on shared area needs these.
    """
    problem, search = searched.problem, searched.search
    graph, grid, surcharges = problem.graph, problem.surface.grid, list(_SURCHARGES)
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
        if (rerouted := search.reroute(costs, progress)) is None:
            surcharges = surcharges[1:]
            continue
        edges, cost = rerouted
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
