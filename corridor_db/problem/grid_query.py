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
from corridor_db.spec.layout import Lane, Layout
from corridor_db.spec.query import MAX_VIA, RouteQuery
from corridor_db.spec.sharing import END_KEYS
from corridor_db.spec.sources import Place, Shape, short_name

# In degrees: about half the angle between two headings.
_ASKEW = 11


class AvoidedArea(NamedTuple):
    shape: shapely.Geometry
    modes: tuple[str, ...]
    name: str = "an area to avoid"


class GridEnd(NamedTuple):
    """Where one mode starts or ends."""

    point: Point
    sites: tuple[Site, ...] = ()
    """If it may lie anywhere on some sites, those."""
    is_own: bool = False
    """Whether it is the mode's own, and not the route's."""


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
    mode_ends: tuple[tuple[GridEnd, GridEnd], ...] = ()
    """If modes may join and leave, the origin and the destination of each."""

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
    for key, missing, is_given in ("from", "origin", query.has_origin), ("to", "destination", query.has_destination):
        if not is_given and (lacking := [mode.name for mode in layout.modes if not mode.has_own(key)]):
            text = "A route needs two ends, and the {end} is missing. Give {" + missing + "}"
            text += ", or give {mode!r} its own." if layout.has_own_ends else "."
            raise InputError(Message(text, end=missing, mode=lacking[0]))
    check_heights(query, layout)


def place_query(query: RouteQuery, layout: Layout, locator: Locator) -> GridQuery:
    grid = locator.grid
    starts, ends = (ends_of_modes(query, layout, locator, key) for key in END_KEYS)
    (origin, origins, _), (destination, destinations, _) = (
        min(each, key=lambda end: end.is_own) for each in (starts, ends)
    )
    via = tuple(point for place in query.via for point in locator.points(place, "via point"))
    if len(via) > MAX_VIA:
        raise InputError(f"There are {len(via)} via points, and the limit is {MAX_VIA}. Split the route.")
    mode_ends = tuple(zip(starts, ends, strict=True)) if layout.may_part else ()
    placed = GridQuery(origin, destination, via, (), query, origins, destinations, mode_ends)
    if placed.has_headings and grid.crs is not None and abs(up := bearing_of_up(grid.crs, grid.middle)) > _ASKEW:
        warn(f"Headings count from the top of the grid, which in {name_of(grid.crs)} faces {up % 360:.0f}° here.")
    return placed._replace(avoid=avoided_on(locator, query, layout))


def ends_of_modes(query: RouteQuery, layout: Layout, locator: Locator, key: str) -> list[GridEnd]:
    """Place the "from" or the "to" of each mode. The route's is read only if some mode has none of its own."""
    label, layer = END_KEYS[key]
    if all(mode.has_own(key) for mode in layout.modes):
        if getattr(query, label) is not None or getattr(query, layer) is not None:
            warn(f"Every mode has its own {label}, so the route's is not used.")
        common = None
    else:
        common = GridEnd(*end_on(locator, getattr(query, label), getattr(query, layer), label))
    return [own_end_on(locator, mode, key) if mode.has_own(key) or not common else common for mode in layout.modes]


def own_end_on(locator: Locator, mode: Lane, key: str) -> GridEnd:
    label, layer = END_KEYS[key]
    try:
        return GridEnd(*end_on(locator, getattr(mode, label), getattr(mode, layer), label), is_own=True)
    except InputError as error:
        same = " A mode's ends and the route's are in one CRS." if "crs" in getattr(error.args[0], "fields", ()) else ""
        raise InputError(Message("For {mode!r}: ", mode=mode.name) + error.args[0] + same) from None


def with_ends_on_map(layout: Layout, locator: Locator) -> Layout:
    """Give the modes' own ends as coordinates in the grid's CRS, as a stored study needs them."""
    modes = []
    for mode in layout.modes:
        changes: dict[str, object] = {}
        for key, (one, many) in ((key, fields) for key, fields in END_KEYS.items() if mode.has_own(key)):
            point, sites, _ = own_end_on(locator, mode, key)
            place = list(locator.grid.to_map(shapely.Point(point)).coords[0])
            shapes = [Shape(wkt=shapely.to_wkt(site.shape, rounding_precision=-1)) for site in sites if site.shape]
            changes |= {one: None if sites else place, many: shapes or None}
        modes.append(mode.model_copy(update=changes))
    return layout.model_copy(update={"modes": modes})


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
