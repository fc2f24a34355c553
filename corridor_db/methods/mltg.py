"""The MLTG method, solved and drawn in process."""

from collections.abc import Callable
from typing import NamedTuple

from corridor_db.errors import NoRouteError
from corridor_db.geometry import outline
from corridor_db.geometry.outline import Placed
from corridor_db.methods.problem import Problem, Trip
from corridor_db.methods.result import Result
from corridor_db.progress import Progress, Reporter
from corridor_db.search.legs import Legs
from corridor_db.search.solve import Search


class Solved(NamedTuple):
    path: list[Placed]
    solver: str
    edges: int
    proven_optimal: bool = True


Solver = Callable[[Problem, Trip], Solved]


def search(problem: Problem, trip: Trip, progress: Progress) -> Search | Legs:
    progress = progress if isinstance(progress, Reporter) else Reporter(progress)
    stops = [stop.end.terminals for stop in trip.stops]
    found = Legs(problem.graph, stops, progress) if trip.via else Search(problem.graph, stops[0], stops[1], progress)
    if not len(found.route):
        raise NoRouteError(
            f"No corridor joins {problem.describe(trip.origin.point)} and {problem.describe(trip.destination.point)}"
            f"{' through the via points' * bool(trip.via)}: barriers{', avoided areas' * bool(problem.avoid)} or the "
            "border leave no way wide enough. "
            "Narrow the corridor, relax its headings or radius, or open a crossing in the barriers."
        )
    return found


def solved_by(problem: Problem, found: Search | Legs) -> Solved:
    return Solved(problem.graph.placed(found.route), "in-process", found.weighed)


def solve(problem: Problem, trip: Trip, progress: Progress) -> Solved:
    return solved_by(problem, search(problem, trip, progress))


def draw(problem: Problem, trip: Trip, solved: Solved) -> Result:
    graph, grid, path = problem.graph, problem.surface.grid, solved.path
    kit, size = graph.kit, grid.cell_size
    pieces = [kit.pieces[step.piece] for step in path]
    shapes = outline.polygons(kit, path)
    figures = [
        (cost, shape.area * size**2, sum(piece.mode_lengths[mode] for piece in pieces) * size, grid.to_map(shape))
        for mode, (cost, shape) in enumerate(zip(graph.land_costs(path), shapes, strict=True))
    ]
    bends, length = sum(piece.is_bend for piece in pieces), sum(piece.length for piece in pieces)
    return Result(
        modes=problem.strips(figures),
        length=length * size,
        bends=bends,
        bend_cost=bends * graph.bend_cost,
        length_cost=length * graph.length_cost,
        overlap_area=outline.overlap(kit, path, shapes) * size**2,
        proven_optimal=solved.proven_optimal,
        solver=solved.solver,
        edges=solved.edges,
        origin_moved=trip.origin.end.moved * size,
        destination_moved=trip.destination.end.moved * size,
        centerline=grid.to_map(outline.centerline(kit, path)),
        _surface=problem.surface,
    )
