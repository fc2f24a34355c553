"""The studies that one server shows. Where a name is None, the first is meant.

`at_hand` gives a study unless it would have to be read. Only a job may call `read`.
"""

import threading
from collections import defaultdict

from corridor_db.errors import InputError
from corridor_db.progress import Progress
from corridor_db.spec.base import checked_name
from corridor_db.store import studies
from corridor_db.store.connection import engine_for, transaction
from corridor_db.web.description import describe_study
from corridor_db.web.file_study import FileStudy
from corridor_db.web.stored_study import StoredStudy
from corridor_db.web.study import WebStudy

KEPT_STUDIES = 3


class OneStudy:
    """A study whose files change is read again."""

    def __init__(self, study: FileStudy) -> None:
        self._study, self._reading = study, threading.Lock()
        # An area of the study's own that cannot be read is an error before the server starts.
        describe_study(study)

    def names(self) -> list[str]:
        return [self._study.name]

    def at_hand(self, name: str | None) -> WebStudy | None:
        self._check_name(name)
        return None if self._study.changed_file(or_new=False) else self._study

    def read(self, name: str | None, progress: Progress) -> WebStudy:
        self._check_name(name)
        with self._reading:
            if changed := self._study.changed_file(or_new=True):
                self._study = self._study.read_again(changed, progress)
            return self._study

    def _check_name(self, name: str | None) -> None:
        if name not in (None, self._study.name):
            raise InputError(f"There is no study named {name!r}. This server has only {self._study.name!r}.")


class StoredStudies:
    """A study that is loaded again is read again."""

    def __init__(self, url: str, first: str | None) -> None:
        self._engine = engine_for(url, pooled=True)
        self._kept: dict[str, StoredStudy] = {}
        self._reading = defaultdict[str, threading.Lock](threading.Lock)
        if not (names := self.names()):
            raise InputError("The database has no studies. Store one with corridor-db load, or give a study file.")
        self._first = names[0] if first is None else first
        self._version(None)

    def names(self) -> list[str]:
        with transaction(self._engine) as connection:
            return studies.study_names(connection)

    def at_hand(self, name: str | None) -> StoredStudy | None:
        return self._kept_as(self._version(name))

    def read(self, name: str | None, progress: Progress) -> WebStudy:
        version = self._version(name)
        with self._reading[version.name]:
            if (study := self._kept_as(version)) is None:
                others = [item for item in list(self._kept.items()) if item[0] != version.name]
                self._kept = dict(others[1 - KEPT_STUDIES :])
                study = StoredStudy(self._engine, version, progress)
                self._kept[version.name] = study
            return study

    def _kept_as(self, version: studies.Version) -> StoredStudy | None:
        study = self._kept.get(version.name)
        return study if study and study.version == version else None

    def _version(self, name: str | None) -> studies.Version:
        with transaction(self._engine) as connection:
            return studies.version_of(connection, checked_name(self._first if name is None else name, "study"))


Catalogue = OneStudy | StoredStudies
