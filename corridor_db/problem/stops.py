"""The stops of a route: its origin, via points and destination, each with the terminals that it may use."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Ints, Point
from corridor_db.costs.term import KernelTerm
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.headings import heading_for
from corridor_db.geometry.sites import Site
from corridor_db.messages import Message, distance_text
from corridor_db.notes import warn
from corridor_db.problem.grid_query import AvoidedArea, GridQuery
from corridor_db.problem.problem import Problem
from corridor_db.problem.regions import Region, note_across_a_line, usable_region
from corridor_db.progress import Reporter
from corridor_db.search.avoid import Area, avoided, words_for
from corridor_db.search.ends import blocked_modes, end_at, passing
from corridor_db.search.sides import Role

# In degrees. A bearing given to one decimal is the heading itself. `store/sql/ends.sql` has the same rule.
_SAME_BEARING = 0.05


class Stop(NamedTuple):
    point: Point
    """In grid units."""
    heading: int | None
    terminals: Ints
    moved: float
    """How far, in cells, the point had to move to find room for the corridor."""
    height: float | None = None
    """At which graded modes are to lie, if not on the ground."""
    region: Region | None = None
    """If it may lie anywhere on some sites."""
    station: float = 0.0
    """Of the origin."""


def prepared(problem: Problem, query: GridQuery, progress: Reporter) -> tuple[Problem, list[Stop]]:
    """The problem with the query's areas to avoid, and its stops."""
    problem = avoiding(problem, query.avoid, progress)
    return problem, stops_of(problem, query, progress)


def avoiding(problem: Problem, avoid: Sequence[AvoidedArea], progress: Reporter) -> Problem:
    problem.last_avoiding[:] = known = [last for last in problem.last_avoiding if last.avoided_areas == avoid]
    if known or not avoid:
        return known[0] if known else problem
    grid, names = problem.surface.grid, problem.layout.names
    problem.require_room("A search with areas to avoid", 8 * words_for(problem.kit) * grid.rows * grid.columns)
    progress("Marking areas to avoid", 0)
    areas = [Area(area.shape, tuple(map(names.index, area.modes))) for area in avoid]
    marked = avoided(problem.kit, areas, grid.rows, grid.columns, progress.tick)
    progress("Marking areas to avoid", 1)
    with_areas = replace(problem, avoided=marked, avoided_areas=avoid)
    if not problem.graph.partial:
        problem.last_avoiding[:] = [with_areas]
    return with_areas


def stops_of(problem: Problem, query: GridQuery, progress: Reporter) -> list[Stop]:
    origin = stop_at(problem, query.origin, query.options.start_heading, "origin", progress, query.origins)
    destination = stop_at(
        problem, query.destination, query.options.end_heading, "destination", progress, query.destinations
    )
    origin = origin._replace(height=query.options.start_height, station=query.options.start_station or 0.0)
    destination = destination._replace(height=query.options.end_height)
    via = [stop_at(problem, point, None, f"via point {number}", progress) for number, point in enumerate(query.via, 1)]
    stops = [origin, *via, destination]
    for first, second in pairwise(stops):
        if first.region or second.region:
            _check_apart(problem, first, second)
            continue
        one_cell = list(map(int, first.point)) == list(map(int, second.point))
        if one_cell or set(first.terminals) & set(second.terminals):
            raise InputError(
                f"The points {problem.describe(first.point)} and {problem.describe(second.point)} coincide on cells of "
                f"{distance_text(problem.surface.grid.cell_size)}. Give points that are further apart."
            )
    passed = passing(problem.graph, [stop.terminals for stop in via])
    return [origin, *(stop._replace(terminals=ids) for stop, ids in zip(via, passed, strict=True)), destination]


def _check_apart(problem: Problem, first: Stop, second: Stop) -> None:
    usable = [stop.region.usable if stop.region else [] for stop in (first, second)]
    here, there = (
        [site.shape for site in places] or [problem.surface.grid.to_map(shapely.Point(stop.point))]
        for stop, places in zip((first, second), usable, strict=True)
    )
    if len(shared := np.intersect1d(first.terminals, second.terminals)):
        sites = [stop.region.spot_at(shared[0]).site for stop in (first, second) if stop.region]
    elif (pairs := shapely.STRtree(there).query(here, "intersects")).size:
        sites = [places[index] for places, index in zip(usable, pairs[:, 0], strict=True) if places]
    else:
        return
    points = [problem.describe(stop.point) for stop in (first, second) if not stop.region]
    raise InputError(
        f"{' and '.join([*(site.name for site in sites), *points])} meet on cells of "
        f"{distance_text(problem.surface.grid.cell_size)}, so no corridor is needed between them. Give places that lie "
        "apart."
    )


def pin_ends_to_route(problem: Problem, stops: Sequence[Stop], edges: Ints, progress: Reporter) -> list[Stop]:
    """With each end that had a choice on the point where the route has it. A band is stored for those points."""
    at_route = list(stops)
    for place, terminal, label in zip((0, -1), problem.graph.ends_of(edges), ("origin", "destination"), strict=True):
        if region := (stop := stops[place]).region:
            wanted = None if stop.heading is None else problem.kit.headings[stop.heading].name
            pinned = stop_at(problem, region.spot_at(terminal).point, wanted, label, progress)
            at_route[place] = pinned._replace(region=region, station=stop.station, height=stop.height)
    return at_route


def distance_through(problem: Problem, stops: Sequence[Stop]) -> float:
    """Measure the cells along straight lines from stop to stop, each time between their nearest sites."""
    grid = problem.surface.grid
    shapes = [
        grid.to_grid(shapely.GeometryCollection([site.shape for site in stop.region.usable]))
        if stop.region
        else shapely.Point(stop.point)
        for stop in stops
    ]
    return float(shapely.distance(shapes[:-1], shapes[1:]).sum())


def distances_moved(
    grid: Grid, centerline: shapely.LineString, ends: Sequence[Point | shapely.Geometry]
) -> list[float]:
    """Measure the metres from each end that was asked for, a point in grid units or a shape, to the corridor's own."""
    wanted = [shapely.Point(end) if isinstance(end, tuple) else grid.to_grid(end) for end in ends]
    cells = shapely.distance(wanted, grid.to_grid(shapely.get_point(centerline, [0, -1])))
    return [distance * grid.cell_size if distance > 1e-6 else 0.0 for distance in cells.tolist()]


def note_moved(place: str, metres: float) -> None:
    warn(Message("The corridor does not fit at {place}, which was moved {moved:,.0f m}.", place=place, moved=metres))


def stop_at(
    problem: Problem, point: Point, wanted: str | None, label: str, progress: Reporter, sites: Sequence[Site] = ()
) -> Stop:
    kit, size, is_last = problem.kit, problem.surface.grid.cell_size, label == "destination"
    heading = None
    if wanted is not None:
        heading, off = heading_for(kit, wanted)
        if off > _SAME_BEARING:
            nearest = kit.headings[heading]
            warn(f"The {label} uses the heading nearest to {wanted}: {nearest.name}, at {nearest.bearing:.1f}°.")
    headings = range(kit.openings or kit.directions) if heading is None else [heading]
    if sites:
        region = usable_region(problem, sites, headings, label, progress)
        return Stop(point, heading, region.terminals, 0.0, region=region)
    role: Role = "end" if label in ("origin", "destination") else "via"
    end = end_at(problem.graph, point, headings, leaving=not is_last or kit.openings > 0, role=role, tick=progress.tick)
    if end is None:
        blocked = ", ".join(repr(problem.layout.names[mode]) for mode in blocked_modes(problem.graph, point))
        rules = [term.name for term in problem.terms if isinstance(term, KernelTerm)]
        cause = blocked and f"for {blocked}{problem.describe_blockers(point)}"
        other = f"by the border{''.join(f' or the {name}' for name in rules)}"
        raise InputError(
            f"The {label}{' at' if role == 'via' else ''} {problem.describe(point)} is blocked {cause or other}: "
            + Message("the corridor fits nowhere within {reach:,.0f m} of it. ", reach=kit.width * size)
            + f"Move the point{'' if heading is None else ', change its heading'} or narrow the corridor."
        )
    if end.moved:
        note_moved(f"the {label}", end.moved * size)
    if end.is_across_a_line:
        note_across_a_line(problem, point, f"the {label}")
    return Stop(point, heading, end.terminals + kit.openings * is_last, end.moved)
