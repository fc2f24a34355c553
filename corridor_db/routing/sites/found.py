"""What the tasks on many sites find."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from corridor_db.geometry.sites import Site
from corridor_db.routing.result import Ground, Result
from corridor_db.spec.settings import Settings


@dataclass(frozen=True, kw_only=True)
class OnSites:
    kind: Literal["connect", "tree", "reach"]
    sites: Sequence[Site]
    ground: Ground
    notes: list[str] = field(default_factory=list)
    settings: Settings | None = None
    """What repeats it."""
    study: str | None = None
    """The name of its study in the database, and then its own id there."""
    saved_as: int | None = None

    def finished(self, ground: Ground, notes: list[str], settings: Settings) -> Self:
        return replace(self, ground=ground, notes=notes, settings=settings)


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

    def finished(self, ground: Ground, notes: list[str], settings: Settings) -> Self:
        each = {number: replace(own, ground=ground).finished(notes, settings) for number, own in self.corridors.items()}
        return replace(super().finished(ground, notes, settings), corridors=each)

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
class Served(OnSites):
    """Its sites are the sources."""

    costs: NDArray[np.float32]
    """Of the corridor to each cell. It is infinite where there is none."""
    sources: NDArray[np.int32]
    """The number of the source that it comes from, or 0."""
