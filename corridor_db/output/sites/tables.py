"""The results of connect, reach and tree as sentences and rows of text, for the terminal and the report."""

from collections import defaultdict

import numpy as np

from corridor_db.design.impacts import Impact
from corridor_db.output.sites.records import branch_rows, served_by, site_rows
from corridor_db.output.tables import TextTable
from corridor_db.palette import amount, counted
from corridor_db.results.sets import RouteSet, ServedGround


def summary(outcome: RouteSet | ServedGround) -> str:
    units = outcome.ground.units
    stored = f" Saved as set {outcome.saved_as} of {outcome.study!r}." if outcome.study else ""
    if isinstance(outcome, ServedGround):
        return f"A corridor can reach {np.mean(outcome.sources > 0):.1%} of the grid.{stored}"
    size = f"{units.length.with_symbol(outcome.length)} long"
    if outcome.kind == "connect":
        share = f"Sites with a corridor: {len(outcome.corridors):,} of {len(outcome.sites):,}"
        proofs = " or ".join(dict.fromkeys(corridor.proof for corridor in outcome.corridors.values()))
        return (
            f"{share}, each {proofs}. Together they are {size} and cost {amount(outcome.cost)}, "
            f"where each pays for its own ground.{stored}"
            if outcome.corridors
            else f"{share}.{stored}"
        )
    proof, saving = "It is proven optimal." if outcome.proven_optimal else "It is not proven optimal.", ""
    if outcome.spanning_cost and outcome.saving is not None:
        saving = (
            f" It saves {amount(outcome.saving)}, or {outcome.saving / outcome.spanning_cost:.1%}, on separate "
            f"corridors from site to site, which cost {amount(outcome.spanning_cost)}."
        )
    junctions = counted(len(outcome.others), "junction")
    return (
        f"The tree joins {len(outcome.sites) - len(outcome.reasons)} sites with {junctions}. "
        f"It is {size} and costs {amount(outcome.cost)}. {proof}{saving}{stored}"
    )


def listing(outcome: RouteSet | ServedGround) -> TextTable:
    """Its first three columns are text, apart from that of sources, which has two."""
    _, length, area, _ = outcome.ground.units
    if isinstance(outcome, ServedGround):
        rows = [
            [str(site.number), site.name, area.of(served, ",.1f"), "none" if most is None else amount(most)]
            for site, served, most in served_by(outcome)
        ]
        return [["Source", "Name", f"Serves ({area.symbol})", "Highest cost"], *rows]
    if outcome.kind == "tree":
        headers, keys, records = ["Branch", "From", "To"], ("branch", "origin", "destination"), branch_rows(outcome)
    else:
        headers, keys, records = ["Site", "Name", "Target"], ("site", "name", "target_name"), site_rows(outcome)
    sizes = {str(number): [length.of(each.length), amount(each.cost)] for number, each in outcome.corridors.items()}
    rows = [[*(str(row[key]) for key in keys), *sizes.get(str(row[keys[0]]), ["", "none"])] for row in records]
    return [[*headers, f"Length ({length.symbol})", "Cost"], *rows]


def reasons(routes: RouteSet) -> list[str]:
    return [f"{site.name}: {routes.reasons[site.number]}" for site in routes.sites if site.number in routes.reasons]


def totals(routes: RouteSet) -> TextTable:
    """Each mode's land, and the other terms, over all the corridors."""
    area, corridors = routes.ground.units.area, routes.corridors.values()
    table = [["Mode", f"Area ({area.symbol})", "Cost"]]
    for name in routes.ground.rasters:
        strips = [corridor.modes[name] for corridor in corridors]
        table.append([name, area.of(sum(strip.area for strip in strips)), amount(sum(strip.cost for strip in strips))])
    for term in dict.fromkeys(term for corridor in corridors for term in corridor.costs if term != "land"):
        if cost := sum(corridor.costs[term] for corridor in corridors):
            table.append([term.capitalize(), "", amount(cost)])
    return [*table, ["Total", area.of(sum(corridor.area for corridor in corridors)), amount(routes.cost)]]


def impacts(routes: RouteSet) -> TextTable:
    """Summed over all the corridors."""
    area, sums = routes.ground.units.area, defaultdict[tuple[object, ...], np.ndarray](lambda: np.zeros(3))
    for corridor in routes.corridors.values():
        for impact in corridor.rows(Impact):
            sums[impact[:3]] += impact[3:]
    rows = [
        [*map(str, key), area.of(hectares * 10_000), amount(cost), f"{count:,.0f}"]
        for key, (hectares, cost, count) in sorted(sums.items(), key=lambda item: item[0][:2])
    ]
    return [["Layer", "Mode", "Class", f"Area ({area.symbol})", "Cost", "Crossings"], *rows]


def remarks(routes: RouteSet) -> list[str]:
    """The notes that hold for one corridor alone."""
    return [
        f"{routes.key.capitalize()} {number}: {note}"
        for number, corridor in routes.corridors.items()
        for note in corridor.notes
        if note not in routes.notes
    ]
