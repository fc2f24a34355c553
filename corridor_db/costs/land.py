"""Land: each mode pays for the share of each cell that it covers, on its own raster.

Every search spends most of its time on this term, so the kernels evaluate it themselves, from `stencil_table`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Costs, Floats, Ints
from corridor_db.costs.term import LaidLine, Placements, Term
from corridor_db.geometry.kit import CACHED_KITS, Kit
from corridor_db.geometry.stencil import Stencil, stencils_over


class Land(Term):
    name = "land"

    def weights(self, edges: Placements) -> Floats:
        """Infinite for an edge on a barrier. Unlike other terms, it takes only edges that stay on the grid."""
        return np.asarray(mode_weights(self.kit, self.surface.costs, edges).sum(axis=0))

    def price(self, line: LaidLine) -> float:
        return sum(price_shape(costs, shape)[0] for costs, shape in zip(self.surface.costs, line.polygons, strict=True))


class StencilTable(NamedTuple):
    """The stencils of all pieces and modes, laid end to end.

    A piece on the cell numbered c weighs the sum of shares[i] * costs.flat[c + offsets[i]], for each i from
    first[piece] up to first[piece + 1].
    """

    first: Ints
    offsets: Ints
    shares: Floats
    box: Ints
    """Of shape (pieces, 4): the least and greatest column, then row, that the piece touches or ends on."""


def stencil_table(kit: Kit, rows: int, columns: int) -> StencilTable:
    first, modes, (x, y, shares), boxes = _by_piece(kit)
    return StencilTable(first, (modes * rows + y) * columns + x, shares, boxes)


def modes_of_entries(kit: Kit) -> Ints:
    """Give the mode of each entry of a `StencilTable`."""
    return _by_piece(kit)[1]


@lru_cache(maxsize=CACHED_KITS)
def _by_piece(kit: Kit) -> tuple[Ints, Ints, Stencil, Ints]:
    """What a `StencilTable` has on any grid: `first`, the mode of each entry, all stencils as one, and `box`."""
    stencils = [stencil for piece in kit.pieces for stencil in piece.stencils]
    whole = Stencil(*map(np.concatenate, zip(*stencils, strict=True)))
    counts = [len(stencil.rows) for stencil in stencils]
    first, boxes = np.cumsum([0, *counts])[:: kit.modes].copy(), []
    for piece, start, end in zip(kit.pieces, first[:-1], first[1:], strict=True):
        across, down = (
            [0, shift, *cells[start:end].tolist()] for shift, cells in zip(piece.shift, whole[:2], strict=True)
        )
        boxes.append((min(across), max(across), min(down), max(down)))
    return first, np.repeat(np.arange(len(stencils)) % kit.modes, counts), whole, np.array(boxes)


def mode_weights(kit: Kit, costs: Costs, edges: Placements) -> Floats:
    """What each mode pays for each edge, of shape (modes, edges)."""
    weights = np.zeros((kit.modes, len(edges.pieces)))
    for mode, (first, (columns, rows, shares)) in enumerate(_end_to_end(kit)):
        counts = np.diff(first)[edges.pieces]
        edge = np.repeat(np.arange(len(counts)), counts)
        entry = np.arange(len(edge)) + (first[edges.pieces] - counts.cumsum() + counts)[edge]
        cells = costs[mode, edges.rows[edge] + rows[entry], edges.columns[edge] + columns[entry]]
        weights[mode] = np.bincount(edge, cells * shares[entry], len(counts))
    return weights


@lru_cache(maxsize=CACHED_KITS)
def _end_to_end(kit: Kit) -> list[tuple[Ints, Stencil]]:
    """For each mode, where each piece's stencil starts, and all of them as one."""
    return [
        (
            np.cumsum([0, *(len(stencil.rows) for stencil in of_mode)]),
            Stencil(*map(np.concatenate, zip(*of_mode, strict=True))),
        )
        for of_mode in zip(*(piece.stencils for piece in kit.pieces), strict=True)
    ]


def price_shape(costs: Costs, shape: shapely.Geometry) -> tuple[float, float]:
    """The cost of the passable ground under a shape in grid units, and the area of the rest."""
    inside = shape.intersection(shapely.box(0, 0, *costs.shape[::-1]))
    cost, barred = 0.0, shape.area - inside.area
    for columns, rows, shares in stencils_over(inside):
        values = costs[rows, columns]
        passable = np.isfinite(values)
        cost += float(shares[passable] @ values[passable])
        barred += float(shares[~passable].sum())
    return cost, barred if barred > 1e-6 else 0.0
