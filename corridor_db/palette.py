"""Colours and number formats that every output shares."""

import math
import unicodedata
from collections.abc import Iterable

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = ("#d55e00", "#f0c800", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000")
# For whole corridors side by side. They are darker than the modes', so that neither is taken for the other.
_RANK_COLOURS = ("#332288", "#aa3377", "#117733", "#997700", "#44aa99", "#882255", "#6699cc", "#777777", "#1f2328")
_SCENARIO_COLOURS = ("#0033cc", "#cc0000", "#008b8b", "#8b4513", "#ff1493", "#556b2f", "#ff7f00", "#4b0082")
STRUCTURE_COLOURS = {"bridge": "#8a2be2", "tunnel": "#111111"}
TOWER_COLOURS = {"tower": "#a8c4d8", "tension tower": "#1f2328"}
WATER_WORDS = "water|river|stream|lake|pond|canal|ditch|reservoir|sea\\b|coast|hydro|flood|gewässer|fluss"
"""Maps draw a layer in blue if its name matches this pattern."""
WALL_COLOUR, SLOPE_COLOUR, GROUND_COLOUR, CUT_COLOUR, FILL_COLOUR = (
    "#c2185b",
    "#8c6d46",
    "#d9d2c5",
    "#c9a227",
    "#6aa84f",
)


def colour_of(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def colour_of_rank(rank: int) -> str:
    """Of an alternative or a scenario, from 1."""
    return _RANK_COLOURS[(rank - 1) % len(_RANK_COLOURS)]


def colour_of_scenario(number: int) -> str:
    return _SCENARIO_COLOURS[(number - 1) % len(_SCENARIO_COLOURS)]


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.1f}" if abs(value) >= 100 else f"{value:.4g}"


def money(value: float, currency: str) -> str:
    return with_currency(amount(value), currency)


def with_currency(number: str, currency: str) -> str:
    """A sign such as € or US$ goes before the number, and a code or a word after it."""
    is_sign = bool(currency) and unicodedata.category(currency[-1]) == "Sc" and " " not in currency
    return f"{currency}{number}" if is_sign else f"{number} {currency}".strip()


def format_for(values: Iterable[float]) -> str:
    """Choose one format for all the costs of a table: the digits that `amount` gives the largest, if any has those."""
    costs = [abs(float(value)) for value in values if math.isfinite(value)]
    if (largest := max(costs, default=0)) >= 100 or not largest:
        return "z,.0f" if largest >= 1e6 or all(cost.is_integer() for cost in costs) else "z,.1f"
    return f"z,.{3 - math.floor(math.log10(largest))}f"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
