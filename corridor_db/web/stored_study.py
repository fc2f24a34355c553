"""A study that is stored in a database. It is searched in process, as a worker does."""

from functools import partial
from pathlib import Path

from sqlalchemy import Engine

from corridor_db.output.study_folder import write_areas, write_impacts, write_inputs
from corridor_db.progress import Progress
from corridor_db.results.result import Result
from corridor_db.spec.settings import Request
from corridor_db.spec.study_file import content_of, toml_of
from corridor_db.store import studies
from corridor_db.store.connection import transaction
from corridor_db.store.saved import Filing, save_routes
from corridor_db.store.scenarios import ScenariosInDatabase
from corridor_db.store.studies import Version
from corridor_db.tasks.stored_source import StoredSource
from corridor_db.web.question import Question
from corridor_db.web.study import WebStudy


class StoredStudy(WebStudy):
    is_stored = True

    def __init__(self, engine: Engine, version: Version, progress: Progress) -> None:
        self._engine, self.version = engine, version
        source = StoredSource(partial(transaction, engine), version, progress, avoids_areas=True)
        super().__init__(version.name, source, Request(), progress)
        self.state = "fingerprint", version.fingerprint
        self.scenarios = ScenariosInDatabase(engine, version.name, version.name, self.locator.grid)

    def write_study(self, question: Question, rank: int | None, folder: Path, progress: Progress) -> None:
        source, request = self.asked(question)
        content = write_inputs(source.layout, source.problem(progress).surface, folder)
        content |= content_of(query=request.query) | {"units": source.unit_system}
        content |= {"currency": source.currency} if source.currency else {}
        if credits := source.display().credits:
            content["credits"] = list(credits)
        content |= {"output": {"rank": rank}} if rank and request.query.alternatives > 1 else {}
        if impacts := list(write_impacts(source.impact_layers(request.query), self.locator.grid, folder)):
            content["impacts"] = impacts
        asked = content.get("avoid", [])
        assert isinstance(asked, list)
        if areas := [*write_areas(source.areas, self.locator.grid, folder), *asked]:
            content["avoid"] = areas
        heading = "# The stored study, as files. To repeat the result, run: corridor-db route study.toml\n"
        (folder / "study.toml").write_text(f"{heading}\n{toml_of(content)}", "utf-8")

    def save(self, question: Question, result: Result, name: str, progress: Progress) -> tuple[str, list[int]]:
        filing = Filing(self.version.id, name, self._saved_settings(question))
        with transaction(self._engine) as connection:
            studies.hold_version(connection, self.version)
            return self.name, save_routes(connection, result, filing)
