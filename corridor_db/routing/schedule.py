"""The crossing schedule: each place where a mode crosses a line."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely

from corridor_db.geometry.grid import describe
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.lines import Lines
from corridor_db.geometry.stations import points_at
from corridor_db.notes import warn
from corridor_db.routing.result import Crossing, Result


def with_crossings(result: Result, middles: Mapping[str, Polyline]) -> Result:
    """`middles` are the modes' middle lines in grid units. A route lists what its edges were charged for."""
    grid, lines = result.grid, result.ground.surface.lines
    if lines is None:
        return result
    features, categories, costs = map(lines.each, ("features", "categories", "costs"))
    listed, faults = [], Counter[str]()
    for mode, middle in middles.items():
        found, along = lines.along(mode, middle)
        real, points = lines.are_real(middle, found, along), grid.to_map(shapely.points(points_at(middle, along)))
        if result.edge_ids and not real.all():
            warn(
                f"{mode} lies exactly on a line at {describe(points[~real][0].coords[0])}, and pays for "
                f"{np.count_nonzero(~real)} crossing(s) where it only touches one. `price` leaves those out."
            )
        for number in np.flatnonzero(real | bool(result.edge_ids)):
            line, angle = found.line[number], float(found.angle[number])
            layer, cost = lines.layers[lines.layer_of[line]], float(costs[line])
            faults[f"{mode} crosses {layer.name} at under its min_angle of {layer.min_angle:g}°"] += (
                angle < layer.min_angle - 1e-3
            )
            faults[f"{mode} crosses {layer.name} where it is a barrier, which adds no cost"] += cost == np.inf
            listed.append(
                Crossing(
                    mode=mode,
                    layer=layer.name,
                    feature=int(features[line]),
                    category=categories[line],
                    station=float(along[number]) * grid.cell_size,
                    angle=angle,
                    cost=cost if cost < np.inf else 0.0,
                    point=points[number],
                )
            )
    if result.edge_ids:
        _note_split_ends(result, lines, middles)
    for fault, count in (+faults).items():
        warn(f"{fault}, in {count:,} place{'s' * (count > 1)}.")
    return replace(result, crossings=tuple(listed))


def _note_split_ends(result: Result, lines: Lines, middles: Mapping[str, Polyline]) -> None:
    """An end with a free heading may turn so that a line passes between its modes, and only some cross that."""
    tips = shapely.get_coordinates(result.centerline)[[0, -1]]
    centres = shapely.get_coordinates(result.grid.to_grid(shapely.multipoints(tips)))
    for mode, middle in middles.items():
        if abs(result.ground.offsets[mode]) < 1e-6:
            continue
        found = lines.crossed_by(mode, centres, middle[[0, -1]])
        for end, line in zip(found.chord, found.line, strict=True):
            if lines.each("costs")[line] > 0:
                warn(
                    f"{lines.layers[lines.layer_of[line]].name} runs through the corridor's end at "
                    f"{describe(tuple(tips[end]))}, so its modes may stop on different sides. Each pays only for "
                    "the crossings that it makes. To bring all across, move that end further on, or fix its heading."
                )
