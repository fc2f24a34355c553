"""Tables for people: rows of text with the headers first, for the terminal, the report and the web map."""

import re
from collections.abc import Iterator, Sequence

from corridor_db.palette import format_for

TextTable = list[list[str]]
"""A row of one cell is the heading of the rows under it."""
LONG_WORD = 20
"""A word of more characters than this may be broken anywhere."""
# In digits, at the size of a printed report: the room between the margins of A4, and what each column adds to its text.
_PAGE, _PADDING = 98, 1.6


class Cost(float):
    """A cell that holds a cost."""


def as_text(rows: Sequence[Sequence[str | float]], currency: str = "") -> TextTable:
    """Give all the costs of a table one format, and the header of each column of them the currency."""
    form = format_for(cell for row in rows for cell in row if isinstance(cell, Cost))
    priced = {place for row in rows for place, cell in enumerate(row) if isinstance(cell, Cost)}
    headers, *body = ([format(cell, form) if isinstance(cell, Cost) else str(cell) for cell in row] for row in rows)
    return [[with_unit(name, currency) if place in priced else name for place, name in enumerate(headers)], *body]


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[\d,.+]+[%°]?", cell))


def split_to_fit(table: TextTable, key_columns: int) -> Iterator[TextTable]:
    """Split a table that is too wide to print. Each part repeats the `key_columns`."""
    rows = [row for row in table if len(row) == len(table[0])]
    # Text wraps between words, and a number stays whole.
    widths = [
        _PADDING
        + max(len(word) if is_number(word) else min(len(word), LONG_WORD) for word in f"_ {' '.join(cells)}".split())
        for cells in zip(*rows, strict=True)
    ]
    room, parts = _PAGE - sum(max(width, 14) for width in widths[:key_columns]), [list[int]()]
    if sum(widths) <= _PAGE:
        yield table
        return
    for place in range(key_columns, len(widths)):
        if parts[-1] and sum(widths[each] for each in (*parts[-1], place)) > room:
            parts.append([])
        parts[-1].append(place)
    for part in parts:
        yield [row if len(row) == 1 else [*row[:key_columns], *(row[place] for place in part)] for row in table]
