"""One criterion or barrier as values on the working grid."""

from collections.abc import Callable, Iterator
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.arrays import Costs, Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs import align, vectors
from corridor_db.inputs.align import Block, Reader
from corridor_db.inputs.raster import Raster, is_sentinel, matches
from corridor_db.inputs.slope import slope_in
from corridor_db.inputs.tables import Classes, Ranges
from corridor_db.notes import warn
from corridor_db.spec.sources import Barrier, Criterion, Source

Table = Classes | Ranges | None
Test = Callable[[Floats], NDArray[np.bool_]]


def raster_costs(raster: Raster, criterion: Criterion, table: Table, grid: Grid) -> Iterator[Block]:
    listed = [key for key in table.costs if isinstance(key, float)] if isinstance(table, Classes) else []
    values_in = _reader(raster, criterion, grid, [] if criterion.slope else listed)

    def costs_of(values: Floats) -> Floats:
        if table is None:
            return values
        with np.errstate(invalid="ignore"):
            costs = table.look_up(values)
        if criterion.default is not None:
            costs[np.isnan(costs)] = criterion.default
        return np.where(np.isfinite(values), costs, values)

    def unusable(values: Floats) -> NDArray[np.bool_]:
        return ~(costs_of(values) >= 0) & ~np.isnan(values)

    def read(window: Window) -> Floats:
        values = values_in(window)
        costs, missing = costs_of(values), np.isnan(values)
        if not ((costs >= 0) | missing).all():
            count, first, where, found = _survey(raster, grid, values_in, unusable)
            if table is None:
                refuse_negative(raster.path, count, first, where)
            _refuse_unlisted(criterion, table, found)
        costs[missing] = criterion.nodata
        return costs

    if align.window_under(raster, grid, Window(0, 0, grid.columns, grid.rows)) is None:
        raise InputError(
            f"{raster.path} does not overlap the study's grid. Check its CRS, or use a raster of this area."
        )
    return align.blocks(raster, grid, read, criterion.nodata)


def raster_barriers(raster: Raster, barrier: Barrier, grid: Grid) -> Iterator[Block]:
    values_in = _reader(raster, barrier, grid, barrier.values)

    def read(window: Window) -> Floats:
        values = values_in(window)
        barred = matches(values, barrier.values) | np.isinf(values)
        if barrier.above is not None:
            barred |= values > barrier.above
        if barrier.below is not None:
            barred |= values < barrier.below
        if not barrier.values and barrier.above is None and barrier.below is None:
            barred = np.abs(values) > 0
        return np.where(barred, np.inf, 0)

    if align.window_under(raster, grid, Window(0, 0, grid.columns, grid.rows)) is None:
        warn(f"{raster.path} does not overlap the study's grid, so it bars nothing. Check its CRS.")
    return align.blocks(raster, grid, read, 0)


def vector_costs(criterion: Criterion, table: Table, grid: Grid) -> Floats:
    rings = sorted(criterion.rings or [(criterion.buffer, criterion.value)], reverse=True)
    features = vectors.read_features(criterion.path, criterion.layer, criterion.where, criterion.attribute)
    shapes, values, _ = vectors.on_grid(features, grid, criterion.path, rings[0][0] / grid.cell_size)
    costs = np.full(
        (grid.rows, grid.columns), criterion.multiply if criterion.outside is None else criterion.outside, float
    )
    for metres, cost in rings:
        each = (
            np.full(len(shapes), cost, float)
            if criterion.attribute is None
            else _attribute_costs(criterion, table, values)
        )
        vectors.burn(shapes, each, metres / grid.cell_size, costs)
    return costs


def burn_barrier(barrier: Barrier, grid: Grid, into: Costs) -> None:
    buffer = barrier.buffer / grid.cell_size
    shapes = vectors.on_grid(
        vectors.read_features(barrier.path, barrier.layer, barrier.where), grid, barrier.path, buffer
    ).shapes
    vectors.burn(shapes, np.full(len(shapes), np.inf), buffer, into)


def refuse_negative(name: str, count: int, first: float, where: str) -> NoReturn:
    raise InputError(
        f"{name} has {_cells(count)} with a negative cost (the first is {first:g} at {where}). {_barrier_hint(first)}"
    )


def refuse_sentinel(name: str, count: int, first: float, where: str) -> NoReturn:
    raise InputError(
        f"{name} has {_cells(count)} with a value that looks like undeclared NoData "
        f"(the first is {first:g} at {where}). {_barrier_hint(first)}"
    )


def _cells(count: int) -> str:
    return f"{count:,} cell{'s' * (count != 1)}"


def _barrier_hint(value: float) -> str:
    typed = f"{value:.9g}"
    return f"If {value:g} marks ground that cannot be crossed, pass --barrier {typed}, or set barrier = {typed}."


def _reader(raster: Raster, source: Source, grid: Grid, meant: list[float]) -> Reader:
    """Reads the values or their slope, and refuses undeclared NoData unless the study names that value."""

    def stored(window: Window) -> Floats:
        return raster.read(window, source.barrier)

    def undeclared(values: Floats) -> NDArray[np.bool_]:
        found = is_sentinel(values)
        return found & ~matches(values, meant) if found.any() else found

    def checked(window: Window) -> Floats:
        values = stored(window)
        if undeclared(values).any():
            refuse_sentinel(raster.path, *_survey(raster, grid, stored, undeclared, margin=3)[:3])
        return values

    return (lambda window: slope_in(raster, source, window, checked)) if source.slope else checked


def _survey(raster: Raster, grid: Grid, read: Reader, test: Test, margin: int = 2) -> tuple[int, float, str, Floats]:
    """How many cells under the grid fail a test, the first one's value and place, and some of their values."""
    area = align.window_under(raster, grid, Window(0, 0, grid.columns, grid.rows), margin)
    assert area is not None
    count, first, where, found = 0, np.nan, "", np.empty(0)
    step = max(1, 2**22 // area.width)
    for top in range(area.row_off, area.row_off + area.height, step):
        values = read(Window(area.col_off, top, area.width, min(step, area.row_off + area.height - top)))
        failed = test(values)
        if not count and failed.any():
            row, column = np.unravel_index(failed.argmax(), failed.shape)
            first, where = values[row, column], f"row {top + row}, column {area.col_off + column}"
        count += int(failed.sum())
        found = np.union1d(found, values[failed])
        found = found if len(found) < 1000 else np.concatenate([found[:500], found[-500:]])
    return count, first, where, found


def _attribute_costs(criterion: Criterion, table: Table, values: NDArray[np.generic]) -> Floats:
    if isinstance(table, Classes):
        costs = table.look_up(values)
    elif values.dtype.kind in "fiub":
        costs = table.look_up(values) if table else values.astype(float)
    else:
        raise InputError(
            f"The attribute {criterion.attribute!r} of {criterion.path} is text. Give it a table of classes."
        )
    if criterion.default is not None:
        costs[np.isnan(costs)] = criterion.default
    if not (costs >= 0).all():
        if table is None:
            raise InputError(
                f"The attribute {criterion.attribute!r} of {criterion.path} is empty or negative for "
                f"{np.count_nonzero(~(costs >= 0)):,} features. Correct them, or leave them out with `where`."
            )
        _refuse_unlisted(criterion, table, values[np.isnan(costs)])
    return costs


def _refuse_unlisted(criterion: Criterion, table: Classes | Ranges, values: NDArray[np.generic]) -> NoReturn:
    named = list(
        dict.fromkeys(f"{value:.9g}" if isinstance(value, float) else repr(value) for value in values.tolist())
    )
    lacks = f"the classes {', '.join(named[:40])}{' and more' * (len(named) > 40)}"
    if isinstance(table, Ranges):
        lacks = f"a range for values from {min(values.tolist()):g} to {max(values.tolist()):g}"
    source = criterion.classes if isinstance(criterion.classes, str) else criterion.ranges
    raise InputError(
        f"{source if isinstance(source, str) else f'The table of {criterion.label!r}'} lacks {lacks}, "
        f"which {'the slope of ' * bool(criterion.slope)}{criterion.path} has. Add them, or set a default."
    )
