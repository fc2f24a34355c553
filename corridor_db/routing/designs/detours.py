"""Taking a first line round the barriers that its large cells did not see, by a flat search on the study's own grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from corridor_db.costs.land import price_shape
from corridor_db.geometry import outline
from corridor_db.geometry.kit import Polyline
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.progress import Reporter
from corridor_db.routing.designs.first_lines import FirstLine
from corridor_db.routing.what_if.surcharges import add_surcharge
from corridor_db.search.legs import ViaSearch
from corridor_db.search.solve import find_route

# Ground away from the line costs this share of the corridor's cost more. Only so many of the best lines get a detour.
_SURCHARGE, _MOST_DETOURS = 0.5, 3


def without_profiles(problem: Problem) -> Problem:
    lanes = [lane.model_copy(update={"profile": None}) for lane in problem.layout.modes]
    return replace(problem, layout=problem.layout.model_copy(update={"modes": lanes}))


def with_detours(
    problem: Problem, stops: Sequence[Stop], lines: Sequence[FirstLine], reach: float, usual: float, progress: Reporter
) -> list[Polyline]:
    """Give the lines, and for some that meet barriers, a route that likes to stay within `reach` cells of them."""
    costs, inside = problem.surface.costs, shapely.box(0, 0, *problem.surface.costs.shape[:0:-1])

    def meets_barriers(line: shapely.LineString) -> bool:
        strip = line.buffer(problem.kit.width / 2).intersection(inside)
        return any(price_shape(raster, strip)[1] > 0 for raster in costs)

    shapes = [shapely.LineString(line.points) for line in sorted(lines, key=lambda line: line.cost)]
    barred, found = list(filter(meets_barriers, shapes[:_MOST_DETOURS])), [line.points for line in lines]
    for done, line in enumerate(barred):
        dearer = add_surcharge(
            costs + costs.dtype.type(_SURCHARGE * usual), line.buffer(reach / 2), -0.999 * _SURCHARGE * usual
        )
        graph = without_profiles(replace(problem, surface=problem.surface._replace(costs=dearer))).graph
        terminals, step = (
            [stop.terminals for stop in stops],
            progress.between(done / len(barred), (done + 1) / len(barred)),
        )
        search = (
            ViaSearch(graph, terminals, step).run()
            if len(stops) > 2
            else find_route(graph, terminals[0], terminals[1], step)
        )
        if len(search.route):
            found.append(
                np.asarray(shapely.get_coordinates(outline.centerline(problem.kit, graph.placed(search.route))))
            )
    return found
