"""Ends that are lines, polygons or whole layers, as users give them and as sites on the grid."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyproj
import shapely

from corridor_db.errors import InputError
from corridor_db.geometry.grid import describe, name_of
from corridor_db.geometry.sites import Site, Value
from corridor_db.inputs.crs.seams import convert_near
from corridor_db.inputs.places.locator import Given, Locator, points_in, read_place
from corridor_db.inputs.vectors.features import EVERY, Area, Features
from corridor_db.inputs.vectors.projecting import area_around, near_grid
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.spec.base import optional_crs
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.shapes import MAX_FEATURES, coordinates, too_many_features
from corridor_db.spec.sharing import END_KEYS, OwnEnds
from corridor_db.spec.sources import Feature, Place, Shape, short_name

GivenEnd = list[float] | Place | Shape
SiteLayer = Place | Sequence[list[float] | Shape]

MAX_VERTICES = 1_000_000
_NAME_LIKE = ("label", "title", "nom", "nombre", "nome", "site", "id", "code", "ref")


def as_layer(end: GivenEnd | None, layer: SiteLayer | None, named: pyproj.CRS | None, label: str) -> SiteLayer | None:
    """The features of an end, unless it is one point. `layer` is what from_any or to_any gave."""
    if isinstance(end, Shape):
        return [
            Shape(wkt=wkt) for wkt in shapely.to_wkt(shapely.get_parts(_shape_of(end, label)), rounding_precision=-1)
        ]
    if not isinstance(end, Place):
        return layer
    most = None if end.number else MAX_FEATURES
    shapes = read_place(end, named, most=most).shapes
    if not shapely.get_dimensions(shapes).any():
        return None
    if end.number is None and len(shapes) > 1:
        raise InputError(
            f"{end.file} has {len(shapes):,} features, with lines or polygons. To let the cheapest be the {label}, "
            + Message("use {from_any}. " if label == "origin" else "use {to_any}. ")
            + Message("Or choose one by its number, as {file}#1.", file=short_name(end.file))
        )
    return end


def stops_in(query: RouteQuery, sites: SiteLayer | None, modes: Sequence[OwnEnds]) -> tuple[Given, ...]:
    """Points that span all that a query and the modes must reach."""
    named, stops = optional_crs(query.crs), list[Given]()
    places: list[tuple[GivenEnd | None, SiteLayer | None, str]]
    places = [(query.origin, query.from_any, "origin"), *((via, None, "via point") for via in query.via)]
    places += [(query.destination, query.to_any, "destination"), (None, sites, "site")]
    places += [(getattr(mode, one), getattr(mode, many), one) for mode in modes for one, many in END_KEYS.values()]
    for end, others, label in places:
        if (layer := None if label == "via point" else as_layer(end, others, named, label)) is not None:
            shapes, _, crs = _features_in(layer, named, label)
            points = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(shapely.get_coordinates(shapes))))
            stops += [Given((x, y), crs or named) for x, y in points.tolist()]
        elif end is not None and not isinstance(end, Shape):
            stops += points_in(end, named, label)
    return tuple(stops)


def site_at(locator: Locator, place: list[float] | Place, label: str) -> Site:
    """One point. It keeps the name that its file gives it, and is otherwise named by its coordinates."""
    point = locator.grid.to_map(shapely.Point(locator.points(place, label)[0]))
    site = Site(number=1, name=describe(point.coords[0]), shape=point)
    if not isinstance(place, Place):
        return site
    shapes, records, _ = read_place(place, locator.named_crs, EVERY)
    # The points are counted as in `points_in`, where a feature may have several.
    owners = np.repeat(np.arange(len(shapes)), np.maximum(shapely.get_num_coordinates(shapes), 1))
    index = owners[place.number - 1 if place.number else -(label == "destination")]
    name = _names(list(records), 1)[index]
    return replace(site, name=site.name if name == f"#{index + 1}" else name, attributes=records[index])


def sites_on(locator: Locator, layer: SiteLayer, label: str, most: int = MAX_FEATURES) -> tuple[Site, ...]:
    grid, source = locator.grid, layer.file if isinstance(layer, Place) else f"The list of {label}s"
    # Each site gets an answer or a reason. Ends that are far off the grid are of no use.
    area = None if label == "site" else area_around(grid)
    shapes, records, declared = _features_in(layer, locator.named_crs, label, most, area)
    if locator.named_crs is not None and grid.crs is None:
        raise InputError(f"The rasters have no CRS, so the {label} cannot be converted. Give it in map units.")
    crs = None if grid.crs is None else declared or locator.named_crs or locator.default_crs
    if isinstance(layer, Place) and crs is not None and not (declared or locator.named_crs):
        warn(f"{source} has no CRS, and is taken to be in {name_of(crs)}.")

    placed = np.flatnonzero(~shapely.is_empty(shapes))
    near = near_grid(Features(shapes[placed], placed, crs), grid, source, 0)
    # The far sides of the grid belong to no cell.
    parts = shapely.intersection(near.shapes, shapely.box(0, 0, grid.columns - 1e-6, grid.rows - 1e-6))
    inside: dict[int, shapely.Geometry] = {}
    for index, part in zip(near.values.tolist(), grid.to_map(parts), strict=True):
        if not part.is_empty:
            inside[index] = shapely.GeometryCollection([inside[index], part]) if index in inside else part
    firsts = np.full((len(shapes), 2), np.nan)
    firsts[placed] = [shapely.get_coordinates(shape)[0] for shape in shapes[placed]]
    if not inside:
        locator.point_on_grid(tuple(firsts[placed[0]]), grid.crs and (declared or locator.named_crs), label)
    outside = np.column_stack(convert_near(crs, grid.crs, *firsts.T, middle=grid.middle[0]))
    # Much further off, a projection may not hold.
    far = 5 * (grid.columns + grid.rows) * grid.dx
    first = (layer.number or 1) if isinstance(layer, Place) else 1
    names = _names(list(records), first)
    return tuple(
        Site(
            number=first + index,
            name=names[index],
            attributes=record,
            has_coordinates=not shapes[index].is_empty,
            shape=inside.get(index, shapely.Point(point) if math.dist(point, grid.middle) < far else shapely.Point()),
        )
        for index, (record, point) in enumerate(zip(records, outside, strict=True))
    )


def _features_in(
    layer: SiteLayer, named: pyproj.CRS | None, label: str, most: int = MAX_FEATURES, area: Area | None = None
) -> Features:
    """Their values are their attributes."""
    if isinstance(layer, Place):
        source = layer.file
        if layer.number:
            shapes, records, crs = read_place(layer, named, EVERY)
        else:
            shapes, records, crs = read_place(layer, named, EVERY, most=most, keep_empty=label == "site", area=area)
        if (layer.number or 0) > len(shapes):
            raise InputError(f"{source} has {len(shapes):,} features, and so no number {layer.number}. Choose another.")
        chosen = slice(layer.number - 1, layer.number) if layer.number else slice(None)
        features = Features(shapes[chosen], records[chosen], crs)
    else:
        source = f"The list of {label}s"
        attributes = [item.attributes if isinstance(item, Feature) else {} for item in layer]
        features = Features(np.array([_shape_of(item, label) for item in layer]), np.array(attributes), None)
    if shapely.is_empty(features.shapes).all():
        lack = "features with coordinates" if len(features.shapes) else "features"
        raise InputError(f"{source} has no {lack}. Give at least one {label}, and check any `where`.")
    if len(features.shapes) > most:
        raise too_many_features(source, f"{len(features.shapes):,}", most)
    points, owners = shapely.get_coordinates(features.shapes, return_index=True)
    if len(points) > MAX_VERTICES:
        raise InputError(f"{source} has over {MAX_VERTICES:,} vertices. Clip it to the study, or simplify it.")
    if len(faulty := owners[~np.isfinite(points).all(axis=1)]):
        raise InputError(
            f"Feature {faulty[0] + 1} of {source} has a coordinate that is not finite. Correct or remove it."
        )
    return features


def _shape_of(item: list[float] | Shape, label: str) -> shapely.Geometry:
    if not isinstance(item, Shape):
        return shapely.Point(coordinates(item, label))
    try:
        shape = shapely.force_2d(shapely.from_wkt(item.wkt))
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise InputError(f"The {label} is not WKT: {error}. Write it as LINESTRING (x y, x y, …).") from None
    if shape.is_empty or not np.isfinite(shapely.get_coordinates(shape)).all():
        raise InputError(f"The {label} {item.wkt[:60]} has no place. Give a shape with finite coordinates.")
    return shape


def _names(records: Sequence[Mapping[str, Value]], first: int) -> list[str]:
    """From the attribute `name`, or else from the likeliest that tells the features apart. No two are the same."""
    keys = list(records[0])
    likely = [key for key in keys if "name" in key.casefold()]
    likely += [key for word in _NAME_LIKE for key in keys if word in re.split(r"[\W_]+", key.casefold())]
    columns = {
        key: [" ".join(str("" if record[key] is None else record[key]).split())[:200] for record in records]
        for key in likely
    }
    likely.sort(
        key=lambda key: (not any(columns[key]), key.casefold() != "name", len(set(columns[key])) < len(records))
    )
    names = columns[likely[0]] if likely else [""] * len(records)
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} #{number}".lstrip() for number, name in enumerate(names, first)
    ]
