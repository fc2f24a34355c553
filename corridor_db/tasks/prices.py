"""The prices and the weights that a scenario may change. A request names one by its key, and never names a file."""

import math
from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import count
from operator import getitem
from typing import Any, NamedTuple

from corridor_db.errors import InputError
from corridor_db.inputs.probe import listed_classes
from corridor_db.inputs.tables.cost_tables import key_of
from corridor_db.spec.base import Strict, checked, unknown_key
from corridor_db.spec.layout import Lane, Layout
from corridor_db.spec.sources import CrossingSpec, Tabled
from corridor_db.spec.study import ModeSpec, StudySpec
from corridor_db.spec.units import COST_UNIT_WORDS
from corridor_db.tasks.changes import Spec
from corridor_db.tasks.file_source import FileSource
from corridor_db.tasks.source import StudySource
from corridor_db.units import MILE, Units

_Path = tuple[str | int, ...]
# Each key of a profile, with its label, and the metric unit that it is the price of.
_OF_PROFILES = {
    "cut_per_m3": ("Cut", "m³"),
    "fill_per_m3": ("Fill", "m³"),
    "wall_per_m2": ("Wall", "m²"),
    "bridge_per_km": ("Bridge", "km"),
    "abutment_cost": ("Abutment", ""),
    "tunnel_per_km": ("Tunnel", "km"),
    "portal_cost": ("Portal", ""),
}
_OF_A_RASTER = "raster", "crs", "band", "where", "barrier"


class Price(NamedTuple):
    group: str
    label: str
    value: float
    """As the study file would have it."""
    path: _Path
    """To that value, in the study with its tables and weights written out."""
    per: str = ""
    """What people see it as the price of."""
    scale: float = 1.0
    """Turns the value into that price."""


class PriceList:
    """A stored study has only the prices of its layout, since its rasters and lines are priced already."""

    def __init__(self, source: StudySource, units: Units) -> None:
        self._units, self._files, spec = units, source if isinstance(source, FileSource) else None, source.spec
        self._tables: dict[_Path, dict[str, float]] = {}
        self.prices, self.weights = _by_key(self._prices_in(spec)), _by_key(self._weights_in(spec))

    def applied(self, spec: Spec, prices: Mapping[str, float], weights: Mapping[str, float]) -> Spec:
        """If nothing differs from the study's own, it is the same object."""
        changes = []
        for name, known, given in ("prices", self.prices, prices), ("weights", self.weights, weights):
            if given and not known:
                raise InputError(
                    f"This study has no {name} to change. A stored one is weighted already: serve its file."
                )
            if problem := unknown_key(given, known):
                raise InputError(f"The request: {name} {problem}")
            changes += [(known[key].path, value) for key, value in given.items() if value != known[key].value]
        if not changes:
            return spec
        content = plain_values(spec)
        if spec.may_part:
            content["sharing"] = content.get("sharing") or {}
        for path, value in changes:
            self._write_out(content, path)
            _at(content, path[:-1])[path[-1]] = value
        return checked(type(spec), content, "The study")

    def _write_out(self, content: dict[str, Any], path: _Path) -> None:
        """Put what a file or a matrix gave into the study itself, so that one number of it can be changed."""
        if path[-1] == "weight" and len(path) == 5:
            mode = content["modes"][path[1]]
            if "raster" in mode:
                mode["criteria"] = [{key: mode.pop(key) for key in _OF_A_RASTER if key in mode}]
            if [mode.pop(key) for key in ("weights", "ahp") if key in mode]:
                for weight in self.weights.values():
                    if weight.path[:2] == path[:2]:
                        mode["criteria"][weight.path[3]]["weight"] = weight.value
        elif (classes := self._tables.get(path[:4])) and path[4] == "classes":
            criterion = _at(content, path[:4])
            if not isinstance(criterion["classes"], dict):
                criterion["classes"] = dict(classes)
                for key in Tabled.model_fields:
                    criterion.pop(key, None)

    def _prices_in(self, spec: Layout) -> Iterator[tuple[str, Price]]:
        is_by_mile = bool(getattr(spec, "cost_per_mile", 0))
        key, length = "cost_per_mile" if is_by_mile else "cost_per_km", self._units.length
        scale = length.size / (MILE if is_by_mile else 1000)
        yield key, Price("Corridor", "Length", getattr(spec, key), (key,), length.symbol, scale)
        yield "bend_cost", Price("Corridor", "Bend", spec.bend_cost, ("bend_cost",))
        for name, label in (
            {"junction_cost": "Junction", "crossing_cost": "Modes crossing"}.items() if spec.may_part else ()
        ):
            value = getattr(spec.sharing, name, 0) or 0.0
            yield f"sharing.{name}", Price("Corridor", label, value, ("sharing", name))
        for number, mode in enumerate(spec.modes):
            yield from ((f"{mode.name}.{key}", price) for key, price in self._of_mode(mode, ("modes", number)))
        for number, crossing in enumerate(spec.crossings if isinstance(spec, StudySpec) else ()):
            yield from _of_crossing(crossing, ("crossings", number))

    def _of_mode(self, mode: Lane, path: _Path) -> Iterator[tuple[str, Price]]:
        def rate(label: str, value: float, metric: str, *keys: str | int) -> Price:
            unit = self._units.in_place_of(metric)
            scale = unit.size / (1000 if metric == "km" else 1) if unit else 1
            return Price(mode.name, label, value, (*path, *keys), unit.symbol if unit else "", scale)

        if mode.cost_per_km:
            yield "cost_per_km", rate("Length", mode.cost_per_km, "km", "cost_per_km")
        for key, (label, metric) in _OF_PROFILES.items() if mode.profile else ():
            if (value := getattr(mode.profile, key)) or (metric and value is not None):
                yield key, rate(label, value, metric, "profile", key)
        for number, kind in enumerate(mode.towers.kinds if mode.towers else ()):
            yield f"towers.{kind.name}", rate(f"Tower: {kind.name}", kind.cost, "", "towers", "kinds", number, "cost")
        if not isinstance(mode, ModeSpec):
            return
        per = COST_UNIT_WORDS.get(mode.unit, "a cell").partition(" ")[2]
        if mode.cost is not None:
            yield "cost", Price(mode.name, "Land", mode.cost, (*path, "cost"), per)
        for number, criterion in enumerate(mode.criteria):
            group, own = f"{mode.name}: {criterion.label}", (*path, "criteria", number)
            for key, label, value, keys in self._of_criterion(mode, number, own):
                price = Price(group, label, value, (*own, *keys), "" if criterion.multiply else per)
                if math.isfinite(value):
                    yield (
                        f"{criterion.label}.{key}",
                        price._replace(label=f"{label} (×)") if criterion.multiply else price,
                    )

    def _of_criterion(self, mode: ModeSpec, number: int, path: _Path) -> Iterator[tuple[str, str, float, _Path]]:
        criterion = mode.criteria[number]
        if self._files and (classes := listed_classes(self._files.inputs, mode, number)):
            self._tables[path] = classes
            names = self._files.class_names(criterion)
            for key, cost in classes.items():
                yield key, f"{names[key_of(key)]} ({key})" if key_of(key) in names else key, cost, ("classes", key)
        for place, (low, high, cost) in enumerate(criterion.ranges if isinstance(criterion.ranges, list) else ()):
            yield (
                f"{low:g} to {high:g}",
                f"Over {low:g}" if high == math.inf else f"{low:g} to {high:g}",
                cost,
                ("ranges", place, 2),
            )
        for place, (reach, cost) in enumerate(criterion.rings or ()):
            yield (
                f"ring {place + 1}",
                f"Within {self._units.width.with_symbol(reach, ',.6g')}",
                cost,
                ("rings", place, 1),
            )
        if criterion.vector and not (criterion.attribute or criterion.rings):
            yield "value", "On it", criterion.value, ("value",)
        for key, label in ("default", "Any other class"), ("outside", "Elsewhere"):
            if (value := getattr(criterion, key)) is not None:
                yield key, label, value, (key,)

    def _weights_in(self, spec: Layout) -> Iterator[tuple[str, Price]]:
        for number, mode in enumerate(spec.modes):
            if self._files and isinstance(mode, ModeSpec):
                added = [(place, each) for place, each in enumerate(mode.sources) if not each.multiply]
                for (place, criterion), weight in zip(added, self._files.weights[mode.name].values, strict=True):
                    path = "modes", number, "criteria", place, "weight"
                    yield f"{mode.name}.{criterion.label}", Price(mode.name, criterion.label, weight, path)


def _at(content: Any, path: _Path) -> Any:
    return reduce(getitem, path, content)


def plain_values(value: Any) -> Any:
    """Give the options that were set on a model as dictionaries and lists, to change and to check again."""
    if isinstance(value, Strict):
        fields = type(value).model_fields
        return {
            fields[name].alias or name: plain_values(getattr(value, name))
            for name in fields
            if name in value.model_fields_set
        }
    if isinstance(value, list | tuple):
        return list(map(plain_values, value))
    return dict(value) if isinstance(value, dict) else value


def _of_crossing(crossing: CrossingSpec, path: _Path) -> Iterator[tuple[str, Price]]:
    key, costs = f"crossings.{crossing.label}", crossing.classes if isinstance(crossing.classes, dict) else {}
    prices: dict[str, tuple[str, float, _Path]]
    prices = {f"{key}.{name}": (f"{crossing.label}: {name}", cost, ("classes", name)) for name, cost in costs.items()}
    if crossing.attribute is None:
        prices[key] = crossing.label, crossing.cost, ("cost",)
    for name, (label, cost, keys) in prices.items():
        if math.isfinite(cost):
            yield name, Price("Crossings", label, cost, (*path, *keys))


def _by_key(prices: Iterator[tuple[str, Price]]) -> dict[str, Price]:
    """A key that is taken gets a number."""
    keyed: dict[str, Price] = {}
    for key, price in prices:
        keyed[
            next(each for number in count(1) if (each := key if number == 1 else f"{key} #{number}") not in keyed)
        ] = price
    return keyed
