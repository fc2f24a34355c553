"""A route as an alignment: the best line that annealing finds and that keeps every rule, or else the grid's own."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import shapely

from corridor_db.arrays import Floats
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.design.profiles.fitting import vertical_radius_of
from corridor_db.design.stage import Brief
from corridor_db.errors import InputError, NoRouteError
from corridor_db.geometry.axis import Axis, plan_through
from corridor_db.geometry.plan import SAGITTA
from corridor_db.geometry.stationing import Stationing
from corridor_db.messages import Message
from corridor_db.notes import collecting, warn
from corridor_db.palette import counted
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.curves import Curve
from corridor_db.results.result import Result
from corridor_db.routing.align.annealing import LITTLE_MORE, Annealing, usual_curve_cost
from corridor_db.routing.align.arrays import annealing_arrays
from corridor_db.routing.align.checks import broken_rules, is_clear_of_itself
from corridor_db.routing.align.controls import Controls, Draft
from corridor_db.routing.pricing import price_line
from corridor_db.routing.route import cheapest, corners_of
from corridor_db.spec.query import RouteQuery

# Each try: by how many metres profiles keep inside their limits, and whether a leg that looks faulty stays as it is.
TRIES = (0.2, False), (0.6, True), (2.0, True)
_OF_THE_ROUTE = ["solver", "edges", "study"]
OF_ITS_ENDS = ["origin_moved", "destination_moved", "origin_feature", "destination_feature"]


def align_route(problem: Problem, query: GridQuery, route: Result, progress: Reporter) -> Result:
    """What it has to say of the alignment is in that one's `notes`."""
    aligned, start = _align_from(problem, query, route, problem, progress), route
    # An alternative is no answer to a search, and so cannot be searched for again.
    if _is_too_tight(aligned) and route.shared is None:
        with suppress(InputError, NoRouteError):
            wider, wider_route = _route_with_inner_radius(problem, query, progress)
            if not _is_too_tight(again := _align_from(problem, query, wider_route, wider, progress)):
                aligned, start = again, wider_route
    if not is_clear_of_itself(aligned, problem.layout.width) and aligned.centerline.is_simple:
        overlap = "The alignment overlaps itself, as the corridor on the grid does. The ground there is priced once."
        aligned = replace(aligned, notes=[overlap, *aligned.notes])
    progress("Aligning", 1)
    return made_from(route, replace(aligned, **{name: getattr(start, name) for name in OF_ITS_ENDS}))


def made_from(route: Result, aligned: Result) -> Result:
    """Give an alignment what is known of the search that it came from."""
    return replace(aligned, grid_cost=route.cost, **{name: getattr(route, name) for name in _OF_THE_ROUTE})


def announce(aligned: Result, min_tangent: float, label: str = "") -> Result:
    """Pass on the notes of an alignment that has been chosen."""
    for note in [*aligned.notes, *_describe_soft_violations(aligned, min_tangent)]:
        warn(label + note)
    return replace(aligned, notes=[])


def note_usual_vertical_radii(problem: Problem) -> None:
    for lane in problem.layout.graded:
        if lane.profile and not lane.profile.vertical_radius:
            text = "{mode} has no vertical_radius, so its alignment takes {radius:,.0f m}. Set one in its profile, and "
            text += "`price` will fit the same vertical curves."
            warn(Message(text, mode=lane.name, radius=vertical_radius_of(lane)))


def rank_of(aligned: Result, min_tangent: float, curve_cost: float) -> tuple[int, float]:
    """The lesser of two is the better alignment."""
    faults = sum(map(len, find_soft_violations(aligned, min_tangent)))
    return faults, aligned.cost + curve_cost * len(aligned.rows(Curve))


def _align_from(problem: Problem, query: GridQuery, route: Result, searched: Problem, progress: Reporter) -> Result:
    """`searched` is the problem whose pieces the route is made of."""
    progress("Aligning", 0)
    controls = Controls.of(problem, query, route.centre.chords)
    draft = Draft.of(route, corners_of(searched, searched.graph.placed(route.edge_ids)))
    aligned, cause = _anneal_route(problem, query.options, route, controls, draft, progress)
    if aligned is not None:
        return aligned
    aligned = price_alignment(problem, query.options, draft.corners, progress.muted())
    notes = [f"No {cause} was found, so the alignment is the grid's own line."] if aligned.rows(Curve) else []
    # That line is sound, but an alignment draws its arcs with other chords than the grid does.
    if broken := next(broken_rules(problem, controls, aligned, route), None):
        notes.append(f"Drawn with true arcs, that line breaks a rule: {broken}.")
    return replace(aligned, notes=[*notes, *aligned.notes])


def _is_too_tight(aligned: Result) -> bool:
    return bool(find_soft_violations(aligned, 0)[2])


def _route_with_inner_radius(problem: Problem, query: GridQuery, progress: Reporter) -> tuple[Problem, Result]:
    """Search again with curves that are wide enough for every mode."""
    # A stored study's layout leaves its headings to its kit.
    layout = problem.layout.with_radius(problem.layout.inner_radius)
    layout = layout.model_copy(update={"headings": problem.kit.directions})
    wider = Problem.of(layout, problem.surface, problem.term_kinds)
    with collecting(apart=True, quietly=True):
        return wider, cheapest(wider, query, progress.muted())


def _anneal_route(
    problem: Problem, options: RouteQuery, route: Result, controls: Controls, draft: Draft, progress: Reporter
) -> tuple[Result | None, str]:
    """A better line than the grid's, or else what was not found."""
    broken, start = None, draft.corners
    for number, (caution, is_strict) in enumerate(TRIES[: 3 if problem.layout.graded else 2]):
        arrays = annealing_arrays(problem, options, controls, draft, caution)
        step = progress.between(1 - 0.1**number, 1 - 0.1 ** (number + 1), "Aligning")
        report = partial(step.between(0, 0.8), "Aligning")
        corners = Annealing(arrays, draft, report, is_strict=is_strict).run(options.curve_cost)
        try:
            aligned = price_alignment(problem, options, corners, step.between(0.8, 1))
        except NoProfileError:
            broken = "profiles"
            continue
        if broken := next(broken_rules(problem, controls, aligned, route), None):
            continue
        curve = usual_curve_cost(draft.cost, len(start) - 2) if options.curve_cost is None else options.curve_cost
        worth = curve * (len(start) - len(corners))
        if options.curve_cost is None and len(corners) < len(start):
            worth = max(worth, LITTLE_MORE * route.cost)
        if aligned.cost <= route.cost + worth:
            return aligned, ""
        # It may still be better than the grid's line with its corners, its short tangents or its vertical curves.
        try:
            gridded = price_alignment(problem, options, start, progress.muted())
        except NoProfileError:
            return aligned, ""
        ranks = [rank_of(each, options.min_tangent, curve) for each in (aligned, gridded)]
        return (aligned, "") if ranks[0] < ranks[1] else (None, "better line")
    return None, f"other line that keeps the rules for {broken}"


def price_alignment(problem: Problem, options: RouteQuery, corners: Floats, progress: Reporter) -> Result:
    """Priced as any line is, with what that notes in its own `notes`."""
    grid = problem.surface.grid
    plan = plan_through(grid, corners)
    chords = shapely.get_coordinates(grid.to_grid(shapely.LineString(plan.chords(SAGITTA / grid.metres))))
    centre = Axis(plan, chords, Stationing(options.start_station or 0.0))
    with collecting(apart=True, quietly=True) as noted:
        aligned = price_line(Brief(problem, centre, options.end_heights, progress.creeping(), is_aligned=True))
    return replace(aligned, notes=list(noted))


def find_soft_violations(aligned: Result, min_tangent: float) -> tuple[list[float], list[float], list[float]]:
    """Find the stations of an alignment's corners, its short tangents, and the curves that are too tight for a mode."""
    curves, (stretch,) = aligned.rows(Curve), aligned.stretches
    short = [before.end for before, after in pairwise(curves) if after.start - before.end < min_tangent - 1e-3]
    tight = [
        curve.start
        for curve in curves
        if any(
            least and curve.radius - stretch.offsets[name] * math.copysign(1, curve.deflection) < least - 1e-3
            for name, least in stretch.radii.items()
        )
    ]
    return [curve.start for curve in curves if not curve.radius], short, tight


def _describe_soft_violations(aligned: Result, min_tangent: float) -> list[str]:
    texts = (
        "The alignment has no room for a curve, and turns at a corner",
        "A tangent is shorter than min_tangent",
        "The centre line keeps min_radius, but the alignment found no room for the innermost mode to do so",
    )
    notes = []
    for text, stations in zip(texts, find_soft_violations(aligned, min_tangent), strict=True):
        if places := ", ".join(Message("{station:,.0f m}", station=station) for station in stations[:8]):
            more = " and further on" if len(stations) > 8 else ""
            notes.append(f"{text}, in {counted(len(stations), 'place')}: at {places}{more}.")
    return notes
