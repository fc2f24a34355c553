"""Where each mode starts and ends. Modes with the same end lie side by side there, with their middle on it."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import shapely

from corridor_db.arrays import Floats, Ints
from corridor_db.errors import InputError
from corridor_db.geometry.headings import heading_for
from corridor_db.geometry.sites import Site, points_along, simple_parts
from corridor_db.messages import Message, distance_text
from corridor_db.notes import warn
from corridor_db.problem.grid_query import GridEnd, GridQuery
from corridor_db.problem.regions import MAX_CELLS, listed, note_across_a_line
from corridor_db.problem.stops import Stop, stop_at
from corridor_db.routing.sharing.bundles import Bundle, Bundles
from corridor_db.routing.sharing.plan import Modes
from corridor_db.search.ends import are_usable, blocked_modes
from corridor_db.search.sides import cells_under, mode_offsets

LABELS = "origin", "destination"
# In cells: two points that are nearer are one end, and no point is further than the second from the centre of its cell.
_SAME_POINT, IN_ITS_CELL = 0.5, 0.71
_RINGS = 1.2, 1.8, 2.7, 4, 8, 16


class PlacedEnd(NamedTuple):
    asked: GridEnd
    modes: Modes
    """All that have it."""
    stop: Stop
    rings: Sequence[Ints]
    """The stop's terminals, and then ever more around a point, for a mode that finds those taken by others."""
    missed: Mapping[int, float]
    """For each of the added ones, how many cells off it lies."""


class ModeEnds:
    """Each mode's two ends, in the direction in which it is searched."""

    def __init__(self, bundles: Bundles) -> None:
        self._bundles, asked = bundles, _in_one_direction(bundles)
        self.is_reversed = [ours != given for ours, given in zip(asked, bundles.query.mode_ends, strict=True)]
        placed: list[dict[int, PlacedEnd]] = [{}, {}]
        for side, known in enumerate(placed):
            for mode in (mode for mode in bundles.every if mode not in known):
                end = asked[mode][side]
                modes = tuple(each for each in bundles.every if each not in known and _is_same(asked[each][side], end))
                end = min((asked[each][side] for each in modes), key=lambda each: each.is_own)
                known |= dict.fromkeys(modes, _place(bundles, end, modes, side))
        self.of = [(placed[0][mode], placed[1][mode]) for mode in bundles.every]
        for mode in bundles.every:
            self._check_apart(mode)

    def are_common(self, modes: Modes) -> bool:
        """Say whether these modes have both ends in common."""
        return all(set(modes) <= set(end.modes) for end in self.of[modes[0]])

    def terminals(self, modes: Modes, side: int) -> Ints:
        """List those on which all these modes may start, or for the side 1, end."""
        return np.asarray(reduce(np.intersect1d, (self.of[mode][side].stop.terminals for mode in modes)))

    def stops(self, mode: int) -> list[Stop]:
        return [end.stop for end in self.of[mode]]

    def query_for(self, modes: Modes) -> GridQuery:
        """Make the query of a bundle whose modes have both ends in common."""
        (origin, destination), options = (end.asked for end in self.of[modes[0]]), self._bundles.query.options
        unused = {"start_heading": None, "start_height": None} if origin.is_own else {}
        unused |= {"end_heading": None, "end_height": None} if destination.is_own else {}
        areas, options = self._bundles.areas_of(modes), options.model_copy(update=unused)
        return GridQuery(origin.point, destination.point, (), areas, options, origin.sites, destination.sites)

    def _check_apart(self, mode: int) -> None:
        bundles, (origin, destination) = self._bundles, self.of[mode]
        apart = shapely.distance(*(shape_of(bundles, end.asked) for end in (origin, destination)))
        if apart < _SAME_POINT or len(np.intersect1d(origin.stop.terminals, destination.stop.terminals)):
            raise InputError(
                f"The origin and the destination of {bundles.layout.names[mode]!r} meet on cells of "
                f"{distance_text(bundles.grid.cell_size)}, at {bundles.problem.describe(origin.asked.point)}. Give "
                "places that lie apart."
            )


def shape_of(bundles: Bundles, end: GridEnd) -> shapely.Geometry:
    """In grid units."""
    sites = shapely.GeometryCollection([site.shape for site in end.sites])
    return bundles.grid.to_grid(sites) if end.sites else shapely.Point(end.point)


def nearest_site(end: GridEnd, place: shapely.Point) -> Site | None:
    """The place is on the map."""
    return min(
        (site for site in end.sites if not site.shape.is_empty), key=lambda s: s.shape.distance(place), default=None
    )


def _is_same(first: GridEnd, second: GridEnd) -> bool:
    if first.sites or second.sites:
        return [site.shape for site in first.sites] == [site.shape for site in second.sites]
    return math.dist(first.point, second.point) < _SAME_POINT


def _in_one_direction(bundles: Bundles) -> list[tuple[GridEnd, GridEnd]]:
    """Swap the ends of a mode that runs against the others, since modes share a stretch only in one direction."""
    asked = list(bundles.query.mode_ends)
    ways = [np.subtract(*(shape_of(bundles, end).centroid.coords[0] for end in ends)) for ends in asked]
    # A mode on the route's ends sets the direction. If there is none, most modes do.
    leader = min(
        bundles.every,
        key=lambda mode: (sum(end.is_own for end in asked[mode]), sum(way @ ways[mode] < 0 for way in ways)),
    )
    for mode, (lane, ends) in enumerate(zip(bundles.layout.modes, bundles.query.mode_ends, strict=True)):
        others = [theirs for other, theirs in enumerate(asked) if other != mode and ways[other] @ ways[leader] >= 0]
        is_tied = any(_is_same(*pair) for theirs in others for pair in zip(ends, theirs, strict=True))
        if ways[mode] @ ways[leader] >= 0 or is_tied or not all(end.is_own for end in ends):
            continue
        if lane.slopes and (lane.slopes.uphill or lane.slopes.downhill):
            warn(f"{lane.name} has slopes by direction, and so shares with no mode that runs the other way.")
        else:
            asked[mode] = ends[1], ends[0]
            ahead = bundles.layout.names[leader]
            warn(f"{lane.name} runs against {ahead}, so it is drawn backwards: its stations count from its end.")
    return asked


def _place(bundles: Bundles, end: GridEnd, modes: Modes, side: int) -> PlacedEnd:
    bundle, options = bundles.of(modes), bundles.query.options
    wanted = None if end.is_own else (options.start_heading, options.end_heading)[side]
    heading = None if wanted is None else heading_for(bundles.kit, wanted)[0]
    headings = np.arange(bundles.kit.directions) if heading is None else np.array([heading])
    reach = math.ceil(bundles.kit.width) + 1
    around = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
    near, distances, _ = _terminals_near(
        bundle, np.array([end.point]), headings, around[: 0 if end.sites else None], side
    )
    if modes == bundles.every:
        stop = stop_at(bundle.problem, end.point, wanted, LABELS[side], bundles.progress, end.sites)
    else:
        terminals = _on_sites(bundles, bundle, end, headings, side) if end.sites else _nearest(near, distances, reach)
        if not len(terminals):
            raise _blocked(bundles, bundle, end, side)
        stop = Stop(end.point, heading, terminals, 0.0)
    height = None if end.is_own else options.end_heights[side]
    further = ~np.isin(near, stop.terminals) & (distances <= reach)
    radii = [radius for radius in _RINGS if radius < reach] + [reach] if further.any() else []
    rings = [stop.terminals, *(np.union1d(stop.terminals, near[distances <= radius]) for radius in radii)]
    missed = dict(zip(near[further].tolist(), distances[further].tolist(), strict=True))
    return PlacedEnd(end, modes, stop._replace(height=height), rings, missed)


def _nearest(terminals: Ints, distances: Floats, reach: float) -> Ints:
    """Keep those in the point's own cell, or else the nearest."""
    nearest = distances.min(initial=np.inf)
    return terminals[distances <= (IN_ITS_CELL if nearest <= IN_ITS_CELL else min(nearest + 0.25, reach))]


def _on_sites(bundles: Bundles, bundle: Bundle, end: GridEnd, headings: Ints, side: int) -> Ints:
    """A route from inside a polygon passes its outline, so it may as well start there."""
    outlines = [
        np.vstack(
            [np.empty((0, 2)), *(part.coords if part.geom_type == "Point" else points_along(part) for part in parts)]
        )
        for parts in (simple_parts(bundles.grid.to_grid(site.shape)) for site in end.sites)
    ]
    points = np.vstack(outlines)
    if len(points) > MAX_CELLS // 10:
        raise InputError(
            f"The {LABELS[side]} of {_named(bundles, bundle.modes)} takes {len(points):,} cells, and the limit is "
            f"{MAX_CELLS // 10:,}. Clip it, or use a larger cell size."
        )
    terminals, _, used = _terminals_near(bundle, points, headings, np.zeros((1, 2), np.int64), side)
    usable = set(np.repeat(np.arange(len(outlines)), list(map(len, outlines)))[used].tolist())
    if usable and (left_out := [site for number, site in enumerate(end.sites) if number not in usable]):
        whose = f"{LABELS[side]}s of {', '.join(bundle.problem.layout.names)}"
        warn(f"Of the {whose}, these are blocked or outside the grid, and left out: {listed(left_out)}.")
    return terminals


def _terminals_near(
    bundle: Bundle, points: Floats, headings: Ints, shifts: Ints, side: int
) -> tuple[Ints, Floats, Ints]:
    """Find the usable terminals that put the bundle's middle so many cells from a point, and how far off each is.

    Where there is a choice, no line to cross lies between the point and a mode. Last come the points that have any.
    """
    problem, (grid, _, _, lines, _) = bundle.problem, bundle.problem.surface
    beside, widths = mode_offsets(problem.kit), problem.kit.headings[0].widths
    outer = [problem.kit.width - width for width in (widths[0], widths[-1])]
    # The bundle's middle lies between those of its outermost modes, by their distances from it.
    centres = beside[:, 0] + (beside[:, -1] - beside[:, 0]) * outer[0] / (sum(outer) or 1)
    which, facing, shift = np.mgrid[: len(points), : len(headings), : len(shifts)].reshape(3, -1)
    cells = cells_under(points[which] - centres[headings[facing]]) + shifts[shift]
    terminals = cells @ (1, grid.columns) * len(problem.kit.headings) + headings[facing]
    kept = np.flatnonzero(((cells >= 0) & (cells < (grid.columns, grid.rows))).all(axis=1))
    kept = kept[are_usable(problem.graph, terminals[kept], leaving=side == 0)]
    point, heading, middles, terminals = points[which[kept]], headings[facing[kept]], cells[kept] + 0.5, terminals[kept]
    is_on_its_side = np.ones(len(terminals), np.bool_)
    for number, name in enumerate(problem.layout.names):
        if lines and len(terminals):
            crossed = lines.crossed_by(name, point, middles + beside[heading, number])
            # An end that lies on a line has no side.
            is_real = lines.each("is_obstacle")[crossed.line] & (crossed.share > 1e-2)
            is_on_its_side[crossed.chord[is_real]] = False
    if len(terminals) and not is_on_its_side.any():
        note_across_a_line(problem, tuple(points[0]), f"the {LABELS[side]} of {', '.join(problem.layout.names)}")
        is_on_its_side[:] = True
    terminals, first = np.unique(terminals[is_on_its_side], return_index=True)
    return (
        terminals,
        np.hypot(*(middles + centres[heading] - point)[is_on_its_side][first].T),
        which[kept][is_on_its_side],
    )


def _named(bundles: Bundles, modes: Sequence[int]) -> str:
    return " and ".join(map(repr, bundles.names_of(modes)))


def _blocked(bundles: Bundles, bundle: Bundle, end: GridEnd, side: int) -> InputError:
    problem, reach = bundle.problem, bundles.kit.width * bundles.grid.cell_size
    cause = problem.describe_blockers(end.point) if blocked_modes(problem.graph, end.point) else ""
    where = "on it" if end.sites else Message("within {reach:,.0f m} of it", reach=reach)
    return InputError(
        f"The {LABELS[side]} of {_named(bundles, bundle.modes)}, at {problem.describe(end.point)}, is blocked{cause}: "
        f"the corridor fits nowhere {where}. Move it, or narrow the corridor."
    )
