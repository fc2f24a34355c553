"""A corridor as vector layers: its modes, its lines, and each table of records that has shapes."""

from collections.abc import Mapping
from typing import TypeVar

from corridor_db import styles
from corridor_db.costs import BASIC_TERMS
from corridor_db.output.figures import compared_costs, end_stations, mode_row
from corridor_db.output.vectors import VectorLayer
from corridor_db.palette import colour_of_rank
from corridor_db.results.records import TABLES, Row, columns_of, row_of
from corridor_db.results.result import Result

Key = TypeVar("Key", int, str)
NO_LAYERS = {
    "modes": VectorLayer([], [], "", {"mode_no": int, "mode": str, "proven_optimal": bool}, "Polygon"),
    "centerline": VectorLayer([], [], "", {"land_cost": float, "bends": int, "proven_optimal": bool}, "LineString"),
}
"""In place of those of corridors, so that none of an earlier run stays in a GeoPackage."""


def layers_of(result: Result) -> dict[str, VectorLayer]:
    strips, whole = list(result.modes.values()), {"cost": result.cost} | row_of(result, for_layer=True)
    of_all = {name: whole[name] for name in ("proven_optimal", "overlap_area")} | result.end_fields
    of_all |= {"rank": result.rank} if result.rank > 1 else {}
    modes: list[Row] = [
        {"mode_no": number, "mode": strip.name, **mode_row(result, strip), **of_all}
        for number, strip in enumerate(strips, 1)
    ]
    middles = [{name: row[name] for name in ("mode_no", "mode", "width", "length")} for row in modes]
    basic = [term.name for term in BASIC_TERMS]
    whole |= {f"{term}_cost": cost for term, cost in result.costs.items() if term not in basic} | result.end_fields
    whole |= {"rank": result.rank} if result.rank > 1 else {}
    whole |= {"grid_cost": result.grid_cost} if result.is_aligned or "towers" in result.records else {}
    whole |= end_stations(result) if result.stationing else {}
    whole |= compared_costs(result)
    whole |= {"lower_bound": result.lower_bound} if "profiles" in result.records else {}
    whole |= {"priced_cost": result.priced_cost} if "profiles" in result.records and not result.is_aligned else {}
    layers = {
        "modes": VectorLayer([strip.polygon for strip in strips], modes, styles.modes(list(result.modes))),
        "centerline": VectorLayer([result.centerline], [whole], styles.centerline()),
        "mode_centerlines": VectorLayer([strip.centerline for strip in strips], middles, styles.centerline()),
    }
    for name, records in result.records.items():
        if (table := TABLES[name]).shape:
            columns = (column for column in columns_of(table.kind).values() if column.in_layers)
            types = {column.name: str if column.kind == tuple[str, ...] else column.kind for column in columns}
            rows = [row_of(each, for_layer=True) for each in records]
            layers[name] = VectorLayer(table.shapes_of(records), rows, table.style, types, table.shape[1])
    return layers


def layers_with_alternatives(result: Result) -> dict[str, VectorLayer]:
    layers, others = layers_of(result), dict(enumerate(result.alternatives, 2))
    if others:
        ranked = merged_layers(others, "rank")
        style = styles.categories("rank", {n: (f"Alternative {n}", colour_of_rank(n)) for n in others}, opacity=0.6)
        layers["alternatives"] = ranked.pop("modes")._replace(style=style)
        layers |= {f"alternative_{name}": layer for name, layer in ranked.items() if name != "centerline"}
    return layers


def merged_layers(results: Mapping[Key, Result], kind: str) -> dict[str, VectorLayer]:
    """Put several corridors in the same layers, told apart by a field named `kind`."""
    each = {key: layers_of(result) for key, result in results.items()}
    return {
        name: first._replace(
            shapes=[shape for layers in each.values() for shape in layers[name].shapes],
            rows=[{kind: key, **row} for key, layers in each.items() for row in layers[name].rows],
            types=first.types and {kind: type(next(iter(each))), **first.types},
        )
        for name, first in next(iter(each.values())).items()
    }
