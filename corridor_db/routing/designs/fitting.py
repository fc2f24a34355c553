"""From a ribbon's line to an alignment: tangents and arcs, polished by annealing, priced and checked."""

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.design.profiles.fitting import limits_of
from corridor_db.geometry.kit import length_of
from corridor_db.geometry.stations import distances_along
from corridor_db.geometry.vertical import Vertical
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.align.aligned import TRIES, price_alignment
from corridor_db.routing.align.annealing import Annealing
from corridor_db.routing.align.arrays import annealing_arrays, rules_for
from corridor_db.routing.align.checks import broken_rules
from corridor_db.routing.align.controls import Draft
from corridor_db.routing.designs.ribbons import NARROW, Report, Ribbons, Trace
from corridor_db.search.align.anneal import Penalties
from corridor_db.search.ribbon.tangents import Chords, fit_tangents


def fit_alignment(problem: Problem, ribbons: Ribbons, trace: Trace, progress: Reporter) -> Result | None:
    """Price it on `problem`. It is None if no alignment of the line was found that keeps every rule."""
    options, draft = ribbons.options, _draft_of(ribbons, trace, progress.between(0, 0.05).report)
    for number, (caution, _) in enumerate(TRIES):
        step = progress.between(1 - 0.95 * 0.1**number, 1 - 0.95 * 0.1 ** (number + 1))
        arrays = annealing_arrays(ribbons.problem, options, trace.controls, draft, caution)
        corners = Annealing(arrays, draft, step.between(0, 0.75).report, is_strict=False).polish(ribbons.curve_cost)
        try:
            aligned = price_alignment(problem, options, corners, step.between(0.6, 1))
        except NoProfileError:
            continue
        # A line that has to loop to make its climb crosses itself.
        before = None if aligned.centerline.is_simple else aligned
        if next(broken_rules(problem, trace.controls, aligned, before), None) is None:
            return aligned
    return None


def _draft_of(ribbons: Ribbons, trace: Trace, report: Report) -> Draft:
    problem, size, stations = ribbons.problem, ribbons.problem.surface.grid.cell_size, distances_along(trace.points)
    via = shapely.line_locate_point(shapely.LineString(trace.points), shapely.points(trace.controls.via[:, :2]))
    cost = min(trace.cost, 3 * ribbons.cost)
    average = cost / stations[-1] / size
    # Breaking a rule counts as so many metres of the corridor.
    penalties = Penalties(0.0, ribbons.curve_cost, 0, 0.0, 0.0, 1e4 * average, 1e3 * average, average, False)
    scene = ribbons.scene_around(trace.points, NARROW.width * ribbons.widest)
    rules, line = (
        rules_for(problem, ribbons.options, trace.controls),
        Chords(trace.points, stations, trace.heights, via, average),
    )
    corners, chords = fit_tangents(scene, rules, line, penalties, report)
    # Each tangent passes the middle of its chord, which ties the new stations to the old.
    ties = np.vstack([trace.points[0], (trace.points[chords] + trace.points[chords + 1])[1:-1] / 2, trace.points[-1]])
    old = np.concatenate([[0], (stations[chords] + stations[chords + 1])[1:-1] / 2, stations[-1:]])
    inner, turns = corners[1:-1], _turns_at(corners)
    links = np.hypot(*(inner[:, :2] - ties[:-1]).T) + np.hypot(*(ties[1:] - inner[:, :2]).T)
    links -= inner[:, 2] * (2 * np.tan(np.abs(turns) / 2) - np.abs(turns))
    profiles = []
    for lane, heights in zip(problem.layout.graded, trace.heights, strict=True):
        own = np.cumsum(np.pad(links * size - problem.layout.offsets[lane.name] * turns, (1, 0)))
        profiles.append(_within_grade(np.interp(stations, old, own), heights, limits_of(lane).grade * 0.997))
    works = max(cost - problem.layout.cost_per_km * stations[-1] * size / 1000, 0.0)
    return Draft(
        corners[np.pad(np.abs(turns) > 1e-7, 1, constant_values=True)],
        profiles,
        cost,
        works,
        length_of(trace.points) * size,
    )


def _turns_at(corners: Floats) -> Floats:
    """Positive to the right."""
    before, after = np.diff(corners[:-1, :2], axis=0), np.diff(corners[1:, :2], axis=0)
    return np.asarray(np.arctan2(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0], (before * after).sum(axis=1)))


def _within_grade(stations: Floats, heights: Floats, grade: float) -> Vertical:
    """Find a profile close to this one that keeps the grade, or else the one grade that its ends need."""
    climbed = max(grade, abs(heights[-1] - heights[0]) / stations[-1]) * stations

    def below(values: Floats) -> Floats:
        behind = np.minimum.accumulate(values - climbed) + climbed
        return np.asarray(np.minimum(behind, np.minimum.accumulate((values + climbed)[::-1])[::-1] - climbed))

    middle = (below(heights) - below(-heights)) / 2
    for end, reach in (heights[0], climbed), (heights[-1], climbed[-1] - climbed):
        middle = middle.clip(end - reach, end + reach)
    return Vertical(stations, middle, np.zeros(len(stations)))
