"""Converting coordinates, and how large map units are on the ground."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
from affine import Affine

from corridor_db.arrays import Floats, Point
from corridor_db.errors import InputError

WGS84 = pyproj.CRS(4326)


class CellShape(NamedTuple):
    """A cell on the ground, in metres."""

    width: float
    height: float
    area: float
    is_mirrored: bool
    """Whether a picture of the cells, with the first row at the top, shows the ground with left and right swapped."""

    @property
    def skew(self) -> float:
        """By how many degrees its corners differ from right angles."""
        return math.degrees(math.acos(min(self.area / (self.width * self.height), 1)))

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


def degrees_in_unit(geographic: pyproj.CRS) -> float:
    return round(math.degrees(geographic.axis_info[0].unit_conversion_factor), 12)


def metres_in_unit(crs: pyproj.CRS | None) -> float:
    return crs.axis_info[0].unit_conversion_factor if crs is not None and crs.is_projected else 1


def longitude_latitude(crs: pyproj.CRS, x: Any, y: Any) -> tuple[Any, Any]:
    geographic = crs.geodetic_crs or crs
    if geographic.is_derived:
        # A rotated pole's "longitudes" are none.
        geographic = WGS84
    longitude, latitude = convert(crs, geographic, x, y)
    return longitude * degrees_in_unit(geographic), latitude * degrees_in_unit(geographic)


def bearing_of_up(crs: pyproj.CRS, point: Point) -> float:
    """Where the map's y axis points, in degrees from true north."""
    (x, y), geod = point, crs.get_geod()
    return float(geod.inv(*longitude_latitude(crs, x, y), *longitude_latitude(crs, x, y + 1))[0]) if geod else 0


def cell_shape(crs: pyproj.CRS | None, transform: Affine, column: float, row: float) -> CellShape:
    """The cell at a place. A projection that is true to 1% there, such as UTM, is used without correction."""
    across, down, turn = _nominal_sides(crs, transform)
    nominal = CellShape(across, down, abs(transform.determinant) * metres_in_unit(crs) ** 2, turn < 0)
    if crs is None or crs.get_geod() is None:
        return nominal
    width, height, turn = map(float, _true_sides(crs, transform, column, row, 1))
    true = CellShape(width, height, float(width * height * abs(np.sin(turn))), bool(np.sin(turn) < 0))
    if not true.area > 0:
        raise InputError(
            f"A raster lies outside the world in its CRS, {crs.name}. Name the right CRS with its crs key."
        )
    is_true = np.allclose(true[:3], nominal[:3], rtol=(0.01, 0.01, 0.02), atol=0) and abs(true.skew - nominal.skew) < 2
    return nominal._replace(is_mirrored=true.is_mirrored) if crs.is_projected and is_true else true


def cell_sides(crs: pyproj.CRS | None, transform: Affine, columns: Floats, rows: Floats) -> Floats:
    """For each place: a cell's width and its height in metres, and the cosine of the angle between them.

    As in `cell_shape`, the map's own figures stand if they are true to 1% at all the places.
    """
    across, down, turn = _nominal_sides(crs, transform)
    nominal = np.multiply.outer([across, down, math.cos(turn)], np.ones(columns.shape))
    if crs is None or crs.get_geod() is None:
        return nominal
    width, height, turn = _true_sides(crs, transform, columns, rows, 0.1)
    true = np.array([width, height, np.cos(turn)])
    known = (width > 0) & (height > 0)
    error = np.abs([width / across - 1, height / down - 1, true[2] - nominal[2]])[:, known]
    if not known.any() or (crs.is_projected and error.max() < 0.01):
        return nominal
    # The corners of some maps, and a row on the pole, lie off the globe.
    return np.where(known, true, np.median(true[:, known], axis=1)[:, None, None])


def _nominal_sides(crs: pyproj.CRS | None, placed: Affine) -> tuple[float, float, float]:
    across, down = math.hypot(placed.a, placed.d), math.hypot(placed.b, placed.e)
    turn = math.atan2(-placed.determinant, placed.a * placed.b + placed.d * placed.e)
    return across * metres_in_unit(crs), down * metres_in_unit(crs), turn


def _true_sides(crs: pyproj.CRS, placed: Affine, column: Any, row: Any, step: float) -> tuple[Any, Any, Any]:
    """A cell's width and height, and the clockwise angle from one to the other, measured over `step` cells."""
    geod = crs.get_geod()
    assert geod is not None
    start, *ends = (
        longitude_latitude(crs, *placed @ (column + across, row + down))
        for across, down in ((0, 0), (step, 0), (0, step))
    )
    (first, _, width), (second, _, height) = (geod.inv(*start, *end) for end in ends)
    return width / step, height / step, np.radians(second - first)
