"""Exact widths on 16 or 8 headings, with mitred or curved bends.

A turn runs straight from a cross-section to its bend, and on to the next cross-section. Bends lie on the centres of
cells. With cross-sections on the centres too, two bends are at least two steps apart. The sharp kit, for narrow
corridors, also has cross-sections halfway through a step, so that a bend can follow at every cell:

    cell centres     o-------o-------o
    cross-sections   |   :   |   :   |      | on a centre, where a route can start and end
                                            : halfway, where turns start and end

A halfway cross-section is a heading of its own, and belongs to the cell that lies ahead of it. A move is then two
halves: one that arrives on a cell's centre, and one that leaves it.
"""

import math
from collections.abc import Sequence

import numpy as np

from corridor_db.geometry.headings import PAPER_STEPS, STEPS
from corridor_db.geometry.kit import Heading, Kit, Piece, Polyline, Sides, lanes, mitred_normals, right_of, sides_of

# Arcs are drawn as chords of at most this angle, which stray from the circle by under 1e-5 of its radius.
_CHORD = math.radians(0.5)


def true_width_kit(
    widths: Sequence[float],
    clearances: Sequence[float] = (),
    *,
    headings: int = 16,
    min_radius: float = 0,
    sharp: bool = False,
    like: Kit | None = None,
) -> Kit:
    """Widths, clearances and the radius are in cells. A `sharp` kit builds every corridor that the other does.

    One that is `like` another has the same halfway cross-sections, so that a route can go from one kit to the other.
    """
    names, steps = zip(*(STEPS if headings == 16 else PAPER_STEPS).items(), strict=True)
    vectors = np.array(steps, np.float64)
    offsets = np.cumsum([0.0, *lanes(widths, clearances)])
    width = float(offsets[-1])
    offsets -= width / 2

    built = [Heading(name, step, (0, 0), tuple(widths)) for name, step in zip(names, steps, strict=True)]
    turning = list(range(headings))
    for number, u in enumerate(vectors):
        rooms = [_room(u, vectors[(number + side) % headings], width, min_radius) for side in (1, -1)]
        # Where half a step is too short for a turn, the next halfway cross-section is further off than the centre.
        gains = sharp and all(_steps(room, u, 0.5) < _steps(room, u, 0) for room in rooms)
        if like.turning_headings[number] != number if like else gains:
            turning[number] = len(built)
            built.append(Heading(names[number], steps[number], (-u[0] / 2, -u[1] / 2), tuple(widths), number))

    pieces = []
    for old, (name, u) in enumerate(zip(names, vectors, strict=True)):
        across = right_of(u) / math.hypot(*u)
        moves = [(old, old, steps[old])]
        if turning[old] != old:
            moves = [(old, turning[old], steps[old]), (turning[old], old, (0, 0))]
        for first, second, shift in moves:
            line = np.array([built[first].offset, np.add(shift, built[second].offset)], np.float64)
            pieces.append(Piece(name, first, second, shift, _offset(line, across, offsets), counted_bends=0))
        for change in _changes(old, headings, sharp):
            new = (old + change) % headings
            first, second = turning[old], turning[new]
            line, normals = _turn(u, vectors[new], width, min_radius, (first != old) / 2, (second != new) / 2)
            x, y = np.rint(line[-1] - built[second].offset).astype(int).tolist()
            sides = _offset(line, normals, offsets)
            pieces.append(Piece(f"{name}to{names[new]}", first, second, (x, y), sides, counted_bends=abs(change)))
    return Kit(tuple(built), tuple(pieces), width)


def _changes(heading: int, headings: int, sharp: bool) -> list[int]:
    """By how many headings a turn may go: to a neighbour, and in a sharp kit by 45° or 90° among the queen's."""
    eighth = headings // 8
    sizes = {1, eighth, 2 * eighth} if sharp and heading % eighth == 0 else {1}
    return [side * size for size in sorted(sizes) for side in (1, -1)]


def _offset(line: Polyline, normals: Polyline, offsets: Polyline) -> Sides:
    return sides_of([0.5 + line + offset * normals for offset in offsets])


def _angle(u: Polyline, v: Polyline) -> float:
    along_u, along_v = u / math.hypot(*u), v / math.hypot(*v)
    return math.atan2(right_of(along_u) @ along_v, along_u @ along_v)


def radius_for(width: float, min_radius: float) -> float:
    # Boundaries run parallel to an arc's chords. The inner one needs a trace more room than a true arc would.
    return max(min_radius, width / 2 / math.cos(_CHORD / 2)) if min_radius else width / 2


def _room(u: Polyline, v: Polyline, width: float, min_radius: float) -> float:
    """How far before and after its bend a turn must start and end."""
    tangent = radius_for(width, min_radius) * math.tan(abs(_angle(u, v)) / 2)
    return tangent + (width / 2 * math.tan(_CHORD / 4) if min_radius else 0)


def _steps(room: float, step: Polyline, half: float) -> float:
    """The steps from a bend to the nearest cross-section that leaves this room. `half` is 0.5 for a halfway one."""
    return math.ceil(room / math.hypot(*step) - half - 1e-9) + half


def _turn(
    u: Polyline, v: Polyline, width: float, min_radius: float, half_in: float, half_out: float
) -> tuple[Polyline, Polyline]:
    """The centre line of a turn, and at each vertex the way to a boundary one cell to its right."""
    along_u, along_v = u / math.hypot(*u), v / math.hypot(*v)
    room, start = _room(u, v, width, min_radius), 0 * u - half_in * u
    bend = start + _steps(room, u, half_in) * u
    end = bend + _steps(room, v, half_out) * v
    if not min_radius:
        return np.array([start, bend, end]), mitred_normals(np.array([along_u, along_v]))

    right_u, angle, radius = right_of(along_u), _angle(u, v), radius_for(width, min_radius)

    def turned(angles: Polyline) -> Polyline:
        return np.outer(np.cos(angles), along_u) + np.outer(np.sin(angles), right_u)

    swept = np.linspace(0, angle, math.ceil(abs(angle) / _CHORD) + 1)
    tangent = radius * math.tan(abs(angle) / 2)
    arc = bend - tangent * along_u + math.copysign(radius, angle) * (right_u - right_of(turned(swept)))
    chords = turned((swept[:-1] + swept[1:]) / 2)
    return np.vstack([start, arc, end]), mitred_normals(np.vstack([along_u, chords, along_v]))
