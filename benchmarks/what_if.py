"""What-if queries on the real rasters, against one plain route."""

import numpy as np

from benchmarks.database import far_ends, real_study, seconds


def main() -> None:
    study, ends = real_study("true-width")[0], far_ends()
    best = study.route(*ends, alternatives=3)
    middle = best.centerline.interpolate(0.5, normalized=True)
    queries = {
        "One route": lambda: study.route(*ends),
        "Three alternatives": lambda: study.route(*ends, alternatives=3),
        "Avoiding a disc of 2 km radius": lambda: study.route(*ends, avoid=middle.buffer(2000)),
        "Through a via point 3 km aside": lambda: study.route(*ends, via=[(middle.x, middle.y - 3000)]),
        "The zone": lambda: study.zone(*ends),
    }
    taken = np.median([[seconds(query) for query in queries.values()] for _ in range(7)], axis=0)
    for name, each in zip(queries, taken, strict=True):
        print(f"{name}: {each:.2f} s, {each / taken[0]:.1f}× one route.")
    print("The alternatives:", *(f"{o.cost / best.cost - 1:+.1%} sharing {o.shared:.0f}%" for o in best.alternatives))
