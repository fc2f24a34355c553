"""The cheapest profile along a route's pieces, on the levels and by the model of the search.

Each piece climbs a whole number of levels at one grade, and is priced at its stations.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.terrain import EARTH
from corridor_db.machine import require_memory
from corridor_db.search.crossed import PASSAGE
from corridor_db.search.heights.flat import Common, surface_weight
from corridor_db.search.heights.lattice import Pieces, ground_on_edge, passages_of
from corridor_db.search.heights.works import (
    Rates,
    StationGround,
    cheapest,
    is_clear,
    rounded,
    side_slope,
    slope_and_wall,
    under_formation,
)
from corridor_db.search.jit import helper, kernel

_EDGES_A_CALL = 32
# Among profiles of one cost, as in a tunnel, the most even wins. For that, a metre that rises one level also counts
# this share of a level of earthworks, and steeper or gentler ones in proportion to the square.
_EVENNESS = 1e-4


class RouteEdges(NamedTuple):
    """A route's edges, as the plain arrays that kernels take. Each has one entry an edge, but for the passages."""

    cells: Ints
    """Numbered as `station_at` takes them."""
    numbers: Ints
    """Of their pieces."""
    surface_weights: Floats
    first_passage: Ints
    passages: Floats
    """Of all edges in turn, as `passages_of` gives them."""


class Part(NamedTuple):
    """The edges of a route along which a mode has the same neighbours. All parts have the same levels and climbs."""

    pieces: Pieces
    first: int
    last: int
    """The edge after its own."""


class RouteWorks(NamedTuple):
    """What is built at each station, for each of its metres. Heights are in levels."""

    kinds: Ints
    costs: Floats
    grounds: Floats
    """(stations, 2): under the left and the right edge."""
    areas: Floats
    """(stations, 2): of cut and of fill, in metres times levels."""
    sides: Floats
    """(3, stations, 2): each side's reach in metres, and the heights of its wall and its toe."""
    spread: Floats
    """What the land under its slopes costs."""
    land_saved: Floats
    """By a tunnel."""


@kernel()
def edges_of_route(common: Common, pieces: Pieces, columns: Ints, rows: Ints, numbers: Ints) -> RouteEdges:
    graph, count = common.graph, len(numbers)
    surface, first, crossed = (
        np.empty(count),
        np.zeros(count + 1, np.int64),
        np.empty((graph.crossable.most_passages, PASSAGE)),
    )
    for edge in range(count):
        surface[edge] = surface_weight(common, rows[edge], columns[edge], numbers[edge])
        first[edge + 1] = first[edge] + passages_of(graph, pieces, rows[edge], columns[edge], numbers[edge], crossed)
    passages = np.empty((first[-1], PASSAGE))
    for edge in range(count):
        passages_of(graph, pieces, rows[edge], columns[edge], numbers[edge], passages[first[edge] : first[edge + 1]])
    return RouteEdges(rows * (graph.columns + 2) + columns, numbers, surface, first, passages)


def best_levels(
    parts: Sequence[Part], edges: RouteEdges, start: int, end: int, levels: int, tick: Callable[[], None]
) -> Ints:
    """Find the level at each joint of the edges. If no profile fits, give only as many levels as one can reach."""
    pieces, count = parts[0].pieces, len(edges.numbers)
    behind = np.concatenate([[0], np.cumsum(pieces.climbs[edges.numbers].max(axis=1))])
    ahead = behind[-1] - behind
    lows, highs = (
        np.maximum(start - behind, end - ahead).clip(0),
        np.minimum(start + behind, end + ahead).clip(None, levels - 1),
    )
    if (lows > highs).any():
        return np.array([start])
    first = np.concatenate([[0], np.cumsum(highs - lows + 1)])
    require_memory(int(first[-1]), "The profile of this line", "Price it in parts.")
    choices, costs = np.full(first[-1], -1, np.int8), np.zeros(1)
    for part in parts:
        for edge in range(part.first, part.last, _EDGES_A_CALL):
            tick()
            until = min(edge + _EDGES_A_CALL, part.last)
            costs = _advance(part.pieces, edges, lows, highs, first, choices, costs, edge, until)
    if costs[0] == np.inf:
        return np.full(max(int(np.searchsorted(first, np.flatnonzero(choices >= 0).max(initial=0), "right")), 1), start)
    chosen = np.full(count + 1, end)
    for edge in reversed(range(count)):
        climb = choices[first[edge + 1] + chosen[edge + 1] - lows[edge + 1]]
        chosen[edge] = chosen[edge + 1] - pieces.climbs[edges.numbers[edge], climb]
    return chosen


@helper(inline=False)
def _ground_of(pieces: Pieces, edges: RouteEdges, edge: int, station: int) -> StationGround:
    passages = edges.passages[edges.first_passage[edge] : edges.first_passage[edge + 1]]
    cell, piece, surface = edges.cells[edge], edges.numbers[edge], edges.surface_weights[edge]
    return ground_on_edge(pieces, cell, piece, station, surface, passages, len(passages))


@kernel()
def _advance(
    pieces: Pieces,
    edges: RouteEdges,
    lows: Ints,
    highs: Ints,
    first: Ints,
    choices: NDArray[np.int8],
    costs: Floats,
    from_edge: int,
    to_edge: int,
) -> Floats:
    """From the cost of each level before one edge to those before a later one. `choices` gets each level's climb."""
    rates = pieces.rates
    evenness = _EVENNESS * (rates.fill_top + rates.cut_top + 1e-30)
    for edge in range(from_edge, to_edge):
        piece, reached = edges.numbers[edge], np.full(highs[edge + 1] - lows[edge + 1] + 1, np.inf)
        stations, stretch = range(pieces.first_station[piece], pieces.first_station[piece + 1]), pieces.stretch[piece]
        # Most levels are soon out of reach, above the highest bridge or below the deepest cutting.
        live = np.flatnonzero(costs < np.inf) + lows[edge]
        for number in range(pieces.climb_count[piece] if len(live) else 0):
            climb = pieces.climbs[piece, number]
            low, high = max(live[0], lows[edge + 1] - climb), min(live[-1], highs[edge + 1] - climb)
            metres = np.full(max(high - low + 1, 0), evenness * (climb / stretch / len(stations)) ** 2)
            for station in stations:
                ground = _ground_of(pieces, edges, edge, station)
                above = low + np.float64(pieces.rises[station, number]) - ground.level
                for at in range(len(metres)):
                    metres[at] += cheapest(rates, ground, above + at)[0]
            for passage in edges.passages[edges.first_passage[edge] : edges.first_passage[edge + 1]]:
                above = low + rounded(passage[0] * climb - passage[1])
                for at in range(len(metres)):
                    metres[at] += 0.0 if is_clear(above + at, passage[3], int(passage[4])) else np.inf
            for at in range(len(metres)):
                total, to = costs[low + at - lows[edge]] + metres[at] * stretch, low + at + climb - lows[edge + 1]
                if total < reached[to]:
                    reached[to], choices[first[edge + 1] + to] = total, number
        costs = reached
    return costs


def works_along(parts: Sequence[Part], edges: RouteEdges, levels: Ints, formation: float) -> RouteWorks:
    firsts = np.concatenate([[0], np.cumsum(np.diff(parts[0].pieces.first_station)[edges.numbers])])
    count = int(firsts[-1])
    (grounds, areas), (costs, spread, saved) = np.zeros((2, count, 2)), np.zeros((3, count))
    works = RouteWorks(np.zeros(count, np.int64), costs, grounds, areas, np.zeros((3, count, 2)), spread, saved)
    for part in parts:
        _fill_in(part, edges, levels, float(formation), works, int(firsts[part.first]))
    return works


@kernel(refcount=False)
def _fill_in(part: Part, edges: RouteEdges, levels: Ints, formation: float, works: RouteWorks, at: int) -> None:
    """The part's first station is `at` that place in the works."""
    pieces = part.pieces
    for edge in range(part.first, part.last):
        piece, number = edges.numbers[edge], 0
        while pieces.climbs[piece, number] != levels[edge + 1] - levels[edge]:
            number += 1
        for station in range(pieces.first_station[piece], pieces.first_station[piece + 1]):
            ground = _ground_of(pieces, edges, edge, station)
            height = levels[edge] + np.float64(pieces.rises[station, number]) - ground.level
            works.costs[at], works.kinds[at] = cheapest(pieces.rates, ground, height)
            works.grounds[at, 0], works.grounds[at, 1] = ground.level - ground.tilt, ground.level + ground.tilt
            if works.kinds[at] == EARTH:
                fill, cut = under_formation(height, ground.tilt)
                works.areas[at, 0], works.areas[at, 1] = cut * formation, fill * formation
                for side in range(2):
                    _add_side(pieces.rates, ground, height, side, works, at)
            elif height < 0:
                works.land_saved[at] = ground.surface_land
            at += 1


@helper(inline=True)
def _add_side(rates: Rates, ground: StationGround, height: float, side: int, works: RouteWorks, at: int) -> None:
    edge = height - ground.tilt if side else height + ground.tilt
    slope = side_slope(rates, ground, side == 0, edge > 0)
    sloped, walled = slope_and_wall(rates, slope, abs(edge))
    if walled < sloped:
        works.sides[1, at, side], works.sides[2, at, side] = edge, works.grounds[at, side]
        return
    works.sides[0, at, side] = reach = abs(edge) * slope.run
    works.sides[2, at, side] = ground.level + height + reach * (-rates.fill_fall if edge > 0 else rates.cut_rise)
    works.areas[at, int(edge > 0)] += abs(edge) * reach / 2
    works.spread[at] += slope.land * max(abs(edge) - slope.paid, 0.0)
