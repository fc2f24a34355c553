"""What a sharing plan costs on the grid. Every plan that a search proposes is judged here, and nowhere else."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.design.profiles.ends import Graded, graded_between
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.design.profiles.fitting import limits_of
from corridor_db.design.profiles.on_grid import Overpass, RouteProfile, along_route
from corridor_db.design.stage import ModeCrossing
from corridor_db.geometry.flanks import flanks_of
from corridor_db.routing.sharing.bundles import Bundles, LaidStrip
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.meetings import find_clashing_pairs, find_crossings
from corridor_db.routing.sharing.plan import Modes, SharingPlan
from corridor_db.search.edges import edges_among
from corridor_db.search.heights.along import Part
from corridor_db.search.heights.lattice import Pieces


class PricedPlan(NamedTuple):
    plan: SharingPlan
    cost: float
    crossings: Sequence[ModeCrossing]
    profiles: Mapping[int, RouteProfile]
    """Of the graded modes."""
    missed: float
    """By how many cells in all the modes miss their ends, to make room for one another."""


class PlanPricer:
    def __init__(self, bundles: Bundles, ends: ModeEnds) -> None:
        self._bundles, self._ends = bundles, ends
        graded = (mode for mode in bundles.every if bundles.is_graded((mode,)))
        self.graded: Modes = tuple(sorted(graded, key=lambda mode: limits_of(bundles.layout.modes[mode]).grade))
        """From the least flexible."""
        self._between: dict[int, Graded] = {}
        self._pieces: dict[tuple[int, Modes], Pieces] = {}
        self._profiles: dict[Hashable, RouteProfile | None] = {}

    def price(self, plan: SharingPlan) -> PricedPlan | None:
        """It is None for a plan that breaks a rule."""
        bundles, strips = self._bundles, self.strips_of(plan)
        if find_clashing_pairs(bundles, strips):
            return None
        crossings = find_crossings(bundles, strips)
        cost = len(crossings) * (bundles.rules.crossing_cost or 0) + len(plan.junctions) * bundles.rules.junction_cost
        cost += sum(float(self.own_weights(mode, path.edges).sum()) for mode, path in sorted(plan.paths.items()))
        cost += sum(bundles.stretch_cost(stretch.modes, stretch.edges) for stretch in plan.stretches)
        graded = [mode for mode in self.graded if mode in plan.paths]
        # Of two that cross, the later one makes room. It may be that only the other can.
        for order in graded, graded[::-1]:
            if cost < np.inf and (profiles := self._fit_in_turn(plan, order, crossings)) is not None:
                works = sum(float(profile.edge_costs.sum()) for profile in profiles.values())
                return PricedPlan(plan, cost + works, crossings, profiles, self._cells_missed(plan))
        return None

    def strips_of(self, plan: SharingPlan) -> dict[int, LaidStrip]:
        return {mode: self._bundles.strip_along(mode, path.edges) for mode, path in plan.paths.items()}

    def own_weights(self, mode: int, edges: Ints) -> Floats:
        """Weigh edges of the shared kit for one mode, without its works. One that it may not take is infinite."""
        usable = edges_among(self._bundles.for_pricing(mode).graph, edges)
        weights = np.full(len(edges), np.inf)
        weights[np.isin(edges, usable["id"])] = usable["cost"]
        shared = self._bundles.shared
        return np.where(shared.radii[edges % len(shared.radii)] >= shared.needs[mode], weights, np.inf)

    def _cells_missed(self, plan: SharingPlan) -> float:
        return sum(
            end.missed.get(terminal, 0.0)
            for mode, path in plan.paths.items()
            for end, terminal in zip(self._ends.of[mode], self._bundles.graph.ends_of(path.edges), strict=True)
        )

    def _fit_in_turn(
        self, plan: SharingPlan, order: Sequence[int], crossings: Sequence[ModeCrossing]
    ) -> dict[int, RouteProfile] | None:
        profiles, names, headroom = dict[int, RouteProfile](), self._bundles.layout.names, self._bundles.rules.headroom
        for mode in order:
            overpasses = tuple(
                Overpass(
                    at[names[mode]], float(theirs.earthworks.vertical.at(np.array([at[names[other]]]))[0]), headroom
                )
                for other, theirs in profiles.items()
                for at, _ in crossings
                if headroom and {names[mode], names[other]} == at.keys()
            )
            stretches = [plan.stretches[number] for number in plan.courses[mode]]
            key = mode, overpasses, tuple((each.modes, each.edges.tobytes()) for each in stretches)
            if key not in self._profiles:
                self._profiles[key] = self._fit(mode, plan, overpasses)
            if (profile := self._profiles[key]) is None:
                return None
            profiles[mode] = profile
        return profiles

    def _fit(self, mode: int, plan: SharingPlan, overpasses: Sequence[Overpass]) -> RouteProfile | None:
        bundles, stretches = self._bundles, [plan.stretches[number] for number in plan.courses[mode]]
        problem, lane = bundles.for_pricing(mode), bundles.layout.modes[mode]
        if mode not in self._between:
            self._between[mode] = graded_between(problem, lane, self._ends.stops(mode))
        graded, parts = self._between[mode], []
        bounds = np.cumsum([0, *(len(stretch.edges) for stretch in stretches)]).tolist()
        for (modes, _, _), (first, last) in zip(stretches, pairwise(bounds), strict=True):
            if (mode, modes) not in self._pieces:
                flanks = flanks_of(bundles.layout.bundle_of(bundles.names_of(modes)), lane.name)
                self._pieces[mode, modes] = replace(graded.lattice, flanks=flanks).pieces
            parts.append(Part(self._pieces[mode, modes], first, last))
        try:
            return along_route(problem, graded, plan.paths[mode].edges, bundles.progress.tick, parts, overpasses)
        except NoProfileError:
            return None
