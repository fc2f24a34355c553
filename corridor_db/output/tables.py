"""A corridor's figures as rows of text, headers first, for the terminal and the report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from corridor_db.output.units import Units, units_of
from corridor_db.palette import amount

if TYPE_CHECKING:
    from corridor_db.routing.result import Result

Table = list[list[str]]


def modes(result: "Result") -> Table:
    strips, units = result.modes.values(), units_of(result)
    width = units.width
    table = [["Mode", f"Width ({width.symbol})", f"Built ({width.symbol})", *_size_headers(units), "Cost"]]
    for strip in strips:
        built = " to ".join(dict.fromkeys(width.of(metres, ".1f") for metres in strip.built_widths))
        size = _size(units, strip.length, strip.area)
        table.append([strip.name, width.of(strip.width, "g"), built, *size, amount(strip.cost)])
    for term, cost in result.costs.items():
        if cost and term != "land":
            table.append([f"{result.bends} bends" if term == "bends" else term.capitalize(), *[""] * 4, amount(cost)])
    table.append(["Total", "", "", *_size(units, result.length, result.area), amount(result.cost)])
    rounded = any(abs(built / strip.width - 1) > 1e-6 for strip in strips for built in strip.built_widths)
    return table if rounded else [row[:2] + row[3:] for row in table]


def terrain(result: "Result") -> Table:
    units = units_of(result)
    volumes = [f"{name} ({units.volume.symbol})" for name in ("Cut", "Fill", "Balance")]
    table = [["Mode", "Steepest", *volumes, *(f"{name} ({units.length.symbol})" for name in ("Bridges", "Tunnels"))]]
    for strip in result.modes.values():
        grade = "unknown" if strip.steepest_grade is None else f"{strip.steepest_grade:.2f}%"
        if profile := strip.profile:
            earth = [
                units.volume.of(part, "z,.0f") for part in (profile.cut_volume, profile.fill_volume, profile.balance)
            ]
            table.append(
                [strip.name, grade, *earth, *map(units.length.of, (profile.bridge_length, profile.tunnel_length))]
            )
        else:
            table.append([strip.name, f"ground {grade}", *[""] * 5])
    return table if any(strip.profile for strip in result.modes.values()) else [row[:2] for row in table]


def structures(result: "Result") -> Table:
    width, length, *_ = units_of(result)
    table = [
        [
            "Mode",
            "Kind",
            f"From ({length.symbol})",
            f"Length ({width.symbol})",
            f"Height or depth ({width.symbol})",
            "Cost",
        ]
    ]
    for strip in result.modes.values():
        for each in strip.profile.structures if strip.profile else ():
            sizes = length.of(each.start), width.of(each.length, ",.0f"), width.of(each.height, ",.0f")
            table.append([strip.name, each.kind, *sizes, amount(each.cost)])
    return table


def compared(results: Mapping[str, "Result"], kind: str) -> Table:
    """Each corridor against the first."""
    first = next(iter(results.values()))
    width, _, area, _ = units = units_of(first)
    faults = f"Barrier ({area.symbol})", f"Ends moved ({width.symbol})", f"Overlap ({area.symbol})"
    table = [[kind, "Cost", "Change", *_size_headers(units), *faults]]
    for name, result in results.items():
        change = f"{result.cost / first.cost - 1:+.1%}" if first.cost else ""
        barrier, overlap = (area.of(ground, ",.4g") for ground in (result.barrier_area, result.overlap_area))
        moved = width.of(result.origin_moved + result.destination_moved, ",.0f")
        size = _size(units, result.length, result.area)
        table.append([name, amount(result.cost), change, *size, barrier, moved, overlap])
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
    area = units_of(result).area
    for row in result.impacts:
        table = found.setdefault(row.layer, [["Mode", "Class", f"Area ({area.symbol})", "Cost", "Crossings"]])
        table.append(
            [row.mode, str(row.category), area.of(row.hectares * 10_000), amount(row.cost), str(row.crossings)]
        )
    return {
        layer: table if any(row[4] != "0" for row in table[1:]) else [row[:4] for row in table]
        for layer, table in found.items()
    }


def _size_headers(units: Units) -> tuple[str, str]:
    return f"Length ({units.length.symbol})", f"Area ({units.area.symbol})"


def _size(units: Units, length: float, area: float) -> tuple[str, str]:
    return units.length.of(length), units.area.of(area)
