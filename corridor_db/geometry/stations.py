"""Stations: the places along a mode's middle line at which its works are priced. All is in grid units."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import Polyline, right_of

# A search makes the most of what it cannot see. With one station a piece, its profile meets the ground there and strays
# between, and its earthworks come out up to half too low. With three, they are within a few percent.
_STATIONS_A_STEP = 3


class Stations(NamedTuple):
    """Each stands in the middle of a stretch of the line, and all the stretches are equally long."""

    points: Polyline
    directions: Polyline
    stretch: float

    def edges(self, width: float) -> tuple[Polyline, Polyline]:
        """The left and the right end of each cross-section."""
        across = right_of(self.directions) * width / 2
        return self.points - across, self.points + across


def distances_along(line: Polyline) -> Floats:
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])


def points_at(line: Polyline, distances: Floats) -> Polyline:
    along = distances_along(line)
    return np.column_stack([np.interp(distances, along, line[:, axis]) for axis in range(line.shape[1])])


def count_for(length: float, step: float = 1) -> int:
    """The stations for a line, where the grade may change every `step` cells."""
    return max(1, math.ceil(_STATIONS_A_STEP * length / step - 1e-9))


def stations_along(line: Polyline, count: int) -> Stations:
    stretch = float(distances_along(line)[-1]) / count
    middles = (np.arange(count) + 0.5) * stretch
    # A station right on a bend faces halfway between its two sides, whichever way the line is walked.
    ahead = points_at(line, middles + stretch / 16) - points_at(line, middles - stretch / 16)
    return Stations(points_at(line, middles), ahead / np.maximum(np.hypot(*ahead.T), 1e-300)[:, None], stretch)


def stations_over(stations: Stations, width: float, columns: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Pairs of a station and one of the cells, by their numbers, where the station's stretch covers the cell.

    The mode covers all the given cells. One that only the wedge outside a bend covers goes to the nearest stretch.
    """
    (left, right), half = stations.edges(width), stations.directions * stations.stretch / 2
    stretches = shapely.STRtree(shapely.polygons(np.stack([left - half, left + half, right + half, right - half], 1)))
    cells = shapely.box(columns + 1e-6, rows + 1e-6, columns + 1 - 1e-6, rows + 1 - 1e-6)
    cell, station = stretches.query(cells, predicate="intersects")
    missed = np.setdiff1d(np.arange(len(cells)), cell)
    return np.concatenate([station, stretches.nearest(cells[missed])]), np.concatenate([cell, missed])
