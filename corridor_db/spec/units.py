"""Units of length and of cost, as users and files spell them. Inside, every distance is in metres."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from corridor_db.spec.base import Amount, Positive
from corridor_db.units import ACRE, FOOT, MILE

METRES_IN = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "km": 1000.0}
METRES_IN |= {"in": 0.0254, "ft": FOOT, "us-ft": 1200 / 3937, "yd": 0.9144, "fathom": 1.8288, "mi": MILE}
SQUARE_METRES_IN = {"m2": 1.0, "ha": 10_000.0, "ft2": FOOT**2, "acre": ACRE}
COST_UNIT_WORDS = {
    "m2": "a square metre",
    "ha": "a hectare",
    "ft2": "a square foot",
    "acre": "an acre",
    "km": "a kilometre",
    "mile": "a mile",
}

# Each unit, and a pattern for its spellings in lower case.
_METRE, _FOOT = "met(?:er|re)s?", "(?:ft|foot|feet)"
_LENGTHS = {
    "mm": f"mm|milli{_METRE}",
    "cm": f"cm|centi{_METRE}",
    "dm": f"dm|deci{_METRE}",
    "m": f"m|{_METRE}|masl|mamsl|gpm",
    "km": f"kms?|kilo{_METRE}",
    "in": "in|inch|inches",
    "ft": f"(?:international |intl )?{_FOOT}(?: international| intl)?|'|\u2019|\u2032",
    "us-ft": rf"(?:us ?)?survey ?{_FOOT}|us ?{_FOOT}|{_FOOT} ?\(?us\)?",
    "yd": "yds?|yards?",
    "fathom": "fathoms?",
    "mi": "mi|miles?",
}
_COST_UNITS = {
    "cell": "cells?|pixels?",
    "m2": f"m2|m²|sq ?m|square {_METRE}",
    "ha": "ha|hectares?",
    "ft2": f"ft2|ft²|sq ?ft|square {_FOOT}",
    "acre": "ac|acres?",
    "km": _LENGTHS["km"],
    "mile": _LENGTHS["mi"],
}
_SLOPE_UNITS = {"percent": "%|pct|per ?cent|percentage", "degrees": "°|º|degs?|degrees?"}
_SYSTEMS = {"metric": "metric|si", "us": "us|imperial"}
_DISTANCE = re.compile(r"\s*(-?(?:[1-9]\d{0,2}(?:,\d{3})+|\d+|(?=\.\d))(?:\.\d*)?(?:[eE][+-]?\d+)?)\s*(\D.*)")


def _unit_named(text: str, spellings: Mapping[str, str]) -> str | None:
    plain = " ".join(re.sub(r"[_-]", " ", text.casefold().replace(".", "")).split())
    return next((unit for unit, pattern in spellings.items() if re.fullmatch(pattern, plain)), None)


def length_unit(text: str) -> str | None:
    """The key of `METRES_IN` that `text` spells."""
    return _unit_named(text, _LENGTHS)


def cost_unit(text: str) -> str | None:
    return _unit_named(text, _COST_UNITS)


def slope_unit(text: str) -> str | None:
    return _unit_named(text, _SLOPE_UNITS)


def unit_system(value: object) -> str | None:
    return _unit_named(value, _SYSTEMS) if isinstance(value, str) else None


def in_metres(value: Any) -> Any:
    """A distance such as "200 ft" as a number. What is no text is left for its own type to check."""
    if not isinstance(value, str) or re.fullmatch(r"[-\d.]+", value):
        return value
    match = _DISTANCE.fullmatch(value)
    if match is None or (unit := length_unit(match[2])) is None:
        raise ValueError(f'is {value!r}. Give metres, or a number and its unit, such as "200 ft", "1.5 km" or "2 mi"')
    return round(float(match[1].replace(",", "")) * METRES_IN[unit], 9)


def _station(value: Any) -> Any:
    """Engineers write 12+345 for metres, and 123+45 for feet."""
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(-?\d+)\s*\+\s*(\d{2,3})(\.\d*)?\s*", value)):
        return float("".join(match.groups(""))) * (FOOT if len(match[2]) == 2 else 1)
    with suppress(TypeError, ValueError):
        return float(value) if isinstance(value, str) else value
    try:
        return in_metres(value)
    except ValueError:
        raise ValueError(
            f'is {value!r}. Give metres, "12+345" in metres, "123+45" in feet, or such as "2 mi"'
        ) from None


def _spelled(spellings: Mapping[str, str]) -> BeforeValidator:
    return BeforeValidator(lambda value: (isinstance(value, str) and _unit_named(value, spellings)) or value)


Distance = Annotated[Amount, BeforeValidator(in_metres)]
Height = Annotated[float, Field(ge=-12_000, le=12_000), BeforeValidator(in_metres)]
Station = Annotated[float, Field(ge=-1e8, le=1e8), BeforeValidator(_station)]
PositiveDistance = Annotated[Positive, BeforeValidator(in_metres)]
CostUnit = Annotated[Literal["cell", "m2", "ha", "ft2", "acre", "km", "mile"], _spelled(_COST_UNITS)]
SlopeUnit = Annotated[Literal["percent", "degrees"], _spelled(_SLOPE_UNITS)]
HeightUnit = Annotated[Literal["m", "ft", "us-ft", "mm", "cm", "dm", "km", "in", "yd", "fathom"], _spelled(_LENGTHS)]
UnitSystem = Annotated[Literal["metric", "us"], _spelled(_SYSTEMS)]
