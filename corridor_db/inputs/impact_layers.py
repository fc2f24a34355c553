"""The layers that corridors are measured by, as the shapes of their classes. Each is read once for many corridors."""

import io
import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product
from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio import features
from rasterio.windows import Window, union

from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.sites import simple_parts
from corridor_db.inputs.criteria import reader_of
from corridor_db.inputs.crs.seams import convert_near, period_of
from corridor_db.inputs.rasters import resampling
from corridor_db.inputs.rasters.raster import Raster
from corridor_db.inputs.rasters.tiles import Opener
from corridor_db.inputs.tables.class_names import names_of
from corridor_db.inputs.tables.cost_tables import key_of
from corridor_db.inputs.vectors.projecting import features_on_grid
from corridor_db.notes import warn
from corridor_db.spec.base import optional_crs
from corridor_db.spec.database_tables import is_table
from corridor_db.spec.sources import Criterion, HeightOptions, Overlay

MAX_CLASSES, MAX_FRACTIONS, MAX_STORED_CELLS = 500, 30, 25_000_000
_BLOCK = 64
_USUAL_SLOPES = {"percent": [5.0, 10.0, 15.0, 30.0, 50.0], "degrees": [3.0, 5.0, 10.0, 20.0, 30.0]}
Classed = tuple[str | float, shapely.Geometry]
"""A shape in grid units, after its class."""
_Names = Mapping[str | float, str]


class ImpactLayer:
    """It has either the `shapes` of features, or a `raster` of classes, whose own cells are never resampled."""

    is_stored = False

    def __init__(
        self, overlay: Overlay, names: _Names, grid: Grid, shapes: Sequence[Classed], raster: Raster | None
    ) -> None:
        self.label, self.buffer = overlay.label, overlay.buffer / grid.cell_size
        self._overlay, self._names, self._grid, self.shapes, self.raster = overlay, names, grid, shapes, raster
        self._tree = shapely.STRtree([shape for _, shape in shapes])
        self._blocks: dict[tuple[int, int], list[Classed]] = {}

    def classes_near(self, footprint: shapely.Geometry) -> dict[str | float, list[shapely.Geometry]]:
        """Find each class's shapes on a footprint or within the buffer of it, in grid units."""
        shapes, named = (defaultdict[str | float, list[shapely.Geometry]](list) for _ in range(2))
        near = self._tree.query(footprint, *(("dwithin", self.buffer) if self.buffer else ("intersects",)))
        for value, shape in chain((self.shapes[number] for number in np.sort(near)), self._cells_under(footprint)):
            shapes[value].append(shape)
            # Fractions are seldom classes.
            limit = MAX_CLASSES if isinstance(value, str) or value.is_integer() else MAX_FRACTIONS
            if len(shapes) > limit:
                raise InputError(
                    f"{self._overlay.path} has over {limit} classes under the corridor. "
                    "Group its values with breaks = [...] in a study file, or choose another attribute."
                )
        for value in sorted(shapes, key=lambda value: (isinstance(value, str), value)):
            named[self.name_of(value)] += shapes[value]
        return named

    def lines_near(self, centre: shapely.Geometry, reach: float) -> dict[str | float, list[shapely.Geometry]]:
        """Find each class's lines within so many cells of a centre line."""
        lines = defaultdict[str | float, list[shapely.Geometry]](list)
        for value, shape in (self.shapes[number] for number in np.sort(self._tree.query(centre, "dwithin", reach))):
            if parts := [part for part in simple_parts(shape) if part.geom_type == "LineString"]:
                lines[self.name_of(value)] += parts
        return lines

    def name_of(self, value: str | float) -> str | float:
        return self._names.get(key_of(value)) or _name_of(value, self._overlay)

    def pack(self) -> bytes:
        """Give its part on the grid as plain arrays, for the database. `unpack_impact_layers` reads them."""
        label, raster, cells, placed = self.label, self.raster, np.empty((0, 0)), None
        if raster:
            window = union(
                *(part.window for part in resampling.parts_under(raster, self._grid, resampling.whole(self._grid), 1))
            )
            if window.width * window.height > MAX_STORED_CELLS:
                raise InputError(f"It has over {MAX_STORED_CELLS:,} cells on the grid. Make it coarser.")
            cells = raster.read(window, ())
            placed = (
                raster.crs and raster.crs.to_wkt(),
                list(raster.transform @ Affine.translation(window.col_off, window.row_off)),
            )
        overlay = {"vector": label, "name": label, "buffer": self._overlay.buffer, "breaks": self._overlay.breaks}
        about = json.dumps([overlay, list(self._names.items()), [value for value, _ in self.shapes], placed])
        shapes = np.frombuffer(shapely.GeometryCollection([shape for _, shape in self.shapes]).wkb, np.uint8)
        np.savez_compressed(packed := io.BytesIO(), about=about, shapes=shapes, cells=cells)
        return packed.getvalue()

    def _cells_under(self, footprint: shapely.Geometry) -> Iterator[Classed]:
        if (raster := self.raster) is None:
            return
        shapely.prepare(footprint)
        left, top, right, bottom = np.floor(np.divide(footprint.bounds, _BLOCK)).astype(int) * _BLOCK
        for y, x in product(range(top, bottom + 1, _BLOCK), range(left, right + 1, _BLOCK)):
            if not footprint.intersects(block := shapely.box(x, y, x + _BLOCK, y + _BLOCK)):
                continue
            if (x, y) not in self._blocks:
                parts = resampling.parts_under(raster, self._grid, Window(x, y, _BLOCK, _BLOCK), 1)
                self._blocks[x, y] = [each for window, _ in parts for each in _outlines(raster, window, self._grid)]
            for value, shape in self._blocks[x, y]:
                if footprint.intersects(shape):
                    # Cutting leaves lines where a class only touches the block. They are no lines to cross.
                    pieces = shapely.get_parts(shapely.make_valid(shape).intersection(block))
                    yield from ((value, piece) for piece in pieces if piece.area)


def read_impact_layers(overlays: Iterable[Overlay], grid: Grid) -> Iterator[ImpactLayer]:
    """Yield each layer while its file is open."""
    for overlay in map(_as_raster_if_it_is, overlays):
        if overlay.vector:
            yield ImpactLayer(overlay, names_of(overlay), grid, list(_features_of(overlay, grid)), None)
            continue
        if overlay.slope and not overlay.breaks:
            overlay = overlay.model_copy(update={"breaks": _USUAL_SLOPES[overlay.slope_unit]})
        with Opener().open(overlay) as raster:
            yield ImpactLayer(overlay, names_of(overlay), grid, (), _classes_in(raster, overlay, grid))


def _as_raster_if_it_is(overlay: Overlay) -> Overlay:
    """A flag or an argument names a table without saying what it holds."""
    if overlay.vector and is_table(overlay.vector) and overlay.model_fields_set == {"vector"}:
        from corridor_db.inputs.postgis.rasters import holds_raster

        return Overlay(raster=overlay.vector) if holds_raster(overlay.vector) else overlay
    return overlay


def pack_impact_layer(overlay: Overlay, grid: Grid) -> bytes:
    """A layer that cannot be stored leaves a note in its place, which every result of the stored study then has."""
    try:
        return b"".join(layer.pack() for layer in read_impact_layers([overlay], grid))
    except InputError as error:
        warn(note := f"The layer {overlay.label} is not stored, so a stored study gives no impacts on it. {error}")
        np.savez(packed := io.BytesIO(), note=note)
        return packed.getvalue()


def unpack_impact_layers(stored: Iterable[bytes], grid: Grid) -> Iterator[ImpactLayer]:
    for packed in stored:
        arrays, raster = np.load(io.BytesIO(packed)), None
        if "note" in arrays:
            warn(arrays["note"].item())
            continue
        (overlay, names, values, placed), cells = json.loads(arrays["about"].item()), arrays["cells"]
        if placed:
            header = overlay["name"], optional_crs(placed[0]), Affine(*placed[1][:6]), cells.shape, False, "", (1, 0)
            raster = Raster(*header, partial(_read_cells, cells), dict)
        shapes = shapely.get_parts(shapely.from_wkb(arrays["shapes"].tobytes()))
        layer = ImpactLayer(Overlay(**overlay), dict(names), grid, list(zip(values, shapes, strict=True)), raster)
        layer.is_stored = True
        yield layer


def _read_cells(cells: Any, window: Window, _: object) -> Any:
    return cells[window.toslices()]


def _grouped(values: Any, overlay: Overlay) -> Any:
    return np.where(np.isnan(values), np.nan, np.digitize(values, sorted(overlay.breaks))) if overlay.breaks else values


def _name_of(value: str | float, overlay: Overlay) -> str | float:
    if isinstance(value, str):
        return value
    if not overlay.breaks:
        return int(value) if value.is_integer() else value if math.isfinite(value) else str(value)
    ends = [-math.inf, *sorted(overlay.breaks), math.inf]
    low, high = ends[int(value) : int(value) + 2]
    return (
        f"under {high:g}" if low == -math.inf else f"{low:g} and over" if high == math.inf else f"{low:g} to {high:g}"
    )


def _features_of(overlay: Overlay, grid: Grid) -> Iterator[Classed]:
    buffer = overlay.buffer / grid.cell_size
    shapes, values, _ = features_on_grid(overlay, overlay.attribute, grid, buffer)
    numeric = values.dtype.kind in "fiu"
    if overlay.breaks and not (numeric and overlay.attribute):
        raise InputError(f"breaks group numbers. Name a numeric attribute of {overlay.path}, or leave them out.")
    for value, shape in zip(
        (_grouped(values.astype(float), overlay) if numeric else values).tolist(), shapes, strict=True
    ):
        empty = value is None or (numeric and math.isnan(value))
        yield "(all)" if overlay.attribute is None else "(empty)" if empty else value if numeric else str(value), shape


def _classes_in(raster: Raster, overlay: Overlay, grid: Grid) -> Raster:
    if not resampling.parts_under(raster, grid, resampling.whole(grid)):
        raise InputError(f"{overlay.path} does not overlap the study's grid. Check its CRS.")
    if not overlay.slope:
        return replace(raster, read=lambda window, _: _grouped(raster.read(window, ()), overlay))
    source = Criterion(**{key: getattr(overlay, key) for key in ("slope", "slope_unit", *HeightOptions.model_fields)})
    slopes = reader_of(raster, source, grid, [])
    return replace(raster, read=lambda window, _: _grouped(slopes(window), overlay))


def _outlines(raster: Raster, window: Window, grid: Grid) -> Iterator[Classed]:
    values = raster.read(window, ())
    levels, numbers = np.unique(values, return_inverse=True)
    placed = Affine.translation(window.col_off, window.row_off)
    is_degrees = raster.crs is not None and raster.crs.is_geographic
    # A cell of a world map can be larger than the whole grid, and its sides bend.
    step = min(1, (0.01 if is_degrees else 1000) / math.sqrt(abs(raster.transform.determinant)))

    def to_grid(cells: Any) -> Any:
        x, y = raster.transform @ cells.T
        y = np.clip(y, -period_of(raster.crs) / 4, period_of(raster.crs) / 4) if is_degrees else y
        return np.column_stack(~grid.transform @ convert_near(raster.crs, grid.crs, x, y, middle=grid.middle[0])).round(
            8
        )

    # Before version 2, numpy gives them as one row.
    classes = numbers.reshape(values.shape).astype(np.int32)
    for outline, number in features.shapes(classes, ~np.isnan(values), transform=placed):
        shape = shapely.segmentize(shapely.geometry.shape(outline), step)
        yield float(levels[int(number)]), shapely.transform(shape, to_grid)
