"""A good tree for any number of sites: a spanning tree of separate corridors, improved by two kinds of change.

- A branch lets go of its start, and takes hold wherever the rest of the tree is cheapest to come from.
- Two or three branches that meet are replaced by the best three that meet in one junction.

Sweeps propose each change. It is kept only if the true routes of the whole tree then cost less.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.progress import Reporter
from corridor_db.search.bounds.lanes import FAR
from corridor_db.search.edges import edges_among
from corridor_db.search.graph import Graph
from corridor_db.search.sites.cells import ALL_OPEN, CellSweep, Choices, Closed, TileCounts, are_open, terminals_on
from corridor_db.search.sites.exact_tree import Branch
from corridor_db.search.solve import find_route, quantum_for

Parents = dict[int, int]
"""For the cell on which each branch ends, the cell on which it starts."""

# A change must promise to save this share of the branches that it replaces.
_WORTHWHILE = 2e-4
_MOST_ROUNDS, _KEPT_PATCHES = 12, 24
# A junction is looked for where none of its branches costs over this share of those that they replace.
_LONGEST_ARM = 0.8


class _Node(NamedTuple):
    """A cell on which a branch starts or ends."""

    cell: int
    closed: int
    """A bit for each direction that the branch may not use there, because it meets another."""


class GrownTree:
    """Making one joins the sites, each time by the cheapest corridor from one that is joined to one that is not."""

    def __init__(self, graph: Graph, cells: Choices, closed: Closed, progress: Reporter) -> None:
        self._graph, self._closed, self._progress = graph, closed, progress
        self._sites: list[int] = []
        """The cell on which each site was first met, from the root."""
        self._routes: dict[tuple[_Node, _Node], Branch] = {}
        self._parents: Parents = {}
        self.unjoined = list(cells[1:])
        """Those that it found no way to."""
        is_spanning, no_joints = True, list[int]()
        while self.unjoined:
            progress("Joining the sites", 1 - len(self.unjoined) / len(cells))
            ends = [_Node(cell, 0) for choices in self.unjoined for cell in choices]
            joined = [site for site in self._sites or cells[0] if site not in no_joints]
            branch = self._search([self._node(site, is_joint=bool(self._parents)) for site in joined], ends)
            parents = self._parents | {branch.end: branch.start} if branch else None
            # A lane may leave a branch at an angle that no corridor can turn through.
            if branch is None and self._parents:
                is_spanning, (along, owners) = False, self._along(self._parents)
                starts = [self._node(cell, is_joint=True) for cell in np.setdiff1d(along, no_joints).tolist()]
                if branch := self._search(starts, ends):
                    parents = _attached(self._parents, branch.end, branch.start, int(owners[along == branch.start][0]))
            if branch is None or parents is None:
                break
            if self._cost_of(parents) == math.inf:
                # The branch that is there already cannot come in on a heading on which it could meet another.
                no_joints.append(branch.start)
                continue
            self._parents, self._sites = parents, [*(self._sites or [branch.start]), branch.end]
            self.unjoined = [choices for choices in self.unjoined if branch.end not in choices]
        progress("Joining the sites", 1)
        self.spanning_cost = self.cost if is_spanning else None
        """None if separate corridors cannot join them."""

    @property
    def cost(self) -> float:
        return self._cost_of(self._parents)

    @property
    def branches(self) -> list[Branch]:
        """From the root outwards."""
        return [self._route(self._parents, end) for end in _below(self._parents, self._sites[0])]

    def improve(self) -> None:
        self._quantum = quantum_for(2 * self.cost)
        self._sweeps = [
            CellSweep(self._graph, self._quantum, self._progress.tick, backward=way) for way in (False, True)
        ]
        self._patches: dict[tuple[int, bool], tuple[int, TileCounts]] = {}
        tried: set[tuple[int, ...]] = set()
        for number in range(_MOST_ROUNDS):
            before, nodes = self.cost, list(_below(self._parents, self._sites[0]))
            for place, node in enumerate([self._sites[0], *nodes]):
                self._progress("Improving the tree", 1 - 0.5**number * (1 - place / len(nodes) / 2))
                if node in self._parents:
                    self._exchange(node)
                while star := next((star for star in self._stars_at(node) if star not in tried), None):
                    tried.add(star)
                    self._join_in_one(node, *star)
            if self.cost > before * (1 - _WORTHWHILE):
                break
        self._progress("Improving the tree", 1)
        del self._sweeps, self._patches

    def _exchange(self, node: int) -> None:
        moving = {node, *_below(self._parents, node)}
        rest = {end: start for end, start in self._parents.items() if end not in moving}
        if not rest:
            return
        now, (cells, owners) = self._route(self._parents, node).cost, self._along(rest)
        costs = self._patch(node, now, backward=True).at(*np.divmod(cells, self._graph.columns))
        best = int(costs.argmin())
        if costs[best] * self._quantum < now * (1 - _WORTHWHILE) and cells[best] not in moving:
            self._try(_attached(self._parents, node, int(cells[best]), int(owners[best])))

    def _stars_at(self, node: int) -> Iterator[tuple[int, int, int]]:
        """A start and two ends that branches join through this node."""
        children = [end for end, start in self._parents.items() if start == node]
        if node not in self._sites and len(children) == 2:
            yield self._parents[node], children[0], children[1]
            return
        yield from ((node, *pair) for pair in combinations(children, 2))
        yield from ((self._parents[node], node, child) for child in children if node in self._parents)

    def _join_in_one(self, node: int, start: int, *ends: int) -> None:
        now = sum(self._route(self._parents, end).cost for end in {*ends, node} - {start})
        frame = self._patch(start, now * _LONGEST_ARM, backward=False)
        total = frame.values.astype(np.int64)
        for end in ends:
            total += self._patch(end, now * _LONGEST_ARM, backward=True).over(frame)
        row, column = divmod(int(total.argmin()), total.shape[1])
        junction = (frame.top + row) * self._graph.columns + frame.left + column
        is_taken = junction in (*self._parents, self._sites[0]) and junction not in (start, node, *ends)
        if total.min() * self._quantum < now * (1 - _WORTHWHILE) and not is_taken:
            changed = self._parents | dict.fromkeys(ends, junction)
            self._try(changed if junction == start else changed | {junction: start})

    def _try(self, parents: Parents) -> None:
        """Keep a change if it is cheaper, without the junctions at which it no longer forks."""
        while spare := [end for end in parents if end not in self._sites and list(parents.values()).count(end) < 2]:
            start = parents.pop(spare[0])
            parents = {end: start if parent == spare[0] else parent for end, parent in parents.items()}
        if self._cost_of(parents) < self.cost:
            self._parents = parents

    def _patch(self, cell: int, cost: float, *, backward: bool) -> TileCounts:
        """The costs to a cell, or from it, at least as far as `cost`."""
        limit, kept = min(int(cost / self._quantum) + 1, FAR - 1), self._patches.pop((cell, backward), None)
        if kept is None or kept[0] < limit:
            start = TileCounts.zero_on([cell], self._graph)
            kept = limit, self._sweeps[backward].spread(start, limit, ALL_OPEN, self._closed)
        self._patches = dict([*list(self._patches.items())[-_KEPT_PATCHES:], ((cell, backward), kept)])
        return kept[1]

    def _along(self, parents: Parents) -> tuple[Ints, Ints]:
        """The cells on whose centres the branches can be cut, each with the end of its branch."""
        graph, nodes = self._graph, []
        for end in parents:
            terminals = edges_among(graph, self._route(parents, end).edges)["source"]
            terminals = terminals[terminals % len(graph.kit.headings) < graph.kit.directions]
            nodes.append(np.append(terminals[are_open(graph, self._closed, terminals)] // len(graph.kit.headings), end))
        return np.concatenate(nodes), np.repeat(list(parents), list(map(len, nodes)))

    def _cost_of(self, parents: Parents) -> float:
        return sum(self._route(parents, end).cost for end in parents)

    def _node(self, cell: int, *, is_joint: bool) -> _Node:
        return _Node(cell, int(self._closed.flat[cell]) if is_joint and self._closed.size else 0)

    def _route(self, parents: Parents, end: int) -> Branch:
        """The branch of a tree that leads to `end`."""
        start, forks = parents[end], list(parents.values())
        key = (
            self._node(start, is_joint=start in parents or forks.count(start) > 1),
            self._node(end, is_joint=end in forks),
        )
        if key not in self._routes:
            self._routes[key] = self._search([key[0]], [key[1]]) or Branch(start, end, np.arange(0), math.inf)
        return self._routes[key]

    def _search(self, starts: Sequence[_Node], ends: Sequence[_Node]) -> Branch | None:
        graph = self._graph

        def terminals_of(nodes: Sequence[_Node]) -> Ints:
            cells, closed = np.array(sorted(nodes), np.int64).reshape(-1, 2).T
            return np.asarray(terminals_on(graph, cells)[closed[:, None] >> np.arange(graph.kit.directions) & 1 == 0])

        sources, targets = terminals_of(starts), terminals_of(ends)
        if not len(sources) or not len(targets):
            return None
        search = find_route(graph, sources, targets, self._progress.muted())
        if not len(search.route):
            return None
        start, end = (terminal // len(graph.kit.headings) for terminal in graph.ends_of(search.route))
        key = _Node(start, dict(starts)[start]), _Node(end, dict(ends)[end])
        self._routes[key] = Branch(start, end, search.route, search.optimum)
        return self._routes[key]


def _below(parents: Parents, node: int) -> Iterator[int]:
    """The nodes beyond one, each before those beyond it."""
    for end, start in parents.items():
        if start == node:
            yield end
            yield from _below(parents, end)


def _attached(parents: Parents, node: int, cell: int, owner: int) -> Parents:
    """With the branch to `node` starting on a cell of the branch to `owner`."""
    if cell in parents or cell in parents.values():
        return parents | {node: cell}
    return parents | {cell: parents[owner], owner: cell, node: cell}
