"""The layers of lines that modes pay to cross, on the working grid."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Ints
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kit import Kit
from corridor_db.geometry.kits import kit_for
from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.inputs.criteria import attribute_costs
from corridor_db.inputs.crossings.dissolve import Parts, dissolved, joined, outside
from corridor_db.inputs.crossings.gaps import with_gaps_closed
from corridor_db.inputs.tables.cost_tables import table_of
from corridor_db.inputs.vectors.projecting import area_around, on_grid
from corridor_db.inputs.vectors.vector_files import numbered_features_of
from corridor_db.messages import distance_text
from corridor_db.notes import warn
from corridor_db.spec.layout import Layout
from corridor_db.spec.sources import CrossingSpec

# In metres: two polygons with less than this between them were drawn to adjoin.
_SLIVER = 1.0


class _Read(NamedTuple):
    """One table of [[crossings]], in grid units."""

    crossing: CrossingSpec
    modes: tuple[str, ...]
    lines: Parts
    polygons: Parts
    outlines: Parts
    features: Ints
    """By the index that the parts have as their owner, as is the next."""
    categories: NDArray[np.object_]


def lines_of(crossings: Sequence[CrossingSpec], layout: Layout, grid: Grid) -> Lines:
    tables = [_read(crossing, layout, grid) for crossing in crossings]
    lines = Lines(tuple(_layer_of(table, tables, grid) for table in tables))
    _note_impossible_angles(lines, kit_for(layout, grid.cell_size), grid)
    return with_gaps_closed(lines, layout, grid)


def _read(crossing: CrossingSpec, layout: Layout, grid: Grid) -> _Read:
    features, keys = numbered_features_of(crossing, area_around(grid))
    named = f"{crossing.vector} ({crossing.layer})" if crossing.layer else crossing.vector
    shapes, numbers, _ = on_grid(features._replace(values=np.arange(len(features.shapes))), grid, named)
    costs, categories = np.full(len(shapes), crossing.cost), np.full(len(shapes), "", object)
    if crossing.attribute:
        criterion, values = crossing.criterion, features.values[numbers]
        costs = attribute_costs(criterion, partial(table_of, criterion, "crossing"), values)
        categories = np.array([_as_text(value) for value in values.tolist()], object)

    # Twice, since a collection may hold shapes of several parts.
    singles, owner = shapely.get_parts(shapes, return_index=True)
    singles, inner = shapely.get_parts(singles, return_index=True)
    parts = Parts(singles, owner[inner], costs[owner[inner]].astype(np.float64))
    dimensions = shapely.get_dimensions(singles)
    if points := int((dimensions == 0).sum()):
        warn(f"{named} has {points:,} point(s), which nothing can cross. To count them, make it an impact.")
    lines, polygons = (parts.where((dimensions == wanted) & (shapely.length(singles) > 0)) for wanted in (1, 2))
    polygons, outlines, united = dissolved(polygons, min(_SLIVER, *layout.widths) / grid.cell_size)
    if united:
        warn(
            f"{united:,} polygons of {crossing.label} adjoin or overlap others of the same cost. "
            "Each such group counts as one polygon."
        )
    modes = tuple(name for name in layout.names if name in (crossing.modes or layout.names))
    return _Read(crossing, modes, lines, polygons, outlines, keys[numbers], categories)


def _layer_of(table: _Read, tables: Sequence[_Read], grid: Grid) -> LineLayer:
    crossing, lines = table.crossing, table.lines
    for other in tables:
        if not len(other.polygons.shapes) or not set(table.modes) <= set(other.modes):
            continue
        rest, inside = outside(lines, other.polygons)
        if other is table or (crossing.name is not None and crossing.name == other.crossing.name):
            lines = rest
            if inside:
                warn(
                    f"{distance_text(inside * grid.cell_size, ',.0f')} of the lines of {crossing.label} lie in its "
                    "polygons, and are "
                    "not counted as well. If they are other things, give them a table of their own, with another name."
                )
        elif inside > shapely.length(rest.shapes).sum():
            warn(
                f"Most of {crossing.label} lies in the polygons of {other.crossing.label}, and a crossing pays for "
                "both. If they are one thing, such as a river and its middle line, give both tables the same name."
            )
    shapes, owners, costs = joined([lines, table.outlines])
    return LineLayer(
        name=crossing.label,
        modes=table.modes,
        min_angle=crossing.min_angle,
        headroom=crossing.headroom,
        shapes=shapes,
        features=table.features[owners],
        categories=table.categories[owners],
        costs=costs,
        passing=crossing.passing,
        span=crossing.span,
    )


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else np.format_float_positional(value, trim="-")
    return "" if value is None else str(value).replace("\0", "")


def _note_impossible_angles(lines: Lines, kit: Kit, grid: Grid) -> None:
    steps = np.array([heading.step for heading in kit.headings[: kit.directions]], np.float64)
    ways = (steps / np.hypot(*steps.T)[:, None]).T
    for number, layer in enumerate(lines.layers):
        # Every direction is within 22.5° of one of even eight headings.
        if layer.min_angle <= 67.5:
            continue
        in_layer = lines.layer_of[lines.segments.line] == number
        best = np.degrees(np.arccos(np.abs(lines.segments.directions[in_layer] @ ways).min(axis=1)))
        if (is_short := best < layer.min_angle - 1e-6).any():
            lengths = np.hypot(*(lines.segments.ends - lines.segments.starts)[in_layer].T) * grid.cell_size
            warn(
                f"No heading meets {distance_text(lengths[is_short].sum(), ',.0f')} of the "
                f"{distance_text(lengths.sum(), ',.0f')} of {layer.name} "
                f"at its min_angle of {layer.min_angle:g}°, so only a curve could cross there. Some heading meets "
                f"all of it at {np.floor(best.min()):g}°."
            )
