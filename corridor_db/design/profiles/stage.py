"""The design stage that lays a mode on the terrain: its long section, and if it is graded its profile and works."""

from dataclasses import replace

import numpy as np
import shapely

from corridor_db.design.profiles.ends import graded_between
from corridor_db.design.profiles.levels import Fitted, along_route, runs_of
from corridor_db.design.profiles.smoothed import along_line
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.grid import Grid
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA
from corridor_db.geometry.stationing import Stationing
from corridor_db.geometry.stations import distances_along, points_at
from corridor_db.geometry.terrain import EARTH, STRUCTURES, Terrain
from corridor_db.geometry.vertical import Vertical
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.results.profiles import WORKS_TERMS, LongSection, ModeProfile, Structure

# In cells. Two vertices that are closer would give a grade that is mostly rounding.
_SAME_VERTEX = 1e-3


def design_profile(mode: ModeDesign, brief: Brief) -> ModeDesign:
    problem, lane, (grid, _, terrain, _) = brief.problem, mode.lane, brief.problem.surface
    if terrain is None:
        return mode
    if lane.profile is None:
        section = _section_of(grid, terrain, mode.axis.chords)
        return replace(mode, section=section, strip=replace(mode.strip, steepest_grade=section.steepest_grade))
    if brief.stops:
        fitted = along_route(problem, graded_between(problem, lane, brief.stops), brief.edges)
    else:
        fitted = along_line(mode, brief)
    ends = zip(("start_height", "end_height"), brief.heights, fitted.vertical.heights[[0, -1]], strict=True)
    for option, asked, height in ends:
        if asked is not None and abs(height - asked) > 0.005:
            text = "For {option}, {mode} takes the nearest of its levels, at {height:,.2f m}."
            warn(Message(text, option=option, mode=lane.name, height=height))
    section = _section_of(grid, terrain, mode.axis.chords, fitted.vertical)
    profile = _profile_of(grid, fitted, mode.axis.stationing, problem.layout.names.index(lane.name) + 1)
    strip = replace(mode.strip, steepest_grade=profile.steepest_grade, profile=profile)
    mode = replace(mode, section=section, strip=strip).with_records(ModeProfile, [profile], profile.costs)
    return mode.with_records(Structure, profile.structures)


def _section_of(grid: Grid, terrain: Terrain, middle: Polyline, vertical: Vertical | None = None) -> LongSection:
    length = distances_along(middle)[-1]
    cells = np.linspace(0, length, 2 * max(round(length), 1) + 1)
    stations, ground = cells * grid.cell_size, terrain.at(points_at(middle, cells))
    if vertical is not None:
        return LongSection(
            stations, ground, vertical.at(stations), 100 * float(np.abs(vertical.grades).max()), vertical
        )
    grades = 100 * np.abs(ground[2:] - ground[:-2]) / stations[2]
    return LongSection(stations, ground, None, float(np.nanmax(grades)) if np.isfinite(grades).any() else None)


def _profile_of(grid: Grid, fitted: Fitted, stationing: Stationing, number: int) -> ModeProfile:
    works, stretches, bounds = fitted.works, fitted.stretches, fitted.bounds
    near, in_plan = _SAME_VERTEX * grid.cell_size, distances_along(fitted.middle) * grid.cell_size
    # Of two that are too close, the one in plan stays. Without it the line would be shorter, and so steeper.
    rises = fitted.vertical.vertices(SAGITTA / 2)
    breaks = np.union1d(
        in_plan, rises[np.searchsorted(in_plan, rises - near) == np.searchsorted(in_plan, rises + near)]
    )

    def line_between(start: float, end: float) -> shapely.LineString:
        inner = breaks[(breaks > start + near) & (breaks < end - near)]
        stations = np.concatenate([[start], inner[np.diff(inner, prepend=-np.inf) > near], [end]])
        plan = shapely.get_coordinates(
            grid.to_map(shapely.LineString(points_at(fitted.middle, stations / grid.cell_size)))
        )
        return shapely.LineString(np.column_stack([plan, fitted.vertical.at(stations)]))

    costs, names = works.costs * stretches, {bit: name for name, bit in STRUCTURES.items()}
    structures = tuple(
        Structure(
            mode_no=number,
            mode=fitted.lane.name,
            kind=names[works.kinds[first]],
            start=stationing.at(float(bounds[first])),
            end=stationing.at(float(bounds[last]), back=True),
            distance=float(bounds[first]),
            length=float(bounds[last] - bounds[first]),
            cost=float(costs[first:last].sum()),
            height=float(np.abs(works.heights[first:last]).max() * fitted.step),
            line=line_between(bounds[first], bounds[last]),
        )
        for first, last in runs_of(works.kinds)
        if works.kinds[first] != EARTH
    )
    cut, fill = float(works.cut @ stretches), float(works.fill @ stretches)
    return ModeProfile(
        mode_no=number,
        mode=fitted.lane.name,
        steepest_grade=100 * float(np.abs(fitted.vertical.grades).max()),
        cut_volume=cut,
        fill_volume=fill,
        balance=cut - fill,
        **{
            f"{kind}_length": sum((each.length for each in structures if each.kind == kind), 0.0) for kind in STRUCTURES
        },
        **{f"{term}_cost": float(costs[works.kinds == kind].sum()) for term, kind in WORKS_TERMS.items()},
        structures=structures,
        line=line_between(0, bounds[-1]),
    )
