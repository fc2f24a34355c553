"""The design stage that lists each place where a mode crosses a line."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
import shapely

from corridor_db import styles
from corridor_db.design.stage import Brief, ModeDesign
from corridor_db.geometry.grid import Grid, describe
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.lines import LineLayer, Lines
from corridor_db.geometry.stations import points_at
from corridor_db.geometry.terrain import STRUCTURES
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.palette import counted
from corridor_db.results.profiles import ModeName
from corridor_db.results.records import Column, record

# In metres. A mode that may pass a line at any height is level with it, unless it is further off than this.
_LEVEL, _MOST_NAMED = 1.0, 8


@record("crossings", "Crossings", shape=("point", "Point"), style=styles.crossings(), csv_name="crossing|schedule")
@dataclass(frozen=True, kw_only=True)
class Crossing:
    """One mode's crossing of one line."""

    mode: ModeName
    layer: Annotated[str, Column("The name of the layer of lines", "", "Layer")]
    feature: Annotated[int, Column("Its place among a file's features, from 1, or its key in a table", "", "Feature")]
    category: Annotated[str, Column("The value of the attribute that gives its cost, if one does", "", "Class")]
    station: Annotated[float, Column("On the mode's middle line", "km", "Station", ",.3f")]
    angle: Annotated[float, Column("Between the two, up to 90", "°", "Angle", ".1f")]
    cost: Annotated[float, Column("What the mode pays for it", "cost", "Cost")]
    x: Annotated[float, Column("In the study's CRS", in_layers=False)]
    y: Annotated[float, Column("In the study's CRS", in_layers=False)]
    passes: Annotated[
        str, Column("Of a graded mode or an overhead line: over, under or level", "", "Passes", name="pass")
    ] = ""
    clearance: Annotated[
        float | None, Column("From its formation or its conductor to the ground", "m", "By", ",.1f")
    ] = None
    structure: Annotated[str, Column("bridge or tunnel, if it is in one there", "", "Structure")] = ""
    distance: float = 0.0
    """From the start of the mode's line. Unlike a station, this counts from 0."""
    point: shapely.Point = field(repr=False)


def schedule_crossings(mode: ModeDesign, brief: Brief) -> ModeDesign:
    """A route lists what its edges were charged for, and any other line only what it really crosses."""
    (grid, _, _, lines, _), name, middle = brief.problem.surface, mode.lane.name, mode.axis.chords
    if lines is None:
        return mode
    crossed, along = lines.along(name, middle)
    real, points = lines.are_real(middle, crossed, along), grid.to_map(shapely.points(points_at(middle, along)))
    if brief.edges and not real.all():
        warn(
            f"{name} lies exactly on a line at {describe(points[~real][0].coords[0])}, and pays for "
            f"{np.count_nonzero(~real)} crossing(s) where it only touches one. `price` leaves those out."
        )
    schedule, faults, lacking = [], Counter[str](), defaultdict[str, list[float]](list)
    for number in np.flatnonzero(real | bool(brief.edges)):
        line, angle, point = crossed.line[number], float(crossed.angle[number]), points[number]
        layer, cost = lines.layers[lines.layer_of[line]], float(lines.each("costs")[line])
        if angle < layer.min_angle - 1e-3:
            faults[f"{name} crosses {layer.name} at under its min_angle of {layer.min_angle:g}°"] += 1
        if cost == np.inf:
            faults[f"{name} crosses {layer.name} where it is a barrier, which adds no cost"] += 1
        crossing = Crossing(
            mode=name,
            layer=layer.name,
            feature=int(lines.each("features")[line]),
            category=lines.each("categories")[line],
            station=mode.axis.stationing.at(float(along[number]) * grid.cell_size),
            angle=angle,
            cost=cost if cost < np.inf else 0.0,
            x=point.x,
            y=point.y,
            distance=float(along[number]) * grid.cell_size,
            point=point,
        )
        schedule.append(crossing := _with_height(crossing, layer, mode, brief))
        if remark := _lack_of_structure(crossing, layer, mode):
            lacking[remark].append(crossing.station)
    if brief.edges and not brief.spans and abs(brief.problem.layout.offsets[name]) > 1e-6:
        _note_split_ends(mode, brief.centre.chords[[0, -1]], grid, lines)
    for fault, count in faults.items():
        warn(f"{fault}, in {counted(count, 'place')}.")
    for remark, stations in lacking.items():
        places = ", ".join(Message("{station:,.0f m}", station=station) for station in stations[:_MOST_NAMED])
        more = f" and {len(stations) - _MOST_NAMED} more" if len(stations) > _MOST_NAMED else ""
        mode = mode.with_notes(f"At {places}{more}, {remark}")
    shares = mode.strip.costs | {"crossings": sum((each.cost for each in schedule), 0.0)}
    return replace(mode, strip=replace(mode.strip, costs=shares)).with_records(Crossing, schedule)


def _with_height(crossing: Crossing, layer: LineLayer, mode: ModeDesign, brief: Brief) -> Crossing:
    terrain, earthworks, at = (
        brief.problem.surface.terrain,
        brief.earthworks.get(mode.lane.name),
        np.array([crossing.distance]),
    )
    if terrain is None or earthworks is None:
        return crossing
    above = float(np.nan_to_num(earthworks.vertical.at(at) - terrain.at(earthworks.points(at), clipped=True))[0])
    kind = earthworks.kinds[np.searchsorted(earthworks.bounds[1:-1], crossing.distance)]
    structure = next((word for word, bit in STRUCTURES.items() if bit == kind), "")
    passes = {"bridge": "over", "tunnel": "under"}.get(structure, "over" if above > 0 else "under")
    is_level = abs(above) < _LEVEL and not (structure or layer.ways)
    return replace(crossing, passes="level" if is_level else passes, clearance=abs(above), structure=structure)


def _lack_of_structure(crossing: Crossing, layer: LineLayer, mode: ModeDesign) -> str:
    """Say why a mode that passes under a line, or over one with a headroom, has no structure there."""
    if crossing.structure or mode.lane.profile is None:
        return ""
    if crossing.passes == "under":
        return (
            f"{crossing.mode} passes under {layer.name} in an open cutting. Any work on that line is priced only by "
            "the crossing's cost. If the line lies on the ground, a span makes this a tunnel, and a headroom with "
            'pass = "over" a bridge.'
        )
    if not layer.ways:
        return ""
    cause = "it has no bridge_per_km" if mode.lane.profile.bridge_per_km is None else "the ground beside is higher"
    return f"{crossing.mode} passes over {layer.name} with no bridge, since {cause}. Only the crossing's cost is paid."


def _note_split_ends(mode: ModeDesign, tips: Polyline, grid: Grid, lines: Lines) -> None:
    """An end with a free heading may turn so that a line passes between its modes, and only some cross that."""
    crossed = lines.crossed_by(mode.lane.name, tips, mode.axis.chords[[0, -1]])
    for end, line in zip(crossed.chord, crossed.line, strict=True):
        if lines.each("costs")[line] > 0:
            warn(
                f"{lines.layers[lines.layer_of[line]].name} runs through the corridor's end at "
                f"{describe(grid.to_map(shapely.Point(tips[end])).coords[0])}, so its modes may stop on different "
                "sides. Each pays only for the crossings that it makes. To bring all across, move that end further "
                "on, or fix its heading."
            )
