"""Errors and notes that name options and distances. Each front end words those in its own names and units."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from string import Formatter
from typing import Any, Self

from corridor_db.palette import money
from corridor_db.units import METRIC, Units

Speller = Callable[[str, str], str]
"""Given an option's name in `spec/` and a value for it or "", returns what the user of a front end would type."""


def as_literal(value: str, quote: str = '"') -> str:
    return value if re.fullmatch(r"true|[-\d.e+]+", value) else f"{quote}{value}{quote}"


def as_keyword(option: str, value: str) -> str:
    return f"{option}={'True' if value == 'true' else as_literal(value)}" if value else option


_wording: ContextVar[tuple[Speller, Units, str]] = ContextVar("wording", default=(as_keyword, METRIC, ""))


@contextmanager
def wording(speller: Speller | None = None, units: Units | None = None, currency: str | None = None) -> Iterator[None]:
    """Word the messages of the block for one front end, or in one study's units and currency."""
    outer_speller, outer_units, outer_currency = _wording.get()
    token = _wording.set(
        (speller or outer_speller, units or outer_units, outer_currency if currency is None else currency)
    )
    try:
        yield
    finally:
        _wording.reset(token)


class Message(str):
    """Text from a template of `str.format`, which keeps the options that it names and the quantities that it gives.

    A name that has no value is an option: `{crs}`, or with what to set it to, `{crs:EPSG:4326}`. A format that ends in
    a metric unit takes a quantity in metres or square metres: `{gap:,.0f m}`, `{length:.1f km}`, and `{total:cost}`
    takes a cost. Text that may have braces of its own goes in as a value, or is joined on with +.
    """

    fields: list[str]
    quantities: dict[str, float]

    def __new__(cls, template: str, **values: Any) -> Self:
        (spell, units, currency), text, fields, quantities = _wording.get(), "", list[str](), dict[str, float]()
        for literal, name, form, conversion in Formatter().parse(template):
            text, form = text + literal, (form or "").format(**values)
            digits, _, symbol = form.rpartition(" ")
            if name and name not in values:
                fields.append(name)
                text += spell(name, form)
            elif name and (unit := units.in_place_of(symbol)):
                quantities[name] = float(values[name])
                text += unit.with_symbol(values[name], digits)
            elif name and form == "cost":
                text += money(values[name], currency)
            elif name:
                fields += getattr(values[name], "fields", [])
                quantities |= getattr(values[name], "quantities", {})
                text += format(repr(values[name]) if conversion else values[name], form)
        message = super().__new__(cls, text)
        message.fields, message.quantities = fields, quantities
        return message

    def __add__(self, after: str) -> "Message":
        return Message("{before}{after}", before=self, after=after)

    def __radd__(self, before: str) -> "Message":
        return Message("{before}{after}", before=before, after=self)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def distance_text(metres: float, form: str = "g") -> str:
    """Word a distance in the study's units, for a message that is put together from other text."""
    return Message("{distance:{form} m}", distance=metres, form=form)


def cost_text(value: float) -> str:
    return Message("{cost:cost}", cost=value)
