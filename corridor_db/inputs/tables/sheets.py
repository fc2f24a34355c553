"""Tables as spreadsheets save them: a CSV file, or a sheet of a workbook."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from corridor_db.errors import InputError
from corridor_db.inputs.tables.workbooks import Hidden, Rows, Stored, sheets_in
from corridor_db.inputs.text import decoded, read_bytes
from corridor_db.notes import warn
from corridor_db.spec.sources import Tabled
from corridor_db.spec.units import length_unit, slope_unit

HeaderTest = Callable[[Sequence[str], Sequence[str]], bool]
"""Whether a row is the header, given it and the row under it."""

_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:\{0}\d{{3}})+(?:\{1}\d*)?"
_PLAIN = r"[+-]?(?:\d+\{0}?\d*|\{0}\d+)(?:e[+-]?\d+)?"
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "∞": math.inf, "-inf": -math.inf}
_CURRENCY = r"[$€£¥]|\b(?:usd|eur|gbp|chf|cad|aud)\b"
_ENDS = ("from", "to", "min", "max")
_HEADER_ROWS = 20
_UNIT_IN_HEADER = re.compile(rf"[(\[].*[)\]]|(?<=.)(?:\b(?:per|in) |/|[%°‰]|{_CURRENCY}).*")


def folded(text: object) -> str:
    """Text as it is compared: without case, and with any run of spaces or underscores as one space."""
    plain = unicodedata.normalize("NFKC", str(text).replace("º", "°").replace("˚", "°"))
    return " ".join(re.sub("[\u200b-\u200f\ufeff]", "", plain).casefold().replace("_", " ").split())


def name_in(header: str) -> str:
    """A header without its unit: "cost" for "Cost ($/ha)" and for "cost_per_ha"."""
    return " ".join(re.findall(r"\w+|#", _UNIT_IN_HEADER.sub(" ", folded(header))))


def number_in(text: str, decimal: str = ".") -> float | None:
    """The number that `text` spells with that decimal mark. Fractions such as 1/3 count."""
    decimal = "." if isinstance(text, Stored) else decimal
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", folded(text).replace("−", "-").lstrip("'")).strip("$€£¥ ")
    if text in _INFINITE:
        return _INFINITE[text]
    if text.count("/") == 1:
        above, under = (number_in(part, decimal) for part in text.split("/"))
        return above / under if above is not None and under else None
    if text.endswith("%"):
        return None if (percent := number_in(text[:-1], decimal)) is None else percent / 100
    group = "," if decimal == "." else "."
    if re.fullmatch(_GROUPED.format(group, decimal), text) or re.fullmatch(_PLAIN.format(decimal), text):
        return float(text.replace(group, "").replace(decimal, "."))
    return None


@dataclass(frozen=True)
class Sheet:
    path: str
    """With the sheet's name, if its workbook has several."""
    title: str
    """Whatever stands above the header."""
    header: list[str]
    rows: Rows
    """Each as long as the header."""
    decimals: str
    """The decimal marks that the file may be using."""

    def column(self, name: str) -> int | None:
        """The place of the header that is `name`, with or without a unit after it."""
        for spelling in folded, name_in:
            places = [place for place, header in enumerate(self.header) if spelling(header) == folded(name)]
            if len(places) > 1:
                raise InputError(f"{self.path} has two columns named {name!r}. Rename or remove one.")
            if places:
                return places[0]
        return None

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows.values()]

    def quoted(self, columns: Sequence[int]) -> str:
        return " and ".join(repr(self.header[column]) for column in columns)

    def where(self, line: int, column: int) -> str:
        return f"{self.path}, line {line}, column {self.header[column] or column + 1!r}"

    def number(self, line: int, column: int, *, barrier: bool = False) -> float:
        text = self.rows[line][column]
        if barrier and folded(text) == "barrier":
            return math.inf
        if (value := self.reading(text, line, column)) is None:
            remedy = f"Give one{', or the word barrier' if barrier else ''}."
            if text.startswith("="):
                remedy = "Open the file in a spreadsheet and save it, so that it holds the results of its formulas."
            elif not text:
                remedy += " If cells are merged, give each row its own."
            raise InputError(f"{self.where(line, column)}: {text!r} is not a number. {remedy}")
        return value

    def reading(self, text: str, line: int, column: int) -> float | None:
        """The number that a cell, or a part of it, spells."""
        marks = "." if isinstance(self.rows[line][column], Stored) else self.decimals
        readings = {number_in(text, decimal) for decimal in marks} - {None}
        if len(readings) > 1:
            raise InputError(
                f'{self.where(line, column)}: {text!r} can be read in two ways. Set decimal = "." or decimal = ",".'
            )
        return next(iter(readings), None)


def read_sheet(path: str, is_header: HeaderTest, wanted: str, options: Tabled) -> Sheet:
    """The table under the first row that passes `is_header`. `wanted` describes that row."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save the sheet as CSV or .xlsx.")
    is_workbook = data.startswith(b"PK\x03\x04")
    if options.sheet is not None and not is_workbook:
        raise InputError(f"{path} is not a workbook, so it has no sheet {options.sheet!r}. Leave the sheet out.")
    if is_workbook:
        sheets = {name: _with_joined_headers(rows) for name, rows in sheets_in(data, path).items()}
        names = [name for name in sheets if options.sheet is None or folded(name) == folded(options.sheet)]
        if options.sheet is not None and not names:
            raise InputError(f"{path} has no sheet {options.sheet!r}. Choose from {list(sheets)}.")
        starts = {name: start for name in names if (start := _header_line(sheets[name], is_header))}
        if len(starts) > 1:
            raise InputError(f'{path} has a table on each of {list(starts)}. Choose one with sheet = "NAME".')
        for name, start in starts.items():
            return _sheet(path if len(sheets) == 1 else f"{path}, sheet {name!r}", sheets[name], start, "", options)
    else:
        for delimiter, rows in _csv_rows(decoded(data, path, options.encoding), path):
            if start := _header_line(rows, is_header):
                return _sheet(path, rows, start, delimiter, options)
    raise InputError(f"{path} has no header row with {wanted}. Add one.")


def _csv_rows(text: str, path: str) -> Iterator[tuple[str, Rows]]:
    for delimiter in ";\t,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Save the sheet as CSV again.") from None
        rows = {line: row for line, row in lines if any(row) and not row[0].startswith("# ")}
        yield delimiter, _with_joined_headers(rows)


def _with_joined_headers(rows: Rows) -> Rows:
    """A row of nothing but units, or of "from" and "to", is the second line of the header above it."""
    joined = dict(rows)
    for (line, upper), (next_line, lower) in islice(pairwise(rows.items()), _HEADER_ROWS):
        words = [folded(cell).strip("()[] ") for cell in lower]
        if sum(map(bool, upper)) < 2 or not all(map(_is_subheading, words)) or line not in joined:
            continue
        names = [*upper, *[""] * (len(lower) - len(upper))]
        for place, word in enumerate(words):
            # A merged cell has its text only in its first column.
            above = next((cell for cell in reversed(upper[: place + 1]) if cell), "")
            if word.strip("-"):
                names[place] = f"{lower[place]} {above}" if word in _ENDS else f"{above} ({word})"
        joined[line] = names
        del joined[next_line]
    return joined


def _is_subheading(word: str) -> bool:
    is_price = re.fullmatch(rf"(?:{_CURRENCY})(?: ?(?:/|per) ?[a-z]+2?)?", word)
    return bool(word in ("", "-", *_ENDS) or is_price or length_unit(word) or slope_unit(word))


def _header_line(rows: Rows, is_header: HeaderTest) -> int | None:
    below = [*list(rows.values())[1:], []]
    pairs = zip(rows.items(), below, strict=False)
    return next((line for (line, row), under in pairs if len(row) > 1 and is_header(row, under)), None)


def _sheet(path: str, rows: Rows, start: int, delimiter: str, options: Tabled) -> Sheet:
    """The `delimiter` of a workbook is empty."""
    header = rows[start]
    body = {line: row for line, row in rows.items() if line > start and row != header}
    for line, row in body.items():
        if delimiter and any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line} has more cells than the header. Quote any cell with {delimiter!r} in it."
            )
        body[line] = (row + [""] * len(header))[: len(header)]
    # Remarks beside the table are no rows of it.
    body = {
        line: row for line, row in body.items() if any(cell for cell, name in zip(row, header, strict=True) if name)
    }
    if not body:
        raise InputError(f"{path} has a header and no rows. Fill it in.")
    if hidden := [str(line) for line in body if isinstance(rows[line], Hidden)]:
        warn(
            f"{path} has rows that are hidden or filtered out, and they are read too: {', '.join(hidden[:10])}"
            f"{' and more' if len(hidden) > 10 else ''}. To leave them out, delete them."
        )
    title = " ".join(cell for line, row in rows.items() if line < start for cell in row)
    typed = [cell for row in body.values() for cell in row if not isinstance(cell, Stored)]
    return Sheet(path, title, header, body, options.decimal or _decimals(typed, delimiter))


def _decimals(cells: list[str], delimiter: str) -> str:
    """A cell such as 0,5 settles what 1,250 means elsewhere in the file."""
    sure = {
        mark
        for cell in cells
        for mark, other in (".,", ",.")
        if mark in cell and number_in(cell, other) is None is not number_in(cell, mark)
    }
    if len(sure) == 1:
        return sure.pop()
    # A spreadsheet that separates with commas writes decimal points.
    return "." if delimiter == "," and not sure else ".,"
