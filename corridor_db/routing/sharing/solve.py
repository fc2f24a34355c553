"""Answering a query whose modes may join and leave: the best plan found, or the rigid bundle if none is cheaper."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Ints
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.errors import InputError, NoRouteError
from corridor_db.geometry.kit import Piece, right_of
from corridor_db.geometry.shared_kit import renumbered
from corridor_db.geometry.sites import Site
from corridor_db.messages import Message
from corridor_db.notes import collecting, warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.progress import Reporter
from corridor_db.results.result import Result, Strip
from corridor_db.routing import route
from corridor_db.routing.align.aligned import align_route, announce, note_usual_vertical_radii
from corridor_db.routing.designs.route import design_from_route
from corridor_db.routing.pricing import SEARCH_MODEL, add_priced_cost, without_priced_cost
from corridor_db.routing.query import note_unused_vertical_radii
from corridor_db.routing.sharing.aligning import PlanAligner
from corridor_db.routing.sharing.building import as_one_stretch, build_plan
from corridor_db.routing.sharing.bundles import Bundles
from corridor_db.routing.sharing.ends import IN_ITS_CELL, LABELS, ModeEnds, nearest_site, shape_of
from corridor_db.routing.sharing.graded import without_advice
from corridor_db.routing.sharing.lines import DrawnPlan, centre_of, directions_of
from corridor_db.routing.sharing.planner import STAGE, Planner, rank_of
from corridor_db.routing.sharing.pricing import PricedPlan

_FAILED = "The alignment failed, so this is the corridor on the grid."


class _Rigid(NamedTuple):
    """The best corridor in which all modes stay together."""

    problem: Problem
    query: GridQuery
    stops: Sequence[Stop]
    result: Result
    notes: list[str]


def solve_with_sharing(problem: Problem, query: GridQuery, progress: Reporter) -> Result:
    progress(STAGE, 0)
    bundles = Bundles(problem, query, progress)
    _note_options(bundles)
    ends = ModeEnds(bundles)
    planner = Planner(bundles, ends)
    rigid = _find_rigid(bundles, ends) if ends.are_common(bundles.every) else None
    if rigid is None or len(bundles.every) > 1:
        planner.run(rigid and _in_shared_kit(bundles, rigid))
    best = planner.best
    if rigid and (not best or len(best.plan.stretches) == 1 or rigid.result.cost <= rank_of(best) * (1 + 1e-9)):
        on_grid, result, separate = rigid.result.cost, _finish_rigid(bundles, rigid), planner.separate_cost(0)
    elif best:
        (on_grid, result), separate = _finish_plan(bundles, ends, best), planner.separate_cost(best.missed)
    else:
        raise NoRouteError(
            "Each mode has a route of its own, but no way was found to lay them all, so that they keep their "
            f"clearances and cross one another at {bundles.rules.min_angle:g}° or more. One may exist. Give the modes "
            "more room at their ends or in narrow gaps, change their order, or lower min_angle under [sharing]."
        )
    # The planner adds up the same terms in another order.
    separate = on_grid if separate and math.isclose(separate, on_grid, rel_tol=2e-9) else separate
    return replace(result, rigid_cost=rigid and rigid.result.cost, separate_cost=separate)


def _note_options(bundles: Bundles) -> None:
    layout, options = bundles.layout, bundles.query.options
    if bundles.rules.crossing_cost is None and len(layout.modes) > 1:
        warn("One mode crosses another at no cost. To price that, set crossing_cost under [sharing].")
    if not (layout.cost_per_km or layout.bend_cost) and len(layout.modes) > 1:
        text = "The study has no {cost_per_km}, which is what modes save by sharing a stretch. So they have little "
        warn(Message(text + "reason to stay together."))
    if options.quick and layout.graded:
        warn(Message("Modes that join and leave need searches with heights, so {quick} only asks for an alignment."))
    for side, (label, word) in enumerate(zip(LABELS, ("start", "end"), strict=True)):
        own = [name for name, ends in zip(layout.names, bundles.query.mode_ends, strict=True) if ends[side].is_own]
        for option in (f"{word}_heading", f"{word}_height") if own else ():
            if getattr(options, option) is not None:
                text = "{" + option + "} holds at the route's {label}, and not at that of {modes}."
                warn(Message(text, label=label, modes=" or ".join(own)))
    (note_usual_vertical_radii if options.is_aligned else note_unused_vertical_radii)(bundles.problem)


def _find_rigid(bundles: Bundles, ends: ModeEnds) -> _Rigid | None:
    problem = replace(bundles.problem, layout=bundles.layout.bundle_of(bundles.layout.names))
    query = ends.query_for(bundles.every)
    try:
        with collecting(apart=True, quietly=True) as noted:
            searched = route.search_query(problem, without_advice(query), bundles.progress.muted())
            result = route.result_of(searched.problem, searched.stops, route.in_process(searched))
    except (NoRouteError, InputError):
        return None
    return _Rigid(searched.problem, query, searched.stops, result, noted)


def _in_shared_kit(bundles: Bundles, rigid: _Rigid) -> Ints | None:
    """Give the rigid bundle's edges, if the shared kit has the same pieces for all the modes."""

    def key_of(piece: Piece) -> tuple[object, ...]:
        return piece.heading_in, piece.heading_out, piece.shift, round(piece.length, 9)

    known = {key_of(bundles.kit.pieces[number]): number for number in bundles.of(bundles.every).pieces}
    numbers = [known.get(key_of(piece), -1) for piece in rigid.problem.kit.pieces]
    if min(numbers) < 0 or rigid.problem.kit.headings != bundles.kit.headings:
        return None
    return renumbered(np.array(rigid.result.edge_ids), numbers, len(bundles.kit.pieces))


def _finish_rigid(bundles: Bundles, rigid: _Rigid) -> Result:
    (problem, query, stops, result, noted), layout, progress = rigid, bundles.layout, bundles.progress
    for note in noted:
        warn(note)
    if not query.options.is_aligned:
        result = add_priced_cost(problem, result, query.options.end_heights, progress.tick)
    elif not layout.graded:
        result = announce(align_route(problem, query, result, progress), query.options.min_tangent)
    else:
        try:
            result = design_from_route(problem, query, stops, result, progress)
        except NoProfileError as error:
            result = replace(result, failure=f"{_FAILED} {error}")
    result = as_one_stretch(result, layout)
    # Its proof is among rigid bundles only.
    return result if len(layout.modes) == 1 else replace(result, proven_optimal=False, lower_bound=None)


def _finish_plan(bundles: Bundles, ends: ModeEnds, best: PricedPlan) -> tuple[float, Result]:
    """Give the plan's cost on the grid, and its result."""
    drawn, progress, is_aligned = (
        DrawnPlan.on_grid(bundles, best.plan),
        bundles.progress,
        bundles.query.options.is_aligned,
    )
    with collecting(apart=is_aligned, quietly=is_aligned):
        result = on_grid = build_plan(drawn, ends, progress.tick, on_grid=best)
    if is_aligned:
        try:
            result = replace(PlanAligner(drawn, ends, on_grid).run(progress), grid_cost=on_grid.cost)
        except NoProfileError as error:
            result = replace(build_plan(drawn, ends, progress.tick, on_grid=best), failure=f"{_FAILED} {error}")
    elif bundles.layout.graded:
        result = _with_priced_cost(result, drawn, ends)
    return on_grid.cost, _with_ends(result, bundles, ends)


def _with_priced_cost(result: Result, drawn: DrawnPlan, ends: ModeEnds) -> Result:
    if drawn.bundles.layout.overhead:
        return without_priced_cost(result)
    drawn.bundles.progress("Fitting profiles", 0)
    try:
        with collecting(apart=True, quietly=True):
            cost = build_plan(drawn, ends, drawn.bundles.progress.creeping()).cost
    except NoProfileError as error:
        note = f"{SEARCH_MODEL} On true cross-sections, its lines could not be priced. {error}"
    else:
        text = "{model} On true cross-sections its lines cost {cost:cost}. For quantities, add {align:true}."
        result, note = replace(result, priced_cost=cost), Message(text, model=SEARCH_MODEL, cost=cost)
    drawn.bundles.progress("Fitting profiles", 1)
    return replace(result, design_notes=(note, *result.design_notes))


def _with_ends(result: Result, bundles: Bundles, ends: ModeEnds) -> Result:
    """Say how far the modes end from where they were to, and on which features if they had a choice."""
    grid, moved, strips = bundles.grid, [0.0, 0.0], dict[str, Strip]()
    for mode, (name, axis) in enumerate(result.axes.items()):
        sites: list[Site | None] = [None, None]
        for side, end in enumerate(ends.of[mode]):
            offset = centre_of(bundles, end.modes) - centre_of(bundles, (mode,))
            middle = shapely.Point(axis.chords[-side] + right_of(directions_of(axis.chords)[-side]) * offset)
            cells, asked = middle.distance(shape_of(bundles, end.asked)), side ^ ends.is_reversed[mode]
            moved[asked] = max(moved[asked], cells * grid.cell_size if cells > 1e-6 else 0.0)
            if cells > max(end.stop.moved, IN_ITS_CELL) + 0.3:
                text = "Barriers or other modes leave {mode} no room at its {end}, which was moved {moved:,.0f m}."
                warn(Message(text, mode=name, end=LABELS[asked], moved=cells * grid.cell_size))
            sites[asked] = nearest_site(end.asked, grid.to_map(middle))
        chosen = {"origin_feature": sites[0], "destination_feature": sites[1]}
        strips[name] = replace(result.modes[name], is_reversed=ends.is_reversed[mode], **chosen)  # type: ignore[arg-type]
    origins, destinations = ({getattr(strip, f"{label}_feature") for strip in strips.values()} for label in LABELS)
    return replace(
        result,
        modes=strips,
        origin_moved=moved[0],
        destination_moved=moved[1],
        origin_feature=origins.pop() if len(origins) == 1 else None,
        destination_feature=destinations.pop() if len(destinations) == 1 else None,
    )
