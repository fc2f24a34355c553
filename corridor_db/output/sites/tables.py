"""The results of connect, reach and tree as sentences and rows of text, for the terminal and the report."""

from collections import defaultdict
from functools import partial

import numpy as np

from corridor_db.design.impacts import Impact
from corridor_db.output.sites.records import branch_rows, served_by, site_rows
from corridor_db.output.text_tables import Cost, TextTable, as_text
from corridor_db.palette import counted, money
from corridor_db.results.result import ENDS_TERM
from corridor_db.results.sets import RouteSet, ServedGround


def summary(outcome: RouteSet | ServedGround) -> str:
    units = outcome.ground.units
    stored = f" Saved as set {outcome.saved_as} of {outcome.study!r}." if outcome.study else ""
    if isinstance(outcome, ServedGround):
        return f"A corridor can reach {np.mean(outcome.sources > 0):.1%} of the grid.{stored}"
    cost = partial(money, currency=outcome.ground.display.currency)
    if outcome.kind == "connect":
        share = f"Sites with a corridor: {len(outcome.corridors):,} of {len(outcome.sites):,}"
        if not outcome.corridors:
            return f"{share}.{stored}"
        proofs = " or ".join(dict.fromkeys(corridor.proof for corridor in outcome.corridors.values()))
        sites = [site for site in outcome.sites if site.number in outcome.corridors]
        site = min(sites, key=lambda site: outcome.corridors[site.number].cost)
        cheapest = outcome.corridors[site.number]
        return (
            f"{share}, each {proofs}. Each is found and priced as if it were the only one. The cheapest is that of "
            f"{site.name}: {units.length.with_symbol(cheapest.length)} long, for {cost(cheapest.cost)}.{stored}"
        )
    proof, saving = "It is proven optimal." if outcome.proven_optimal else "It is not proven optimal.", ""
    if outcome.spanning_cost and outcome.saving is not None:
        saving = (
            f" It saves {cost(outcome.saving)}, or {outcome.saving / outcome.spanning_cost:.1%}, on separate "
            f"corridors from site to site, which cost {cost(outcome.spanning_cost)}."
        )
    junctions = counted(len(outcome.others), "junction")
    return (
        f"The tree joins {len(outcome.sites) - len(outcome.reasons)} sites with {junctions}. "
        f"It is {units.length.with_symbol(outcome.length)} long and costs {cost(outcome.cost)}. "
        f"{proof}{saving}{stored}"
    )


def listing(outcome: RouteSet | ServedGround) -> TextTable:
    """Its first three columns are text, apart from that of sources, which has two."""
    (_, length, area, _), currency = outcome.ground.units, outcome.ground.display.currency
    rows: list[list[str | float]]
    if isinstance(outcome, ServedGround):
        rows = [
            [str(site.number), site.name, area.of(served, ",.1f"), "none" if most is None else Cost(most)]
            for site, served, most in served_by(outcome)
        ]
        return as_text([["Source", "Name", f"Serves ({area.symbol})", "Highest cost"], *rows], currency)
    if outcome.kind == "tree":
        headers, keys, records = ["Branch", "From", "To"], ("branch", "origin", "destination"), branch_rows(outcome)
    else:
        headers, keys, records = ["Site", "Name", "Target"], ("site", "name", "target_name"), site_rows(outcome)
    has_ends = any(ENDS_TERM in each.costs for each in outcome.corridors.values())
    headers += [f"Length ({length.symbol})", "Cost", *(["Of that, the target's own"] if has_ends else [])]
    sizes: dict[str, list[str | float]] = {
        str(number): [length.of(each.length), Cost(each.cost), Cost(each.costs.get(ENDS_TERM, 0))]
        for number, each in outcome.corridors.items()
    }
    rows = [[*(str(row[key]) for key in keys), *sizes.get(str(row[keys[0]]), ["", "none", ""])] for row in records]
    return as_text([headers, *(row[: len(headers)] for row in rows)], currency)


def reasons(routes: RouteSet) -> list[str]:
    return [f"{site.name}: {routes.reasons[site.number]}" for site in routes.sites if site.number in routes.reasons]


def totals(routes: RouteSet) -> TextTable:
    """Each mode's land, and the other terms, over all the branches of a tree."""
    area, corridors = routes.ground.units.area, routes.corridors.values()
    table: list[list[str | float]] = [["Mode", f"Area ({area.symbol})", "Cost"]]
    for name in routes.ground.rasters:
        strips = [corridor.modes[name] for corridor in corridors]
        table.append([name, area.of(sum(strip.area for strip in strips)), Cost(sum(strip.cost for strip in strips))])
    for term in dict.fromkeys(term for corridor in corridors for term in corridor.costs if term != "land"):
        if cost := sum(corridor.costs[term] for corridor in corridors):
            table.append([term.capitalize(), "", Cost(cost)])
    table.append(["Total", area.of(sum(corridor.area for corridor in corridors)), Cost(routes.cost)])
    return as_text(table, routes.ground.display.currency)


def impacts(routes: RouteSet) -> TextTable:
    """The branches of a tree are all built, so theirs are summed. Sites may exclude one another, and have their own."""
    area, sums = routes.ground.units.area, defaultdict[tuple[object, ...], np.ndarray](lambda: np.zeros(3))
    names = {site.number: (site.name,) for site in routes.sites} if routes.kind == "connect" else {}
    for number, corridor in routes.corridors.items():
        for impact in corridor.rows(Impact):
            sums[*names.get(number, ()), *impact[:3]] += impact[3:]
    rows: list[list[str | float]] = [
        [*map(str, key), area.of(hectares * 10_000), Cost(cost), f"{count:,.0f}"]
        for key, (hectares, cost, count) in (
            sums.items() if names else sorted(sums.items(), key=lambda item: item[0][:2])
        )
    ]
    headers = [*(["Site"] if names else []), "Layer", "Mode", "Class", f"Area ({area.symbol})", "Cost", "Crossings"]
    return as_text([headers, *rows], routes.ground.display.currency)


def remarks(routes: RouteSet) -> list[str]:
    """The notes that hold for one corridor alone."""
    return [
        f"{routes.key.capitalize()} {number}: {note}"
        for number, corridor in routes.corridors.items()
        for note in corridor.notes
        if note not in routes.notes
    ]
