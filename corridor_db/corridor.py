"""A routed corridor, as users meet it."""

from os import PathLike
from pathlib import Path
from typing import Any

from corridor_db.methods.result import Result
from corridor_db.output import files


class Corridor(Result):
    """A corridor with its costs. Shapes are in `crs`, lengths in metres and areas in square metres.

    Examples
    --------
    >>> corridor.cost, corridor.modes["rail"].polygon
    >>> corridor.to_file("corridor.gpkg")
    """

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write the corridor in the format that the extension names."""
        files.write(self, Path(path))

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw the modes over the cost surface, as PNG, JPEG, SVG or PDF."""
        from corridor_db.output import maps

        maps.plot(self, Path(path))

    def to_dict(self) -> dict[str, Any]:
        """The figures without the shapes, as `--json` prints them."""
        return files.figures(self)
