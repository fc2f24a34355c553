"""Which corridor a request means: one of its question's, or a saved scenario. And what it is to be compared with."""

from collections.abc import Sequence
from typing import NamedTuple

from corridor_db.output.comparison import Contender, contenders_in
from corridor_db.palette import colour_of_rank, colour_of_scenario
from corridor_db.progress import Progress
from corridor_db.results.result import Result
from corridor_db.store.scenarios import Scenario
from corridor_db.web.question import Question
from corridor_db.web.study import WebStudy

MAX_COMPARED = 50


class Wanted(NamedTuple):
    """What the address of a request says beside its question."""

    rank: int | None = None
    scenario: int | None = None
    compare: Sequence[int] = ()


class Choice:
    def __init__(self, study: WebStudy, question: Question, wanted: Wanted, progress: Progress) -> None:
        """A scenario brings its own question and rank."""
        self.study, self.progress, self._compared = study, progress, wanted.compare
        self._scenario = None if wanted.scenario is None else study.scenarios.get(wanted.scenario)
        self.question = study.question_of(self._scenario) if self._scenario else question
        self.rank = self._scenario.rank if self._scenario else wanted.rank
        self._found: Result | None = None

    @property
    def result(self) -> Result:
        """With no rank, it is the best corridor with all its alternatives."""
        if self._scenario or self.rank is None:
            return self._best
        return self._best.of_rank(self.rank)

    def contenders(self) -> list[Contender]:
        """List the scenarios that were named, and the corridor itself. If none was, it has its alternatives."""
        if not (self._compared or self._scenario):
            return contenders_in(self._best)
        own = self._scenario.id if self._scenario else None
        numbers = dict.fromkeys([*self._compared, *filter(None, [own])])
        listed = [self._as_contender(self.study.scenarios.get(number)) for number in numbers]
        labels = [each.label for each in listed]
        listed = [
            each._replace(label=f"{each.label} (#{number})") if labels.count(each.label) > 1 else each
            for each, number in zip(listed, numbers, strict=True)
        ]
        if not self._scenario:
            label = f"Not saved, alternative {self.result.rank}" if self._best.alternatives else "Not saved"
            listed.append(Contender(label, colour_of_rank(self.result.rank), self.result))
        return listed

    @property
    def _best(self) -> Result:
        # In Python 3.11, a cached_property has one lock for all objects, and would make every request wait for this.
        if self._found is None and self._scenario:
            self._found = self.study.result_of(self._scenario, self.progress)
        self._found = self._found or self.study.route(self.question, self.progress)
        return self._found

    def _as_contender(self, scenario: Scenario) -> Contender:
        is_own = self._scenario is not None and self._scenario.id == scenario.id
        result = self.result if is_own else self.study.result_of(scenario, self.progress)
        return Contender(scenario.name, colour_of_scenario(scenario.id), result)
