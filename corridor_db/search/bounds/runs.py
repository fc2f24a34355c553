"""Stencils rewritten as runs of cells, so that a wide piece takes few summands to weigh.

Along a heading's step, the shares of a stencil repeat. A plane that holds the sum of 2, 4, 8 … cells along that
step turns each such run into one summand. Unlike prefix sums, planes only ever add, so nothing cancels in float32
and an infinite cost still blocks.
"""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.geometry.kit import CACHED_KITS, Kit
from corridor_db.search.bounds.lanes import LANES
from corridor_db.search.jit import kernel

_LEVELS = 6
# A plane of 80 cells a side costs about as much to fill as this many summands do to add.
_PLANE_COST = 20
# Long turns are weighed a few at a time, so a tile's planes are then filled about this often.
_FILLS = 4


class Runs(NamedTuple):
    planes: Ints
    """After one plane a mode, rows of (source plane, dx, dy): the source plus itself shifted."""
    first: Ints
    """Where each piece's summands start."""
    summands: Ints
    """Rows of (plane, column, row)."""
    shares: Floats


@lru_cache(maxsize=CACHED_KITS)
def runs_of(kit: Kit) -> Runs:
    steps = np.array(sorted({h.step if h.step > (0, 0) else (-h.step[0], -h.step[1]) for h in kit.headings}))
    allowed = np.ones((kit.modes, len(steps), _LEVELS + 1), dtype=np.bool_)
    saved: Counter[tuple[int, int, int]] = Counter()
    for _, mode, parts, _ in _split_all(kit, steps, allowed):
        for step, level in parts[parts[:, 1] > 0, :2].tolist():
            for lower in range(1, level + 1):
                saved[mode, step, lower] += 1 << (level - lower)
    longest = max(max(map(abs, piece.shift)) for piece in kit.pieces)
    cost = _PLANE_COST * max((LANES + 2 * longest) / 80, 1) ** 2 * (_FILLS if longest >= LANES else 1)
    for key in np.ndindex(allowed.shape):
        allowed[key] = saved[key[0], key[1], key[2]] > cost

    planes: list[tuple[int, int, int]] = []
    plane_of = np.broadcast_to(np.arange(kit.modes)[:, None, None], allowed.shape).copy()
    for mode, step, level in np.argwhere(allowed).tolist():
        dx, dy = steps[step] << (level - 1)
        planes.append((plane_of[mode, step, level - 1], dx, dy))
        plane_of[mode, step, level] = kit.modes + len(planes) - 1

    counts = np.zeros(len(kit.pieces) + 1, dtype=np.int64)
    summands, shares = [], []
    for piece, mode, parts, share in _split_all(kit, steps, allowed):
        summands.append(np.column_stack([plane_of[mode, parts[:, 0], parts[:, 1]], parts[:, 2:]]))
        shares.append(share)
        counts[piece + 1] += len(parts)
    return Runs(
        np.array(planes, dtype=np.int64).reshape(-1, 3), counts.cumsum(), np.vstack(summands), np.hstack(shares)
    )


def _split_all(kit: Kit, steps: Ints, allowed: NDArray[np.bool_]) -> list[tuple[int, int, Ints, Floats]]:
    parts = []
    for number, piece in enumerate(kit.pieces):
        for mode, (columns, rows, shares) in enumerate(piece.stencils):
            if len(shares):
                parts.append((number, mode, *_split(columns, rows, shares, steps, allowed[mode])))
    return parts


@kernel()
def _split(columns: Ints, rows: Ints, shares: Floats, steps: Ints, allowed: NDArray[np.bool_]) -> tuple[Ints, Floats]:
    """Cover a stencil with runs, longest first. Returns rows of (step, level, column, row), and their shares."""
    left, right, top, bottom = columns[0], columns[0], rows[0], rows[-1]
    for column in columns:
        left, right = min(left, column), max(right, column)
    free = np.zeros((bottom - top + 1, right - left + 1))
    for entry in range(len(shares)):
        free[rows[entry] - top, columns[entry] - left] = shares[entry]
    parts, found_shares, count = np.empty((len(shares), 4), np.int64), np.empty(len(shares)), 0

    for level in range(_LEVELS, -1, -1):
        for step in range(len(steps) if level else 1):
            if level and not allowed[step, level]:
                continue
            dx, dy = steps[step, 0], steps[step, 1]
            for entry in range(len(shares)):
                x, y = columns[entry] - left, rows[entry] - top
                share = smallest = free[y, x]
                length = 0
                while share and length < 1 << level and 0 <= x <= right - left and 0 <= y <= bottom - top:
                    if abs(free[y, x] - share) > 1e-9 * share:
                        break
                    smallest = min(smallest, free[y, x])
                    x, y, length = x + dx, y + dy, length + 1
                if length == 1 << level:
                    for _ in range(length):
                        x, y = x - dx, y - dy
                        free[y, x] = 0
                    parts[count, 0], parts[count, 1] = step, level
                    parts[count, 2], parts[count, 3] = columns[entry], rows[entry]
                    found_shares[count] = smallest
                    count += 1
    return parts[:count], found_shares[:count]
