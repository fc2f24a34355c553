"""The kit of pieces from which every corridor is built."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from corridor_db.geometry.stencil import Stencil, stencil_of

Polyline = NDArray[np.float64]
"""An (n, 2) array of x and y."""
Sides = tuple[tuple[Polyline, Polyline], ...]
CACHED_KITS = 32
"""For how many kits a cache keeps what it has worked out. Modes that join and leave take a kit for each bundle."""


def length_of(line: Polyline) -> float:
    return float(np.hypot(*np.diff(line, axis=0).T).sum())


@dataclass(frozen=True)
class Heading:
    name: str
    step: tuple[int, int]
    offset: tuple[float, float]
    """From the centre of a terminal's cell to the middle of its cross-section."""
    widths: tuple[float, ...]
    """The width at which each mode is built on this heading."""
    halfway_of: int | None = None
    """If its cross-sections lie half a step before their cells, the number of the heading that it runs along."""

    @property
    def bearing(self) -> float:
        """Degrees clockwise from the top of the grid."""
        return math.degrees(math.atan2(self.step[0], -self.step[1])) % 360


@dataclass(frozen=True, eq=False)
class Piece:
    """A move or a turn, drawn relative to the top left corner of the cell that it starts on."""

    name: str
    heading_in: int
    heading_out: int
    shift: tuple[int, int]
    sides: Sides
    """Each mode's left and right boundary."""
    guides: Sides | None = None
    """Boundaries to take the centre lines from, where the sides are staircases. Either way, vertices pair up."""
    charged: tuple[Stencil, ...] | None = None
    """The cells to charge, for a stored piece, or for a method that does not pay for the ground between the sides."""
    measured: tuple[Polyline, tuple[float, ...]] | None = None
    """The centre line and each mode's length, for a stored piece."""
    counted_bends: int | None = None
    """How many bends it counts as. By default, any change of heading is one."""

    @property
    def bends(self) -> int:
        return int(self.heading_in != self.heading_out) if self.counted_bends is None else self.counted_bends

    @property
    def is_half(self) -> bool:
        """Whether it is a move between a cell's centre and a halfway cross-section."""
        return self.heading_in != self.heading_out and not self.bends

    @cached_property
    def centerline(self) -> Polyline:
        guides = self.guides or self.sides
        return self.measured[0] if self.measured else (guides[0][0] + guides[-1][1]) / 2

    @cached_property
    def length(self) -> float:
        return length_of(self.centerline)

    @cached_property
    def middles(self) -> tuple[Polyline, ...]:
        """Each mode's middle line."""
        return tuple((left + right) / 2 for left, right in self.guides or self.sides)

    @cached_property
    def mode_lengths(self) -> tuple[float, ...]:
        if self.measured:
            return self.measured[1]
        return tuple(map(length_of, self.middles))

    @cached_property
    def stencils(self) -> tuple[Stencil, ...]:
        return self.charged or tuple(stencil_of(np.vstack([left, right[::-1]])) for left, right in self.sides)

    @cached_property
    def area(self) -> float:
        """What all its modes pay for."""
        return float(sum(stencil.shares.sum() for stencil in self.stencils))


@dataclass(frozen=True, eq=False)
class Kit:
    """The headings and pieces of one geometry, for given widths."""

    headings: tuple[Heading, ...]
    pieces: tuple[Piece, ...]
    width: float
    """The whole corridor at its widest, clearances included."""
    openings: int = 0
    """If not 0, a route starts on one of this many first headings, whose only piece pays for the first footprint
    and leads to the heading this many further on."""

    @property
    def modes(self) -> int:
        return len(self.pieces[0].sides)

    @property
    def directions(self) -> int:
        """How many headings are not halfway ones. They come first, and routes start and end on them."""
        return sum(heading.halfway_of is None for heading in self.headings)

    @property
    def has_halfway(self) -> bool:
        return self.directions < len(self.headings)

    @property
    def turning_headings(self) -> list[int]:
        """For each direction, the heading on which its turns start: the halfway one, if it has one."""
        halfway = {heading.halfway_of: number for number, heading in enumerate(self.headings)}
        return [halfway.get(direction, direction) for direction in range(self.directions)]

    @property
    def is_sharp(self) -> bool:
        return any(piece.bends > 1 for piece in self.pieces)

    @property
    def swept_size(self) -> tuple[int, int]:
        """The headings and the pieces that a sweep keeps, which takes the two halves of a move as one."""
        return self.directions, len(self.pieces) - (len(self.headings) - self.directions)


def lanes(widths: Sequence[float], clearances: Sequence[float]) -> list[float]:
    """Modes and the gaps between them, from left to right. The modes are at the even positions."""
    across = [0.0] * (2 * len(widths) - 1)
    across[::2] = widths
    if clearances:
        across[1::2] = clearances
    return across


def sides_of(boundaries: Sequence[Polyline]) -> Sides:
    """Pair the boundaries of `lanes` into the two sides of each mode."""
    return tuple(zip(boundaries[::2], boundaries[1::2], strict=True))


def whole_cells(width: float) -> int:
    # A cell size of 29.9999999 m must not turn three cells into four.
    return math.ceil(width - 1e-6)


def right_of(step: Polyline) -> Polyline:
    return np.stack([-step[..., 1], step[..., 0]], axis=-1)


def mitred_normals(directions: Polyline) -> Polyline:
    """For each vertex of a line with these unit directions, the way to the parallel line one unit to its right."""
    before, after = np.vstack([directions[:1], directions]), np.vstack([directions, directions[-1:]])
    return np.asarray(right_of(before + after) / (1 + (before * after).sum(axis=1, keepdims=True)))


def mitre(start: Polyline, step_in: Polyline, end: Polyline, step_out: Polyline) -> Polyline:
    """Run on from `start` along the old heading until meeting the line of the new heading through `end`."""
    normal = right_of(step_out)
    return np.array([start, start + step_in * ((end - start) @ normal / (step_in @ normal)), end])
