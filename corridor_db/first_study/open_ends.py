"""Ends that a corridor can leave. People point at a town or a harbour, where the nearest ground may be closed."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from corridor_db.arrays import Floats, Point
from corridor_db.errors import InputError, NoRouteError
from corridor_db.first_study.area import Ends
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.geometry.stations import distances_along
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.inputs.crs.conversion import WGS84, convert
from corridor_db.notes import collecting, warn
from corridor_db.problem.grid_query import GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.stops import stops_of
from corridor_db.progress import Reporter
from corridor_db.search.solve import find_route

_FURTHEST_MOVE = 2000
# A corridor that curves slowly cannot thread between houses. It needs this share of its radius on each side.
_ROOM_A_RADIUS = 0.04
_ROOM_FACTORS = 1, 2, 4
# An end that has to move goes a metre further if that shortens the route by this many. It goes at most this
# many times as far as it must.
_WORTH_MOVING = 3


class _Place(NamedTuple):
    """In cells."""

    distance: float
    point: Point


def find_open_ends(problem: Problem, ends: Ends, elevation: Path, progress: Reporter) -> tuple[Ends, list[str]]:
    """Move the ends that need it, so that a corridor on flat ground joins them. Return them, and notes on that."""
    layout, grid = problem.layout, problem.surface.grid
    points = [grid.to_grid(shapely.Point(convert(WGS84, grid.crs, *end))).coords[0] for end in ends]
    least_room = (layout.width / 2 + _ROOM_A_RADIUS * layout.centre_radius) / grid.cell_size + 1
    to_closed, to_water = _measure_room(problem.surface)
    tried: list[list[_Place]] = []
    # An end may have room and still be shut in, as between houses and a railway that must be crossed squarely.
    for room in (least_room * factor for factor in _ROOM_FACTORS):
        regions = ndimage.label(to_closed > room, np.ones((3, 3)))[0] * (to_water > least_room)
        nearest = [_nearest_cells(regions, point, _FURTHEST_MOVE / grid.cell_size) for point in points]
        if not tried:
            _refuse_closed_ends(problem.surface, ends, points, nearest, elevation)
        if all(nearest) and (places := _choose_pair(*nearest)) not in tried:
            tried.append(places)
            if len(cells := _route_between(problem, places, progress)):
                is_open = regions[tuple(cells.astype(int).T[::-1])] > 0
                ways = (cells, is_open), (cells[::-1], is_open[::-1])
                places = [_slide_along(*each, grid) for each in zip(places, points, ways, strict=True)]
                break
    else:
        places = tried[0]
        warn("No corridor seems to join the ends. `route` will show what closes the way.")
    origin, destination = (
        _in_degrees(place, grid) if place.distance else end for end, place in zip(ends, places, strict=True)
    )
    return (origin, destination), [
        f"The {word} has no room for the corridor at {end[0]:.10g},{end[1]:.10g}, among buildings or water. The study "
        f"has it {place.distance * grid.cell_size:,.0f} m away, and does not price that last stretch."
        for word, end, place in zip(("origin", "destination"), ends, places, strict=True)
        if place.distance
    ]


def _measure_room(surface: Surface) -> tuple[Floats, Floats]:
    """Give each cell's distance to closed ground or the border, and to water, where a corridor may pass but not end."""
    assert surface.terrain is not None
    is_closed = np.isinf(surface.costs).any(axis=0) | np.isnan(surface.terrain.heights)
    is_water = np.zeros_like(is_closed)
    for cells in *(works != ANY_WORKS for works in surface.terrain.allowed.values()), *surface.spanned.values():
        is_water |= cells
    to_closed, to_water = (ndimage.distance_transform_edt(np.pad(~cells, 1)) for cells in (is_closed, is_water))
    return to_closed[1:-1, 1:-1], to_water[1:-1, 1:-1]


def _refuse_closed_ends(
    surface: Surface, ends: Ends, points: list[Point], nearest: list[dict[int, _Place]], elevation: Path
) -> None:
    assert surface.terrain is not None
    for flag, (longitude, latitude), (x, y), places in zip(("--from", "--to"), ends, points, nearest, strict=True):
        if np.isnan(surface.terrain.heights[int(y), int(x)]) and not places:
            raise InputError(
                f"{elevation} has no heights at {flag} {longitude:.10g},{latitude:.10g}. Give an elevation model that "
                "covers both ends, and the ground around them."
            )
        if not places:
            raise InputError(
                f"{flag} {longitude:.10g},{latitude:.10g} has no open ground within {_FURTHEST_MOVE / 1000:g} km: "
                "there are only water, buildings, or places that the data does not cover. Check it, longitude first."
            )


def _choose_pair(origins: dict[int, _Place], destinations: dict[int, _Place]) -> list[_Place]:
    """Take the region that both ends reach with the least moving, or else the nearest of each."""
    if common := origins.keys() & destinations.keys():
        best = min(common, key=lambda region: origins[region].distance + destinations[region].distance)
        return [origins[best], destinations[best]]
    return [min(origins.values()), min(destinations.values())]


def _route_between(problem: Problem, places: list[_Place], progress: Reporter) -> Floats:
    """Give the x and y of the cells on which the best flat route's edges start. There are none if it has no way."""
    progress("Checking the ends", 0)
    with collecting(apart=True, quietly=True):
        try:
            origin, destination = stops_of(problem, GridQuery(places[0].point, places[1].point), progress.muted())
        except (InputError, NoRouteError):
            return np.empty((0, 2))
        checking = progress.between(0, 1, "Checking the ends")
        edges = problem.graph.placements(
            find_route(problem.graph, origin.terminals, destination.terminals, checking).route
        )
    return np.column_stack([edges.columns, edges.rows]).astype(np.float64) + 0.5


def _slide_along(place: _Place, given: Point, way: tuple[Floats, NDArray[np.bool_]], grid: Grid) -> _Place:
    """The nearest open ground may be behind a village. The route round it then passes a better end.

    `way` has the route's cells from this end, and whether each is open.
    """
    cells, is_open = way
    moves, saved = np.hypot(*(cells - given).T), distances_along(cells)
    is_allowed = (
        is_open
        & (moves <= min(_FURTHEST_MOVE / grid.cell_size, _WORTH_MOVING * place.distance))
        & (saved < saved[-1] / 2)
    )
    gains = np.where(is_allowed, saved - _WORTH_MOVING * (moves - place.distance), 0)
    best = int(gains.argmax())
    return _Place(moves[best], tuple(cells[best])) if place.distance and gains[best] > place.distance else place


def _in_degrees(place: _Place, grid: Grid) -> Point:
    longitude, latitude = convert(grid.crs, WGS84, *grid.to_map(shapely.Point(place.point)).coords[0])
    return round(longitude, 6), round(latitude, 6)


def _nearest_cells(regions: NDArray[np.int32], point: Point, reach: float) -> dict[int, _Place]:
    """For each region within reach, give the point itself if it lies there, or else the nearest centre."""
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
        int(number): _Place(distances[cell], (columns[cell] + 0.5, rows[cell] + 0.5) if distances[cell] else point)
        for number, cell in zip(numbers, order[firsts], strict=True)
    }
