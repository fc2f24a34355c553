"""The options of one call on a study: checked, put in grid units, and written back as a study file."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pydantic import BaseModel

from corridor_db.errors import InputError
from corridor_db.methods.alternatives import Wanted
from corridor_db.methods.layout import Layout
from corridor_db.methods.problem import Request
from corridor_db.surfaces.build import Plan
from corridor_db.surfaces.grid import parse_crs
from corridor_db.surfaces.overlays import area_to_avoid
from corridor_db.surfaces.places import locate
from corridor_db.surfaces.spec import Avoid, Overlay, checked

MAX_VIA = 20
_TABLES = {
    "route": ("origin", "destination", "via", "crs", "start_heading", "end_heading"),
    "method": ("method", "wide_path", "composite_weights"),
    "alternatives": ("alternatives", "max_shared", "max_extra"),
}
_KEYS = {"origin": "from", "destination": "to", "method": "name", "alternatives": "count"}
_PATHS = ("raster", "slope", "vector", "file", "classes", "ranges", "from", "to", "via")
_VECTORS = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".kml", ".gml", ".gdb", ".zip")


def options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a method's arguments that make the question, if they are given."""
    names = [name for table in _TABLES.values() for name in table] + ["avoid", "impacts"]
    given = {name: arguments[name] for name in names if arguments.get(name) is not None}
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in given.items()}


@dataclass(frozen=True)
class Question:
    plan: Plan
    layout: Layout
    options: Mapping[str, Any]

    def request(self) -> Request:
        options, crs = self.options, parse_crs(self.options.get("crs"))
        if missing := [end for end in ("origin", "destination") if end not in options]:
            raise InputError(f"A route needs two ends, and the {missing[0]} is missing. Give --from and --to.")
        origin, destination = (locate(self.plan, options[end], crs, end)[0] for end in ("origin", "destination"))
        via = tuple(point for place in self._via() for point in locate(self.plan, place, crs, "via point"))
        if len(via) > MAX_VIA:
            raise InputError(f"There are {len(via)} via points, and the limit is {MAX_VIA}. Split the route.")
        areas = []
        for avoid in self._avoided():
            if unknown := set(avoid.modes or ()) - set(self.layout.names):
                raise InputError(
                    f"An area to avoid names the mode {unknown.pop()!r}. The modes are {list(self.layout.names)}."
                )
            shape = area_to_avoid(avoid, self.plan.grid, crs or self.plan.points_crs)
            areas += [] if shape.is_empty else [(shape, tuple(avoid.modes or self.layout.names))]
        return Request(origin, destination, options.get("start_heading"), options.get("end_heading"), via, tuple(areas))

    def wanted(self) -> Wanted:
        values = (
            self.options.get(name, default) for name, default in zip(_TABLES["alternatives"], Wanted(), strict=True)
        )
        return Wanted(*values).checked()

    def overlays(self) -> list[Overlay]:
        def described(item: Any) -> Any:
            is_file = isinstance(item, str | PathLike)
            return {"vector" if Path(item).suffix.lower() in _VECTORS else "raster": item} if is_file else item

        return [checked(Overlay, described(item), "An impact layer") for item in _listed(self.options.get("impacts"))]

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The content of a study file that asks the same."""
        layout, frame = self.layout, self.plan.frame
        shape = {
            name: getattr(layout, name) or None
            for name in ("geometry", "headings", "min_radius", "bend_cost", "cost_per_km")
        }
        options = dict(self.options) | {"via": self._via()}
        tables = {
            table: {_KEYS.get(name, name): options.get(name) for name in names} for table, names in _TABLES.items()
        }
        modes = [
            {"name": layer.name, "width": layer.width, "raster": None if layer.array is None else "(an array)"}
            | _plain(layer.costing)
            for layer in self.plan.layers
        ]
        clearances = [{"between": pair, "distance": distance} for pair, distance in layout.clearances.items()]
        lists = {
            "modes": modes,
            "clearances": clearances,
            "barriers": self.plan.barriers,
            "avoid": self._avoided(),
            "impacts": self.overlays(),
        }
        return dict(_plain(shape | tables | {"grid": vars(frame)} | lists))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        def paths(value: Any, key: str = "") -> list[str]:
            if isinstance(value, list):
                return [path for item in value for path in paths(item, key)]
            if isinstance(value, dict):
                return [path for name, item in value.items() for path in paths(item, name)]
            return [value] if key in _PATHS and isinstance(value, str) else []

        return tuple(dict.fromkeys(paths(self.settings)))

    def _via(self) -> list[Any]:
        via = _listed(self.options.get("via"))
        return [via] if via and isinstance(via[0], Real) else via

    def _avoided(self) -> list[Avoid]:
        def described(item: Any) -> Any:
            if isinstance(item, str | PathLike):
                return {"vector": item}
            item = {"geometry": item} if isinstance(item, shapely.Geometry) else item
            if isinstance(item, Mapping) and isinstance(item.get("geometry"), shapely.Geometry):
                return {key: value for key, value in item.items() if key != "geometry"} | {"wkt": item["geometry"].wkt}
            return item

        return [checked(Avoid, described(item), "An area to avoid") for item in _listed(self.options.get("avoid"))]


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _plain(value: Any, key: str = "") -> Any:
    """As TOML can hold it, with absolute paths and without empty settings."""
    if isinstance(value, BaseModel):
        value = {name: item for name, item in value if item != type(value).model_fields[name].default}
    if isinstance(value, Mapping):
        items = {str(name): _plain(item, name) for name, item in value.items()}
        return {name: item for name, item in items.items() if item is not None and item not in ([], {})}
    if isinstance(value, shapely.Point):
        return [value.x, value.y]
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, key) for item in value]
    if isinstance(value, str | PathLike) and key in _PATHS and Path(value).exists():
        return str(Path(value).resolve())
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | None) else str(value)
