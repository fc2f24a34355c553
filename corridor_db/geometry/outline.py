"""Placed pieces as polygons and a centre line. `store/sql/polygons.sql` does the same in SQL."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Ints
from corridor_db.geometry.kit import CACHED_KITS, Kit, Piece, Polyline, mitre


class Placed(NamedTuple):
    """A piece, by its number in the kit, on a cell."""

    column: int
    row: int
    piece: int


def between(left: Polyline, right: Polyline) -> shapely.Geometry:
    """The valid polygon between two boundaries."""
    # The "structure" repair drops the spikes inside turns, and keeps ground that is covered twice.
    ring = shapely.Polygon(np.vstack([left, right[::-1]]))
    return shapely.make_valid(ring, method="structure", keep_collapsed=False)


def corners(kit: Kit, columns: Ints, rows: Ints, pieces: Ints) -> list[Placed]:
    """A path without the steps that only carry a straight on. It gives the same shapes, and sooner."""
    straights = _straights(kit)[pieces]
    is_needed = np.ones(len(pieces), np.bool_)
    is_needed[1:-1] = (straights[1:-1] < 0) | (straights[1:-1] != straights[2:])
    return list(map(Placed, *(part[is_needed].tolist() for part in (columns, rows, pieces))))


@lru_cache(maxsize=CACHED_KITS)
def _straights(kit: Kit) -> Ints:
    """For each piece, a number for its direction, or -1 unless all its sides are straight and run that way."""
    known: dict[tuple[float, ...], int] = {}

    def number_of(piece: Piece) -> int:
        steps = np.array([line[-1] - line[0] for sides in piece.sides for line in sides])
        if any(len(line) > 2 for sides in piece.sides for line in sides) or np.ptp(steps, axis=0).max() > 1e-9:
            return -1
        return known.setdefault(tuple(steps[0].round(9).tolist()), len(known))

    return np.array(list(map(number_of, kit.pieces)))


def intersections(kit: Kit, path: Sequence[Placed]) -> Polyline:
    """Find the start of a path's centre line, the point of intersection of each of its bends, and its end."""
    steps = np.array(path)
    bends = _intersections(kit)[steps[:, 2]] + steps[:, :2]
    first, last = (kit.pieces[path[end].piece].centerline[end] + path[end][:2] for end in (0, -1))
    return np.vstack([first, bends[np.isfinite(bends[:, 0])], last])


@lru_cache(maxsize=CACHED_KITS)
def _intersections(kit: Kit) -> Polyline:
    points = np.full((len(kit.pieces), 2), np.nan)
    for point, piece in zip(points, kit.pieces, strict=True):
        if piece.bends:
            way_in, way_out = (np.array(kit.headings[number].step) for number in (piece.heading_in, piece.heading_out))
            point[:] = mitre(piece.centerline[0], way_in, piece.centerline[-1], way_out)[1]
    return points


def polygons(kit: Kit, path: Sequence[Placed]) -> list[shapely.Geometry]:
    """The ground that each mode covers."""
    shapes = []
    for mode in range(kit.modes):
        left, right = (_join([piece.sides[mode][side] for piece in kit.pieces], path) for side in (0, 1))
        shapes.append(between(left, right))
    return shapes


def centerline(kit: Kit, path: Sequence[Placed]) -> shapely.LineString:
    return shapely.LineString(_join([piece.centerline for piece in kit.pieces], path))


def middle(kit: Kit, path: Sequence[Placed], mode: int, *, is_exact: bool = True) -> Polyline:
    """Where the widths are not exact, the sides may be staircases. It then joins the middles of the cross-sections."""
    if is_exact:
        return _join([piece.middles[mode] for piece in kit.pieces], path)
    sides = (piece.sides[mode] for piece in kit.pieces)
    return _join([(left[[0, -1]] + right[[0, -1]]) / 2 for left, right in sides], path)


def overlap(kit: Kit, pieces: Ints, shapes: Sequence[shapely.Geometry]) -> float:
    """The area that a path of these pieces pays for more than once."""
    swept = float(np.array([piece.area for piece in kit.pieces])[pieces].sum())
    # A corridor of nothing but whole-cell turns folds back over its pivot, and covers more than it sweeps.
    twice = abs(swept - float(shapely.union_all(shapes).area))
    return twice if twice > 1e-8 * swept else 0.0


def _join(lines: Sequence[Polyline], path: Sequence[Placed]) -> Polyline:
    columns, rows, pieces = map(np.array, zip(*path, strict=True))
    # Each piece starts on the last vertex of the one before.
    tails = [line[1:] for line in lines]
    origins = np.repeat(np.column_stack([columns, rows]), np.array(list(map(len, tails)))[pieces], axis=0)
    points = np.concatenate([tails[piece] for piece in pieces.tolist()]) + origins
    line = shapely.LineString(np.vstack([lines[pieces[0]][0] + origins[0], points]))
    straightened = shapely.simplify(line, 1e-9, preserve_topology=False)
    return np.asarray(straightened.coords)
