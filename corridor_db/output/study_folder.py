"""A study that has no files, such as a stored one, as a study file with the files that it names."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import rasterio
import shapely
from rasterio.windows import Window

from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.lines import LineLayer
from corridor_db.geometry.sites import simple_parts
from corridor_db.geometry.terrain import ANY_WORKS, BRIDGE, TUNNEL
from corridor_db.inputs.impact_layers import MAX_CLASSES, ImpactLayer
from corridor_db.output import rasters
from corridor_db.output.vectors import VectorLayer, write_layers
from corridor_db.problem.grid_query import AvoidedArea
from corridor_db.results.records import Row
from corridor_db.spec.layout import Layout

# For each barrier that a mode passes in some structures, the values of `Terrain.allowed` under it.
_PASSED_BY = {("bridge",): [0, BRIDGE], ("tunnel",): [0, TUNNEL], ("bridge", "tunnel"): [BRIDGE | TUNNEL]}


def write_inputs(layout: Layout, surface: Surface, folder: Path) -> dict[str, object]:
    """Write the files, and return the content of the study file that is to lie beside them."""
    grid, _, terrain, lines, spanned = surface
    content = layout.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    content["clearances"] = [each for each in content.get("clearances", []) if each["distance"]]
    for mode, path in zip(
        content["modes"], rasters.write_costs(surface, rasters.cost_paths(folder, layout.names)), strict=True
    ):
        mode["raster"] = path.name
        if (cells := spanned.get(mode["name"])) is not None:
            path = path.with_name(path.name.removesuffix("_cost.tif") + "_spanned.tif")
            rasters.write_raster(grid, cells.astype(np.float32), path)
            mode["barriers"] = [{"raster": path.name, "values": [1], "by": ["span"]}]
        elif terrain and (allowed := terrain.allowed.get(mode["name"])) is not None:
            path = path.with_name(path.name.removesuffix("_cost.tif") + "_structures.tif")
            rasters.write_raster(grid, allowed.astype(np.float32), path)
            present = set(np.unique(allowed).tolist()) - {ANY_WORKS}
            mode["barriers"] = [
                {"raster": path.name, "values": values, "by": list(kinds)}
                for kinds, values in _PASSED_BY.items()
                if present.intersection(values)
            ]
    if terrain:
        rasters.write_raster(grid, terrain.heights, folder / "elevation.tif", nodata=math.nan)
        content["terrain"] = {"elevation": "elevation.tif", "height_unit": "m"}
    for number, layer in enumerate(lines.layers if lines else (), 1):
        if len(layer.shapes):
            content.setdefault("crossings", []).append(_crossing(layer, surface, folder / f"crossings_{number}.gpkg"))
    return content


def write_areas(areas: Sequence[AvoidedArea], grid: Grid, folder: Path) -> Iterator[dict[str, object]]:
    """Write each area to avoid, and give its table of the study file. An area may have parts of several types."""
    for number, area in enumerate(areas, 1):
        shape, path = shapely.GeometryCollection(simple_parts(grid.to_map(area.shape))), folder / f"avoid_{number}.gpkg"
        write_layers({"area": VectorLayer([shape], [{"name": area.name}])}, grid.crs, path)
        yield {"vector": path.name, "modes": list(area.modes)}


def write_impacts(layers: Iterable[ImpactLayer], grid: Grid, folder: Path) -> Iterator[dict[str, object]]:
    """Write each stored layer of impacts with its classes as they were grouped and named, and give its table."""
    for number, layer in enumerate(layers, 1):
        if raster := layer.raster:
            path, cells = folder / f"impacts_{number}.tif", raster.read(Window(0, 0, *raster.shape[::-1]), ())
            size = {
                "height": cells.shape[0],
                "width": cells.shape[1],
                "count": 1,
                "dtype": "float64",
                "nodata": math.nan,
            }
            placed = {"crs": raster.crs and raster.crs.to_wkt(), "transform": raster.transform}
            with rasterio.open(path, "w", "GTiff", compress="deflate", **size, **placed) as file:
                file.write(cells, 1)
            classes = np.unique(cells[np.isfinite(cells)])[: MAX_CLASSES * 10].tolist()
            names = {f"{value:.15g}": name for value in classes if isinstance(name := layer.name_of(value), str)}
            yield {"name": layer.label, "raster": path.name} | ({"names": names} if names else {})
        elif layer.shapes:
            path, names_of_each = folder / f"impacts_{number}.gpkg", [layer.name_of(value) for value, _ in layer.shapes]
            is_text = any(isinstance(name, str) for name in names_of_each)
            rows: list[Row] = [{"class": str(name) if is_text else name} for name in names_of_each]
            shapes = [shapely.GeometryCollection(simple_parts(grid.to_map(shape))) for _, shape in layer.shapes]
            write_layers({"impacts": VectorLayer(shapes, rows)}, grid.crs, path)
            yield {
                "name": layer.label,
                "vector": path.name,
                "attribute": "class",
                "buffer": layer.buffer * grid.cell_size,
            }


def _crossing(layer: LineLayer, surface: Surface, path: Path) -> dict[str, object]:
    prices, kinds = np.unique(layer.costs, return_inverse=True)
    rows = [{"price": f"price {kind + 1}"} for kind in kinds.tolist()]
    write_layers({"lines": VectorLayer(list(surface.grid.to_map(layer.shapes)), rows)}, surface.grid.crs, path)
    classes = {f"price {kind}": "barrier" if math.isinf(cost) else cost for kind, cost in enumerate(prices.tolist(), 1)}
    rules = {"name": layer.name, "modes": list(layer.modes), "min_angle": layer.min_angle, "headroom": layer.headroom}
    rules |= {"pass": layer.passing, "span": layer.span}
    return {"vector": path.name, "attribute": "price", "classes": classes} | rules
