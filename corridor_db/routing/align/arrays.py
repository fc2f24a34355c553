"""A route and its problem, as the arrays that the annealing takes."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.costs.slopes import SlopeTerm, no_gauges
from corridor_db.design.profiles.fitting import limits_of
from corridor_db.geometry.flanks import flanks_of
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.geometry.vertical import Vertical
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.results.result import Result
from corridor_db.search.align.anneal import LENGTHS, Scene, State
from corridor_db.search.align.grades import rows_of
from corridor_db.search.align.middles import Hills
from corridor_db.search.align.moves import Rules, holders_of
from corridor_db.search.align.nearby import obstacles_on, tiles_along
from corridor_db.search.heights.lattice import land_offset
from corridor_db.search.heights.works import Rates, rates_of, room_limits
from corridor_db.search.profile.curves import first_fit, settle_all
from corridor_db.spec.layout import Lane

# In cells: how far the line may stray from the grid's, beside what its radius needs.
_REACH = 40
# In metres.
_LARGEST_RADIUS, _AT_A_VIA = 20_000, 0.01


class AnnealingArrays(NamedTuple):
    scene: Scene
    rules: Rules
    start: State


def via_points(problem: Problem, query: GridQuery, route: Result) -> Floats:
    """As `Rules` has them. The line passes each at least as closely as the grid's does."""
    grid = problem.surface.grid
    points = np.reshape(query.via, (-1, 2))
    apart = shapely.distance(route.centerline, grid.to_map(shapely.points(points))) / grid.dx
    return np.column_stack([points * (1, grid.dy / grid.dx), np.maximum(apart + 1e-9, _AT_A_VIA / grid.cell_size)])


def annealing_arrays(
    problem: Problem, query: GridQuery, route: Result, corners: Floats, caution: float
) -> AnnealingArrays:
    """It starts from the route's `corners`. Profiles keep `caution` metres inside their limits of height."""
    layout, grid, options = problem.layout, problem.surface.grid, query.options
    size = grid.cell_size
    half_width, margin = layout.width / size / 2, 0.005 + min(0.006 / size, 0.02)
    inner = layout.inner_radius / size
    # What the width or the innermost mode needs is rounded up to two digits.
    needed = max(half_width + 2 * margin, inner) * grid.dx
    step = 10.0 ** (math.floor(math.log10(needed)) - 1)
    least = layout.min_radius / size
    least = least if least * grid.dx >= needed * (1 - 1e-12) else math.ceil(needed / step - 1e-9) * step / grid.dx
    ways = corners[[1, -2], :2] - corners[[0, -1], :2]
    is_fixed = np.array([[options.start_heading is not None], [options.end_heading is not None]])
    rules = Rules(
        half_width=half_width,
        least_radius=least,
        inner_radius=float(inner),
        most_radius=max(_LARGEST_RADIUS / size, 4 * least),
        # A straight that is only just there would be lost inside the mitres of its neighbours.
        least_tangent=max(options.min_tangent / size, 0.02 + half_width / 100),
        unit=float(grid.dx),
        headings=ways / np.hypot(*ways.T)[:, None] * is_fixed,
        via=via_points(problem, query, route),
    )

    tiles = tiles_along(
        grid.to_grid(route.centerline),
        half_width + _REACH + min(least, 200) / 2,
        problem.surface.costs,
        dearest=1e4 * (route.cost or 1),
    )
    areas = problem.avoided.areas if problem.avoided else ()
    graded = [lane.name for lane in layout.graded]
    # A trace of cost keeps the line short where the ground is free.
    rates = [mode.cost_per_km * size / 1000 for mode in layout.modes]
    length_cost = layout.cost_per_km * size / 1000 + sum(rates) + 1e-4 * (route.cost or 1) / (route.length / size)
    scene = Scene(
        tiles=tiles,
        obstacles=obstacles_on(tiles, problem.surface.lines, areas, layout.names),
        hills=_hills(problem, caution),
        has_lines=problem.surface.lines is not None,
        has_areas=bool(areas),
        sides=np.array([layout.offsets[mode.name] + np.array([-0.5, 0.5]) * mode.width for mode in layout.modes])
        / size,
        graded=np.array([graded.index(name) if name in graded else -1 for name in layout.names]),
        limits=np.reshape([_limits(lane, query, route, caution) for lane in layout.graded], (-1, 5)).astype(float),
        margin=margin,
        aspect=grid.dx / grid.dy,
        length_cost=length_cost,
        length_offset=float(np.dot(rates, list(layout.offsets.values()))) / size / length_cost,
        bend_cost=float(layout.bend_cost),
        bend_angle=2 * math.pi / problem.kit.directions,
    )
    return AnnealingArrays(scene, rules, _start(problem, route, corners, scene, rules))


def _profile_of(route: Result, lane: Lane) -> Vertical:
    vertical = route.sections[lane.name].vertical
    assert vertical is not None
    return vertical


def _limits(lane: Lane, query: GridQuery, route: Result, caution: float) -> list[float]:
    (grade, radius), pvis = limits_of(lane), _profile_of(route, lane)
    needed = abs(pvis.heights[-1] - pvis.heights[0]) / pvis.stations[-1]
    ends = (math.nan if height is None else height for height in query.options.end_heights)
    return [
        max(grade * (1 - caution / 100), needed),
        radius,
        *ends,
        route.stretches[0].offsets[lane.name] / route.grid.cell_size,
    ]


def _hills(problem: Problem, caution: float) -> Hills:
    layout, (grid, _, terrain, _) = problem.layout, problem.surface
    gauges = next((term.gauges for term in problem.terms if isinstance(term, SlopeTerm)), no_gauges(0))
    lanes, size = layout.graded, grid.cell_size
    flanks, maps = [flanks_of(layout, lane.name) for lane in lanes], problem.surroundings.values()
    rates = [
        rates_of(lane.profile, lane.formation, sides, 1)
        for lane, sides in zip(lanes, flanks, strict=True)
        if lane.profile
    ]
    offsets = [
        land_offset(lane.formation, flank, size) for lane, sides in zip(lanes, flanks, strict=True) for flank in sides
    ]
    saved = (1 - np.array(layout.land_over_tunnels)) * layout.widths
    shape = (len(lanes), grid.rows + 2, grid.columns + 2) if lanes else (0, 0, 0)
    allowed = np.empty((0, 0, 0), np.uint8)
    if terrain and terrain.allowed and layout.graded:
        anywhere = np.broadcast_to(np.uint8(ANY_WORKS), terrain.heights.shape)
        allowed = np.array([terrain.allowed.get(lane.name, anywhere) for lane in layout.graded])
    return Hills(
        heights=np.ascontiguousarray(terrain.heights) if terrain else np.zeros((1, 1), np.float32),
        cell_size=float(grid.cell_size),
        is_signed=gauges.is_signed,
        limit_count=gauges.limit_count,
        limits=gauges.limits,
        prices=gauges.prices,
        rates=np.array([_with_caution(each, caution) for each in rates], float).reshape(-1, len(Rates._fields)),
        room_limits=np.array(list(map(room_limits, flanks)), float).reshape(-1, 4),
        land_offsets=np.array(offsets, float).reshape(-1, 2),
        surface_widths=saved[[layout.names.index(lane.name) for lane in lanes]],
        room=np.array([each.room for each in maps], np.float32).reshape(shape),
        land=np.array([each.land for each in maps], np.float32).reshape(shape),
        half_formations=np.array([lane.formation / grid.cell_size / 2 for lane in layout.graded], float),
        allowed=allowed,
    )


def _with_caution(rates: Rates, caution: float) -> Rates:
    inwards = {"max_fill": -1, "max_cut": -1, "max_bridge": -1, "max_wall": -1, "min_cover": 1}
    limits = {name: (getattr(rates, name), sign) for name, sign in inwards.items()}
    return rates._replace(**{name: limit + sign * min(caution, limit / 20) for name, (limit, sign) in limits.items()})


def _start(problem: Problem, route: Result, corners: Floats, scene: Scene, rules: Rules) -> State:
    lanes, room = problem.layout.graded, 2 * len(corners) + 16
    limits = [limits_of(lane)._replace(grade=rule[0]) for lane, rule in zip(lanes, scene.limits, strict=True)]
    fits = [first_fit(_profile_of(route, lane), rule) for lane, rule in zip(lanes, limits, strict=True)]
    profiles = np.zeros((len(lanes), 16 + 2 * max((len(fit.stations) for fit in fits), default=0), 5))
    counts = np.array([len(corners), *(len(fit.stations) for fit in fits)])
    for number, (fit, rule) in enumerate(zip(fits, limits, strict=True)):
        profiles[number] = rows_of(fit, rule.radius, profiles.shape[1])
        if not settle_all(profiles[number], len(fit.stations), rule):
            # Pulling it within the grade has crowded its curves. One straight grade always fits.
            straight = Vertical(fit.stations[[0, -1]], fit.heights[[0, -1]], np.zeros(2))
            profiles[number], counts[1 + number] = rows_of(straight, rule.radius, profiles.shape[1]), 2
            settle_all(profiles[number], 2, rule)
    points, accounts = np.pad(corners, [(0, room - len(corners)), (0, 0)]), np.zeros((room, LENGTHS + len(lanes)))
    return State(counts, points, profiles, holders_of(corners, rules), accounts)
