"""Tiny studies that make the kernels compile.

`python -m corridor_db.api.rehearsals` compiles those of every task, on all cores. With `float32` or `float64` and
some names after it, it runs only those rehearsals, for costs of that precision. A kernel that none of them reaches
compiles on its first use. With `--helper` before those, it ends as soon as its standard input is closed.
"""

import gc
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely

from corridor_db.api.mode import Mode
from corridor_db.api.study import Study
from corridor_db.arrays import Costs
from corridor_db.geometry.true_width import true_width_kit
from corridor_db.machine import threads
from corridor_db.search.bounds.landmarks import potentials
from corridor_db.search.bounds.relax import post_changes, relax_tile
from corridor_db.search.bounds.sweep import Sweep
from corridor_db.search.bounds.thin_bound import measure_thin_distances
from corridor_db.search.exact import Exact, LocalWeights
from corridor_db.search.graph import Graph

_ENDS = (3.5, 3.5), (20.5, 12.5)
_SITES = [*_ENDS, (4.5, 12.5)]


def _graph(costs: Costs) -> Graph:
    return Graph(true_width_kit([1], headings=8), costs[None])


def _flat(costs: Costs) -> Study:
    return Study([Mode("flat", costs, 1)], headings=8)


def _graded(costs: Costs) -> Study:
    mode = Mode("graded", costs, 1, profile={"max_grade": 20, "vertical_radius": 10})
    return Study([mode], terrain=costs / 100, min_radius=4)


def _relax(costs: Costs) -> None:
    """Reach the parts of a sweep that come after the weighing, without that."""
    sweep = Sweep(_graph(costs), 1.0, backward=False)
    moves, field, scratch = sweep.moves, sweep.field, sweep.scratch(0)
    relax_tile(moves, field, 0, sweep.queue.weights, 0, scratch.todo, scratch.changed, scratch.tails)
    post_changes(moves, field, 0, scratch.changed, field, scratch.posts, scratch.least)


def _search_exactly(costs: Costs) -> None:
    """Reach the exact search without running a sweep."""
    graph, start = _graph(costs), np.zeros(1, np.int64)
    measure_thin_distances(graph, start, start)
    sweep = Sweep(graph, 1.0, backward=True)
    sweep.start_from(start)
    Exact(graph, LocalWeights(graph), sweep.guide, 1.0, lambda: None).route(start, start, 0.0)


def _share(costs: Costs) -> None:
    modes = [Mode("trunk", costs, 1), Mode("spur", costs, 1, destination=_SITES[2])]
    Study(modes, cost_per_km=9).route(*_ENDS)


def _spot_towers(costs: Costs) -> None:
    line = replace(Mode("line", costs, 30), towers="110kV")
    Study([line], cell_size=30).route(*((30 * x, 30 * y) for x, y in _ENDS))


def _join_sites(costs: Costs) -> None:
    study = _flat(costs)
    study.connect(_SITES[1:], _SITES[0])
    study.reach(_SITES[0])
    study.tree(_SITES)


# From the longest.
REHEARSALS: dict[str, Callable[[Costs], object]] = {
    "quick": lambda costs: _graded(costs).route(*_ENDS, quick=True),
    "heights": lambda costs: _graded(costs).route(*_ENDS),
    "design": lambda costs: _graded(costs).price(shapely.LineString(_ENDS), align=True),
    "alignment": lambda costs: Study([Mode("flat", costs, 1)], min_radius=4).price(
        shapely.LineString(_ENDS), align=True
    ),
    "profile": lambda costs: _graded(costs).price(shapely.LineString(_ENDS)),
    "exact": _search_exactly,
    "relaxing": _relax,
    "alternatives": lambda costs: _flat(costs).route(*_ENDS, avoid=shapely.Point(12, 1), alternatives=2),
    "zone": lambda costs: _flat(costs).zone(*_ENDS),
    "sharing": _share,
    "towers": _spot_towers,
    "sites": _join_sites,
    "landmarks": lambda costs: potentials(_graph(costs), lambda *_: None),
}


def rehearse(precision: str, name: str) -> None:
    # The compiler makes millions of objects, and searching them for garbage takes longer than it is worth.
    gc.disable()
    warnings.simplefilter("ignore")
    REHEARSALS[name](np.random.default_rng(0).uniform(1, 2, (16, 24)).astype(precision))


def rehearse_all() -> None:
    """Most kernels have one form for each precision."""
    jobs = [(precision, name) for name in REHEARSALS for precision in ("float32", "float64")]
    # Both would wait for the annealing, which has only one form.
    jobs[1], jobs[3] = jobs[3], jobs[1]
    with multiprocessing.Pool(min(threads(), 4)) as pool:
        pool.starmap(rehearse, jobs, chunksize=1)


def _end_with_parent() -> None:
    """A parent that is killed cannot stop its helpers, but the system closes its end of their input."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    arguments = [word for word in sys.argv[1:] if word != "--helper"]
    if "--helper" in sys.argv:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    for each in arguments[1:]:
        rehearse(arguments[0], each)
    if not arguments:
        rehearse_all()
