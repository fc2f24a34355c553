"""What the page is told of a study before it asks anything. `schemas.Study` describes each part."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, describe, name_of
from corridor_db.inputs.crs.conversion import WGS84
from corridor_db.inputs.places.sites import site_at
from corridor_db.inputs.places.target_costs import attributes_with_costs
from corridor_db.notes import collecting
from corridor_db.palette import SLOPE_COLOUR, STRUCTURE_COLOURS, WALL_COLOUR, colour_of
from corridor_db.problem.grid_query import avoided_on, end_on
from corridor_db.results.records import Json
from corridor_db.spec.capabilities import REFUSALS
from corridor_db.spec.sources import Place
from corridor_db.web.geojson import Feature, collection, feature
from corridor_db.web.prices import Price
from corridor_db.web.question import AT_THE_ENDS
from corridor_db.web.study import WebStudy

_CHOSEN = {"via", "avoid", "alternatives", "align", "zone", "radius"}
"""The features of `spec/capabilities.py` that the page switches on and off."""
_NO_COSTS = {"x", "y", "lat", "lon", "latitude", "longitude", "easting", "northing", "id", "fid"}


def describe_study(study: WebStudy) -> dict[str, Json]:
    grid, units, layout = study.locator.grid, study.ground.units, study.layout
    with collecting(quietly=True):
        question, shapes, target_costs = _own_question(study)
    return {
        "name": study.name,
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
            for number, mode in enumerate(layout.modes)
        ],
        "geometry": layout.geometry,
        "method": study.query.method,
        "refusals": list(_refusals(study)),
        "question": question,
        "geojson": collection(shapes, None),
        "layers": study.tiles.layers(),
        "vector_layers": [
            {"id": name, "title": layer.title, "dimension": layer.dimension, "colours": layer.colours}
            for name, layer in study.vector_layers.items()
        ],
        "prices": _listed(study.price_list.prices),
        "weights": _listed(study.price_list.weights),
        "target_costs": target_costs,
        "colours": STRUCTURE_COLOURS | {"wall": WALL_COLOUR, "footprint": SLOPE_COLOUR},
        "units": {kind: {"symbol": unit.symbol, "size": unit.size} for kind, unit in units._asdict().items()},
        "currency": study.source.currency,
        "is_stored": study.is_stored,
        "can_save": study.has_database,
        "scenarios_in": study.scenarios.place,
    }


def _listed(prices: Mapping[str, Price]) -> list[Json]:
    return [
        {"key": key} | {name: value for name, value in price._asdict().items() if name != "path"}
        for key, price in prices.items()
    ]


def _refusals(study: WebStudy) -> Iterator[Json]:
    """Yield the rules that a question could break on this study."""
    fixed = {
        name: detail for name, detail in (study.layout.features | study.query.features).items() if name not in _CHOSEN
    }
    for rule in REFUSALS:
        if (chosen := [name for name in rule[:2] if name not in fixed]) and set(chosen) <= _CHOSEN:
            yield {"features": chosen, "message": f"{rule.message.format_map(fixed)}."}


def _own_question(study: WebStudy) -> tuple[dict[str, Json], list[Feature], list[str]]:
    """Give it in the grid's CRS, with its shapes that are no single points, and what could price its targets."""
    query, locator, grid = study.query, study.locator, study.locator.grid
    via = [on_map(grid, point) for place in query.via for point in locator.points(place, "via point")]
    question: dict[str, Json] = {"via": via, "align": query.is_aligned, "min_radius": study.layout.min_radius}
    question |= {
        name: getattr(query, name)
        for name in ("alternatives", "max_shared", "max_extra", "min_separation", "quick", *AT_THE_ENDS)
    }
    areas = *study.source.areas, *avoided_on(locator, query, study.layout)
    shapes = [feature(grid.to_map(area.shape), {"layer": "avoid", "name": area.name}) for area in areas]
    for key, label, end, layer in (
        ("from", "origin", query.origin, query.from_any),
        ("to", "destination", query.destination, query.to_any),
    ):
        point, sites = end_on(locator, end, layer, label) if end is not None or layer is not None else (None, ())
        question |= {key: on_map(grid, point)} if point and not sites else {}
        shapes += [feature(site.shape, {"layer": key, "name": site.name}) for site in sites]
    if not sites and isinstance(query.destination, Place):
        sites = (site_at(locator, query.destination, "destination"),)
    return question, shapes, [key for key in attributes_with_costs(sites) if key.casefold() not in _NO_COSTS]


def on_map(grid: Grid, point: Point) -> list[float]:
    """From grid units. It has two decimals, unless that would move it into another cell."""
    exact = shapely.get_coordinates(grid.to_map(shapely.Point(point)))[0]
    is_same = (np.floor(grid.to_grid(shapely.Point(exact.round(2))).coords[0]) == np.floor(point)).all()
    return list((exact.round(2) if is_same else exact).tolist())


def locate(study: WebStudy, typed: Point) -> list[float]:
    """Give in the grid's CRS a point that is in that, in the CRS of the study's points, or in degrees."""
    locator, grid = study.locator, study.locator.grid
    for crs in grid.crs, locator.named_crs, locator.default_crs, WGS84:
        with suppress(InputError):
            return on_map(grid, locator.point_on_grid(typed, crs, "point"))
    corners = describe(grid.bounds[:2]), describe(grid.bounds[2:])
    degrees = ", or its longitude and then its latitude" if grid.crs is not None else ""
    raise InputError(f"That is off the grid, which runs from {' to '.join(corners)}. Give a point on it{degrees}.")
