"""Tables that turn classes or ranges into costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.inputs.sheets import Sheet, folded, number_in, read_sheet
from corridor_db.spec.sources import Criterion, Tabled

_KEYS = ("class", "code", "criterion", "value", "id", "name")
_VALUES = ("cost", "weight", "multiplier", "factor", "value")
_LOWS, _HIGHS = ("from", "min", "low"), ("to", "max", "high")


@dataclass(frozen=True)
class Classes:
    costs: dict[float | str, float]

    def look_up(self, values: NDArray[Any]) -> Floats:
        """NaN where the table lacks the class."""
        if values.dtype.kind not in "fiu":
            return np.array([self.costs.get(key_of(value), np.nan) for value in values])
        keys = np.array([*sorted(key for key in self.costs if isinstance(key, float)), np.inf])
        costs = np.array([*(self.costs[key] for key in keys[:-1]), np.nan])
        # A class such as 0.1 is a different number in float32.
        places = np.minimum(
            np.searchsorted(keys + np.abs(keys) * 6e-8 * (keys != np.floor(keys)), values), len(keys) - 1
        )
        return np.where(
            np.abs(keys[places] - values) <= np.abs(values) * 6e-8 * (values % 1 != 0), costs[places], np.nan
        )


@dataclass(frozen=True)
class Ranges:
    rows: list[tuple[float, float, float]]

    def look_up(self, values: NDArray[Any]) -> Floats:
        """A range holds its low end and not its high one, but the last holds both. NaN outside them all."""
        lows, highs, costs = np.array(self.rows).T
        places = np.searchsorted(lows, values, side="right") - 1
        inside = (places >= 0) & ((values < highs[places]) | (values == highs[-1]))
        return np.where(inside, costs[places], np.nan)


def key_of(value: object) -> float | str:
    number = number_in(str(value))
    return folded(value) if number is None else number


def table_of(criterion: Criterion, mode: str) -> Classes | Ranges | None:
    if isinstance(criterion.classes, str):
        return read_classes(criterion.classes, criterion, mode)
    if criterion.classes is not None:
        return Classes({key_of(key): cost for key, cost in criterion.classes.items()})
    if criterion.ranges is None:
        return None
    inline = not isinstance(criterion.ranges, str)
    rows = sorted(
        _read_ranges(criterion.ranges, criterion, mode) if isinstance(criterion.ranges, str) else criterion.ranges
    )
    where = f"The ranges of {criterion.label!r}" if inline else f"The ranges in {criterion.ranges}"
    if not rows or any(not low < high for low, high, _ in rows):
        raise InputError(f"{where} must each run from a lower number to a higher one, as [from, to, cost].")
    for first, second in pairwise(rows):
        if second[0] < first[1]:
            raise InputError(
                f"{where} overlap between {second[0]:g} and {first[1]:g}. Let one end where the next starts."
            )
    return Ranges(rows)


def read_classes(path: str, options: Tabled, mode: str) -> Classes:
    sheet, column = _read(path, options, mode, [])
    others = [place for place, name in enumerate(sheet.header) if name and place != column]
    key = next((place for name in _KEYS if (place := sheet.column(name)) in others), others[0])
    assert key is not None
    costs: dict[float | str, float] = {}
    for line, row in sheet.rows.items():
        name = (
            key_of(row[key])
            if all(number_in(row[key], mark) is None for mark in sheet.decimals)
            else sheet.number(line, key)
        )
        cost = _cost(sheet, line, column)
        if costs.setdefault(name, cost) != cost:
            raise InputError(f"{path}, line {line}: {row[key]!r} is listed twice, with different values. Keep one.")
    return Classes(costs)


def _read_ranges(path: str, options: Tabled, mode: str) -> list[tuple[float, float, float]]:
    sheet, column = _read(path, options, mode, [_LOWS, _HIGHS])

    def end(line: int, names: Sequence[str], open_end: float) -> float:
        place = sheet.column(*names) or 0
        return sheet.number(line, place) if sheet.rows[line][place] else open_end

    return [
        (end(line, _LOWS, -math.inf), end(line, _HIGHS, math.inf), _cost(sheet, line, column)) for line in sheet.rows
    ]


def _read(path: str, options: Tabled, mode: str, needs: list[Sequence[str]]) -> tuple[Sheet, int]:
    """The sheet, and its column of values: the one asked for, else the mode's, else one with a usual name."""
    names = [options.column] if options.column else [mode, *_VALUES]
    groups = [list(map(folded, names)), *needs]
    wanted = " and ".join(f"a column named {' or '.join(map(repr, group))}" for group in groups)

    def is_header(row: Sequence[str]) -> bool:
        return sum(map(bool, row)) > len(needs) + (not needs) and all(set(row) & set(group) for group in groups)

    sheet = read_sheet(path, is_header, wanted, options.encoding, options.decimal)
    return sheet, sheet.column(*names) or 0


def _cost(sheet: Sheet, line: int, column: int) -> float:
    if (cost := sheet.number(line, column, barrier=True)) < 0:
        raise InputError(f"{sheet.path}, line {line}: {cost:g} is negative. Give 0 or more, or the word barrier.")
    return cost
