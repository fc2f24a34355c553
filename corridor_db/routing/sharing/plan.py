"""A sharing plan: each mode's way over the grid, and which of its steps it shares. Modes go by their numbers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from corridor_db.arrays import Ints

Modes = tuple[int, ...]
"""Some modes, from left to right."""
NEW_STEP = -1


class Path(NamedTuple):
    edges: Ints
    """Of the shared kit."""
    steps: Ints
    """A number for each edge. Modes share an edge only where they have the same number, and else each pays for it."""


class GridStretch(NamedTuple):
    """As many steps in a row as have the same modes."""

    modes: Modes
    edges: Ints
    steps: Ints


class Junction(NamedTuple):
    """Some modes join others at the start of a stretch, or leave them at its end."""

    is_merge: bool
    modes: Modes
    others: Modes
    stretch: int
    """One that all of the `others` are on, next to the junction."""
    is_at_start: bool
    """Of that stretch."""


@dataclass(frozen=True, eq=False)
class SharingPlan:
    paths: Mapping[int, Path]
    """While a plan is being made, it lacks some modes."""

    def without(self, modes: Iterable[int]) -> Self:
        return type(self)({mode: path for mode, path in self.paths.items() if mode not in set(modes)})

    def numbered(self, edges: Ints, steps: Ints | None = None) -> Path:
        """Give each `NEW_STEP`, or by default every edge, a number that no step of this plan has."""
        fresh = 1 + max((int(path.steps.max()) for path in self.paths.values()), default=0) + np.arange(len(edges))
        return Path(edges, fresh if steps is None else np.where(steps == NEW_STEP, fresh, steps))

    def with_path(self, modes: Modes, edges: Ints, steps: Ints | None = None) -> Self:
        """Lay some modes together along these edges."""
        return type(self)({**self.paths, **dict.fromkeys(modes, self.numbered(edges, steps))})

    def all_shared(self) -> Self:
        """Let modes share every edge that they have in common."""
        known = np.unique(np.concatenate([path.edges for path in self.paths.values()]))
        return type(self)({mode: Path(edges, np.searchsorted(known, edges)) for mode, (edges, _) in self.paths.items()})

    def all_apart(self) -> Self:
        """Keep every mode where it is, and let it share nothing."""
        plan = type(self)({})
        for mode, path in self.paths.items():
            plan = plan.with_path((mode,), path.edges)
        return plan

    @cached_property
    def key(self) -> tuple[tuple[Modes, bytes], ...]:
        """It is equal for plans that differ only in the numbers of their steps."""
        return tuple((stretch.modes, stretch.edges.tobytes()) for stretch in self.stretches)

    @property
    def stretches(self) -> Sequence[GridStretch]:
        """In an order in which each mode travels its own, as far as there is one."""
        return self._network[0]

    @property
    def courses(self) -> Mapping[int, Sequence[int]]:
        """For each mode, the numbers of its stretches from its origin."""
        return self._network[1]

    @property
    def has_sharing(self) -> bool:
        return any(len(stretch.modes) > 1 for stretch in self.stretches)

    @cached_property
    def links(self) -> set[tuple[int, int]]:
        """The pairs of stretches that some mode travels one after the other."""
        return {pair for course in self.courses.values() for pair in pairwise(course)}

    @cached_property
    def junctions(self) -> list[Junction]:
        """Where three stretches merge into one there are two. Modes that only start or end side by side have none."""
        junctions = []
        for arriving, leaving in self._nodes():
            come, go = ([self.stretches[number].modes for number in side] for side in (arriving, leaving))
            for is_merge, side, bundles, far in (True, arriving, come, go), (False, leaving, go, come):
                # Modes that start on a stretch join it there, and those that end on one leave it.
                at_their_end = tuple(sorted(set().union(*far) - set().union(*bundles)))
                main, *rest = sorted(side, key=lambda number: -len(self.stretches[number].modes))
                movers = [self.stretches[number].modes for number in rest] + ([at_their_end] if at_their_end else [])
                junctions += [
                    Junction(is_merge, each, self.stretches[main].modes, main, not is_merge) for each in movers
                ]
        return junctions

    def _nodes(self) -> list[tuple[list[int], list[int]]]:
        """Find the places where stretches meet, each with those that arrive and those that leave."""
        nodes: list[tuple[set[int], set[int]]] = []
        for before, after in sorted(self.links):
            met = [node for node in nodes if before in node[0] or after in node[1]]
            nodes = [node for node in nodes if node not in met]
            nodes.append(({before}.union(*(node[0] for node in met)), {after}.union(*(node[1] for node in met))))
        return [(sorted(arriving), sorted(leaving)) for arriving, leaving in nodes]

    @cached_property
    def _network(self) -> tuple[list[GridStretch], dict[int, list[int]]]:
        paths = dict(sorted(self.paths.items()))
        users = {mode: np.zeros(len(path.steps), np.int64) for mode, path in paths.items()}
        goers = {mode: np.zeros(len(path.steps) - 1, np.int64) for mode, path in paths.items()}
        pairs = {mode: (path.steps[:-1] << 32) + path.steps[1:] for mode, path in paths.items()}
        # As bits: the modes on each step, and those that go from it to the next.
        for mode, path in paths.items():
            for other, theirs in paths.items():
                users[mode] |= np.isin(path.steps, theirs.steps) << other
                goers[mode] |= np.isin(pairs[mode], pairs[other]) << other
        stretches, starts = dict[int, GridStretch](), dict[int, list[int]]()
        for mode, (edges, steps) in paths.items():
            cuts = 1 + np.flatnonzero((users[mode][:-1] != goers[mode]) | (users[mode][1:] != goers[mode]))
            for first, last in pairwise([0, *cuts.tolist(), len(steps)]):
                modes = tuple(other for other in paths if users[mode][first] >> other & 1)
                stretches.setdefault(int(steps[first]), GridStretch(modes, edges[first:last], steps[first:last]))
                starts.setdefault(mode, []).append(int(steps[first]))
        order = _in_order_of_travel(list(starts.values()))
        courses = {mode: list(map(order.index, firsts)) for mode, firsts in starts.items()}
        return [stretches[first] for first in order], courses


def _in_order_of_travel(courses: list[list[int]]) -> list[int]:
    """Merge lists into one that keeps the order of each. Where two disagree, the first decides."""
    order: list[int] = []
    while courses := [rest for course in courses if (rest := [each for each in course if each not in order])]:
        ready = (course[0] for course in courses if not any(course[0] in other[1:] for other in courses))
        order.append(next(ready, courses[0][0]))
    return order
