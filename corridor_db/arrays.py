"""Names for the plain types that every layer passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Costs = NDArray[np.floating[Any]]
"""The cost of each cell, in float32 or float64. A barrier is infinite."""
Point = tuple[float, float]
Bounds = tuple[float, float, float, float]
"""Left, bottom, right, top."""
