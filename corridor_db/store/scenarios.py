"""Scenarios: the routes that were saved on the web map, each with its question, in a database or a file."""

import json
import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from sqlalchemy import Engine, delete, select, update

from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.results.document import dump_result
from corridor_db.results.records import Json
from corridor_db.results.result import Result
from corridor_db.store.connection import transaction
from corridor_db.store.queries import query
from corridor_db.store.tables import saved_result, saved_route

FILE_FORMAT = 1
_FILE_TABLE = """
CREATE TABLE IF NOT EXISTS scenario (
    id INTEGER PRIMARY KEY AUTOINCREMENT, study TEXT NOT NULL, name TEXT NOT NULL, saved_at TEXT NOT NULL,
    rank INTEGER NOT NULL, cost REAL NOT NULL, length REAL NOT NULL, settings TEXT NOT NULL, centerline BLOB NOT NULL,
    document TEXT NOT NULL)
"""
_SECONDS_TO_WAIT = 20


class Scenario(NamedTuple):
    id: int
    name: str
    saved_at: datetime
    rank: int
    cost: float
    length: float
    settings: Mapping[str, Any]
    """Its `question`, with the state and the `own` question of the study that it was asked of."""
    centerline: shapely.LineString


class Scenarios(ABC):
    """Those of one study."""

    place: str
    """Where they are kept, in words."""

    @abstractmethod
    def all(self) -> list[Scenario]:
        """List them from the oldest."""

    @abstractmethod
    def document(self, number: int) -> str | None:
        """Read a whole result. A route that an earlier release saved has none."""

    @abstractmethod
    def rename(self, number: int, name: str) -> None: ...

    @abstractmethod
    def delete(self, number: int) -> None: ...

    def get(self, number: int) -> Scenario:
        if (scenario := next((each for each in self.all() if each.id == number), None)) is None:
            raise InputError(f"This study has no scenario {number}. Someone may have deleted it.")
        return scenario


class ScenariosInDatabase(Scenarios):
    place = "the database"

    def __init__(self, engine: Engine, study: str | None, served_as: str, grid: Grid) -> None:
        """A study with no name in the database gets one from its content. It is then known by its file and its grid."""
        self._engine = engine
        self._chosen = {"study": study, "served_as": served_as, "left": grid.left, "top": grid.top}

    def all(self) -> list[Scenario]:
        with transaction(self._engine) as connection:
            rows = connection.execute(query("scenarios"), self._chosen).all()
        return [Scenario(*row)._replace(centerline=shapely.from_wkb(row.centerline)) for row in rows]

    def document(self, number: int) -> str | None:
        with transaction(self._engine) as connection:
            text: str | None = connection.scalar(select(saved_result.c.document).filter_by(route_id=number))
        return text

    def rename(self, number: int, name: str) -> None:
        self._change(update(saved_route).filter_by(id=number).values(name=name))

    def delete(self, number: int) -> None:
        self._change(delete(saved_route).filter_by(id=number))

    def _change(self, statement: Any) -> None:
        with transaction(self._engine) as connection:
            connection.execute(statement)
            connection.execute(query("refresh_qgis"))


class ScenariosInFile(Scenarios):
    """An SQLite file, so that a write is whole or not at all, even from two servers. It is made by the first save."""

    def __init__(self, path: Path, study: str) -> None:
        self._path, self._study, self.place = path.absolute(), study, path.name

    def all(self) -> list[Scenario]:
        columns = "id, name, saved_at, rank, cost, length, settings, centerline"
        rows = self._read(f"SELECT {columns} FROM scenario WHERE study = ? ORDER BY id", self._study)
        return [
            Scenario(
                number, name, datetime.fromisoformat(at), rank, cost, length, json.loads(asked), shapely.from_wkb(line)
            )
            for number, name, at, rank, cost, length, asked, line in rows
        ]

    def document(self, number: int) -> str | None:
        return next((str(text) for (text,) in self._read("SELECT document FROM scenario WHERE id = ?", number)), None)

    def add(self, best: Result, name: str, settings: Mapping[str, Json]) -> list[int]:
        """Save a corridor and then any alternatives that it has, and return their ids."""
        head, ids = (self._study, name, datetime.now(UTC).isoformat()), []
        with self._opened() as file:
            for each in best.ranking:
                row = (
                    *head,
                    each.rank,
                    each.cost,
                    each.length,
                    json.dumps(settings),
                    each.centerline.wkb,
                    dump_result(each),
                )
                ids.append(
                    file.execute("INSERT INTO scenario VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid or 0
                )
        return ids

    def rename(self, number: int, name: str) -> None:
        with self._opened() as file:
            file.execute("UPDATE scenario SET name = ? WHERE id = ?", (name, number))

    def delete(self, number: int) -> None:
        with self._opened() as file:
            file.execute("DELETE FROM scenario WHERE id = ?", (number,))

    def _read(self, statement: str, *values: object) -> list[Any]:
        if not self._path.is_file() or not self._path.stat().st_size:
            return []
        with self._opened() as file:
            return file.execute(statement, values).fetchall()

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path, _SECONDS_TO_WAIT)) as file, file:
                self._check_format(file)
                yield file
        except sqlite3.Error as error:
            raise InputError(
                f"Scenarios cannot be kept in {self._path}: {error}. Name another file with serve --scenarios."
            ) from None

    def _check_format(self, file: sqlite3.Connection) -> None:
        version = file.execute("PRAGMA user_version").fetchone()[0]
        tables = {name for (name,) in file.execute("SELECT name FROM sqlite_master")}
        if tables and "scenario" not in tables:
            raise sqlite3.DatabaseError("it is a database of something else")
        if version > FILE_FORMAT:
            raise InputError(f"A newer corridor-db wrote {self._path}. Upgrade corridor-db.")
        if not version:
            file.execute(_FILE_TABLE)
            file.execute(f"PRAGMA user_version = {FILE_FORMAT}")
