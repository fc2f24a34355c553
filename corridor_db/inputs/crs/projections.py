"""Whether a CRS will do to route in, and which to take if not."""

import math
import re
import warnings

import numpy as np
import pyproj
from affine import Affine
from pyproj.crs import ProjectedCRS

from corridor_db.arrays import Bounds, Point
from corridor_db.errors import InputError
from corridor_db.inputs.crs.conversion import WGS84, CellShape, cell_shape, convert, metres_in_unit
from corridor_db.inputs.crs.seams import convert_bounds, nearest_to

_POLAR_NORTH, _POLAR_SOUTH = 5041, 5042


def middle_of(area: Bounds) -> Point:
    return (area[0] + area[2]) / 2, (area[1] + area[3]) / 2


def is_mirrored(crs: pyproj.CRS, point: Point) -> bool:
    return _unit_square(crs, point).is_mirrored


def is_true_at(crs: pyproj.CRS, point: Point) -> bool:
    """Whether lengths on its map are those on the ground there, to 1%, and left is left."""
    if not (crs.is_projected and math.isfinite(sum(point))):
        return False
    square = _unit_square(crs, point)
    return not square.is_mirrored and square.is_square and np.allclose(square[:2], metres_in_unit(crs), rtol=0.01)


def flaw_of(crs: pyproj.CRS, area: Bounds) -> str:
    """What keeps a square on its map from being one on the ground, as the rest of a sentence. It may be nothing."""
    if not crs.is_projected:
        return "is not projected"
    square = _unit_square(crs, middle_of(area))
    if square.is_mirrored:
        return "mirrors left and right"
    if square.is_square:
        return ""
    if square.skew > 1.5:
        return f"distorts right angles there by {square.skew:.0f}°"
    return f"distorts the ground there by {max(square[:2]) / min(square[:2]) - 1:.0%} in one direction"


def unmirrored(crs: pyproj.CRS, point: Point) -> pyproj.CRS | None:
    """Of a mirrored CRS, the same projection with x to the east and y to the north, if there is one."""
    if not crs.is_projected or not is_mirrored(crs, point):
        return None
    with warnings.catch_warnings(action="ignore"):
        plain = pyproj.CRS(re.sub(r"\+axis=\w+|\+czech", "", crs.to_proj4()))
    plain = plain.source_crs if plain.is_bound and plain.source_crs else plain
    name = f"{crs.name} East North"
    twin = pyproj.CRS(
        ProjectedCRS(plain.coordinate_operation, name, plain.coordinate_system, crs.geodetic_crs).to_wkt()
    )
    if flaw_of(twin, convert(crs, twin, *point) * 2):
        return None
    return pyproj.CRS(code) if (code := twin.to_epsg()) else twin


def projection_for(source: pyproj.CRS, area: Bounds) -> pyproj.CRS:
    """The UTM zone, or for an area too large or too polar for one, a projection centred on it."""
    if (twin := unmirrored(source, middle_of(area))) is not None:
        return twin
    west, south, east, north = convert_bounds(source, WGS84, area)
    if east - west >= 180 and (south > 0 or north < 0):
        return pyproj.CRS(_POLAR_NORTH if south > 0 else _POLAR_SOUTH)
    if not east - west < 270:
        raise InputError(
            "The study's area goes round most of the world, which no flat grid holds. Set an extent, or list a local "
            "raster first, since the first one sets the area."
        )
    x, y = convert(source, WGS84, np.linspace(area[0], area[2], 3), np.linspace(area[1], area[3], 3))
    longitude, latitude = (float(x[1]) + 180) % 360 - 180, float(y[1])
    if np.ptp(nearest_to(longitude, x, 360)) * math.cos(math.radians(latitude)) < 10 and abs(latitude) < 80:
        return pyproj.CRS((32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6))
    centred = pyproj.CRS(f"+proj=sterea +lon_0={longitude:.1f} +lat_0={latitude:.1f} +datum=WGS84 +units=m")
    return pyproj.CRS(centred.to_json_dict() | {"name": f"WGS 84 / Stereographic at {longitude:.1f}, {latitude:.1f}"})


def _unit_square(crs: pyproj.CRS, point: Point) -> CellShape:
    return cell_shape(crs, Affine(1, 0, point[0], 0, -1, point[1]), 0, 0)
