"""The corridor's cross-section and rules of shape, in metres, and the kit that they make on a grid."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from numbers import Real

from corridor_db.errors import InputError
from corridor_db.geometry.baselines import BASELINE_KITS
from corridor_db.geometry.cell_count import cell_count_kit
from corridor_db.geometry.kit import Kit, lanes
from corridor_db.geometry.paper import paper_kit
from corridor_db.geometry.true_width import true_width_kit

GEOMETRIES = ("true-width", "paper", "cell-count")
MAX_MODES = 64
MIN_WIDTH, MAX_WIDTH, MAX_RADIUS = 0.001, 500, 2000
"""In cells."""


def checked_number(value: object, what: str, *, positive: bool = False) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 0 <= float(value) < 1e30
        or (positive and not value)
    ):
        raise InputError(f"{what} is {value!r}. Give a number {'above 0' if positive else 'of 0 or more'}.")
    return float(value)


def checked_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not name.strip() or len(name) > 200 or not all(map(_storable, name)):
        raise InputError(f"{name!r} cannot name a {what}. Give a text of 1 to 200 characters, on one line.")
    return name


def checked_choice(value: object, choices: Collection[str], what: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{value!r} is not a {what}. Choose from {', '.join(choices)}.")
    return value


def _storable(character: str) -> bool:
    return character >= " " and not "\ud800" <= character <= "\udfff"


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...]
    widths: tuple[float, ...]
    clearances: Mapping[tuple[str, str], float]
    geometry: str = "true-width"
    headings: int | None = None
    min_radius: float = 0.0
    bend_cost: float = 0.0
    cost_per_km: float = 0.0

    def __post_init__(self) -> None:
        if not 1 <= len(self.names) <= MAX_MODES:
            raise InputError(f"The study has {len(self.names)} modes. Give from 1 to {MAX_MODES}.")
        if repeated := [name for name in self.names if self.names.count(name) > 1]:
            raise InputError(f"Two modes are named {repeated[0]!r}. Give each mode its own name.")
        if self.headings not in (None, 8, 16):
            raise InputError(f"headings is {self.headings!r}. Choose 8 or 16.")
        for name in "min_radius", "bend_cost", "cost_per_km":
            checked_number(getattr(self, name), name)
        if self.geometry != "true-width" and (self.headings == 16 or self.min_radius):
            raise InputError(
                f"The {self.geometry} geometry has 8 headings and no curves. "
                "Use the true-width geometry, or leave out the headings and the minimum radius."
            )
        for pair, clearance in self.clearances.items():
            if not isinstance(pair, tuple) or len(pair) != 2 or len(set(pair) & set(self.names)) != 2:
                raise InputError(f"A clearance is set for {pair!r}. Name two of the modes {list(self.names)}.")
            checked_number(clearance, f"The clearance between {pair[0]!r} and {pair[1]!r}")

    @property
    def gaps(self) -> list[float]:
        """The ground left free to the right of each mode but the last."""
        gaps = [0.0] * (len(self.names) - 1)
        spans = [(sorted(map(self.names.index, pair)), clearance) for pair, clearance in self.clearances.items()]
        for (left, right), clearance in sorted(spans, key=lambda span: (span[0][1] - span[0][0], span[1])):
            short = clearance - sum(self.widths[left + 1 : right]) - sum(gaps[left:right])
            for gap in range(left, right):
                gaps[gap] += max(short, 0) / (right - left)
        return gaps

    @property
    def width(self) -> float:
        return sum(self.widths) + sum(self.gaps)

    @property
    def offsets(self) -> list[float]:
        """How far to the right of the centre line the middle of each mode lies."""
        sides = list(accumulate(lanes(self.widths, self.gaps), initial=-self.width / 2))
        return [(left + right) / 2 for left, right in zip(sides[::2], sides[1::2], strict=True)]

    def kit(self, cell_size: float) -> Kit:
        widths, gaps = (tuple(metres / cell_size for metres in part) for part in (self.widths, self.gaps))
        if min(widths) < MIN_WIDTH:
            raise InputError(
                f"A width of {min(self.widths):g} m is under {MIN_WIDTH:g} of a {cell_size:g} m cell. "
                "Widths are in metres: check it, or use a smaller cell size."
            )
        for what, cells, most in (
            ("width", sum(widths + gaps), MAX_WIDTH),
            (
                "radius",
                self.min_radius / cell_size,
                MAX_RADIUS,
            ),
        ):
            if cells > most:
                raise InputError(
                    f"The corridor's {what} is {cells:,.0f} cells of {cell_size:g} m, and the limit is {most:,}. "
                    f"Check that it is in metres, or use cells of {math.ceil(cells * cell_size / most):,} m or more."
                )
        return _kit(self.geometry, widths, gaps, self.headings or 16, self.min_radius / cell_size)


@lru_cache(maxsize=4)
def _kit(geometry: str, widths: tuple[float, ...], gaps: tuple[float, ...], headings: int, radius: float) -> Kit:
    if geometry in BASELINE_KITS:
        return BASELINE_KITS[geometry](widths[0])
    if geometry != "true-width":
        return (paper_kit if geometry == "paper" else cell_count_kit)(widths, gaps)
    return true_width_kit(widths, gaps, headings=headings, min_radius=radius)
