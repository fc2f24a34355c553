"""The working grid, and the way between map coordinates and grid units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyproj
import shapely
from affine import Affine
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Point
from corridor_db.geometry.lines import Lines
from corridor_db.geometry.terrain import Terrain


@dataclass(frozen=True)
class Grid:
    """North-up cells that are square, to 0.1%."""

    crs: pyproj.CRS | None
    left: float
    top: float
    dx: float
    dy: float
    columns: int
    rows: int
    cell_size: float
    """In metres on the ground. `dx` and `dy` are in map units."""

    @property
    def transform(self) -> Affine:
        return Affine(self.dx, 0, self.left, 0, -self.dy, self.top)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self.left, self.top - self.rows * self.dy, self.left + self.columns * self.dx, self.top

    @property
    def metres(self) -> float:
        """On the ground, in one map unit."""
        return self.cell_size / self.dx

    @property
    def middle(self) -> Point:
        return self.left + self.columns * self.dx / 2, self.top - self.rows * self.dy / 2

    def to_map(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda xy: xy * (self.dx, -self.dy) + (self.left, self.top))

    def area_of(self, shape: shapely.Geometry) -> float:
        """Of a shape on the map, in square metres on the ground."""
        return float(self.to_grid(shape).area * self.cell_size**2)

    def to_grid(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda xy: (xy - (self.left, self.top)) / (self.dx, -self.dy))


class Surface(NamedTuple):
    """Every mode's cost of using each cell of a grid, where a barrier is infinite, and any heights and lines."""

    grid: Grid
    costs: Costs
    terrain: Terrain | None = None
    lines: Lines | None = None
    spanned: Mapping[str, NDArray[np.bool_]] = {}
    """For each overhead line that has barriers which it may fly over, their cells. Those hold no tower."""

    def of_modes(self, names: Sequence[str], among: Sequence[str]) -> "Surface":
        """Keep the rasters and the lines of some of its modes. Neighbours need no copy of their rasters."""
        places = [among.index(name) for name in names]
        are_neighbours = places[-1] - places[0] == len(places) - 1
        costs = self.costs[places[0] : places[-1] + 1] if are_neighbours else self.costs[places]
        layers = tuple(
            layer._replace(modes=kept)
            for layer in (self.lines.layers if self.lines else ())
            if (kept := tuple(mode for mode in layer.modes if mode in names))
        )
        return self._replace(costs=costs, lines=Lines(layers) if layers else None)


def describe(point: Point) -> str:
    return ",".join(np.format_float_positional(v, precision=6 if abs(v) < 1000 else 2, trim="-") for v in point)


def name_of(crs: pyproj.CRS) -> str:
    """Many files call their CRS "unknown", so fall back on the code that it matches."""
    if crs.name.lower() not in ("unknown", "unnamed"):
        return crs.name
    return ":".join(crs.to_authority() or ["an unnamed CRS"])
