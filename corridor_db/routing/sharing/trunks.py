"""Placing junctions: a trunk with the approaches of its modes, and their ways on from it.

The fields of two bundles that are to merge are added up, and the merged bundle's sweep starts from that sum. The same
goes backwards for those that fork. Where a trunk's field and the sum of its branches are cheapest together, it ends.
That places all its junctions exactly, but does not keep its branches clear of one another. All costs are in quanta.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.routing.sharing.bundles import Bundle, Bundles
from corridor_db.routing.sharing.ends import ModeEnds
from corridor_db.routing.sharing.obstacles import Obstacles
from corridor_db.routing.sharing.plan import GridStretch, Modes, Path, SharingPlan
from corridor_db.routing.sharing.pricing import PlanPricer
from corridor_db.routing.sharing.responses import JUNCTION_QUANTA
from corridor_db.search.bounds.lanes import FAR, Counts
from corridor_db.search.sharing.fields import CostField, FieldSweep, can_hold_junctions, sum_of_fields

_Leg = tuple[Modes, Ints]
"""Some modes, and edges of the shared kit that they share."""
# A junction may move until an approach costs this share of the trunk more.
_REACH = 0.5


class _Approach(NamedTuple):
    """A bundle's cost to every terminal from its origins, or from every terminal to its destinations."""

    bundle: Bundle
    field: CostField
    splits: Sequence[Sequence["_Approach"]]
    """Each is a way to make it up of smaller bundles."""


class _Trunk(NamedTuple):
    quanta: float
    legs: list[_Leg]
    """Each mode's are in the order in which it travels them."""


class TrunkSearch:
    def __init__(self, bundles: Bundles, ends: ModeEnds, pricer: PlanPricer, quantum: float) -> None:
        self._bundles, self._ends, self._pricer, self._quantum = bundles, ends, pricer, quantum
        self._junction = int(min(bundles.rules.junction_cost / quantum + JUNCTION_QUANTA, FAR))

    def find_trees(self, most: float) -> Iterator[SharingPlan]:
        """Yield plans in which neighbours merge into trunks, and then fork. They are the best such plan of up to `most`
        in cost, and the best with one trunk for all.
        """
        bundles, ends, nothing = self._bundles, self._ends, Obstacles(self._bundles, ())

        @cache
        def approach(modes: Modes, side: int) -> _Approach:
            splits = [[approach(part, side) for part in split] for split in self._splits_of(modes, side)]
            return self._spread(nothing, modes, ends.terminals(modes, side), splits, side, most)

        @cache
        def trunk(modes: Modes) -> _Trunk:
            splits = [[approach(part, 1) for part in split] for split in self._splits_of(modes, 1)]
            return self._best_end(approach(modes, 0), ends.terminals(modes, 1), splits)

        @cache
        def best(modes: Modes) -> _Trunk:
            halves = ((best(modes[:cut]), best(modes[cut:])) for cut in range(1, len(modes)))
            apart = (_Trunk(left.quanta + right.quanta, left.legs + right.legs) for left, right in halves)
            return min([trunk(modes), *apart], key=lambda each: each.quanta)

        found = [best(bundles.every), trunk(bundles.every)]
        # The caches refer to one another, and would hold every field until the next garbage collection.
        approach.cache_clear()
        for each in found:
            if each.quanta < FAR:
                yield _with_legs(SharingPlan({}), each.legs, {})

    def relay(self, plan: SharingPlan, number: int) -> SharingPlan | None:
        """Lay one stretch again, with those that lead straight to it and from it. All others stay."""
        stretch = plan.stretches[number]
        obstacles = Obstacles(self._bundles, [*self._pricer.strips_of(plan.without(stretch.modes)).items()])
        sides = [self._branches(plan, number, side) for side in (0, 1)]
        trunk_cost = self._cost_of(stretch)
        total = trunk_cost + sum(self._cost_of(plan.stretches[each]) for side in sides for each in side)
        total += sum(map(len, sides)) * self._bundles.rules.junction_cost
        terminals, splits = [], []
        for side, branches in enumerate(sides):
            approaches = []
            for each in branches:
                branch, limit = plan.stretches[each], self._cost_of(plan.stretches[each]) + _REACH * trunk_cost
                far = self._far_terminals(plan, each, side, obstacles)
                approaches.append(self._spread(obstacles, branch.modes, far, [], side, limit))
            splits.append([approaches] if approaches else [])
            terminals.append(np.arange(0) if approaches else self._far_terminals(plan, number, side, obstacles))
        forward = self._spread(obstacles, stretch.modes, terminals[0], splits[0], 0, 1.01 * total)
        found = self._best_end(forward, terminals[1], splits[1])
        replaced = {number, *sides[0], *sides[1]}
        kept = {}
        for mode in stretch.modes:
            steps = np.concatenate([plan.stretches[each].steps for each in plan.courses[mode] if each in replaced])
            first, last = (int(np.flatnonzero(plan.paths[mode].steps == steps[at])[0]) for at in (0, -1))
            kept[mode] = first, last + 1
        return _with_legs(plan, found.legs, kept) if found.quanta < FAR else None

    def _splits_of(self, modes: Modes, side: int) -> list[tuple[Modes, Modes]]:
        """Modes that have a point in common do not come apart on the way from it, where they would overlap."""
        splits = [(modes[:cut], modes[cut:]) for cut in range(1, len(modes))]
        ends = [self._ends.of[mode][side] for mode in modes]
        points = [set(end.modes) for end in ends if not end.asked.sites]
        whole = [split for split in splits if not any(all(each & set(part) for part in split) for each in points)]
        return whole or ([] if len(self._ends.terminals(modes, side)) else splits)

    def _branches(self, plan: SharingPlan, number: int, side: int) -> list[int]:
        """List the stretches that merge into this one, or for the side 1, that it forks into.

        If other modes meet it there too, or some of its own end there, that junction stays and there are none.
        """
        modes = plan.stretches[number].modes
        branches = sorted(link[side] for link in plan.links if link[1 - side] == number)
        is_plain = sorted(mode for each in branches for mode in plan.stretches[each].modes) == list(modes)
        is_plain &= all(link[1 - side] == number for link in plan.links if link[side] in branches)
        return branches if is_plain else []

    def _far_terminals(self, plan: SharingPlan, number: int, side: int, obstacles: Obstacles) -> Ints:
        """List where a stretch may start, or for the side 1, end: at its modes' ends, or else just where it does."""
        modes, edges, _ = plan.stretches[number]
        own = np.array([self._bundles.graph.ends_of(edges)[side]])
        if any(link[1 - side] == number for link in plan.links):
            return own
        terminals = self._ends.terminals(modes, side)
        return np.union1d(own, terminals[obstacles.are_clear(modes, terminals)])

    def _cost_of(self, stretch: GridStretch) -> float:
        own = sum(float(self._pricer.own_weights(mode, stretch.edges).sum()) for mode in stretch.modes)
        crossings = len(stretch.modes) * (self._bundles.rules.crossing_cost or 0)
        return own + crossings + self._bundles.stretch_cost(stretch.modes, stretch.edges)

    def _spread(
        self,
        obstacles: Obstacles,
        modes: Modes,
        starts: Ints,
        splits: Sequence[Sequence[_Approach]],
        side: int,
        limit: float,
    ) -> _Approach:
        bundle = self._bundles.of(modes)
        sweep = FieldSweep(obstacles.graph_for(bundle), self._quantum, starts, backward=bool(side))
        for split in splits:
            sweep.start_everywhere(self._summed(split))
        spare = 64 * JUNCTION_QUANTA + sum(sweep.graph.costs.shape[1:]) * 4
        return _Approach(bundle, sweep.spread(limit / self._quantum + spare, self._bundles.progress.tick), splits)

    def _summed(self, split: Sequence[_Approach]) -> Counts:
        return sum_of_fields([part.field for part in split], self._junction)

    def _summed_at(self, split: Sequence[_Approach], terminals: Ints) -> Floats:
        total = sum((part.field.at(terminals) for part in split), np.zeros(len(terminals)))
        return np.where(
            can_hold_junctions(self._bundles.kit, terminals), total + (len(split) - 1) * self._junction, np.inf
        )

    def _best_end(self, trunk: _Approach, destinations: Ints, splits: Sequence[Sequence[_Approach]]) -> _Trunk:
        """End a trunk on one of the destinations, or where it forks in one of these ways."""
        options: list[tuple[float, int, Sequence[_Approach]]] = []
        if len(destinations):
            costs = trunk.field.at(destinations)
            options.append((costs.min(), int(destinations[costs.argmin()]), ()))
        for split in splits:
            total = self._summed(split)
            place = int(np.add(total, trunk.field.values, out=total).argmin())
            options.append((float(total.flat[place]), trunk.field.terminal_at(place), split))
        quanta, terminal, split = min(options, key=lambda option: option[0], default=(np.inf, 0, ()))
        if quanta >= FAR:
            return _Trunk(np.inf, [])
        return _Trunk(quanta, [leg for part in (trunk, *split) for leg in self._trace(part, terminal)])

    def _trace(self, approach: _Approach, terminal: int) -> list[_Leg]:
        def started_at(terminals: Ints) -> Floats:
            sums = [self._summed_at(split, terminals) for split in approach.splits]
            return np.asarray(np.min([np.full(len(terminals), np.inf), *sums], axis=0))

        start, edges = approach.field.trace(terminal, started_at)
        own, at = [(approach.bundle.modes, self._bundles.in_shared_kit(approach.bundle, edges))], np.array([start])
        if start in approach.field.guide.starts:
            return own
        split = min(approach.splits, key=lambda each: self._summed_at(each, at)[0])
        further = [leg for part in split for leg in self._trace(part, start)]
        return own + further if approach.field.is_backward else further + own


def _with_legs(plan: SharingPlan, legs: Sequence[_Leg], replaced: dict[int, tuple[int, int]]) -> SharingPlan:
    """Put each mode's legs in the place of a range of its steps, or else make them its path."""
    whole = plan.numbered(np.concatenate([edges for _, edges in legs]))
    paths = dict(plan.paths)
    for mode in {mode for modes, _ in legs for mode in modes}:
        is_own = np.repeat([mode in modes for modes, _ in legs], [len(edges) for _, edges in legs])
        old, (first, last) = plan.paths.get(mode, whole), replaced.get(mode, (0, len(whole.edges)))
        parts = zip(old, whole, strict=True)
        paths[mode] = Path(*(np.concatenate([was[:first], new[is_own], was[last:]]) for was, new in parts))
    return SharingPlan(paths)
