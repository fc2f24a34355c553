"""Bringing vector features into grid units, however large they are and wherever they lie."""

from functools import partial

import numpy as np
import pyproj
import shapely
from affine import Affine

from corridor_db.arrays import Bounds
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.crs import seams
from corridor_db.inputs.crs.conversion import WGS84
from corridor_db.inputs.vectors.features import Area, Features, Shapes
from corridor_db.inputs.vectors.tangles import refuse_tangled
from corridor_db.inputs.vectors.vector_files import features_of
from corridor_db.notes import warn
from corridor_db.spec.sources import CrossingSpec, Overlay, Source

# A side that spans more of the world than this, but not all of it, is taken to cross the seam the short way. Unless
# its shape is as tall as an ocean: a box from -179 to 179 degrees and from pole to pole means what it says.
_JUMP, _OCEAN_HEIGHT = 340 / 360, 60 / 360


def area_around(grid: Grid, reach: float = 0) -> Area:
    """Where the features lie that `on_grid` could keep."""

    def boxes_in(crs: pyproj.CRS | None) -> list[Bounds]:
        boxes = _boxes_around(grid, reach, crs)
        if crs is None and grid.crs is not None:
            return boxes + _boxes_around(grid, reach, WGS84)
        # The bounds of a feature that jumps the seam, or circles a pole, leave out ground that it covers.
        for left, bottom, right, top in boxes[:1] if (period := seams.period_of(crs)) else ():
            if max(-bottom, top) > _OCEAN_HEIGHT * period:
                boxes.append((0, min(bottom, _OCEAN_HEIGHT * period), 0, max(top, -_OCEAN_HEIGHT * period)))
            elif max(-left, right) > (_JUMP - 0.5) * period:
                boxes.append((0, bottom, 0, top))
        return boxes

    return boxes_in


def features_on_grid(
    source: Source | Overlay | CrossingSpec, attribute: str | None, grid: Grid, reach: float = 0
) -> Features:
    return on_grid(features_of(source, attribute, area=area_around(grid, reach)), grid, source.vector or "", reach)


def on_grid(features: Features, grid: Grid, path: str, reach: float = 0) -> Features:
    """The valid parts of the features within `reach` cells of the grid, in grid units."""
    placed = near_grid(features, grid, path, reach)
    if features.crs is None and grid.crs is not None:
        crs = grid.crs
        if not len(placed.shapes) and are_degrees(features.shapes):
            placed = near_grid(features._replace(crs=WGS84), grid, path, reach)
            crs = WGS84 if len(placed.shapes) else crs
        warn(f"{path} has no CRS, and is taken to be in {crs.name}. If that is wrong, set its crs key.")
    if not len(placed.shapes):
        if features.crs is not None and features.crs.is_geographic and _are_map_units(features.shapes):
            raise InputError(
                f"{path} claims to be in {features.crs.name}, but its coordinates are no longitudes and latitudes. "
                'Name its true CRS in a study file, as crs = "EPSG:32610".'
            )
        warn(f"{path} has no features on the grid. Check its CRS, and any `where`.")
    return placed


def are_degrees(shapes: Shapes) -> bool:
    return len(shapes) > 0 and bool((np.abs(shapely.total_bounds(shapes)) <= (360, 90.01, 360, 90.01)).all())


def _are_map_units(shapes: Shapes) -> bool:
    return len(shapes) > 0 and bool((np.abs(shapely.bounds(shapes)).max(axis=1) > 720).all())


def near_grid(features: Features, grid: Grid, path: str, reach: float) -> Features:
    """A projection holds only around its own area, so features are clipped in their own CRS first."""
    shapes, values, crs = features
    shapes = rejoined(shapes, crs, path)
    left, bottom, right, top = shapely.bounds(shapes).T
    clipped, owners = [shapes[:0]], [np.empty(0, np.int64)]
    for box in _boxes_around(grid, reach, crs):
        chosen = np.flatnonzero((left <= box[2]) & (right >= box[0]) & (bottom <= box[3]) & (top >= box[1]))
        refuse_tangled(shapes[chosen], path)
        parts = shapely.make_valid(shapes[chosen], method="structure")
        sticks_out = ((left < box[0]) | (right > box[2]) | (bottom < box[1]) | (top > box[3]))[chosen]
        parts[sticks_out] = shapely.intersection(parts[sticks_out], shapely.box(*box))
        clipped.append(parts)
        owners.append(chosen)
    shapes, values = np.concatenate(clipped), values[np.concatenate(owners)]

    if crs is not None and grid.crs is not None:
        if crs != grid.crs:
            # A long straight side bends when it changes projection.
            shapes = shapely.segmentize(shapes, 0.01 if crs.is_geographic else 1000)
        converted = partial(seams.convert_near, crs, grid.crs, middle=grid.middle[0])
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(converted(*xy.T)))
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError(
                f"The features of {path} around the grid do not fit in {grid.crs.name}. "
                "Set a smaller extent or buffer, or a CRS that suits the area."
            )
    shapes = grid.to_grid(shapes)
    left, top, right, bottom = shapely.bounds(shapes).T
    near = (left <= grid.columns + reach) & (right >= -reach) & (top <= grid.rows + reach) & (bottom >= -reach)
    return Features(shapely.make_valid(shapes[near], method="structure"), values[near], None)


def _boxes_around(grid: Grid, reach: float, crs: pyproj.CRS | None) -> list[Bounds]:
    margin = reach + 2 + max(grid.columns, grid.rows) / 100
    around = Affine.translation(-margin, -margin) @ Affine.scale(grid.columns + 2 * margin, grid.rows + 2 * margin)
    return [patch.bounds for patch in seams.patches(grid.crs, grid.transform @ around, crs)]


def rejoined(shapes: Shapes, crs: pyproj.CRS | None, path: str) -> Shapes:
    """Mend the features that were converted vertex by vertex, and so jump from 179 to -179 degrees."""
    if not (period := seams.period_of(crs)):
        return shapes
    left, _, right, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for number in np.flatnonzero(right - left > period / 2):
        parts = shapely.get_parts(shapely.get_parts(shapes[number]))
        if any(jumps := [_crosses_seam(part, period) for part in parts]):
            warn(f"{path} has a feature on both sides of the map's seam. It is taken to cross it the short way.")
            parts[jumps] = [seams.unwrapped(part, period) for part in parts[jumps]]
            shapes[number] = shapely.GeometryCollection(list(parts))
    return shapes


def _crosses_seam(part: shapely.Geometry, period: float) -> bool:
    is_area = shapely.get_dimensions(part) == 2
    x, y = shapely.get_coordinates(part.exterior if is_area else part).T / period
    steps = np.abs(np.diff(x))
    if not (steps > 0.5).any() or (steps > 1 - 1e-9).any() or np.ptp(y) > _OCEAN_HEIGHT:
        return False
    circles_pole = is_area and (steps > 0.5).sum() % 2 == 1 and np.abs(y).min() > _OCEAN_HEIGHT
    return bool(circles_pole or (steps > _JUMP).any())
