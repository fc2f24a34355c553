"""The ground's heights on the working grid. Between the centres of cells, the ground is bilinear."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints

EARTH, BRIDGE, TUNNEL = 1, 2, 4
"""The kinds of works, as bits."""
ANY_WORKS = EARTH | BRIDGE | TUNNEL
STRUCTURES = {"bridge": BRIDGE, "tunnel": TUNNEL}


@dataclass(frozen=True, eq=False)
class Terrain:
    heights: NDArray[np.float32]
    """(rows, columns), in metres. A void is NaN."""
    allowed: Mapping[str, NDArray[np.uint8]] = field(default_factory=dict)
    """For each mode that has barriers which a structure may pass, the kinds of works that may cover each cell."""

    @cached_property
    def padded(self) -> NDArray[np.float32]:
        """The heights with the border cells repeated once, so that every point on the grid lies between four."""
        return np.pad(self.heights, 1, "edge")

    @cached_property
    def span(self) -> tuple[float, float]:
        return float(np.nanmin(self.heights)), float(np.nanmax(self.heights))

    @cached_property
    def usual_rise(self) -> float:
        """The root mean square of the metres by which the ground rises over a cell, along the rows and the columns."""
        # A thousand of each tell as much as all.
        lines = (cells[:: 1 + len(cells) // 1000] for cells in (self.heights, self.heights.T))
        rises = np.concatenate([np.diff(cells.astype(np.float64)).ravel() for cells in lines])
        return float(np.sqrt(np.square(rises[np.isfinite(rises)]).sum() / max(np.isfinite(rises).sum(), 1)))

    def at(self, points: Floats, *, clipped: bool = False) -> Floats:
        """The height at points in grid units. Off the grid is a void, unless points are `clipped` to it."""
        columns, rows, shares = cells_around(points)
        last_row, last_column = np.subtract(self.heights.shape, 1)
        heights = (self.heights[rows.clip(0, last_row), columns.clip(0, last_column)] * shares).sum(axis=-1)
        is_inside = ((points > -1e-6) & (points < np.add(self.heights.shape[::-1], 1e-6))).all(axis=-1)
        return np.where(is_inside | clipped, heights, np.nan)


def cells_around(points: Floats) -> tuple[Ints, Ints, Floats]:
    """For each point, the columns and rows of the four cells around it, and each one's share in its height.

    A cell with no share is replaced by one that has some, so that a void beside the point does not spread to it.
    """
    from_centre = np.round(points - 0.5, 9)
    before, after = np.floor(from_centre).astype(np.int64), np.ceil(from_centre).astype(np.int64)
    x, y = np.moveaxis(from_centre - before, -1, 0)
    columns = np.stack([before[..., 0], after[..., 0]] * 2, axis=-1)
    rows = np.stack([before[..., 1]] * 2 + [after[..., 1]] * 2, axis=-1)
    return columns, rows, np.stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y], axis=-1)
