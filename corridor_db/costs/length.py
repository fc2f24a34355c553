"""Length: `cost_per_km` for each kilometre of centre line."""

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.costs.term import LaidLine, PieceTerm
from corridor_db.geometry.kit import length_of
from corridor_db.spec.layout import Layout


class Length(PieceTerm):
    name = "length"

    @property
    def piece_weights(self) -> Floats:
        lengths = np.array([piece.length for piece in self.kit.pieces], float)
        return np.asarray(cost_of_a_cells_length(self.layout, self.surface.grid.cell_size) * lengths)

    def price(self, line: LaidLine) -> float:
        return cost_of_a_cells_length(self.layout, self.surface.grid.cell_size) * length_of(line.centerline)


def cost_of_a_cells_length(layout: Layout, cell_size: float) -> float:
    return layout.cost_per_km * cell_size / 1000
