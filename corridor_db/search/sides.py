"""Keeping a corridor's ends on the right side of the lines that it pays to cross.

A route starts on a cell's centre, and only its edges are charged. So no line may lie in the step from the user's point
to that centre, nor, where branches meet, between the ends of one mode.
`store/sql/ends.sql` has the same rules for ends.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import CACHED_KITS, Kit
from corridor_db.geometry.lines import HAIR
from corridor_db.search.crossed import Crossable, buckets_between
from corridor_db.search.graph import Graph
from corridor_db.search.jit import helper, kernel

Role = Literal["end", "via", "node"]
"""What a point is to its corridor. A node is a site of a tree, whose branches must all meet on one cell."""

# In cells. A step that comes this near to a line counts as crossing it.
_TOUCHING = 5 * HAIR
# In metres. A point this near to a line is on it, as one that was snapped to it and then rounded.
_ON_A_LINE = 0.05
# An end on a line may come from any side of it. Of four ways at right angles from this one, some lead to each.
_FIRST_SIDE = 0.3
_CHOICES_AT_ONCE = 4_000_000


def has_lines(graph: Graph) -> bool:
    return len(graph.tables.crossable.segments) > 0


def picks_beside_lines(graph: Graph, points: Floats, headings: Ints, role: Role) -> tuple[Ints, Ints]:
    """For each point and heading, pick the nearest terminals with no line between. Give each one's point too.

    A heading gets none if there is none within a few cells.
    """
    reach = 2.5 + graph.kit.width / 8
    steps = (
        np.mgrid[-math.ceil(reach) : math.ceil(reach) + 1, -math.ceil(reach) : math.ceil(reach) + 1].reshape(2, -1).T
    )
    terminals, owners = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    batch = max(_CHOICES_AT_ONCE // (len(steps) * len(headings)), 1)
    for first in range(0, len(points), batch):
        chunk = points[first : first + batch]
        cells = cells_under(chunk)[:, None] + steps
        distances = np.where(steps.any(axis=1), np.linalg.norm(cells + 0.5 - chunk[:, None], axis=2).round(6), 0)
        distances[(distances > reach) | ((cells < 0) | (cells >= (graph.columns, graph.rows))).any(axis=2)] = np.inf
        order = np.argsort(distances, axis=1, kind="stable")
        cells, distances = np.take_along_axis(cells, order[..., None], 1), np.take_along_axis(distances, order, 1)
        point, choice, heading = np.nonzero(_choose(graph, chunk, cells, distances, headings, role)[0])
        columns, rows = cells[point, choice].T
        terminals.append((rows * graph.columns + columns) * len(graph.kit.headings) + headings[heading])
        owners.append(first + point)
    return np.concatenate(terminals), np.concatenate(owners)


def are_undisturbed(graph: Graph, points: Floats, headings: Ints) -> NDArray[np.bool_]:
    """Whether an end at each point simply takes its own cell, on every heading."""
    chosen, is_on_line = _choose(
        graph, points, cells_under(points)[:, None], np.zeros((len(points), 1)), headings, "end"
    )
    return np.asarray(chosen.all(axis=(1, 2)) & ~is_on_line)


def is_on_a_line(graph: Graph, point: tuple[float, float]) -> bool:
    points = np.array([point], float)
    return bool(_choose(graph, points, cells_under(points)[:, None], np.zeros((1, 1)), np.arange(1), "end")[1][0])


def on_its_side(graph: Graph, point: tuple[float, float], terminals: Ints, role: Role) -> Ints:
    """Keep those of some terminals that have no line between them and the point."""
    cells, heading = np.divmod(terminals, len(graph.kit.headings))
    places, every = np.column_stack(np.divmod(cells, graph.columns)[::-1]), np.arange(graph.kit.directions)
    chosen, _ = _choose(graph, np.array([point], float), places[None], np.zeros((1, len(places))), every, role)
    return np.asarray(terminals[chosen[0, np.arange(len(places)), heading]])


def closed_headings(graph: Graph) -> NDArray[np.uint16]:
    """Find the headings on which no branch of a tree may meet another, as a bit for each direction of each cell.

    On those, a line lies between the cell's centre and the middle of a mode that pays for it. On all others, the mode's
    ends are on the same side of every line. The array is empty if no heading is closed anywhere.
    """
    offsets = mode_offsets(graph.kit)
    if not has_lines(graph) or np.abs(offsets).max() < 1e-9:
        return np.empty((0, 0), np.uint16)
    closed = np.zeros((graph.rows, graph.columns), np.uint16)
    _close_headings(graph.tables.crossable.segments, offsets, closed)
    return closed


def cells_under(points: Floats) -> Ints:
    return np.floor(points + 1e-6).astype(np.int64)


@lru_cache(maxsize=CACHED_KITS)
def mode_offsets(kit: Kit) -> Floats:
    """(directions, modes, 2): from the centre of a terminal's cell to the middle of each mode."""
    pieces = [next(piece for piece in kit.pieces if piece.heading_in == number) for number in range(kit.directions)]
    return np.array([[middle[0] - 0.5 for middle in piece.middles] for piece in pieces])


def _choose(
    graph: Graph, points: Floats, cells: Ints, distances: Floats, headings: Ints, role: Role
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    offsets = mode_offsets(graph.kit)[headings] * (role != "node")
    chosen, is_on_line = np.zeros((*distances.shape, len(headings)), np.bool_), np.zeros(len(points), np.bool_)
    near = max(_ON_A_LINE / graph.terms[0].surface.grid.cell_size, 2 * _TOUCHING)
    # Each side of a line has a cell this near for the heading most nearly square to it. Others may stop far short.
    shortfall = 1.2 + graph.kit.width / 8
    points, cells, lines = np.ascontiguousarray(points), np.ascontiguousarray(cells), graph.tables.crossable
    _choose_cells(lines, points, cells, distances, offsets, near, shortfall, chosen, is_on_line)
    if role == "via":
        # A route that passes a point on a line may well cross it there.
        chosen[is_on_line] = (distances[is_on_line] == 0)[..., None]
    return chosen, is_on_line


@kernel(refcount=False)
def _choose_cells(
    lines: Crossable,
    points: Floats,
    cells: Ints,
    distances: Floats,
    offsets: Floats,
    near: float,
    shortfall: float,
    chosen: NDArray[np.bool_],
    is_on_line: NDArray[np.bool_],
) -> None:
    """Mark in `chosen` (points, choices, headings) the nearest of each point's `cells` that no line cuts off from it.

    `cells` (points, choices, 2) are in order of their `distances`. Each mode must get from where it would end beside
    the point to where it ends beside the cell's centre. If the point is `near` a line, all modes must stop short of
    that, on a cell within the `shortfall`, and each side of the line gets its own choice.
    """
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        is_on_line[point] = _comes_near(lines, ~np.uint64(0), x, y, x, y, near)
        for side in range(4 if is_on_line[point] else 1):
            angle = _FIRST_SIDE + side * math.pi / 2
            for heading in range(len(offsets)):
                nearest = shortfall if is_on_line[point] else 1e300
                for choice in range(cells.shape[1]):
                    if distances[point, choice] > nearest:
                        break
                    is_cut_off = False
                    for mode in range(offsets.shape[1]):
                        dx, dy, bit = (
                            offsets[heading, mode, 0],
                            offsets[heading, mode, 1],
                            np.uint64(1) << np.uint64(mode),
                        )
                        from_x = x + (2 * near * math.cos(angle) if is_on_line[point] else dx)
                        from_y = y + (2 * near * math.sin(angle) if is_on_line[point] else dy)
                        to_x, to_y = cells[point, choice, 0] + 0.5 + dx, cells[point, choice, 1] + 0.5 + dy
                        # A mode that would end exactly on a line is on neither side of it.
                        if _comes_near(lines, bit, from_x, from_y, to_x, to_y, _TOUCHING):
                            is_cut_off |= not _comes_near(lines, bit, from_x, from_y, from_x, from_y, _TOUCHING)
                    if not is_cut_off:
                        chosen[point, choice, heading], nearest = True, distances[point, choice]


@helper(inline=False)
def _comes_near(lines: Crossable, modes: np.uint64, x: float, y: float, to_x: float, to_y: float, near: float) -> bool:
    """Whether a step comes within `near` of a line that is an obstacle to any of some modes, given as bits."""
    left, right = buckets_between(min(x, to_x) - near, max(x, to_x) + near, lines.across)
    top, bottom = buckets_between(min(y, to_y) - near, max(y, to_y) + near, lines.down)
    for buckets in range(top * lines.across, bottom * lines.across, lines.across):
        for number in range(lines.first_segment[buckets + left], lines.first_segment[buckets + right]):
            segment = lines.segments[number]
            ax, ay, dx, dy = segment["x"] - x, segment["y"] - y, segment["dx"], segment["dy"]
            ex, ey = to_x - x, to_y - y
            is_beside = abs(2 * ax + dx - ex) > abs(dx) + abs(ex) + 2 * near
            if is_beside or abs(2 * ay + dy - ey) > abs(dy) + abs(ey) + 2 * near:
                continue
            if not (segment["modes"] & modes and _is_obstacle(segment)):
                continue
            from_step = min(_squared_distance(ax, ay, ex, ey), _squared_distance(ax + dx, ay + dy, ex, ey))
            from_segment = min(_squared_distance(-ax, -ay, dx, dy), _squared_distance(ex - ax, ey - ay, dx, dy))
            if min(from_step, from_segment) <= near * near or _crosses(ax, ay, dx, dy, ex, ey):
                return True
    return False


@kernel(refcount=False)
def _close_headings(segments: NDArray[np.void], offsets: Floats, closed: NDArray[np.uint16]) -> None:
    rows, columns = closed.shape
    for segment in segments:
        x, y, dx, dy = segment["x"] - 0.5, segment["y"] - 0.5, segment["dx"], segment["dy"]
        for mode in range(offsets.shape[1] if _is_obstacle(segment) else 0):
            for heading in range(len(offsets) if segment["modes"] >> np.uint64(mode) & np.uint64(1) else 0):
                ex, ey = offsets[heading, mode, 0], offsets[heading, mode, 1]
                # The cells from which the step to the mode's middle can reach the segment's bounding box.
                left, right = math.ceil(x + min(dx, 0) - max(ex, 0)), math.floor(x + max(dx, 0) - min(ex, 0))
                top, bottom = math.ceil(y + min(dy, 0) - max(ey, 0)), math.floor(y + max(dy, 0) - min(ey, 0))
                for row in range(max(top, 0), min(bottom + 1, rows)):
                    for column in range(max(left, 0), min(right + 1, columns)):
                        if _crosses(x - column, y - row, dx, dy, ex, ey):
                            closed[row, column] |= np.uint16(1 << heading)


@helper(inline=True)
def _is_obstacle(segment: np.void) -> bool:
    """As `LineLayer.is_obstacle`. A line that is only counted moves no end."""
    return bool(segment["cost"] > 0 or segment["least_sine"] > 0 or segment["ways"] > 0)


@helper(inline=True)
def _crosses(x: float, y: float, dx: float, dy: float, ex: float, ey: float) -> bool:
    """Whether the segment from x, y by dx, dy crosses the one from 0, 0 to ex, ey."""
    start, tip = dy * x - dx * y, ex * y - ey * x
    across = dx * ey - dy * ex
    return (start > 0) != (start + across > 0) and (tip > 0) != (tip - across > 0)


@helper(inline=True)
def _squared_distance(x: float, y: float, dx: float, dy: float) -> float:
    """From a point to the segment from 0, 0 to dx, dy."""
    share = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return (x - share * dx) ** 2 + (y - share * dy) ** 2
