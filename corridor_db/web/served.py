"""A study as the web map uses it, whether it comes from files or from a database.

Only the thread of `jobs.py` searches, writes and saves. Other threads only read `tiles` and `description`.
"""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import describe, name_of
from corridor_db.inputs.ground import WGS84
from corridor_db.inputs.places import Locator
from corridor_db.notes import collecting
from corridor_db.output.units import units_named
from corridor_db.palette import STRUCTURE_COLOURS, colour_of
from corridor_db.progress import Progress
from corridor_db.routing.grid_query import AvoidedArea, end_on
from corridor_db.routing.problem import Problem
from corridor_db.routing.result import CellValues, Ground, Result
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery
from corridor_db.web.geojson import collection, feature
from corridor_db.web.question import AT_THE_ENDS, Question, changes_in, with_changes
from corridor_db.web.tiles import Tiles

_KEPT_ANSWERS = 16


class Served(ABC):
    is_stored = False
    units = "metric"
    can_save = True

    def __init__(
        self, name: str, layout: Layout, query: RouteQuery, locator: Locator, ground: Ground, progress: Progress
    ) -> None:
        self.name, self.layout, self.query, self.locator, self.ground = name, layout, query, locator, ground
        self.tiles = Tiles(ground, progress)
        self._answers: OrderedDict[str, Result] = OrderedDict()
        self._changes = changes_in(layout)

    @property
    def study_file(self) -> str:
        """The download that repeats a result. A stored study has no files, so its data comes too."""
        return "study.zip" if self.is_stored else "study.toml"

    def route(self, question: Question, progress: Progress) -> Result:
        """The latest answers are kept, for downloads and for undoing."""
        # An answer holds on to its rasters, and other widths may have others.
        if (changes := changes_in(with_changes(self.layout, question))) != self._changes:
            self._changes = changes
            for key in [key for key, old in self._answers.items() if old.ground.surface is not self.ground.surface]:
                del self._answers[key]
        key = question.model_dump_json(exclude_unset=True)
        if key not in self._answers:
            self._answers[key] = self._route(question, progress)
        self._answers.move_to_end(key)
        if len(self._answers) > _KEPT_ANSWERS:
            self._answers.popitem(last=False)
        return self._answers[key]

    @abstractmethod
    def _own_areas(self) -> Sequence[AvoidedArea]:
        """The areas that every question avoids."""

    @abstractmethod
    def _route(self, question: Question, progress: Progress) -> Result: ...

    @abstractmethod
    def zone(self, question: Question, progress: Progress) -> CellValues: ...

    @abstractmethod
    def problem(self, question: Question, progress: Progress) -> Problem:
        """With the question's changes, and read whole."""

    @abstractmethod
    def write_study(self, question: Question, folder: Path, progress: Progress) -> None:
        """Write study.toml, which repeats the question's route."""

    @abstractmethod
    def save(self, question: Question, name: str, progress: Progress) -> tuple[str, list[int]]:
        """Save the route and its alternatives. Return the stored study's name, and their ids."""

    def _saved_settings(self, question: Question) -> dict[str, Any]:
        """What a saved route's row says beside the study's own settings."""
        layout = with_changes(self.layout, question)
        changed = layout.model_dump(mode="json", exclude_defaults=True, include={"modes"})
        asked = {"question": question.model_dump(mode="json", by_alias=True, exclude_unset=True)}
        return asked | changed | {"method": self.query.method, "gaps": layout.gaps, "min_radius": layout.min_radius}

    @cached_property
    def description(self) -> dict[str, Any]:
        """As `schemas.Study` has it."""
        grid, units = self.locator.grid, units_named(self.units)
        with collecting(quietly=True):
            start, shapes = self._start()
        return {
            "name": self.name,
            "grid": {"crs": grid.crs and name_of(grid.crs), "bounds": grid.bounds, "cell_size": grid.cell_size}
            | {"columns": grid.columns, "rows": grid.rows},
            "modes": [
                {"name": mode.name, "width": mode.width, "max_grade": mode.profile and mode.profile.max_grade}
                | {"colour": colour_of(number)}
                for number, mode in enumerate(self.layout.modes)
            ],
            "geometry": self.layout.geometry,
            "method": self.query.method,
            "question": start,
            "geojson": collection(shapes, None),
            "layers": self.tiles.layers(units),
            "colours": STRUCTURE_COLOURS,
            "units": {kind: {"symbol": unit.symbol, "size": unit.size} for kind, unit in units._asdict().items()},
            "is_stored": self.is_stored,
            "can_save": self.can_save,
        }

    def located(self, typed: Point) -> list[float]:
        """In the grid's CRS, a point that is in that, in the CRS of the study's points, or in degrees."""
        locator, grid = self.locator, self.locator.grid
        for crs in grid.crs, locator.named_crs, locator.default_crs, WGS84:
            with suppress(InputError):
                return self._on_map(locator.point_on_grid(typed, crs, "point"))
        corners = describe(grid.bounds[:2]), describe(grid.bounds[2:])
        degrees = ", or its longitude and then its latitude" * (grid.crs is not None)
        raise InputError(f"That is off the grid, which runs from {' to '.join(corners)}. Give a point on it{degrees}.")

    def _on_map(self, point: Point) -> list[float]:
        """From grid units. It has two decimals, unless that would move it into another cell."""
        grid = self.locator.grid
        exact = shapely.get_coordinates(grid.to_map(shapely.Point(point)))[0]
        is_same = (np.floor(grid.to_grid(shapely.Point(exact.round(2))).coords[0]) == np.floor(point)).all()
        return list((exact.round(2) if is_same else exact).tolist())

    def _start(self) -> tuple[dict[str, Any], list[Any]]:
        """The study's own question in the grid's CRS, and its shapes that are no single points."""
        query, locator, grid = self.query, self.locator, self.locator.grid

        via = [self._on_map(point) for place in query.via for point in locator.points(place, "via point")]
        start: dict[str, Any] = {"via": via, "alternatives": query.alternatives, "align": query.is_aligned}
        shapes = [feature(grid.to_map(area.shape), {"layer": "avoid", "name": area.name}) for area in self._own_areas()]
        for key, label, end, layer in (
            ("from", "origin", query.origin, query.from_any),
            ("to", "destination", query.destination, query.to_any),
        ):
            if end is not None or layer is not None:
                point, sites = end_on(locator, end, layer, label)
                start |= {} if sites else {key: self._on_map(point)}
                shapes += [feature(site.shape, {"layer": key, "name": site.name}) for site in sites]
        start |= {name: getattr(query, name) for name in AT_THE_ENDS}
        return start | {"min_radius": self.layout.min_radius}, shapes
