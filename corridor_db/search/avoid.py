"""Areas that modes may not enter, tested against the true footprint of every piece."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.costs.term import Placements
from corridor_db.geometry.kit import Kit, Piece
from corridor_db.geometry.outline import Placed, between
from corridor_db.search.jit import kernel

# A footprint may touch an area, to within this many cells. `store/sql/avoid.sql` has the same tolerance.
TOUCH = 1e-7


class Area(NamedTuple):
    shape: shapely.Geometry
    """In grid units."""
    modes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Avoided:
    areas: Sequence[Area]
    footprints: list[NDArray[np.object_]]
    """For each area, what its modes cover in each piece."""
    blocked: NDArray[np.uint64]
    """(rows, columns, words): a bit for each piece that would cross the boundary of an area from there.

    Pieces that lie wholly inside are not marked. A route that starts outside cannot reach them.
    """

    def entered_by(self, step: Placed) -> list[Area]:
        moved = [shapely.transform(shapes[step.piece], lambda xy: xy + step[:2]) for shapes in self.footprints]
        return [area for area, footprint in zip(self.areas, moved, strict=True) if area.shape.intersects(footprint)]

    def holds(self, edges: Placements) -> NDArray[np.bool_]:
        """For edges that are not `blocked`, whether each lies inside an area. One point of each of its parts tells."""
        inside = np.zeros(len(edges.pieces), np.bool_)
        for area, footprints in zip(self.areas, self.footprints, strict=True):
            for part, piece in zip(*shapely.get_parts(footprints, return_index=True), strict=True):
                if len(chosen := np.flatnonzero(edges.pieces == piece)) and not part.is_empty:
                    x, y = part.point_on_surface().coords[0]
                    inside[chosen] |= shapely.contains_xy(area.shape, edges.columns[chosen] + x, edges.rows[chosen] + y)
        return inside


def words_for(kit: Kit) -> int:
    """How many words of 64 bits a cell needs, to have a bit for each piece."""
    return -(-len(kit.pieces) // 64)


def avoided(kit: Kit, areas: Sequence[Area], rows: int, columns: int, tick: Callable[[], None]) -> Avoided:
    blocked, footprints = np.zeros((rows, columns, words_for(kit)), np.uint64), []
    for area in areas:
        shapely.prepare(area.shape)
        footprints.append(_footprints(kit, tuple(area.modes)))
        triangles, pieces = shapely.get_parts(shapely.constrained_delaunay_triangles(footprints[-1]), return_index=True)
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
        segments = boundary_of(area.shape)
        if (shapely.get_num_geometries(footprints[-1]) > 1).any():
            # A piece in parts can step over a boundary, but not over a second one just inside it as well.
            segments = np.vstack([segments, boundary_of(area.shape.buffer(-1e-4, join_style="mitre"))])
        # Short calls keep Ctrl-C quick.
        for first in range(0, len(segments), 256):
            tick()
            _mark(segments[first : first + 256], corners, pieces, blocked)
    return Avoided(areas, footprints, blocked)


@lru_cache(maxsize=8)
def _footprints(kit: Kit, modes: tuple[int, ...]) -> NDArray[np.object_]:
    return np.array([_footprint(piece, modes) for piece in kit.pieces])


def _footprint(piece: Piece, modes: Sequence[int]) -> shapely.Geometry:
    """A little narrower than the piece, and a little longer, so that nothing fits in the seam between two."""
    parts, sections = [], []
    for left, right in (piece.sides[mode] for mode in modes):
        parts.append(between(left, right))
        sections += [
            shapely.LineString([left[end], right[end]]).buffer(10 * TOUCH, cap_style="flat") for end in (0, -1)
        ]
    # The seams stop short of the sides, which may turn inwards right there.
    seams = shapely.union_all(sections).buffer(TOUCH, join_style="mitre").buffer(-8 * TOUCH, join_style="mitre")
    return shapely.union_all([*parts, seams]).buffer(-TOUCH, join_style="mitre")


def boundary_of(shape: shapely.Geometry) -> NDArray[np.float64]:
    """Rows of (x0, y0, x1, y1). A point is a segment of no length."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    lines = np.concatenate([parts[shapely.get_dimensions(parts) < 2], shapely.get_rings(parts)])
    points, owner = shapely.get_coordinates(lines, return_index=True)
    alone = np.bincount(owner)[owner] == 1
    return np.vstack([np.hstack([points[:-1], points[1:]])[owner[:-1] == owner[1:]], np.tile(points[alone], 2)])


@kernel()
def _mark(
    segments: NDArray[np.float64],
    triangles: NDArray[np.float64],
    pieces: NDArray[np.int64],
    blocked: NDArray[np.uint64],
) -> None:
    """Set each piece's bit in `blocked` on the cells from which it would meet one of `segments` (n, 4).

    The pieces are cut into `triangles` (m, 4 corners with the first repeated, 2), and `pieces` (m,) says whose each is.
    The places from which a triangle meets a segment are the segment's points less the triangle's. They fill a convex
    shape, so on each row it is enough to find the leftmost and the rightmost.
    """
    rows, columns, _ = blocked.shape
    for number in range(len(triangles)):
        corners, word, flag = triangles[number], pieces[number] >> 6, np.uint64(1) << np.uint64(pieces[number] & 63)
        low, high = corners[:, 1].min(), corners[:, 1].max()
        for segment in range(len(segments)):
            x0, y0, x1, y1 = segments[segment, 0], segments[segment, 1], segments[segment, 2], segments[segment, 3]
            for row in range(max(int(np.ceil(min(y0, y1) - high)), 0), min(int(np.floor(max(y0, y1) - low)) + 1, rows)):
                left, right = np.inf, -np.inf
                # Its sides are among the triangle's sides at either end of the segment, and the segment at each corner.
                for corner in range(3):
                    ax, ay = corners[corner, 0], corners[corner, 1]
                    bx, by = corners[corner + 1, 0], corners[corner + 1, 1]
                    for px, py, qx, qy in (
                        (x0 - ax, y0 - ay, x0 - bx, y0 - by),
                        (x1 - ax, y1 - ay, x1 - bx, y1 - by),
                        (x0 - ax, y0 - ay, x1 - ax, y1 - ay),
                    ):
                        if min(py, qy) <= row <= max(py, qy) and py != qy:
                            x = px + (qx - px) * (row - py) / (qy - py)
                            left, right = min(left, x), max(right, x)
                if left <= right:
                    for column in range(max(int(np.ceil(left)), 0), min(int(np.floor(right)) + 1, columns)):
                        blocked[row, column, word] |= flag
