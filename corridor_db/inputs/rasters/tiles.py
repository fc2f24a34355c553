"""Opening whatever a study names as a raster: a file, an archive, or tiles that make one raster together."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from affine import Affine
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import name_of
from corridor_db.inputs.crs import seams
from corridor_db.inputs.rasters.attribute_table import ClassNames
from corridor_db.inputs.rasters.raster import Header, Raster, open_file, opens_whole
from corridor_db.inputs.rasters.sampling import sample_bilinear, sample_nearest
from corridor_db.inputs.rasters.voids import is_sentinel
from corridor_db.notes import collecting, warn
from corridor_db.spec.database_tables import is_table
from corridor_db.spec.paths import files_named, is_address, suffix_of, zipped_rasters
from corridor_db.spec.sources import Overlay, Source, name_for
from corridor_db.spec.units import length_unit

MAX_TILES = 10_000
_MOST_OPEN = 16
# GDAL's usual cache of 5% of memory would crowd out the search. With none, a VRT decodes each block many times.
_CACHE_BYTES = 128 * 2**20


class _Tile(NamedTuple):
    path: str
    address: str
    shape: tuple[int, int]
    from_mosaic: Affine
    """From the mosaic's columns and rows to the tile's."""
    has_same_cells: bool


class _Mosaic(NamedTuple):
    whole: Header
    tiles: list[_Tile]


class Opener:
    """Opens rasters. It keeps what it has learnt of tiles, which takes opening every one."""

    def __init__(self) -> None:
        self._mosaics: dict[object, _Mosaic] = {}
        self._findings: dict[object, dict[Hashable, Any]] = {}

    @contextmanager
    def open(self, source: Source | Overlay, *, smooth: bool = False) -> Iterator[Raster]:
        """Heights are `smooth`: where they have to be resampled, they are interpolated."""
        named = [source.files] if isinstance(source.files, str) else source.files
        files, smooth = dict(file for path in named for file in _files_in(path)), smooth or bool(source.slope)
        key = tuple(files), source.band, source.crs, source.where
        findings = self._findings.setdefault(key, {})
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            if len(files) == 1:
                with _open_one(*files.popitem(), source, smooth=smooth) as raster:
                    yield replace(raster, findings=findings)
                return
            if key not in self._mosaics:
                self._mosaics[key] = _mosaic_of(name_for(source.files), files, source, smooth)
            (whole, tiles), opened = self._mosaics[key], _OpenTiles(source, smooth)
            if resampled := [tile.path for tile in tiles if not tile.has_same_cells]:
                warn(f"{resampled[-1]} is not on the same cells as the other tiles, and is resampled onto theirs.")
            try:
                read, names = partial(_read, tiles, opened, smooth), partial(_class_names, tiles, opened)
                yield Raster(**vars(whole), read=read, class_names=names, findings=findings)
            finally:
                opened.close(keep=0)


class _OpenTiles:
    """The tiles that were opened last. A process may hold only so many files."""

    def __init__(self, source: Source | Overlay, smooth: bool) -> None:
        self._open_file = partial(_open_one, source=source, smooth=smooth)
        self._open: dict[str, tuple[ExitStack, Raster]] = {}

    def get(self, tile: _Tile) -> Raster:
        if tile.address not in self._open:
            self.close(keep=_MOST_OPEN - 1)
            stack = ExitStack()
            with collecting(apart=True, quietly=True):
                raster = stack.enter_context(self._open_file(tile.path, tile.address))
            self._open[tile.address] = stack, raster
        return self._open[tile.address][1]

    def close(self, keep: int) -> None:
        while len(self._open) > keep:
            self._open.pop(next(iter(self._open)))[0].close()


def _open_one(
    path: str, address: str, source: Source | Overlay, *, smooth: bool = False
) -> AbstractContextManager[Raster]:
    if is_table(path):
        from corridor_db.inputs.postgis.rasters import open_table

        return open_table(path, source.where, source.band, source.crs)
    return open_file(path, address, source.band, source.crs, smooth=smooth)


def _files_in(path: str) -> Iterator[tuple[str, str]]:
    """Each file's name for messages, and its address for GDAL."""
    files = files_named(path)
    if not is_address(path) and Path(path).is_dir():
        if opens_whole(path):
            files = [path]
        elif files == [path]:
            raise InputError(f"The folder {path} holds no rasters. Name a file, or a pattern such as tiles/*.png.")
    for file in files:
        if (members := zipped_rasters(file)) and not opens_whole(file):
            yield from ((f"{file}/{member}", f"/vsizip/{{{Path(file).resolve()}}}/{member}") for member in members)
        elif suffix_of(file) == ".gz" and not is_address(file) and Path(file).is_file() and not opens_whole(file):
            yield file, f"/vsigzip/{Path(file).resolve()}"
        else:
            yield file, file


def _mosaic_of(name: str, files: dict[str, str], source: Source | Overlay, smooth: bool) -> _Mosaic:
    """The tiles on the cells of the finest one."""
    if len(files) > MAX_TILES:
        raise InputError(f"{name} has {len(files):,} tiles, and the limit is {MAX_TILES:,}. Use those of the area.")
    rasters: list[Header] = []
    for path, address in files.items():
        # What is said of the first tile holds for them all.
        later = collecting(apart=bool(rasters), quietly=bool(rasters))
        with later, _open_one(path, address, source) as opened:
            rasters.append(opened.header)
        _check_alike(rasters[0], rasters[-1])
    finest = min(rasters, key=lambda raster: float(f"{abs(raster.transform.determinant):.5g}"))

    # Tiles on both sides of 180 degrees are neighbours.
    middles = np.array([(raster.transform @ np.divide(raster.shape[::-1], 2))[0] for raster in rasters])
    shifts = seams.joined_over_seam(middles, seams.period_of(finest.crs)) - middles
    to_finest = [
        ~finest.transform @ Affine.translation(shift, 0) @ raster.transform
        for raster, shift in zip(rasters, shifts, strict=True)
    ]
    corners = np.array([_corners(placed, raster.shape) for placed, raster in zip(to_finest, rasters, strict=True)])
    boxes = np.hstack([corners.min(axis=2), corners.max(axis=2)])
    # A second model of heights that is listed by name is there to fill the voids of the first.
    if not (smooth and list(files) == source.files):
        _refuse_twins(name, rasters, boxes)
    left, top = np.floor(boxes[:, :2].min(axis=0) + 0.01)
    right, bottom = np.ceil(boxes[:, 2:].max(axis=0) - 0.01)
    corner, tiles = Affine.translation(left, top), []
    for raster, placed, points in zip(rasters, to_finest, corners, strict=True):
        has_same_cells = np.allclose(np.ptp(points, axis=1), raster.shape[::-1], rtol=0, atol=0.02)
        has_same_cells &= np.allclose(points, points.round(), rtol=0, atol=0.02)
        tiles.append(_Tile(raster.path, files[raster.path], raster.shape, ~placed @ corner, has_same_cells))
    whole = replace(
        finest,
        path=name,
        transform=finest.transform @ corner,
        shape=(int(bottom - top), int(right - left)),
        needs_float64=any(raster.needs_float64 for raster in rasters),
        unit=next((raster.unit for raster in rasters if raster.unit), ""),
    )
    return _Mosaic(whole, tiles)


def _check_alike(first: Header, other: Header) -> None:
    is_known = first.crs is not None and other.crs is not None
    if not (first.crs.equals(other.crs, ignore_axis_order=True) if first.crs and is_known else first.crs is other.crs):
        mine, theirs = (name_of(raster.crs) if raster.crs else "no CRS" for raster in (first, other))
        raise InputError(
            f"The tile {first.path} is in {mine}, and {other.path} in {theirs}. "
            "Join them with gdalwarp, or if one is mislabelled, set the crs key."
        )
    if len({length_unit(raster.unit) for raster in (first, other)} - {None}) > 1:
        raise InputError(
            f"The tile {first.path} has values in {first.unit}, and {other.path} in {other.unit}. Convert one."
        )


def _refuse_twins(name: str, rasters: list[Header], boxes: Floats) -> None:
    """Two rasters of the very same ground are different things, such as heights and their quality, and no tiles."""
    seen: dict[bytes, str] = {}
    for raster, box in zip(rasters, boxes.round().astype(np.int64), strict=True):
        if (twin := seen.setdefault(box.tobytes(), raster.path)) != raster.path:
            raise InputError(
                f"{twin} and {raster.path} cover the same ground, so they are not tiles of one raster. "
                f"In place of {name}, name the one that you mean, or use a pattern such as *_dem.tif."
            )


def _corners(placed: Affine, shape: tuple[int, int]) -> Floats:
    return np.array(placed @ (np.array([0, 1, 0, 1]) * shape[1], np.array([0, 0, 1, 1]) * shape[0]))


def _read(tiles: list[_Tile], opened: _OpenTiles, smooth: bool, window: Window, barriers: Sequence[float]) -> Floats:
    """Where tiles overlap, the first that has a value gives it."""
    values = np.full((window.height, window.width), np.nan)
    # A barrier in a model of heights, or one such as -9999, marks a void. Any other is a value like the rest.
    are_voids = smooth or bool(is_sentinel(np.array(barriers)).all())
    for tile in tiles:
        placed = tile.from_mosaic @ Affine.translation(window.col_off, window.row_off)
        x, y = _corners(~placed, tile.shape)
        columns = np.arange(max(math.floor(x.min()), 0), min(math.ceil(x.max()), window.width))
        rows = np.arange(max(math.floor(y.min()), 0), min(math.ceil(y.max()), window.height))
        if not (columns.size and rows.size):
            continue
        centres: Any = np.meshgrid(columns + 0.5, rows + 0.5)
        x, y = placed @ centres
        part = values[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        # A height of 0 may be a tile's collar. If it is the sea, the next tile has 0 there too.
        wanted = np.isnan(part) | (np.isinf(part) & are_voids) | ((part == 0) & smooth)
        wanted &= (x >= 0) & (x < tile.shape[1]) & (y >= 0) & (y < tile.shape[0])
        if wanted.any():
            x, y, known = x[wanted], y[wanted], part[wanted]
            around = Window(int(x.min()) - 2, int(y.min()) - 2, int(np.ptp(x)) + 6, int(np.ptp(y)) + 6)
            around = around.intersection(Window(0, 0, *tile.shape[::-1]))
            look_up = sample_bilinear if smooth and not tile.has_same_cells else sample_nearest
            sampled = look_up(opened.get(tile).read(around, barriers), x - around.col_off, y - around.row_off)
            part[wanted] = np.where(np.isfinite(sampled) | np.isnan(known), sampled, known)
    return values


def _class_names(tiles: list[_Tile], opened: _OpenTiles) -> ClassNames:
    """A tile's table may list only the classes that it has."""
    return {number: names for tile in reversed(tiles) for number, names in opened.get(tile).class_names().items()}
