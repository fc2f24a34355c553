"""Write the results of connect, reach and tree."""

from collections.abc import Sequence
from pathlib import Path

import shapely

from corridor_db import styles
from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site
from corridor_db.output import csv_files, files, rasters, target
from corridor_db.output.layers import NO_LAYERS, merged_layers
from corridor_db.output.sites.records import branch_rows, for_people, site_rows
from corridor_db.output.vectors import VectorLayer, write_layers
from corridor_db.results.records import Row
from corridor_db.results.sets import RouteSet, ServedGround, areas_of


def write(outcome: RouteSet | ServedGround, path: Path) -> None:
    kinds = target.SERVED if isinstance(outcome, ServedGround) else target.SETS
    target.check(path, kinds, outcome.provenance.stamps.files)
    kind, grid = path.suffix.lower(), outcome.ground.surface.grid
    if kind == ".html":
        from corridor_db.output.sites import report

        report.write(outcome, path)
    elif kind in target.PICTURES:
        from corridor_db.output import maps
        from corridor_db.output.sites.maps import map_of

        maps.save(map_of(outcome), path)
    elif kind == ".csv":
        _write_table(outcome, path)
    elif isinstance(outcome, RouteSet):
        _write_corridors(outcome, path)
    elif kind in target.RASTERS:
        rasters.write_bands(grid, {"cost": outcome.costs, "source": outcome.sources}, path)
    else:
        areas, fields = areas_of(outcome), {"source": int, "name": str, "from_cost": float, "to_cost": float}
        rows: list[Row] = [
            dict(zip(fields, (area.site.number, area.site.name, area.low, area.high), strict=True)) for area in areas
        ]
        layer = VectorLayer([area.shape for area in areas], rows, styles.reach(), fields, "MultiPolygon")
        write_layers({"reach": layer}, grid.crs, path)


def _write_corridors(routes: RouteSet, path: Path) -> None:
    kind = path.suffix.lower()
    if not routes.corridors and kind != ".gpkg":
        raise InputError(f"No site has a corridor, so {path} would be empty. A .gpkg or a .csv gives the reasons.")
    if kind not in target.VECTORS:
        files.write_drawing({f"{routes.key} {number}": corridor for number, corridor in routes.corridors.items()}, path)
        return
    named = merged_layers(routes.corridors, routes.key) if routes.corridors else dict(NO_LAYERS)
    is_tree = routes.kind == "tree"
    nodes = _points([*routes.sites, *routes.others] if is_tree else routes.sites)
    named["tree_nodes" if is_tree else "site_costs"] = VectorLayer(nodes, site_rows(routes))
    write_layers(named, routes.ground.surface.grid.crs, path)


def _points(sites: Sequence[Site]) -> list[shapely.Geometry]:
    return list(shapely.point_on_surface([site.shape for site in sites]))


def _write_table(outcome: RouteSet | ServedGround, path: Path) -> None:
    """Write the table that the file's name asks for."""
    corridors = outcome.corridors if isinstance(outcome, RouteSet) else {}
    held = [name for name in csv_files.tables_named(path) if any(name in each.records for each in corridors.values())]
    if held and isinstance(outcome, RouteSet):
        rows = [
            [number, *csv_files.cells_of(item, each), *csv_files.named_cells(item, each)]
            for number, each in corridors.items()
            for item in each.records[held[0]]
        ]
        named = csv_files.named_headers(held[0], next(iter(corridors.values())))
        csv_files.write_rows([[outcome.key, *csv_files.headers_of(held[0]), *named], *rows], path)
    else:
        csv_files.note_if_misnamed(path, "sites")
        records = (
            branch_rows(outcome) if isinstance(outcome, RouteSet) and outcome.kind == "tree" else site_rows(outcome)
        )
        records = for_people(records, outcome)
        csv_files.write_rows([list(records[0]), *(list(record.values()) for record in records)], path)
