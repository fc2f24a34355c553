"""Bends: `bend_cost` for each change from a heading to its neighbour."""

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.costs.term import LaidLine, PieceTerm
from corridor_db.geometry.deflections import deflections_of
from corridor_db.geometry.kit import Kit, Polyline


class Bends(PieceTerm):
    name = "bends"

    @property
    def piece_weights(self) -> Floats:
        return np.array([self.layout.bend_cost * piece.bends for piece in self.kit.pieces], float)

    def price(self, line: LaidLine) -> float:
        return self.layout.bend_cost * bends_along(self.kit, line.centerline, self.surface.grid.cell_size)


def bends_along(kit: Kit, line: Polyline, cell_size: float) -> int:
    """Count the bends of any line. Each angle point or curve is one, or as many as the headings that it turns through.

    That goes by the average angle between two headings, so turning the line cannot change the count.
    """
    headings = deflections_of(line, cell_size) * kit.directions / (2 * np.pi)
    return int(np.maximum(np.floor(headings + 0.5 + 1e-6), 1).sum())
