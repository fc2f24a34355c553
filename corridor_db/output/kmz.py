"""KMZ for Google Earth: the modes in their colours, centre lines, stations, curves and towers, all on the ground."""

import zipfile
from collections.abc import Mapping
from functools import partial
from html import escape
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import shapely

from corridor_db.geometry.stationing import station_in
from corridor_db.output.cad.axes import CENTERLINE, mark_spacing
from corridor_db.output.vectors import in_degrees
from corridor_db.output.xml_text import xml_text
from corridor_db.palette import colour_of, colour_of_rank
from corridor_db.results.result import Result, Strip
from corridor_db.results.sharing import Junction
from corridor_db.results.towers import Tower

_WHITE = "#ffffff"


def write(labelled: Mapping[str, Result], path: Path) -> None:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _named(root, "Document", path.stem)
    if credits := dict.fromkeys(line for result in labelled.values() for line in result.ground.display.credits):
        SubElement(document, "description").text = "<br>".join(map(escape, credits))
    for label, result in labelled.items():
        _add_corridor(_named(document, "Folder", label) if label else document, result)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", tostring(root, "utf-8", xml_declaration=True))


def _add_corridor(parent: Element, result: Result) -> None:
    def add(folder: Element, name: str, about: str, shape: shapely.Geometry, colour: str = _WHITE) -> None:
        assert result.crs is not None
        mark = _named(folder, "Placemark", name)
        # A description is HTML.
        SubElement(mark, "description").text = escape(about)
        _add_style(SubElement(mark, "Style"), colour)
        parts = shapely.get_parts(in_degrees([shape], result.crs)[0])
        holder = SubElement(mark, "MultiGeometry") if len(parts) > 1 else mark
        for part in parts:
            _add_shape(holder, part)

    # All is in one unit, which is the one that the study shows.
    unit, stationing = result.station_unit, result.stationing
    size, station = partial(unit.with_symbol, form=",.0f"), partial(station_in, unit)

    modes, lines = (_named(parent, "Folder", name) for name in ("modes", "centerlines"))
    about = f"{size(result.length)} long, costing {result.money(result.cost)}"
    colour = _WHITE
    if result.rank > 1 or result.alternatives:
        about, colour = f"Alternative {result.rank}: {about}", colour_of_rank(result.rank)
    add(lines, CENTERLINE, about, result.centerline, colour)
    for number, strip in enumerate(result.modes.values()):
        about = f"{unit.with_symbol(strip.width, '.5g')} wide and {size(strip.length)} long"
        about += f", on land costing {result.money(strip.cost)}"
        add(modes, strip.name, about, strip.polygon, colour_of(number))
        add(lines, strip.name, about, strip.centerline, colour_of(number))
    stationed: dict[str, Result | Strip]
    stationed = {f"{name} ": strip for name, strip in result.modes.items()} if result.has_branches else {}
    for prefix, line in (stationed or {"": result}).items():
        folder, step = (
            _named(parent, "Folder", f"{prefix}stations"),
            10 * mark_spacing(line.length / unit.size) * unit.size,
        )
        marks = {distance: station(at) for distance, at in stationing.round_stations(line.length, step)}
        marks = ({} if min(marks, default=1) < 0.5 else {0.0: station(stationing.start)}) | marks
        for each in stationing.equations:
            back = station(stationing.at(each.distance, back=True))
            marks[each.distance] = f"{back} back = {station(each.ahead)} ahead"
        for distance, name in sorted(marks.items()):
            add(folder, name, "", line.centerline.interpolate(max(distance, 0) / line.length, normalized=True))
    if result.curves:
        folder = _named(parent, "Folder", "curves")
        for curve in result.curves:
            about = f"Radius {size(curve.radius)}, from station {station(curve.start)} to {station(curve.end)}"
            add(folder, f"{getattr(curve, 'mode', '')} PI {curve.pi}".lstrip(), about, curve.point)
    for name in dict.fromkeys(tower.mode for tower in result.rows(Tower)):
        folder = _named(parent, "Folder", f"{name} towers")
        for tower in (each for each in result.rows(Tower) if each.mode == name):
            about = f"{tower.kind}, {size(tower.height)} high, turning {tower.angle:.1f}°"
            about += f", at station {station(tower.station)}"
            add(folder, f"Tower {tower.number}", about, tower.point)
    if result.rows(Junction):
        folder = _named(parent, "Folder", "junctions")
        for junction in result.rows(Junction):
            name = f"{', '.join(junction.modes)}: {junction.kind} {', '.join(junction.others)}"
            add(folder, name, f"At station {station(junction.station)} of {junction.modes[0]}", junction.point)


def _named(parent: Element, tag: str, name: str) -> Element:
    element = SubElement(parent, tag)
    SubElement(element, "name").text = xml_text(name)
    return element


def _add_style(style: Element, colour: str) -> None:
    SubElement(SubElement(style, "IconStyle"), "scale").text = "0.5"
    # KML has the opacity first, and then blue, green and red.
    for tag, opacity in ("LineStyle", "ff"), ("PolyStyle", "99"):
        SubElement(SubElement(style, tag), "color").text = opacity + colour[5:7] + colour[3:5] + colour[1:3]


def _add_shape(parent: Element, shape: shapely.Geometry) -> None:
    element = SubElement(parent, shape.geom_type)
    if shape.geom_type == "Polygon":
        for number, ring in enumerate(shapely.get_rings(shapely.orient_polygons(shape))):
            _add_shape(SubElement(element, "innerBoundaryIs" if number else "outerBoundaryIs"), ring)
        return
    if shape.geom_type == "LineString":
        SubElement(element, "tessellate").text = "1"
    SubElement(element, "coordinates").text = " ".join(f"{x:.9f},{y:.9f}" for x, y in shapely.get_coordinates(shape))
