"""The geometry of the paper's section 4.1: each mode is the same number of whole cells across on every heading.

On a diagonal, that number holds along every row and every column, so the sides are staircases. A diagonal heading
keeps the cross-section of the orthogonal heading before it, counting clockwise.
"""

import math
from collections.abc import Sequence

import numpy as np

from corridor_db.geometry.headings import PAPER_STEPS
from corridor_db.geometry.kit import Heading, Kit, Piece, Polyline, lanes, right_of, sides_of, whole_cells


def cell_count_kit(widths: Sequence[float], clearances: Sequence[float] = ()) -> Kit:
    cells = [whole_cells(width) for width in lanes(widths, clearances)]
    across, total = np.cumsum([0, *cells]), sum(cells)
    names = list(PAPER_STEPS)
    facing = np.repeat(np.array(list(PAPER_STEPS.values()), dtype=np.float64)[::2], 2, axis=0)

    def piece(old: int, new: int, shift: Polyline, lines: list[Polyline]) -> Piece:
        name = names[old] if old == new else f"{names[old]}to{names[new]}"
        guides = sides_of([line[[0, -1]] for line in lines])
        return Piece(name, old, new, (int(shift[0]), int(shift[1])), sides_of(lines), guides)

    headings, pieces = [], []
    for old, name in enumerate(names):
        u, right, diagonal = facing[old], right_of(facing[old]), old % 2
        x, y = ((total - 1) / 2 * right).tolist()
        headings.append(
            Heading(name, PAPER_STEPS[name], (x, y), tuple(n / math.sqrt(1 + diagonal) for n in cells[::2]))
        )
        section = 0.5 + np.outer(across - 0.5, right)
        step = np.array([0 * u, u / 2, u / 2 + right, u + right] if diagonal else [0 * u, u])
        pieces.append(piece(old, old, step[-1], [point + step for point in section]))
        for new in (old + 1) % 8, (old - 1) % 8:
            v = facing[new]
            if v @ u:
                pieces.append(piece(old, new, 0 * u, [np.array([point, point]) for point in section]))
            elif diagonal:
                pivot = (total - 1) * right
                lines = [0.5 + pivot + _corner(total - k, u, v) for k in across]
                pieces.append(piece(old, new, pivot + (total - 1) * u, lines))
            else:
                pieces.append(piece(old, new, 0 * u, [0.5 + _corner(k, u, v) for k in across]))
    return Kit(tuple(headings), tuple(pieces), total)


def _corner(cells: int, u: Polyline, v: Polyline) -> Polyline:
    """The boundary that many cells out from the inside of a quarter turn, from the centre of its pivot cell."""
    stairs = [(i + 0.5, i - cells + down) for i in range(cells) for down in (0.5, 1.5)][:-1] or [(-0.5, 0.5)]
    return np.asarray(np.array([(0, 0.5 - cells), *stairs, (cells - 0.5, 0)]) @ np.array([u, v]))
