"""A route and its problem, as the arrays that the annealing takes."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.costs.length import cost_of_a_cells_length
from corridor_db.costs.slopes import SlopeTerm, no_gauges
from corridor_db.design.profiles.smoothed import limits_of
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.geometry.vertical import Vertical
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.results.result import Result
from corridor_db.routing.route import corners_of
from corridor_db.search.align.anneal import LENGTHS, Scene, State
from corridor_db.search.align.grades import rows_of
from corridor_db.search.align.middles import Hills
from corridor_db.search.align.moves import Rules, holders_of
from corridor_db.search.align.nearby import obstacles_on, tiles_along
from corridor_db.search.align.smooth import first_fit, settle_all
from corridor_db.search.heights.works import rates_of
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


def annealing_arrays(problem: Problem, query: GridQuery, route: Result, caution: float) -> AnnealingArrays:
    """Profiles keep `caution` metres inside their limits of height, and a little inside their grades."""
    layout, grid, options = problem.layout, problem.surface.grid, query.options
    size, corners = grid.cell_size, corners_of(problem, problem.graph.placed(route.edge_ids))
    half_width, margin = layout.width / size / 2, 0.005 + min(0.006 / size, 0.02)
    # What the width needs is rounded up to two digits.
    needed = (half_width + 2 * margin) * grid.dx
    step = 10.0 ** (math.floor(math.log10(needed)) - 1)
    least = layout.min_radius / size
    least = least if least * grid.dx >= needed else math.ceil(needed / step) * step / grid.dx
    ways = corners[[1, -2], :2] - corners[[0, -1], :2]
    is_fixed = np.array([[options.start_heading is not None], [options.end_heading is not None]])
    rules = Rules(
        half_width=half_width,
        least_radius=least,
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
        # A trace of cost keeps the line short where the ground is free.
        length_cost=cost_of_a_cells_length(layout, size) + 1e-4 * (route.cost or 1) / (route.length / size),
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
    rates = np.reshape([rates_of(lane.profile, lane.formation, 1) for lane in layout.graded if lane.profile], (-1, 10))
    # The last four are the limits of fill, of cut and of bridges, and the cover of tunnels.
    rates = rates.astype(float)
    rates[:, 6:] += np.minimum(caution, rates[:, 6:] / 20) * (-1, -1, -1, 1)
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
        rates=rates,
        half_formations=np.array([lane.formation / grid.cell_size / 2 for lane in layout.graded], float),
        allowed=allowed,
    )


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
