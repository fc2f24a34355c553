"""Crossings by shapely and slopes by SciPy, and a plain Dijkstra over edges that are priced with them."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from corridor_db import Mode, Study
from corridor_db.geometry.gauges import stretches_of
from corridor_db.problem.stops import prepared
from corridor_db.progress import Reporter
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from tests.support import CELL, LEFT, TOP, all_weights, at, ground
from tests.terrain.reference import bilinear, hills

INF = np.inf
SLOPES = {"along": [[0, 6, 0], [6, 15, 4e4], [15, 38, 2e5], [38, INF, "barrier"]], "across": [[0, 9, 0], [9, INF, 9e4]]}
ONE_WAY = {"uphill": [[0, 5, 1e4], [5, INF, 3e5]], "downhill": [[0, 12, 0], [12, INF, 5e4]]}


def random_lines(seed, rows, columns, count=7):
    random = np.random.default_rng(seed)
    starts = random.uniform(-3, (columns + 3, rows + 3), (count, 1, 2))
    walks = starts + np.cumsum(random.normal(0, 3, (count, 9, 2)) + random.normal(0, 2, (count, 1, 2)), axis=1)
    return [shapely.LineString(np.column_stack(at(*walk.T))) for walk in walks]


def study_with(seed, shape, slopes=(None, None), *, swapped=False, widths=(20, 35), **options):
    land = 400 * ground("smooth", seed, 2, *shape)
    modes = [
        Mode(name, own, width, slopes=rules)
        for name, own, width, rules in zip(("pipe", "power"), land, widths, slopes, strict=True)
    ]
    grid = {"crs": "EPSG:32610", "extent": (LEFT, TOP - CELL * shape[0], LEFT + CELL * shape[1], TOP)}
    return Study(modes[:: -1 if swapped else 1], terrain=hills(seed, *shape, 45, 2.5), **grid, **options)


def with_gaps_closed(study, lines, name, mode):
    """The lines of one layer and those that the study put across their gaps for a mode, with each one's feature."""
    surface = study._source.problem().surface
    (layer,) = (layer for layer in surface.lines.layers if layer.name == name and mode in layer.modes)
    added, width = surface.grid.to_map(layer.shapes), next(own.width for own in study.modes if own.name == mode)
    given = shapely.multilinestrings(lines)
    is_added = ~shapely.covers(given.buffer(1e-6), added)
    assert (shapely.length(added[is_added]) < width + 0.01).all()
    assert shapely.dwithin(given, shapely.points(shapely.get_coordinates(added[is_added])), 0.01).all()
    return [*lines, *added[is_added]], np.r_[1 : len(lines) + 1, layer.features[is_added]]


def middle_of(corridor, mode):
    offset = corridor._result.stretches[0].offsets[mode]
    return (
        corridor.centerline.offset_curve(-offset, join_style="mitre", mitre_limit=9) if offset else corridor.centerline
    )


def angles_between(middles, lines):
    """For each point at which one of the `middles` meets one of the `lines`: both their numbers, and the angle."""

    def chords(shapes):
        points, owner = shapely.get_coordinates(shapes, return_index=True)
        first = np.flatnonzero(np.diff(owner) == 0)
        return (
            shapely.linestrings(np.stack([points[first], points[first + 1]], axis=1)),
            np.diff(points, axis=0)[first],
            owner[first],
        )

    (ours, our_ways, middle), (theirs, their_ways, line) = chords(middles), chords(lines)
    one, other = shapely.STRtree(theirs).query(ours, "intersects")
    turn = np.degrees(np.arctan2(*our_ways[one].T) - np.arctan2(*their_ways[other].T)) % 180
    return middle[one], line[other], np.minimum(turn, 180 - turn)


def slope_costs(heights, rules, stretches, corners):
    """For each corner at which the stretches are placed."""

    def priced(ranges, percent):
        costs = [INF if cost == "barrier" else cost for _, _, cost in ranges]
        return np.array(costs)[np.searchsorted([low - 0.01 for low, _, _ in ranges], percent) - 1]

    def slopes(ways, spans):
        behind, ahead = (
            bilinear(heights, corners[:, None] + stretches.middles + side * ways * spans[:, None] / 2)
            for side in (-1, 1)
        )
        return 100 * (ahead - behind) / (spans * CELL)

    free = [[0, INF, 0]]
    along = slopes(stretches.directions, np.maximum(stretches.spans, 0.5))
    across = slopes(stretches.directions[:, ::-1] * (1, -1), np.ones(len(stretches.lengths)))
    up, down = (priced(rules.get("along") or rules.get(key, free), abs(along)) for key in ("uphill", "downhill"))
    return (
        (np.where(along >= -0.005, up, down) + priced(rules.get("across", free), abs(across)))
        @ stretches.lengths
        * CELL
        / 1000
    )


def plain_edges(study, layers):
    """`layers` are the lines of each of the study's crossings, on the map."""
    problem = study._source.problem()
    graph, spec = problem.graph, study._settings.study
    ids, tails, heads, costs = all_weights(graph)
    columns, rows, pieces = graph.placements(ids)
    closed = {
        (number, mode): with_gaps_closed(study, layers[number], crossing.label, mode)[0]
        for number, crossing in enumerate(spec.crossings)
        for mode in crossing.modes or spec.names
    }
    for number, piece in enumerate(graph.kit.pieces):
        own = np.flatnonzero(pieces == number)
        corners = np.column_stack([columns[own], rows[own]])
        for mode, (left, right) in zip(study.modes, piece.sides, strict=True):
            middle = (left + right) / 2
            if mode.slopes:
                costs[own] += slope_costs(problem.surface.terrain.heights, mode.slopes, stretches_of(middle), corners)
            for table, crossing in enumerate(spec.crossings):
                if lines := closed.get((table, mode.name)):
                    placed = shapely.linestrings((corners[:, None] + middle) * (CELL, -CELL) + (LEFT, TOP))
                    meeting = np.unique(shapely.STRtree(placed).query(lines, "intersects")[1])
                    edge, _, angles = angles_between(placed[meeting], lines)
                    np.add.at(costs, own[meeting[edge]], np.where(angles >= crossing.min_angle, crossing.cost, INF))
    return tuple(part[np.isfinite(costs)] for part in (ids, tails, heads, costs))


def plain_optimum(study, layers, **query):
    source = study._source
    problem, (origin, destination) = prepared(
        source.problem(), source.place(Request(query=RouteQuery(**query))), Reporter()
    )
    _, tails, heads, costs = plain_edges(study, layers)
    matrix = sparse.csr_array(
        (costs, (tails, heads)), shape=(problem.surface.costs[0].size * len(problem.kit.headings),) * 2
    )
    return dijkstra(matrix, indices=origin.terminals, min_only=True)[destination.terminals].min()
