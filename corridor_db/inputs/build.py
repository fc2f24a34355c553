"""A study's cost surface, from the description of each mode."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, cast

import numpy as np
import pyproj
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.arrays import Costs, Floats
from corridor_db.errors import InputError
from corridor_db.geometry.barrier_layers import BarrierLayer, add_layer, packed
from corridor_db.geometry.grid import Grid, Surface, name_of
from corridor_db.geometry.lines import Lines
from corridor_db.geometry.partial import PartialCosts, is_read_in_parts
from corridor_db.geometry.terrain import Terrain
from corridor_db.inputs import criteria
from corridor_db.inputs.barrier_gaps import note_closed_gaps
from corridor_db.inputs.barriers import Passable, lay_barrier, layer_name
from corridor_db.inputs.crossings.line_layers import lines_of
from corridor_db.inputs.framing import Frame, grid_for, grid_for_array, upright
from corridor_db.inputs.memory import check_memory
from corridor_db.inputs.parts import Kept
from corridor_db.inputs.places.locator import Given
from corridor_db.inputs.rasters import resampling
from corridor_db.inputs.rasters.raster import Header, Raster, matches
from corridor_db.inputs.rasters.resampling import Block
from corridor_db.inputs.rasters.tiles import Opener
from corridor_db.inputs.rasters.voids import is_sentinel
from corridor_db.inputs.tables.cost_tables import Data, table_of
from corridor_db.inputs.tables.unlisted import Defaults
from corridor_db.inputs.tables.weights import Weights, weights_of
from corridor_db.inputs.terrain.elevation import Heights, heights_of_array, heights_of_raster
from corridor_db.inputs.vector_grid import grid_for_vectors, other_layers_of
from corridor_db.inputs.vectors.features import no_area
from corridor_db.inputs.vectors.vector_files import features_of
from corridor_db.messages import distance_text
from corridor_db.notes import collecting, warn
from corridor_db.progress import Progress, silent
from corridor_db.spec.base import optional_crs
from corridor_db.spec.settings import file_names_in
from corridor_db.spec.sources import Avoid, Barrier, Criterion, Source, short_name
from corridor_db.spec.stamps import Stamps
from corridor_db.spec.study import ModeSpec, StudySpec, TerrainSpec
from corridor_db.spec.units import COST_UNIT_WORDS, METRES_IN, SQUARE_METRES_IN

_MUCH_FINER = 1.25
_Report = Callable[[float], None]


def _note_towers_on(changed: str, remedy: str) -> None:
    warn(
        f"The heights are {changed}, and towers keep their clearance and uplift only on that copy of the ground. On "
        f"rough ground, the elevation model itself can come much closer to a conductor. To check the towers, price the "
        f"line {remedy}."
    )


class Inputs:
    """The inputs of a study, before they are read. If it has a raster, its grid comes from that one's header alone."""

    def __init__(self, spec: StudySpec, stops: tuple[Given, ...] = (), areas: tuple[Avoid, ...] = ()) -> None:
        """A grid that follows the `stops` leaves room to go round the `areas`."""
        self.areas = areas
        self.spec, self.modes, self.stops = spec, spec.modes, stops
        extent = None if spec.extent is None else tuple(spec.extent)
        self.frame = Frame(optional_crs(spec.grid_crs), spec.cell_size, extent, optional_crs(spec.extent_crs))
        self._opener = Opener()
        self.barrier_layers: list[BarrierLayer] = []
        """They are known once the inputs have been read whole."""
        self.tables: dict[tuple[str, int], criteria.Table] = {}
        """Of the criteria that have been read, by their mode and their place in it."""
        self.kept = Kept()
        """For reading parts of the grid."""
        self._notes_of_parts: dict[str, None] = {}
        self.stamps = Stamps.of(file_names_in(spec))
        """The state of the files before any was read."""

    @property
    def follows_stops(self) -> bool:
        """Whether its grid depends on where a route is to go."""
        return self._first is None and not self._arrays and self.frame.extent is None

    @cached_property
    def grid(self) -> Grid:
        if self._first_raster is not None:
            return grid_for(self.frame, self._first_raster)
        if self._arrays:
            return grid_for_array(self.frame, self._arrays[0].shape)
        return grid_for_vectors(self.frame, self.spec, self.stops, self.areas, self.points_crs)

    @cached_property
    def points_crs(self) -> pyproj.CRS | None:
        """The CRS in which points are given by default: the study's, else its first raster's or first layer's."""
        if self.frame.crs is not None or (self._arrays and self._first is None):
            return self.frame.crs
        if self._first_raster is not None:
            return self._first_raster.crs
        if criteria := [criterion for mode in self.modes for criterion in mode.criteria]:
            return next(filter(None, (features_of(criterion, area=no_area).crs for criterion in criteria)), None)
        if not self.follows_stops:
            return None
        layers = (features_of(layer, area=no_area).crs for layer in other_layers_of(self.spec))
        return next(filter(None, chain(layers, (stop.crs for stop in self.stops))), None)

    @cached_property
    def weights(self) -> dict[str, Weights]:
        return {mode.name: weights_of(mode, self._others(mode)) for mode in self.modes}

    @property
    def can_read_in_parts(self) -> bool:
        return not (self._arrays or self.spec.terrain or self.spec.overhead) and is_read_in_parts(
            self.grid.rows, self.grid.columns
        )

    def read(self, progress: Progress) -> Surface:
        passable = Passable()
        costs = self._costs(resampling.whole(self.grid), kept := Kept(), progress, None, passable)
        note_closed_gaps(self.spec, self.grid, kept)
        for note in (note for mode in self.modes if mode.towers for note in mode.towers.assumptions(mode.name)):
            warn(note)
        terrain = Terrain(self._heights(self.spec.terrain), passable.allowed) if self.spec.terrain else None
        surface = Surface(self.grid, costs, terrain, self._lines, passable.spanned)
        self._refuse_if_changed()
        progress("Reading rasters", 1)
        return surface

    def read_costs(self, progress: Progress, weights: Mapping[str, list[float]]) -> Costs:
        """Read the rasters alone, with other weights for each mode's criteria."""
        costs = self._costs(resampling.whole(self.grid), Kept(), progress, weights, Passable())
        self._refuse_if_changed()
        return costs

    def read_in_parts(self) -> Surface:
        """Its costs are read as they are needed. `say_of_parts` then gives the notes on what has been."""
        grid = self.grid

        def fill(rows: slice, columns: slice) -> Costs:
            with collecting(apart=True, quietly=True) as noted:
                costs = self._costs(Window.from_slices(rows, columns), self.kept, silent, None, Passable())
            self._refuse_if_changed()
            self._notes_of_parts.update(dict.fromkeys(noted))
            return costs

        note_closed_gaps(self.spec, grid, self.kept)
        costs = PartialCosts((len(self.modes), grid.rows, grid.columns), self.dtype, fill)
        return Surface(grid, cast(Costs, costs), None, self._lines)

    def say_of_parts(self) -> None:
        for note in list(self._notes_of_parts):
            warn(note)
        for defaults in self.kept.all_of(Defaults):
            defaults.say(in_part=True)

    @cached_property
    def _lines(self) -> Lines | None:
        return lines_of(self.spec.crossings, self.spec.layout, self.grid) if self.spec.crossings else None

    def _refuse_if_changed(self) -> None:
        """What has been read may be a mix of two versions of a file."""
        if name := self.stamps.changed_file():
            raise InputError(f"{name} has changed since the study began to read it. Ask again once it is written.")

    def _costs(
        self, part: Window, kept: Kept, progress: Progress, varied: Mapping[str, list[float]] | None, passable: Passable
    ) -> Costs:
        grid = self.grid
        costs = np.zeros((len(self.modes), part.height, part.width), self.dtype)
        for number, (mode, out) in enumerate(zip(self.modes, costs, strict=True)):

            def report(done: float, number: int = number) -> None:
                progress("Reading rasters", (number + done) / len(costs))

            if mode.array is not None:
                self._copy_array(mode, upright(mode.array, self.frame, grid.crs), out)
                self._record("the barriers in an array", [mode.name], np.isinf(out), is_outlined=False)
                if varied:
                    out *= varied[mode.name][0]
            elif mode.cost is not None:
                level = self._one_block(part, np.full((1, 1), mode.cost))
                out[:] = self._in_working_cells(level, part, mode, None).values * (
                    varied[mode.name][0] if varied else 1
                )
            else:
                weights = varied[mode.name] if varied else self.weights[mode.name].values
                self._combine(mode, weights, part, kept, out, report)
            self._bar(mode, part, kept, out[None], passable)
        self._bar(self.spec, part, kept, costs, passable)
        return costs

    def reread(self, cell_size: float, window: Grid | None, progress: Progress) -> Surface | None:
        """The ground at another cell size, and perhaps on a part of its grid. An array cannot be read again."""
        if self._arrays:
            return None
        changes: dict[str, Any] = {"cell_size": cell_size, "crossings": []}
        if window is not None:
            crs = window.crs and window.crs.to_wkt()
            changes |= {"grid_crs": crs, "extent_crs": crs, "extent": list(window.bounds)}
        inputs = Inputs(self.spec.model_copy(update=changes), self.stops, self.areas)
        check_memory(inputs.spec, inputs.grid, inputs.dtype)
        return inputs.read(progress)

    @cached_property
    def cost_unit(self) -> tuple[str, dict[str, float]]:
        """What the first mode's costs are given for, and for each mode how many of that make a cell of the grid."""
        unit, grid, first = self.modes[0].unit, self.grid, self._first_raster
        if unit != "cell":
            counts = {mode.name: self._units_in_a_cell(mode.model_copy(update={"unit": unit})) for mode in self.modes}
            return COST_UNIT_WORDS[unit], counts
        if first is None or resampling.lattice_of(first, grid) is not None:
            return "a cell", {}
        count = resampling.cells_in_middle_cell(first, grid)
        return f"a cell of {short_name(first.path)}", dict.fromkeys(self.spec.names, count)

    @cached_property
    def _first(self) -> Source | None:
        """The raster that gives the grid. The elevation model does so only where the modes and the keys give none."""
        sources = [source for mode in self.modes for source in mode.sources]
        is_framed = self.frame.extent is not None if self._arrays else bool(sources and self.frame.cell_size)
        elevation = self.spec.terrain.source if self.spec.terrain and not is_framed else None
        return next((source for source in sources if source.vector is None), elevation)

    @cached_property
    def _first_raster(self) -> Header | None:
        if self._first is None:
            return None
        is_terrain = self.spec.terrain is not None and self._first == self.spec.terrain.source
        with self._opener.open(self._first, smooth=is_terrain) as raster:
            return raster.header

    @property
    def _arrays(self) -> list[NDArray[Any]]:
        arrays = [*(mode.array for mode in self.modes), self.spec.terrain.array if self.spec.terrain else None]
        return [array for array in arrays if array is not None]

    def _heights(self, terrain: TerrainSpec) -> Heights:
        for mode in self.modes:
            for rules in mode.profile, mode.slopes:
                for note in rules.assumptions(mode.name) if rules else ():
                    warn(note)
        if terrain.smoothing and self.spec.overhead:
            _note_towers_on("smoothed", "without smoothing")
        if terrain.source is None:
            assert terrain.array is not None
            return heights_of_array(upright(terrain.array, self.frame, self.grid.crs), terrain, self.grid)
        with self._open(terrain.source, smooth=True) as raster:
            if self.spec.overhead and resampling.lattice_of(raster, self.grid) is None:
                _note_towers_on("resampled", "on the model's own grid, or on cells a few times smaller than its")
            return heights_of_raster(raster, terrain, self.grid)

    def _others(self, mode: ModeSpec) -> list[str]:
        return [other.name for other in self.modes if other is not mode]

    @cached_property
    def dtype(self) -> type[np.floating[Any]]:
        """Float32, unless that would round the values of a raster that is used as it is."""
        for mode in self.modes:
            if mode.array is not None and not np.can_cast(mode.array.dtype, np.float32):
                return np.float64
            for criterion in mode.sources:
                if criterion.raster and not criterion.has_table:
                    with self._opener.open(criterion) as raster:
                        if raster.needs_float64:
                            return np.float64
        return np.float32

    def _copy_array(self, mode: ModeSpec, array: NDArray[Any], out: Costs) -> None:
        name = f"The array of {mode.name!r}"
        if array.shape != out.shape:
            raise InputError(f"{name} has the shape {array.shape}, and the grid has {out.shape}. Make them agree.")
        out[:] = np.ma.getdata(array)
        if np.ma.is_masked(array):
            out[np.ma.getmaskarray(array)] = np.inf
        if mode.barrier:
            out[matches(out, mode.barrier)] = np.inf
        if not (out.min() >= 0 and out.max() < 1e30):
            out[np.isnan(out)] = np.inf
            for failed, refuse in (is_sentinel(out), criteria.refuse_sentinel), (out < 0, criteria.refuse_negative):
                if failed.any():
                    row, column = np.unravel_index(failed.argmax(), failed.shape)
                    refuse(name, int(failed.sum()), out[row, column], f"row {row}, column {column}")
        if mode.unit != "cell":
            out *= self._units_in_a_cell(mode)

    def _combine(
        self, mode: ModeSpec, weights: list[float], part: Window, kept: Kept, out: Costs, report: _Report
    ) -> None:
        """The weighted sum, then the multipliers. A barrier in any criterion stays one, even at a weight of 0."""
        ordered = sorted(mode.sources, key=lambda criterion: criterion.multiply)
        for number, criterion in enumerate(ordered):
            barred = np.zeros(out.shape, np.bool_)
            for rows, columns, values, _ in self.blocks(mode, criterion, part, kept):
                barred[rows, columns] = np.isinf(values)
                report((number + rows.start / len(out)) / len(ordered))
                cells = out[rows, columns]
                with np.errstate(invalid="ignore", over="ignore"):
                    cells[:] = cells * values if criterion.multiply else cells + values * weights[number]
                cells[np.isnan(cells)] = np.inf
            self._record(layer_name(criterion), [mode.name], barred, is_outlined=criterion.vector is not None)

    def blocks(self, mode: ModeSpec, criterion: Criterion, part: Window, kept: Kept) -> Iterable[Block]:
        """The criterion on the grid. Unless it is a multiplier, it is in cost for each working cell."""
        grid = self.grid
        key = mode.name, mode.sources.index(criterion)
        read_table = partial(table_of, criterion, mode.name, other_modes=self._others(mode), unit=mode.unit)

        def table_for(data: Data, unit: str) -> criteria.Table:
            self.tables[key] = kept.get((*key, "table"), partial(read_table, data, unit))
            return self.tables[key]

        if criterion.vector:
            priced = partial(criteria.priced_features, criterion, table_for, grid)
            features = kept.get((*key, "features"), priced) if kept is self.kept else priced()
            block = self._one_block(part, criteria.vector_costs(criterion, features, grid, part))
            yield block if criterion.multiply else self._in_working_cells(block, part, mode, None)
            return
        defaults = kept.get((*key, "defaults"), partial(Defaults, criterion))
        with self._open(criterion) as raster:
            as_it_is = criterion.raster and not criterion.has_table
            for block in criteria.raster_costs(raster, criterion, table_for, grid, part, defaults):
                counted_on = raster if as_it_is else None
                yield block if criterion.multiply else self._in_working_cells(block, part, mode, counted_on)
        if kept is not self.kept:
            defaults.say()

    def _one_block(self, part: Window, values: Floats) -> Block:
        return Block(slice(0, part.height), slice(0, part.width), values, resampling.whole(self.grid))

    def _in_working_cells(self, block: Block, part: Window, mode: ModeSpec, counted_on: Raster | None) -> Block:
        """A cost per cell counts the cells of its `counted_on` raster, or else those of the study's first."""
        units: Floats | float = 1.0
        if mode.unit != "cell":
            units = self._units_in_a_cell(mode)
        elif (counted := counted_on or self._first_raster) is not None:
            top, left = block.rows.start + part.row_off, block.columns.start + part.col_off
            own_cells = Window(left, top, block.columns.stop - block.columns.start, block.rows.stop - block.rows.start)
            units = resampling.cells_per_cell(counted, self.grid, block.window, own_cells)
        return block if np.size(units) == 1 and units == 1 else block._replace(values=block.values * units)

    def _units_in_a_cell(self, mode: ModeSpec) -> float:
        lengths = {"km": METRES_IN["km"] * mode.width, "mile": METRES_IN["mi"] * mode.width}
        return self.grid.cell_size**2 / (SQUARE_METRES_IN | lengths)[mode.unit]

    def _bar(self, owner: ModeSpec | StudySpec, part: Window, kept: Kept, out: Costs, passable: Passable) -> None:
        """Lay the barriers of one mode, or those of the study. `out` has a raster for each mode that they bar."""
        modes = [owner] if isinstance(owner, ModeSpec) else owner.modes
        for barrier in owner.barriers:
            barred = self.cells_barred_by(barrier, part, kept)
            if stopped := lay_barrier(barrier, barred, modes, out, passable):
                self._record(layer_name(barrier), stopped, barred, is_outlined=True)

    def cells_barred_by(self, barrier: Barrier, part: Window, kept: Kept) -> NDArray[np.bool_]:
        if barrier.vector:
            shapes = kept.get(id(barrier), partial(criteria.barrier_shapes, barrier, self.grid))
            return criteria.barred_by(barrier, shapes, self.grid, part)
        barred = np.zeros((part.height, part.width), np.bool_)
        with self._open(barrier) as raster:
            for rows, columns, values, _ in criteria.raster_barriers(raster, barrier, self.grid, part):
                barred[rows, columns] = np.isinf(values)
        return barred

    def _record(self, name: str, modes: Sequence[str], barred: NDArray[np.bool_], *, is_outlined: bool) -> None:
        if barred.shape == (self.grid.rows, self.grid.columns) and barred.any():
            add_layer(self.barrier_layers, BarrierLayer(name, tuple(modes), packed(barred), is_outlined))

    @contextmanager
    def _open(self, source: Source, *, smooth: bool = False) -> Iterator[Raster]:
        grid, first = self.grid, self._first_raster
        with self._opener.open(source, smooth=smooth) as raster:
            if raster.crs is None or grid.crs is None:
                crs = self.frame.crs if raster.crs is None and self.frame.crs else grid.crs
                taken = f"is taken to be in {name_of(crs)}" if crs else "its map units count as metres"
                lacking = raster if raster.crs is None or first is None else first
                warn(f"{lacking.path} has no CRS, and {taken}. If that is wrong, set its crs key.")
                # A mirrored CRS is not the grid's.
                raster = raster if crs is grid.crs else replace(raster, crs=crs)
            if first and raster.path != first.path and resampling.lattice_of(raster, grid) is None:
                self._say_resampled(raster, first)
            yield raster

    def _say_resampled(self, raster: Header, first: Header) -> None:
        grid = self.grid
        warn(f"{raster.path} is on another grid, and is resampled onto the study's.")
        if self.frame.cell_size is None and resampling.parts_under(raster, grid, resampling.whole(grid)):
            finer = math.sqrt(resampling.cells_in_middle_cell(raster, grid))
            if finer > _MUCH_FINER:
                coarse, size = (float(f"{metres:.3g}") for metres in (grid.cell_size, grid.cell_size / finer))
                warn(
                    f"The grid has cells of {distance_text(coarse)}, from the first raster, {first.path}. That is "
                    "coarser "
                    f"than the {distance_text(size)} of {raster.path}. To keep its detail, set cell_size to {size:g}."
                )
