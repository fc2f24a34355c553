"""Bundles: the problem of any of a study's modes side by side, on the shared kit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.costs.length import cost_of_a_cells_length
from corridor_db.geometry import outline
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.shared_kit import part_of_kit, renumbered, shared_kit_for
from corridor_db.problem.grid_query import AvoidedArea, GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import avoiding
from corridor_db.progress import Reporter
from corridor_db.routing.sharing.plan import Modes
from corridor_db.search.graph import Graph
from corridor_db.search.sharing.keep_clear import Capsules, capsules_along
from corridor_db.spec.sharing import Sharing


class Bundle(NamedTuple):
    modes: Modes
    problem: Problem
    pieces: tuple[int, ...]
    """The numbers of its kit's pieces in the shared kit."""


class LaidStrip(NamedTuple):
    """One mode along its path, in grid units."""

    middle: Polyline
    capsules: Capsules


class Bundles:
    """It makes each bundle when that is first asked for, and keeps it."""

    def __init__(self, problem: Problem, query: GridQuery, progress: Reporter) -> None:
        self.problem, self.query, self.progress = problem, query, progress
        self.layout, self.grid = problem.layout, problem.surface.grid
        self.rules = self.layout.sharing or Sharing()
        self.least_angle = math.radians(self.rules.min_angle)
        self.does_sharing_save = bool(self.layout.cost_per_km or self.layout.bend_cost)
        self.shared = shared_kit_for(self.layout, self.grid.cell_size, with_arcs=query.options.is_aligned)
        self.kit, self.every = self.shared.kit, tuple(range(len(self.layout.modes)))
        self.graph = Graph(self.kit, problem.surface.costs)
        """For the numbers of the shared kit's edges and terminals."""
        self._bundles: dict[tuple[Modes, tuple[int, ...], bool], Bundle] = {}
        self._strips: dict[tuple[int, bytes], LaidStrip] = {}
        self._weights: dict[Modes, Floats] = {}

    def of(self, modes: Modes) -> Bundle:
        """Give the bundle that turns as tightly as its modes allow, and pays for its length and its bends."""
        return self._bundle(modes, self.shared.pieces_for(modes), pays_stretch=True)

    def with_wider_turns(self, mode: int) -> Bundle:
        """Give one mode with every turn that it may take. It pays nothing that a stretch does."""
        return self._bundle((mode,), self.shared.pieces_for([mode], or_wider=True), pays_stretch=False)

    def for_pricing(self, mode: int) -> Problem:
        """Give one mode on all of the shared kit. It pays nothing that a stretch does."""
        return self._bundle((mode,), tuple(range(len(self.kit.pieces))), pays_stretch=False).problem

    def stretch_weights(self, modes: Modes) -> Floats:
        """For each piece of the shared kit, what a stretch of these modes pays once: its length and its bends."""
        if modes not in self._weights:
            centres = ((piece.sides[modes[0]][0] + piece.sides[modes[-1]][1]) / 2 for piece in self.kit.pieces)
            lengths, bends = np.array(list(map(length_of, centres))), [piece.bends for piece in self.kit.pieces]
            rate = cost_of_a_cells_length(self.layout, self.grid.cell_size)
            self._weights[modes] = lengths * rate + np.multiply(bends, self.layout.bend_cost)
        return self._weights[modes]

    def stretch_cost(self, modes: Modes, edges: Ints) -> float:
        return float(self.stretch_weights(modes)[edges % len(self.kit.pieces)].sum())

    def in_shared_kit(self, bundle: Bundle, edges: Ints) -> Ints:
        return renumbered(edges, bundle.pieces, len(self.kit.pieces))

    def joints_of(self, edges: Ints) -> Ints:
        """List the terminals along some edges of the shared kit, with both ends."""
        cells, pieces = np.divmod(edges, len(self.kit.pieces))
        tails = cells * len(self.kit.headings) + self.graph.tables.heading_in[pieces]
        return np.append(tails, self.graph.ends_of(edges)[1])

    def strip_along(self, mode: int, edges: Ints) -> LaidStrip:
        if (key := (mode, edges.tobytes())) not in self._strips:
            middle = outline.middle(self.kit, outline.corners(self.kit, *self.graph.placements(edges)), mode)
            self._strips[key] = LaidStrip(middle, capsules_along([middle], [self.width_of(mode)], with_ends=True))
        return self._strips[key]

    def width_of(self, mode: int) -> float:
        """In cells, as is the next."""
        return self.kit.headings[0].widths[mode]

    def clearance_between(self, first: int, second: int) -> float:
        return self.layout.clearance_between(*self.names_of((first, second))) / self.grid.cell_size

    def names_of(self, modes: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.layout.names[mode] for mode in modes)

    def is_graded(self, modes: Modes) -> bool:
        return any(self.layout.modes[mode].profile for mode in modes)

    def areas_of(self, modes: Modes) -> tuple[AvoidedArea, ...]:
        names = self.names_of(modes)
        kept = (area._replace(modes=tuple(name for name in area.modes if name in names)) for area in self.query.avoid)
        return tuple(area for area in kept if area.modes)

    def _bundle(self, modes: Modes, pieces: tuple[int, ...], *, pays_stretch: bool) -> Bundle:
        pays_stretch |= not self.does_sharing_save
        if (key := (modes, pieces, pays_stretch)) not in self._bundles:
            names = self.names_of(modes)
            layout = self.layout.bundle_of(names)
            layout = layout if pays_stretch else layout.model_copy(update={"cost_per_km": 0.0, "bend_cost": 0.0})
            surface, kit = self.problem.surface.of_modes(names, self.layout.names), part_of_kit(self.kit, pieces, modes)
            problem = Problem(layout, surface, kit, self.problem.term_kinds, barriers_near=self.problem.barriers_near)
            self._bundles[key] = Bundle(modes, avoiding(problem, self.areas_of(modes), self.progress.muted()), pieces)
        return self._bundles[key]
