"""Laying modes into a plan one at a time: each alone, or by its best response to those that are there."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

from corridor_db.arrays import Ints
from corridor_db.errors import NoRouteError
from corridor_db.notes import collecting
from corridor_db.routing.route import UnexplainedError
from corridor_db.routing.sharing.bundles import Bundles, LaidStrip
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.graded import respond_with_heights, search_with_heights
from corridor_db.routing.sharing.obstacles import Obstacles
from corridor_db.routing.sharing.plan import Modes, Path, SharingPlan
from corridor_db.routing.sharing.pricing import PlanPricer
from corridor_db.routing.sharing.responses import ResponseSearch, find_runs
from corridor_db.search.solve import find_route, quantum_for

WITH_HEIGHTS = 20
"""For the progress: a search with heights counts as so many flat ones."""
# Costs are counted up to this many times what the modes cost alone, with a junction and a crossing each.
_HEADROOM = 8
# A mode that is still to be laid has its place kept for so many edges beside one that has the same end.
_KEPT_EDGES = 4


class Responder:
    def __init__(self, bundles: Bundles, ends: ModeEnds, pricer: PlanPricer, report: Callable[[int], None]) -> None:
        """It routes each mode alone at once. `report` is told of the work that each search takes."""
        self._bundles, self._ends, self._pricer, self._report = bundles, ends, pricer, report
        self._responses: dict[Hashable, SharingPlan | None] = {}
        self._alone: dict[int, Ints] = {}
        self.costs_alone = [self._route_alone(mode) for mode in bundles.every]
        """Without any works."""
        rules, alone = bundles.rules, sum(self.costs_alone)
        charges = len(bundles.every) * (rules.junction_cost + (rules.crossing_cost or 0))
        # A charge that is meant to forbid must not make the quantum too coarse for everything else.
        self.quantum = quantum_for(_HEADROOM * (alone + min(charges, 100 * alone)) or 1)

    def lay_in_turn(self, plan: SharingPlan, order: Sequence[int], *, may_share: bool) -> SharingPlan | None:
        for mode in order:
            alone = plan.with_path((mode,), self._alone[mode]) if mode in self._alone else None
            priced, name = alone and self._pricer.price(alone), self._bundles.layout.names[mode]
            is_in_the_way = not priced or any(name in each.distances for each in priced.crossings)
            must_look = plan.paths and (may_share or self._kept_places(plan, (mode,)))
            if (
                laid := self.respond(plan, (mode,), may_share=may_share) if is_in_the_way or must_look else alone
            ) is None:
                return None
            plan = laid
        return plan

    def respond(
        self, others: SharingPlan, modes: Modes, *, may_share: bool, most: float = math.inf
    ) -> SharingPlan | None:
        """Add a bundle to a plan by its best response, if that keeps the plan within the `most` in cost."""
        key = modes, may_share, others.key, most == math.inf
        if key not in self._responses:
            with suppress(NoRouteError), collecting(apart=True, quietly=True):
                self._responses[key] = None
                path = self._find_path(others, modes, may_share, most)
                self._responses[key] = path and others.with_path(modes, *path)
        return self._responses[key]

    def _route_alone(self, mode: int) -> float:
        """Find a mode's flat route, and give its cost. The first graded mode also gets its real one."""
        bundles, stops, graded = self._bundles, self._ends.stops(mode), self._pricer.graded
        bundle, name = bundles.of((mode,)), bundles.layout.names[mode]
        self._report(1)
        search = find_route(bundle.problem.graph, stops[0].terminals, stops[1].terminals, bundles.progress.muted())
        edges, cost = search.route, search.optimum
        # Whoever keeps an error must not keep the sweeps.
        del search
        if not len(edges):
            error = UnexplainedError(f"No corridor joins the ends of {name!r}.")
            error.asked, error.among = (bundle.problem, self._ends.query_for((mode,)), stops), bundles.layout.names
            error.preface = f"{name!r} has no route, even alone. "
            raise error
        if mode in graded[:1]:
            edges = search_with_heights(bundle.problem, self._ends, mode, bundles.progress.muted())
            self._report(WITH_HEIGHTS)
        if mode not in graded[1:]:
            self._alone[mode] = bundles.in_shared_kit(bundle, edges)
        return cost

    def _kept_places(self, others: SharingPlan, modes: Modes) -> list[tuple[int, LaidStrip]]:
        """Draw the first steps of the modes that are still to come, so that none finds its end taken."""
        kept = []
        for mode in (mode for mode in self._bundles.every if mode not in (*others.paths, *modes)):
            for end, part in zip(self._ends.of[mode], (slice(_KEPT_EDGES), slice(-_KEPT_EDGES, None)), strict=True):
                if not end.asked.sites and (laid := [other for other in end.modes if other in others.paths]):
                    nearest = min(laid, key=lambda other: abs(other - mode))
                    kept.append((mode, self._bundles.strip_along(mode, others.paths[nearest].edges[part])))
        return kept

    def _find_path(self, others: SharingPlan, modes: Modes, may_share: bool, most: float) -> Path | None:
        bundles, pricer, priced = self._bundles, self._pricer, self._pricer.price(others)
        obstacles = Obstacles(bundles, [*pricer.strips_of(others).items(), *self._kept_places(others, modes)])
        runs = find_runs(pricer, bundles, obstacles, others, modes) if may_share else []
        if bundles.is_graded(modes):
            self._report(WITH_HEIGHTS)
            runs = runs if bundles.does_sharing_save else []
            return priced and respond_with_heights(bundles, self._ends, obstacles, priced, runs, modes[0])
        self._report(1)
        search, usual = (
            ResponseSearch(bundles, obstacles, others, runs, modes, self.quantum),
            sum(self.costs_alone[mode] for mode in modes),
        )

        def between(origins: Ints, destinations: Ints) -> Path | None:
            left = 1.001 * (most - (priced.cost if priced else 0))
            return search.find(origins, destinations, usual, left) if len(origins) and len(destinations) else None

        origins, destinations = (
            [ring[obstacles.are_clear(modes, ring)] for ring in end.rings] for end in self._ends.of[modes[0]]
        )
        if (path := between(origins[0], destinations[0])) or most < math.inf:
            return path
        # A mode that has no path yet may move its ends, each no further than it must.
        for ring in destinations:
            if path := between(origins[-1], ring):
                return next(filter(None, (between(nearer, ring) for nearer in origins[:-1])), path)
        return None
