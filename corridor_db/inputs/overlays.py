"""Layers that are laid over a corridor: areas to avoid, and classes to measure it by."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pyproj
import shapely
from affine import Affine
from rasterio import features
from rasterio.windows import Window

from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs import align, vectors
from corridor_db.inputs.class_names import names_of
from corridor_db.inputs.coverage import buffered
from corridor_db.inputs.criteria import reader_of
from corridor_db.inputs.projecting import on_grid
from corridor_db.inputs.raster import Raster
from corridor_db.inputs.seams import convert_near, period_of
from corridor_db.inputs.tables import key_of
from corridor_db.inputs.tangles import refuse_tangled_together
from corridor_db.inputs.tiles import Opener
from corridor_db.spec.sources import Avoid, Criterion, HeightOptions, Overlay

MAX_AVOIDED_VERTICES, MAX_CLASSES, MAX_FRACTIONS = 200_000, 500, 30
_BLOCK = 64
_USUAL_SLOPES = {"percent": [5.0, 10.0, 15.0, 30.0, 50.0], "degrees": [3.0, 5.0, 10.0, 20.0, 30.0]}


def area_to_avoid(avoid: Avoid, grid: Grid, crs: pyproj.CRS | None) -> shapely.Geometry:
    """In grid units, and cut off a little way outside the grid."""
    found = vectors.features_to_avoid(avoid, crs)
    buffer, name = avoid.buffer / grid.cell_size, avoid.vector or "An area to avoid"
    shapes = on_grid(found, grid, name, buffer).shapes
    refuse_tangled_together(shapes, name)
    area = shapely.union_all(buffered(shapes, buffer))
    area = area.intersection(shapely.box(-1, -1, grid.columns + 1, grid.rows + 1))
    if shapely.get_num_coordinates(area) > MAX_AVOIDED_VERTICES:
        raise InputError(
            f"{name} has over {MAX_AVOIDED_VERTICES:,} vertices on the grid. Simplify it, or make it a barrier."
        )
    return area


def classes_near(
    overlay: Overlay, grid: Grid, footprint: shapely.Geometry
) -> dict[str | float, list[shapely.Geometry]]:
    """Each class's shapes on a footprint or within the overlay's buffer of it, in grid units."""
    if overlay.slope and not overlay.breaks:
        overlay = overlay.model_copy(update={"breaks": _USUAL_SLOPES[overlay.slope_unit]})
    shapes: dict[str | float, list[shapely.Geometry]] = defaultdict(list)
    shapely.prepare(footprint)
    for value, shape in (_vector_shapes if overlay.vector else _raster_shapes)(overlay, grid, footprint):
        shapes[value].append(shape)
        # Fractions are seldom classes.
        limit = MAX_CLASSES if isinstance(value, str) or value.is_integer() else MAX_FRACTIONS
        if len(shapes) > limit:
            raise InputError(
                f"{overlay.path} has over {limit} classes under the corridor. "
                "Group its values with breaks = [...] in a study file, or choose another attribute."
            )
    names, named = names_of(overlay), defaultdict[str | float, list[shapely.Geometry]](list)
    for value in sorted(shapes, key=lambda value: (isinstance(value, str), value)):
        named[names.get(key_of(value)) or _name_of(value, overlay)] += shapes[value]
    return named


def _grouped(values: Any, overlay: Overlay) -> Any:
    return np.where(np.isnan(values), np.nan, np.digitize(values, sorted(overlay.breaks))) if overlay.breaks else values


def _name_of(value: str | float, overlay: Overlay) -> str | float:
    if isinstance(value, str):
        return value
    if not overlay.breaks:
        return int(value) if value.is_integer() else value
    ends = [-math.inf, *sorted(overlay.breaks), math.inf]
    low, high = ends[int(value) : int(value) + 2]
    return (
        f"under {high:g}" if low == -math.inf else f"{low:g} and over" if high == math.inf else f"{low:g} to {high:g}"
    )


def _vector_shapes(
    overlay: Overlay, grid: Grid, footprint: shapely.Geometry
) -> Iterator[tuple[str | float, shapely.Geometry]]:
    found = vectors.features_of(overlay, overlay.attribute)
    buffer = overlay.buffer / grid.cell_size
    shapes, values, _ = on_grid(found, grid, overlay.path, buffer)
    numeric = values.dtype.kind in "fiu"
    if overlay.breaks and not (numeric and overlay.attribute):
        raise InputError(f"breaks group numbers. Name a numeric attribute of {overlay.path}, or leave them out.")
    near = shapely.dwithin(footprint, shapes, buffer) if buffer else shapely.intersects(footprint, shapes)
    for value, shape in zip(
        (_grouped(values.astype(float), overlay) if numeric else values)[near].tolist(), shapes[near], strict=True
    ):
        empty = value is None or (numeric and math.isnan(value))
        yield "(all)" if overlay.attribute is None else "(empty)" if empty else value if numeric else str(value), shape


def _raster_shapes(
    overlay: Overlay, grid: Grid, footprint: shapely.Geometry
) -> Iterator[tuple[float, shapely.Geometry]]:
    """The raster's own cells, so that no class is resampled."""
    with Opener().open(overlay) as opened:
        raster = opened
        if not align.parts_under(raster, grid, align.whole(grid)):
            raise InputError(f"{overlay.path} does not overlap the study's grid. Check its CRS.")

        if overlay.slope:
            source = Criterion(
                **{key: getattr(overlay, key) for key in ("slope", "slope_unit", *HeightOptions.model_fields)}
            )
            slopes = reader_of(raster, source, grid, [])
            raster = replace(raster, read=lambda window, _: slopes(window))
        left, top, right, bottom = np.floor(footprint.bounds).astype(int)
        for y, x in product(range(top, bottom + 1, _BLOCK), range(left, right + 1, _BLOCK)):
            block = shapely.box(x, y, x + _BLOCK, y + _BLOCK)
            if not footprint.intersects(block):
                continue
            for window, _ in align.parts_under(raster, grid, Window(x, y, _BLOCK, _BLOCK), 1):
                for value, shape in _outlines(raster, window, overlay, grid):
                    if footprint.intersects(shape):
                        # Cutting leaves lines where a class only touches the block. They are no lines to cross.
                        parts = shapely.get_parts(shapely.make_valid(shape).intersection(block))
                        yield from ((value, part) for part in parts if part.area)


def _outlines(raster: Raster, window: Window, overlay: Overlay, grid: Grid) -> Iterator[tuple[float, shapely.Geometry]]:
    values = _grouped(raster.read(window, ()), overlay)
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

    for outline, number in features.shapes(numbers.astype(np.int32), ~np.isnan(values), transform=placed):
        shape = shapely.segmentize(shapely.geometry.shape(outline), step)
        yield float(levels[int(number)]), shapely.transform(shape, to_grid)
