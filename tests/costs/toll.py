"""A toy cost term, in one class: a toll on each cell's length of centre line, which rises towards the east."""

import numpy as np

from corridor_db.costs.term import Term

RATE = 0.1


class Toll(Term):
    name = "toll"

    def weights(self, edges):
        at_column_0 = np.array([toll_along(piece.centerline) for piece in self.kit.pieces])
        lengths = np.array([piece.length for piece in self.kit.pieces])
        return np.maximum(at_column_0[edges.pieces] + RATE * edges.columns * lengths[edges.pieces], 0)

    def price(self, line):
        return toll_along(line.centerline)


def toll_along(line):
    line = np.asarray(line)
    return RATE * float(np.hypot(*np.diff(line, axis=0).T) @ (line[:-1, 0] + line[1:, 0]) / 2)
