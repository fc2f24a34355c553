"""Terrains to test on, and the cost of works worked out apart from the product, from the model's own words."""

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from corridor_db import Mode, Study
from corridor_db.design.profiles.ends import graded_modes
from corridor_db.problem.stops import prepared
from corridor_db.progress import Reporter
from corridor_db.spec.profile import Profile
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from tests.support import CELL, LEFT, TOP, all_weights

RAIL = {"max_grade": 4, "formation": 12, "cut_per_m3": 15, "fill_per_m3": 10}
STRUCTURES = {"bridge_per_km": 4e6, "tunnel_per_km": 6e6}
LOW_LIMITS = {"max_cut": 7, "max_fill": 5, "max_bridge_height": 9, "min_cover": 4}


def hills(seed, rows, columns, relief, smoothness=2.0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(rows, columns)), smoothness)
    return (300 + relief * (noise - noise.min()) / np.ptp(noise)).astype(np.float32)


def study_on(heights, modes, **options):
    """On the cells of `tests.support.at`. A dict stands for one mode, "rail", with that profile."""
    if isinstance(modes, dict):
        modes = [Mode("rail", 0, 20, profile=modes)]
    extent = LEFT, TOP - CELL * heights.shape[0], LEFT + CELL * heights.shape[1], TOP
    return Study(modes, terrain=heights, crs="EPSG:32610", extent=extent, **({"cost_per_km": 1e6} | options))


def bilinear(heights, points):
    """At points in grid units."""
    x, y = np.moveaxis(points, -1, 0) - 0.5
    return ndimage.map_coordinates(heights.astype(float), [y, x], order=1, mode="nearest")


def areas(profile, formation, left, right):
    """Of fill and of cut, where the formation's edges stand so far above the ground."""

    def above(first, second, slope):
        high, low = np.maximum(first, second), np.minimum(first, second)
        with np.errstate(invalid="ignore", divide="ignore"):
            top = np.where(low >= 0, (high + low) / 2, np.where(high > 0, high / (high - low) * high / 2, 0))
        return formation * top + slope * (high.clip(0) ** 2 + low.clip(0) ** 2) / 2

    return above(left, right, profile.fill_slope), above(-left, -right, profile.cut_slope)


def metre_costs(profile, formation, left, right, leeway=1e-7):
    """(3, ...): by earthworks, on a bridge and in a tunnel."""
    (fill, cut), mean = areas(profile, formation, left, right), (left + right) / 2
    bridge, tunnel = (
        np.inf if price is None else price / 1000 for price in (profile.bridge_per_km, profile.tunnel_per_km)
    )
    options = [
        (fill * profile.fill_per_m3 + cut * profile.cut_per_m3, -profile.max_cut, profile.max_fill),
        (bridge, 0, profile.max_bridge_height),
        (tunnel, -np.inf, -profile.min_cover),
    ]
    return np.array(
        [np.where((mean >= low - leeway) & (mean <= high + leeway), cost, np.inf) for cost, low, high in options]
    )


def integrated(line, heights, transform, given, leeway=3):
    """The works along a line with heights, every 5 m. Between two stations, it may stray `leeway` metres past a limit."""
    profile, count = Profile(**given), round(line.length / 5)
    along = (np.arange(count) + 0.5) * line.length / count
    here, behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, along + shift), include_z=True)
        for shift in (0, -1, 1)
    )
    way = (ahead - behind)[:, :2] / np.hypot(*(ahead - behind)[:, :2].T)[:, None]
    across = np.column_stack([way[:, 1], -way[:, 0]]) * profile.formation / 2
    left, right = (
        here[:, 2] - bilinear(heights, np.column_stack(~transform @ (here[:, :2] + side * across).T))
        for side in (-1, 1)
    )
    costs = metre_costs(profile, profile.formation, left, right).min(axis=0)
    costs = np.where(np.isinf(costs), metre_costs(profile, profile.formation, left, right, leeway).min(axis=0), costs)
    return costs.sum() * line.length / count


def grades(line):
    steps = np.diff(shapely.get_coordinates(line, include_z=True), axis=0)
    return 100 * np.abs(steps[:, 2]) / np.hypot(*steps[:, :2].T)


def plain_optimum(study, mode=0, share=1, **query):
    """SciPy's Dijkstra over every edge between terminals and levels. Only the choice of levels is the product's."""
    source = study._source
    problem, stops = prepared(source.problem(), source.place(Request(query=RouteQuery(**query))), Reporter())
    graded, graph = graded_modes(problem, stops)[mode], problem.graph
    lattice, headings = graded.lattice, len(graph.kit.headings)
    flat, (ids, _, _, weights) = np.full((graph.costs[0].size, len(graph.kit.pieces)), np.inf), all_weights(graph)
    flat.flat[ids] = weights + graph.local_weights(graph.placements(ids))
    for edge, placed in zip(ids, graph.placed(ids), strict=True) if graph.avoided else ():
        sides = (np.vstack([left, right[::-1]]) + placed[:2] for left, right in graph.kit.pieces[placed.piece].sides)
        if any(problem.avoided_areas[0].shape.intersects(shapely.Polygon(ring)) for ring in sides):
            flat.flat[edge] = np.inf
    levels, parts = np.arange(lattice.levels), []
    for number, piece in enumerate(graph.kit.pieces):
        cells = np.flatnonzero(np.isfinite(flat[:, number]))
        corners = np.column_stack(np.divmod(cells, graph.columns)[::-1])
        middle = shapely.LineString(np.add(*piece.sides[lattice.mode]) / 2)
        count = int(np.ceil((6 if graph.kit.has_halfway else 3) * middle.length - 1e-9))
        shares = (np.arange(count) + 0.5) / count
        here, behind, ahead = (
            shapely.get_coordinates(shapely.line_interpolate_point(middle, shares + shift / count, normalized=True))
            for shift in (0, -1 / 16, 1 / 16)
        )
        way = (ahead - behind) / np.hypot(*(ahead - behind).T)[:, None]
        across = np.column_stack([-way[:, 1], way[:, 0]]) * lattice.formation / CELL / 2
        left, right = (bilinear(lattice.terrain.heights, corners[:, None] + here + side * across) for side in (-1, 1))
        ground = np.rint(((left + right) / 2 - lattice.bottom) / lattice.step * 1024) / 1024
        tilt = np.rint((right - left) / 2 / lattice.step * 1024) / 1024 * lattice.step
        for climb in lattice.pieces.climbs[number, : lattice.pieces.climb_count[number]]:
            assert abs(climb) * lattice.step <= middle.length * CELL * lattice.profile.max_grade / 100
            starts = levels[(levels + climb >= 0) & (levels + climb < len(levels))]
            mean = (starts[:, None, None] + np.rint(shares * climb * 1024) / 1024 - ground) * lattice.step
            edges = mean + tilt, mean - tilt
            metres = metre_costs(lattice.profile, lattice.formation, *edges, lattice.step / 2048).min(axis=0)
            costs = metres.sum(axis=-1) * middle.length * CELL / count + share * flat[cells, number]
            level, cell = np.nonzero(np.isfinite(costs))
            tails = (cells[cell] * headings + piece.heading_in) * len(levels) + starts[level]
            heads = ((cells[cell] + graph.tables.jump[number]) * headings + piece.heading_out) * len(levels)
            parts.append((costs[level, cell] + 1e-300, tails, heads + starts[level] + climb))

    costs, tails, heads = map(np.concatenate, zip(*parts, strict=True))
    states = len(flat) * headings * len(levels)
    origin, destination = (own * len(levels) + at for own, at in zip(graded.terminals, graded.levels, strict=True))
    sources, spent = origin, np.zeros(len(origin))
    for targets in *((stop.terminals[:, None] * len(levels) + levels).ravel() for stop in stops[1:-1]), destination:
        # One more node leads to each source, at what it has cost to get there.
        sources, spent = sources[np.isfinite(spent)], spent[np.isfinite(spent)]
        ends = np.append(tails, np.full(len(sources), states)), np.append(heads, sources)
        matrix = sparse.csr_array((np.append(costs, spent + 1e-300), ends), shape=(states + 1,) * 2)
        sources, spent = targets, dijkstra(matrix, indices=states)[targets]
    return spent.min()
