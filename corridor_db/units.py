"""The units in which summaries, maps, reports and messages show their figures. Files of data are always in metres."""

from collections.abc import Sequence
from typing import NamedTuple

FOOT, MILE, ACRE = 0.3048, 1609.344, 4046.8564224


class Unit(NamedTuple):
    symbol: str
    size: float
    """In metres, or in square or cubic metres."""
    word: str = ""

    def of(self, metres: float, form: str = ",.2f") -> str:
        """Format the number alone."""
        return format(metres / self.size, form)

    @property
    def suffix(self) -> str:
        """For the name of a column."""
        return self.symbol.replace("²", "2").replace("³", "3")

    def with_symbol(self, metres: float, form: str = ",.2f") -> str:
        return f"{self.of(metres, form)} {self.symbol}"


class Units(NamedTuple):
    width: Unit
    length: Unit
    area: Unit
    volume: Unit

    def in_place_of(self, metric: str) -> Unit | None:
        """Find the unit that is shown where the metric system has this symbol, if it is one of a size."""
        small_area = Unit(f"{self.width.symbol}²", self.width.size**2)
        return {"m": self.width, "km": self.length, "ha": self.area, "m³": self.volume, "m²": small_area}.get(metric)


METRIC = Units(Unit("m", 1), Unit("km", 1000, "kilometre"), Unit("ha", 10_000), Unit("m³", 1))
US = Units(Unit("ft", FOOT), Unit("mi", MILE, "mile"), Unit("acres", ACRE), Unit("yd³", (3 * FOOT) ** 3))
UNIT_SYSTEMS = {"metric": METRIC, "us": US}


class Display(NamedTuple):
    """How a study's figures are shown."""

    unit_system: str = "metric"
    cost_unit: str = "a cell"
    """What the user gave costs for."""
    units_in_a_cell: dict[str, float] = {}  # noqa: RUF012
    """For each mode, how many of those make a cell of the grid."""
    currency: str = ""
    """A label for costs. Nothing is converted."""
    inputs: Sequence[Sequence[str]] = ()
    """How its files make its ground, as rows of a table of assumptions. A stored study has nothing else that says."""
    credits: Sequence[str] = ()
    """For its data, on every map and report."""
