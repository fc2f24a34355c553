"""Crossings: a mode pays each time that its middle line passes from one side of a line to the other."""

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.costs.term import KernelTerm, LaidLine, Placements
from corridor_db.geometry.lines import Lines


class Crossings(KernelTerm):
    name = "crossings"

    @property
    def applies(self) -> bool:
        return self.surface.lines is not None

    @property
    def lines(self) -> Lines:
        assert self.surface.lines is not None
        return self.surface.lines

    def weights(self, edges: Placements) -> Floats:
        total, corners = np.zeros(len(edges.pieces)), np.column_stack([edges.columns, edges.rows])
        for number, name in enumerate(self.layout.names):
            middles = [self.kit.pieces[piece].middles[number] for piece in edges.pieces]
            edge = np.repeat(np.arange(len(middles)), [len(middle) - 1 for middle in middles])
            starts, ends = (np.concatenate([middle[part] for middle in middles]) for part in (np.s_[:-1], np.s_[1:]))
            crossed = self.lines.crossed_by(name, starts + corners[edge], ends + corners[edge])
            total += np.bincount(edge[crossed.chord], self._prices[crossed.line], len(total))
        return total

    def price(self, line: LaidLine) -> float:
        total = 0.0
        for name, middle in zip(self.layout.names, line.middles, strict=True):
            crossed, along = self.lines.along(name, middle)
            total += float(self._prices[crossed.line[self.lines.are_real(middle, crossed, along)]].sum())
        return total

    def split(self, total: float, line: LaidLine) -> list[float]:
        """The schedule gives each mode its own."""
        return [0.0] * len(line.middles)

    @property
    def _prices(self) -> Floats:
        return np.asarray(np.nan_to_num(self.lines.each("costs"), posinf=0))
