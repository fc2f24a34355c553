"""Terrains to test on, and the cost of works worked out apart from the product, from the model's own words."""

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import distance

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


def depths(left, right):
    """The mean depths of fill and of cut under a formation whose edges stand so far above a plane."""

    def above(first, second):
        high, low = np.maximum(first, second), np.minimum(first, second)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(low >= 0, (high + low) / 2, np.where(high > 0, high / (high - low) * high / 2, 0))

    return above(left, right), above(-left, -right)


def side_on_a_plane(profile, edge, rise, room, land, strips, quantum):
    """The cheaper of a slope and a wall, beside an edge that stands so far above ground that has this rise outwards."""
    towards_ground = np.where(edge > 0, 1 / profile.fill_slope + rise, 1 / profile.cut_slope - rise)
    height, price = np.abs(edge), np.where(edge > 0, profile.fill_per_m3, profile.cut_per_m3)
    with np.errstate(invalid="ignore", divide="ignore"):
        reach = np.where(height < 1e-9, 0, np.where(towards_ground > 0, height / towards_ground, np.inf))
        free = np.nan_to_num(np.floor(strips * towards_ground / quantum + 0.5) * quantum / towards_ground)
        sloped = np.where(reach <= room + 1e-9, price * height * reach / 2 + land * (reach - free).clip(0), np.inf)
    if profile.wall_per_m2 is None:
        return sloped
    return np.minimum(sloped, np.where(height <= profile.max_wall + quantum / 2, profile.wall_per_m2 * height, np.inf))


def cheapest_works(profile, earth, height, leeway):
    """(3, ...): a metre by earthworks, on a bridge and in a tunnel."""
    bridge, tunnel = (
        np.inf if price is None else price / 1000 for price in (profile.bridge_per_km, profile.tunnel_per_km)
    )
    options = (
        (earth, -profile.max_cut, profile.max_fill),
        (bridge, 0, profile.max_bridge_height),
        (tunnel, -np.inf, -profile.min_cover),
    )
    return np.array(
        [np.where((height >= low - leeway) & (height <= high + leeway), cost, np.inf) for cost, low, high in options]
    )


def true_sections(line, heights, transform, given, leeway=3):
    """Cut a line with heights every 5 m, and walk each side slope outwards in steps of 10 cm until it meets the ground.

    Return the cost of each section's works, the metres that each stands for, and each side's reach. A route on the grid
    may stray `leeway` metres past a limit.
    """
    profile, count = Profile(**given), round(line.length / 5)
    along = (np.arange(count) + 0.5) * line.length / count
    here, behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, along + shift), include_z=True)
        for shift in (0, -1, 1)
    )
    way = (ahead - behind)[:, :2] / np.hypot(*(ahead - behind)[:, :2].T)[:, None]

    def above_ground(offsets):
        x, y = here[:, :1] + way[:, 1:] * offsets, here[:, 1:2] - way[:, :1] * offsets
        return here[:, 2:] - bilinear(heights, np.stack(~transform @ (x, y), axis=-1))

    def priced(depth, width):
        return (profile.fill_per_m3 * depth.clip(0) - profile.cut_per_m3 * depth.clip(None, 0)).sum(axis=1) * width

    earth, reaches = priced(above_ground((np.arange(40) - 19.5) / 40 * profile.formation), profile.formation / 40), []
    outwards, tolerated = np.arange(0.05, profile.max_spread, 0.1), 0
    for side in -1, 1:
        edge = above_ground(np.array([side * profile.formation / 2]))
        depth = above_ground(side * (profile.formation / 2 + outwards))
        depth -= np.where(edge > 0, 1 / profile.fill_slope, -1 / profile.cut_slope) * outwards
        is_open = np.logical_and.accumulate(depth * edge > 0, axis=1)
        sloped, walled = (
            np.where(is_open[:, -1], np.inf, priced(depth * is_open, 0.1)),
            profile.wall_per_m2 * np.abs(edge[:, 0]),
        )
        is_sloped = (sloped <= walled) | (np.isfinite(sloped) & (np.abs(edge[:, 0]) > profile.max_wall))
        earth = earth + np.where(is_sloped, sloped, walled)
        tolerated = np.maximum(tolerated, np.where(is_sloped, 0, np.abs(edge[:, 0]) - profile.max_wall))
        reaches.append(np.where(is_sloped, 0.1 * is_open.sum(axis=1), 0))
    middle = above_ground(np.zeros(1))[:, 0]
    costs = cheapest_works(profile, np.where(tolerated > 0.05, np.inf, earth), middle, 1e-3)
    costs = np.where(np.isinf(costs.min(axis=0)), cheapest_works(profile, earth, middle, leeway), costs)
    return costs.min(axis=0), line.length / count, np.array(reaches) * (costs.argmin(axis=0) == 0)


def integrated(line, heights, transform, given):
    costs, stretch, _ = true_sections(line, heights, transform, given)
    return costs.sum() * stretch


def grades(line):
    steps = np.diff(shapely.get_coordinates(line, include_z=True), axis=0)
    return 100 * np.abs(steps[:, 2]) / np.hypot(*steps[:, :2].T)


def _crossed(surface, middle, corners):
    """For a study with one straight line: its layer, whether a piece on each corner crosses it, where, and the ground."""
    if surface.lines is None:
        return None, np.zeros(len(corners), bool), np.zeros(len(corners)), None
    (layer,) = surface.lines.layers
    placed = shapely.linestrings(corners[:, None] + shapely.get_coordinates(middle))
    points = shapely.intersection(placed, layer.shapes[0])
    crossed = ~shapely.is_empty(points)
    points = np.where(crossed, shapely.get_geometry(points, 0), shapely.get_point(placed, 0))
    before = shapely.line_locate_point(placed, points, normalized=True)
    return layer, crossed, before, bilinear(surface.terrain.heights, shapely.get_coordinates(points))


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
    levels, parts, profile, layout = np.arange(lattice.levels), [], lattice.profile, problem.layout
    raster, quantum, lane = graph.costs[lattice.mode], lattice.step / 1024, layout.modes[lattice.mode]
    closed = np.pad(np.isinf(raster), 1, constant_values=True)
    for area in problem.avoided_areas:
        rows, columns = np.indices(closed.shape) - 1
        closed |= shapely.intersects(area.shape, shapely.box(columns, rows, columns + 1, rows + 1))
    room = distance.cdist(np.argwhere(closed | True), np.argwhere(closed)).min(axis=1).reshape(closed.shape)
    room, land = (room - 0.5) * CELL, np.where(closed, 0, np.pad(raster, 1) / CELL**2).astype(np.float32)
    verge, beside = (lane.width - lane.formation) / 2, (layout.modes[: lattice.mode], layout.modes[lattice.mode + 1 :])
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
        here, across = corners[:, None] + here, np.column_stack([-way[:, 1], way[:, 0]]) / CELL
        left, right = (bilinear(lattice.terrain.heights, here + side * across * lane.formation / 2) for side in (-1, 1))
        ground = np.rint(((left + right) / 2 - lattice.bottom) / lattice.step * 1024) / 1024
        tilt = np.rint((right - left) / 2 / quantum) * quantum
        sides = []
        for side, others in zip((-1, 1), beside, strict=True):
            if not any(other.profile for other in others):
                strips = verge + sum(other.width for other in others)
                x, y = np.moveaxis(
                    np.floor(here + side * across * (lane.formation / 2 + strips + 5)).astype(int) + 1, -1, 0
                )
                clear = bilinear(room, here + side * across * lane.formation / 2 + 1).clip(verge, profile.max_spread)
                sides.append((side, side * 2 * tilt / lane.formation, clear, land[y, x], strips))
        xs, ys, parts_of_cells = piece.stencils[lattice.mode]
        own_land = raster[corners[:, 1:] + ys, corners[:, :1] + xs] @ parts_of_cells
        saved = (1 - profile.land_over_tunnels) * own_land[:, None] / middle.length / CELL
        layer, crossed, before, under = _crossed(problem.surface, middle, corners)
        is_crossing = crossed[:, None] & (np.floor(before * count)[:, None] == np.arange(count))
        for climb in lattice.pieces.climbs[number, : lattice.pieces.climb_count[number]]:
            assert abs(climb) * lattice.step <= middle.length * CELL * profile.max_grade / 100
            starts = levels[(levels + climb >= 0) & (levels + climb < len(levels))]
            mean = (starts[:, None, None] + np.rint(shares * climb * 1024) / 1024 - ground) * lattice.step
            fill, cut = depths(mean + tilt, mean - tilt)
            earth = lane.formation * (fill * profile.fill_per_m3 + cut * profile.cut_per_m3)
            earth += sum(side_on_a_plane(profile, mean - side * tilt, *rest, quantum) for side, *rest in sides)
            if layer:
                earth = np.where(is_crossing & ((mean > 0) | bool(layer.span)), np.inf, earth)
            options = cheapest_works(profile, earth, mean, quantum / 2)
            options[2] -= saved
            costs = options.min(axis=0).sum(axis=-1) * middle.length * CELL / count + share * flat[cells, number]
            if layer:
                above = lattice.bottom + (starts[:, None] + before * climb) * lattice.step - under
                clearance = {"over": above, "under": -above, "either": np.abs(above)}[layer.passing]
                costs = np.where(crossed & (clearance < layer.headroom - quantum / 2), np.inf, costs)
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
