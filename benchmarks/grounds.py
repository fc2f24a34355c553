"""Ground of one cost, ground of none, and a very large radius, each against real ground."""

import warnings
from functools import partial

import numpy as np

from benchmarks.contenders import INSET
from benchmarks.data import MODES, costs_for
from benchmarks.database import wall_and_processor
from corridor_db import Mode, Study

_SIZE = 2000
# Corner to corner, one straight line is best on flat ground. Between two headings, very many routes tie.
_ENDS = [((INSET, _SIZE - INSET), (_SIZE - INSET, y)) for y in (INSET, 0.35 * _SIZE)]


def route(costs: np.ndarray, ends: tuple, radius: float = 0) -> None:
    modes = [Mode(name, layer, width) for (name, width), layer in zip(MODES.items(), costs, strict=True)]
    assert Study(modes, min_radius=radius).route(*ends).proven_optimal


def main() -> None:
    warnings.simplefilter("ignore")
    real = costs_for(str(_SIZE))
    cases = {
        "One cost": (np.ones_like(real), 0),
        "No cost": (np.zeros_like(real), 0),
        "A radius of 400 cells": (real, 400),
    }
    print("Processor time is in brackets.\n")
    print("| Case | Corner to corner | Between two headings |\n|---|---|---|")
    for name, (costs, radius) in cases.items():
        route(costs, _ENDS[0], radius)
        times = np.array(
            [
                [
                    [wall_and_processor(partial(route, each, ends, r)) for each, r in ((costs, radius), (real, 0))]
                    for _ in range(5)
                ]
                for ends in _ENDS
            ]
        )
        ratios = np.median(times[:, :, 0] / times[:, :, 1], axis=1)
        print(f"| {name} |" + "".join(f" {wall:.1f} ({processor:.1f}) |" for wall, processor in ratios), flush=True)
