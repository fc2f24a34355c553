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
from corridor_db.results.sets import RouteSet, ServedGround


class _OnSites:
    def __init__(self, outcome: RouteSet | ServedGround) -> None:
        self._outcome, self.notes = outcome, outcome.notes

    @property
    def crs(self) -> pyproj.CRS | None:
        return self._outcome.ground.surface.grid.crs

    def to_file(self, path: str | PathLike[str]) -> None:
        """Write it in the format that the extension names."""
        files.write(self._outcome, Path(path))

    def plot(self, path: str | PathLike[str]) -> None:
        """Draw a map, as PNG, JPEG, SVG or PDF."""
        target.check(Path(path), target.PICTURES)
        self.to_file(path)

    def to_dict(self) -> dict[str, Any]:
        """The figures without the shapes, as `--json` prints them."""
        return records.figures_of_set(self._outcome)


class Connection(NamedTuple):
    site: Site
    corridor: Corridor | None
    """Its `destination_feature` is the site's target."""
    reason: str | None
    """Why there is none."""


class Connections(_OnSites):
    """`sites` has a `site`, a `corridor` and a `reason` for each site, in their order. `cost` is that of all."""

    def __init__(self, outcome: RouteSet) -> None:
        super().__init__(outcome)
        corridors = {number: corridor_of(corridor) for number, corridor in outcome.corridors.items()}
        self.sites = [
            Connection(site, corridors.get(site.number), outcome.reasons.get(site.number)) for site in outcome.sites
        ]
        self.cost = outcome.cost

    def __repr__(self) -> str:
        return f"Connections(sites={len(self.sites)}, cost={self.cost})"


class Tree(_OnSites):
    """Its `branches` are corridors, from the first site outwards. `saving` is against `spanning_cost`."""

    def __init__(self, outcome: RouteSet) -> None:
        super().__init__(outcome)
        self.branches, self.junctions = list(map(corridor_of, outcome.corridors.values())), list(outcome.others)
        self.cost, self.length, self.proven_optimal = outcome.cost, outcome.length, outcome.proven_optimal
        self.lower_bound, self.spanning_cost, self.saving = outcome.lower_bound, outcome.spanning_cost, outcome.saving

    def __repr__(self) -> str:
        return f"Tree(branches={len(self.branches)}, cost={self.cost}, proven_optimal={self.proven_optimal})"


class Reach(_OnSites):
    """For each cell, `costs` has that of a corridor to it, or infinity, and `served_by` its source's number, or 0."""

    def __init__(self, outcome: ServedGround) -> None:
        super().__init__(outcome)
        self.costs, self.served_by, self.sources = outcome.costs, outcome.sources, list(outcome.sites)

    def __repr__(self) -> str:
        return f"Reach(sources={len(self.sources)})"

    @property
    def transform(self) -> Affine:
        return self._outcome.ground.surface.grid.transform
