"""Windows of cloud-optimised GeoTIFFs, and one raster from the windows of several tiles.

Such a file starts with a table of where each block of cells lies. Only that start and the blocks under the window are
fetched, and they are written at their own places in an otherwise empty file, which GDAL then reads. GDAL could fetch
them itself, but it neither waits as long as a server asks, nor reports progress, nor stops for Ctrl-C.
"""

import hashlib
import math
import tempfile
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import rasterio
from affine import Affine
from numpy.typing import NDArray
from rasterio.windows import Window

from corridor_db.arrays import Bounds, Floats
from corridor_db.first_study.area import within_180
from corridor_db.first_study.downloads import Downloader, FetchError, Provider
from corridor_db.output import saving
from corridor_db.progress import Reporter

# The providers' tables of blocks take a tenth of this.
_HEAD_BYTES = 1 << 18


class Cells(NamedTuple):
    """A north-up raster in longitude and latitude."""

    values: NDArray[Any]
    transform: Affine

    def save(self, path: Path, nodata: float) -> None:
        rows, columns = self.values.shape
        options = {"dtype": self.values.dtype, "nodata": nodata, "compress": "deflate", "tiled": True}
        with rasterio.MemoryFile() as memory:
            with memory.open("GTiff", columns, rows, 1, "EPSG:4326", self.transform, **options) as raster:
                raster.write(self.values, 1)
            saving.save_bytes(path, memory.read())

    def centres(self) -> tuple[Floats, Floats]:
        """The longitude of each column, and the latitude of each row."""
        (rows, columns), placed = self.values.shape, self.transform
        return placed.c + placed.a * (np.arange(columns) + 0.5), placed.f + placed.e * (np.arange(rows) + 0.5)

    def part(self, box: Bounds) -> "Cells":
        """A view of the cells whose centres lie in a box. A centre on a whole degree belongs to the south-east."""
        x, y = self.centres()
        left, right = np.searchsorted(x + 1e-9, box[::2])
        top, bottom = np.searchsorted(1e-9 - y, [-box[3], -box[1]])
        return Cells(self.values[top:bottom, left:right], self.transform * Affine.translation(left, top))


def empty_cells(box: Bounds, lattice: Affine, dtype: type[np.generic]) -> Cells:
    """Zeros on those cells of a lattice whose centres lie in a box."""
    window = _window_over(box, lattice)
    placed = lattice * Affine.translation(window.col_off, window.row_off)
    return Cells(np.zeros((window.height, window.width), dtype), placed).part(box)


def fetch_window(
    downloader: Downloader, provider: Provider, path: str, box: Bounds, folder: Path, progress: Reporter
) -> Cells | None:
    """Fetch a tile's cells in a box, or return None if there is no such tile. `folder` keeps them for another try."""
    kept = folder / f"{hashlib.sha256(f'{provider.url}/{path} {box}'.encode()).hexdigest()[:16]}.tif"
    if not kept.exists():
        if (head := downloader.get(provider, path, 0, _HEAD_BYTES)) is None:
            return None
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            (sparse := Path(scratch, "tile.tif")).write_bytes(head.content)
            try:
                ranges = _block_ranges(sparse, within_180(box)) if head.is_part else []
                with sparse.open("r+b") as file:
                    _fetch_ranges(downloader, provider, path, ranges, file, progress)
                cells, nodata = _read_window(sparse, within_180(box))
            except (rasterio.errors.RasterioError, ValueError):
                raise FetchError(
                    f"{provider.url}/{path} is damaged, or is not the cloud-optimised GeoTIFF that its name says. "
                    "Run the same command again later, or give your own file."
                ) from None
        cells.save(kept, nodata)
    with rasterio.open(kept) as raster:
        values = raster.read(1, masked=True)
        turns = Affine.translation(box[0] - within_180(box)[0], 0)
        return Cells(values.filled(np.nan if values.dtype.kind == "f" else 0), turns * raster.transform)


def paste(source: Cells, target: Cells) -> None:
    """Fill the target from cells that may be coarser. Heights are bilinear, and classes take the nearest."""
    (x, y), placed, values = target.centres(), source.transform, source.values
    for axis, places in enumerate([(y - placed.f) / placed.e - 0.5, (x - placed.c) / placed.a - 0.5]):
        places, last = np.round(places, 4), values.shape[axis] - 1
        nearest = np.rint(places).clip(0, last).astype(int)
        if values.dtype.kind == "f" and (places != nearest).any():
            # A coarse tile's last centres lie short of its edge. The slope goes on to there, so the seam has no step.
            before = np.floor(places).clip(0, max(last - 1, 0)).astype(int)
            low, high = values.take(before, axis), values.take(np.minimum(before + 1, last), axis)
            values = low + (high - low) * np.expand_dims(places - before, 1 - axis).astype(np.float32)
        else:
            values = values.take(nearest, axis)
    target.values[:] = values


def _window_over(box: Bounds, placed: Affine) -> Window:
    """It has a cell to spare on each side."""
    (left, top), (right, bottom) = ~placed * (box[0], box[3]), ~placed * (box[2], box[1])
    left, top = math.floor(left) - 1, math.floor(top) - 1
    return Window(left, top, math.ceil(right) + 1 - left, math.ceil(bottom) + 1 - top)


def _window_in(raster: Any, box: Bounds) -> Window:
    return _window_over(box, raster.transform).intersection(Window(0, 0, raster.width, raster.height))


def _block_ranges(path: Path, box: Bounds) -> list[tuple[int, int]]:
    """Give the start and the length of each block under a box."""
    with rasterio.open(path, driver="GTiff") as raster:
        spans = zip(_window_in(raster, box).toranges(), raster.block_shapes[0], strict=True)
        blocks = product(*(range(start // size, (stop - 1) // size + 1) for (start, stop), size in spans))
        tags = [
            [raster.get_tag_item(f"BLOCK_{kind}_{column}_{row}", "TIFF", 1) for kind in ("OFFSET", "SIZE")]
            for row, column in blocks
        ]
    # A block of nothing but NoData need not be stored.
    return [(int(start), int(length)) for start, length in tags if start]


def _fetch_ranges(
    downloader: Downloader,
    provider: Provider,
    path: str,
    ranges: Sequence[tuple[int, int]],
    file: BinaryIO,
    progress: Reporter,
) -> None:
    for number, (start, length) in enumerate(ranges):
        progress.report(number / len(ranges))
        reply = downloader.get(provider, path, start, length)
        content = b"" if reply is None else reply.content if reply.is_part else reply.content[start : start + length]
        if len(content) != length:
            raise ValueError("a block is cut short")
        file.seek(start)
        file.write(content)


def _read_window(path: Path, box: Bounds) -> tuple[Cells, float]:
    with rasterio.open(path, driver="GTiff") as raster:
        window = _window_in(raster, box)
        return Cells(raster.read(1, window=window), raster.window_transform(window)), raster.nodata
