"""Bringing a raster onto the working grid, a block at a time.

Values become costs on the raster's own cells first, so classes are never mixed. A working cell then takes the
mean cost of the ground under it, and is a barrier if any of that ground is.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from affine import Affine
from rasterio.windows import Window, intersect

from corridor_db.arrays import Floats
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.crs import seams
from corridor_db.inputs.crs.conversion import convert
from corridor_db.inputs.rasters.raster import Header
from corridor_db.inputs.rasters.sampling import average_samples, place_samples, sample_bilinear, sample_nearest

Reader = Callable[[Window], Floats]
"""The costs in a window of the raster."""

_SAMPLES_A_SIDE, _FEWEST_SAMPLES = 2048, 3
# With more of its own cells than this in a working cell, a raster of heights is averaged.
_MUCH_FINER = 3


class Block(NamedTuple):
    rows: slice
    columns: slice
    values: Floats
    window: Window
    """Of the grid: the block that it was cut from."""


class Part(NamedTuple):
    """A window of the raster that lies under a window of the grid."""

    window: Window
    patch: seams.Patch


def whole(grid: Grid) -> Window:
    return Window(0, 0, grid.columns, grid.rows)


def parts_under(raster: Header, grid: Grid, window: Window, margin: int = 0) -> list[Part]:
    """There are two if the window lies across the seam of a world map, and none if it misses the raster."""
    parts = []
    for patch in _patches(raster, grid, window):
        cells = np.array(~raster.transform @ (patch.x, patch.y))
        left, top = np.maximum(np.floor(cells.min(axis=1) + 0.01) - margin, 0).tolist()
        right, bottom = np.minimum(np.ceil(cells.max(axis=1) - 0.01) + margin, raster.shape[::-1]).tolist()
        if left < right and top < bottom:
            parts.append(Part(Window(int(left), int(top), int(right - left), int(bottom - top)), patch))
    return parts


def cells_per_cell(raster: Header, grid: Grid, window: Window, part: Window | None = None) -> Floats:
    """How many of the raster's cells fit in each working cell of a window, or a part of it. On one lattice it is 1."""
    part = part or window
    if lattice_of(raster, grid) is not None:
        return np.ones((1, 1))
    if not all(patch.is_plain for patch in _patches(raster, grid, window)):
        # Near a pole the ratio changes from one cell to the next.
        columns, rows = np.meshgrid(np.arange(part.width) + part.col_off, np.arange(part.height) + part.row_off)
        (x_across, y_across), (x_down, y_down) = _steps(raster, grid, columns + 0.45, rows + 0.45, 0.1)
        return np.asarray(np.nan_to_num(np.abs(x_across * y_down - x_down * y_across)))
    x, y = _cells_under(raster, grid, window)
    (x_down, x_across), (y_down, y_across) = np.gradient(x), np.gradient(y)
    ratio = np.abs(x_across * y_down - x_down * y_across) * 4 / (window.width * window.height)
    down, across = (np.linspace(-1, 1, 2 * size + 1)[1::2] for size in (window.height, window.width))
    rows, columns = _slices_in(window, part)
    down, across, middle = down[rows], across[columns], ratio[1, 1]
    return np.asarray(middle + (ratio[2, 1] - ratio[0, 1]) * down[:, None] + (ratio[1, 2] - ratio[1, 0]) * across)


def cells_in_middle_cell(raster: Header, grid: Grid) -> float:
    return float(cells_per_cell(raster, grid, Window(grid.columns // 2, grid.rows // 2, 1, 1)).item())


def lattice_of(raster: Header, grid: Grid) -> Affine | None:
    """From the grid's cells to the raster's, if they are the same cells to a hundredth, perhaps flipped."""
    under = _cells_under(raster, grid, whole(grid))
    if not np.isfinite(under).all() or any(part.patch.shift for part in parts_under(raster, grid, whole(grid))):
        return None
    (x, y), (across, down) = np.rint(under[:, 0, 0]), np.sign(under[:, -1, -1] - under[:, 0, 0])
    lattice = Affine(across, 0, x, 0, down, y)
    expected = np.meshgrid(x + across * np.linspace(0, grid.columns, 3), y + down * np.linspace(0, grid.rows, 3))
    return lattice if np.abs(under - expected).max() < 0.01 else None


def blocks(
    raster: Header, grid: Grid, read: Reader, outside: float, *, smooth: bool = False, part: Window | None = None
) -> Iterator[Block]:
    """The raster's costs on the grid. Ground that the raster does not reach costs `outside`.

    Heights are `smooth`: they are interpolated, or averaged if the raster is much finer than the grid.
    With a `part` of the grid, only that is given, and rows and columns count from its corner.
    """
    lattice, wanted = lattice_of(raster, grid), part or whole(grid)
    samples = 1 if lattice else _samples_for(raster, grid)
    side = _SAMPLES_A_SIDE // samples
    if smooth:
        # Interpolating misses nothing, so one sample to each of the raster's cells will do.
        samples = math.ceil(samples / 2) if cells_in_middle_cell(raster, grid) > _MUCH_FINER else 1

    def blocks_in(window: Window) -> Iterator[Block]:
        if not intersect(window, wanted):
            return
        # Resampling depends a little on the block, so a part is cut from the same blocks as the whole grid has.
        window = window.intersection(wanted) if lattice else window
        parts = parts_under(raster, grid, window, margin=0 if lattice else 2 + smooth)
        if parts and max(window.width, window.height) > side:
            for half in _halves(window, side):
                yield from blocks_in(half)
            return
        values = np.full((window.height, window.width), outside, dtype=np.float64)
        if parts and lattice:
            _paste(read(parts[0].window), parts[0].window, values, window, lattice)
        elif parts and smooth:
            heights = [read(part.window) for part in parts]
            values = average_samples(_sampled(raster, parts, heights, grid, window, samples, sample_bilinear), samples)
        elif parts:
            values = _resampled(raster, parts, read, grid, window, samples, outside)
        shared = window.intersection(wanted)
        yield Block(*_slices_in(wanted, shared), values[_slices_in(window, shared)], window)

    # A fine raster has small blocks. Starting from larger ones skips quickly over the ground that it does not reach.
    stride = side * math.ceil(_SAMPLES_A_SIDE // _FEWEST_SAMPLES / side)
    for top in range(wanted.row_off // stride * stride, wanted.row_off + wanted.height, stride):
        for left in range(wanted.col_off // stride * stride, wanted.col_off + wanted.width, stride):
            yield from blocks_in(Window(left, top, min(stride, grid.columns - left), min(stride, grid.rows - top)))


def _slices_in(outer: Window, inner: Window) -> tuple[slice, slice]:
    top, left = int(inner.row_off - outer.row_off), int(inner.col_off - outer.col_off)
    return slice(top, top + int(inner.height)), slice(left, left + int(inner.width))


def _patches(raster: Header, grid: Grid, window: Window) -> list[seams.Patch]:
    square = Affine.translation(window.col_off, window.row_off) @ Affine.scale(window.width, window.height)
    return seams.patches(grid.crs, grid.transform @ square, raster.crs)


def _halves(window: Window, side: int) -> tuple[Window, Window]:
    left, top, width, height = window.flatten()
    cut = math.ceil(max(width, height) / side) // 2 * side
    if width > height:
        return Window(left, top, cut, height), Window(left + cut, top, width - cut, height)
    return Window(left, top, width, cut), Window(left, top + cut, width, height - cut)


def _cells_under(raster: Header, grid: Grid, window: Window) -> Floats:
    """A lattice of 3 × 3 points over a window of the grid, as the raster's columns and rows."""
    steps = np.linspace(0, 1, 3)
    lattice = np.meshgrid(window.col_off + steps * window.width, window.row_off + steps * window.height)
    x, y = convert(grid.crs, raster.crs, *grid.transform @ lattice)
    with np.errstate(invalid="ignore"):
        return np.array(~raster.transform @ (seams.nearest_to(x[1, 1], x, seams.period_of(raster.crs)), y))


def _steps(raster: Header, grid: Grid, columns: Any, rows: Any, length: float) -> Floats:
    """At places on the grid, how many of the raster's columns and rows a cell spans, going across and going down."""
    (x, y), *others = (
        convert(grid.crs, raster.crs, *grid.transform @ (columns + across, rows + down))
        for across, down in ((0, 0), (length, 0), (0, length))
    )
    turn = ~(Affine.translation(-raster.transform.c, -raster.transform.f) @ raster.transform)
    with np.errstate(invalid="ignore"):
        moves = [(seams.nearest_to(0, to_x - x, seams.period_of(raster.crs)), to_y - y) for to_x, to_y in others]
        return np.array([turn @ move for move in moves], np.float64) / length


def _samples_for(raster: Header, grid: Grid) -> int:
    """At two samples to the side of a source cell, none of them can be missed, however the grids are turned."""
    steps = _steps(raster, grid, np.array([grid.columns // 2]), np.array([grid.rows // 2]), 1)[..., 0]
    if not np.isfinite(steps).all():
        return _FEWEST_SAMPLES
    # Near a pole, the cells of a raster in degrees are slivers. `_mark_barriers` makes up for missing some.
    enough = min(2 * np.hypot(*steps.T).max(), max(8 * np.hypot(*steps).min(), 4))
    return int(np.clip(math.ceil(enough - 1e-6), _FEWEST_SAMPLES, _SAMPLES_A_SIDE))


def _paste(costs: Floats, source: Window, values: Floats, window: Window, lattice: Affine) -> None:
    corners = ~lattice @ (source.col_off + np.array([0, source.width]), source.row_off + np.array([0, source.height]))
    left, top = int(corners[0].min()) - window.col_off, int(corners[1].min()) - window.row_off
    values[top : top + source.height, left : left + source.width] = costs[:: int(lattice.e), :: int(lattice.a)]


def _resampled(
    raster: Header, parts: list[Part], read: Reader, grid: Grid, window: Window, samples: int, outside: float
) -> Floats:
    placed = grid.transform @ Affine.translation(window.col_off, window.row_off)
    costs = [read(part.window) for part in parts]
    sampled = _sampled(raster, parts, costs, grid, window, samples, sample_nearest)
    sampled[np.isnan(sampled)] = outside
    values: Floats = sampled.reshape(window.height, samples, -1).mean(axis=1)
    values = np.asarray(values.reshape(window.height, -1, samples).mean(axis=2))

    x, y = np.meshgrid(window.col_off + np.array([0, window.width]), window.row_off + np.array([0, window.height]))
    span = np.hypot(*_steps(raster, grid, x, y, 0.1).swapaxes(0, 1)).max()
    if not (parts[0].patch.is_plain and 2 * span < 1.05 * samples):
        for part, cells in zip(parts, costs, strict=True):
            _mark_barriers(raster, part.window, cells, grid, placed, values)
    return values


def _sampled(
    raster: Header,
    parts: list[Part],
    values: list[Floats],
    grid: Grid,
    window: Window,
    samples: int,
    look_up: Callable[[Floats, Floats, Floats], Floats],
) -> Floats:
    """So many samples to each side of each cell of a window, from the `values` of the parts under it."""
    placed = grid.transform @ Affine.translation(window.col_off, window.row_off) @ Affine.scale(1 / samples)

    def sampled(source: Window, cells: Floats) -> Floats:
        to_map = raster.transform @ Affine.translation(source.col_off, source.row_off)
        middle, _ = to_map @ (source.width / 2, source.height / 2)

        def to_source(columns: Any, rows: Any) -> Floats:
            with np.errstate(invalid="ignore"):
                return np.array(
                    ~to_map @ seams.convert_near(grid.crs, raster.crs, *placed @ (columns, rows), middle=middle)
                )

        return look_up(cells, *place_samples(to_source, (window.height * samples, window.width * samples)))

    return reduce(np.fmax, map(sampled, (part.window for part in parts), values))


def _mark_barriers(raster: Header, source: Window, costs: Floats, grid: Grid, placed: Affine, values: Floats) -> None:
    """Bar each working cell that holds the centre of a barrier, for where the samples could have missed one."""
    rows, columns = np.nonzero(np.isinf(costs))
    x, y = raster.transform @ (source.col_off + columns + 0.5, source.row_off + rows + 0.5)
    with np.errstate(invalid="ignore"):
        columns, rows = ~placed @ seams.convert_near(raster.crs, grid.crs, x, y, middle=placed.c)
    inside = (columns >= 0) & (columns < values.shape[1]) & (rows >= 0) & (rows < values.shape[0])
    values[rows[inside].astype(np.int64), columns[inside].astype(np.int64)] = np.inf
