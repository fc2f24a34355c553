"""Where the modes of a plan meet: the pairs that clash, and the places where one crosses another."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import shapely

from corridor_db.design.stage import ModeCrossing
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.geometry.stations import points_at
from corridor_db.routing.sharing.bundles import Bundles, LaidStrip
from corridor_db.search.sharing.keep_clear import find_clashes


def find_clashing_pairs(bundles: Bundles, strips: Mapping[int, LaidStrip]) -> list[tuple[int, int]]:
    """List the modes that overlap, or come too close, other than where they cross."""
    return [
        (first, second)
        for (first, ours), (second, theirs) in combinations(sorted(strips.items()), 2)
        if len(
            find_clashes(ours.capsules, theirs.capsules, bundles.clearance_between(first, second), bundles.least_angle)
        )
    ]


def find_crossings(bundles: Bundles, strips: Mapping[int, LaidStrip]) -> list[ModeCrossing]:
    crossings, size = [], bundles.grid.cell_size
    for (first, ours), (second, theirs) in combinations(sorted(strips.items()), 2):
        if shapely.intersects(shapely.LineString(ours.middle), other := shapely.LineString(theirs.middle)):
            name, other_name = bundles.names_of((first, second))
            crossed, along = Lines((layer_along([theirs.middle], (name,), 0.0),)).along(name, ours.middle)
            abreast = shapely.line_locate_point(other, shapely.points(points_at(ours.middle, along)))
            for angle, *distances in zip(crossed.angle, along * size, abreast * size, strict=True):
                crossings.append(
                    ModeCrossing(dict(zip((name, other_name), map(float, distances), strict=True)), float(angle))
                )
    return crossings


def layer_along(middles: list[Polyline], modes: tuple[str, ...], cost: float) -> LineLayer:
    """Make some middle lines into lines that these modes pay to cross."""
    shapes, count = np.array(list(map(shapely.LineString, middles)), object), len(middles)
    return LineLayer(
        "modes", modes, 0.0, 0.0, shapes, np.ones(count, np.int64), np.full(count, "", object), np.full(count, cost)
    )
