"""The corridors of `connect` for a study with overhead lines. Each gets its own straights and towers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from corridor_db.errors import NoRouteError
from corridor_db.geometry.sites import Site
from corridor_db.notes import collecting, warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.regions import listed
from corridor_db.progress import Reporter
from corridor_db.results.result import Ground, Result
from corridor_db.results.sets import RouteSet
from corridor_db.routing.sites.connect import connect_sites
from corridor_db.routing.towers.solve import solve_with_towers
from corridor_db.routing.towers.straights import STAGE
from corridor_db.routing.towers.surcharges import with_surcharges


def connect_with_towers(
    problem: Problem, sites: Sequence[Site], targets: Sequence[Site], progress: Reporter, *, has_costs: bool = False
) -> RouteSet:
    """As `connect_sites`. Each site's target is chosen on the estimate of its towers."""

    def search_again(site: Site, surcharged: Problem, _: GridQuery) -> Result:
        again = connect_sites(surcharged, [site], targets, progress.muted(), has_costs=has_costs)
        if not again.corridors:
            raise NoRouteError(again.reasons[site.number])
        return again.corridors[site.number]

    surcharged = with_surcharges(problem)
    routes = connect_sites(surcharged, sites, targets, progress, has_costs=has_costs)
    corridors, reasons, count = {}, {}, len(routes.corridors)
    query = GridQuery((0, 0), (0, 0), avoid=tuple(problem.avoided_areas))
    for done, site in enumerate(site for site in sites if site.number in routes.corridors):
        step = progress.between(done / count, (done + 1) / count, STAGE)
        try:
            with collecting(apart=True, quietly=True) as noted:
                first = surcharged, routes.corridors[site.number]
                corridor = solve_with_towers(problem, query, partial(search_again, site), step, first)
            corridors[site.number] = replace(corridor, notes=noted)
        except NoRouteError as error:
            reasons[site.number] = str(error)
    if without := [site for site in sites if site.number in reasons]:
        warn(f"No line that towers fit was found for {len(without):,} of the {len(sites):,} sites: {listed(without)}.")
    shared = next(iter(corridors.values())).design_notes if corridors else ()
    for note in (note for note in shared if all(note in each.design_notes for each in corridors.values())):
        warn(note)
    routes = replace(routes, corridors=dict(sorted(corridors.items())), reasons={**routes.reasons, **reasons})
    return replace(routes, ground=Ground.of(problem), proven_optimal=False, lower_bound=None)
