"""The study of a study file or of flags. It answers with the same code as the commands."""

from dataclasses import replace
from pathlib import Path

from corridor_db import notes
from corridor_db.errors import InputError
from corridor_db.progress import Progress, Reporter
from corridor_db.spec.settings import Settings
from corridor_db.spec.tasks import Pricing
from corridor_db.tasks.file_source import FileSource
from corridor_db.web.question import Question
from corridor_db.web.study import WebStudy

_READ_AGAIN = " has changed since the server started, so the study was read again."


class FileStudy(WebStudy):
    def __init__(self, name: str, settings: Settings, progress: Progress) -> None:
        settings = _with_fixed_grid(replace(settings, pricing=Pricing()))
        # The areas and the impacts of flags hold for every question too, so they are stored like the file's.
        source, self._settings = FileSource(settings.study, settings.query), settings
        self._stamps, self.can_save = source.begin("route", settings).stamps, settings.storage.db is not None
        if self.can_save:
            # A wrong URL is an error now, and not after an hour's work on the map.
            with source.database(settings.storage, Reporter()):
                pass
        elif settings.storage.name is not None:
            notes.warn(f"Nothing can be saved under {settings.storage.name!r}, because no database is given.")
        super().__init__(name, source, settings, progress)

    def changed_file(self, *, or_new: bool) -> str | None:
        return self._stamps.changed_file(or_new=or_new)

    def read_again(self, changed: str, progress: Progress) -> "FileStudy":
        """With new tiles and no kept answers. Each of its answers says which file `changed`."""
        notes_before = (note for note in self._settings.notes if not note.endswith(_READ_AGAIN))
        settings = replace(self._settings, notes=(*notes_before, changed + _READ_AGAIN))
        return FileStudy(self.name, settings, progress)

    def write_study(self, question: Question, folder: Path, progress: Progress) -> None:
        source, request = self.asked(question)
        text = (
            "# To repeat the result, run: corridor-db route study.toml\n\n" + source.begin("route", request).study_file
        )
        (folder / "study.toml").write_text(text, "utf-8")

    def save(self, question: Question, name: str, progress: Progress) -> tuple[str, list[int]]:
        if not self.can_save:
            raise InputError("There is no database to save to. Start corridor-db serve with --db.")
        result = self.route(question, progress)
        with self.source.database(self._settings.storage, Reporter(progress)) as database:
            problem = self.source.problem(progress, is_plain=True)
            return database.save_routes(problem, result, name, self._saved_settings(question))


def _with_fixed_grid(settings: Settings) -> Settings:
    """A study of vectors alone would get another grid for each question. A map needs one that stays."""
    if not (source := FileSource(settings.study)).inputs.follows_stops:
        return settings
    with notes.collecting() as noted:
        locator = source.locator(settings)
        notes.warn("On the map, the grid stays where it is when the ends move. The study file that it gives has it.")
    grid, usual = locator.grid, locator.default_crs
    fixed = {"grid_crs": grid.crs and grid.crs.to_string(), "extent": list(grid.bounds), "cell_size": grid.cell_size}
    study = settings.study.model_copy(update=fixed | {"extent_crs": None})
    # With a CRS of the grid, points would be taken to be in that.
    crs = usual.to_string() if usual and usual != grid.crs and not locator.named_crs else None
    return replace(settings, study=study, notes=(*settings.notes, *noted)).merged({"crs": crs}, "query")
