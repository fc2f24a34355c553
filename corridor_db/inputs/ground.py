"""How large map units are on the ground."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
from affine import Affine

from corridor_db.errors import InputError


class CellShape(NamedTuple):
    """A cell on the ground, in metres."""

    width: float
    height: float
    area: float

    @property
    def is_square(self) -> bool:
        """Closely enough: equal-area projections of a continent stay within these limits."""
        return abs(self.width / self.height - 1) < 0.03 and self.area > 0.9995 * self.width * self.height


@lru_cache(maxsize=32)
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"There is no way to convert from {source.name} to {target.name}. Check both CRSs.") from None


def convert(source: pyproj.CRS | None, target: pyproj.CRS | None, x: Any, y: Any) -> tuple[Any, Any]:
    """Coordinates in another CRS. Without both CRSs they stay as they are."""
    if source is None or target is None or source is target:
        return x, y
    return _transformer(source, target).transform(x, y)[:2]


def convert_bounds(source: pyproj.CRS | None, target: pyproj.CRS | None, bounds: Any) -> tuple[float, ...]:
    if source is None or target is None or source == target:
        return tuple(bounds)
    return tuple(_transformer(source, target).transform_bounds(*bounds))


def longitude_latitude(crs: pyproj.CRS, x: Any, y: Any) -> tuple[Any, Any]:
    geographic = crs.geodetic_crs or crs
    degrees = math.degrees(geographic.axis_info[0].unit_conversion_factor)
    longitude, latitude = convert(crs, geographic, x, y)
    return longitude * degrees, latitude * degrees


def cell_shape(crs: pyproj.CRS | None, transform: Affine, column: float, row: float) -> CellShape:
    """The cell at a place. A projection that is true to 1% there, such as UTM, is used without correction."""
    metres = crs.axis_info[0].unit_conversion_factor if crs is not None and crs.is_projected else 1
    across, down = math.hypot(transform.a, transform.d) * metres, math.hypot(transform.b, transform.e) * metres
    nominal = CellShape(across, down, abs(transform.determinant) * metres**2)
    if crs is None or (geod := crs.get_geod()) is None:
        return nominal
    x, y = longitude_latitude(crs, *transform @ (column + np.array([0, 1, 0]), row + np.array([0, 0, 1])))
    bearings, _, (width, height) = geod.inv(x[[0, 0]], y[[0, 0]], x[1:], y[1:])
    true = CellShape(float(width), float(height), float(width * height * abs(np.sin(np.radians(np.diff(bearings)[0])))))
    if not true.area > 0:
        raise InputError(f"A raster lies outside the world in its CRS, {crs.name}. Assign it the right CRS.")
    return nominal if crs.is_projected and np.allclose(true, nominal, rtol=(0.01, 0.01, 0.02), atol=0) else true
