"""Choosing the working grid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
from affine import Affine
from numpy.typing import NDArray

from corridor_db.arrays import Bounds, Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, describe, name_of
from corridor_db.inputs.crs.conversion import cell_shape, convert
from corridor_db.inputs.crs.projections import flaw_of, is_mirrored, middle_of, projection_for, unmirrored
from corridor_db.inputs.crs.seams import convert_bounds, nearest_to, period_of
from corridor_db.inputs.rasters.raster import Header
from corridor_db.messages import distance_text
from corridor_db.notes import warn


@dataclass(frozen=True)
class Frame:
    """What a study asks of its grid."""

    crs: pyproj.CRS | None = None
    cell_size: float | None = None
    extent: tuple[float, ...] | None = None
    extent_crs: pyproj.CRS | None = None

    def __post_init__(self) -> None:
        if self.crs is not None and not self.crs.is_projected:
            raise InputError(
                f"The grid's CRS, {self.crs.name}, is not projected. Name a projected one, or leave it out."
            )

    def box(self, crs: pyproj.CRS | None) -> Bounds:
        """The extent, which is in `crs`. One from 179 to -179 degrees runs on to 181."""
        assert self.extent is not None
        left, bottom, right, top = self.extent
        if 0 < right + period_of(crs) - left < period_of(crs) / 2:
            right += period_of(crs)
        if not (math.isfinite(sum(self.extent)) and left < right and bottom < top):
            raise InputError(
                f"The extent {list(self.extent)} is not a box. Give four numbers: left, bottom, right, top."
            )
        return left, bottom, right, top

    def crs_for(self, source: pyproj.CRS | None, area: Bounds) -> pyproj.CRS | None:
        """The CRS to work in, for an area that is given in its `source`."""
        if self.crs is None:
            return source if source is None or not flaw_of(source, area) else projection_for(source, area)
        area = convert_bounds(source, self.crs, area)
        if not (math.isfinite(sum(area)) and is_mirrored(self.crs, middle_of(area))):
            return self.crs
        crs = projection_for(self.crs, area)
        warn(f"{name_of(self.crs)} mirrors left and right, so the grid and the results are in {crs.name}.")
        return crs


def grid_for_array(frame: Frame, shape: tuple[int, ...]) -> Grid:
    """An array fills the extent. Without one, its lower left corner is at 0,0."""
    rows, columns = shape
    size = frame.cell_size or 1
    if frame.extent is None and frame.crs is not None:
        raise InputError("An array has no place on the map. Give the study the extent that it covers.")
    left, bottom, right, top = area = frame.box(frame.crs) if frame.extent else (0, 0, columns * size, rows * size)
    dx, dy = ((right - left) / columns, (top - bottom) / rows) if frame.extent else (size, size)
    if abs(dx / dy - 1) > 1e-3:
        raise InputError(f"An array of {rows} × {columns} has no square cells in that extent. Make their shapes agree.")
    if (crs := frame.crs_for(frame.crs, area)) is not frame.crs:
        left, bottom, right, top = convert_bounds(frame.crs, crs, area)
        rows, columns = upright(np.broadcast_to(0, shape), frame, crs).shape
        dx, dy = (right - left) / columns, (top - bottom) / rows
    grid = _grid(crs, left, top, dx, dy, columns, rows)
    if frame.cell_size and not math.isclose(frame.cell_size, grid.cell_size, rel_tol=0.01):
        warn(
            f"An array fills the extent with cells of {distance_text(grid.cell_size)}, so cell_size does nothing. "
            "Resample it."
        )
    return grid


def upright(array: NDArray[Any], frame: Frame, crs: pyproj.CRS | None) -> NDArray[Any]:
    """An array that fills the extent, as it lies in the grid's `crs`. That differs if the frame's is mirrored."""
    if crs is frame.crs or frame.crs is None:
        return array
    left, _, _, top = area = frame.box(frame.crs)
    if unmirrored(frame.crs, middle_of(area)) is None:
        raise InputError(f"An array cannot lie in {name_of(frame.crs)}, which is mirrored. Save it as a GeoTIFF.")
    x, y = convert(frame.crs, crs, left + np.array([0, 1, 0]), top - np.array([0, 0, 1]))
    (x_across, x_down), (y_across, y_down) = np.rint([x[1:] - x[0], y[0] - y[1:]]).astype(int)
    return array[::y_down, ::x_across] if x_across else array.T[::y_across, ::x_down]


def grid_for(frame: Frame, first: Header) -> Grid:
    """The first raster's own grid where it will do, and else a square one in a projected CRS."""
    source, placed = first.crs or frame.crs, first.transform
    x, y = placed @ (np.array([0, 1, 0, 1]) * first.shape[1], np.array([0, 0, 1, 1]) * first.shape[0])
    part = whole = float(x.min()), float(y.min()), float(x.max()), float(y.max())
    extent_crs = frame.extent_crs or frame.crs or source
    if frame.extent:
        part = _overlap(whole, convert_bounds(extent_crs, source, frame.box(extent_crs)), source, first.path)
    cell = cell_shape(source, placed, *(~placed @ middle_of(part)))
    crs = frame.crs_for(source, part)

    side = math.sqrt(abs(placed.determinant))
    square = abs(placed.b) + abs(placed.d) < 1e-9 * side and abs(abs(placed.a / placed.e) - 1) <= 1e-3
    same_size = frame.cell_size is None or math.isclose(frame.cell_size, math.sqrt(cell.area), rel_tol=1e-6)
    if crs == source and square and same_size:
        return _snapped(source, part, (whole[0], whole[3]), abs(placed.a), abs(placed.e))

    size = frame.cell_size or float(f"{math.sqrt(cell.area):.3g}")
    bounds = convert_bounds(source, crs, part)
    if frame.extent and extent_crs == crs:
        bounds = _overlap(bounds, frame.box(crs), crs, first.path)
    if square and same_size and source is not None and crs == unmirrored(source, middle_of(part)):
        # The same cells, with their rows and columns in another order.
        grid = _snapped(crs, bounds, convert(source, crs, whole[0], whole[3]), side, side)
    else:
        grid = grid_over(crs, bounds, size, (whole[0], whole[3]) if crs == source else (0, 0))
    if (frame.crs is None and crs != source) or frame.cell_size is None:
        why = "has no square, north-up cells on the ground"
        if source is not None and crs != source and (frame.crs or source.is_projected):
            why = "is in another CRS" if frame.crs else f"is in {name_of(source)}, which {flaw_of(source, part)}"
        warn(
            f"{first.path} {why}, so the study uses {grid.columns:,} × {grid.rows:,} cells "
            f"of {distance_text(size)}{f' in {crs.name}' if crs else ''}."
        )
    return grid


def grid_over(crs: pyproj.CRS | None, bounds: Bounds, metres: float, corner: Point = (0, 0)) -> Grid:
    if not math.isfinite(sum(bounds)):
        raise InputError("The study's area does not fit in its CRS. Set a smaller extent, or another CRS.")
    step = metres / metres_at(crs, middle_of(bounds))
    return _snapped(crs, bounds, corner, step, step)


def metres_at(crs: pyproj.CRS | None, point: Point) -> float:
    """The length of a map unit on the ground."""
    return math.sqrt(cell_shape(crs, Affine(1, 0, point[0], 0, -1, point[1]), 0, 0).area)


def _overlap(whole: Bounds, extent: Bounds, crs: pyproj.CRS | None, path: str) -> Bounds:
    period, left, right = period_of(crs), whole[0], whole[2]
    if math.isfinite(sum(extent)):
        shift = nearest_to(middle_of(whole)[0], middle_of(extent)[0], period) - middle_of(extent)[0]
        if period and right - left > period * (1 - 1e-6):
            # A map of the whole world goes on at its other edge.
            left, right = extent[0] + shift, extent[2] + shift
        elif not (period and extent[2] - extent[0] > period * (1 - 1e-6)):
            left, right = max(left, extent[0] + shift), min(right, extent[2] + shift)
    bottom, top = max(whole[1], extent[1]), min(whole[3], extent[3])
    if not (math.isfinite(sum(extent)) and left < right and bottom < top):
        raise InputError(
            f"The extent misses {path}, which runs from {describe((whole[0], whole[1]))} to "
            f"{describe((whole[2], whole[3]))}. Give it as left, bottom, right, top, and check its CRS."
        )
    return float(left), bottom, float(right), top


def _snapped(crs: pyproj.CRS | None, bounds: Bounds, corner: Point, dx: float, dy: float) -> Grid:
    """The cells that cover `bounds`, on the lattice that has that corner."""
    x, y = corner
    left, top = math.floor((bounds[0] - x) / dx + 1e-6), math.floor((y - bounds[3]) / dy + 1e-6)
    right, bottom = math.ceil((bounds[2] - x) / dx - 1e-6), math.ceil((y - bounds[1]) / dy - 1e-6)
    return _grid(crs, x + left * dx, y - top * dy, dx, dy, max(right - left, 1), max(bottom - top, 1))


def _grid(crs: pyproj.CRS | None, left: float, top: float, dx: float, dy: float, columns: int, rows: int) -> Grid:
    placed = Affine(dx, 0, left, 0, -dy, top)
    size = math.sqrt(cell_shape(crs, placed, columns / 2, rows / 2).area)
    corners = [cell_shape(crs, placed, column, row) for column in (0, columns - 1) for row in (0, rows - 1)]
    # Shear stretches one diagonal, and shrinks the other.
    error = max(
        max(abs(cell.width / size - 1), abs(cell.height / size - 1), math.sin(math.radians(cell.skew)) / 2)
        for cell in corners
    )
    if crs is not None and error > 0.02:
        warn(
            f"In {name_of(crs)}, widths and lengths are off by up to {error:.0%} across this grid. "
            "Set a CRS that suits the area, or a smaller extent."
        )
    return Grid(crs, left, top, dx, dy, columns, rows, size)
