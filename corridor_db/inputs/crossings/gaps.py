"""Closing the gaps in a layer of lines that a mode is too wide to pass through.

A crossing is charged on a mode's middle line, which has no width. So it would slip for nothing between two features of
a river that lie 20 cm apart. Each such gap gets a short line across it, for the modes that do not fit through.
"""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, describe
from corridor_db.geometry.lines import HAIR, LineLayer, Lines
from corridor_db.geometry.segments import segments_in
from corridor_db.messages import distance_text
from corridor_db.notes import warn
from corridor_db.spec.layout import Layout

# In cells. A new line runs this far past the side that it ends on, so that moving both by a hair leaves them crossed.
_OVERSHOOT = 5 * HAIR
_TOUCHING = 3 * _OVERSHOOT
# Cosines. A gap lies ahead of a loose end or beside it, and two gaps of one end lie well apart.
_BEHIND, _SAME_WAY = -0.17, 0.17
# Likewise: the lines at a sharp tip all lie within 50° of their mean direction.
_SHARP = 0.64
_TIPS_AT_ONCE = 2000
# The work grows with the square of the vertices within a mode's width, on average over the grid.
_MOST_VERTICES_NEAR = 2000


class _Gaps(NamedTuple):
    ends: Floats
    """(gaps, 2, 2): of the line that closes each."""
    lines: Ints
    """(gaps, 2): the layer's lines on its two sides."""
    widths: Floats

    def where(self, chosen: NDArray[np.bool_]) -> "_Gaps":
        return _Gaps(self.ends[chosen], self.lines[chosen], self.widths[chosen])


def with_gaps_closed(lines: Lines, layout: Layout, grid: Grid) -> Lines:
    """Add the lines that close gaps. Where modes differ in the gaps that they fit through, each kind gets a layer."""
    cells = {mode.name: mode.width / grid.cell_size * (1 - 1e-6) for mode in layout.modes}
    layers = []
    for layer in lines.layers:
        gaps = _gaps_in(layer, max(cells[mode] for mode in layer.modes), grid)
        counts = {mode: np.count_nonzero(gaps.widths < cells[mode]) for mode in layer.modes}
        for count in dict.fromkeys(counts.values()):
            modes = tuple(mode for mode in layer.modes if counts[mode] == count)
            closed = gaps.where(gaps.widths < cells[modes[0]])
            _note(layer.name, modes, closed, grid)
            layers.append(_with_lines_across(layer._replace(modes=modes), closed))
    return Lines(tuple(layers))


def _with_lines_across(layer: LineLayer, gaps: _Gaps) -> LineLayer:
    """Each new line is like the cheaper of the two that it joins."""
    cheaper = gaps.lines[np.arange(len(gaps.lines)), layer.costs[gaps.lines].argmin(axis=1)]
    like = np.concatenate([np.arange(len(layer.shapes)), cheaper])
    return layer._replace(
        shapes=np.concatenate([layer.shapes, shapely.linestrings(gaps.ends)]),
        features=layer.features[like],
        categories=layer.categories[like],
        costs=layer.costs[like],
    )


def _note(name: str, modes: tuple[str, ...], gaps: _Gaps, grid: Grid) -> None:
    gaps = gaps.where(gaps.widths > _TOUCHING)
    if not (count := len(np.unique(gaps.ends, axis=0))):
        return
    widest = gaps.widths.max() * grid.cell_size
    width = distance_text(widest, ",.0f" if widest >= 100 else ".3g")
    place = describe(grid.to_map(shapely.Point(gaps.ends[gaps.widths.argmax()].mean(axis=0))).coords[0])
    which = f"a gap of {width} at {place}" if count == 1 else f"{count:,} gaps of up to {width}, as at {place}"
    warn(f"{name} has {which}: too narrow for {', '.join(modes)}. Passing through counts as crossing {name}.")


def _gaps_in(layer: LineLayer, widest: float, grid: Grid) -> _Gaps:
    none = _Gaps(np.empty((0, 2, 2)), np.empty((0, 2), np.int64), np.empty(0))
    if not layer.is_obstacle.any():
        return none
    share = min((2 * widest) ** 2 / (grid.rows * grid.columns), 1)
    if (near := share * shapely.get_num_coordinates(layer.shapes).sum()) > _MOST_VERTICES_NEAR:
        raise InputError(
            f"A width of {distance_text(widest * grid.cell_size, ',.0f')} has about {near:,.0f} vertices of "
            f"{layer.name} "
            f"within it, and the limit is {_MOST_VERTICES_NEAR:,}. Check the width, or simplify the lines."
        )
    network = _Network(layer.shapes)
    kinds = [none, *network.gaps_at_loose_ends(widest), network.gaps_between_rings(widest)]
    gaps = _Gaps(*map(np.concatenate, zip(*kinds, strict=True)))
    middles = gaps.ends.mean(axis=1)
    # Lines are cut off a little way outside the grid, and have loose ends there.
    matters = ((middles >= 0) & (middles <= (grid.columns, grid.rows))).all(axis=1)
    return gaps.where(matters & layer.is_obstacle[gaps.lines].all(axis=1))


class _Network:
    def __init__(self, shapes: NDArray[np.object_]) -> None:
        self._shapes = shapes
        self._starts, self._ends, self._line_of = segments_in(shapes)
        self._tree = shapely.STRtree(shapely.linestrings(np.stack([self._starts, self._ends], axis=1)))

    def gaps_at_loose_ends(self, widest: float) -> list[_Gaps]:
        """From each end of a line that none carries on from, to whatever it nearly reaches.

        Other lines may end there too, as a tributary or a second copy does, if together they make a sharp tip.
        """
        points = np.concatenate([self._starts, self._ends])
        outwards = _unit(np.concatenate([self._starts - self._ends, self._ends - self._starts]))
        _, firsts, vertex = np.unique(points[:, 0] + 1j * points[:, 1], return_index=True, return_inverse=True)
        onward = _unit(np.column_stack([np.bincount(vertex, part) for part in outwards.T]))
        is_blunt = np.bincount(vertex, (outwards * onward[vertex]).sum(axis=1) < _SHARP) > 0
        # Each line's first segment and its last, counted as in `points`.
        changes = np.diff(self._line_of, prepend=-1, append=-1) != 0
        is_tip = np.concatenate([changes[:-1], changes[1:]]) & ~np.tile(
            shapely.is_closed(self._shapes)[self._line_of], 2
        )
        loose, joined = np.flatnonzero((np.bincount(vertex, ~is_tip) == 0) & ~is_blunt), set[tuple[complex, ...]]()
        batches = (loose[first : first + _TIPS_AT_ONCE] for first in range(0, len(loose), _TIPS_AT_ONCE))
        return [
            self._gaps_at(points[firsts[batch]], onward[batch], firsts[batch] % len(self._starts), widest, joined)
            for batch in batches
        ]

    def _gaps_at(
        self, tips: Floats, onward: Floats, owner: Ints, widest: float, joined: set[tuple[complex, ...]]
    ) -> _Gaps:
        """Each tip points `onward`, and ends its `owner` segment. `joined` has the ends of the gaps found so far."""
        tip, segment = self._tree.query(shapely.points(tips), "dwithin", widest)
        is_other = (self._starts[segment] != tips[tip]).any(axis=1) & (self._ends[segment] != tips[tip]).any(axis=1)
        tip, segment = tip[is_other], segment[is_other]
        feet, is_vertex = self._nearest_on(segment, tips[tip])
        widths = np.hypot(*(feet - tips[tip]).T)
        ways = np.where(widths[:, None] > 1e-9, _unit(feet - tips[tip]), onward[tip])

        # An end that touches a line needs no other. Its new line only keeps the joint from opening by a hair.
        touches = (widths <= _TOUCHING) & (self._line_of[segment] != self._line_of[owner[tip]])
        is_gap = (
            ((ways * onward[tip]).sum(axis=1) > _BEHIND) & (widths < widest) & (touches == np.isin(tip, tip[touches]))
        )
        wide = np.flatnonzero(is_gap & ~touches)
        is_gap[wide] = self._are_open(tips[tip[wide]], feet[wide])

        chosen, taken = [], dict[int, list[Floats]]()
        for number in np.flatnonzero(is_gap)[np.argsort(widths[is_gap], kind="stable")].tolist():
            ways_taken = taken.setdefault(tip[number], [])
            if all(way @ ways[number] < _SAME_WAY for way in ways_taken):
                ways_taken.append(ways[number])
                here, there = complex(*tips[tip[number]]), complex(*feet[number])
                if (there, here) not in joined:
                    joined.add((here, there))
                    chosen.append(number)
        feet += _OVERSHOOT * ways * ~is_vertex[:, None]
        lines = self._line_of[np.column_stack([owner[tip], segment])]
        return _Gaps(np.stack([tips[tip], feet], axis=1)[chosen], lines[chosen], widths[chosen])

    def gaps_between_rings(self, widest: float) -> _Gaps:
        """Where two polygons come closest. Each gap is there twice, as passing through a polygon is two crossings."""
        chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(self._shapes)))
        rings = chains[shapely.is_closed(chains) & (shapely.get_num_points(chains) > 3)]
        pairs = shapely.STRtree(rings).query(rings, "dwithin", widest)
        links = shapely.shortest_line(*rings[pairs[:, pairs[0] < pairs[1]]])
        ends = shapely.get_coordinates(links[shapely.length(links) > _TOUCHING]).reshape(-1, 2, 2)
        ends = ends[self._are_open(ends[:, 0], ends[:, 1])]
        # Inside an odd number of rings, it runs through a polygon from its shore to an island.
        points, ring = shapely.get_coordinates(rings, return_index=True)
        discs = shapely.polygons(shapely.linearrings(points, indices=ring)) if len(rings) else rings
        inside = shapely.STRtree(shapely.points(ends.mean(axis=1))).query(discs, "contains")[1]
        ends = ends[np.bincount(inside, minlength=len(ends)) % 2 == 0].repeat(2, axis=0)
        lines = self._line_of[self._tree.nearest(shapely.points(ends.reshape(-1, 2)))].reshape(-1, 2)
        steps = ends[:, 1] - ends[:, 0]
        return _Gaps(ends + _OVERSHOOT * _unit(steps)[:, None] * [[-1], [1]], lines, np.hypot(*steps.T))

    def _nearest_on(self, segments: Ints, points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The nearest place on each segment to its point, and whether that is one of its vertices."""
        starts, ends = self._starts[segments], self._ends[segments]
        shares = ((points - starts) * (ends - starts)).sum(axis=1) / ((ends - starts) ** 2).sum(axis=1)
        feet = np.where(shares[:, None] >= 1, ends, starts + shares.clip(0, 1)[:, None] * (ends - starts))
        return feet, (shares <= 0) | (shares >= 1)

    def _are_open(self, starts: Floats, ends: Floats) -> NDArray[np.bool_]:
        """Whether each is a true neck: no line comes into the circle that has it as its diameter."""
        radii = 0.49 * np.hypot(*(ends - starts).T)
        (tried, _), distances = self._tree.query_nearest(
            shapely.points((starts + ends) / 2), return_distance=True, all_matches=False
        )
        return np.asarray(np.bincount(tried, distances, len(starts)) > radii)


def _unit(steps: Floats) -> Floats:
    return np.asarray(steps / np.maximum(np.hypot(*steps.T), 1e-300)[:, None])
