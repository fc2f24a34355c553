"""Where the slope of the ground is measured along a mode's middle line. All is in grid units."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.headings import STEPS
from corridor_db.geometry.kit import Polyline, length_of, right_of
from corridor_db.geometry.stations import stations_along

# The slope along is measured over a stretch, but over no less than this. The slope across is measured over one cell.
_LEAST_BASE = 0.5
_CORNER = math.radians(5)
_STEPS = np.array(list(STEPS.values()), np.float64)
_LENGTHS = np.hypot(*_STEPS.T)
# Seen along a heading, the centres of all cells lie a multiple of this apart.
_SPACINGS = np.where(_LENGTHS == 1, 0.5, 1 / _LENGTHS)


class Stretches(NamedTuple):
    middles: Polyline
    directions: Polyline
    spans: Floats
    """Over how long a base the slope along is measured."""
    lengths: Floats
    """How much of the line it stands for."""
    headings: Ints
    """The heading that it runs on, or -1."""

    def bases(self, *, across: bool) -> tuple[Polyline, Polyline, Floats]:
        """For each, the two points between which its slope is measured, and how far apart they are."""
        spans = np.ones(len(self.lengths)) if across else np.maximum(self.spans, _LEAST_BASE)
        half = (right_of(self.directions) if across else self.directions) * spans[:, None] / 2
        return self.middles - half, self.middles + half, spans


def stretches_of(line: Polyline) -> Stretches:
    """A straight on a heading is cut at fixed places on the grid, and anything else evenly, at most a cell apart.

    So a route's whole line has the same stretches as its pieces, and pieces have most of theirs in common.
    """
    line = line[np.concatenate([[True], np.hypot(*np.diff(line, axis=0).T) > 1e-9])]
    steps = np.diff(line, axis=0)
    ways = steps / np.hypot(*steps.T)[:, None]
    nearest = (ways @ (_STEPS.T / _LENGTHS)).argmax(axis=1)
    is_on_heading = np.abs((right_of(ways) * _STEPS[nearest]).sum(axis=1)) < 1e-7
    is_corner = (ways[1:] * ways[:-1]).sum(axis=1) < math.cos(_CORNER)
    breaks = [0, *np.flatnonzero(is_corner | is_on_heading[1:] | is_on_heading[:-1]) + 1, len(steps)]
    runs = [
        _on_heading(line[first], line[last], nearest[first])
        if is_on_heading[first]
        else _evenly(line[first : last + 1])
        for first, last in pairwise(breaks)
    ]
    return Stretches(*map(np.concatenate, zip(*runs, strict=True)))


def _on_heading(start: Floats, end: Floats, heading: int) -> Stretches:
    way, spacing = _STEPS[heading] / _LENGTHS[heading], _SPACINGS[heading]
    first, last = (np.array([start, end]) - 0.5) @ way / spacing
    cuts = np.arange(math.floor(first + 1e-6), math.ceil(last - 1e-6))
    lengths = (np.minimum(cuts + 1, last) - np.maximum(cuts, first)) * spacing
    middles, same = start + np.outer(cuts + 0.5 - first, way * spacing), np.ones(len(cuts), np.int64)
    return Stretches(middles, np.outer(same, way), same * spacing, lengths, same * heading)


def _evenly(line: Polyline) -> Stretches:
    stations = stations_along(line, max(1, math.ceil(length_of(line) - 1e-6)))
    lengths = np.full(len(stations.points), stations.stretch)
    return Stretches(stations.points, stations.directions, lengths, lengths, np.full(len(lengths), -1))
