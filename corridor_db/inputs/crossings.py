"""The layers of lines that modes pay to cross, on the working grid."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import shapely

from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kit import Kit
from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.inputs.criteria import attribute_costs
from corridor_db.inputs.projecting import on_grid
from corridor_db.inputs.tables import table_of
from corridor_db.inputs.vectors import features_of
from corridor_db.notes import warn
from corridor_db.spec.sources import Crossing


def lines_of(crossings: Sequence[Crossing], names: Sequence[str], grid: Grid, kit: Kit) -> Lines:
    lines = Lines(tuple(_layer_of(crossing, names, grid) for crossing in crossings))
    _note_impossible_angles(lines, kit, grid)
    return lines


def _layer_of(crossing: Crossing, names: Sequence[str], grid: Grid) -> LineLayer:
    found = features_of(crossing, crossing.attribute)
    named = f"{crossing.vector} ({crossing.layer})" if crossing.layer else crossing.vector
    shapes, numbers, _ = on_grid(found._replace(values=np.arange(len(found.shapes))), grid, named)
    costs, categories = np.full(len(shapes), crossing.cost), np.full(len(shapes), "", object)
    if crossing.attribute:
        criterion, values = crossing.criterion, found.values[numbers]
        costs = attribute_costs(criterion, partial(table_of, criterion, "crossing"), values)
        categories = np.array([_as_text(value) for value in values.tolist()], object)

    # Twice, since a collection may hold shapes of several parts.
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    owner, dimensions = owner[inner], shapely.get_dimensions(parts)
    if points := int((dimensions == 0).sum()):
        warn(f"{named} has {points:,} point(s), which nothing can cross. To count them, make it an impact.")
    rings, ringed = shapely.get_rings(parts, return_index=True)
    is_line = (dimensions == 1) & (shapely.length(parts) > 0)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    outlines = shapely.linestrings(xy, indices=ring) if len(rings) else rings
    owner = np.concatenate([owner[is_line], owner[ringed]])
    return LineLayer(
        name=crossing.label,
        modes=tuple(name for name in names if name in (crossing.modes or names)),
        min_angle=crossing.min_angle,
        headroom=crossing.headroom,
        shapes=np.concatenate([parts[is_line], outlines]),
        features=numbers[owner] + 1,
        categories=categories[owner],
        costs=costs[owner].astype(np.float64),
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
        own = lines.layer_of[lines.segments.line] == number
        best = np.degrees(np.arccos(np.abs(lines.segments.directions[own] @ ways).min(axis=1)))
        if (is_short := best < layer.min_angle - 1e-6).any():
            lengths = np.hypot(*(lines.segments.ends - lines.segments.starts)[own].T) * grid.cell_size
            warn(
                f"No heading meets {lengths[is_short].sum():,.0f} m of the {lengths.sum():,.0f} m of {layer.name} "
                f"at its min_angle of {layer.min_angle:g}°, so only a curve could cross there. Some heading meets "
                f"all of it at {np.floor(best.min()):g}°."
            )
