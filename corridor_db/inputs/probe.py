"""Reading a few cells of a study again, to say which input gives them which cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.geometry.barrier_layers import cells_under, layers_barring
from corridor_db.inputs.barriers import layer_name
from corridor_db.inputs.build import Inputs
from corridor_db.notes import collecting
from corridor_db.spec.sources import Barrier, Criterion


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
