"""From a point to the terminals on which a route may start or end. `store/sql/ends.sql` does the same in SQL."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Ints, Point
from corridor_db.search.edges import Edges, edges_among
from corridor_db.search.graph import Graph
from corridor_db.search.sides import Role, cells_under, has_lines, on_its_side, picks_beside_lines


class PlacedEnd(NamedTuple):
    terminals: Ints
    moved: float
    """How far, in cells, the point had to move to find room for the corridor."""
    is_across_a_line: bool = False
    """Whether there was no room on its own side of a line that modes pay to cross."""


def end_at(
    graph: Graph,
    point: Point,
    headings: Sequence[int],
    *,
    leaving: bool,
    role: Role = "end",
    tick: Callable[[], None] = lambda: None,
) -> PlacedEnd | None:
    """The terminals at `point`, or else at the nearest cell that has a usable one within the corridor's width."""

    def usable(terminals: Ints) -> Ints:
        fitting = _usable(graph, terminals, leaving)
        # A route may turn on a via point's cell where it could not go straight on.
        return terminals if len(fitting) and role == "via" and graph.kit.has_halfway else fitting

    def is_across(terminals: Ints) -> bool:
        return has_lines(graph) and not len(on_its_side(graph, point, terminals, role))

    if len(here := usable(picked(graph, point, headings, role))):
        return PlacedEnd(here, 0.0, is_across(here))
    reach = math.ceil(graph.kit.width) + 1
    dx, dy = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    distances = np.round(np.hypot(dx + 0.5 - point[0] % 1, dy + 0.5 - point[1] % 1), 6)
    order = np.argsort(distances, kind="stable")[: np.count_nonzero(distances <= graph.kit.width + 1e-6)]
    for keeps_side in (True, False) if has_lines(graph) else (False,):
        # Cells that are equally near are all taken, so that turning the map cannot change the cost.
        for ring in np.split(order, np.flatnonzero(np.diff(distances[order])) + 1):
            tick()
            cells = (_nearest(graph, (point[0] + dx[i], point[1] + dy[i]), headings) for i in ring)
            fitting = [usable(on_its_side(graph, point, picks, role) if keeps_side else picks) for picks in cells]
            if any(map(len, fitting)):
                terminals = np.unique(np.concatenate(fitting))
                return PlacedEnd(terminals, float(distances[ring[0]]), is_across(terminals))
    return None


def picked(graph: Graph, point: Point, headings: Sequence[int], role: Role = "end") -> Ints:
    """For each of `headings`, the nearest terminal to `point`. If it can be, that is on its side of every line."""
    if has_lines(graph):
        terminals, _ = picks_beside_lines(graph, np.array([point], float), np.array(headings), role)
        if len(terminals):
            return np.unique(terminals)
    return _nearest(graph, point, headings)


def _nearest(graph: Graph, point: Point, headings: Sequence[int]) -> Ints:
    """For each of `headings`, the terminal whose cross-section is centred nearest `point`, if it is on the grid."""
    offsets = np.array([graph.kit.headings[heading].offset for heading in headings])
    columns, rows = cells_under(np.array(point) - offsets).T
    inside = (columns >= 0) & (columns < graph.columns) & (rows >= 0) & (rows < graph.rows)
    return np.asarray(((rows * graph.columns + columns) * len(graph.kit.headings) + headings)[inside])


def shifts_of(graph: Graph, headings: Sequence[int]) -> Ints:
    """(headings, 2): the columns and the rows from a cell to the terminals that are `picked` for its centre."""
    offsets = np.array([graph.kit.headings[heading].offset for heading in headings])
    return np.asarray(np.floor(0.5 - offsets + 1e-6), np.int64)


def ends_on(graph: Graph, cells: Ints, headings: Sequence[int], *, leaving: bool) -> tuple[Ints, Ints]:
    """The usable terminals on the centres of `cells` (n, 2), and the index of each one's cell. None is moved."""
    columns, rows = np.moveaxis(cells[:, None] + shifts_of(graph, headings), 2, 0)
    inside = (columns >= 0) & (columns < graph.columns) & (rows >= 0) & (rows < graph.rows)
    terminals = ((rows * graph.columns + columns) * len(graph.kit.headings) + headings)[inside]
    is_usable = are_usable(graph, terminals, leaving=leaving)
    return terminals[is_usable], np.nonzero(inside)[0][is_usable]


def are_usable(graph: Graph, terminals: Ints, *, leaving: bool) -> NDArray[np.bool_]:
    """Whether a route can start on each terminal, or end on it."""
    edges = _edges_onward(graph, np.unique(terminals), leaving)
    if graph.avoided:
        edges = edges[~graph.avoided.holds(graph.placements(edges["id"]))]
    return np.isin(terminals, edges["source" if leaving else "target"])


def passing(graph: Graph, via_points: Sequence[Ints]) -> list[Ints]:
    """Give each via point the halfway terminals in place of those on its cell's centre, so that it may bend there.

    Those before the cell and those after it both count, so that swapping the ends changes nothing.
    """
    kit, passed = graph.kit, []
    steps, turning = np.array([heading.step for heading in kit.headings]), np.array(kit.turning_headings)
    for terminals in via_points if kit.has_halfway else ():
        cells, headings = np.divmod(terminals, len(kit.headings))
        rows, columns = np.divmod(cells, graph.columns) + steps[headings].T[::-1]
        has_next = (turning[headings] != headings) & (columns >= 0) & (columns < graph.columns)
        has_next &= (rows >= 0) & (rows < graph.rows)
        after = ((rows * graph.columns + columns) * len(kit.headings) + turning[headings])[has_next]
        passed.append(np.union1d(cells * len(kit.headings) + turning[headings], after))
    # The terminal between two neighbouring points stands for neither, or a route could skip both.
    around = [np.arange(0), *passed, np.arange(0)]
    return [np.setdiff1d(ids, np.r_[around[n], around[n + 2]]) for n, ids in enumerate(passed)] or list(via_points)


def blocked_modes(graph: Graph, point: Point) -> list[int]:
    """The modes that meet a barrier or an avoided area within half the corridor's width of `point`."""
    reach = math.ceil(graph.kit.width / 2)
    column, row = int(point[0]), int(point[1])
    near = graph.costs[:, max(row - reach, 0) : row + reach + 1, max(column - reach, 0) : column + reach + 1]
    areas = graph.avoided.areas if graph.avoided else []
    kept_out = {mode for area in areas if area.shape.dwithin(shapely.Point(point), reach) for mode in area.modes}
    return [mode for mode, cells in enumerate(near) if mode in kept_out or np.isinf(cells).any()]


def _usable(graph: Graph, terminals: Ints, leaving: bool) -> Ints:
    """A point's terminals, if an edge that covers some ground leaves or reaches one of them."""
    near = "source" if leaving else "target"
    edges = _edges_onward(graph, terminals, leaving)
    if graph.avoided:
        outside = [not graph.avoided.entered_by(step) for step in graph.placed(edges["id"])]
        return np.unique(edges[near][outside].astype(np.int64))
    return terminals if len(edges) else terminals[:0]


def _edges_onward(graph: Graph, terminals: Ints, leaving: bool) -> Edges:
    edges, (near, far) = _edges_at(graph, terminals, leaving), ("source", "target")[:: 1 if leaving else -1]
    # Half a move fits in any open cell, so it counts only with another edge beyond it.
    is_half = np.array([piece.is_half for piece in graph.kit.pieces])[edges["id"] % len(graph.kit.pieces)]
    if is_half.any():
        edges = edges[~is_half | np.isin(edges[far], _edges_at(graph, edges[far][is_half], leaving)[near])]
    return edges


def _edges_at(graph: Graph, terminals: Ints, leaving: bool) -> Edges:
    tables = graph.tables
    cells, heading = np.divmod(terminals, tables.headings)
    joins = (heading[:, None] == (tables.heading_in if leaving else tables.heading_out)) & (np.diff(tables.first) > 0)
    which, pieces = np.nonzero(joins)
    starts = cells[which] if leaving else cells[which] - tables.jump[pieces]
    return edges_among(graph, starts * len(tables.jump) + pieces)
