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
    sides: tuple[tuple[Polyline, Polyline], ...]
    """Each mode's left and right boundary. All have the same number of vertices."""

    @property
    def is_bend(self) -> bool:
        return self.heading_in != self.heading_out

    @cached_property
    def centerline(self) -> Polyline:
        return (self.sides[0][0] + self.sides[-1][1]) / 2

    @cached_property
    def length(self) -> float:
        return length_of(self.centerline)

    @cached_property
    def mode_lengths(self) -> tuple[float, ...]:
        return tuple(length_of((left + right) / 2) for left, right in self.sides)

    @cached_property
    def stencils(self) -> tuple[Stencil, ...]:
        return tuple(stencil_of(np.vstack([left, right[::-1]])) for left, right in self.sides)


@dataclass(frozen=True, eq=False)
class Kit:
    """The headings and pieces of one geometry, for given widths."""

    headings: tuple[Heading, ...]
    pieces: tuple[Piece, ...]
    width: float
    """The whole corridor at its widest, clearances included."""

    @property
    def modes(self) -> int:
        return len(self.pieces[0].sides)


def lanes(widths: Sequence[float], clearances: Sequence[float]) -> list[float]:
    """Modes and the gaps between them, from left to right. The modes are at the even positions."""
    across = [0.0] * (2 * len(widths) - 1)
    across[::2] = widths
    if clearances:
        across[1::2] = clearances
    return across


def sides_of(boundaries: Sequence[Polyline]) -> tuple[tuple[Polyline, Polyline], ...]:
    """Pair the boundaries of `lanes` into the two sides of each mode."""
    return tuple(zip(boundaries[::2], boundaries[1::2], strict=True))


def right_of(step: Polyline) -> Polyline:
    return np.array([-step[1], step[0]])


def mitre(start: Polyline, step_in: Polyline, end: Polyline, step_out: Polyline) -> Polyline:
    """Run on from `start` along the old heading until meeting the line of the new heading through `end`."""
    normal = right_of(step_out)
    return np.array([start, start + step_in * ((end - start) @ normal / (step_in @ normal)), end])
