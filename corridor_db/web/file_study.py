"""The study of a study file or of flags. It answers with the same code as the commands."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import tomli_w

from corridor_db import notes
from corridor_db.api.runner import Runner
from corridor_db.credentials import HIDDEN
from corridor_db.errors import InputError
from corridor_db.output.page import shareable
from corridor_db.progress import Progress, Reporter
from corridor_db.routing.grid_query import AvoidedArea, avoided_on
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import CellValues, Result
from corridor_db.spec.settings import Settings
from corridor_db.spec.study_file import content_of
from corridor_db.spec.tasks import Storage
from corridor_db.web.question import Question, changes_in, freed, options_of, with_changes
from corridor_db.web.served import Served

_READ_AGAIN = " has changed since the server started, so the study was read again."


class FileStudy(Served):
    def __init__(self, name: str, runner: Runner, settings: Settings, progress: Progress) -> None:
        # The areas of flags hold for every question too, so they are stored like the file's.
        settings = replace(runner.begin(settings), study_areas=settings.query.areas_with_crs)
        if runner.follows_stops:
            settings = _with_fixed_grid(runner, settings)
            runner = Runner(settings.study)
        self._runner, self._settings = runner, settings
        self._varied: tuple[object, Runner] | None = None
        self.units, self.can_save = settings.study.units, settings.storage.db is not None
        if self.can_save:
            # A wrong URL is an error now, and not after an hour's work on the map.
            with runner.database(settings, Reporter()):
                pass
        elif settings.storage.name is not None:
            notes.warn(f"Nothing can be saved under {settings.storage.name!r}, because no database is given.")
        locator = runner.locator(settings.query, None)
        super().__init__(name, settings.study.layout, settings.query, locator, runner.ground(progress), progress)

    def changed_file(self, *, or_new: bool) -> str | None:
        return self._settings.stamps.changed_file(or_new=or_new)

    def read_again(self, changed: str, progress: Progress) -> "FileStudy":
        """With new tiles and no kept answers. Each of its answers says which file `changed`."""
        notes_before = (note for note in self._settings.notes if not note.endswith(_READ_AGAIN))
        settings = replace(self._settings, notes=(*notes_before, changed + _READ_AGAIN))
        return FileStudy(self.name, Runner(settings.study), settings, progress)

    def _own_areas(self) -> Sequence[AvoidedArea]:
        return avoided_on(self.locator, self.query, self.layout)

    def _route(self, question: Question, progress: Progress) -> Result:
        runner, settings = self._asked(question)
        return runner.route(settings, progress)

    def zone(self, question: Question, progress: Progress) -> CellValues:
        runner, settings = self._asked(question)
        return runner.zone(settings, progress)

    def problem(self, question: Question, progress: Progress) -> Problem:
        return self._asked(question)[0].problem(progress, is_plain=True)

    def write_study(self, question: Question, folder: Path, progress: Progress) -> None:
        content = content_of(self._asked(question)[1], "study", "query")
        heading = "# To repeat the result, run: corridor-db route study.toml\n"
        if (shown := shareable(content)) != content:
            heading += f"# Passwords and tokens are shown as {HIDDEN}. Put yours in their place.\n"
        (folder / "study.toml").write_text(f"{heading}\n{tomli_w.dumps(shown)}", "utf-8")

    def save(self, question: Question, name: str, progress: Progress) -> tuple[str, list[int]]:
        if not self.can_save:
            raise InputError("There is no database to save to. Start corridor-db serve with --db.")
        result = self.route(question, progress)
        with self._runner.database(self._settings, Reporter(progress)) as database:
            problem = self._runner.problem(progress, is_plain=True)
            return database.save_drawn(problem, result, name, self._saved_settings(question))

    def _asked(self, question: Question) -> tuple[Runner, Settings]:
        study, runner = with_changes(self._settings.study, question), self._runner
        if study is not self._settings.study:
            if self._varied is None or self._varied[0] != changes_in(study):
                self._varied = changes_in(study), runner.varied(study)
            runner = self._varied[1]
        # Every question is solved in process. Only `save` uses the database.
        settings = replace(self._settings, study=study, query=freed(self.query, question), storage=Storage())
        return runner, settings.merged(options_of(question, self.query, self.locator), "query", as_flags=True)


def _with_fixed_grid(runner: Runner, settings: Settings) -> Settings:
    """A study of vectors alone would get another grid for each question. A map needs one that stays."""
    with notes.collecting() as noted:
        locator = runner.locator(settings.query, None)
        notes.warn("On the map, the grid stays where it is when the ends move. The study file that it gives has it.")
    grid, usual = locator.grid, locator.default_crs
    fixed = {"grid_crs": grid.crs and grid.crs.to_string(), "extent": list(grid.bounds), "cell_size": grid.cell_size}
    study = settings.study.model_copy(update=fixed | {"extent_crs": None})
    # With a CRS of the grid, points would be taken to be in that.
    crs = usual.to_string() if usual and usual != grid.crs and not locator.named_crs else None
    return replace(settings, study=study, notes=(*settings.notes, *noted)).merged({"crs": crs}, "query")
