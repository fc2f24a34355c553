"""Choosing among targets that have costs of their own. The choice is exact, though the search knows no such costs.

A search to all the targets finds the cheapest corridor to any. Another target can only beat that one in total if its
own cost is lower. So the next search goes to those alone, and so on until none is left. Each step drops at least one
price, and most drop many.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from corridor_db.design.ends import add_target_cost
from corridor_db.geometry.sites import Site
from corridor_db.results.result import Result

FindCorridors = Callable[[list[int], Sequence[Site]], Mapping[int, Result]]
"""Given the numbers of some origins and some targets, gives the cheapest corridor of each origin that has one."""


def choose_targets(origins: Sequence[int], targets: Sequence[Site], find: FindCorridors) -> dict[int, Result]:
    """Give each origin the corridor that is cheapest with its target's cost. The `targets` come from the cheapest."""
    best: dict[int, Result] = {}
    # For each origin: how many of the targets are still to be tried, and a bound on the total with any of the others.
    open_counts, bounds = dict.fromkeys(origins, len(targets)), dict[int, list[float | None]]()
    while open_counts:
        count = max(open_counts.values())
        asked = [origin for origin, own_count in open_counts.items() if own_count == count]
        corridors = find(asked, targets[:count])
        for origin in asked:
            del open_counts[origin]
            if (corridor := corridors.get(origin)) is None:
                continue
            total = add_target_cost(corridor)
            best[origin] = min(best.get(origin, total), total, key=lambda each: each.cost)
            # No corridor to the remaining targets is cheaper than this one, so only these own costs could still win.
            limit = best[origin].cost - corridor.cost
            reached = corridor.destination_feature.cost if corridor.destination_feature else 0
            left = sum(target.cost < min(limit, reached) for target in targets[:count])
            if left:
                open_counts[origin] = left
            least = corridor.lower_bound
            bounds.setdefault(origin, []).append(None if least is None else least + targets[left].cost)
    return {origin: _with_bound(corridor, bounds[origin]) for origin, corridor in best.items()}


def _with_bound(corridor: Result, bounds: Sequence[float | None]) -> Result:
    """It is proven only if no step left room for a cheaper one."""
    if None in bounds:
        return replace(corridor, proven_optimal=False, lower_bound=None)
    least = min(corridor.cost, *(bound for bound in bounds if bound is not None))
    is_proven = corridor.proven_optimal and least >= corridor.cost * (1 - 1e-9)
    return replace(corridor, proven_optimal=is_proven, lower_bound=corridor.cost if is_proven else least)
