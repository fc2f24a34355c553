"""DXF, in map coordinates, with true arcs."""

import math
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from ezdxf.colors import RGB
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace

from corridor_db.geometry.plan import Plan, way_of
from corridor_db.geometry.stationing import Stationing, station_text
from corridor_db.inputs.crs.conversion import metres_in_unit
from corridor_db.output.cad.axes import CENTERLINE, CadLine, axes_of, mark_spacing, points_in
from corridor_db.output.cad.frame import frame_for
from corridor_db.palette import SLOPE_COLOUR, WALL_COLOUR, colour_of
from corridor_db.results.curves import curves_of
from corridor_db.results.result import Result
from corridor_db.spec.units import METRES_IN

_SURVEY_FEET = 21
_UNITS = {6: 1.0, 2: METRES_IN["ft"], _SURVEY_FEET: METRES_IN["us-ft"]}
"""The metres in each of DXF's units that a map may have."""
# A custom property holds only so many characters.
_PROPERTY = 200
_LABELLED = 5
"""Of so many station marks, one has a label."""


def write(labelled: Mapping[str, Result], path: Path) -> None:
    result = next(iter(labelled.values()))
    frame = frame_for(labelled, path)
    metres = frame.metres
    unit = next((code for code, size in _UNITS.items() if abs(size / metres - 1) < 1e-8), 0)
    # The survey foot came with AutoCAD 2017, whose format is R2013.
    drawing = new("R2013" if unit == _SURVEY_FEET else "R2010", units=unit)
    if frame.is_in_feet:
        drawing.header["$MEASUREMENT"] = 0
    space = drawing.modelspace()
    if crs := frame.crs:
        text = f"EPSG:{frame.epsg}" if frame.epsg else re.sub(r"[\r\n^]", " ", crs.to_wkt())
        for first in range(0, len(text), _PROPERTY):
            drawing.header.custom_vars.append(f"CRS {first // _PROPERTY + 1}", text[first : first + _PROPERTY])

    def layer(name: str, colour: str | None = None) -> dict[str, str]:
        name = re.sub(r'[<>/\\":;?*|,=`^\x7f]', "_", name).strip()
        while name in drawing.layers:
            name += "_"
        added = drawing.layers.add(name)
        if colour:
            added.rgb = RGB.from_hex(colour)
        return {"layer": name}

    axes = list(axes_of(labelled, frame))
    for axis in axes:
        _add_plan(space, axis.plan, layer(axis.name, colour_of(axis.number) if axis.strip else None))
    for axis in axes:
        if strip := axis.strip:
            edges = layer(f"{axis.name} edges", colour_of(axis.number))
            for ring in shapely.get_rings(shapely.get_parts(strip.polygon)):
                outline = Plan.recovered(shapely.get_coordinates(ring), 0.01 / metres_in_unit(result.crs))
                vertices = np.column_stack([frame.points(outline.points[:-1]), np.tan(outline.turns / 4)])
                space.add_lwpolyline(vertices.tolist(), "xyb", close=True, dxfattribs=edges)
        if strip and strip.profile:
            profile = layer(f"{axis.name} profile", colour_of(axis.number))
            space.add_polyline3d(points_in(frame, strip.profile.line).tolist(), dxfattribs=profile)
        for kind, lines in axis.draped.items():
            draped = layer(f"{axis.name} {kind}", WALL_COLOUR if kind == "walls" else SLOPE_COLOUR) if lines else {}
            for points in lines:
                space.add_polyline3d(points.tolist(), dxfattribs=draped)
        if axis.towers:
            _add_towers(
                space, axis, layer(f"{axis.name} towers"), layer(f"{axis.name} conductor", colour_of(axis.number))
            )
    for axis in (axis for axis in axes if axis.strip is None or result.has_branches):
        names = (
            f"{axis.name} {name}" if axis.strip else axis.name.replace(CENTERLINE, name)
            for name in ("stations", "curves")
        )
        half_width = axis.strip.width / 2 if axis.strip else result.half_width
        _add_marks(space, axis, half_width / metres, frame.is_in_feet, *map(layer, names))

    left, bottom, right, top = shapely.total_bounds(
        shapely.transform([each.footprint for each in labelled.values()], frame.points)
    ).tolist()
    space.reset_extents((left, bottom, 0), (right, top, 0))
    drawing.set_modelspace_vport(1.1 * max(top - bottom, right - left), ((left + right) / 2, (bottom + top) / 2))
    drawing.saveas(path)


def _add_plan(space: Modelspace, plan: Plan, layer: dict[str, str]) -> None:
    for number, turn in enumerate(plan.turns):
        if not turn:
            space.add_line(plan.points[number].tolist(), plan.points[number + 1].tolist(), dxfattribs=layer)
            continue
        # An arc of DXF always runs to the left.
        start = plan.angles[number] - math.copysign(math.pi / 2, turn)
        first, last = np.degrees(sorted([start, start + turn])) % 360
        space.add_arc(plan.centres[number].tolist(), abs(plan.radii[number]), first, last, dxfattribs=layer)


def _add_towers(space: Modelspace, axis: CadLine, towers: dict[str, str], conductor: dict[str, str]) -> None:
    """A tower is a point and an upright line. Its circle and its label are for the plan."""
    size = mark_spacing(axis.plan.length) / 10
    for label, (foot, top) in axis.towers:
        space.add_point(foot.tolist(), dxfattribs=towers)
        space.add_line(foot.tolist(), top.tolist(), dxfattribs=towers)
        space.add_circle(foot.tolist(), size / 2, dxfattribs=towers)
        # These signs start a code in DXF's text.
        text = space.add_text(re.sub(r"[\^\\]|%(?=%)", "_", label), height=size, dxfattribs=towers)
        text.set_placement(np.add(foot, (size, 0, 0)).tolist(), align=TextEntityAlignment.MIDDLE_LEFT)
    for points in axis.conductors:
        space.add_polyline3d(points.tolist(), dxfattribs=conductor)


def _add_marks(
    space: Modelspace, axis: CadLine, half_width: float, in_feet: bool, marks: dict[str, str], curves: dict[str, str]
) -> None:
    plan, stationing, step = axis.plan, axis.stationing, mark_spacing(axis.plan.length)
    size, as_text = step / 5, partial(station_text, in_feet=in_feet, decimals=max(0, -math.floor(math.log10(step))))
    labels = [
        (distance, as_text(station) * (round(station / step) % _LABELLED == 0))
        for distance, station in stationing.round_stations(plan.length, step)
    ]
    if stationing and not any(label and distance < size for distance, label in labels):
        labels.append((0, as_text(stationing.start, decimals=2)))
    for each in stationing.equations:
        back, ahead = (as_text(stationing.at(each.distance, back=side), decimals=2) for side in (True, False))
        labels = [(distance, label * (abs(distance - each.distance) > size)) for distance, label in labels]
        labels.append((each.distance, f"{back} back = {ahead} ahead"))
    for (_, label), point, angle in zip(labels, *plan.at(np.array([distance for distance, _ in labels])), strict=True):
        left, reach = way_of(angle + math.pi / 2), half_width + size if label else size / 2
        space.add_line((point - left * reach).tolist(), (point + left * reach).tolist(), dxfattribs=marks)
        if label:
            text = space.add_text(label, height=size, rotation=math.degrees(angle) + 90, dxfattribs=marks)
            text.set_placement((point + left * (reach + size / 2)).tolist(), align=TextEntityAlignment.MIDDLE_LEFT)
    for curve in curves_of(plan, 1, Stationing()):
        space.add_point(curve.point.coords[0], dxfattribs=curves)
        text = space.add_text(f"PI {curve.pi}  R {round(curve.radius, 3):.10g}", height=size, dxfattribs=curves)
        # To the right of the line, since the stations are on its left.
        (middle,), (angle,) = plan.at(np.array([(curve.start + curve.end) / 2]))
        right = way_of(angle - math.pi / 2)
        side = TextEntityAlignment.MIDDLE_LEFT if right[0] > 0 else TextEntityAlignment.MIDDLE_RIGHT
        text.set_placement((middle + right * (half_width + 2 * size)).tolist(), align=side)
