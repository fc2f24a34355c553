"""The plain route by the MLTG method: search for it, and draw it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.design.builder import LaidMode, build_result
from corridor_db.design.stage import Brief
from corridor_db.errors import NoRouteError
from corridor_db.geometry import outline
from corridor_db.geometry.axis import Axis, plan_through
from corridor_db.geometry.stationing import Stationing
from corridor_db.geometry.true_width import radius_for
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop, distances_moved, pin_ends_to_route, prepared
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.route_notes import note_if_length_is_free, note_if_looping, note_if_swamped
from corridor_db.routing.terrain.graded import GradedSearch
from corridor_db.search.legs import ViaSearch
from corridor_db.search.protocol import RouteSearch
from corridor_db.search.solve import find_route


class Searched(NamedTuple):
    """A query whose cheapest route has been found."""

    problem: Problem
    """With the query's areas to avoid."""
    query: GridQuery
    stops: list[Stop]
    search: RouteSearch


class Drawing(NamedTuple):
    """A route's shapes on the map, as Python or SQL draws them."""

    polygons: list[shapely.Geometry]
    areas: list[float]
    overlap_area: float


class Solved(NamedTuple):
    """The edges that a solver chose."""

    edges: Sequence[int]
    solver: str = "in-process"
    edges_given: int = 0
    proven_optimal: bool = True
    lower_bound: float | None = None
    """Of a route that is not proven, if it has one."""
    study: str | None = None
    drawing: Drawing | None = None
    """If the solver has drawn them too."""


Solver = Callable[[Searched], Solved]


class UnexplainedError(NoRouteError):
    """There is no route. `no_route.explain` works out why from what was asked."""

    asked: tuple[Problem, GridQuery, list[Stop]]
    preface = ""
    """Goes before the explanation."""
    among: Sequence[str] = ()
    """The names of all the study's modes, if only some of them were searched for."""

    @property
    def needs_whole_grid(self) -> bool:
        """Whether to search again on all of a grid that was read in parts. Saying why takes that."""
        return bool(self.asked[0].graph.partial and self.asked[0].fits_whole)


def search_query(problem: Problem, query: GridQuery, progress: Reporter) -> Searched:
    problem, stops = prepared(problem, query, progress)
    terminals, graph = [stop.terminals for stop in stops], problem.graph
    search: RouteSearch
    if problem.layout.graded:
        search = GradedSearch(problem, query, stops, progress).run()
    else:
        search = (
            ViaSearch(graph, terminals, progress).run()
            if query.via
            else find_route(graph, terminals[0], terminals[1], progress, problem.shelf)
        )
    if not len(search.route):
        error = UnexplainedError(
            f"No corridor joins {problem.describe_ends(query)}{' through the via points' if query.via else ''}: "
            f"barriers{', avoided areas' if query.avoid else ''} or the border leave no way wide enough. "
            "Narrow the corridor, relax its headings or radius, or open a crossing in the barriers."
        )
        error.asked = problem, query, stops
        # Whoever keeps the error must not keep the sweeps.
        del search
        raise error
    stops = pin_ends_to_route(problem, stops, search.route, progress)
    if problem.layout.graded:
        note_if_length_is_free(graph, search.route)
    else:
        if not query.options.is_aligned:
            note_if_looping(problem, [stop.point for stop in stops], search.route)
        note_if_swamped(graph, search.route.tolist())
    return Searched(problem, query, stops, search)


def in_process(searched: Searched) -> Solved:
    search = searched.search
    return Solved(search.route.tolist(), "in-process", search.weighed, search.proven_optimal, search.lower_bound)


def cheapest(problem: Problem, query: GridQuery, progress: Reporter) -> Result:
    searched = search_query(problem, query, progress)
    return result_of(searched.problem, searched.stops, in_process(searched))


def result_of(problem: Problem, stops: Sequence[Stop], solved: Solved) -> Result:
    """Lay the modes along a route's pieces, price them by its edges, and design them."""
    kit, grid, size = problem.kit, problem.surface.grid, problem.surface.grid.cell_size
    edges, is_exact = np.array(solved.edges), problem.layout.geometry == "true-width"
    placements = problem.graph.placements(edges)
    counts, path = np.bincount(placements.pieces, minlength=len(kit.pieces)), outline.corners(kit, *placements)
    drawing, laid = solved.drawing or _draw(problem, path, placements.pieces), []
    for mode, cost in enumerate(problem.graph.mode_costs(edges)):
        length = float(counts @ [piece.mode_lengths[mode] for piece in kit.pieces]) * size
        widths = [round(heading.widths[mode] * size, 9) for heading in kit.headings]
        shapes = outline.middle(kit, path, mode, is_exact=is_exact), drawing.polygons[mode]
        laid.append(LaidMode(*shapes, drawing.areas[mode], length, cost, (min(widths), max(widths))))
    chords, stationing = shapely.get_coordinates(outline.centerline(kit, path)), Stationing(stops[0].station)
    if is_exact:
        centre = Axis(plan_through(grid, corners_of(problem, path)), chords, stationing)
    else:
        centre = Axis.fitted_to(grid, chords, stationing)
    brief = Brief(problem, centre, (stops[0].height, stops[-1].height), edges=solved.edges, stops=stops)
    length, bends = np.array([(piece.length, piece.bends) for piece in kit.pieces]).T
    result = build_result(brief, laid, problem.costs_of(edges), float(counts @ length) * size, int(counts @ bends))
    ends = zip((stops[0], stops[-1]), problem.graph.ends_of(solved.edges), strict=True)
    origin, destination = (stop.region.spot_at(terminal).site if stop.region else None for stop, terminal in ends)
    wanted = [origin.shape if origin else stops[0].point, destination.shape if destination else stops[-1].point]
    origin_moved, destination_moved = distances_moved(grid, result.centerline, wanted)
    return replace(
        result,
        overlap_area=drawing.overlap_area,
        proven_optimal=solved.proven_optimal,
        lower_bound=result.cost if solved.proven_optimal else solved.lower_bound,
        solver=solved.solver,
        edges=solved.edges_given,
        study=solved.study,
        origin_moved=origin_moved,
        destination_moved=destination_moved,
        origin_feature=origin,
        destination_feature=destination,
    )


def corners_of(problem: Problem, path: Sequence[outline.Placed]) -> Floats:
    """Give a true-width route's ends and PIs, as rows of x, y and the radius. All are in widths of a cell."""
    grid, points = problem.surface.grid, outline.intersections(problem.kit, path)
    least = problem.layout.centre_radius / grid.cell_size
    radii = np.pad(np.full(len(points) - 2, radius_for(problem.kit.width, least) if least else 0.0), 1)
    return np.column_stack([points * (1, grid.dy / grid.dx), radii])


def _draw(problem: Problem, path: Sequence[outline.Placed], pieces: Ints) -> Drawing:
    kit, grid = problem.kit, problem.surface.grid
    shapes = outline.polygons(kit, path)
    overlap_area = outline.overlap(kit, pieces, shapes) * grid.cell_size**2
    areas = [shape.area * grid.cell_size**2 for shape in shapes]
    return Drawing(list(map(grid.to_map, shapes)), areas, overlap_area)
