"""Where the slope of the ground is measured along a mode's middle line. All is in grid units."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.geometry.headings import STEPS
from corridor_db.geometry.kit import Polyline, length_of, right_of
from corridor_db.geometry.stations import stations_along

# On a heading, half a step is one stretch, or two for a knight's. Elsewhere, stretches are up to this long.
_LONGEST = 0.6
# The slope along is measured over a stretch, but over no less than this. The slope across is measured over one cell.
_LEAST_BASE = 0.5
_CORNER = math.radians(5)
_STEPS = np.array(list(STEPS.values()), np.float64)
_LENGTHS = np.hypot(*_STEPS.T)
_SPACINGS = _LENGTHS / 2 / np.ceil(_LENGTHS / 2)


class Stretches(NamedTuple):
    middles: Polyline
    directions: Polyline
    lengths: Floats

    def bases(self, *, across: bool) -> tuple[Polyline, Polyline, Floats]:
        """For each, the two points between which its slope is measured, and how far apart they are."""
        spans = np.ones(len(self.lengths)) if across else np.maximum(self.lengths, _LEAST_BASE)
        half = (right_of(self.directions) if across else self.directions) * spans[:, None] / 2
        return self.middles - half, self.middles + half, spans


def stretches_of(line: Polyline) -> Stretches:
    """Straights on a heading are cut so that a route's whole line has the same stretches as its pieces."""
    line = line[np.concatenate([[True], np.hypot(*np.diff(line, axis=0).T) > 1e-9])]
    steps = np.diff(line, axis=0)
    ways = steps / np.hypot(*steps.T)[:, None]
    nearest = (ways @ (_STEPS.T / _LENGTHS)).argmax(axis=1)
    is_on_heading = np.abs((right_of(ways) * _STEPS[nearest]).sum(axis=1)) < 1e-7
    is_corner = (ways[1:] * ways[:-1]).sum(axis=1) < math.cos(_CORNER)
    breaks = [0, *np.flatnonzero(is_corner | is_on_heading[1:] | is_on_heading[:-1]) + 1, len(steps)]
    runs = []
    for first, last in pairwise(breaks):
        run, spacing = line[first : last + 1], _SPACINGS[nearest[first]] if is_on_heading[first] else _LONGEST
        stations = stations_along(run, max(1, math.ceil(length_of(run) / spacing - 1e-6)))
        runs.append((stations.points, stations.directions, np.full(len(stations.points), stations.stretch)))
    return Stretches(*map(np.concatenate, zip(*runs, strict=True)))
