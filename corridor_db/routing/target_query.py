"""Answering a query whose targets have costs of their own."""

from collections.abc import Sequence
from dataclasses import replace

from corridor_db import notes
from corridor_db.design.ends import add_target_cost
from corridor_db.errors import NoRouteError
from corridor_db.geometry.sites import Site
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import prepared
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing.query import solve_query
from corridor_db.routing.route import Solver, in_process
from corridor_db.routing.sites.targets import choose_targets
from corridor_db.routing.what_if.alternatives import describe_shortfall, shared_with

_STAGE = "Choosing the target"


def solve_with_target_costs(problem: Problem, query: GridQuery, solve: Solver, progress: Reporter) -> Result:
    """Its alternatives are those to the chosen target, and the best corridors to other targets, ranked by total."""
    options, targets = query.options, _usable_targets(problem, query, progress)
    chosen = _choose(problem, query, targets, progress)
    limit = (chosen.cost if chosen else 0) * (1 + options.max_extra / 100)
    best = _solve_to(problem, query, _priced_like(chosen, targets), solve, limit, progress)
    if chosen and not options.is_aligned:
        best = replace(best, proven_optimal=chosen.proven_optimal, lower_bound=chosen.lower_bound)
    if options.alternatives == 1:
        return best
    rivals, single = list(best.alternatives), query._replace(options=options.model_copy(update={"alternatives": 1}))
    for _ in range(options.alternatives - 1):
        taken = {target.number for target in _priced_like(chosen, targets)}
        targets = [target for target in targets if target.number not in taken]
        with notes.collecting(apart=True, quietly=True):
            chosen = _choose(problem, query, targets, progress) if targets else None
            if chosen is None or chosen.cost > limit:
                break
            rival = _solve_to(problem, single, _priced_like(chosen, targets), in_process, limit, progress)
        rivals.append(replace(rival, proven_optimal=False, lower_bound=None))
    ranking = [replace(best, alternatives=())]
    for rival in sorted(rivals, key=lambda each: each.cost):
        shared = shared_with(rival, ranking, options.min_separation)
        if len(ranking) < options.alternatives and shared <= options.max_shared:
            ranking.append(replace(rival, shared=shared))
    return replace(best, alternatives=tuple(ranking[1:]), alternatives_note=describe_shortfall(len(ranking), options))


def narrow_to_chosen_target(problem: Problem, query: GridQuery, progress: Reporter) -> GridQuery:
    """Keep only the target that is cheapest in total, and any others of the same own cost."""
    targets = _usable_targets(problem, query, progress)
    return query._replace(destinations=_priced_like(_choose(problem, query, targets, progress), targets))


def _usable_targets(problem: Problem, query: GridQuery, progress: Reporter) -> list[Site]:
    region = prepared(problem, query, progress)[1][-1].region
    assert region is not None
    return region.usable


def _priced_like(chosen: Result | None, targets: Sequence[Site]) -> tuple[Site, ...]:
    """Among these, a plain search makes the right choice. With nothing chosen they are all, and it says why."""
    reached = chosen and chosen.destination_feature
    return tuple(target for target in targets if not reached or target.cost == reached.cost)


def _choose(problem: Problem, query: GridQuery, targets: Sequence[Site], progress: Reporter) -> Result | None:
    """It is None if no target can be reached, or if they all cost the same and no alternatives need its total."""
    if targets[0].cost == targets[-1].cost and query.options.alternatives == 1:
        return None
    # A quick design has no corridor on the grid to choose by.
    is_quick = query.options.quick and query.options.is_aligned and bool(problem.layout.graded)
    options = query.options.model_copy(update={"alternatives": 1, "align": is_quick})

    def find(_: list[int], some: Sequence[Site]) -> dict[int, Result]:
        trial = query._replace(destinations=tuple(some), options=options)
        try:
            with notes.collecting(apart=True, quietly=True):
                return {0: solve_query(problem, trial, in_process, progress.between(0, 1, _STAGE))}
        except NoRouteError:
            return {}

    return choose_targets([0], targets, find).get(0)


def _solve_to(
    problem: Problem, query: GridQuery, targets: tuple[Site, ...], solve: Solver, limit: float, progress: Reporter
) -> Result:
    """The `targets` all cost the same. An alternative may cost up to the `limit`, with that."""
    options, own = query.options, targets[0].cost
    if (corridor := limit / (1 + options.max_extra / 100) - own) > 0:
        options = options.model_copy(update={"max_extra": 100 * (limit - own - corridor) / corridor})
    best = solve_query(problem, query._replace(destinations=targets, options=options), solve, progress)
    return replace(add_target_cost(best), alternatives=tuple(map(add_target_cost, best.alternatives)))
