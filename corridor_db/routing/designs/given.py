"""Improving a line that the user gave, without a search."""

from dataclasses import replace

from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.design.stage import Brief
from corridor_db.errors import NoRouteError
from corridor_db.geometry.axis import Axis
from corridor_db.geometry.kit import length_of
from corridor_db.messages import cost_text
from corridor_db.notes import collecting, warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.align.aligned import announce, note_usual_vertical_radii, rank_of
from corridor_db.routing.align.checks import broken_rules
from corridor_db.routing.align.controls import Controls
from corridor_db.routing.designs.designer import STAGE, Designer, is_better
from corridor_db.routing.designs.first_lines import first_cell_size
from corridor_db.routing.designs.ribbons import Ribbons
from corridor_db.routing.pricing import price_line


def improve_line(problem: Problem, query: GridQuery, centre: Axis, progress: Reporter) -> Result:
    """The design keeps the line's ends. If the line keeps every rule, the design is no worse."""
    options, length = query.options, length_of(centre.chords)
    note_usual_vertical_radii(problem)
    progress(STAGE, 0)
    try:
        with collecting(apart=True, quietly=True) as noted:
            brief = Brief(problem, centre, options.end_heights, progress.between(0, 0.15).creeping(), is_aligned=True)
            given, failure = replace(price_line(brief), notes=noted), None
    except NoProfileError as error:
        given, failure = None, error
    cost = Ribbons.usual_cost(problem, given.cost if given else 0, length)
    ribbons = Ribbons.around(problem, options, first_cell_size(problem, length), cost)
    designer = Designer(problem, ribbons, controls := Controls.of(problem, query, centre.chords))
    design = designer.finish(designer.race([centre.chords], progress.between(0.15, 0.55)), progress.between(0.55, 1))
    progress(STAGE, 1)
    not_found = "No line that keeps every rule was found near the given one. Move it, or use `route`."
    if given is None:
        if design is None:
            raise NoRouteError(f"{not_found} {failure}")
        warn("The given line has no profile that keeps the limits, and this is a line near it that has.")
        return announce(design, options.min_tangent)
    broken = ", ".join(dict.fromkeys(broken_rules(problem, controls, given, given)))
    if design is None and broken:
        return announce(
            replace(given, failure=f"This is the given line, which breaks the rules for {broken}. {not_found}"),
            options.min_tangent,
        )
    if design is None or (not broken and not is_better(design, given, options)):
        warn("No better line was found near the given one, so this is that line.")
        return announce(given, options.min_tangent)
    fault = f" That line breaks the rules for {broken}." if broken else ""
    if not broken and rank_of(given, options.min_tangent, 0)[0]:
        fault = " That line has a corner, a tangent under the least length, or a curve that is too tight for a mode."
    warn(f"This design costs {cost_text(design.cost)}, and the given line {cost_text(given.cost)}.{fault}")
    if centre.stationing.equations:
        warn("The design keeps the given line's first station, and none of its station equations.")
    return announce(design, options.min_tangent)
