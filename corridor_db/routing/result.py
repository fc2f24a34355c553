"""A priced corridor: the figures that users see, and what the outputs need beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Costs
from corridor_db.costs.bends import Bends
from corridor_db.costs.land import Land
from corridor_db.costs.length import Length
from corridor_db.geometry.barrier_layers import BarrierLayer
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.plan import Plan
from corridor_db.geometry.sites import Site
from corridor_db.geometry.stationing import Stationing
from corridor_db.palette import amount
from corridor_db.routing.curves import Curve
from corridor_db.routing.grid_query import AvoidedArea
from corridor_db.routing.problem import Problem
from corridor_db.routing.terrain.figures import ModeProfile, Section
from corridor_db.spec.settings import Settings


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
    steepest_grade: float | None = None
    """In percent, if the study has a terrain: that of its profile, or else of the ground under its middle."""
    profile: ModeProfile | None = field(default=None, repr=False)
    polygon: shapely.Geometry = field(repr=False)
    centerline: shapely.LineString = field(repr=False)
    """Along its middle."""


class Impact(NamedTuple):
    """One mode in one class of a layer."""

    layer: str
    mode: str
    category: str | float
    hectares: float
    cost: float
    crossings: int
    """How often the middle of the mode crosses the class's lines, plus how many of its points the mode covers.
    With a buffer, it is how many of its features lie that near the mode."""


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """One mode's crossing of one line."""

    mode: str
    layer: str
    feature: int
    """Its place among the layer's features, from 1."""
    category: str
    """The value of the attribute that gives its cost, if one does."""
    station: float
    """In metres, along the mode's middle line."""
    angle: float
    """In degrees, up to 90."""
    cost: float
    point: shapely.Point = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Every name here is public, as an attribute of `Corridor`."""

    modes: Mapping[str, Strip]
    """From left to right."""
    costs: dict[str, float]
    """Each term of the cost by name. They add up to `cost`."""
    length: float
    bends: int
    overlap_area: float
    """Ground that the corridor crosses twice, and pays for twice."""
    proven_optimal: bool
    lower_bound: float | None = None
    """No corridor that the search can build costs less. It is the cost if that is proven, and None if unknown."""
    grid_cost: float | None = None
    """Of an alignment, what the corridor on the grid cost that it was made from."""
    curves: tuple[Curve, ...] = field(default=(), repr=False)
    """Of an alignment's centre line."""
    solver: str
    edges: int
    """How many edges the solver was given."""
    study: str | None = None
    """The name under which the database holds the study."""
    objective: float | None = None
    """What a method minimised, if not the true cost."""
    origin_moved: float = 0.0
    """How far the centre line starts from the origin that was asked for."""
    destination_moved: float = 0.0
    origin_feature: Site | None = None
    """The one that it starts on, if it was to start anywhere on a line, a polygon or a layer."""
    destination_feature: Site | None = None
    alternatives: tuple[Self, ...] = field(default=(), repr=False)
    """The next corridors by cost, if any were asked for."""
    alternatives_note: str = ""
    """Why there are fewer than were asked for."""
    shared: float | None = None
    """Of an alternative, the greatest percentage of its area that it shares with an earlier one."""
    impacts: tuple[Impact, ...] = field(default=(), repr=False)
    crossings: tuple[Crossing, ...] = field(default=(), repr=False)
    """By mode, and then by station."""
    notes: list[str] = field(default_factory=list)
    """What the user should know: each assumption that was made, and anything unusual about the corridor."""
    centerline: shapely.LineString = field(repr=False)

    @property
    def footprint(self) -> shapely.Geometry:
        return shapely.union_all([strip.polygon for strip in self.modes.values()])

    @property
    def land_cost(self) -> float:
        return self.costs[Land.name]

    @property
    def bend_cost(self) -> float:
        return self.costs[Bends.name]

    @property
    def length_cost(self) -> float:
        return self.costs[Length.name]

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    @property
    def area(self) -> float:
        return sum(strip.area for strip in self.modes.values())

    @property
    def barrier_area(self) -> float:
        return sum(strip.barrier_area for strip in self.modes.values())


class Ground(NamedTuple):
    """What a corridor was priced on."""

    surface: Surface
    rasters: Mapping[str, Costs]
    """Each mode's layer of that surface."""
    offsets: Mapping[str, float]
    """How many metres to the right of the centre line the middle of each mode lies."""
    barrier_layers: Sequence[BarrierLayer] = ()
    avoided: Sequence[AvoidedArea] = ()
    cost_unit: str = "a cell"
    """What the user gave costs for."""
    units_in_a_cell: Mapping[str, float] = MappingProxyType({})
    """For each mode, how many of those make a cell of the grid."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        rasters = dict(zip(problem.layout.names, problem.surface.costs, strict=True))
        return cls(problem.surface, rasters, problem.layout.offsets, avoided=problem.avoided_areas)


@dataclass(frozen=True, kw_only=True)
class Result(Figures):
    ground: Ground = field(repr=False, compare=False)
    edge_ids: tuple[int, ...] = field(default=(), repr=False, compare=False)
    """Of its route. A priced line has none."""
    sections: Mapping[str, Section] = field(default_factory=dict, repr=False, compare=False)
    """For each mode, if the study has a terrain."""
    plan: Plan | None = field(default=None, repr=False, compare=False)
    """An alignment's tangents and arcs."""
    stationing: Stationing = field(default=Stationing(), repr=False, compare=False)
    """Of its centre line."""
    settings: Settings | None = field(default=None, repr=False, compare=False)
    """What repeats it, if a user asked for it."""

    @property
    def grid(self) -> Grid:
        return self.ground.surface.grid

    @property
    def crs(self) -> pyproj.CRS | None:
        return self.grid.crs

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.settings.inputs if self.settings else ()

    @property
    def end_fields(self) -> dict[str, int | str]:
        """The features that it starts and ends on, if it had a choice, as the columns of a table."""
        fields: dict[str, int | str] = {}
        for end, site in ("origin", self.origin_feature), ("destination", self.destination_feature):
            fields |= {f"{end}_no": site.number, end: site.name} if site else {}
        return fields

    @property
    def remarks(self) -> list[str]:
        """What is unusual about the corridor itself."""
        found = [
            f"{strip.name} crosses {amount(strip.barrier_area)} m² of barrier, which is not in its cost."
            for strip in self.modes.values()
            if strip.barrier_area
        ]
        if self.objective is not None:
            found.append(f"The method minimised an objective of its own, which came to {amount(self.objective)}.")
        if self.overlap_area:
            found.append(
                f"The corridor overlaps itself on {amount(self.overlap_area)} m², and pays for that ground twice."
            )
        if any(strip.profile and not strip.profile.line.is_simple for strip in self.modes.values()):
            found.append("Where it crosses itself, nothing makes sure that one pass has room under the other.")
        if self.lower_bound and not self.proven_optimal:
            found.append(
                "Several graded modes cannot share one exact search, so this corridor is not proven optimal. "
                f"None costs less than {amount(self.lower_bound)}, "
                f"which is {1 - self.lower_bound / self.cost:.1%} less."
            )
        return found + [self.alternatives_note] * bool(self.alternatives_note)

    def finished(self, notes: Sequence[str], settings: Settings | None = None) -> Self:
        """With the notes of its run before its own, and likewise its alternatives."""
        others = tuple(other.finished(notes, settings) for other in self.alternatives)
        every = list(dict.fromkeys([*notes, *self.notes, *self.remarks]))
        return replace(self, notes=every, settings=settings, alternatives=others)


class CellValues(NamedTuple):
    """A percentage for each cell of the grid: the near-optimal zone, or how often each cell is used."""

    values: NDArray[np.float32]
    title: str
    layer: str
    """The name of its outlines in a vector file."""
    levels: tuple[float, ...]
    """The percentages to outline, from the smallest area."""
    higher_is_better: bool
    best: Result
