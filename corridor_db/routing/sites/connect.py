"""A corridor from each site to its cheapest target."""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace

import numpy as np
import shapely

from corridor_db import notes
from corridor_db.arrays import Ints
from corridor_db.geometry.sites import Site
from corridor_db.machine import require_memory, search_bytes, threads
from corridor_db.messages import Message
from corridor_db.problem.problem import Problem
from corridor_db.problem.regions import Region, listed, region_of, usable_region
from corridor_db.problem.stops import Stop
from corridor_db.progress import Reporter
from corridor_db.results.result import Ground, Result
from corridor_db.results.sets import RouteSet, SiteAnswer
from corridor_db.routing import route
from corridor_db.routing.route_notes import note_if_looping, note_if_swamped
from corridor_db.routing.sites.graded import find_graded_corridors, note_priced_costs
from corridor_db.routing.sites.targets import choose_targets
from corridor_db.search.sites.nearest import nearest

_NO_WAY = "No corridor joins it to a target: barriers, avoided areas or the border leave no way wide enough."


def answer_sites(
    problem: Problem, sites: Sequence[Site], targets: Sequence[Site], progress: Reporter, *, has_costs: bool = False
) -> dict[int, SiteAnswer]:
    """Answer each site, by its number. Targets that have costs of their own come from the cheapest."""
    graph, headings = problem.graph, range(problem.kit.directions)
    one_sweep = search_bytes(graph.rows, graph.columns, *problem.kit.swept_size, whole=True) // 2
    require_memory(one_sweep, "connect", held=graph.costs.nbytes)
    progress("Placing the sites", 0)
    ends = usable_region(problem, targets, headings, "target", progress)
    usable = ends.usable
    index, starts, reasons = shapely.STRtree([target.shape for target in usable]), [], {}
    for done, site in enumerate(sites, 1):
        progress("Placing the sites", done / len(sites))
        region = region_of(problem, [site], headings, progress, leaving=True)
        places = np.minimum(np.searchsorted(ends.terminals, region.terminals), len(ends.terminals) - 1)
        met = [usable[number] for number in np.sort(index.query(site.shape, "intersects"))]
        met += [
            ends.spot_at(terminal).site for terminal in region.terminals[ends.terminals[places] == region.terminals][:1]
        ]
        if met or region.unusable:
            reasons[site.number] = (
                f"It lies on the target {met[0].name}, and needs no corridor." if met else region.unusable[site.number]
            )
        else:
            starts.append(region)

    def find(numbers: Collection[int], some: Sequence[Site]) -> dict[int, Result]:
        wanted = set(numbers)
        origins, region = [start for start in starts if start.sites[0].number in wanted], ends
        if len(some) < len(usable):
            with notes.collecting(apart=True, quietly=True):
                region = region_of(problem, some, headings, progress, leaving=False)
        if not problem.layout.graded:
            return _corridors(problem, origins, region, progress) if origins else {}
        graded, failures = find_graded_corridors(problem, origins, region, progress)
        reasons.update(failures)
        return graded

    numbers = [start.sites[0].number for start in starts]
    corridors = choose_targets(numbers, usable, find) if has_costs else find(numbers, usable)
    answers = {site.number: SiteAnswer(None, reasons.get(site.number, _NO_WAY)) for site in sites}
    for start in starts:
        if corridor := corridors.get(number := start.sites[0].number):
            first, last = graph.ends_of(corridor.edge_ids)
            moved = max(start.spot_at(first).moved, ends.spot_at(last).moved) * problem.surface.grid.cell_size
            change = corridor.priced_cost / corridor.cost - 1 if corridor.priced_cost and corridor.cost else None
            answers[number] = SiteAnswer(corridor, "", moved, change)
    return answers


def join_answers(
    problem: Problem, sites: Sequence[Site], targets: Sequence[Site], answers: Mapping[int, SiteAnswer]
) -> RouteSet:
    """Make one set of the sites' answers, and give the notes that hold for it."""
    corridors = {site.number: each for site in sites if (each := answers[site.number].corridor)}
    note_priced_costs([answers[number].priced_change for number in corridors])
    if without := [site for site in sites if site.number not in corridors]:
        notes.warn(f"There is no corridor for {len(without):,} of the {len(sites):,} sites: {listed(without)}.")
    if cramped := [site for site in sites if answers[site.number].moved]:
        text = "To fit the corridor, an end was moved by up to {moved:,.0f m} for {sites}."
        notes.warn(Message(text, moved=max(answer.moved for answer in answers.values()), sites=listed(cramped)))
    for note in next(iter(corridors.values())).design_notes if corridors and problem.layout.overhead else ():
        if all(note in each.design_notes for each in corridors.values()):
            notes.warn(note)
    bounds = [corridor.lower_bound for corridor in corridors.values()]
    return RouteSet(
        kind="connect",
        sites=sites,
        ground=Ground.of(problem),
        corridors=corridors,
        reasons={site.number: answers[site.number].reason for site in without},
        others=sorted(targets, key=lambda target: target.number),
        proven_optimal=not problem.layout.overhead and all(each.proven_optimal for each in corridors.values()),
        lower_bound=None if problem.layout.overhead or None in bounds else sum(filter(None, bounds), 0.0),
    )


def _corridors(problem: Problem, starts: Sequence[Region], ends: Region, progress: Reporter) -> dict[int, Result]:
    """Drawing takes longer than searching, so other threads do it meanwhile."""

    def drawn(start: Region, edges: Ints, weighed: int) -> Result:
        with notes.collecting(apart=True, quietly=True) as noted:
            note_if_swamped(problem.graph, edges.tolist())
            stops = [Stop((0, 0), None, region.terminals, 0, region=region) for region in (start, ends)]
            ends_of_route = zip((start, ends), problem.graph.ends_of(edges), strict=True)
            note_if_looping(problem, [region.spot_at(terminal).point for region, terminal in ends_of_route], edges)
            corridor = route.result_of(problem, stops, route.Solved(edges.tolist(), edges_given=weighed))
        return replace(corridor, notes=noted)

    pool, corridors = ThreadPoolExecutor(threads()), {}
    try:
        routes = nearest(problem.graph, [start.terminals for start in starts], ends.terminals, progress)
        jobs = {
            starts[place].sites[0].number: pool.submit(copy_context().run, drawn, starts[place], edges, weighed)
            for place, edges, weighed in routes
        }
        for number, job in jobs.items():
            corridors[number] = job.result()
            progress("Drawing the corridors", len(corridors) / len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    return corridors
