"""What both CAD formats share: choosing one of several lines, and arcs as chords."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from corridor_db.errors import InputError
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA, Plan
from corridor_db.geometry.stationing import Stationing
from corridor_db.messages import Message
from corridor_db.spec.sources import Place

MAX_BYTES, MAX_VERTICES = 200_000_000, 100_000
GAP = 0.05
"""In metres: the ends of two elements that are this near count as joined."""


class Drawn(NamedTuple):
    vertices: Polyline
    crs: pyproj.CRS | None
    metres: float | None
    """In the unit that the file names."""
    stationing: Stationing = Stationing()
    """In that unit too."""


def crs_in(text: str | None) -> pyproj.CRS | None:
    """Read a code or WKT. Other text could name a file for PROJ to open."""
    with suppress(pyproj.exceptions.CRSError):
        return pyproj.CRS(text).to_2d() if text and "=" not in text.partition("[")[0] else None
    return None


def check_size(path: str) -> None:
    if Path(path).stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 10**6} MB, the limit. Export the alignment by itself.")


def too_many_vertices(name: str) -> InputError:
    return InputError(f"{name} has over {MAX_VERTICES:,} vertices, the limit. Simplify it.")


def chosen(names: Sequence[str], place: Place, what: str) -> int:
    """The one that is asked for by name or number, or else the only one, or else the one called centerline."""
    wanted = (place.layer or "centerline").casefold()
    matches = [number for number, name in enumerate(names) if name.casefold() == wanted]
    if place.layer is None and place.number is not None:
        matches = [place.number - 1] * (place.number <= len(names))
    elif place.layer is None and len(names) == 1:
        matches = [0]
    if not matches:
        listed = ", ".join(map(repr, names[:20])) + (", ..." if len(names) > 20 else "")
        lack = "" if place.layer is None else f", and no {place.layer!r}"
        raise InputError(f"{place.file} has the {what}s {listed}{lack}. " + Message("Choose one with {layer}."))
    return matches[0]


def arc(start: Polyline, end: Polyline, turn: float, metres: float, name: str) -> Polyline:
    """Its chords. `turn` is positive to the left."""
    plan = Plan(np.array([start, end]), np.array([turn]))
    if not math.sqrt(abs(turn) * plan.length * metres / (8 * SAGITTA)) < MAX_VERTICES:
        raise too_many_vertices(name)
    return plan.chords(SAGITTA / metres)
