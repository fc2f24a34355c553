"""The near-optimal zone and the map of use, as outlines and as files."""

from pathlib import Path

import numpy as np
import shapely
from rasterio import features

from corridor_db import styles
from corridor_db.output import rasters, target
from corridor_db.output.vectors import VectorLayer, write_layers
from corridor_db.results.result import CellValues

COLOURS = ("#fde725", "#5ec962", "#21918c", "#3b528b")


def outlines(cell_map: CellValues) -> dict[float, shapely.Geometry]:
    shapes = {}
    for level in cell_map.levels:
        cells = cell_map.values >= level - 1e-3 if cell_map.higher_is_better else cell_map.values <= level
        parts = features.shapes(cells.view(np.uint8), cells, transform=cell_map.best.grid.transform)
        shapes[level] = shapely.MultiPolygon([shapely.geometry.shape(outline) for outline, _ in parts])
    return shapes


def write(cell_map: CellValues, path: Path) -> None:
    best, values = cell_map.best, cell_map.values
    target.check(path, target.CELL_MAPS, best.provenance.stamps.files)
    if path.suffix.lower() in target.RASTERS:
        rasters.write_raster(best.grid, values, path)
    elif path.suffix.lower() in target.PICTURES:
        from corridor_db.output import maps

        shown = np.ma.masked_where(
            ~(values > 0 if cell_map.higher_is_better else values <= cell_map.levels[-1]), values
        )
        maps.save(maps.cell_map(best, shown, cell_map.title, rising=cell_map.higher_is_better), path)
    else:
        # The widest goes first, so that it is drawn underneath.
        shapes = dict(reversed(outlines(cell_map).items()))
        legend = {level: (f"{level:g}%", colour) for level, colour in zip(cell_map.levels, COLOURS, strict=True)}
        rows = [{"percent": level} for level in shapes]
        layer = VectorLayer(list(shapes.values()), rows, styles.categories("percent", legend, opacity=0.6))
        write_layers({cell_map.layer: layer}, best.crs, path)
