"""The search for a sharing plan. It is a local search from several starts, and proves nothing.

1. Each mode is routed alone. Laid one after another, clear of those before, they are the separate routes.
2. The starts are those, the rigid bundle, the best trees of trunks, and each mode as the leader of the others.
3. The cheapest is improved in rounds. Each mode responds again, and each shared stretch is laid with its junctions.

A search with heights takes far longer than a flat one. So only the least flexible graded mode leads, and graded modes
respond in one round only. Flat searches may move them too, and `pricing.py` then judges that with their profiles.
"""

import math
from collections.abc import Hashable, Iterator

from corridor_db.arrays import Ints
from corridor_db.routing.sharing.bundles import Bundles
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.graded import search_with_heights
from corridor_db.routing.sharing.meetings import find_clashing_pairs
from corridor_db.routing.sharing.plan import Modes, SharingPlan
from corridor_db.routing.sharing.pricing import PlanPricer, PricedPlan
from corridor_db.routing.sharing.responder import WITH_HEIGHTS, Responder
from corridor_db.routing.sharing.trunks import TrunkSearch
from corridor_db.search.sharing.fields import BYTES_A_HEADING

STAGE = "Planning who shares"
# A plan replaces another if it saves the first share of the cost, and a round that saves under the second is the last.
_BETTER, _SETTLED, _MOST_ROUNDS = 1e-9, 1e-3, 5
# A mode must not save by stopping short. Each cell by which it misses an end counts as this share of the plan's cost.
_A_MISSED_CELL = 0.1


def rank_of(priced: PricedPlan) -> float:
    """The lesser of two is the better plan."""
    return priced.cost * (1 + _A_MISSED_CELL * priced.missed)


class Planner:
    def __init__(self, bundles: Bundles, ends: ModeEnds) -> None:
        self._bundles, self._ends, self._pricer = bundles, ends, PlanPricer(bundles, ends)
        count, grid = len(bundles.every), bundles.grid
        # The trees keep two fields for each run of neighbours, and sums take a few more.
        fields = (count * (count + 1) + 2) * BYTES_A_HEADING * bundles.kit.directions * grid.rows * grid.columns
        bundles.problem.require_room(f"A plan for {count} modes that join and leave", fields, whole=True)
        self._work, self._usual_work = 0, count * (8 + 3 * count) + 3 * WITH_HEIGHTS * len(self._pricer.graded)
        self._relaid: set[Hashable] = set()
        self._apart: list[PricedPlan] = []
        """Those in which no modes share."""
        self._current: PricedPlan | None = None
        """The best since the start that is being improved."""
        self._best_with_branches: PricedPlan | None = None
        self.best: PricedPlan | None = None

    def run(self, rigid: Ints | None) -> None:
        """Start from the edges of any `rigid` bundle too."""
        bundles = self._bundles
        self._responder = Responder(bundles, self._ends, self._pricer, self._report)
        self._trunks = TrunkSearch(bundles, self._ends, self._pricer, self._responder.quantum)
        if rigid is not None:
            self._consider(SharingPlan({}).with_path(bundles.every, rigid))
        self._lay_from_leaders(may_share=False)
        for plan in self._trunks.find_trees(rank_of(self.best) if self.best else math.inf):
            self._report(len(bundles.every) ** 2)
            self._consider_or_repair(plan)
        if bundles.does_sharing_save:
            self._lay_from_leaders(may_share=True)
        # Few single changes lead away from the rigid bundle. So the best other start is improved too.
        starts = [self.best, self._best_with_branches] if self._best_with_branches is not self.best else [self.best]
        for start in filter(None, starts):
            self._improve(start)
        # If a graded mode has no route even alone, this says why.
        for mode in self._pricer.graded[1:] if self.best is None else ():
            search_with_heights(bundles.of((mode,)).problem, self._ends, mode, bundles.progress.muted())
        bundles.progress(STAGE, 1)

    def separate_cost(self, missed: float) -> float | None:
        """Give that of the cheapest separate routes that miss their ends by no more than so many cells."""
        return min((each.cost for each in self._apart if each.missed <= missed + 1e-9), default=None)

    def _lay_from_leaders(self, *, may_share: bool) -> None:
        """Lay the modes outwards from a leader, so that none is shut in between two. A graded one leads if it can."""
        every, graded, costs = self._bundles.every, self._pricer.graded, self._responder.costs_alone
        for leader in graded[:1] or sorted(every, key=lambda mode: -costs[mode]):
            outwards = sorted(every, key=lambda mode: (abs(mode - leader), -costs[mode]))
            for order in dict.fromkeys([(*graded, *(mode for mode in outwards if mode not in graded)), (*outwards,)]):
                if self._consider(self._responder.lay_in_turn(SharingPlan({}), order, may_share=may_share)):
                    break
            # No order can beat routes that are each the best alone.
            if not may_share and (self.separate_cost(0) or math.inf) <= sum(costs) * (1 + 1e-6):
                return

    def _improve(self, start: PricedPlan) -> None:
        self._current = start
        for number in range(_MOST_ROUNDS):
            before, stretch = rank_of(self._current), 0
            for modes in self._responders(with_graded=not number):
                others, most = self._current.plan.without(modes), rank_of(self._current)
                self._consider(self._responder.respond(others, modes, may_share=True, most=most))
            while stretch < len((plan := self._current.plan).stretches):
                if len(plan.stretches[stretch].modes) > 1 and (key := (plan.key, stretch)) not in self._relaid:
                    self._relaid.add(key)
                    self._report(3)
                    if again := self._trunks.relay(plan, stretch):
                        self._consider_or_repair(again)
                stretch += 1
            if rank_of(self._current) > before * (1 - _SETTLED):
                break
        self._consider(self._current.plan.all_apart())

    def _responders(self, *, with_graded: bool) -> Iterator[Modes]:
        """Each mode responds alone. Where sharing saves, so do the outer ones together, if they have the same ends."""
        bundles, every, graded = self._bundles, self._bundles.every, self._pricer.graded
        yield from ((mode,) for mode in every if mode not in graded)
        for part in (part for cut in range(1, len(every)) for part in (every[:cut], every[cut:]) if len(part) > 1):
            if bundles.does_sharing_save and self._ends.are_common(part) and not bundles.is_graded(part):
                yield part
        yield from ((mode,) for mode in graded if with_graded)

    def _consider_or_repair(self, plan: SharingPlan) -> None:
        """If modes clash, take some out until none does, and let them respond. Either of a pair may go first."""
        pairs = [] if self._consider(plan) else find_clashing_pairs(self._bundles, self._pricer.strips_of(plan))
        for first in pairs[0] if pairs else ():
            out = [first]
            for pair in pairs:
                out += [] if set(pair) & set(out) else [min(pair, key=self._responder.costs_alone.__getitem__)]
            if not self._bundles.is_graded(tuple(out)):
                self._consider(self._responder.lay_in_turn(plan.without(out), out[::-1], may_share=True))

    def _consider(self, plan: SharingPlan | None) -> bool:
        """Keep a plan if it is the best so far. Say whether it keeps the rules."""
        if plan is None or (priced := self._pricer.price(plan)) is None:
            return False
        self._apart += [] if plan.has_sharing else [priced]
        merged = self._pricer.price(shared) if (shared := plan.all_shared()).key != plan.key else None
        priced = merged if merged and merged.cost <= priced.cost * (1 + 1e-12) else priced
        self.best, self._current = _better_of(self.best, priced), _better_of(self._current, priced)
        if len(priced.plan.stretches) > 1:
            self._best_with_branches = _better_of(self._best_with_branches, priced)
        return True

    def _report(self, work: int) -> None:
        """How many searches it will take is not known, so each does a share of what is left."""
        self._work += work
        self._bundles.progress(STAGE, 1 - math.exp(-2 * self._work / self._usual_work))


def _better_of(old: PricedPlan | None, new: PricedPlan) -> PricedPlan:
    return old if old and rank_of(old) * (1 - _BETTER) <= rank_of(new) else new
