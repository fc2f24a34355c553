"""A percentage for each cell of a study's grid, as users meet it."""

from os import PathLike
from pathlib import Path

import pyproj
import shapely
from affine import Affine

from corridor_db.output import cell_maps
from corridor_db.routing.result import CellValues


class CellMap:
    """The near-optimal zone, or how often each cell is used. `values` is infinite where there is none."""

    def __init__(self, found: CellValues) -> None:
        self._found = found
        self.values, self.title, self.notes = found.values, found.title, found.best.notes

    def __repr__(self) -> str:
        return f"CellMap(title={self.title!r})"

    @property
    def transform(self) -> Affine:
        return self._found.best.grid.transform

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._found.best.crs

    def outlines(self) -> dict[float, shapely.Geometry]:
        """For each of a few percentages, the cells that are within it (the zone) or reach it (the use)."""
        return cell_maps.outlines(self._found)

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write the values as a GeoTIFF, the outlines as vectors, or a picture, by the extension."""
        cell_maps.write(self._found, Path(path))
