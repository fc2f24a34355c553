"""What a graded mode builds along its line, whether the search's model or true cross-sections gave it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import Polyline, right_of
from corridor_db.geometry.stations import points_at
from corridor_db.geometry.vertical import Vertical
from corridor_db.spec.layout import Lane

SIDES = "left", "right"


@dataclass(frozen=True, eq=False)
class Earthworks:
    """All is in metres. Where a shape is (stations, 2), it is for the left and the right side."""

    lane: Lane
    middle: Polyline
    """The mode's middle line, in grid units."""
    cell_size: float
    vertical: Vertical
    bounds: Floats
    """The distance at which each station's stretch starts, and then the line's length."""
    kinds: Ints
    """(stations,), as are the areas of cut and of fill."""
    cut: Floats
    fill: Floats
    reaches: Floats
    """(stations, 2), as are the next three: of the side slope, from the formation's edge."""
    walls: Floats
    """Positive where a wall holds the formation up, and negative where it holds the ground back."""
    toes: Floats
    """The height at which the side ends."""
    rooms: Floats
    """How far the slope could have reached."""
    searched_land: tuple[float, float] | None = None
    """On the grid: what the search charged for land under slopes, and what tunnels saved. Designs measure those."""

    @property
    def is_true(self) -> bool:
        """Whether it stands on true cross-sections."""
        return self.searched_land is None

    @cached_property
    def stretches(self) -> Floats:
        return np.diff(self.bounds)

    @cached_property
    def stations(self) -> Floats:
        return self.bounds[:-1] + self.stretches / 2

    def points(self, distances: Floats, offsets: Floats | float = 0.0) -> Polyline:
        return points_beside(self.middle, self.cell_size, distances, offsets, float(np.median(self.stretches)))


def points_beside(
    middle: Polyline, size: float, distances: Floats, offsets: Floats | float, stretch: float
) -> Polyline:
    """Find the points, in grid units, so many metres along a line and to the right of it. A cell has that `size`."""
    # Taken over a stretch, the direction at a corner lies between its two sides.
    ahead = points_at(middle, (distances + stretch / 2) / size) - points_at(middle, (distances - stretch / 2) / size)
    across = right_of(ahead) / np.maximum(np.hypot(*ahead.T), 1e-300)[:, None]
    return np.asarray(points_at(middle, distances / size) + across * np.reshape(offsets, (-1, 1)) / size)


def runs_of(values: Ints) -> list[tuple[int, int]]:
    """Where each run of equal values starts, and where the next does."""
    starts = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist()]
    return list(zip(starts, [*starts[1:], len(values)], strict=True))


def runs_where(chosen: np.typing.NDArray[np.bool_]) -> list[tuple[int, int]]:
    return [(first, last) for first, last in runs_of(chosen.astype(np.int64)) if chosen[first]]
