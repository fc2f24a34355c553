"""A study's kit in the database. It is the truth: SQL draws from it, and workers search with it.

So a geometry may gain or change pieces, and a stored study keeps its own.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from geoalchemy2.shape import from_shape, to_shape
from sqlalchemy import Connection, Row, Table, insert, select

from corridor_db.geometry.headings import STEPS, turn_between
from corridor_db.geometry.kit import Heading, Kit, Piece, Polyline, right_of
from corridor_db.geometry.stencil import Stencil
from corridor_db.store import tables


def store_kit(connection: Connection, study: int, kit: Kit) -> None:
    def line(points: Polyline) -> object:
        return from_shape(shapely.LineString(points), 0)

    headings = [(number, h.name, h.bearing, *h.offset, h.halfway_of) for number, h in enumerate(kit.headings)]
    pieces, stencils = [], []
    for number, p in enumerate(kit.pieces):
        area = float(sum(stencil.shares.sum() for stencil in p.stencils))
        measures = p.length, area, line(p.centerline), p.bends
        pieces.append((number, p.name, p.heading_in, p.heading_out, *p.shift, *measures))
        for mode, (sides, stencil) in enumerate(zip(p.sides, p.stencils, strict=True)):
            stencils.append((number, mode + 1, p.mode_lengths[mode], *map(line, sides), *(a.tolist() for a in stencil)))
    for table, rows in (tables.heading, headings), (tables.piece, pieces), (tables.stencil, stencils):
        connection.execute(insert(table), [dict(zip(table.c.keys(), (study, *row), strict=True)) for row in rows])


def read_kit(connection: Connection, study: int, width: float) -> Kit:
    def rows_of(table: Table) -> list[Row[Any]]:
        return list(connection.execute(select(table).where(table.c.study_id == study).order_by(*table.primary_key)))

    def points(line: Any) -> Polyline:
        return np.asarray(to_shape(line).coords)

    modes_of = defaultdict(list)
    for row in rows_of(tables.stencil):
        modes_of[row.piece_no].append(row)
    pieces = tuple(
        Piece(
            row.name,
            row.heading_in,
            row.heading_out,
            (row.dx, row.dy),
            sides=tuple((points(mode.left_side), points(mode.right_side)) for mode in modes_of[row.piece_no]),
            charged=tuple(
                Stencil(np.array(mode.xs, np.int64), np.array(mode.ys, np.int64), np.array(mode.shares, float))
                for mode in modes_of[row.piece_no]
            ),
            measured=(points(row.centerline), tuple(mode.length for mode in modes_of[row.piece_no])),
            counted_bends=row.bends,
        )
        for row in rows_of(tables.piece)
    )
    headings = tuple(_heading(row, pieces, width) for row in rows_of(tables.heading))
    openings = len(headings) - len({piece.heading_out for piece in pieces})
    return Kit(headings, pieces, width, openings)


def _heading(row: Row[Any], pieces: tuple[Piece, ...], kit_width: float) -> Heading:
    """Its step follows from its bearing, and its widths from the cross-section on which its pieces start."""
    step = min(STEPS.values(), key=lambda step: turn_between(Heading("", step, (0, 0), ()).bearing, row.bearing))
    across = right_of(np.array(step) / np.hypot(*step))
    sides = next(piece.sides for piece in pieces if piece.heading_in == row.heading_no)
    # The earlier methods' pieces have no sides.
    widths = tuple(round(float((right[0] - left[0]) @ across), 12) or kit_width for left, right in sides)
    return Heading(row.name, step, (row.offset_x, row.offset_y), widths, row.halfway_of)
