"""The corridors of `connect` for a study with overhead lines. Each gets its own straights and towers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from corridor_db.errors import NoRouteError
from corridor_db.geometry.sites import Site
from corridor_db.notes import collecting
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.results.result import Result
from corridor_db.results.sets import SiteAnswer
from corridor_db.routing.sites.connect import answer_sites
from corridor_db.routing.towers.solve import solve_with_towers
from corridor_db.routing.towers.straights import STAGE
from corridor_db.routing.towers.surcharges import with_surcharges


def answer_with_towers(
    problem: Problem, sites: Sequence[Site], targets: Sequence[Site], progress: Reporter, *, has_costs: bool = False
) -> dict[int, SiteAnswer]:
    """As `answer_sites`. Each site's target is chosen on the estimate of its towers."""

    def search_again(site: Site, surcharged: Problem, _: GridQuery) -> Result:
        again = answer_sites(surcharged, [site], targets, progress.muted(), has_costs=has_costs)[site.number]
        if again.corridor is None:
            raise NoRouteError(again.reason)
        return again.corridor

    surcharged = with_surcharges(problem)
    answers = answer_sites(surcharged, sites, targets, progress, has_costs=has_costs)
    searched = [(site, corridor) for site in sites if (corridor := answers[site.number].corridor)]
    query = GridQuery((0, 0), (0, 0), avoid=tuple(problem.avoided_areas))
    for done, (site, first) in enumerate(searched):
        step = progress.between(done / len(searched), (done + 1) / len(searched), STAGE)
        try:
            with collecting(apart=True, quietly=True) as noted:
                corridor = solve_with_towers(problem, query, partial(search_again, site), step, (surcharged, first))
            answers[site.number] = answers[site.number]._replace(corridor=replace(corridor, notes=noted))
        except NoRouteError as error:
            answers[site.number] = SiteAnswer(None, str(error))
    return answers
