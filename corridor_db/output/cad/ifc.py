"""IFC 4.3: an IfcAlignment for each line, with its layouts and their geometry. Lengths are in metres."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import ifcopenshell.api.aggregate
import ifcopenshell.api.alignment as alignments
import ifcopenshell.api.context
import ifcopenshell.api.geometry
import ifcopenshell.api.project
import ifcopenshell.api.root
import ifcopenshell.api.spatial
import ifcopenshell.api.unit
import numpy as np

from corridor_db.arrays import Floats
from corridor_db.geometry.grid import name_of
from corridor_db.geometry.plan import Plan
from corridor_db.geometry.stationing import Equation, Stationing, station_text
from corridor_db.geometry.vertical import Vertical
from corridor_db.output.cad.axes import axes_of
from corridor_db.output.cad.frame import CadFrame, frame_for
from corridor_db.results.result import Result


def write(labelled: Mapping[str, Result], path: Path) -> None:
    frame = frame_for(labelled, path)
    model, metres = ifcopenshell.api.project.create_file("IFC4X3"), frame.metres
    model.header.file_name.name = path.name
    model.header.file_description.description = ("ViewDefinition [Alignment-basedView]",)
    project = ifcopenshell.api.root.create_entity(model, "IfcProject", name="corridor")
    units = [ifcopenshell.api.unit.add_si_unit(model, kind) for kind in ("LENGTHUNIT", "PLANEANGLEUNIT")]
    ifcopenshell.api.unit.assign_unit(model, units)
    context = ifcopenshell.api.context.add_context(model, "Model")
    # Without this, IfcOpenShell puts the shapes into a second context, which has no map conversion.
    ifcopenshell.api.context.add_context(model, "Model", "Axis", "MODEL_VIEW", parent=context)
    if crs := frame.crs:
        code, unit = frame.epsg, units[0]
        if metres != 1:
            size = model.createIfcMeasureWithUnit(model.createIfcLengthMeasure(metres), unit)
            length = model.createIfcDimensionalExponents(1, 0, 0, 0, 0, 0, 0)
            unit = model.createIfcConversionBasedUnit(length, "LENGTHUNIT", crs.axis_info[0].unit_name, size)
        # IFC knows no other authority than EPSG.
        target = model.createIfcProjectedCRS(f"EPSG:{code}" if code else "WKT", name_of(crs), MapUnit=unit)
        if not code:
            model.createIfcWellKnownText(crs.to_wkt(), target)
        # The model's origin is the map's, so a program that ignores this still has the right place.
        model.createIfcMapConversion(context, target, 0.0, 0.0, 0.0, 1.0, 0.0, 1 / metres)

    draped: dict[str, list[Floats]] = {}
    for axis in axes_of(labelled, frame):
        alignment = alignments.create(model, axis.name, include_vertical=axis.vertical is not None)
        layout = alignments.get_horizontal_layout(alignment)
        for segment in _horizontal(model, Plan(axis.plan.points * metres, axis.plan.turns)):
            alignments.create_layout_segment(model, layout, segment)
        # IfcOpenShell closes the layout with a segment of no length, which it always points to the east.
        closing = alignments.get_layout_segments(layout)[-1].DesignParameters
        closing.StartDirection = float(axis.plan.angles[-1] + axis.plan.turns[-1])
        for segment in _vertical(model, axis.vertical.scaled(metres, metres)) if axis.vertical else ():
            alignments.create_layout_segment(model, alignments.get_vertical_layout(alignment), segment)
        _add_stations(model, alignment, axis.stationing, frame)
        draped |= {
            f"{axis.name} {kind}": [line * metres for line in lines] for kind, lines in axis.draped.items() if lines
        }
    if draped:
        _add_annotations(model, project, context, draped)
    # IfcOpenShell's own writer does not notice a full disk.
    path.write_bytes(model.to_string().encode())


def _add_annotations(model: Any, project: Any, context: Any, named: Mapping[str, list[Floats]]) -> None:
    """Give each name an IfcAnnotation of 3-D lines, on a site."""
    site = ifcopenshell.api.root.create_entity(model, "IfcSite", name="ground")
    ifcopenshell.api.aggregate.assign_object(model, [site], project)
    drawing = ifcopenshell.api.context.add_context(model, "Model", "Annotation", "MODEL_VIEW", parent=context)
    for name, lines in named.items():
        annotation = ifcopenshell.api.root.create_entity(model, "IfcAnnotation", name=name)
        curves = [model.createIfcIndexedPolyCurve(model.createIfcCartesianPointList3D(line.tolist())) for line in lines]
        shape = model.createIfcShapeRepresentation(drawing, "Annotation", "Curve3D", curves)
        annotation.Representation = model.createIfcProductDefinitionShape(Representations=[shape])
        ifcopenshell.api.geometry.edit_object_placement(model, annotation)
        ifcopenshell.api.spatial.assign_container(model, [annotation], site)


def _add_stations(model: Any, alignment: Any, stationing: Stationing, frame: CadFrame) -> None:
    for number, each in enumerate([Equation(0, stationing.start), *stationing.equations]):
        alignments.add_stationing_referent(
            model,
            name=station_text(each.ahead, in_feet=frame.is_in_feet, decimals=2 * (round(each.ahead, 2) % 1 > 0)),
            alignment=alignment,
            distance_along=float(each.distance * frame.metres),
            station=float(each.ahead * frame.metres),
            incoming_station=float(stationing.at(each.distance, back=True) * frame.metres) if number else None,
            has_increasing_station=each.sense > 0 if number else None,
        )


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
