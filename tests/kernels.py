"""Compile the kernels before the tests start, on two cores: `python -m tests.kernels`.

Left alone, both workers of pytest would compile the same kernels at the same time. Most kernels have one form for
float32 costs and another for float64, so here each process takes one. A kernel that is missed compiles on first use.
"""

import gc
import multiprocessing
import warnings
from dataclasses import replace

import numpy as np
import shapely

from corridor_db import CorridorWarning, Mode, Study
from corridor_db.search.bounds.landmarks import potentials

ENDS = (3.5, 3.5), (20.5, 12.5)
SITES = [*ENDS, (4.5, 12.5)]


def studies_of(kind):
    """Return a flat study and a graded one, with costs of this type."""
    costs = np.random.default_rng(0).uniform(1, 2, (16, 24)).astype(kind)
    graded = Mode("graded", costs, 1, profile={"max_grade": 20, "vertical_radius": 10})
    return Study([Mode("flat", costs, 1)], headings=8), Study([graded], terrain=costs / 100, min_radius=4)


def compile_kernels(kind):
    # The compiler makes millions of objects, and searching them for garbage takes longer than it is worth.
    gc.disable()
    warnings.simplefilter("ignore", CorridorWarning)
    flat, graded = studies_of(kind)
    flat.route(*ENDS, avoid=shapely.Point(12, 1), alternatives=2)
    graded.route(*ENDS)
    Study([flat.modes[0], replace(flat.modes[0], name="spur", destination=SITES[2])], cost_per_km=9).route(*ENDS)

    # Annealing and ribbons have only one form, and take as long as all the rest.
    if kind == np.float32:
        graded.route(*ENDS, quick=True)
        return
    flat.zone(*ENDS)
    Study([replace(flat.modes[0], width=30, towers="110kV")], cell_size=30).route(*np.multiply(ENDS, 30))
    potentials(flat._source.problem().graph, lambda *_: None)
    for study in flat, studies_of(np.float32)[0]:
        study.connect(SITES[1:], SITES[0])
        study.reach(SITES[0])
        study.tree(SITES)


if __name__ == "__main__":
    with multiprocessing.Pool(2) as pool:
        pool.map(compile_kernels, [np.float32, np.float64])
