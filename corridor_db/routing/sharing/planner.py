"""The search for a sharing plan. It is a local search from several starts, and proves nothing.

1. Each mode is routed alone. Laid one after another, clear of those before, they are the separate routes.
2. The starts are those, the rigid bundle, the best trees of trunks, and each mode as the leader of the others.
3. The cheapest is improved in rounds. Each mode responds again, and each shared stretch is laid with its junctions.

A search with heights takes far longer than a flat one. So only the least flexible graded mode leads, and graded modes
respond in one round only. Flat searches may move them too, and `pricing.py` then judges that with their profiles.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.errors import NoRouteError
from corridor_db.notes import collecting
from corridor_db.routing.route import UnexplainedError
from corridor_db.routing.sharing.bundles import Bundles
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.graded import respond_with_heights, search_with_heights
from corridor_db.routing.sharing.meetings import find_clashing_pairs
from corridor_db.routing.sharing.obstacles import Obstacles
from corridor_db.routing.sharing.plan import Modes, Path, SharingPlan
from corridor_db.routing.sharing.pricing import PlanPricer, PricedPlan
from corridor_db.routing.sharing.responses import ResponseSearch, find_runs
from corridor_db.routing.sharing.trunks import TrunkSearch
from corridor_db.search.sharing.fields import BYTES_A_HEADING
from corridor_db.search.solve import find_route, quantum_for

STAGE = "Planning who shares"
# A plan replaces another if it saves the first share of the cost, and a round that saves under the second is the last.
_BETTER, _SETTLED, _MOST_ROUNDS = 1e-9, 1e-3, 5
# Costs are counted up to this many times what the modes cost alone, with a few junctions and crossings each.
_HEADROOM = 8
# For the progress: a search with heights counts as so many flat ones.
_WITH_HEIGHTS = 20


class Planner:
    def __init__(self, bundles: Bundles, ends: ModeEnds) -> None:
        self._bundles, self._ends, self.pricer = bundles, ends, PlanPricer(bundles, ends)
        count, grid = len(bundles.every), bundles.grid
        # The trees keep two fields for each run of neighbours, and sums take a few more.
        fields = (count * (count + 1) + 2) * BYTES_A_HEADING * bundles.kit.directions * grid.rows * grid.columns
        bundles.problem.require_room(f"A plan for {count} modes that join and leave", fields, whole=True)
        self._work, self._usual_work = 0, count * (8 + 3 * count) + 3 * _WITH_HEIGHTS * len(self.pricer.graded)
        self._responses: dict[Hashable, SharingPlan | None] = {}
        self._has_laid_all = False
        self._alone: dict[int, Ints] = {}
        self._usual: dict[int, float] = {}
        self._relaid: set[Hashable] = set()
        self._current: PricedPlan | None = None
        """The best since the start that is being improved."""
        self._best_with_branches: PricedPlan | None = None
        self.best: PricedPlan | None = None
        self.separate: PricedPlan | None = None
        """The cheapest that was found in which no modes share."""

    def run(self, rigid: Ints | None) -> None:
        """Start from the edges of any `rigid` bundle too."""
        bundles, rules = self._bundles, self._bundles.rules
        for mode in bundles.every:
            self._route_alone(mode)
        charges = len(bundles.every) * (rules.junction_cost + (rules.crossing_cost or 0))
        alone = sum(self._usual.values())
        # A charge that is meant to forbid must not make the quantum too coarse for everything else.
        self._quantum = quantum_for(_HEADROOM * (alone + min(charges, 100 * alone)) or 1)
        self._trunks = TrunkSearch(bundles, self._ends, self.pricer, self._quantum)
        if rigid is not None:
            self._consider(SharingPlan({}).with_path(bundles.every, rigid))
        self._find_separate_routes()
        for plan in self._trunks.find_trees(self.best.cost if self.best else math.inf):
            self._report(len(bundles.every) ** 2)
            if not self._consider(plan):
                self._repair(plan)
        for order in self._orders() if self._does_sharing_save else ():
            self._consider(self._lay_in_turn(SharingPlan({}), order, may_share=True))
        # Few single changes lead away from the rigid bundle. So the best other start is improved too.
        starts = [self.best, self._best_with_branches] if self._best_with_branches is not self.best else [self.best]
        for start in filter(None, starts):
            self._improve(start)
        if self.best is None:
            for mode in self.pricer.graded[1:]:
                search_with_heights(bundles.of((mode,)).problem, self._ends, mode, bundles.progress.muted())
        bundles.progress(STAGE, 1)

    @property
    def _does_sharing_save(self) -> bool:
        return bool(self._bundles.layout.cost_per_km or self._bundles.layout.bend_cost)

    def _route_alone(self, mode: int) -> None:
        """Find a mode's flat route, which shows what it costs. The first graded mode also gets its real one."""
        bundles, stops = self._bundles, self._ends.stops(mode)
        bundle, name = bundles.of((mode,)), bundles.layout.names[mode]
        self._report(1)
        search = find_route(bundle.problem.graph, stops[0].terminals, stops[1].terminals, bundles.progress.muted())
        if not len(edges := search.route):
            error = UnexplainedError(f"No corridor joins the ends of {name!r}, even with no other mode beside it.")
            error.asked, error.among = (bundle.problem, self._ends.query_for((mode,)), stops), bundles.layout.names
            error.preface = f"{name!r} has no route, even alone. "
            del search
            raise error
        self._usual[mode] = search.optimum
        if mode in self.pricer.graded[:1]:
            edges = search_with_heights(bundle.problem, self._ends, mode, bundles.progress.muted())
            self._report(_WITH_HEIGHTS)
        if mode not in self.pricer.graded[1:]:
            self._alone[mode] = bundles.in_shared_kit(bundle, edges)

    def _orders(self) -> Iterator[list[int]]:
        """Yield orders in which to lay the modes: outwards from a leader, so that none is shut in between two."""
        graded = self.pricer.graded
        for leader in graded[:1] or sorted(self._bundles.every, key=lambda mode: -self._usual[mode]):
            outwards = sorted(self._bundles.every, key=lambda mode: (abs(mode - leader), -self._usual[mode]))
            if (graded_first := [*graded, *(mode for mode in outwards if mode not in graded)]) != outwards:
                yield graded_first
                if self._has_laid_all:
                    return
            yield outwards

    def _find_separate_routes(self) -> None:
        for order in self._orders():
            self._consider(self._lay_in_turn(SharingPlan({}), order, may_share=False))
            # No order can beat routes that are each the best alone.
            if self.separate and self.separate.cost <= sum(self._usual.values()) * (1 + 1e-6):
                return

    def _lay_in_turn(self, plan: SharingPlan, order: Sequence[int], *, may_share: bool) -> SharingPlan | None:
        self._has_laid_all = False
        for mode in order:
            alone = plan.with_path((mode,), self._alone[mode]) if mode in self._alone else None
            priced = alone and self.pricer.price(alone)
            name = self._bundles.layout.names[mode]
            is_free = priced and not any(name in each.distances for each in priced.crossings)
            laid = alone if is_free and not (may_share and plan.paths) else self._respond(plan, (mode,), may_share)
            if laid is None:
                return None
            plan = laid
        self._has_laid_all = True
        return plan

    def _repair(self, plan: SharingPlan) -> None:
        """Take modes out of a plan until none clashes, and let them respond. Either of a pair may go first."""
        pairs = find_clashing_pairs(self._bundles, self.pricer.strips_of(plan))
        for first in pairs[0] if pairs else ():
            out = [first]
            for pair in pairs:
                out += [] if set(pair) & set(out) else [min(pair, key=self._usual.__getitem__)]
            if not self._bundles.is_graded(tuple(out)):
                self._consider(self._lay_in_turn(plan.without(out), out[::-1], may_share=True))

    def _improve(self, start: PricedPlan) -> None:
        self._current = start
        for number in range(_MOST_ROUNDS):
            before, stretch = self._current.cost, 0
            for modes in self._responders(with_graded=not number):
                self._consider(self._respond(self._current.plan.without(modes), modes, True, self._current.cost))
            while stretch < len((plan := self._current.plan).stretches):
                if len(plan.stretches[stretch].modes) > 1 and (key := (plan.key, stretch)) not in self._relaid:
                    self._relaid.add(key)
                    self._report(3)
                    if (again := self._trunks.relay(plan, stretch)) and not self._consider(again):
                        self._repair(again)
                stretch += 1
            if self._current.cost > before * (1 - _SETTLED):
                break
        self._consider(self._current.plan.all_apart())

    def _responders(self, *, with_graded: bool) -> Iterable[Modes]:
        """Each mode responds alone. Where sharing saves, so do the outer ones together, if they have the same ends."""
        every, ends = self._bundles.every, self._ends
        outer = [part for cut in range(1, len(every)) for part in (every[:cut], every[cut:]) if len(part) > 1]
        together = [part for part in outer if ends.are_common(part) and not self._bundles.is_graded(part)]
        flat = [(mode,) for mode in every if mode not in self.pricer.graded]
        graded = [(mode,) for mode in self.pricer.graded] if with_graded else []
        return [*flat, *(together if self._does_sharing_save else ()), *graded]

    def _respond(
        self, others: SharingPlan, modes: Modes, may_share: bool, most: float = math.inf
    ) -> SharingPlan | None:
        """Add a bundle to a plan by its best response, if that keeps the plan within the `most` in cost."""
        key = modes, may_share, others.key
        if key not in self._responses:
            with suppress(NoRouteError), collecting(apart=True, quietly=True):
                self._responses[key] = None
                path = self._find_response(others, modes, may_share, most)
                self._responses[key] = path and others.with_path(modes, *path)
        return self._responses[key]

    def _find_response(self, others: SharingPlan, modes: Modes, may_share: bool, most: float) -> Path | None:
        bundles, pricer = self._bundles, self.pricer
        priced, obstacles = pricer.price(others), Obstacles(bundles, pricer.strips_of(others))
        runs = find_runs(pricer, bundles, obstacles, others, modes) if may_share else []
        if bundles.is_graded(modes):
            self._report(_WITH_HEIGHTS)
            runs = runs if self._does_sharing_save else []
            return priced and respond_with_heights(bundles, self._ends, obstacles, priced, runs, modes[0])
        self._report(1)
        search, usual = (
            ResponseSearch(bundles, obstacles, others, runs, modes, self._quantum),
            sum(map(self._usual.__getitem__, modes)),
        )
        ends = self._ends.of[modes[0]]
        # Only a mode that has no path yet may move its ends.
        for choices in [[end.stop.terminals for end in ends], [end.further for end in ends]][: 1 + math.isinf(most)]:
            origins, destinations = (each[obstacles.are_clear(modes, each)] for each in choices)
            left = 1.001 * (most - (priced.cost if priced else 0))
            if len(origins) and len(destinations) and (path := search.find(origins, destinations, usual, left)):
                return path
        return None

    def _consider(self, plan: SharingPlan | None) -> bool:
        """Keep a plan if it is the best so far. Say whether it keeps the rules."""
        if plan is None or (priced := self.pricer.price(plan)) is None:
            return False
        if not plan.has_sharing and (self.separate is None or priced.cost < self.separate.cost):
            self.separate = priced
        merged = self.pricer.price(shared) if (shared := plan.all_shared()).key != plan.key else None
        if merged and merged.cost <= priced.cost * (1 + 1e-12):
            priced = merged
        if self.best is None or priced.cost < self.best.cost * (1 - _BETTER):
            self.best = priced
        if self._current is None or priced.cost < self._current.cost * (1 - _BETTER):
            self._current = priced
        if len(priced.plan.stretches) > 1 and (
            not (other := self._best_with_branches) or priced.cost < other.cost * (1 - _BETTER)
        ):
            self._best_with_branches = priced
        return True

    def _report(self, work: int) -> None:
        """How many searches it will take is not known, so each does a share of what is left."""
        self._work += work
        self._bundles.progress(STAGE, 1 - float(np.exp(-2 * self._work / self._usual_work)))
