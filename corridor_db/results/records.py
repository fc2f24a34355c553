"""Records: the tables of a result. Each is one class, and each of its fields is declared once, with a `Column`.

JSON, vector layers, CSV files, the report, the web API and saved routes all follow from these declarations.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias, TypeVar, get_type_hints

import shapely

Cell = str | int | float | bool | None
Row = Mapping[str, Cell]
Json: TypeAlias = "Cell | Sequence[Json] | Mapping[str, Json]"
Record = TypeVar("Record")


class Column(NamedTuple):
    description: str
    unit: str = ""
    """How people see it: as "m", "km", "ha", "m³" or their US units, a "station", a "cost", a "turn", in "%" or "°".
    The value itself is always in metres, or in square or cubic metres."""
    header: str = ""
    """Without one, tables of text leave it out."""
    form: str = ""
    name: str = ""
    """In files, if it is not that of the attribute."""
    in_layers: bool = True
    kind: object = None
    """Its type, which `columns_of` takes from the annotation."""


class RecordTable(NamedTuple):
    name: str
    """Its key in JSON, and the name of its layer."""
    title: str
    kind: type
    shape: tuple[str, str] | None
    """The attribute that holds a record's shape, and the type of that shape. A table without one has no layer."""
    style: str
    """For QGIS."""
    csv_name: str
    """A pattern for the name of a CSV file that is to hold it. It is empty if none can."""

    def shapes_of(self, records: Sequence[object]) -> list[shapely.Geometry]:
        return [getattr(each, self.shape[0]) for each in records] if self.shape else []


TABLES: dict[str, RecordTable] = {}


def record(
    name: str, title: str, *, shape: tuple[str, str] | None = None, style: str = "", csv_name: str | None = None
) -> Callable[[type[Record]], type[Record]]:
    """Declare a class as the records of a table. The arguments are those of `RecordTable`."""

    def declare(kind: type[Record]) -> type[Record]:
        TABLES[name] = RecordTable(name, title, kind, shape, style, name if csv_name is None else csv_name)
        return kind

    return declare


def table_of_kind(kind: type) -> RecordTable:
    return next(table for table in TABLES.values() if table.kind is kind)


@cache
def columns_of(kind: type) -> dict[str, Column]:
    """Find the fields of a class that have a `Column`, and then its properties, by the names of their attributes."""
    hints = get_type_hints(kind, include_extras=True)
    for name, member in (item for base in reversed(kind.__mro__) for item in vars(base).items()):
        if isinstance(member, property):
            hints[name] = get_type_hints(member.fget, include_extras=True).get("return")
    return {
        attribute: column._replace(name=column.name or attribute, kind=hint.__origin__)
        for attribute, hint in hints.items()
        for column in getattr(hint, "__metadata__", ())
        if isinstance(column, Column)
    }


def row_of(item: object, *, for_layer: bool = False) -> dict[str, Cell]:
    """A list of names becomes one text."""
    values = _values_of(item, for_layer)
    return {name: ", ".join(value) if isinstance(value, tuple) else value for name, value in values.items()}


def json_of(item: object) -> dict[str, Json]:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in _values_of(item, False).items()}


def _values_of(item: object, for_layer: bool) -> dict[str, Cell | tuple[str, ...]]:
    columns = columns_of(type(item)).items()  # type: ignore[arg-type]
    return {column.name: getattr(item, attribute) for attribute, column in columns if column.in_layers or not for_layer}
