"""An end that may lie anywhere on some sites, with the terminals that it may use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints, Point
from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site, cells_of, simple_parts
from corridor_db.notes import warn
from corridor_db.progress import Reporter
from corridor_db.routing.problem import Problem
from corridor_db.search.ends import blocked_modes, end_at, ends_on

MAX_CELLS = 1_000_000
_CELLS_AT_ONCE, _MOST_NAMED = 20_000, 5


class Spot(NamedTuple):
    """One place on a site."""

    site: Site
    point: Point
    """In grid units."""
    moved: float
    """How far, in cells, the corridor is from it."""


class Region(NamedTuple):
    sites: Sequence[Site]
    terminals: Ints
    """In order."""
    spot_of: Ints
    """For each terminal, its row of `spots`."""
    spots: Floats
    """Rows of the index of a site, x, y and the distance moved."""
    unusable: dict[int, str]
    """By their numbers, the sites on which no corridor can end, with the reason."""

    @property
    def usable(self) -> list[Site]:
        return [site for site in self.sites if site.number not in self.unusable]

    def spot_at(self, terminal: int) -> Spot:
        index, x, y, moved = self.spots[self.spot_of[np.searchsorted(self.terminals, terminal)]].tolist()
        return Spot(self.sites[int(index)], (x, y), moved)


def region_of(
    problem: Problem, sites: Sequence[Site], headings: Sequence[int], progress: Reporter, *, leaving: bool
) -> Region:
    graph, grid, unusable = problem.graph, problem.surface.grid, {}
    terminals, spot_of, spots, count = [np.arange(0)], [np.arange(0)], [np.empty((0, 4))], 0
    # A route from deeper inside a polygon passes a terminal this near to its outline.
    depth = 2 * max(piece.length for piece in problem.kit.pieces) + 2
    cells = [np.empty((0, 3), np.int64)]
    for index, site in enumerate(sites):
        progress.tick()
        parts = simple_parts(grid.to_grid(site.shape))
        if not parts or not (
            0 <= parts[0].centroid.x + 1e-7 < grid.columns and 0 <= parts[0].centroid.y + 1e-7 < grid.rows
        ):
            unusable[site.number] = "It is outside the grid."
            continue
        for part in parts:
            if part.geom_type != "Point":
                cells.append(np.insert(cells_of(part, depth), 0, index, axis=1))
            elif end := end_at(graph, point := (part.x, part.y), headings, leaving=leaving, tick=progress.tick):
                terminals.append(end.terminals)
                spot_of.append(np.full(len(end.terminals), count))
                spots.append(np.array([[index, *point, end.moved]]))
                count += 1
    if len(along := np.vstack(cells)) > MAX_CELLS:
        raise InputError(
            f"The lines and polygons of an end take {len(along):,} cells, and the limit is {MAX_CELLS:,}. "
            "Clip them, or use a larger cell size."
        )
    for first in range(0, len(along), _CELLS_AT_ONCE):
        progress.tick()
        usable, places = ends_on(graph, along[first : first + _CELLS_AT_ONCE, 1:], headings, leaving=leaving)
        terminals.append(usable)
        spot_of.append(count + first + places)
    table = np.vstack([*spots, np.column_stack([along[:, 0], along[:, 1:] + 0.5, np.zeros(len(along))])])

    every, rows = np.concatenate(terminals), np.concatenate(spot_of)
    for index in set(range(len(sites))) - set(np.unique(table[rows, 0]).astype(int).tolist()):
        if sites[index].number not in unusable:
            unusable[sites[index].number] = _why_blocked(problem, sites[index])
    # A terminal that two sites share goes to the first.
    order = np.lexsort((table[rows, 0], every))
    ordered, firsts = np.unique(every[order], return_index=True)
    return Region(sites, ordered, rows[order][firsts], table, unusable)


def usable_region(
    problem: Problem, sites: Sequence[Site], headings: Sequence[int], label: str, progress: Reporter
) -> Region:
    """For an end, which needs at least one of its sites. The others are left out with a note."""
    if problem.layout.graded:
        raise InputError(
            f"An end that is a line, a polygon or a layer cannot be combined with the profile of "
            f"{problem.layout.graded[0].name!r}. Give a point, or leave the profile out."
        )
    region = region_of(problem, sites, headings, progress, leaving=label in ("origin", "source"))
    if not len(region.terminals):
        which = f"the {label} {sites[0].name}" if len(sites) == 1 else f"any {label}. The first is {sites[0].name}"
        raise InputError(
            f"No corridor can end on {which}. {region.unusable[sites[0].number]} Move it, or narrow the corridor."
        )
    if left_out := [site for site in sites if site.number in region.unusable]:
        warn(
            f"{len(left_out):,} of the {len(sites):,} {label}s {'is' if len(left_out) == 1 else 'are'} blocked or "
            f"outside the grid, and left out: {listed(left_out)}."
        )
    return region


def listed(sites: Sequence[Site]) -> str:
    more = f" and {len(sites) - _MOST_NAMED:,} more" * (len(sites) > _MOST_NAMED)
    return ", ".join(site.name for site in sites[:_MOST_NAMED]) + more


def _why_blocked(problem: Problem, site: Site) -> str:
    point = shapely.point_on_surface(problem.surface.grid.to_grid(site.shape)).coords[0]
    modes = ", ".join(repr(problem.layout.names[mode]) for mode in blocked_modes(problem.graph, point))
    near = f"within {problem.kit.width * problem.surface.grid.cell_size:,.0f} m of it"
    where = "on it" if shapely.get_dimensions(site.shape) else near
    return f"It is blocked{f' for {modes}' * bool(modes)}: the corridor fits nowhere {where}."
