"""DXF, in map coordinates, with true arcs."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import shapely
from ezdxf.colors import RGB
from ezdxf.enums import TextEntityAlignment
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace

from corridor_db.geometry.plan import Plan, way_of
from corridor_db.inputs.ground import metres_in_unit
from corridor_db.output.cad.axes import CENTERLINE, axes_of, is_in_feet, marked_stations, station_text
from corridor_db.palette import colour_of
from corridor_db.routing.curves import curves_of
from corridor_db.routing.result import Result

_METRES, _FEET, _NO_UNIT = 6, 2, 0
# A custom property holds only so many characters.
_PROPERTY = 200
_LABELLED = 5
"""Of so many station marks, one has a label."""


def write(labelled: Mapping[str, Result], path: Path) -> None:
    result = next(iter(labelled.values()))
    metres, in_feet = metres_in_unit(result.crs), is_in_feet(result)
    drawing = new("R2010", units=_FEET if in_feet else _METRES if metres == 1 else _NO_UNIT)
    space = drawing.modelspace()
    if crs := result.crs:
        text = ":".join(crs.to_authority(min_confidence=100) or [re.sub(r"[\r\n^]", " ", crs.to_wkt())])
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

    axes = list(axes_of(labelled))
    for axis in axes:
        _add_plan(space, axis.plan, layer(axis.name, colour_of(axis.number) if axis.strip else None))
    for axis in axes:
        if strip := axis.strip:
            edges = layer(f"{axis.name} edges", colour_of(axis.number))
            for ring in shapely.get_rings(shapely.get_parts(strip.polygon)):
                outline = Plan.recovered(shapely.get_coordinates(ring), 0.01 / metres)
                vertices = np.column_stack([outline.points[:-1], np.tan(outline.turns / 4)])
                space.add_lwpolyline(vertices.tolist(), "xyb", close=True, dxfattribs=edges)
        if strip and strip.profile:
            points = shapely.get_coordinates(strip.profile.line, include_z=True) / (1, 1, metres)
            space.add_polyline3d(points.tolist(), dxfattribs=layer(f"{axis.name} profile", colour_of(axis.number)))
    half_width = (
        max(abs(result.ground.offsets[name]) + strip.width / 2 for name, strip in result.modes.items()) / metres
    )
    for axis in (axis for axis in axes if axis.strip is None):
        marks, curves = (layer(axis.name.replace(CENTERLINE, name)) for name in ("stations", "curves"))
        _add_marks(space, axis.plan, half_width, in_feet, marks, curves)

    left, bottom, right, top = shapely.total_bounds([each.footprint for each in labelled.values()]).tolist()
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


def _add_marks(
    space: Modelspace, plan: Plan, half_width: float, in_feet: bool, marks: dict[str, str], curves: dict[str, str]
) -> None:
    stations = marked_stations(plan)
    size, (points, angles) = float(stations[1]) / 5, plan.at(stations)
    for number, (station, point, angle) in enumerate(zip(stations, points, angles, strict=True)):
        left, is_labelled = way_of(angle + math.pi / 2), number % _LABELLED == 0
        reach = half_width + size if is_labelled else size / 2
        space.add_line((point - left * reach).tolist(), (point + left * reach).tolist(), dxfattribs=marks)
        if is_labelled:
            label = station_text(station, in_feet=in_feet, decimals=max(0, -math.floor(math.log10(stations[1]))))
            text = space.add_text(label, height=size, rotation=math.degrees(angle) + 90, dxfattribs=marks)
            text.set_placement((point + left * (reach + size / 2)).tolist(), align=TextEntityAlignment.MIDDLE_LEFT)
    for number, curve in enumerate(curves_of(plan, 1), 1):
        space.add_point(curve.point.coords[0], dxfattribs=curves)
        text = space.add_text(f"PI {number}  R {curve.radius:g}", height=size, dxfattribs=curves)
        # To the right of the line, since the stations are on its left.
        (middle,), (angle,) = plan.at(np.array([(curve.start + curve.end) / 2]))
        right = way_of(angle - math.pi / 2)
        side = TextEntityAlignment.MIDDLE_LEFT if right[0] > 0 else TextEntityAlignment.MIDDLE_RIGHT
        text.set_placement((middle + right * (half_width + 2 * size)).tolist(), align=side)
