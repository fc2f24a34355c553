"""The tasks on many sites. Each reads its sites first, so that a fault in them is refused before any raster is read."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple, TypeVar

from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site
from corridor_db.inputs.places.locator import Locator
from corridor_db.inputs.places.sites import GivenEnd, SiteLayer, as_layer, site_at, sites_on
from corridor_db.inputs.places.target_costs import price_targets
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.grid_query import GridQuery, avoided_on
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import avoiding
from corridor_db.progress import Reporter
from corridor_db.results.result import Ground
from corridor_db.results.sets import RouteSet, ServedGround, SiteAnswer
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.sources import Place
from corridor_db.tasks.file_source import FileSource
from corridor_db.tasks.job import Job
from corridor_db.tasks.source import StudySource

Outcome = TypeVar("Outcome", RouteSet, ServedGround)


class _Connection(NamedTuple):
    query: GridQuery
    sites: Sequence[Site]
    targets: Sequence[Site]
    has_costs: bool

    def answer(self, problem: Problem, sites: Sequence[Site], progress: Reporter) -> dict[int, SiteAnswer]:
        from corridor_db.routing.sites.connect import answer_sites
        from corridor_db.routing.towers.connect import answer_with_towers

        find = answer_with_towers if problem.layout.overhead else answer_sites
        return find(problem, sites, self.targets, progress, has_costs=self.has_costs)


def connect(job: Job[StudySource], answered: Callable[[Ground], Mapping[int, SiteAnswer]] | None = None) -> RouteSet:
    """Workers may have `answered` some of the sites already."""
    from corridor_db.routing.sites.connect import join_answers

    asked = _connection_of(job)

    def search(problem: Problem) -> RouteSet:
        answers = dict(answered(Ground.of(problem)) if answered else _answers_by_workers(job, problem, asked))
        # Even with no site left, this gives the notes on the targets.
        answers |= asked.answer(problem, [site for site in asked.sites if site.number not in answers], job.progress)
        return _measure(job, join_answers(problem, asked.sites, asked.targets, answers))

    return _search_and_save(job, asked.query, search)


def connect_one_site(job: Job[StudySource], number: int) -> SiteAnswer:
    asked = _connection_of(job)
    problem = avoiding(job.problem(), asked.query.avoid, job.progress)
    return asked.answer(problem, [asked.sites[number - 1]], job.progress)[number]


def _connection_of(job: Job[StudySource]) -> _Connection:
    layer = _sites_of(job.request.connecting.sites, "connect")
    if not job.request.query.has_destination:
        raise InputError(Message("There is nothing to connect the sites to. Give {to_any}, or {destination}."))
    locator, query = _place(job, "connect", layer, "destination", "to_any", "target_cost")
    sites = sites_on(locator, layer, "site")
    targets = _end(locator, query.options.destination, query.options.to_any, "destination")
    priced = None if query.options.target_cost is None else price_targets(targets, query.options.target_cost)
    return _Connection(query, sites, priced or targets, bool(priced))


def _answers_by_workers(job: Job[StudySource], problem: Problem, asked: _Connection) -> Mapping[int, SiteAnswer]:
    if (url := job.request.connecting.workers) is None or not isinstance(job.source, FileSource):
        return {}
    if not (problem.layout.graded or problem.layout.overhead):
        warn(Message("With no profile and no towers, one search serves all the sites, so {workers} is left out."))
        return {}
    from corridor_db.store.batches import Batch
    from corridor_db.store.site_parts import answers_by_workers

    name = job.request.storage.name if job.request.storage.db == url else None
    batch = Batch(url, name, problem, job.source.extras(), job.progress)
    return answers_by_workers(batch, asked.query, asked.sites, asked.targets, has_costs=asked.has_costs)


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
