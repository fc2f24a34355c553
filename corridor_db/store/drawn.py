"""A stored study with its CRS and heights, and corridors that were found on it outside the database."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import pyproj
from sqlalchemy import Connection, select

from corridor_db.errors import InputError
from corridor_db.progress import Progress
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import Result
from corridor_db.store import studies, tables
from corridor_db.store.queries import query
from corridor_db.store.terrain import read_terrain, shapes_of, works_of


class Version(NamedTuple):
    """What a study's name stands for now."""

    id: int
    name: str
    version: int
    fingerprint: str
    notes: list[str]
    authority: str | None
    code: int | None
    wkt: str | None
    has_heights: bool
    areas: list[int]
    """The ids of its areas to avoid, which can be replaced without the rest."""

    @property
    def crs(self) -> pyproj.CRS | None:
        if self.authority == "EPSG" and self.code is not None:
            return pyproj.CRS.from_epsg(self.code)
        return pyproj.CRS.from_wkt(self.wkt) if self.wkt else None


def study_names(connection: Connection) -> list[str]:
    return list(connection.scalars(select(tables.study.c.name).order_by(tables.study.c.name)))


def version_of(connection: Connection, name: str) -> Version:
    return Version(*connection.execute(query("study_version"), {"study": name}).one())


def read_for_maps(connection: Connection, stored: Version, progress: Progress, *, in_parts: bool) -> Problem:
    problem = studies.read_study(connection, stored.id, progress, in_parts=in_parts and not stored.has_heights)
    surface = problem.surface._replace(grid=replace(problem.surface.grid, crs=stored.crs))
    if stored.has_heights and surface.terrain is None:
        surface = surface._replace(terrain=read_terrain(connection, stored.id, surface.grid, progress))
    if version_of(connection, stored.name) != stored:
        raise studies.ReloadedError
    return replace(problem, surface=surface)


def save_drawn(
    connection: Connection, study: int, fingerprint: str, best: Result, name: str, settings: Mapping[str, object]
) -> list[int]:
    """Save a corridor and its alternatives as they are drawn, and return their ids.

    They have no edges, so their widths need not be the study's. `settings` go over the study's in their rows.
    """
    connection.execute(select(tables.study.c.id).where(tables.study.c.id == study).with_for_update(read=True))
    values = {"study": study, "fingerprint": fingerprint, "name": name, "settings": json.dumps(settings)}
    saved = []
    for rank, result in enumerate((best, *best.alternatives), 1):
        own = {"works": json.dumps(works_of(result, []) | shapes_of(result)), "proven": result.proven_optimal}
        if (number := connection.scalar(query("save_drawn"), values | own | {"rank": rank})) is None:
            raise InputError("The study was dropped or replaced meanwhile, so nothing is saved. Ask again.")
        saved.append(number)
    return saved
