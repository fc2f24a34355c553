"""A line and its problem, as the arrays that the annealing and the ribbon take."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.costs.slopes import SlopeTerm, no_gauges
from corridor_db.costs.towers import estimates_for_a_cell
from corridor_db.design.profiles.fitting import limits_of
from corridor_db.geometry.axis import plan_through
from corridor_db.geometry.flanks import flanks_of
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.geometry.vertical import Vertical
from corridor_db.problem.problem import Problem
from corridor_db.routing.align.controls import Controls, Draft
from corridor_db.search.align.accounts import LENGTHS, Scene, State
from corridor_db.search.align.grades import rows_of
from corridor_db.search.align.middles import Hills
from corridor_db.search.align.moves import Rules, holders_of
from corridor_db.search.align.nearby import obstacles_on, tiles_along
from corridor_db.search.heights.lattice import land_offset
from corridor_db.search.heights.works import Rates, rates_of, room_limits
from corridor_db.search.profile.curves import first_fit, settle_all
from corridor_db.spec.query import RouteQuery

# In cells: how far the line may stray from the grid's, beside what its radius needs.
_REACH = 40
# In metres.
_LARGEST_RADIUS = 20_000


class AnnealingArrays(NamedTuple):
    scene: Scene
    rules: Rules
    start: State


def annealing_arrays(
    problem: Problem, options: RouteQuery, controls: Controls, draft: Draft, caution: float
) -> AnnealingArrays:
    """Profiles keep `caution` metres inside their limits of height."""
    grid, rules = problem.surface.grid, rules_for(problem, options, controls)
    line = grid.to_grid(shapely.LineString(plan_through(grid, draft.corners).chords(grid.dx / 10)))
    reach = _REACH + min(rules.least_radius, 200) / 2
    scene = scene_around(problem, options, hills_of(problem, caution), shapely.get_coordinates(line), reach, draft.cost)
    for limits, pvis in zip(scene.limits, draft.profiles, strict=True):
        limits[0] = max(limits[0] * (1 - caution / 100), abs(pvis.heights[-1] - pvis.heights[0]) / pvis.stations[-1])
    return AnnealingArrays(scene, rules, _start(problem, draft, scene, rules))


def _margin_on(problem: Problem) -> float:
    return 0.005 + min(0.006 / problem.surface.grid.cell_size, 0.02)


def rules_for(problem: Problem, options: RouteQuery, controls: Controls) -> Rules:
    layout, grid = problem.layout, problem.surface.grid
    size = grid.cell_size
    half_width, margin = layout.width / size / 2, _margin_on(problem)
    inner = layout.inner_radius / size
    # What the width or the innermost mode needs is rounded up to two digits.
    needed = max(half_width + 2 * margin, inner) * grid.dx
    step = 10.0 ** (math.floor(math.log10(needed)) - 1)
    least = layout.centre_radius / size
    least = least if least * grid.dx >= needed * (1 - 1e-12) else math.ceil(needed / step - 1e-9) * step / grid.dx
    return Rules(
        half_width=half_width,
        least_radius=least,
        inner_radius=float(inner),
        most_radius=max(_LARGEST_RADIUS / size, 4 * least),
        # A straight that is only just there would be lost inside the mitres of its neighbours.
        least_tangent=max(options.min_tangent / size, 0.02 + half_width / 100),
        unit=float(grid.dx),
        headings=controls.headings,
        via=controls.via,
    )


def scene_around(
    problem: Problem, options: RouteQuery, hills: Hills, line: Polyline, reach: float, cost: float
) -> Scene:
    """Lay out the ground within `reach` cells of a corridor along a line in grid units, which has about this cost."""
    layout, grid, size = problem.layout, problem.surface.grid, problem.surface.grid.cell_size
    tiles = tiles_along(shapely.LineString(line), layout.width / size / 2 + reach, problem.surface.costs, 1e4 * cost)
    areas = problem.avoided.areas if problem.avoided else ()
    graded = [lane.name for lane in layout.graded]
    # A trace of cost keeps the line short where the ground is free.
    rates = [mode.cost_per_km * size / 1000 for mode in layout.modes] + estimates_for_a_cell(layout, size)
    length_cost = layout.cost_per_km * size / 1000 + sum(rates.tolist()) + 1e-4 * cost / length_of(line)
    ends = [math.nan if height is None else height for height in options.end_heights]
    limits = [[*limits_of(lane), *ends, layout.offsets[lane.name] / size] for lane in layout.graded]
    return Scene(
        tiles=tiles,
        obstacles=obstacles_on(tiles, problem.surface.lines, areas, layout.names),
        hills=hills,
        has_lines=problem.surface.lines is not None,
        has_areas=bool(areas),
        sides=np.array([layout.offsets[mode.name] + np.array([-0.5, 0.5]) * mode.width for mode in layout.modes])
        / size,
        graded=np.array([graded.index(name) if name in graded else -1 for name in layout.names]),
        limits=np.reshape(limits, (-1, 5)).astype(float),
        margin=_margin_on(problem),
        aspect=grid.dx / grid.dy,
        length_cost=length_cost,
        length_offset=float(np.dot(rates, list(layout.offsets.values()))) / size / length_cost,
        bend_cost=float(layout.bend_cost),
        bend_angle=2 * math.pi / problem.kit.directions,
    )


def hills_of(problem: Problem, caution: float) -> Hills:
    layout, (grid, _, terrain, *_) = problem.layout, problem.surface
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


def _start(problem: Problem, draft: Draft, scene: Scene, rules: Rules) -> State:
    lanes, corners, room = problem.layout.graded, draft.corners, 2 * len(draft.corners) + 16
    limits = [limits_of(lane)._replace(grade=rule[0]) for lane, rule in zip(lanes, scene.limits, strict=True)]
    fits = [first_fit(pvis, rule) for pvis, rule in zip(draft.profiles, limits, strict=True)]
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
