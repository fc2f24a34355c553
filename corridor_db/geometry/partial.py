"""Cost rasters that are too large to read whole. Each block is read when it is first needed, and may be forgotten.

The cells are one array of the whole grid's size, so kernels index it as they do any other. The system gives it memory
only where it is written. What has not been read holds zeros, so a kernel's caller must `require` what it will use.
Python code needs no such care: indexing reads what it touches.
"""

import mmap
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Ints

BLOCK = 1024
"""Cells a side."""
MANY_CELLS = 1 << 24
"""A larger grid is read in parts, where the task allows."""
_NO_RESERVE = 0x4000
# So many bytes of blocks stay, however long ago they were used.
_KEPT_BYTES = 1 << 28

Fill = Callable[[slice, slice], Costs]
"""Returns every mode's costs in some rows and columns. Several threads may call it at once."""


def is_read_in_parts(rows: int, columns: int) -> bool:
    """Only Linux is known to take memory back as this needs."""
    return rows * columns > MANY_CELLS and sys.platform == "linux"


class PartialCosts:
    def __init__(self, shape: tuple[int, int, int], dtype: type[np.floating[Any]], fill: Fill) -> None:
        self.shape, self.dtype, self._fill = shape, np.dtype(dtype), fill
        size = shape[0] * shape[1] * shape[2] * self.dtype.itemsize
        self._memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
        self._memory.madvise(mmap.MADV_NOHUGEPAGE)
        self.cells: Costs = np.frombuffer(self._memory, dtype).reshape(shape)
        self.is_read = np.zeros((-(-shape[1] // BLOCK), -(-shape[2] // BLOCK)), np.uint8)
        self.in_use = threading.RLock()
        """Held for a whole task, so that no other forgets what its kernels are reading."""
        self._reading = [threading.Lock() for _ in range(self.is_read.size)]

    @property
    def nbytes(self) -> int:
        """Of what it holds now."""
        return int(np.count_nonzero(self.is_read)) * self.shape[0] * BLOCK**2 * self.dtype.itemsize

    @property
    def is_crowded(self) -> bool:
        return self.nbytes > _KEPT_BYTES

    def unread_copy(self) -> "PartialCosts":
        return PartialCosts(self.shape, self.dtype.type, self._fill)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["PartialRaster"]:
        return (PartialRaster(self, mode) for mode in range(len(self)))

    def __getitem__(self, index: tuple[Any, Any, Any]) -> Costs:
        """Takes any modes, with rows and columns that are both slices or both arrays."""
        modes, rows, columns = index
        with self.in_use:
            if isinstance(rows, slice):
                return self._window(modes, np.arange(self.shape[1])[rows], np.arange(self.shape[2])[columns])
            self.require(self.blocks_around(rows, columns, 0))
            return np.asarray(self.cells[modes, rows, columns])

    def block(self, row: int, column: int) -> Costs:
        """A copy that is read anew. It is not kept, and does not wait for a task to end."""
        return self._fill(*self._cells_of(row, column))

    def _cells_of(self, row: int, column: int) -> tuple[slice, slice]:
        rows, columns = (
            slice(at * BLOCK, min((at + 1) * BLOCK, size))
            for at, size in zip((row, column), self.shape[1:], strict=True)
        )
        return rows, columns

    def blocks_around(self, rows: Ints, columns: Ints, reach: int) -> NDArray[np.bool_]:
        """Those with a cell within `reach` rows and columns of one of these."""
        blocks, steps = np.zeros(self.is_read.shape, np.bool_), np.unique([*range(-reach, reach, BLOCK), reach])
        for down in steps:
            for across in steps:
                y, x = (rows + down).clip(0, self.shape[1] - 1), (columns + across).clip(0, self.shape[2] - 1)
                blocks[y // BLOCK, x // BLOCK] = True
        return blocks

    def require(self, blocks: NDArray[np.bool_]) -> None:
        for row, column in np.argwhere(blocks & (self.is_read == 0)).tolist():
            with self._reading[row * self.is_read.shape[1] + column]:
                if not self.is_read[row, column]:
                    rows, columns = self._cells_of(row, column)
                    self.cells[:, rows, columns] = self._fill(rows, columns)
                    self.is_read[row, column] = 1

    def forget_all_but(self, kept: NDArray[np.bool_]) -> None:
        """No kernel may be running."""
        dropped = (self.is_read > 0) & ~kept
        self.is_read[dropped] = 0
        modes, rows, columns = self.shape
        for row in np.flatnonzero(dropped.any(axis=1)).tolist():
            # A page may hold cells of two blocks, so whole runs of blocks that are not read go together.
            edges = np.flatnonzero(np.diff(self.is_read[row] == 0, prepend=False, append=False))
            lines = (np.arange(modes)[:, None] * rows + np.arange(row * BLOCK, min((row + 1) * BLOCK, rows))).ravel()
            for first, last in edges.reshape(-1, 2).tolist():
                if dropped[row, first:last].any():
                    self._give_back(lines * columns + first * BLOCK, lines * columns + min(last * BLOCK, columns))

    def _give_back(self, firsts: Ints, lasts: Ints) -> None:
        """The pages that lie wholly between each of these cells and the other."""
        size = mmap.PAGESIZE // self.dtype.itemsize
        for start, end in zip((-(-firsts // size)).tolist(), (lasts // size).tolist(), strict=True):
            if start < end:
                self._memory.madvise(mmap.MADV_DONTNEED, start * mmap.PAGESIZE, (end - start) * mmap.PAGESIZE)

    def _window(self, modes: Any, rows: Ints, columns: Ints) -> Costs:
        out = np.empty((*np.arange(len(self))[modes].shape, len(rows), len(columns)), self.dtype)
        for row in np.unique(rows // BLOCK):
            for column in np.unique(columns // BLOCK):
                down, across = np.flatnonzero(rows // BLOCK == row), np.flatnonzero(columns // BLOCK == column)
                block = self.blocks_around(rows[down[:1]], columns[across[:1]], 0)
                if self.is_crowded and not self.is_read[row, column]:
                    self.forget_all_but(block)
                self.require(block)
                out[..., down[:, None], across] = self.cells[modes][..., rows[down, None], columns[across]]
        return out


class PartialRaster:
    """One mode's raster."""

    def __init__(self, costs: PartialCosts, mode: int) -> None:
        self._costs, self._mode, self.shape = costs, mode, costs.shape[1:]

    def __getitem__(self, index: tuple[Any, Any]) -> Costs:
        return self._costs[self._mode, index[0], index[1]]


def partial_of(costs: Costs) -> PartialCosts | None:
    """A surface's costs are typed as the array that they usually are. This gives them back if they are in parts."""
    rasters: object = costs
    return rasters if isinstance(rasters, PartialCosts) else None
