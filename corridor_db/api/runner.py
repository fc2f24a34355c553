"""Running each task on one study. `Study` and the commands both only gather settings and hand them to this."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from corridor_db import notes
from corridor_db.comparison import baselines
from corridor_db.errors import CorridorError, InputError
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kits import kit_for
from corridor_db.geometry.stationing import Stationing
from corridor_db.inputs.build import Inputs
from corridor_db.inputs.features import Layer, stops_in
from corridor_db.inputs.places import Given, Locator, line_in
from corridor_db.inputs.weights import Weights
from corridor_db.notes import warn
from corridor_db.output import rasters, target
from corridor_db.progress import Progress, Reporter, silent
from corridor_db.routing import arrangement, pricing, route, sensitivity, zone
from corridor_db.routing.afterwards import answered
from corridor_db.routing.grid_query import GridQuery, avoided_on, check_heights, on_grid
from corridor_db.routing.impacts import with_impacts
from corridor_db.routing.no_route.explain import ClosedWayError, explaining
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import CellValues, Ground, Result
from corridor_db.routing.route import Solver
from corridor_db.routing.stationed import with_stations
from corridor_db.routing.terrain.profiles import NoProfileError
from corridor_db.spec.base import optional_crs
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Settings
from corridor_db.spec.sources import Avoid
from corridor_db.spec.stamps import Stamps
from corridor_db.spec.study import StudySpec
from corridor_db.spec.tasks import Pricing

if TYPE_CHECKING:
    from corridor_db.store.routes import Router
    from corridor_db.store.studies import Origins

Name = TypeVar("Name")


class Runner:
    """Reads a study's rasters on first use, and again if they change. Each task's settings must be for that study."""

    def __init__(self, spec: StudySpec) -> None:
        self._spec, self._layout, self._inputs = spec, spec.layout, Inputs(spec)
        self._problem: Problem | None = None
        self._in_parts: Problem | None = None
        self._notes: list[str] = []
        """From reading the study. They hold for every result, also once the reading is long past."""

    @property
    def weights(self) -> dict[str, Weights]:
        with self._reading():
            return self._inputs.weights

    @property
    def follows_stops(self) -> bool:
        """Whether its grid depends on where a route is to go."""
        return self._inputs.follows_stops

    def varied(self, spec: StudySpec) -> "Runner":
        """For the same study with other widths, grades or radius. It shares the rasters, unless they would change."""
        other, own = Runner(spec), self._inputs.spec
        # A cost for each kilometre is spread over the mode's width, and a narrow mode fits through gaps in lines.
        if spec.widths != own.widths and (spec.crossings or any(mode.unit in ("km", "mile") for mode in spec.modes)):
            return other
        other._inputs, other._notes = self._inputs, self._notes
        other._problem, other._in_parts = (
            problem and Problem.of(spec.layout, problem.surface) for problem in (self._problem, self._in_parts)
        )
        return other

    def ground(self, progress: Progress) -> Ground:
        """For a map. The costs of a large grid are not read yet."""
        with self._problem_in_parts(progress) as problem:
            return self.for_maps(Ground.of(problem))

    def problem(self, progress: Progress = silent, *, is_plain: bool = False) -> Problem:
        """The rasters are read only after it is clear that a search on them fits in memory."""
        if self._problem is None:
            self._inputs.check_memory(*kit_for(self._layout, self._grid().cell_size).swept_size, is_plain=is_plain)
            with self._reading():
                self._problem = Problem.of(self._layout, self._inputs.read(progress))
        return self._problem

    @contextmanager
    def _problem_in_parts(self, progress: Progress) -> Iterator[Problem]:
        """For a task that needs only the ground near its line. Unless the grid is large, this is the whole problem."""
        if self._problem is not None or not self._inputs.can_read_in_parts:
            yield self.problem(progress, is_plain=True)
            return
        if self._in_parts is None:
            self._inputs.check_memory(*kit_for(self._layout, self._grid().cell_size).swept_size, in_parts=True)
            with self._reading():
                self._in_parts = Problem.of(self._layout, self._inputs.read_in_parts())
        assert self._in_parts.graph.partial is not None
        with self._in_parts.graph.partial.in_use:
            yield self._in_parts
        self._inputs.say_of_parts()

    def begin(self, settings: Settings) -> Settings:
        """Start a task. Forget what was read from files that have changed, and record the state of all its inputs."""
        with notes.collecting() as noted:
            if name := self._inputs.stamps.changed_file(or_new=True):
                if self._problem or self._in_parts:
                    warn(f"{name} has changed, so the study is read again.")
                self._forget(self._inputs.stops, self._inputs.areas)
        return replace(settings, notes=(*settings.notes, *noted), stamps=Stamps.of(settings.input_names))

    def route(self, settings: Settings, progress: Progress) -> Result:
        settings = self.begin(settings)
        with notes.collecting() as noted, self.explaining(progress):
            query, reporter = self._on_grid(settings.query), Reporter(progress)
            _check_route(settings, query)
            if settings.storage.db is None:
                result = self._route_in_process(query, reporter)
            else:
                with self.database(settings, reporter) as database:
                    result = self._route(
                        self.problem(reporter), query, database.solve, database.solve_composite, reporter
                    )
            result = with_impacts(result, settings.query.impacts)
        return self._finished(result, replace(settings, pricing=Pricing()), noted)

    def price(self, settings: Settings, progress: Progress) -> Result:
        settings = self.begin(settings)
        if settings.pricing.line is None:
            raise InputError("There is no line to price. Give --line FILE, or line under [price] in the study file.")
        if self._inputs.follows_stops:
            vertices, crs, *_ = line_in(settings.pricing.line, optional_crs(settings.pricing.line_crs))
            self._follow(tuple(Given((x, y), crs) for x, y in vertices[:: 1 + len(vertices) // 1000].tolist()))
        with notes.collecting() as noted:
            if settings.query.avoid:
                warn("A line is priced wherever it runs, areas to avoid included. Add them as impacts to measure that.")
            locator = Locator(self._grid(), optional_crs(settings.pricing.line_crs), self._inputs.points_crs)
            line, stationing = locator.line(settings.pricing.line)
            stationing = _stationing_for(stationing, settings)
            check_heights(settings.query, self._layout)
            reporter = Reporter(progress)
            with self._problem_in_parts(progress) as problem:
                if self._layout.graded:
                    reporter("Fitting profiles", 0)
                pricing.note_if_too_tight(problem, line)
                try:
                    result = pricing.price_line(problem, line, settings.query.end_heights, reporter.tick)
                except NoProfileError as error:
                    if stationing:
                        error.args = (
                            f"{error} Those stations count from 0, and not from the line's {stationing.start:,.0f} m.",
                        )
                    raise
            result = with_impacts(result, settings.query.impacts)
        return self._finished(result, settings, noted, stationing)

    def compare(self, settings: Settings, progress: Progress) -> dict[str, Result | CorridorError]:
        settings = self.begin(settings)
        with notes.collecting() as noted, self.explaining(progress):
            query = self._on_grid(settings.query)
            _refuse_sites("compare", query, "Give two points.")
            baselines.composite_shares(self._layout, settings.query.composite_weights)
            found = baselines.compare(self.problem(progress), query, Reporter(progress))
        return self._all_finished(found, settings, noted)

    def arrange(self, settings: Settings, progress: Progress) -> dict[arrangement.Order, Result | CorridorError]:
        settings = self.begin(settings)
        with notes.collecting() as noted, self.explaining(progress):
            query = self._on_grid(settings.query)
            orders = arrangement.orders(self._layout.names, settings.arranging.pins, settings.arranging.apart)
            found = arrangement.rank(self.problem(progress), query, orders, Reporter(progress))
        return self._all_finished(found, settings, noted)

    def zone(self, settings: Settings, progress: Progress) -> CellValues:
        settings = self.begin(settings)
        with notes.collecting() as noted, self.explaining(progress):
            query = self._on_grid(settings.query)
            found = zone.zone(self.problem(progress), query, Reporter(progress))
        return found._replace(best=self._finished(found.best, settings, noted))

    def sensitivity(self, settings: Settings, progress: Progress) -> CellValues:
        settings = self.begin(settings)
        with notes.collecting() as noted, self.explaining(progress):
            query, problem = self._on_grid(settings.query), self.problem(progress)
            reporter, elsewhere = Reporter(progress), None
            if url := settings.sensitivity.workers:
                from corridor_db.store.batches import routes_by_workers

                elsewhere = partial(routes_by_workers, url, problem, self._origins(settings), query, progress=reporter)
            found = sensitivity.use_of_cells(self._inputs, problem, query, settings.sensitivity, reporter, elsewhere)
        return found._replace(best=self._finished(found.best, settings, noted))

    def load(self, settings: Settings, progress: Progress, *, band: bool, network: bool) -> int | None:
        """Store the study. Its `network`, if it is to have one, is the `band` between the query's ends or the whole."""
        from corridor_db.store import networks

        settings = self.begin(settings)
        if settings.query.via:
            warn("Via points are not stored with a study. Pass them to corridor.submit.")
        if settings.study_areas:
            warn(
                "The areas to avoid are stored, and the web map keeps out of them. SQL and workers do so only if they "
                "are passed as avoid, and say when a route enters one."
            )
        if not band and settings.given & {"start_height", "end_height"}:
            raise InputError("Heights belong to a band. Give both ends too, or leave the heights out.")
        self._follow_query(settings.query)
        ends = self._on_grid(settings.query)._replace(via=(), avoid=()) if band else None
        if ends:
            _refuse_sites("A stored band", ends, "Give two points, or load with --no-network and ask a worker.")
        if network and not band:
            if self._layout.graded:
                raise InputError(
                    f"A whole network cannot be combined with the profile of {self._layout.graded[0].name!r}: "
                    "with levels it is too large. Pass --from and --to to load a band, or --no-network for workers."
                )
            grid = self._grid()
            networks.check_whole(grid.rows * grid.columns, kit_for(self._layout, grid.cell_size))
        with self.explaining(progress), self.database(settings, Reporter(progress)) as database:
            return database.load(self.problem(progress, is_plain=not network), ends, network=network)

    def write_costs(self, settings: Settings, folder: Path, progress: Progress) -> list[Path]:
        settings = self.begin(settings)
        paths = rasters.cost_paths(folder, self._layout.names)
        target.make_folder(folder)
        for path in paths:
            target.check(path, target.RASTERS, settings.inputs)
        self._follow_query(settings.query)
        grid, costs, *_ = self.problem(progress).surface
        for path, raster in zip(paths, costs, strict=True):
            rasters.write_raster(grid, raster, path)
        return paths

    def database(self, settings: Settings, progress: Reporter) -> "Router":
        from corridor_db.store.routes import Router

        return Router(settings.storage, partial(self._origins, settings), progress)

    def locator(self, query: RouteQuery, sites: Layer | None) -> Locator:
        self._follow_query(query, sites)
        return Locator(self._grid(), optional_crs(query.crs), self._inputs.points_crs)

    def all_notes(self, settings: Settings, noted: list[str]) -> list[str]:
        """Those of the settings, of reading the study, and of one task."""
        return list(dict.fromkeys([*settings.notes, *self._notes, *noted]))

    def _route_in_process(self, query: GridQuery, progress: Reporter) -> Result:
        if query.options.method == "mltg" and query.options.alternatives == 1:
            try:
                with self._problem_in_parts(progress) as problem:
                    return self._route(problem, query, route.in_process, route.in_process, progress)
            except route.UnexplainedError as error:
                if not error.needs_whole_grid:
                    raise
        return self._route(self.problem(progress), query, route.in_process, route.in_process, progress)

    def _route(
        self, problem: Problem, query: GridQuery, solve: Solver, solve_composite: Solver, progress: Reporter
    ) -> Result:
        if query.options.method != "mltg":
            return baselines.cheapest(problem, query, solve_composite, progress)
        return answered(problem, query, solve, progress)

    def _origins(self, settings: Settings) -> "Origins":
        from corridor_db.store.studies import Origins

        locator = Locator(self._grid(), None, self._inputs.points_crs)
        areas = avoided_on(locator, RouteQuery(avoid=list(settings.study_areas)), self._layout)
        return Origins(self._notes, self._inputs.barrier_layers, areas)

    @contextmanager
    def explaining(self, progress: Progress) -> Iterator[None]:
        try:
            # A study of vectors alone gets other inputs once its stops are known, so they are looked up late.
            with explaining(lambda: self._inputs.barrier_layers, lambda *asked: self._inputs.reread(*asked), progress):
                yield
        except ClosedWayError as error:
            error.ground = self.for_maps(error.ground)
            raise

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with notes.collecting() as noted:
            try:
                yield
            finally:
                self._notes += [note for note in noted if note not in self._notes]

    def _grid(self) -> Grid:
        with self._reading():
            return self._inputs.grid

    def _follow_query(self, query: RouteQuery, sites: Layer | None = None) -> None:
        if self._inputs.follows_stops:
            # Criteria say how far a route may stray. Without any, what it must go round does.
            has_criteria = any(mode.criteria for mode in self._spec.modes)
            self._follow(stops_in(query, sites), () if has_criteria else query.areas_with_crs)

    def _follow(self, stops: tuple[Given, ...], areas: tuple[Avoid, ...] = ()) -> None:
        """A study of vectors alone gets a new grid for new stops."""
        if (stops, areas) != (self._inputs.stops, self._inputs.areas):
            self._forget(stops, areas)

    def _forget(self, stops: tuple[Given, ...], areas: tuple[Avoid, ...]) -> None:
        self._inputs, self._notes = Inputs(self._spec, stops, areas), []
        self._problem = self._in_parts = None

    def _on_grid(self, query: RouteQuery) -> GridQuery:
        if query.has_origin and query.has_destination:
            self._follow_query(query)
        return on_grid(query, self._layout, self._grid(), self._inputs.points_crs)

    def _finished(
        self, result: Result, settings: Settings, noted: list[str], stationing: Stationing | None = None
    ) -> Result:
        stationing = stationing or Stationing(settings.query.start_station or 0.0)
        result = with_stations(replace(result, ground=self.for_maps(result.ground)), stationing)
        return result.finished(self.all_notes(settings, noted), settings)

    def for_maps(self, ground: Ground) -> Ground:
        unit, counts = self._inputs.cost_unit
        return ground._replace(barrier_layers=self._inputs.barrier_layers, cost_unit=unit, units_in_a_cell=counts)

    def _all_finished(
        self, found: Mapping[Name, Result | CorridorError], settings: Settings, noted: list[str]
    ) -> dict[Name, Result | CorridorError]:
        return {
            name: self._finished(item, settings, noted) if isinstance(item, Result) else item
            for name, item in found.items()
        }


def _stationing_for(own: Stationing, settings: Settings) -> Stationing:
    """A design's own stations go before the study file's, and a flag or an argument goes before both."""
    start = settings.query.start_station
    if start is None or (own and "start_station" not in settings.given):
        if start not in (None, own.start):
            warn(f"The line keeps its own stations from {own.start:,.2f} m, and not the study file's start_station.")
        return own
    return replace(own, start=start)


def _refuse_sites(task: str, query: GridQuery, remedy: str) -> None:
    if query.has_sites:
        raise InputError(f"{task} cannot be combined with an end that is a line, a polygon or a layer. {remedy}")


def _check_route(settings: Settings, query: GridQuery) -> None:
    """Refuse options that cannot work together, and remark on those that do nothing."""
    options, given, method = settings.query, settings.given, settings.query.method
    has_weights = "composite_weights" in given and options.composite_weights
    if ("wide_path" in given and method != "fwla") or (has_weights and method == "mltg"):
        unwanted = "wide path" if "wide_path" in given else "composite weights"
        raise InputError(f"The {method} method takes no {unwanted}. Add --method fwla.")
    baselines.composite_shares(settings.study, options.composite_weights)
    if method != "mltg" and (query.via or query.avoid or options.alternatives > 1):
        raise InputError(f"The {method} method takes no via points, areas to avoid or alternatives. Use mltg.")
    if method != "mltg":
        _refuse_sites(f"The {method} method", query, "Use mltg.")
    if method != "mltg" and options.is_aligned:
        raise InputError(f"The {method} method cannot be combined with an alignment. Use mltg, or leave --align out.")
    if given & {"curve_cost", "min_tangent"} and not options.is_aligned:
        warn("curve_cost and min_tangent do nothing without an alignment.")
    if given & {"max_shared", "max_extra"} and options.alternatives == 1:
        warn("max_shared and max_extra do nothing without alternatives.")
    if "min_separation" in given and options.alternatives == 1:
        warn("min_separation does nothing without alternatives.")
    if settings.storage.db is None and settings.storage.name is not None:
        warn(f"Nothing is stored as {settings.storage.name!r}, because no database is given.")
