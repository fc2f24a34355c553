"""Length: `cost_per_km` for each kilometre of centre line, and a mode's own for each of its middle line."""

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.costs.term import LaidLine, PieceTerm
from corridor_db.geometry.kit import length_of
from corridor_db.spec.layout import Layout


class Length(PieceTerm):
    name = "length"

    @property
    def piece_weights(self) -> Floats:
        lengths = np.array([(piece.length, *piece.mode_lengths) for piece in self.kit.pieces], float)
        return np.asarray(lengths @ self._rates)

    def price(self, line: LaidLine) -> float:
        return float(self._rates @ [length_of(line.centerline), *line.lengths])

    def split(self, total: float, line: LaidLine) -> list[float]:
        own = self._rates[1:] * line.lengths
        return list(own + ((total - own.sum()) / len(own) if self.layout.cost_per_km else 0))

    @property
    def _rates(self) -> Floats:
        """For a cell's length of the corridor, and then of each mode."""
        own = [mode.cost_per_km * self.surface.grid.cell_size / 1000 for mode in self.layout.modes]
        return np.array([cost_of_a_cells_length(self.layout, self.surface.grid.cell_size), *own])


def cost_of_a_cells_length(layout: Layout, cell_size: float) -> float:
    return layout.cost_per_km * cell_size / 1000
