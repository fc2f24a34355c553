"""The rules that an alignment must keep, checked on its final shapes. Pricing it has checked its profiles."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import shapely

from corridor_db.costs.slopes import SlopeTerm
from corridor_db.geometry.plan import SAGITTA
from corridor_db.problem.problem import Problem
from corridor_db.results.curves import Curve
from corridor_db.results.result import Result
from corridor_db.routing.align.controls import Controls, in_cell_widths
from corridor_db.search.avoid import TOUCH


def broken_rules(problem: Problem, controls: Controls, aligned: Result, before: Result | None) -> Iterator[str]:
    """Name those that `aligned` breaks. It may run over or near itself as far as the corridor `before` it does."""
    layout, (grid, _, _, lines, _) = problem.layout, problem.surface
    line = in_cell_widths(grid, aligned.centre.chords)
    for (tip, inner), end, heading in zip(((0, 1), (-1, -2)), controls.ends, controls.headings, strict=True):
        way = (line[inner] - line[tip]) / np.hypot(*(line[inner] - line[tip]))
        if np.hypot(*(line[tip] - end)) > 1e-6 or (heading.any() and np.hypot(*(way - heading)) > 1e-5):
            yield "ends"
    apart = shapely.distance(shapely.LineString(line), shapely.points(controls.via[:, :2]))
    if (apart > controls.via[:, 2] + 0.006 / grid.cell_size).any():
        yield "via points"
    if any(curve.radius < layout.centre_radius - 1e-3 for curve in aligned.rows(Curve)):
        yield "radius"
    if aligned.barrier_area:
        yield "barriers"

    polygons = [grid.to_grid(strip.polygon) for strip in aligned.modes.values()]
    for area in problem.avoided.areas if problem.avoided else ():
        if any(area.shape.intersects(polygons[mode].buffer(-TOUCH, join_style="mitre")) for mode in area.modes):
            yield "areas to avoid"
    # Side by side, the modes keep their clearances by how they are laid. They can lose them only where the line loops.
    if not is_clear_of_itself(aligned, layout.width) and (before is None or is_clear_of_itself(before, layout.width)):
        yield "overlap"
    for first, second in combinations(layout.modes, 2) if any(layout.gaps) else ():
        across = layout.offsets[second.name] - layout.offsets[first.name] - (first.width + second.width) / 2
        now, *was = (
            each.modes[first.name].polygon.distance(each.modes[second.name].polygon)
            for each in filter(None, (aligned, before))
        )
        # On an arc, the chords of two strips come a little closer than the arcs.
        across = across * min(grid.dx, grid.dy) / grid.cell_size - (0 if was else 2 * SAGITTA / grid.metres)
        if now < min([across, *was]) - 1e-6 * grid.dx:
            yield "clearances"

    middles = [axis.chords for axis in aligned.axes.values()]
    if lines:
        for name, middle in zip(aligned.axes, middles, strict=True):
            crossed, along = lines.along(name, middle)
            crossed = crossed.where(lines.are_real(middle, crossed, along))
            least, costs = (lines.each(rule)[crossed.line] for rule in ("min_angle", "costs"))
            if (crossed.angle < least - 1e-3).any() or np.isinf(costs).any():
                yield "crossings"
    if any(term.barred_length(middles) for term in problem.terms if isinstance(term, SlopeTerm)):
        yield "slopes"


def is_clear_of_itself(corridor: Result, width: float) -> bool:
    grid = corridor.grid
    half = width / grid.cell_size / 2
    line = grid.to_grid(corridor.centerline)
    covered = line.buffer(half, cap_style="flat", join_style="mitre").area
    # A buffer smooths its line a little, so this is not exact.
    return bool(line.is_simple and 2 * half * line.length - covered < 0.01 * half**2 + 1e-4 * covered)
