"""Tables that turn classes or ranges into costs."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.inputs.tables import columns
from corridor_db.inputs.tables.columns import Reader
from corridor_db.inputs.tables.ranges import (
    NO_HIGH,
    NO_LOW,
    RangeEnd,
    Ranges,
    Span,
    as_slope,
    end_in,
    ranges_of,
    span_in,
    unit_named,
)
from corridor_db.inputs.tables.sheets import Sheet, folded, name_in, number_in
from corridor_db.notes import warn
from corridor_db.spec.sources import Criterion, Tabled
from corridor_db.spec.units import METRES_IN, cost_unit

Data = Callable[[], NDArray[Any]]
"""The distinct values that a table will be used on. Of very many, it gives the lowest and the highest."""

_SLOPE_UNITS = ("percent", "permille", "degrees")


@dataclass(frozen=True)
class Classes:
    costs: dict[float | str, float]
    """By number, and for data that are text, also as each class is spelled."""
    ranges: Ranges | None = None
    """Rows such as 41-43. A class that has a row of its own goes before them."""

    def look_up(self, values: NDArray[Any]) -> Floats:
        """NaN where the table lacks the class."""
        if values.dtype.kind in "fiu":
            costs, numbers = self._of_numbers(values), values
        else:
            # The text 01 is the class 1, but 1.10 is not 1.1 if the data have both.
            spellings = Counter(map(key_of, set(map(folded, values))))
            keys = [key_of(text) if spellings[key_of(text)] == 1 else text for text in map(folded, values)]
            pairs = zip(map(folded, values), keys, strict=True)
            costs = np.array([self.costs.get(text, self.costs.get(key, np.nan)) for text, key in pairs])
            numbers = np.array([key if isinstance(key := key_of(value), float) else np.nan for value in values])
        return costs if self.ranges is None else np.where(np.isnan(costs), self.ranges.look_up(numbers), costs)

    @property
    def has_names(self) -> bool:
        return any(isinstance(key, str) and number_in(key) is None for key in self.costs)

    def with_numbers(self, names: Mapping[float, Sequence[str]]) -> "Classes":
        """Add the number of each class that is listed by one of its `names`. One that is listed by number stays."""
        named: dict[float | str, float] = {
            number: self.costs[name]
            for number, spelled in names.items()
            for name in map(folded, reversed(spelled))
            if name in self.costs
        }
        return Classes(named | self.costs, self.ranges)

    def _of_numbers(self, values: NDArray[Any]) -> Floats:
        keys = np.array([*sorted(key for key in self.costs if isinstance(key, float)), np.inf])
        costs = np.array([*(self.costs[key] for key in keys[:-1]), np.nan])
        # A class such as 0.1 is a different number in float32.
        slack = np.where(keys != np.floor(keys), np.abs(keys) * 6e-8, 0)
        places = np.minimum(np.searchsorted(keys + slack, values), len(keys) - 1)
        return np.where(
            np.abs(keys[places] - values) <= np.abs(values) * 6e-8 * (values % 1 != 0), costs[places], np.nan
        )


def key_of(value: object) -> float | str:
    number = number_in(str(value))
    return folded(value) if number is None else number


def table_of(
    criterion: Criterion,
    mode: str,
    data: Data = lambda: np.empty(0),
    data_unit: str = "",
    *,
    other_modes: Sequence[str] = (),
    unit: str | None = None,
) -> Classes | Ranges | None:
    """`data_unit` is as the data's file spells it, and `unit` is what the mode's values are the cost of."""
    source = criterion.ranges if criterion.classes is None else criterion.classes
    if source is None:
        return None
    where = f"The ranges in {source}" if isinstance(source, str) else f"The ranges of {criterion.label!r}"
    in_data_units = partial(_in_data_units, criterion=criterion, data=data, data_unit=data_unit, where=where)
    if isinstance(source, Mapping):
        spans = {key: span for key in source if (span := _range_in(key, number_in))}
        ranges = _class_ranges(in_data_units(list(spans.values()), ""), [source[key] for key in spans], where)
        return Classes({spell(key): cost for key, cost in source.items() for spell in (key_of, folded)}, ranges)
    if not isinstance(source, str):
        plain = [Span(RangeEnd(low), RangeEnd(high)) for low, high, _ in source]
        return ranges_of(plain, [cost for _, _, cost in source], where, hold_high_ends=False)

    usual = columns.MULTIPLIERS if criterion.multiply else columns.COSTS
    sheet, values = columns.read_table(source, criterion, Reader(mode, other_modes, usual))
    if unit is not None and not criterion.multiply:
        _check_unit(sheet, values, mode, unit)
    if criterion.classes is not None:
        is_text = criterion.vector is not None and data().dtype.kind not in "fiub"
        key = _class_column(sheet, values, criterion, criterion.attribute, is_text, data)
        _say_columns(sheet, criterion, mode, "classes", [key], values)
        lines = {line: span for line in sheet.rows if (span := _range_in(*_cell(sheet, line, key)))}
        if is_text:
            # Text such as "41-43" is then a name.
            lines = {line: span for line, span in lines.items() if any(isinstance(key_of(v), float) for v in data())}
        listed = in_data_units(list(lines.values()), _unit_in(sheet.header[key]))
        return Classes(
            _classes(sheet, key, values, is_text), _class_ranges(listed, _costs(sheet, values, lines), where)
        )

    ends = columns.range_columns(sheet, values, criterion.class_column)
    _say_columns(sheet, criterion, mode, "ranges", ends, values)
    listed = [_whole_span(sheet, line, *ends) if len(ends) == 1 else _span(sheet, line, *ends) for line in sheet.rows]
    headed = next(filter(None, (_unit_in(sheet.header[end]) for end in ends)), "") or _unit_column(sheet)
    if criterion.slope and not headed and not any(end.unit for span in listed for end in span):
        _check_slopes(sheet, listed, criterion)
    hold_high_ends = len(ends) == 1 or _counts_on(listed)
    return ranges_of(
        in_data_units(listed, headed), _costs(sheet, values, sheet.rows), where, hold_high_ends=hold_high_ends
    )


def read_weights(path: str, options: Tabled, reader: Reader, names: Sequence[str]) -> Floats:
    """For each of the criteria's `names`. It is NaN for one that the table lacks."""
    sheet, values = columns.read_table(path, options, reader)
    wanted = np.array(names, object)
    key = _class_column(sheet, values, options, None, True, lambda: wanted)
    _say_columns(sheet, options, reader.mode, "criteria", [key], values)
    return Classes(_classes(sheet, key, values, True)).look_up(wanted)


def _class_column(sheet: Sheet, values: int, options: Tabled, attribute: str | None, is_text: bool, data: Data) -> int:
    def matches(column: int) -> int:
        listed = {key_of(cell) for cell in sheet.cells(column)}
        spans = [span for cell in sheet.cells(column) if (span := _range_in(cell, number_in))]
        return sum(
            key in listed or (isinstance(key, float) and any(low.value <= key <= high.value for low, high in spans))
            for key in map(key_of, data().tolist())
        )

    return columns.class_column(sheet, values, options.class_column, attribute, is_text, matches)


def _say_columns(sheet: Sheet, options: Tabled, mode: str, what: str, keys: list[int], values: int) -> None:
    """Unless the table leaves nothing to guess."""
    has_more = sum(map(bool, sheet.header)) > len(keys) + 1 or len(name_in(sheet.header[values]).split()) > 1
    if (has_more and not (options.column and options.class_column)) or (", sheet " in sheet.path and not options.sheet):
        taken = f"the {what} from {sheet.quoted(keys)}, and their values from {sheet.quoted([values])}"
        warn(f"{sheet.path}: {mode} takes {taken}.")


def _classes(sheet: Sheet, key: int, values: int, is_text: bool) -> dict[float | str, float]:
    costs: dict[float | str, float] = {}
    for (line, row), cost in zip(sheet.rows.items(), _costs(sheet, values, sheet.rows), strict=True):
        number = sheet.reading(row[key], line, key)
        listed: list[float | str] = [key_of(row[key]) if number is None else number]
        if is_text:
            costs.setdefault(listed[0], cost)
            listed = [folded(row[key])]
        elif number is None and re.fullmatch(r"\d+(?: ?[,;] ?\d+)+", row[key]):
            listed = [float(part) for part in re.findall(r"\d+", row[key])]
        if any(costs.setdefault(each, cost) != cost for each in listed):
            raise InputError(
                f"{sheet.path}, line {line}: {row[key]!r} is listed twice, with different values. Keep one."
            )
    return costs


def _costs(sheet: Sheet, column: int, lines: Mapping[int, object]) -> list[float]:
    costs = {line: sheet.number(line, column, barrier=True) for line in lines}
    for line, cost in costs.items():
        if cost < 0:
            raise InputError(f"{sheet.path}, line {line}: {cost:g} is negative. Give 0 or more, or the word barrier.")
    header = f"{sheet.path} has the column {sheet.quoted([column])}"
    if re.search(r"%|\bper ?cent\b|\bpct\b", folded(sheet.header[column])):
        plain = [line for line in lines if "%" not in sheet.rows[line][column]]
        costs |= {line: costs[line] / 100 for line in plain}
        if plain:
            warn(f"{header}, so a 100 in it stands for 1.")
    elif re.search(r"000|\b(thousands?|millions?|k(usd|eur))\b|[$€£][km]\b|\b[km][$€£]", folded(sheet.header[column])):
        warn(f"{header}. Its numbers are used as they stand, so give every other cost on the same scale.")
    return list(costs.values())


def _cell(sheet: Sheet, line: int, column: int) -> tuple[str, Callable[[str], float | None]]:
    return sheet.rows[line][column], partial(sheet.reading, line=line, column=column)


def _range_in(text: str, reading: Callable[[str], float | None]) -> Span | None:
    """A class that is a range, and not one number."""
    span = span_in(text, reading)
    return span if span is not None and span.low.value < span.high.value else None


def _class_ranges(spans: list[Span], costs: list[float], where: str) -> Ranges | None:
    return ranges_of(spans, costs, where, hold_high_ends=True) if spans else None


def _whole_span(sheet: Sheet, line: int, column: int) -> Span:
    if (span := span_in(*_cell(sheet, line, column))) is None:
        raise InputError(
            f"{sheet.where(line, column)}: {sheet.rows[line][column]!r} is not a range. Write it as 0-5, 0 to 5 or "
            ">45. A spreadsheet turns some ranges into dates, unless their column is formatted as text."
        )
    return span


def _span(sheet: Sheet, line: int, low: int, high: int) -> Span:
    """A blank end is open. So is the other one of a lone >45 or <5, whichever column that stands in."""
    ends = {}
    for column, open_end in (low, NO_LOW), (high, NO_HIGH):
        text, reading = _cell(sheet, line, column)
        parsed = end_in(text, reading) if text else ("", open_end)
        ends[column] = parsed or ("", RangeEnd(sheet.number(line, column)))
    (low_sign, first), (high_sign, second) = ends.values()
    if ("<" in low_sign and second == NO_HIGH) or (">" in high_sign and first == NO_LOW):
        return Span(NO_LOW, first) if low_sign else Span(second, NO_HIGH)
    if ">" in high_sign and first.value == second.value:
        return Span(first, NO_HIGH)
    if "<" in low_sign or ">" in high_sign:
        raise InputError(f"{sheet.path}, line {line}: the sign of one end points away from the other. Remove it.")
    return Span(first, second._replace(is_held=True) if first.value == second.value else second)


def _counts_on(spans: list[Span]) -> bool:
    """Whether each range starts at the whole number after the last one's end, as in 41 to 43 and then 44 to 50."""
    gaps = [second.low.value - first.high.value for first, second in pairwise(sorted(spans, key=lambda s: s.low.value))]
    return min(gaps, default=0) == 1 and all(end.value % 1 == 0 or math.isinf(end.value) for s in spans for end in s)


def _unit_in(header: str) -> str:
    words = re.findall(r"[%°‰]|[a-z]+", folded(header))
    return next((unit for word in reversed(words) if word != "in" and (unit := unit_named(word))), "")


def _unit_column(sheet: Sheet) -> str:
    """The unit that a column named so gives on every row."""
    place = next((place for place, name in enumerate(sheet.header) if folded(name) in ("unit", "units")), None)
    units = set() if place is None else {unit_named(folded(cell)) for cell in sheet.cells(place) if cell}
    return (units.pop() or "") if len(units) == 1 else ""


def _in_data_units(
    spans: list[Span], headed: str, criterion: Criterion, data: Data, data_unit: str, where: str
) -> list[Span]:
    """A unit that is written once, in the header or in any cell, holds for the ends that have none."""
    units = {end.unit for span in spans for end in span} - {""} or {headed} - {""}
    if not (spans and units):
        return spans
    if criterion.slope and not units <= set(_SLOPE_UNITS):
        raise InputError(f"{where} are in {' and '.join(sorted(units))}, which is no slope. Give % or degrees.")
    usual = next(iter(units)) if len(units) == 1 else headed
    if not usual or (len(units) > 1 and not criterion.slope):
        raise InputError(f"{where} mix {' and '.join(sorted(units))}. Write them all in one unit.")
    if criterion.slope:
        wanted = criterion.slope_unit
        return [Span(*(as_slope(end._replace(unit=end.unit or usual), wanted) for end in span)) for span in spans]
    declared = unit_named(folded(data_unit))
    if usual in METRES_IN and declared in METRES_IN:
        scale = METRES_IN[usual] / METRES_IN[declared]
        return [Span(*(end._replace(value=round(end.value * scale, 9)) for end in span)) for span in spans]
    if usual in _SLOPE_UNITS and declared in ("percent", "degrees"):
        return [Span(*(as_slope(end._replace(unit=usual), declared) for end in span)) for span in spans]
    if usual != "percent":
        warn(f"{where} are in {usual}, and the values of {criterion.path} are taken to be so too.")
        return spans
    scale = 100 if np.abs(data().astype(float)).max(initial=0) <= 1 else 1
    why = "no value above 1" if scale > 1 else "values above 1"
    warn(f"{where} are percentages. {criterion.path} has {why} on the grid, so 5% stands for {5 / scale:g} in it.")
    return [Span(*(end._replace(value=end.value / scale) for end in span)) for span in spans]


def _check_slopes(sheet: Sheet, spans: list[Span], criterion: Criterion) -> None:
    """Slopes with no unit are in the criterion's. Say so if the table hints at another."""
    unit, highest = criterion.slope_unit, max(end.value if math.isfinite(end.value) else 0 for s in spans for end in s)
    hinted = {unit_named(word) for word in re.findall(r"[%°]|[a-z]{3,}", folded(sheet.title))} & set(_SLOPE_UNITS)
    if hinted and unit not in hinted:
        warn(f"The slopes in {sheet.path} are read in {unit}, though its title says otherwise. Check slope_unit.")
    elif 0 < highest <= 1:
        warn(f"The slopes in {sheet.path} are read in {unit}, and reach only {highest:g}. For fractions, write 5%.")
    elif not hinted and "slope_unit" not in criterion.model_fields_set:
        warn(f"The slopes in {sheet.path} have no unit, and are read in {unit}. If that is wrong, set slope_unit.")


def _check_unit(sheet: Sheet, values: int, mode: str, unit: str) -> None:
    match = re.search(r"(?:/|\bper )\s*([\w ]+)", folded(sheet.header[values]))
    if match and (named := cost_unit(match[1])) not in (None, unit):
        warn(
            f"{sheet.path} has the column {sheet.quoted([values])}, but {mode} takes its values as the cost of each "
            f'{unit}. To go by the header, set unit = "{named}".'
        )
