"""CSV tables as spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from corridor_db.errors import InputError
from corridor_db.inputs.text import read_text

_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:\{0}\d{{3}})+(?:\{1}\d*)?"
_PLAIN = r"[+-]?(?:\d+\{0}?\d*|\{0}\d+)(?:e[+-]?\d+)?"
_INFINITE = {"inf": math.inf, "+inf": math.inf, "infinity": math.inf, "∞": math.inf, "-inf": -math.inf}


def folded(text: object) -> str:
    """Text as it is compared: without case, and with any run of spaces or underscores as one space."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().replace("_", " ").split())


def number_in(text: str, decimal: str = ".") -> float | None:
    """The number that `text` spells with that decimal mark. Fractions such as 1/3 count."""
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
    header: list[str]
    rows: dict[int, list[str]]
    """By line number, each as long as the header."""
    decimals: str
    """The decimal marks that the file may be using."""

    def column(self, *names: str | None) -> int | None:
        """The place of the first of `names` that the header has."""
        header = list(map(folded, self.header))
        for name in map(folded, filter(None, names)):
            if header.count(name) > 1:
                raise InputError(f"{self.path} has two columns named {name!r}. Rename or remove one.")
            if name in header:
                return header.index(name)
        return None

    def number(self, line: int, column: int, *, barrier: bool = False) -> float:
        text = self.rows[line][column]
        if barrier and folded(text) == "barrier":
            return math.inf
        readings = {number_in(text, decimal) for decimal in self.decimals} - {None}
        where = f"{self.path}, line {line}, column {self.header[column] or column + 1!r}"
        if len(readings) > 1:
            raise InputError(f'{where}: {text!r} can be read in two ways. Set decimal = "." or decimal = ",".')
        if (value := next(iter(readings), None)) is None:
            raise InputError(f"{where}: {text!r} is not a number. Give one{', or the word barrier' * barrier}.")
        return value


def read_sheet(
    path: str, is_header: Callable[[Sequence[str]], bool], wanted: str, encoding: str | None, decimal: str | None
) -> Sheet:
    """The table under the first row whose folded cells pass `is_header`. `wanted` describes that row."""
    text = read_text(path, encoding)
    for delimiter in ";\t,|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Save the sheet as CSV again.") from None
        rows = {line: row for line, row in lines if any(row) and not row[0].startswith("# ")}
        start = next((line for line, row in rows.items() if len(row) > 1 and is_header(list(map(folded, row)))), None)
        if start is not None:
            break
    else:
        raise InputError(f"{path} has no header row with {wanted}. Add one.")

    header = rows[start]
    body = {line: row for line, row in rows.items() if line > start and row != header}
    for line, row in body.items():
        if any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line} has more cells than the header. Quote any cell with {delimiter!r} in it."
            )
        body[line] = (row + [""] * len(header))[: len(header)]
    if not body:
        raise InputError(f"{path} has a header and no rows. Fill it in.")
    return Sheet(path, header, body, decimal or _decimals([cell for row in body.values() for cell in row], delimiter))


def _decimals(cells: list[str], delimiter: str) -> str:
    """A cell such as 0,5 settles what 1,250 means elsewhere in the file."""
    sure = {
        mark
        for cell in cells
        for mark, other in (".,", ",.")
        if number_in(cell, other) is None is not number_in(cell, mark)
    }
    if len(sure) == 1:
        return sure.pop()
    # A spreadsheet that separates with commas writes decimal points.
    return "." if delimiter == "," and not sure else ".,"
