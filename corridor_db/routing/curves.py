"""The table of a line's points of intersection (PIs) and curves."""

import math
from dataclasses import dataclass, field

import shapely

from corridor_db.geometry.plan import Plan


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A circular curve, or with a radius of 0 a corner. Stations and lengths are metres along the centre line."""

    start: float
    end: float
    distance: float
    """From the start of the line to its own. Unlike a station, this counts from 0."""
    length: float
    radius: float
    deflection: float
    """In degrees, and positive to the right."""
    point: shapely.Point = field(repr=False)
    """Its PI, where the tangents before and after it meet."""

    @property
    def tangent(self) -> float:
        """From either end to the PI."""
        return self.radius * math.tan(math.radians(abs(self.deflection)) / 2)


def curves_of(plan: Plan, metres: float) -> tuple[Curve, ...]:
    """A map unit has so many `metres`."""
    found, stations = [], (plan.stations * metres).tolist()
    for number, (turn, kink) in enumerate(zip(plan.turns, plan.kinks, strict=False)):
        start, end = stations[number : number + 2]
        if kink:
            corner = shapely.Point(plan.points[number])
            found.append(
                Curve(
                    start=start,
                    end=start,
                    distance=start,
                    length=0.0,
                    radius=0.0,
                    deflection=-math.degrees(kink),
                    point=corner,
                )
            )
        if turn:
            # Rounding must not take a radius below the least that was asked for.
            radius, point = round(abs(float(plan.radii[number])) * metres, 4), shapely.Point(plan.intersections[number])
            found.append(
                Curve(
                    start=start,
                    end=end,
                    distance=start,
                    length=end - start,
                    radius=radius,
                    deflection=-math.degrees(turn),
                    point=point,
                )
            )
    return tuple(found)
