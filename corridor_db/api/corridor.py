"""A routed corridor, as users meet it."""

from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pyproj

from corridor_db.output import files
from corridor_db.routing.result import Figures, Result


@dataclass(frozen=True, kw_only=True)
class Corridor(Figures):
    """A corridor with its costs. Shapes are in `crs`, lengths in metres and areas in square metres.

    Examples
    --------
    >>> corridor.cost, corridor.costs["land"], corridor.modes["rail"].polygon
    >>> corridor.to_file("corridor.gpkg")
    """

    _result: Result = field(repr=False, compare=False)

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._result.crs

    def to_file(self, path: str | PathLike[str], *, cad_crs: Any = None) -> None:
        """Write the corridor in the format that the extension names. A file for CAD is drawn in any `cad_crs`."""
        settings = self._result.settings and self._result.settings.merged({"cad_crs": cad_crs}, "output")
        files.write(replace(self._result, settings=settings), Path(path))

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the modes over the cost surface, as PNG, JPEG, SVG or PDF."""
        from corridor_db.output import maps

        maps.plot(self._result, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """The figures without the shapes, as `--json` prints them."""
        return files.figures(self._result)


def corridor_of(result: Result) -> Corridor:
    figures = {figure.name: getattr(result, figure.name) for figure in fields(Figures)}
    figures["alternatives"] = tuple(map(corridor_of, result.alternatives))
    return Corridor(**figures, _result=result)
