"""Earlier least-cost paths as kits on one raster. docs/comparison.md says exactly what each one is."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from corridor_db.geometry.headings import PAPER_STEPS
from corridor_db.geometry.kit import Heading, Kit, Piece, whole_cells
from corridor_db.geometry.stencil import Stencil

Cell = tuple[int, int]


def thin_kit(width: float) -> Kit:
    """A step to any of 8 neighbours costs its length times the mean of its two cells."""
    headings = [Heading("any", (1, 0), (0, 0), (1,))]
    pieces = [
        _piece(name, headings, 0, 0, step, [(0, 0), step], math.hypot(*step) / 2) for name, step in PAPER_STEPS.items()
    ]
    return Kit(tuple(headings), tuple(pieces), width)


def shirabe_kit(width: float) -> Kit:
    """A square block with its corners cut moves in 8 directions, and pays for the cells that it newly covers."""
    w = whole_cells(width)
    cut = math.floor((2 - math.sqrt(2)) / 2 * w)
    block = {(x, y) for x in range(w) for y in range(w) if min(x, w - 1 - x) + min(y, w - 1 - y) >= cut}
    headings = [Heading(name, (1, 0), ((w - 1) / 2, (w - 1) / 2), (w,)) for name in ("start", "any")]
    pieces = [_piece("start", headings, 0, 1, (0, 0), block)]
    for name, (dx, dy) in PAPER_STEPS.items():
        pieces.append(_piece(name, headings, 1, 1, (dx, dy), {(x + dx, y + dy) for x, y in block} - block))
    return Kit(tuple(headings), tuple(pieces), w, openings=1)


def goncalves_kit(width: float) -> Kit:
    """A row or column of cells advances straight or diagonally, or swings a quarter turn about one of its ends."""
    w = whole_cells(width)
    facings = list(PAPER_STEPS.items())[::2]
    headings = [
        Heading(prefix + name, (x, y), (-y * (w - 1) / 2, x * (w - 1) / 2), (w,))
        for prefix in ("start ", "")
        for name, (x, y) in facings
    ]
    # Each piece as (heading change, shift, cells), counted ahead and to the right of the front's left end.
    swing = [(ahead, out) for ahead in range(1, w) for out in range(w) if math.hypot(ahead, out) <= w - 1]
    moves = [(0, (1, side), [(1, side + k) for k in range(w)]) for side in (-1, 0, 1)]
    moves += [(-1, (0, 0), swing), (1, (w - 1, w - 1), [(ahead, w - 1 - out) for ahead, out in swing])]
    pieces = []
    for old, (name, (x, y)) in enumerate(facings):

        def placed(cell: Cell, x: int = x, y: int = y) -> Cell:
            return cell[0] * x - cell[1] * y, cell[0] * y + cell[1] * x

        pieces.append(_piece(f"start {name}", headings, old, 4 + old, (0, 0), [placed((0, k)) for k in range(w)]))
        for number, (turn, shift, cells) in enumerate(moves):
            pieces.append(
                _piece(f"{name} {number}", headings, 4 + old, 4 + (old + turn) % 4, placed(shift), map(placed, cells))
            )
    return Kit(tuple(headings), tuple(pieces), w, openings=4)


def _piece(
    name: str, headings: list[Heading], old: int, new: int, shift: Cell, cells: Iterable[Cell], share: float = 1
) -> Piece:
    """These methods give a centre line and no boundaries, so both sides lie on it."""
    line = 0.5 + np.array([headings[old].offset, np.add(headings[new].offset, shift)])
    rows, columns = np.array(sorted((y, x) for x, y in cells), np.int64).reshape(-1, 2).T.copy()
    return Piece(
        name, old, new, shift, ((line, line),), charged=(Stencil(columns, rows, np.full(len(rows), share, float)),)
    )


BASELINE_KITS: dict[str, Callable[[float], Kit]] = {
    "thin": thin_kit,
    "shirabe": shirabe_kit,
    "goncalves": goncalves_kit,
}
