"""The message for a query with no route."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import shapely

from corridor_db.errors import NoRouteError
from corridor_db.geometry.barrier_layers import BarrierLayer
from corridor_db.geometry.baselines import BASELINE_KITS
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.inputs.crs.conversion import WGS84, convert
from corridor_db.machine import free_memory, search_bytes
from corridor_db.messages import Message
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress, Reporter
from corridor_db.results.result import Ground
from corridor_db.routing.no_route.rules import closing_rules, without_rules
from corridor_db.routing.no_route.sides import Cells, Sides, sides_of
from corridor_db.routing.no_route.trials import Reread, is_closed_without_barriers, remedies
from corridor_db.routing.route import UnexplainedError
from corridor_db.search.reach import joins

_STAGE = "Finding why there is no route"
_MOST_NAMED = 6


class ClosedWayError(NoRouteError):
    """There is no route. The message says why, and the rest is for a map."""

    ground: Ground
    sides: Sides

    def __reduce__(self) -> tuple[type[NoRouteError], tuple[object, ...]]:
        return NoRouteError, self.args


@contextmanager
def explaining(layers: Callable[[], Sequence[BarrierLayer]], reread: Reread, progress: Progress) -> Iterator[None]:
    """If the block finds no route, say why. That takes several searches, so it is done once, around a whole task."""
    try:
        yield
        return
    except UnexplainedError as error:
        # Its traceback holds the memory of the search.
        (problem, query, stops), preface, among = error.with_traceback(None).asked, error.preface, error.among
        # Another method's corridor is not made of the study's modes.
        if query.options.method != "mltg" or problem.layout.geometry in BASELINE_KITS:
            raise NoRouteError(*error.args) from None
        grid = problem.surface.grid
        needed = search_bytes(grid.rows, grid.columns, *problem.kit.swept_size, whole=True) // 2
        if problem.graph.partial or needed > free_memory(held=problem.surface.costs.nbytes):
            more = "The grid is too large to tell where. A larger cell size or a smaller extent would show it."
            raise NoRouteError(f"{preface}{error} {more}") from None

    def reread_its_modes(cell_size: float, window: Grid | None, progress: Progress) -> Surface | None:
        surface = reread(cell_size, window, progress)
        return surface.of_modes(problem.layout.names, among) if surface and among else surface

    reporter = Reporter(progress)
    reporter(_STAGE, 0)
    sides = sides_of(problem, stops, reporter.tick)
    reporter(_STAGE, 0.3)
    sentences = list(_where(problem, query, sides))
    plain = without_rules(problem)
    if plain is not problem and joins(plain.graph, [stop.terminals for stop in stops], reporter.tick):
        sentences += closing_rules(problem, stops, sides, reporter.muted())
    else:
        if plain is not problem:
            sides = sides_of(plain, stops, reporter.tick)
            sentences = [*_where(plain, query, sides), "That is so even without the slopes and the crossings."]
        if is_closed_without_barriers(plain, query, reporter.muted()):
            sentences.append("Even with no barriers, the way is closed by the border of the grid, or by the headings.")
        else:
            sentences += _causes(plain, query, sides, layers())
        sentences += remedies(plain, query, sides, reread_its_modes, reporter.muted())
    reporter(_STAGE, 1)
    explained = ClosedWayError(preface + " ".join(sentences))
    explained.ground, explained.sides = Ground.of(problem), sides
    raise explained


def _stop_names(query: GridQuery) -> list[str]:
    return ["the origin", *(f"via point {number + 1}" for number in range(len(query.via))), "the destination"]


def _where(problem: Problem, query: GridQuery, sides: Sides) -> Iterator[str]:
    start, end = _stop_names(query)[sides.leg :][:2]
    ends = problem.describe_ends(query)
    yield f"No corridor joins {ends}{f': it cannot get from {start} to {end}' if query.via else ''}."
    points = [None if query.origins else query.origin, *query.via, None if query.destinations else query.destination]
    for name, point in zip(_stop_names(query), points, strict=True):
        if point and (areas := [area.name for area in query.avoid if area.shape.intersects(shapely.Point(point))]):
            yield f"{name.capitalize()} lies in {areas[0]}: move it out."
    place, gap = problem.describe(sides.place), sides.gap * problem.surface.grid.cell_size
    if (crs := problem.surface.grid.crs) is not None:
        longitude, latitude = convert(crs, WGS84, *problem.surface.grid.to_map(shapely.Point(sides.place)).coords[0])
        place += f" (longitude {longitude:.5f}, latitude {latitude:.5f})"
    if gap:
        yield Message(
            "The ground that it can reach from each comes closest at {at}, with {gap:,.0f m} between.",
            at=place,
            gap=gap,
        )
    else:
        yield f"It can reach the ground at {place} from each, but has no room to turn from one way into the other."


def _causes(problem: Problem, query: GridQuery, sides: Sides, layers: Sequence[BarrierLayer]) -> Iterator[str]:
    closed: dict[tuple[str, bool], list[str]] = {}
    for name, modes, is_there in _closing(problem, query, sides, layers):
        closed.setdefault((name, is_there), []).extend(modes)
    there, elsewhere = (
        [f"to {_modes(modes, problem.layout.names)} by {name}" for (name, at), modes in closed.items() if at == wanted]
        for wanted in (True, False)
    )
    yield f"There the way is closed {_listed(there) or 'by the border of the grid, or by the headings'}."
    if elsewhere:
        yield f"Elsewhere it is closed {_listed(elsewhere)}."


def _closing(
    problem: Problem, query: GridQuery, sides: Sides, layers: Sequence[BarrierLayer]
) -> Iterator[tuple[str, Sequence[str], bool]]:
    """Each input that lies between the sides, its modes, and whether it does so where they come closest."""
    (grid, costs, *_), names = problem.surface, problem.layout.names
    # From the last cell that the centre line reaches, the corridor's side and its next step reach this far.
    reach = math.ceil(problem.kit.width / 2) + 2
    line = np.rint(np.linspace(sides.nearest[0], sides.nearest[1], math.ceil(sides.gap / reach) + 2)).astype(np.int64)

    def barred() -> Iterator[tuple[str, Sequence[str], Cells]]:
        yield from ((layer.name, layer.modes, layer.cells(grid)) for layer in layers if set(layer.modes) & set(names))
        # A study that an earlier version stored has no record of its layers.
        for name, raster in zip(names, costs, strict=True) if not layers else ():
            yield "its barriers", [name], np.isinf(raster)

    for name, modes, cells in barred():
        is_there = any(
            cells[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1].any() for y, x in line
        )
        if is_there or cells[sides.between[:, 0], sides.between[:, 1]].any():
            yield name, modes, is_there
    for area in query.avoid:
        is_there = bool(shapely.dwithin(area.shape, shapely.points(line[:, ::-1] + 0.5), reach).any())
        between = shapely.points(np.unique(sides.between, axis=0)[:, ::-1] + 0.5)
        if is_there or shapely.dwithin(area.shape, between, 0.5).any():
            yield area.name, area.modes, is_there


def _modes(modes: Sequence[str], names: Sequence[str]) -> str:
    listed = ", ".join(repr(name) for name in names if name in modes)
    return f"every mode ({listed})" if len(set(modes)) == len(names) > 1 else listed


def _listed(items: list[str]) -> str:
    more = [f"by {len(items) - _MOST_NAMED} more layers"] if len(items) > _MOST_NAMED else []
    return ", and ".join(items[:_MOST_NAMED] + more)
