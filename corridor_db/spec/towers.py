"""An overhead line's towers: the spans that they allow, their heights and kinds, and what each costs."""

import math
import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from corridor_db.messages import distance_text
from corridor_db.spec.base import Amount, Positive, Strict, checked_name, only_if, split_preset
from corridor_db.spec.units import Distance, PositiveDistance

LONGEST_SPAN, TALLEST, _MOST_CHOICES = 3000, 300, 12
_SPAN = only_if(lambda metres: 20 <= metres <= LONGEST_SPAN, f"Give from 20 to {LONGEST_SPAN:,} m")
_HEIGHT = only_if(lambda metres: metres <= TALLEST, f"Give up to {TALLEST} m")
_CATENARY = only_if(
    lambda metres: 50 <= metres <= 100_000, "Give the tension over the weight of a metre, from 50 to 100,000 m"
)
_ANGLE = only_if(lambda degrees: 0 <= degrees <= 150, "Give from 0 to 150 degrees")


def _as_pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"is {value!r}. Give a height and its factor on the price, such as [26, 1.15]")
    return tuple(value)


_PricedHeight = Annotated[tuple[Annotated[PositiveDistance, _HEIGHT], Positive], BeforeValidator(_as_pair)]
# On real ground, towers cost about this much more than on a plain.
_ROUGH_GROUND = 1.1


class TowerKind(Strict):
    name: Annotated[str, AfterValidator(lambda name: checked_name(name, "kind of tower"))]
    max_angle: Annotated[float, _ANGLE]
    cost: Amount
    tension: bool = False
    """Whether it can hold a conductor that pulls upwards."""


class Towers(Strict):
    """Stored studies leave out the values that equal these defaults, so the defaults must never change."""

    min_span: Distance = 0.0
    max_span: Annotated[Distance, _SPAN]
    clearance: Annotated[Distance, _HEIGHT]
    """Of the hot conductor over the ground."""
    hot_catenary: Annotated[Distance, _CATENARY]
    """Tension over weight. The sag is span² / (8 × this)."""
    cold_catenary: Annotated[Distance, _CATENARY]
    heights: Annotated[list[_PricedHeight], Field(min_length=1, max_length=_MOST_CHOICES)]
    """Of the lowest conductor, each with its factor on the price."""
    kinds: Annotated[list[TowerKind], Field(min_length=1, max_length=_MOST_CHOICES)]
    """Both ends of a line have the last."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.min_span > self.max_span:
            spans = f"{distance_text(self.min_span)} and a max_span of only {distance_text(self.max_span)}"
            raise ValueError(f"has a min_span of {spans}. Lower min_span")
        if (lowest := min(height for height, _ in self.heights)) <= self.clearance:
            raise ValueError(
                f"has a height of {distance_text(lowest)}, which leaves no room for any sag over the clearance of "
                f"{distance_text(self.clearance)}. Give heights above that, each as [height, factor on the price]"
            )
        if self.cold_catenary < self.hot_catenary:
            raise ValueError("has a cold_catenary under its hot_catenary. A cold conductor is tighter, so swap them")
        if len({kind.name for kind in self.kinds}) < len(self.kinds):
            raise ValueError("has two kinds of one name. Give each its own")
        return self

    @property
    def least_factor(self) -> float:
        return min(factor for _, factor in self.heights)

    def price_at(self, angle: float, *, tension: bool = False) -> float:
        """Give that of the cheapest tower that turns by so many degrees, or failing that, of the dearest."""
        able = [kind.cost for kind in self.kinds if kind.max_angle >= angle and (kind.tension or not tension)]
        return min(able, default=max(kind.cost for kind in self.kinds)) * self.least_factor

    @property
    def usual_cost_per_km(self) -> float:
        """Estimate the towers of a straight line, from the height that is cheapest on level ground."""
        rates = (
            factor / min(math.sqrt(8 * self.hot_catenary * (height - self.clearance)), self.max_span)
            for height, factor in self.heights
        )
        return 1000 * min(kind.cost for kind in self.kinds) * min(rates) * _ROUGH_GROUND


def _preset(spans: tuple[int, int], clearance: int, hot: int, cold: int, heights: range, *costs: int) -> dict[str, Any]:
    kinds = zip(("suspension", "angle", "dead-end"), (2, 30, 90), costs, strict=True)
    return {
        "min_span": spans[0],
        "max_span": spans[1],
        "clearance": clearance,
        "hot_catenary": hot,
        "cold_catenary": cold,
        "heights": list(zip(heights, (1, 1.15, 1.35, 1.6), strict=True)),
        "kinds": [{"name": name, "max_angle": most, "cost": cost, "tension": most > 2} for name, most, cost in kinds],
    }


PRESETS = {
    "110kV": _preset((40, 330), 6, 1100, 1700, range(13, 29, 4), 50_000, 110_000, 180_000),
    "220kV": _preset((50, 400), 7, 1300, 2000, range(17, 37, 5), 90_000, 200_000, 330_000),
    "380kV": _preset((60, 450), 8, 1500, 2200, range(20, 44, 6), 150_000, 330_000, 550_000),
    "500kV": _preset((80, 520), 9, 1700, 2400, range(23, 51, 7), 200_000, 440_000, 730_000),
}


class TowersSpec(Towers):
    """Towers as users give them: their keys replace those of a preset."""

    preset: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        given, name = split_preset(given, PRESETS, lambda text: re.sub(r"[\s_-]+|kv", "", text) + "kV")
        if name is None:
            return given
        return {**PRESETS[name], **given, "preset": name}

    @property
    def resolved(self) -> Towers:
        return Towers(**{name: getattr(self, name) for name in Towers.model_fields})

    def assumptions(self, mode: str) -> list[str]:
        notes = []
        if self.preset and self.kinds == TowersSpec.model_validate(self.preset).kinds:
            notes.append(
                f"{mode} uses the towers of the preset {self.preset}, whose prices are illustrative. Give your own."
            )
        if not self.kinds[-1].tension:
            notes.append(
                f"Both ends of {mode} have its last kind, {self.kinds[-1].name}, which is no tension kind. "
                "List a dead-end kind last, with tension = true."
            )
        return notes
