"""A corridor as files, and as plain figures."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from corridor_db import styles
from corridor_db.costs import BASIC_TERMS
from corridor_db.geometry.sites import Site
from corridor_db.output import csv_files, saving, target
from corridor_db.output.vectors import Layer, require_crs, write_layers
from corridor_db.palette import colour_of
from corridor_db.routing.result import Result, Strip
from corridor_db.routing.terrain.records import profile_records, structure_records

_WHOLE = (
    "cost",
    "land_cost",
    "bend_cost",
    "length_cost",
    "length",
    "area",
    "barrier_area",
    "bends",
    "proven_optimal",
    "overlap_area",
)
_WRITERS = {".xml": "cad.landxml", ".dxf": "cad.dxf", ".ifc": "cad.ifc", ".kmz": "kmz"}
"""Modules that are imported only when they are needed, since their libraries are slow to load or may be missing."""
_TERMS_WITH_FIELDS = [term.name for term in BASIC_TERMS]
_EACH = ("width", "cost", "area", "length", "barrier_area")
_NO_STRUCTURE = {"mode_no": 0, "mode": "", "kind": ""} | dict.fromkeys(
    ("start_station", "end_station", "length", "height", "cost"), 0.0
)


def figures(result: Result) -> dict[str, Any]:
    found = _fields(result, (*_WHOLE, "solver", "edges", "origin_moved", "destination_moved"))
    found |= {
        name: value for name, value in _fields(result, ("study", "objective", "shared")).items() if value is not None
    }
    found |= {"costs": dict(result.costs), "notes": list(result.notes), "lower_bound": result.lower_bound}
    found["modes"] = [
        _fields(strip, ("name", *_EACH)) | {"built_widths": list(strip.built_widths)} | _on_terrain(result, strip)
        for strip in result.modes.values()
    ]
    for row, _ in profile_records(result):
        found["modes"][row["mode_no"] - 1] |= {
            key: value for key, value in row.items() if key not in ("mode_no", "mode")
        }
    if any(strip.profile for strip in result.modes.values()):
        found["structures"] = [row for row, _ in structure_records(result)]
    if result.alternatives or result.alternatives_note:
        found |= {
            "alternatives": list(map(figures, result.alternatives)),
            "alternatives_note": result.alternatives_note,
        }
    if result.ground.surface.lines:
        found["crossings"] = list(map(csv_files.row_of, result.crossings))
    if stationing := result.stationing:
        found |= _end_stations(result)
        found["station_equations"] = [
            {
                "distance": each.distance,
                "back": stationing.at(each.distance, back=True),
                "ahead": each.ahead,
                "increasing": each.sense > 0,
            }
            for each in stationing.equations
        ]
    if result.plan:
        found |= {"grid_cost": result.grid_cost, "curves": csv_files.curve_rows(result)}
    if result.impacts:
        found["impacts"] = [impact._asdict() for impact in result.impacts]
    ends = _fields(result, ("origin_feature", "destination_feature"))
    return found | {name: site_figures(site) for name, site in ends.items() if site}


def site_figures(site: Site) -> dict[str, Any]:
    return _fields(site, ("number", "name", "attributes"))


def write(result: Result, path: Path) -> None:
    target.check(path, target.CORRIDORS, result.inputs)
    kind = path.suffix.lower()
    if kind == ".html":
        from corridor_db.output import report

        report.write(result, path)
    elif kind == ".csv":
        csv_files.write(result, path)
    elif kind in _WRITERS:
        labelled = {f"alternative {rank}": other for rank, other in enumerate(result.alternatives, 2)}
        write_drawing({"": result} | labelled, path)
    elif kind != ".gpkg" and result.alternatives:
        write_all(dict(enumerate([result, *result.alternatives], 1)), "rank", path)
    else:
        named = layers_of(result)
        if result.alternatives:
            others = dict(enumerate(result.alternatives, 2))
            style = styles.categories("rank", {n: (f"Alternative {n}", colour_of(n + 1)) for n in others}, opacity=0.6)
            ranked = merged(others, "rank")
            named["alternatives"] = ranked["modes"]._replace(style=style)
            named |= {
                f"alternative_{name}": layer for name, layer in ranked.items() if name not in ("modes", "centerline")
            }
        write_layers(named, result.crs, path)


def write_drawing(labelled: Mapping[str, Result], path: Path) -> None:
    """For CAD or Google Earth. Each corridor's label, unless it is empty, goes into the names of its parts."""
    kind = path.suffix.lower()
    if kind == ".kmz":
        require_crs(next(iter(labelled.values())).crs, path)
    with saving.replacing(path) as scratch:
        import_module(f"corridor_db.output.{_WRITERS[kind]}").write(labelled, scratch)


def no_layers() -> dict[str, Layer]:
    """In place of those of corridors, so that none of an earlier run stays in a GeoPackage."""
    return {
        "modes": Layer([], [], "", {"mode_no": 0, "mode": "", "proven_optimal": True}, "Polygon"),
        "centerline": Layer([], [], "", {"land_cost": 0.0, "bends": 0, "proven_optimal": True}, "LineString"),
    }


def write_all(results: Mapping[Any, Result], kind: str, path: Path) -> None:
    """Several corridors in the same layers, told apart by a field named `kind`."""
    write_layers(merged(results, kind), next(iter(results.values())).crs, path)


def layers_of(result: Result) -> dict[str, Layer]:
    strips = list(result.modes.values())
    rows = [
        {"mode_no": number, "mode": strip.name}
        | _fields(strip, _EACH)
        | _fields(result, ("proven_optimal", "overlap_area"))
        | _on_terrain(result, strip)
        | result.end_fields
        for number, strip in enumerate(strips, 1)
    ]
    other_terms = {f"{term}_cost": cost for term, cost in result.costs.items() if term not in _TERMS_WITH_FIELDS}
    profiles, whole = profile_records(result), _fields(result, _WHOLE) | other_terms | result.end_fields
    whole |= {"grid_cost": result.grid_cost} if result.plan else {}
    whole |= _end_stations(result) if result.stationing else {}
    named = {
        "modes": Layer([strip.polygon for strip in strips], rows, styles.modes(list(result.modes))),
        "centerline": Layer(
            [result.centerline],
            [whole | {"lower_bound": result.lower_bound} if profiles else whole],
            styles.centerline(),
        ),
    }
    middles = [{key: row[key] for key in ("mode_no", "mode", "width", "length")} for row in rows]
    named["mode_centerlines"] = Layer([strip.centerline for strip in strips], middles, styles.centerline())
    if result.plan:
        points = [curve.point for curve in result.curves]
        named["curves"] = Layer(points, csv_files.curve_rows(result), "", csv_files.CURVE, "Point")
    if profiles:
        built = structure_records(result)
        named["profiles"] = Layer([line for _, line in profiles], [row for row, _ in profiles], styles.centerline())
        named["structures"] = Layer(
            [line for _, line in built], [row for row, _ in built], styles.structures(), _NO_STRUCTURE
        )
    if result.ground.surface.lines:
        rows = [_fields(crossing, list(csv_files.CROSSING)) for crossing in result.crossings]
        named["crossings"] = Layer(
            [crossing.point for crossing in result.crossings], rows, "", csv_files.CROSSING, "Point"
        )
    return named


def _end_stations(result: Result) -> dict[str, float]:
    return {"start_station": result.stationing.start, "end_station": result.stationing.at(result.length, back=True)}


def _on_terrain(result: Result, strip: Strip) -> dict[str, Any]:
    return {"steepest_grade": strip.steepest_grade} if result.sections else {}


def merged(results: Mapping[Any, Result], kind: str) -> dict[str, Layer]:
    each = {key: layers_of(result) for key, result in results.items()}
    return {
        name: first._replace(
            shapes=[shape for layers in each.values() for shape in layers[name].shapes],
            rows=[{kind: key} | row for key, layers in each.items() for row in layers[name].rows],
            like=first.like and {kind: next(iter(each))} | first.like,
        )
        for name, first in next(iter(each.values())).items()
    }


def _fields(owner: object, names: Sequence[str]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in names}
