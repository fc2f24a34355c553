"""A percentage for each cell of a study's grid."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import pyproj
import shapely
from affine import Affine
from numpy.typing import NDArray
from rasterio import features

from corridor_db import styles
from corridor_db.methods.result import Result
from corridor_db.output import rasters, target
from corridor_db.output.vectors import Layer, write_layers

_COLOURS = ("#fde725", "#5ec962", "#21918c", "#3b528b")


@dataclass(frozen=True)
class CellMap:
    """The near-optimal zone, or how often each cell is used. `values` is infinite where there is none."""

    values: NDArray[np.float32] = field(repr=False)
    title: str
    _levels: tuple[float, ...]
    _at_least: bool
    _best: Result = field(repr=False)

    @property
    def transform(self) -> Affine:
        return self._best._surface.grid.transform

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._best.crs

    def outlines(self) -> dict[float, shapely.Geometry]:
        """For each of a few percentages, the cells that are within it (the zone) or reach it (the use)."""
        found = {}
        for level in self._levels:
            cells = self.values >= level - 1e-3 if self._at_least else self.values <= level
            parts = features.shapes(cells.view(np.uint8), cells, transform=self.transform)
            found[level] = shapely.MultiPolygon([shapely.geometry.shape(outline) for outline, _ in parts])
        return found

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write the values as a GeoTIFF, the outlines as vectors, or a picture, by the extension."""
        path = Path(path)
        target.check(path, target.CELL_MAPS, self._best._inputs)
        if path.suffix.lower() in target.RASTERS:
            rasters.write_raster(self._best._surface.grid, self.values, path)
        elif path.suffix.lower() in target.PICTURES:
            from corridor_db.output import maps

            shown = self.values > 0 if self._at_least else self.values <= self._levels[-1]
            maps.save(
                maps.cell_map(self._best, np.ma.masked_where(~shown, self.values), self.title, rising=self._at_least),
                path,
            )
        else:
            # The widest goes first, so that it is drawn underneath.
            outlines = dict(reversed(self.outlines().items()))
            style = styles.categories(
                "percent", {n: (f"{n:g}%", c) for n, c in zip(self._levels, _COLOURS, strict=True)}, opacity=0.6
            )
            layer = Layer(list(outlines.values()), [{"percent": level} for level in outlines], style)
            write_layers({"sensitivity" if self._at_least else "zone": layer}, self.crs, path)
