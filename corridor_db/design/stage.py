"""What a design stage is: a function from one mode's axis and the ground to its costs and records."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats
from corridor_db.design.profiles.earthworks import Earthworks
from corridor_db.geometry.axis import Axis
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.progress import Tick
from corridor_db.results.profiles import LongSection
from corridor_db.results.records import Record, table_of_kind
from corridor_db.results.result import Strip
from corridor_db.spec.layout import Lane, Layout

EndHeights = tuple[float | None, float | None]


class Span(NamedTuple):
    """The part of a mode that lies in one stretch."""

    start: float
    """In metres along the mode's middle line."""
    bundle: Layout
    """Of the stretch's modes."""


class ModeCrossing(NamedTuple):
    """One mode's crossing of another."""

    distances: Mapping[str, float]
    """For each of the two, the metres along its middle line."""
    angle: float
    """In degrees, up to 90."""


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
    spans: Mapping[str, Sequence[Span]] = {}
    """If modes join and leave, those of each in order. Then the `centre` is just one stretch's."""
    mode_crossings: Sequence[ModeCrossing] = ()
    own_heights: Mapping[str, EndHeights] = {}
    """In place of `heights`, for modes with their own ends."""

    def heights_of(self, mode: str) -> EndHeights:
        return self.own_heights.get(mode, self.heights)

    def bundles_at(self, mode: str, distances: Floats) -> list[tuple[Layout, NDArray[np.bool_]]]:
        """List each bundle that a mode is part of, with which of these distances along it lie there."""
        spans = self.spans.get(mode, [Span(0.0, self.problem.layout)])
        places = np.searchsorted([span.start for span in spans[1:]], distances)
        bundles = {span.bundle.names: span.bundle for span in spans}
        return [
            (bundle, np.array([span.bundle.names == names for span in spans])[places])
            for names, bundle in bundles.items()
        ]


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
