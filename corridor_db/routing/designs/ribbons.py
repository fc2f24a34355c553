"""Improving a line in one ribbon after another, each narrower than the last and centred on what that found."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from corridor_db.arrays import Floats
from corridor_db.design.profiles.fitting import limits_of, usual_earthworks
from corridor_db.geometry.kit import Polyline, length_of, right_of
from corridor_db.geometry.stations import distances_along, points_at
from corridor_db.problem.problem import Problem
from corridor_db.routing.align.arrays import hills_of, rules_for, scene_around
from corridor_db.routing.align.controls import Controls, in_grid_units
from corridor_db.search.align.accounts import Scene
from corridor_db.search.align.middles import Hills
from corridor_db.search.bounds.vectors import RUN
from corridor_db.search.ribbon.sweep import Ribbon, find_path
from corridor_db.spec.layout import Lane
from corridor_db.spec.query import RouteQuery

Report = Callable[[float], None]
# A ribbon keeps this many metres inside the limits of height, and uses this share of the grade. Arcs shorten a line.
_CAUTION, _OF_THE_GRADE = 0.2, 0.995
# A metre that breaks a rule counts as this many times the dearest one that can be built.
_BREACH = 10
# On its reference line, an edge is this much longer than its whole levels of climb need.
_SPARE_LENGTH = 0.015
# A window has so many levels. They are at least so many metres apart, and a part of an edge climbs at most so many.
_LEVELS, _FINEST, _MOST_LEVELS_A_PART = 96, 0.08, 16
# In cells: to each side, and as a radius. A tighter line would only learn the places at which its works are priced.
_LEAST_WIDTH, TIGHTEST = 6, 1.0
_OF_THE_REACH = 0.999
# By default a curve counts as this share of the cost.
_A_CURVE = 2e-4
# A curve counts as a turn of this many radians.
_USUAL_TURN = 2.0


class Sweep(NamedTuple):
    """The shape of one ribbon."""

    width: float
    """To each side, as a share of the widest."""
    places: int
    """To each side."""
    most_shift: int
    smoothing: float
    """Of the last line, in stations."""
    part: float
    """The works are priced at least this often, in cells. A wide ribbon on small cells takes longer steps."""


WIDE = Sweep(1, 32, 6, 2, 1)
MIDDLE = Sweep(0.42, 30, 5, 2, 0.7)
NARROW = Sweep(0.17, 28, 5, 2, 0.5)


class Trace(NamedTuple):
    """A line of short chords, with its profiles."""

    points: Polyline
    """In widths of a cell."""
    heights: Floats
    """(graded modes, points), in metres."""
    costs: Floats
    """Up to each point, as its ribbon estimates it, with what turns and breaches of rules count as."""
    controls: Controls
    sweep: Sweep | None = None
    """That found it, unless it is a first line or was spliced."""

    @property
    def cost(self) -> float:
        """It is infinite before the first ribbon."""
        return float(self.costs[-1])


def leading_mode(lanes: Sequence[Lane]) -> int:
    """Choose the graded mode that has the least freedom. It is -1 if there is none."""
    return min(
        range(len(lanes)), key=lambda mode: (limits_of(lanes[mode]).grade, -usual_earthworks(lanes[mode])), default=-1
    )


@dataclass(frozen=True, eq=False)
class Ribbons:
    problem: Problem
    options: RouteQuery
    widest: float
    """How many cells the widest ribbon reaches to each side."""
    cost: float
    """About what the corridor costs."""
    curve_cost: float

    @classmethod
    def around(cls, problem: Problem, options: RouteQuery, first_cells: float, cost: float) -> Self:
        """For lines from a grid whose cells are so many times as large as the study's."""
        curve_cost = _A_CURVE * cost if options.curve_cost is None else options.curve_cost
        return cls(problem, options, max(2 * first_cells, _LEAST_WIDTH, problem.kit.width), cost, curve_cost)

    @staticmethod
    def usual_cost(problem: Problem, known: float, length: float) -> float:
        """Estimate the cost of a corridor of so many cells, which is at least the `known` part of it."""
        works = sum(map(usual_earthworks, problem.layout.graded)) / 10 + problem.layout.cost_per_km / 1000
        return max(known, works * length * problem.surface.grid.cell_size) or 1.0

    @cached_property
    def hills(self) -> Hills:
        return hills_of(self.problem, _CAUTION)

    @cached_property
    def least_grade(self) -> float:
        return min((limits_of(lane).grade for lane in self.problem.layout.graded), default=1.0)

    def scene_around(self, line: Polyline, reach: float) -> Scene:
        chords = in_grid_units(self.problem.surface.grid, line)
        return scene_around(self.problem, self.options, self.hills, chords, reach + 2, self.cost)

    def begin(self, line: Polyline, controls: Controls, tick: Callable[[], None]) -> Trace:
        """Give a line the best profiles that it has, whatever rules it breaks."""
        count = math.ceil(length_of(line) / self._spacing(WIDE, controls)) + 1
        points = points_at(line, np.linspace(0, length_of(line), count + 1))
        # A line from a coarse grid ends beside the true ends. It is drawn towards them over a few of its cells.
        for end, along in (0, distances_along(points)), (-1, length_of(points) - distances_along(points)):
            points += (controls.ends[end] - points[end]) * (1 - along / min(3 * self.widest, along.max())).clip(0)[
                :, None
            ]
        scene, modes = self.scene_around(points, 0), range(len(self.problem.layout.graded))
        fits = [self._profile_along(scene, points, mode, tick) for mode in modes]
        return Trace(points, np.reshape(fits, (-1, len(points))), np.full(len(points), np.inf), controls)

    def improve(self, trace: Trace, sweep: Sweep, report: Report) -> Trace:
        """If no line in the ribbon keeps the radius, the trace stays as it is. A spliced one then has no cost."""
        rules, modes = rules_for(self.problem, self.options, trace.controls), range(len(trace.heights))
        lead = leading_mode(self.problem.layout.graded)
        # A line with corners must be rounded more. That shortens it, so its profile may then be too steep to follow.
        for smoothing in sweep.smoothing, 3 * sweep.smoothing, 9 * sweep.smoothing:
            spacing, width = self._spacing(sweep, trace.controls), sweep.width * self.widest
            reference, heights, points = _lay_rows(
                trace, spacing, smoothing, np.linspace(-width, width, 2 * sweep.places + 1)
            )
            scene, spacing = self.scene_around(reference, width), length_of(reference) / (len(reference) - 1)
            ribbon = self._flat_ribbon(points, sweep, reference)
            if modes:
                rise = self.least_grade * spacing * self.problem.surface.grid.cell_size
                followed = heights[lead] if smoothing == sweep.smoothing else _followed(heights[lead], 0.9 * rise)
                ribbon = self._with_levels(ribbon, sweep, lead, followed, reference)
                ribbon = ribbon._replace(lifts=np.ascontiguousarray((heights - heights[lead]).T))
            ribbon = ribbon._replace(
                most_shift=sweep.most_shift,
                least_radius=max(rules.least_radius, TIGHTEST),
                least_tangent=0.03 + rules.half_width / 100,
                margin=scene.margin + min(spacing**2 / 8 / rules.least_radius, spacing / 40) * (sweep == NARROW),
            )
            if (path := find_path(scene, ribbon, report)) is not None:
                line = points[np.arange(len(points)), path.places]
                fits = [
                    path.heights if mode == lead else self._profile_along(scene, line, mode, lambda: report(1))
                    for mode in modes
                ]
                return Trace(line, np.reshape(fits, (-1, len(line))), path.costs, trace.controls, sweep)
        return trace if trace.sweep else trace._replace(costs=np.full(len(trace.points), np.inf))

    def _spacing(self, sweep: Sweep, controls: Controls) -> float:
        """In cells between stations. The tightest curve then shifts by three places, unless it is very tight."""
        width, radius = sweep.width * self.widest, rules_for(self.problem, self.options, controls).least_radius
        radius = max(radius, TIGHTEST)
        return max(math.sqrt(3 * radius * width / sweep.places), 0.25 * math.sqrt(width * self.widest))

    def _ground_beside(self, line: Polyline, mode: int) -> Floats:
        """Under a graded mode's middle, with voids filled in."""
        (grid, _, terrain, *_), layout = self.problem.surface, self.problem.layout
        assert terrain is not None
        offset = layout.offsets[layout.graded[mode].name] / grid.cell_size
        ground = terrain.at(in_grid_units(grid, line + right_of(_directions(line)) * offset), clipped=True)
        known = np.flatnonzero(np.isfinite(ground))
        return np.interp(np.arange(len(line)), known, ground[known]) if len(known) else np.zeros(len(line))

    def _flat_ribbon(self, points: Floats, sweep: Sweep, line: Polyline) -> Ribbon:
        """Make a ribbon along a line that has no heights, and may turn at will."""
        each_metre = self.cost / length_of(line) / self.problem.surface.grid.cell_size
        return Ribbon(
            points=points,
            bases=np.zeros(len(points), np.int64),
            lifts=np.empty((len(points), 0)),
            part_length=float(max(sweep.part, sweep.width * self.widest / 12)),
            # Up to its default, the price of a curve acts only on the fit, so that it cannot change the valley.
            turn_cost=max(self.curve_cost - _A_CURVE * self.cost, 0) / _USUAL_TURN,
            end_costs=np.zeros(1),
            breach=_BREACH * (self._dearest_works + each_metre),
        )

    def _with_levels(self, ribbon: Ribbon, sweep: Sweep, mode: int, heights: Floats, line: Polyline) -> Ribbon:
        """Give it the levels of one graded mode, around `heights`."""
        layout, (grid, _, terrain, *_) = self.problem.layout, self.problem.surface
        lane, width = layout.graded[mode], sweep.width * self.widest
        assert terrain is not None
        assert lane.profile is not None
        rise = limits_of(lane).grade * _OF_THE_GRADE * grid.cell_size
        climb = rise * length_of(line) / (len(line) - 1) * (1 - _SPARE_LENGTH)
        # The window reaches about as far up and down as the ground does across the ribbon, if its steps stay small.
        largest = math.sqrt(width * self.widest) * grid.cell_size / 400
        wanted = max(
            min(terrain.usual_rise * width / 50, largest), _FINEST, rise * ribbon.part_length / _MOST_LEVELS_A_PART
        )
        step, ground = climb / math.ceil(climb / wanted), self._ground_beside(line, mode)[[0, -1]]
        start, end = (
            float(own if given is None else given) for given, own in zip(self.options.end_heights, ground, strict=True)
        )
        bases = np.rint((heights - start) / step).astype(np.int64) - _LEVELS // 2
        bases[0] = -_LEVELS // 2
        end_costs = 2 * np.array([0.0, lane.profile.abutment_cost, lane.profile.portal_cost])
        return ribbon._replace(
            bases=bases,
            levels=_LEVELS,
            step=float(step),
            start_height=start,
            end_height=end,
            lead=mode,
            lifts=np.where(np.arange(len(layout.graded)) == mode, 0.0, np.nan) * np.ones((len(line), 1)),
            grade=rise / grid.cell_size,
            end_costs=end_costs if end_costs.any() else end_costs[:1],
        )

    @cached_property
    def _dearest_works(self) -> float:
        """About what a metre of them costs."""
        profiles = [(lane.profile, usual_earthworks(lane)) for lane in self.problem.layout.graded if lane.profile]
        return sum(
            max(
                usual * max(each.max_cut, each.max_fill),
                (each.bridge_per_km or 0) / 1000,
                (each.tunnel_per_km or 0) / 1000,
            )
            for each, usual in profiles
        )

    def _profile_along(self, scene: Scene, line: Polyline, mode: int, tick: Callable[[], None]) -> Floats:
        """Find one mode's best heights, with all levels open to it."""
        ground, flat = (
            self._ground_beside(line, mode),
            self._flat_ribbon(np.ascontiguousarray(line[:, None]), WIDE, line),
        )
        ribbon = self._with_levels(flat, WIDE, mode, ground, line)
        profile = self.problem.layout.graded[mode].profile
        assert profile is not None
        low = min(ground.min() - profile.max_cut, ribbon.start_height, ribbon.end_height)
        high = max(ground.max() + profile.highest, ribbon.start_height, ribbon.end_height)
        bottom, levels = (
            math.floor((low - ribbon.start_height) / ribbon.step),
            RUN * (int((high - low) / ribbon.step) // RUN + 2),
        )
        ribbon = ribbon._replace(bases=np.full(len(line), bottom), levels=levels)
        path = find_path(scene, ribbon, lambda _: tick())
        return ground if path is None else path.heights


def _followed(heights: Floats, rise: float) -> Floats:
    """Follow the heights as closely as so much rise from each to the next allows."""
    return np.array(list(accumulate(heights, lambda last, wanted: min(max(wanted, last - rise), last + rise))))


def _directions(line: Polyline) -> Polyline:
    ways = np.gradient(line, axis=0)
    return np.asarray(ways / np.maximum(np.hypot(*ways.T), 1e-12)[:, None])


def _lay_rows(trace: Trace, spacing: float, smoothing: float, offsets: Floats) -> tuple[Polyline, Floats, Floats]:
    """Smooth a line into the reference of a ribbon. Give its stations, the profiles there, and the rows of points."""
    # Every command imports this module, and few get here.
    from scipy.ndimage import gaussian_filter1d

    along, (ends, headings, via) = distances_along(trace.points), trace.controls
    dense = np.linspace(0, along[-1], 4 * math.ceil(along[-1] / spacing) + 1)
    points, pad = points_at(trace.points, dense), math.ceil(16 * smoothing)
    # Turning the line about each end keeps that end in its place.
    mirrored = np.pad(points, [(pad, pad), (0, 0)], "reflect", reflect_type="odd")
    smooth = gaussian_filter1d(mirrored, 4 * smoothing, axis=0)[pad:-pad]
    own, nearest = distances_along(smooth), [0]
    for point in via[:, :2]:
        nearest.append(nearest[-1] + int(np.hypot(*(points[nearest[-1] :] - point).T).argmin()))
    # A station stands abreast of each via point.
    bounds, stations, pinned = own[[*nearest, -1]], [np.zeros(1)], []
    for number, (start, end) in enumerate(pairwise(bounds)):
        if end > start:
            count = max(round((end - start) / spacing), 1 if len(via) else 4)
            stations.append(np.linspace(start, end, count + 1)[1:])
        if number < len(via):
            pinned.append((sum(map(len, stations)) - 1, via[number, :2], via[number, 2]))
    at = np.concatenate(stations)
    reference, heights = (
        points_at(smooth, at),
        np.array([np.interp(np.interp(at, own, dense), along, each) for each in trace.heights]).reshape(-1, len(at)),
    )
    rows = reference[:, None] + right_of(_directions(reference))[:, None] * offsets[:, None]
    for (tip, inner), end, heading in zip(((0, 1), (-1, -2)), ends, headings, strict=True):
        pinned += [(inner, end + heading * abs(at[inner] - at[tip]), 0.0)] if heading.any() else []
    for station, point, reach in [*pinned, (0, ends[0], 0.0), (-1, ends[1], 0.0)]:
        # The nearest place of the row moves within reach of the point, and any others that are out of reach close.
        apart = np.hypot(*(rows[station] - point).T)
        place = np.nanargmin(apart)
        nearest_place = point + (rows[station, place] - point) * min(
            _OF_THE_REACH * reach / max(apart[place], 1e-12), 1
        )
        rows[station, ~(apart < _OF_THE_REACH * reach)], rows[station, place] = np.nan, nearest_place
    return reference, heights, rows
