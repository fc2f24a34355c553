"""What would get through. Each change is tried, and only one that gave a route is said to."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.kits import MIN_WIDTH, kit_for
from corridor_db.messages import Message
from corridor_db.notes import collecting
from corridor_db.palette import counted
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import prepared
from corridor_db.progress import Progress, Reporter
from corridor_db.routing.no_route.sides import Sides
from corridor_db.search.reach import joins
from corridor_db.spec.layout import Layout

Reread = Callable[[float, Grid | None, Progress], Surface | None]
"""The study from its files again, at a cell size, and only over a grid if one is given. None if it has no files."""

MOST_CELLS = 4_000_000
"""On a larger grid, changes are tried only within `_WINDOW` cells a side, around where the sides come closest."""
_WINDOW = 1000
# A change that gets through is halved this many times, towards the least that does.
_HALVINGS = 4
_THINNEST = 0.05
"""In cells."""


@dataclass(frozen=True)
class Trial:
    layout: Layout
    surface: Surface
    query: GridQuery
    progress: Reporter

    def gets_through(self) -> bool:
        try:
            with collecting(apart=True, quietly=True):
                problem, stops = prepared(Problem.of(self.layout, self.surface), self.query, self.progress)
        except InputError:
            return False
        return joins(problem.graph, [stop.terminals for stop in stops], self.progress.tick)

    def with_layout(self, **changes: Any) -> Self:
        return replace(self, layout=self.layout.model_copy(update=changes))

    def with_radius(self, radius: float) -> Self:
        return replace(self, layout=self.layout.with_radius(radius))

    def narrowed(self, width: float) -> Self:
        share = width / self.layout.width
        return self.with_layout(
            modes=[mode.model_copy(update={"width": mode.width * share}) for mode in self.layout.modes],
            clearances=[gap.model_copy(update={"distance": gap.distance * share}) for gap in self.layout.clearances],
        )

    def on(self, surface: Surface) -> Self:
        def moved(shape: shapely.Geometry) -> shapely.Geometry:
            return surface.grid.to_grid(self.surface.grid.to_map(shape))

        query = self.query
        points = shapely.MultiPoint([query.origin, *query.via, query.destination])
        origin, *via, destination = ((x, y) for x, y in shapely.get_coordinates(moved(points)).tolist())
        avoid = tuple(area._replace(shape=moved(area.shape)) for area in query.avoid)
        query = query._replace(origin=origin, destination=destination, via=tuple(via), avoid=avoid)
        return replace(self, surface=surface, query=query)


def _trial_of(problem: Problem, query: GridQuery, progress: Reporter) -> Trial:
    # A stored study's layout leaves its headings to its kit.
    headings = problem.kit.directions if problem.layout.geometry == "true-width" else None
    return Trial(problem.layout, problem.surface, query, progress).with_layout(headings=headings)


def is_closed_without_barriers(problem: Problem, query: GridQuery, progress: Reporter) -> bool:
    """Whether the border and the corridor's own turns leave no route, even on open ground."""
    if not (
        query.has_headings or query.via or problem.layout.centre_radius or problem.surface.costs[0].size < MOST_CELLS
    ):
        return False
    open_ground = problem.surface._replace(costs=np.zeros(problem.surface.costs.shape, problem.surface.costs.dtype))
    return not replace(_trial_of(problem, query._replace(avoid=()), progress), surface=open_ground).gets_through()


def remedies(problem: Problem, query: GridQuery, sides: Sides, reread: Reread, progress: Reporter) -> list[str]:
    """Sentences on what was tried."""
    layout, trial = problem.layout, _trial_of(problem, query, progress)
    if kit_for(trial.layout, trial.surface.grid.cell_size).is_sharp != problem.kit.is_sharp and trial.gets_through():
        return ["Load the study again: it then gets sharper turns, which get through."]
    is_local = problem.surface.costs[0].size > MOST_CELLS
    if is_local and (trial := _around(trial, sides)).gets_through():
        return ["Relax the headings, the radius or the via points, or narrow the corridor."]

    tried = list(_changes(trial, reread, is_local))
    where = " near there" if is_local else ""
    sentences = [f"{what[0].upper()}{what[1:]} gets through{where}." for what, works in tried if works]
    failed = [what for what, works in tried if not works]
    if failed:
        listed = " or ".join(filter(None, [", ".join(failed[:-1]), failed[-1]]))
        sentences.append(f"It does not help{where} to try {listed}.")
    if not any(works for _, works in tried):
        if layout.centre_radius and trial.narrowed(_least_width(trial)).with_radius(0).gets_through():
            return [*sentences, f"A narrower corridor with a smaller radius as well gets through{where}."]
        sentences += ["On a grid this large, they were not tried elsewhere."] if is_local else []
        sentences.append("Move an end, or open a crossing in what closes the way.")
    return sentences


def _changes(trial: Trial, reread: Reread, is_local: bool) -> Iterator[tuple[str, bool]]:
    layout, query, grid = trial.layout, trial.query, trial.surface.grid
    if (thinnest := _least_width(trial)) < layout.width:
        # A blocked end moves by at most the corridor's width, so the thinnest can fail where a wider one does not.
        others = (grid.cell_size, *(share * layout.width for share in (0.25, 0.5, 0.75)))
        firsts = sorted({thinnest, *(width for width in others if thinnest < width < layout.width)})
        width = next(filter(None, (_largest(first, layout.width, trial.narrowed) for first in firsts)), None)
        works = Message("a narrower corridor, {new:g m} wide in place of {old:g m},", new=width or 0, old=layout.width)
        yield ((f"a narrower corridor at {counted(len(firsts), 'width')}", False) if width is None else (works, True))
    if layout.centre_radius:
        radius = _largest(0, layout.centre_radius, trial.with_radius)
        works = Message("a smaller radius, a {min_radius} of {radius:g m},", radius=radius or 0)
        if radius is not None and (own := [mode.name for mode in layout.modes if mode.min_radius]):
            # The flag changes only the study's.
            least = max(radius - max(map(abs, layout.offsets.values())), 0)
            text = "a smaller radius, a min_radius of {radius:g m} in place of that of {modes},"
            works = Message(text, radius=least, modes=" and ".join(own))
        yield ("a smaller radius", False) if radius is None else (works, True)
    if query.has_headings:
        options = query.options.model_copy(update={"start_heading": None, "end_heading": None})
        yield "a route with free headings", replace(trial, query=query._replace(options=options)).gets_through()
    if query.avoid:
        yield "a route with no areas to avoid", replace(trial, query=query._replace(avoid=())).gets_through()

    factors = [factor for factor in (2, 4) if factor == 2 or grid.rows * grid.columns * factor**2 <= MOST_CELLS]
    for factor in factors:
        size = float(f"{grid.cell_size / factor:.6g}")
        try:
            with collecting(apart=True, quietly=True):
                finer = reread(size, grid if is_local else None, trial.progress)
        except InputError:
            return
        gets_through = trial.on(finer or _split(trial.surface, factor)).gets_through()
        if gets_through or factor == factors[-1]:
            arrays = ", with its own cells split to match," if gets_through and not finer else ""
            yield Message("a finer {cell_size} of {size:g m}", size=size) + arrays, gets_through
            return


def _least_width(trial: Trial) -> float:
    layout = trial.layout
    return max(_THINNEST, 2 * MIN_WIDTH * layout.width / min(layout.widths)) * trial.surface.grid.cell_size


def _largest(low: float, high: float, changed: Callable[[float], Trial]) -> float | None:
    """A round value from `low` that gets through, as near to `high` as a few tries find."""
    low = float(f"{low:.6g}")
    if not changed(low).gets_through():
        return None
    for _ in range(_HALVINGS):
        middle = float(f"{(low + high) / 2:.2g}")
        if low < middle < high:
            low, high = (middle, high) if changed(middle).gets_through() else (low, middle)
    return low


def _split(surface: Surface, factor: int) -> Surface:
    grid, costs, *_ = surface
    sizes = {name: getattr(grid, name) / factor for name in ("dx", "dy", "cell_size")}
    finer = replace(grid, rows=grid.rows * factor, columns=grid.columns * factor, **sizes)
    return Surface(finer, costs.repeat(factor, axis=1).repeat(factor, axis=2))


def _around(trial: Trial, sides: Sides) -> Trial:
    """The trial on a window, between the most open ground of each side that leads to where they come closest."""
    # Every command imports this module, and few get here.
    from scipy import ndimage

    grid, costs, *_ = trial.surface
    top, left = np.maximum(sides.nearest.min(axis=0) - _WINDOW // 2, 0).tolist()
    bottom, right = (sides.nearest.max(axis=0) + _WINDOW // 2).tolist()
    part = np.s_[top:bottom, left:right]
    ends: list[Point] = []
    for cells, (row, column) in zip((sides.first, sides.second), sides.nearest.tolist(), strict=True):
        # A long piece skips cells, so ground within a corridor's width counts as joined.
        reach = 2 * math.ceil(trial.layout.width / grid.cell_size) + 3
        labels, _ = ndimage.label(ndimage.maximum_filter(cells[part], reach))
        joined = cells[part] & (labels == labels[row - top, column - left])
        depth = ndimage.distance_transform_cdt(np.pad(joined, 1))[1:-1, 1:-1]
        y, x = np.unravel_index(depth.argmax(), depth.shape)
        ends.append((left + int(x) + 0.5, top + int(y) + 0.5))
    rows, columns = sides.first[part].shape
    window = replace(grid, left=grid.left + left * grid.dx, top=grid.top - top * grid.dy, rows=rows, columns=columns)
    query = GridQuery(ends[0], ends[1], avoid=trial.query.avoid)
    return replace(trial, query=query).on(Surface(window, costs[:, top:bottom, left:right].copy()))
