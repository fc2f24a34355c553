"""A routed corridor, and a map of percentages around one, as users meet them."""

from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pyproj
import shapely
from affine import Affine

from corridor_db.design.crossings import Crossing
from corridor_db.design.impacts import Impact
from corridor_db.output import cell_maps, files
from corridor_db.output.figures import figures_of
from corridor_db.results.curves import Curve
from corridor_db.results.result import CellValues, Figures, Result
from corridor_db.results.sharing import Junction, SharedStretch
from corridor_db.results.towers import Tower, TowerSpan
from corridor_db.spec.base import checked
from corridor_db.spec.tasks import Output


@dataclass(frozen=True, kw_only=True)
class Corridor(Figures):
    """A corridor with its costs. Shapes are in `crs`, lengths in metres and areas in square metres.

    Examples
    --------
    >>> corridor.cost, corridor.costs["land"], corridor.modes["rail"].polygon
    >>> corridor.to_file("corridor.gpkg")
    """

    curves: tuple[Curve, ...] = field(repr=False)
    """Of an alignment's centre line. If modes join and leave, they are those of each `mode`."""
    crossings: tuple[Crossing, ...] = field(repr=False)
    """By mode, and then by station."""
    impacts: tuple[Impact, ...] = field(repr=False)
    stretches: tuple[SharedStretch, ...] = field(default=(), repr=False)
    """If modes may join and leave, who shares which part."""
    junctions: tuple[Junction, ...] = field(default=(), repr=False)
    """And where they join, leave and cross one another."""
    towers: tuple[Tower, ...] = field(default=(), repr=False)
    """Of its overhead lines, by mode and then by station, as are the spans."""
    spans: tuple[TowerSpan, ...] = field(default=(), repr=False)
    _result: Result = field(repr=False, compare=False)

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._result.crs

    def to_file(self, path: str | PathLike[str], *, cad_crs: Any = None) -> None:
        """Write the corridor in the format that the extension names. A file for CAD is drawn in any `cad_crs`."""
        cad_crs = checked(Output, {"cad_crs": cad_crs}, "").cad_crs if cad_crs else self._result.provenance.cad_crs
        files.write(replace(self._result, provenance=replace(self._result.provenance, cad_crs=cad_crs)), Path(path))

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the modes over the cost surface, as PNG, JPEG, SVG or PDF."""
        from corridor_db.output import maps

        maps.plot(self._result, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """The figures without the shapes, as `--json` prints them."""
        return figures_of(self._result)


def corridor_of(result: Result) -> Corridor:
    figures = {figure.name: getattr(result, figure.name) for figure in fields(Figures)}
    figures["alternatives"] = tuple(map(corridor_of, result.alternatives))
    tables = "crossings", "impacts", "stretches", "junctions", "towers", "spans"
    figures |= {name: result.records.get(name, ()) for name in tables}
    return Corridor(**figures, curves=result.curves, _result=result)


class CellMap:
    """The near-optimal zone, or how often each cell is used. `values` is infinite where there is none."""

    def __init__(self, cells: CellValues) -> None:
        self._outcome = cells
        self.values, self.title, self.notes = cells.values, cells.title, cells.best.notes

    def __repr__(self) -> str:
        return f"CellMap(title={self.title!r})"

    @property
    def transform(self) -> Affine:
        return self._outcome.best.grid.transform

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._outcome.best.crs

    def outlines(self) -> dict[float, shapely.Geometry]:
        """For each of a few percentages, the cells that are within it (the zone) or reach it (the use)."""
        return self._outcome.outlines()

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write the values as a GeoTIFF, the outlines as vectors, or a picture, by the extension."""
        cell_maps.write(self._outcome, Path(path))
