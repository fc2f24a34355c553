"""A route as an alignment: the best line that annealing finds and that keeps every rule, or else the grid's own."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.geometry.plan import SAGITTA, Plan
from corridor_db.notes import collecting, warn
from corridor_db.progress import Reporter
from corridor_db.routing.align.annealing import LITTLE_MORE, Annealing, usual_curve_cost
from corridor_db.routing.align.checks import broken_rules, is_clear_of_itself
from corridor_db.routing.align.setting import corners_of, setting_for
from corridor_db.routing.curves import curves_of
from corridor_db.routing.grid_query import GridQuery
from corridor_db.routing.pricing import price_line
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Result
from corridor_db.routing.terrain.profiles import NoProfileError
from corridor_db.routing.terrain.smoothed import vertical_radius_of

# Each try: by how many metres profiles keep inside their limits, and whether a leg that looks faulty stays as it is.
_TRIES = (0.2, False), (0.6, True), (2.0, True)


def aligned(problem: Problem, query: GridQuery, route: Result, progress: Reporter) -> Result:
    label = "" if route.shared is None else "In an alternative: "
    progress("Aligning", 0)
    for lane in problem.layout.graded:
        if lane.profile and not lane.profile.vertical_radius:
            warn(
                f"{lane.name} has no vertical_radius, so its alignment takes {vertical_radius_of(lane):,.0f} m. "
                "Set one in its profile, and `price` will fit the same vertical curves."
            )
    query = _with_ends_held(problem, query, route)
    found, cause = _annealed(problem, query, route, progress)
    if found is None:
        try:
            found = _laid(problem, query, corners_of(problem, route), progress)
        except NoProfileError as error:
            raise NoProfileError(
                f"There is a corridor on the grid, but no alignment of it with vertical curves was found. {error} "
                "Without --align, you get that corridor."
            ) from None
        if len(found.curves):
            warn(f"{label}No {cause} was found, so the alignment is the grid's own line.")
        # That line is sound, but an alignment draws its arcs with other chords than the grid does.
        if broken := next(broken_rules(problem, query, route, found), None):
            found = replace(found, notes=[*found.notes, f"Drawn with true arcs, that line breaks a rule: {broken}."])
    if not is_clear_of_itself(found, problem.layout.width) and found.centerline.is_simple:
        warn(
            f"{label}The alignment overlaps itself, as the corridor on the grid does. The ground there is priced once."
        )
    progress("Aligning", 1)
    for note in [*found.notes, *_flaws(found, query.options.min_tangent)]:
        warn(label + note)
    return replace(
        found,
        notes=[],
        grid_cost=route.cost,
        solver=route.solver,
        edges=route.edges,
        study=route.study,
        origin_moved=route.origin_moved,
        destination_moved=route.destination_moved,
        origin_feature=route.origin_feature,
        destination_feature=route.destination_feature,
        alternatives_note=route.alternatives_note,
    )


def _with_ends_held(problem: Problem, query: GridQuery, route: Result) -> GridQuery:
    """Fix the heading of an end that could swing a mode across a line, to spare it a crossing that it has to make."""
    grid, layers = problem.surface.grid, problem.surface.lines.layers if problem.surface.lines else ()
    tips, held = shapely.get_point(grid.to_grid(route.centerline), [0, -1]), {}
    for layer in layers:
        swing = max(abs(problem.layout.offsets[mode]) for mode in layer.modes) / grid.cell_size
        for key, tip in zip(("start_heading", "end_heading"), tips, strict=True):
            if swing and shapely.dwithin(layer.shapes[layer.is_obstacle], tip, swing).any():
                # An alignment takes a fixed heading from the route, whatever its name.
                held[key] = "held"
    return query._replace(options=query.options.model_copy(update=held))


def _annealed(problem: Problem, query: GridQuery, route: Result, progress: Reporter) -> tuple[Result | None, str]:
    """A better line than the grid's, or else what was not found."""
    options, broken = query.options, None
    for caution, is_strict in _TRIES[: 3 if problem.layout.graded else 2]:
        setting = setting_for(problem, query, route, caution)
        start = setting.start.points[: setting.start.counts[0]].copy()
        corners = Annealing(setting, route, partial(progress, "Aligning"), is_strict=is_strict).run(options.curve_cost)
        try:
            found = _laid(problem, query, corners, progress)
        except NoProfileError:
            broken = "profiles"
            continue
        if broken := next(broken_rules(problem, query, route, found), None):
            continue
        curve = usual_curve_cost(route, len(start) - 2) if options.curve_cost is None else options.curve_cost
        worth = curve * (len(start) - len(corners))
        if options.curve_cost is None and len(corners) < len(start):
            worth = max(worth, LITTLE_MORE * route.cost)
        if found.cost <= route.cost + worth:
            return found, ""
        # It may still be better than the grid's line with its corners, its short tangents or its vertical curves.
        try:
            own = _laid(problem, query, start, progress)
        except NoProfileError:
            return found, ""
        ranks = [
            (sum(map(len, _flawed_stations(each, options.min_tangent))), each.cost + curve * len(each.curves))
            for each in (found, own)
        ]
        return (found, "") if ranks[0] < ranks[1] else (None, "better line")
    return None, f"other line that keeps the rules for {broken}"


def _laid(problem: Problem, query: GridQuery, corners: Floats, progress: Reporter) -> Result:
    """Priced as any line is, with what that notes in its own `notes`."""
    grid = problem.surface.grid
    metres = grid.cell_size / grid.dx
    plan = Plan.through(corners[:, :2] * (grid.dx, -grid.dx) + (grid.left, grid.top), corners[:, 2] * grid.dx)
    line = np.array(grid.to_grid(shapely.LineString(plan.chords(SAGITTA / metres))).coords)
    with collecting(apart=True, quietly=True) as noted:
        found = price_line(problem, line, query.options.end_heights, progress.tick, is_curved=True)
    return replace(found, plan=plan, curves=curves_of(plan, metres), notes=list(noted))


def _flawed_stations(found: Result, min_tangent: float) -> tuple[list[float], list[float]]:
    """Of its corners, and of its tangents that are too short."""
    short = [before.end for before, after in pairwise(found.curves) if after.start - before.end < min_tangent - 1e-3]
    return [curve.start for curve in found.curves if not curve.radius], short


def _flaws(found: Result, min_tangent: float) -> list[str]:
    texts = "The alignment has no room for a curve, and turns at a corner", "A tangent is shorter than min_tangent"
    return [
        f"{text}, in {len(own)} place{'s' * (len(own) > 1)}: at {', '.join(f'{at:,.0f} m' for at in own[:8])}"
        f"{' and further on' * (len(own) > 8)}."
        for text, own in zip(texts, _flawed_stations(found, min_tangent), strict=True)
        if own
    ]
