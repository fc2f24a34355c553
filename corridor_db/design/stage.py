"""What a design stage is: a function from one mode's axis and the ground to its costs and records."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, cast

from corridor_db.design.profiles.earthworks import Earthworks
from corridor_db.geometry.axis import Axis
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.progress import Tick
from corridor_db.results.profiles import LongSection
from corridor_db.results.records import Record, table_of_kind
from corridor_db.results.result import Strip
from corridor_db.spec.layout import Lane

EndHeights = tuple[float | None, float | None]


class Brief(NamedTuple):
    """What the stages know of the whole corridor."""

    problem: Problem
    centre: Axis
    heights: EndHeights
    tick: Tick = lambda: None
    """A long stage calls this every so often, so that it can be cancelled."""
    is_aligned: bool = False
    edges: Sequence[int] = ()
    """Of a route on the grid. Its records must show what the search charged for."""
    stops: Sequence[Stop] = ()
    """With these too, profiles keep to the levels of the search."""
    strips: Mapping[str, Strip] = {}
    """Of all modes. The builder fills in this and the next."""
    earthworks: Mapping[str, Earthworks] = {}
    """Of the graded modes. They are designed together, since neighbours share the ground between them."""


@dataclass(frozen=True)
class ModeDesign:
    """One mode, as far as the stages before have designed it."""

    lane: Lane
    axis: Axis
    strip: Strip
    section: LongSection | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    """Its part of the terms that only design stages price, and what they change in any other."""
    records: Mapping[str, tuple[object, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def total_costs(self) -> dict[str, float]:
        """Its share of every term so far."""
        return {
            term: self.strip.costs.get(term, 0.0) + self.costs.get(term, 0.0)
            for term in {**self.strip.costs, **self.costs}
        }

    def rows(self, kind: type[Record]) -> tuple[Record, ...]:
        return cast(tuple[Record, ...], self.records.get(table_of_kind(kind).name, ()))

    def with_notes(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def with_records(
        self, kind: type[Record], rows: Sequence[Record], costs: Mapping[str, float] | None = None
    ) -> Self:
        """Add its rows of a table, which the result then has even if there are none, and any terms of its cost."""
        records = {**self.records, table_of_kind(kind).name: tuple(rows)}
        return replace(self, records=records, costs={**self.costs, **(costs or {})})


Stage = Callable[[ModeDesign, Brief], ModeDesign]
