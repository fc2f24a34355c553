"""A corridor's figures as rows of text, headers first, for the terminal and the report."""

from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from corridor_db.output.units import Units, station_in, unit_of_stations, units_of
from corridor_db.palette import amount

if TYPE_CHECKING:
    from corridor_db.routing.result import Crossing, Impact, Result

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


def curves(result: "Result") -> Table:
    size = units_of(result).width
    lengths = [f"{name} ({size.symbol})" for name in ("Radius", "Tangent", "Length", "From station", "To station")]
    table = [["PI", "x", "y", "Deflection", *lengths]]
    for number, each in enumerate(result.curves, 1):
        turn = f"{abs(each.deflection):.2f}° {'right' if each.deflection > 0 else 'left'}"
        sizes = [size.of(metres, ",.1f") for metres in (each.radius, each.tangent, each.length)]
        sizes += [unit_of_stations(result).of(metres, ",.1f") for metres in (each.start, each.end)]
        table.append([str(number), f"{each.point.x:.2f}", f"{each.point.y:.2f}", turn, *sizes])
    return table


def vertical_curves(result: "Result") -> Table:
    """The points of vertical intersection of each graded mode, with its ends."""
    # It imports numpy, which `corridor-db --help` should not wait for.
    from corridor_db.routing.stationed import stationing_of

    size = units_of(result).width
    station, height, length, radius = (f"{name} ({size.symbol})" for name in ("Station", "Height", "Curve", "Radius"))
    table = [["Mode", station, height, length, radius, "Grade ahead"]]
    for name, section in result.sections.items():
        if (own := section.vertical) is None:
            continue
        for number in range(len(own.stations)):
            curve = own.lengths[number]
            sizes = [size.of(curve, ",.1f"), size.of(curve / abs(own.changes[number]), ",.0f")] if curve else ["", ""]
            grade = f"{100 * own.grades[number]:+z.2f}%" if number < len(own.grades) else ""
            at = stationing_of(result, result.modes[name]).at(own.stations[number])
            table.append([name, unit_of_stations(result).of(at, ",.1f"), size.of(own.heights[number]), *sizes, grade])
    return table


def shape_of(result: "Result") -> str:
    """Its bends, or an alignment's curves."""
    count, word = (result.bends, "bend") if result.plan is None else (len(result.curves), "curve")
    return f"{count:,} {word}{'s' * (count != 1)}"


def chosen_ends(result: "Result") -> list[str]:
    """If an end had a choice of places, one sentence."""
    ends = ("starts", result.origin_feature), ("ends", result.destination_feature)
    named = [
        f"{verb} on feature {site.number}" + f", {site.name}" * (site.name != f"#{site.number}")
        for verb, site in ends
        if site
    ]
    return [f"It {', and '.join(named)}."] if named else []


def stations(result: "Result") -> list[str]:
    """If they do not simply count from 0, one sentence."""
    text, stationing = partial(station_in, unit_of_stations(result), decimals=2), result.stationing
    equations = [
        f"{text(stationing.at(each.distance, back=True))} back = {text(each.ahead)} ahead"
        for each in stationing.equations
    ]
    ends = f"Its stations run from {text(stationing.start)} to {text(stationing.at(result.length, back=True))}"
    return [f"{ends}{', with ' * bool(equations)}{', and '.join(equations)}."] if stationing else []


def against_grid(result: "Result") -> list[str]:
    """For an alignment, one sentence."""
    if result.grid_cost is None:
        return []
    change = f": a change of {result.cost / result.grid_cost - 1:+z.2%}" if result.grid_cost else ""
    return [f"It is aligned from the corridor on the grid, which costs {amount(result.grid_cost)}{change}."]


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


def crossings(result: "Result") -> Table:
    """The schedule."""
    length = units_of(result).length
    table = [["Mode", "Layer", "Feature", "Class", f"Station ({length.symbol})", "Angle", "Cost"]]
    for each in result.crossings:
        place = length.of(each.station, ",.3f"), f"{each.angle:.1f}°"
        table.append([each.mode, each.layer, str(each.feature), each.category, *place, amount(each.cost)])
    return table if any(each.category for each in result.crossings) else [row[:3] + row[4:] for row in table]


def crossing_totals(result: "Result") -> Table:
    groups: dict[tuple[str, str], list[Crossing]] = {}
    for each in result.crossings:
        groups.setdefault((each.mode, each.layer), []).append(each)
    rows = [
        [*key, str(len(own)), f"{min(each.angle for each in own):.1f}°", amount(sum(each.cost for each in own))]
        for key, own in groups.items()
    ]
    return [["Mode", "Layer", "Crossings", "Least angle", "Cost"], *rows]


def side_by_side(result: "Result") -> dict[tuple[str, str, str | float], list["Impact"]]:
    """For each layer, mode and class, its impact in the corridor and in each alternative. One that has none gets 0."""
    each = [{row[:3]: row for row in corridor.impacts} for corridor in (result, *result.alternatives)]
    known = {key: row._replace(hectares=0.0, cost=0.0, crossings=0) for rows in each for key, row in rows.items()}
    groups = list(dict.fromkeys(key[:2] for key in known))
    return {
        key: [rows.get(key, known[key]) for rows in each]
        for key in sorted(known, key=lambda key: groups.index(key[:2]))
    }


def impacts(result: "Result") -> dict[str, Table]:
    """A table for each layer. With alternatives, each figure has a column for each rank."""
    area, ranks = units_of(result).area, range(1, len(result.alternatives) + 2)
    buffered = {layer.label for layer in result.settings.query.impacts if layer.buffer} if result.settings else set()
    found: dict[str, Table] = {}
    for (layer, mode, category), each in side_by_side(result).items():
        names = f"Area ({area.symbol})", "Cost", "Features" if layer in buffered else "Crossings"
        headers = [f"{name}{f' #{rank}' * (len(ranks) > 1)}" for name in names for rank in ranks]
        figures = zip(
            *((area.of(row.hectares * 10_000), amount(row.cost), str(row.crossings)) for row in each), strict=True
        )
        found.setdefault(layer, [["Mode", "Class", *headers]]).append([mode, str(category), *chain(*figures)])
    return {
        layer: table
        if any(cell != "0" for row in table[1:] for cell in row[-len(ranks) :])
        else [row[: -len(ranks)] for row in table]
        for layer, table in found.items()
    }


def _size_headers(units: Units) -> tuple[str, str]:
    return f"Length ({units.length.symbol})", f"Area ({units.area.symbol})"


def _size(units: Units, length: float, area: float) -> tuple[str, str]:
    return units.length.of(length), units.area.of(area)
