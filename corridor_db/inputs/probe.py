"""Reading a few cells of a study again, to say which input gives them which cost."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.windows import Window

from corridor_db.arrays import Floats, Point
from corridor_db.errors import InputError
from corridor_db.geometry.barrier_layers import cells_under, layers_barring
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.barriers import layer_name
from corridor_db.inputs.build import Inputs
from corridor_db.inputs.criteria import reader_of
from corridor_db.inputs.crs.conversion import convert
from corridor_db.inputs.rasters.tiles import Opener
from corridor_db.inputs.tables.class_names import names_of
from corridor_db.inputs.tables.cost_tables import Classes, key_of
from corridor_db.inputs.vectors.features import Features
from corridor_db.inputs.vectors.projecting import features_on_grid
from corridor_db.notes import collecting
from corridor_db.spec.sources import Barrier, Criterion, Overlay
from corridor_db.spec.study import ModeSpec

_MOST_CLASSES = 60


class CriterionValues(NamedTuple):
    mode: str
    criterion: Criterion
    weight: float
    values: Floats
    """Before the weight: the cost of each working cell, or a multiplier."""


def criteria_in(inputs: Inputs, window: Window) -> Iterator[CriterionValues]:
    for mode in inputs.modes:
        weights = iter(inputs.weights[mode.name].values)
        for criterion in mode.sources:
            values = np.zeros((window.height, window.width))
            # Reading the study has given these notes already.
            with collecting(apart=True, quietly=True):
                for rows, columns, block, _ in inputs.blocks(mode, criterion, window, inputs.kept):
                    values[rows, columns] = block
            yield CriterionValues(mode.name, criterion, 1.0 if criterion.multiply else next(weights), values)


def barriers_in(inputs: Inputs, window: Window) -> list[tuple[Barrier, list[str]]]:
    """List the barriers that cover any of the cells, each with its modes."""
    owners = [*((mode.barriers, [mode.name]) for mode in inputs.modes), (inputs.spec.barriers, list(inputs.spec.names))]
    with collecting(apart=True, quietly=True):
        return [
            (barrier, modes)
            for barriers, modes in owners
            for barrier in barriers
            if inputs.cells_barred_by(barrier, window, inputs.kept).any()
        ]


def inputs_barring(inputs: Inputs, area: shapely.Geometry) -> list[str]:
    """Name the inputs that bar any cell of a box on the map. Only a grid that was read whole has a record of them."""
    if inputs.barrier_layers:
        return layers_barring(inputs.barrier_layers, inputs.grid, area)
    rows, columns = cells_under(inputs.grid, area)
    window = Window(columns.start, rows.start, len(columns), len(rows))
    sources = [each.criterion for each in criteria_in(inputs, window) if np.isinf(each.values).any()]
    return [layer_name(source) for source in (*sources, *(barrier for barrier, _ in barriers_in(inputs, window)))]


def features_under(inputs: Inputs, criterion: Criterion) -> Features:
    """Give a vector criterion's features in grid units, with their classes. They are read once."""
    grid, reach = inputs.grid, max(reach for reach, _ in criterion.rings or [(criterion.buffer, 0)])

    def read() -> Features:
        with collecting(apart=True, quietly=True):
            return features_on_grid(criterion, criterion.attribute, grid, reach / grid.cell_size)

    return inputs.kept.get((criterion.vector, criterion.layer, criterion.where, criterion.attribute, reach), read)


def listed_classes(inputs: Inputs, mode: ModeSpec, number: int) -> dict[str, float]:
    """Give the cost of each class of a criterion. It is empty for a file that is long, or has ranges of classes."""
    if isinstance(classes := mode.sources[number].classes, dict):
        return classes
    if not isinstance(table := inputs.tables.get((mode.name, number)), Classes) or table.ranges:
        return {}
    spelled = {key: cost for key, cost in table.costs.items() if isinstance(key, str)}
    known = set(map(key_of, spelled))
    spelled |= {f"{key:.15g}": cost for key, cost in table.costs.items() if isinstance(key, float) and key not in known}
    return spelled if len(spelled) <= _MOST_CLASSES else {}


def raster_value_at(criterion: Criterion, grid: Grid, point: Point) -> float:
    """Read the class, the value or the slope of the raster's own cell at a point on the map. No data is NaN."""
    with collecting(apart=True, quietly=True), Opener().open(criterion) as raster:
        x, y = convert(grid.crs, raster.crs, *point) if grid.crs and raster.crs else point
        column, row = np.floor(~raster.transform @ (x, y))
        if not (0 <= row < raster.shape[0] and 0 <= column < raster.shape[1]):
            return math.nan
        cell = Window(int(column), int(row), 1, 1)
        return float(
            (reader_of(raster, criterion, grid, [])(cell) if criterion.slope else raster.read(cell, ())).item()
        )


def class_names_of(criterion: Criterion, overlays: Sequence[Overlay]) -> dict[float | str, str]:
    """Find names for a raster's classes: those of a layer of impacts on it, of its table of costs, or its own."""
    tried = [overlay for overlay in overlays if overlay.raster == criterion.raster and criterion.classes]
    if criterion.raster and criterion.classes:
        tried += [Overlay(raster=criterion.raster, names=criterion.table_file)] if criterion.table_file else []
        tried.append(Overlay(raster=criterion.raster, band=criterion.band, names=True))
    for overlay in tried:
        with suppress(InputError), collecting(apart=True, quietly=True):
            if named := names_of(overlay):
                return named
    return {}
