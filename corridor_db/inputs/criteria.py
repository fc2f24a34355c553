"""One criterion or barrier as values on the working grid."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.parts import shapes_near
from corridor_db.inputs.rasters import resampling
from corridor_db.inputs.rasters.raster import Raster, matches
from corridor_db.inputs.rasters.resampling import Block, Reader
from corridor_db.inputs.rasters.voids import is_sentinel, is_void, stored_numbers
from corridor_db.inputs.tables.cost_tables import Classes, Data
from corridor_db.inputs.tables.ranges import Ranges
from corridor_db.inputs.tables.unlisted import Defaults, refuse_unlisted, thinned
from corridor_db.inputs.terrain.heights import metres_in_height
from corridor_db.inputs.terrain.relief import heights_reader, relief_of
from corridor_db.inputs.terrain.slope import slope_in
from corridor_db.inputs.vectors.coverage import cover_of, touched_by
from corridor_db.inputs.vectors.features import Shapes
from corridor_db.inputs.vectors.projecting import features_on_grid
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.palette import counted
from corridor_db.spec.sources import Barrier, Criterion, Source

Table = Classes | Ranges | None
TableFor = Callable[[Data, str], Table]
"""Reads a criterion's table, given the data and their unit. It may look at the data, to tell which column lists it."""
Test = Callable[[Floats], NDArray[np.bool_]]

# Less of a cell than this does not make it a barrier, since neighbouring polygons seldom meet exactly.
_SLIVER = 1e-3


class _Survey(NamedTuple):
    """The cells under the grid that fail a test."""

    cells: int
    first: float
    where: str
    values: Floats


def raster_costs(
    raster: Raster, criterion: Criterion, table_for: TableFor, grid: Grid, part: Window, defaults: Defaults
) -> Iterator[Block]:
    if not resampling.parts_under(raster, grid, resampling.whole(grid)):
        raise InputError(
            f"{raster.path} does not overlap the study's grid. Check its CRS, or use a raster of this area."
        )

    def real(values: Floats) -> NDArray[np.bool_]:
        return np.isfinite(values) & ~is_sentinel(values) & ~is_void(values, raster.packing)

    own_values = reader_of(raster, criterion, grid, []) if criterion.slope else _stored(raster, criterion)
    table = table_for(cache(lambda: _survey(raster, grid, own_values, real).values), raster.unit)
    if isinstance(table, Classes) and table.has_names and not criterion.slope:
        table = table.with_numbers(raster.class_names())
    listed = [key for key in table.costs if isinstance(key, float)] if isinstance(table, Classes) else []
    values_in = own_values if criterion.slope else reader_of(raster, criterion, grid, listed)

    def looked_up(values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return values if table is None else np.where(np.isfinite(values), table.look_up(values), values)

    def unusable(values: Floats) -> NDArray[np.bool_]:
        return ~(looked_up(values) >= 0) & ~np.isnan(values)

    def read(window: Window) -> Floats:
        values = values_in(window)
        costs, missing = defaults.filled(looked_up(values), values), np.isnan(values)
        if not ((costs >= 0) | missing).all():
            survey = _survey(raster, grid, values_in, unusable)
            if table is None:
                refuse_negative(raster.path, *survey[:3])
            refuse_unlisted(criterion, survey.values, {} if criterion.slope else raster.class_names())
        costs[missing] = criterion.nodata
        return costs

    return resampling.blocks(raster, grid, read, criterion.nodata, part=part)


def raster_barriers(raster: Raster, barrier: Barrier, grid: Grid, part: Window) -> Iterator[Block]:
    values_in = reader_of(raster, barrier, grid, barrier.values)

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

    if not resampling.parts_under(raster, grid, resampling.whole(grid)):
        warn(f"{raster.path} does not overlap the study's grid, so it bars nothing. Check its CRS.")
    return resampling.blocks(raster, grid, read, 0, part=part)


def priced_features(criterion: Criterion, table_for: TableFor, grid: Grid) -> tuple[Shapes, Floats]:
    """In grid units, with the cost of each."""
    rings = _rings_of(criterion)
    shapes, values, _ = features_on_grid(criterion, criterion.attribute, grid, rings[-1][0] / grid.cell_size)
    if criterion.attribute:
        return shapes, attribute_costs(criterion, table_for, values)
    return shapes, np.full(len(shapes), rings[0][1], float)


def _rings_of(criterion: Criterion) -> list[Any]:
    return sorted(criterion.rings or [(criterion.buffer, criterion.value)])


def vector_costs(criterion: Criterion, priced: tuple[Shapes, Floats], grid: Grid, part: Window) -> Floats:
    """Each part of a cell costs what the feature on it does, or the nearest ring, or else `outside`."""
    rings, size = _rings_of(criterion), (part.height, part.width)
    shapes, near = shapes_near(priced[0], part, rings[-1][0] / grid.cell_size)
    taken, costs = cover_of(shapes, priced[1][near], rings[0][0] / grid.cell_size, size)

    def charge(reached: Floats | float, cost: float) -> None:
        share = np.maximum(reached - taken, 0)
        costs[:] += np.where(share > _SLIVER, cost, 0) if cost == np.inf else share * cost
        taken[:] += share

    for metres, cost in rings[1:]:
        charge(cover_of(shapes, np.ones(len(shapes)), metres / grid.cell_size, size).share, cost)
    charge(1, criterion.multiply if criterion.outside is None else criterion.outside)
    return costs


def barrier_shapes(barrier: Barrier, grid: Grid) -> Shapes:
    return features_on_grid(barrier, None, grid, barrier.buffer / grid.cell_size).shapes


def barred_by(barrier: Barrier, shapes: Shapes, grid: Grid, part: Window) -> NDArray[np.bool_]:
    buffer = barrier.buffer / grid.cell_size
    return touched_by(shapes_near(shapes, part, buffer)[0], buffer, (part.height, part.width))


def refuse_negative(name: str, count: int, first: float, where: str) -> NoReturn:
    raise InputError(
        f"{name} has {counted(count, 'cell')} with a negative cost (the first is {first:g} at {where}). "
        + _barrier_hint(first)
    )


def refuse_sentinel(name: str, count: int, first: float, where: str) -> NoReturn:
    raise InputError(
        f"{name} has {counted(count, 'cell')} with a value that looks like undeclared NoData "
        f"(the first is {first:g} at {where}). " + _barrier_hint(first)
    )


def _barrier_hint(value: float) -> str:
    text = "If {value:g} marks ground that cannot be crossed, pass {barrier:{value:.9g}}, or set barrier = {value:.9g}."
    return Message(text, value=value)


def _stored(raster: Raster, source: Source) -> Reader:
    return lambda window: raster.read(window, source.barrier)


def reader_of(raster: Raster, source: Source, grid: Grid, meant: list[float]) -> Reader:
    """Reads the values or their slope, and refuses undeclared NoData unless the study names that value."""
    stored = _stored(raster, source)
    if isinstance(source, Barrier):
        are_measures = source.above is not None or source.below is not None
    else:
        are_measures = isinstance(source, Criterion) and bool(source.slope or source.has_table)

    def undeclared(values: Floats) -> NDArray[np.bool_]:
        voids = is_sentinel(values) | is_void(values, raster.packing) if are_measures else is_sentinel(values)
        return voids & ~matches(values, meant) if voids.any() else voids

    def checked(window: Window) -> Floats:
        values = stored(window)
        if undeclared(values).any() and (voids := _survey(raster, grid, stored, undeclared, margin=3)).cells:
            refuse_sentinel(raster.path, voids.cells, float(stored_numbers(voids.first, raster.packing)), voids.where)
        if isinstance(source, Criterion) and not are_measures:
            for void in np.unique(values[is_void(values, raster.packing) & (values > 0)]):
                warn(f"{raster.path} has the cost {void:g}, which is often undeclared NoData. " + _barrier_hint(void))
        return values

    if not source.slope:
        return checked
    relief = relief_of(raster, source, metres_in_height(raster, source.height_unit), grid, is_terrain=False)
    # Horn's slope spans two cells.
    heights_in = heights_reader(raster, relief, grid, source.barrier, checked, 2 * min(relief.cell))
    return lambda window: slope_in(raster, source, relief.metres, window, heights_in)


def _survey(raster: Raster, grid: Grid, read: Reader, test: Test, margin: int = 2) -> _Survey:
    count, first, where, distinct = 0, np.nan, "", np.empty(0)
    for area, _ in resampling.parts_under(raster, grid, resampling.whole(grid), margin):
        step = max(1, 2**22 // area.width)
        for top in range(area.row_off, area.row_off + area.height, step):
            values = read(Window(area.col_off, top, area.width, min(step, area.row_off + area.height - top)))
            failed = test(values)
            if not count and failed.any():
                row, column = np.unravel_index(failed.argmax(), failed.shape)
                first, where = values[row, column], f"row {top + row}, column {area.col_off + column}"
            count += int(failed.sum())
            distinct = thinned(np.union1d(distinct, values[failed]))
    return _Survey(count, first, where, distinct)


def attribute_costs(criterion: Criterion, table_for: TableFor, values: NDArray[Any]) -> Floats:
    is_numeric = values.dtype.kind in "fiub"
    if not is_numeric and criterion.classes is None:
        raise InputError(
            f"The attribute {criterion.attribute!r} of {criterion.path} is text. Give it a table of classes."
        )
    if is_numeric and criterion.ranges is not None and (voids := values[is_sentinel(values)]).size:
        raise InputError(
            f"The attribute {criterion.attribute!r} of {criterion.path} is {voids[0]:g} for {voids.size:,} features, "
            "which looks like missing data. Correct them, or leave them out with `where`."
        )
    distinct = np.unique(values[~np.isnan(values)]) if is_numeric else np.array(list(dict.fromkeys(values)), object)
    table, defaults = table_for(lambda: thinned(distinct), ""), Defaults(criterion)
    costs = defaults.filled(table.look_up(values) if table else values.astype(float), values)
    if not (costs >= 0).all():
        if table is None:
            raise InputError(
                f"The attribute {criterion.attribute!r} of {criterion.path} is empty or negative for "
                f"{np.count_nonzero(~(costs >= 0)):,} features. Correct them, or leave them out with `where`."
            )
        refuse_unlisted(criterion, values[np.isnan(costs)])
    defaults.say()
    return costs
