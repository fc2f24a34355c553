"""What a study asks by itself. A question holds only what differs from that, so a scenario has to keep both."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from corridor_db.arrays import Point
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.sites import Site
from corridor_db.inputs.places.locator import Locator
from corridor_db.inputs.places.sites import site_at
from corridor_db.inputs.places.target_costs import attributes_with_costs
from corridor_db.notes import collecting
from corridor_db.problem.grid_query import end_on, own_end_on
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.sharing import END_KEYS
from corridor_db.spec.sources import Place
from corridor_db.tasks.prices import PriceList
from corridor_db.units import MILE
from corridor_db.web.question import AT_THE_ENDS, MAX_BYTES, MAX_SITES

_OPTIONS = "alternatives", "max_shared", "max_extra", "min_separation", "quick", *AT_THE_ENDS
_TABLES = "widths", "max_grades", "prices", "weights"
_NO_COSTS = {"x", "y", "lat", "lon", "latitude", "longitude", "easting", "northing", "id", "fid"}


class OwnQuestion:
    """All its coordinates are in the grid's CRS."""

    def __init__(self, query: RouteQuery, layout: Layout, locator: Locator, price_list: PriceList) -> None:
        grid = locator.grid
        self.options: dict[str, Any] = {name: getattr(query, name) for name in _OPTIONS}
        self.options |= {"align": query.is_aligned, "min_radius": layout.min_radius}
        self.sites: dict[str, tuple[Site, ...]] = {}
        """Of each end that is no single point."""
        with collecting(quietly=True):
            self.options["via"] = [
                on_map(grid, point) for place in query.via for point in locator.points(place, "via point")
            ]
            for key, label, end, layer in (
                ("from", "origin", query.origin, query.from_any),
                ("to", "destination", query.destination, query.to_any),
            ):
                point, self.sites[key] = (
                    (None, ()) if end is None and layer is None else end_on(locator, end, layer, label)
                )
                self.options |= {key: on_map(grid, point)} if point and not self.sites[key] else {}
            self.mode_ends = {
                (mode.name, key): own_end_on(locator, mode, key)
                for mode in layout.modes
                for key in END_KEYS
                if mode.has_own(key)
            }
            targets = self.sites["to"]
            if not targets and isinstance(query.destination, Place):
                targets = (site_at(locator, query.destination, "destination"),)
        self.target_costs = [key for key in attributes_with_costs(targets) if key.casefold() not in _NO_COSTS]
        self.whole: dict[str, Any] = self.options | {
            "widths": dict(zip(layout.names, layout.widths, strict=True)),
            "max_grades": {mode.name: mode.profile.max_grade for mode in layout.modes if mode.profile},
            "prices": {key: price.value for key, price in price_list.prices.items()},
            "weights": {key: weight.value for key, weight in price_list.weights.items()},
        }
        """As a request that leaves nothing to the study. Only ends too large for a request are left out."""
        for (name, key), own in self.mode_ends.items():
            if not own.sites:
                self.whole.setdefault("ends", {}).setdefault(name, {})[key] = on_map(grid, own.point)
        for key, sites in self.sites.items():
            shapes = [{"wkt": site.shape.wkt} for site in sites if not site.shape.is_empty]
            if 0 < len(shapes) <= MAX_SITES and len(json.dumps(shapes)) < MAX_BYTES / 4:
                self.whole[f"{key}_any"] = shapes

    def restore(self, asked: Mapping[str, Any], then: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """Turn what was `asked` of a study whose own question was `then` into the same question of this one.

        It also lists what was asked and has no meaning here, such as a criterion's weight in a stored study.
        """
        now, lost = self.whole, list[str]()
        question = {key: value for key, value in asked.items() if value is not None or key in AT_THE_ENDS}
        for key in (*_OPTIONS, "align", "min_radius", "via") if then else ():
            if then.get(key) != now[key]:
                question.setdefault(key, then.get(key))
        for ends in {"from", "from_any"}, {"to", "to_any"}:
            if not ends & question.keys():
                question |= {key: then[key] for key in ends & then.keys() if then[key] != now.get(key)}
        for name, ends in then.get("ends", {}).items():
            if name in now["widths"] and ends != now.get("ends", {}).get(name):
                asked_ends = question.get("ends", {})
                question["ends"] = asked_ends | {name: ends | asked_ends.get(name, {})}
        for name in _TABLES:
            changed, earlier = (self._with_own_price_of_length(each.get(name, {})) for each in (question, then))
            lost += [key for key in changed if key not in now[name]]
            table = {
                key: old for key, old in earlier.items() if not math.isclose(old, now[name].get(key, old))
            } | changed
            if table or name in question:
                question[name] = {key: value for key, value in table.items() if key in now[name]}
        if question.get("target_cost") and question["target_cost"] not in (*self.target_costs, now["target_cost"]):
            lost.append(f"the targets' own costs in {question.pop('target_cost')}")
        return question, lost

    def _with_own_price_of_length(self, prices: Mapping[str, Any]) -> dict[str, Any]:
        """A file may give it by the mile, and the same study has it by the kilometre once it is stored."""
        converted = dict(prices)
        for other, own, scale in (
            ("cost_per_mile", "cost_per_km", 1000 / MILE),
            ("cost_per_km", "cost_per_mile", MILE / 1000),
        ):
            if other in prices and own in self.whole["prices"]:
                converted[own] = converted.pop(other) * scale
        return converted


def on_map(grid: Grid, point: Point) -> list[float]:
    """From grid units. It has two decimals, unless that would move it into another cell."""
    exact = shapely.get_coordinates(grid.to_map(shapely.Point(point)))[0]
    is_same = (np.floor(grid.to_grid(shapely.Point(exact.round(2))).coords[0]) == np.floor(point)).all()
    return list((exact.round(2) if is_same else exact).tolist())
