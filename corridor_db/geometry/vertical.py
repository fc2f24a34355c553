"""A profile as straight grades and parabolic vertical curves. All is in metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from corridor_db.arrays import Floats


@dataclass(frozen=True, eq=False)
class Vertical:
    """Its points of vertical intersection (PVIs), with both ends."""

    stations: Floats
    heights: Floats
    lengths: Floats
    """Of the curve that is centred on each, or 0."""

    @classmethod
    def without_curves(cls, stations: Floats, heights: Floats) -> Self:
        """With only the points at which the grade changes."""
        kept = np.pad(np.abs(np.diff(np.diff(heights) / np.diff(stations))) > 1e-12, 1, constant_values=True)
        return cls(stations[kept], heights[kept], np.zeros(np.count_nonzero(kept)))

    @cached_property
    def grades(self) -> Floats:
        return np.diff(self.heights) / np.diff(self.stations)

    @cached_property
    def changes(self) -> Floats:
        """Of the grade at each point. It is positive in a sag."""
        return np.pad(np.diff(self.grades), 1)

    def scaled(self, along: float, up: float) -> Self:
        return type(self)(self.stations * along, self.heights * up, self.lengths * along)

    def at(self, stations: Floats) -> Floats:
        heights = np.interp(stations, self.stations, self.heights)
        before = np.searchsorted(self.stations[1:-1], stations)
        for point in before, before + 1:
            # A parabola leaves its grade by the square of the distance from its nearer end.
            inside = np.maximum(self.lengths[point] / 2 - np.abs(stations - self.stations[point]), 0)
            heights += self.changes[point] * inside**2 / np.maximum(2 * self.lengths[point], 1e-300)
        return np.asarray(heights)

    def vertices(self, sagitta: float) -> Floats:
        """Stations between which the profile is straight, to within `sagitta`."""
        counts = np.ceil(np.sqrt(np.abs(self.changes) * self.lengths / (8 * sagitta))).astype(np.int64)
        curves = zip(self.stations, self.lengths, counts, strict=True)
        return np.unique(np.concatenate([at + size * np.linspace(-0.5, 0.5, count + 1) for at, size, count in curves]))
