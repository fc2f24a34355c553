"""The share of each cell that a ring covers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

# Rounding leaves shares near 1e-15 in cells that a ring only touches. They must not count as covered.
_NEGLIGIBLE = 1e-11


class Stencil(NamedTuple):
    columns: NDArray[np.int64]
    rows: NDArray[np.int64]
    shares: NDArray[np.float64]


def stencil_of(ring: NDArray[np.float64]) -> Stencil:
    """The signed area of `ring` in each cell, positive where it runs clockwise on the map."""
    corner = np.floor(ring.min(axis=0)).astype(np.int64)
    points = cut_at_grid_lines(np.vstack([ring, ring[:1]]) - corner)
    middle = (points[:-1] + points[1:]) / 2
    rise = points[:-1, 1] - points[1:, 1]
    column, row = np.maximum(np.floor(middle).astype(np.int64), 0).T

    # Each cut adds its rise to the part of its own cell on its right, and to every cell further right.
    steps = np.zeros((row.max() + 1, column.max() + 2))
    beyond = middle[:, 0] - column
    np.add.at(steps, (row, column), rise * (1 - beyond))
    np.add.at(steps, (row, column + 1), rise * beyond)
    # Beyond the ring, only rounding is left.
    shares = steps.cumsum(axis=1)[: math.ceil(points[:, 1].max()), : math.ceil(points[:, 0].max())]
    rows, columns = np.nonzero(np.abs(shares) > _NEGLIGIBLE)
    return Stencil(columns + corner[0], rows + corner[1], shares[rows, columns])


def sum_stencils(stencils: tuple[Stencil, ...]) -> Stencil:
    if len(stencils) == 1:
        return stencils[0]
    columns, rows, shares = map(np.concatenate, zip(*stencils, strict=True))
    cells, numbers = np.unique(np.column_stack([rows, columns]), axis=0, return_inverse=True)
    return Stencil(cells[:, 1].copy(), cells[:, 0].copy(), np.bincount(numbers.ravel(), shares).astype(np.float64))


def stencils_over(shape: shapely.Geometry) -> Iterator[Stencil]:
    """The cover of a polygon of any size, in parts that name no cell twice."""
    if not shape.area:
        return
    (left, top), (right, bottom) = np.floor(shape.bounds[:2]), np.ceil(shape.bounds[2:])
    if (right - left) * (bottom - top) > 2**18:
        x, y = (left + right) // 2, (top + bottom) // 2
        for box in (left, top, x, y), (x, top, right, y), (left, y, x, bottom), (x, y, right, bottom):
            yield from stencils_over(shape.intersection(shapely.box(*box)))
        return
    shares = np.zeros((int(bottom - top), int(right - left)))
    for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape))):
        columns, rows, signed = stencil_of(np.asarray(ring.coords) - (left, top))
        np.add.at(shares, (np.minimum(rows, len(shares) - 1), np.minimum(columns, shares.shape[1] - 1)), signed)
    rows, columns = np.nonzero(shares > 1e-9)
    yield Stencil(columns + int(left), rows + int(top), shares[rows, columns])


def cut_at_grid_lines(line: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same line, with a vertex wherever it crosses the side of a cell."""
    places = [np.arange(len(line), dtype=np.float64)]
    for values in line.T:
        start, end = values[:-1], values[1:]
        first = np.floor(np.minimum(start, end)) + 1
        counts = np.maximum(np.ceil(np.maximum(start, end)) - first, 0).astype(np.int64)
        segment = np.repeat(np.arange(len(start)), counts)
        crossed = first[segment] + np.arange(len(segment)) - (counts.cumsum() - counts)[segment]
        places.append(segment + (crossed - start[segment]) / (end - start)[segment])
    along = np.sort(np.concatenate(places))
    return np.column_stack([np.interp(along, places[0], values) for values in line.T])
