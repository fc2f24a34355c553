"""What each mode crosses: its area and cost in each class of a layer, and its crossings of lines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.costs.land import price_shape
from corridor_db.inputs.coverage import buffered
from corridor_db.inputs.overlays import classes_near
from corridor_db.routing.result import Impact, Result, Strip
from corridor_db.spec.sources import Overlay

OUTSIDE, TWICE = "(none)", "(paid twice)"


class _Class(NamedTuple):
    points: shapely.Geometry
    lines: shapely.Geometry
    areas: shapely.Geometry
    buffered: Sequence[shapely.Geometry] = ()
    """With a buffer, each feature as it is. The areas are then the ground within that distance of them."""


def with_impacts(result: Result, overlays: Sequence[Overlay]) -> Result:
    """For the corridor and each of its alternatives."""
    grid, corridors = result.grid, [result, *result.alternatives]
    rows: list[list[Impact]] = [[] for _ in corridors]
    for overlay in overlays:
        buffer = overlay.buffer / grid.cell_size
        for corridor, own in zip(corridors, rows, strict=True):
            found = classes_near(overlay, grid, grid.to_grid(corridor.footprint))
            classes = {name: _class_of(shapes, buffer) for name, shapes in found.items()}
            for strip in corridor.modes.values():
                own += _of_mode(corridor, strip, overlay.label, classes, buffer)
    best, *others = (replace(corridor, impacts=tuple(own)) for corridor, own in zip(corridors, rows, strict=True))
    return replace(best, alternatives=tuple(others))


def _class_of(shapes: list[shapely.Geometry], buffer: float) -> _Class:
    if buffer:
        return _Class(
            shapely.Point(), shapely.LineString(), shapely.union_all(buffered(np.array(shapes), buffer)), shapes
        )
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return _Class(*(shapely.union_all(parts[shapely.get_dimensions(parts) == kind]) for kind in range(3)))


def _of_mode(
    result: Result, strip: Strip, layer: str, classes: dict[str | float, _Class], buffer: float
) -> Iterator[Impact]:
    grid, costs = result.grid, result.ground.rasters[strip.name]
    polygon = rest = grid.to_grid(strip.polygon)
    offset = result.ground.offsets[strip.name] / grid.cell_size
    middle = grid.to_grid(result.centerline).offset_curve(offset, join_style="mitre")
    hectares, paid = grid.cell_size**2 / 10_000, 0.0
    for name, (points, lines, areas, features) in classes.items():
        # Where classes overlap, the first takes the ground, so that the rows add up.
        inside = rest.intersection(areas)
        rest = rest.difference(areas) if inside.area else rest
        cost = price_shape(costs, inside)[0]
        paid += cost
        count = _pieces(middle.intersection(lines)) + _pieces(polygon.intersection(points))
        count += int(shapely.dwithin(polygon, features, buffer).sum()) if features else 0
        if inside.area > 1e-6 or count or not (points.is_empty and lines.is_empty):
            yield Impact(layer, strip.name, name, inside.area * hectares, cost, count)
    cost = price_shape(costs, rest)[0]
    if rest.area > 1e-6:
        yield Impact(layer, strip.name, OUTSIDE, rest.area * hectares, cost, 0)
    if result.overlap_area and not np.isclose(paid + cost, strip.cost, rtol=1e-7):
        yield Impact(layer, strip.name, TWICE, 0.0, strip.cost - paid - cost, 0)


def _pieces(shape: shapely.Geometry) -> int:
    """How many separate places a shape is in."""
    return 0 if shape.is_empty else int(shapely.get_num_geometries(shape.buffer(1e-6)))
