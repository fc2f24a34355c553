"""Running any task: the steps that come before and after each of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Generic, TypeVar, cast

from corridor_db import notes
from corridor_db.design.impacts import measure_impacts
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress, Reporter
from corridor_db.results.result import Provenance, Result
from corridor_db.results.sets import OnSites
from corridor_db.routing.no_route.explain import ClosedWayError, explaining
from corridor_db.routing.route import UnexplainedError
from corridor_db.search.shelf import empty_shelves
from corridor_db.spec.capabilities import check_combination
from corridor_db.spec.settings import Request
from corridor_db.spec.tasks import Pricing
from corridor_db.tasks.assumptions import list_assumptions
from corridor_db.tasks.compile_ahead import Helpers, compiling_ahead
from corridor_db.tasks.source import StudySource

Source = TypeVar("Source", bound=StudySource, covariant=True)
Study = TypeVar("Study", bound=StudySource)
Outcome = TypeVar("Outcome")
Finishable = TypeVar("Finishable", bound=Result | OnSites)


@dataclass(frozen=True)
class Job(Generic[Source]):
    """One task on one study, while it runs."""

    task: str
    source: Source
    request: Request
    progress: Reporter
    provenance: Provenance
    noted: list[str]
    helpers: Helpers

    @property
    def notes(self) -> list[str]:
        """Those of the request, of reading the study, and of the task so far."""
        return list(dict.fromkeys([*self.request.notes, *self.source.notes, *self.noted]))

    def check(self, *features: str) -> None:
        """Refuse what cannot be combined with these features of `spec/capabilities.py`, the task's name among them."""
        check_combination({**dict.fromkeys(features, ""), **self.source.layout.features, **self.request.query.features})

    def place(self, task: str) -> GridQuery:
        """Put the query on the grid, and check it. No raster is read yet."""
        query = self.source.place(self.request)
        self.check(task, *(["sites"] if query.has_sites else []))
        return query

    def problem(self, *, is_plain: bool = False) -> Problem:
        problem = self.source.problem(self.progress, is_plain=is_plain)
        self.helpers.expect(problem, self.request.query)
        return problem

    def in_parts_first(self, work: Callable[[Problem], Outcome]) -> Outcome:
        """Work on as little of a large grid as will do. Saying why there is no route takes all of it."""
        try:
            with self.source.in_parts(self.progress) as problem:
                self.helpers.expect(problem, self.request.query)
                return work(problem)
        except UnexplainedError as error:
            if not error.needs_whole_grid:
                raise
        return work(self.problem())

    def measure(self, corridors: Sequence[Result], *, with_lengths: bool = True) -> list[Result]:
        layers = self.source.impact_layers(self.request.query)
        return measure_impacts(corridors, layers, self.progress, with_lengths=with_lengths)

    def finish(self, outcome: Finishable) -> Finishable:
        """Give a result its notes, its question, its assumptions, and what maps show of its ground."""
        ground = self.source.for_maps(outcome.ground)
        provenance = replace(
            self.provenance,
            date=date.today().isoformat(),
            assumptions=list_assumptions(self.task, self.source.spec, self.request, ground),
            input_notes=(*self.request.notes, *self.source.notes),
        )
        return cast(Finishable, outcome.finished(self.notes, provenance, ground))


def run_task(task: Callable[[Job[Study]], Outcome], source: Study, request: Request, progress: Progress) -> Outcome:
    with notes.collecting() as noted, source.wording(), source.snapshot(), compiling_ahead() as helpers:
        name = getattr(task, "func", task).__name__
        if name != "route":
            empty_shelves()
        # A study file may have a line to price, which is no place of any other task.
        request = request if name == "price" else replace(request, pricing=Pricing())
        try:
            with explaining(source.barrier_layers, source.reread, progress):
                return task(Job(name, source, request, Reporter(progress), source.begin(name, request), noted, helpers))
        except ClosedWayError as error:
            error.ground = source.for_maps(error.ground)
            raise
