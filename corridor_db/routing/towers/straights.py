"""From a line on the grid to straights between angle towers. `search/towers/straights.py` has the annealing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.costs.towers import estimates_for_a_cell
from corridor_db.design.overhead.failures import NoTowersError
from corridor_db.design.overhead.survey import coarse_step, ground_for, rules_of
from corridor_db.design.overhead.towers import add_towers
from corridor_db.design.stage import Brief
from corridor_db.geometry.axis import Axis, plan_through
from corridor_db.geometry.kit import Polyline, length_of, right_of
from corridor_db.geometry.stations import distances_along, points_at
from corridor_db.notes import collecting
from corridor_db.parallel import map_in_parallel
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.align.arrays import hills_of, scene_around
from corridor_db.routing.align.checks import broken_rules
from corridor_db.routing.align.controls import Controls, in_cell_widths, in_grid_units
from corridor_db.routing.designs.detours import without_profiles
from corridor_db.routing.pricing import price_line
from corridor_db.routing.what_if.surcharges import add_surcharge
from corridor_db.search.align.accounts import new_scratch
from corridor_db.search.align.random_state import new_random_state
from corridor_db.search.towers.straights import IS_PINNED, OverheadMode, Setting, anneal_straights

STAGE = "Spotting towers"
# In cells, and as a share of the line's length: how far the straights may stray from the grid's line.
_LEAST_REACH, _MOST_REACH, _SHARE_OF_REACH = 40, 200, 0.15
_WORK_A_CALL = 25
# In what a cell of the corridor costs.
_KEEPS_APART = 0.3


class _Round(NamedTuple):
    lines: int
    """How many of the best go into it."""
    spots_towers: bool
    heat: tuple[float, float]
    """At its start and its end, in the price of a plain tower."""
    work: int
    """For each of them, in the line's length."""


_ROUNDS = (
    _Round(6, spots_towers=False, heat=(1.0, 0.03), work=2000),
    _Round(14, spots_towers=True, heat=(0.5, 0.2), work=32),
    _Round(4, spots_towers=True, heat=(0.6, 0.15), work=110),
    _Round(2, spots_towers=True, heat=(0.3, 0.03), work=330),
)
# Where along a line each bow peaks, and how far to the right as a share of the reach.
_BOWS = [
    (share, side * far)
    for share, far in ((0.3, 0.25), (0.7, 0.25), (0.5, 0.5), (0.3, 0.7), (0.7, 0.7))
    for side in (1, -1)
]


def straighten(
    problem: Problem,
    surcharged: Problem,
    query: GridQuery,
    start: Result,
    progress: Reporter,
    taken: Sequence[Result] = (),
) -> Result:
    """Find straights and their towers near a line, which keep its ends. If none are better, spot towers along it.

    Both problems have the query's areas to avoid. It raises `NoTowersError` if no towers fit any line that it tried.
    """
    progress(STAGE, 0)
    controls, chords = Controls.of(problem, query, start.centre.chords), start.centre.chords
    spotted, failures = [], []
    true, dearer = (_kept_apart(each, query, start, taken) for each in (problem, surcharged))
    for line in [*_anneal(true, dearer, query, controls, start, progress.between(0, 0.95)), chords]:
        plan = plan_through(start.grid, np.pad(in_cell_widths(start.grid, line), [(0, 0), (0, 1)]))
        centre = start.centre if line is chords else Axis(plan, line, replace(start.stationing, equations=()))
        with collecting(apart=True, quietly=True) as noted:
            priced = price_line(Brief(problem, centre, (None, None), progress.tick))
        is_broken = any(broken_rules(problem, controls, priced, start))
        if line is chords or not is_broken:
            try:
                spotted.append((is_broken, add_towers(problem, replace(priced, notes=noted), progress.tick)))
            except NoTowersError as error:
                failures.append(error)
    progress(STAGE, 1)
    if not spotted:
        raise failures[0]
    # A given line may cross barriers, which cost nothing.
    return min(spotted, key=lambda each: (each[0], each[1].cost))[1]


def _kept_apart(problem: Problem, query: GridQuery, start: Result, taken: Sequence[Result]) -> Problem:
    """Fence an alternative in near its own line, and off the corridors `taken`. Or all would end up as the best."""
    if not taken:
        return problem
    grid, line = start.grid, shapely.LineString(start.centre.chords)
    span = max(lane.towers.max_span for lane in problem.layout.modes if lane.towers) / grid.cell_size
    others = shapely.union_all([grid.to_grid(each.footprint) for each in taken])
    fence = line.buffer(4 * span).difference(line.buffer(span))
    dearer = fence.union(others.buffer(query.options.min_separation / grid.cell_size))
    costs = add_surcharge(problem.surface.costs, dearer, _KEEPS_APART * start.cost * grid.cell_size**2 / start.area)
    return replace(problem, surface=problem.surface._replace(costs=costs))


def _anneal(
    problem: Problem, surcharged: Problem, query: GridQuery, controls: Controls, start: Result, progress: Reporter
) -> list[Polyline]:
    """Race several lines through the rounds, and give the best on estimated towers, and then those of the last round.

    If no towers fit any, the first is the nearest to that, since the surcharges draw it to the narrowest water.
    """
    chords, cost = start.centre.chords, start.cost or 1.0
    length = length_of(chords)
    reach = float(np.clip(_SHARE_OF_REACH * length, _LEAST_REACH, _MOST_REACH))
    modes = tuple(_overhead_modes(problem, shapely.LineString(chords).simplify(1).buffer(reach + 64)))
    plain = max(sum(mode.plain_price for mode in modes), cost * modes[0].rules.max_span / start.length / 10)
    headings = np.ascontiguousarray(in_grid_units(start.grid, controls.headings))
    headings /= np.maximum(np.hypot(*headings.T), 1e-9)[:, None]
    hills, first = (
        hills_of(without_profiles(problem), 0),
        _first_points(chords, in_grid_units(start.grid, controls.via)),
    )
    scenes = {
        is_true: scene_around(each, query.options, hills, chords, reach, cost)
        for is_true, each in ((False, surcharged), (True, problem))
    }
    estimated, direct = first, first[first[:, IS_PINNED] > 0]
    lines = [direct if number % 3 == 2 and not headings.any() else first for number in range(_ROUNDS[0].lines)]
    for number, each in enumerate(_ROUNDS):
        setting = Setting(scenes[each.spots_towers], headings, float(cost), reach / 2, each.spots_towers)
        # A short line has few angle points, but each needs as many moves.
        work = each.work * max(length, 10 * modes[0].rules.max_span / start.grid.cell_size)
        run = partial(
            _run_round, setting, modes, np.geomspace(*each.heat, min(each.work // _WORK_A_CALL, 12) + 1) * plain, work
        )
        seeded = list(enumerate(lines[: each.lines], 100 * number))
        step = progress.between(number / len(_ROUNDS), (number + 1) / len(_ROUNDS))
        lines = [line for _, line in sorted(map_in_parallel(run, seeded, STAGE, step), key=lambda pair: pair[0])]
        if not each.spots_towers:
            # The estimate is blind to the terrain, so lines to each side of its best get a try as well.
            estimated, is_free = lines[0], len(direct) == 2 and not headings.any()
            lines[4:4] = [_bowed(estimated, share, side * reach) for share, side in _BOWS if is_free]
    return [line[:, :2].copy() for line in (estimated, *lines)]


def _run_round(
    setting: Setting,
    modes: Sequence[OverheadMode],
    heats: Floats,
    work: float,
    seeded: tuple[int, Floats],
    progress: Reporter,
) -> tuple[float, Floats]:
    (seed, line), scratch = seeded, new_scratch(setting.scene)
    random, least, best = new_random_state(seed), np.inf, line
    for call in range(calls := len(heats) - 1):
        heat = float(heats[call]), float(heats[call + 1])
        line, lowest, cost = anneal_straights(setting, tuple(modes), line, heat, work / calls, random, scratch)
        least, best = min((least, best), (cost, lowest), key=lambda pair: pair[0])
        progress.report((call + 1) / calls)
    return least, best


def _bowed(points: Floats, share: float, cells: float) -> Floats:
    """Pull a line so many cells to its right at a share of its length, where it gets another angle point."""
    along = distances_along(points[:, :2])
    distances = np.sort(np.append(along, share * along[-1]))
    across = right_of(points[-1:, :2] - points[:1, :2]) * cells / max(math.dist(points[0, :2], points[-1, :2]), 1)
    pulled = (
        points_at(points[:, :2], distances)
        + across * np.interp(distances / along[-1], [0, share, 1], [0, 1, 0])[:, None]
    )
    bowed = np.pad(pulled, [(0, 0), (0, 3)])
    bowed[[0, -1]] = points[[0, -1]]
    return bowed


def _first_points(chords: Polyline, via: Floats) -> Floats:
    """Give a line's corners as the annealing takes them. It is pinned at its ends, and nearest to each via point."""
    line = shapely.LineString(chords)
    corners = shapely.get_coordinates(line.simplify(0.002, preserve_topology=False))
    along, pins = distances_along(corners), [0.0]
    for point in shapely.points(via):
        rest = shapely.LineString(points_at(corners, np.concatenate([pins[-1:], along[along > pins[-1]], along[-1:]])))
        pins.append(pins[-1] + rest.project(point))
    pinned = np.unique(np.round([*pins, along[-1]], 9))
    free = along[np.abs(along[:, None] - pinned).min(axis=1) > 1e-6]
    distances = np.sort(np.concatenate([pinned, free]))
    points = np.column_stack([points_at(corners, distances), np.isin(distances, pinned), np.zeros((len(distances), 2))])
    points[[0, -1], :2] = chords[[0, -1]]
    return points


def _overhead_modes(problem: Problem, near: shapely.Geometry) -> Iterator[OverheadMode]:
    layout, size = problem.layout, problem.surface.grid.cell_size
    for lane, estimate in zip(layout.modes, estimates_for_a_cell(layout, size).tolist(), strict=True):
        if towers := lane.towers:
            # Two straights share the tower between them, and often both want it taller.
            shared = 0.75 * towers.price_at(0, tension=True) / towers.least_factor
            yield OverheadMode(
                ground=ground_for(problem, lane.name, near),
                rules=rules_of(towers, lane.width)._replace(end_price=shared),
                offset=layout.offsets[lane.name] / size,
                step=coarse_step(towers),
                estimate=estimate,
                plain_price=float(towers.price_at(0)),
                least_factor=float(towers.least_factor),
            )
