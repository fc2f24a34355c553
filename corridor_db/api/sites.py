"""What the tasks on many sites find, as users meet it."""

from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pyproj
from affine import Affine

from corridor_db.api.corridor import Corridor, corridor_of
from corridor_db.geometry.sites import Site
from corridor_db.output import target
from corridor_db.output.sites import files, records
from corridor_db.routing.sites.found import RouteSet, Served


class _Found:
    def __init__(self, found: RouteSet | Served) -> None:
        self._found, self.notes = found, found.notes

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._found.ground.surface.grid.crs

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write it in the format that the extension names."""
        files.write(self._found, Path(path))

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw a map, as PNG, JPEG, SVG or PDF."""
        target.check(Path(path), target.PICTURES)
        self.to_file(path)

    def to_dict(self) -> dict[str, Any]:
        """The figures without the shapes, as `--json` prints them."""
        return records.figures(self._found)


class Connection(NamedTuple):
    site: Site
    corridor: Corridor | None
    """Its `destination_feature` is the site's target."""
    reason: str | None
    """Why there is none."""


class Connections(_Found):
    """`sites` has a `site`, a `corridor` and a `reason` for each site, in their order. `cost` is that of all."""

    def __init__(self, found: RouteSet) -> None:
        super().__init__(found)
        corridors = {number: corridor_of(own) for number, own in found.corridors.items()}
        self.sites = [
            Connection(site, corridors.get(site.number), found.reasons.get(site.number)) for site in found.sites
        ]
        self.cost = found.cost

    def __repr__(self) -> str:
        return f"Connections(sites={len(self.sites)}, cost={self.cost})"


class Tree(_Found):
    """Its `branches` are corridors, from the first site outwards. `saving` is against `spanning_cost`."""

    def __init__(self, found: RouteSet) -> None:
        super().__init__(found)
        self.branches, self.junctions = list(map(corridor_of, found.corridors.values())), list(found.others)
        self.cost, self.length, self.proven_optimal = found.cost, found.length, found.proven_optimal
        self.lower_bound, self.spanning_cost, self.saving = found.lower_bound, found.spanning_cost, found.saving

    def __repr__(self) -> str:
        return f"Tree(branches={len(self.branches)}, cost={self.cost}, proven_optimal={self.proven_optimal})"


class Reach(_Found):
    """For each cell, `costs` has that of a corridor to it, or infinity, and `served_by` its source's number, or 0."""

    def __init__(self, found: Served) -> None:
        super().__init__(found)
        self.costs, self.served_by, self.sources = found.costs, found.sources, list(found.sites)

    def __repr__(self) -> str:
        return f"Reach(sources={len(self.sources)})"

    @property
    def transform(self) -> Affine:
        return self._found.ground.surface.grid.transform
