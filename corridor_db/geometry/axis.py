"""Axes: the line of a corridor or of one mode, as tangents and arcs, with its own stations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA, Plan
from corridor_db.geometry.stationing import Stationing
from corridor_db.geometry.stations import points_at


@dataclass(frozen=True, eq=False)
class Axis:
    plan: Plan
    """In map units."""
    chords: Polyline
    """The same line in grid units, with its arcs as short chords. Costs are measured along these."""
    stationing: Stationing
    is_given: bool = False
    """Whether only the chords were known, as for a line from a GIS file, so that its arcs were fitted to them."""
    is_parallel: bool = True
    """Of a mode, whether it keeps its offset all along. It cannot inside a bend that is too tight for it."""

    @classmethod
    def fitted_to(cls, grid: Grid, chords: Polyline, stationing: Stationing, *, is_parallel: bool = True) -> Self:
        points = shapely.get_coordinates(grid.to_map(shapely.LineString(chords)))
        return cls(Plan.recovered(points, _tolerance(grid)), chords, stationing, True, is_parallel)

    def beside(self, grid: Grid, offset: float, chords: Polyline) -> Self:
        """Make the axis of a mode that runs along `chords`, `offset` metres to the right of this centre line."""

        def distance_beside(distance: float) -> float:
            point = shapely.points(points_at(self.chords, np.array([distance / grid.cell_size])))[0]
            return float(shapely.LineString(chords).project(point)) * grid.cell_size

        plan, stationing = self.plan.beside(-offset / grid.metres), self.stationing.moved(distance_beside)
        if self.is_given and len(chords) and not _is_same(plan, grid, chords):
            return self.fitted_to(grid, chords, stationing, is_parallel=False)
        return type(self)(plan, chords, stationing, self.is_given)


class Stretch(NamedTuple):
    """A part of a corridor along which the same modes run side by side."""

    axis: Axis
    offsets: Mapping[str, float]
    """How many metres to the right of it the middle of each of its modes lies."""
    min_radius: float
    """Of that line."""
    radii: Mapping[str, float] = {}
    """The least of each mode's middle line."""
    spans: Mapping[str, tuple[float, float]] = {}
    """If a corridor has several, from where to where on each mode's middle line this one lies, in metres."""


def plan_through(grid: Grid, corners: Floats) -> Plan:
    """Lay a plan on the map from its PIs, as rows of x, y and the radius. All are in widths of a cell."""
    return Plan.through(corners[:, :2] * (grid.dx, -grid.dx) + (grid.left, grid.top), corners[:, 2] * grid.dx)


def _tolerance(grid: Grid) -> float:
    return 1.5 * SAGITTA / grid.metres


def _is_same(plan: Plan, grid: Grid, chords: Polyline) -> bool:
    shapely.prepare(line := grid.to_map(shapely.LineString(chords)))
    is_near = shapely.dwithin(line, shapely.points(plan.points), _tolerance(grid)).all()
    return bool(is_near and plan.lengths.min() > 1e-6 and abs(plan.length / line.length - 1) < 1e-5)
