"""Where a DXF drawing lies on the map: by the GEODATA that AutoCAD saves, or by the properties that we write."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyproj
from ezdxf.entities.geodata import GeoData
from ezdxf.lldxf.const import InvalidGeoDataException

from corridor_db.geometry.kit import Polyline
from corridor_db.inputs.cad.drawn import Drawn, crs_in
from corridor_db.inputs.crs.conversion import WGS84, bearing_of_up, convert, metres_in_unit
from corridor_db.notes import warn


def place_drawing(drawing: Any, vertices: Polyline, metres: float | None, path: str) -> Drawn:
    """`metres` is the size of the unit that the drawing names."""
    # Anyone who has moved one of our drawings to another CRS has given it a GEODATA, so that goes first.
    if (geodata := drawing.modelspace().get_geodata()) is not None:
        if (crs := _crs_of(geodata)) is not None:
            if geodata.dxf.coordinate_type == GeoData.PROJECTED_GRID or not crs.is_projected:
                return Drawn(vertices, crs, metres)
            if geodata.dxf.coordinate_type in (GeoData.LOCAL_GRID, GeoData.GEOGRAPHIC):
                return Drawn(_from_local(vertices, geodata.dxf, crs), crs, None)
        if geodata.coordinate_system_definition.strip():
            warn(f"{path} has a GEODATA object with no EPSG code or no way to place the drawing. It is not used.")
    text = "".join(value for name, value in drawing.header.custom_vars if name.startswith("CRS "))
    return Drawn(vertices, crs_in(text), metres)


def _crs_of(geodata: Any) -> pyproj.CRS | None:
    """Its definition is MapGuide's XML, or in older drawings WKT."""
    text = geodata.coordinate_system_definition.strip()
    if not text.startswith("<"):
        return crs_in(text) if re.search(r"\[|^EPSG:", text) else None
    with suppress(InvalidGeoDataException):
        if "<!ENTITY" not in text:
            return crs_in(f"EPSG:{geodata.get_crs()[0]}")
    return None


def _from_local(vertices: Polyline, geodata: Any, crs: pyproj.CRS) -> Polyline:
    """A drawing in its own coordinates has a design point that lies on a reference point, and a way that is north."""
    reference, north = (geodata.reference_point.x, geodata.reference_point.y), complex(*geodata.north_direction.vec2)
    turn = 1j * abs(north) / north
    if geodata.coordinate_type == GeoData.GEOGRAPHIC:
        # The reference is a longitude and a latitude, and the north is true north.
        reference = convert(crs.geodetic_crs or WGS84, crs, *reference)
        turn *= np.exp(1j * np.radians(bearing_of_up(crs, reference)))
    scale = geodata.horizontal_unit_scale / metres_in_unit(crs)
    # Programs say "foot" for either foot.
    scale = 1 if abs(scale - 1) < 1e-5 else scale
    scale *= geodata.user_scale_factor if geodata.scale_estimation_method == GeoData.USER_SCALE else 1
    points = complex(*reference) + scale * turn * (vertices @ (1, 1j) - complex(*geodata.design_point.vec2))
    return np.column_stack([points.real, points.imag])
