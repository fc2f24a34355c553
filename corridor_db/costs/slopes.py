"""Slopes: a mode pays for each kilometre by the slope of the ground under its middle line, along it and across it.

A slope is a weighted sum of the heights of a few cells: a gauge. The kernels read gauges themselves. A barrier must
fall on the same edges in all of them, so each adds the same float32 products in the same order.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.term import KernelTerm, LaidLine, Placements
from corridor_db.geometry.gauges import stretches_of
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.strips import parallel_to
from corridor_db.geometry.terrain import corners_of
from corridor_db.notes import warn
from corridor_db.spec.layout import Lane
from corridor_db.spec.slopes import Range

Singles = NDArray[np.float32]
# In percent. An even slope that is right on a limit counts in the range above it, whatever the rounding of its heights.
_LEEWAY = 0.005
_MOST_CELLS = 8


class Gauges(NamedTuple):
    """The gauges of all pieces, laid end to end. An array whose shape is not given has one entry a gauge."""

    heights: Singles
    """(rows + 2, columns + 2): with the border cells repeated once."""
    first: Ints
    """(pieces + 1,)"""
    mode: Ints
    metres: Floats
    cell_count: Ints
    cells: Ints
    """(gauges, 8, 2): the column and row of each, from the piece's cell."""
    shares: Singles
    """(gauges, 8): the slope in percent adds up these, times each later cell's height over the first's."""
    limit_count: Ints
    limits: Singles
    """(gauges, most limits), rising. A fall is negative."""
    prices: Floats
    """(gauges, most limits + 1): what the gauge's stretch costs below each limit, and then from the last up."""


def no_gauges(pieces: int) -> Gauges:
    none, singles = np.empty(0, np.int64), np.empty((0, 0), np.float32)
    cells = np.empty((0, _MOST_CELLS, 2), np.int64)
    return Gauges(
        singles,
        np.zeros(pieces + 1, np.int64),
        none,
        np.empty(0),
        none,
        cells,
        singles,
        none,
        singles,
        np.empty((0, 0)),
    )


class _Bases(NamedTuple):
    """One mode's measurements of one kind along a line."""

    behind: Polyline
    ahead: Polyline
    to_percent: Floats
    metres: Floats
    limits: Floats
    prices: Floats
    """For a metre."""


class Slopes(KernelTerm):
    name = "slopes"

    @property
    def applies(self) -> bool:
        return self.surface.terrain is not None and any(mode.slopes for mode in self.layout.modes)

    @cached_property
    def gauges(self) -> Gauges:
        assert self.surface.terrain is not None
        rows, counts = [], []
        for piece in self.kit.pieces:
            own = [
                (mode, metres, *_stencil(behind, ahead, scale), bases.limits, bases.prices * metres)
                for mode, lane in enumerate(self.layout.modes)
                for bases in self._bases(lane, piece.middles[mode])
                for behind, ahead, scale, metres in zip(*bases[:4], strict=True)
            ]
            rows += own
            counts.append(len(own))
        modes, metres, cells, shares, limits, prices = zip(*rows, strict=True)
        return Gauges(
            heights=self.surface.terrain.padded,
            first=np.cumsum([0, *counts]),
            mode=np.array(modes),
            metres=np.array(metres),
            cell_count=np.array(list(map(len, shares))),
            cells=_stacked(cells),
            shares=_stacked(shares).astype(np.float32),
            limit_count=np.array(list(map(len, limits))),
            limits=_stacked(limits).astype(np.float32),
            prices=_stacked(prices),
        )

    def weights(self, edges: Placements) -> Floats:
        gauges = self.gauges
        counts = np.diff(gauges.first)[edges.pieces]
        edge = np.repeat(np.arange(len(counts)), counts)
        gauge = np.repeat(gauges.first[edges.pieces] - np.cumsum(counts) + counts, counts) + np.arange(len(edge))
        columns, rows = (gauges.cells[gauge, :, axis] + own[edge, None] + 1 for axis, own in enumerate(edges[:2]))
        heights, slopes = gauges.heights[rows, columns], np.zeros(len(edge), np.float32)
        for cell in range(1, heights.shape[1]):
            rise = (heights[:, cell] - heights[:, 0]) * gauges.shares[gauge, cell]
            slopes += np.where(cell < gauges.cell_count[gauge], rise, np.float32(0))
        is_used = np.arange(gauges.limits.shape[1]) < gauges.limit_count[gauge, None]
        costs = gauges.prices[gauge, ((slopes[:, None] >= gauges.limits[gauge]) & is_used).sum(axis=1)]
        costs[np.isnan(slopes)] = np.inf
        for number, lane in enumerate(self.layout.modes):
            _say_barred(lane, gauges.metres[gauge][np.isinf(costs) & (gauges.mode[gauge] == number)])
        return np.asarray(np.bincount(edge, np.nan_to_num(costs, posinf=0), len(counts)), np.float64)

    def price(self, line: LaidLine) -> float:
        terrain, total = self.surface.terrain, 0.0
        assert terrain is not None
        for lane in self.layout.modes:
            middle = parallel_to(line.centerline, self.layout.offsets[lane.name] / self.surface.grid.cell_size)
            barred: Floats | float = 0.0
            for behind, ahead, to_percent, metres, limits, prices in self._bases(lane, middle):
                slopes = (terrain.at(ahead, clipped=True) - terrain.at(behind, clipped=True)) * to_percent
                is_known = np.isfinite(slopes + terrain.at((behind + ahead) / 2))
                costs = np.where(is_known, prices[np.searchsorted(limits, slopes, "right")], np.inf) * metres
                total, barred = (
                    total + float(costs[np.isfinite(costs)].sum()),
                    np.maximum(barred, metres * np.isinf(costs)),
                )
            _say_barred(lane, barred)
        return total

    def _bases(self, lane: Lane, middle: Polyline) -> Iterator[_Bases]:
        if (slopes := lane.slopes) is None:
            return
        stretches, size = stretches_of(middle), self.surface.grid.cell_size
        along = slopes.along or slopes.uphill, slopes.along or slopes.downhill
        for across, ranges in (False, along), (True, (slopes.across, slopes.across)):
            if any(ranges):
                behind, ahead, spans = stretches.bases(across=across)
                yield _Bases(behind, ahead, 100 / (spans * size), stretches.lengths * size, *_signed(*ranges))


def _signed(rising: list[Range] | None, falling: list[Range] | None) -> tuple[Floats, Floats]:
    """The limits from the steepest fall to the steepest rise, and a metre's price between them."""

    def one_way(ranges: list[Range] | None) -> tuple[list[float], list[float]]:
        ranges = ranges or [(0, math.inf, 0)]
        ranges = ranges + [(ranges[-1][1], math.inf, math.inf)] * (ranges[-1][1] < math.inf)
        return [max(low - _LEEWAY, low / 2) for low, _, _ in ranges[1:]], [cost / 1000 for _, _, cost in ranges]

    (up, up_prices), (down, down_prices) = one_way(rising), one_way(falling)
    # Level ground counts as uphill.
    limits = np.array([*(-limit for limit in reversed(down)), -min([_LEEWAY, *down]) / 2, *up])
    prices = np.array([*reversed(down_prices), *up_prices])
    changes = prices[1:] != prices[:-1]
    return limits[changes], prices[np.concatenate([[True], changes])]


def _stencil(behind: Floats, ahead: Floats, scale: float) -> tuple[Ints, Floats]:
    """Its cells are in the order of the raster, so that a piece walked backwards gives exactly the opposite slope."""
    shares: dict[tuple[int, int], float] = {}
    for sign, (columns, rows, parts) in zip(
        (-1, 1), zip(*corners_of(np.array([behind, ahead])), strict=True), strict=True
    ):
        for column, row, part in zip(columns.tolist(), rows.tolist(), parts.tolist(), strict=True):
            shares[row, column] = shares.get((row, column), 0.0) + sign * part
    kept = sorted(cell for cell, share in shares.items() if abs(share) > 1e-7)
    return np.array(kept)[:, ::-1], np.array([round(shares[cell], 8) * scale for cell in kept])


def _stacked(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Filled with zeros to one length."""
    out = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    for row, array in zip(out, arrays, strict=True):
        row[: len(array)] = array
    return out


def _say_barred(lane: Lane, metres: Floats | float) -> None:
    if total := float(np.sum(metres)):
        warn(f"{lane.name} runs about {total:,.0f} m on slopes that are barriers to it, or unknown. That adds no cost.")
