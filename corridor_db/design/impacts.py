"""What each mode crosses: its area and cost in each class of a layer, and its crossings of lines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
import shapely

from corridor_db.costs.land import price_shape
from corridor_db.design.lengths import centre_lines, lengths_beside, lengths_in, reach_beside
from corridor_db.design.quantities import Quantity
from corridor_db.errors import InputError
from corridor_db.inputs.impact_layers import ImpactLayer
from corridor_db.inputs.vectors.coverage import buffered
from corridor_db.notes import warn
from corridor_db.progress import Reporter
from corridor_db.results.profiles import ModeName
from corridor_db.results.records import Column, record
from corridor_db.results.result import LengthAlong, Result, Strip

OUTSIDE, TWICE, OVER_TUNNELS = "(none)", "(paid twice)", "(less over tunnels)"


@record("impacts", "Impacts", csv_name="impact")
class Impact(NamedTuple):
    """One mode in one class of a layer."""

    layer: Annotated[str, Column("The name of the layer")]
    mode: ModeName
    category: Annotated[str | float, Column("The class, or its name")]
    hectares: Annotated[float, Column("The mode's area in it, in hectares")]
    cost: Annotated[float, Column("Of that land", "cost")]
    crossings: Annotated[int, Column("The lines crossed and the points covered, or with a buffer the features near")]


class _Class(NamedTuple):
    points: shapely.Geometry
    lines: shapely.Geometry
    areas: shapely.Geometry
    buffered: Sequence[shapely.Geometry] = ()
    """With a buffer, each feature as it is. The areas are then the ground within that distance of them."""


def measure_impacts(
    corridors: Sequence[Result], layers: Iterable[ImpactLayer], progress: Reporter, *, with_lengths: bool
) -> list[Result]:
    """Give each corridor its table of impacts, if there are any layers. Each layer is read once for all."""
    rows, with_buffers = defaultdict[int, list[Impact]](list), tuple[str, ...]()
    lengths = defaultdict[int, list[LengthAlong]](list)
    for layer in layers:
        progress("Measuring impacts", 0)
        try:
            near = [layer.classes_near(corridor.grid.to_grid(corridor.footprint)) for corridor in corridors]
        except InputError as error:
            if not layer.is_stored:
                raise
            # Whoever asks a stored study cannot change its layers, and must not lose the route to one.
            warn(f"There are no impacts on the layer {layer.label}. {error}")
            continue
        with_buffers += (layer.label,) if layer.buffer else ()
        for number, corridor in enumerate(corridors):
            progress("Measuring impacts", number / len(corridors))
            classes = {name: _class_of(shapes, layer.buffer) for name, shapes in near[number].items()}
            for strip in corridor.modes.values():
                rows[number] += _of_mode(corridor, strip, layer.label, classes, layer.buffer)
            if with_lengths:
                lengths[number] += lengths_in(
                    corridor, layer.label, {name: each.areas for name, each in classes.items()}
                )
                lines = layer.lines_near(centre_lines(corridor), reach_beside(corridor))
                lengths[number] += lengths_beside(corridor, layer.label, lines)
    return [
        replace(
            corridor,
            records={**corridor.records, "impacts": tuple(rows[number])},
            buffered_impacts=with_buffers,
            lengths=tuple(lengths[number]),
        )
        if rows
        else corridor
        for number, corridor in enumerate(corridors)
    ]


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
    middle = shapely.LineString(result.axes[strip.name].chords)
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
    if saving := sum(row.cost for row in result.rows(Quantity) if row.mode == strip.name and row.cost < 0):
        paid += saving
        yield Impact(layer, strip.name, OVER_TUNNELS, 0.0, saving, 0)
    if result.overlap_area and not np.isclose(paid + cost, strip.cost, rtol=1e-7):
        yield Impact(layer, strip.name, TWICE, 0.0, strip.cost - paid - cost, 0)


def _pieces(shape: shapely.Geometry) -> int:
    """How many separate places a shape is in."""
    return 0 if shape.is_empty else int(shapely.get_num_geometries(shape.buffer(1e-6)))
