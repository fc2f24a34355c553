"""The modes that are laid already, as obstacles to a bundle that is being searched for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.costs import TERMS
from corridor_db.costs.crossings import Crossings
from corridor_db.design.profiles.earthworks import Earthworks, runs_of
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.problem.problem import Problem
from corridor_db.routing.sharing.bundles import Bundle, Bundles, LaidStrip
from corridor_db.routing.sharing.meetings import layer_along
from corridor_db.routing.sharing.plan import Modes
from corridor_db.search.avoid import Avoided, words_for
from corridor_db.search.graph import Graph
from corridor_db.search.sharing import keep_clear
from corridor_db.search.sides import mode_offsets

# In metres: the search knows another graded mode's height above the ground in such steps, and only so far.
_HEIGHT_STEP, _FURTHEST = 1.0, 60.0


class Obstacles:
    def __init__(self, bundles: Bundles, strips: Sequence[tuple[int, LaidStrip]]) -> None:
        """Each strip has the number of its mode."""
        self._bundles, self._strips = bundles, strips

    def graph_for(self, bundle: Bundle) -> Graph:
        """Give a flat bundle's graph, in which it keeps clear of them, and pays to cross them."""
        problem = bundle.problem
        if not self._strips:
            return problem.graph
        terms = problem.terms
        if layers := tuple(self._paid_lines(bundle.modes)):
            crossings = Crossings(problem.layout, _with_lines(problem, layers).surface, problem.kit)
            terms = [*(term for term in terms if not isinstance(term, Crossings)), crossings]
        return replace(problem.graph, terms=terms, avoided=self._avoided(bundle))

    def problem_for(self, bundle: Bundle, graded: Mapping[int, Earthworks]) -> Problem:
        """Give a graded mode's problem likewise. It also passes the `graded` ones among them with their headroom."""
        layers = [*self._paid_lines(bundle.modes)]
        for works in graded.values() if self._bundles.rules.headroom else ():
            layers += self._lines_with_headroom(works, bundle.problem.layout.names)
        return replace(_with_lines(bundle.problem, tuple(layers)), avoided=self._avoided(bundle))

    def weigh(self, modes: Modes, edges: Ints) -> Floats:
        """Give what they add to edges of the shared kit: the cost of crossing them, or infinity for a clash."""
        bundles = self._bundles
        weights, placed = np.zeros(len(edges)), bundles.graph.placements(edges)
        for mode in modes:
            if layers := tuple(self._paid_lines((mode,))):
                problem = bundles.for_pricing(mode)
                surface = problem.surface._replace(lines=Lines(layers))
                weights += Crossings(problem.layout, surface, problem.kit).weights(placed)
            pieces = keep_clear.capsules_of_pieces(bundles.kit, mode)
            for other, strip in self._strips:
                rules = bundles.clearance_between(mode, other), bundles.least_angle
                weights[keep_clear.find_clashing_edges(pieces, placed, strip.capsules, *rules)] = np.inf
        return weights

    def are_clear(self, modes: Modes, terminals: Ints) -> NDArray[np.bool_]:
        """Say for each terminal whether the modes can start or end there, beside the obstacles."""
        bundles, is_clear = self._bundles, np.ones(len(terminals), np.bool_)
        cells, headings = np.divmod(terminals, len(bundles.kit.headings))
        centres = np.column_stack(np.divmod(cells, bundles.grid.columns)[::-1]) + 0.5
        steps = np.array([heading.step for heading in bundles.kit.headings], np.float64)[headings]
        for mode, (other, strip) in product(modes, self._strips):
            middles, ways = centres + mode_offsets(bundles.kit)[headings, mode], steps / np.hypot(*steps.T)[:, None]
            ends = keep_clear.capsules_across(middles, ways, bundles.width_of(mode) / 2)
            rules = bundles.clearance_between(mode, other), bundles.least_angle
            is_clear[keep_clear.find_clashes(ends, strip.capsules, *rules)] = False
        return is_clear

    def _avoided(self, bundle: Bundle) -> Avoided:
        bundles, problem = self._bundles, bundle.problem
        shape = bundles.grid.rows, bundles.grid.columns, words_for(problem.kit)
        areas = problem.avoided or Avoided((), [], np.zeros(shape, np.uint64))
        blocked = areas.blocked.copy() if problem.avoided else areas.blocked
        for (place, mode), (other, strip) in product(enumerate(bundle.modes), self._strips):
            bundles.progress.tick()
            rules = bundles.clearance_between(mode, other), bundles.least_angle
            pieces = keep_clear.capsules_of_pieces(problem.kit, place)
            keep_clear.block_clashing_pieces(pieces, strip.capsules, *rules, blocked)
        return replace(areas, blocked=blocked)

    def _paid_lines(self, modes: Modes) -> Iterator[LineLayer]:
        bundles = self._bundles
        if bundles.rules.crossing_cost and self._strips:
            middles = [self._thinned(strip.middle) for _, strip in self._strips]
            yield layer_along(middles, bundles.names_of(modes), bundles.rules.crossing_cost)

    def _thinned(self, middle: Polyline) -> Polyline:
        """Drop most of the chords of its arcs. A neighbour's middle line still runs beside it."""
        tolerance = min(0.05, min(map(self._bundles.width_of, self._bundles.every)) / 4)
        return np.asarray(shapely.get_coordinates(shapely.simplify(shapely.LineString(middle), tolerance)))

    def _lines_with_headroom(self, works: Earthworks, names: tuple[str, ...]) -> Iterator[LineLayer]:
        """A line's headroom counts from the ground. So a mode that lies above or below that has one for each step."""
        terrain, headroom = self._bundles.problem.surface.terrain, self._bundles.rules.headroom
        assert terrain is not None
        points = works.points(works.bounds)
        above = np.nan_to_num(works.vertical.at(works.bounds) - terrain.at(points, clipped=True))
        steps = np.rint(((above[1:] + above[:-1]) / 2).clip(-_FURTHEST, _FURTHEST) / _HEIGHT_STEP).astype(np.int64)
        by_step: dict[int, list[Polyline]] = {}
        for first, last in runs_of(steps):
            by_step.setdefault(int(steps[first]), []).append(
                points[[first, last]] if last - first < 4 else self._thinned(points[first : last + 1])
            )
        for step, middles in by_step.items():
            # Where it lies near the ground, either way may be the cheaper.
            is_either, needed = abs(step) <= 1, headroom + 1.5 * _HEIGHT_STEP
            passing = "either" if is_either else "under" if step > 0 else "over"
            needed += abs(step) * _HEIGHT_STEP * (1 if is_either else -1)
            yield layer_along(middles, names, 0.0)._replace(headroom=needed or 1e-3, passing=passing)


def _with_lines(problem: Problem, layers: tuple[LineLayer, ...]) -> Problem:
    own = problem.surface.lines.layers if problem.surface.lines else ()
    if not layers:
        return problem
    kinds = tuple(kind for kind in TERMS if kind in problem.term_kinds or kind is Crossings)
    return replace(problem, surface=problem.surface._replace(lines=Lines((*own, *layers))), term_kinds=kinds)
