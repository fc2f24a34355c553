"""What each mode crosses: its area and cost in each class of a layer, and its crossings of lines."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from corridor_db.costs.land import price_shape
from corridor_db.inputs.overlays import classes_near
from corridor_db.routing.result import Impact, Result, Strip
from corridor_db.spec.sources import Overlay

OUTSIDE, TWICE = "(none)", "(paid twice)"


def impacts_of(result: Result, overlays: Sequence[Overlay]) -> tuple[Impact, ...]:
    grid = result.grid
    rows: list[Impact] = []
    for overlay in overlays:
        classes = classes_near(overlay, grid, grid.to_grid(result.footprint))
        for strip in result.modes.values():
            rows += _of_mode(result, strip, overlay.label, classes)
    return tuple(rows)


def _of_mode(
    result: Result, strip: Strip, layer: str, classes: dict[str | float, list[shapely.Geometry]]
) -> Iterator[Impact]:
    grid, costs = result.grid, result.ground.rasters[strip.name]
    polygon = rest = grid.to_grid(strip.polygon)
    offset = result.ground.offsets[strip.name] / grid.cell_size
    middle = grid.to_grid(result.centerline).offset_curve(offset, join_style="mitre")
    hectares, paid = grid.cell_size**2 / 10_000, 0.0
    for name, (points, lines, areas) in classes.items():
        # Where classes overlap, the first takes the ground, so that the rows add up.
        inside = rest.intersection(areas)
        rest = rest.difference(areas) if inside.area else rest
        cost = price_shape(costs, inside)[0]
        paid += cost
        count = _pieces(middle.intersection(lines)) + _pieces(polygon.intersection(points))
        if inside.area > 1e-6 or not (points.is_empty and lines.is_empty):
            yield Impact(layer, strip.name, name, inside.area * hectares, cost, count)
    cost = price_shape(costs, rest)[0]
    if rest.area > 1e-6:
        yield Impact(layer, strip.name, OUTSIDE, rest.area * hectares, cost, 0)
    if result.overlap_area and not np.isclose(paid + cost, strip.cost, rtol=1e-7):
        yield Impact(layer, strip.name, TWICE, 0.0, strip.cost - paid - cost, 0)


def _pieces(shape: shapely.Geometry) -> int:
    """How many separate places a shape is in."""
    return 0 if shape.is_empty else int(shapely.get_num_geometries(shape.buffer(1e-6)))
