"""A table of records as a CSV file."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from corridor_db.design import TABLES
from corridor_db.design.impacts import Impact
from corridor_db.errors import InputError
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.output import saving
from corridor_db.output.tables import side_by_side
from corridor_db.results.records import columns_of, row_of
from corridor_db.results.result import Result

USUAL_TABLES = "impacts", "crossings", "curves"
"""The first of these that a corridor has goes into a file whose name tells nothing."""


def write(result: Result, path: Path) -> None:
    name, corridors = table_for(path, result.records), [result, *result.alternatives]
    if name != "impacts":
        each = (corridor.centre_curves() if name == "curves" else corridor.records[name] for corridor in corridors)
        rows = [[*row_of(item).values(), rank] for rank, records in enumerate(each, 1) for item in records]
        write_rows([[*headers_of(name), "rank"], *rows], path)
        return
    # Each alternative has columns of its own, so that the best corridor's still add up as they do without any.
    others = [f"{name}_{rank}" for rank in range(2, len(corridors) + 1) for name in Impact._fields[3:]]
    rows = [[*key, *(figure for impact in each for figure in impact[3:])] for key, each in side_by_side(result).items()]
    write_rows([[*Impact._fields, *others], *rows], path)


def headers_of(table: str) -> list[str]:
    return [column.name for column in columns_of(TABLES[table].kind).values()]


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
