"""Bends: `bend_cost` for each change from a heading to its neighbour."""

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.costs.term import LaidLine, PieceTerm
from corridor_db.geometry.kit import Kit, Polyline
from corridor_db.geometry.strips import segments_of


class Bends(PieceTerm):
    name = "bends"

    @property
    def piece_weights(self) -> Floats:
        return np.array([self.layout.bend_cost * piece.bends for piece in self.kit.pieces], float)

    def price(self, line: LaidLine) -> float:
        return self.layout.bend_cost * bends_along(self.kit, line.centerline)


def bends_along(kit: Kit, line: Polyline) -> int:
    """How many times the nearest of the kit's headings changes to its neighbour."""
    steps = np.array([heading.step for heading in kit.headings[: kit.directions]])
    # The slight turn makes a direction halfway between two headings go the same way every time.
    closeness = segments_of(line)[1] @ np.array([[1, 1e-7], [-1e-7, 1]]) @ (steps.T / np.hypot(*steps.T))
    changes = np.abs(np.diff(closeness.argmax(axis=1)))
    return int(np.minimum(changes, len(steps) - changes).sum())
