"""The near-optimal zone and the map of use, as outlines and as files."""

from pathlib import Path

import numpy as np
import shapely
from rasterio import features

from corridor_db import styles
from corridor_db.output import rasters, target
from corridor_db.output.vectors import Layer, write_layers
from corridor_db.routing.result import CellValues

COLOURS = ("#fde725", "#5ec962", "#21918c", "#3b528b")


def outlines(found: CellValues) -> dict[float, shapely.Geometry]:
    shapes = {}
    for level in found.levels:
        cells = found.values >= level - 1e-3 if found.higher_is_better else found.values <= level
        parts = features.shapes(cells.view(np.uint8), cells, transform=found.best.grid.transform)
        shapes[level] = shapely.MultiPolygon([shapely.geometry.shape(outline) for outline, _ in parts])
    return shapes


def write(found: CellValues, path: Path) -> None:
    best, values = found.best, found.values
    target.check(path, target.CELL_MAPS, best.inputs)
    if path.suffix.lower() in target.RASTERS:
        rasters.write_raster(best.grid, values, path)
    elif path.suffix.lower() in target.PICTURES:
        from corridor_db.output import maps

        shown = np.ma.masked_where(~(values > 0 if found.higher_is_better else values <= found.levels[-1]), values)
        maps.save(maps.cell_map(best, shown, found.title, rising=found.higher_is_better), path)
    else:
        # The widest goes first, so that it is drawn underneath.
        shapes = dict(reversed(outlines(found).items()))
        legend = {level: (f"{level:g}%", colour) for level, colour in zip(found.levels, COLOURS, strict=True)}
        rows = [{"percent": level} for level in shapes]
        layer = Layer(list(shapes.values()), rows, styles.categories("percent", legend, opacity=0.6))
        write_layers({found.layer: layer}, best.crs, path)
