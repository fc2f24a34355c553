"""The tasks between two ends, and pricing a line. `job.run_task` runs each."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import shapely

from corridor_db.comparison import baselines
from corridor_db.design.overhead.failures import explaining_towers
from corridor_db.design.overhead.towers import add_towers
from corridor_db.design.profiles.failures import NoProfileError
from corridor_db.design.stage import Brief
from corridor_db.errors import CorridorError, InputError
from corridor_db.geometry.axis import Axis
from corridor_db.geometry.kits import kit_for
from corridor_db.geometry.stationing import Stationing
from corridor_db.inputs.places.locator import Locator
from corridor_db.inputs.places.sites import site_at
from corridor_db.inputs.places.target_costs import price_targets
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.output import rasters, target
from corridor_db.problem.grid_query import GridQuery, avoided_on, check_heights, with_ends_on_map
from corridor_db.problem.problem import Problem
from corridor_db.problem.regions import listed
from corridor_db.problem.stops import avoiding
from corridor_db.results.result import CellValues, Result
from corridor_db.routing import pricing
from corridor_db.routing.query import solve_query
from corridor_db.routing.route import Solver, in_process
from corridor_db.routing.target_query import narrow_to_chosen_target, solve_with_target_costs
from corridor_db.routing.what_if import arrangement
from corridor_db.routing.what_if.sensitivity import use_of_cells
from corridor_db.routing.what_if.zone import find_zone
from corridor_db.spec.base import optional_crs
from corridor_db.spec.layout import Layout
from corridor_db.spec.settings import Request
from corridor_db.spec.sources import Place
from corridor_db.tasks.file_source import FileSource
from corridor_db.tasks.job import Job
from corridor_db.tasks.source import StudySource

Name = TypeVar("Name")


def route(job: Job[StudySource], solve: Solver = in_process) -> Result:
    query, storage = job.place("route"), job.request.storage
    _check_options(job.request, job.source.layout)
    priced = _with_target_costs(job, query)
    if job.source.layout.may_part or job.source.layout.overhead:
        return _route_in_process(job, priced or query, has_target_costs=bool(priced))

    def find(problem: Problem, solve: Solver = solve, solve_composite: Solver = solve) -> Result:
        if query.options.method != "mltg":
            best = baselines.cheapest(problem, query, solve_composite, job.progress)
        elif priced:
            best = solve_with_target_costs(problem, priced, solve, job.progress)
        else:
            best = solve_query(problem, query, solve, job.progress)
        return pricing.add_priced_costs(problem, best, query.options.end_heights, job.progress.tick)

    if storage.db is not None:
        with job.source.database(storage, job.progress) as database:
            best = find(job.problem(), database.solve, database.solve_composite)
            if best.study is None:
                warn(Message("With {quick:true} the database solves nothing, so the study is not stored. Use `load`."))
    elif query.options.method == "mltg" and query.options.alternatives == 1:
        best = job.in_parts_first(find)
    else:
        best = find(job.problem())
    best, *others = job.measure([best, *best.alternatives])
    return job.finish(replace(best, alternatives=tuple(others)))


def _route_in_process(job: Job[StudySource], query: GridQuery, *, has_target_costs: bool) -> Result:
    """For modes that join and leave, and for overhead lines. No network in the database holds their routes."""
    from corridor_db.routing.sharing.solve import solve_with_sharing
    from corridor_db.routing.towers.solve import solve_with_towers

    layout, progress = job.source.layout, job.progress
    if job.request.storage.db is not None:
        text = "The database cannot solve {what}, so {db} is left out, and nothing is stored. "
        what = "modes that join and leave" if layout.may_part else "overhead lines"
        warn(Message(text + "Store the study with `load` and no network, and ask a worker.", what=what))

    def search(problem: Problem, query: GridQuery) -> Result:
        if layout.may_part:
            return solve_with_sharing(problem, query, progress)
        best = (solve_with_target_costs if has_target_costs else solve_query)(problem, query, in_process, progress)
        return pricing.add_priced_costs(problem, best, query.options.end_heights, progress.tick)

    problem = job.problem()
    best = solve_with_towers(problem, query, search, progress) if layout.overhead else search(problem, query)
    best, *others = job.measure([replace(each, study=job.source.stored_name) for each in best.ranking])
    return job.finish(replace(best, alternatives=tuple(others)))


def _with_target_costs(job: Job[StudySource], query: GridQuery) -> GridQuery | None:
    """Give the query with its targets' own costs, if it asks for those. Even a single point may have one."""
    options = query.options
    if options.target_cost is None or options.method != "mltg":
        return None
    targets = query.destinations
    if not targets:
        assert isinstance(options.destination, list | Place)
        targets = (site_at(job.source.locator(job.request), options.destination, "destination"),)
    priced = price_targets(targets, options.target_cost)
    return query._replace(destinations=priced) if priced else None


def sketch(job: Job[StudySource]) -> shapely.LineString | None:
    """Find roughly where a graded route would run, in a moment. It has no cost, and keeps no rule exactly."""
    from corridor_db.routing.designs.first_lines import sketch_line

    if not job.source.layout.graded:
        raise InputError("No mode has a profile, so the route itself is quick. Ask for that.")
    if job.source.layout.may_part:
        raise InputError("Modes that join and leave have no one line to sketch. Ask for the route.")
    query, problem = job.place("route"), job.problem()
    line = sketch_line(problem, query, job.progress)
    return line and problem.surface.grid.to_map(shapely.LineString(line.points))


def price(job: Job[StudySource]) -> Result:
    query, line = job.request.query, job.request.pricing.line
    if line is None:
        raise InputError(Message("There is no line to price. Give {line}, or line under [price] in the study file."))
    check_heights(query, job.source.layout)
    locator = job.source.locator(job.request)
    chords, stationing = locator.line(line)
    centre = Axis.fitted_to(locator.grid, chords, _stationing_for(stationing, job.request))
    if job.request.improves_line:
        return job.finish(job.measure([_improve(job, locator, centre)])[0])
    if job.request.given & {"curve_cost", "min_tangent"}:
        warn(Message("{curve_cost} and {min_tangent} do nothing without an alignment."))
    job.check("price")
    with job.source.in_parts(job.progress) as problem:
        if problem.layout.graded:
            job.progress("Fitting profiles", 0)
        pricing.note_if_too_tight(problem, chords)
        try:
            result = pricing.price_line(Brief(problem, centre, query.end_heights, job.progress.creeping()))
        except NoProfileError as error:
            if centre.stationing:
                text = "{error} Those stations count from 0, and not from the line's {start:,.0f m}."
                error.args = (Message(text, error=error.args[0], start=centre.stationing.start),)
            raise
        with explaining_towers():
            result = add_towers(problem, result, job.progress.tick)
    return job.finish(job.measure([result])[0])


def _improve(job: Job[StudySource], locator: Locator, centre: Axis) -> Result:
    """The line gives the ends. Any via points, end headings and areas to avoid are those of the study's route."""
    from corridor_db.routing.designs.given import improve_line
    from corridor_db.routing.towers.solve import improve_with_towers

    job.check("improve")
    options = job.request.query.model_copy(update={"start_station": centre.stationing.start})
    locator = Locator(locator.grid, optional_crs(options.crs), locator.default_crs)
    via = tuple(point for place in options.via for point in locator.points(place, "via point"))
    avoid = (*job.source.areas, *avoided_on(locator, options, job.source.layout))
    query = GridQuery(tuple(centre.chords[0]), tuple(centre.chords[-1]), via, avoid, options)
    improve = improve_with_towers if job.source.layout.overhead else improve_line
    with explaining_towers():
        return improve(avoiding(job.problem(), avoid, job.progress), query, centre, job.progress)


def compare(job: Job[StudySource]) -> dict[str, Result | CorridorError]:
    query = job.place("compare")
    baselines.composite_shares(job.source.layout, query.options.composite_weights)
    return _finish_each(job, baselines.compare(job.problem(), query, job.progress))


def arrange(job: Job[StudySource]) -> dict[arrangement.Order, Result | CorridorError]:
    query, options = job.place("arrange"), job.request.arranging
    orders = arrangement.orders(job.source.layout.names, options.pins, options.apart)
    return _finish_each(job, arrangement.rank(job.problem(), query, orders, job.progress))


def zone(job: Job[StudySource]) -> CellValues:
    query = job.place("zone")
    if priced := _with_target_costs(job, query):
        query = narrow_to_chosen_target(job.problem(), priced, job.progress)
        warn(
            f"The zone is that of {listed(query.destinations)}, the cheapest target with its own cost. "
            "Its percentages are of the corridor alone."
        )
    cells = find_zone(job.problem(), query, job.progress)
    return cells._replace(best=job.finish(cells.best))


def sensitivity(job: Job[FileSource]) -> CellValues:
    query, options, workers = job.place("sensitivity"), job.request.sensitivity, None
    problem = job.problem()
    if options.workers:
        from corridor_db.store.batches import Batch, routes_by_workers

        workers = partial(
            routes_by_workers, Batch(options.workers, None, problem, job.source.extras(), job.progress), query
        )
    cells = use_of_cells(job.source.inputs, problem, query, options, job.progress, workers)
    return cells._replace(best=job.finish(cells.best))


def load(job: Job[StudySource], *, band: bool, network: bool) -> tuple[int | None, list[str]]:
    """Store the study. Any `network` is the `band` between the ends, or the whole. Return its id, and the notes."""
    from corridor_db.store import networks

    ends, grid = None, (locator := job.source.locator(job.request)).grid
    if band:
        ends = job.place("band")._replace(via=(), avoid=())
    elif job.request.given & {"start_height", "end_height"}:
        raise InputError("Heights belong to a band. Give both ends too, or leave the heights out.")
    else:
        job.check("whole" if network else "no_network")
    if network and not band:
        networks.check_whole(grid.rows * grid.columns, kit_for(job.source.layout, grid.cell_size))
    with job.source.database(job.request.storage, job.progress) as database:
        return database.load(to_store(job.problem(is_plain=not network), locator), ends, network=network), job.notes


def to_store(problem: Problem, locator: Locator) -> Problem:
    """A stored study names no file, and has no other CRS than its grid's."""
    return (
        replace(problem, layout=with_ends_on_map(problem.layout, locator)) if problem.layout.has_own_ends else problem
    )


def write_costs(job: Job[StudySource], folder: Path) -> list[Path]:
    paths = rasters.cost_paths(folder, job.source.layout.names)
    target.make_folder(folder)
    for path in paths:
        target.check(path, target.RASTERS, job.provenance.stamps.files)
    job.source.locator(job.request)
    return rasters.write_costs(job.problem(is_plain=True).surface, paths)


def _finish_each(
    job: Job[StudySource], tried: Mapping[Name, Result | CorridorError]
) -> dict[Name, Result | CorridorError]:
    return {name: job.finish(item) if isinstance(item, Result) else item for name, item in tried.items()}


def _stationing_for(designed: Stationing, request: Request) -> Stationing:
    """A design's own stations go before the study file's, and a flag or an argument goes before both."""
    start = request.query.start_station
    if start is None or (designed and "start_station" not in request.given):
        if start not in (None, designed.start):
            text = "The line keeps its own stations from {start:,.2f m}, and not the study file's start_station."
            warn(Message(text, start=designed.start))
        return designed
    return replace(designed, start=start)


def _check_options(request: Request, layout: Layout) -> None:
    """Refuse the options of one method with another, and remark on those that do nothing."""
    options, given, method = request.query, request.given, request.query.method
    has_weights = "composite_weights" in given and options.composite_weights
    if ("wide_path" in given and method != "fwla") or (has_weights and method == "mltg"):
        unwanted = "wide path" if "wide_path" in given else "composite weights"
        raise InputError(Message(f"The {method} method takes no {unwanted}. Add {{method:fwla}}."))
    baselines.composite_shares(layout, options.composite_weights)
    if given & {"curve_cost", "min_tangent"} and not options.is_aligned:
        warn(Message("{curve_cost} and {min_tangent} do nothing without an alignment."))
    if options.quick and not options.is_aligned:
        warn(Message("{quick} does nothing without an alignment."))
    elif options.quick and not layout.graded:
        warn(Message("No mode has a profile, so the exact search is fast, and {quick} only asks for an alignment."))
    if given & {"max_shared", "max_extra"} and options.alternatives == 1:
        warn(Message("{max_shared} and {max_extra} do nothing without alternatives."))
    if "min_separation" in given and options.alternatives == 1:
        warn(Message("{min_separation} does nothing without alternatives."))
    if (request.output.rank or 1) > options.alternatives:
        text = "{rank} is {asked}, and there will be no such corridor. Ask for it with {alternatives:{asked}}."
        raise InputError(Message(text, asked=request.output.rank))
    if request.storage.db is None and request.storage.name is not None:
        warn(f"Nothing is stored as {request.storage.name!r}, because no database is given.")
