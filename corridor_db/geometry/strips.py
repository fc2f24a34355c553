"""Modes laid along any centre line. `store/sql/pricing.sql` does the same in SQL.

Each segment carries one quadrilateral a lane, cut off at the mitres. Inside a bend that is too tight for the
corridor, a quadrilateral ends where its two mitres meet, and ground that two lanes claim goes to the one nearer the
centre line.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from corridor_db.geometry.kit import Polyline, lanes, mitre, mitred_normals, right_of

_LEAST_SINE = 0.005


def segments_of(line: Polyline) -> tuple[Polyline, Polyline]:
    """The vertices and unit directions. A bend of over 90° becomes two, so that its mitre stays short."""
    line = line[np.concatenate([[True], np.hypot(*np.diff(line, axis=0).T) > 1e-9])]
    steps = np.diff(line, axis=0)
    angles = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
    sharp = np.flatnonzero(np.abs(np.diff(angles)) > np.pi / 2 + 1e-9) + 1
    angles = np.insert(angles, sharp, (angles[sharp - 1] + angles[sharp]) / 2)
    return np.insert(line, sharp, line[sharp], axis=0), np.column_stack([np.cos(angles), np.sin(angles)])


def parallel_to(line: Polyline, offset: float) -> Polyline:
    """The line that runs this far to the right.

    Inside a bend that is too tight for it, segments would run backwards. Those are left out, and their neighbours
    run on until they meet.
    """
    points, directions = segments_of(line)
    moved = points + offset * mitred_normals(directions)
    while len(directions) > 2:
        lengths = (np.diff(moved, axis=0) * directions).sum(axis=1)
        worst = 1 + int(lengths[1:-1].argmin())
        if lengths[worst] > -1e-9:
            break
        before, after = directions[worst - 1], directions[worst + 1]
        # Neighbours that are all but parallel would meet far away.
        if abs(right_of(before) @ after) > _LEAST_SINE:
            moved[worst + 1] = mitre(moved[worst], before, moved[worst + 1], after)[1]
        moved, directions = np.delete(moved, worst, axis=0), np.delete(directions, worst, axis=0)
    return np.asarray(moved)


def strips_along(
    line: Polyline, widths: Sequence[float], clearances: Sequence[float] = ()
) -> list[tuple[shapely.Geometry, float]]:
    """Each mode's polygon and length."""
    points, directions = segments_of(line)
    normals = mitred_normals(directions)
    lengths = (np.diff(points, axis=0) * directions).sum(axis=1)
    shrink = -(np.diff(normals, axis=0) * directions).sum(axis=1)

    def boundary(offset: float) -> tuple[Polyline, Polyline]:
        with np.errstate(divide="ignore", invalid="ignore"):
            kept = np.where(offset * shrink > lengths + 1e-7, lengths / shrink, offset)[:, None]
        return points[:-1] + kept * normals[:-1], points[1:] + kept * normals[1:]

    offsets = np.cumsum([0, *lanes(widths, clearances)])
    offsets -= offsets[-1] / 2
    shapes, taken = {}, shapely.Polygon()

    def between(lane: int, last: int) -> shapely.Polygon:
        return shapely.Polygon(np.vstack([points + offsets[lane] * normals, (points + offsets[last] * normals)[::-1]]))

    # Where no bend is too tight and the corridor keeps clear of itself, there is nothing to cut or to share out.
    is_plain = bool((offsets[-1] * np.abs(shrink) < lengths).all() and between(0, -1).is_valid)
    if is_plain:
        shapes = {lane: between(lane, lane + 1) for lane in range(0, len(offsets) - 1, 2)}
    for lane in () if is_plain else np.argsort(np.abs(offsets[:-1] + offsets[1:]).round(9), kind="stable"):
        quads = shapely.convex_hull(
            shapely.multipoints(np.stack([*boundary(offsets[lane]), *boundary(offsets[lane + 1])], axis=1))
        )
        shape = shapely.union_all(quads[shapely.area(quads) > 1e-12], grid_size=1e-10)
        # Rounding leaves cracks between quadrilaterals that share only part of a side.
        shape = shape.buffer(1e-7, join_style="mitre").buffer(-1e-7, join_style="mitre")
        if shape.intersection(taken, grid_size=1e-10).area > 1e-6:
            shape = shape.difference(taken, grid_size=1e-10)
        parts = [part for part in shapely.get_parts(shape) if part.area > 1e-7]
        shapes[lane] = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
        taken = taken.union(shapes[lane])
    middles = (offsets[:-1] + offsets[1:]) / 2
    return [
        (shapes[lane], float(np.maximum(lengths - middles[lane] * shrink, 0).sum()))
        for lane in range(0, len(middles), 2)
    ]
