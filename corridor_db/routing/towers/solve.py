"""Answering a query with overhead lines. Any search runs on an estimate of the towers, which are spotted afterwards."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from corridor_db.costs.land import Land, price_shape
from corridor_db.design.ends import add_target_cost
from corridor_db.design.overhead.failures import NoTowersError
from corridor_db.design.overhead.towers import add_towers
from corridor_db.design.quantities import Quantity
from corridor_db.design.stage import Brief
from corridor_db.errors import NoRouteError
from corridor_db.geometry.axis import Axis
from corridor_db.messages import Message
from corridor_db.notes import collecting, warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import avoiding
from corridor_db.progress import Reporter
from corridor_db.results.result import ENDS_TERM, Ground, Result
from corridor_db.routing.align.aligned import OF_ITS_ENDS, made_from
from corridor_db.routing.designs.given import improve_line
from corridor_db.routing.pricing import price_line
from corridor_db.routing.sharing.building import as_one_stretch
from corridor_db.routing.towers.straights import STAGE, straighten
from corridor_db.routing.towers.surcharges import with_surcharges
from corridor_db.routing.what_if.alternatives import describe_shortfall, shared_with
from corridor_db.spec.query import RouteQuery

Search = Callable[[Problem, GridQuery], Result]
# A search with heights is slow.
_TRIES, _GRADED_TRIES = 4, 2


def solve_with_towers(
    problem: Problem, query: GridQuery, search: Search, progress: Reporter, first: tuple[Problem, Result] | None = None
) -> Result:
    """Search, and spot towers. If none fit, search again with that place dearer.

    A caller that has made the `first` search gives its surcharged problem and its result.
    """
    layout, options, failures = problem.layout, query.options, list[NoTowersError]()
    is_straight = layout.runs_straight(is_aligned=options.is_aligned)
    if is_straight and (options.is_aligned or (layout.min_radius and len(layout.overhead) == len(layout.modes))):
        text = "An overhead line runs in straights between angle towers, so {option} does nothing."
        warn(Message(text, option=Message("{align}" if options.is_aligned else "{min_radius}")))
        query = query._replace(options=options.model_copy(update={"align": False}))
    while len(failures) < (_GRADED_TRIES if layout.graded else _TRIES):
        with collecting(apart=True, quietly=True) as noted:
            if first:
                (surcharged, searched), first = first, None
            else:
                surcharged = with_surcharges(problem, failures)
                searched = search(surcharged, query)
        try:
            designs = _design_each(problem, surcharged, query, searched, is_straight, progress)
        except NoTowersError as error:
            failures.append(error)
            if error.is_crowded and (cleared := _with_slopes_kept_off(problem, error.mode)):
                problem, failures = cleared, failures[:-1]
            continue
        for note in noted:
            warn(note)
        return _ranked(designs, options)
    # Later lines were pushed off their best course, so the first tells most.
    text = (
        "No line was found that towers fit, though one may exist. The cheapest that was tried has this fault. {fault}"
    )
    raise NoRouteError(Message(text, fault=failures[0].explain().args[0]))


def _with_slopes_kept_off(problem: Problem, mode: str) -> Problem | None:
    """It is None if there are no side slopes that could cover that mode."""
    layout = problem.layout
    if not layout.graded or layout.modes[layout.names.index(mode)].clear_of_slopes:
        return None
    warn(f"Side slopes left no room for the towers of {mode}, so they are kept off its strip, as by clear_of_slopes.")
    lanes = [lane.model_copy(update={"clear_of_slopes": True}) if lane.name == mode else lane for lane in layout.modes]
    return replace(problem, layout=layout.model_copy(update={"modes": lanes}))


def improve_with_towers(problem: Problem, query: GridQuery, centre: Axis, progress: Reporter) -> Result:
    """Look for a cheaper line near a given one. The problem has the query's areas to avoid."""
    surcharged = with_surcharges(problem)
    if len(problem.layout.overhead) < len(problem.layout.modes):
        design = improve_line(surcharged, query, centre, progress)
        return add_towers(problem, _on_true_ground(problem, surcharged, design), progress.tick)
    with collecting(apart=True, quietly=True):
        given = price_line(Brief(problem, centre, (None, None), progress.tick))
    design = straighten(problem, surcharged, query, given, progress)
    if design.centre is centre:
        warn("No better line was found near the given one, so this is that line.")
    for note in design.notes:
        warn(note)
    return design


def _design_each(
    problem: Problem, surcharged: Problem, query: GridQuery, searched: Result, is_straight: bool, progress: Reporter
) -> list[Result]:
    """An alternative that no towers fit is left out."""
    designs, count = list[Result](), len(searched.ranking)
    if is_straight:
        problem = problem if problem.avoided else avoiding(problem, query.avoid, progress)
        surcharged = replace(surcharged, avoided=problem.avoided, avoided_areas=problem.avoided_areas)
    for rank, each in enumerate(searched.ranking):
        step = progress.between(rank / count, (rank + 1) / count, STAGE)
        with suppress(*([NoTowersError] if rank else [])):
            if is_straight:
                design = _as_straights(problem, surcharged, query, each, designs, step)
            else:
                design = add_towers(problem, _on_true_ground(problem, surcharged, each), step.tick)
            designs.append(_with_figures_of_search(problem, design, each))
    progress(STAGE, 1)
    return designs


def _as_straights(
    problem: Problem, surcharged: Problem, query: GridQuery, route: Result, taken: Sequence[Result], progress: Reporter
) -> Result:
    design = straighten(problem, surcharged, query, route, progress, taken)
    design = made_from(route, replace(design, **{name: getattr(route, name) for name in OF_ITS_ENDS}))
    if route.may_part:
        design = as_one_stretch(design, problem.layout)
    return add_target_cost(design) if ENDS_TERM in route.costs else design


def _on_true_ground(problem: Problem, surcharged: Problem, corridor: Result) -> Result:
    """Take the surcharges out of the land of its overhead lines."""
    if surcharged.surface.costs is problem.surface.costs:
        return corridor
    modes, bill = dict(corridor.modes), list(corridor.rows(Quantity))
    for lane in problem.layout.overhead:
        strip, raster = modes[lane.name], problem.surface.costs[problem.layout.names.index(lane.name)]
        land = price_shape(raster, corridor.grid.to_grid(strip.polygon))[0]
        modes[lane.name] = replace(strip, cost=land, costs=strip.costs | {Land.name: land})
        bill = [
            replace(row, cost=land, rate=land / row.quantity) if (row.mode, row.term) == (lane.name, Land.name) else row
            for row in bill
        ]
    return replace(
        corridor,
        modes=modes,
        costs=corridor.costs | {Land.name: sum(strip.cost for strip in modes.values())},
        records={**corridor.records, "quantities": tuple(bill)},
        ground=Ground.of(problem)._replace(avoided=corridor.ground.avoided),
    )


def _with_figures_of_search(problem: Problem, design: Result, searched: Result) -> Result:
    """The search's estimate leaves out the towers at the ends, which are the same for any line."""
    every = [lane.towers for lane in problem.layout.modes if lane.towers]
    ends = sum(2 * towers.kinds[-1].cost * towers.least_factor - towers.price_at(0) for towers in every)
    return replace(
        design,
        alternatives=(),
        grid_cost=(searched.cost if searched.grid_cost is None else searched.grid_cost) + ends,
        rigid_cost=searched.rigid_cost and searched.rigid_cost + ends,
        separate_cost=searched.separate_cost and searched.separate_cost + ends,
    )


def _ranked(designs: Sequence[Result], options: RouteQuery) -> Result:
    """Rank them by their true costs, and keep those that are still within the limits."""
    best, *others = sorted(designs, key=lambda each: each.cost)
    taken = [replace(best, shared=None)]
    for other in others:
        shared = shared_with(other, taken, options.min_separation)
        if shared <= options.max_shared and other.cost <= best.cost * (1 + options.max_extra / 100):
            taken.append(replace(other, shared=shared))
    for note in best.notes:
        warn(note)
    return replace(taken[0], alternatives=tuple(taken[1:]), alternatives_note=describe_shortfall(len(taken), options))
