"""The records of an overhead line: its towers, and the spans between them."""

from dataclasses import dataclass, field
from typing import Annotated

import shapely

from corridor_db import styles
from corridor_db.arrays import Floats
from corridor_db.results.profiles import ModeName
from corridor_db.results.records import Column, record

_CSV_NAME = "tower|pylon|structure"


@record("towers", "Structure list", shape=("point", "Point"), style=styles.towers(), csv_name=_CSV_NAME)
@dataclass(frozen=True, kw_only=True)
class Tower:
    """One tower of an overhead line."""

    mode: ModeName
    number: Annotated[int, Column("Its place along the line, from 1", "", "Tower")]
    station: Annotated[float, Column("On the mode's middle line", "km", "Station", ",.3f")]
    kind: Annotated[str, Column("Its name among the study's kinds", "", "Kind")]
    tension: Annotated[bool, Column("Whether that is a tension kind")]
    height: Annotated[float, Column("Of its lowest conductor, above the ground", "m", "Height", ",.1f")]
    angle: Annotated[float, Column("By which the line turns there, to either side", "°", "Angle", ".1f")]
    turn: Annotated[str, Column("left or right, or empty on a straight", "", "Turn")]
    span_ahead: Annotated[float | None, Column("To the next tower, in plan", "m", "Span ahead", ",.0f")]
    weight_span: Annotated[
        float | None, Column("When cold. If it is negative, the tower is lifted", "m", "Weight span", ",.0f")
    ]
    ground: Annotated[float, Column("The height of the ground at its foot", "m", "Ground", ",.1f")]
    cost: Annotated[float, Column("The price of its kind, times the factor of its height", "cost", "Cost")]
    x: Annotated[float, Column("In the study's CRS", in_layers=False)]
    y: Annotated[float, Column("In the study's CRS", in_layers=False)]
    distance: float
    """From the start of the mode's line. Unlike a station, this counts from 0."""
    point: shapely.Point = field(repr=False)


@record("spans", "Spans", shape=("line", "LineString"), style=styles.centerline(), csv_name="span")
@dataclass(frozen=True, kw_only=True)
class TowerSpan:
    """The lowest conductor between two towers."""

    mode: ModeName
    number: Annotated[int, Column("That of the tower that it leaves", "", "From tower")]
    length: Annotated[float, Column("In plan", "m", "Length", ",.0f")]
    sag: Annotated[float, Column("At its middle, when hot", "m", "Sag", ",.1f")]
    clearance: Annotated[float, Column("The least over the ground, when hot", "m", "Clearance", ",.1f")]
    start_height: Annotated[float, Column("Of the conductor at its first tower, on the terrain's datum", "m")]
    end_height: Annotated[float, Column("At the other", "m")]
    start: float
    """The distance of its first tower along the mode's line, and then of the other."""
    end: float
    line: shapely.LineString = field(repr=False)

    def heights_at(self, shares: Floats) -> Floats:
        """Give the height of the hot conductor at some shares of the span."""
        return self.start_height + (self.end_height - self.start_height) * shares - 4 * self.sag * shares * (1 - shares)
