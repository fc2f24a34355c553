"""A study's vector layers, for the web map to draw as vectors and to say what lies under a click."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import features

from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.sites import Value
from corridor_db.inputs.vectors.features import EVERY, Features
from corridor_db.inputs.vectors.projecting import features_on_grid
from corridor_db.notes import collecting
from corridor_db.palette import WATER_WORDS
from corridor_db.results.records import Json
from corridor_db.results.result import Ground
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.sources import CrossingSpec, Overlay, Source, stem_of
from corridor_db.spec.study import StudySpec
from corridor_db.tasks.source import StudySource
from corridor_db.web.geojson import collection, feature
from corridor_db.web.tiles import PIXELS

# The first pattern that the name of a class or of a layer matches gives its colour.
_SUITING = {
    WATER_WORDS: "#2b83d6",
    "wetland|marsh|swamp|bog\\b|moor": "#5fb3a8",
    "building|house|gebäude": "#7a3b3b",
    "rail|train|tram|bahn\\b": "#222222",
    "power|cable|transmission|\\bkv|strom": "#9b30c9",
    "pipe|\\bgas|\\boil": "#b08d00",
    "motorway|trunk|freeway|interstate|autobahn": "#454545",
    "road|highway|street|primary|secondary|tertiary|stra(ss|ß)e": "#707070",
    "forest|wood|tree|wald": "#3f8f4a",
    "protect|reserve|park|natur|habitat": "#1b9e77",
    "meadow|grass|pasture|scrub|heath|wiese": "#9ccc65",
    "farm|crop|field|orchard|agri|acker": "#dcc56e",
    "resident|urban|settle|village|town|city|siedlung": "#d98880",
    "industr|commerc|retail|quarry|gewerbe": "#a58bb8",
}
_OTHERS = ("#7570b3", "#66a61e", "#a6761d", "#e7298a", "#666666", "#1f78b4", "#b15928", "#6a3d9a")
_MOST_CLASSES, _MOST_IN_A_TILE = 16, 20_000
# In pixels: how far a tile's shapes reach past it, so that no stroke ends at its edge, and how far they are simplified.
_MARGIN, _TOLERANCE = 6, 0.3


@dataclass(frozen=True, eq=False)
class MapLayer:
    title: str
    shapes: NDArray[np.object_]
    """In grid units."""
    classes: NDArray[np.object_]
    read_records: Callable[[], Features] | None = None
    """Reads the features again with all their attributes, which only a click needs."""

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    @cached_property
    def dimension(self) -> int:
        return int(np.median(shapely.get_dimensions(self.shapes)))

    @cached_property
    def colours(self) -> dict[str, str]:
        """By class. Lines have one colour for their layer, and so have polygons of too many classes."""
        own = _suiting(self.title)
        classes = sorted(set(self.classes))
        if self.dimension < 2 or not 1 < len(classes) <= _MOST_CLASSES:
            return {"": own or _OTHERS[sum(self.title.encode()) % len(_OTHERS)]}
        return {name: _suiting(name) or _OTHERS[place % len(_OTHERS)] for place, name in enumerate(classes)}

    def tile(self, grid: Grid, level: int, x: int, y: int) -> dict[str, Json]:
        """Give one feature for each colour. A shape that is smaller than a pixel comes as a point."""
        pixel = 2.0**level
        bounds = np.array([x, y, x + 1, y + 1]) * PIXELS * pixel + np.array([-1, -1, 1, 1]) * _MARGIN * pixel
        near = self.tree.query(shapely.box(*bounds))
        corners = shapely.bounds(self.shapes[near])
        sizes = (corners[:, 2:] - corners[:, :2]).max(axis=1, initial=0)
        largest = np.argsort(-sizes, kind="stable")[:_MOST_IN_A_TILE]
        near, shapes = near[largest], shapely.clip_by_rect(self.shapes[near[largest]], *bounds)
        shapes = np.where(
            sizes[largest] < pixel, shapely.centroid(shapes), shapely.simplify(shapes, _TOLERANCE * pixel)
        )
        drawn = []
        for name, colour in self.colours.items():
            own = shapes if len(self.colours) == 1 else shapes[self.classes[near] == name]
            parts = shapely.get_parts(shapely.get_parts(own))
            whole = grid.to_map(shapely.geometrycollections(parts[~shapely.is_empty(parts)]))
            drawn += [feature(whole, {"colour": colour})] if len(parts) else []
        return collection(drawn, None)

    def records_at(self, point: shapely.Point, reach: float) -> list[tuple[dict[str, Value], bool]]:
        """List the attributes of the features at a point. Each says whether it is only a polygon nearby."""
        if not len(self.tree.query(point, "dwithin", reach)):
            return []
        shapes, values = self.read_records()[:2] if self.read_records else (self.shapes, self.classes)
        gaps, areas = shapely.distance(shapes, point), shapely.area(shapes)
        near = np.flatnonzero((gaps == 0) | ((gaps <= reach) & (areas == 0)))
        # A small polygon is hard to hit.
        if not len(near):
            near = np.flatnonzero((gaps == gaps.min()) & (areas < (2 * reach) ** 2))[:1]
        return [
            (
                values[each] if isinstance(values[each], dict) else {"class": values[each]},
                bool(gaps[each] and areas[each]),
            )
            for each in near[np.argsort(gaps[near])]
        ]


def vector_layers_of(source: StudySource, query: RouteQuery, ground: Ground) -> dict[str, MapLayer]:
    """By their ids, with polygons under lines, and lines under points."""
    grid = ground.surface.grid
    with collecting(apart=True, quietly=True):
        layers = list(
            _of_files(source.spec, query, grid) if isinstance(source.spec, StudySpec) else _stored(source, ground)
        )
    drawn = sorted((layer for layer in layers if len(layer.shapes)), key=lambda layer: -layer.dimension)
    return {f"vector-{number}": layer for number, layer in enumerate(drawn, 1)}


def _of_files(spec: StudySpec, query: RouteQuery, grid: Grid) -> Iterator[MapLayer]:
    """Features that the study reads several times are one layer."""
    named: list[Source | CrossingSpec | Overlay] = [criterion for mode in spec.modes for criterion in mode.criteria]
    named += [
        *(barrier for mode in spec.modes for barrier in mode.barriers),
        *spec.barriers,
        *spec.crossings,
        *query.impacts,
    ]
    alike: dict[object, list[Source | CrossingSpec | Overlay]] = {}
    for each in named:
        if each.vector:
            alike.setdefault((each.vector, each.layer, each.where), []).append(each)

    def read(source: Source | CrossingSpec | Overlay, attribute: str | None) -> Features:
        with collecting(apart=True, quietly=True):
            return features_on_grid(source, attribute, grid)

    for first, *others in alike.values():
        attribute = next(filter(None, (getattr(each, "attribute", None) for each in (first, *others))), None)
        title = (first.layer or stem_of(first.vector or "")).replace("_", " ")
        # A layer of impacts that cannot be read is refused with the first route, and does not stop the server.
        with suppress(InputError):
            shapes, values, _ = read(first, attribute)
            classes = _as_text(values if attribute else [""] * len(shapes))
            yield MapLayer(
                title + (f" ({first.where})" if first.where else ""),
                shapes,
                classes,
                cache(partial(read, first, EVERY)),
            )


def _stored(source: StudySource, ground: Ground) -> Iterator[MapLayer]:
    """A stored study has the shapes of its lines and its layers of impacts, and only the cells of its barriers."""
    grid, lines = ground.surface.grid, ground.surface.lines
    for impacts in source.impact_layers(RouteQuery()):
        classes = _as_text([impacts.name_of(value) for value, _ in impacts.shapes])
        yield MapLayer(impacts.label, np.array([shape for _, shape in impacts.shapes], object), classes)
    for barrier in ground.barrier_layers:
        if barrier.is_outlined:
            cells = barrier.cells(grid)
            shapes = [shapely.geometry.shape(outline) for outline, _ in features.shapes(cells.view(np.uint8), cells)]
            yield MapLayer(f"barrier: {barrier.name}", np.array(shapes, object), _as_text([""] * len(shapes)))
    for name, layer in {layer.name: layer for layer in (lines.layers if lines else ())}.items():
        yield MapLayer(name, layer.shapes, _as_text(layer.categories))


def _as_text(values: Sequence[Any] | NDArray[Any]) -> NDArray[np.object_]:
    return np.array(
        [f"{value:g}" if isinstance(value, float) else "" if value is None else str(value) for value in values], object
    )


def _suiting(name: str) -> str | None:
    # What a layer is filtered by says more than its file's name.
    for text in name.partition(" (")[::-2]:
        for pattern, colour in _SUITING.items():
            if re.search(pattern, text, re.IGNORECASE):
                return colour
    return None
