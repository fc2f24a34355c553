"""What share of each cell features cover, and which cells they touch. Shapes are in grid units."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray
from rasterio.features import rasterize

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.stencil import stencils_over
from corridor_db.inputs.vectors.features import Shapes

# Exactextract gives its shares as float32.
_ROUNDING = 1e-6
_SNAP = 2.0**-24
_NUDGE = np.array([1 / math.pi, 1 / math.e]) * _SNAP
# Small areas of one value are measured together, a square of this many cells to the side at a time.
_BATCH = 256
_CHORD_DEPTH = 0.005
"""In cells."""


class Cover(NamedTuple):
    share: Floats
    """Of each cell, from 0 to 1."""
    value: Floats
    """The features' values, each times its share of the cell."""


def buffered(shapes: Shapes, cells: float) -> Shapes:
    """An arc is drawn as chords, enough of them to stay within `_CHORD_DEPTH` of it."""
    if not cells:
        return shapes
    # A chord across the angle a lies r * a² / 8 inside its arc.
    chords = math.ceil(math.pi / 2 / math.sqrt(8 * _CHORD_DEPTH / cells))
    return np.asarray(shapely.buffer(shapes, cells, quad_segs=min(max(chords, 8), 2000)))


def cover_of(shapes: Shapes, values: Floats, buffer: float, size: tuple[int, int]) -> Cover:
    """An area, or a buffer, takes the share of a cell that it covers. Where they overlap, the greatest value wins.

    Lines, points and barriers take the whole of every cell that they touch, so that nothing slips between cells.
    """
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    values = values[owner[inner]]
    grown = buffered(parts, buffer)
    is_thin, is_barrier = shapely.get_dimensions(parts) < 2, np.isinf(values)

    cover = Cover(np.zeros(size), np.zeros(size))
    is_area = (shapely.area(grown) > 0) & ~is_barrier
    for value, cells, shares in _shares(*_without_overlaps(grown[is_area], values[is_area]), size):
        cover.share.ravel()[cells] += shares
        cover.value.ravel()[cells] += shares * value
    cover.share[cover.share > 1 - _ROUNDING] = 1

    # A hair's width makes a line through a corner take the cells on both sides of it.
    touching = np.concatenate([shapely.buffer(parts[is_thin], 1e-3, quad_segs=1), grown[is_barrier]])
    is_touched, greatest = _touched(touching, np.concatenate([values[is_thin], values[is_barrier]]), size)
    with np.errstate(invalid="ignore"):
        filled = cover.value[is_touched] + (1 - cover.share[is_touched]) * greatest
    cover.value[is_touched], cover.share[is_touched] = np.fmax(greatest, filled), 1
    return cover


def touched_by(shapes: Shapes, buffer: float, size: tuple[int, int]) -> NDArray[np.bool_]:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    hairs = shapely.buffer(parts[shapely.get_dimensions(parts) < 2], 1e-3, quad_segs=1)
    areas = np.concatenate([hairs, buffered(parts, buffer)])
    return _touched(areas, np.ones(len(areas)), size)[0]


def _touched(areas: Shapes, values: Floats, size: tuple[int, int]) -> tuple[NDArray[np.bool_], Floats]:
    """The cells that the areas touch, and for each of those the greatest value that does."""
    kept = np.flatnonzero(shapely.area(areas) > 0)
    if not len(kept):
        return np.zeros(size, np.bool_), np.empty(0)
    order = kept[np.argsort(values[kept], kind="stable")]
    levels, numbers = np.unique(values[order], return_inverse=True)
    pairs = zip(areas[order], numbers + 1, strict=True)
    taken = rasterize(pairs, size, transform=Affine.identity(), all_touched=True, dtype="int32")
    return taken > 0, levels[taken[taken > 0] - 1]


def _groups(keys: NDArray[Any]) -> list[Ints]:
    """The places of each distinct key, or of each distinct row of keys."""
    _, numbers, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return np.split(np.argsort(numbers.ravel(), kind="stable"), counts.cumsum())[:-1]


def _without_overlaps(areas: Shapes, values: Floats) -> tuple[Shapes, Floats]:
    """Polygons that share no ground, each with the greatest value that its ground had."""
    if not len(areas):
        return areas, values
    groups = _groups(values)
    merged = [shapely.disjoint_subset_union_all(areas[same]) if len(same) > 1 else areas[same[0]] for same in groups]
    areas, owner = shapely.get_parts(merged, return_index=True)
    values = np.unique(values)[owner]
    if len(groups) == 1:
        return areas, values

    low, high = shapely.STRtree(areas).query(areas)
    is_under = values[low] < values[high]
    low, high = low[is_under], high[is_under]
    # Only the first shape of a test gains from being prepared, so the one with more vertices goes first.
    shapely.prepare(areas)
    sizes = shapely.get_num_coordinates(areas)
    large, small = (areas[side] for side in np.where(sizes[low] > sizes[high], [low, high], [high, low]))
    overlaps = shapely.intersects(large, small)
    overlaps[overlaps] = ~shapely.touches(large[overlaps], small[overlaps])
    low, high, left = low[overlaps], high[overlaps], areas.copy()
    for pairs in _groups(low):
        number, above = low[pairs[0]], areas[high[pairs]]
        is_hidden = shapely.contains_properly(above, areas[number]).any()
        left[number] = shapely.Polygon() if is_hidden else areas[number].difference(shapely.union_all(above))
    areas, owner = shapely.get_parts(left, return_index=True)
    return areas[shapely.area(areas) > 0], values[owner][shapely.area(areas) > 0]


def _shares(areas: Shapes, values: Floats, size: tuple[int, int]) -> Iterator[tuple[float, Ints, Floats]]:
    """For batches of polygons: their value, the numbers of their cells, and their share of each."""
    # Exactextract can fill or miss a whole cell, or crash, on a sliver or a side that all but meets a cell's corner.
    # Snapping removes the slivers, and a nudge in an odd direction takes every side clear of the corners.
    areas, owner = shapely.get_parts(_snapped(areas), return_index=True)
    kept = shapely.area(areas) > 0
    areas, values = shapely.transform(areas[kept], lambda points: points + _NUDGE), values[owner][kept]
    if not len(areas):
        return
    groups = _groups(np.column_stack([values, shapely.bounds(areas)[:, :2] // _BATCH]))
    for group, (cells, shares) in zip(groups, _measured([areas[group] for group in groups], size), strict=True):
        yield values[group[0]], cells, np.where(shares > 1 - _ROUNDING, 1, shares.astype(np.float64) * (shares > _SNAP))


def _snapped(areas: Shapes) -> Shapes:
    """Rounding the vertices is quick, and seldom makes a polygon invalid."""
    rounded = shapely.transform(areas, lambda points: np.round(points / _SNAP) * _SNAP)
    is_broken = ~shapely.is_valid(rounded)
    rounded[is_broken] = shapely.set_precision(areas[is_broken], _SNAP)
    return np.asarray(rounded)


def _measured(batches: list[Shapes], size: tuple[int, int]) -> Iterator[tuple[Ints, NDArray[Any]]]:
    rows, columns = size
    try:
        from exactextract import exact_extract
        from exactextract.raster import NumPyRasterSource
    except ImportError:
        # It has no package for Linux on ARM. The stencils that price a corridor give the same shares, more slowly.
        yield from (_by_stencils(batch, rows, columns) for batch in batches)
        return

    # Only the cells' numbers are wanted, so the raster is empty. Its y runs up, and that of grid units down.
    raster = NumPyRasterSource(np.broadcast_to(np.uint8(0), size), 0, -rows, columns, 0)
    for start in range(0, len(batches), 1000):
        shapes = [shapely.multipolygons(batch) for batch in batches[start : start + 1000]]
        flipped = shapely.transform(shapes, lambda points: points * (1, -1))
        features = [{"type": "Feature", "geometry": shapely.geometry.mapping(shape)} for shape in flipped]
        measured = exact_extract(raster, features, ["cell_id", "coverage"])
        for batch, covers in zip(batches[start : start + 1000], measured, strict=True):
            cells, shares = covers["properties"]["cell_id"], covers["properties"]["coverage"]
            # If it has gone wrong all the same, the total tells.
            error = abs(shares.sum(dtype=np.float64) - shapely.area(_inside(batch, rows, columns)).sum())
            is_right = error < _ROUNDING + 1e-7 * np.count_nonzero(shares < 1)
            yield (cells, shares) if is_right else _by_stencils(batch, rows, columns)


def _inside(batch: Shapes, rows: int, columns: int) -> Shapes:
    left, top, right, bottom = shapely.bounds(batch).T
    sticks_out, clipped = (left < 0) | (top < 0) | (right > columns) | (bottom > rows), batch.copy()
    clipped[sticks_out] = shapely.intersection(batch[sticks_out], shapely.box(0, 0, columns, rows))
    return clipped


def _by_stencils(batch: Shapes, rows: int, columns: int) -> tuple[Ints, Floats]:
    parts = shapely.get_parts(_inside(batch, rows, columns))
    inside = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
    covers = [(stencil.rows * columns + stencil.columns, stencil.shares) for stencil in stencils_over(inside)]
    cells, shares = zip((np.empty(0, np.int64), np.empty(0)), *covers, strict=True)
    return np.concatenate(cells), np.concatenate(shares)
