"""Ranges of values as people write them: 0-5, >45, 5 to 10%, or 45°."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.inputs.tables.sheets import folded
from corridor_db.spec.units import length_unit, slope_unit

_NUMBER = r"[+-]?(?:\d(?:[\d.,]|[ '\u2019](?=\d{3}\b))*(?:e[+-]?\d+)?|[.,]\d+|∞|inf(?:inity)?)"
_BOUND = rf"(?P<sign>[<>]=?)? ?(?P<number>{_NUMBER}) ?(?P<unit>[%°‰]|[a-z]+\.?)?"
_WORDS = {
    r"(?<=.)(?:\+| (?:and|or|&) (?:over|above|more|up|greater|higher|steeper))(.*)$": r"\1>=",
    r"(?<=.) (?:and|or|&) (?:under|below|less|lower)$": "<=",
    r"≥|=>|at least": ">=",
    r"≤|=<|up to|at most": "<=",
    r"over|above|(?:more|greater|steeper) than": ">",
    r"under|below|less than": "<",
}


class RangeEnd(NamedTuple):
    value: float
    is_held: bool | None = None
    """Whether the range holds this very value, if its spelling says."""
    unit: str = ""


class Span(NamedTuple):
    low: RangeEnd
    high: RangeEnd


NO_LOW, NO_HIGH = RangeEnd(-math.inf), RangeEnd(math.inf)
Reading = Callable[[str], float | None]
"""The number that a text spells."""


@dataclass(frozen=True)
class Ranges:
    rows: list[tuple[float, float, float]]
    """From, to and cost, in order."""

    def look_up(self, values: NDArray[Any]) -> Floats:
        """A range holds its low end and not its high one, but the last holds both. NaN outside them all."""
        lows, highs, costs = np.array(self.rows).T
        places = np.searchsorted(lows, values, side="right") - 1
        inside = (places >= 0) & ((values < highs[places]) | (values == highs[-1]))
        return np.where(inside, costs[places], np.nan)


def unit_named(text: str) -> str | None:
    return "permille" if text in ("‰", "permille") else slope_unit(text) or length_unit(text)


def span_in(text: str, reading: Reading) -> Span | None:
    """A range, or one value as a range that holds only it."""
    text = _plain(text)
    if bracketed := re.fullmatch(r"([\[(\]])(.+?)(?:; ?|, |,(?!.*,))(.+)([\])\[])", text):
        low, high = _end(bracketed[2], reading), _end(bracketed[3], reading)
        if low is None or high is None:
            return None
        return Span(low[1]._replace(is_held=bracketed[1] == "["), high[1]._replace(is_held=bracketed[4] == "]"))
    if (alone := _end(text, reading)) is not None:
        sign, end = alone
        held = end._replace(is_held=True)
        return Span(end, NO_HIGH) if ">" in sign else Span(NO_LOW, end) if sign else Span(held, held)
    # A dash may be a minus sign too, so each is tried as the one between the ends.
    for cut in re.finditer(r"(?<=.)(?:-|~|\.{2,3}|\bto\b|(?=<))", text := text.removeprefix("from ")):
        low, high = _end(text[: cut.start()], reading), _end(text[cut.end() :], reading)
        if low is not None and high is not None and "<" not in low[0] and ">" not in high[0]:
            return Span(low[1], high[1])
    return None


def end_in(text: str, reading: Reading) -> tuple[str, RangeEnd] | None:
    """One end of a range, with any sign before it, such as ">="."""
    return _end(_plain(text), reading)


def _plain(text: str) -> str:
    text = re.sub("[–\u2014−\u2010-\u2012]", "-", folded(text)).lstrip("'").replace("per cent", "%")
    for words, sign in _WORDS.items():
        if "e+" not in text and (changed := re.sub(words, sign, text)) != text:
            text = changed[-2:] + changed[:-2] if changed.endswith("=") else changed
    return text


def _end(text: str, reading: Reading) -> tuple[str, RangeEnd] | None:
    if (match := re.fullmatch(_BOUND, text.strip())) is None:
        return None
    sign, unit = match["sign"] or "", unit_named(match["unit"]) if match["unit"] else ""
    value = None if unit is None else reading(match["number"])
    return None if value is None else (sign, RangeEnd(value, sign.endswith("=") if sign else None, unit or ""))


def ranges_of(spans: Sequence[Span], costs: Sequence[float], where: str, *, hold_high_ends: bool) -> Ranges:
    """Where two ranges meet, the upper one holds the value, unless a sign such as > or <= says otherwise.

    A high end that meets no other range is held if `hold_high_ends`, as in 41-43.
    """
    if not spans or any(
        low.value > high.value or (low.value == high.value and not high.is_held) for low, high in spans
    ):
        raise InputError(f"{where} must each run from a lower number to a higher one, as [from, to, cost].")
    ordered = sorted(zip(spans, costs, strict=True), key=lambda row: (row[0].low.value, row[0].high.value))
    rows = [[low.value, high.value, cost] for (low, high), cost in ordered]
    for number, ((low, high), _) in enumerate(ordered):
        if low.is_held is False:
            rows[number][0] = _next_up(low.value)
        if high.is_held or (high.is_held is None and hold_high_ends):
            rows[number][1] = _next_up(high.value)
    for (((_, high), _), ((low, _), _)), (first, second) in zip(pairwise(ordered), pairwise(rows), strict=True):
        if low.value < high.value or (low.value == high.value and high.is_held and second[1] <= first[1]):
            raise InputError(
                f"{where} overlap between {low.value:g} and {high.value:g}. Let one end where the next starts."
            )
        if low.value == high.value and not (low.is_held is False and high.is_held is False):
            # After "<=5" or before ">5", the lower range holds the 5.
            is_lower = low.is_held is False or (high.is_held and (not low.is_held or first[0] == high.value))
            first[1] = second[0] = _next_up(low.value) if is_lower else low.value
    # `Ranges` holds the last high end by itself.
    last = ordered[-1][0].high
    rows[-1][1] = math.nextafter(last.value, -math.inf) if last.is_held is False else last.value
    return Ranges([(low, high, cost) for low, high, cost in rows])


def _next_up(value: float) -> float:
    """Just past a value, also as a raster of float32 would hold it."""
    with np.errstate(over="ignore"):
        return math.nextafter(max(value, float(np.float32(value))), math.inf)


def as_slope(end: RangeEnd, wanted: str) -> RangeEnd:
    """An end in percent, permille or degrees, in the `wanted` one of percent and degrees."""
    value = end.value / 10 if end.unit == "permille" else end.value
    if math.isfinite(value) and (end.unit == "degrees") != (wanted == "degrees"):
        is_upright = end.unit == "degrees" and abs(value) >= 90
        turned = math.degrees(math.atan(value / 100)) if wanted == "degrees" else 100 * math.tan(math.radians(value))
        value = math.copysign(math.inf, value) if is_upright else round(turned, 10)
    return end._replace(value=value)
