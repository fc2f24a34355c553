"""A corridor, its cross-sections, a zone, scenarios and the lack of a route as JSON. `schemas.py` describes each."""

import math
from collections.abc import Sequence

import numpy as np
import pyproj
import shapely
from affine import Affine
from rasterio import features

from corridor_db import styles
from corridor_db.design.profiles.typical import cut_section
from corridor_db.errors import InputError
from corridor_db.output import sections, tables
from corridor_db.output.base_map import greatest_in_blocks
from corridor_db.output.comparison import Contender, compare_assumptions, compare_figures, explain_lengths
from corridor_db.output.figures import figures_of
from corridor_db.output.layers import layers_of
from corridor_db.palette import colour_of_rank, colour_of_scenario
from corridor_db.results.records import TABLES, Json
from corridor_db.results.result import CellValues, Result
from corridor_db.results.towers import Tower
from corridor_db.routing.no_route.explain import ClosedWayError
from corridor_db.store.scenarios import Scenario
from corridor_db.web.geojson import collection, feature

_SECTION_POINTS = 2000
# The ground on each side of a closed way is outlined on this many blocks a side, at most.
_SIDE_BLOCKS = 500


def corridor(result: Result, crs: pyproj.CRS | None) -> dict[str, Json]:
    """Give what `--json` prints, and more. `crs` is as for `collection`."""
    shapes = [
        # A crossing has a field of that name too.
        feature(shape, {**row, **({"crossed_layer": row["layer"]} if "layer" in row else {}), "layer": name})
        for name, layer in layers_of(result).items()
        if name != "profiles"
        for shape, row in zip(layer.shapes, layer.rows, strict=True)
    ]
    proof = result.proof.capitalize()
    answer = figures_of(result)
    answer |= {"geojson": collection(shapes, crs), "sections": _sections(result), "tables": _tables(result)}
    answer["summary"] = " ".join([f"{proof}. {tables.shape_of(result)}.", *tables.sentences(result)])
    answer |= {"colour": colour_of_rank(result.rank), "note_groups": result.notes_by_importance}
    if result.alternatives:
        answer["alternatives"] = [corridor(other, crs) for other in result.alternatives]
    return answer


def _sections(result: Result) -> list[Json]:
    charts: list[Json] = []
    for strip in sections.charted(result):
        section = sections.section_of(result, strip)
        kept = np.unique(np.linspace(0, len(section.stations) - 1, _SECTION_POINTS).round().astype(int))
        lines = {
            "stations": section.stations + result.stationing.start,
            "ground": section.ground,
            "formation": section.formation,
        }
        charts.append(
            {"mode": strip.name}
            | {name: None if line is None else line[kept].round(2).tolist() for name, line in lines.items()}
        )
    return charts


def _tables(result: Result) -> list[dict[str, Json]]:
    named = {"Costs by mode and term": tables.modes(result)} | tables.details(result)
    # A panel is narrow. So it has the totals of the crossings, a column for each mode's profile, and no long lists.
    if (title := TABLES["crossings"].title) in named:
        named[title] = tables.crossing_totals(result)
    if (title := TABLES["profiles"].title) in named:
        named[title] = [list(column) for column in zip(*named[title], strict=True)]
    if result.rows(Tower):
        named["Towers"] = tables.tower_totals(result)
    for name in "walls", "mode_curves", "towers", "spans":
        named.pop(TABLES[name].title, None)
    named |= {f"Impacts: {layer}": rows for layer, rows in tables.impacts(result.of_rank(1)).items()}
    return [{"title": title, "rows": rows} for title, rows in named.items()]


def cross_section(result: Result, mode: str, distance: float) -> dict[str, Json]:
    if mode not in result.modes:
        raise InputError(f"The study has no mode named {mode!r}. Its modes are {list(result.modes)}.")
    if result.ground.surface.terrain is None:
        raise InputError(
            "There is no ground to cut: the study has no terrain, or another grid than when this was saved."
        )
    section = cut_section(result, mode, min(distance, result.modes[mode].length))
    return {
        "offsets": section.offsets.round(2).tolist(),
        "ground": section.ground.round(2).tolist(),
        "formations": [each._asdict() | {"outline": each.outline.round(2).tolist()} for each in section.formations],
        "strips": [
            {"mode": name, "offset": offset, "width": result.modes[name].width}
            for name, offset in result.stretch_at(mode, distance).offsets.items()
        ],
    }


def scenario(saved: Scenario) -> dict[str, Json]:
    figures = {name: getattr(saved, name) for name in ("id", "name", "rank", "cost", "length")}
    line = collection([feature(saved.centerline, {"layer": "centerline"})], None)
    return figures | {"saved_at": saved.saved_at.isoformat(), "colour": colour_of_scenario(saved.id), "geojson": line}


def comparison(contenders: Sequence[Contender]) -> dict[str, Json]:
    return {
        "colours": [each.colour for each in contenders],
        "figures": compare_figures(contenders),
        "changes": compare_assumptions(contenders),
        "note": explain_lengths(contenders[0].result.units),
    }


def zone(cells: CellValues, crs: pyproj.CRS | None) -> dict[str, Json]:
    grid, outlines = cells.best.grid, cells.outlines()
    shapes = [
        feature(shape, {"layer": "zone", "percent": level, "colour": colour, "area": grid.area_of(shape)})
        for (level, shape), colour in zip(outlines.items(), styles.LEVEL_COLOURS, strict=True)
    ]
    # The widest goes first, so that it is drawn underneath.
    return {"cost": cells.best.cost, "notes": cells.best.notes, "geojson": collection(shapes[::-1], crs)}


def no_route(error: ClosedWayError, crs: pyproj.CRS | None) -> dict[str, Json]:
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
