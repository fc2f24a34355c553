"""A sharing plan as alignments, one for each mode.

Wherever a stretch is clear of all other modes, it is an ordinary corridor between two fixed cross-sections, and is
annealed as one. Junctions, crossings and other close approaches keep the grid's tangents and arcs. So each mode's line
runs on unbroken, and its profile is fitted along all of it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.design.profiles.earthworks import runs_of
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.geometry.kit import length_of
from corridor_db.geometry.vertical import Vertical
from corridor_db.messages import Message
from corridor_db.notes import collecting, warn
from corridor_db.palette import counted
from corridor_db.problem.grid_query import AvoidedArea
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.curves import ModeCurve
from corridor_db.results.profiles import WORKS_TERMS
from corridor_db.results.result import Result
from corridor_db.routing.align.aligned import TRIES, find_soft_violations, price_alignment
from corridor_db.routing.align.annealing import Annealing, usual_curve_cost
from corridor_db.routing.align.arrays import annealing_arrays
from corridor_db.routing.align.checks import broken_rules
from corridor_db.routing.align.controls import Controls, Draft
from corridor_db.routing.designs.detours import without_profiles
from corridor_db.routing.sharing.building import build_plan
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.lines import DrawnPlan, StretchLine, directions_of
from corridor_db.routing.sharing.meetings import find_clashing_pairs, find_crossings
from corridor_db.search.avoid import Area, Avoided
from corridor_db.search.sharing.keep_clear import ANY_ANGLE, capsules_of_pieces, find_clashing_edges

_STAGE = "Aligning"
# In cells: a step is clear of a mode that is this much further off than it must be. The annealing keeps a margin too.
_CLEAR = 0.1
# In metres: how far apart the points of a first profile lie.
_SPAN = 30


class _Part(NamedTuple):
    stretch: int
    line: StretchLine
    is_clear: bool


class PlanAligner:
    def __init__(self, drawn: DrawnPlan, ends: ModeEnds, on_grid: Result) -> None:
        self._bundles, self._plan, self._ends, self._on_grid = drawn.bundles, drawn.plan, ends, on_grid
        self._options, self._parts = drawn.bundles.query.options, list(self._split(drawn))
        self._designed: Result | None = None
        """With profiles, the plan so far on true sections, if it has any that fit."""

    def run(self, progress: Reporter) -> Result:
        """It raises `NoProfileError` if a graded mode has no profile along any line that was tried."""
        progress(_STAGE, 0)
        if self._bundles.layout.graded:
            self._designed = self._design(self._parts, progress.muted())
        free = [number for number, part in enumerate(self._parts) if self._may_curve(part)]
        shares = np.cumsum([0, *(len(self._parts[number].line.corners) for number in free)])
        for number, (start, end) in zip(free, pairwise(0.95 * shares / max(shares[-1], 1)), strict=True):
            self._improve(number, progress.between(start, end, _STAGE))
        aligned = build_plan(self._drawn(self._parts), self._ends, progress.tick, is_aligned=True)
        self._note_what_is_left(aligned)
        progress(_STAGE, 1)
        return aligned

    def _may_curve(self, part: _Part) -> bool:
        """An overhead line that is alone keeps its straights."""
        lanes = (self._bundles.layout.modes[mode] for mode in self._plan.stretches[part.stretch].modes)
        return part.is_clear and len(part.line.corners) > 2 and not all(lane.towers for lane in lanes)

    def _split(self, drawn: DrawnPlan) -> Iterator[_Part]:
        bundles, strips = self._bundles, drawn.strips()
        for number, (modes, edges, _) in enumerate(self._plan.stretches):
            is_clear, placed = np.ones(len(edges), np.int64), bundles.graph.placements(edges)
            for mode in modes:
                for other in strips.keys() - set(modes):
                    pieces, reach = (
                        capsules_of_pieces(bundles.kit, mode),
                        bundles.clearance_between(mode, other) + _CLEAR,
                    )
                    is_clear[find_clashing_edges(pieces, placed, strips[other].capsules, reach, ANY_ANGLE)] = 0
            for first, last in runs_of(is_clear):
                line = StretchLine.through(bundles, StretchLine.along(bundles, modes, edges[first:last]).corners)
                yield _Part(number, line, bool(is_clear[first]))

    def _drawn(self, parts: list[_Part]) -> DrawnPlan:
        numbers = range(len(self._plan.stretches))
        lines = [StretchLine.joined([part.line for part in parts if part.stretch == each]) for each in numbers]
        return DrawnPlan(self._bundles, self._plan, lines)

    def _design(self, parts: list[_Part], progress: Reporter) -> Result | None:
        with suppress(NoProfileError), collecting(apart=True, quietly=True):
            return build_plan(self._drawn(parts), self._ends, progress.tick, is_aligned=True)
        return None

    def _improve(self, number: int, progress: Reporter) -> None:
        """Anneal one part, and keep the first outcome that breaks no rule and is worth its cost."""
        bundles, part, drawn = self._bundles, self._parts[number], self._drawn(self._parts)
        problem, controls = self._problem_of(part, drawn), self._controls_of(number)
        flat, crossings = without_profiles(problem), len(find_crossings(bundles, drawn.strips()))
        before = price_alignment(flat, self._options, part.line.corners, progress.muted())
        draft, curve = self._draft_of(problem, part, before), self._price_of_a_curve(problem.layout.names)
        for count, (caution, is_strict) in enumerate(TRIES[: 3 if problem.layout.graded else 2]):
            step = progress.between(1 - 0.1**count, 1 - 0.1 ** (count + 1), _STAGE)
            arrays = annealing_arrays(problem, self._options, controls, draft, caution)
            for limits, profile in zip(arrays.scene.limits, draft.profiles, strict=True):
                limits[2:4] = profile.heights[[0, -1]]
            annealing = Annealing(arrays, draft, partial(step.between(0, 0.8), _STAGE), is_strict=is_strict)
            corners = annealing.run(curve)
            after = price_alignment(flat, self._options, corners, step.muted())
            parts = self._parts.copy()
            parts[number] = part._replace(line=StretchLine.through(bundles, corners))
            strips = self._drawn(parts).strips()
            if (
                next(broken_rules(flat, controls, after, before), None)
                or find_clashing_pairs(bundles, strips)
                or len(find_crossings(bundles, strips)) != crossings
                or any(find_soft_violations(after, 0))
            ):
                continue
            change, designed = after.cost - before.cost, self._designed
            if problem.layout.graded:
                designed = self._design(parts, step.muted())
                if self._designed and not designed:
                    continue
                change = designed.cost - self._designed.cost if designed and self._designed else -np.inf
            elif designed:
                designed = replace(designed, costs=designed.costs | {"land": designed.land_cost + change})
            if change <= curve * (len(draft.corners) - len(corners)):
                self._parts, self._designed = parts, designed
            return

    def _price_of_a_curve(self, names: Sequence[str]) -> float:
        """By default it is what it would be if these modes stayed together, for their whole cost."""
        if self._options.curve_cost is not None:
            return self._options.curve_cost
        cost = sum(self._on_grid.modes[name].total_cost for name in names)
        return usual_curve_cost(cost or 1, max(len(self._on_grid.axes[name].plan.turns) // 2 for name in names))

    def _problem_of(self, part: _Part, drawn: DrawnPlan) -> Problem:
        """Give a stretch's modes on their own centre line, with all other modes as areas to avoid."""
        bundles, modes = self._bundles, self._plan.stretches[part.stretch].modes
        problem, names, areas = bundles.of(modes).problem, bundles.names_of(modes), list(bundles.areas_of(modes))
        shapes = [Area(area.shape, tuple(map(names.index, area.modes))) for area in areas]
        for other in set(bundles.every) - set(modes):
            polygon, lane = drawn.polygon_of(other), bundles.layout.modes[other]
            for place, mode in enumerate(modes):
                reach = 1.002 * bundles.clearance_between(mode, other) + _CLEAR / 10
                shapes.append(Area(polygon.buffer(reach, quad_segs=16), (place,)))
            # These are closed to side slopes too.
            areas += [AvoidedArea(polygon, names)] if lane.profile or lane.clear_of_slopes else []
        avoided = Avoided(shapes, [], np.empty((0, 0, 0), np.uint64))
        return replace(problem, avoided=avoided, avoided_areas=areas)

    def _controls_of(self, number: int) -> Controls:
        """A part keeps its direction at each end, unless its modes end there and may do so on any heading."""
        part, modes = self._parts[number], self._plan.stretches[self._parts[number].stretch].modes
        controls = Controls.of(self._bundles.of(modes).problem, self._ends.query_for(modes), part.line.chords)
        ways = directions_of(part.line.corners[:, :2])[[0, -1]] * [[1], [-1]]
        for side, step in enumerate((-1, 1)):
            is_inner = 0 <= number + step < len(self._parts) and self._parts[number + step].stretch == part.stretch
            if is_inner or any(link[1 - side] == part.stretch for link in self._plan.links):
                controls.headings[side] = ways[side]
        return controls

    def _draft_of(self, problem: Problem, part: _Part, flat: Result) -> Draft:
        """Its profiles are cut from those of the whole plan, and keep their heights at its ends."""
        whole, profiles, works = self._designed or self._on_grid, [], 0.0
        for lane in problem.layout.graded:
            strip, vertical = whole.modes[lane.name], whole.sections[lane.name].vertical
            assert vertical is not None
            own = flat.axes[lane.name].chords
            start = (
                shapely.LineString(whole.axes[lane.name].chords).project(shapely.Point(own[0])) * whole.grid.cell_size
            )
            length = length_of(own) * whole.grid.cell_size
            stations = np.linspace(0, length, max(round(length / _SPAN), 1) + 1)
            profiles.append(Vertical.without_curves(stations, vertical.at(start + stations)))
            works += sum(strip.costs.get(term, 0.0) for term in WORKS_TERMS) * length / strip.length
        return Draft(part.line.corners, profiles, flat.cost + works or 1, works, flat.length)

    def _note_what_is_left(self, aligned: Result) -> None:
        kept = sum(length_of(part.line.chords) for part in self._parts if not part.is_clear) * aligned.grid.cell_size
        if kept:
            text = "At junctions, crossings and wherever modes pass close by, {kept:,.2f km} of the stretches keep the "
            warn(Message(text + "grid's tangents and arcs.", kept=kept))
        for name in aligned.modes if self._options.min_tangent else ():
            curves = [curve for curve in aligned.rows(ModeCurve) if curve.mode == name]
            if short := [
                one.end for one, two in pairwise(curves) if two.start - one.end < self._options.min_tangent - 1e-3
            ]:
                text = "A tangent of {mode} is shorter than min_tangent in {places}, the first at {station:,.0f m}."
                warn(Message(text, mode=name, places=counted(len(short), "place"), station=short[0]))
