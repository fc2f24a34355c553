"""The design stage that lays a mode on the terrain: its long section, and if it is graded its profile and works."""

from dataclasses import replace

import numpy as np
import shapely

from corridor_db.arrays import Floats
from corridor_db.design.profiles.earthworks import SIDES, Earthworks, runs_of, runs_where
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA
from corridor_db.geometry.stations import distances_along, points_at
from corridor_db.geometry.terrain import EARTH, STRUCTURES, Terrain
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.palette import counted
from corridor_db.results.profiles import LongSection, ModeProfile, Structure, Wall

# In cells. Two vertices that are closer would give a grade that is mostly rounding.
_SAME_VERTEX = 1e-3


def design_profile(mode: ModeDesign, brief: Brief) -> ModeDesign:
    lane, (grid, _, terrain, *_) = mode.lane, brief.problem.surface
    if terrain is None:
        return mode
    earthworks = brief.earthworks.get(lane.name)
    section = _section_of(grid, terrain, mode.axis.chords, earthworks)
    mode = replace(mode, section=section, strip=replace(mode.strip, steepest_grade=section.steepest_grade))
    if earthworks is None:
        return mode
    ends = zip(
        ("start_height", "end_height"), brief.heights_of(lane.name), earthworks.vertical.heights[[0, -1]], strict=True
    )
    for option, asked, height in ends:
        if asked is not None and abs(height - asked) > 0.006:
            text = "For {option}, {mode} takes the nearest of its levels, at {height:,.2f m}."
            warn(Message(text, option=option, mode=lane.name, height=height))
    profile = _profile_of(mode, earthworks, brief)
    mode = replace(mode, strip=replace(mode.strip, profile=profile)).with_records(ModeProfile, [profile], profile.costs)
    mode = mode.with_records(Structure, profile.structures).with_records(Wall, profile.walls)
    stubs = [each for each in profile.structures if each.kind == "bridge" and each.length < each.height]
    if stubs and earthworks.is_true:
        text = "{mode} has {bridges} shorter than high, the first at {station:,.0f m}. Set min_bridge in its profile."
        mode = mode.with_notes(
            Message(text, mode=lane.name, bridges=counted(len(stubs), "bridge"), station=stubs[0].start)
        )
    return mode


def _section_of(grid: Grid, terrain: Terrain, middle: Polyline, earthworks: Earthworks | None) -> LongSection:
    length = distances_along(middle)[-1]
    cells = np.linspace(0, length, 2 * max(round(length), 1) + 1)
    stations, ground = cells * grid.cell_size, terrain.at(points_at(middle, cells))
    if earthworks is not None:
        vertical, surplus = earthworks.vertical, np.cumsum((earthworks.cut - earthworks.fill) * earthworks.stretches)
        steepest, mass = (
            100 * float(np.abs(vertical.grades).max()),
            np.interp(stations, earthworks.bounds, [0, *surplus]),
        )
        return LongSection(stations, ground, vertical.at(stations), steepest, vertical, mass)
    grades = 100 * np.abs(ground[2:] - ground[:-2]) / stations[2]
    return LongSection(stations, ground, None, float(np.nanmax(grades)) if np.isfinite(grades).any() else None)


def _on_map(grid: Grid, points: Polyline, heights: Floats) -> shapely.LineString:
    return shapely.LineString(
        np.column_stack([shapely.get_coordinates(grid.to_map(shapely.multipoints(points))), heights])
    )


def _profile_of(mode: ModeDesign, earthworks: Earthworks, brief: Brief) -> ModeProfile:
    (grid, _, terrain, *_), profile, stationing = brief.problem.surface, mode.lane.profile, mode.axis.stationing
    assert terrain is not None
    assert profile is not None
    vertical, bounds, stretches, half = (
        earthworks.vertical,
        earthworks.bounds,
        earthworks.stretches,
        mode.lane.formation / 2,
    )
    near, in_plan = _SAME_VERTEX * grid.cell_size, distances_along(earthworks.middle) * grid.cell_size
    # The profile's length is rounded. Spread over the whole line, that cannot make its last grade too steep.
    cells_a_metre, in_plan = in_plan[-1] / bounds[-1] / grid.cell_size, in_plan * bounds[-1] / in_plan[-1]
    # Of two that are too close, the one in plan stays. Without it the line would be shorter, and so steeper.
    rises = vertical.vertices(SAGITTA / 2)
    breaks = np.union1d(
        in_plan, rises[np.searchsorted(in_plan, rises - near) == np.searchsorted(in_plan, rises + near)]
    )
    number, name = brief.problem.layout.names.index(mode.lane.name) + 1, mode.lane.name

    def line_between(start: float, end: float) -> shapely.LineString:
        inner = breaks[(breaks > start + near) & (breaks < end - near)]
        stations = np.concatenate([[start], inner[np.diff(inner, prepend=-np.inf) > near], [end]])
        return _on_map(grid, points_at(earthworks.middle, stations * cells_a_metre), vertical.at(stations))

    def structure_over(first: int, last: int) -> Structure:
        (start, end), stations = bounds[[first, last]].tolist(), earthworks.stations[first:last]
        kind = next(word for word, bit in STRUCTURES.items() if bit == earthworks.kinds[first])
        price, each_end = profile.prices_of(kind)
        return Structure(
            mode_no=number,
            mode=name,
            kind=kind,
            start=stationing.at(start),
            end=stationing.at(end, back=True),
            distance=start,
            length=end - start,
            end_cost=2 * each_end if earthworks.is_true else 0.0,
            cost=price / 1000 * (end - start) + (2 * each_end if earthworks.is_true else 0.0),
            height=float(
                np.nan_to_num(
                    np.abs(vertical.at(stations) - terrain.at(earthworks.points(stations), clipped=True))
                ).max()
            ),
            line=line_between(start, end),
        )

    def wall_over(side: int, first: int, last: int) -> Wall:
        heights, distances = earthworks.walls[first:last, side], bounds[first : last + 1]
        area = float(np.abs(heights) @ stretches[first:last])
        return Wall(
            mode_no=number,
            mode=name,
            side=SIDES[side],
            holds="fill" if heights[0] > 0 else "cut",
            start=stationing.at(float(distances[0])),
            end=stationing.at(float(distances[-1]), back=True),
            length=float(distances[-1] - distances[0]),
            height=float(np.abs(heights).max()),
            area=area,
            cost=area * (profile.wall_per_m2 or 0),
            line=_on_map(grid, earthworks.points(distances, half if side else -half), vertical.at(distances)),
        )

    def toe_over(side: int, first: int, last: int) -> shapely.LineString:
        numbers = np.arange(first - 1, last + 1).clip(first, last - 1)
        distances = np.concatenate([bounds[[first]], earthworks.stations[first:last], bounds[[last]]])
        offsets = (half + earthworks.reaches[numbers, side]) * (1 if side else -1)
        return _on_map(grid, earthworks.points(distances, offsets), earthworks.toes[numbers, side])

    structures = tuple(structure_over(*run) for run in runs_of(earthworks.kinds) if earthworks.kinds[run[0]] != EARTH)
    signs = np.sign(earthworks.walls).astype(np.int64) * (np.abs(earthworks.walls) > 1e-9)
    runs = sorted((run, side) for side in (0, 1) for run in runs_of(signs[:, side]) if signs[run[0], side])
    walls = tuple(wall_over(side, *run) for run, side in runs)
    cut, fill = float(earthworks.cut @ stretches), float(earthworks.fill @ stretches)
    bridges, tunnels = ([each for each in structures if each.kind == kind] for kind in STRUCTURES)
    return ModeProfile(
        mode_no=number,
        mode=name,
        steepest_grade=100 * float(np.abs(vertical.grades).max()),
        cut_volume=cut,
        fill_volume=fill,
        balance=cut - fill,
        wall_area=sum((each.area for each in walls), 0.0),
        bridge_length=sum((each.length for each in bridges), 0.0),
        tunnel_length=sum((each.length for each in tunnels), 0.0),
        earthworks_cost=cut * profile.cut_per_m3 + fill * profile.fill_per_m3,
        walls_cost=sum((each.cost for each in walls), 0.0),
        bridges_cost=sum((each.cost for each in bridges), 0.0),
        tunnels_cost=sum((each.cost for each in tunnels), 0.0),
        structures=structures,
        walls=walls,
        toes=tuple(toe_over(side, *run) for side in (0, 1) for run in runs_where(earthworks.kinds == EARTH)),
        line=line_between(0, bounds[-1]),
    )
