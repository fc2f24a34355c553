"""A priced corridor: the figures that users see, and what the outputs need beside them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self, cast

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from rasterio import features

from corridor_db.arrays import Costs
from corridor_db.costs.bends import Bends
from corridor_db.costs.land import Land
from corridor_db.costs.length import Length
from corridor_db.errors import InputError
from corridor_db.geometry.axis import Axis, Stretch
from corridor_db.geometry.barrier_layers import BarrierLayer
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.sites import Site
from corridor_db.geometry.stationing import Stationing
from corridor_db.messages import Message
from corridor_db.palette import amount, counted, money
from corridor_db.problem.grid_query import AvoidedArea
from corridor_db.problem.problem import Problem
from corridor_db.results.curves import Curve, ModeCurve, curves_of
from corridor_db.results.profiles import CrossSection, LongSection, ModeProfile, Works
from corridor_db.results.records import Column, Record, table_of_kind
from corridor_db.spec.stamps import Stamps
from corridor_db.units import UNIT_SYSTEMS, Display, Unit, Units

ENDS_TERM = "ends"
"""The cost term of a target's own cost."""
_detail = partial(Column, in_layers=False)


@dataclass(frozen=True, kw_only=True)
class Strip:
    """One mode's part of a corridor. Lengths are in metres and areas in square metres."""

    name: str
    width: Annotated[float, Column("As it was asked for", "m")]
    built_widths: tuple[float, float]
    """The least and the greatest width at which the geometry builds it."""
    cost: Annotated[float, Column("Of its land", "cost")]
    area: Annotated[float, Column("Of its polygon", "ha")]
    length: Annotated[float, Column("Of its middle line", "km")]
    barrier_area: Annotated[float, Column("Barriers and ground off the grid that it covers, at no cost", "ha")] = 0.0
    steepest_grade: Annotated[float | None, Column("Of its profile, or else of the ground under it", "%")] = None
    costs: dict[str, float] = field(default_factory=dict)
    """Its share of each term. A term that no mode causes, such as the bends, is shared equally."""
    profile: ModeProfile | None = field(default=None, repr=False)
    origin_feature: Site | None = None
    """If modes join and leave, the one that this mode chose, as is the next."""
    destination_feature: Site | None = None
    is_reversed: bool = False
    """Whether it is drawn and stationed from its destination, so as to share with modes that run the other way."""
    polygon: shapely.Geometry = field(repr=False)
    centerline: shapely.LineString = field(repr=False)
    """Along its middle."""

    @property
    def total_cost(self) -> Annotated[float, Column("Its share of all the corridor's terms", "cost")]:
        return sum(self.costs.values())


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Every name here is public, as an attribute of `Corridor`."""

    modes: Mapping[str, Strip]
    """From left to right."""
    costs: dict[str, float]
    """Each term of the cost by name. They add up to `cost`."""
    length: Annotated[float, Column("Of its centre line, or of all its stretches", "km")]
    bends: Annotated[int, Column("How many it has")]
    proven_optimal: Annotated[bool, Column("Whether no corridor that its grid can build is cheaper")] = False
    overlap_area: Annotated[float, Column("Ground that it crosses twice, and pays for twice", "ha")] = 0.0
    solver: Annotated[str, _detail("What found it")] = "none"
    edges: Annotated[int, _detail("How many edges the solver was given")] = 0
    origin_moved: Annotated[float, _detail("How far it starts from the origin that was asked for", "m")] = 0.0
    destination_moved: Annotated[float, _detail("How far it ends from the destination", "m")] = 0.0
    lower_bound: Annotated[float | None, _detail("No corridor that the search can build costs less", "cost")] = None
    grid_cost: Annotated[float | None, _detail("Of the grid's corridor, for an alignment or towers", "cost")] = None
    priced_cost: Annotated[float | None, _detail("Of a graded route's line, on true cross-sections", "cost")] = None
    rigid_cost: Annotated[float | None, _detail("If modes may part, of the best rigid bundle on the grid", "cost")] = (
        None
    )
    separate_cost: Annotated[float | None, _detail("If modes may part, of routes that share nothing", "cost")] = None
    study: Annotated[str | None, _detail("The name under which the database holds the study")] = None
    objective: Annotated[float | None, _detail("What a method minimised, if not the true cost")] = None
    shared: Annotated[float | None, _detail("The most of its area that it shares with an earlier one", "%")] = None
    origin_feature: Site | None = None
    """The one that it starts on, if it was to start anywhere on a line, a polygon or a layer."""
    destination_feature: Site | None = None
    alternatives: tuple[Self, ...] = field(default=(), repr=False)
    """The next corridors by cost, if any were asked for."""
    alternatives_note: str = ""
    """Why there are fewer than were asked for."""
    notes: list[str] = field(default_factory=list)
    """What the user should know: each assumption that was made, and anything unusual about the corridor."""
    centerline: shapely.LineString | shapely.MultiLineString = field(repr=False)
    """If modes join and leave, it has a part for each stretch."""

    @property
    def footprint(self) -> shapely.Geometry:
        return shapely.union_all([strip.polygon for strip in self.modes.values()])

    @property
    def land_cost(self) -> Annotated[float, Column("The term land", "cost")]:
        return self.costs[Land.name]

    @property
    def bend_cost(self) -> Annotated[float, Column("The term bends", "cost")]:
        return self.costs[Bends.name]

    @property
    def length_cost(self) -> Annotated[float, Column("The term length", "cost")]:
        return self.costs[Length.name]

    @property
    def cost(self) -> Annotated[float, Column("The sum of all its terms", "cost")]:
        return sum(self.costs.values())

    @property
    def area(self) -> Annotated[float, Column("Of all its modes", "ha")]:
        return sum(strip.area for strip in self.modes.values())

    @property
    def barrier_area(self) -> Annotated[float, Column("Barriers that its modes cover", "ha")]:
        return sum(strip.barrier_area for strip in self.modes.values())


class Ground(NamedTuple):
    """What a corridor was priced on."""

    surface: Surface
    rasters: Mapping[str, Costs]
    """Each mode's layer of that surface."""
    barrier_layers: Sequence[BarrierLayer] = ()
    avoided: Sequence[AvoidedArea] = ()
    display: Display = Display()
    is_known: bool = True
    """The rasters are blank for a saved route whose study has been replaced."""

    @property
    def units(self) -> Units:
        return UNIT_SYSTEMS[self.display.unit_system]

    @classmethod
    def of(cls, problem: Problem) -> Self:
        rasters = dict(zip(problem.layout.names, problem.surface.costs, strict=True))
        return cls(problem.surface, rasters, avoided=problem.avoided_areas)


class Assumption(NamedTuple):
    """One row of what a result takes for granted, in words."""

    subject: str
    item: str
    value: str


class LengthAlong(NamedTuple):
    """How many metres of the centre line lie in one class of a layer, or beside its lines."""

    relation: Literal["in", "beside"]
    layer: str
    category: str
    length: float


@dataclass(frozen=True)
class Provenance:
    """What was asked, and of which inputs."""

    command: str = ""
    """What repeats it on its study file. It is empty for a stored study, whose data is in no file."""
    study_file: str = ""
    """As TOML, without passwords."""
    stamps: Stamps = field(default_factory=Stamps)
    """The state of the inputs when the task began."""
    cad_crs: str | int | None = None
    study_name: str = ""
    date: str = ""
    """When the task ran, as YYYY-MM-DD."""
    assumptions: tuple[Assumption, ...] = ()
    input_notes: tuple[str, ...] = ()
    """Those of its notes that are about the study's files, and so hold for any route."""

    def group_notes(self, notes: Sequence[str]) -> dict[str, list[str]]:
        """Put notes under their headings, from the most important. One that names a file says how that was read."""
        groups: dict[str, list[str]] = {"On this result": [], "On the study": [], "On how its files were read": []}
        names = [Path(name).name for name in self.stamps.names]
        for note in notes:
            # Where a note is about the ground, a file's name follows "of" or "in", with no folder.
            is_of_a_file = any(re.search(rf"(^|[/\\]){re.escape(name)}", note) for name in names)
            list(groups.values())[2 if is_of_a_file else int(note in self.input_notes)].append(note)
        return {heading: group for heading, group in groups.items() if group}


@dataclass(frozen=True, kw_only=True)
class Result(Figures):
    """All but its ground is stored by `document.py`. So a new field needs a default, and an old one keeps its name."""

    ground: Ground = field(repr=False, compare=False)
    stretches: tuple[Stretch, ...] = field(repr=False, compare=False)
    axes: Mapping[str, Axis] = field(repr=False, compare=False)
    """For each mode."""
    sections: Mapping[str, LongSection] = field(default_factory=dict, repr=False, compare=False)
    """For each mode, if the study has a terrain."""
    cross_sections: tuple[CrossSection, ...] = field(default=(), repr=False, compare=False)
    """A few typical ones, if it has a graded mode."""
    works: Mapping[str, Works] = field(default_factory=dict, repr=False, compare=False)
    """For each graded mode."""
    lengths: tuple[LengthAlong, ...] = field(default=(), repr=False)
    """By the study's layers of impacts."""
    rank: int = 1
    """Its place among the best corridor and the alternatives that were found with it."""
    failure: str = ""
    """Why it is not the design that was asked for. That comes before all other notes."""
    design_notes: tuple[str, ...] = ()
    """What the design stages have to say of this corridor, and of no other that was tried."""
    records: Mapping[str, tuple[object, ...]] = field(default_factory=dict, repr=False)
    """The rows of each table that applies to it, by the table's name."""
    edge_ids: tuple[int, ...] = field(default=(), repr=False, compare=False)
    """Of its route. A priced line has none."""
    buffered_impacts: tuple[str, ...] = ()
    """The layers of impacts that count the features near a mode, and not its crossings."""
    provenance: Provenance = field(default=Provenance(), repr=False, compare=False)

    def rows(self, kind: type[Record]) -> tuple[Record, ...]:
        return cast(tuple[Record, ...], self.records.get(table_of_kind(kind).name, ()))

    def centre_curves(self) -> tuple[Curve, ...]:
        """List the arcs and the corners of the centre line, whether or not it is an alignment."""
        return curves_of(self.centre.plan, self.grid.metres, self.stationing)

    @property
    def curves(self) -> tuple[Curve, ...]:
        """Of an alignment's centre line, or if it has branches, of each mode."""
        return self.rows(Curve) or self.rows(ModeCurve)

    @property
    def may_part(self) -> bool:
        """Whether its modes were free to join and leave."""
        return "stretches" in self.records

    @property
    def has_branches(self) -> bool:
        """Whether its modes do not all stay together."""
        return len(self.stretches) > 1

    @property
    def stationing(self) -> Stationing:
        """Of the centre line, or if it has branches, of every mode."""
        return next(iter(self.axes.values())).stationing if self.has_branches else self.centre.stationing

    @property
    def half_width(self) -> float:
        """Of its widest stretch."""
        return max(
            abs(offset) + self.modes[name].width / 2 for each in self.stretches for name, offset in each.offsets.items()
        )

    def spans_of(self, mode: str) -> list[tuple[float, float, int]]:
        """List a mode's stretches in order: the metres along it at which each starts and ends, and its number."""
        own = ((each.spans.get(mode), number) for number, each in enumerate(self.stretches, 1) if mode in each.offsets)
        return sorted((*(span or (0.0, self.modes[mode].length)), number) for span, number in own)

    def stretch_at(self, mode: str, distance: float) -> Stretch:
        """Find the stretch that lies so many metres along a mode's middle line."""
        spans = self.spans_of(mode)
        return self.stretches[next((number for _, end, number in spans if distance < end), spans[-1][2]) - 1]

    @property
    def centre(self) -> Axis:
        """Of a corridor whose modes all stay together."""
        (stretch,) = self.stretches
        return stretch.axis

    @property
    def is_aligned(self) -> bool:
        return "curves" in self.records or "mode_curves" in self.records

    @property
    def proof(self) -> str:
        """What may be claimed of it, in a few words. A design can be cheaper than the best graded route on a grid."""
        if not self.proven_optimal:
            return "not proven optimal"
        return "proven optimal on its grid" if any(strip.profile for strip in self.modes.values()) else "proven optimal"

    @property
    def units(self) -> Units:
        return self.ground.units

    @property
    def currency(self) -> str:
        return self.ground.display.currency

    def money(self, cost: float) -> str:
        return money(cost, self.currency)

    @property
    def ranking(self) -> list["Result"]:
        return [self, *self.alternatives]

    def of_rank(self, rank: int) -> "Result":
        """Take one corridor of the ranking, without the others."""
        if not 1 <= rank <= len(self.ranking):
            text = "{rank} is {asked}, and the search found only {count}. "
            raise InputError(
                Message(text, asked=rank, count=counted(len(self.ranking), "corridor"))
                + (self.alternatives_note or Message("Ask for more with {alternatives:{asked}}.", asked=rank))
            )
        return replace(self.ranking[rank - 1], alternatives=())

    @property
    def station_unit(self) -> Unit:
        unit = self.units.width
        return unit._replace(size=self.stationing.foot) if unit.symbol == "ft" else unit

    @property
    def grid(self) -> Grid:
        return self.ground.surface.grid

    @property
    def crs(self) -> pyproj.CRS | None:
        return self.grid.crs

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

        def area(square_metres: float) -> str:
            return f"{amount(square_metres / self.units.width.size**2)} {self.units.width.symbol}²"

        remarks = [
            f"{strip.name} crosses {area(strip.barrier_area)} of barrier, which is not in its cost."
            for strip in self.modes.values()
            if strip.barrier_area
        ]
        if self.objective is not None:
            remarks.append(f"The method minimised an objective of its own, which came to {amount(self.objective)}.")
        if self.overlap_area:
            remarks.append(
                f"The corridor overlaps itself on {area(self.overlap_area)}, and pays for that ground twice."
            )
        if any(strip.profile and not strip.profile.line.is_simple for strip in self.modes.values()):
            remarks.append("Where it crosses itself, nothing makes sure that one pass has room under the other.")
        if self.lower_bound and not self.proven_optimal:
            remarks.append(
                "Several graded modes cannot share one exact search, so this corridor is not proven optimal. "
                f"None on its grid costs less than {self.money(self.lower_bound)}, "
                f"which is {1 - self.lower_bound / self.cost:.1%} less."
            )
        return list(filter(None, [self.failure, *remarks, *self.design_notes, self.alternatives_note]))

    @property
    def notes_by_importance(self) -> dict[str, list[str]]:
        """What is wrong or unusual about the corridor comes before all else."""
        return self.provenance.group_notes(
            [note for note in dict.fromkeys([*self.remarks, *self.notes]) if note in self.notes]
        )

    def finished(self, notes: Sequence[str], provenance: Provenance, ground: Ground) -> Self:
        """Add the notes of its task after those of its design, what was asked and its ground. So for alternatives."""
        ranked = (replace(other, rank=rank) for rank, other in enumerate(self.alternatives, 2))
        others = tuple(other.finished(notes, provenance, ground) for other in ranked)
        result = replace(self, provenance=provenance, ground=ground, alternatives=others)
        ordered = self.failure, *self.design_notes, *notes, *self.notes, *result.remarks
        return replace(result, notes=list(dict.fromkeys(filter(None, ordered))))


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

    def outlines(self) -> dict[float, shapely.Geometry]:
        shapes = {}
        for level in self.levels:
            cells = self.values >= level - 1e-3 if self.higher_is_better else self.values <= level
            parts = features.shapes(cells.view(np.uint8), cells, transform=self.best.grid.transform)
            shapes[level] = shapely.MultiPolygon([shapely.geometry.shape(outline) for outline, _ in parts])
        return shapes
