"""One kit for modes that join and leave.

Every mode keeps its offset from one reference line, also where it runs alone. Two modes are then side by side wherever
their reference lines coincide, and a junction is just a terminal. The kit has turns for each radius that some mode
needs of that line. A bundle is searched with the part of it that has the bundle's own modes and radius.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import CACHED_KITS, Kit
from corridor_db.geometry.kits import GRADED_SHARP_RADIUS, SHARP_RADIUS, SHARP_WIDTH, kit_for
from corridor_db.geometry.true_width import radius_for, true_width_kit
from corridor_db.spec.layout import Layout

# In cells. Any radius above 0 gives arcs, which are then as tight as the corridor's width allows.
_ROUNDED = 1e-9


class SharedKit(NamedTuple):
    kit: Kit
    radii: Floats
    """For each piece, the radius of the reference line in cells. It is 0 for a corner, and infinite for a move."""
    needs: tuple[float, ...]
    """For each mode, the least of those that it may take."""

    def pieces_for(self, modes: Sequence[int], *, or_wider: bool = False) -> tuple[int, ...]:
        """Choose the moves, and the tightest turns that all these modes may take."""
        least = max(self.needs[mode] for mode in modes)
        is_kept = self.radii >= least if or_wider else np.isin(self.radii, [least, np.inf])
        return tuple(np.flatnonzero(is_kept).tolist())


def shared_kit_for(layout: Layout, cell_size: float, *, with_arcs: bool) -> SharedKit:
    """Unless it is `with_arcs`, a mode that has no radius turns at corners."""
    # This refuses a width or a radius that is too large for the cells.
    kit_for(layout, cell_size)
    widths, gaps = (tuple(metres / cell_size for metres in part) for part in (layout.widths, layout.gaps))
    needs = [radius / cell_size or _ROUNDED * with_arcs for radius in layout.radii_on_centre.values()]
    # A sharp kit slows the search with heights, and all parts of this one have the same headings.
    is_sharp = sum(widths + gaps) < SHARP_WIDTH and all(
        need < GRADED_SHARP_RADIUS for need, mode in zip(needs, layout.modes, strict=True) if mode.profile
    )
    needs = [need and radius_for(sum(widths + gaps), need) for need in needs]
    return _shared_kit(widths, gaps, layout.headings or 16, tuple(needs), is_sharp)


@lru_cache(maxsize=4)
def _shared_kit(
    widths: tuple[float, ...], gaps: tuple[float, ...], headings: int, needs: tuple[float, ...], is_sharp: bool
) -> SharedKit:
    first, pieces, radii = None, [], []
    for radius in sorted(set(needs)):
        sharp = is_sharp and radius < SHARP_RADIUS
        kit = true_width_kit(widths, gaps, headings=headings, min_radius=radius, sharp=sharp, like=first)
        added = [piece for piece in kit.pieces if piece.bends or first is None]
        pieces += added
        radii += [radius if piece.bends else np.inf for piece in added]
        first = first or kit
    assert first is not None
    return SharedKit(replace(first, pieces=tuple(pieces)), np.array(radii), needs)


@lru_cache(maxsize=CACHED_KITS)
def part_of_kit(kit: Kit, pieces: tuple[int, ...], modes: tuple[int, ...]) -> Kit:
    """Keep some pieces, with the strips of some modes. Their centre lines then run along the middle of those."""
    kept = (
        replace(
            piece,
            sides=tuple(piece.sides[mode] for mode in modes),
            charged=tuple(piece.stencils[mode] for mode in modes),
        )
        for piece in (kit.pieces[number] for number in pieces)
    )
    headings = (replace(each, widths=tuple(each.widths[mode] for mode in modes)) for each in kit.headings)
    sides = kit.pieces[0].sides
    return Kit(tuple(headings), tuple(kept), float(np.hypot(*(sides[modes[-1]][1][0] - sides[modes[0]][0][0]))))


def renumbered(edges: Ints, pieces: Sequence[int], count: int) -> Ints:
    """Turn edges of a part of a kit, which has these of its `count` pieces, into edges of the whole."""
    cells, numbers = np.divmod(edges, len(pieces))
    return np.asarray(cells * count + np.array(pieces)[numbers], np.int64)
