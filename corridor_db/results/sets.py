"""What the tasks on many sites find."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import features

from corridor_db.geometry.sites import Site
from corridor_db.results.result import Ground, Provenance, Result

_MOST_BANDS = 8


@dataclass(frozen=True, kw_only=True)
class OnSites:
    kind: Literal["connect", "tree", "reach"]
    sites: Sequence[Site]
    ground: Ground
    notes: list[str] = field(default_factory=list)
    provenance: Provenance = field(default_factory=Provenance)
    study: str | None = None
    """The name of its study in the database, and then its own id there."""
    saved_as: int | None = None

    def finished(self, notes: list[str], provenance: Provenance, ground: Ground) -> Self:
        return replace(self, ground=ground, notes=notes, provenance=provenance)


class SiteAnswer(NamedTuple):
    """What `connect` finds for one site. It does not depend on the other sites."""

    corridor: Result | None
    reason: str = ""
    """Why there is none."""
    moved: float = 0.0
    """How many metres one of its ends was moved to fit the corridor."""
    priced_change: float | None = None
    """Of a graded corridor, by what share its cost changes on true cross-sections."""


@dataclass(frozen=True, kw_only=True)
class RouteSet(OnSites):
    """A corridor from each site to its target, or the branches of a tree."""

    corridors: Mapping[int, Result]
    """By the number of its site, or of its branch."""
    reasons: Mapping[int, str] = field(default_factory=dict)
    """Why each of the other sites has none."""
    others: Sequence[Site] = ()
    """The targets, or the junctions."""
    proven_optimal: bool = True
    lower_bound: float | None = None
    spanning_cost: float | None = None
    """Of a tree, what separate corridors between the sites would cost."""

    def finished(self, notes: list[str], provenance: Provenance, ground: Ground) -> Self:
        # The set's own report says how to repeat it.
        of_each = replace(provenance, study_file="", assumptions=())
        each = {number: corridor.finished(notes, of_each, ground) for number, corridor in self.corridors.items()}
        return replace(super().finished(notes, provenance, ground), corridors=each)

    @property
    def key(self) -> str:
        """What the numbers of its corridors count."""
        return "branch" if self.kind == "tree" else "site"

    @property
    def cost(self) -> float:
        return sum(corridor.cost for corridor in self.corridors.values())

    @property
    def length(self) -> float:
        return sum(corridor.length for corridor in self.corridors.values())

    @property
    def saving(self) -> float | None:
        return None if self.spanning_cost is None else max(self.spanning_cost - self.cost, 0)


@dataclass(frozen=True, kw_only=True)
class ServedGround(OnSites):
    """Its sites are the sources."""

    costs: NDArray[np.float32]
    """Of the corridor to each cell. It is infinite where there is none."""
    sources: NDArray[np.int32]
    """The number of the source that it comes from, or 0."""


class ServedArea(NamedTuple):
    site: Site
    low: float
    high: float
    """Its cells cost more than `low`, or 0, and up to this."""
    shape: shapely.Geometry


def areas_of(reach: ServedGround) -> list[ServedArea]:
    """The bands have one round width, but for the last, which takes what is far more expensive than the rest."""
    reached = reach.sources > 0
    usual, most = np.percentile(reach.costs[reached], [95, 100]).tolist()
    power = 10.0 ** math.floor(math.log10((usual or most or 1) / _MOST_BANDS))
    width = power * next(step for step in (1, 2, 5, 10) if power * step * _MOST_BANDS >= (usual or most))
    limits = [width * band for band in range(1, _MOST_BANDS) if width * band < most] + [most]
    classes = (reach.sources * _MOST_BANDS + np.searchsorted(limits, reach.costs) * reached).astype(np.int32)
    parts = defaultdict(list)
    for outline, value in features.shapes(classes, reached, transform=reach.ground.surface.grid.transform):
        parts[divmod(int(value), _MOST_BANDS)].append(shapely.geometry.shape(outline))
    sites = {site.number: site for site in reach.sites}
    return [
        ServedArea(sites[number], width * band, limits[band], shapely.MultiPolygon(parts[number, band]))
        for number, band in sorted(parts)
    ]
