"""A mode's profile: how steep it may be, and what its cuttings, embankments, bridges and tunnels cost."""

import re
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from corridor_db.messages import distance_text
from corridor_db.spec.base import Amount, Strict, only_if, split_preset
from corridor_db.spec.units import Distance, PositiveDistance

_GRADE = only_if(lambda percent: 0.1 <= percent <= 100, "Give it in percent, from 0.1 to 100: 1 in 50 is 2")
_SIDE_SLOPE = only_if(lambda run: run <= 100, "Give metres across for each metre of height, up to 100")
_HEIGHT = only_if(lambda metres: metres <= 1000, "Give up to 1,000 m")
_RADIUS = only_if(lambda metres: metres <= 100_000, "Give the radius in metres, up to 100,000")
_LENGTH = only_if(lambda metres: metres <= 2000, "Give up to 2,000 m")
_SHARE = only_if(lambda share: share <= 1, "Give a share from 0 to 1: a tenth is 0.1")
LeastLength = Annotated[Distance, _LENGTH]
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
    wall_per_m2: _Price = 800.0
    """Of a retaining wall's face."""
    max_wall: Annotated[Distance, _HEIGHT] = 20.0
    max_spread: Annotated[Distance, _HEIGHT] = 100.0
    """How far a side slope may reach from the formation's edge."""
    bridge_per_km: _Price = None
    max_bridge_height: Annotated[Distance, _HEIGHT] = 80.0
    min_bridge: LeastLength = 0.0
    abutment_cost: Amount = 0.0
    """For each end of a bridge."""
    tunnel_per_km: _Price = None
    min_cover: Annotated[Distance, _HEIGHT] = 15.0
    min_tunnel: LeastLength = 0.0
    portal_cost: Amount = 0.0
    land_over_tunnels: Annotated[Amount, _SHARE] = 1.0
    """The share of the land's cost that is paid over a tunnel."""
    vertical_radius: Annotated[PositiveDistance, _RADIUS] | None = None
    """The tightest vertical curve of an alignment or a priced line. The search on the grid does not keep it."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.tunnel_per_km is not None and self.min_cover > self.max_cut:
            raise ValueError(
                f"has a min_cover of {distance_text(self.min_cover)} and a max_cut of only "
                f"{distance_text(self.max_cut)}, so no cutting is "
                "deep enough to reach a tunnel. Raise max_cut, or lower min_cover"
            )
        return self

    @property
    def highest(self) -> float:
        """How far above the ground the formation can be."""
        return self.max_fill if self.bridge_per_km is None else max(self.max_fill, self.max_bridge_height)

    def prices_of(self, structure: str) -> tuple[float, float]:
        """Give what a kilometre of a "bridge" or a "tunnel" costs, and what each of its ends does."""
        if structure == "bridge":
            return self.bridge_per_km or 0.0, self.abutment_cost
        return self.tunnel_per_km or 0.0, self.portal_cost

    @property
    def highest_wall(self) -> float:
        return 0.0 if self.wall_per_m2 is None else self.max_wall

    @property
    def side_slopes(self) -> tuple[float, float]:
        """Of fill and of cut. One that is to be vertical leans by a trace, so that it can be divided by."""
        return max(self.fill_slope, 1e-6), max(self.cut_slope, 1e-6)

    @property
    def deepest(self) -> float:
        """How far below it."""
        return self.max_cut if self.tunnel_per_km is None else float("inf")


class Preset(NamedTuple):
    max_grade: float
    formation: float
    bridge_per_km: float
    tunnel_per_km: float
    min_bridge: float = 20
    min_tunnel: float = 100


PRESETS = {
    "freight-railway": Preset(1.25, 12, 36e6, 54e6),
    "fast-railway": Preset(2.5, 14, 42e6, 63e6),
    "motorway": Preset(4, 28, 84e6, 126e6),
    "rural-road": Preset(8, 8, 24e6, 36e6),
}


_KEYS_OF = {
    "bridge": ("bridge_per_km", "max_bridge_height", "min_bridge", "abutment_cost"),
    "tunnel": ("tunnel_per_km", "min_cover", "min_tunnel", "portal_cost", "land_over_tunnels"),
    "wall": ("wall_per_m2", "max_wall"),
}
"""The price of each structure, and the keys that do nothing without it."""


class ProfileSpec(Profile):
    """A profile as users give it: its keys lie over those of a preset."""

    preset: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        given, name = split_preset(given, PRESETS, lambda text: re.sub(r"[\s_]+", "-", text))
        if name is None:
            return given
        preset = PRESETS[name]._asdict()
        for price, *keys in _KEYS_OF.values():
            # A structure that is taken away takes the preset's other keys for it along.
            if given.get(price, True) is None or given.get(price) is False:
                preset = {key: value for key, value in preset.items() if key not in keys}
        return {**preset, **given, "preset": name}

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
        if "wall_per_m2" not in self.model_fields_set:
            notes.append(
                f"{mode} uses the illustrative wall_per_m2 = {self.wall_per_m2:g} where a retaining wall stands in "
                "place of a side slope. Give your own, or false for no walls."
            )
        for kind, (price, *keys) in _KEYS_OF.items():
            if getattr(self, price) is None and (idle := [key for key in keys if key in self.model_fields_set]):
                notes.append(f"{mode} has {' and '.join(idle)} and no {price}, so it builds no {kind}s.")
        return notes
