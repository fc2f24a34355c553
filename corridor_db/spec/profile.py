"""A mode's profile: how steep it may be, and what its cuttings, embankments, bridges and tunnels cost."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from corridor_db.spec.base import Amount, Strict, only_if
from corridor_db.spec.units import Distance, PositiveDistance

_GRADE = only_if(lambda percent: 0.1 <= percent <= 100, "Give it in percent, from 0.1 to 100: 1 in 50 is 2")
_SIDE_SLOPE = only_if(lambda run: run <= 100, "Give metres across for each metre of height, up to 100")
_HEIGHT = only_if(lambda metres: metres <= 1000, "Give up to 1,000 m")
_RADIUS = only_if(lambda metres: metres <= 100_000, "Give the radius in metres, up to 100,000")
# TOML has no None with which to take a preset's price away.
_Price = Annotated[Amount | None, BeforeValidator(lambda value: None if value is False else value)]


class Profile(Strict):
    """Stored studies leave out the values that equal these defaults, so the defaults must never change."""

    max_grade: Annotated[float, _GRADE]
    """In percent."""
    formation: PositiveDistance | None = None
    """The width of the level top. By default it is the mode's."""
    cut_per_m3: Amount = 15.0
    fill_per_m3: Amount = 10.0
    cut_slope: Annotated[Amount, _SIDE_SLOPE] = 1.5
    fill_slope: Annotated[Amount, _SIDE_SLOPE] = 2.0
    max_cut: Annotated[Distance, _HEIGHT] = 40.0
    max_fill: Annotated[Distance, _HEIGHT] = 30.0
    bridge_per_km: _Price = None
    max_bridge_height: Annotated[Distance, _HEIGHT] = 80.0
    tunnel_per_km: _Price = None
    min_cover: Annotated[Distance, _HEIGHT] = 15.0
    vertical_radius: Annotated[PositiveDistance, _RADIUS] | None = None
    """The tightest vertical curve of an alignment or a priced line. The search on the grid does not keep it."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.tunnel_per_km is not None and self.min_cover > self.max_cut:
            raise ValueError(
                f"has a min_cover of {self.min_cover:g} m and a max_cut of only {self.max_cut:g} m, so no cutting is "
                "deep enough to reach a tunnel. Raise max_cut, or lower min_cover"
            )
        return self

    @property
    def highest(self) -> float:
        """How far above the ground the formation can be."""
        return self.max_fill if self.bridge_per_km is None else max(self.max_fill, self.max_bridge_height)

    @property
    def deepest(self) -> float:
        """How far below it."""
        return self.max_cut if self.tunnel_per_km is None else float("inf")


class Preset(NamedTuple):
    max_grade: float
    formation: float
    bridge_per_km: float
    tunnel_per_km: float


PRESETS = {
    "freight-railway": Preset(1.25, 12, 36e6, 54e6),
    "fast-railway": Preset(2.5, 14, 42e6, 63e6),
    "motorway": Preset(4, 28, 84e6, 126e6),
    "rural-road": Preset(8, 8, 24e6, 36e6),
}


class ProfileSpec(Profile):
    """A profile as users give it: its keys lie over those of a preset."""

    preset: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        given = {"preset": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping) or given.get("preset") is None:
            return given
        name = re.sub(r"[\s_]+", "-", str(given["preset"]).strip().lower())
        if name not in PRESETS:
            raise ValueError(f"has the unknown preset {given['preset']!r}. The presets are {', '.join(PRESETS)}")
        return {**PRESETS[name]._asdict(), **given, "preset": name}

    @property
    def resolved(self) -> Profile:
        return Profile(**{name: getattr(self, name) for name in Profile.model_fields})

    def assumptions(self, mode: str) -> list[str]:
        """Notes on the prices that the user did not give, and on limits that do nothing."""
        notes = []
        if self.preset:
            notes.append(f"{mode} uses the preset {self.preset}, whose prices are illustrative. Give your own.")
        elif unset := [key for key in ("cut_per_m3", "fill_per_m3") if key not in self.model_fields_set]:
            prices = " and ".join(f"{key} = {getattr(self, key):g}" for key in unset)
            notes.append(f"{mode} uses the illustrative {prices}. Give your own in its profile.")
        for limit, kind in ("max_bridge_height", "bridge"), ("min_cover", "tunnel"):
            if limit in self.model_fields_set and getattr(self, f"{kind}_per_km") is None:
                notes.append(f"{mode} has {limit} and no {kind}_per_km, so it builds no {kind}s.")
        return notes
