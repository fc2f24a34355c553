"""The near-optimal zone and the map of use, as files."""

from pathlib import Path

import numpy as np

from corridor_db import styles
from corridor_db.output import rasters, target
from corridor_db.output.vectors import VectorLayer, write_layers
from corridor_db.results.result import CellValues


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
        shapes = dict(reversed(cell_map.outlines().items()))
        rows = [{"percent": level} for level in shapes]
        layer = VectorLayer(list(shapes.values()), rows, styles.percentages(cell_map.levels))
        write_layers({cell_map.layer: layer}, best.crs, path)
