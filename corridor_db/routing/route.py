"""The plain route by the MLTG method: search for it, and draw it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Ints
from corridor_db.errors import NoRouteError
from corridor_db.geometry import outline
from corridor_db.notes import warn
from corridor_db.progress import Reporter
from corridor_db.routing.grid_query import GridQuery
from corridor_db.routing.loops import note_if_looping
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Ground, Result, Strip
from corridor_db.routing.schedule import with_crossings
from corridor_db.routing.stops import Stop, distances_moved, prepared, settled
from corridor_db.routing.terrain.ends import graded_modes
from corridor_db.routing.terrain.graded import GradedSearch
from corridor_db.routing.terrain.outcome import on_terrain
from corridor_db.routing.terrain.profiles import along_route
from corridor_db.routing.tolerance import note_if_swamped
from corridor_db.search.edges import edges_among
from corridor_db.search.legs import Legs
from corridor_db.search.solve import Search


class Searched(NamedTuple):
    """A query whose cheapest route has been found."""

    problem: Problem
    """With the query's areas to avoid."""
    query: GridQuery
    stops: list[Stop]
    search: Search | Legs | GradedSearch


class Drawing(NamedTuple):
    """A route's shapes on the map, as Python or SQL draws them."""

    polygons: list[shapely.Geometry]
    areas: list[float]
    centerline: shapely.LineString
    overlap_area: float


class Solved(NamedTuple):
    """The edges that a solver chose."""

    edges: Sequence[int]
    solver: str = "in-process"
    edges_given: int = 0
    proven_optimal: bool = True
    study: str | None = None
    drawing: Drawing | None = None
    """If the solver has drawn them too."""
    lower_bound: float | None = None
    """Of a route that is not proven, if it has one."""


Solver = Callable[[Searched], Solved]


class UnexplainedError(NoRouteError):
    """There is no route. `no_route.explain` works out why from what was asked."""

    asked: tuple[Problem, GridQuery, list[Stop]]
    preface = ""
    """Goes before the explanation."""

    @property
    def needs_whole_grid(self) -> bool:
        """Whether to search again on all of a grid that was read in parts. Saying why takes that."""
        return bool(self.asked[0].graph.partial and self.asked[0].fits_whole)


def search(problem: Problem, query: GridQuery, progress: Reporter) -> Searched:
    problem, stops = prepared(problem, query, progress)
    terminals = [stop.terminals for stop in stops]
    graph = problem.graph
    found: Search | Legs | GradedSearch
    if problem.layout.graded:
        found = GradedSearch(problem, query, stops, progress)
    else:
        found = Legs(graph, terminals, progress) if query.via else Search(graph, terminals[0], terminals[1], progress)
    if not len(found.route):
        error = UnexplainedError(
            f"No corridor joins {problem.describe_ends(query)}"
            f"{' through the via points' * bool(query.via)}: barriers{', avoided areas' * bool(query.avoid)} or the "
            "border leave no way wide enough. "
            "Narrow the corridor, relax its headings or radius, or open a crossing in the barriers."
        )
        error.asked = problem, query, stops
        # Whoever keeps the error must not keep the sweeps.
        del found
        raise error
    if not problem.layout.graded:
        stops = settled(problem, stops, found.route, progress)
        if not query.options.is_aligned:
            note_if_looping(problem, [stop.point for stop in stops], found.route)
        note_if_swamped(graph, found.route.tolist())
    elif not edges_among(graph, found.route)["cost"].any():
        warn("Land and length cost nothing here, so the route goes any distance to save works. Add a cost_per_km.")
    return Searched(problem, query, stops, found)


def in_process(searched: Searched) -> Solved:
    found = searched.search
    solved = Solved(found.route.tolist(), edges_given=found.weighed)
    if isinstance(found, GradedSearch):
        return solved._replace(proven_optimal=found.proven_optimal, lower_bound=found.lower_bound)
    return solved


def cheapest(problem: Problem, query: GridQuery, progress: Reporter) -> Result:
    searched = search(problem, query, progress)
    return result_of(searched.problem, searched.stops, in_process(searched))


def result_of(problem: Problem, stops: Sequence[Stop], solved: Solved) -> Result:
    kit, size, layout = problem.kit, problem.surface.grid.cell_size, problem.layout
    edges = np.array(solved.edges)
    placements = problem.graph.placements(edges)
    counts = np.bincount(placements.pieces, minlength=len(kit.pieces))
    path, is_exact = outline.corners(kit, *placements), layout.geometry == "true-width"
    drawing, mode_costs = solved.drawing or _draw(problem, path, placements.pieces), problem.graph.mode_costs(edges)
    middles = {name: outline.middle(kit, path, mode, is_exact=is_exact) for mode, name in enumerate(layout.names)}
    modes = {}
    for number, (mode, polygon) in enumerate(zip(layout.modes, drawing.polygons, strict=True)):
        built = [heading.widths[number] * size for heading in kit.headings]
        modes[mode.name] = Strip(
            name=mode.name,
            width=mode.width,
            built_widths=(round(min(built), 9), round(max(built), 9)),
            cost=mode_costs[number],
            area=drawing.areas[number],
            length=float(counts @ [piece.mode_lengths[number] for piece in kit.pieces]) * size,
            polygon=polygon,
            centerline=problem.surface.grid.to_map(shapely.LineString(middles[mode.name])),
        )
    origin, destination = (
        stop.region.spot_at(terminal) if stop.region else None
        for stop, terminal in zip((stops[0], stops[-1]), problem.graph.ends_of(solved.edges), strict=True)
    )
    origin_moved, destination_moved = distances_moved(
        problem.surface.grid,
        drawing.centerline,
        [spot.site.shape if spot else stop.point for spot, stop in ((origin, stops[0]), (destination, stops[-1]))],
    )
    result = Result(
        ground=Ground.of(problem),
        modes=modes,
        costs=problem.costs_of(edges),
        length=float(counts @ [piece.length for piece in kit.pieces]) * size,
        bends=int(counts @ [piece.bends for piece in kit.pieces]),
        overlap_area=drawing.overlap_area,
        proven_optimal=solved.proven_optimal,
        solver=solved.solver,
        edges=solved.edges_given,
        study=solved.study,
        origin_moved=origin_moved,
        destination_moved=destination_moved,
        origin_feature=origin.site if origin else None,
        destination_feature=destination.site if destination else None,
        centerline=drawing.centerline,
        edge_ids=tuple(solved.edges),
    )
    fitted = {mode.lane.name: along_route(problem, mode, solved.edges) for mode in graded_modes(problem, stops)}
    result = with_crossings(on_terrain(result, fitted, (stops[0].height, stops[-1].height)), middles)
    return replace(result, lower_bound=result.cost if solved.proven_optimal else solved.lower_bound)


def _draw(problem: Problem, path: Sequence[outline.Placed], pieces: Ints) -> Drawing:
    kit, grid = problem.kit, problem.surface.grid
    shapes = outline.polygons(kit, path)
    overlap_area = outline.overlap(kit, pieces, shapes) * grid.cell_size**2
    areas = [shape.area * grid.cell_size**2 for shape in shapes]
    return Drawing(list(map(grid.to_map, shapes)), areas, grid.to_map(outline.centerline(kit, path)), overlap_area)
