"""Refusing a study that would not fit in memory with a search, before any raster is read."""

import math

import numpy as np
from numpy.typing import DTypeLike

from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kits import kit_for
from corridor_db.machine import free_memory, require_memory, search_bytes
from corridor_db.messages import Message
from corridor_db.spec.study import StudySpec


def check_memory(
    spec: StudySpec, grid: Grid, dtype: DTypeLike, *, in_parts: bool = False, is_plain: bool = False
) -> None:
    """Any task but a `plain` route on flat ground may keep all of its sweeps. `dtype` is that of the costs."""
    whole = not (in_parts or is_plain) or bool(spec.terrain)
    headings, pieces = kit_for(spec.layout, grid.cell_size).swept_size

    def needs(shrink: float) -> int:
        rows, columns = math.ceil(grid.rows / shrink), math.ceil(grid.columns / shrink)
        a_cell = len(spec.modes) * np.dtype(dtype).itemsize + 4 * bool(spec.terrain)
        return rows * columns * a_cell * (not in_parts) + search_bytes(rows, columns, headings, pieces, whole=whole)

    free, shrink = free_memory(), 1.0
    while needs(shrink) > free and shrink < max(grid.rows, grid.columns):
        shrink *= 1.05
    across, down = (math.floor(cells / shrink) * grid.cell_size for cells in (grid.columns, grid.rows))
    text = "It would fit with {cell_size:{size:g}}, or with an {extent} of about {across:,.3g km} by {down:,.3g km}."
    remedy = Message(text, size=math.ceil(grid.cell_size * shrink * 100) / 100, across=across, down=down)
    require_memory(needs(1), f"A study of {grid.columns:,} × {grid.rows:,} cells", remedy)
