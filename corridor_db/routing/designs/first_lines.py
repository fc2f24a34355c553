"""The lines that a design starts from: the best routes on a few coarse grids, and some that keep away from those."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.design.profiles.ends import graded_between
from corridor_db.errors import InputError
from corridor_db.geometry import outline
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.notes import collecting
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.routing.designs.ribbons import TIGHTEST, leading_mode
from corridor_db.routing.no_route.rules import without_rules
from corridor_db.routing.terrain.coarse import on_coarser_grid
from corridor_db.routing.terrain.memory import search_within_memory
from corridor_db.routing.what_if.surcharges import add_surcharge

# The usual first grid has cells of this many metres, but at least so many between the ends.
_CELL, _FEWEST_CELLS = 210, 36
# Each grid makes its own mistakes. These are the sizes of their cells, as multiples of that size.
_SIZES = 1, 9 / 7, 12 / 7
# A short route has time for these sizes too, while its ends are at most so many of their cells apart.
_FINER_SIZES, _SHORT = (4 / 7, 5 / 7, 6 / 7), 80
# A sketch has at most so many cells between its ends.
_SKETCH_CELLS = 40
# In cells of the first size.
_LONG = 250
# On the last grid, the ground of the lines so far then costs this share more, so many times.
_SURCHARGE, _PUSHES = 0.15, 1
# Where a barrier takes only part of a large cell, it counts as this many times what the corridor costs.
_PART_BARRIER = 4


class FirstLine(NamedTuple):
    points: Polyline
    """In grid units."""
    cost: float
    """As its search found it."""


def first_cell_size(problem: Problem, apart: float) -> float:
    """Choose it in cells of the study's grid, for ends that are so many cells apart."""
    return max(min(_CELL / problem.surface.grid.cell_size, apart / _FEWEST_CELLS), 1.0)


def find_first_lines(
    problem: Problem, query: GridQuery, apart: float, usual: float, progress: Reporter
) -> list[FirstLine]:
    """The ends are `apart` by so many cells, and the corridor costs about `usual` for each cell that it covers."""
    size = first_cell_size(problem, apart)
    finer = [multiple for multiple in _FINER_SIZES if multiple * size >= max(apart / _SHORT, 1.5)]
    factors = list(dict.fromkeys(round(size * multiple) for multiple in (*finer, *_SIZES)))
    # A long route takes searches on still larger cells first, and makes up for that with one grid less.
    factors = factors[::2] if len(factors) > 2 and apart > _LONG * size else factors
    # Large cells close the gaps between barriers, or else they open thin ones. Neither is always right.
    grids = [(factor, _PART_BARRIER * usual if number else np.inf) for number, factor in enumerate(factors)]
    work = np.cumsum([0, *(factor**-3.0 for factor in factors + factors[-1:] * _PUSHES)])
    steps = (progress.between(*work[number : number + 2] / work[-1]) for number in range(len(work) - 1))
    lines: list[FirstLine] = []
    # A ribbon follows no tighter curves either. So all radii below this give the same lines.
    radius = max(problem.layout.centre_radius, TIGHTEST * problem.surface.grid.cell_size)
    problem = replace(problem, layout=problem.layout.with_radius(radius))
    for factor, barrier_cost in grids:
        pushes = _PUSHES if factor == factors[-1] else 0
        with suppress(InputError), collecting(apart=True, quietly=True):
            lines += _search_grid(problem, query, factor, barrier_cost, [next(steps) for _ in range(1 + pushes)], lines)
    return lines


def sketch_line(problem: Problem, query: GridQuery, progress: Reporter) -> FirstLine | None:
    """Find one line on the largest cells, to show while a point is dragged. It is None if those leave no way.

    It pays for no crossing and no slope of the ground, which would take several times as long.
    """
    problem = without_rules(problem)
    stops = [query.origin, *query.via, query.destination]
    apart = sum(math.dist(*pair) for pair in pairwise(stops))
    factor = round(max(first_cell_size(problem, apart) * _SIZES[-1], apart / _SKETCH_CELLS))
    costs, layout, size = problem.surface.costs, problem.layout, problem.surface.grid.cell_size
    usual = np.ma.masked_invalid(costs[:, ::factor, ::factor]).mean() or 0.0
    usual += layout.cost_per_km / 1000 * size * size / layout.width
    with suppress(InputError), collecting(apart=True, quietly=True):
        return next(_search_grid(problem, query, factor, _PART_BARRIER * usual or np.inf, [progress], ()), None)
    return None


def _search_grid(
    problem: Problem,
    query: GridQuery,
    factor: int,
    barrier_cost: float,
    steps: Sequence[Reporter],
    known: Sequence[FirstLine],
) -> Iterator[FirstLine]:
    """Search once for each step of progress. All but the first search keep away from the lines before."""
    coarse, query, stops = on_coarser_grid(problem, query, factor, barrier_cost, steps[0].muted(), gentle=False)
    lanes, lines = problem.layout.graded, list(known)
    for number, progress in enumerate(steps):
        searched, cheapest = coarse, min(lines, key=lambda line: line.cost, default=None)
        if number and cheapest:
            used = shapely.MultiLineString([line.points / factor for line in lines]).buffer(2 + coarse.kit.width / 2)
            each_cell = cheapest.cost / (length_of(cheapest.points) / factor * sum(coarse.kit.headings[0].widths))
            costs = add_surcharge(coarse.surface.costs, used, _SURCHARGE * each_cell)
            searched = replace(coarse, surface=coarse.surface._replace(costs=costs))
        mode = graded_between(searched, lanes[leading_mode(lanes)], stops, is_rough=True)
        search = search_within_memory(searched, query, stops, mode, 1 / len(lanes), progress).search
        if not len(search.route):
            return
        points = shapely.get_coordinates(outline.centerline(coarse.kit, coarse.graph.placed(search.route))) * factor
        lines.append(FirstLine(points, search.optimum * len(lanes)))
        yield lines[-1]
