"""What sharp turns save a narrow corridor, and what they cost in time, on Rhode Island's land cover."""

from functools import partial
from itertools import combinations

import numpy as np
import rasterio

from benchmarks.data import shared
from benchmarks.database import seconds
from corridor_db.costs import BASIC_TERMS
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.routing import route
from corridor_db.spec.layout import Lane, Layout

# By NLCD class. Forest costs 1, open land 20, towns 200, water and wetland 1,000, and the rest 100.
_COSTS = {1: (41, 42, 43), 20: (21, 52, 71, 81, 82), 200: (22, 23, 24), 1000: (11, 90, 95), np.inf: (0,)}
_COUNTY_CENTRES = (579.5, 375.5), (293.5, 428.5), (622.5, 570.5), (304.5, 181.5), (265.5, 677.5)


def main() -> None:
    if (folder := shared()) is None:
        print("This needs CORRIDOR_DB_TEST_DATA.")
        return
    table = np.full(256, 100, np.float32)
    for cost, classes in _COSTS.items():
        table[list(classes)] = cost
    with rasterio.open(folder / "rhode_island" / "ri_nlcd.tif") as raster:
        surface = Surface(Grid(None, 0, 0, 1, 1, raster.width, raster.height, 1), table[raster.read()])
    print("| Width | Radius | Cost: median, least, most | Time: median, most |\n|---|---|---|---|")
    for width, radius in (0.7, 0), (1, 0), (3, 0), (6, 0), (1, 5), (1, 20), (1, 40):
        layout = Layout(modes=[Lane(name="mode", width=width)])
        kits = (true_width_kit([width], min_radius=radius, sharp=sharp) for sharp in (False, True))
        problems = [Problem(layout, surface, kit, BASIC_TERMS) for kit in kits]
        costs, times = [], []
        for ends in combinations(_COUNTY_CENTRES, 2):
            gentle, sharp = (partial(route.cheapest, problem, GridQuery(*ends), Reporter()) for problem in problems)
            costs.append(sharp().cost / gentle().cost)
            times.append(np.median([seconds(sharp) / seconds(gentle) for _ in range(5)]))
        print(
            f"| {width} | {radius} | {np.median(costs):.2f}, {min(costs):.2f}, {max(costs):.2f} "
            f"| {np.median(times):.2f}, {max(times):.2f} |",
            flush=True,
        )
