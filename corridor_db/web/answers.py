"""A corridor, a zone and the lack of a route as JSON. `schemas.py` describes each."""

import math
from typing import Any

import numpy as np
import pyproj
import shapely
from affine import Affine
from rasterio import features

from corridor_db.output import cell_maps, files, sections, tables
from corridor_db.output.base_map import greatest_in_blocks
from corridor_db.routing.no_route.explain import ClosedWayError
from corridor_db.routing.result import CellValues, Result
from corridor_db.web.geojson import collection, feature

_SECTION_POINTS = 2000
# The ground on each side of a closed way is outlined on this many blocks a side, at most.
_SIDE_BLOCKS = 500


def corridor(result: Result, crs: pyproj.CRS | None) -> dict[str, Any]:
    """What `--json` prints, and more. `crs` is as for `collection`."""
    found = files.figures(result)
    for figures, each in zip((found, *found.get("alternatives", ())), (result, *result.alternatives), strict=True):
        shapes = [
            # A crossing has a field of that name too.
            feature(shape, row | ({"crossed_layer": row["layer"]} if "layer" in row else {}) | {"layer": name})
            for name, layer in files.layers_of(each).items()
            if name != "profiles"
            for shape, row in zip(layer.shapes, layer.rows, strict=True)
        ]
        proof = "Proven optimal" if each.proven_optimal else "Not proven optimal"
        summary = [
            f"{proof}. {tables.shape_of(each)}.",
            *tables.chosen_ends(each),
            *tables.against_grid(each),
            *tables.stations(each),
        ]
        figures |= {"geojson": collection(shapes, crs), "sections": _sections(each)}
        figures |= {"summary": " ".join(summary), "tables": _tables(each)}
    return found


def _sections(result: Result) -> list[dict[str, Any]]:
    found = []
    for strip in sections.charted(result):
        section = result.sections[strip.name]
        kept = np.unique(np.linspace(0, len(section.stations) - 1, _SECTION_POINTS).round().astype(int))
        lines = {
            "stations": section.stations + result.stationing.start,
            "ground": section.ground,
            "formation": section.formation,
        }
        found.append(
            {"mode": strip.name}
            | {name: None if line is None else line[kept].round(2).tolist() for name, line in lines.items()}
        )
    return found


def _tables(result: Result) -> list[dict[str, Any]]:
    named = [("Costs by mode and term", tables.modes(result))]
    if result.sections:
        # A panel is narrow, and there are fewer modes than figures.
        by_figure = [list(column) for column in zip(*tables.terrain(result), strict=True)]
        named += [("Grades and earthworks", by_figure), ("Bridges and tunnels", tables.structures(result))]
    named += [("Crossings", tables.crossing_totals(result)), ("Curves", tables.curves(result))]
    named += [(f"Impacts: {layer}", rows) for layer, rows in tables.impacts(result).items()]
    return [{"title": title, "rows": rows} for title, rows in named if len(rows) > 1]


def zone(found: CellValues, crs: pyproj.CRS | None) -> dict[str, Any]:
    grid, outlines = found.best.grid, cell_maps.outlines(found)
    shapes = [
        feature(shape, {"layer": "zone", "percent": level, "colour": colour, "area": grid.area_of(shape)})
        for (level, shape), colour in zip(outlines.items(), cell_maps.COLOURS, strict=True)
    ]
    # The widest goes first, so that it is drawn underneath.
    return {"cost": found.best.cost, "notes": found.best.notes, "geojson": collection(shapes[::-1], crs)}


def no_route(error: ClosedWayError, crs: pyproj.CRS | None) -> dict[str, Any]:
    """The ground that a corridor can reach from each end, and the gap where the two come closest."""
    grid, sides = error.ground.surface.grid, error.sides
    step, shapes = math.ceil(max(grid.rows, grid.columns) / _SIDE_BLOCKS), []
    for layer, cells in ("from_start", sides.first), ("to_end", sides.second):
        blocks = greatest_in_blocks(cells, step)
        parts = features.shapes(blocks.view(np.uint8), blocks, transform=grid.transform @ Affine.scale(step))
        shapes.append(
            feature(shapely.MultiPolygon([shapely.geometry.shape(part) for part, _ in parts]), {"layer": layer})
        )
    shapes.append(feature(grid.to_map(shapely.Point(sides.place)), {"layer": "gap"}))
    return collection(shapes, crs)
