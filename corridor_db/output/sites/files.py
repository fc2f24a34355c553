"""Write the results of connect, reach and tree."""

from collections.abc import Sequence
from pathlib import Path

import shapely

from corridor_db import styles
from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site
from corridor_db.output import csv_files, files, rasters, target
from corridor_db.output.sites.records import branch_rows, site_rows
from corridor_db.output.vectors import Layer, write_layers
from corridor_db.routing.result import Impact
from corridor_db.routing.sites.areas import areas_of
from corridor_db.routing.sites.found import RouteSet, Served


def write(found: RouteSet | Served, path: Path) -> None:
    kinds = target.SERVED if isinstance(found, Served) else target.SETS
    target.check(path, kinds, found.settings.inputs if found.settings else ())
    kind, grid = path.suffix.lower(), found.ground.surface.grid
    if kind == ".html":
        from corridor_db.output.sites import report

        report.write(found, path)
    elif kind in target.PICTURES:
        from corridor_db.output import maps
        from corridor_db.output.sites.maps import map_of

        maps.save(map_of(found), path)
    elif kind == ".csv":
        _write_table(found, path)
    elif isinstance(found, RouteSet):
        _write_corridors(found, path)
    elif kind in target.RASTERS:
        rasters.write_bands(grid, {"cost": found.costs, "source": found.sources}, path)
    else:
        areas, fields = areas_of(found), {"source": 0, "name": "", "from_cost": 0.0, "to_cost": 0.0}
        rows = [dict(zip(fields, (own.site.number, own.site.name, own.low, own.high), strict=True)) for own in areas]
        layer = Layer([own.shape for own in areas], rows, styles.reach(), fields, "MultiPolygon")
        write_layers({"reach": layer}, grid.crs, path)


def _write_corridors(found: RouteSet, path: Path) -> None:
    kind = path.suffix.lower()
    if not found.corridors and kind != ".gpkg":
        raise InputError(f"No site has a corridor, so {path} would be empty. A .gpkg or a .csv gives the reasons.")
    if kind not in target.VECTORS:
        files.write_drawing({f"{found.key} {number}": own for number, own in found.corridors.items()}, path)
        return
    named = files.merged(found.corridors, found.key) if found.corridors else files.no_layers()
    is_tree = found.kind == "tree"
    nodes = _points([*found.sites, *found.others] if is_tree else found.sites)
    named["tree_nodes" if is_tree else "site_costs"] = Layer(nodes, site_rows(found))
    write_layers(named, found.ground.surface.grid.crs, path)


def _points(sites: Sequence[Site]) -> list[shapely.Geometry]:
    return list(shapely.point_on_surface([site.shape for site in sites]))


def _write_table(found: RouteSet | Served, path: Path) -> None:
    """Write the table that the file's name asks for."""
    name, corridors = path.stem.lower(), found.corridors.items() if isinstance(found, RouteSet) else ()
    if isinstance(found, RouteSet) and "impact" in name and found.settings and found.settings.query.impacts:
        rows = [[number, *impact] for number, own in corridors for impact in own.impacts]
        csv_files.write_rows([[found.key, *Impact._fields], *rows], path)
    elif isinstance(found, RouteSet) and "crossing" in name and found.ground.surface.lines:
        rows = [[number, *csv_files.row_of(each).values()] for number, own in corridors for each in own.crossings]
        csv_files.write_rows([[found.key, *csv_files.CROSSING, "x", "y"], *rows], path)
    else:
        target.note_if_misnamed(path, "sites")
        records = branch_rows(found) if isinstance(found, RouteSet) and found.kind == "tree" else site_rows(found)
        csv_files.write_rows([list(records[0]), *(list(record.values()) for record in records)], path)
