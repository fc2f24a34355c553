"""A corridor's figures as rows of text, headers first, for the terminal and the report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from corridor_db.palette import amount

if TYPE_CHECKING:
    from corridor_db.routing.result import Result

Table = list[list[str]]


def modes(result: "Result") -> Table:
    strips = result.modes.values()
    table = [["Mode", "Width (m)", "Built (m)", "Length (km)", "Area (ha)", "Cost"]]
    for strip in strips:
        built = " to ".join(dict.fromkeys(f"{width:.1f}" for width in strip.built_widths))
        table.append([strip.name, f"{strip.width:g}", built, *_size(strip.length, strip.area), amount(strip.cost)])
    for term, cost in result.costs.items():
        if cost and term != "land":
            table.append([f"{result.bends} bends" if term == "bends" else term.capitalize(), *[""] * 4, amount(cost)])
    table.append(["Total", "", "", *_size(result.length, result.area), amount(result.cost)])
    rounded = any(abs(built / strip.width - 1) > 1e-6 for strip in strips for built in strip.built_widths)
    return table if rounded else [row[:2] + row[3:] for row in table]


def compared(results: Mapping[str, "Result"], kind: str) -> Table:
    """Each corridor against the first."""
    first = next(iter(results.values())).cost
    table = [[kind, "Cost", "Change", "Length (km)", "Area (ha)", "Barrier (ha)", "Ends moved (m)", "Overlap (ha)"]]
    for name, result in results.items():
        change = f"{result.cost / first - 1:+.1%}" if first else ""
        barrier, overlap = (f"{area / 10_000:,.4g}" for area in (result.barrier_area, result.overlap_area))
        moved = f"{result.origin_moved + result.destination_moved:,.0f}"
        table.append([name, amount(result.cost), change, *_size(result.length, result.area), barrier, moved, overlap])
    shown = [place for place in range(len(table[0])) if place < 6 or any(row[place] != "0" for row in table[1:])]
    return [[row[place] for place in shown] for row in table]


def ranked(result: "Result") -> Table:
    results = [result, *result.alternatives]
    table = compared({str(rank): each for rank, each in enumerate(results, 1)}, "Rank")
    shared = ["Shared area", "", *(f"{each.shared:.0f}%" for each in result.alternatives)]
    return [[*row[:5], share] for row, share in zip(table, shared, strict=True)]


def impacts(result: "Result") -> dict[str, Table]:
    """A table for each layer."""
    found: dict[str, Table] = {}
    for row in result.impacts:
        table = found.setdefault(row.layer, [["Mode", "Class", "Area (ha)", "Cost", "Crossings"]])
        table.append([row.mode, str(row.category), f"{row.hectares:,.2f}", amount(row.cost), str(row.crossings)])
    return {
        layer: table if any(row[4] != "0" for row in table[1:]) else [row[:4] for row in table]
        for layer, table in found.items()
    }


def _size(length: float, area: float) -> tuple[str, str]:
    return f"{length / 1000:,.2f}", f"{area / 10_000:,.2f}"
