"""The seams of the globe: where a map's east edge meets its west edge, and the poles.

In longitude and latitude, and in cylindrical projections such as Web Mercator, x repeats with a period. One place
then has many values of x, and a small area can lie on both edges of the map.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from affine import Affine

from corridor_db.arrays import Bounds, Floats
from corridor_db.inputs.crs.conversion import convert, degrees_in_unit

# Points to the side of an outline. It is a multiple of the 22 that PROJ and GDAL take, so it finds what they do.
_OUTLINE_STEPS = 352
_LATTICE_STEPS = 16


class Patch(NamedTuple):
    """Points that outline and fill one connected part of an area, in some CRS."""

    x: Floats
    y: Floats
    shift: float
    """The whole periods that were added to x."""
    is_plain: bool
    """Whether it is clear of the seam, and far enough from a pole to be nearly a parallelogram."""

    @property
    def bounds(self) -> Bounds:
        return float(self.x.min()), float(self.y.min()), float(self.x.max()), float(self.y.max())


@lru_cache(maxsize=32)
def period_of(crs: pyproj.CRS | None) -> float:
    """The change in x on going once round the world, or 0 if x does not repeat."""
    if crs is None or crs.geodetic_crs is None:
        return 0
    degrees = degrees_in_unit(crs.geodetic_crs)
    if crs.is_geographic:
        return 360 / degrees
    x, _ = convert(crs.geodetic_crs, crs, *np.meshgrid(np.arange(-175, 180, 10) / degrees, np.array([0.0, 50])))
    if not np.isfinite(x).all():
        return 0
    steps = np.diff(x)
    # In each of the two rows, one step may cross the seam.
    is_cylindrical = np.isclose(steps, np.median(steps), rtol=1e-9).sum() >= steps.size - 2
    return 36 * abs(float(np.median(steps))) if is_cylindrical else 0


def nearest_to(middle: float, x: Any, period: float) -> Any:
    """Of the values that stand for the same place as `x`, the nearest to `middle`."""
    with np.errstate(invalid="ignore"):
        return x - np.nan_to_num(np.round((x - middle) / period), posinf=0, neginf=0) * period if period else x


def convert_near(source: pyproj.CRS | None, target: pyproj.CRS | None, x: Any, y: Any, *, middle: float) -> Any:
    """Coordinates in another CRS, on the same side of its seam as the x of `middle`."""
    if source != target:
        x, y = convert(source, target, x, y)
    return nearest_to(middle, x, period_of(target) if source else 0), y


def convert_bounds(source: pyproj.CRS | None, target: pyproj.CRS | None, bounds: Any) -> Bounds:
    """A box around the same ground in another CRS. It may run past the seam, as from 179 to 181 degrees."""
    left, bottom, right, top = bounds
    if source is None or target is None or source == target:
        return left, bottom, right, top
    placed = Affine(right - left, 0, left, 0, top - bottom, bottom)
    boxes = [patch.bounds for patch in patches(source, placed, target) if not patch.shift]
    if not boxes:
        return math.inf, math.inf, math.inf, math.inf
    return around(boxes)


def around(boxes: Sequence[Bounds]) -> Bounds:
    lefts, bottoms, rights, tops = zip(*boxes, strict=True)
    return min(lefts), min(bottoms), max(rights), max(tops)


def patches(source: pyproj.CRS | None, placed: Affine, target: pyproj.CRS | None) -> list[Patch]:
    """Wherever an area lies in the `target` CRS. The area is the unit square, as `placed` in the `source` CRS."""
    side, inner = np.linspace(0, 1, _OUTLINE_STEPS + 1), np.linspace(0, 1, _LATTICE_STEPS + 1)
    parts = [np.meshgrid(*axes) for axes in ((inner, inner), (side, [0, 1]), ([0, 1], side))]
    own_x, own_y = placed @ np.hstack([np.reshape(part, (2, -1)) for part in parts])
    if source is None or target is None or source == target:
        period = period_of(target) if source else 0
        return [Patch(own_x + shift, own_y, shift, True) for shift in dict.fromkeys([0, -period, period])]

    x, y = convert(source, target, own_x, own_y)
    kept = np.isfinite(x + y)
    if target.is_projected and source.is_projected:
        # Far from its own area, a projection can give numbers that mean nothing. They do not convert back.
        back_x, back_y = convert_near(target, source, x, y, middle=float(own_x.mean()))
        with np.errstate(invalid="ignore"):
            kept &= np.hypot(back_x - own_x, back_y - own_y) < max(np.ptp(own_x), np.ptp(own_y), 1000)
    x, y, period = x[kept], y[kept], period_of(target)
    if not kept.any():
        return []
    if not period:
        return _split_at_gap(x, y)

    for pole in (-period / 4, period / 4) if target.is_geographic else ():
        with np.errstate(invalid="ignore"):
            across, down = ~placed @ convert(target, source, 0.0, pole)
        if 0 <= across <= 1 and 0 <= down <= 1 and source.is_projected and not period_of(source):
            x, y = np.append(x, [-period / 2, period / 2]), np.append(y, [pole, pole])
            return [Patch(x + turns * period, y, turns * period, False) for turns in (0, -1, 1)]
    joined = joined_over_seam(x, period)
    is_plain = bool((joined == x).all() and np.ptp(x) < period / 18)
    return [Patch(joined + turns * period, y, turns * period, is_plain) for turns in (0, -1, 1)]


def joined_over_seam(x: Floats, period: float) -> Floats:
    """The same places, in as short a span as they fit: the cut goes into the widest gap between them."""
    if not period:
        return x
    x = nearest_to(0, x, period) if np.ptp(x) > period else x
    ordered = np.sort(x)
    gaps = np.diff(ordered, prepend=ordered[-1] - period)
    # Points that go all the way round have no gap to speak of.
    return np.where(x < ordered[gaps.argmax()], x + period, x) if gaps.max() > period / 36 else x


def _split_at_gap(x: Floats, y: Floats) -> list[Patch]:
    """A world map such as the sinusoidal has a seam but no period. An area across it lies at both of its edges."""
    ordered = np.sort(x)
    gaps = np.diff(ordered, prepend=ordered[0])
    if gaps.max() <= np.ptp(x) / 2:
        return [Patch(x, y, 0, True)]
    is_right = x >= ordered[gaps.argmax()]
    # The last points on each side stop short of the seam, so each patch reaches a little further.
    margin = (np.ptp(x) - gaps.max()) / _LATTICE_STEPS
    sides = (~is_right, -margin), (is_right, margin)
    return [Patch(np.append(x[side], x[side] + more), np.tile(y[side], 2), 0, False) for side, more in sides]


def unwrapped(shape: shapely.Geometry, period: float) -> shapely.Geometry:
    """A line or a polygon whose sides all go the short way round, so that its x may run past the seam.

    A ring that goes once round the world encloses the nearer pole.
    """

    def points_of(line: shapely.Geometry) -> Floats:
        x, y = shapely.get_coordinates(line).T
        return np.column_stack([x + np.round((np.unwrap(x, period=period) - x) / period) * period, y])

    def area_of(ring: shapely.Geometry) -> shapely.Geometry:
        points = points_of(ring)
        if abs(points[0, 0] - points[-1, 0]) > period / 2:
            pole = math.copysign(period / 4, points[:, 1].mean())
            # The cut to the pole must not cross the ring, so it starts from the vertex that is nearest.
            nearest = int(np.abs(points[:-1, 1] - pole).argmin())
            points = np.vstack([points[nearest:-1], points[: nearest + 1] + points[-1] - points[0]])
            points = np.vstack([points, [(points[-1, 0], pole), (points[0, 0], pole)]])
        return shapely.make_valid(shapely.Polygon(points), method="structure")

    if shapely.get_dimensions(shape) < 2:
        return shapely.LineString(points_of(shape))
    outside, *holes = map(area_of, shapely.get_rings(shape))
    copies = [shifted(hole, turns * period) for hole in holes for turns in (-1, 0, 1)]
    return outside.difference(shapely.union_all(copies)) if holes else outside


def cut_at_seam(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape in degrees, in parts that each lie between -180 and 180."""
    parts = [
        shifted(unwrapped(part, 360), turns * 360).intersection(shapely.box(-180, -90, 180, 90))
        for part in shapely.get_parts(shape)
        for turns in (-1, 0, 1)
    ]
    parts = [part for part in shapely.get_parts(parts) if shapely.get_dimensions(part) == shapely.get_dimensions(shape)]
    return shapely.union_all(parts)


def shifted(shape: Any, x: float) -> Any:
    return shapely.transform(shape, lambda points: points + np.array([x, 0]))
