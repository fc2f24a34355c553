"""Stationing: the labels by which engineers name places along a line.

A station is the start's plus the distance along the line, until a station equation sets it to another value. Designers
add those so that a change to one part of a line does not renumber all the rest.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from corridor_db.units import FOOT, Unit

# In metres. A place this near to an equation is on it.
_SAME_PLACE = 1e-6


class Equation(NamedTuple):
    distance: float
    """Along the line, from its start."""
    ahead: float
    """The station from there on."""
    sense: int = 1
    """It is -1 if stations fall from there on."""


@dataclass(frozen=True)
class Stationing:
    start: float = 0.0
    equations: tuple[Equation, ...] = ()
    """In the order of their distances."""
    foot: float = FOOT
    """The metres in the foot that it is written in. A design may be in US survey feet."""

    def __bool__(self) -> bool:
        """Whether any station differs from its distance."""
        return bool(self.start or self.equations)

    def at(self, distance: float, *, back: bool = False) -> float:
        """On an equation, it is the station ahead, or else the one `back`."""
        reached = distance + (-_SAME_PLACE if back else _SAME_PLACE)
        last = next((each for each in reversed(self.equations) if each.distance <= reached), Equation(0, self.start))
        return last.ahead + last.sense * (distance - last.distance)

    def moved(self, to_distance: Callable[[float], float], to_station: Callable[[float], float] = float) -> Self:
        """The same stationing on another line, or in another unit."""
        equations = (
            Equation(to_distance(each.distance), to_station(each.ahead), each.sense) for each in self.equations
        )
        return replace(self, start=to_station(self.start), equations=tuple(equations))

    def round_stations(self, length: float, step: float) -> Iterator[tuple[float, float]]:
        """Yield the distance and the station of each multiple of `step`."""
        stretches = [Equation(0, self.start), *self.equations]
        for each, end in zip(
            stretches, [*(each.distance - 2 * _SAME_PLACE for each in self.equations), length], strict=True
        ):
            first = each.sense * each.ahead
            for count in range(
                math.ceil((first - 1e-6) / step), math.floor((first + end - each.distance + 1e-6) / step) + 1
            ):
                yield each.distance + count * step - first, each.sense * count * step


def station_text(station: float, *, in_feet: bool, decimals: int = 0) -> str:
    """As 12+345 for metres, and as 123+45 for feet."""
    digits, rounded = 2 if in_feet else 3, round(station, decimals)
    whole, rest = divmod(abs(rounded), 10**digits)
    return f"{'-' if rounded < 0 else ''}{whole:.0f}+{rest:0{digits + decimals + bool(decimals)}.{decimals}f}"


def station_in(unit: Unit, metres: float, decimals: int = 0) -> str:
    return station_text(metres / unit.size, in_feet=unit.symbol == "ft", decimals=decimals)
