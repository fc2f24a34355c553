"""A table of records as a CSV file."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from corridor_db.design import TABLES
from corridor_db.design.impacts import Impact
from corridor_db.design.quantities import Quantity
from corridor_db.errors import InputError
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.output import saving
from corridor_db.output.tables import in_units, side_by_side
from corridor_db.results.curves import mode_curves
from corridor_db.results.records import Cell, columns_of, row_of
from corridor_db.results.result import Result
from corridor_db.units import ACRE, US

USUAL_TABLES = "impacts", "crossings", "curves", "stretches", "towers"
"""The first of these that a corridor has goes into a file whose name tells nothing."""


def write(result: Result, path: Path) -> None:
    name = table_for(path, result.records)
    if name == "curves" and result.has_branches:
        name, result = "mode_curves", replace(result, records={"mode_curves": mode_curves(result.axes, result.grid)})
    if name != "impacts":
        each = [
            (corridor, corridor.centre_curves() if name == "curves" else corridor.records[name])
            for corridor in result.ranking
        ]
        rows = [
            [*cells_of(item, corridor), corridor.rank, *named_cells(item, corridor)]
            for corridor, records in each
            for item in records
        ]
        write_rows([[*headers_of(name), "rank", *named_headers(name, result)], *rows], path)
        return
    # Each alternative has columns of its own, so that the best corridor's still add up as they do without any.
    endings = ["", *(f"_{other.rank}" for other in result.alternatives)]
    headers = [*Impact._fields[:3], *(name + ending for ending in endings for name in Impact._fields[3:])]
    headers += [name + ending for ending in endings for name, _, _ in _named_columns(Impact, result)]
    rows = [
        [
            *key,
            *(figure for impact in each for figure in impact[3:]),
            *(cell for impact in each for cell in _converted(impact, result)),
            *_currency(result),
        ]
        for key, each in side_by_side(result).items()
    ]
    write_rows([headers + ["currency" for _ in _currency(result)], *rows], path)


def headers_of(table: str) -> list[str]:
    return [column.name for column in columns_of(TABLES[table].kind).values()]


def cells_of(record: object, result: Result) -> list[Cell]:
    """They are in metres, as in JSON. Only a bill of quantities is not, since each of its rows names its unit."""
    return list(row_of(in_units(record, result.units) if isinstance(record, Quantity) else record).values())


def named_headers(table: str, result: Result) -> list[str]:
    """List the columns for people, which come last: each measure again, in the study's unit and named for that."""
    return [
        *(name for name, _, _ in _named_columns(TABLES[table].kind, result)),
        *("currency" for _ in _currency(result)),
    ]


def named_cells(record: object, result: Result) -> list[Cell]:
    return [*_converted(record, result), *_currency(result)]


def _named_columns(kind: type, result: Result) -> list[tuple[str, str, float]]:
    """Give the name of each, the attribute that it repeats, and the size of its unit in the attribute's."""
    if kind is Impact:
        return [("acres", "hectares", ACRE / 10_000)] if result.units is US else []
    named = []
    for attribute, column in columns_of(kind).items():
        if unit := result.station_unit if column.unit == "station" else result.units.in_place_of(column.unit):
            named.append((f"{column.name}_{unit.suffix}", attribute, unit.size))
        elif column.unit in ("°", "turn"):
            named.append((f"{column.name}_degrees", attribute, 1))
    return named


def _converted(record: object, result: Result) -> list[Cell]:
    values = ((getattr(record, attribute), size) for _, attribute, size in _named_columns(type(record), result))
    return [None if value is None else value / size for value, size in values]


def _currency(result: Result) -> list[str]:
    return [result.currency] if result.currency else []


def table_for(path: Path, held: Collection[str]) -> str:
    """Choose which of the tables that a corridor holds goes into a CSV file. The file's name tells which."""
    named = tables_named(path)
    # A line that is no alignment still has its angle points.
    if chosen := [name for name in named if name in held] or [name for name in named if name == "curves"]:
        return chosen[0]
    if not (usual := [name for name in USUAL_TABLES if name in held]):
        text = "{path} would hold impacts or curves, and there are none. Name a layer with {impacts}, or {align:true}."
        text += " For the bill of quantities, call it quantities.csv."
        raise InputError(Message(text, path=str(path)))
    note_if_misnamed(path, usual[0])
    return usual[0]


def tables_named(path: Path) -> list[str]:
    named = [name for name, table in TABLES.items() if table.csv_name and re.search(table.csv_name, path.stem.lower())]
    return sorted(named, key=lambda name: name not in USUAL_TABLES)


def note_if_misnamed(path: Path, table: str) -> None:
    if named := tables_named(path):
        warn(f"{path} holds the table of {table}, and not that of {named[0]}, as its name might suggest.")


def write_rows(rows: Iterable[Sequence[object]], path: Path) -> None:
    def inert(cell: object) -> object:
        """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
        risky = isinstance(cell, str) and unicodedata.normalize("NFKC", cell).lstrip(' "').startswith((*"=+-@\t\r\n",))
        return f"'{cell}" if risky else cell

    with saving.replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(inert, row) for row in rows)
