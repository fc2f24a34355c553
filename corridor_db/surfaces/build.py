"""A study's cost surface, from the description of each mode."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.errors import InputError, warn
from corridor_db.progress import Progress
from corridor_db.search import memory
from corridor_db.search.graph import Costs, Floats
from corridor_db.surfaces import align, criteria
from corridor_db.surfaces.align import Block
from corridor_db.surfaces.framing import Frame, grid_for, grid_for_array
from corridor_db.surfaces.grid import Grid, Surface
from corridor_db.surfaces.raster import Raster, is_sentinel, matches, open_raster
from corridor_db.surfaces.spec import Barrier, Costing, Criterion, Source
from corridor_db.surfaces.tables import table_of
from corridor_db.surfaces.weights import Weights, weights_of


@dataclass(frozen=True, eq=False)
class Layer:
    """What makes one mode's cost raster: criteria, or else an array."""

    name: str
    width: float
    costing: Costing
    array: NDArray[Any] | None = None
    array_barriers: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Plan:
    """A surface that is not read yet. Its grid comes from the files' headers alone."""

    layers: Sequence[Layer]
    barriers: Sequence[Barrier]
    frame: Frame

    @cached_property
    def grid(self) -> Grid:
        if self._first is None:
            arrays = [layer.array for layer in self.layers if layer.array is not None]
            return grid_for_array(self.frame, arrays[0].shape) if arrays else grid_for(self.frame, None)
        with open_raster(self._first.path, self._first.band) as raster:
            return grid_for(self.frame, raster)

    @cached_property
    def points_crs(self) -> pyproj.CRS | None:
        """The CRS in which points are given by default: the study's if it sets one, else the first raster's."""
        if self.frame.crs is not None or self._first is None:
            return self.frame.crs
        with open_raster(self._first.path, self._first.band) as raster:
            return raster.crs

    @cached_property
    def weights(self) -> dict[str, Weights]:
        return {layer.name: weights_of(layer.costing, layer.name) for layer in self.layers}

    def check_memory(self, headings: int) -> None:
        grid = self.grid

        def needs(shrink: float) -> int:
            rows, columns = math.ceil(grid.rows / shrink), math.ceil(grid.columns / shrink)
            return memory.search_bytes(rows, columns, len(self.layers) * np.dtype(self._dtype).itemsize, headings)

        free, shrink = memory.available(), 1.0
        while needs(shrink) > free and shrink < max(grid.rows, grid.columns):
            shrink *= 1.05
        across, down = (math.floor(cells / shrink) * grid.cell_size / 1000 for cells in (grid.columns, grid.rows))
        memory.require(
            needs(1),
            f"A study of {grid.columns:,} × {grid.rows:,} cells",
            f"It would fit with --cell-size {math.ceil(grid.cell_size * shrink * 100) / 100:g}, "
            f"or with an --extent of about {across:,.3g} km by {down:,.3g} km.",
        )

    def read(self, progress: Progress, varied: Mapping[str, list[float]] | None = None) -> Surface:
        grid = self.grid
        costs = np.zeros((len(self.layers), grid.rows, grid.columns), self._dtype)
        for number, (layer, out) in enumerate(zip(self.layers, costs, strict=True)):

            def report(done: float, number: int = number) -> None:
                progress("Reading rasters", (number + done) / len(costs))

            if layer.array is not None:
                self._copy_array(layer, layer.array, out)
                if varied:
                    out *= varied[layer.name][0]
            else:
                self._combine(layer, varied[layer.name] if varied else self.weights[layer.name].values, out, report)
            self._bar(layer.costing.barriers, out)
        if self.barriers:
            barred = np.zeros(costs.shape[1:], costs.dtype)
            self._bar(self.barriers, barred)
            costs += barred
        progress("Reading rasters", 1)
        return Surface(grid, costs)

    @cached_property
    def _first(self) -> Source | None:
        return next((c for layer in self.layers for c in layer.costing.criteria if c.vector is None), None)

    @cached_property
    def _dtype(self) -> type[np.floating[Any]]:
        """Float32, unless that would round the values of a raster that is used as it is."""
        for layer in self.layers:
            if layer.array is not None and not np.can_cast(layer.array.dtype, np.float32):
                return np.float64
            for criterion in layer.costing.criteria:
                if criterion.raster and not criterion.has_table:
                    with open_raster(criterion.raster, criterion.band) as raster:
                        if raster.needs_float64:
                            return np.float64
        return np.float32

    def _copy_array(self, layer: Layer, array: NDArray[Any], out: Costs) -> None:
        name = f"The array of {layer.name!r}"
        if array.shape != out.shape:
            raise InputError(f"{name} has the shape {array.shape}, and the grid has {out.shape}. Make them agree.")
        out[:] = np.ma.getdata(array)
        if np.ma.is_masked(array):
            out[np.ma.getmaskarray(array)] = np.inf
        if layer.array_barriers:
            out[matches(out, layer.array_barriers)] = np.inf
        if not (out.min() >= 0 and out.max() < 1e30):
            out[np.isnan(out)] = np.inf
            for failed, refuse in (is_sentinel(out), criteria.refuse_sentinel), (out < 0, criteria.refuse_negative):
                if failed.any():
                    row, column = np.unravel_index(failed.argmax(), failed.shape)
                    refuse(name, int(failed.sum()), out[row, column], f"row {row}, column {column}")
        if layer.costing.unit != "cell":
            out *= self._units_in_a_cell(layer)

    def _combine(self, layer: Layer, weights: list[float], out: Costs, report: Callable[[float], None]) -> None:
        """The weighted sum, then the multipliers. A barrier in any criterion stays one, even at a weight of 0."""
        ordered = sorted(layer.costing.criteria, key=lambda criterion: criterion.multiply)
        for number, criterion in enumerate(ordered):
            for rows, columns, values in self._blocks(layer, criterion):
                report((number + rows.start / len(out)) / len(ordered))
                part = out[rows, columns]
                with np.errstate(invalid="ignore", over="ignore"):
                    part[:] = part * values if criterion.multiply else part + values * weights[number]
                part[np.isnan(part)] = np.inf

    def _blocks(self, layer: Layer, criterion: Criterion) -> Iterable[Block]:
        """The criterion on the grid. Unless it is a multiplier, it is in cost for each working cell."""
        grid, table = self.grid, table_of(criterion, layer.name)
        if criterion.vector:
            whole = Block(slice(0, grid.rows), slice(0, grid.columns), criteria.vector_costs(criterion, table, grid))
            yield self._in_working_cells(whole, layer, criterion, None)
            return
        with self._open(criterion) as raster:
            for block in criteria.raster_costs(raster, criterion, table, grid):
                as_it_is = criterion.raster and table is None
                yield self._in_working_cells(block, layer, criterion, raster if as_it_is else None)

    def _in_working_cells(self, block: Block, layer: Layer, criterion: Criterion, own: Raster | None) -> Block:
        """A cost per cell counts the cells of its `own` raster, or else those of the study's first."""
        if criterion.multiply:
            return block
        window = Window.from_slices(block.rows, block.columns)
        units: Floats | float = 1.0
        if layer.costing.unit != "cell":
            units = self._units_in_a_cell(layer)
        elif own is not None:
            units = align.cells_per_cell(own, self.grid, window)
        elif self._first is not None:
            with open_raster(self._first.path, self._first.band) as first:
                units = align.cells_per_cell(first, self.grid, window)
        return block._replace(values=block.values * units)

    def _units_in_a_cell(self, layer: Layer) -> float:
        return self.grid.cell_size**2 / {"m2": 1, "ha": 10_000, "km": 1000 * layer.width}[layer.costing.unit]

    def _bar(self, barriers: Sequence[Barrier], out: Costs) -> None:
        for barrier in barriers:
            if barrier.vector:
                criteria.burn_barrier(barrier, self.grid, out)
                continue
            with self._open(barrier) as raster:
                for rows, columns, values in criteria.raster_barriers(raster, barrier, self.grid):
                    out[rows, columns] += values

    @contextmanager
    def _open(self, source: Source) -> Iterator[Raster]:
        with open_raster(source.path, source.band) as raster:
            if raster.crs is None or self.grid.crs is None:
                taken = f"is taken to be in {self.grid.crs.name}" if self.grid.crs else "its map units count as metres"
                lacking = source.path if raster.crs is None or self._first is None else self._first.path
                warn(f"{lacking} has no CRS, and {taken}.")
            if self._first and source.path != self._first.path and align.lattice_of(raster, self.grid) is None:
                warn(f"{source.path} is on another grid, and is resampled onto the study's.")
            yield raster
