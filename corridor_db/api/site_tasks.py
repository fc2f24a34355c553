"""Running the tasks on many sites, on what a `Runner` has read."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TypeVar

from corridor_db import notes
from corridor_db.api.runner import Runner
from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site
from corridor_db.inputs.features import End, Layer, as_layer, site_at, sites_on
from corridor_db.inputs.places import Locator
from corridor_db.progress import Progress, Reporter
from corridor_db.routing.grid_query import GridQuery, avoided_on
from corridor_db.routing.impacts import with_impacts
from corridor_db.routing.problem import Problem
from corridor_db.routing.sites.checks import check_study
from corridor_db.routing.sites.found import RouteSet, Served
from corridor_db.routing.stops import avoiding
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Settings
from corridor_db.spec.sources import Overlay, Place

Found = TypeVar("Found", RouteSet, Served)
Task = Callable[[Problem, GridQuery, Reporter], Found]


def connect(runner: Runner, settings: Settings, progress: Progress) -> RouteSet:
    from corridor_db.routing.sites.connect import connect

    query, layer = _only(settings.query, "destination", "to_any"), _sites_of(settings.connecting.sites, "connect")
    if not query.has_destination:
        raise InputError("There is nothing to connect the sites to. Give --to-any FILE, or --to.")

    def prepare(locator: Locator) -> Task[RouteSet]:
        sites, targets = sites_on(locator, layer, "site"), _end(locator, query.destination, query.to_any, "destination")
        return lambda problem, _, reporter: _measured(
            connect(problem, sites, targets, reporter), query.impacts, reporter
        )

    return _run("connect", runner, settings, query, layer, prepare, progress)


def reach(runner: Runner, settings: Settings, progress: Progress) -> Served:
    from corridor_db.routing.sites.reach import reach

    query = _only(settings.query, "origin", "from_any")
    if not query.has_origin:
        raise InputError("There is no source to reach out from. Give --from, or --from-any FILE.")

    def prepare(locator: Locator) -> Task[Served]:
        sources = _end(locator, query.origin, query.from_any, "origin")
        return lambda problem, _, reporter: reach(problem, sources, reporter)

    return _run("reach", runner, settings, query, None, prepare, progress)


def tree(runner: Runner, settings: Settings, progress: Progress) -> RouteSet:
    from corridor_db.routing.sites.tree import MAX_SITES, check_sites, tree

    layer = _sites_of(settings.joining.sites, "tree")

    def prepare(locator: Locator) -> Task[RouteSet]:
        check_sites(sites := sites_on(locator, layer, "site", MAX_SITES))
        return lambda problem, placed, reporter: _measured(
            tree(problem, sites, placed, reporter), placed.options.impacts, reporter
        )

    return _run("tree", runner, settings, _only(settings.query), layer, prepare, progress)


def _only(query: RouteQuery, *ends: str) -> RouteQuery:
    """Without what a study file says for its route alone."""
    return RouteQuery(**{name: getattr(query, name) for name in ("crs", "avoid", "impacts", *ends)})


def _sites_of(layer: Layer | None, task: str) -> Layer:
    if layer is None:
        raise InputError(f"There are no sites. Give --sites FILE, or sites under [{task}] in the study file.")
    return layer


def _end(locator: Locator, end: End | None, others: Layer | None, label: str) -> tuple[Site, ...]:
    """As sites, even if it is one point."""
    if (layer := as_layer(end, others, locator.named_crs, label)) is not None:
        return sites_on(locator, layer, label)
    assert isinstance(end, list | Place)
    return (site_at(locator, end, label),)


def _run(
    name: str,
    runner: Runner,
    settings: Settings,
    query: RouteQuery,
    sites: Layer | None,
    prepare: Callable[[Locator], Task[Found]],
    progress: Progress,
) -> Found:
    """`prepare` reads the sites, so that anything wrong with them is refused before the rasters are read."""
    reporter, settings = Reporter(progress), runner.begin(settings)
    with notes.collecting() as noted, runner.explaining(progress):
        check_study(name, settings.study.layout, settings.query)
        locator = runner.locator(query, sites)
        task = prepare(locator)
        placed = GridQuery((0, 0), (0, 0), avoid=avoided_on(locator, query, settings.study.layout), options=query)
        with runner.database(settings, reporter) if settings.storage.db else nullcontext() as database:
            problem = avoiding(runner.problem(reporter), placed.avoid, reporter)
            found = task(problem, placed, reporter)
            found = found.finished(
                runner.for_maps(found.ground), runner.all_notes(settings, noted), replace(settings, query=query)
            )
            if database is not None:
                study, number = database.save(problem, found)
                found = replace(found, study=study, saved_as=number, notes=runner.all_notes(settings, noted))
    return found


def _measured(found: RouteSet, overlays: Sequence[Overlay], progress: Reporter) -> RouteSet:
    corridors = dict(found.corridors)
    for done, (number, corridor) in enumerate(found.corridors.items() if overlays else ()):
        progress("Measuring impacts", done / len(corridors))
        corridors[number] = with_impacts(corridor, overlays)
    return replace(found, corridors=corridors)
