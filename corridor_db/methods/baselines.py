"""Choosing a method: MLTG, or FWLA and the thin path, which search on one composite raster."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import shapely

from corridor_db.errors import CorridorError, CorridorWarning, InputError, NoRouteError, warn
from corridor_db.geometry import outline
from corridor_db.geometry.kit import whole_cells
from corridor_db.methods import mltg, pricing
from corridor_db.methods.layout import Layout, checked_choice, checked_number
from corridor_db.methods.problem import Problem, Request
from corridor_db.methods.result import Result
from corridor_db.progress import Progress
from corridor_db.search import memory
from corridor_db.search.graph import Costs
from corridor_db.surfaces.grid import Surface

WIDE_PATHS = ("mltg", "shirabe", "goncalves", "resample")


class Method(NamedTuple):
    name: str
    wide_path: str
    weights: tuple[float, ...]
    """Of the modes in the composite raster. They add up to 1."""

    @classmethod
    def of(
        cls,
        layout: Layout,
        defaults: Mapping[str, Any],
        name: str | None,
        wide_path: str | None,
        weights: Mapping[str, float] | None,
    ) -> Self:
        name = checked_choice(name or defaults.get("method", "mltg"), ("mltg", "fwla", "thin"), "method")
        if (wide_path and name != "fwla") or (weights and name == "mltg"):
            raise InputError(
                f"The {name} method takes no {'wide path' if wide_path else 'composite weights'}. Add --method fwla."
            )
        wide_path = checked_choice(wide_path or defaults.get("wide_path", "mltg"), WIDE_PATHS, "wide path")
        weights = weights or defaults.get("composite_weights") or dict(zip(layout.names, layout.widths, strict=True))
        if set(weights) != set(layout.names):
            raise InputError(
                f"The composite weights are for {list(weights)}. Give one for each of {list(layout.names)}."
            )
        values = [checked_number(weights[mode], f"The composite weight of {mode!r}") for mode in layout.names]
        total = checked_number(sum(values), "The sum of the composite weights", positive=True)
        return cls(name, wide_path, tuple(value / total for value in values))


def route(problem: Problem, request: Request, method: Method, solve: mltg.Solver) -> Result:
    if method.name == "mltg":
        problem, trip = problem.posed(request)
        return mltg.draw(problem, trip, solve(problem, trip))
    mean = composite(problem.surface.costs, method.weights)
    if method.name == "thin" or method.wide_path != "mltg":
        return _along_centre_line(problem, request, mean, "thin" if method.name == "thin" else method.wide_path, solve)

    # With the study's own kit, the modes fit the wide path exactly.
    blended = Problem(
        problem.layout, problem.surface._replace(costs=np.repeat(mean[None], len(method.weights), axis=0))
    )
    blended, trip = blended.posed(request)
    solved = solve(blended, trip)
    return replace(mltg.draw(problem, trip, solved), proven_optimal=False, objective=blended.graph.cost_of(solved.path))


def compare(
    problem: Problem, request: Request, weights: tuple[float, ...], progress: Progress
) -> dict[str, Result | CorridorError]:
    methods = {"mltg": Method("mltg", "mltg", weights)}
    methods |= {f"fwla/{path}": Method("fwla", path, weights) for path in WIDE_PATHS}
    methods["thin"] = Method("thin", "mltg", weights)
    solve = partial(mltg.solve, progress=progress)

    def priced(method: Method) -> Result:
        return pricing.repriced(route(problem, request, method, solve))

    return attempts({name: partial(priced, method) for name, method in methods.items()}, "Comparing methods", progress)


def attempts(
    jobs: Mapping[Any, Callable[[], Result]], stage: str, progress: Progress
) -> dict[Any, Result | CorridorError]:
    """Each job's result or error. If all fail, the first error is raised."""
    found: dict[Any, Result | CorridorError] = {}
    for key, job in jobs.items():
        progress(stage, len(found) / len(jobs))
        try:
            # Each result says how far its own ends moved.
            with warnings.catch_warnings(action="ignore" if found else None, category=CorridorWarning):
                found[key] = job()
        except (InputError, NoRouteError) as error:
            found[key] = error
    progress(stage, 1)
    errors = [item for item in found.values() if isinstance(item, CorridorError)]
    if len(errors) == len(found):
        raise errors[0]
    return found


def composite(costs: Costs, weights: tuple[float, ...]) -> Costs:
    """The weighted mean of the modes' rasters. A barrier to any mode is a barrier."""
    memory.require((len(costs) + 2) * costs[0].size * 8, "The composite raster")
    mean = np.zeros(costs.shape[1:])
    with np.errstate(invalid="ignore"):
        for layer, weight in zip(costs, weights, strict=True):
            mean += layer * np.float64(weight)
    mean[np.isnan(mean)] = np.inf
    return mean


def coarsened(costs: Costs, factor: int) -> Costs:
    """The cost of each block of cells. A block that the border cuts is priced as if it were whole."""
    starts = [np.arange(0, size, factor) for size in costs.shape]
    sums = np.add.reduceat(np.add.reduceat(costs, starts[0], axis=0), starts[1], axis=1)
    counts = np.outer(*(np.diff(first, append=size) for first, size in zip(starts, costs.shape, strict=True)))
    return np.asarray(sums * (factor**2 / counts))


def _along_centre_line(problem: Problem, request: Request, mean: Costs, kind: str, solve: mltg.Solver) -> Result:
    if request.start_heading is not None or request.end_heading is not None:
        raise InputError(f"The {kind} path has no headings to fix. Leave them out, or use the mltg method.")
    if problem.layout.min_radius:
        warn(f"The {kind} path takes no account of the minimum radius.")
    grid, width, factor = problem.surface.grid, problem.layout.width, 1
    if kind == "resample":
        factor = whole_cells(width / grid.cell_size)
        mean = coarsened(mean, factor)
        sizes = {name: getattr(grid, name) * factor for name in ("dx", "dy", "cell_size")}
        grid, width = replace(grid, rows=mean.shape[0], columns=mean.shape[1], **sizes), sizes["cell_size"]
    searched = Problem(
        Layout(("composite",), (width,), {}, "thin" if kind == "resample" else kind), Surface(grid, mean[None])
    )
    origin, destination = ((x / factor, y / factor) for x, y in (request.origin, request.destination))
    trip = searched.trip(origin, destination)
    solved = solve(searched, trip)

    line = np.array(outline.centerline(searched.graph.kit, solved.path).coords) * factor
    if factor > 1:
        # Coarse cells would move the ends by up to half the corridor's width, so the first and last steps bend.
        line = np.array(shapely.segmentize(shapely.LineString(line), 1.5 * factor).coords)
        for end, stop, point in (0, trip.origin, request.origin), (-1, trip.destination, request.destination):
            line[end] = line[end] if stop.end.moved else np.floor(point) + 0.5
    return replace(
        pricing.price_line(problem, line),
        objective=searched.graph.cost_of(solved.path),
        solver=solved.solver,
        edges=solved.edges,
        origin_moved=trip.origin.end.moved * grid.cell_size,
        destination_moved=trip.destination.end.moved * grid.cell_size,
    )
