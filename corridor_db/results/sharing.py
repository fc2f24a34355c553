"""The records of modes that join and leave: who shares which stretch, and where they join, leave and cross."""

from dataclasses import dataclass, field
from typing import Annotated

import shapely

from corridor_db import styles
from corridor_db.results.records import Column, record

JUNCTIONS_TERM = "junctions"
"""The cost term of junctions, and of one mode's crossing of another."""


@record("stretches", "Stretches", shape=("line", "LineString"), style=styles.centerline(), csv_name="stretch")
@dataclass(frozen=True, kw_only=True)
class SharedStretch:
    """A part of a corridor along which the same modes run side by side. It may have only one."""

    number: Annotated[int, Column("From 1", "", "Stretch", name="stretch_no")]
    modes: Annotated[tuple[str, ...], Column("Their names, from left to right", "", "Modes")]
    length: Annotated[float, Column("Of its centre line, which pays the study's cost_per_km", "km", "Length")]
    width: Annotated[float, Column("With the ground between its modes", "m", "Width", ",.0f")]
    bends: Annotated[int, Column("How many pay the study's bend_cost")]
    cost: Annotated[float, Column("For its length and its bends. Its modes pay equal shares", "cost", "Shared cost")]
    line: shapely.LineString = field(repr=False)


@record(
    "junctions",
    "Junctions, and crossings of modes",
    shape=("point", "Point"),
    style=styles.junctions(),
    csv_name="junction",
)
@dataclass(frozen=True, kw_only=True)
class Junction:
    """A place where some modes join others, leave them, or cross one."""

    modes: Annotated[tuple[str, ...], Column("Those that join, leave or cross", "", "Modes")]
    kind: Annotated[str, Column("join, leave or cross", "", "What")]
    others: Annotated[tuple[str, ...], Column("Those that they meet", "", "Others")]
    station: Annotated[
        float, Column("On the middle line of the first of the modes", "km", "Station of the first", ",.3f")
    ]
    other_station: Annotated[float, Column("On that of the first of the others", "km")]
    angle: Annotated[float | None, Column("Of a crossing, up to 90", "°", "Angle", ".1f")] = None
    above: Annotated[
        float | None, Column("If both are graded, how far it lies above the other", "m", "Above it by", ",.1f")
    ] = None
    cost: Annotated[float, Column("All these modes pay equal shares", "cost", "Cost")]
    x: Annotated[float, Column("In the study's CRS", in_layers=False)]
    y: Annotated[float, Column("In the study's CRS", in_layers=False)]
    point: shapely.Point = field(repr=False)
