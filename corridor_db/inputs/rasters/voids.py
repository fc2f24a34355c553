"""Values that stand for missing data in files that do not say so."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats

# No real value is one of these, or beyond ±1e30.
_SENTINELS = (-9999, -32768, -99999, -999999)
# These can be real too: the sea is 999 m deep in places, and heights in centimetres pass 32767.
_VOIDS = (-32767, 32767, 65535, -999)


def is_sentinel(values: NDArray[Any]) -> NDArray[np.bool_]:
    if not (np.abs(values) >= 9999).any():
        return np.zeros(values.shape, np.bool_)
    return np.asarray(np.isin(values, _SENTINELS) | ((np.abs(values) >= 1e30) & (values != np.inf)))


def is_void(values: Floats, packing: tuple[float, float]) -> NDArray[np.bool_]:
    """Where the file stores a usual void, and no other number within 5% of it makes it look real."""
    voids = np.zeros(values.shape, np.bool_)
    stored = stored_numbers(values, packing)
    for void in _VOIDS if (np.abs(stored) >= 999).any() else ():
        is_equal = stored == void
        if is_equal.any() and np.isin(stored[np.abs(stored / void - 1) < 0.05], [*_VOIDS, *_SENTINELS]).all():
            voids |= is_equal
    return voids


def stored_numbers(values: Any, packing: tuple[float, float]) -> Any:
    scale, offset = packing
    return values if packing == (1, 0) else np.where(is_sentinel(values), values, ((values - offset) / scale).round(6))
