"""Ends that a corridor can leave. People point at a town or a harbour, where the nearest ground may be closed."""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.first_study.area import Ends
from corridor_db.geometry.grid import Surface
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.inputs.crs.conversion import WGS84, convert
from corridor_db.notes import warn
from corridor_db.spec.layout import Layout

_FURTHEST_MOVE = 2000
# A corridor that curves slowly cannot thread between houses. It needs this share of its radius on each side.
_ROOM_A_RADIUS = 0.04


def find_open_ends(layout: Layout, surface: Surface, ends: Ends) -> Ends:
    """Move each end as little as will do, so that open ground as wide as the corridor joins them."""
    grid = surface.grid
    assert surface.terrain is not None
    is_closed = np.isinf(surface.costs).any(axis=0) | np.isnan(surface.terrain.heights)
    # A bridge or a span may cross water, but no corridor ends there.
    is_water = np.zeros_like(is_closed)
    for cells in *(works != ANY_WORKS for works in surface.terrain.allowed.values()), *surface.spanned.values():
        is_water |= cells
    room = layout.width / 2 + _ROOM_A_RADIUS * layout.centre_radius
    is_open, is_dry = (_is_clear(cells, room / grid.cell_size + 1) for cells in (is_closed, is_water))
    regions, _ = ndimage.label(is_open, np.ones((3, 3)))
    regions[~is_dry] = 0

    nearest = []
    for flag, end in zip(("--from", "--to"), ends, strict=True):
        point = grid.to_grid(shapely.Point(convert(WGS84, grid.crs, *end)))
        if not (places := _nearest_cells(regions, (point.x, point.y), _FURTHEST_MOVE / grid.cell_size)):
            raise InputError(
                f"{flag} {end[0]:.10g},{end[1]:.10g} has no open ground within {_FURTHEST_MOVE / 1000:g} km: there are "
                "only water, buildings, or places that the data does not cover. Check it, longitude first."
            )
        nearest.append(places)
    if not (common := nearest[0].keys() & nearest[1].keys()):
        warn("No open ground as wide as the corridor seems to join the ends. If there is no route, `route` shows why.")
    best = min(common, key=lambda region: sum(places[region][0] for places in nearest), default=None)

    moved = []
    for word, end, places in zip(("origin", "destination"), ends, nearest, strict=True):
        distance, centre = min(places.values()) if best is None else places[best]
        if distance:
            place = grid.to_map(shapely.Point(centre))
            longitude, latitude = convert(grid.crs, WGS84, place.x, place.y)
            end = round(longitude, 6), round(latitude, 6)
            warn(
                f"The {word} has no room for the corridor among buildings or water. The study has it "
                f"{distance * grid.cell_size:,.0f} m away, at {end[0]},{end[1]}."
            )
        moved.append(end)
    return moved[0], moved[1]


def _is_clear(is_closed: NDArray[np.bool_], cells: float) -> NDArray[np.bool_]:
    """Whether each cell is further than so many from a closed one, and from the border."""
    return np.asarray(ndimage.distance_transform_edt(np.pad(~is_closed, 1))[1:-1, 1:-1] > cells)


def _nearest_cells(regions: NDArray[np.int32], point: Point, reach: float) -> dict[int, tuple[float, Point]]:
    """For each region within reach, give its distance and its nearest cell's centre. The point's own cell is at 0."""
    (x, y), (height, width) = point, regions.shape
    rows, columns = np.mgrid[
        max(int(y - reach), 0) : min(int(y + reach) + 1, height),
        max(int(x - reach), 0) : min(int(x + reach) + 1, width),
    ].reshape(2, -1)
    distances = np.where((rows == int(y)) & (columns == int(x)), 0, np.hypot(columns + 0.5 - x, rows + 0.5 - y))
    order = np.argsort(distances, kind="stable")
    order = order[(distances[order] <= reach) & (regions[rows[order], columns[order]] > 0)]
    numbers, firsts = np.unique(regions[rows[order], columns[order]], return_index=True)
    return {
        int(number): (float(distances[cell]), (columns[cell] + 0.5, rows[cell] + 0.5))
        for number, cell in zip(numbers, order[firsts], strict=True)
    }
