"""The lines that modes pay to cross, in grid units, and where a mode's middle line crosses them.

Lines along the grid's axes often pass exactly through the joints of pieces, or lie exactly under a mode. So that no
such tie is ever left to rounding, every vertex is first moved by a hair. A crossing at a vertex or a joint then counts
once, and a mode that runs along a line lies beside it. `search/crossed.py` finds the same crossings in kernels.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import Polyline, right_of
from corridor_db.geometry.stations import distances_along

HAIR, LONGEST = 2e-5, 8.0
"""In cells: how far a vertex is moved, and the longest that a segment is left."""
OVER, UNDER, SPANNED = 1, 2, 4
"""As bits: the ways in which a graded mode may pass a line, and whether it must do so in a structure."""
# No line of round numbers runs this way.
_ASIDE = np.array([0.5503910371, -0.8349070046])


class LineLayer(NamedTuple):
    name: str
    modes: tuple[str, ...]
    min_angle: float
    headroom: float
    shapes: NDArray[np.object_]
    """Line strings. The next three have an entry for each."""
    features: Ints
    """Its feature's place in the layer, from 1."""
    categories: NDArray[np.object_]
    costs: Floats
    passing: str = "either"
    span: float = 0.0

    @property
    def ways(self) -> int:
        """How a graded mode may pass. It is 0 if it may do so at any height."""
        ways = {"over": OVER, "under": UNDER, "either": OVER | UNDER}[self.passing]
        return ways | SPANNED if self.span else ways if self.headroom else 0

    @property
    def is_obstacle(self) -> NDArray[np.bool_]:
        """For each line, whether a route has reason to avoid it. The others are only counted."""
        return np.asarray((self.costs > 0) | bool(self.min_angle or self.ways))


class Segments(NamedTuple):
    starts: Polyline
    ends: Polyline
    directions: Polyline
    """Of unit length, as they were before the vertices were moved."""
    line: Ints
    """Among the lines of all layers, laid end to end."""


class Crossed(NamedTuple):
    """Crossings, as arrays of one length."""

    chord: Ints
    share: Floats
    """How far along its chord each lies."""
    line: Ints
    angle: Floats
    """In degrees, up to 90."""

    def where(self, chosen: Any) -> "Crossed":
        return Crossed(self.chord[chosen], self.share[chosen], self.line[chosen], self.angle[chosen])


@dataclass(frozen=True, eq=False)
class Lines:
    layers: tuple[LineLayer, ...]
    _joined: dict[str, NDArray[Any]] = field(default_factory=dict, init=False, repr=False)

    def scaled(self, factor: float) -> Self:
        def moved(layer: LineLayer) -> LineLayer:
            return layer._replace(shapes=shapely.transform(layer.shapes, lambda xy: xy * factor))

        return replace(self, layers=tuple(map(moved, self.layers)))

    @cached_property
    def layer_of(self) -> Ints:
        return np.repeat(np.arange(len(self.layers)), [len(layer.shapes) for layer in self.layers])

    def each(self, name: str) -> NDArray[Any]:
        """Give a field of the layers for each line. Every corridor of a set asks, so it is joined only once."""
        if name not in self._joined:
            parts = [np.broadcast_to(getattr(layer, name), len(layer.shapes)) for layer in self.layers]
            self._joined[name] = np.concatenate(parts)
        return self._joined[name]

    def applying_to(self, mode: str, lines: Ints | slice = slice(None)) -> NDArray[np.bool_]:
        return np.asarray(np.array([mode in layer.modes for layer in self.layers])[self.layer_of[lines]])

    @cached_property
    def segments(self) -> Segments:
        line, (first, lengths, directions, moved) = self._vertices[1], self._sides()
        counts = np.ceil(lengths / LONGEST).astype(np.int64)
        whole = np.repeat(np.arange(len(first)), counts)
        part = np.arange(len(whole)) - np.repeat(np.cumsum(counts) - counts, counts)
        starts, ends = (
            (1 - share[:, None]) * moved[first[whole]] + share[:, None] * moved[first[whole] + 1]
            for share in (part / counts[whole], (part + 1) / counts[whole])
        )
        return Segments(starts, ends, directions[whole], line[first[whole]])

    def moved_shapes(self) -> NDArray[np.object_]:
        """Give each line as the `segments` have it, a hair from where it was drawn."""
        return np.asarray(shapely.linestrings(self._sides()[3], indices=self._vertices[1]))

    def _sides(self) -> tuple[Ints, Floats, Polyline, Polyline]:
        """Give the first vertex, the length and the direction of each side, and all vertices once they are moved."""
        points, line = self._vertices
        first = np.flatnonzero(np.diff(line) == 0)
        steps = points[first + 1] - points[first]
        lengths = np.hypot(*steps.T)
        directions = steps / lengths[:, None]
        return first, lengths, directions, points + HAIR * _nudges(points, line, first, right_of(directions))

    def crossed_by(self, mode: str, starts: Polyline, ends: Polyline) -> Crossed:
        """Where these chords of a mode's middle line cross, by chord and then along it."""
        segments, steps = self.segments, ends - starts
        near = self._tree.query_ball_point((starts + ends) / 2, (np.hypot(*steps.T) + LONGEST) / 2 + 1e-3)
        chord = np.repeat(np.arange(len(starts)), list(map(len, near)))
        segment = np.array([number for numbers in near for number in numbers], np.int64)
        first, last = segments.starts[segment], segments.ends[segment]
        before, after = (_cross(last - first, points[chord] - first) for points in (starts, ends))
        left, right = (_cross(steps[chord], points - starts[chord]) for points in (first, last))
        hit = (
            ((before > 0) != (after > 0)) & ((left > 0) != (right > 0)) & self.applying_to(mode, segments.line[segment])
        )
        chord, segment, share = chord[hit], segment[hit], before[hit] / (before - after)[hit]
        ways = steps[chord], segments.directions[segment]
        angle = np.degrees(np.arctan2(np.abs(_cross(*ways)), np.abs(np.multiply(*ways).sum(axis=1))))
        return Crossed(chord, share, segments.line[segment], angle).where(np.lexsort([share, chord]))

    @property
    def by_name(self) -> dict[str, tuple[tuple[str, ...], NDArray[np.object_]]]:
        """For maps, the modes and the shapes of each name. Modes that fit through different gaps have a layer each."""
        named = {}
        for name in dict.fromkeys(layer.name for layer in self.layers):
            layers = [layer for layer in self.layers if layer.name == name]
            modes = tuple(dict.fromkeys(mode for layer in layers for mode in layer.modes))
            named[name] = modes, np.concatenate([layer.shapes for layer in layers])
        return named

    def along(self, mode: str, middle: Polyline) -> tuple[Crossed, Floats]:
        """The crossings of a whole middle line, and how many cells along it each lies."""
        crossed, along = self.crossed_by(mode, middle[:-1], middle[1:]), distances_along(middle)
        return crossed, along[crossed.chord] + crossed.share * np.diff(along)[crossed.chord]

    def are_real(self, middle: Polyline, crossed: Crossed, along: Floats) -> NDArray[np.bool_]:
        """Which crossings take the mode from one side to the other. Moving a line by a hair makes some that do not.

        Those are the two of a mode that touches a line and turns back, and the one of a mode that starts or ends on it.
        """
        real, vertices = np.ones(len(along), np.bool_), distances_along(middle)
        chains, shapes = self._chain_of[crossed.line], self.each("shapes")
        axes = middle.T.copy()

        def stays_on(chain: shapely.Geometry, start: float, end: float) -> bool:
            # A few points rule nearly all out, before the vertices between are tried.
            few = np.column_stack([np.interp(np.linspace(start, end, 7), vertices, axis) for axis in axes])
            inner = middle[slice(*np.searchsorted(vertices, [start, end]))]
            return all(shapely.dwithin(chain, shapely.points(part), 5 * HAIR).all() for part in (few, inner))

        for number in np.unique(chains):
            chain, waiting = shapely.multilinestrings(shapes[self._chain_of == number]), None
            shapely.prepare(chain)
            for this in np.flatnonzero(chains == number):
                if stays_on(chain, 0, along[this]) or stays_on(chain, along[this], vertices[-1]):
                    real[this] = False
                elif waiting is not None and stays_on(chain, along[waiting], along[this]):
                    real[[waiting, this]], waiting = False, None
                else:
                    waiting = this
        return real

    @cached_property
    def _vertices(self) -> tuple[Polyline, Ints]:
        points, line = shapely.get_coordinates(self.each("shapes"), return_index=True)
        is_new = (np.diff(line, prepend=-1) != 0) | (np.diff(points, axis=0, prepend=np.nan) != 0).any(axis=1)
        return points[is_new], line[is_new]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree((self.segments.starts + self.segments.ends) / 2, balanced_tree=False)

    @cached_property
    def _chain_of(self) -> Ints:
        """For each line, a number that it shares with those of its layer that it joins end to end, two at a joint."""
        from scipy.sparse import coo_array, csgraph

        (points, line), count = self._vertices, len(self.layer_of)
        firsts, lasts = np.flatnonzero(np.diff(line, prepend=-1)), np.flatnonzero(np.diff(line, append=count))
        tips, inner = np.concatenate([firsts, lasts]), np.concatenate([firsts + 1, lasts - 1])
        place = _places_of(points[tips])[0] * len(self.layers) + self.layer_of[line[tips]]
        order = np.argsort(place, kind="stable")
        paired = order[np.bincount(place)[place[order]] == 2].reshape(-1, 2)
        # Two copies of one line meet at their ends too, but leave them the same way.
        one, other = (points[inner] - points[tips])[paired.T]
        is_copy = np.arctan2(np.abs(_cross(one, other)), (one * other).sum(axis=1)) < 1e-6
        pairs = line[tips][paired[~is_copy]]
        joints = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
        return np.asarray(csgraph.connected_components(joints, directed=False)[1])


def _cross(first: Polyline, second: Polyline) -> Floats:
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])


def _places_of(points: Polyline) -> tuple[Ints, Ints]:
    """For each point, a number for its place, and how many of the points are there."""
    _, place, counts = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True, return_counts=True)
    return place, counts[place]


def _nudges(points: Polyline, line: Ints, first: Ints, normals: Polyline) -> Polyline:
    """Each line moves to one side of itself. A vertex that lines share moves one fixed way, so that no gap opens."""
    sideways = np.zeros_like(points)
    sideways[first] += normals
    sideways[first + 1] += normals
    sideways /= np.maximum(np.hypot(*sideways.T), 1e-9)[:, None]
    sides = np.where(sideways[np.searchsorted(line, line)] @ _ASIDE < 0, -1, 1)
    return np.where((_places_of(points)[1] > 1)[:, None], _ASIDE, sides[:, None] * sideways + _ASIDE / 16)
