"""The cells of .xlsx and .ods workbooks, as text.

A reader of values alone would not do. It gives 0.05 for a cell that shows 5%, and nothing for one that shows #REF!.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from corridor_db.errors import InputError

Rows = dict[int, list[str]]
"""The rows that hold anything, by their numbers."""

MAX_UNPACKED_BYTES, MAX_CELLS = 50_000_000, 1_000_000
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)


class Stored(str):
    """A number that the workbook stores as one, so that its decimal mark is a point."""


class Hidden(list[str]):
    """The cells of a row that the workbook does not show, as under a filter."""


def sheets_in(data: bytes, path: str) -> dict[str, Rows]:
    sheets: dict[str, Rows] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _too_large(path)
            is_ods, count = "content.xml" in archive.namelist(), 0
            for name, number, cells in _ods_rows(archive.read("content.xml"), path) if is_ods else _xlsx_rows(data):
                if (count := count + len(cells)) > MAX_CELLS:
                    raise _too_large(path)
                if any(cells):
                    sheets.setdefault(name, {})[number] = cells
    except InputError:
        raise
    # A damaged workbook can fail in any of its layers.
    except Exception as error:
        raise InputError(f"{path} cannot be read as a workbook: {error}. Save the sheet as CSV or .xlsx.") from None
    return sheets


def _too_large(path: str) -> InputError:
    return InputError(
        f"{path} has over {MAX_CELLS:,} cells or {MAX_UNPACKED_BYTES // 10**6} MB of content, the limits for a "
        "workbook. Copy the table into a new one."
    )


def _number(value: float, unit: str) -> Stored:
    return Stored(f"{value * (100 if unit == '%' else 1):.15g}{unit}")


def _xlsx_rows(data: bytes) -> Iterator[tuple[str, int, list[str]]]:
    from openpyxl import load_workbook

    results, formulas = (load_workbook(io.BytesIO(data), read_only=True, data_only=flag) for flag in (True, False))
    for sheet, typed in zip(results.worksheets, formulas.worksheets, strict=True):
        # The size that a sheet states is often wrong.
        sheet.reset_dimensions()
        typed.reset_dimensions()
        # In its quick mode, openpyxl drops the rows' own attributes.
        with sheet._get_source() as source:  # noqa: SLF001
            tags = re.findall(rb"""<(?:\w+:)?row\s[^>]*hidden=["'](?:1|true)[^>]*>""", source.read())
        hidden = {int(match[1]) for tag in tags if (match := re.search(rb"""\sr=["'](\d+)""", tag))}
        for number, cells in enumerate(zip(sheet.rows, typed.values, strict=True), 1):
            texts = [_xlsx_text(*pair) for pair in zip(*cells, strict=True)]
            yield sheet.title, number, Hidden(texts) if number in hidden else texts


def _xlsx_text(cell: Any, typed: object) -> str:
    if cell.value is None:
        # A formula that no spreadsheet has calculated must not pass for a blank.
        return "" if typed is None or cell.data_type in ("s", "str", "inlineStr") else str(typed).strip()
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return str(cell.value).strip()
    # A % in quotes is only shown, and scales nothing.
    is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    return _number(cell.value, "%" if is_percent else ("°" if "°" in cell.number_format else ""))


def _ods_rows(content: bytes, path: str) -> Iterator[tuple[str, int, list[str]]]:
    """Equal neighbours are stored once with a count, which for blank ones runs to the edge of the sheet."""
    for table in ElementTree.fromstring(content).iter(f"{_TABLE}table"):
        number = 1
        for row in table.iter(f"{_TABLE}table-row"):
            cells: list[str] = []
            column = 0
            for cell in row:
                repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if text := _ods_text(cell):
                    if column + repeats > MAX_CELLS:
                        raise _too_large(path)
                    cells += [""] * (column - len(cells)) + [text] * repeats
                column += repeats
            repeats = int(row.get(f"{_TABLE}number-rows-repeated", 1))
            cells = cells if row.get(f"{_TABLE}visibility", "visible") == "visible" else Hidden(cells)
            for line in range(number, number + repeats) if cells else ():
                yield table.get(f"{_TABLE}name", ""), line, cells
            number += repeats


def _ods_text(cell: ElementTree.Element) -> str:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    shown = " ".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")).strip()
    kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if kind in ("float", "currency", "percentage") and value and not shown.startswith(("#", "Err:")):
        return _number(float(value), "%" if kind == "percentage" else ("°" if shown.endswith("°") else ""))
    return cell.get(f"{_OFFICE}date-value") or shown or cell.get(f"{_TABLE}formula", "") * (kind is None)
