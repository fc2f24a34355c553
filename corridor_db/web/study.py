"""A study as the web map uses it, whether it comes from files or from a database. Several jobs may use it at once."""

import json
import threading
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from corridor_db.progress import Progress
from corridor_db.results.document import load_result
from corridor_db.results.records import Json
from corridor_db.results.result import Result
from corridor_db.spec.base import checked
from corridor_db.spec.layout import Layout
from corridor_db.spec.settings import Request
from corridor_db.spec.tasks import Output, Pricing, Storage
from corridor_db.store.fingerprint import changed_settings
from corridor_db.store.scenarios import Scenario, Scenarios
from corridor_db.tasks import routes
from corridor_db.tasks.changes import changes_in
from corridor_db.tasks.job import Job, Outcome, run_task
from corridor_db.tasks.prices import PriceList
from corridor_db.tasks.source import StudySource
from corridor_db.web.own_question import OwnQuestion
from corridor_db.web.question import Question, freed, on_grid, options_of, with_changes
from corridor_db.web.tiles import MapTiles
from corridor_db.web.vector_layers import vector_layers_of

Kept = TypeVar("Kept")
# Each other set of prices or widths may have rasters of its own, which its answers hold on to.
_KEPT_ANSWERS, _KEPT_VARIANTS = 16, 2
_CHANGED = "The study has changed since this scenario was saved. These are the figures of that day."
_SOLVED_AGAIN = "An earlier release saved this scenario without its whole result, so its question was solved again."


class _Latest(Generic[Kept]):
    """The values that were used last."""

    def __init__(self, count: int) -> None:
        self._count, self._values, self._lock = count, OrderedDict[Hashable, Kept](), threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """Nobody waits while a value is made, so two jobs may make the same one."""
        value = self._values.get(key)
        value = make() if value is None else value
        with self._lock:
            self._values[key] = value
            self._values.move_to_end(key)
            if len(self._values) > self._count:
                self._values.popitem(last=False)
        return value

    def latest(self, count: int) -> list[Kept]:
        with self._lock:
            return list(self._values.values())[-count:]

    def keep_only(self, is_wanted: Callable[[Kept], bool]) -> None:
        with self._lock:
            self._values = OrderedDict(item for item in self._values.items() if is_wanted(item[1]))


class WebStudy(ABC):
    is_stored, has_database = False, True
    scenarios: Scenarios
    state: tuple[str, str]
    """A key of a scenario's settings, and its value. That differs once the study or one of its inputs has changed."""

    def __init__(self, name: str, source: StudySource, request: Request, progress: Progress) -> None:
        """Each question is laid over the study's own `request`."""
        self.name, self.source, self.layout, self.query = name, source, source.layout, request.query
        # Every question is solved in process. Only scenarios use the database.
        self._request = replace(
            request, storage=Storage(), pricing=Pricing(), output=Output(cad_crs=request.output.cad_crs)
        )
        self.locator, self.ground = source.locator(self._request), source.ground(progress)
        self.tiles = MapTiles(self.ground, progress)
        self.vector_layers = vector_layers_of(source, self.query, self.ground)
        self.price_list = PriceList(source, self.ground.units)
        self.own = OwnQuestion(self.query, self.layout, self.locator, self.price_list)
        self._answers, self._variants = _Latest[Result](_KEPT_ANSWERS), _Latest[StudySource](_KEPT_VARIANTS)

    @property
    def study_file(self) -> str:
        """The download that repeats a result. A stored study has no files, so its data comes too."""
        return "study.zip" if self.is_stored else "study.toml"

    def asked(self, question: Question) -> tuple[StudySource, Request]:
        """Give the study with a question's sizes, prices and weights, and the rest of the question as a request."""
        with self.source.wording():
            spec, source = self._spec_for(question), self.source
            if spec is not source.spec:
                key = changes_in(spec), json.dumps([question.prices, question.weights], sort_keys=True)
                source = self._variants.get(key, lambda: self._varied(spec))
            request = replace(self._request, query=freed(self.query, question))
            return source, request.merged(options_of(question, self.query, spec, self.locator), "query", as_flags=True)

    def _spec_for(self, question: Question) -> Layout:
        changed = with_changes(self.source.spec, question, self.locator)
        return self.price_list.applied(changed, question.prices, question.weights)

    def _varied(self, spec: Layout) -> StudySource:
        rasters = [self.ground.surface.costs]
        rasters += [answer.ground.surface.costs for answer in self._answers.latest(_KEPT_VARIANTS)]
        self._answers.keep_only(lambda answer: any(answer.ground.surface.costs is each for each in rasters))
        return self.source.varied(spec)

    def run(self, task: Callable[[Job[StudySource]], Outcome], question: Question, progress: Progress) -> Outcome:
        return run_task(task, *self.asked(question), progress)

    def route(self, question: Question, progress: Progress) -> Result:
        """The latest answers are kept, for downloads and for undoing."""
        key = question.model_dump_json(exclude_unset=True)
        return self._answers.get(key, lambda: self.run(routes.route, question, progress))

    def question_of(self, scenario: Scenario) -> Question:
        """Give what a scenario asked, in the grid's CRS. Where the study has changed, it has the old values."""
        return checked(Question, self._restored(scenario)[0], "The saved question")

    def warnings_on(self, scenario: Scenario) -> list[str]:
        """Say why a new search may not give a scenario's corridor again."""
        (key, state), lost = self.state, self._restored(scenario)[1]
        warnings = [_CHANGED] if scenario.settings.get(key, state) != state else []
        return warnings + ([f"A new search here leaves out what this study lacks: {', '.join(lost)}."] if lost else [])

    def result_of(self, scenario: Scenario, progress: Progress) -> Result:
        """Give a scenario's corridor as it was saved, without any alternatives."""

        def read() -> Result:
            if (document := self.scenarios.document(scenario.id)) is None:
                result, said = self.route(self.question_of(scenario), progress).of_rank(scenario.rank), [_SOLVED_AGAIN]
            else:
                result, said = load_result(document, self.ground).of_rank(1), self.warnings_on(scenario)
            return replace(result, design_notes=(*said, *result.design_notes), notes=[*said, *result.notes])

        return self._answers.get((scenario.id, scenario.saved_at), read)

    def _restored(self, scenario: Scenario) -> tuple[dict[str, Any], list[str]]:
        # The database drops the keys whose value is null, and null takes a study's own heading away.
        given = dict.fromkeys(scenario.settings.get("null_keys", ())) | scenario.settings["question"]
        asked = on_grid(checked(Question, given, "The saved question"), self.locator)
        return self.own.restore(asked.model_dump(by_alias=True, exclude_unset=True), scenario.settings.get("own", {}))

    @abstractmethod
    def write_study(self, question: Question, rank: int | None, folder: Path, progress: Progress) -> None:
        """Write study.toml, which repeats the question's route, or its corridor of that `rank`."""

    @abstractmethod
    def save(self, question: Question, result: Result, name: str, progress: Progress) -> tuple[str, list[int]]:
        """Save a corridor and any alternatives that it has. Return the name that its study has there, and their ids."""

    def _saved_settings(self, question: Question) -> dict[str, Json]:
        """What a saved route's row says beside the study's own settings."""
        spec = self._spec_for(question)
        settings = changed_settings(getattr(spec, "layout", spec))
        asked = question.model_dump(mode="json", by_alias=True, exclude_unset=True)
        settings |= {"question": asked, "null_keys": [key for key, value in asked.items() if value is None]}
        return dict([*settings.items(), self.state], method=self.query.method, served_as=self.name, own=self.own.whole)
