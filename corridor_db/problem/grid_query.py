"""A route query on the grid: its points and areas in grid units."""

from typing import NamedTuple

import shapely

from corridor_db.arrays import Point
from corridor_db.errors import InputError
from corridor_db.geometry.grid import name_of
from corridor_db.geometry.sites import Site
from corridor_db.inputs.crs.conversion import bearing_of_up
from corridor_db.inputs.places.avoided_areas import area_to_avoid
from corridor_db.inputs.places.locator import Locator
from corridor_db.inputs.places.sites import GivenEnd, SiteLayer, as_layer, sites_on
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import MAX_VIA, RouteQuery
from corridor_db.spec.sources import Place, short_name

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
    origins: tuple[Site, ...] = ()
    """If the origin may lie anywhere on some sites, those. Its point is then just one on them."""
    destinations: tuple[Site, ...] = ()

    @property
    def has_sites(self) -> bool:
        return bool(self.origins or self.destinations)

    @property
    def has_headings(self) -> bool:
        return "headings" in self.options.features


def check_heights(query: RouteQuery, layout: Layout) -> None:
    if query.end_heights != (None, None) and not layout.graded:
        key = "{end_height}" if query.start_height is None else "{start_height}"
        raise InputError(Message(key + " is given, and no mode has a profile. Add one, or leave the height out."))


def check_ends(query: RouteQuery, layout: Layout) -> None:
    if not (query.has_origin and query.has_destination):
        missing = "destination" if query.has_origin else "origin"
        raise InputError(
            Message("A route needs two ends, and the {end} is missing. Give {" + missing + "}.", end=missing)
        )
    check_heights(query, layout)


def place_query(query: RouteQuery, layout: Layout, locator: Locator) -> GridQuery:
    grid = locator.grid
    origin, origins = end_on(locator, query.origin, query.from_any, "origin")
    destination, destinations = end_on(locator, query.destination, query.to_any, "destination")
    via = tuple(point for place in query.via for point in locator.points(place, "via point"))
    if len(via) > MAX_VIA:
        raise InputError(f"There are {len(via)} via points, and the limit is {MAX_VIA}. Split the route.")
    placed = GridQuery(origin, destination, via, (), query, origins, destinations)
    if placed.has_headings and grid.crs is not None and abs(up := bearing_of_up(grid.crs, grid.middle)) > _ASKEW:
        warn(f"Headings count from the top of the grid, which in {name_of(grid.crs)} faces {up % 360:.0f}° here.")
    return placed._replace(avoid=avoided_on(locator, query, layout))


def end_on(
    locator: Locator, end: GivenEnd | None, others: SiteLayer | None, label: str
) -> tuple[Point, tuple[Site, ...]]:
    """A point in grid units, and the sites that it stands for, if any."""
    if (layer := as_layer(end, others, locator.named_crs, label)) is None:
        assert isinstance(end, list | Place)
        return locator.points(end, label)[0], ()
    sites, grid = sites_on(locator, layer, label), locator.grid
    first = next(site for site in sites if site.shape.intersects(shapely.box(*grid.bounds)))
    return grid.to_grid(first.shape).point_on_surface().coords[0], sites


def avoided_on(locator: Locator, query: RouteQuery, layout: Layout) -> tuple[AvoidedArea, ...]:
    areas = []
    for avoid in query.avoid:
        if unknown := set(avoid.modes or ()) - set(layout.names):
            raise InputError(f"An area to avoid names the mode {unknown.pop()!r}. The modes are {list(layout.names)}.")
        if not (shape := area_to_avoid(avoid, locator.grid, locator.named_crs or locator.default_crs)).is_empty:
            area = AvoidedArea(shape, tuple(avoid.modes or layout.names))
            of_file = avoid.vector and f"the avoided {short_name(avoid.vector, avoid.layer)}"
            areas.append(area._replace(name=avoid.name or of_file or area.name))
    return tuple(areas)
