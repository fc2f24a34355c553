"""How much of a corridor's centre line lies in each class of land, and how much runs beside each existing line."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely

from corridor_db.geometry.kit import length_of
from corridor_db.geometry.stations import points_at
from corridor_db.results.result import LengthAlong, Result

BESIDE_METRES, BESIDE_DEGREES = 100.0, 20.0
"""A corridor runs beside a line that is so near to its edge, and so near to parallel."""
_METRES_A_SAMPLE = 10.0


def lengths_in(result: Result, layer: str, areas: Mapping[str | float, shapely.Geometry]) -> Iterator[LengthAlong]:
    """The `areas` of the classes are in grid units. Where they overlap, the first takes the ground."""
    rest = centre_lines(result)
    # The chords of an arc are a trace shorter than it is.
    metres = result.length / rest.length
    for name, area in areas.items():
        if inside := rest.intersection(area).length:
            rest = rest.difference(area)
            yield LengthAlong("in", layer, str(name), inside * metres)


def lengths_beside(
    result: Result, layer: str, lines: Mapping[str | float, Sequence[shapely.Geometry]]
) -> Iterator[LengthAlong]:
    """Take a sample every few metres, and compare it with the nearest of each class's `lines`, in grid units."""
    step, reach, bounds = min(_METRES_A_SAMPLE / result.grid.cell_size, 1), reach_beside(result), []
    for chords in (stretch.axis.chords for stretch in result.stretches):
        bounds.append(points_at(chords, np.linspace(0, length_of(chords), math.ceil(length_of(chords) / step) + 1)))
    samples = shapely.points(np.vstack([(each[:-1] + each[1:]) / 2 for each in bounds]))
    ahead, count = np.vstack([np.diff(each, axis=0) for each in bounds]), len(samples)
    shapely.prepare(centre := centre_lines(result))
    for name, shapes in lines.items():
        parts = shapely.get_parts(np.array(shapes, object))
        points, line = shapely.get_coordinates(parts[shapely.dwithin(centre, parts, reach)], return_index=True)
        firsts = np.flatnonzero((np.diff(line) == 0) & np.diff(points, axis=0).any(axis=1))
        if not len(firsts):
            continue
        segments = shapely.STRtree(shapely.linestrings(np.stack([points[firsts], points[firsts + 1]], axis=1)))
        near, nearest = segments.query_nearest(samples, max_distance=reach, all_matches=False)
        along = points[firsts + 1][nearest] - points[firsts][nearest]
        cosines = np.abs((along * ahead[near]).sum(axis=1)) / np.hypot(*along.T) / np.hypot(*ahead[near].T)
        if parallel := np.count_nonzero(cosines >= math.cos(math.radians(BESIDE_DEGREES))):
            yield LengthAlong("beside", layer, str(name), result.length * parallel / count)


def reach_beside(result: Result) -> float:
    """Give how many cells from the centre line another line still counts as beside the corridor."""
    return (result.half_width + BESIDE_METRES) / result.grid.cell_size


def centre_lines(result: Result) -> shapely.Geometry:
    """Give that of every stretch, in grid units."""
    lines = [shapely.LineString(stretch.axis.chords) for stretch in result.stretches]
    return shapely.MultiLineString(lines) if result.has_branches else lines[0]


def lengths_beside_crossed_layers(result: Result) -> Iterator[LengthAlong]:
    """Measure it against the study's lines to cross. A layer that has a copy for other modes counts once."""
    lines = result.ground.surface.lines
    for name, layer in {layer.name: layer for layer in (lines.layers if lines else ())}.items():
        classes = {kind: list(layer.shapes[layer.categories == kind]) for kind in dict.fromkeys(layer.categories)}
        yield from lengths_beside(result, name, classes)
