"""A study that is stored in a database. It is searched in process with its stored kit, as a worker does."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import tomli_w
from sqlalchemy import Engine

from corridor_db import notes
from corridor_db.geometry.kits import kit_for
from corridor_db.inputs.gaps import with_gaps_closed
from corridor_db.inputs.places import Locator
from corridor_db.output.study_folder import write_areas, write_inputs
from corridor_db.progress import Progress, Reporter
from corridor_db.routing import route, zone
from corridor_db.routing.afterwards import answered
from corridor_db.routing.grid_query import AvoidedArea, GridQuery, on_grid
from corridor_db.routing.no_route.explain import explaining
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import CellValues, Ground, Result
from corridor_db.spec.base import checked
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.study_file import content_of_sections
from corridor_db.store import areas, drawn, studies
from corridor_db.store.connection import transaction
from corridor_db.web.question import Question, options_of, with_changes
from corridor_db.web.served import Served

Found = TypeVar("Found")


class StoredStudy(Served):
    is_stored = True

    def __init__(self, engine: Engine, version: drawn.Version, progress: Progress) -> None:
        self._engine, self.version = engine, version
        with transaction(engine) as connection:
            self._problem = problem = drawn.read_for_maps(connection, version, progress, in_parts=True)
            self._barriers = studies.read_barrier_layers(connection, version.id)
            self._areas = areas.read_areas(connection, version.id, problem.surface.grid)
        grid = problem.surface.grid
        layout = problem.layout.model_copy(update={"headings": problem.kit.directions})
        super().__init__(
            version.name, layout, RouteQuery(), Locator(grid, None, grid.crs), Ground.of(problem), progress
        )

    def _own_areas(self) -> Sequence[AvoidedArea]:
        return self._areas

    def _route(self, question: Question, progress: Progress) -> Result:
        def find(problem: Problem, query: GridQuery) -> Result:
            if query.options.alternatives == 1:
                try:
                    return answered(problem, query, route.in_process, Reporter(progress))
                except route.UnexplainedError as error:
                    if not error.needs_whole_grid:
                        raise
            return answered(self.problem(question, progress), query, route.in_process, Reporter(progress))

        return self._finished(*self._asking(question, find, progress))

    def zone(self, question: Question, progress: Progress) -> CellValues:
        def find(_: Problem, query: GridQuery) -> CellValues:
            return zone.zone(self.problem(question, progress), query, Reporter(progress))

        found, noted = self._asking(question, find, progress)
        return found._replace(best=self._finished(found.best, noted))

    def problem(self, question: Question, progress: Progress) -> Problem:
        if self._problem.graph.partial:
            with transaction(self._engine) as connection:
                self._problem = drawn.read_for_maps(connection, self.version, progress, in_parts=False)
        return self._changed(question)

    def write_study(self, question: Question, folder: Path, progress: Progress) -> None:
        content = write_inputs(with_changes(self.layout, question), self.problem(question, progress).surface, folder)
        heading = "# The stored study, as files. To repeat the result, run: corridor-db route study.toml\n"
        content |= content_of_sections({"query": self._query(question)})
        if areas_to_avoid := [*write_areas(self._areas, self.locator.grid, folder), *content.get("avoid", ())]:
            content["avoid"] = areas_to_avoid
        text = tomli_w.dumps(content)
        (folder / "study.toml").write_text(f"{heading}\n{text}", "utf-8")

    def save(self, question: Question, name: str, progress: Progress) -> tuple[str, list[int]]:
        result, stored = self.route(question, progress), self.version
        with transaction(self._engine) as connection:
            settings = self._saved_settings(question)
            return stored.name, drawn.save_drawn(connection, stored.id, stored.fingerprint, result, name, settings)

    def _query(self, question: Question) -> RouteQuery:
        return checked(RouteQuery, options_of(question, self.query, self.locator), "")

    def _asking(
        self, question: Question, find: Callable[[Problem, GridQuery], Found], progress: Progress
    ) -> tuple[Found, list[str]]:
        with notes.collecting() as noted, explaining(lambda: self._barriers, None, progress):
            problem, grid = self._changed(question), self.locator.grid
            query = on_grid(self._query(question), problem.layout, grid, grid.crs)
            return find(problem, query._replace(avoid=(*self._areas, *query.avoid))), noted

    def _changed(self, question: Question) -> Problem:
        problem = self._problem
        if (layout := with_changes(self.layout, question)) is self.layout:
            return problem
        if layout.widths != self.layout.widths:
            notes.warn(
                "A stored study keeps its gaps and the cost of each cell at any width. So a mode that was priced by "
                "the kilometre costs more when it is wider. To avoid that, serve the study's file."
            )
            if lines := problem.surface.lines:
                lines = with_gaps_closed(lines, layout, problem.surface.grid)
                problem = replace(problem, surface=problem.surface._replace(lines=lines))
        elif layout.min_radius == self.layout.min_radius:
            return replace(problem, layout=layout)
        return replace(problem, layout=layout, kit=kit_for(layout, problem.surface.grid.cell_size))

    def _finished(self, result: Result, noted: list[str]) -> Result:
        result = replace(result, ground=result.ground._replace(barrier_layers=self._barriers))
        return result.finished([*self.version.notes, *noted])
