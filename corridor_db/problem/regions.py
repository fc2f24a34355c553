"""An end that may lie anywhere on some sites, with the terminals that it may use."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate

from corridor_db.arrays import Floats, Ints, Point
from corridor_db.errors import InputError
from corridor_db.geometry.sites import Site, cells_of, points_along, simple_parts
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.problem.problem import Problem
from corridor_db.progress import Reporter
from corridor_db.search.ends import are_usable, blocked_modes, end_at, ends_on
from corridor_db.search.graph import Graph
from corridor_db.search.sides import Role, are_undisturbed, cells_under, has_lines, picks_beside_lines

MAX_CELLS, _MAX_CELLS_ON_ONE_HEADING = 1_000_000, 10_000_000
_CELLS_AT_ONCE, _MOST_NAMED = 20_000, 5
NO_COORDINATES = "It has no coordinates."


class Spot(NamedTuple):
    """One place on a site."""

    site: Site
    point: Point
    """In grid units."""
    moved: float
    """How far, in cells, it had to move to find room for the corridor."""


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
    problem: Problem,
    sites: Sequence[Site],
    headings: Sequence[int],
    progress: Reporter,
    *,
    leaving: bool,
    role: Role = "end",
) -> Region:
    graph, grid, unusable, count_of_cells = problem.graph, problem.surface.grid, {}, 0
    terminals, spot_of, spots, count = [np.arange(0)], [np.arange(0)], [np.empty((0, 4))], 0
    # A route from deeper inside a polygon passes a terminal this near to its outline, but on any heading.
    is_free = len(headings) > 1
    depth = 2 * max(piece.length for piece in problem.kit.pieces) + 2 if is_free else None
    cells, most_cells = [np.empty((0, 3), np.int64)], MAX_CELLS if is_free else _MAX_CELLS_ON_ONE_HEADING

    def add(index: int, points: Floats, moved: float, own_terminals: Ints, point_of: Ints) -> None:
        nonlocal count
        terminals.append(own_terminals)
        spot_of.append(count + point_of)
        spots.append(np.column_stack([np.full(len(points), index), points, np.full(len(points), moved)]))
        count += len(points)

    for index, site in enumerate(sites):
        progress.tick()
        parts = simple_parts(grid.to_grid(site.shape))
        if not parts or not (
            0 <= parts[0].centroid.x + 1e-7 < grid.columns and 0 <= parts[0].centroid.y + 1e-7 < grid.rows
        ):
            unusable[site.number] = "It is outside the grid." if site.has_coordinates else NO_COORDINATES
            continue
        for part in parts:
            if part.geom_type != "Point":
                if (needed := max(part.area * (not is_free), count_of_cells)) > most_cells:
                    raise _too_many_cells(round(needed), most_cells)
                part_cells = cells_of(part, depth)
                count_of_cells += len(part_cells)
                if has_lines(graph):
                    part_cells, points = _beside_lines(graph, part, part_cells, np.array(headings))
                    picks, point_of = picks_beside_lines(graph, points, np.array(headings), "end")
                    is_usable = are_usable(graph, picks, leaving=leaving)
                    add(index, points, 0, picks[is_usable], point_of[is_usable])
                cells.append(np.insert(part_cells, 0, index, axis=1))
                for points, own_terminals in _off_centre(graph, part, headings, depth) if part.area else ():
                    is_usable = are_usable(graph, own_terminals, leaving=leaving)
                    add(index, points, 0, own_terminals[is_usable], np.flatnonzero(is_usable))
            elif end := end_at(
                graph, point := (part.x, part.y), headings, leaving=leaving, role=role, tick=progress.tick
            ):
                add(index, np.array([point]), end.moved, end.terminals, np.zeros(len(end.terminals), np.int64))
                if end.is_across_a_line:
                    note_across_a_line(problem, point, site.name)
    if count_of_cells > most_cells:
        raise _too_many_cells(count_of_cells, most_cells)
    along = np.vstack(cells)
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


def _too_many_cells(count: int, most: int) -> InputError:
    return InputError(
        f"The lines and polygons of an end take {count:,} cells or more, and the limit is {most:,}. "
        "Clip them, or use a larger cell size."
    )


def _off_centre(
    graph: Graph, polygon: shapely.Geometry, headings: Sequence[int], depth: float | None
) -> Iterator[tuple[Floats, Ints]]:
    """For each heading whose cross-section is not centred on a cell, what the polygon's own points would pick.

    Give the middles of those cross-sections, and their terminals. Only the paper's geometry has such headings.
    """
    for heading in headings:
        if ((offset := np.array(graph.kit.headings[heading].offset)) % 1).any():
            cells = cells_of(translate(polygon, *-offset), depth)
            cells = cells[((cells >= 0) & (cells < (graph.columns, graph.rows))).all(axis=1)]
            yield cells + 0.5 + offset, cells @ (1, graph.columns) * len(graph.kit.headings) + heading


def _beside_lines(graph: Graph, shape: shapely.Geometry, cells: Ints, headings: Ints) -> tuple[Ints, Floats]:
    """Split a line's or a polygon's `cells` into those that no line cuts off from it, and points on it for the rest.

    Each of those points then picks its terminals as an end of its own would.
    """
    points = points_along(shape)
    if shape.area:
        shapely.prepare(shape)
        points = np.vstack([points, cells[shapely.contains_xy(shape, *(cells.T + 0.5))] + 0.5])
    is_plain = are_undisturbed(graph, points, headings)
    return cells[np.isin(cells @ (1, graph.columns), cells_under(points[is_plain]) @ (1, graph.columns))], points[
        ~is_plain
    ]


def note_across_a_line(problem: Problem, point: Point, name: str) -> None:
    assert problem.surface.lines is not None
    distances = {
        layer.name: shapely.distance(layer.shapes[layer.is_obstacle], shapely.Point(point)).min()
        for layer in problem.surface.lines.layers
        if layer.is_obstacle.any()
    }
    warn(
        f"The corridor has no cell to use on the same side of {min(distances, key=distances.__getitem__)} as {name}. "
        "So it stops on the other side, and that last crossing is neither made nor charged. Use a smaller cell size."
    )


def usable_region(
    problem: Problem, sites: Sequence[Site], headings: Sequence[int], label: str, progress: Reporter
) -> Region:
    """For an end, which needs at least one of its sites. The others are left out with a note."""
    region = region_of(problem, sites, headings, progress, leaving=label in ("origin", "source"))
    if not len(region.terminals):
        which = f"the {label} {sites[0].name}" if len(sites) == 1 else f"any {label}. The first is {sites[0].name}"
        raise InputError(
            f"No corridor can end on {which}. {region.unusable[sites[0].number]} Move it, or narrow the corridor."
        )
    if left_out := [site for site in sites if site.number in region.unusable]:
        placeless = " or without coordinates" if any(not site.has_coordinates for site in left_out) else ""
        warn(
            f"{len(left_out):,} of the {len(sites):,} {label}s {'is' if len(left_out) == 1 else 'are'} blocked or "
            f"outside the grid{placeless}, and left out: {listed(left_out)}."
        )
    return region


def listed(sites: Sequence[Site]) -> str:
    more = f" and {len(sites) - _MOST_NAMED:,} more" if len(sites) > _MOST_NAMED else ""
    return ", ".join(site.name for site in sites[:_MOST_NAMED]) + more


def _why_blocked(problem: Problem, site: Site) -> str:
    point = shapely.point_on_surface(problem.surface.grid.to_grid(site.shape)).coords[0]
    modes = ", ".join(repr(problem.layout.names[mode]) for mode in blocked_modes(problem.graph, point))
    near = Message("within {reach:,.0f m} of it", reach=problem.kit.width * problem.surface.grid.cell_size)
    where = "on it" if shapely.get_dimensions(site.shape) else near
    cause = modes and f" for {modes}{problem.describe_blockers(point)}"
    return f"It is blocked{cause}: the corridor fits nowhere {where}."
