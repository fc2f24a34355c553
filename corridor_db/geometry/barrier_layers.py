"""Which input bars which cells. The cost rasters only say that some input does."""

import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.geometry.grid import Grid


class BarrierLayer(NamedTuple):
    name: str
    modes: tuple[str, ...]
    packed: bytes
    is_outlined: bool = True
    """Whether maps draw its outline. They leave out the NoData of a raster of costs."""

    def cells(self, grid: Grid) -> NDArray[np.bool_]:
        bits = np.frombuffer(zlib.decompress(self.packed), np.uint8)
        return np.unpackbits(bits, count=grid.rows * grid.columns).view(np.bool_).reshape(grid.rows, grid.columns)


def packed(cells: NDArray[np.bool_]) -> bytes:
    return zlib.compress(np.packbits(cells).tobytes(), 1)


def add_layer(layers: list[BarrierLayer], new: BarrierLayer) -> None:
    """An input that bars the same cells for several modes is one layer."""
    for number, layer in enumerate(layers):
        if (layer.name, layer.packed) == (new.name, new.packed):
            layers[number] = layer._replace(modes=tuple(dict.fromkeys(layer.modes + new.modes)))
            return
    layers.append(new)
