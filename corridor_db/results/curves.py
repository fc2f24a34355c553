"""The table of a line's points of intersection (PIs) and curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated

import shapely

from corridor_db import styles
from corridor_db.arrays import Floats
from corridor_db.geometry.axis import Axis
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.plan import Plan
from corridor_db.geometry.stationing import Stationing
from corridor_db.results.records import Column, record

_CSV_NAME = r"curve|(?<![a-z])pis?(?![a-z])"


@record(
    "curves", "Points of intersection and curves", shape=("point", "Point"), style=styles.curves(), csv_name=_CSV_NAME
)
@dataclass(frozen=True, kw_only=True)
class Curve:
    """A circular curve, or with a radius of 0 a corner."""

    pi: Annotated[int, Column("Its number, from 1", "", "PI")]
    x: Annotated[float, Column("Of its PI, in the study's CRS", "", "x", ".2f")]
    y: Annotated[float, Column("Of its PI, in the study's CRS", "", "y", ".2f")]
    deflection: Annotated[float, Column("Positive to the right", "turn", "Deflection", ".2f")]
    radius: Annotated[float, Column("Of the centre line", "m", "Radius", ",.1f")]
    tangent: Annotated[float, Column("From either end to the PI", "m", "Tangent", ",.1f")]
    length: Annotated[float, Column("Along the centre line", "m", "Length", ",.1f")]
    start: Annotated[float, Column("Where it starts", "station", "From station", ",.1f", "start_station")]
    end: Annotated[float, Column("Where it ends", "station", "To station", ",.1f", "end_station")]
    distance: float
    """From the start of the line to its own. Unlike a station, this counts from 0."""
    point: shapely.Point = field(repr=False)
    """Its PI, where the tangents before and after it meet."""


@record(
    "mode_curves",
    "Each mode's points of intersection and curves",
    shape=("point", "Point"),
    style=styles.curves(),
    csv_name="mode.curve",
)
@dataclass(frozen=True, kw_only=True)
class ModeCurve(Curve):
    """A curve of one mode's own middle line. Modes that join and leave have these, and no common centre line."""

    mode: Annotated[str, Column("The mode's name", "", "Mode")]


def mode_curves(axes: Mapping[str, Axis], grid: Grid) -> tuple[ModeCurve, ...]:
    return tuple(
        ModeCurve(mode=name, **vars(curve))
        for name, axis in axes.items()
        for curve in curves_of(axis.plan, grid.metres, axis.stationing)
    )


def curves_of(plan: Plan, metres: float, stationing: Stationing) -> tuple[Curve, ...]:
    """List a plan's arcs and corners. A map unit has so many `metres`."""
    curves, distances = list[Curve](), (plan.stations * metres).tolist()

    def add(point: Floats, distance: float, length: float, radius: float, turn: float) -> None:
        curve = Curve(
            pi=len(curves) + 1,
            x=float(point[0]),
            y=float(point[1]),
            deflection=-math.degrees(turn),
            radius=radius,
            tangent=radius * math.tan(abs(turn) / 2),
            length=length,
            start=stationing.at(distance),
            end=stationing.at(distance + length, back=length > 0),
            distance=distance,
            point=shapely.Point(point),
        )
        curves.append(curve)

    for number, (turn, kink) in enumerate(zip(plan.turns, plan.kinks, strict=False)):
        start, end = distances[number : number + 2]
        if kink:
            add(plan.points[number], start, 0.0, 0.0, kink)
        if turn:
            # Rounding must not take a radius below the least that was asked for.
            add(plan.intersections[number], start, end - start, round(abs(float(plan.radii[number])) * metres, 4), turn)
    return tuple(curves)
