"""The heights at which a graded mode starts and ends, and the levels that follow from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints, Point
from corridor_db.errors import InputError
from corridor_db.geometry.flanks import flanks_of
from corridor_db.geometry.kit import right_of
from corridor_db.geometry.terrain import TUNNEL
from corridor_db.messages import Message, distance_text
from corridor_db.notes import warn
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import Stop
from corridor_db.search.heights.lattice import Lattice
from corridor_db.search.heights.works import MOST_LEVELS
from corridor_db.search.sides import mode_offsets
from corridor_db.spec.layout import Lane

_TERMINALS_AT_ONCE = 100_000


class Graded(NamedTuple):
    """A mode with a profile, between the ends of one query."""

    lane: Lane
    lattice: Lattice
    terminals: tuple[Ints, Ints]
    """Those of the origin and the destination that have ground under them, in order."""
    levels: tuple[Ints, Ints]
    """The level at each of those."""

    def level_at(self, end: int, terminal: int) -> int:
        """`end` is 0 for the origin, and 1 for the destination."""
        levels = self.levels[end][self.terminals[end] == terminal]
        return int(levels[0] if len(levels) else self.levels[end][0])


def graded_modes(problem: Problem, stops: Sequence[Stop]) -> list[Graded]:
    return [graded_between(problem, lane, stops) for lane in problem.layout.graded]


def graded_between(problem: Problem, lane: Lane, stops: Sequence[Stop], *, is_rough: bool = False) -> Graded:
    terrain, size, profile = problem.surface.terrain, problem.surface.grid.cell_size, lane.profile
    assert terrain is not None
    assert profile is not None
    origins, starts = heights_at_stop(problem, lane, stops[0], "origin")
    destinations, ends = heights_at_stop(problem, lane, stops[-1], "destination")
    given = [stop.height for stop in (stops[0], stops[-1]) if stop.height is not None]
    both = np.concatenate([starts, ends])
    # With the lower end on a level, level ground needs no works, and a route costs the same in both directions.
    datum, number = given[0] if given else float(both.min()), problem.layout.names.index(lane.name)
    allowed = terrain.allowed.get(lane.name)
    beside = flanks_of(problem.layout, lane.name), problem.surroundings[lane.name], is_rough
    lattice = Lattice(
        problem.kit, number, profile, lane.formation, size, datum, terrain, allowed, (both.min(), both.max()), *beside
    )
    if (shortfall := max(profile.highest, profile.max_cut) / lattice.step / MOST_LEVELS) > 1:
        raise InputError(
            f"Cells of {distance_text(size)} are too small for the {profile.max_grade:g}% of {lane.name!r}: its levels "
            "would lie "
            f"{lattice.step * 1000:.1f} mm apart. Use a cell size of {distance_text(np.ceil(size * shortfall * 2))} or "
            "more."
        )
    return Graded(lane, lattice, (origins, destinations), (lattice.level_of(starts), lattice.level_of(ends)))


def heights_at_stop(problem: Problem, lane: Lane, stop: Stop, label: str) -> tuple[Ints, Floats]:
    """Give an end's terminals that have ground under them, and the formation's height at each.

    On sites, those are all of theirs even once the end is pinned, so that the levels stay the same.
    """
    terminals = np.union1d(stop.terminals, stop.region.terminals) if stop.region else stop.terminals
    parts = np.array_split(terminals, 1 + len(terminals) // _TERMINALS_AT_ONCE)
    ground = np.concatenate([_ground_under(problem, lane, part) for part in parts])
    return terminals[np.isfinite(ground)], end_heights(problem, lane, stop.point, ground, stop.height, label)


def end_heights(problem: Problem, lane: Lane, point: Point, ground: Floats, wanted: float | None, label: str) -> Floats:
    """The formation's height over each of the heights of the `ground` that is no void."""
    assert lane.profile is not None
    ground, place = ground[np.isfinite(ground)], f"the {label} {problem.describe(point)}"
    grid, terrain = problem.surface.grid, problem.surface.terrain
    if not (0 <= point[0] <= grid.columns and 0 <= point[1] <= grid.rows):
        raise InputError(
            f"{lane.name!r} has no height at {place}, which is outside the grid. Move it, or widen the extent."
        )
    if not len(ground):
        raise InputError(
            f"The elevation model has a void under {lane.name!r} at {place}, or does not reach there. Move the point, "
            "use a larger model, or fill the void, for instance with gdal_fillnodata."
        )
    above = 0 * ground if wanted is None else wanted - ground
    key = Message("{start_height}" if label in ("origin", "start") else "{end_height}")
    allowed = terrain.allowed.get(lane.name) if terrain else None
    cell = min(int(point[1]), grid.rows - 1), min(int(point[0]), grid.columns - 1)
    if allowed is not None and allowed[cell] == TUNNEL and above.min() > -lane.profile.min_cover:
        raise InputError(
            f"{lane.name!r} must be in a tunnel at {place}, which lies on a barrier. Move the point, or set {key} to "
            f"{np.floor(ground.min() - lane.profile.min_cover - 1):,g} or less."
        )
    if wanted is None:
        return ground
    for off, most, side in (above.min(), lane.profile.highest, "above"), (-above.max(), lane.profile.deepest, "below"):
        if off > most + 1e-3:
            text = "{key} is {wanted:,g m}, which is {off:,.1f m} {side} the ground at {place}, and {mode!r} may lie "
            text += "at most {most:g m} {side} it. Give a height on the elevation model's datum, in metres."
            values = {"key": key, "wanted": wanted, "off": off, "side": side, "place": place, "most": most}
            raise InputError(Message(text, mode=lane.name, **values))
    if not -lane.profile.max_cut <= above[0] <= lane.profile.max_fill:
        where = "above the ground, on a bridge" if above[0] > 0 else "below the ground, in a tunnel"
        text = "{key} counts from the elevation model's datum, and puts {mode} {off:,.0f m} {where}."
        warn(Message(text, key=key, mode=lane.name, off=abs(above[0]), where=where))
    return np.full(len(ground), wanted)


def _ground_under(problem: Problem, lane: Lane, terminals: Ints) -> Floats:
    """Under the mode's middle at each terminal. It is NaN if any of the formation lies on a void."""
    grid, terrain = problem.surface.grid, problem.surface.terrain
    assert terrain is not None
    cells, numbers = np.divmod(terminals, len(problem.kit.headings))
    steps = np.array([heading.step for heading in problem.kit.headings], np.float64)[numbers]
    right = right_of(steps) / np.hypot(*steps.T)[:, None] / grid.cell_size
    beside = mode_offsets(problem.kit)[numbers, problem.layout.names.index(lane.name)]
    middles = np.column_stack(np.divmod(cells, grid.columns)[::-1]) + 0.5 + beside
    edges = [terrain.at(middles + right * side * lane.formation / 2, clipped=True) for side in (-1, 1)]
    return np.where(np.isnan(np.add(*edges)), np.nan, terrain.at(middles, clipped=True))
