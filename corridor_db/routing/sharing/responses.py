"""A flat bundle's best response: its cheapest path while all other modes stay where they are.

It may follow any of their stretches, where it pays nothing for length and bends, and it pays for a junction to join
or to leave one. Those are few edges, so the sweep knows nothing of them. Between its runs, its costs are carried along
the stretches here, and it starts again wherever leaving one is cheaper than what it had. All costs are in quanta.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.design.profiles.earthworks import runs_where
from corridor_db.routing.sharing.bundles import Bundles
from corridor_db.routing.sharing.obstacles import Obstacles
from corridor_db.routing.sharing.plan import NEW_STEP, Modes, Path, SharingPlan
from corridor_db.routing.sharing.pricing import PlanPricer
from corridor_db.search.bounds.lanes import FAR
from corridor_db.search.sharing.fields import BEND_QUANTA, FieldSweep, can_hold_junctions

JUNCTION_QUANTA = 2 * BEND_QUANTA
"""What a junction counts as, beside its cost, so that rounding makes none."""
# The sweep first goes on in steps of this share of the usual cost, so that it seldom covers ground twice.
_A_STEP, _EVEN_STEPS = 0.25, 8


class Run(NamedTuple):
    """Steps of one stretch, in a row, that the bundle can follow."""

    path: Path
    weights: Floats
    """What following each adds to the plan's cost."""
    joints: Ints
    stretch: int
    is_whole_at: tuple[bool, bool]
    """Whether it starts where its stretch does, and whether it ends there."""


def find_runs(
    pricer: PlanPricer, bundles: Bundles, obstacles: Obstacles, others: SharingPlan, modes: Modes
) -> list[Run]:
    if not others.paths:
        return []
    every = np.concatenate([stretch.edges for stretch in others.stretches])
    own = obstacles.weigh(modes, every) + sum(pricer.own_weights(mode, every) for mode in modes)
    runs, cuts = [], np.cumsum([len(stretch.edges) for stretch in others.stretches])[:-1]
    for number, ((theirs, edges, steps), weights) in enumerate(zip(others.stretches, np.split(own, cuts), strict=True)):
        # The stretch's centre line moves when it gains a mode, which changes its length in a turn.
        added = bundles.stretch_weights(tuple(sorted(theirs + modes))) - bundles.stretch_weights(theirs)
        weights = (weights + added[edges % len(added)]).clip(0)
        for first, last in runs_where(weights < np.inf):
            path, is_whole_at = Path(edges[first:last], steps[first:last]), (first == 0, last == len(edges))
            runs.append(Run(path, weights[first:last], bundles.joints_of(path.edges), number, is_whole_at))
    return runs


class ResponseSearch:
    def __init__(
        self, bundles: Bundles, obstacles: Obstacles, others: SharingPlan, runs: list[Run], modes: Modes, quantum: float
    ) -> None:
        self._bundles, self._others, self._runs, self._quantum = bundles, others, runs, quantum
        self._bundle = bundles.of(modes)
        self._graph = obstacles.graph_for(self._bundle)
        self._junction = bundles.rules.junction_cost / quantum + JUNCTION_QUANTA
        self._along = [np.concatenate([[0], np.cumsum(np.floor(run.weights / quantum) + 1)]) for run in runs]
        self._may_turn = [can_hold_junctions(bundles.kit, run.joints) for run in runs]
        self._before = [
            [
                number
                for number, other in enumerate(runs)
                if other.is_whole_at[1] and run.is_whole_at[0] and (other.stretch, run.stretch) in others.links
            ]
            for run in runs
        ]

    def find(self, origins: Ints, destinations: Ints, usual: float, most: float) -> Path | None:
        """Find the path, if one costs at most so much. `usual` is about what it will cost."""
        self._origins, sweep = origins, FieldSweep(self._graph, self._quantum, origins, backward=False)
        self._field, most = sweep.costs, min(most / self._quantum, FAR - 1)
        self._entering = [np.full(len(run.joints), np.inf) for run in self._runs]
        self._on = [np.full(len(run.joints), np.inf) for run in self._runs]
        self._start_where_leaving_pays(sweep)
        cost, run, joint = self._cheapest_arrival(destinations)
        for limit in _limits(max(usual / self._quantum, 1024)):
            is_lower = True
            while is_lower:
                sweep.spread(min(limit, cost, most), self._bundles.progress.tick)
                is_lower = self._start_where_leaving_pays(sweep)
                cost, run, joint = self._cheapest_arrival(destinations)
            if limit >= min(cost, most):
                break
        return self._trace(run, joint) if cost <= most else None

    def _start_where_leaving_pays(self, sweep: FieldSweep) -> bool:
        """Carry the field's costs along the runs. Say whether that has lowered any."""
        known = [self._field.at(run.joints) for run in self._runs]
        for number, run in enumerate(self._runs):
            joining = np.where(self._may_turn[number], known[number] + self._junction, np.inf)
            self._entering[number] = np.minimum(joining, self._cost_of_ending(run, 0, self._origins))
        has_changed = True
        while has_changed:
            has_changed = False
            for number, along in enumerate(self._along):
                entering = self._entering[number].copy()
                entering[0] = min([entering[0], *(self._on[before][-1] for before in self._before[number])])
                on = along + np.minimum.accumulate(entering - along)
                has_changed |= bool((on < self._on[number]).any())
                self._on[number] = on
        joints, leaving = self._leaving()
        is_lower = np.floor(leaving) < np.minimum(np.concatenate([np.empty(0), *known]), FAR)
        if is_lower.any():
            sweep.start_at(joints[is_lower], np.floor(leaving[is_lower]))
        return bool(is_lower.any())

    def _leaving(self) -> tuple[Ints, Floats]:
        """List the joints of all runs, and what it costs to have left a stretch at each."""
        costs = (np.where(may, on + self._junction, np.inf) for may, on in zip(self._may_turn, self._on, strict=True))
        return np.concatenate([np.arange(0), *(run.joints for run in self._runs)]), np.concatenate(
            [np.empty(0), *costs]
        )

    def _cost_of_ending(self, run: Run, side: int, terminals: Ints) -> Floats:
        """Give what it costs to start or end at each joint. Only beside modes that do so too is that no junction."""
        costs = np.where(np.isin(run.joints, terminals), self._junction, np.inf)
        modes = self._others.stretches[run.stretch].modes
        if run.is_whole_at[side] and any(self._others.courses[mode][-side] == run.stretch for mode in modes):
            costs[-side] -= self._junction
        return costs

    def _cheapest_arrival(self, destinations: Ints) -> tuple[float, int | None, int]:
        """Give its cost, and a run and a joint of that. If it arrives alone, they are None and a terminal."""
        alone = self._field.at(destinations)
        best: tuple[float, int | None, int] = alone.min(), None, int(destinations[alone.argmin()])
        for number, run in enumerate(self._runs):
            costs = self._on[number] + self._cost_of_ending(run, 1, destinations)
            best = (costs.min(), number, int(costs.argmin())) if costs.min() < best[0] else best
        return best

    def _trace(self, run: int | None, at: int) -> Path:
        """Go back from a joint of a run, or else from a terminal."""
        (joints, leaving), parts = self._leaving(), []
        firsts = np.cumsum([0, *(len(each.joints) for each in self._runs)])
        cheapest = {int(joints[place]): int(place) for place in np.argsort(-leaving)}

        def left_at(terminals: Ints) -> Floats:
            return np.array(
                [np.floor(leaving[cheapest[each]]) if each in cheapest else np.inf for each in terminals.tolist()]
            )

        while True:
            if run is None:
                at, edges = self._field.trace(at, left_at)
                parts.append(Path(self._bundles.in_shared_kit(self._bundle, edges), np.full(len(edges), NEW_STEP)))
                if at in self._origins:
                    break
                run = int(np.searchsorted(firsts, cheapest[at], "right")) - 1
                at = cheapest[at] - int(firsts[run])
            own, entering = self._runs[run], (self._entering[run] - self._along[run])[: at + 1]
            before = min(self._before[run], key=lambda number: self._on[number][-1], default=None)
            is_from_before = before is not None and self._on[before][-1] <= entering.min()
            first = 0 if is_from_before else int(entering.argmin())
            parts.append(Path(own.path.edges[first:at], own.path.steps[first:at]))
            if before is not None and is_from_before:
                run, at = before, len(self._runs[before].joints) - 1
            elif (at := int(own.joints[first])) in self._origins:
                break
            else:
                run = None
        return Path(*map(np.concatenate, zip(*parts[::-1], strict=True)))


def _limits(usual: float) -> Iterator[float]:
    for number in count(1):
        yield usual * _A_STEP * min(number, _EVEN_STEPS) * 2 ** max(number - _EVEN_STEPS, 0)
