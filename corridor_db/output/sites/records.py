"""A set of corridors, or the ground that sources serve, as plain figures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from corridor_db.geometry.sites import Site
from corridor_db.output import files
from corridor_db.routing.result import Result
from corridor_db.routing.sites.found import RouteSet, Served

Row = dict[str, Any]


def figures(found: RouteSet | Served) -> Row:
    stored = {"study": found.study, "saved_as": found.saved_as} if found.study else {}
    if isinstance(found, Served):
        sources = [files.site_figures(site) | row for site, row in zip(found.sites, _served(found), strict=True)]
        return {"sources": sources, "notes": found.notes} | stored
    whole = {name: getattr(found, name) for name in ("cost", "length", "proven_optimal", "lower_bound", "notes")}
    if found.kind == "tree":
        whole |= {"spanning_cost": found.spanning_cost, "saving": found.saving}
        whole["junctions"] = [files.site_figures(site) | _place(site) for site in found.others]
        return whole | stored | {"branches": [_own_figures(found, branch) for branch in found.corridors.values()]}
    rows = [
        files.site_figures(site)
        | {"reason": found.reasons.get(site.number)}
        | {"corridor": _own_figures(found, found.corridors[site.number]) if site.number in found.corridors else None}
        for site in found.sites
    ]
    return whole | stored | {"sites": rows}


def _own_figures(found: RouteSet, corridor: Result) -> Row:
    """Without the notes that hold for all."""
    return files.figures(replace(corridor, notes=[note for note in corridor.notes if note not in found.notes]))


def site_rows(found: RouteSet | Served) -> list[Row]:
    """For each site and junction, with its attributes."""
    if isinstance(found, Served):
        rows = [
            {"source": site.number, "name": site.name} | row
            for site, row in zip(found.sites, _served(found), strict=True)
        ]
        return _with_attributes(rows, found.sites)
    if found.kind == "tree":
        nodes = [*found.sites, *found.others]
        root = next(site for site in found.sites if site.number not in found.reasons)
        kinds = ["root" if site is root else "site" for site in found.sites] + ["junction"] * len(found.others)
        rows = [{"site": site.number, "name": site.name, "kind": kind} for site, kind in zip(nodes, kinds, strict=True)]
        return _with_attributes(rows, nodes)
    rows = []
    for site in found.sites:
        own = found.corridors.get(site.number)
        target = own.destination_feature if own else None
        rows.append(
            {"site": site.number, "name": site.name}
            | {"target": target and target.number, "target_name": target.name if target else ""}
            | {"cost": own and own.cost, "length": own and own.length, "reason": found.reasons.get(site.number, "")}
        )
    return _with_attributes(rows, found.sites)


def branch_rows(found: RouteSet) -> list[Row]:
    return [
        {"branch": number} | own.end_fields | {"cost": own.cost, "length": own.length, "bends": own.bends}
        for number, own in found.corridors.items()
    ]


def _served(found: Served) -> Iterator[Row]:
    numbers = found.sources.ravel()
    cells, most = (
        np.bincount(numbers, minlength=found.sites[-1].number + 1),
        np.zeros(found.sites[-1].number + 1, np.float32),
    )
    np.maximum.at(most, numbers, found.costs.ravel())
    for site in found.sites:
        area = float(cells[site.number]) * found.ground.surface.grid.cell_size**2
        yield {"area": area, "highest_cost": float(most[site.number]) if area else None}


def _place(site: Site) -> Row:
    return {"x": site.shape.x, "y": site.shape.y}


def _with_attributes(rows: Sequence[Row], sites: Sequence[Site]) -> list[Row]:
    """An attribute whose name is taken gets site_ before it. A column of mixed types becomes text."""
    taken, names = {"fid", "geom", *rows[0]}, {}
    for key in dict.fromkeys(key for site in sites for key in site.attributes):
        if key.casefold() == "name" and all(site.attributes.get(key) in (None, site.name) for site in sites):
            continue
        name = key
        while name.casefold() in taken:
            name = f"site_{name}"
        taken.add(name.casefold())
        names[key] = name
    columns: Mapping[str, list[Any]] = {
        name: [site.attributes.get(key) for site in sites] for key, name in names.items()
    }
    for cells in columns.values():
        if any(isinstance(cell, str) for cell in cells):
            cells[:] = ["" if cell is None else str(cell) for cell in cells]
    return [row | {name: cells[place] for name, cells in columns.items()} for place, row in enumerate(rows)]
