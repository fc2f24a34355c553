"""The tasks on many sites. Each reads its sites first, so that a fault in them is refused before any raster is read."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeVar

from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site
from corridor_db.inputs.places.locator import Locator
from corridor_db.inputs.places.sites import GivenEnd, SiteLayer, as_layer, site_at, sites_on
from corridor_db.inputs.places.target_costs import price_targets
from corridor_db.messages import Message
from corridor_db.problem.grid_query import GridQuery, avoided_on
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import avoiding
from corridor_db.results.sets import RouteSet, ServedGround
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.sources import Place
from corridor_db.tasks.job import Job
from corridor_db.tasks.source import StudySource

Outcome = TypeVar("Outcome", RouteSet, ServedGround)


def connect(job: Job[StudySource]) -> RouteSet:
    from corridor_db.routing.sites.connect import connect_sites
    from corridor_db.routing.towers.connect import connect_with_towers

    layer = _sites_of(job.request.connecting.sites, "connect")
    if not job.request.query.has_destination:
        raise InputError(Message("There is nothing to connect the sites to. Give {to_any}, or {destination}."))
    locator, query = _place(job, "connect", layer, "destination", "to_any", "target_cost")
    sites = sites_on(locator, layer, "site")
    targets = _end(locator, query.options.destination, query.options.to_any, "destination")
    priced = None if query.options.target_cost is None else price_targets(targets, query.options.target_cost)

    def search(problem: Problem) -> RouteSet:
        find = connect_with_towers if problem.layout.overhead else connect_sites
        return _measure(job, find(problem, sites, priced or targets, job.progress, has_costs=bool(priced)))

    return _search_and_save(job, query, search)


def reach(job: Job[StudySource]) -> ServedGround:
    from corridor_db.routing.sites.reach import find_reach

    if not job.request.query.has_origin:
        raise InputError(Message("There is no source to reach out from. Give {origin}, or {from_any}."))
    locator, query = _place(job, "reach", None, "origin", "from_any")
    sources = _end(locator, query.options.origin, query.options.from_any, "origin")
    return _search_and_save(job, query, lambda problem: find_reach(problem, sources, job.progress))


def tree(job: Job[StudySource]) -> RouteSet:
    from corridor_db.routing.sites.tree import MAX_SITES, check_sites, find_tree

    locator, query = _place(job, "tree", layer := _sites_of(job.request.joining.sites, "tree"))
    check_sites(sites := sites_on(locator, layer, "site", MAX_SITES))
    return _search_and_save(job, query, lambda problem: _measure(job, find_tree(problem, sites, query, job.progress)))


def _sites_of(layer: SiteLayer | None, task: str) -> SiteLayer:
    if layer is None:
        raise InputError(Message(f"There are no sites. Give {{sites}}, or sites under [{task}] in the study file."))
    return layer


def _place(job: Job[StudySource], task: str, sites: SiteLayer | None, *ends: str) -> tuple[Locator, GridQuery]:
    """Put a query on the grid that has only these `ends`, and nothing else that a study file says for its route."""
    job.check(task)
    query = RouteQuery(**{name: getattr(job.request.query, name) for name in ("crs", "avoid", "impacts", *ends)})
    locator = job.source.locator(replace(job.request, query=query), sites)
    areas = (*job.source.areas, *avoided_on(locator, query, job.source.layout))
    return locator, GridQuery((0, 0), (0, 0), avoid=areas, options=query)


def _end(locator: Locator, end: GivenEnd | None, others: SiteLayer | None, label: str) -> tuple[Site, ...]:
    """Give an end as sites, even if it is one point."""
    if (layer := as_layer(end, others, locator.named_crs, label)) is not None:
        return sites_on(locator, layer, label)
    assert isinstance(end, list | Place)
    return (site_at(locator, end, label),)


def _search_and_save(job: Job[StudySource], query: GridQuery, search: Callable[[Problem], Outcome]) -> Outcome:
    storage = job.request.storage
    with job.source.database(storage, job.progress) if storage.db else nullcontext() as database:
        problem = avoiding(job.problem(), query.avoid, job.progress)
        outcome = job.finish(search(problem))
        if database is None:
            return outcome
        study, number = database.save_set(problem, outcome)
        return replace(outcome, study=study, saved_as=number, notes=job.notes)


def _measure(job: Job[StudySource], routes: RouteSet) -> RouteSet:
    measured = job.measure(list(routes.corridors.values()), with_lengths=False)
    return replace(routes, corridors=dict(zip(routes.corridors, measured, strict=True)))
