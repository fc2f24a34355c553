"""What every cost term gives: its weight for an edge, a lower bound for a tile, and its price along any line.

The search, the edge table, the results and the workers all take a term's cost from these, so a new term is one class.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.grid import Surface
from corridor_db.geometry.kit import Kit, Polyline
from corridor_db.spec.layout import Layout


class Placements(NamedTuple):
    """Edges, as three arrays of one length: the cell on which each starts, and its piece's number in the kit."""

    columns: Ints
    rows: Ints
    pieces: Ints


class LaidLine(NamedTuple):
    """The modes laid along any centre line, in grid units."""

    centerline: Polyline
    polygons: Sequence[shapely.Geometry]
    middles: Sequence[Polyline]
    lengths: Sequence[float]
    """Of each mode."""


@dataclass(frozen=True, eq=False)
class Term(ABC):
    name: ClassVar[str]
    """Its key in a result's `costs`."""

    layout: Layout
    surface: Surface
    kit: Kit

    @property
    def applies(self) -> bool:
        """Whether the study has this term. One that needs an option looks for it in the layout."""
        return True

    @abstractmethod
    def weights(self, edges: Placements) -> Floats:
        """The exact cost of each edge: finite, 0 or more, and the same whichever others are asked for with it.

        It may be asked about pieces that leave the grid. What it returns for those is not used.
        """

    def lower_bounds(self, rows: range, columns: range) -> Floats | float:
        """For each piece, or for all, no more than its weight on any of these cells.

        Zero is always right. The closer it is, the fewer edges the exact search weighs.
        """
        return 0.0

    @abstractmethod
    def price(self, line: LaidLine) -> float:
        """The cost along any line. Along a route's own centre line, it is the sum of the route's weights."""

    def split(self, total: float, line: LaidLine) -> list[float]:
        """Share out what a corridor pays among its modes: equally, unless they cause it. The line has no polygons."""
        return [total / len(self.layout.modes)] * len(self.layout.modes)


class PieceTerm(Term):
    """A term that depends on the piece and not on where it lies. Kernels add it as a constant."""

    @property
    @abstractmethod
    def piece_weights(self) -> Floats:
        """One for each piece of the kit."""

    def weights(self, edges: Placements) -> Floats:
        return self.piece_weights[edges.pieces]

    def lower_bounds(self, rows: range, columns: range) -> Floats:
        return self.piece_weights


class KernelTerm(Term):
    """A term that the kernels evaluate themselves, as they do land. So it is quick, and may bar an edge.

    Its `weights` only price a route that has been found. There, a barrier adds nothing.
    """
