"""The implicit graph: a kit placed on every cell of the cost rasters.

A terminal's id is (row * columns + column) * headings + heading, and an edge's is
(row * columns + column) * pieces + piece, at the cell where the piece starts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.geometry.kit import Kit
from corridor_db.geometry.outline import Placed
from corridor_db.search.avoid import Avoided

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Costs = NDArray[np.floating[Any]]

# Among routes of one cost, a bend counts as much as this many cells of length.
_CELLS_PER_BEND = 1024


class Tables(NamedTuple):
    """A graph as the plain arrays that kernels take. Most have one entry a piece."""

    costs: Costs
    rows: int
    columns: int
    headings: int
    heading_in: Ints
    heading_out: Ints
    jump: Ints
    """From the number of the tail's cell to the head's."""
    box: Ints
    """The least and greatest column, then row, that the piece touches."""
    first: Ints
    """Where each piece's part of `offsets` and `shares` starts."""
    offsets: Ints
    shares: Floats
    extra: Floats
    tie: Floats
    blocked: NDArray[np.uint64]
    """For each cell, a bit for each piece that enters an avoided area. It is empty if there is none."""


@dataclass(frozen=True, eq=False)
class Graph:
    kit: Kit
    costs: Costs
    """Indexed by mode, row and column. A barrier is infinite."""
    bend_cost: float = 0.0
    length_cost: float = 0.0
    """For one cell's length of centre line."""
    avoided: Avoided | None = None

    @property
    def rows(self) -> int:
        return int(self.costs.shape[1])

    @property
    def columns(self) -> int:
        return int(self.costs.shape[2])

    @cached_property
    def tables(self) -> Tables:
        pieces = self.kit.pieces
        offsets, shares, boxes = [], [], []
        for piece in pieces:
            columns = np.concatenate([(0, piece.shift[0]), *(stencil.columns for stencil in piece.stencils)])
            rows = np.concatenate([(0, piece.shift[1]), *(stencil.rows for stencil in piece.stencils)])
            boxes.append((columns.min(), columns.max(), rows.min(), rows.max()))
            modes = np.concatenate([np.full(len(s.rows), mode) for mode, s in enumerate(piece.stencils)])
            offsets.append((modes * self.rows + rows[2:]) * self.columns + columns[2:])
            shares.append(np.concatenate([stencil.shares for stencil in piece.stencils]))
        return Tables(
            costs=self.costs.reshape(-1),
            rows=self.rows,
            columns=self.columns,
            headings=len(self.kit.headings),
            heading_in=np.array([piece.heading_in for piece in pieces]),
            heading_out=np.array([piece.heading_out for piece in pieces]),
            jump=np.array([piece.shift[1] * self.columns + piece.shift[0] for piece in pieces]),
            box=np.array(boxes),
            first=np.cumsum([0, *map(len, shares)]),
            offsets=np.concatenate(offsets),
            shares=np.concatenate(shares),
            extra=np.array([self.bend_cost * p.is_bend + self.length_cost * p.length for p in pieces], dtype=float),
            tie=np.array([piece.is_bend + piece.length / _CELLS_PER_BEND for piece in pieces]),
            blocked=self.avoided.blocked.reshape(-1) if self.avoided else np.empty(0, np.uint64),
        )

    @cached_property
    def typical_step(self) -> float:
        """A guess at what one cell's length of corridor costs. It sets a scale, and never decides an answer."""
        sample = self.costs[:, :: max(1, self.rows // 97), :: max(1, self.columns // 89)]
        usable = [layer[(layer > 0) & np.isfinite(layer)] for layer in sample]
        widths = self.kit.headings[0].widths
        land = sum(width * float(np.median(cells)) for width, cells in zip(widths, usable, strict=True) if cells.size)
        return land + self.length_cost + self.bend_cost / 16 or 1.0

    def placed(self, edges: Sequence[int] | Ints) -> list[Placed]:
        cells, pieces = np.divmod(edges, len(self.kit.pieces))
        rows, columns = np.divmod(cells, self.columns)
        return list(map(Placed, columns.tolist(), rows.tolist(), pieces.tolist()))

    def cost_of(self, path: Sequence[Placed]) -> float:
        return sum(self.land_costs(path)) + float(self.tables.extra[[step.piece for step in path]].sum())

    def land_costs(self, path: Sequence[Placed]) -> list[float]:
        """What each mode pays for its ground."""
        totals = [0.0] * self.kit.modes
        steps = np.array(path)
        for number in np.unique(steps[:, 2]):
            columns, rows = steps[steps[:, 2] == number, :2].T[..., None]
            for mode, stencil in enumerate(self.kit.pieces[number].stencils):
                cells = self.costs[mode, rows + stencil.rows, columns + stencil.columns]
                totals[mode] += float((cells * stencil.shares).sum())
        return totals
