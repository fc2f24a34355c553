"""Pricing the modes along any centre line, by every cost term."""

from dataclasses import replace

import shapely

from corridor_db.costs.bends import bends_along
from corridor_db.costs.land import Land, price_shape
from corridor_db.costs.term import LaidLine
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.strips import parallel_to, strips_along
from corridor_db.notes import warn
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Ground, Result, Strip
from corridor_db.routing.terrain.outcome import on_terrain
from corridor_db.routing.terrain.profiles import EndHeights, Tick, along_line


def price_line(
    problem: Problem, line: Polyline, heights: EndHeights = (None, None), tick: Tick = lambda: None
) -> Result:
    """The modes at their true widths along a centre line in grid units."""
    layout, (grid, costs, _), size = problem.layout, problem.surface, problem.surface.grid.cell_size
    if not shapely.LineString(line).is_simple:
        warn("The centre line crosses itself. The ground there is priced once.")
    strips = strips_along(line, [width / size for width in layout.widths], [gap / size for gap in layout.gaps])
    modes: dict[str, Strip] = {}
    for mode, raster, (shape, length) in zip(layout.modes, costs, strips, strict=True):
        cost, barred = price_shape(raster, shape)
        modes[mode.name] = Strip(
            name=mode.name,
            width=mode.width,
            built_widths=(mode.width, mode.width),
            cost=cost,
            area=shape.area * size**2,
            length=length * size,
            barrier_area=barred * size**2,
            polygon=grid.to_map(shape),
        )
    laid = LaidLine(line, [shape for shape, _ in strips])
    result = Result(
        ground=Ground.of(problem),
        modes=modes,
        costs={term.name: term.price(laid) for term in problem.terms},
        length=length_of(line) * size,
        bends=bends_along(problem.kit, line),
        overlap_area=0.0,
        proven_optimal=False,
        solver="none",
        edges=0,
        centerline=grid.to_map(shapely.LineString(line)),
    )
    polygons = dict(zip(layout.names, laid.polygons, strict=True))
    fitted = {
        lane.name: along_line(
            problem, lane, parallel_to(line, layout.offsets[lane.name] / size), polygons[lane.name], heights, tick
        )
        for lane in layout.graded
    }
    return on_terrain(result, fitted, heights)


def repriced(result: Result) -> Result:
    """The same polygons, with their land priced as any others' would be."""
    grid, modes = result.grid, {}
    for name, strip in result.modes.items():
        cost, barred = price_shape(result.ground.rasters[name], grid.to_grid(strip.polygon))
        modes[name] = replace(strip, cost=cost, barrier_area=barred * grid.cell_size**2)
    result = replace(result, modes=modes, costs=result.costs | {Land.name: sum(strip.cost for strip in modes.values())})
    return replace(result, lower_bound=result.cost) if result.proven_optimal else result
