"""Which input bars which cells. The cost rasters only say that some input does."""

import zlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.geometry.grid import Grid

BarrierFinder = Callable[[shapely.Geometry], list[str]]
"""Names the inputs that bar any cell of a box on the map."""


class BarrierLayer(NamedTuple):
    name: str
    modes: tuple[str, ...]
    packed: bytes
    is_outlined: bool = True
    """Whether maps draw its outline. They leave out the NoData of a raster of costs."""

    def cells(self, grid: Grid) -> NDArray[np.bool_]:
        return unpacked(self.packed, grid)

    def bars_any(self, grid: Grid, rows: range, columns: range) -> bool:
        cells = np.add.outer(np.multiply(rows, grid.columns, dtype=np.int64), np.array(columns, np.int64))
        return bool((_bits_of(self.packed)[cells >> 3] >> (7 - (cells & 7)) & 1).any())


# Each of thousands of blocked sites asks every layer.
@lru_cache(8)
def _bits_of(packed: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(zlib.decompress(packed), np.uint8)


def cells_under(grid: Grid, area: shapely.Geometry) -> tuple[range, range]:
    """Find the rows and the columns under the bounds of an area on the map."""
    left, top, right, bottom = np.rint(grid.to_grid(area).bounds).astype(int).tolist()
    return range(max(top, 0), min(bottom, grid.rows)), range(max(left, 0), min(right, grid.columns))


def layers_barring(layers: Sequence[BarrierLayer], grid: Grid, area: shapely.Geometry) -> list[str]:
    return [layer.name for layer in layers if layer.bars_any(grid, *cells_under(grid, area))]


def packed(cells: NDArray[np.bool_]) -> bytes:
    return zlib.compress(np.packbits(cells).tobytes(), 1)


def unpacked(content: bytes, grid: Grid) -> NDArray[np.bool_]:
    bits = np.frombuffer(zlib.decompress(content), np.uint8)
    return np.unpackbits(bits, count=grid.rows * grid.columns).view(np.bool_).reshape(grid.rows, grid.columns)


def add_layer(layers: list[BarrierLayer], new: BarrierLayer) -> None:
    """An input that bars the same cells for several modes is one layer."""
    for number, layer in enumerate(layers):
        if (layer.name, layer.packed) == (new.name, new.packed):
            layers[number] = layer._replace(modes=tuple(dict.fromkeys(layer.modes + new.modes)))
            return
    layers.append(new)
