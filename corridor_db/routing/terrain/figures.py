"""What users see of the terrain: each graded mode's profile and structures, and each mode's long section."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA
from corridor_db.geometry.stations import distances_along, points_at
from corridor_db.geometry.terrain import BRIDGE, EARTH, STRUCTURES, TUNNEL, Terrain
from corridor_db.geometry.vertical import Vertical
from corridor_db.routing.terrain.profiles import Fitted, runs_of

WORKS_TERMS = {"earthworks": EARTH, "bridges": BRIDGE, "tunnels": TUNNEL}
"""The cost terms of graded modes, and the kind of works that each pays for."""
# In cells. Two vertices that are closer would give a grade that is mostly rounding.
_SAME_VERTEX = 1e-3


@dataclass(frozen=True, kw_only=True)
class Structure:
    """A bridge or a tunnel. Stations are metres along its mode's middle line."""

    kind: str
    start: float
    end: float
    distance: float
    """From the start of that line to its own. Unlike a station, this counts from 0."""
    length: float
    cost: float
    height: float
    """A bridge's greatest height above the ground, or a tunnel's greatest depth below it."""
    line: shapely.LineString = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class ModeProfile:
    """A graded mode's heights and works. Lengths are metres in plan, and volumes are cubic metres."""

    costs: dict[str, float]
    """Its part of the corridor's earthworks, bridges and tunnels."""
    cut_volume: float
    fill_volume: float
    structures: tuple[Structure, ...] = field(repr=False)
    line: shapely.LineString = field(repr=False)
    """The mode's middle line, with the formation's height in metres."""

    @property
    def balance(self) -> float:
        """Cut less fill: the spoil that is left over, or if negative, what must be brought."""
        return self.cut_volume - self.fill_volume

    @property
    def bridge_length(self) -> float:
        return sum((structure.length for structure in self.structures if structure.kind == "bridge"), 0.0)

    @property
    def tunnel_length(self) -> float:
        return sum((structure.length for structure in self.structures if structure.kind == "tunnel"), 0.0)


class Section(NamedTuple):
    """A mode's long section, in metres."""

    stations: Floats
    ground: Floats
    formation: Floats | None
    steepest_grade: float | None
    """In percent: the formation's, or else the ground's over one cell. It is None if all that ground is a void."""
    vertical: Vertical | None = None


def section_of(grid: Grid, terrain: Terrain, middle: Polyline, vertical: Vertical | None = None) -> Section:
    length = distances_along(middle)[-1]
    cells = np.linspace(0, length, 2 * max(round(length), 1) + 1)
    stations, ground = cells * grid.cell_size, terrain.at(points_at(middle, cells))
    if vertical is not None:
        return Section(stations, ground, vertical.at(stations), 100 * float(np.abs(vertical.grades).max()), vertical)
    grades = 100 * np.abs(ground[2:] - ground[:-2]) / stations[2]
    return Section(stations, ground, None, float(np.nanmax(grades)) if np.isfinite(grades).any() else None)


def profile_of(grid: Grid, fitted: Fitted) -> ModeProfile:
    works, stretches, bounds = fitted.works, fitted.stretches, fitted.bounds
    near, in_plan = _SAME_VERTEX * grid.cell_size, distances_along(fitted.middle) * grid.cell_size
    # Of two that are too close, the one in plan stays. Without it the line would be shorter, and so steeper.
    rises = fitted.vertical.vertices(SAGITTA / 2)
    breaks = np.union1d(
        in_plan, rises[np.searchsorted(in_plan, rises - near) == np.searchsorted(in_plan, rises + near)]
    )

    def line_between(start: float, end: float) -> shapely.LineString:
        inner = breaks[(breaks > start + near) & (breaks < end - near)]
        stations = np.concatenate([[start], inner[np.diff(inner, prepend=-np.inf) > near], [end]])
        plan = shapely.get_coordinates(
            grid.to_map(shapely.LineString(points_at(fitted.middle, stations / grid.cell_size)))
        )
        return shapely.LineString(np.column_stack([plan, fitted.vertical.at(stations)]))

    costs, names = works.costs * stretches, {bit: name for name, bit in STRUCTURES.items()}
    structures = tuple(
        Structure(
            kind=names[works.kinds[first]],
            start=float(bounds[first]),
            end=float(bounds[last]),
            distance=float(bounds[first]),
            length=float(bounds[last] - bounds[first]),
            cost=float(costs[first:last].sum()),
            height=float(np.abs(works.heights[first:last]).max() * fitted.step),
            line=line_between(bounds[first], bounds[last]),
        )
        for first, last in runs_of(works.kinds)
        if works.kinds[first] != EARTH
    )
    return ModeProfile(
        costs={term: float(costs[works.kinds == kind].sum()) for term, kind in WORKS_TERMS.items()},
        cut_volume=float(works.cut @ stretches),
        fill_volume=float(works.fill @ stretches),
        structures=structures,
        line=line_between(0, bounds[-1]),
    )
