"""What a task needs of a study, wherever that is kept."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Self, cast

from corridor_db.arrays import Costs
from corridor_db.errors import InputError
from corridor_db.geometry.barrier_layers import BarrierLayer
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.partial import partial_of
from corridor_db.inputs.impact_layers import ImpactLayer
from corridor_db.inputs.places.locator import Locator
from corridor_db.inputs.places.sites import SiteLayer
from corridor_db.messages import wording
from corridor_db.problem.grid_query import AvoidedArea, GridQuery, check_ends, place_query
from corridor_db.problem.problem import Problem
from corridor_db.progress import Progress, Reporter, silent
from corridor_db.results.result import Ground, Provenance
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import Request
from corridor_db.spec.tasks import Storage
from corridor_db.units import UNIT_SYSTEMS, Display

if TYPE_CHECKING:
    from corridor_db.store.routes import Router


@contextmanager
def holding(problem: Problem) -> Iterator[Problem]:
    """Keep the blocks of a large grid for one task. If another task has them, this one reads its own."""
    if (costs := partial_of(problem.surface.costs)) is None:
        yield problem
        return
    if not costs.in_use.acquire(blocking=False):
        (costs := costs.unread_copy()).in_use.acquire()
        problem = replace(problem, surface=problem.surface._replace(costs=cast(Costs, costs)))
    try:
        yield problem
    finally:
        costs.in_use.release()


class StudySource(ABC):
    spec: Layout
    """All that it says of itself: for a study of files, a `StudySpec`."""
    layout: Layout
    notes: list[str]
    """From reading it. They hold for every result, also once the reading is long past."""
    unit_system: str
    currency: str
    areas: Sequence[AvoidedArea] = ()
    """What every query avoids, beside its own areas."""
    stored_name: str | None = None

    @abstractmethod
    def begin(self, task: str, request: Request) -> Provenance:
        """Start a task, and record what it asks."""

    @abstractmethod
    def locator(self, request: Request, sites: SiteLayer | None = None) -> Locator:
        """Give the grid for the request's places. A study of vectors alone gets one around them."""

    @abstractmethod
    def problem(self, progress: Progress = silent, *, is_plain: bool = False) -> Problem:
        """Read the whole study, if it fits in memory with a search. That of a `plain` route needs less."""

    @abstractmethod
    def in_parts(self, progress: Progress) -> AbstractContextManager[Problem]:
        """For a task that needs only the ground near its line. Unless the grid is large, this is the whole problem."""

    @abstractmethod
    def impact_layers(self, query: RouteQuery) -> Iterable[ImpactLayer]: ...

    @abstractmethod
    def barrier_layers(self) -> Sequence[BarrierLayer]: ...

    @abstractmethod
    def display(self) -> Display: ...

    @abstractmethod
    def varied(self, spec: Layout) -> Self:
        """Give the same study with other sizes, prices or weights. It shares the rasters, unless they would change."""

    def reread(self, cell_size: float, window: Grid | None, progress: Progress) -> Surface | None:
        """Read the ground at another cell size, if there are files to read."""
        return None

    def database(self, storage: Storage, progress: Reporter) -> "Router":
        raise InputError("This study is in a database already, and cannot be stored in another.")

    def snapshot(self) -> AbstractContextManager[None]:
        """Within this block, all of its inputs that are tables of one database are read as of one moment."""
        return nullcontext()

    def wording(self) -> AbstractContextManager[None]:
        """Word the messages of a block in the study's units."""
        return wording(units=UNIT_SYSTEMS[self.unit_system], currency=self.currency)

    def for_maps(self, ground: Ground) -> Ground:
        return ground._replace(barrier_layers=self.barrier_layers(), display=self.display())

    def ground(self, progress: Progress) -> Ground:
        """For a map. The costs of a large grid are not read yet."""
        with self.in_parts(progress) as problem:
            return self.for_maps(Ground.of(problem))

    def place(self, request: Request) -> GridQuery:
        check_ends(request.query, self.layout)
        query = place_query(request.query, self.layout, self.locator(request))
        return query._replace(avoid=(*self.areas, *query.avoid))
