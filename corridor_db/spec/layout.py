"""The part of a study that the database keeps: its modes' names and widths, its rules of shape, and its prices.

Every field here is stored with the study, goes into its fingerprint, and is read back by workers. So none may name
a file: those belong in `study.py`. A mode's own ends are the exception, and become coordinates before they are stored.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from corridor_db.errors import InputError
from corridor_db.messages import distance_text
from corridor_db.spec.base import Amount, FlagsAdd, NamePair, Strict, checked_name
from corridor_db.spec.capabilities import UsedFeatures, check_combination
from corridor_db.spec.profile import Profile
from corridor_db.spec.sharing import END_KEYS, MAX_SHARING_MODES, OwnEnds, Sharing
from corridor_db.spec.slopes import Slopes
from corridor_db.spec.towers import Towers
from corridor_db.spec.units import Distance, PositiveDistance

MAX_MODES = 64


class Lane(OwnEnds):
    """A mode's place in the corridor. Its width is in metres."""

    name: Annotated[str, AfterValidator(lambda name: checked_name(name, "mode"))]
    width: PositiveDistance
    profile: Profile | None = None
    towers: Towers | None = None
    slopes: Slopes | None = None
    cost_per_km: Amount = 0.0
    """Along its own middle line, beside the corridor's."""
    clear_of_slopes: bool = False
    """Whether the side slopes of graded modes must keep off its strip."""
    min_radius: Distance | None = None
    """Of its own middle line, in place of the study's."""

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
        if self.towers and (self.profile or self.min_radius):
            key = "profile" if self.profile else "min_radius"
            raise InputError(
                f"{self.name!r} has towers and a {key}. An overhead line has no formation, and turns at angle towers. "
                f"Remove the {key}."
            )
        return self

    @property
    def has_studys_radius(self) -> bool:
        """An overhead line has none: it turns at its towers."""
        return self.min_radius is None and self.towers is None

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
    sharing: Sharing | None = None
    """It lets modes part, and so does a mode with its own ends."""

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        names = self.names
        if not 1 <= len(names) <= MAX_MODES:
            raise InputError(f"The study has {len(names)} modes. Give from 1 to {MAX_MODES}.")
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two modes are named {repeated[0]!r}. Give each mode its own name.")
        if self.may_part and len(names) > MAX_SHARING_MODES:
            raise InputError(
                f"The study has {len(names)} modes that may join and leave, and the limit is {MAX_SHARING_MODES}. "
                "Make one wider mode of those that stay together, or remove [sharing] and the modes' own ends."
            )
        check_combination(self.features)
        for pair in (tuple(clearance.between) for clearance in self.clearances):
            if len(set(pair) & set(names)) != 2:
                raise InputError(f"A clearance is set for {pair!r}. Name two of the modes {list(names)}.")
        return self

    @property
    def features(self) -> UsedFeatures:
        """What it uses of the table of capabilities."""
        used = {"geometry": self.geometry != "true-width", "sixteen": self.headings == 16}
        used |= {"radius": any(self.radii.values()), "sharing": self.may_part}
        features: UsedFeatures = {name: self.geometry for name, is_used in used.items() if is_used}
        for mode in reversed(self.modes):
            features |= {name: repr(mode.name) for name in ("profile", "slopes", "towers") if getattr(mode, name)}
        return features

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(mode.name for mode in self.modes)

    @property
    def has_own_ends(self) -> bool:
        return any(mode.has_own(key) for mode in self.modes for key in END_KEYS)

    @property
    def may_part(self) -> bool:
        return self.sharing is not None or self.has_own_ends

    @property
    def graded(self) -> list[Lane]:
        """The modes that have a profile."""
        return [mode for mode in self.modes if mode.profile]

    @property
    def overhead(self) -> list[Lane]:
        """The modes that have towers."""
        return [mode for mode in self.modes if mode.towers]

    def runs_straight(self, *, is_aligned: bool) -> bool:
        """Whether it is routed as straights between angle towers: unless another mode must curve, or is asked to."""
        if not self.overhead or (self.may_part and len(self.modes) > 1):
            return False
        return len(self.overhead) == len(self.modes) or not (is_aligned or self.graded or self.centre_radius)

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

    def clearance_between(self, first: str, second: str) -> float:
        return max((each.distance for each in self.clearances if set(each.between) == {first, second}), default=0.0)

    @property
    def radii(self) -> dict[str, float]:
        """Each mode's least radius: its own, or else the study's."""
        return {mode.name: self.min_radius if mode.has_studys_radius else mode.min_radius or 0.0 for mode in self.modes}

    @property
    def radii_on_centre(self) -> dict[str, float]:
        """For each mode, the radius of the centre line that leaves it its own, whichever way that turns."""
        offsets = self.offsets
        return {name: radius and radius + abs(offsets[name]) for name, radius in self.radii.items()}

    @property
    def centre_radius(self) -> float:
        """The least radius of the centre line. The study's holds for that line, and a mode's own for its middle."""
        needed = self.radii_on_centre
        return max(self.min_radius if mode.has_studys_radius else needed[mode.name] for mode in self.modes)

    @property
    def inner_radius(self) -> float:
        """The radius of the centre line that leaves every mode its radius, also one that has only the study's."""
        return max(self.radii_on_centre.values())

    def with_radius(self, radius: float) -> Self:
        """Give the centre line this least radius, in place of the study's and the modes' own."""
        modes = [mode.model_copy(update={"min_radius": None}) for mode in self.modes]
        return self.model_copy(update={"min_radius": radius, "modes": modes})

    def bundle_of(self, names: Sequence[str]) -> "Layout":
        """Make the rigid layout of some modes, which keep their distances. It has a centre line of its own."""
        no_ends, offsets = dict.fromkeys(OwnEnds.model_fields), self.offsets
        lanes = [mode.model_copy(update=no_ends) for mode in self.modes if mode.name in names]
        gaps = [
            Clearance(
                between=[left.name, right.name],
                distance=max(offsets[right.name] - offsets[left.name] - (left.width + right.width) / 2, 0.0),
            )
            for left, right in pairwise(lanes)
        ]
        clearances = self.clearances if len(lanes) == len(self.modes) else gaps
        return self.model_copy(update={"modes": lanes, "clearances": clearances, "sharing": None})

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
