"""A set of corridors, or the ground that sources serve, as plain figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from corridor_db.geometry.sites import Site
from corridor_db.output.figures import figures_of, site_figures
from corridor_db.results.records import Cell, Json, Row
from corridor_db.results.result import ENDS_TERM
from corridor_db.results.sets import RouteSet, ServedGround


def figures_of_set(outcome: RouteSet | ServedGround) -> dict[str, Json]:
    whole: dict[str, Json] = {"notes": outcome.notes}
    whole |= {"study": outcome.study, "saved_as": outcome.saved_as} if outcome.study else {}
    if isinstance(outcome, ServedGround):
        served = [{**site_figures(site), "area": area, "highest_cost": most} for site, area, most in served_by(outcome)]
        return {"sources": served, **whole}
    whole = {name: getattr(outcome, name) for name in ("cost", "length", "proven_optimal", "lower_bound")} | whole
    # Each corridor's figures leave out the notes that hold for all.
    corridors = {
        number: figures_of(replace(corridor, notes=[note for note in corridor.notes if note not in outcome.notes]))
        for number, corridor in outcome.corridors.items()
    }
    if outcome.kind == "tree":
        whole |= {"spanning_cost": outcome.spanning_cost, "saving": outcome.saving}
        whole["junctions"] = [{**site_figures(site), "x": site.shape.x, "y": site.shape.y} for site in outcome.others]
        return {**whole, "branches": list(corridors.values())}
    whole["sites"] = [
        {**site_figures(site), "reason": outcome.reasons.get(site.number), "corridor": corridors.get(site.number)}
        for site in outcome.sites
    ]
    return whole


def site_rows(outcome: RouteSet | ServedGround) -> list[Row]:
    """Give a row for each site and junction, with its attributes."""
    rows: list[Row] = []
    if isinstance(outcome, ServedGround):
        for site, area, most in served_by(outcome):
            rows.append({"source": site.number, "name": site.name, "area": area, "highest_cost": most})
        return _with_attributes(rows, outcome.sites)
    if outcome.kind == "tree":
        nodes = [*outcome.sites, *outcome.others]
        root = next(site for site in outcome.sites if site.number not in outcome.reasons)
        kinds = ["root" if site is root else "site" for site in outcome.sites] + ["junction"] * len(outcome.others)
        rows = [{"site": site.number, "name": site.name, "kind": kind} for site, kind in zip(nodes, kinds, strict=True)]
        return _with_attributes(rows, nodes)
    for site in outcome.sites:
        row: Row = {"target": None, "target_name": "", "cost": None, "length": None}
        if (corridor := outcome.corridors.get(site.number)) and (target := corridor.destination_feature):
            row = dict(zip(row, (target.number, target.name, corridor.cost, corridor.length), strict=True))
        rows.append({"site": site.number, "name": site.name, **row, "reason": outcome.reasons.get(site.number, "")})
    return _with_attributes(rows, outcome.sites)


def branch_rows(tree: RouteSet) -> list[Row]:
    return [
        {"branch": number, **branch.end_fields, "cost": branch.cost, "length": branch.length, "bends": branch.bends}
        for number, branch in tree.corridors.items()
    ]


def for_people(rows: Sequence[Row], outcome: RouteSet | ServedGround) -> list[Row]:
    """Add columns to the rows of sites or branches: their sizes in the study's units, and the parts of a cost."""
    units, added = outcome.ground.units, dict[str, list[Cell]]()
    measure, unit = ("area", units.area) if isinstance(outcome, ServedGround) else ("length", units.length)
    added[f"{measure}_{unit.suffix}"] = [
        size / unit.size if isinstance(size := row[measure], float) else None for row in rows
    ]
    if isinstance(outcome, RouteSet) and outcome.kind == "connect":
        corridors = [outcome.corridors.get(site.number) for site in outcome.sites]
        added[f"{ENDS_TERM}_cost"] = [each.costs.get(ENDS_TERM) if each else None for each in corridors]
        added["priced_cost"] = [each.priced_cost if each else None for each in corridors]
    added["currency"] = [outcome.ground.display.currency or None] * len(rows)
    kept = {name: cells for name, cells in added.items() if any(cell is not None for cell in cells)}
    # An attribute of the sites keeps its name.
    names = {name: f"corridor_{name}" if name in rows[0] else name for name in kept}
    return [{**row, **{names[name]: cells[place] for name, cells in kept.items()}} for place, row in enumerate(rows)]


def served_by(reach: ServedGround) -> Iterator[tuple[Site, float, float | None]]:
    """Yield each source with the area that it serves, and the highest cost there."""
    numbers, count = reach.sources.ravel(), reach.sites[-1].number + 1
    cells, most = np.bincount(numbers, minlength=count), np.zeros(count, np.float32)
    np.maximum.at(most, numbers, reach.costs.ravel())
    for site in reach.sites:
        area = float(cells[site.number]) * reach.ground.surface.grid.cell_size**2
        yield site, area, float(most[site.number]) if area else None


def _with_attributes(rows: Sequence[Row], sites: Sequence[Site]) -> list[Row]:
    """An attribute whose name is taken gets site_ before it. A column of mixed types becomes text."""
    taken, columns = {"fid", "geom", *rows[0]}, dict[str, list[Cell]]()
    for key in dict.fromkeys(key for site in sites for key in site.attributes):
        if key.casefold() == "name" and all(site.attributes.get(key) in (None, site.name) for site in sites):
            continue
        name, cells = key, [site.attributes.get(key) for site in sites]
        while name.casefold() in taken:
            name = f"site_{name}"
        taken.add(name.casefold())
        is_text = any(isinstance(cell, str) for cell in cells)
        columns[name] = ["" if cell is None else str(cell) for cell in cells] if is_text else cells
    return [{**row, **{name: cells[place] for name, cells in columns.items()}} for place, row in enumerate(rows)]
