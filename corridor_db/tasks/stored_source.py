"""A study in a database. It is searched with its stored kit, and opens no file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

from sqlalchemy import Connection

from corridor_db.geometry.barrier_layers import BarrierLayer, layers_barring
from corridor_db.geometry.kits import kit_for
from corridor_db.inputs.crossings.gaps import with_gaps_closed
from corridor_db.inputs.impact_layers import ImpactLayer, unpack_impact_layers
from corridor_db.inputs.places.locator import Locator
from corridor_db.inputs.places.sites import SiteLayer
from corridor_db.notes import warn
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress, silent
from corridor_db.results.result import Provenance
from corridor_db.spec.base import optional_crs
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from corridor_db.spec.study_file import content_of, toml_of
from corridor_db.store import studies
from corridor_db.store.studies import Version
from corridor_db.tasks.source import StudySource, holding
from corridor_db.units import Display

Transaction = Callable[[], AbstractContextManager[Connection]]


class StoredSource(StudySource):
    """It stands for one version of the study. Once that is replaced, reading more of it raises `ReloadedError`."""

    def __init__(self, transaction: Transaction, version: Version, progress: Progress, *, avoids_areas: bool) -> None:
        self.version, self.notes, self._transaction = version, version.notes, transaction
        self.stored_name = version.name
        with transaction() as connection:
            self._extras = studies.read_extras(connection, version)
            # Its varied copies share this list, so that only one of them has to read a large grid whole.
            self._read = [problem := self._read_problem(connection, progress, in_parts=True)]
        self._grid, self.areas = problem.surface.grid, self._extras.areas if avoids_areas else ()
        self._stored = problem.layout.model_copy(update={"headings": problem.kit.directions})
        self.spec = self.layout = self._stored
        self.unit_system, self.currency = version.display.unit_system, version.display.currency

    def begin(self, task: str, request: Request) -> Provenance:
        content = self.layout.model_dump(mode="json", by_alias=True, exclude_defaults=True) | content_of(
            query=request.query
        )
        return Provenance(study_file=toml_of(content), study_name=self.version.name)

    def locator(self, request: Request, sites: SiteLayer | None = None) -> Locator:
        return Locator(self._grid, optional_crs(request.query.crs), self._grid.crs)

    def problem(self, progress: Progress = silent, *, is_plain: bool = False) -> Problem:
        if self._read[0].graph.partial:
            with self._transaction() as connection:
                self._read[0] = self._read_problem(connection, progress, in_parts=False)
        return self.as_read()

    def in_parts(self, progress: Progress) -> AbstractContextManager[Problem]:
        return holding(self.as_read())

    def impact_layers(self, query: RouteQuery) -> Iterator[ImpactLayer]:
        return unpack_impact_layers(self._extras.impact_layers, self._grid)

    def barrier_layers(self) -> Sequence[BarrierLayer]:
        return self._extras.barrier_layers

    def display(self) -> Display:
        return self.version.display

    def varied(self, spec: Layout) -> Self:
        other = copy(self)
        other.spec = other.layout = spec
        return other

    def _read_problem(self, connection: Connection, progress: Progress, *, in_parts: bool) -> Problem:
        problem = studies.read_study(connection, self.version, progress, in_parts=in_parts)
        return replace(
            problem, barriers_near=partial(layers_barring, self._extras.barrier_layers, problem.surface.grid)
        )

    def as_read(self) -> Problem:
        """Give the problem with this layout. Of a large grid, the costs may not have been read yet."""
        problem, layout = self._read[0], self.layout
        if layout is self._stored:
            return problem
        if layout.widths != self._stored.widths:
            warn(
                "A stored study keeps its gaps and the cost of each cell at any width. So a mode that was priced by "
                "the kilometre costs more when it is wider. To avoid that, use the study's file."
            )
            if lines := problem.surface.lines:
                lines = with_gaps_closed(lines, layout, self._grid)
                problem = replace(problem, surface=problem.surface._replace(lines=lines))
        elif layout.centre_radius == self._stored.centre_radius:
            return replace(problem, layout=layout)
        return replace(problem, layout=layout, kit=kit_for(layout, self._grid.cell_size))
