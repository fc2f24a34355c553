"""The one place where a result is put together, whether from a route, an alignment or a line to price."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import shapely

from corridor_db.design.crossings import schedule_crossings
from corridor_db.design.profiles.stage import design_profile
from corridor_db.design.stage import Brief, ModeDesign, Stage
from corridor_db.geometry.axis import Stretch
from corridor_db.geometry.kit import Polyline
from corridor_db.results.result import Ground, Result, Strip

STAGES: list[Stage] = [design_profile, schedule_crossings]
"""Each mode goes through these in turn."""


class LaidMode(NamedTuple):
    """A mode on the ground, before it is designed. Its middle line is in grid units, and its polygon on the map."""

    middle: Polyline
    polygon: shapely.Geometry
    area: float
    length: float
    cost: float
    built_widths: tuple[float, float]
    barrier_area: float = 0.0


def build_result(brief: Brief, laid: Sequence[LaidMode], costs: dict[str, float], length: float, bends: int) -> Result:
    """Give each mode its axis and design it. `costs` has the terms that the search prices too."""
    layout, grid, centre = brief.problem.layout, brief.problem.surface.grid, brief.centre
    modes, axes, offsets = {}, {}, layout.offsets
    for lane, mode in zip(layout.modes, laid, strict=True):
        figures = mode._asdict()
        axes[lane.name] = centre.beside(grid, offsets[lane.name], figures.pop("middle"))
        line = grid.to_map(shapely.LineString(mode.middle))
        modes[lane.name] = Strip(name=lane.name, width=lane.width, centerline=line, **figures)
    result = Result(
        ground=Ground.of(brief.problem),
        modes=modes,
        axes=axes,
        stretches=(Stretch(centre, offsets, layout.min_radius),),
        costs=costs,
        length=length,
        bends=bends,
        centerline=grid.to_map(shapely.LineString(centre.chords)),
        edge_ids=tuple(brief.edges),
    )
    return design_modes(result, brief)


def design_modes(result: Result, brief: Brief) -> Result:
    """Run the design stages on each mode, and gather their costs and records, in place of any earlier ones."""
    modes, sections, costs = {}, {}, dict[str, float]()
    records = defaultdict[str, tuple[object, ...]](tuple)
    if brief.is_aligned:
        records["curves"] = result.centre_curves()
    for lane in brief.problem.layout.modes:
        mode = ModeDesign(lane, result.axes[lane.name], result.modes[lane.name])
        for stage in STAGES:
            mode = stage(mode, brief)
        modes[lane.name] = mode.strip
        if mode.section:
            sections[lane.name] = mode.section
        for term, cost in mode.costs.items():
            costs[term] = costs.get(term, 0.0) + cost
        for name, rows in mode.records.items():
            records[name] += rows
    return replace(result, modes=modes, sections=sections, costs=result.costs | costs, records=dict(records))
