"""Points from a table of sites: a CSV file or a spreadsheet with columns of coordinates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.inputs.tables.sheets import Sheet, folded, name_in, number_in, read_sheet
from corridor_db.notes import warn
from corridor_db.spec.shapes import too_many_features
from corridor_db.spec.sources import Tabled

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_DEGREES = (
    {"lon", "long", "lng", "longitude", "longitud", "londd", "longdd", "decimallongitude"},
    {"lat", "latitude", "latitud", "latdd", "decimallatitude"},
)
_MAP_UNITS = (
    {"x", "easting", "eastings", "east", "e", "xcoord", "xcoordinate", "utme", "utmx", "rechtswert"},
    {"y", "northing", "northings", "north", "n", "ycoord", "ycoordinate", "utmn", "utmy", "hochwert"},
)
_CODES = {"id", "code", "name", "ref", "no"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
_FOOTNOTE = re.compile(
    r"(?i)\W+$|[*†‡¹²³©]|\(?\w\) |\[\d\]|(?:notes?|nb|n\.b\.|sources?|remarks?|quelle|hinweis|nota|fuente) ?:"
)
# In words.
_LONGEST_NAME = 5
_HEMISPHERES = ("ew", "ns")
_PART = r"(\d+(?:[.,]\d+)?)"
# After folding, a double prime is two primes. The groups: a sign or a letter, degrees, minutes, seconds, a letter.
_ANGLE = re.compile(
    rf"([nsew]?) ?([+-]?) ?{_PART} ?(?:°|deg|d)?"
    rf"(?:(?:(?<![\d.,])|[:-]) ?{_PART} ?(?:'|min|m)?"
    rf"(?:(?:(?<![\d.,])|[:-]) ?{_PART} ?(?:\"|''|sec)?)?)? ?([nsew]?)"
)


class Sites(NamedTuple):
    points: Floats
    """A row of x and y for each site. They are NaN if it has none yet."""
    are_degrees: bool
    """Whether the columns are named as longitude and latitude, or their cells are written as angles."""
    columns: dict[str, list[float | None] | list[str]]
    records: list[dict[str, float | str | None]]
    """Each site's cells. A column of codes such as 007, or an id of 1.10, stays text."""
    source: str
    """Says which columns gave the points, if the table has others that could have."""


def read_sites(path: str, options: Tabled, *, prefer_map_units: bool, most: int | None = None) -> Sites:
    def is_header(row: Sequence[str], _: Sequence[str]) -> bool:
        return any(
            all(columns_pair) and columns_pair[0] != columns_pair[1]
            for columns_pair in (_columns(row, kind) for kind in (_DEGREES, _MAP_UNITS))
        )

    sheet = read_sheet(path, is_header, "columns of coordinates, such as 'lon' and 'lat', or 'x' and 'y'", options)
    last = max(sheet.rows)
    if len(sheet.rows) > 1 and {folded(cell).rstrip(":") for cell in sheet.rows[last]} & _SUMMARIES:
        warn(f"{sheet.path}, line {last} sums up the table, and is not taken for a site.")
        sheet = replace(sheet, rows={line: row for line, row in sheet.rows.items() if line != last})
    if most is not None and len(sheet.rows) > most:
        raise too_many_features(path, f"{len(sheet.rows):,}", most)
    pairs = {
        named: columns_pair
        for named, kind in ((True, _DEGREES), (False, _MAP_UNITS))
        if all(columns_pair := _columns(sheet.header, kind))
    }
    are_degrees = True in pairs and not (prefer_map_units and False in pairs)
    axes = [_one_of(sheet, columns_pair) for columns_pair in pairs[are_degrees]]
    sheet, placed = _without_footnotes(sheet, axes)
    are_degrees |= all(
        re.search("°|[nsew]$|^[nsew]", folded(sheet.rows[line][axis])) for axis in axes for line in placed
    )
    read = _angle if are_degrees else lambda sheet, line, column, _: sheet.number(line, column)
    points = [
        [read(sheet, line, column, axis) if line in placed else np.nan for axis, column in enumerate(axes)]
        for line in sheet.rows
    ]
    had_choice = (
        sum(len(columns_pair) for pair in pairs.values() for columns_pair in pair) > 2 or ", sheet " in sheet.path
    )
    source = f"{sheet.path}: the sites are taken from {sheet.quoted(axes)}." if had_choice else ""
    columns = {name: _values(sheet, place) for place, name in enumerate(sheet.header) if name}
    shown = dict(columns)
    for place, name in enumerate(sheet.header):
        is_code = bool(set(name_in(name).split()) & _CODES) and not all(map(str.isdigit, sheet.cells(place)))
        if name and (is_code or any(re.match(r"0\d|\d{16}", cell) for cell in sheet.cells(place))):
            shown[name] = list(map(str, sheet.cells(place)))
    records = [{name: cells[row] for name, cells in shown.items()} for row in range(len(points))]
    return Sites(np.array(points), are_degrees, columns, records, source)


def _without_footnotes(sheet: Sheet, axes: Sequence[int]) -> tuple[Sheet, set[int]]:
    """Return the table without the remarks among and under its sites, and the lines that have coordinates.

    A cell with no digit, such as a blank, a dash or "TBD", is no coordinate. One with a digit has to be read as one.
    """

    def is_remark(line: int) -> bool:
        texts = [cell for cell in sheet.rows[line] if cell]
        is_long = len(texts) == 1 and len(texts[0].split()) > _LONGEST_NAME and not min(placed) < line < max(placed)
        # Below the last site, a blank line ends the table.
        is_apart = line > max(placed, default=line) and any(
            above not in sheet.rows for above in range(max(placed), line)
        )
        return bool(_FOOTNOTE.match(texts[0]) or is_long or (is_apart and len(texts) == 1 and not is_spaced))

    placed = {
        line for line, row in sheet.rows.items() if all(re.search(r"(?i)\d|^=|^.?inf$", row[axis]) for axis in axes)
    }
    if not placed:
        raise InputError(f"No row of {sheet.path} has coordinates in {sheet.quoted(axes)}. Fill them in.")
    is_spaced = len(placed) > 1 and not any(line + 1 in sheet.rows for line in placed)
    remarks = [line for line in sheet.rows if line not in placed and is_remark(line)]
    if remarks:
        more = " and more" if len(remarks) > 10 else ""
        lines = f"{'lines' if len(remarks) > 1 else 'line'} {', '.join(map(str, remarks[:10]))}{more}"
        warn(f"{sheet.path} has a remark on {lines}, which is not taken for a site.")
    # A word in place of a coordinate must not turn its whole column into text.
    rows = {
        line: row
        if line in placed
        else [cell if place not in axes or re.search(r"\d", cell) else "" for place, cell in enumerate(row)]
        for line, row in sheet.rows.items()
        if line not in remarks
    }
    return replace(sheet, rows=rows), placed


def _columns(header: Sequence[str], kind: Sequence[set[str]]) -> list[list[int]]:
    """For x and for y, the columns with one of its names, or else with one among their words."""
    names = [name_in(cell) for cell in header]
    return [
        [place for place, name in enumerate(names) if name.replace(" ", "") in known]
        or [place for place, name in enumerate(names) if known & set(name.split()) and len(name.split()) <= 4]
        for known in kind
    ]


def _one_of(sheet: Sheet, places: list[int]) -> int:
    """Of two spellings of the same angle, the decimal one."""
    decimal = [place for place in places if re.search(r"\b(dd|decimal)\b|dd$", folded(sheet.header[place]))]
    if len(places) > 1 and len(decimal) != 1:
        raise InputError(
            f"In {sheet.path}, each of {sheet.quoted(places)} could hold a coordinate. Give each site one column for "
            "x or the longitude, and one for y or the latitude."
        )
    return (decimal or places)[0]


def _angle(sheet: Sheet, line: int, column: int, axis: int) -> float:
    """Decimal degrees, or degrees with minutes and perhaps seconds. `axis` is 0 for a longitude."""
    cell, letters, limit = sheet.rows[line][column], _HEMISPHERES[axis], (360, 90)[axis]
    text = re.sub("[\u2018\u2019\u2032`]| \u0301", "'", re.sub("[\u201c\u201d]", '"', folded(cell))).lstrip("'")
    text = re.sub(r"(north|south|east|west)$", lambda word: word[0][0], text.replace("−", "-"))
    # In 37d03m35s the s is for seconds.
    text = re.sub(r"(m ?[\d.,]+ ?)s", r'\1"', text)
    if re.fullmatch(r"[+-]?\d+(?:[.,]\d*)?e[+-]?\d{1,2}", text) and re.search("[.,]|e[+-]", text):
        text = f"{float(text.replace(',', '.')):.12f}"
    match = _ANGLE.fullmatch(text)
    if match is not None:
        before, sign, *parts, after = match.groups()
        written = [float(part.replace(",", ".")) for part in parts if part]
        angle = sum(part / 60**place for place, part in enumerate(written))
        # A header such as "Longitude (W)" gives the side of the angles that have no sign.
        headed = re.findall(rf"\b(?:[{letters}]|{'west' if axis == 0 else 'south'})\b", folded(sheet.header[column]))
        letter = before + after or (headed[0][0] if len(headed) == 1 and not sign else "")
        is_sound = all(part < 60 for part in written[1:]) and all(part % 1 == 0 for part in written[:-1])
        if is_sound and angle <= limit and letter in ("", *letters) and (sign, letter) != ("-", letters[0]):
            return -angle if sign == "-" or letter == letters[1] else angle
    kind, example = (("longitude", "-110.9965 or 110°59'47\"W"), ("latitude", "37.0599 or 37°03'36\"N"))[axis]
    raise InputError(
        f"{sheet.where(line, column)}: {cell!r} is not a {kind}. Write it as {example}, and check that the columns "
        "are not swapped."
    )


def _values(sheet: Sheet, column: int) -> list[float | None] | list[str]:
    """Numbers if every cell that is filled has one reading as a number, and else text."""
    cells = sheet.cells(column)
    readings = [{number_in(cell, mark) for mark in sheet.decimals} - {None} for cell in cells]
    if all(len(reading) == 1 or not cell for reading, cell in zip(readings, cells, strict=True)):
        return [next(iter(reading), None) for reading in readings]
    return list(map(str, cells))
