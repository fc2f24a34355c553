"""IFC 4.3: an IfcAlignment for each line, with its layouts and their geometry. Lengths are in metres."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import ifcopenshell.api.alignment as alignments
import ifcopenshell.api.context
import ifcopenshell.api.project
import ifcopenshell.api.root
import ifcopenshell.api.unit
import numpy as np

from corridor_db.geometry.grid import name_of
from corridor_db.geometry.plan import Plan
from corridor_db.geometry.vertical import Vertical
from corridor_db.inputs.ground import metres_in_unit
from corridor_db.output.cad.axes import axes_of
from corridor_db.routing.result import Result


def write(labelled: Mapping[str, Result], path: Path) -> None:
    result = next(iter(labelled.values()))
    model, metres = ifcopenshell.api.project.create_file("IFC4X3"), metres_in_unit(result.crs)
    model.header.file_name.name = path.name
    model.header.file_description.description = ("ViewDefinition [Alignment-basedView]",)
    ifcopenshell.api.root.create_entity(model, "IfcProject", name="corridor")
    units = [ifcopenshell.api.unit.add_si_unit(model, kind) for kind in ("LENGTHUNIT", "PLANEANGLEUNIT")]
    ifcopenshell.api.unit.assign_unit(model, units)
    context = ifcopenshell.api.context.add_context(model, "Model")
    if crs := result.crs:
        code, unit = crs.to_authority(min_confidence=100), units[0]
        if metres != 1:
            size = model.createIfcMeasureWithUnit(model.createIfcLengthMeasure(metres), unit)
            length = model.createIfcDimensionalExponents(1, 0, 0, 0, 0, 0, 0)
            unit = model.createIfcConversionBasedUnit(length, "LENGTHUNIT", crs.axis_info[0].unit_name, size)
        target = model.createIfcProjectedCRS(":".join(code) if code else "WKT", name_of(crs), MapUnit=unit)
        if not code:
            model.createIfcWellKnownText(crs.to_wkt(), target)
        # The model's origin is the map's, so a program that ignores this still has the right place.
        model.createIfcMapConversion(context, target, 0.0, 0.0, 0.0, 1.0, 0.0, 1 / metres)

    for axis in axes_of(labelled):
        alignment = alignments.create(model, axis.name, include_vertical=axis.vertical is not None)
        for segment in _horizontal(model, Plan(axis.plan.points * metres, axis.plan.turns)):
            alignments.create_layout_segment(model, alignments.get_horizontal_layout(alignment), segment)
        for segment in _vertical(model, axis.vertical.scaled(metres, metres)) if axis.vertical else ():
            alignments.create_layout_segment(model, alignments.get_vertical_layout(alignment), segment)
        alignments.add_stationing_referent(model, name="0+000", alignment=alignment, distance_along=0.0, station=0.0)
    # IfcOpenShell's own writer does not notice a full disk.
    path.write_bytes(model.to_string().encode())


def _horizontal(model: Any, plan: Plan) -> Iterator[Any]:
    rows = zip(*(part.tolist() for part in (plan.points, plan.angles, plan.radii, plan.lengths)), strict=False)
    for point, angle, radius, length in rows:
        yield model.createIfcAlignmentHorizontalSegment(
            StartPoint=model.createIfcCartesianPoint(point),
            StartDirection=angle,
            StartRadiusOfCurvature=radius,
            EndRadiusOfCurvature=radius,
            SegmentLength=length,
            PredefinedType="CIRCULARARC" if radius else "LINE",
        )


def _vertical(model: Any, vertical: Vertical) -> Iterator[Any]:
    # Grades and curves take turns between these.
    joints = (vertical.stations[:, None] + np.outer(vertical.lengths, [-0.5, 0.5])).ravel()[1:-1]
    for number, (start, length, height) in enumerate(zip(joints, np.diff(joints), vertical.at(joints), strict=False)):
        before, after = vertical.grades[[number // 2, (number + 1) // 2]].tolist()
        if length > 1e-6:
            yield model.createIfcAlignmentVerticalSegment(
                StartDistAlong=float(start),
                HorizontalLength=float(length),
                StartHeight=float(height),
                StartGradient=before,
                EndGradient=after,
                RadiusOfCurvature=float(length / (after - before)) if number % 2 else None,
                PredefinedType="PARABOLICARC" if number % 2 else "CONSTANTGRADIENT",
            )
