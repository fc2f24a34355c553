"""LandXML 1.2. A point is its northing and then its easting."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from operator import mul
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from corridor_db.arrays import Floats
from corridor_db.geometry.grid import name_of
from corridor_db.geometry.plan import Plan
from corridor_db.geometry.stationing import Stationing
from corridor_db.geometry.vertical import Vertical
from corridor_db.output.cad.axes import axes_of
from corridor_db.output.cad.frame import frame_for
from corridor_db.output.xml_text import xml_text
from corridor_db.results.result import Result

_METRIC = {"areaUnit": "squareMeter", "volumeUnit": "cubicMeter", "temperatureUnit": "celsius", "pressureUnit": "HPA"}
_US = {"areaUnit": "squareFoot", "volumeUnit": "cubicYard", "temperatureUnit": "fahrenheit", "pressureUnit": "inHG"}
_FEET = {"foot": 0.3048, "USSurveyFoot": 1200 / 3937}


def write(labelled: Mapping[str, Result], path: Path) -> None:
    frame = frame_for(labelled, path)
    now, metres = datetime.now(UTC), frame.metres
    root = Element("LandXML", xmlns="http://www.landxml.org/schema/LandXML-1.2", version="1.2")
    root.attrib |= {"date": f"{now:%Y-%m-%d}", "time": f"{now:%H:%M:%SZ}"}
    # Any unit but the two feet is written as metres.
    foot = next((name for name, size in _FEET.items() if abs(size / metres - 1) < 1e-8), None)
    units = _US | {"linearUnit": foot, "elevationUnit": "feet"} if foot else _METRIC | {"linearUnit": "meter"}
    SubElement(SubElement(root, "Units"), "Imperial" if foot else "Metric", units)
    if crs := frame.crs:
        system = SubElement(root, "CoordinateSystem", name=xml_text(name_of(crs)))
        if (code := frame.epsg) is not None:
            system.set("epsgCode", str(code))
        system.set("ogcWktCode", xml_text(crs.to_wkt()))
    SubElement(root, "Application", name="corridor-db", version=version("corridor-db"))
    alignments, scale = SubElement(root, "Alignments", name="corridor"), 1.0 if foot else metres
    features: list[tuple[str, Floats]] = []
    for axis in axes_of(labelled, frame):
        plan, name = Plan(axis.plan.points * scale, axis.plan.turns), xml_text(axis.name)
        stationing = axis.stationing.moved(partial(mul, scale), partial(mul, scale))
        alignment = SubElement(
            alignments, "Alignment", name=name, length=_text(plan.length), staStart=_text(stationing.start, 6)
        )
        alignment.set("desc", f"The middle of a mode, {axis.strip.width:g} m wide" if axis.strip else "The corridor")
        _add_plan(SubElement(alignment, "CoordGeom"), plan, stationing.start)
        _add_equations(alignment, stationing)
        if axis.vertical or len(axis.ground) > 1:
            profile = SubElement(alignment, "Profile", name=name)
            if len(axis.ground) > 1:
                ground = SubElement(profile, "ProfSurf", name=f"{name} ground", state="existing")
                SubElement(ground, "PntList2D").text = _list_of(axis.ground * scale + (stationing.start, 0))
            if axis.vertical:
                design = SubElement(profile, "ProfAlign", name=name)
                _add_profile(design, axis.vertical.scaled(scale, scale), stationing.start)
        for kind in "toes", "walls":
            features += [
                (f"{name} {kind} {n}", points * scale) for n, points in enumerate(axis.draped.get(kind, ()), 1)
            ]
    if features:
        _add_features(SubElement(root, "PlanFeatures", name="earthworks"), features)
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _add_plan(parent: Element, plan: Plan, start: float) -> None:
    """The stations of elements, as those of a profile, run on from the `start` without regard to equations."""
    for number, turn in enumerate(plan.turns):
        sizes = {"length": _text(plan.lengths[number]), "staStart": _text(start + plan.stations[number])}
        points = {"Start": plan.points[number], "End": plan.points[number + 1]}
        if turn:
            sizes |= {"rot": "ccw" if turn > 0 else "cw", "crvType": "arc", "radius": _text(abs(plan.radii[number]), 4)}
            points = {"Start": points["Start"], "Center": plan.centres[number]} | points
            points["PI"] = plan.intersections[number]
        element = SubElement(parent, "Curve" if turn else "Line", sizes)
        for name, (x, y) in points.items():
            SubElement(element, name).text = f"{_text(y)} {_text(x)}"


def _add_features(parent: Element, features: list[tuple[str, Floats]]) -> None:
    for name, points in features:
        line = SubElement(SubElement(SubElement(parent, "PlanFeature", name=name), "CoordGeom"), "IrregularLine")
        for tag, part in ("Start", points[:1]), ("End", points[-1:]), ("PntList3D", points):
            SubElement(line, tag).text = _list_of(part[:, [1, 0, 2]])


def _list_of(points: Floats) -> str:
    return " ".join(_text(value, 3) for value in points.ravel())


def _add_equations(parent: Element, stationing: Stationing) -> None:
    for each in stationing.equations:
        stations = {
            "staInternal": stationing.start + each.distance,
            "staBack": stationing.at(each.distance, back=True),
            "staAhead": each.ahead,
        }
        element = SubElement(parent, "StaEquation", {name: _text(value, 6) for name, value in stations.items()})
        element.set("staIncrement", "increasing" if each.sense > 0 else "decreasing")


def _add_profile(parent: Element, vertical: Vertical, start: float) -> None:
    for station, height, length in zip(vertical.stations, vertical.heights, vertical.lengths, strict=True):
        element = SubElement(parent, "ParaCurve", length=_text(length)) if length else SubElement(parent, "PVI")
        element.text = f"{_text(start + station)} {_text(height)}"


def _text(number: float, decimals: int = 9) -> str:
    return f"{number:z.{decimals}f}".rstrip("0").rstrip(".")
