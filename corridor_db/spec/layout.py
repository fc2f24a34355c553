"""The part of a study that the database keeps: its modes' names and widths, its rules of shape, and its prices.

Every field here is stored with the study, goes into its fingerprint, and is read back by workers. So none may name
a file: those belong in `study.py`.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from corridor_db.errors import InputError
from corridor_db.messages import distance_text
from corridor_db.spec.base import Amount, FlagsAdd, NamePair, Strict, checked_name
from corridor_db.spec.capabilities import UsedFeatures, check_combination
from corridor_db.spec.profile import Profile
from corridor_db.spec.slopes import Slopes
from corridor_db.spec.units import Distance, PositiveDistance

MAX_MODES = 64


class Lane(Strict):
    """A mode's place in the corridor. Its width is in metres."""

    name: Annotated[str, AfterValidator(lambda name: checked_name(name, "mode"))]
    width: PositiveDistance
    profile: Profile | None = None
    slopes: Slopes | None = None
    cost_per_km: Amount = 0.0
    """Along its own middle line, beside the corridor's."""
    clear_of_slopes: bool = False
    """Whether the side slopes of graded modes must keep off its strip."""

    @model_validator(mode="after")
    def _check_formation(self) -> Self:
        if self.formation > self.width * (1 + 1e-9):
            raise InputError(
                f"The formation of {self.name!r} is {distance_text(self.formation)} wide, and the mode only "
                f"{distance_text(self.width)}. Widen the mode, or set a narrower formation in its profile."
            )
        if self.clear_of_slopes and self.profile:
            raise InputError(
                f"{self.name!r} has a profile and clear_of_slopes. Graded modes share the slope between them, and "
                "no slope covers a formation. Remove clear_of_slopes."
            )
        return self

    @property
    def formation(self) -> float:
        return (self.profile and self.profile.formation) or self.width


class Clearance(Strict):
    between: NamePair
    distance: Distance


class Layout(Strict):
    modes: Sequence[Lane]
    """From left to right."""
    geometry: Literal["true-width", "paper", "cell-count"] = "true-width"
    headings: Literal[8, 16] | None = None
    min_radius: Distance = 0.0
    bend_cost: Amount = 0.0
    cost_per_km: Amount = 0.0
    clearances: Annotated[list[Clearance], FlagsAdd()] = []

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        names = self.names
        if not 1 <= len(names) <= MAX_MODES:
            raise InputError(f"The study has {len(names)} modes. Give from 1 to {MAX_MODES}.")
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two modes are named {repeated[0]!r}. Give each mode its own name.")
        check_combination(self.features)
        for pair in (tuple(clearance.between) for clearance in self.clearances):
            if len(set(pair) & set(names)) != 2:
                raise InputError(f"A clearance is set for {pair!r}. Name two of the modes {list(names)}.")
        return self

    @property
    def features(self) -> UsedFeatures:
        """What it uses of the table of capabilities."""
        used = {"geometry": self.geometry != "true-width", "sixteen": self.headings == 16, "radius": self.min_radius}
        features: UsedFeatures = {name: self.geometry for name, is_used in used.items() if is_used}
        for mode in reversed(self.modes):
            features |= {name: repr(mode.name) for name in ("profile", "slopes") if getattr(mode, name)}
        return features

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(mode.name for mode in self.modes)

    @property
    def graded(self) -> list[Lane]:
        """The modes that have a profile."""
        return [mode for mode in self.modes if mode.profile]

    @property
    def land_over_tunnels(self) -> list[float]:
        return [mode.profile.land_over_tunnels if mode.profile else 1.0 for mode in self.modes]

    @property
    def widths(self) -> tuple[float, ...]:
        return tuple(mode.width for mode in self.modes)

    @property
    def gaps(self) -> list[float]:
        """The ground left free to the right of each mode but the last.

        Clearances between near neighbours are met first. What a wider one still lacks is spread over its gaps.
        """
        gaps = [0.0] * (len(self.modes) - 1)
        distances = {tuple(clearance.between): clearance.distance for clearance in self.clearances}
        spans = [(sorted(map(self.names.index, pair)), distance) for pair, distance in distances.items()]
        for (left, right), distance in sorted(spans, key=lambda span: (span[0][1] - span[0][0], span[1])):
            lacking = distance - sum(self.widths[left + 1 : right]) - sum(gaps[left:right])
            for gap in range(left, right):
                gaps[gap] += max(lacking, 0) / (right - left)
        return gaps

    @property
    def width(self) -> float:
        return sum(self.widths) + sum(self.gaps)

    @property
    def inner_radius(self) -> float:
        """The radius of the centre line that leaves the innermost mode the `min_radius`, whichever way it turns."""
        return self.min_radius and self.min_radius + max(map(abs, self.offsets.values()))

    @property
    def offsets(self) -> dict[str, float]:
        """How far to the right of the centre line the middle of each mode lies."""
        steps = (width + gap for width, gap in zip(self.widths, self.gaps, strict=False))
        lefts = accumulate(steps, initial=-self.width / 2)
        return {mode.name: left + mode.width / 2 for mode, left in zip(self.modes, lefts, strict=True)}


def plain_layout(widths: Mapping[str, float], geometry: str) -> Layout:
    """Modes with no gaps or prices. The geometry may be that of an earlier method, which a user cannot choose."""
    layout = Layout(modes=[Lane(name=name, width=width) for name, width in widths.items()])
    return layout.model_copy(update={"geometry": geometry})
