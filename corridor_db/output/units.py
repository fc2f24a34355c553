"""The units in which summaries, maps and reports show their figures. Files of data are always in metres."""

from typing import TYPE_CHECKING, NamedTuple

from corridor_db.geometry.stationing import station_text

if TYPE_CHECKING:
    from corridor_db.routing.result import Result


class Unit(NamedTuple):
    symbol: str
    size: float
    """In metres, or in square metres."""
    word: str = ""

    def of(self, metres: float, form: str = ",.2f") -> str:
        """The number alone."""
        return format(metres / self.size, form)

    def with_symbol(self, metres: float, form: str = ",.2f") -> str:
        return f"{self.of(metres, form)} {self.symbol}"


class Units(NamedTuple):
    width: Unit
    length: Unit
    area: Unit
    volume: Unit


METRIC = Units(Unit("m", 1), Unit("km", 1000, "kilometre"), Unit("ha", 10_000), Unit("m³", 1))


def units_of(result: "Result") -> Units:
    return units_named(result.settings.study.units if result.settings else "metric")


def unit_of_stations(result: "Result") -> Unit:
    unit = units_of(result).width
    return unit._replace(size=result.stationing.foot) if unit.symbol == "ft" else unit


def station_in(unit: Unit, metres: float, decimals: int = 0) -> str:
    return station_text(metres / unit.size, in_feet=unit.symbol == "ft", decimals=decimals)


def units_named(system: str) -> Units:
    # The spec imports numpy, which `corridor-db --help` should not wait for.
    from corridor_db.spec.units import ACRE, FOOT, MILE

    us = Units(Unit("ft", FOOT), Unit("mi", MILE, "mile"), Unit("acres", ACRE), Unit("yd³", (3 * FOOT) ** 3))
    return us if system == "us" else METRIC
