"""Surveying a graded mode's line: the ground along and across it, the room beside it, and what it crosses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from corridor_db.arrays import Costs, Floats, Ints
from corridor_db.design.profiles.earthworks import points_beside, runs_where
from corridor_db.design.profiles.ends import end_heights
from corridor_db.design.profiles.room import room_beside
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.flanks import Flank, flanks_of
from corridor_db.geometry.kit import Polyline, length_of, right_of
from corridor_db.geometry.stations import Stations, distances_along, points_at, stations_along, stations_over
from corridor_db.geometry.stencil import cut_at_grid_lines, stencils_over
from corridor_db.geometry.terrain import ANY_WORKS, Terrain
from corridor_db.problem.problem import Problem
from corridor_db.search.heights.surroundings import is_bridged
from corridor_db.search.profile.sections import ALONE, UNKNOWN, Sections, SideRules, sample_ground
from corridor_db.spec.layout import Lane, Layout

# In metres: the grade of a profile without vertical curves may change so often, and its stations lie so far apart, or a
# third of a cell. The points of a cross-section lie as far apart, or a sixth of a cell, but a metre will always do.
_SPAN, _STRETCH = 20, 5
_MOST_SPANS, _MOST_STATIONS, _FEWEST_POINTS, _MOST_POINTS = 10_000, 60_000, 9, 101


class Passage(NamedTuple):
    """A crossing that has a headroom or a span."""

    distance: float
    ground: float
    headroom: float
    span: float
    ways: int


@dataclass(frozen=True, eq=False)
class Survey:
    """All is in metres, and voids are filled in. An array has an entry for each station, unless it says otherwise."""

    lane: Lane
    middle: Polyline
    """In grid units."""
    neighbours: list[tuple[str, int, NDArray[np.bool_]]]
    """Each graded mode that it shares a side with, that side, and the stations at which it does."""
    spans: int
    bounds: Floats
    """The distance at which each stretch starts, and then the line's length."""
    ends: tuple[float, float]
    """The formation's height at each."""
    ground: Floats
    """Under the middle line."""
    ground_at_bounds: Floats
    humps: Floats
    """How far the ground rises above the straight line between the stretch's bounds, and how far it dips below."""
    dips: Floats
    ground_range: Floats
    """(stations, 2): the lowest and the highest ground in the stretch."""
    is_void: NDArray[np.bool_]
    allowed: Ints
    """The kinds of works that the barriers under the mode allow."""
    banks: Floats
    """Over a barrier that is bridged, the height of the lower bank. Elsewhere it is -inf."""
    surface_land: Floats
    """The cost of a metre of its own land, as far as a tunnel saves it."""
    passages: list[Passage]
    sections: Sections
    """Its neighbours' profiles are unknown in these."""

    @property
    def stretch(self) -> float:
        return float(self.bounds[1])


def survey_mode(mode: ModeDesign, brief: Brief) -> Survey:
    problem, lane, middle = brief.problem, mode.lane, mode.axis.chords
    grid, rasters, terrain, *_ = problem.surface
    assert terrain is not None
    assert lane.profile is not None
    # Annealing would make another profile of the least difference. Rounding hides those that a file adds to a line.
    size, length = grid.cell_size, float(f"{length_of(middle) * grid.cell_size:.8g}")
    start, end = (
        float(end_heights(problem, lane, tuple(middle[at]), terrain.at(middle[[at]]), height, label)[0])
        for at, height, label in zip((0, -1), brief.heights_of(lane.name), ("start", "end"), strict=True)
    )
    # Stretches are a trace longer than they might be, so that a round least length takes no station more than it must.
    spans = int(np.clip(length / _SPAN + 1e-9, 1, _MOST_SPANS))
    each = max(math.ceil(min(length, _SPAN) / min(_STRETCH, size / 3) - 1e-9), int(length / spans / _STRETCH + 1e-9))
    count = spans * min(each, _MOST_STATIONS // spans)
    stations, bounds = stations_along(middle, count), np.linspace(0, length, count + 1)
    bundles = brief.bundles_at(lane.name, (bounds[1:] + bounds[:-1]) / 2)
    sections = _sections_in_each_bundle(brief, lane, bundles, middle, stations, bounds)
    ground, at_bounds, humps, dips, ground_range = _ground_along(terrain, middle, bounds / size)
    is_void = np.isnan(humps + sections.under.sum(axis=1))
    raster = rasters[problem.layout.names.index(lane.name)]
    allowed = _allowed_at(terrain.allowed.get(lane.name), stations, grid.to_grid(mode.strip.polygon), lane.width / size)
    across = _points_across(stations, np.linspace(-0.4, 0.4, 5) * lane.width / size)
    return Survey(
        lane=lane,
        middle=middle,
        neighbours=[
            (flank.neighbour.name, side, is_there)
            for bundle, is_there in bundles
            for side, flank in enumerate(flanks_of(bundle, lane.name))
            if flank.neighbour
        ],
        spans=spans,
        bounds=bounds,
        ends=(round(start, 5), round(end, 5)),
        ground=_filled(ground, start),
        ground_at_bounds=_filled(at_bounds, start),
        humps=np.nan_to_num(humps),
        dips=np.nan_to_num(dips),
        ground_range=np.nan_to_num(ground_range),
        is_void=is_void,
        allowed=allowed,
        banks=_lower_banks(allowed, _cells_at(terrain.heights, stations.points)),
        surface_land=_land_at(raster, across).mean(axis=1)
        / size**2
        * lane.width
        * (1 - lane.profile.land_over_tunnels),
        passages=_passages(problem, lane, middle),
        sections=sections._replace(under=np.nan_to_num(sections.under)),
    )


def side_rules(lane: Lane) -> SideRules:
    profile = lane.profile
    assert profile is not None
    prices = profile.fill_per_m3, profile.cut_per_m3
    return SideRules(*map(float, (*prices, *profile.side_slopes, profile.wall_per_m2 or 0, profile.highest_wall)))


def _sections_in_each_bundle(
    brief: Brief,
    lane: Lane,
    bundles: Sequence[tuple[Layout, NDArray[np.bool_]]],
    middle: Polyline,
    stations: Stations,
    bounds: Floats,
) -> Sections:
    """Give each station the section of its own bundle. Its slopes keep off the formations of all other modes."""
    problem, merged = brief.problem, None
    widest = max(flank.room for bundle, _ in bundles for flank in flanks_of(bundle, lane.name))
    for bundle, is_there in bundles:
        strips = [
            problem.surface.grid.to_grid(brief.strips[other.name].polygon)
            for other in problem.layout.modes
            if other.name not in bundle.names and (other.profile or other.clear_of_slopes)
        ]
        flanks = flanks_of(bundle, lane.name)
        sections = _cross_sections(problem, lane, flanks, widest, strips, middle, stations, bounds)
        merged = merged or sections
        for ours, theirs in zip(merged, sections, strict=True):
            if isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray):
                ours[is_there] = theirs[is_there]
    assert merged is not None
    return merged


def _cross_sections(
    problem: Problem,
    lane: Lane,
    flanks: tuple[Flank, Flank],
    widest: float,
    strips: Sequence[shapely.Geometry],
    middle: Polyline,
    stations: Stations,
    bounds: Floats,
) -> Sections:
    """Each side has as many points as the `widest` room needs."""
    (grid, rasters, terrain, *_), names = problem.surface, problem.layout.names
    assert terrain is not None
    size, half, heights = grid.cell_size, lane.formation / 2, np.ascontiguousarray(terrain.heights)

    def offsets_over(width: float, widest: float) -> Floats:
        count = math.ceil(widest / np.clip(size / 6, 1, _STRETCH)) + 1
        return np.linspace(0, max(width, 1e-6), int(np.clip(count, _FEWEST_POINTS, _MOST_POINTS)))

    under = sample_ground(heights, _points_across(stations, (offsets_over(2 * half, 2 * half) - half) / size))
    beside, land, spacing, room = [], [], [], []
    for sign, flank in zip((-1, 1), flanks, strict=True):
        offsets = offsets_over(flank.room, widest)
        ground = sample_ground(heights, _points_across(stations, sign * (half + offsets) / size))
        # Both neighbours must see the ground between them alike.
        sharing = [lane.name, flank.neighbour.name] if flank.neighbour else [lane.name]
        between = _points_across(stations, sign * (half + (offsets[1:] + offsets[:-1]) / 2) / size)
        prices = np.mean([_land_at(rasters[names.index(name)], between) for name in sharing], axis=0) / size**2
        outside = offsets - sum(np.clip(offsets - start, 0, end - start) for _, start, end in flank.strips)
        land.append(np.pad(np.cumsum(prices * np.diff(outside), axis=1), [(0, 0), (1, 0)]))
        known = np.cumprod(np.isfinite(ground), axis=1).sum(axis=1)
        near, far = (
            points_beside(middle, size, bounds, sign * (half + at), bounds[1]) for at in (flank.verge, flank.room)
        )
        clear = room_beside(problem, sharing, near, far, strips) * (flank.room - flank.verge) + flank.verge
        room.append(np.minimum(clear, offsets[(known - 1).clip(0)]))
        beside.append(np.nan_to_num(ground))
        spacing.append(offsets[1])
    rooms, rules = np.column_stack(room), [side_rules(flank.neighbour or lane) for flank in flanks]
    # A barrier between two neighbours keeps their slopes apart.
    is_shared = rooms >= [flank.room - 1e-6 if flank.neighbour else np.inf for flank in flanks]
    return Sections(
        rules=side_rules(lane),
        formation=float(lane.formation),
        under=under,
        beside=np.stack(beside, axis=1),
        land=np.stack(land, axis=1),
        spacing=np.tile(spacing, (len(rooms), 1)),
        room=np.where(is_shared, np.multiply(spacing, beside[0].shape[1] - 1), rooms),
        neighbour_rules=np.tile(rules, (len(rooms), 1, 1)),
        neighbour_kinds=np.where(is_shared, UNKNOWN, ALONE),
        neighbour_heights=np.zeros(rooms.shape),
    )


def _points_across(stations: Stations, offsets: Floats) -> Floats:
    """(stations, offsets, 2), for offsets to the right in cells."""
    return np.asarray(stations.points[:, None] + right_of(stations.directions)[:, None] * offsets[:, None])


def _cells_at(raster: Costs, points: Floats) -> Floats:
    columns, rows = (points[..., axis].clip(0, raster.shape[1 - axis] - 1).astype(np.int64) for axis in (0, 1))
    return np.asarray(raster[rows, columns], np.float64)


def _land_at(raster: Costs, points: Floats) -> Floats:
    """The cost of the cells under some points. A barrier has none."""
    return np.nan_to_num(_cells_at(raster, points), posinf=0)


def _lower_banks(allowed: Ints, cells: Floats) -> Floats:
    """A bank has the height of the last cell before the barrier. Between cells, the bed would pull that down."""
    banks = np.full(len(cells), -np.inf)
    for first, last in runs_where(is_bridged(allowed)):
        ends = (cells[station] for station in (first - 1, last) if 0 <= station < len(cells))
        banks[first:last] = min(filter(np.isfinite, ends), default=-np.inf)
    return banks


def _ground_along(terrain: Terrain, middle: Polyline, bounds: Floats) -> tuple[Floats, ...]:
    """Give the ground at the stations and at the `bounds` (in cells), and each stretch's hump, dip and range."""
    # The ground bends sharply only at a vertex, and on the lines that join the centres of cells.
    quarters = np.linspace(0, bounds[-1], 4 * len(bounds) - 3)
    distances = np.concatenate([quarters, distances_along(cut_at_grid_lines(middle - 0.5))])
    heights = terrain.at(points_at(middle, distances))
    at_bounds, humps, dips = heights[: len(quarters) : 4], np.zeros(len(bounds) - 1), np.zeros(len(bounds) - 1)
    above, station = heights - np.interp(distances, bounds, at_bounds), np.searchsorted(bounds[1:-1], distances)
    ranges = np.sort(np.column_stack([at_bounds[:-1], at_bounds[1:]]), axis=1)
    with np.errstate(invalid="ignore"):
        np.minimum.at(ranges[:, 0], station, heights)
        np.maximum.at(ranges[:, 1], station, heights)
        np.maximum.at(humps, station, above)
        np.maximum.at(dips, station, -above)
    return heights[2 : len(quarters) : 4], at_bounds, humps, dips, ranges


def _filled(heights: Floats, default: float) -> Floats:
    known = np.flatnonzero(np.isfinite(heights))
    return np.interp(np.arange(len(heights)), known, heights[known]) if len(known) else np.full(len(heights), default)


def _allowed_at(cells: NDArray[np.uint8] | None, stations: Stations, polygon: shapely.Geometry, width: float) -> Ints:
    allowed = np.full(len(stations.points), ANY_WORKS)
    if cells is None:
        return allowed
    for columns, rows, shares in stencils_over(polygon.intersection(shapely.box(0, 0, *cells.shape[::-1]))):
        columns, rows = columns[shares > 1e-6], rows[shares > 1e-6]
        kinds = cells[rows, columns]
        if (is_barrier := kinds != ANY_WORKS).any():
            station, cell = stations_over(stations, width, columns[is_barrier], rows[is_barrier])
            np.bitwise_and.at(allowed, station, kinds[is_barrier][cell])
    return allowed


def _passages(problem: Problem, lane: Lane, middle: Polyline) -> list[Passage]:
    grid, _, terrain, lines, _ = problem.surface
    if lines is None or terrain is None or not any(layer.ways for layer in lines.layers):
        return []
    crossed, along = lines.along(lane.name, middle)
    ground = terrain.at(points_at(middle, along))
    kept = (lines.each("ways")[crossed.line] > 0) & lines.are_real(middle, crossed, along) & np.isfinite(ground)
    rules = (lines.each(rule)[crossed.line[kept]] for rule in ("headroom", "span", "ways"))
    return list(map(Passage, *(each.tolist() for each in (along[kept] * grid.cell_size, ground[kept], *rules))))
