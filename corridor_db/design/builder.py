"""The one place where a result is put together, whether from a route, an alignment or a line to price."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import shapely

from corridor_db.costs.land import Land
from corridor_db.costs.term import LaidLine
from corridor_db.design.crossings import schedule_crossings
from corridor_db.design.profiles.corridor import design_earthworks
from corridor_db.design.profiles.footprints import lay_footprint
from corridor_db.design.profiles.stage import design_profile
from corridor_db.design.profiles.typical import typical_sections, works_of
from corridor_db.design.quantities import list_quantities
from corridor_db.design.stage import Brief, ModeDesign, Stage
from corridor_db.geometry.axis import Stretch
from corridor_db.geometry.kit import Polyline
from corridor_db.results.curves import curves_of, mode_curves
from corridor_db.results.result import Ground, Result, Strip

STAGES: list[Stage] = [design_profile, lay_footprint, schedule_crossings]
"""Each mode goes through these in turn, and then gets its bill of quantities."""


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
    line = LaidLine(centre.chords, (), [mode.middle for mode in laid], [mode.length / grid.cell_size for mode in laid])
    shares = {term.name: term.split(costs[term.name], line) for term in brief.problem.terms}
    modes, offsets = [], layout.offsets
    for number, (lane, mode) in enumerate(zip(layout.modes, laid, strict=True)):
        figures = mode._asdict()
        axis = centre.beside(grid, offsets[lane.name], figures.pop("middle"))
        figures["costs"] = {term: float(parts[number]) for term, parts in shares.items()} | {Land.name: mode.cost}
        middle = grid.to_map(shapely.LineString(mode.middle))
        modes.append(ModeDesign(lane, axis, Strip(name=lane.name, width=lane.width, centerline=middle, **figures)))
    stretch = Stretch(centre, offsets, layout.centre_radius, layout.radii)
    return design_modes(brief, modes, [stretch], costs, length, bends)


def design_modes(
    brief: Brief,
    modes: Sequence[ModeDesign],
    stretches: Sequence[Stretch],
    costs: dict[str, float],
    length: float,
    bends: int,
) -> Result:
    """Run the design stages on modes that have their axes. Any earthworks that the brief has are kept."""
    grid, brief = brief.problem.surface.grid, brief._replace(strips={mode.lane.name: mode.strip for mode in modes})
    brief = brief._replace(earthworks=brief.earthworks or design_earthworks(modes, brief))
    for stage in *STAGES, list_quantities:
        modes = [stage(mode, brief) for mode in modes]

    costs, records = dict(costs), defaultdict[str, tuple[object, ...]](tuple)
    if brief.is_aligned and len(stretches) == 1:
        records["curves"] = curves_of(brief.centre.plan, grid.metres, brief.centre.stationing)
    elif brief.is_aligned:
        records["mode_curves"] = mode_curves({mode.lane.name: mode.axis for mode in modes}, grid)
    for designed in modes:
        for term, cost in designed.costs.items():
            costs[term] = costs.get(term, 0.0) + cost
        for name, rows in designed.records.items():
            records[name] += rows
    lines = [grid.to_map(shapely.LineString(stretch.axis.chords)) for stretch in stretches]
    result = Result(
        ground=Ground.of(brief.problem),
        modes={mode.lane.name: _finished_strip(mode) for mode in modes},
        axes={mode.lane.name: mode.axis for mode in modes},
        sections={mode.lane.name: mode.section for mode in modes if mode.section},
        works=works_of(brief),
        stretches=tuple(stretches),
        costs=costs,
        records={name: records[name] for name in sorted(records, key=lambda name: name == "quantities")},
        design_notes=tuple(note for mode in modes for note in mode.notes),
        length=length,
        bends=bends,
        centerline=shapely.MultiLineString(lines) if len(lines) > 1 else lines[0],
        edge_ids=tuple(brief.edges),
    )
    return replace(result, cross_sections=typical_sections(result, brief))


def _finished_strip(mode: ModeDesign) -> Strip:
    return replace(mode.strip, cost=mode.total_costs[Land.name], costs=mode.total_costs)
