"""A route query on the grid: its points and areas in grid units."""

from typing import NamedTuple

import pyproj
import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, name_of
from corridor_db.inputs.ground import bearing_of_up
from corridor_db.inputs.overlays import area_to_avoid
from corridor_db.inputs.places import Locator
from corridor_db.notes import warn
from corridor_db.spec.base import optional_crs
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import MAX_VIA, RouteQuery
from corridor_db.spec.sources import short_name

# In degrees: about half the angle between two headings.
_ASKEW = 11


class AvoidedArea(NamedTuple):
    shape: shapely.Geometry
    modes: tuple[str, ...]
    name: str = "an area to avoid"


class GridQuery(NamedTuple):
    origin: Point
    destination: Point
    via: tuple[Point, ...] = ()
    avoid: tuple[AvoidedArea, ...] = ()
    options: RouteQuery = RouteQuery()
    """The query that it came from, for all the other options."""

    @property
    def has_headings(self) -> bool:
        return self.options.start_heading is not None or self.options.end_heading is not None


def check_heights(query: RouteQuery, layout: Layout) -> None:
    if query.end_heights != (None, None) and not layout.graded:
        key = "end_height" if query.start_height is None else "start_height"
        raise InputError(f"{key} is given, and no mode has a profile. Add one, or leave the height out.")


def on_grid(query: RouteQuery, layout: Layout, grid: Grid, points_crs: pyproj.CRS | None) -> GridQuery:
    """`points_crs` is that of coordinates whose CRS the query does not name."""
    if query.origin is None or query.destination is None:
        missing = "origin" if query.origin is None else "destination"
        raise InputError(f"A route needs two ends, and the {missing} is missing. Give --from and --to.")
    check_heights(query, layout)
    locator = Locator(grid, optional_crs(query.crs), points_crs)
    origin, destination = locator.points(query.origin, "origin")[0], locator.points(query.destination, "destination")[0]
    via = tuple(point for place in query.via for point in locator.points(place, "via point"))
    if len(via) > MAX_VIA:
        raise InputError(f"There are {len(via)} via points, and the limit is {MAX_VIA}. Split the route.")
    placed = GridQuery(origin, destination, via, options=query)
    if placed.has_headings and grid.crs is not None and abs(up := bearing_of_up(grid.crs, grid.middle)) > _ASKEW:
        warn(f"Headings count from the top of the grid, which in {name_of(grid.crs)} faces {up % 360:.0f}° here.")
    areas = []
    for avoid in query.avoid:
        if unknown := set(avoid.modes or ()) - set(layout.names):
            raise InputError(f"An area to avoid names the mode {unknown.pop()!r}. The modes are {list(layout.names)}.")
        if not (shape := area_to_avoid(avoid, grid, locator.named_crs or points_crs)).is_empty:
            area = AvoidedArea(shape, tuple(avoid.modes or layout.names))
            areas.append(
                area._replace(name=f"the avoided {short_name(avoid.vector, avoid.layer)}") if avoid.vector else area
            )
    return placed._replace(avoid=tuple(areas))
