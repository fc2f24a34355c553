"""What users see of the terrain: each graded mode's profile and structures, and each mode's long section."""

from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

import shapely

from corridor_db import styles
from corridor_db.arrays import Floats
from corridor_db.geometry.terrain import BRIDGE, EARTH, TUNNEL
from corridor_db.geometry.vertical import Vertical
from corridor_db.results.records import Column, record

WORKS_TERMS = {"earthworks": EARTH, "bridges": BRIDGE, "tunnels": TUNNEL}
"""The cost terms of graded modes, and the kind of works that each pays for."""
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
    distance: float
    """From the start of that line to its own. Unlike a station, this counts from 0."""
    line: shapely.LineString = field(repr=False)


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
    bridge_length: Annotated[float, Column("Of all its bridges, in plan", "km", "Bridges", ",.2f")]
    tunnel_length: Annotated[float, Column("Of all its tunnels, in plan", "km", "Tunnels", ",.2f")]
    earthworks_cost: Annotated[float, Column("Its part of the corridor's earthworks", "cost")]
    bridges_cost: Annotated[float, Column("Its part of the corridor's bridges", "cost")]
    tunnels_cost: Annotated[float, Column("Its part of the corridor's tunnels", "cost")]
    structures: tuple[Structure, ...] = field(repr=False)
    line: shapely.LineString = field(repr=False)
    """The mode's middle line, with the formation's height in metres."""

    @property
    def costs(self) -> dict[str, float]:
        return {term: getattr(self, f"{term}_cost") for term in WORKS_TERMS}


class LongSection(NamedTuple):
    """A mode's long section, in metres."""

    stations: Floats
    ground: Floats
    formation: Floats | None
    steepest_grade: float | None
    """In percent: the formation's, or else the ground's over one cell. It is None if all that ground is a void."""
    vertical: Vertical | None = None
