"""Slopes: a mode pays for each kilometre by the slope of the ground under its middle line, along it and across it.

A slope is a weighted sum of the heights of a few cells. A gauge reads both slopes of one stretch, and gives a metre's
price. Pieces use gauges at shifts of whole cells, and many use the same, so a sweep reads each once for a whole tile.

A barrier must fall on the same edges wherever a gauge is read. So all who do add the same products in the same order,
by fused multiply-adds in float32.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.term import KernelTerm, LaidLine, Placements
from corridor_db.geometry.gauges import Stretches, stretches_of
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.terrain import cells_around
from corridor_db.messages import distance_text
from corridor_db.notes import warn
from corridor_db.spec.layout import Lane
from corridor_db.spec.slopes import Range

Singles = NDArray[np.float32]
MOST_IN_A_GROUP = 6
# In percent. An even slope that is right on a limit counts in the range above it, whatever the rounding of its heights.
_LEEWAY = 0.01

USE = np.dtype([(name, "i8") for name in ("piece", "gauge", "dx", "dy")] + [("metres", "f8")])
"""A piece pays a gauge's price for so many metres, on the cell that lies so far from its own."""


class Gauges(NamedTuple):
    """Where a shape has a 2, it is for the slope along and the slope across. One that is not wanted has no cells."""

    heights: Singles
    """(rows + 4, columns + 4): with the border cells repeated twice."""
    uses: NDArray[np.void]
    """By piece."""
    first_use: Ints
    """(pieces + 1,)"""
    mode: Ints
    """(gauges,)"""
    first_in_group: Ints
    """(groups + 1,): a group's gauges are those of one mode on one heading, or on a part of one curve."""
    cell_count: Ints
    """(gauges, 2)"""
    cells: Ints
    """(gauges, 2, most cells, 2): each one's column and row."""
    shares: Singles
    """(gauges, 2, most cells): they give the slope in percent."""
    is_signed: NDArray[np.bool_]
    """(modes, 2): whether a fall is priced apart from a rise. It is then negative."""
    limit_count: Ints
    """(modes, 2)"""
    limits: Singles
    """(modes, 2, most limits), rising."""
    prices: Floats
    """(modes, 2, most limits + 1): for a metre below each limit, and then from the last up."""


def no_gauges(pieces: int) -> Gauges:
    none, counts, singles = np.zeros(1, np.int64), np.empty((0, 2), np.int64), np.empty((0, 2, 1), np.float32)
    return Gauges(
        heights=np.empty((0, 0), np.float32),
        uses=np.empty(0, USE),
        first_use=np.zeros(pieces + 1, np.int64),
        mode=none[:0],
        first_in_group=none,
        cell_count=counts,
        cells=np.empty((0, 2, 1, 2), np.int64),
        shares=singles,
        is_signed=np.empty((0, 2), np.bool_),
        limit_count=counts,
        limits=singles,
        prices=np.empty((0, 2, 2)),
    )


class _Table(NamedTuple):
    is_signed: bool
    limits: Floats
    prices: Floats

    def look_up(self, slopes: NDArray[Any]) -> Floats:
        ranges = np.searchsorted(self.limits, slopes if self.is_signed else np.abs(slopes), "right")
        return np.where(np.isnan(slopes), np.inf, self.prices[ranges])


_FREE = _Table(False, np.empty(0), np.zeros(1))
_Stencil = tuple[tuple[int, int, float], ...]
"""The row, column and share of each cell."""


class SlopeTerm(KernelTerm):
    name = "slopes"

    @property
    def applies(self) -> bool:
        return self.surface.terrain is not None and any(mode.slopes for mode in self.layout.modes)

    @cached_property
    def gauges(self) -> Gauges:
        assert self.surface.terrain is not None
        groups: dict[tuple[int, ...], dict[tuple[_Stencil, ...], list[tuple[int, int, int, float]]]] = {}
        for mode, tables in self._tables.items():
            for number, piece in enumerate(self.kit.pieces):
                stretches = stretches_of(piece.middles[mode])
                for place, (stencils, x, y) in enumerate(self._stencils(stretches, tables)):
                    heading, metres = stretches.headings[place], stretches.lengths[place] * self.surface.grid.cell_size
                    group = groups.setdefault((mode, heading) if heading >= 0 else (mode, -1, number), {})
                    group.setdefault(stencils, []).append((number, x, y, metres))
        gauges = [(key[0], *gauge) for key, group in groups.items() for gauge in group.items()]
        uses = np.array(
            [(piece, number, *rest) for number, gauge in enumerate(gauges) for piece, *rest in gauge[2]], USE
        )
        uses = uses[np.argsort(uses["piece"], kind="stable")]
        sizes = [
            min(MOST_IN_A_GROUP, len(group) - first)
            for group in groups.values()
            for first in range(0, len(group), MOST_IN_A_GROUP)
        ]
        cells = _in_pairs([np.reshape(stencil, (-1, 3)) for gauge in gauges for stencil in gauge[1]])
        tables = [table for mode in range(self.kit.modes) for table in self._tables.get(mode, [_FREE] * 2)]
        return Gauges(
            heights=np.pad(self.surface.terrain.heights, 2, "edge"),
            uses=uses,
            first_use=np.searchsorted(uses["piece"], np.arange(len(self.kit.pieces) + 1)),
            mode=np.array([gauge[0] for gauge in gauges]),
            first_in_group=np.cumsum([0, *sizes]),
            cell_count=np.array([list(map(len, gauge[1])) for gauge in gauges]),
            cells=cells[..., 1::-1].astype(np.int64, order="C"),
            shares=cells[..., 2].astype(np.float32),
            is_signed=np.reshape([table.is_signed for table in tables], (-1, 2)),
            limit_count=np.reshape([len(table.limits) for table in tables], (-1, 2)),
            limits=_in_pairs([table.limits for table in tables]).astype(np.float32),
            prices=_in_pairs([table.prices for table in tables]),
        )

    def weights(self, edges: Placements) -> Floats:
        gauges = self.gauges
        counts = np.diff(gauges.first_use)[edges.pieces]
        edge = np.repeat(np.arange(len(counts)), counts)
        uses = gauges.uses[
            np.repeat(gauges.first_use[edges.pieces] - np.cumsum(counts) + counts, counts) + np.arange(len(edge))
        ]
        gauge = uses["gauge"]
        places = np.column_stack([edges.columns[edge] + uses["dx"], edges.rows[edge] + uses["dy"]])
        slopes = np.zeros((len(edge), 2), np.float32)
        for cell in range(gauges.shares.shape[2]):
            columns, rows = np.moveaxis(gauges.cells[gauge, :, cell] + places[:, None] + 2, -1, 0)
            # In float64 the product is exact, as it is in a fused multiply-add.
            total = gauges.heights[rows, columns].astype(np.float64) * gauges.shares[gauge, :, cell] + slopes
            slopes = np.where(cell < gauges.cell_count[gauge], total, slopes).astype(np.float32)
        costs = np.zeros(len(edge))
        for mode, tables in self._tables.items():
            of_mode = gauges.mode[gauge] == mode
            costs[of_mode] = _passable(self.layout.modes[mode], tables, slopes[of_mode].T, uses["metres"][of_mode])
        return np.asarray(np.bincount(edge, costs, len(counts)), np.float64)

    def price(self, line: LaidLine) -> float:
        return sum((float(_passable(*each).sum()) for each in self._measured(line.middles)), 0.0)

    def split(self, total: float, line: LaidLine) -> list[float]:
        parts = np.zeros(len(line.middles))
        parts[list(self._tables)] = 1e-300
        # A route's weights are in float32, so measuring its line gives only the proportions.
        for lane, tables, slopes, metres in self._measured(line.middles) if len(self._tables) > 1 else ():
            parts[self.layout.names.index(lane.name)] += np.nan_to_num(_prices(tables, slopes), posinf=0) @ metres
        return list(parts / parts.sum() * total)

    def barred_length(self, middles: Sequence[Polyline]) -> float:
        """For how many metres the modes run on slopes that are barriers to them."""
        measured = self._measured(middles)
        return sum(float(metres[np.isinf(_prices(tables, slopes))].sum()) for _, tables, slopes, metres in measured)

    def _measured(self, middles: Sequence[Polyline]) -> Iterator[tuple[Lane, list[_Table], Floats, Floats]]:
        """Each mode with its tables, and the two slopes and the metres of each of its stretches."""
        terrain, size = self.surface.terrain, self.surface.grid.cell_size
        assert terrain is not None
        for mode, tables in self._tables.items():
            lane = self.layout.modes[mode]
            stretches = stretches_of(middles[mode])
            slopes = np.zeros((2, len(stretches.lengths)))
            for across in (kind for kind, table in enumerate(tables) if table is not _FREE):
                behind, ahead, spans = stretches.bases(across=bool(across))
                slopes[across] = (
                    100 * (terrain.at(ahead, clipped=True) - terrain.at(behind, clipped=True)) / (spans * size)
                )
            # The middle of a stretch that the line only enters may lie a little off the grid.
            is_outside = (stretches.middles < -0.5) | (stretches.middles > np.add(terrain.heights.shape[::-1], 0.5))
            slopes[:, is_outside.any(axis=1)] = np.nan
            yield lane, tables, slopes, stretches.lengths * size

    @cached_property
    def _tables(self) -> dict[int, list[_Table]]:
        """Along and across, for each mode that has slopes."""
        return {
            mode: [
                _table(rules.along or rules.uphill, rules.along or rules.downhill),
                _table(rules.across, rules.across),
            ]
            for mode, lane in enumerate(self.layout.modes)
            if (rules := lane.slopes)
        }

    def _stencils(self, stretches: Stretches, tables: list[_Table]) -> Iterator[tuple[tuple[_Stencil, ...], int, int]]:
        """For each stretch, the cells of both slopes, counted from a cell under it, and that cell's column and row."""
        anchors = np.floor(stretches.middles + 1e-4).astype(np.int64)
        kinds = []
        for across, table in enumerate(tables):
            behind, ahead, spans = stretches.bases(across=bool(across))
            corners = zip(*cells_around(np.stack([behind, ahead], axis=1) - anchors[:, None]), spans, strict=True)
            size = self.surface.grid.cell_size
            kinds.append(
                [() if table is _FREE else _stencil(x, y, parts, 100 / (span * size)) for x, y, parts, span in corners]
            )
        return zip(zip(*kinds, strict=True), *anchors.T.tolist(), strict=True)


def _table(rising: list[Range] | None, falling: list[Range] | None) -> _Table:
    def one_way(ranges: list[Range] | None) -> tuple[list[float], list[float]]:
        ranges = ranges or [(0, math.inf, 0)]
        ranges = ranges + [(ranges[-1][1], math.inf, math.inf)] * (ranges[-1][1] < math.inf)
        return [max(low - _LEEWAY, low / 2) for low, _, _ in ranges[1:]], [cost / 1000 for _, _, cost in ranges]

    if not (rising or falling):
        return _FREE
    (limits, prices), (down, down_prices) = one_way(rising), one_way(falling)
    if rising != falling:
        # Level ground counts as uphill.
        limits = [*(-limit for limit in down[::-1]), -min([_LEEWAY, *down]) / 2, *limits]
        prices = down_prices[::-1] + prices
    return _Table(rising != falling, np.array(limits, np.float32).astype(np.float64), np.array(prices))


def _stencil(columns: Ints, rows: Ints, parts: Floats, scale: float) -> _Stencil:
    """Its cells are in the order of the raster, so that a piece walked backwards gives exactly the opposite slope."""
    shares: dict[tuple[int, int], float] = {}
    for row, column, part in zip(
        *(values.ravel().tolist() for values in (rows, columns, parts * [[-1], [1]])), strict=True
    ):
        shares[row, column] = shares.get((row, column), 0.0) + part
    return tuple(
        (*cell, float(np.float32(round(share, 7) * scale)))
        for cell, share in sorted(shares.items())
        if abs(share) > 1e-7
    )


def _in_pairs(arrays: Sequence[NDArray[Any]]) -> Floats:
    """Filled with zeros to one length."""
    out = np.zeros((len(arrays), max(1, *map(len, arrays)), *arrays[0].shape[1:]))
    for row, array in zip(out, arrays, strict=True):
        row[: len(array)] = array
    return out.reshape(-1, 2, *out.shape[1:])


def _prices(tables: list[_Table], slopes: NDArray[Any]) -> Floats:
    return np.asarray(np.add(*(table.look_up(percents) for table, percents in zip(tables, slopes, strict=True))))


def _passable(lane: Lane, tables: list[_Table], slopes: NDArray[Any], metres: Floats) -> Floats:
    """What each stretch costs, with a note on those that are barriers."""
    costs = _prices(tables, slopes) * metres
    if barred := float(metres[np.isinf(costs)].sum()):
        warn(
            f"{lane.name} runs about {distance_text(barred, ',.0f')} on slopes that are barriers to it, or unknown. "
            "That adds no cost."
        )
    return np.where(np.isinf(costs), 0, costs)
