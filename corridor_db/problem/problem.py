"""A problem: a layout on a surface, with its kit and its cost terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import shapely

from corridor_db import costs
from corridor_db.arrays import Ints, Point
from corridor_db.costs.term import Term
from corridor_db.geometry.barrier_layers import BarrierFinder
from corridor_db.geometry.grid import Surface, describe
from corridor_db.geometry.kit import Kit
from corridor_db.geometry.kits import kit_for
from corridor_db.geometry.sites import Site
from corridor_db.machine import free_memory, require_memory, search_bytes
from corridor_db.problem.grid_query import AvoidedArea, GridQuery
from corridor_db.search.avoid import Avoided
from corridor_db.search.graph import Graph
from corridor_db.search.heights.surroundings import Surroundings, map_surroundings
from corridor_db.search.shelf import Shelf
from corridor_db.spec.capabilities import check_combination
from corridor_db.spec.layout import Layout


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    surface: Surface
    kit: Kit
    term_kinds: tuple[type[Term], ...]
    avoided: Avoided | None = None
    avoided_areas: Sequence[AvoidedArea] = ()
    """As the query named them."""
    barriers_near: BarrierFinder | None = None
    """For messages. The rasters only say that some input bars a cell."""

    @classmethod
    def of(cls, layout: Layout, surface: Surface, term_kinds: Sequence[type[Term]] | None = None) -> Self:
        """With today's kit for the layout, and by default with every term."""
        return cls(layout, surface, kit_for(layout, surface.grid.cell_size), tuple(term_kinds or costs.TERMS))

    @cached_property
    def terms(self) -> list[Term]:
        return [term for kind in self.term_kinds if (term := kind(self.layout, self.surface, self.kit)).applies]

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.kit, self.surface.costs, self.terms, self.avoided)

    @cached_property
    def shelf(self) -> Shelf:
        return Shelf()

    @cached_property
    def last_avoiding(self) -> list["Problem"]:
        """This problem with the areas to avoid of its last query, if that had any. It has its own shelf."""
        return []

    @cached_property
    def surroundings(self) -> dict[str, Surroundings]:
        """For each graded mode."""
        (grid, rasters, terrain, *_), layout = self.surface, self.layout
        return {
            lane.name: map_surroundings(raster, terrain, lane.name, self.areas_closed_to(lane.name), grid.cell_size)
            for lane, raster in zip(layout.modes, rasters, strict=True)
            if lane.profile and terrain
        }

    def areas_closed_to(self, mode: str) -> list[shapely.Geometry]:
        return [area.shape for area in self.avoided_areas if mode in area.modes]

    def costs_of(self, edges: Sequence[int] | Ints) -> dict[str, float]:
        """Each term's total along a route."""
        placements = self.graph.placements(edges)
        return {term.name: float(term.weights(placements).sum()) for term in self.terms}

    @property
    def fits_whole(self) -> bool:
        """Whether there is memory for all of its rasters, and for sweeps that keep every tile."""
        costs = self.surface.costs
        sweeps = search_bytes(costs.shape[1], costs.shape[2], *self.kit.swept_size, whole=True)
        return math.prod(costs.shape) * costs.dtype.itemsize + sweeps < free_memory()

    def describe(self, point: Point) -> str:
        return describe(self.surface.grid.to_map(shapely.Point(point)).coords[0])

    def describe_blockers(self, point: Point) -> str:
        """Name the barriers and the areas to avoid within half the corridor's width of a point, after a "by"."""
        reach, (column, row) = math.ceil(self.kit.width / 2), map(int, point)
        cells = shapely.box(column - reach, row - reach, column + reach + 1, row + reach + 1)
        names = [area.name for area in self.avoided_areas if area.shape.dwithin(shapely.Point(point), reach)]
        names += self.barriers_near(self.surface.grid.to_map(cells)) if self.barriers_near else []
        return f" by {' and '.join(dict.fromkeys(names))}" if names else ""

    def describe_ends(self, query: GridQuery) -> str:
        def end(point: Point, sites: Sequence[Site], label: str) -> str:
            if not sites:
                return self.describe(point)
            return f"the {label} {sites[0].name}" if len(sites) == 1 else f"any of the {len(sites):,} {label}s"

        origin = end(query.origin, query.origins, "origin")
        return f"{origin} and {end(query.destination, query.destinations, 'destination')}"

    def refuse_local_terms(self, task: str) -> None:
        """For a task that reads costs off the sweeps, which know only a lower bound for such a term."""
        if local := self.graph.local_terms:
            check_combination({task: "", "local_term": repr(local[0].name)})

    def require_room(self, task: str, extra_bytes: int, *, whole: bool = False) -> None:
        """Refuse a task that keeps so many bytes beside the rasters and one search, unless they all fit.

        One that needs the `whole` of its sweeps takes much more than a plain search.
        """
        grid = self.surface.grid
        search = search_bytes(grid.rows, grid.columns, *self.kit.swept_size, whole=whole)
        require_memory(search + extra_bytes, task, held=self.surface.costs.nbytes)
