"""Ends that a corridor can leave. People point at a town or a harbour, where the nearest ground may be closed."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from corridor_db.arrays import Floats, Point
from corridor_db.errors import InputError, NoRouteError
from corridor_db.first_study.area import Ends
from corridor_db.geometry.grid import Grid, Surface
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


class _Place(NamedTuple):
    """In cells."""

    distance: float
    point: Point


def find_open_ends(problem: Problem, ends: Ends, progress: Reporter) -> Ends:
    """Move each end as little as will do, so that a corridor on flat ground joins them."""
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
            _refuse_closed_ends(ends, nearest)
        if all(nearest) and (places := _choose_pair(*nearest)) not in tried:
            tried.append(places)
            if _has_route(problem, places, progress):
                break
    else:
        places = tried[0]
        warn("No corridor seems to join the ends. `route` will show what closes the way.")
    origin, destination = map(_moved_end, ("origin", "destination"), ends, places, [grid] * 2)
    return origin, destination


def _measure_room(surface: Surface) -> tuple[Floats, Floats]:
    """Give each cell's distance to closed ground or the border, and to water, where a corridor may pass but not end."""
    assert surface.terrain is not None
    is_closed = np.isinf(surface.costs).any(axis=0) | np.isnan(surface.terrain.heights)
    is_water = np.zeros_like(is_closed)
    for cells in *(works != ANY_WORKS for works in surface.terrain.allowed.values()), *surface.spanned.values():
        is_water |= cells
    to_closed, to_water = (ndimage.distance_transform_edt(np.pad(~cells, 1)) for cells in (is_closed, is_water))
    return to_closed[1:-1, 1:-1], to_water[1:-1, 1:-1]


def _refuse_closed_ends(ends: Ends, nearest: list[dict[int, _Place]]) -> None:
    for flag, (longitude, latitude), places in zip(("--from", "--to"), ends, nearest, strict=True):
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


def _has_route(problem: Problem, places: list[_Place], progress: Reporter) -> bool:
    progress("Checking the ends", 0)
    with collecting(apart=True, quietly=True):
        try:
            origin, destination = stops_of(problem, GridQuery(places[0].point, places[1].point), progress.muted())
        except (InputError, NoRouteError):
            return False
        checking = progress.between(0, 1, "Checking the ends")
        return bool(len(find_route(problem.graph, origin.terminals, destination.terminals, checking).route))


def _moved_end(word: str, end: Point, place: _Place, grid: Grid) -> Point:
    if not place.distance:
        return end
    longitude, latitude = convert(grid.crs, WGS84, *grid.to_map(shapely.Point(place.point)).coords[0])
    end = round(longitude, 6), round(latitude, 6)
    warn(
        f"The {word} has no room for the corridor among buildings or water. The study has it "
        f"{place.distance * grid.cell_size:,.0f} m away, at {end[0]},{end[1]}."
    )
    return end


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
