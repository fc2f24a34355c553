"""Reading each target's own cost from one of its attributes."""

import math
from collections.abc import Sequence
from dataclasses import replace

from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site, Value
from corridor_db.inputs.tables.sheets import folded, number_in
from corridor_db.messages import Message
from corridor_db.notes import warn


def price_targets(targets: Sequence[Site], attribute: str) -> tuple[Site, ...] | None:
    """Give the targets with their costs, from the cheapest. It is None, with a note, if they are no features."""
    if not (keys := list(dict.fromkeys(key for target in targets for key in target.attributes))):
        text = "{target_cost} names {attribute!r}, and the destination has no attributes. So it has no cost of its own."
        warn(Message(text, attribute=attribute))
        return None
    key = attribute if attribute in keys else next((key for key in keys if folded(key) == folded(attribute)), None)
    if key is None:
        text = "{target_cost} is {attribute!r}, and the targets have no such attribute. Give one of {keys}."
        raise InputError(Message(text, attribute=attribute, keys=", ".join(keys)))
    priced = []
    for target in targets:
        cost = _cost_in(value := target.attributes.get(key))
        # No corridor ends on one that is off the grid.
        if cost is None and not target.shape.is_empty:
            raise InputError(
                f"The target {target.name} has {'nothing' if value in (None, '') else repr(value)} as its {key}. "
                "Give a cost from 0 up, or leave the target out with `where`."
            )
        priced.append(replace(target, cost=cost or 0.0))
    # Where targets share a cell, a corridor ends on the first.
    return tuple(sorted(priced, key=lambda target: target.cost))


def attributes_with_costs(targets: Sequence[Site]) -> list[str]:
    """List the attributes that could be read as costs."""
    placed = [target for target in targets if not target.shape.is_empty]
    keys = dict.fromkeys(key for target in placed for key in target.attributes)
    return [key for key in keys if all(_cost_in(target.attributes.get(key)) is not None for target in placed)]


def _cost_in(value: Value) -> float | None:
    number = number_in(value) if isinstance(value, str) else value
    is_cost = number is not None and not isinstance(number, bool) and math.isfinite(number) and 0 <= number < 1e30
    return float(number or 0) if is_cost else None
