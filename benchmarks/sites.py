"""The tasks on many sites, each against one route across the same grid."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.contenders import INSET
from benchmarks.data import MODES, costs_for
from benchmarks.database import far_ends, real_study, seconds
from corridor_db import Mode, Study

_SIZE = 3000


def row(name: str, task: Callable[[], Any], route: Callable[[], object], describe: Callable[[Any], str]) -> None:
    before, start = [seconds(route) for _ in range(2)], time.perf_counter()
    found = task()
    taken = time.perf_counter() - start
    ratio = taken / np.median([*before, seconds(route)])
    print(f"| {name} | {taken:.1f} s | {ratio:.1f} | {describe(found)} |", flush=True)


def of_tree(tree: Any) -> str:
    bound = "proven" if tree.proven_optimal else f"bound {tree.lower_bound / tree.cost:.0%} of its cost"
    return f"Saves {tree.saving / tree.spanning_cost:.1%}, {bound}"


def main() -> None:
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)
    print("| Task | Time | ÷ one route | Result |\n|---|---|---|---|")
    layers = zip(MODES.items(), costs_for(str(_SIZE)), strict=True)
    square, ends = Study([Mode(name, layer, width) for (name, width), layer in layers]), (INSET, _SIZE - INSET)
    sites, targets = random.uniform(*ends, (1000, 2)), random.uniform(*ends, (40, 2))

    def across() -> None:
        square.route(ends, ends[::-1])

    def lengths(found: Any) -> str:
        own = [connection.corridor.length for connection in found.sites if connection.corridor]
        return f"{len(own):,} corridors, of {np.mean(own):,.0f} cells on average"

    hood = real_study("true-width")[0]
    corners = np.array(far_ends())
    places = random.uniform(corners.min(axis=0), corners.max(axis=0), (400, 2))
    # Only places that a corridor can get to.
    places = [each.site.shape for each in hood.connect(places, corners[0]).sites if each.corridor]
    hood.reach(places[0]), hood.tree(places[:3]), hood.tree(places[:9]), across()

    row(
        "`connect`, 1,000 sites to 40 targets on 3,000²", lambda: square.connect(sites, to_any=targets), across, lengths
    )
    row("The same sites to one target", lambda: square.connect(sites, targets[0]), across, lengths)
    row("`reach` from the 40", lambda: square.reach(from_any=targets), across, lambda _: "")
    for first, count in (0, 6), (6, 6), (12, 6), (0, 8), (0, 30), (0, 100):
        own = places[first : first + count]
        row(
            f"`tree`, {count} sites on Mount Hood",
            lambda own=own: hood.tree(own),
            lambda: hood.route(*corners),
            of_tree,
        )
