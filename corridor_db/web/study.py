"""A study as the web map uses it, whether it comes from files or from a database.

Only the thread of `jobs.py` searches, writes and saves. Other threads only read `tiles` and `description`.
"""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import describe, name_of
from corridor_db.inputs.crs.conversion import WGS84
from corridor_db.notes import collecting
from corridor_db.palette import STRUCTURE_COLOURS, colour_of
from corridor_db.problem.grid_query import avoided_on, end_on
from corridor_db.progress import Progress
from corridor_db.results.records import Json
from corridor_db.results.result import Result
from corridor_db.spec.capabilities import REFUSALS
from corridor_db.spec.settings import Request
from corridor_db.spec.tasks import Pricing, Storage
from corridor_db.tasks import routes
from corridor_db.tasks.job import Job, Outcome, run_task
from corridor_db.tasks.source import StudySource
from corridor_db.units import UNIT_SYSTEMS
from corridor_db.web.geojson import Feature, collection, feature
from corridor_db.web.question import AT_THE_ENDS, Question, changes_in, freed, options_of, with_changes
from corridor_db.web.tiles import MapTiles

_KEPT_ANSWERS = 16
_CHOSEN = {"via", "avoid", "alternatives", "align", "zone", "radius"}
"""The features of `spec/capabilities.py` that the page switches on and off."""


class WebStudy(ABC):
    is_stored, can_save = False, True

    def __init__(self, name: str, source: StudySource, request: Request, progress: Progress) -> None:
        """Each question is laid over the study's own `request`."""
        self.name, self.source, self.layout, self.query = name, source, source.layout, request.query
        # Every question is solved in process. Only `save` uses the database.
        self._request = replace(request, storage=Storage(), pricing=Pricing())
        self.locator, self.ground = source.locator(self._request), source.ground(progress)
        self.tiles = MapTiles(self.ground, progress)
        self._answers: OrderedDict[str, Result] = OrderedDict()
        self._varied = source

    @property
    def study_file(self) -> str:
        """The download that repeats a result. A stored study has no files, so its data comes too."""
        return "study.zip" if self.is_stored else "study.toml"

    def asked(self, question: Question) -> tuple[StudySource, Request]:
        """Give the study with a question's widths, grades and radius, and the rest of the question as a request."""
        spec = with_changes(self.source.spec, question)
        if changes_in(spec) != changes_in(self._varied.spec):
            self._varied = self.source if spec is self.source.spec else self.source.varied(spec)
            # An answer holds on to its rasters, and other widths may have others.
            for key in [key for key, old in self._answers.items() if old.ground.surface is not self.ground.surface]:
                del self._answers[key]
        request = replace(self._request, query=freed(self.query, question))
        return self._varied, request.merged(options_of(question, self.query, self.locator), "query", as_flags=True)

    def run(self, task: Callable[[Job[StudySource]], Outcome], question: Question, progress: Progress) -> Outcome:
        return run_task(task, *self.asked(question), progress)

    def route(self, question: Question, progress: Progress) -> Result:
        """The latest answers are kept, for downloads and for undoing."""
        key = question.model_dump_json(exclude_unset=True)
        if key not in self._answers:
            self._answers[key] = self.run(routes.route, question, progress)
        self._answers.move_to_end(key)
        if len(self._answers) > _KEPT_ANSWERS:
            self._answers.popitem(last=False)
        return self._answers[key]

    @abstractmethod
    def write_study(self, question: Question, folder: Path, progress: Progress) -> None:
        """Write study.toml, which repeats the question's route."""

    @abstractmethod
    def save(self, question: Question, name: str, progress: Progress) -> tuple[str, list[int]]:
        """Save the route and its alternatives. Return the stored study's name, and their ids."""

    def _saved_settings(self, question: Question) -> dict[str, Json]:
        """What a saved route's row says beside the study's own settings."""
        layout = with_changes(self.layout, question)
        changed = layout.model_dump(mode="json", exclude_defaults=True, include={"modes"})
        asked = {"question": question.model_dump(mode="json", by_alias=True, exclude_unset=True)}
        return asked | changed | {"method": self.query.method, "gaps": layout.gaps, "min_radius": layout.min_radius}

    @cached_property
    def description(self) -> dict[str, Json]:
        """As `schemas.Study` has it."""
        grid, units = self.locator.grid, UNIT_SYSTEMS[self.source.unit_system]
        with collecting(quietly=True):
            start, shapes = self._start()
        return {
            "name": self.name,
            "grid": {
                "crs": name_of(grid.crs) if grid.crs else None,
                "bounds": grid.bounds,
                "cell_size": grid.cell_size,
                "columns": grid.columns,
                "rows": grid.rows,
            },
            "modes": [
                {
                    "name": mode.name,
                    "width": mode.width,
                    "max_grade": mode.profile.max_grade if mode.profile else None,
                    "colour": colour_of(number),
                }
                for number, mode in enumerate(self.layout.modes)
            ],
            "geometry": self.layout.geometry,
            "method": self.query.method,
            "refusals": list(self._refusals()),
            "question": start,
            "geojson": collection(shapes, None),
            "layers": self.tiles.layers(),
            "colours": STRUCTURE_COLOURS,
            "units": {kind: {"symbol": unit.symbol, "size": unit.size} for kind, unit in units._asdict().items()},
            "is_stored": self.is_stored,
            "can_save": self.can_save,
        }

    def _refusals(self) -> Iterator[Json]:
        """Yield the rules that a question could break on this study, as `schemas.Refusal` has them."""
        fixed = {
            name: detail for name, detail in (self.layout.features | self.query.features).items() if name not in _CHOSEN
        }
        for rule in REFUSALS:
            if (chosen := [name for name in rule[:2] if name not in fixed]) and set(chosen) <= _CHOSEN:
                yield {"features": chosen, "message": f"{rule.message.format_map(fixed)}."}

    def located(self, typed: Point) -> list[float]:
        """In the grid's CRS, a point that is in that, in the CRS of the study's points, or in degrees."""
        locator, grid = self.locator, self.locator.grid
        for crs in grid.crs, locator.named_crs, locator.default_crs, WGS84:
            with suppress(InputError):
                return self._on_map(locator.point_on_grid(typed, crs, "point"))
        corners = describe(grid.bounds[:2]), describe(grid.bounds[2:])
        degrees = ", or its longitude and then its latitude" if grid.crs is not None else ""
        raise InputError(f"That is off the grid, which runs from {' to '.join(corners)}. Give a point on it{degrees}.")

    def _on_map(self, point: Point) -> list[float]:
        """From grid units. It has two decimals, unless that would move it into another cell."""
        grid = self.locator.grid
        exact = shapely.get_coordinates(grid.to_map(shapely.Point(point)))[0]
        is_same = (np.floor(grid.to_grid(shapely.Point(exact.round(2))).coords[0]) == np.floor(point)).all()
        return list((exact.round(2) if is_same else exact).tolist())

    def _start(self) -> tuple[dict[str, Json], list[Feature]]:
        """The study's own question in the grid's CRS, and its shapes that are no single points."""
        query, locator, grid = self.query, self.locator, self.locator.grid

        via = [self._on_map(point) for place in query.via for point in locator.points(place, "via point")]
        start: dict[str, Json] = {"via": via, "alternatives": query.alternatives, "align": query.is_aligned}
        areas = *self.source.areas, *avoided_on(locator, query, self.layout)
        shapes = [feature(grid.to_map(area.shape), {"layer": "avoid", "name": area.name}) for area in areas]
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
