"""Pricing the modes along any centre line, by every cost term."""

from dataclasses import replace

import numpy as np
import shapely

from corridor_db.costs.bends import bends_along
from corridor_db.costs.land import Land, price_shape
from corridor_db.costs.term import LaidLine
from corridor_db.design.builder import LaidMode, build_result
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.design.stage import Brief, EndHeights
from corridor_db.geometry.axis import Axis
from corridor_db.geometry.kit import Polyline, length_of, right_of
from corridor_db.geometry.strips import parallel_to, segments_of, strips_along
from corridor_db.messages import Message
from corridor_db.notes import collecting, warn
from corridor_db.problem.problem import Problem
from corridor_db.progress import Tick
from corridor_db.results.result import ENDS_TERM, Result

SEARCH_MODEL = (
    "These are the search's figures, which take the ground beside the formation as a plane, and leave out least "
    "lengths, portals, abutments and the slopes between graded modes."
)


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
    whole = LaidLine(line, [shape for shape, _ in strips], middles, [length for _, length in strips])
    terms, bends = {term.name: term.price(whole) for term in problem.terms}, bends_along(problem.kit, line, size)
    return build_result(brief, laid, terms, length_of(line) * size, bends)


def note_if_too_tight(problem: Problem, line: Polyline) -> None:
    """A vertex counts as the largest arc that fits in half of each segment beside it."""
    size, (points, directions) = problem.surface.grid.cell_size, segments_of(line)
    lengths, cosines = np.hypot(*np.diff(points, axis=0).T) * size, (directions[1:] * directions[:-1]).sum(axis=1)
    half_turns = np.tan(np.arccos(cosines.clip(-1, 1)) / 2)
    # A slight turn is between two chords of an arc, or a chord and a tangent, which may be as short as it likes.
    beside = np.where(half_turns < 0.02, (lengths[1:] + lengths[:-1]) / 2, np.minimum(lengths[1:], lengths[:-1]))
    # Rounding can give a very short segment any direction.
    radii = np.where(half_turns > 1e-3, beside / 2 / np.maximum(half_turns, 1e-3), np.inf)
    layout, is_right = problem.layout, (right_of(directions[:-1]) * directions[1:]).sum(axis=1) > 0
    for least in dict.fromkeys(layout.radii.values()):
        names = [name for name, radius in layout.radii.items() if radius == least]
        # A curve to the right is tightest for the mode furthest to the right.
        room = (radii - np.where(is_right, layout.offsets[names[-1]], -layout.offsets[names[0]])).clip(0)
        if len(room) and room.min() < 0.99 * least:
            who = "it" if len(layout.modes) == 1 else names[0] if len(names) == 1 else "its innermost mode"
            text = "The line is tighter than the min_radius of {least:,g m}: {who} has room for only {radius:,.0f m}, "
            sizes = {"least": least, "radius": room.min(), "at": lengths[: room.argmin() + 1].sum()}
            warn(Message(text + "{at:,.0f m} from its start.", who=who, **sizes))


def reprice(problem: Problem, result: Result, heights: EndHeights, tick: Tick) -> Result:
    """Price a route as the lines that it is compared with are: by its polygons, and on true cross-sections."""
    if not result.edge_ids:
        return result
    grid, laid = result.grid, []
    for strip, raster, axis in zip(result.modes.values(), problem.surface.costs, result.axes.values(), strict=True):
        cost, barred = price_shape(raster, grid.to_grid(strip.polygon))
        sizes = strip.area, strip.length, cost, strip.built_widths, barred * grid.cell_size**2
        laid.append(LaidMode(axis.chords, strip.polygon, *sizes))
    costs = {term.name: result.costs[term.name] for term in problem.terms} | {
        Land.name: sum(each.cost for each in laid)
    }
    try:
        brief = Brief(problem, result.centre, heights, tick, edges=result.edge_ids)
        priced = build_result(brief, laid, costs, result.length, result.bends)
    except NoProfileError as error:
        return _with_note(result, f"It keeps the search's cost, since it could not be priced on true sections. {error}")
    designed = "modes", "costs", "sections", "cross_sections", "works", "records", "design_notes"
    result = replace(result, **{name: getattr(priced, name) for name in designed})
    return replace(result, lower_bound=result.cost) if result.proven_optimal else result


def add_priced_cost(problem: Problem, route: Result, heights: EndHeights, tick: Tick) -> Result:
    """Give a graded route on the grid what `price` gives for its centre line."""
    if not (route.edge_ids and problem.layout.graded):
        return route
    if problem.layout.overhead:
        return without_priced_cost(route)
    chords = shapely.get_coordinates(route.grid.to_grid(route.centerline))
    try:
        with collecting(apart=True, quietly=True):
            cost = price_line(
                Brief(problem, Axis(route.centre.plan, chords, route.centre.stationing), heights, tick)
            ).cost + route.costs.get(ENDS_TERM, 0.0)
    except NoProfileError as error:
        return _with_note(route, f"{SEARCH_MODEL} On true cross-sections, its line could not be priced. {error}")
    text = (
        "{model} On true cross-sections its line costs {cost:cost}. A design is free of the grid, and can be cheaper "
        "than "
        "any corridor on it: add {align:true} or {quick:true}."
    )
    return _with_note(replace(route, priced_cost=cost), Message(text, model=SEARCH_MODEL, cost=cost))


def add_priced_costs(problem: Problem, best: Result, heights: EndHeights, tick: Tick) -> Result:
    """Do that for a route and for each of its alternatives."""
    best, *others = (add_priced_cost(problem, each, heights, tick) for each in best.ranking)
    return replace(best, alternatives=tuple(others))


def without_priced_cost(route: Result) -> Result:
    """With towers, a second cost would need a second spotting, around other earthworks."""
    return _with_note(route, Message("{model} For true quantities, add {align:true}.", model=SEARCH_MODEL))


def _with_note(result: Result, note: str) -> Result:
    return replace(result, design_notes=(note, *result.design_notes))
