"""A corridor's figures as rows of text, headers first, for the terminal and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from typing import Any

from corridor_db.design.crossings import Crossing
from corridor_db.design.impacts import Impact
from corridor_db.design.quantities import Quantity
from corridor_db.geometry.sites import Site
from corridor_db.geometry.stationing import station_in
from corridor_db.output.text_tables import Cost, TextTable, as_text, with_unit
from corridor_db.palette import counted, format_for
from corridor_db.results.profiles import ModeProfile
from corridor_db.results.records import TABLES, Column, columns_of
from corridor_db.results.result import ENDS_TERM, Result
from corridor_db.results.sharing import SharedStretch
from corridor_db.results.towers import Tower, TowerSpan
from corridor_db.units import US, Unit, Units

_Rows = list[list[str | float]]


def modes(result: Result) -> TextTable:
    strips, units = result.modes.values(), result.units
    width = units.width
    table: _Rows = [["Mode", f"Width ({width.symbol})", f"Built ({width.symbol})", *_size_headers(units), "Cost"]]
    for strip in strips:
        built = " to ".join(dict.fromkeys(width.of(metres, ".1f") for metres in strip.built_widths))
        size = _size(units, strip.length, strip.area)
        table.append([strip.name, width.of(strip.width, "g"), built, *size, Cost(strip.cost)])
    for term, cost in result.costs.items():
        if cost and term != "land":
            table.append([f"{result.bends} bends" if term == "bends" else name_of_term(term), *[""] * 4, Cost(cost)])
    table.append(["Total", "", "", *_size(units, result.length, result.area), Cost(result.cost)])
    if len(strips) > 1 and result.land_cost != result.cost:
        totals: list[str | float] = ["With its share", *(Cost(strip.total_cost) for strip in strips)]
        table = [[*row, total] for row, total in zip(table, chain(totals, repeat("")), strict=False)]
    rounded = any(abs(built / strip.width - 1) > 1e-6 for strip in strips for built in strip.built_widths)
    return as_text(table if rounded else [row[:2] + row[3:] for row in table], result.currency)


def name_of_term(term: str) -> str:
    return "Ends: the target's own cost" if term == ENDS_TERM else term.capitalize()


def details(result: Result) -> dict[str, TextTable]:
    """Give each table of records that has rows, under its title. Impacts and quantities have tables of their own."""
    names = [name for name in result.records if name not in ("impacts", "quantities")]
    titled = {TABLES[name].title: of_records(result, TABLES[name].kind) for name in names}
    if result.sections:
        titled[TABLES["profiles"].title] = terrain(result)
    return {title: table for title, table in titled.items() if len(table) > 1}


def of_records(result: Result, kind: type) -> TextTable:
    """A column that is blank all through is left out."""
    records: Sequence[object] = result.rows(kind)
    shown = [(attribute, column) for attribute, column in columns_of(kind).items() if column.header]
    shown.sort(key=lambda each: each[0] != "mode")
    columns = [_column(result, column, [getattr(each, attribute) for each in records]) for attribute, column in shown]
    rows = list(zip(*(cells for cells in columns if any(cell != "" for cell in cells[1:])), strict=True))
    return as_text(rows, result.currency) if rows else []


def _column(result: Result, column: Column, values: Sequence[Any]) -> list[str | float]:
    if unit := result.station_unit if column.unit == "station" else result.units.in_place_of(column.unit):
        cells = ("" if value is None else unit.of(value, column.form or ",.2f") for value in values)
        return [f"{column.header} ({unit.symbol})", *cells]

    def text(value: Any) -> str | float:
        if isinstance(value, tuple):
            return ", ".join(value)
        if column.unit == "turn":
            return f"{abs(value):{column.form}}° {'right' if value > 0 else 'left'}"
        return Cost(value) if column.unit == "cost" else f"{value:{column.form}}{column.unit}"

    return [column.header, *("" if value is None else text(value) for value in values)]


def bill_of_quantities(result: Result, mode: str) -> TextTable:
    """A lump sum has no rate. The rates have a format of their own, since they are far smaller than the costs."""
    bill = [in_units(row, result.units) for row in result.rows(Quantity) if row.mode == mode]
    rates = [abs(row.rate) for row in bill if row.unit != "sum" and row.rate]
    form = "z,.2f" if min(rates, default=1) >= 1 else format_for([min(rates)])
    table: _Rows = [["Item", "Quantity", "Unit", with_unit("Rate", result.currency), "Cost"]]
    for row in bill:
        rate = "" if row.unit == "sum" else format(row.rate, form)
        table.append(
            [
                row.item[0].upper() + row.item[1:],
                f"{row.quantity:,.{2 if row.unit in (US.area.symbol, US.length.symbol) else 0}f}",
                row.unit,
                rate,
                Cost(row.cost),
            ]
        )
    return as_text([*table, ["Total", "", "", "", Cost(result.modes[mode].total_cost)]], result.currency)


def in_units(row: Quantity, units: Units) -> Quantity:
    """Land is bought by the acre where lengths are in miles."""
    unit = units.in_place_of(row.unit) or Unit(row.unit, 1)
    if units is US:
        unit = {"land": units.area, "spread": units.area, "length": units.length}.get(row.term, unit)
    return replace(row, quantity=row.quantity / unit.size, unit=unit.symbol, rate=row.rate * unit.size)


def terrain(result: Result) -> TextTable:
    """The graded modes' profiles, and among them the ground under the others."""
    headers, *profiles = of_records(result, ModeProfile) or [["Mode", "Steepest"]]
    rows = [headers]
    for strip in result.modes.values():
        grade = "unknown" if strip.steepest_grade is None else f"{strip.steepest_grade:.2f}%"
        rows.append(profiles.pop(0) if strip.profile else [strip.name, f"ground {grade}", *[""] * (len(headers) - 2)])
    return rows


def vertical_curves(result: Result) -> TextTable:
    """The points of vertical intersection of each graded mode, with its ends."""
    size = result.units.width
    station, height, length, radius = (f"{name} ({size.symbol})" for name in ("Station", "Height", "Curve", "Radius"))
    table = [["Mode", station, height, length, radius, "Grade ahead"]]
    for name, section in result.sections.items():
        if (pvis := section.vertical) is None:
            continue
        for number in range(len(pvis.stations)):
            curve = pvis.lengths[number]
            sizes = [size.of(curve, ",.1f"), size.of(curve / abs(pvis.changes[number]), ",.0f")] if curve else ["", ""]
            grade = f"{100 * pvis.grades[number]:+z.2f}%" if number < len(pvis.grades) else ""
            at = result.axes[name].stationing.at(pvis.stations[number])
            table.append([name, result.station_unit.of(at, ",.1f"), size.of(pvis.heights[number]), *sizes, grade])
    return table


def tower_totals(result: Result) -> TextTable:
    """Count each mode's towers by their kind."""
    groups: dict[tuple[str, str], list[Tower]] = {}
    for each in result.rows(Tower):
        groups.setdefault((each.mode, each.kind), []).append(each)
    unit = result.units.width
    rows: _Rows = [
        [
            *key,
            str(len(group)),
            unit.of(max(each.height for each in group), ",.0f"),
            Cost(sum(each.cost for each in group)),
        ]
        for key, group in sorted(groups.items(), key=lambda item: (list(result.modes).index(item[0][0]), -len(item[1])))
    ]
    return as_text([["Mode", "Kind", "Towers", f"Tallest ({unit.symbol})", "Cost"], *rows], result.currency)


def _spans(result: Result) -> list[str]:
    """Give one sentence for each overhead line."""
    sentences, length = [], partial(result.units.width.with_symbol, form=",.0f")
    for name in result.modes:
        if spans := [each for each in result.rows(TowerSpan) if each.mode == name]:
            lengths, least = [each.length for each in spans], min(each.clearance for each in spans)
            sizes = " to ".join(dict.fromkeys(map(length, (min(lengths), max(lengths)))))
            clear = result.units.width.with_symbol(least, ",.1f")
            sentences.append(f"{name} has {len(spans) + 1:,} towers, {sizes} apart, and clears the ground by {clear}.")
    return sentences


def shape_of(result: Result) -> str:
    """Its bends, an alignment's curves, or the angle points of an overhead line."""
    if len(result.modes) == 1 and result.rows(Tower):
        return counted(sum(tower.angle >= 1 for tower in result.rows(Tower)), "angle point")
    return counted(len(result.curves), "curve") if result.is_aligned else counted(result.bends, "bend")


def sentences(result: Result) -> list[str]:
    """Say what a table of its modes does not: its chosen ends, the corridor that it is aligned from, its stations."""
    return [*_chosen_ends(result), *_spans(result), *_against_grid(result), *_savings(result), *_stations(result)]


def _chosen_ends(result: Result) -> list[str]:
    """Say on which features it starts and ends, if it had a choice."""
    ends = ("starts", result.origin_feature), ("ends", result.destination_feature)
    named = [f"{verb} on {_feature(site)}" for verb, site in ends if site]
    own = (
        f" That target's own cost of {result.money(cost)} is included." if (cost := result.costs.get(ENDS_TERM)) else ""
    )
    of_modes = [
        f"{strip.name} {verb} on {_feature(site)}."
        for strip in result.modes.values()
        for (verb, common), site in zip(ends, (strip.origin_feature, strip.destination_feature), strict=True)
        if site and not common
    ]
    return [f"It {', and '.join(named)}.{own}", *of_modes] if named else of_modes


def _feature(site: Site) -> str:
    return f"feature {site.number}" + ("" if site.name == f"#{site.number}" else f", {site.name}")


def _savings(result: Result) -> list[str]:
    """If modes may join and leave, say how much they share, and what that saves."""
    if not result.may_part or len(result.modes) == 1:
        return []
    shared = sum(each.length for each in result.rows(SharedStretch) if len(each.modes) > 1)
    sharing = (
        f"Modes share {result.units.length.with_symbol(shared)} of it." if shared else "Its modes share no stretch."
    )
    said, cost = (
        [sharing if result.has_branches else "Its modes stay together: no cheaper plan was found."],
        result.grid_cost or result.cost,
    )
    for other, theirs in ("the rigid bundle", result.rigid_cost), ("separate routes", result.separate_cost):
        if theirs and theirs > cost * (1 + 1e-9):
            saving = f"{result.money(theirs - cost)} ({1 - cost / theirs:.{1 if cost < 0.99 * theirs else 2}%})"
            said.append(f"{'On the grid, it' if result.grid_cost else 'It'} saves {saving} against {other}.")
    return said


def _stations(result: Result) -> list[str]:
    """If they do not simply count from 0, one sentence."""
    text, stationing = partial(station_in, result.station_unit, decimals=2), result.stationing
    if result.has_branches:
        return [f"The stations of each mode start at {text(stationing.start)}."] if stationing else []
    equations = [
        f"{text(stationing.at(each.distance, back=True))} back = {text(each.ahead)} ahead"
        for each in stationing.equations
    ]
    ends = f"Its stations run from {text(stationing.start)} to {text(stationing.at(result.length, back=True))}"
    return [f"{ends}{', with ' if equations else ''}{', and '.join(equations)}."] if stationing else []


def _against_grid(result: Result) -> list[str]:
    """For an alignment or an overhead line, one sentence."""
    if result.grid_cost is None:
        return []
    change = f": a change of {result.cost / result.grid_cost - 1:+z.2%}" if result.grid_cost else ""
    if result.rows(Tower):
        return [
            f"With its towers only estimated, the corridor on the grid costs {result.money(result.grid_cost)}{change}."
        ]
    if any(strip.profile for strip in result.modes.values()):
        return [f"The corridor that the search found on the grid costs {result.money(result.grid_cost)}{change}."]
    return [f"It is aligned from the corridor on the grid, which costs {result.money(result.grid_cost)}{change}."]


def compared(results: Mapping[str, Result], kind: str) -> TextTable:
    """Each corridor against the first."""
    first = next(iter(results.values()))
    width, _, area, _ = units = first.units
    faults = f"Barrier ({area.symbol})", f"Ends moved ({width.symbol})", f"Overlap ({area.symbol})"
    table: _Rows = [[kind, "Cost", "Change", *_size_headers(units), *faults]]
    for name, result in results.items():
        change = f"{result.cost / first.cost - 1:+.1%}" if first.cost else ""
        barrier, overlap = (area.of(ground, ",.4g") for ground in (result.barrier_area, result.overlap_area))
        moved = width.of(result.origin_moved + result.destination_moved, ",.0f")
        size = _size(units, result.length, result.area)
        table.append([name, Cost(result.cost), change, *size, barrier, moved, overlap])
    shown = [place for place in range(len(table[0])) if place < 6 or any(row[place] != "0" for row in table[1:])]
    return as_text([[row[place] for place in shown] for row in table], first.currency)


def ranked(result: Result) -> TextTable:
    results = [result, *result.alternatives]
    table = compared({str(rank): each for rank, each in enumerate(results, 1)}, "Rank")
    shared = ["Shared area", "", *(f"{each.shared:.0f}%" for each in result.alternatives)]
    table = [[*row[:5], share] for row, share in zip(table, shared, strict=True)]
    targets = [each.destination_feature.name if each.destination_feature else "" for each in results]
    return (
        [[*row, name] for row, name in zip(table, ["Target", *targets], strict=True)]
        if len(set(targets)) > 1
        else table
    )


def crossing_totals(result: Result) -> TextTable:
    groups: dict[tuple[str, str], list[Crossing]] = {}
    for each in result.rows(Crossing):
        groups.setdefault((each.mode, each.layer), []).append(each)
    rows: _Rows = [
        [*key, str(len(group)), f"{min(each.angle for each in group):.1f}°", Cost(sum(each.cost for each in group))]
        for key, group in groups.items()
    ]
    return as_text([["Mode", "Layer", "Crossings", "Least angle", "Cost"], *rows], result.currency)


def side_by_side(result: Result) -> dict[tuple[str, str, str | float], list[Impact]]:
    """For each layer, mode and class, its impact in the corridor and in each alternative. One that has none gets 0."""
    each = [{row[:3]: row for row in corridor.rows(Impact)} for corridor in (result, *result.alternatives)]
    known = {key: row._replace(hectares=0.0, cost=0.0, crossings=0) for rows in each for key, row in rows.items()}
    groups = list(dict.fromkeys(key[:2] for key in known))
    return {
        key: [rows.get(key, known[key]) for rows in each]
        for key in sorted(known, key=lambda key: groups.index(key[:2]))
    }


def impacts(result: Result) -> dict[str, TextTable]:
    """A table for each layer. With alternatives, each figure has a column for each rank."""
    area, ranks = result.units.area, range(1, len(result.alternatives) + 2)
    by_layer: dict[str, _Rows] = {}
    for (layer, mode, category), each in side_by_side(result).items():
        names = f"Area ({area.symbol})", "Cost", "Features" if layer in result.buffered_impacts else "Crossings"
        headers = [f"{name}{f' #{rank}' if len(ranks) > 1 else ''}" for name in names for rank in ranks]
        figures = zip(
            *((area.of(row.hectares * 10_000), Cost(row.cost), str(row.crossings)) for row in each), strict=True
        )
        by_layer.setdefault(layer, [["Mode", "Class", *headers]]).append([mode, str(category), *chain(*figures)])
    return {
        layer: as_text(
            table
            if any(cell != "0" for row in table[1:] for cell in row[-len(ranks) :])
            else [row[: -len(ranks)] for row in table],
            result.currency,
        )
        for layer, table in by_layer.items()
    }


def _size_headers(units: Units) -> tuple[str, str]:
    return f"Length ({units.length.symbol})", f"Area ({units.area.symbol})"


def _size(units: Units, length: float, area: float) -> tuple[str, str]:
    return units.length.of(length), units.area.of(area)
