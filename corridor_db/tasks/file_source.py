"""A study of files, arrays or tables. It reads them on first use, and again if they change."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

from corridor_db import notes
from corridor_db.geometry.barrier_layers import BarrierLayer
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.inputs.build import Inputs
from corridor_db.inputs.impact_layers import ImpactLayer, pack_impact_layer, read_impact_layers
from corridor_db.inputs.memory import check_memory
from corridor_db.inputs.places.locator import Given, Locator, stops_along
from corridor_db.inputs.places.sites import SiteLayer, stops_in
from corridor_db.inputs.postgis.snapshot import TableState, in_snapshot
from corridor_db.inputs.probe import class_names_of, inputs_barring
from corridor_db.inputs.tables.weights import Weights
from corridor_db.notes import warn
from corridor_db.problem.grid_query import avoided_on
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress, Reporter, silent
from corridor_db.results.result import Provenance
from corridor_db.spec.base import optional_crs
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request, file_names_in
from corridor_db.spec.sources import Avoid, Criterion
from corridor_db.spec.stamps import Stamps
from corridor_db.spec.study import StudySpec
from corridor_db.spec.study_file import content_of, toml_of
from corridor_db.spec.tasks import Output, Storage
from corridor_db.tasks.assumptions import describe_inputs
from corridor_db.tasks.source import StudySource, holding
from corridor_db.units import Display

if TYPE_CHECKING:
    from corridor_db.store.routes import Router
    from corridor_db.store.studies import Extras

# What repeats each task, if not `route`: its command, and the section of the request that it needs beside the query.
_REPEATED_BY = {
    "price": ("price", "pricing"),
    "connect": ("connect", "connecting"),
    "tree": ("tree", "joining"),
    "reach": ("reach --out cost.tif", ""),
}


def _prices_of_ground(spec: StudySpec) -> object:
    return spec.crossings, [(mode.cost, mode.criteria, mode.weights, mode.ahp) for mode in spec.modes]


class FileSource(StudySource):
    spec: StudySpec
    _whole: Problem | None
    _parts: Problem | None

    def __init__(self, spec: StudySpec, study_query: RouteQuery | None = None, *, checks_tables: bool = True) -> None:
        """The areas to avoid and the impacts of the `study_query` are stored with the study.

        Unless it `checks_tables` before each task, its owner must watch `table_state`.
        """
        self._checks_tables = checks_tables
        self.spec, self.layout, self.unit_system = spec, spec.layout, spec.units
        self.currency = spec.currency
        self._study_query = study_query or RouteQuery()
        self._forget((), ())

    @property
    def weights(self) -> dict[str, Weights]:
        with self._reading():
            return self.inputs.weights

    def begin(self, task: str, request: Request) -> Provenance:
        name = self.inputs.stamps.changed_file(or_new=True)
        if name := name or (self.table_state.changed_table() if self._checks_tables else None):
            if self._whole or self._parts:
                warn(f"{name} has changed, so the study is read again.")
            self._forget(self.inputs.stops, self.inputs.areas)
        (command, section), cad_crs = _REPEATED_BY.get(task, ("route", "")), request.output.cad_crs
        content = content_of(study=self.spec, query=request.query, output=Output(cad_crs=cad_crs))
        if section:
            asked = getattr(request, section)
            content |= content_of(**{section: asked if task == "price" else type(asked)(sites=asked.sites)})
        stamps = Stamps.of([*file_names_in(self.spec), *request.input_names])
        name = request.storage.name or request.file_name or ", ".join(self.spec.names)
        return Provenance(command, toml_of(content), stamps, cad_crs, name)

    def locator(self, request: Request, sites: SiteLayer | None = None) -> Locator:
        query, line = request.query, request.pricing.line
        crs = optional_crs(query.crs if line is None else request.pricing.line_crs)
        if self.inputs.follows_stops:
            # Criteria say how far a route may stray. Without any, what it must go round does.
            areas = () if line or any(mode.criteria for mode in self.spec.modes) else query.areas_with_crs
            stops = stops_in(query, sites, self.spec.modes) if line is None else stops_along(line, crs)
            if (stops, areas) != (self.inputs.stops, self.inputs.areas):
                self._forget(stops, areas)
        return Locator(self._grid(), crs, self.inputs.points_crs)

    def problem(self, progress: Progress = silent, *, is_plain: bool = False) -> Problem:
        if self._whole is None:
            self._check_memory(is_plain=is_plain)
            with self._reading():
                self._whole = self._problem_on(self.inputs.read(progress))
        return self._whole

    @contextmanager
    def in_parts(self, progress: Progress) -> Iterator[Problem]:
        with self._reading():
            is_whole = self._whole is not None or not self.inputs.can_read_in_parts
        if is_whole:
            yield self.problem(progress, is_plain=True)
            return
        if self._parts is None:
            self._check_memory(in_parts=True)
            with self._reading():
                self._parts = self._problem_on(self.inputs.read_in_parts())
        with holding(self._parts) as problem:
            yield problem
        self.inputs.say_of_parts()

    def impact_layers(self, query: RouteQuery) -> Iterator[ImpactLayer]:
        return read_impact_layers(query.impacts, self._grid())

    def barrier_layers(self) -> Sequence[BarrierLayer]:
        return self.inputs.barrier_layers

    def varied(self, spec: Layout) -> Self:
        assert isinstance(spec, StudySpec)
        other = type(self)(spec, self._study_query, checks_tables=self._checks_tables)
        other._class_names = self._class_names  # noqa: SLF001
        # A cost for each kilometre is spread over the mode's width, and a narrow mode fits through gaps in lines.
        depends_on_widths = spec.crossings or any(mode.unit in ("km", "mile") for mode in spec.modes)
        is_same_ground = _prices_of_ground(spec) == _prices_of_ground(self.spec)
        if is_same_ground and (spec.widths == self.inputs.spec.widths or not depends_on_widths):
            other.inputs, other.notes, other.table_state = self.inputs, self.notes, self.table_state
            other._whole, other._parts = (  # noqa: SLF001
                old and other._problem_on(old.surface)  # noqa: SLF001
                for old in (self._whole, self._parts)
            )
        return other

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        with in_snapshot() as snapshot:
            try:
                yield
            finally:
                self.table_state.record(snapshot)

    def reread(self, cell_size: float, window: Grid | None, progress: Progress) -> Surface | None:
        return self.inputs.reread(cell_size, window, progress)

    def database(self, storage: Storage, progress: Reporter) -> "Router":
        from corridor_db.store.routes import Router

        return Router(storage, self.extras, progress)

    def extras(self) -> "Extras":
        """Gather what the database keeps of the study beside its surface."""
        from corridor_db.store.studies import Extras

        locator = Locator(self._grid(), None, self.inputs.points_crs)
        areas = avoided_on(locator, RouteQuery(avoid=list(self._study_query.areas_with_crs)), self.layout)
        layers = [pack_impact_layer(overlay, locator.grid) for overlay in self._study_query.impacts]
        return Extras(self.notes, self.barrier_layers(), areas, layers, self.display())

    def display(self) -> Display:
        with self._reading():
            inputs = [list(row) for row in describe_inputs(self.spec, self.inputs, self.class_names)]
        return Display(self.unit_system, *self.inputs.cost_unit, self.currency, inputs, self.spec.credits)

    def class_names(self, criterion: Criterion) -> Mapping[float | str, str]:
        """A varied study keeps them, though it may have its table of costs written out."""
        if criterion.path not in self._class_names and criterion.raster:
            self._class_names[criterion.path] = class_names_of(criterion, self._study_query.impacts)
        return self._class_names.get(criterion.path, {})

    def _problem_on(self, surface: Surface) -> Problem:
        for note in self.spec.notes:
            warn(note)
        return replace(Problem.of(self.layout, surface), barriers_near=partial(inputs_barring, self.inputs))

    def _check_memory(self, **kind: bool) -> None:
        with self._reading():
            check_memory(self.spec, self.inputs.grid, self.inputs.dtype, **kind)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with notes.collecting() as noted, self.wording(), self.snapshot():
            try:
                yield
            finally:
                self.notes += [note for note in noted if note not in self.notes]

    def _grid(self) -> Grid:
        with self._reading():
            return self.inputs.grid

    def _forget(self, stops: tuple[Given, ...], areas: tuple[Avoid, ...]) -> None:
        self.inputs, self.notes = Inputs(self.spec, stops, areas), []
        self._whole = self._parts = None
        self.table_state = TableState(
            [*file_names_in([self.spec, *([] if self._checks_tables else [self._study_query])])]
        )
        self._class_names: dict[str, Mapping[float | str, str]] = {}
