"""Looking a raster up between its cells. Places are columns and rows, with 0.5 at the centre of the first cell.

GDAL's warper is not used. It places a sample only to an eighth of a cell, which on a hillside is metres of height, and
it may shift a datum otherwise than pyproj does for the study's points and lines.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from corridor_db.arrays import Floats

Mapping = Callable[[Floats, Floats], Floats]
"""From the columns and rows of samples to those of a raster, as one array of both."""

# In the raster's cells. Of 90 m, that is under a centimetre.
_TOLERANCE = 1e-4
# A sample on the side between two cells belongs to the later one, whichever way it was rounded.
_NUDGE = 1e-7


def place_samples(mapping: Mapping, shape: tuple[int, int]) -> Floats:
    """Map the centre of every sample. Converting is slow, so a lattice is converted and the rest interpolated."""
    rows, columns = (np.arange(0.5, size, dtype=np.float64) for size in shape)
    for step in 128, 32, 8:
        # Half steps, so that every other point can check the interpolation of its neighbours.
        down, across = (np.linspace(0, size, 2 * (size // step + 1) + 1) for size in shape)
        known = mapping(*np.meshgrid(across, down))
        if not np.isfinite(known).all():
            break
        guessed = _spread(_spread(known[:, ::2, ::2], across[::2], across, 2), down[::2], down, 1)
        if np.abs(guessed - known).max() < _TOLERANCE:
            return _spread(_spread(known, across, columns, 2), down, rows, 1)
    return mapping(*np.meshgrid(columns, rows))


def _spread(values: Floats, known: Floats, wanted: Floats, axis: int) -> Floats:
    """Interpolate linearly along an axis, from even steps that start at 0."""
    before = np.minimum(wanted // known[1], len(known) - 2).astype(np.intp)
    spread: Floats = np.diff(values, axis=axis).take(before, axis)
    spread *= np.expand_dims(wanted / known[1] - before, (0, 3 - axis))
    spread += values.take(before, axis)
    return spread


def sample_nearest(cells: Floats, columns: Floats, rows: Floats) -> Floats:
    """Return the value of the cell under each place, or NaN outside."""
    # A place right on the pole or on the seam lies on the raster's last edge, so that edge is inside too.
    framed = np.pad(cells, 1, constant_values=np.nan)
    indices = []
    for places, size in (rows, cells.shape[0]), (columns, cells.shape[1]):
        index = np.fmin(np.fmax(places + (1 + _NUDGE), 0), size + 1).astype(np.intp)
        index[places == size] = size
        indices.append(index)
    return np.asarray(framed.take(indices[0] * framed.shape[1] + indices[1]))


def sample_bilinear(heights: Floats, columns: Floats, rows: Floats) -> Floats:
    """Interpolate heights. A place over a void stays one, and a plane stays exact right up to voids and edges."""
    under = sample_nearest(heights, columns, rows)
    extended = _extend(np.pad(np.where(np.isfinite(heights), heights, np.nan), 1, constant_values=np.nan))
    is_ground = np.isfinite(under)
    # scipy counts from the centre of the first cell, which is the padding here.
    places = [np.where(is_ground, each + 0.5, 0) for each in (rows, columns)]
    between = ndimage.map_coordinates(extended, places, order=1, mode="nearest")
    return np.where(is_ground, between, under)


def _extend(heights: Floats) -> Floats:
    """Carry the slope on for one cell into each void, first along the rows and then along the columns."""
    for lines in heights, heights.T:
        rim = np.isnan(lines[:, 1:]) != np.isnan(lines[:, :-1])
        line, place = np.nonzero(rim)
        # From the void towards the ground.
        inwards = np.where(np.isnan(lines[line, place]), 1, -1)
        void = place + (inwards < 0)
        near, far = lines[line, void + inwards], lines[line, np.clip(void + 2 * inwards, 0, lines.shape[1] - 1)]
        lines[line, void] = np.where(np.isnan(far), near, 2 * near - far)
    return np.nan_to_num(heights, copy=False)


def average_samples(heights: Floats, samples: int) -> Floats:
    """Return the mean of each square of `samples` a side.

    Where some are missing, only those whose opposite number is there count, so that the mean is still the centre's.
    """
    squares = heights.reshape(len(heights) // samples, samples, -1, samples).swapaxes(1, 2)
    means: Floats = squares.mean(axis=(2, 3))
    partly = np.ma.masked_invalid(squares[np.isnan(means)])
    paired = (partly + partly[:, ::-1, ::-1]).mean(axis=(1, 2)) / 2
    means[np.isnan(means)] = paired.filled(partly.mean(axis=(1, 2)).filled(np.nan))
    return means
