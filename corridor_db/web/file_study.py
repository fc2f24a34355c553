"""The study of a study file or of flags. It answers with the same code as the commands."""

import hashlib
import json
import time
import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from corridor_db import notes
from corridor_db.progress import Progress, Reporter
from corridor_db.results.result import Provenance, Result
from corridor_db.spec.settings import Settings
from corridor_db.spec.study_file import toml_of
from corridor_db.spec.tasks import Pricing
from corridor_db.store.connection import engine_for
from corridor_db.store.scenarios import ScenariosInDatabase, ScenariosInFile
from corridor_db.tasks.file_source import FileSource
from corridor_db.tasks.routes import to_store
from corridor_db.web.question import Question
from corridor_db.web.study import WebStudy

_BYTES_HASHED = 1 << 25
_SECONDS_OF_A_QUICK_CHECK, _SHARE_FOR_TABLES = 0.5, 0.1
"""If it takes longer to see whether tables have changed, at most this share of the time goes into that."""
_READ_AGAIN = " has changed since the server started, so the study was read again."


class FileStudy(WebStudy):
    def __init__(self, name: str, settings: Settings, scenario_file: Path, progress: Progress) -> None:
        """Its scenarios go into the `scenario_file`, unless it has a database."""
        settings = _with_fixed_grid(replace(settings, pricing=Pricing()))
        # The areas and the impacts of flags hold for every question too, so they are stored like the file's.
        source, storage = FileSource(settings.study, settings.query, checks_tables=False), settings.storage
        provenance = source.begin("route", settings)
        self._settings, self._scenario_file, self._stamps = settings, scenario_file, provenance.stamps
        self.has_database, self._files, self._next_check = storage.db is not None, source, 0.0
        if storage.db is not None:
            # A wrong URL is an error now, and not after an hour's work on the map.
            with source.database(storage, Reporter()):
                pass
        elif storage.name is not None:
            notes.warn(f"Nothing is stored as {storage.name!r}, because no database is given.")
        with source.snapshot():
            super().__init__(name, source, settings, progress)
        self.state = "study_state", _state_of(provenance, source.table_state.digest)
        self.scenarios = (
            # Beside a study file, the file is that study's alone, whatever it comes to be called.
            ScenariosInFile(
                scenario_file,
                "" if scenario_file.name == scenario_file_of(Path(settings.file_name or "?")).name else name,
            )
            if storage.db is None
            else ScenariosInDatabase(engine_for(storage.db), storage.name, name, self.locator.grid)
        )

    def changed_file(self, *, or_new: bool) -> str | None:
        """Looking for new files takes longer, and so only then are any tables looked at."""
        if (name := self._stamps.changed_file(or_new=or_new)) or not or_new:
            return name
        if (start := time.monotonic()) >= self._next_check and not (name := self._files.table_state.changed_table()):
            taken = time.monotonic() - start
            self._next_check = start + taken / _SHARE_FOR_TABLES if taken > _SECONDS_OF_A_QUICK_CHECK else 0
        return name

    def read_again(self, changed: str, progress: Progress) -> "FileStudy":
        """With new tiles and no kept answers. Each of its answers says which file `changed`."""
        notes_before = (note for note in self._settings.notes if not note.endswith(_READ_AGAIN))
        settings = replace(self._settings, notes=(*notes_before, changed + _READ_AGAIN))
        return FileStudy(self.name, settings, self._scenario_file, progress)

    def write_study(self, question: Question, rank: int | None, folder: Path, progress: Progress) -> None:
        source, request = self.asked(question)
        content = tomllib.loads(text := source.begin("route", request).study_file)
        if rank is not None and request.query.alternatives > 1:
            text = toml_of(content | {"output": content.get("output", {}) | {"rank": rank}})
        (folder / "study.toml").write_text(
            f"# To repeat the result, run: corridor-db route study.toml\n\n{text}", "utf-8"
        )

    def save(self, question: Question, result: Result, name: str, progress: Progress) -> tuple[str, list[int]]:
        if isinstance(self.scenarios, ScenariosInFile):
            return self.name, self.scenarios.add(result, name, self._saved_settings(question))
        with self.source.database(self._settings.storage, Reporter(progress)) as database:
            problem = to_store(self.source.problem(progress, is_plain=True), self.locator)
            return database.save_routes(problem, result, name, self._saved_settings(question))


def scenario_file_of(study_file: Path) -> Path:
    return study_file.with_name(f"{study_file.stem}.scenarios.sqlite")


def _state_of(provenance: Provenance, of_tables: bytes) -> str:
    """It leaves out the files' folders and dates, so that a study can be copied with its scenarios."""
    text, files = json.dumps(tomllib.loads(provenance.study_file), sort_keys=True), provenance.stamps.files
    for name in sorted(provenance.stamps.names, key=len, reverse=True):
        text = text.replace(json.dumps(str(Path(name).resolve())), Path(name).name)
    digest = hashlib.sha256(text.encode(errors="replace") + of_tables)
    most = max(_BYTES_HASHED // (len(files) or 1), 4096)
    for path in sorted(files, key=lambda path: Path(path).name):
        # A large file is known by its size and its two ends.
        with suppress(OSError), Path(path).open("rb") as file:
            digest.update(b"%d" % files[path].size + file.read(most))
            file.seek(max(files[path].size - most, most))
            digest.update(file.read())
    return digest.hexdigest()[:16]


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
