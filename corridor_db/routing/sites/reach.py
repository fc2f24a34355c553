"""The cost of a corridor to every cell, and which source serves it."""

from collections.abc import Sequence

import numpy as np
from rasterio import features

from corridor_db.geometry.sites import Site, simple_parts
from corridor_db.machine import require_memory
from corridor_db.notes import warn
from corridor_db.problem.problem import Problem
from corridor_db.problem.regions import usable_region
from corridor_db.progress import Reporter
from corridor_db.results.result import Ground
from corridor_db.results.sets import ServedGround
from corridor_db.search.ends import shifts_of
from corridor_db.search.sites.served import BYTES_A_TERMINAL, served


def find_reach(problem: Problem, sources: Sequence[Site], progress: Reporter) -> ServedGround:
    graph, grid = problem.graph, problem.surface.grid
    problem.refuse_local_terms("reach")
    needed = (BYTES_A_TERMINAL * problem.kit.directions + 16) * grid.rows * grid.columns
    require_memory(needed, "reach", held=graph.costs.nbytes)
    region = usable_region(problem, sources, range(problem.kit.directions), "source", progress)
    if problem.layout.centre_radius > 4 * grid.cell_size and not all(site.shape.length for site in sources):
        warn(
            "Near a point, few cells can be reached without a loop at this min_radius. So costs there are patchy, and "
            "many are far higher than those of a line drawn freely."
        )
    # Here the sources count from 1 in their order. A chosen feature's own number may not fit in 16 bits.
    owners = region.spots[region.spot_of, 0].astype(np.int64) + 1
    costs, serving = served(graph, region.terminals, owners, progress)

    # The corridor to a cell on which one starts, or inside a polygon, has no length.
    areas = [
        (part, place)
        for place, site in reversed(list(enumerate(sources, 1)))
        for part in simple_parts(site.shape)
        if part.area and site.number not in region.unusable
    ]
    starts = (
        features.rasterize(areas, serving.shape, transform=grid.transform, dtype="uint16") if areas else 0 * serving
    )
    starts[serving == 0] = 0
    cells, headings = np.divmod(region.terminals, len(problem.kit.headings))
    across, down = shifts_of(graph, range(problem.kit.directions))[headings].T
    starts.flat[cells - down * grid.columns - across] = owners
    costs[starts > 0], serving[starts > 0] = 0, starts[starts > 0]
    numbers = np.array([0, *(site.number for site in sources)], np.int32)
    return ServedGround(kind="reach", sites=sources, ground=Ground.of(problem), costs=costs, sources=numbers[serving])
