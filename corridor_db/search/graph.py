"""The implicit graph: a kit placed on every cell of the cost rasters.

A terminal's id is (row * columns + column) * headings + heading, and an edge's is
(row * columns + column) * pieces + piece, at the cell where the piece starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Floats, Ints
from corridor_db.costs.crossings import Crossings
from corridor_db.costs.land import Land, mode_weights, stencil_table
from corridor_db.costs.slopes import Gauges, SlopeTerm, no_gauges
from corridor_db.costs.term import KernelTerm, PieceTerm, Placements, Term
from corridor_db.errors import CorridorError
from corridor_db.geometry.kit import Kit
from corridor_db.geometry.outline import Placed
from corridor_db.geometry.partial import BLOCK, PartialCosts, partial_of
from corridor_db.search.avoid import Avoided
from corridor_db.search.crossed import Crossable, crossable, nothing_to_cross

# Among routes of one cost, a bend counts as much as this many cells of length.
_CELLS_PER_BEND = 1024
# `typical_step` looks at about this many rows and columns. They are primes, so as to miss any pattern in a raster.
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 97, 89


class Tables(NamedTuple):
    """A graph as the plain arrays that kernels take. An array whose shape is not given has one entry a piece."""

    costs: Costs
    """(modes × rows × columns,)"""
    rows: int
    columns: int
    headings: int
    heading_in: Ints
    heading_out: Ints
    jump: Ints
    """From the number of the cell where the piece starts to that of the cell where it ends."""
    first: Ints
    """This and the next three are a `StencilTable`."""
    offsets: Ints
    shares: Floats
    box: Ints
    piece_weight: Floats
    """The sum of the terms that depend on the piece alone."""
    tie: Floats
    """What the piece counts for among routes of one cost."""
    bends: Ints
    blocked: NDArray[np.uint64]
    """(rows × columns, words): a bit for each piece that enters an avoided area from the cell. It may be empty."""
    gauges: Gauges
    crossable: Crossable


@dataclass(frozen=True, eq=False)
class Graph:
    kit: Kit
    costs: Costs
    """Of shape (modes, rows, columns). They are the land term."""
    terms: Sequence[Term] = ()
    avoided: Avoided | None = None

    @cached_property
    def partial(self) -> PartialCosts | None:
        return partial_of(self.costs)

    @property
    def cells(self) -> Costs:
        """The costs as kernels take them. If they are `partial`, only what has been required is there."""
        return self.partial.cells if self.partial else self.costs

    @cached_property
    def reach(self) -> int:
        """No piece covers or ends on a cell that is more rows or columns than this from any other of its own."""
        return 2 * int(np.abs(self.tables.box).max()) + 2

    def require_near(self, rows: Ints, columns: Ints, further: int = 0) -> None:
        """Make sure that kernels can weigh the pieces on these cells, and on those so many `further` away."""
        if self.partial:
            self.partial.require(self.partial.blocks_around(rows, columns, self.reach + further))

    @property
    def rows(self) -> int:
        return int(self.costs.shape[1])

    @property
    def columns(self) -> int:
        return int(self.costs.shape[2])

    @cached_property
    def local_terms(self) -> list[Term]:
        """Those that depend on where an edge lies, and that kernels cannot evaluate. They are handed their weights."""
        return [term for term in self.terms if not isinstance(term, Land | PieceTerm | KernelTerm)]

    @cached_property
    def tables(self) -> Tables:
        pieces = self.kit.pieces
        constants = (term.piece_weights for term in self.terms if isinstance(term, PieceTerm))
        gauges, lines = no_gauges(len(pieces)), nothing_to_cross()
        for term in self.terms:
            if isinstance(term, SlopeTerm):
                gauges = term.gauges
            elif isinstance(term, Crossings):
                lines = crossable(term.lines, term.layout.names, self.kit, self.rows, self.columns)
        return Tables(
            gauges=gauges,
            crossable=lines,
            costs=self.cells.reshape(-1),
            rows=self.rows,
            columns=self.columns,
            headings=len(self.kit.headings),
            heading_in=np.array([piece.heading_in for piece in pieces]),
            heading_out=np.array([piece.heading_out for piece in pieces]),
            jump=np.array([piece.shift[1] * self.columns + piece.shift[0] for piece in pieces]),
            **stencil_table(self.kit, self.rows, self.columns)._asdict(),
            piece_weight=sum(constants, np.zeros(len(pieces))),
            tie=np.array([piece.bends + piece.length / _CELLS_PER_BEND for piece in pieces]),
            bends=np.array([piece.bends for piece in pieces]),
            blocked=self.avoided.blocked.reshape(self.rows * self.columns, -1)
            if self.avoided
            else np.empty((0, 1), np.uint64),
        )

    @property
    def looks_free(self) -> bool:
        """A guess at whether no ground costs anything."""
        sample = self.cells[:, :: 1 + self.rows // _SAMPLED_ROWS, :: 1 + self.columns // _SAMPLED_COLUMNS]
        return not (self.partial or len(self.tables.gauges.mode) or sample[np.isfinite(sample)].any())

    @cached_property
    def typical_step(self) -> float:
        """A guess at what one cell's length of corridor costs. It sets a scale, and never decides an answer."""
        # What has not been read is 0, and so left out.
        most = BLOCK // 16 + 1 if self.partial else self.rows + self.columns
        down, across = np.clip([self.rows // _SAMPLED_ROWS, self.columns // _SAMPLED_COLUMNS], 1, most).tolist()
        usable = [layer[(layer > 0) & np.isfinite(layer)] for layer in self.cells[:, ::down, ::across]]
        widths = self.kit.headings[0].widths
        land = sum(width * float(np.median(cells)) for width, cells in zip(widths, usable, strict=True) if cells.size)
        gauges, others = self.tables.gauges, self.tables.piece_weight
        # Say that the ground's slopes fall evenly into each mode's ranges.
        metres = gauges.uses["metres"][: gauges.first_use[1]].sum() / max(len(np.unique(gauges.mode)), 1)
        others = others + metres * np.nan_to_num(gauges.prices, posinf=0).mean(axis=2).sum()
        if self.local_terms:
            sample = self.block(range(0, self.rows, 4 * down), range(0, self.columns, 4 * across))
            others = others + self.local_weights(sample).reshape(-1, len(others)).mean(axis=0)
        # The first piece is a move. A route has a turn now and then.
        return land + float(others[0] + (others.max() - others[0]) / 16) or 1.0

    def placements(self, edges: Sequence[int] | Ints) -> Placements:
        cells, pieces = np.divmod(edges, len(self.kit.pieces))
        rows, columns = np.divmod(cells, self.columns)
        return Placements(columns, rows, pieces)

    def ends_of(self, edges: Sequence[int] | Ints) -> tuple[int, int]:
        """The terminals on which a route starts and ends."""
        tables, pieces = self.tables, len(self.kit.pieces)
        (first, leaving), (last, arriving) = divmod(int(edges[0]), pieces), divmod(int(edges[-1]), pieces)
        return (
            first * tables.headings + int(tables.heading_in[leaving]),
            (last + int(tables.jump[arriving])) * tables.headings + int(tables.heading_out[arriving]),
        )

    def placed(self, edges: Sequence[int] | Ints) -> list[Placed]:
        return list(map(Placed, *(part.tolist() for part in self.placements(edges))))

    def block(self, rows: range, columns: range) -> Placements:
        """Every piece on each of these cells, by row, column and piece. A cell past the border repeats the last."""
        y, x, pieces = np.meshgrid(rows, columns, range(len(self.kit.pieces)), indexing="ij")
        return Placements(np.minimum(x, self.columns - 1).ravel(), np.minimum(y, self.rows - 1).ravel(), pieces.ravel())

    def local_weights(self, edges: Placements) -> Floats:
        """The sum of the local terms for each edge."""
        total = np.zeros(len(edges.pieces))
        for term in self.local_terms:
            weights = term.weights(edges)
            # The sweeps decide whether there is a route at all, and they know only of a term's lower bounds.
            if not (np.isfinite(weights) & (weights >= 0)).all():
                raise CorridorError(f"The cost term {term.name!r} gave a weight that is negative or not finite.")
            total += weights
        return total

    def mode_costs(self, edges: Sequence[int] | Ints) -> list[float]:
        """What each mode pays for its ground along a route."""
        return list(mode_weights(self.kit, self.costs, self.placements(edges)).sum(axis=1).tolist())
