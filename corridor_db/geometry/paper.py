"""The geometry of section 3.2 of Salamati et al. (2022): whole cells and blocks on eight headings."""

import math
from collections.abc import Sequence

import numpy as np

from corridor_db.geometry.headings import PAPER_STEPS
from corridor_db.geometry.kit import Heading, Kit, Piece, lanes, mitre, right_of, sides_of, whole_cells


def paper_kit(widths: Sequence[float], clearances: Sequence[float] = ()) -> Kit:
    """The 24 pieces of the paper's Table 1. Widths are in cells, and are rounded up."""
    cells = [whole_cells(width) for width in lanes(widths, clearances)]
    blocks = [math.floor(n / math.sqrt(2)) + 1 if n else 0 for n in cells]

    names = list(PAPER_STEPS)
    steps = np.array(list(PAPER_STEPS.values()), dtype=np.float64)
    headings, sections, opposite = [], [], []
    for name, step in zip(names, steps, strict=True):
        counts = blocks if step.all() else cells
        right = right_of(step)
        sections.append(0.5 + np.outer(np.cumsum([0, *counts]) - 0.5, right))
        opposite.append((sum(counts) - 1) * right)
        x, y = (opposite[-1] / 2).tolist()
        headings.append(Heading(name, PAPER_STEPS[name], (x, y), tuple(n * math.hypot(*step) for n in counts[::2])))

    pieces = []
    for old, name in enumerate(names):
        move = [np.array([point, point + steps[old]]) for point in sections[old]]
        pieces.append(Piece(name, old, old, PAPER_STEPS[name], sides_of(move)))
        clockwise, counter = (old + 1) % 8, (old - 1) % 8
        for new, shift in (clockwise, opposite[old] - opposite[clockwise]), (counter, np.zeros(2)):
            turn = [
                mitre(start, steps[old], end + shift, steps[new])
                for start, end in zip(sections[old], sections[new], strict=True)
            ]
            pieces.append(Piece(f"{name}to{names[new]}", old, new, (int(shift[0]), int(shift[1])), sides_of(turn)))
    return Kit(tuple(headings), tuple(pieces), sum(blocks) * math.sqrt(2))
