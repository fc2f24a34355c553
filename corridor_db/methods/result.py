"""A priced corridor."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
    _offset: float = field(repr=False, compare=False)


class Impact(NamedTuple):
    """One mode in one class of a layer."""

    layer: str
    mode: str
    category: str | float
    hectares: float
    cost: float
    crossings: int
    """How often the middle of the mode crosses the class's lines, plus how many of its points the mode covers."""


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
    study: str | None = None
    """The name under which the database holds the study."""
    objective: float | None = None
    """What a method minimised, if not the true cost."""
    origin_moved: float = 0.0
    destination_moved: float = 0.0
    alternatives: tuple["Result", ...] = field(default=(), repr=False)
    """The next corridors by cost, if any were asked for."""
    alternatives_note: str = ""
    """Why there are fewer than were asked for."""
    shared: float | None = None
    """Of an alternative, the greatest percentage of its area that it shares with an earlier one."""
    impacts: tuple[Impact, ...] = field(default=(), repr=False)
    centerline: shapely.LineString = field(repr=False)
    _surface: Surface = field(repr=False, compare=False)
    _edges: tuple[int, ...] = field(default=(), repr=False, compare=False)
    _settings: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    _inputs: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def footprint(self) -> shapely.Geometry:
        return shapely.union_all([strip.polygon for strip in self.modes.values()])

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
