"""The levels that a graded mode may take, and the stations and climbs of each piece of the kit.

A piece climbs a whole number of levels, at one grade along the mode's own middle line.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.flanks import Flank
from corridor_db.geometry.kit import Kit, Polyline, length_of
from corridor_db.geometry.stations import Stations, count_for, stations_along, stations_over
from corridor_db.geometry.terrain import ANY_WORKS, Terrain, cells_around
from corridor_db.search.crossed import crossings_of
from corridor_db.search.graph import Tables
from corridor_db.search.heights.surroundings import Surroundings
from corridor_db.search.heights.works import (
    FINE,
    Rates,
    StationGround,
    at_crossing,
    least_clearance,
    rates_of,
    room_limits,
    rounded,
)
from corridor_db.search.jit import helper
from corridor_db.spec.profile import Profile

# With this many levels to a step's greatest climb, steps of 1, √2 and √5 cells climb 2, 3 and 5 of them, which is
# 89%, 94% and 99% of the limit.
_LEVELS_A_STEP = 2.25
# Levels are those of the mode's grade limit only up to this one, or to the usual slope of the ground. A higher limit
# adds steeper climbs on the same levels.
_STEEP = 0.03
# In metres: that grade gives levels within the first two, and the slope of the ground gives none under the third.
_FINE_ENOUGH, _COARSE, _FINEST = 0.4, 1.2, 0.15
# A piece may climb at its limit, and at these multiples of the grade that the levels are made for.
_GRADES = np.array([0, 0.5, 1, 1.5, 2, 3, 4, 6, 9, 14])
MOST_CLIMBS = 2 * len(_GRADES) + 1
# In metres beyond the corridor's strips.
_INTO_THE_LAND = 5


class Pieces(NamedTuple):
    """A lattice as the plain arrays that kernels take."""

    rates: Rates
    mode: int
    bottom: float
    step: float
    ground: NDArray[np.float32]
    """((rows + 2) × (columns + 2),): in metres, with the border cells repeated once."""
    allowed: NDArray[np.uint8]
    """Likewise: the kinds of works that may cover each cell. It is empty if all may cover all."""
    room: NDArray[np.float32]
    """This and the next two are the `Surroundings`, likewise. Land that is all free has one cell."""
    land: NDArray[np.float32]
    banks: NDArray[np.float32]
    room_limits: tuple[float, ...]
    ample_room: float
    """If one cell around the left edge has this much, both sides have all that they may use."""
    first_station: Ints
    """(pieces + 1,): the stations of all pieces are laid end to end."""
    corners: Ints
    """(stations, 8): from the piece's cell to the four around the formation's left edge, then its right edge."""
    shares: Floats
    """(stations, 8): what each of those counts for in its edge's ground."""
    beside: Ints
    """(stations, 2): from the piece's cell to the one whose land a slope pays for, on the left and on the right."""
    first_covered: Ints
    """(stations + 1,), into `covered`."""
    covered: Ints
    """From the piece's cell to each that a station's stretch covers."""
    stretch: Floats
    """(pieces,): the metres that each of its stations stands for."""
    climb_count: Ints
    """(pieces,)"""
    climbs: Ints
    """(pieces, MOST_CLIMBS): in levels, from the steepest fall to the steepest rise."""
    rises: NDArray[np.float32]
    """(stations, MOST_CLIMBS): for each climb, the station's level less that of the piece's start."""
    falls: NDArray[np.float32]
    """The same, less that of its end."""


@dataclass(frozen=True, eq=False)
class Lattice:
    kit: Kit
    mode: int
    profile: Profile
    formation: float
    """In metres, as are the next two."""
    cell_size: float
    datum: float
    """A height that lies on a level."""
    terrain: Terrain
    allowed: NDArray[np.uint8] | None
    end_heights: tuple[float, ...]
    """The levels reach these too."""
    flanks: tuple[Flank, Flank]
    surroundings: Surroundings
    is_rough: bool = False
    """Whether it has few stations, and the fewest levels that its limit allows, to find only the right valley."""

    @cached_property
    def step(self) -> float:
        """The height of a level, in metres."""
        for_limit, for_steep = (
            grade * self._shortest * self.cell_size / _LEVELS_A_STEP for grade in (self.profile.max_grade / 100, _STEEP)
        )
        for_ground = max(self.terrain.usual_rise / _LEVELS_A_STEP, _FINEST)
        for_cells = math.inf if self.is_rough else min(max(for_steep, _FINE_ENOUGH), _COARSE)
        # A trace less, so that rounding cannot take away a climb that is just at the limit.
        return min(for_limit, for_ground, for_cells * (1 - 1e-9))

    @cached_property
    def bottom(self) -> float:
        """The height of level 0. Further down, a route could only be deeper in a tunnel."""
        lowest = min([self.terrain.span[0] - self.profile.max_cut, *self.end_heights])
        return float(self.datum - math.ceil((self.datum - lowest) / self.step) * self.step)

    @cached_property
    def levels(self) -> int:
        highest = max([self.terrain.span[1] + self.profile.highest, *self.end_heights])
        return math.ceil((highest - self.bottom) / self.step) + 1

    def level_of(self, heights: Floats) -> Ints:
        return np.asarray(np.rint((heights - self.bottom) / self.step), np.int64)

    @cached_property
    def middles(self) -> list[Polyline]:
        """The mode's middle line through each piece."""
        return [piece.middles[self.mode] for piece in self.kit.pieces]

    @cached_property
    def stations(self) -> list[Stations]:
        step = 3 * self._shortest if self.is_rough else self._shortest
        return [stations_along(line, count_for(length_of(line), step)) for line in self.middles]

    @cached_property
    def pieces(self) -> Pieces:
        counts = np.array([len(stations.points) for stations in self.stations])
        stretch = np.array([stations.stretch for stations in self.stations]) * self.cell_size
        edges = [np.stack(stations.edges(self.formation / self.cell_size), axis=1) for stations in self.stations]
        columns, rows, shares = cells_around(np.concatenate(edges))
        climbs = [self._climbs_over(metres) for metres in stretch * counts]
        padded = np.array([np.pad(steps, (0, MOST_CLIMBS - len(steps))) for steps in climbs])
        rises = np.concatenate(
            [np.outer((np.arange(n) + 0.5) / n, steps) for n, steps in zip(counts, padded, strict=True)]
        )
        rises = np.rint(rises * FINE) / FINE
        first_covered, covered = self._covered(counts)
        limits = room_limits(self.flanks)
        return Pieces(
            rates=rates_of(self.profile, self.formation, self.flanks, self.step),
            mode=self.mode,
            bottom=self.bottom,
            step=self.step,
            ground=self.terrain.padded.ravel(),
            allowed=np.empty(0, np.uint8) if self.allowed is None else np.pad(self.allowed, 1, "edge").ravel(),
            room=self.surroundings.room.ravel(),
            land=self.surroundings.land.ravel()[: None if self.surroundings.land.any() else 1],
            banks=self.surroundings.banks.ravel(),
            room_limits=limits,
            ample_room=max(limits) + self.formation + 3 * self.cell_size,
            beside=np.column_stack([self._beside(side) for side in (0, 1)]),
            first_station=np.concatenate([[0], np.cumsum(counts)]),
            corners=self._offsets(columns, rows).reshape(-1, 8),
            shares=shares.reshape(-1, 8),
            first_covered=first_covered,
            covered=covered,
            stretch=stretch,
            climb_count=np.array(list(map(len, climbs))),
            climbs=padded,
            rises=rises.astype(np.float32),
            falls=(rises - np.repeat(padded, counts, axis=0)).astype(np.float32),
        )

    @property
    def _shortest(self) -> float:
        return 0.5 if self.kit.has_halfway else 1

    def _climbs_over(self, metres: float) -> Ints:
        most = math.floor(self.profile.max_grade / 100 * metres / self.step)
        usual = math.floor(_LEVELS_A_STEP * metres / self._shortest / self.cell_size + 1e-9)
        rises = np.append(np.rint(_GRADES * usual), most).clip(max=most).astype(np.int64)
        return np.union1d(-rises, rises)

    def _offsets(self, columns: Ints, rows: Ints) -> Ints:
        return np.asarray((rows + 1) * (self.terrain.heights.shape[1] + 2) + columns + 1)

    def _beside(self, side: int) -> Ints:
        half = land_offset(self.formation, self.flanks[side], self.cell_size)
        points = np.concatenate([stations.edges(2 * half)[side] for stations in self.stations])
        return self._offsets(*np.floor(points).astype(np.int64).T)

    def _covered(self, counts: Ints) -> tuple[Ints, Ints]:
        sizes, cells = [np.zeros(1, np.int64)], [np.empty(0, np.int64)]
        if self.allowed is None:
            return np.zeros(counts.sum() + 1, np.int64), cells[0]
        width = self.kit.headings[0].widths[self.mode]
        for piece, stations in zip(self.kit.pieces, self.stations, strict=True):
            columns, rows, _ = piece.stencils[self.mode]
            station, cell = stations_over(stations, width, columns, rows)
            sizes.append(np.bincount(station, minlength=len(stations.points)))
            cells.append(self._offsets(columns, rows)[cell[np.argsort(station, kind="stable")]])
        return np.cumsum(np.concatenate(sizes)), np.concatenate(cells)


def land_offset(formation: float, flank: Flank, cell_size: float) -> float:
    """In cells from a mode's middle: where the search reads the cost of the land that a side slope takes."""
    return (formation / 2 + flank.paid_for) / cell_size + min(_INTO_THE_LAND / cell_size, 0.49)


@helper(inline=True)
def _under_edges(pieces: Pieces, values: NDArray[np.float32], cell: int, station: int) -> tuple[float, float]:
    left = right = 0.0
    for corner in range(4):
        left += pieces.shares[station, corner] * values[np.uint64(cell + pieces.corners[station, corner])]
        right += pieces.shares[station, corner + 4] * values[np.uint64(cell + pieces.corners[station, corner + 4])]
    return left, right


@helper(inline=True)
def _land_at(pieces: Pieces, cell: int) -> float:
    return np.float64(pieces.land[np.uint64(min(max(cell, 0), len(pieces.land) - 1))]) if len(pieces.land) > 1 else 0.0


@helper(inline=True)
def station_at(pieces: Pieces, cell: int, station: int, surface_land: float) -> StationGround:
    """For a piece on this cell, which is numbered with the two more columns of `Terrain.padded`."""
    left, right = _under_edges(pieces, pieces.ground, cell, station)
    level = rounded(((left + right) / 2 - pieces.bottom) / pieces.step)
    allowed, bank = ANY_WORKS, -np.inf
    for entry in range(pieces.first_covered[station], pieces.first_covered[station + 1]):
        allowed &= pieces.allowed[cell + pieces.covered[entry]]
        if len(pieces.banks):
            bank = max(bank, pieces.banks[cell + pieces.covered[entry]])
    least_left, left_room, least_right, right_room = pieces.room_limits
    if pieces.room[np.uint64(cell + pieces.corners[station, 0])] < pieces.ample_room:
        rooms = _under_edges(pieces, pieces.room, cell, station)
        left_room, right_room = min(max(rooms[0], least_left), left_room), min(max(rooms[1], least_right), right_room)
    return StationGround(
        level,
        rounded((right - left) / 2 / pieces.step),
        allowed,
        pieces.rates.max_fill,
        max(rounded((bank - pieces.bottom) / pieces.step) - level, 0.0) if bank > -np.inf else 0.0,
        left_room,
        right_room,
        _land_at(pieces, cell + pieces.beside[station, 0]),
        _land_at(pieces, cell + pieces.beside[station, 1]),
        surface_land,
    )


@helper(inline=True)
def ground_on_edge(
    pieces: Pieces, cell: int, piece: int, station: int, surface_weight: float, passages: Floats, crossings: int
) -> StationGround:
    """Describe a station of an edge, with the rules of those of the edge's crossings that lie in its stretch."""
    first, count = pieces.first_station[piece], pieces.first_station[piece + 1] - pieces.first_station[piece]
    ground = station_at(pieces, cell, station, surface_weight and surface_weight / count / pieces.stretch[piece])
    for crossing in range(crossings):
        if station == first + min(int(passages[crossing, 0] * count), count - 1):
            ground = at_crossing(pieces.rates, ground, int(passages[crossing, 4]))
    return ground


@helper(inline=True)
def ground_at(pieces: Pieces, cell: int, stride: int, x: float, y: float) -> float:
    """The ground's level at a point, from the corner of a cell that is numbered as for `station_at`."""
    x, y, total = x + 0.5, y + 0.5, 0.0
    for row in range(math.floor(y), math.floor(y) + 2):
        for column in range(math.floor(x), math.floor(x) + 2):
            share = (1 - abs(x - column)) * (1 - abs(y - row))
            total += share * pieces.ground[cell + row * stride + column] if share > 1e-12 else 0.0
    return (total - pieces.bottom) / pieces.step


@helper(inline=True)
def passages_of(graph: Tables, pieces: Pieces, row: int, column: int, piece: int, out: Floats) -> int:
    """How many of an edge's crossings the mode must pass over or under.

    Each one's row of `out` has the share of the piece before it at 0, the ground's level at 1, the clearance at 3, and
    the ways to pass at 4.
    """
    if not len(out):
        return 0
    _, count = crossings_of(graph.crossable, row, column, piece, pieces.mode, out)
    for crossing in range(count):
        out[crossing, 1] = ground_at(
            pieces, row * (graph.columns + 2) + column, graph.columns + 2, out[crossing, 1], out[crossing, 2]
        )
        out[crossing, 3] = least_clearance(out[crossing, 3] / pieces.step)
    return count
