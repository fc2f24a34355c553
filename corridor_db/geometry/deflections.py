"""The angle points and curves of any line, by how far each turns. `store/sql/pricing.sql` does the same in SQL.

A line comes as vertices, and nothing says which of them are corners and which only draw a curve. Two neighbours belong
to one curve if they turn the same way, and the side between them looks like a chord of it.
"""

import math

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.geometry.kit import Polyline

# A vertex this near to the straight line between its neighbours is rounding. The lesser of the two holds.
_NOISE_IN_METRES, _NOISE_IN_CELLS = 0.02, 0.001
# GIS programs draw an arc in steps of up to this angle, which keep within so many metres of it.
_COARSEST_STEP, _COARSEST_SAGITTA = math.radians(5.01), 1.0
# A side that is this many times as long as both of its neighbours is a tangent between two curves.
_TANGENT = 3
_LEAST_DEFLECTION = math.radians(1) - 1e-9


def deflections_of(line: Polyline, cell_size: float) -> Floats:
    """Measure each angle point and each curve of a line in grid units, in radians. Any under 1° is left out."""
    noise = min(_NOISE_IN_METRES / cell_size, _NOISE_IN_CELLS)
    steps = np.diff(
        shapely.get_coordinates(shapely.simplify(shapely.LineString(line), noise, preserve_topology=False)), axis=0
    )
    steps = steps[steps.any(axis=1)]
    if len(steps) < 2:
        return np.empty(0)
    lengths, turns = np.hypot(*steps.T), np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))

    # These have an entry for each side that lies between two vertices.
    sides, sharper = lengths[1:-1], np.maximum(np.abs(turns[:-1]), np.abs(turns[1:]))
    # Removing the noise leaves a tight curve with sharp vertices, but with chords that are very close to it.
    most_sagitta = np.where(sharper <= _COARSEST_STEP, _COARSEST_SAGITTA / cell_size, 4 * noise)
    is_chord = (turns[:-1] * turns[1:] > 0) & (sides * sharper / 8 <= most_sagitta)
    is_chord &= sides <= _TANGENT * np.maximum(lengths[:-2], lengths[2:])

    deflections = np.abs(np.bincount(np.cumsum([0, *~is_chord]), turns))
    return deflections[deflections >= _LEAST_DEFLECTION]
