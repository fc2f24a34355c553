"""A priced corridor."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pyproj
import shapely

from corridor_db.surfaces.grid import Surface


@dataclass(frozen=True, kw_only=True)
class Strip:
    """One mode's part of a corridor. Lengths are in metres and areas in square metres."""

    name: str
    width: float
    built_widths: tuple[float, float]
    """The least and the greatest width at which the geometry builds it."""
    cost: float
    area: float
    length: float
    barrier_area: float = 0.0
    """Barriers and ground off the grid that it covers. They add nothing to its cost."""
    polygon: shapely.Geometry = field(repr=False)
    _layer: int = field(repr=False, compare=False)
    """Its place in the result's surface."""


@dataclass(frozen=True, kw_only=True)
class Result:
    modes: Mapping[str, Strip]
    """From left to right."""
    length: float
    bends: int
    bend_cost: float
    length_cost: float
    overlap_area: float
    """Ground that the corridor crosses twice, and pays for twice."""
    proven_optimal: bool
    solver: str
    edges: int
    """How many edges the solver was given."""
    objective: float | None = None
    """What a method minimised, if not the true cost."""
    origin_moved: float = 0.0
    destination_moved: float = 0.0
    centerline: shapely.LineString = field(repr=False)
    _surface: Surface = field(repr=False, compare=False)

    @property
    def land_cost(self) -> float:
        return sum(strip.cost for strip in self.modes.values())

    @property
    def cost(self) -> float:
        return self.land_cost + self.bend_cost + self.length_cost

    @property
    def area(self) -> float:
        return sum(strip.area for strip in self.modes.values())

    @property
    def barrier_area(self) -> float:
        return sum(strip.barrier_area for strip in self.modes.values())

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._surface.grid.crs
