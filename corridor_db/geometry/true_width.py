"""Exact widths on 16 or 8 headings, with mitred or curved bends."""

import math
from collections.abc import Sequence

import numpy as np

from corridor_db.geometry.headings import PAPER_STEPS, STEPS
from corridor_db.geometry.kit import Heading, Kit, Piece, Polyline, Sides, lanes, mitred_normals, right_of, sides_of

# Arcs are drawn as chords of at most this angle, which stray from the circle by under 1e-5 of its radius.
_CHORD = math.radians(0.5)


def true_width_kit(
    widths: Sequence[float], clearances: Sequence[float] = (), *, headings: int = 16, min_radius: float = 0
) -> Kit:
    """A move and two turns for each heading. Widths, clearances and the radius are in cells."""
    steps = STEPS if headings == 16 else PAPER_STEPS
    names = list(steps)
    offsets = np.cumsum([0, *lanes(widths, clearances)])
    width = float(offsets[-1])
    offsets -= width / 2

    pieces = []
    for old, name in enumerate(names):
        u = np.array(steps[name], dtype=np.float64)
        across = right_of(u) / math.hypot(*u)
        pieces.append(Piece(name, old, old, steps[name], _offset(np.array([0 * u, u]), across, offsets)))
        for new in (old + 1) % len(names), (old - 1) % len(names):
            v = np.array(steps[names[new]], dtype=np.float64)
            line, normals = _turn(u, v, width, min_radius)
            shift = int(line[-1, 0]), int(line[-1, 1])
            pieces.append(Piece(f"{name}to{names[new]}", old, new, shift, _offset(line, normals, offsets)))
    return Kit(tuple(Heading(name, steps[name], (0, 0), tuple(widths)) for name in names), tuple(pieces), width)


def _offset(line: Polyline, normals: Polyline, offsets: Polyline) -> Sides:
    return sides_of([0.5 + line + offset * normals for offset in offsets])


def _turn(u: Polyline, v: Polyline, width: float, min_radius: float) -> tuple[Polyline, Polyline]:
    """The centre line of a turn, and at each vertex the way to a boundary one cell to its right."""
    along_u, along_v = u / math.hypot(*u), v / math.hypot(*v)
    right_u = right_of(along_u)
    angle = math.atan2(right_u @ along_v, along_u @ along_v)
    # Boundaries run parallel to an arc's chords. The inner one needs a trace more room than a true arc would.
    radius = max(min_radius, width / 2 / math.cos(_CHORD / 2)) if min_radius else width / 2
    tangent = radius * math.tan(abs(angle) / 2)
    room = tangent + (width / 2 * math.tan(_CHORD / 4) if min_radius else 0)
    bend = math.ceil(room / math.hypot(*u) - 1e-9) * u
    end = bend + math.ceil(room / math.hypot(*v) - 1e-9) * v
    if not min_radius:
        return np.array([0 * u, bend, end]), mitred_normals(np.array([along_u, along_v]))

    def turned(angles: Polyline) -> Polyline:
        return np.outer(np.cos(angles), along_u) + np.outer(np.sin(angles), right_u)

    swept = np.linspace(0, angle, math.ceil(abs(angle) / _CHORD) + 1)
    arc = bend - tangent * along_u + math.copysign(radius, angle) * (right_u - right_of(turned(swept)))
    chords = turned((swept[:-1] + swept[1:]) / 2)
    return np.vstack([0 * u, arc, end]), mitred_normals(np.vstack([along_u, chords, along_v]))
