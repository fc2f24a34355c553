"""A layout on a surface, and a trip across it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import shapely

from corridor_db.errors import InputError, warn
from corridor_db.geometry.headings import heading_for
from corridor_db.methods.layout import Layout
from corridor_db.methods.result import Strip
from corridor_db.progress import Reporter
from corridor_db.search.avoid import Area, Avoided, avoided
from corridor_db.search.ends import End, Point, blocked_modes, end_at, picked
from corridor_db.search.graph import Graph
from corridor_db.surfaces.grid import Surface, describe


class Request(NamedTuple):
    """Two points in grid units, and the headings that the user asked for."""

    origin: Point
    destination: Point
    start_heading: str | float | None = None
    end_heading: str | float | None = None
    via: tuple[Point, ...] = ()
    avoid: tuple[tuple[shapely.Geometry, tuple[str, ...]], ...] = ()
    """Each area, with the names of the modes that may not enter it."""

    def ends_alone(self, command: str) -> "Request":
        if self.via or self.avoid or self.start_heading is not None or self.end_heading is not None:
            warn(f"{command} leaves out the study's headings, via points and areas to avoid.")
        return Request(self.origin, self.destination)


class Stop(NamedTuple):
    """One end of a trip."""

    point: Point
    """In grid units."""
    heading: int | None
    end: End


class Trip(NamedTuple):
    origin: Stop
    destination: Stop
    via: tuple[Stop, ...] = ()

    @property
    def stops(self) -> list[Stop]:
        return [self.origin, *self.via, self.destination]


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    surface: Surface
    avoid: Avoided | None = None

    @cached_property
    def graph(self) -> Graph:
        size = self.surface.grid.cell_size
        length_cost = self.layout.cost_per_km * size / 1000
        return Graph(self.layout.kit(size), self.surface.costs, self.layout.bend_cost, length_cost, self.avoid)

    def posed(self, request: Request, progress: Reporter | None = None) -> tuple["Problem", Trip]:
        """The problem with the request's areas to avoid, and its trip."""
        areas = tuple(Area(shape, tuple(map(self.layout.names.index, names))) for shape, names in request.avoid)
        problem, progress = self, progress or Reporter()
        if areas:
            progress("Marking areas to avoid", 0)
            graph = self.graph
            problem = replace(self, avoid=avoided(graph.kit, areas, graph.rows, graph.columns, progress.tick))
            progress("Marking areas to avoid", 1)
        return problem, problem.trip(*request[:5], progress.tick)

    def trip(
        self,
        origin: Point,
        destination: Point,
        start: str | float | None = None,
        end: str | float | None = None,
        via: Sequence[Point] = (),
        tick: Callable[[], None] = lambda: None,
    ) -> Trip:
        """Find the terminals for points in grid units."""
        ends = self._stop(origin, start, "origin", tick), self._stop(destination, end, "destination", tick)
        trip = Trip(
            *ends, tuple(self._stop(point, None, f"via point {number}", tick) for number, point in enumerate(via, 1))
        )
        for first, second in pairwise(trip.stops):
            one_cell = list(map(int, first.point)) == list(map(int, second.point))
            if one_cell or set(first.end.terminals) & set(second.end.terminals):
                raise InputError(
                    f"The points {self.describe(first.point)} and {self.describe(second.point)} coincide on cells of "
                    f"{self.surface.grid.cell_size:g} m. Give points that are further apart."
                )
        return trip

    def picked(self, point: Point) -> list[int]:
        """The terminals of every heading at a point. Points that pick the same ones share a band."""
        return sorted(picked(self.graph, point, range(len(self.graph.kit.headings))).tolist())

    def describe(self, point: Point) -> str:
        return describe(self.surface.grid.to_map(shapely.Point(point)).coords[0])

    def strips(self, figures: Sequence[tuple[float, float, float, shapely.Geometry]]) -> dict[str, Strip]:
        """The modes of a result, from each one's cost, area, length and polygon."""
        strips = {}
        for mode, (name, (cost, area, length, polygon)) in enumerate(zip(self.layout.names, figures, strict=True)):
            built = [heading.widths[mode] * self.surface.grid.cell_size for heading in self.graph.kit.headings]
            strips[name] = Strip(
                name=name,
                width=self.layout.widths[mode],
                built_widths=(round(min(built), 9), round(max(built), 9)),
                cost=cost,
                area=area,
                length=length,
                polygon=polygon,
                _layer=mode,
                _offset=self.layout.offsets[mode],
            )
        return strips

    def _stop(self, point: Point, wanted: str | float | None, label: str, tick: Callable[[], None]) -> Stop:
        kit, size = self.graph.kit, self.surface.grid.cell_size
        heading = None
        if wanted is not None:
            heading, off = heading_for(kit, wanted)
            if off > 0.05:
                nearest = kit.headings[heading]
                warn(f"The {label} uses the heading nearest to {wanted}: {nearest.name}, at {nearest.bearing:.1f}°.")
        headings = range(kit.openings or len(kit.headings)) if heading is None else [heading]
        end = end_at(self.graph, point, headings, leaving=label != "destination" or kit.openings > 0, tick=tick)
        if end is None:
            blocked = ", ".join(repr(self.layout.names[mode]) for mode in blocked_modes(self.graph, point))
            raise InputError(
                f"The {label} {self.describe(point)} is blocked {f'for {blocked}' if blocked else 'by the border'}: "
                f"the corridor fits nowhere within {kit.width * size:,.0f} m of it. "
                f"Move the point{'' if heading is None else ', change its heading'} or narrow the corridor."
            )
        if end.moved:
            warn(f"The corridor does not fit at the {label}, which was moved {end.moved * size:,.0f} m.")
        return Stop(point, heading, end._replace(terminals=end.terminals + kit.openings * (label == "destination")))
