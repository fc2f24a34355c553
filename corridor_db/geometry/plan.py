"""A line in plan as tangents and circular arcs. Coordinates are in map units, and a turn to the left is positive."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import Polyline

SAGITTA = 0.005
"""In metres: how far the chords that stand for an arc may lie from it."""
_CHORD, _SPLIT_TURN = math.radians(0.5), math.radians(120)
# The PI of a wider curve lies very far off, and that of a half circle nowhere.
_WIDEST_CURVE = math.radians(170)
# In radians. A smaller change of direction at a joint is rounding.
_SMOOTH = 1e-5


@dataclass(frozen=True, eq=False)
class Plan:
    points: Polyline
    """(elements + 1, 2): where each element starts, and then the end."""
    turns: Floats
    """(elements,): in radians, and 0 for a tangent."""

    @classmethod
    def through(cls, corners: Polyline, radii: Floats) -> Self:
        """With an arc of each radius at each point of intersection. The first and the last point are the ends."""
        legs = np.diff(corners, axis=0)
        lengths = np.hypot(*legs.T)
        ways, turns, rooms = legs / lengths[:, None], _turns_at(corners), tangent_lengths(corners, radii)
        points, angles = [corners[0]], []
        for leg, way in enumerate(ways):
            if lengths[leg] - rooms[leg] - rooms[leg + 1] > 1e-6:
                points.append(corners[leg + 1] - rooms[leg + 1] * way)
                angles.append(0.0)
            if rooms[leg + 1] > 1e-6:
                points.append(corners[leg + 1] + rooms[leg + 1] * ways[leg + 1])
                angles.append(turns[leg + 1])
        return cls(np.vstack([*points[:-1], corners[-1]]), np.array(angles))

    @classmethod
    def recovered(cls, line: Polyline, sagitta: float) -> Self:
        """The same line, with each run of equal chords that lie within `sagitta` of one circle as an arc again."""
        line = line[np.concatenate([[True], np.hypot(*np.diff(line, axis=0).T) > 1e-6])]
        # A line of no length is one tangent.
        steps = np.diff(line := line if len(line) > 1 else line[[0, 0]], axis=0)
        lengths, bends = np.hypot(*steps.T), _wrapped(np.diff(_angles(steps)))
        is_inside = (np.abs(np.diff(lengths)) < 1e-5 * lengths[1:]) & (np.abs(bends) > 1e-7)
        is_inside &= (np.abs(bends) < 1.01 * _CHORD) & (lengths[1:] * np.abs(bends) / 8 < sagitta)
        joints, turns = [0], []
        while (first := joints[-1]) < len(steps):
            last = first
            while last < len(bends) and is_inside[last] and abs(bends[last] / bends[first] - 1) < 1e-3:
                last += 1
            joints.append(last + 1)
            turns.append(bends[first:last].mean() * (last + 1 - first) if last > first else 0.0)
        return cls(line[joints], np.array(turns)).split_at(_WIDEST_CURVE)

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray(np.hypot(*np.diff(self.points, axis=0).T) / np.sinc(self.turns / (2 * np.pi)))

    @cached_property
    def stations(self) -> Floats:
        """Of each point."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @property
    def length(self) -> float:
        return float(self.stations[-1])

    @cached_property
    def radii(self) -> Floats:
        """Positive to the left, and 0 for a tangent."""
        return np.asarray(np.divide(self.lengths, self.turns, out=np.zeros(len(self.turns)), where=self.turns != 0))

    @cached_property
    def angles(self) -> Floats:
        """The direction in which each element starts, counted from the x axis towards the y axis."""
        return _angles(np.diff(self.points, axis=0)) - self.turns / 2

    @cached_property
    def centres(self) -> Polyline:
        return self.points[:-1] + self.radii[:, None] * way_of(self.angles + np.pi / 2)

    @cached_property
    def intersections(self) -> Polyline:
        """Of the tangents at both ends of each arc."""
        return self.points[:-1] + (self.radii * np.tan(self.turns / 2))[:, None] * way_of(self.angles)

    @cached_property
    def kinks(self) -> Floats:
        """For each point, by how much the line turns there without a curve."""
        changes = np.pad(_wrapped(np.diff(self.angles) - self.turns[:-1]), 1)
        return np.where(np.abs(changes) > _SMOOTH, changes, 0)

    def split_at(self, widest: float) -> Self:
        """The same line, with each arc that turns by more than `widest` radians as several equal ones."""
        counts = np.where(np.abs(self.turns) > widest, np.ceil(np.abs(self.turns) / _SPLIT_TURN), 1).astype(np.int64)
        return type(self)(self._divided(counts), np.repeat(self.turns / counts, counts))

    def beside(self, left: float) -> Self:
        """The plan that runs this far to the left, with the same centres. It is mitred where there is no curve."""
        arriving = np.concatenate([self.angles[:1], self.angles + self.turns])
        across = way_of(arriving + self.kinks / 2 + np.pi / 2) / np.cos(self.kinks / 2)[:, None]
        return type(self)(self.points + left * across, self.turns)

    def at(self, stations: Floats) -> tuple[Polyline, Floats]:
        """The points, and the angle of the line at each."""
        elements = np.searchsorted(self.stations[1:-1], stations, "right")
        return self._within(elements, (stations - self.stations[elements]) / self.lengths[elements])

    def chords(self, sagitta: float) -> Polyline:
        """Its vertices all lie on the plan."""
        # The small allowance gives an arc that was written to a file and read again the same chords.
        fine = np.maximum(np.abs(self.turns) / _CHORD, np.sqrt(np.abs(self.turns) * self.lengths / (8 * sagitta)))
        counts = np.where(self.turns == 0, 1, np.maximum(np.ceil(fine - 1e-4), 2)).astype(np.int64)
        return self._divided(counts)

    def _divided(self, counts: Ints) -> Polyline:
        """The points that cut each element into so many equal parts."""
        elements = np.repeat(np.arange(len(counts)), counts)
        steps = np.arange(len(elements)) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.vstack([self._within(elements, steps / counts[elements])[0], self.points[-1]])

    def _within(self, elements: Ints, shares: Floats) -> tuple[Polyline, Floats]:
        turned, angles = self.turns[elements] * shares, self.angles[elements]
        chords = self.lengths[elements] * shares * np.sinc(turned / (2 * np.pi))
        return self.points[elements] + chords[:, None] * way_of(angles + turned / 2), angles + turned


def tangent_lengths(corners: Polyline, radii: Floats) -> Floats:
    """Measure how far along each leg the arc at each point of intersection reaches. It is 0 at the two ends."""
    return np.asarray(radii * np.tan(np.abs(_turns_at(corners)) / 2))


def _turns_at(corners: Polyline) -> Floats:
    return np.pad(_wrapped(np.diff(_angles(np.diff(corners, axis=0)))), 1)


def way_of(angles: Floats) -> Polyline:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _angles(steps: Polyline) -> Floats:
    return np.asarray(np.arctan2(steps[:, 1], steps[:, 0]))


def _wrapped(angles: Floats) -> Floats:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)
