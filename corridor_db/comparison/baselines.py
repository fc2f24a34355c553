"""FWLA and the thin path, which search on one composite raster and are priced on the modes' own."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from corridor_db.arrays import Costs
from corridor_db.costs import BASIC_TERMS
from corridor_db.design.stage import Brief
from corridor_db.errors import CorridorError, InputError
from corridor_db.geometry import outline
from corridor_db.geometry.axis import Axis
from corridor_db.geometry.coarse import coarsened, coarser_grid
from corridor_db.geometry.grid import Surface
from corridor_db.geometry.kit import whole_cells
from corridor_db.geometry.stationing import Stationing
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import distances_moved
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing import pricing, route
from corridor_db.routing.what_if.attempts import attempts
from corridor_db.spec.capabilities import check_combination
from corridor_db.spec.layout import Lane, Layout, plain_layout
from corridor_db.spec.query import RouteQuery

_WIDE_PATHS = ("mltg", "shirabe", "goncalves", "resample")


def composite_shares(layout: Layout, weights: Mapping[str, float]) -> list[float]:
    """Each mode's share of the composite raster. With no weights, it goes by width."""
    weights = weights or dict(zip(layout.names, layout.widths, strict=True))
    if set(weights) != set(layout.names):
        raise InputError(f"The composite weights are for {list(weights)}. Give one for each of {list(layout.names)}.")
    if not (total := sum(weights[name] for name in layout.names)):
        raise InputError("The composite weights are all 0. Give at least one that is above 0.")
    return [weights[name] / total for name in layout.names]


def cheapest(problem: Problem, query: GridQuery, solve: route.Solver, progress: Reporter) -> Result:
    """The corridor of the query's method, which is FWLA or the thin path."""
    options, costs = query.options, problem.surface.costs
    # The mean and a step towards it, and for FWLA's own kit a copy for each mode, all in float64.
    problem.require_room("The composite raster", (len(costs) + 2) * costs[0].size * 8)
    mean = composite(costs, composite_shares(problem.layout, options.composite_weights))
    if options.method == "thin" or options.wide_path != "mltg":
        kind = "thin" if options.method == "thin" else options.wide_path
        return _along_centre_line(problem, query, mean, kind, solve, progress)

    # With the study's own kit, the modes fit the wide path exactly.
    surface = Surface(problem.surface.grid, np.repeat(mean[None], len(costs), axis=0))
    flat = problem.layout.model_copy(
        update={
            "modes": [
                Lane(name=mode.name, width=mode.width, cost_per_km=mode.cost_per_km) for mode in problem.layout.modes
            ]
        }
    )
    searched = route.search_query(
        replace(problem, layout=flat, surface=surface, term_kinds=BASIC_TERMS), query, progress
    )
    solved = solve(searched)
    result = route.result_of(
        problem, searched.stops, solved._replace(proven_optimal=False, study=None, lower_bound=None)
    )
    return replace(result, objective=sum(searched.problem.costs_of(solved.edges).values()))


def compare(problem: Problem, query: GridQuery, progress: Reporter) -> dict[str, Result | CorridorError]:
    """Every method between the query's ends alone, all priced alike."""

    def priced(method: str, wide_path: str = "mltg") -> Result:
        kept = query.options.model_dump(include={"composite_weights", "start_height", "end_height", "start_station"})
        options = RouteQuery.model_validate(kept | {"method": method, "wide_path": wide_path})
        ends = GridQuery(query.origin, query.destination, options=options)
        result = (
            route.cheapest(problem, ends, progress)
            if method == "mltg"
            else cheapest(problem, ends, route.in_process, progress)
        )
        return pricing.reprice(problem, result, query.options.end_heights, progress.tick)

    jobs = {"mltg": partial(priced, "mltg")}
    jobs |= {f"fwla/{path}": partial(priced, "fwla", path) for path in _WIDE_PATHS}
    return attempts(jobs | {"thin": partial(priced, "thin")}, "Comparing methods", progress)


def composite(costs: Costs, weights: list[float]) -> Costs:
    """The weighted mean of the modes' rasters. A barrier to any mode is a barrier."""
    mean = np.zeros(costs.shape[1:])
    with np.errstate(invalid="ignore"):
        for layer, weight in zip(costs, weights, strict=True):
            mean += layer * np.float64(weight)
    mean[np.isnan(mean)] = np.inf
    return mean


def _along_centre_line(
    problem: Problem, query: GridQuery, mean: Costs, kind: str, solve: route.Solver, progress: Reporter
) -> Result:
    check_combination({"thin_path": kind, **problem.layout.features, **query.options.features})
    grid, width, factor = problem.surface.grid, problem.layout.width, 1
    if kind == "resample":
        factor = whole_cells(width / grid.cell_size)
        mean = coarsened(mean, factor)
        grid, width = coarser_grid(grid, factor), grid.cell_size * factor
    layout = plain_layout({"composite": width}, "thin" if kind == "resample" else kind)
    coarse = Problem.of(layout, Surface(grid, mean[None]), BASIC_TERMS)
    origin, destination = ((x / factor, y / factor) for x, y in (query.origin, query.destination))
    searched = route.search_query(coarse, GridQuery(origin, destination), progress)
    solved, (first, last) = solve(searched), searched.stops

    line = np.array(outline.centerline(coarse.kit, coarse.graph.placed(solved.edges)).coords) * factor
    if factor > 1:
        # Coarse cells would move the ends by up to half the corridor's width, so the first and last steps bend.
        line = np.array(shapely.segmentize(shapely.LineString(line), 1.5 * factor).coords)
        for end, stop, point in (0, first, query.origin), (-1, last, query.destination):
            line[end] = line[end] if stop.moved else np.floor(point) + 0.5
    centre = Axis.fitted_to(problem.surface.grid, line, Stationing(query.options.start_station or 0.0))
    priced = pricing.price_line(Brief(problem, centre, query.options.end_heights, progress.tick))
    origin_moved, destination_moved = distances_moved(priced.grid, priced.centerline, [query.origin, query.destination])
    return replace(
        priced,
        objective=sum(coarse.costs_of(solved.edges).values()),
        solver=solved.solver,
        edges=solved.edges_given,
        origin_moved=origin_moved,
        destination_moved=destination_moved,
    )
