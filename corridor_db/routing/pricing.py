"""Pricing the modes along any centre line, by every cost term."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from corridor_db.costs.bends import bends_along
from corridor_db.costs.land import Land, price_shape
from corridor_db.costs.term import LaidLine
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.strips import parallel_to, segments_of, strips_along
from corridor_db.notes import warn
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Ground, Result, Strip
from corridor_db.routing.schedule import with_crossings
from corridor_db.routing.terrain.outcome import on_terrain
from corridor_db.routing.terrain.profiles import EndHeights, Fitted, NoProfileError, Tick
from corridor_db.routing.terrain.smoothed import along_line


def price_line(
    problem: Problem,
    line: Polyline,
    heights: EndHeights = (None, None),
    tick: Tick = lambda: None,
    *,
    is_curved: bool = False,
) -> Result:
    """The modes at their true widths along a centre line in grid units.

    A profile gets vertical curves if it has a `vertical_radius`, or if `is_curved`.
    """
    layout, (grid, costs, *_), size = problem.layout, problem.surface, problem.surface.grid.cell_size
    if not shapely.LineString(line).is_simple:
        warn("The centre line crosses itself. The ground there is priced once.")
    strips = strips_along(line, [width / size for width in layout.widths], [gap / size for gap in layout.gaps])
    middles = {name: parallel_to(line, offset / size) for name, offset in layout.offsets.items()}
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
            centerline=grid.to_map(shapely.LineString(middles[mode.name])),
        )
    laid = LaidLine(line, [shape for shape, _ in strips])
    result = Result(
        ground=Ground.of(problem),
        modes=modes,
        costs={term.name: term.price(laid) for term in problem.terms},
        length=length_of(line) * size,
        bends=bends_along(problem.kit, line, size),
        overlap_area=0.0,
        proven_optimal=False,
        solver="none",
        edges=0,
        centerline=grid.to_map(shapely.LineString(line)),
    )
    return on_terrain(with_crossings(result, middles), _profiles(problem, laid, heights, tick, is_curved), heights)


def note_if_too_tight(problem: Problem, line: Polyline) -> None:
    """A vertex counts as the largest arc that fits in half of each segment beside it."""
    size, (points, directions) = problem.surface.grid.cell_size, segments_of(line)
    lengths, cosines = np.hypot(*np.diff(points, axis=0).T) * size, (directions[1:] * directions[:-1]).sum(axis=1)
    half_turns = np.tan(np.arccos(cosines.clip(-1, 1)) / 2)
    # Rounding can give a very short segment any direction.
    radii = np.where(
        half_turns > 1e-3, np.minimum(lengths[1:], lengths[:-1]) / 2 / np.maximum(half_turns, 1e-3), np.inf
    )
    if len(radii) and radii.min() < 0.99 * problem.layout.min_radius:
        warn(
            f"The line is tighter than the min_radius of {problem.layout.min_radius:,g} m: it has room for only "
            f"{radii.min():,.0f} m, {lengths[: radii.argmin() + 1].sum():,.0f} m from its start."
        )


def repriced(result: Result) -> Result:
    """The same polygons, with their land priced as any others' would be."""
    grid, modes = result.grid, {}
    for name, strip in result.modes.items():
        cost, barred = price_shape(result.ground.rasters[name], grid.to_grid(strip.polygon))
        modes[name] = replace(strip, cost=cost, barrier_area=barred * grid.cell_size**2)
    result = replace(result, modes=modes, costs=result.costs | {Land.name: sum(strip.cost for strip in modes.values())})
    return replace(result, lower_bound=result.cost) if result.proven_optimal else result


def refitted(problem: Problem, result: Result, heights: EndHeights, tick: Tick) -> Result:
    """A route with the profiles that its centre line would get as any other line, which are on finer levels."""
    if not (result.edge_ids and problem.layout.graded):
        return result
    line = np.array(result.grid.to_grid(result.centerline).coords)
    polygons = [result.grid.to_grid(strip.polygon) for strip in result.modes.values()]
    # Its stations are others too, and at one of them a route that is right at a limit may be past it.
    with suppress(NoProfileError):
        return on_terrain(result, _profiles(problem, LaidLine(line, polygons), heights, tick), heights)
    return result


def _profiles(
    problem: Problem, laid: LaidLine, heights: EndHeights, tick: Tick, is_curved: bool = False
) -> dict[str, Fitted]:
    layout, size, fitted = problem.layout, problem.surface.grid.cell_size, {}
    for lane in layout.graded:
        middle = parallel_to(laid.centerline, layout.offsets[lane.name] / size)
        fitted[lane.name] = along_line(
            problem, lane, middle, laid.polygons[layout.names.index(lane.name)], heights, tick, is_curved=is_curved
        )
    return fitted
