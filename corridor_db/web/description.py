"""What the page is told of a study before it asks anything. `schemas.Study` describes each part."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import describe, name_of
from corridor_db.inputs.crs.conversion import WGS84
from corridor_db.notes import collecting
from corridor_db.palette import SLOPE_COLOUR, STRUCTURE_COLOURS, TOWER_COLOURS, WALL_COLOUR, colour_of
from corridor_db.problem.grid_query import avoided_on
from corridor_db.results.records import Json
from corridor_db.spec.capabilities import REFUSALS
from corridor_db.tasks.prices import Price
from corridor_db.web.geojson import collection, feature
from corridor_db.web.own_question import on_map
from corridor_db.web.study import WebStudy

_CHOSEN = {"via", "avoid", "alternatives", "align", "zone", "radius"}
"""The features of `spec/capabilities.py` that the page switches on and off."""


def describe_study(study: WebStudy) -> dict[str, Json]:
    grid, units, layout = study.locator.grid, study.ground.units, study.layout
    with collecting(quietly=True):
        areas = *study.source.areas, *avoided_on(study.locator, study.query, layout)
    shapes = [feature(grid.to_map(area.shape), {"layer": "avoid", "name": area.name}) for area in areas]
    shapes += [
        feature(site.shape, {"layer": end, "name": site.name})
        for end, sites in study.own.sites.items()
        for site in sites
    ]
    own_ends = study.own.mode_ends
    shapes += [
        feature(site.shape, {"layer": "mode_end", "name": site.name}) for end in own_ends.values() for site in end.sites
    ]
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
                "ends": {key: on_map(grid, end.point) for (name, key), end in own_ends.items() if name == mode.name},
            }
            for number, mode in enumerate(layout.modes)
        ],
        "may_part": layout.may_part,
        "has_towers": bool(layout.overhead),
        "geometry": layout.geometry,
        "method": study.query.method,
        "refusals": list(_refusals(study)),
        "question": study.own.options,
        "geojson": collection(shapes, None),
        "layers": study.tiles.layers(),
        "vector_layers": [
            {"id": name, "title": layer.title, "dimension": layer.dimension, "colours": layer.colours}
            for name, layer in study.vector_layers.items()
        ],
        "prices": _listed(study.price_list.prices),
        "weights": _listed(study.price_list.weights),
        "target_costs": study.own.target_costs,
        "colours": STRUCTURE_COLOURS | TOWER_COLOURS | {"wall": WALL_COLOUR, "footprint": SLOPE_COLOUR},
        "units": {kind: {"symbol": unit.symbol, "size": unit.size} for kind, unit in units._asdict().items()},
        "currency": study.source.currency,
        "credits": list(study.source.display().credits),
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


def locate(study: WebStudy, typed: Point) -> list[float]:
    """Give in the grid's CRS a point that is in that, in the CRS of the study's points, or in degrees."""
    locator, grid = study.locator, study.locator.grid
    for crs in grid.crs, locator.named_crs, locator.default_crs, WGS84:
        with suppress(InputError):
            return on_map(grid, locator.point_on_grid(typed, crs, "point"))
    corners = describe(grid.bounds[:2]), describe(grid.bounds[2:])
    degrees = ", or its longitude and then its latitude" if grid.crs is not None else ""
    raise InputError(f"That is off the grid, which runs from {' to '.join(corners)}. Give a point on it{degrees}.")
