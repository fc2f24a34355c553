"""The same as sentences and rows of text, for the terminal and the report."""

from collections import defaultdict

import numpy as np

from corridor_db.output.sites.records import branch_rows, site_rows
from corridor_db.output.tables import Table
from corridor_db.output.units import Units, units_named
from corridor_db.palette import amount
from corridor_db.routing.sites.found import OnSites, RouteSet, Served


def units_for(found: OnSites) -> Units:
    return units_named(found.settings.study.units if found.settings else "metric")


def summary(found: RouteSet | Served) -> str:
    units = units_for(found)
    stored = f" Saved as set {found.saved_as} of {found.study!r}." if found.study else ""
    if isinstance(found, Served):
        return f"A corridor can reach {np.mean(found.sources > 0):.1%} of the grid.{stored}"
    size = f"{units.length.with_symbol(found.length)} long"
    if found.kind == "connect":
        counted = f"Sites with a corridor: {len(found.corridors):,} of {len(found.sites):,}"
        return (
            f"{counted}, each proven optimal. Together they are {size} and cost {amount(found.cost)}, "
            f"where each pays for its own ground.{stored}"
            if found.corridors
            else f"{counted}.{stored}"
        )
    proof, saving = "It is proven optimal." if found.proven_optimal else "It is not proven optimal.", ""
    if found.spanning_cost and found.saving is not None:
        saving = (
            f" It saves {amount(found.saving)}, or {found.saving / found.spanning_cost:.1%}, on separate corridors "
            f"from site to site, which cost {amount(found.spanning_cost)}."
        )
    junctions = f"{len(found.others)} junction{'s' * (len(found.others) != 1)}"
    return (
        f"The tree joins {len(found.sites) - len(found.reasons)} sites with {junctions}. "
        f"It is {size} and costs {amount(found.cost)}. {proof}{saving}{stored}"
    )


def listing(found: RouteSet | Served) -> Table:
    """Its first three columns are text, apart from that of sources, which has two."""
    _, length, area, _ = units_for(found)
    if isinstance(found, Served):
        rows = [
            [
                str(row["source"]),
                row["name"],
                area.of(row["area"], ",.1f"),
                "none" if row["highest_cost"] is None else amount(row["highest_cost"]),
            ]
            for row in site_rows(found)
        ]
        return [["Source", "Name", f"Serves ({area.symbol})", "Highest cost"], *rows]
    if found.kind == "tree":
        headers, keys, records = ["Branch", "From", "To"], ("branch", "origin", "destination"), branch_rows(found)
    else:
        headers, keys, records = ["Site", "Name", "Target"], ("site", "name", "target_name"), site_rows(found)
    rows = [
        [
            *(str(row[key]) for key in keys),
            *(["", "none"] if row["cost"] is None else [length.of(row["length"]), amount(row["cost"])]),
        ]
        for row in records
    ]
    return [[*headers, f"Length ({length.symbol})", "Cost"], *rows]


def reasons(found: RouteSet) -> list[str]:
    return [f"{site.name}: {found.reasons[site.number]}" for site in found.sites if site.number in found.reasons]


def totals(found: RouteSet) -> Table:
    """Each mode's land, and the other terms, over all the corridors."""
    area, corridors = units_for(found).area, found.corridors.values()
    table = [["Mode", f"Area ({area.symbol})", "Cost"]]
    for name in found.ground.rasters:
        strips = [corridor.modes[name] for corridor in corridors]
        table.append([name, area.of(sum(strip.area for strip in strips)), amount(sum(strip.cost for strip in strips))])
    for term in dict.fromkeys(term for corridor in corridors for term in corridor.costs if term != "land"):
        if cost := sum(corridor.costs[term] for corridor in corridors):
            table.append([term.capitalize(), "", amount(cost)])
    return [*table, ["Total", area.of(sum(corridor.area for corridor in corridors)), amount(found.cost)]]


def impacts(found: RouteSet) -> Table:
    """Summed over all the corridors."""
    area, sums = units_for(found).area, defaultdict[tuple[object, ...], np.ndarray](lambda: np.zeros(3))
    for corridor in found.corridors.values():
        for impact in corridor.impacts:
            sums[impact[:3]] += impact[3:]
    rows = [
        [*map(str, key), area.of(hectares * 10_000), amount(cost), f"{count:,.0f}"]
        for key, (hectares, cost, count) in sorted(sums.items(), key=lambda item: item[0][:2])
    ]
    return [["Layer", "Mode", "Class", f"Area ({area.symbol})", "Cost", "Crossings"], *rows]


def remarks(found: RouteSet) -> list[str]:
    """The notes that hold for one corridor alone."""
    return [
        f"{found.key.capitalize()} {number}: {note}"
        for number, corridor in found.corridors.items()
        for note in corridor.notes
        if note not in found.notes
    ]
