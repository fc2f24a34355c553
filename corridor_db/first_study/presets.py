"""What each kind of mode brings to a first study. Prices are in US dollars.

A figure is illustrative unless it has a source here. The study file and its tables say which.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

from corridor_db.errors import InputError
from corridor_db.first_study.osm_features import LINES, UNMAPPED
from corridor_db.spec import towers
from corridor_db.units import MILE

ILLUSTRATIVE = "illustrative"
_WECC = "WECC's transmission cost calculator of 2019, as NREL's reVRt lists it"
_COMET = "the COMET project's pipeline model, as the CO2GIS docs list it"
_MOST_MODES = 8

Family = Literal["graded", "overhead", "pipeline", "cable"]
Figure = tuple[float, str]
"""A number and its source."""

COVER_NAMES = {
    UNMAPPED: "not mapped",
    10: "trees",
    20: "shrubs",
    30: "grass",
    40: "crops",
    50: "built-up",
    60: "bare ground",
    70: "snow and ice",
    80: "water",
    90: "wetland",
    95: "mangroves",
    100: "moss and lichen",
}


class CrossingRule(NamedTuple):
    costs: Mapping[str, float]
    """By OpenStreetMap's kind of line."""
    min_angle: float = 0
    headroom: float = 0
    span: float = 0


class Preset(NamedTuple):
    family: Family
    width: float
    min_radius: float
    price: Figure
    """Of a hectare for a graded mode, and of a kilometre for any other. The factors multiply it."""
    land: Mapping[int, Figure]
    """The factor of each class of land cover."""
    crossings: Mapping[str, CrossingRule]
    """By layer."""
    building_distance: float
    slopes: Sequence[tuple[float, float, Figure]] = ()
    """From and to in percent, and the factor."""
    cost_per_km: float = 0
    profile: str = ""
    vertical_radius: float = 0
    towers: str = ""


def _land(source: str, published: Mapping[int, float], others: Mapping[int, float]) -> dict[int, Figure]:
    """A class that is in neither table has the factor 1."""
    return {
        number: (published[number], source) if number in published else (others.get(number, 1), ILLUSTRATIVE)
        for number in COVER_NAMES
    }


def _slopes(source: str, limits: Sequence[float], factors: Sequence[float]) -> list[tuple[float, float, Figure]]:
    ranges = zip([0, *limits], [*limits, float("inf")], [1, *factors], strict=True)
    return [(low, high, (factor, source)) for low, high, factor in ranges]


def _rule(layer: str, usual: float, special: Mapping[str, float] = {}, **rules: float) -> dict[str, CrossingRule]:
    return {layer: CrossingRule({kind: special.get(kind, usual) for kind in LINES[layer][1]}, **rules)}


def _graded(
    profile: str, width: float, radius: float, vertical_radius: float, cost_per_km: float, scale: float
) -> Preset:
    """`scale` is that of the works at its crossings, against a railway's."""
    crossings = (
        _rule("main_roads", 1e6 * scale, {"motorway": 2e6 * scale, "trunk": 2e6 * scale}, min_angle=30, headroom=6)
        | _rule("local_roads", 400_000 * scale, {"tertiary": 800_000 * scale})
        | _rule("railways", 2e6 * scale, min_angle=30, headroom=7.5)
        | _rule("rivers", 1e6 * scale, min_angle=30, headroom=4)
        | _rule("streams", 30_000 * scale, headroom=1)
        | _rule("power_lines", 300_000, {"minor_line": 30_000})
    )
    land = _land(ILLUSTRATIVE, {}, {10: 2, 20: 0.8, 30: 0.8, 50: 40, 60: 0.5, 70: 40, 80: 10, 90: 15, 95: 30})
    price = 80_000, ILLUSTRATIVE
    return Preset("graded", width, radius, price, land, crossings, 10, (), cost_per_km, profile, vertical_radius)


def _overhead(voltage: str, width: float, cost_per_mile: float, source: str) -> Preset:
    """The published cost includes the towers, which the search prices one by one. So their usual cost is taken off."""
    chosen = towers.TowersSpec.model_validate(voltage)
    cost_per_km = cost_per_mile * 1000 / MILE
    rest = round(cost_per_km - chosen.usual_cost_per_km, -4)
    crossings = (
        _rule("main_roads", 30_000, {"motorway": 80_000, "trunk": 80_000}, headroom=chosen.clearance + 1, span=30)
        | _rule("local_roads", 10_000, span=16)
        | _rule("railways", 100_000, headroom=chosen.clearance + 4, span=30)
        | _rule("rivers", 30_000, span=40)
        | _rule("power_lines", 300_000, {"minor_line": 30_000})
    )
    land = _land(_WECC, {10: 2.25, 40: 1, 50: 1.59, 80: 10, 90: 1.2}, {70: 10, 95: 5})
    price = rest, f"it is {cost_per_km / 1e6:.2f} M less the usual towers, and that figure is {source}"
    slopes = _slopes(_WECC, (2, 8), (1.4, 1.75))
    return Preset("overhead", width, 0, price, land, crossings, 10, slopes, towers=voltage)


def _buried_crossings(scale: float) -> dict[str, CrossingRule]:
    return (
        _rule("main_roads", 150_000 * scale, {"motorway": 250_000 * scale, "trunk": 250_000 * scale}, min_angle=45)
        | _rule("local_roads", 40_000 * scale)
        | _rule("railways", 400_000 * scale, min_angle=60)
        | _rule("rivers", 600_000 * scale, min_angle=45)
        | _rule("streams", 50_000 * scale)
    )


PRESETS = {
    "freight-railway": _graded("freight-railway", 40, 600, 5000, 3e6, 1),
    "fast-railway": _graded("fast-railway", 40, 2000, 16_000, 6e6, 1.2),
    "motorway": _graded("motorway", 60, 700, 10_000, 7e6, 2),
    "rural-road": _graded("rural-road", 20, 150, 2000, 1.2e6, 0.5),
    "power-110kV": _overhead("110kV", 30, 1.18e6, f"that of 138 kV without land in {_WECC}"),
    "power-220kV": _overhead("220kV", 45, 1.58e6, f"that of 230 kV without land in {_WECC}"),
    "power-380kV": _overhead("380kV", 60, 2.4e6, ILLUSTRATIVE),
    "power-500kV": _overhead("500kV", 70, 3.05e6, f"that of 500 kV without land in {_WECC}"),
    "gas-pipeline": Preset(
        family="pipeline",
        width=25,
        min_radius=40,
        price=(1.5e6, ILLUSTRATIVE),
        land=_land(
            _COMET, {10: 1.3, 40: 1.1, 50: 1.8, 80: 4, 90: 1.2}, {UNMAPPED: 1.1, 20: 1.1, 30: 1.1, 70: 9, 95: 4}
        ),
        crossings=_buried_crossings(1),
        building_distance=20,
        slopes=_slopes(_COMET, (10, 20, 30, 70), (1.1, 1.2, 3, 9)),
    ),
    "cable": Preset(
        family="cable",
        width=12,
        min_radius=20,
        price=(1.2e6, ILLUSTRATIVE),
        land=_land(ILLUSTRATIVE, {}, {10: 1.5, 50: 2.5, 60: 1.3, 70: 9, 80: 4, 90: 2, 95: 4}),
        crossings=_buried_crossings(0.5),
        building_distance=3,
        slopes=_slopes(ILLUSTRATIVE, (10, 25, 50), (1.2, 2, 6)),
    ),
}

# In metres between the strips. Other pairs need none.
_CLEARANCES = {
    ("graded", "overhead"): 15,
    ("graded", "pipeline"): 15,
    ("cable", "graded"): 5,
    ("overhead", "pipeline"): 30,
    ("cable", "pipeline"): 10,
    ("cable", "overhead"): 5,
}


def choose_presets(names: Sequence[str]) -> dict[str, Preset]:
    """Give each mode's preset by the mode's name, which is the preset's with a number if it is repeated."""
    if not 1 <= len(names) <= _MOST_MODES:
        raise InputError(
            f"Give --preset once for each mode, up to {_MOST_MODES} times. The presets are {', '.join(PRESETS)}."
        )
    spelled, modes = {_plain(name): name for name in PRESETS}, dict[str, Preset]()
    for given in names:
        if (name := spelled.get(_plain(given))) is None:
            raise InputError(f"There is no preset {given!r}. Give one of {', '.join(PRESETS)}.")
        count = sum(preset is PRESETS[name] for preset in modes.values())
        modes[f"{name}-{count + 1}" if count else name] = PRESETS[name]
    return modes


def has_graded(modes: Mapping[str, Preset]) -> bool:
    return any(mode.family == "graded" for mode in modes.values())


def clearances_between(modes: Mapping[str, Preset]) -> list[tuple[str, str, float]]:
    distances = {frozenset(pair): distance for pair, distance in _CLEARANCES.items()}
    return [
        (one, other, distance)
        for one, other in combinations(modes, 2)
        if (distance := distances.get(frozenset((modes[one].family, modes[other].family))))
    ]


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()
