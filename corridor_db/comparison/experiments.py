"""The experiments of Salamati et al. (2022), on seeded rasters made to the paper's recipes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage

from corridor_db.arrays import Costs
from corridor_db.comparison import baselines
from corridor_db.costs.land import price_shape
from corridor_db.geometry import outline
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.strips import strips_along
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress, Reporter
from corridor_db.results.records import Json
from corridor_db.results.result import Result
from corridor_db.routing import route
from corridor_db.spec.layout import plain_layout
from corridor_db.spec.query import RouteQuery

Shapes = list[shapely.Geometry]
"""One for each mode, in grid units."""

# The middles of the 2 × 2 blocks in the top left and bottom right corners.
_CORNERS = (1, 1), (9, 9)


class Duel(NamedTuple):
    name: str
    rival: str
    paper: str
    costs: list[tuple[float, float]]
    """MLTG's and its rival's, for each seed."""
    rasters: Costs
    """Of the first seed, as are the shapes."""
    shapes: tuple[Shapes, Shapes]

    @property
    def means(self) -> list[float]:
        return list(np.mean(self.costs, axis=0).tolist())

    @property
    def tally(self) -> dict[str, int]:
        saved = np.diff(self.costs).ravel().round(6)
        return {"wins": int((saved > 0).sum()), "ties": int((saved == 0).sum()), "losses": int((saved < 0).sum())}

    def figures(self) -> dict[str, Json]:
        whole = {"experiment": self.name, "rival": self.rival}
        return {**whole, **self.tally, "mean_costs": self.means, "paper": self.paper}


def counter_example() -> Duel:
    """Figure 2: each mode has a row that suits it, and the composite prefers rows that suit neither."""
    rasters = np.repeat(np.array([[1, 9, 3, 4], [9, 1, 3, 4]], float)[:, :, None], 7, axis=2)
    problem = _problem(rasters, [1, 1], "paper")

    # The paper leaves the ends free, so each method takes its best pair of rows.
    eastwards = RouteQuery(start_heading="LR", end_heading="LR")
    queries = [GridQuery((0.5, y), (6.5, y), options=eastwards) for y in (1, 2, 3)]
    ours = [route.cheapest(problem, query, Reporter()) for query in queries]
    theirs = [baselines.cheapest(problem, query, route.in_process, Reporter()) for query in queries]
    mltg, fwla = (min(results, key=lambda result: result.objective or result.cost) for results in (ours, theirs))
    shapes = _shapes(mltg), _shapes(fwla)
    return Duel("Figure 2", "FWLA", "", [(_cost(rasters, shapes[0]), _cost(rasters, shapes[1]))], rasters, shapes)


def duels(seeds: int, progress: Progress) -> list[Duel]:
    contests: list[tuple[str, str, str, int, Callable[[Costs], tuple[Shapes, Shapes]]]] = [
        ("4.1, whole cells", "Gonçalves-style", "30 vs 31", 1, _whole_cells),
        ("4.1, fixed width", "Shirabe", "55 vs 57.5", 1, _fixed_width),
        ("4.2, two modes", "FWLA with Shirabe", "65 vs 70", 2, _fixed_width),
    ]
    played: list[Duel] = []
    for name, rival, paper, modes, contest in contests:
        for seed in range(seeds):
            progress(f"Experiment {name}", (seed + 1) / seeds)
            rasters = np.random.default_rng(seed).integers(1, 5, (modes, 10, 10)).astype(float)
            ours, theirs = contest(rasters)
            if not seed:
                played.append(Duel(name, rival, paper, [], rasters, (ours, theirs)))
            played[-1].costs.append((_cost(rasters, ours), _cost(rasters, theirs)))
    return played


def landscape(progress: Progress) -> Result:
    """Section 4.3: a random slope, smoothed twice, with lakes, rivers and cheap land, classed for three modes."""
    slope = ndimage.uniform_filter(ndimage.uniform_filter(np.random.default_rng(0).random((200, 200)), 5), 5)
    classes = np.digitize(slope, np.quantile(slope, [0.2, 0.4, 0.6, 0.8]))
    rasters = np.array([[2, 3, 4, 6, 8], [2, 2, 3, 3, 4], [2, 4, 7, 11, 16]], float)[:, classes]
    y, x = np.indices(slope.shape)
    rasters[:, 20:35, 90:150] = rasters[:, 120:170, 160:175] = 1
    rasters[:, np.abs(x - 60 - 12 * np.sin(y / 15)) < 2] = rasters[:, np.abs(y - 150 - 10 * np.sin(x / 20)) < 2] = 30
    rasters[:, 70:110, 80:130] = rasters[:, 30:60, 20:45] = rasters[:, 165:185, 90:140] = np.inf
    problem = _problem(rasters, [3, 1, 2], "paper")
    query = GridQuery((4.5, 8), (190, 195.5), options=RouteQuery(start_heading="LR", end_heading="UD"))
    return route.cheapest(problem, query, Reporter(progress))


def _problem(rasters: Costs, widths: Sequence[float], geometry: str) -> Problem:
    _, rows, columns = rasters.shape
    layout = plain_layout(dict(zip(("highway", "power", "rail"), widths, strict=False)), geometry)
    return Problem.of(layout, Surface(Grid(None, 0, rows, 1, 1, columns, rows, 1), rasters))


def _path(problem: Problem) -> list[outline.Placed]:
    return problem.graph.placed(route.search_query(problem, GridQuery(*_CORNERS), Reporter()).search.route)


def _shapes(result: Result) -> Shapes:
    return [result.grid.to_grid(strip.polygon) for strip in result.modes.values()]


def _cost(rasters: Costs, shapes: Shapes) -> float:
    return sum(price_shape(raster, shape)[0] for raster, shape in zip(rasters, shapes, strict=True))


def _whole_cells(rasters: Costs) -> tuple[Shapes, Shapes]:
    """Both pay once for every cell that they touch, the cells of their ends included."""

    def cells(geometry: str) -> Shapes:
        problem = _problem(rasters, [2], geometry)
        stencils = [(x, y, problem.graph.kit.pieces[piece].stencils[0]) for x, y, piece in _path(problem)]
        x, y = np.hstack([(x + stencil.columns, y + stencil.rows) for x, y, stencil in stencils])
        return [shapely.union_all(shapely.box(x, y, x + 1, y + 1))]

    return cells("cell-count"), cells("goncalves")


def _fixed_width(rasters: Costs) -> tuple[Shapes, Shapes]:
    """As in the paper, triangles fill the notches of Shirabe's diagonals. Both end on a cross-section."""
    ours = _problem(rasters, [2 / len(rasters)] * len(rasters), "paper")
    theirs = _problem(rasters.mean(axis=0, keepdims=True), [2], "shirabe")
    line = np.array(outline.centerline(theirs.graph.kit, _path(theirs)).coords)
    blocks = shapely.box(*(line - 1).T, *(line + 1).T)
    swept = shapely.union_all(shapely.convex_hull(shapely.union(blocks[:-1], blocks[1:])))
    sides = strips_along(line, [3 / len(rasters)] * len(rasters))
    return outline.polygons(ours.graph.kit, _path(ours)), [swept.intersection(side) for side, _ in sides]
