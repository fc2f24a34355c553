"""What a mode pays for the slope of the ground, along its way and across it."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from corridor_db.spec.base import Amount, AsTuple, Cost, Strict

Range = tuple[float, float, float]
MAX_RANGES = 50


def _in_order(ranges: list[Range]) -> list[Range]:
    ranges = sorted(ranges)
    if ranges[0][0] != 0:
        raise ValueError(f"starts at {ranges[0][0]:g}%. Start its first range at 0")
    for low, high, cost in ranges:
        if not low < high:
            raise ValueError(f"has a range from {low:g} to {high:g}. Give each as [from, to, cost], in rising percent")
        if 1e30 <= cost < math.inf:
            raise ValueError(f'has the cost {cost:g}. Give one under 1e30, or "barrier"')
    for (_, high, _), (low, _, _) in pairwise(ranges):
        if low != high:
            raise ValueError(f"has a range that ends at {high:g}, and the next starts at {low:g}. Make them meet")
    return ranges


def _for_json(ranges: list[Range]) -> list[list[Any]]:
    """JSON has no infinity."""
    return [
        [low, "inf" if high == math.inf else high, "barrier" if cost == math.inf else cost]
        for low, high, cost in ranges
    ]


_Top = Annotated[float, BeforeValidator(lambda value: math.inf if value == "inf" else value)]
_Ranges = Annotated[
    list[Annotated[tuple[Amount, _Top, Cost], AsTuple]],
    Field(min_length=1, max_length=MAX_RANGES),
    AfterValidator(_in_order),
    PlainSerializer(_for_json, when_used="json"),
]


class Slopes(Strict):
    """Ranges of percent, each with a cost for a kilometre. Ground steeper than the last is a barrier."""

    along: _Ranges | None = None
    uphill: _Ranges | None = None
    downhill: _Ranges | None = None
    across: _Ranges | None = None

    @model_validator(mode="after")
    def _check_slopes(self) -> Self:
        if self.along and (self.uphill or self.downhill):
            raise ValueError("has along, and uphill or downhill too. Give along for both, or the two apart")
        if not any(ranges for _, ranges in self):
            raise ValueError("has no ranges. Give along, uphill, downhill or across")
        return self

    @property
    def has_barrier(self) -> bool:
        tables = [ranges for _, ranges in self if ranges]
        return any(ranges[-1][1] < math.inf or math.inf in [cost for *_, cost in ranges] for ranges in tables)

    def assumptions(self, mode: str) -> list[str]:
        return [
            f"The {key} slopes of {mode} end at {ranges[-1][1]:g}%, so steeper ground is a barrier. "
            "To allow it, end at inf."
            for key, ranges in self
            if ranges and max(ranges[-1][1:]) < math.inf
        ]
