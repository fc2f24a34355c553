"""The corridors of `connect` for a study with a profile. Each takes a search with heights of its own."""

from collections.abc import Sequence
from dataclasses import replace

from corridor_db import notes
from corridor_db.errors import InputError, NoRouteError
from corridor_db.messages import Message
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.regions import Region
from corridor_db.problem.stops import Stop
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.routing import route
from corridor_db.routing.pricing import SEARCH_MODEL, add_priced_cost
from corridor_db.routing.terrain.graded import GradedSearch


def find_graded_corridors(
    problem: Problem, starts: Sequence[Region], ends: Region, progress: Reporter
) -> tuple[dict[int, Result], dict[int, str]]:
    """By the number of its site, give each corridor, and why the heights leave any other site without one."""
    corridors, reasons = {}, {}
    for done, start in enumerate(starts):
        step = progress.between(done / len(starts), (done + 1) / len(starts), "Searching with heights")
        try:
            with notes.collecting(apart=True, quietly=True) as noted:
                corridor = _find_corridor(problem, start, ends, step)
        except (InputError, NoRouteError) as error:
            reasons[start.sites[0].number] = str(error)
            continue
        if corridor is not None:
            corridors[start.sites[0].number] = replace(corridor, notes=noted)
    return corridors, reasons


def note_priced_costs(of_corridors: Sequence[float | None]) -> None:
    """Each is the share by which a corridor's cost changes on true cross-sections, if that is known."""
    if changes := [change for change in of_corridors if change is not None]:
        text = (
            "{model} On true cross-sections, the cost of {lines} changes by {changes}. A design can be cheaper than "
            "any on the grid: for one site's, use `route` with {quick:true}."
        )
        lines = "a line" if len(changes) == len(of_corridors) else f"the {len(changes)} lines that could be priced"
        span = " to ".join(dict.fromkeys(f"{change:+z.1%}" for change in (min(changes), max(changes))))
        notes.warn(Message(text, model=SEARCH_MODEL, lines=lines, changes=span))


def _find_corridor(problem: Problem, start: Region, ends: Region, progress: Reporter) -> Result | None:
    stops = [Stop(_any_point(region), None, region.terminals, 0, region=region) for region in (start, ends)]
    query = GridQuery(
        stops[0].point,
        stops[1].point,
        (),
        tuple(problem.avoided_areas),
        origins=tuple(start.sites),
        destinations=tuple(ends.usable),
    )
    search = GradedSearch(problem, query, stops, progress).run()
    if not len(search.route):
        return None
    corridor = route.result_of(problem, stops, route.in_process(route.Searched(problem, query, stops, search)))
    priced = add_priced_cost(problem, corridor, (None, None), progress.tick)
    # One note on the search's figures serves for all, unless a line could not be priced.
    return priced if priced.priced_cost is None else replace(corridor, priced_cost=priced.priced_cost)


def _any_point(region: Region) -> tuple[float, float]:
    return region.spot_at(region.terminals[0]).point
