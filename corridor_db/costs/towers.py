"""Towers, as the searches estimate them: a price for each kilometre of an overhead line, and one for each bend.

No result keeps this estimate. `design/overhead/` replaces it with the towers that it spots along the line.
"""

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.costs.bends import bends_along
from corridor_db.costs.term import LaidLine, PieceTerm
from corridor_db.spec.layout import Layout


class TowerEstimate(PieceTerm):
    name = "towers"

    @property
    def applies(self) -> bool:
        return bool(self.layout.overhead)

    @property
    def piece_weights(self) -> Floats:
        return np.array([self._of_modes(np.array(piece.mode_lengths), piece.bends).sum() for piece in self.kit.pieces])

    def price(self, line: LaidLine) -> float:
        return float(self._along(line).sum())

    def split(self, total: float, line: LaidLine) -> list[float]:
        parts = self._along(line)
        return list(parts * total / (parts.sum() or 1))

    def _along(self, line: LaidLine) -> Floats:
        bends = bends_along(self.kit, line.centerline, self.surface.grid.cell_size)
        return self._of_modes(np.array(line.lengths), bends)

    def _of_modes(self, lengths: Floats, bends: int) -> Floats:
        angle, every = 360 / self.kit.directions, (mode.towers for mode in self.layout.modes)
        # An angle tower takes the place of a plain one, but cuts a span short.
        of_a_bend = np.array([towers.price_at(angle) - towers.price_at(0) / 2 if towers else 0.0 for towers in every])
        return np.asarray(lengths * estimates_for_a_cell(self.layout, self.surface.grid.cell_size) + bends * of_a_bend)


def estimates_for_a_cell(layout: Layout, cell_size: float) -> Floats:
    """Give what each mode's towers usually cost for a cell's length of a straight line."""
    return np.array([mode.towers.usual_cost_per_km * cell_size / 1000 if mode.towers else 0.0 for mode in layout.modes])
