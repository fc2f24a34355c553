"""Finding a collar: the border of undeclared zeros that reprojecting or clipping leaves around an elevation model.

The sea is 0 too. But somewhere along a coast the land comes down to it, and the ground behind the shore is about as
steep as the shore. A collar cuts the ground off at its full height all along its rim.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from corridor_db.arrays import Floats
from corridor_db.inputs.rasters.raster import Raster

MOST_BLENDED = 2
_PROFILES, _FEWEST_RIMS = 33, 4
# In metres, and as a multiple of the rise from one cell to the next behind the rim.
_LEAST_DROP, _SURE_DROP, _LEAST_RATIO = 2, 10, 5
# A model of a few levels, such as a wall on a floor of 0, is a drawing and no survey.
_FEWEST_HEIGHTS = 10


class Collar(NamedTuple):
    is_sure: bool
    """If not, the ground is so low that this may as well be a shore."""
    blend: int
    """How many cells behind the zeros are a mix of them and the ground, as resampling again leaves."""


def find_collar(raster: Raster, window: Window, voids: Sequence[float], metres: float) -> Collar | None:
    """Judge from some of the window's rows and columns. A unit of height has so many `metres`."""
    left, top, width, height = window.flatten()
    rows = [raster.read(Window(left, top + row, width, 1), voids)[0] * metres for row in _some_of(height)]
    if not any((row == 0).any() for row in rows):
        return None
    # Columns take reading the whole window, which a plain coast can be spared.
    if len(rims := _rims_of(rows)) >= _PROFILES // 2 and not _is_cut_off(rims, _LEAST_DROP):
        return None
    step = max(1, 2**22 // width)
    strips = (Window(left, top + row, width, min(step, height - row)) for row in range(0, height, step))
    columns = np.vstack([raster.read(strip, voids)[:, _some_of(width)] for strip in strips]).T * metres
    profiles = [*rows, *columns]
    rims = _rims_of(profiles)
    # Zeros with ground on both sides are a valley, and no border.
    every_rim = sum(np.count_nonzero(np.diff(profile[np.isfinite(profile)] == 0)) for profile in profiles)
    is_border = len(rims) >= max(_FEWEST_RIMS, every_rim / 2)
    if not (
        is_border and len(np.unique(np.concatenate(profiles))) >= _FEWEST_HEIGHTS and _is_cut_off(rims, _LEAST_DROP)
    ):
        return None
    is_blended = np.mean(np.abs(rims[:, 0]) < 0.7 * np.abs(rims[:, 1])) > 0.2
    return Collar(_is_cut_off(rims, _SURE_DROP), MOST_BLENDED * bool(is_blended))


def _some_of(count: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, _PROFILES).round().astype(int).tolist()))


def _rims_of(profiles: Iterable[Floats]) -> Floats:
    """For each profile's end that is 0, the first heights behind the zeros."""

    def rims() -> Iterator[Floats]:
        for profile in profiles:
            known = profile[np.isfinite(profile)]
            for inwards in (known, known[::-1]) if known.any() else ():
                if (first := int((inwards != 0).argmax())) and first + 3 <= len(inwards):
                    yield inwards[first : first + 3]

    return np.reshape(list(rims()), (-1, 3))


def _is_cut_off(rims: Floats, metres: float) -> bool:
    # The first cell may be a blend of the ground and the zeros, so the second one counts.
    drops, rises = np.abs(rims[:, 1]), np.abs(rims[:, 2] - rims[:, 1])
    return bool(np.quantile(drops, 0.1) > max(metres, _LEAST_RATIO * float(np.median(rises))))
