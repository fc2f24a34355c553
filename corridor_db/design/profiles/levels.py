"""A graded mode's best profile along a given line: the pieces of a route, or any other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Floats, Ints
from corridor_db.design.profiles.ends import Graded, end_heights
from corridor_db.design.stage import EndHeights
from corridor_db.errors import NoRouteError
from corridor_db.geometry import outline
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.stations import Stations, count_for, points_at, stations_along, stations_over
from corridor_db.geometry.stencil import stencils_over
from corridor_db.geometry.terrain import ANY_WORKS
from corridor_db.geometry.vertical import Vertical
from corridor_db.messages import Message
from corridor_db.problem.problem import Problem
from corridor_db.progress import Tick
from corridor_db.search.heights.along import Course, Works, best_levels, course_of, lack_headroom, works_along, works_at
from corridor_db.search.heights.works import FINE, rates_of
from corridor_db.spec.layout import Lane

# A line that is priced may change its grade every so many metres, and at most so many times.
_SPAN, _MOST_SPANS = 20, 10_000
# Its levels lie about this many metres apart, so long as that leaves from 4 to 16 of them to the steepest climb.
_LEVEL, _FEWEST_LEVELS, _MOST_LEVELS = 0.25, 4, 16
_MOST_NAMED = 8


class NoProfileError(NoRouteError):
    """No profile along a line keeps a mode's limits."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """A profile, as the level at each joint of its course's spans."""

    lane: Lane
    middle: Polyline
    """The mode's middle line, in grid units."""
    course: Course
    levels: Ints
    bottom: float
    step: float
    curved: Vertical | None = None
    """Grades and vertical curves, if it has those in place of its levels."""

    @cached_property
    def vertical(self) -> Vertical:
        joints = self.bounds[self.course.first_station]
        return self.curved or Vertical.without_curves(joints, self.bottom + self.levels * self.step)

    @property
    def stations(self) -> Floats:
        return self.bounds[:-1] + self.stretches / 2

    @cached_property
    def stretches(self) -> Floats:
        """The metres that each station stands for."""
        return np.repeat(self.course.stretch, np.diff(self.course.first_station))

    @cached_property
    def bounds(self) -> Floats:
        """The metres along the line at which each station's stretch starts, and then its length."""
        return np.concatenate([[0], np.cumsum(self.stretches)])

    @cached_property
    def works(self) -> Works:
        assert self.lane.profile is not None
        by_volume = self.lane.profile.model_copy(update={"cut_per_m3": 1.0, "fill_per_m3": 1.0})
        volumes = rates_of(by_volume, self.lane.formation, self.step)
        if self.curved is None:
            return works_along(self.course, self.levels, volumes)
        levels = (self.curved.at(self.stations) - self.bottom) / self.step
        return works_at(self.course, levels - self.course.ground, volumes)

    @property
    def crossing_stations(self) -> Floats:
        """Of the course's crossings that need headroom."""
        joints = self.bounds[self.course.first_station]
        return np.asarray(np.interp(self.course.headrooms[:, :2].sum(axis=1), np.arange(len(joints)), joints))

    @property
    def lacks_headroom(self) -> NDArray[np.bool_]:
        if self.curved is None:
            return lack_headroom(self.course, self.levels)
        ground, headroom = self.course.headrooms[:, 2:].T * self.step
        return np.asarray(np.abs(self.curved.at(self.crossing_stations) - self.bottom - ground) < headroom - 1e-5)

    @property
    def fits(self) -> bool:
        return bool(self.works.kinds.all() and not self.lacks_headroom.any())

    @property
    def span_costs(self) -> Floats:
        return np.add.reduceat(self.works.costs * self.stretches, self.course.first_station[:-1])


def along_route(problem: Problem, mode: Graded, edges: Sequence[int] | Ints, tick: Tick = lambda: None) -> Fitted:
    """On the levels and grades of the search, so that a route's cost and its bound are of one kind."""
    kit, lattice, graph = problem.kit, mode.lattice, problem.graph
    columns, rows, numbers = graph.placements(edges)
    course = course_of(lattice.pieces, rows * (graph.columns + 2) + columns, numbers)
    middle = outline.middle(kit, outline.corners(kit, columns, rows, numbers), lattice.mode)
    cells, last = rows * graph.columns + columns, kit.pieces[numbers[-1]]
    start = mode.level_at(0, cells[0] * len(kit.headings) + kit.pieces[numbers[0]].heading_in)
    end = mode.level_at(1, (cells[-1] + graph.tables.jump[numbers[-1]]) * len(kit.headings) + last.heading_out)
    ends = Fitted(mode.lane, middle, course, np.array([start, end]), lattice.bottom, lattice.step)
    return checked_fit(_closest(problem, ends, lattice.levels, tick, is_route=True))


def closest_along(
    problem: Problem, lane: Lane, middle: Polyline, polygon: shapely.Geometry, wanted: EndHeights, tick: Tick
) -> tuple[Fitted, float]:
    """The best profile on levels or the closest to one, and the exact height of its end. Shapes are in grid units."""
    terrain, size, profile = problem.surface.terrain, problem.surface.grid.cell_size, lane.profile
    assert terrain is not None
    assert profile is not None
    metres = length_of(middle) * size
    spans = min(math.ceil(metres / _SPAN), _MOST_SPANS)
    each = count_for(max(metres / spans / size, 1))
    stations = stations_along(middle, spans * each)
    left, right = (terrain.at(edge, clipped=True) for edge in stations.edges(lane.formation / size))
    ground = np.where(np.isnan(terrain.at(stations.points)), np.nan, (left + right) / 2)
    start, end = (
        float(end_heights(problem, lane, tuple(middle[at]), terrain.at(middle[[at]]), height, label)[0])
        for at, height, label in zip((0, -1), wanted, ("start", "end"), strict=True)
    )

    # A trace under the limit, so that rounding in the output's coordinates cannot take a grade over it.
    climb = profile.max_grade / 100 * metres / spans * (1 - 1e-6)
    most = min(max(math.ceil(climb / _LEVEL), _FEWEST_LEVELS), _MOST_LEVELS)
    # Annealing would make another profile of the least difference. Rounding hides those that a file adds to a line.
    step, stretch = (float(f"{value:.9g}") for value in (climb / most, stations.stretch * size))
    start, end = round(start, 6), round(end, 6)
    known = np.concatenate([ground[np.isfinite(ground)], [start, end]])
    bottom = start - math.ceil((start - known.min() + profile.max_cut) / step) * step
    course = Course(
        rates=rates_of(profile, lane.formation, step),
        first_station=np.arange(spans + 1) * each,
        stretch=np.full(spans, stretch),
        climb_count=np.full(spans, 2 * most + 1),
        climbs=np.tile(np.arange(-most, most + 1), (spans, 1)),
        ground=np.rint((ground - bottom) / step * FINE) / FINE,
        tilt=np.abs(left - right) / 2 / step,
        allowed=_allowed_at(problem, lane, stations, polygon),
    )
    ends = np.rint((np.array([start, end]) - bottom) / step).astype(np.int64)
    levels = math.ceil((known.max() + profile.highest - bottom) / step) + 1
    return _closest(problem, Fitted(lane, middle, course, ends, bottom, step), levels, tick, is_route=False), end


def checked_fit(fitted: Fitted) -> Fitted:
    if not fitted.fits:
        raise NoProfileError(f"No profile of {fitted.lane.name!r} fits this line. {_failures(fitted)}")
    return fitted


def runs_of(values: Ints) -> list[tuple[int, int]]:
    """Where each run of equal values starts, and where the next does."""
    starts = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist()]
    return list(zip(starts, [*starts[1:], len(values)], strict=True))


def _allowed_at(problem: Problem, lane: Lane, stations: Stations, polygon: shapely.Geometry) -> Ints:
    grid, terrain = problem.surface.grid, problem.surface.terrain
    allowed = np.full(len(stations.points), ANY_WORKS)
    if terrain is None or (cells := terrain.allowed.get(lane.name)) is None:
        return allowed
    for columns, rows, shares in stencils_over(polygon.intersection(shapely.box(0, 0, grid.columns, grid.rows))):
        columns, rows = columns[shares > 1e-6], rows[shares > 1e-6]
        kinds = cells[rows, columns]
        if (is_barrier := kinds != ANY_WORKS).any():
            station, cell = stations_over(stations, lane.width / grid.cell_size, columns[is_barrier], rows[is_barrier])
            np.bitwise_and.at(allowed, station, kinds[is_barrier][cell])
    return allowed


def _headrooms(problem: Problem, fitted: Fitted, *, is_route: bool) -> Floats:
    """As `Course` has them. A route keeps the headroom wherever the search took it to cross."""
    grid, _, terrain, lines = problem.surface
    if lines is None or terrain is None or not any(layer.headroom for layer in lines.layers):
        return fitted.course.headrooms
    crossed, along = lines.along(fitted.lane.name, fitted.middle)
    metres = lines.each("headroom")[crossed.line]
    kept = (metres > 0) & (is_route or lines.are_real(fitted.middle, crossed, along))
    joints = fitted.bounds[fitted.course.first_station]
    spans = np.interp(along[kept] * grid.cell_size, joints, np.arange(len(joints)))
    whole = np.minimum(np.floor(spans), len(joints) - 2)
    ground = terrain.at(points_at(fitted.middle, along[kept]))
    return np.column_stack([whole, spans - whole, (ground - fitted.bottom) / fitted.step, metres[kept] / fitted.step])


def _closest(problem: Problem, ends: Fitted, count: int, tick: Tick, *, is_route: bool) -> Fitted:
    """`ends` has only the first and the last level. There are `count` levels."""
    lane, (start, end) = ends.lane, ends.levels.tolist()
    assert lane.profile is not None
    course = ends.course._replace(headrooms=_headrooms(problem, ends, is_route=is_route))
    for lenient in False, True:
        if (levels := best_levels(course, start, end, count, tick, lenient=lenient)) is not None:
            return Fitted(lane, ends.middle, course, levels, ends.bottom, ends.step)
    rise, length = abs(end - start) * ends.step, ends.bounds[-1]
    text = (
        "No profile of {mode!r} fits this line: its ends differ by {rise:,.1f m} in height, and from station 0 to "
        "{length:,.0f m} it can climb only {climb:,.1f m} within its max_grade of {grade:g}%. "
        "Lengthen the line, raise max_grade, or set {start_height} or {end_height}."
    )
    climb, grade = ends.course.climbs.max(axis=1).sum() * ends.step, lane.profile.max_grade
    raise NoProfileError(Message(text, mode=lane.name, rise=rise, length=length, climb=climb, grade=grade))


def _failures(fitted: Fitted) -> str:
    """Where the profile that comes closest to the limits still breaks them."""
    works, course = fitted.works, fitted.course
    fits, void, barrier, high, deep = range(5)
    causes = np.select(
        [works.kinds > 0, np.isnan(course.ground), course.allowed != ANY_WORKS, works.heights > 0],
        [fits, void, barrier, high],
        deep,
    )
    what = {
        void: "the elevation model has no heights",
        barrier: "it cannot pass a barrier in the structure that it must",
        high: "it stands up to {off:,.1f m} above the ground",
        deep: "it lies up to {off:,.1f m} below the ground",
    }
    places: list[str] = []
    for first, last in runs_of(causes):
        if causes[first] != fits:
            off, (start, end) = np.abs(works.heights[first:last]).max() * fitted.step, fitted.bounds[[first, last]]
            places.append(
                Message("{start:,.0f m} to {end:,.0f m}, where " + what[causes[first]], start=start, end=end, off=off)
            )
    for station, headroom in np.column_stack([fitted.crossing_stations, course.headrooms[:, 3]])[fitted.lacks_headroom]:
        text = "{station:,.0f m}, where it cannot keep a headroom of {headroom:g m}"
        places.append(Message(text, station=station, headroom=headroom * fitted.step))
    more = [f"and at {len(places) - _MOST_NAMED} more"] if len(places) > _MOST_NAMED else []
    remedies = ["Move the line there"]
    if (causes == void).any():
        remedies.append("give it heights from a larger or a filled elevation model")
    if (causes > void).any() or not causes.any():
        remedies += ["raise max_grade or the limits of cut and fill", "give prices for bridges and tunnels"]
    remedies += ["lower vertical_radius"] if fitted.curved else []
    return f"The closest one fails at the stations {'; '.join(places[:_MOST_NAMED] + more)}. {', or '.join(remedies)}."
