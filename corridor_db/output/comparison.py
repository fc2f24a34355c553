"""Alternatives or scenarios side by side: their figures, and what was changed between them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from corridor_db.design.crossings import Crossing
from corridor_db.design.lengths import BESIDE_DEGREES, BESIDE_METRES, lengths_beside_crossed_layers
from corridor_db.output import tables
from corridor_db.output.text_tables import Cost, TextTable, as_text, with_unit
from corridor_db.palette import colour_of_rank
from corridor_db.results.profiles import ModeProfile
from corridor_db.results.result import Result
from corridor_db.results.sharing import SharedStretch
from corridor_db.units import Units

_Rows = Iterator[list[str | float]]
_ABSENT = "–"


class Contender(NamedTuple):
    """One of the corridors that are compared, with the name and the colour that it has everywhere."""

    label: str
    colour: str
    result: Result


def contenders_in(best: Result) -> list[Contender]:
    return [Contender(f"Alternative {each.rank}", colour_of_rank(each.rank), each) for each in best.ranking]


def contender_for(result: Result, contenders: Sequence[Contender]) -> Contender:
    """Find a corridor among the contenders, whether or not it has been taken out of its ranking."""
    return next(each for each in contenders if each.result.centerline is result.centerline)


def compare_figures(contenders: Sequence[Contender]) -> TextTable:
    """Give a column to each. A figure that is 0 for all is left out."""
    results = [each.result for each in contenders]
    rows = [*_costs(results), *_sizes(results), *_works(results), *_crossings(results), *_lengths(results)]
    return as_text([["", *(each.label for each in contenders)], *rows])


def compare_assumptions(contenders: Sequence[Contender]) -> TextTable:
    """List each assumption and each input file that is not the same for all. It has only its headers if none is."""
    each = [_assumptions_of(contender.result) for contender in contenders]
    values = {key: [own.get(key, _ABSENT) for own in each] for key in dict.fromkeys(key for own in each for key in own)}
    rows = [[key, *_what_differs(own)] for key, own in values.items() if len(set(own)) > 1]
    return [["", *(contender.label for contender in contenders)], *rows]


def _what_differs(values: Sequence[str]) -> Sequence[str]:
    """Of long lists, such as the cost of each class, keep only the parts that are not in all of them."""
    parts = [re.split("[,;] ", value) for value in values]
    common = set.intersection(*map(set, parts))
    rests = [", ".join(part for part in own if part not in common and not part.startswith("as in ")) for own in parts]
    return [rest or _ABSENT for rest in rests] if common and len(set(rests)) == len(set(values)) else values


def explain_lengths(units: Units) -> str:
    return (
        f"Lengths are along the centre line. It runs beside a line that is within "
        f"{units.width.with_symbol(BESIDE_METRES, ',.0f')} of the corridor's edge, and within {BESIDE_DEGREES:g}° of "
        "parallel. The classes of land are those of the study's layers of impacts."
    )


def _assumptions_of(result: Result) -> dict[str, str]:
    rows = {f"{row.subject}: {row.item}": row.value for row in result.provenance.assumptions}
    rows["Alternative"] = str(result.rank)
    for path, stamp in result.provenance.stamps.files.items():
        saved = datetime.fromtimestamp(stamp.modified / 1e9).isoformat(" ", "seconds")
        rows[f"File {Path(path).name}"] = f"{stamp.size:,} bytes, of {saved}"
    return rows


def _group(title: str, figures: Sequence[Mapping[str, float]], write: Callable[[float], str | float]) -> _Rows:
    """Yield a heading, and a row for each figure that any of the corridors has."""
    if names := [
        name for name in dict.fromkeys(name for own in figures for name in own) if any(own.get(name) for own in figures)
    ]:
        yield [title]
        yield from ([name, *(write(own.get(name, 0)) for own in figures)] for name in names)


def _costs(results: Sequence[Result]) -> _Rows:
    first = results[0]
    terms = [{tables.name_of_term(term): cost for term, cost in each.costs.items()} for each in results]
    heading, *rows = list(_group(with_unit("Cost", first.currency), terms, Cost)) or [["Cost"]]
    yield heading
    yield ["Total", *(Cost(each.cost) for each in results)]
    if len(results) > 1 and first.cost:
        yield ["Against the first", "", *(f"{each.cost / first.cost - 1:+z.1%}" for each in results[1:])]
    yield from rows
    others = [
        {"The rigid bundle": each.rigid_cost or 0, "Separate routes": each.separate_cost or 0} for each in results
    ]
    yield from _group(
        with_unit("On the grid, for comparison", first.currency), others, lambda cost: Cost(cost) if cost else ""
    )


def _sizes(results: Sequence[Result]) -> _Rows:
    _, length, area, _ = results[0].units
    yield ["Corridor"]
    yield [f"Length ({length.symbol})", *(length.of(each.length) for each in results)]
    if any(each.may_part for each in results):
        shared = (
            sum(row.length for row in each.rows(SharedStretch) if len(row.modes) > 1) if each.may_part else each.length
            for each in results
        )
        yield [f"Of that, shared ({length.symbol})", *map(length.of, shared)]
    yield [f"Area ({area.symbol})", *(area.of(each.area) for each in results)]
    yield ["Shape", *map(tables.shape_of, results)]
    yield ["Proof", *(each.proof for each in results)]
    for label, sites in (
        ("Starts on", [each.origin_feature for each in results]),
        ("Ends on", [each.destination_feature for each in results]),
    ):
        if any(sites):
            yield [label, *(site.name if site else _ABSENT for site in sites)]


def _works(results: Sequence[Result]) -> _Rows:
    _, length, _, volume = results[0].units
    for label, attribute, unit, form in (
        ("Cut", "cut_volume", volume, ",.0f"),
        ("Fill", "fill_volume", volume, ",.0f"),
        ("Bridges", "bridge_length", length, ",.2f"),
        ("Tunnels", "tunnel_length", length, ",.2f"),
    ):
        totals = [sum(getattr(profile, attribute) for profile in each.rows(ModeProfile)) for each in results]
        if any(totals):
            yield [f"{label} ({unit.symbol})", *(unit.of(total, form) for total in totals)]


def _crossings(results: Sequence[Result]) -> _Rows:
    counts = [Counter(crossing.layer for crossing in each.rows(Crossing)) for each in results]
    title = "Crossings" if len(results[0].modes) == 1 else "Crossings, of all modes together"
    yield from _group(title, counts, lambda count: f"{count:,.0f}")


def _lengths(results: Sequence[Result]) -> _Rows:
    unit = results[0].units.length
    measured = [(*each.lengths, *lengths_beside_crossed_layers(each)) for each in results]
    for layer in dict.fromkeys(row.layer for rows in measured for row in rows if row.relation == "in"):
        classes = [{row.category: row.length for row in rows if row[:2] == ("in", layer)} for rows in measured]
        yield from _group(f"Length in {layer} ({unit.symbol})", classes, unit.of)
    beside = [
        {_line_name(row.layer, row.category): row.length for row in rows if row.relation == "beside"}
        for rows in measured
    ]
    for row in _group(f"Length beside existing lines ({unit.symbol})", beside, unit.of):
        # The lines to cross went with the study, if that has been replaced since.
        yield [
            row[0],
            *(cell if each.ground.is_known else "unknown" for cell, each in zip(row[1:], results, strict=False)),
        ]


def _line_name(layer: str, category: str) -> str:
    return layer if category in ("", "(all)") else f"{layer}: {category}"
