"""The cheapest tree from one cell to a few others, by the recurrence of Dreyfus and Wagner.

A tree from a cell to a set of sites runs to a junction, and there splits into trees to two parts of the set. So its
cost from every cell is one backward sweep, which starts on each cell at the least sum of two parts' costs. A set is a
number with a bit for each site but the root.

Sweeps round down, so they only give bounds. The tree itself comes from true weights, in two more steps:

1. From the whole set down, find the edges and the junctions that can belong to a tree within a limit. They are few.
2. From single sites up, work the recurrence again on those alone.

Where branches meet, each must use a heading that is not closed there, so that no mode jumps a line. That holds for all
their ends but two kinds: the end of a single site's branch, and the start of the whole set's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from corridor_db.arrays import Floats, Ints
from corridor_db.machine import free_memory
from corridor_db.progress import Reporter
from corridor_db.search.bounds.lanes import FAR, LANES
from corridor_db.search.edges import Edges, edges_among
from corridor_db.search.exact import Exact, LocalWeights
from corridor_db.search.graph import Graph
from corridor_db.search.sites.cells import ALL_OPEN, CellSweep, Choices, Closed, TileCounts, are_open, terminals_on
from corridor_db.search.solve import FIRST_SLACK, SLACK_GROWTH, quantum_for, tie_weight_for

# Where more edges than this tie for a place in the tree, it is left unproven.
_MOST_EDGES, _BYTES_AN_EDGE = 12_000_000, 250
_STAGE = "Trying every tree"


class Branch(NamedTuple):
    start: int
    """A cell, as is `end`."""
    end: int
    edges: Ints
    cost: float


class _TooManyTiesError(Exception):
    pass


class _Band:
    """The edges on which the first branch of a set's tree can run, from any of some cells."""

    def __init__(
        self, graph: Graph, edges: Edges, starts: Ints, tie_weight: float, closed: tuple[Closed, Closed]
    ) -> None:
        """`closed` has the headings on which the branch may not start, and those on which it may not end."""
        self._graph, self._edges, self._weights = graph, edges, edges["cost"] + tie_weight * edges["tie"].astype(float)
        self._terminals = np.unique(np.r_[edges["source"], edges["target"], terminals_on(graph, starts).ravel()])
        self._tails, self._heads = (np.searchsorted(self._terminals, edges[end]) for end in ("source", "target"))
        cells, headings = np.divmod(self._terminals, len(graph.kit.headings))
        self._centres = np.flatnonzero(headings < graph.kit.directions)
        self.cells, self._cell_of = np.unique(cells[self._centres], return_inverse=True)
        """Those on which it can start or end."""
        self._may_start, self._may_end = (are_open(graph, mask, self._terminals[self._centres]) for mask in closed)

    def spread(self, starts: Floats, *, backward: bool) -> Floats:
        """Given the cost at which each of its cells starts, their cheapest costs. Backward, the way is kept too."""
        is_first, is_last = (self._may_end, self._may_start) if backward else (self._may_start, self._may_end)
        count, offsets = len(self._terminals), np.where(is_first, starts[self._cell_of], np.inf)
        first = self._centres[offsets < np.inf]
        tails, heads = (self._heads, self._tails) if backward else (self._tails, self._heads)
        weights = np.r_[self._weights if backward else self._edges["cost"], offsets[offsets < np.inf]]
        # One more node leads to every start. Of two pieces between the same terminals, the cheaper one stays.
        pairs = np.r_[tails, np.full(len(first), count)] * (count + 1) + np.r_[heads, first]
        order = np.lexsort((weights, pairs))
        self._pairs, firsts = np.unique(pairs[order], return_index=True)
        self._edge_of = order[firsts]
        # Older versions of scipy take only indices of 32 bits.
        places = tuple(part.astype(np.int32) for part in np.divmod(self._pairs, count + 1))
        matrix = sparse.csr_array((weights[self._edge_of], places), (count + 1,) * 2)
        self._costs, self._next = dijkstra(matrix, indices=count, return_predecessors=True)
        least = np.full(len(self.cells), np.inf)
        np.minimum.at(least, self._cell_of[is_last], self._costs[self._centres[is_last]])
        return least

    def branch_from(self, cell: int) -> Branch:
        """After a backward `spread`."""
        centres, count = self._centres[(self.cells[self._cell_of] == cell) & self._may_start], len(self._terminals)
        nodes = [int(centres[self._costs[centres].argmin()])]
        while self._next[nodes[-1]] != count:
            nodes.append(int(self._next[nodes[-1]]))
        pairs = np.array(nodes[1:], np.int64) * (count + 1) + np.array(nodes[:-1], np.int64)
        edges = self._edges[self._edge_of[np.searchsorted(self._pairs, pairs)]]
        end = int(self._terminals[nodes[-1]]) // len(self._graph.kit.headings)
        return Branch(cell, end, edges["id"], float(edges["cost"].sum()))


def bytes_for(graph: Graph, sites: int) -> int:
    """For each set, a bound on every cell. A few more arrays of that size come and go."""
    return 4 * ((1 << sites - 1) + 4) * (graph.rows + LANES) * (graph.columns + LANES)


class ExactTree:
    """Making one finds it. `known` is what some tree costs, and must be above 0."""

    def __init__(self, graph: Graph, cells: Choices, closed: Closed, known: float, progress: Reporter) -> None:
        self._closed = closed
        self._graph, self._progress, self._roots, self._sites = graph, progress, np.array(cells[0]), cells[1:]
        self._quantum, self._all = quantum_for(2 * known), 2 ** len(self._sites) - 1
        self._sweep = CellSweep(graph, self._quantum, progress.tick, backward=True)
        most = int(known * (1 + 1e-6) / self._quantum) + 1
        whole = TileCounts(
            0, 0, np.empty([-(-size // LANES) * LANES for size in (graph.rows, graph.columns)], np.uint32)
        )
        self._bounds: dict[int, TileCounts] = {}
        for sites in range(1, self._all + 1):
            progress(_STAGE, (sites - 1) / (self._all + len(cells)))
            at_start, at_end = self._closed_to(sites)
            self._bounds[sites] = TileCounts(
                0, 0, self._sweep.spread(self._starts(sites), most, at_end, at_start).over(whole)
            )
        bound = int(self._bound_on(self._all, self._roots).min())
        self.lower_bound = bound * self._quantum
        self.branches: list[Branch] | None = None
        """From the root outwards. None if too many trees tie."""
        # Each edge loses up to a quantum to rounding.
        slack = int(bound * FIRST_SLACK) + graph.rows + graph.columns
        try:
            while (tree := self._within((bound + slack) * self._quantum)) is None:
                slack *= SLACK_GROWTH
            self.branches = tree
        except _TooManyTiesError:
            pass
        progress(_STAGE, 1)

    def _closed_to(self, sites: int) -> tuple[Closed, Closed]:
        """The headings on which the first branch of a set's tree may not start, and those on which it may not end."""
        return ALL_OPEN if sites == self._all else self._closed, ALL_OPEN if sites.bit_count() == 1 else self._closed

    def _bound_on(self, sites: int, cells: Ints) -> Ints:
        return self._bounds[sites].at(*np.divmod(cells, self._graph.columns))

    def _starts(self, sites: int) -> TileCounts:
        """The least cost of a tree that splits at once on each cell."""
        if sites.bit_count() == 1:
            return TileCounts.zero_on(self._sites[sites.bit_length() - 1], self._graph)
        least, both = np.full_like(self._bounds[1].values, FAR), np.empty_like(self._bounds[1].values)
        for first, second in _splits(sites):
            np.add(self._bounds[first].values, self._bounds[second].values, out=both)
            np.minimum(least, both, out=least)
        return TileCounts(0, 0, least)

    def _within(self, limit: float) -> list[Branch] | None:
        bands = self._bands(limit)
        costs: dict[int, Floats] = {}

        def cost_of(sites: int, cells: Ints) -> Floats:
            if sites not in bands:
                return np.full(len(cells), np.inf)
            places = np.minimum(np.searchsorted(bands[sites].cells, cells), len(bands[sites].cells) - 1)
            return np.where(bands[sites].cells[places] == cells, costs[sites][places], np.inf)

        def split_costs(sites: int, cells: Ints) -> Iterator[Floats]:
            return (cost_of(first, cells) + cost_of(second, cells) for first, second in _splits(sites))

        def branches(sites: int, cell: int) -> Iterator[Branch]:
            if len((branch := bands[sites].branch_from(cell)).edges):
                yield branch
            if sites.bit_count() > 1:
                for part in list(_splits(sites))[np.argmin(list(split_costs(sites, np.array([branch.end]))))]:
                    yield from branches(part, branch.end)

        for sites, band in sorted(bands.items()):
            self._progress.tick()
            ends = np.where(
                (sites.bit_count() == 1) & np.isin(band.cells, self._sites[sites.bit_length() - 1]), 0, np.inf
            )
            for each in split_costs(sites, band.cells):
                ends = np.minimum(ends, each)
            costs[sites] = band.spread(ends, backward=True)
        if (totals := cost_of(self._all, self._roots)).min() > limit:
            return None
        return list(branches(self._all, int(self._roots[totals.argmin()])))

    def _bands(self, limit: float) -> dict[int, _Band]:
        graph, quantum, bands = self._graph, self._quantum, {}
        budget = min(_MOST_EDGES, free_memory(held=graph.costs.nbytes) // _BYTES_AN_EDGE)
        # For each set, the cells on which its tree can start, each with a bound on the cost of all the rest.
        offers: dict[int, list[tuple[Ints, Floats]]] = {self._all: [(self._roots, np.zeros(len(self._roots)))]}
        for sites in range(self._all, 0, -1):
            if sites not in offers:
                continue
            cells, rest = map(np.concatenate, zip(*offers[sites], strict=True))
            order = np.lexsort((rest, cells))
            cells, firsts = np.unique(cells[order], return_index=True)
            rest = rest[order][firsts]

            closed, most = self._closed_to(sites), min(int((limit - rest.min()) / quantum) + 1, FAR - 1)
            guide = self._sweep.guide(self._starts(sites), most, closed[1])
            exact = Exact(graph, LocalWeights(graph), guide, limit, self._progress.tick)
            sources = terminals_on(graph, cells).ravel()
            is_open = are_open(graph, closed[0], sources)
            ids = exact.all_edges(sources[is_open], rest.repeat(graph.kit.directions)[is_open], budget)
            if ids is None:
                raise _TooManyTiesError
            budget -= len(ids)
            band = bands[sites] = _Band(graph, edges_among(graph, ids), cells, tie_weight_for(limit), closed)

            starts = np.full(len(band.cells), np.inf)
            starts[np.searchsorted(band.cells, cells)] = rest
            so_far = band.spread(starts, backward=False)
            for parts in _splits(sites):
                bounds = [self._bound_on(part, band.cells) * quantum for part in parts]
                if (fits := so_far + bounds[0] + bounds[1] <= limit).any():
                    for part, other in zip(parts, bounds[::-1], strict=True):
                        offers.setdefault(part, []).append((band.cells[fits], (so_far + other)[fits]))
        return bands


def _splits(sites: int) -> Iterator[tuple[int, int]]:
    """Each way to part a set in two, once."""
    part = sites
    while part := (part - 1) & sites:
        if part & sites & -sites:
            yield part, sites ^ part
