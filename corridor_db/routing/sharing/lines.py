"""A sharing plan as lines: each stretch's centre line, and from those each mode's own."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry import outline
from corridor_db.geometry.axis import plan_through
from corridor_db.geometry.kit import Polyline, length_of, mitred_normals, right_of
from corridor_db.geometry.plan import SAGITTA
from corridor_db.routing.sharing.bundles import Bundles, LaidStrip
from corridor_db.routing.sharing.plan import Modes, SharingPlan
from corridor_db.search.sharing.keep_clear import capsules_along


class StretchLine(NamedTuple):
    corners: Floats
    """The ends and the PIs, as rows of x, y and the radius, in widths of a cell."""
    chords: Polyline
    """The same line in grid units."""

    @classmethod
    def along(cls, bundles: Bundles, modes: Modes, edges: Ints) -> Self:
        """Draw the centre line of some modes on edges of the shared kit."""
        kit, grid, centre = bundles.kit, bundles.grid, centre_of(bundles, modes)
        path = outline.corners(kit, *bundles.graph.placements(edges))
        radii = [bundles.shared.radii[step.piece] for step in path if kit.pieces[step.piece].bends]
        corners = corners_beside(np.column_stack([outline.intersections(kit, path), [0, *radii, 0]]), centre)
        chords = beside(shapely.get_coordinates(outline.centerline(kit, path)), centre)
        return cls(corners * (1, grid.dy / grid.dx, 1), chords)

    @classmethod
    def through(cls, bundles: Bundles, corners: Floats) -> Self:
        grid = bundles.grid
        on_map = shapely.LineString(plan_through(grid, corners).chords(SAGITTA / grid.metres))
        return cls(corners, shapely.get_coordinates(grid.to_grid(on_map)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Each part goes on in the direction in which the last one ends."""
        corners = np.vstack([parts[0].corners[:1], *(part.corners[1:-1] for part in parts), parts[-1].corners[-1:]])
        chords = np.vstack([parts[0].chords[:1], *(part.chords[1:-1] for part in parts), parts[-1].chords[-1:]])
        return cls(corners, chords)


class DrawnPlan(NamedTuple):
    bundles: Bundles
    plan: SharingPlan
    """It says who shares. An alignment has left its edges."""
    lines: Sequence[StretchLine]
    """For each stretch."""

    @classmethod
    def on_grid(cls, bundles: Bundles, plan: SharingPlan) -> Self:
        return cls(bundles, plan, [StretchLine.along(bundles, modes, edges) for modes, edges, _ in plan.stretches])

    def offset_of(self, mode: int, stretch: int) -> float:
        """Give how many cells to the right of a stretch's centre line a mode's middle lies."""
        return centre_of(self.bundles, (mode,)) - centre_of(self.bundles, self.plan.stretches[stretch].modes)

    def parts_of(self, mode: int) -> list[StretchLine]:
        """Draw a mode's middle line through each of its stretches."""
        return [
            StretchLine(corners_beside(line.corners, offset), beside(line.chords, offset))
            for line, offset in ((self.lines[each], self.offset_of(mode, each)) for each in self.plan.courses[mode])
        ]

    def line_of(self, mode: int) -> StretchLine:
        return StretchLine.joined(self.parts_of(mode))

    def joints_of(self, mode: int) -> list[float]:
        """Measure the metres along a mode's middle line to the start of each of its stretches, and to its end."""
        lengths = [length_of(part.chords) * self.bundles.grid.cell_size for part in self.parts_of(mode)]
        return list(np.cumsum([0.0, *lengths]).tolist())

    def polygon_of(self, mode: int) -> shapely.Geometry:
        """In grid units."""
        middle, half = self.line_of(mode).chords, self.bundles.width_of(mode) / 2
        return outline.between(beside(middle, -half), beside(middle, half))

    def strips(self) -> dict[int, LaidStrip]:
        middles = {mode: self.line_of(mode).chords for mode in self.plan.paths}
        return {
            mode: LaidStrip(middle, capsules_along([middle], [self.bundles.width_of(mode)], with_ends=True))
            for mode, middle in middles.items()
        }


def centre_of(bundles: Bundles, modes: Modes) -> float:
    """Give how many cells to the right of the reference line the middle of some modes lies."""
    layout = bundles.layout
    left, right = (layout.modes[modes[end]] for end in (0, -1))
    edges = layout.offsets[left.name] - left.width / 2, layout.offsets[right.name] + right.width / 2
    return sum(edges) / 2 / bundles.grid.cell_size


def beside(line: Polyline, offset: float) -> Polyline:
    """Draw the line that runs this far to the right, vertex for vertex."""
    return line + offset * mitred_normals(directions_of(line))


def corners_beside(corners: Floats, offset: float) -> Floats:
    """Likewise for ends and PIs. Each arc keeps its centre, and a corner stays one."""
    ways = directions_of(corners[:, :2])
    to_the_right = np.pad(np.sign((right_of(ways[:-1]) * ways[1:]).sum(axis=1)), 1)
    radii = np.where(corners[:, 2] > 0, corners[:, 2] - offset * to_the_right, 0)
    return np.column_stack([beside(corners[:, :2], offset), radii])


def directions_of(line: Polyline) -> Polyline:
    steps = np.diff(line, axis=0)
    return np.asarray(steps / np.hypot(*steps.T)[:, None])
