"""Choosing the working grid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
from affine import Affine

from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, describe
from corridor_db.inputs.ground import cell_shape, convert_bounds, longitude_latitude
from corridor_db.inputs.raster import Raster
from corridor_db.notes import warn

Bounds = tuple[float, ...]


@dataclass(frozen=True)
class Frame:
    """What a study asks of its grid."""

    crs: pyproj.CRS | None = None
    cell_size: float | None = None
    extent: Bounds | None = None
    extent_crs: pyproj.CRS | None = None

    def __post_init__(self) -> None:
        if self.crs is not None and not self.crs.is_projected:
            raise InputError(
                f"The grid's CRS, {self.crs.name}, is not projected. Name a projected one, or leave it out."
            )
        extent = self.extent
        if extent is not None and not (
            len(extent) == 4 and math.isfinite(sum(extent)) and extent[0] < extent[2] and extent[1] < extent[3]
        ):
            raise InputError(f"The extent {list(extent)} is not a box. Give four numbers: left, bottom, right, top.")


def grid_for_array(frame: Frame, shape: tuple[int, ...]) -> Grid:
    """An array fills the extent. Without one, its lower left corner is at 0,0."""
    rows, columns = shape
    size = frame.cell_size or 1
    if frame.extent is None and frame.crs is not None:
        raise InputError("An array has no place on the map. Give the study the extent that it covers.")
    left, bottom, right, top = frame.extent or (0, 0, columns * size, rows * size)
    dx, dy = ((right - left) / columns, (top - bottom) / rows) if frame.extent else (size, size)
    if abs(dx / dy - 1) > 1e-3:
        raise InputError(f"An array of {rows} × {columns} has no square cells in that extent. Make their shapes agree.")
    return _grid(frame.crs, left, top, dx, dy, columns, rows)


def grid_for(frame: Frame, first: Raster | None) -> Grid:
    """The first raster's own grid where it will do, and else a square one in a projected CRS."""
    if first is None:
        if not (frame.crs and frame.cell_size and frame.extent):
            raise InputError("The study has no raster to take a grid from. Set its CRS, cell size and extent.")
        return _new_grid(frame.crs, convert_bounds(frame.extent_crs, frame.crs, frame.extent), frame.cell_size)

    own, placed = first.crs or frame.crs, first.transform
    x, y = placed @ (np.array([0, 1, 0, 1]) * first.shape[1], np.array([0, 0, 1, 1]) * first.shape[0])
    whole = float(x.min()), float(y.min()), float(x.max()), float(y.max())
    extent_crs = frame.extent_crs or frame.crs or own
    part = _overlap(whole, convert_bounds(extent_crs, own, frame.extent), first.path) if frame.extent else whole
    middle = (part[0] + part[2]) / 2, (part[1] + part[3]) / 2
    cell = cell_shape(own, placed, *(~placed @ middle))

    side = math.sqrt(abs(placed.determinant))
    level = own is None or (
        own.is_projected and cell_shape(own, Affine(side, 0, middle[0], 0, -side, middle[1]), 0, 0).is_square
    )
    crs = frame.crs or (own if level or own is None else _projection_for(own, part))
    square = abs(placed.b) + abs(placed.d) < 1e-9 * side and abs(abs(placed.a / placed.e) - 1) <= 1e-3
    same_size = frame.cell_size is None or math.isclose(frame.cell_size, math.sqrt(cell.area), rel_tol=1e-6)
    if crs == own and square and same_size:
        return _snapped(own, part, whole[0], whole[3], abs(placed.a), abs(placed.e))

    size = frame.cell_size or float(f"{math.sqrt(cell.area):.3g}")
    bounds = convert_bounds(own, crs, part)
    if frame.extent and extent_crs == crs:
        bounds = _overlap(bounds, frame.extent, first.path)
    grid = _new_grid(crs, bounds, size, (whole[0], whole[3]) if crs == own else (0, 0))
    if (frame.crs is None and crs != own) or frame.cell_size is None:
        why = "is in another CRS" if frame.crs and crs != own else "has no square, north-up cells on the ground"
        warn(
            f"{first.path} {why}, so the study uses {grid.columns:,} × {grid.rows:,} cells "
            f"of {size:g} m{f' in {crs.name}' if crs else ''}."
        )
    return grid


def _overlap(whole: Bounds, extent: Bounds, path: str) -> Bounds:
    part = *map(max, whole[:2], extent[:2]), *map(min, whole[2:], extent[2:])
    if not (math.isfinite(sum(extent)) and part[0] < part[2] and part[1] < part[3]):
        raise InputError(
            f"The extent misses {path}, which runs from {describe((whole[0], whole[1]))} to "
            f"{describe((whole[2], whole[3]))}. Give it as left, bottom, right, top, and check its CRS."
        )
    return part


def _projection_for(own: pyproj.CRS, bounds: Bounds) -> pyproj.CRS:
    """The UTM zone, or for an area too large or too polar for one, a projection centred on it."""
    x, y = longitude_latitude(own, np.linspace(bounds[0], bounds[2], 3), np.linspace(bounds[1], bounds[3], 3))
    longitude, latitude = (float(x[1]) + 180) % 360 - 180, float(y[1])
    if abs(x[2] - x[0]) * math.cos(math.radians(latitude)) < 10 and abs(latitude) < 80:
        return pyproj.CRS((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6))
    centred = pyproj.CRS(f"+proj=sterea +lon_0={longitude:.1f} +lat_0={latitude:.1f} +datum=WGS84 +units=m")
    return pyproj.CRS(centred.to_json_dict() | {"name": f"WGS 84 / Stereographic at {longitude:.1f}, {latitude:.1f}"})


def _new_grid(crs: pyproj.CRS | None, bounds: Bounds, metres: float, anchor: Any = (0, 0)) -> Grid:
    if not math.isfinite(sum(bounds)):
        raise InputError("The study's area does not fit in its CRS. Set a smaller extent, or another CRS.")
    unit = cell_shape(crs, Affine(1, 0, (bounds[0] + bounds[2]) / 2, 0, -1, (bounds[1] + bounds[3]) / 2), 0, 0)
    step = metres / math.sqrt(unit.area)
    return _snapped(crs, bounds, anchor[0], anchor[1], step, step)


def _snapped(crs: pyproj.CRS | None, bounds: Bounds, x: float, y: float, dx: float, dy: float) -> Grid:
    """The cells that cover `bounds`, on the lattice that has a corner at x,y."""
    left, top = math.floor((bounds[0] - x) / dx + 1e-6), math.floor((y - bounds[3]) / dy + 1e-6)
    right, bottom = math.ceil((bounds[2] - x) / dx - 1e-6), math.ceil((y - bounds[1]) / dy - 1e-6)
    return _grid(crs, x + left * dx, y - top * dy, dx, dy, max(right - left, 1), max(bottom - top, 1))


def _grid(crs: pyproj.CRS | None, left: float, top: float, dx: float, dy: float, columns: int, rows: int) -> Grid:
    placed = Affine(dx, 0, left, 0, -dy, top)
    size = math.sqrt(cell_shape(crs, placed, columns / 2, rows / 2).area)
    corners = [cell_shape(crs, placed, column, row) for column in (0, columns - 1) for row in (0, rows - 1)]
    if crs is not None and (error := max(abs(side / size - 1) for cell in corners for side in cell[:2])) > 0.02:
        warn(
            f"In {crs.name}, widths and lengths are off by up to {error:.0%} across this grid. "
            "Set a CRS that suits the area, or a smaller extent."
        )
    return Grid(crs, left, top, dx, dy, columns, rows, size)
