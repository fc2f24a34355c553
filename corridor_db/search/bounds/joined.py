"""The kit as the sweeps see it: the two halves of each move are one piece.

Between those halves lies a terminal on a cell's centre, which nothing else joins. Leaving it out halves the sweeps'
memory and work. They keep one distance for each direction of a cell: at the halfway terminal, if the direction has
one. `guide.py` works out the others.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corridor_db.arrays import Ints
from corridor_db.geometry.kit import CACHED_KITS, Kit, Piece
from corridor_db.geometry.stencil import sum_stencils


class Joined(NamedTuple):
    kit: Kit
    """It has a heading for each direction. Only its pieces' headings, shifts and stencils mean anything."""
    piece_of: Ints
    """For each piece of the real kit, the one that it is part of. Both start on the same cell."""
    direction_of: Ints
    """For each heading of the real kit, as are the next two."""
    leaving_half: Ints
    """For a heading that is left out, the piece that leaves it. For any other, -1."""
    arriving_half: Ints


@lru_cache(maxsize=CACHED_KITS)
def joined(kit: Kit) -> Joined:
    direction_of = np.array([n if h.halfway_of is None else h.halfway_of for n, h in enumerate(kit.headings)])
    leaving, arriving = np.full((2, len(kit.headings)), -1)
    groups: dict[int, list[int]] = {}
    for number, piece in enumerate(kit.pieces):
        direction = int(direction_of[piece.heading_in])
        if piece.is_half:
            (leaving if piece.heading_in == direction else arriving)[direction] = number
        groups.setdefault(-1 - direction if piece.is_half else number, []).append(number)
    piece_of = np.empty(len(kit.pieces), np.int64)
    for number, group in enumerate(groups.values()):
        piece_of[group] = number
    if kit.has_halfway:
        pieces = tuple(_as_one([kit.pieces[number] for number in group], direction_of) for group in groups.values())
        kit = replace(kit, headings=kit.headings[: kit.directions], pieces=pieces)
    return Joined(kit, piece_of, direction_of, leaving, arriving)


def _as_one(parts: list[Piece], direction_of: Ints) -> Piece:
    return replace(
        parts[0],
        heading_in=int(direction_of[parts[0].heading_in]),
        heading_out=int(direction_of[parts[0].heading_out]),
        shift=(sum(part.shift[0] for part in parts), sum(part.shift[1] for part in parts)),
        charged=tuple(map(sum_stencils, zip(*(part.stencils for part in parts), strict=True))),
    )
