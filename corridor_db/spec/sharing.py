"""The options of modes that join and leave: a mode's own ends, and the study's table `[sharing]`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from corridor_db.spec.base import Amount, Strict, only_if
from corridor_db.spec.shapes import End, Layer
from corridor_db.spec.units import Distance

MAX_SHARING_MODES = 8
END_KEYS = {"from": ("origin", "from_any"), "to": ("destination", "to_any")}
"""For each end, the field that holds one place and the field that holds a layer of them."""


class Sharing(Strict):
    junction_cost: Amount = 0.0
    """Each time that a stretch forks, or two merge."""
    crossing_cost: Amount | None = None
    """Each time that one mode crosses another. Without it, that is free, with a note."""
    min_angle: Annotated[float, only_if(lambda angle: 5 <= angle <= 90, "Give from 5 to 90 degrees")] = 30.0
    headroom: Distance = 6.0
    """Between the formations of two graded modes that cross."""


class OwnEnds(Strict):
    """Where one mode starts and ends, if not where the route does."""

    origin: Annotated[End | None, Field(alias="from")] = None
    destination: Annotated[End | None, Field(alias="to")] = None
    from_any: Layer | None = None
    to_any: Layer | None = None

    @model_validator(mode="after")
    def _check_own_ends(self) -> Self:
        for key, (one, many) in END_KEYS.items():
            if getattr(self, one) is not None and getattr(self, many) is not None:
                raise ValueError(f"has both {key} and {many}. Give one place, or one layer of them")
        return self

    def has_own(self, key: str) -> bool:
        """Say whether it has its own "from", or its own "to"."""
        return any(getattr(self, field) is not None for field in END_KEYS[key])
