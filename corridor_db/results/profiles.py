"""What users see of the terrain: each graded mode's profile, structures, walls and footprint, and sections."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import shapely

from corridor_db import styles
from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.vertical import Vertical
from corridor_db.results.records import Column, record

WORKS_TERMS = "earthworks", "walls", "spread", "bridges", "tunnels"
"""The cost terms of graded modes."""
_ModeNumber = Annotated[int, Column("The mode's place, from 1 on the left")]
ModeName = Annotated[str, Column("The mode's name", "", "Mode")]


@record("structures", "Bridges and tunnels", shape=("line", "LineString Z"), style=styles.structures(), csv_name="")
@dataclass(frozen=True, kw_only=True)
class Structure:
    """A bridge or a tunnel. Its stations are those of its mode's middle line."""

    mode_no: _ModeNumber
    mode: ModeName
    kind: Annotated[str, Column("bridge or tunnel", "", "Kind")]
    start: Annotated[float, Column("Where it starts", "km", "From", ",.2f", "start_station")]
    end: Annotated[float, Column("Where it ends", "km", name="end_station")]
    length: Annotated[float, Column("In plan", "m", "Length", ",.0f")]
    height: Annotated[float, Column("The most that it lies above or below the ground", "m", "Height or depth", ",.0f")]
    cost: Annotated[float, Column("What it costs to build", "cost", "Cost")]
    end_cost: float = 0.0
    """The part of that for its two abutments or portals."""
    distance: float
    """From the start of that line to its own. Unlike a station, this counts from 0."""
    line: shapely.LineString = field(repr=False)


@record("walls", "Retaining walls", shape=("line", "LineString Z"), style=styles.walls(), csv_name="")
@dataclass(frozen=True, kw_only=True)
class Wall:
    """A retaining wall. Its line is the formation's edge, and its stations are those of its mode's middle line."""

    mode_no: _ModeNumber
    mode: ModeName
    side: Annotated[str, Column("left or right", "", "Side")]
    holds: Annotated[str, Column("fill, below the formation, or cut, above it", "", "Holds")]
    start: Annotated[float, Column("Where it starts", "km", "From", ",.3f", "start_station")]
    end: Annotated[float, Column("Where it ends", "km", name="end_station")]
    length: Annotated[float, Column("In plan", "m", "Length", ",.0f")]
    height: Annotated[float, Column("Where it is highest", "m", "Height", ",.1f")]
    area: Annotated[float, Column("Of its face", "m²", "Face", ",.0f")]
    cost: Annotated[float, Column("What it costs to build", "cost", "Cost")]
    line: shapely.LineString = field(repr=False)


@record("footprints", "Land take", shape=("polygon", "MultiPolygon"), style=styles.footprints(), csv_name="")
@dataclass(frozen=True, kw_only=True)
class Footprint:
    """The ground that a mode takes: its strip and its side slopes. Those of two graded modes never overlap."""

    mode_no: _ModeNumber
    mode: ModeName
    area: Annotated[float, Column("Toes included", "ha", "Footprint")]
    spread_area: Annotated[float, Column("Of its side slopes outside all strips", "ha", "Outside the strips")]
    spread_cost: Annotated[float, Column("Its part of the corridor's spread", "cost", "Cost of that")]
    polygon: shapely.MultiPolygon = field(repr=False)


@record("profiles", "Grades and earthworks", shape=("line", "LineString Z"), style=styles.centerline(), csv_name="")
@dataclass(frozen=True, kw_only=True)
class ModeProfile:
    """A graded mode's heights and works."""

    mode_no: _ModeNumber
    mode: ModeName
    steepest_grade: Annotated[float, Column("Of its formation", "%", "Steepest", ".2f")]
    cut_volume: Annotated[float, Column("Of its cuttings", "m³", "Cut", "z,.0f")]
    fill_volume: Annotated[float, Column("Of its embankments", "m³", "Fill", "z,.0f")]
    balance: Annotated[float, Column("Cut less fill: spoil, or if negative borrow", "m³", "Balance", "z,.0f")]
    wall_area: Annotated[float, Column("Of the faces of its walls", "m²", "Walls", ",.0f")] = 0.0
    bridge_length: Annotated[float, Column("Of all its bridges, in plan", "km", "Bridges", ",.2f")]
    tunnel_length: Annotated[float, Column("Of all its tunnels, in plan", "km", "Tunnels", ",.2f")]
    earthworks_cost: Annotated[float, Column("Its part of the corridor's earthworks", "cost")]
    walls_cost: Annotated[float, Column("Its part of the corridor's walls", "cost")] = 0.0
    bridges_cost: Annotated[float, Column("Its part of the corridor's bridges", "cost")]
    tunnels_cost: Annotated[float, Column("Its part of the corridor's tunnels", "cost")]
    structures: tuple[Structure, ...] = field(repr=False)
    walls: tuple[Wall, ...] = field(default=(), repr=False)
    toes: tuple[shapely.LineString, ...] = field(default=(), repr=False)
    """Where its cuttings and embankments end on each side, with heights."""
    line: shapely.LineString = field(repr=False)
    """The mode's middle line, with the formation's height in metres."""

    @property
    def costs(self) -> dict[str, float]:
        """Of what it builds. The land under its slopes is with its footprint."""
        return {term: getattr(self, f"{term}_cost") for term in WORKS_TERMS if term != "spread"}


class LongSection(NamedTuple):
    """A mode's long section, in metres."""

    stations: Floats
    ground: Floats
    formation: Floats | None
    steepest_grade: float | None
    """In percent: the formation's, or else the ground's over one cell. It is None if all that ground is a void."""
    vertical: Vertical | None = None
    mass: Floats | None = None
    """The cut less the fill from the start up to each station, in cubic metres."""


class Works(NamedTuple):
    """What a graded mode builds at each station, from which any cross-section can be drawn. All is in metres."""

    middle: Floats
    """The mode's middle line, in grid units."""
    formation: float
    bounds: Floats
    """The distance at which each station's stretch starts, and then the line's length."""
    kinds: Ints
    heights: Floats
    reaches: Floats
    """(stations, 2), for the left and the right side, as are the walls and the toes."""
    walls: Floats
    toes: Floats


class Formation(NamedTuple):
    """One graded mode in a cross-section."""

    mode: str
    structure: str
    """The word bridge or tunnel. It is empty for earthworks."""
    outline: Floats
    """Offsets and heights from left to right: its two edges, and in earthworks each wall's end and toe beyond them."""


class CrossSection(NamedTuple):
    """The whole corridor at one station of a mode. Offsets are in metres to the right of the centre line."""

    title: str
    mode: str
    distance: float
    """Along that mode's middle line."""
    offsets: Floats
    ground: Floats
    formations: tuple[Formation, ...]
