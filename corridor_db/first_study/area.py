"""The ground that a first study covers, and its grid."""

import math
from typing import NamedTuple, Self

import numpy as np
import pyproj

from corridor_db.arrays import Bounds, Floats, Point
from corridor_db.errors import InputError
from corridor_db.inputs.crs.conversion import WGS84, convert
from corridor_db.inputs.crs.seams import convert_near, nearest_to

Ends = tuple[Point, Point]
"""Longitude and latitude of the origin, and of the destination."""

# In metres.
_NEAREST, _FURTHEST = 500, 150_000
# UTM reaches these latitudes.
_SOUTHMOST, _NORTHMOST = -80, 84
# The margin around the ends is a share of their distance, within limits. A graded mode needs more room to wind.
_MARGIN_SHARE, _LEAST_MARGIN, _LEAST_GRADED_MARGIN, _MOST_MARGIN = 0.25, 1500, 3000, 10_000
# Every cell size divides this.
_ROUND = 60
_CELL_SIZES, _FEW_CELLS = (10, 20, 30), 600_000
# Data reaches this many metres beyond the grid, so that its border cells have neighbours.
_RIM = 300


class StudyArea(NamedTuple):
    crs: pyproj.CRS
    extent: Bounds
    longitude: float
    """Of its middle. Others are counted on from here, so they may pass 180°."""

    @property
    def square_km(self) -> float:
        left, bottom, right, top = self.extent
        return (right - left) * (top - bottom) / 1e6

    @property
    def degrees(self) -> Bounds:
        """The box of longitude and latitude whose data it needs."""
        x, y = _outline_of(_grown(self.extent, _RIM))
        x, y = convert_near(self.crs, WGS84, x, y, middle=self.longitude)
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def choose_cell_size(self, *, is_graded: bool) -> int:
        """A graded mode gets the cells of the elevation model. Others get finer ones in a small area."""
        fitting = [size for size in _CELL_SIZES if self.square_km * 1e6 / size**2 <= _FEW_CELLS and not is_graded]
        return min(fitting, default=_CELL_SIZES[-1])

    def cut_to(self, degrees: Bounds, ends: Ends, room: float) -> Self:
        """Keep what lies in a box of longitude and latitude, and at least `room` metres around the ends."""
        west, south, east, north = self.degrees
        west, south = max(west, degrees[0]), max(south, degrees[1])
        east, north = min(east, degrees[2]), min(north, degrees[3])
        x, y = convert(WGS84, self.crs, [west, west, east, east], [south, north, south, north])
        inner = np.array([max(x[:2]), max(y[::2]), min(x[2:]), min(y[1::2])])
        needed, whole = np.array(_grown(_box_around(ends, self.crs), room)), np.array(self.extent)
        # A side that the box does not reach into stays, though the two are not parallel.
        inner = np.where(np.equal(self.degrees, (west, south, east, north)), whole, inner)
        low = np.maximum(np.minimum(inner, needed), whole)[:2]
        high = np.minimum(np.maximum(inner, needed), whole)[2:]
        return self._replace(extent=_rounded((*low, *high)))


def choose_area(ends: Ends, *, is_graded: bool) -> StudyArea:
    for flag, (longitude, latitude) in zip(("--from", "--to"), ends, strict=True):
        if not (-180 <= longitude <= 360 and -90 <= latitude <= 90):
            raise InputError(
                f"{flag} is {longitude:.10g},{latitude:.10g}. Give the longitude and then the latitude in degrees, "
                "such as 11.46,50.03."
            )
        if not _SOUTHMOST <= latitude <= _NORTHMOST:
            raise InputError(
                f"{flag} has the latitude {latitude:g}, and `init` works from {-_SOUTHMOST}° S to {_NORTHMOST}° N. "
                "Give the longitude first. Nearer a pole, write the study yourself, from `init` without ends."
            )
    distance = pyproj.Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2]
    if not _NEAREST <= distance <= _FURTHEST:
        raise InputError(
            f"The ends are {distance / 1000:,.1f} km apart, and `init` takes from {_NEAREST / 1000:g} to "
            f"{_FURTHEST / 1000:g} km. Check them, longitude first. For a longer corridor, make a study of each part."
        )
    middle = float(ends[0][0] + nearest_to(ends[0][0], ends[1][0], 360)) / 2
    middle = (middle + 180) % 360 - 180
    crs = pyproj.CRS((32601 if ends[0][1] + ends[1][1] >= 0 else 32701) + int((middle + 180) // 6))
    margin = np.clip(_MARGIN_SHARE * distance, _LEAST_GRADED_MARGIN if is_graded else _LEAST_MARGIN, _MOST_MARGIN)
    return StudyArea(crs, _rounded(_grown(_box_around(ends, crs), margin)), middle)


def split_into_squares(box: Bounds, size: float) -> list[tuple[Point, Bounds]]:
    """Give the south-west corner of each square of this size that a box enters, and the box's part of it."""
    west, south, east, north = box
    return [
        ((x, y), (max(x, west), max(y, south), min(x + size, east), min(y + size, north)))
        for y in (size * row for row in range(math.floor(south / size), math.ceil(north / size)))
        for x in (size * column for column in range(math.floor(west / size), math.ceil(east / size)))
    ]


def within_180(box: Bounds) -> Bounds:
    """Give the usual longitudes of a box that lies on one side of 180°."""
    west, south, east, north = box
    turns = 360 * round((west + east) / 720)
    return west - turns, south, east - turns, north


def _box_around(ends: Ends, crs: pyproj.CRS) -> Bounds:
    x, y = convert(WGS84, crs, *np.transpose(ends))
    return min(x), min(y), max(x), max(y)


def _grown(box: Bounds, margin: float) -> Bounds:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


def _rounded(box: Bounds) -> Bounds:
    left, bottom, right, top = (_ROUND * round(side / _ROUND) for side in box)
    return left, bottom, right, top


def _outline_of(box: Bounds) -> tuple[Floats, Floats]:
    x, y = np.meshgrid(np.linspace(box[0], box[2], 21), np.linspace(box[1], box[3], 21))
    return x.ravel(), y.ravel()
