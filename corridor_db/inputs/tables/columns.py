"""Which columns of a table hold the costs, and which the classes or ranges. If two could, the user is asked."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

from corridor_db.errors import InputError
from corridor_db.inputs.tables.ranges import span_in
from corridor_db.inputs.tables.sheets import Sheet, folded, name_in, number_in, read_sheet
from corridor_db.spec.sources import Tabled

COSTS, WEIGHTS, MULTIPLIERS = ("cost", "costs"), ("weight", "weights"), ("multiplier", "factor")
_VALUES = {*COSTS, *WEIGHTS, *MULTIPLIERS}
_CLASS_WORDS, _CLASS_NAMES = {"class", "code", "gridcode", "criterion", "criteria"}, {"value", "dn"}
# What GIS programs and pandas add to a table.
_NO_CLASS = re.compile(r"(object ?id|o?fid|oid|ogc fid|row ?(id|no|number)?|unnamed|count|shape \w+)( \d+)?")
_LOWS, _HIGHS = {"from", "min", "minimum", "low", "lower"}, {"to", "max", "maximum", "high", "upper"}


class Reader(NamedTuple):
    """Who reads a table, and for what."""

    mode: str
    other_modes: Sequence[str]
    usual: Sequence[str]
    """The usual names of the column of values for this purpose."""


def read_table(path: str, options: Tabled, reader: Reader) -> tuple[Sheet, int]:
    """The sheet, and its column of values."""

    def is_header(row: Sequence[str], under: Sequence[str]) -> bool:
        if sum(map(bool, row)) < 2:
            return False
        if options.column:
            return any(folded(options.column) in (folded(cell), name_in(cell)) for cell in row)
        if any(folded(cell) in (folded(reader.mode), "value", *_VALUES) for cell in row):
            return True
        # A title can mention costs too, but it has no numbers right under it.
        places = [place for tier in _candidates(row, reader) for place in tier if place < len(under)]
        return any(map(_is_value, (under[place] for place in places))) and not all(map(_is_value, row[1:]))

    names = [options.column] if options.column else [reader.mode, *dict.fromkeys([reader.usual[0], "cost", "value"])]
    wanted = f"a column named {' or '.join(map(repr, names))}{'' if options.column else ', or as `column` says'}"
    sheet = read_sheet(path, is_header, wanted, options)
    if options.column:
        return sheet, sheet.column(options.column) or 0
    matching = next(filter(None, _candidates(sheet.header, reader)))
    if name_in(sheet.header[matching[0]]) == "value" and not _named_classes(sheet, _others(sheet, matching)):
        # With no other column that is named like a class, "value" may be the class, and a third column the cost.
        numeric = [place for place in _others(sheet, matching) if all(map(_is_value, sheet.cells(place)))]
        matching += [place for place in numeric if place > matching[0] and (place != numeric[0] or matching[0] > 0)]
    if len(matching) > 1:
        _ask(sheet, matching, f"values for {reader.mode!r}", "column")
    return sheet, matching[0]


def _candidates(header: Sequence[str], reader: Reader) -> list[list[int]]:
    """The columns that could hold the values, in tiers from the surest."""
    mode, others = folded(reader.mode), set(map(folded, reader.other_modes))
    names = [name_in(cell) for cell in header]
    owners = [" ".join(word for word in name.split() if word not in _VALUES) for name in names]

    def where(test: Callable[[str, str], object]) -> list[int]:
        return [place for place, pair in enumerate(zip(names, owners, strict=True)) if test(*pair)]

    alike = where(
        lambda _, owner: len(mode) > 2 and owner not in others and re.fullmatch(rf"{re.escape(mode)}[a-z]+", owner)
    )
    usual = (
        where(lambda name, _: name in reader.usual)
        or where(lambda name, _: name in _VALUES)
        or where(lambda name, owner: name != owner and owner not in others)
    )
    return [
        [place for place, cell in enumerate(header) if folded(cell) == mode],
        where(lambda name, _: name == mode),
        where(lambda _, owner: owner and owner == name_in(mode)),
        sorted({*alike, *usual}),
        where(lambda name, _: name in ("new value", "new")),
        where(lambda name, _: name == "value"),
    ]


def class_column(
    sheet: Sheet, values: int, named: str | None, attribute: str | None, is_text: bool, matches: Callable[[int], int]
) -> int:
    """`matches` counts the data's classes that a column lists. It reads the data, so it is a last resort."""
    if named is not None:
        return _named(sheet, named)
    places = _others(sheet, [values])
    if not places:
        raise InputError(
            f"{sheet.path} has no column of classes beside {sheet.quoted([values])}: a row number is none. "
            'Add one, or name it with class_column = "NAME".'
        )
    if attribute is not None and (place := sheet.column(attribute)) in places:
        return place
    if not is_text:
        places = [place for place in places if any(map(is_span, sheet.cells(place)))] or places
    likely = _named_classes(sheet, places)
    if len(places) == 1 or (len(likely) == 1 and not is_text):
        return (likely or places)[0]
    counts = {place: matches(place) for place in places}
    best = [place for place in places if counts[place] == max(counts.values())]
    best = [place for place in best if place in likely] or best
    if counts[best[0]] and len({tuple(map(folded, sheet.cells(place))) for place in best}) > 1:
        _ask(sheet, best, "classes", "class_column")
    return best[0]


def range_columns(sheet: Sheet, values: int, named: str | None) -> list[int]:
    """Those of the low and the high ends, or one that holds whole ranges."""
    if named is not None:
        return [_named(sheet, named)]
    names = {place: name_in(sheet.header[place]) for place in _others(sheet, [values])}
    ends = [
        [place for place, name in names.items() if name in words]
        or [place for place, name in names.items() if words & set(name.split()) and not _VALUES & set(name.split())]
        for words in (_LOWS, _HIGHS)
    ]
    if all(ends):
        for places in ends:
            if len(places) > 1:
                raise InputError(f"{sheet.path} has the ends of its ranges in {sheet.quoted(places)}. Remove one.")
        return [*ends[0], *ends[1]]
    places = [place for place in names if any(is_span(cell) and not _is_number(cell) for cell in sheet.cells(place))]
    places = [place for place in places if place not in (*ends[0], *ends[1])]
    if len(places) > 1:
        _ask(sheet, places, "ranges", "class_column")
    if not places:
        raise InputError(
            f"{sheet.path} has no ranges. Give it the columns 'from' and 'to', or one with ranges such as 0-5 and >45."
        )
    return places


def is_span(cell: str) -> bool:
    """Whether it is a number or a range."""
    return _is_number(cell) or span_in(cell, lambda _: 0) is not None


def _is_number(cell: str) -> bool:
    return any(number_in(cell, mark) is not None for mark in ".,")


def _is_value(cell: str) -> bool:
    return _is_number(cell) or folded(cell) == "barrier"


def _others(sheet: Sheet, taken: Sequence[int]) -> list[int]:
    return [
        place
        for place, name in enumerate(sheet.header)
        if name and place not in taken and not _NO_CLASS.fullmatch(name_in(name))
    ]


def _named_classes(sheet: Sheet, places: Sequence[int]) -> list[int]:
    names = {place: name_in(sheet.header[place]) for place in places}
    return [place for place, name in names.items() if name in _CLASS_NAMES or _CLASS_WORDS & set(name.split())]


def _named(sheet: Sheet, name: str) -> int:
    if (place := sheet.column(name)) is None:
        raise InputError(f"{sheet.path} has no column {name!r}. Choose from {list(filter(None, sheet.header))}.")
    return place


def _ask(sheet: Sheet, places: Sequence[int], what: str, key: str) -> NoReturn:
    raise InputError(
        f'In {sheet.path}, each of {sheet.quoted(places)} could hold the {what}. Choose one with {key} = "NAME".'
    )
