"""A search with heights that fits in memory: the exact one, or else one in a strip around a coarser grid's line."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.design.profiles.ends import Graded, graded_between
from corridor_db.errors import InputError
from corridor_db.geometry import outline
from corridor_db.geometry.stencil import stencils_over
from corridor_db.machine import free_memory
from corridor_db.messages import Message
from corridor_db.notes import collecting
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop, distance_through
from corridor_db.progress import Reporter
from corridor_db.routing.terrain.coarse import on_coarser_grid
from corridor_db.search.heights.solve import HeightSearch
from corridor_db.search.heights.sweep import OutOfRoomError

_SHARE_OF_MEMORY = 0.8
# On more cells than this, filling the memory takes minutes. A coarser search goes first, to tell whether it would.
_MANY_CELLS = 1 << 19
# In cells. A rough search between ends that are further apart keeps to a strip, so its time grows with their distance.
_FAR = 150
# Halving the cells makes four times as many, and twice as many levels. Halfway terminals double both again.
_GROWTH, _GROWTH_IF_SHARP = 8, 32
_FEWEST_CELLS_A_SIDE, _SHARE_OF_GUESS = 16, 0.25
# How many cells a strip reaches to each side at first, and how often it is widened or narrowed.
_STRIP, _TRIES = 16, 4


class Fitting(NamedTuple):
    search: HeightSearch
    is_exact: bool
    """Whether it was free to use the whole grid."""


def search_within_memory(
    problem: Problem, query: GridQuery, stops: Sequence[Stop], mode: Graded, share: float, progress: Reporter
) -> Fitting:
    memory = int(_SHARE_OF_MEMORY * free_memory(held=problem.surface.costs.nbytes))
    try:
        return _WithinMemory(share, memory, progress).search(problem, query, stops, mode)
    except OutOfRoomError:
        grid = problem.surface.grid
        raise InputError(
            f"The search with heights on {grid.columns:,} × {grid.rows:,} cells needs more than the "
            f"{memory / 1e9:,.2f} GB of memory that it may take, even in a strip. "
            + Message("Use {cell_size:{size:g}}, a smaller extent, or a shorter route.", size=2 * grid.cell_size)
        ) from None


class _Guess(NamedTuple):
    """What a search on cells twice as large found."""

    line: shapely.LineString
    """In the finer grid's units."""
    needs: float
    """The bytes that the exact search may need."""


class _WithinMemory(NamedTuple):
    share: float
    memory: int
    progress: Reporter

    def search(self, problem: Problem, query: GridQuery, stops: Sequence[Stop], mode: Graded) -> Fitting:
        is_large = problem.surface.costs[0].size > _MANY_CELLS
        is_far = mode.lattice.is_rough and distance_through(problem, stops) > _FAR
        start = _SHARE_OF_GUESS if (is_large := is_large or is_far) else 0
        guess = self._part(0, start).guess(problem, query, mode) if is_large else None
        if guess is None or (guess.needs < self.memory and not is_far):
            with suppress(OutOfRoomError):
                return Fitting(self._part(start, 1).within(problem, stops, mode, None), True)
        start = max(start, self.progress.done)
        guess = guess if is_large else self._part(start, start := (1 + start) / 2).guess(problem, query, mode)
        if guess is None:
            raise OutOfRoomError
        return Fitting(self._part(start, 1).in_a_strip(problem, stops, mode, guess.line), False)

    def _part(self, start: float, end: float) -> Self:
        return self._replace(progress=self.progress.between(start, end))

    def within(
        self, problem: Problem, stops: Sequence[Stop], mode: Graded, cells: NDArray[np.bool_] | None
    ) -> HeightSearch:
        terminals = [mode.terminals[0], *(stop.terminals for stop in stops[1:-1]), mode.terminals[1]]
        shares = self.share, problem.layout.land_over_tunnels
        return HeightSearch(
            problem.graph, mode.lattice, terminals, mode.levels, *shares, self.memory, self.progress, cells
        )

    def guess(self, problem: Problem, query: GridQuery, mode: Graded) -> _Guess | None:
        if min(problem.surface.costs.shape[1:]) < 2 * _FEWEST_CELLS_A_SIDE:
            return None
        # Larger cells may close a narrow gap in a barrier. Only then are they allowed to open one.
        for barrier_cost in np.inf, 0.0:
            with suppress(InputError), collecting(apart=True, quietly=True):
                coarse, halved, stops = on_coarser_grid(
                    problem, query, 2, barrier_cost, self.progress.muted(), gentle=not mode.lattice.is_rough
                )
                search, is_exact = self.search(
                    coarse, halved, stops, graded_between(coarse, mode.lane, stops, is_rough=mode.lattice.is_rough)
                )
                if len(search.route):
                    line = outline.centerline(coarse.kit, coarse.graph.placed(search.route))
                    growth = _GROWTH_IF_SHARP if problem.kit.has_halfway else _GROWTH
                    return _Guess(
                        shapely.transform(line, lambda xy: xy * 2), search.held * growth if is_exact else np.inf
                    )
        return None

    def in_a_strip(
        self, problem: Problem, stops: Sequence[Stop], mode: Graded, line: shapely.LineString
    ) -> HeightSearch:
        grid, reach, search = problem.surface.grid, float(_STRIP), None
        ends = shapely.MultiPoint([stop.point for stop in stops]).buffer(problem.kit.width + 2)
        for _ in range(_TRIES):
            cells = np.zeros((grid.rows, grid.columns), np.bool_)
            strip = line.buffer(reach).union(ends).intersection(shapely.box(0, 0, grid.columns, grid.rows))
            for columns, rows, shares in stencils_over(strip):
                cells[rows[shares > 1e-6], columns[shares > 1e-6]] = True
            try:
                search = self.within(problem, stops, mode, cells)
            except OutOfRoomError:
                reach /= 2
                continue
            if len(search.route):
                break
            reach *= 3
        if search is None:
            raise OutOfRoomError
        return search
