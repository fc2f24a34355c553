"""Pricing the modes along any centre line, by every cost term."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from corridor_db.costs.bends import bends_along
from corridor_db.costs.land import Land, price_shape
from corridor_db.costs.term import LaidLine
from corridor_db.design.builder import LaidMode, build_result, design_modes
from corridor_db.design.profiles.levels import NoProfileError
from corridor_db.design.stage import Brief, EndHeights
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.strips import parallel_to, segments_of, strips_along
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.problem import Problem
from corridor_db.progress import Tick
from corridor_db.results.result import Result


def price_line(brief: Brief) -> Result:
    """Lay the modes at their true widths along any centre line, price them, and design them."""
    problem, line = brief.problem, brief.centre.chords
    layout, (grid, costs, *_), size = problem.layout, problem.surface, problem.surface.grid.cell_size
    if not shapely.LineString(line).is_simple:
        warn("The centre line crosses itself. The ground there is priced once.")
    strips = strips_along(line, [width / size for width in layout.widths], [gap / size for gap in layout.gaps])
    middles, laid = [parallel_to(line, offset / size) for offset in layout.offsets.values()], []
    for width, raster, middle, (shape, length) in zip(layout.widths, costs, middles, strips, strict=True):
        cost, barred = price_shape(raster, shape)
        sizes = shape.area * size**2, length * size
        laid.append(LaidMode(middle, grid.to_map(shape), *sizes, cost, (width, width), barred * size**2))
    whole = LaidLine(line, [shape for shape, _ in strips], middles)
    terms, bends = {term.name: term.price(whole) for term in problem.terms}, bends_along(problem.kit, line, size)
    return build_result(brief, laid, terms, length_of(line) * size, bends)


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
        text = "The line is tighter than the min_radius of {least:,g m}: it has room for only {radius:,.0f m}, "
        sizes = {"least": problem.layout.min_radius, "radius": radii.min(), "at": lengths[: radii.argmin() + 1].sum()}
        warn(Message(text + "{at:,.0f m} from its start.", **sizes))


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
    # Its stations are others too, and at one of them a route that is right at a limit may be past it.
    with suppress(NoProfileError):
        return design_modes(result, Brief(problem, result.centre, heights, tick, edges=result.edge_ids))
    return result
