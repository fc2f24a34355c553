"""Heights that were rounded, as to whole metres. They turn a gentle slope into terraces: flats with steps between."""

import math

import numpy as np
from scipy import signal

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.messages import distance_text
from corridor_db.notes import warn

# A step that reads as a gentler slope than this is not worth a note.
_LEAST_SLOPE = 0.02
_MOST_CELLS = 500
# A bell curve that turns one step into a ramp as steep as a straight one of 1 has this standard deviation.
_DEVIATION = 1 / math.sqrt(math.tau)


def note_terraces(name: str, levels: Floats, step: float, run: float, place: str) -> None:
    """Say so if `levels` are whole numbers, each `step` metres high, and slopes are measured over `run` metres."""
    with np.errstate(invalid="ignore"):
        if step / run < _LEAST_SLOPE or (levels[::5, ::5] % 1 > 0).any() or (levels % 1 > 0).any():
            return
        rises = [np.abs(np.diff(levels, axis=axis)) for axis in (0, 1)]
    if any(10 <= np.count_nonzero(rise == 1) < 4 * np.count_nonzero(rise == 0) for rise in rises):
        steps = "whole metres" if step == 1 else f"whole steps of {distance_text(step, '.3g')}"
        warn(
            f"{name} has heights in {steps}, so a gentle "
            f"slope reads as terraces: flats, and steps of {step / run:.0%}. "
            f"To even them out, set smoothing = {100 * step:.0f} {place}."
        )


def reach_of(name: str, cells: float) -> int:
    """How many cells away the ground still counts, in smoothing over so many `cells`."""
    if cells > _MOST_CELLS:
        raise InputError(
            f"The smoothing of {name} spans {cells:,.0f} of its cells, and the limit is {_MOST_CELLS}. "
            "Give a shorter distance, or a coarser model."
        )
    return math.ceil(3.5 * _DEVIATION * cells)


def smooth(name: str, heights: Floats, across: float, down: float) -> Floats:
    """Spread each step over so many cells. Voids stay as they are."""
    for axis, cells in (1, across), (0, down):
        reach = reach_of(name, cells)
        heights = _fit_lines(
            heights, np.expand_dims(np.arange(-reach, reach + 1.0), 1 - axis), _DEVIATION * cells, axis
        )
    return heights


def _fit_lines(heights: Floats, offsets: Floats, deviation: float, axis: int) -> Floats:
    """Give each cell the height of the straight line that fits its neighbours along an axis best.

    That is their weighted mean where there are neighbours on both sides. Beside an edge or a void, a mean would flatten
    a slope, and the line does not.
    """
    is_known, weights = np.isfinite(heights), np.exp(-0.5 * (offsets / deviation) ** 2)

    def moment(values: Floats, power: int) -> Floats:
        return np.asarray(signal.oaconvolve(values, weights * offsets**power, "same", axes=axis))

    mass, first, second = (moment(is_known.astype(np.float64), power) for power in range(3))
    total, tilt = (moment(np.where(is_known, heights, 0), power) for power in range(2))
    spread = mass * second - first**2
    # A cell with no neighbour has no line.
    has_line = is_known & (spread > 1e-6)
    return np.where(has_line, (second * total - first * tilt) / np.where(has_line, spread, 1), heights)
