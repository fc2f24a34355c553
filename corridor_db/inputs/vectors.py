"""Vector files: their features in grid units, burnt onto the grid, or as the ends of a route."""

import difflib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from affine import Affine
from numpy.typing import NDArray
from rasterio.features import rasterize

from corridor_db.arrays import Costs, Floats, Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.inputs.ground import convert
from corridor_db.notes import warn
from corridor_db.spec.base import is_address
from corridor_db.spec.sources import Place

Shapes = NDArray[np.object_]


class Features(NamedTuple):
    shapes: Shapes
    values: NDArray[Any]
    crs: pyproj.CRS | None


def read_features(
    path: str, layer: str | None = None, where: str | None = None, attribute: str | None = None, prefer: str = ""
) -> Features:
    from pyogrio import errors, list_layers, raw

    try:
        layers = [name for name, kind in list_layers(path) if kind]
        layer = prefer if layer is None and prefer in layers else layer
        if layer not in layers and (layer is not None or len(layers) != 1):
            raise InputError(
                f"{path} has the layers {layers}. "
                + ('Choose one with layer = "NAME" in a study file.' if layers else "Give a file with geometries.")
            )
        with warnings.catch_warnings(action="ignore"):
            about, _, geometries, columns = raw.read(path, layer=layer or layers[0], where=where, force_2d=True)
    except InputError:
        raise
    except (errors.DataSourceError, errors.DataLayerError, errors.FeatureError, ValueError) as error:
        if not is_address(path) and not Path(path).exists():
            raise InputError(f"{path} does not exist. Check the path.") from None
        remedy = "Check the file, and its `where`." if where else "Export it as a GeoPackage."
        raise InputError(f"{path} cannot be read as vector features: {str(error).rstrip('.')}. {remedy}") from None

    shapes = shapely.from_wkb(geometries, on_invalid="fix")
    values = np.ones(len(shapes))
    if attribute is not None:
        fields = dict(zip(map(str.casefold, about["fields"]), columns, strict=True))
        if attribute.casefold() not in fields:
            close = difflib.get_close_matches(attribute.casefold(), fields, 1)
            advice = f"Did you mean {close[0]!r}?" if close else f"Choose from {list(about['fields'])}."
            raise InputError(f"{path} has no attribute {attribute!r}. {advice}")
        values = fields[attribute.casefold()]
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    crs = pyproj.CRS(about["crs"]) if about["crs"] else None
    return Features(shapes[present], values[present], crs if crs and crs.geodetic_crs else None)


def on_grid(features: Features, grid: Grid, path: str, reach: float = 0) -> Features:
    """The valid features within `reach` cells of the grid, in grid units."""
    shapes = features.shapes
    if features.crs is None and grid.crs is not None:
        warn(f"{path} has no CRS, and is taken to be in {grid.crs.name}.")
    if features.crs is not None and grid.crs is not None and features.crs != grid.crs:
        # A long straight side bends when it changes projection.
        shapes = shapely.segmentize(shapes, 0.01 if features.crs.is_geographic else 1000)
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(convert(features.crs, grid.crs, *xy.T)))
    shapes = grid.to_grid(shapes)
    left, top, right, bottom = shapely.bounds(shapes).T
    near = (left <= grid.columns + reach) & (right >= -reach) & (top <= grid.rows + reach) & (bottom >= -reach)
    near &= np.isfinite(left) & np.isfinite(top) & np.isfinite(right) & np.isfinite(bottom)
    if not near.any():
        warn(f"{path} has no features on the grid. Check its CRS, and any `where`.")
    return Features(shapely.make_valid(shapes[near], method="structure"), features.values[near], None)


def burn(shapes: Shapes, values: Floats, buffer: float, into: Costs) -> None:
    """Set the cells that shapes cover. Where they overlap, the greatest value wins.

    An area takes the cells whose centres it holds. Lines, points and barriers take every cell that they touch, so
    that nothing slips between their cells.
    """
    parts, owner = shapely.get_parts(shapes, return_index=True)
    thin = shapely.get_dimensions(parts) < 2
    grown = shapely.buffer(parts, buffer) if buffer else parts
    barrier = np.isinf(values[owner])
    # A hair's width makes a line through a corner take the cells on both sides of it.
    touching = np.concatenate([shapely.buffer(parts[thin], 1e-3, quad_segs=1), grown[barrier]])
    touching_values = np.concatenate([values[owner][thin], values[owner][barrier]])
    burnt = np.full(into.shape, np.nan, into.dtype)
    for chosen, costs, all_touched in (grown, values[owner], False), (touching, touching_values, True):
        areas = np.flatnonzero((shapely.get_dimensions(chosen) == 2) & ~shapely.is_empty(chosen))
        if len(areas):
            order = areas[np.argsort(costs[areas], kind="stable")]
            levels, numbers = np.unique(costs[order], return_inverse=True)
            pairs = zip(chosen[order], numbers + 1, strict=True)
            taken = rasterize(pairs, into.shape, transform=Affine.identity(), all_touched=all_touched, dtype="int32")
            np.fmax(burnt, np.array([np.nan, *levels], into.dtype)[taken], out=burnt)
    np.copyto(into, burnt, where=~np.isnan(burnt))


def points_in(place: Place, label: str) -> tuple[list[Point], pyproj.CRS | None]:
    """A file's points for a via. For an end, its only point, or of two the first or the second."""
    shapes, _, crs = read_features(place.file, place.layer, place.where)
    if (shapely.get_dimensions(shapes) > 0).any():
        raise InputError(f"{place.file} has lines or polygons. Give the {label} a file of points.")
    points = [(x, y) for x, y in shapely.get_coordinates(shapes).tolist()]
    if points and place.number is None and label not in ("origin", "destination"):
        return points, crs
    number = place.number or ((1 if label == "origin" else len(points)) if len(points) <= 2 else 0)
    if not 1 <= number <= len(points):
        raise InputError(
            f"{place.file} has {len(points)} points{' that match' if place.where else ''}. Choose the {label} by its "
            f"number, as {Path(place.file).name}#1, or in a study file by `number` or `where`."
        )
    return [points[number - 1]], crs
