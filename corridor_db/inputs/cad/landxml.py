"""An alignment of a LandXML file, in any version or national flavour, with its unit, its CRS and its stations."""

from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pyproj
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from corridor_db.errors import InputError
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.stationing import Equation, Stationing
from corridor_db.inputs.cad.drawn import GAP, Drawn, check_size, chosen, crs_in
from corridor_db.inputs.cad.elements import ElementReader, number_in
from corridor_db.messages import distance_text
from corridor_db.notes import warn
from corridor_db.spec.sources import Place

_METRES = {"meter": 1, "millimeter": 1e-3, "centimeter": 0.01, "kilometer": 1e3, "inch": 0.0254, "mile": 1609.344}
_METRES |= {"foot": 0.3048, "ussurveyfoot": 1200 / 3937}


def read(place: Place) -> Drawn | None:
    """None if it is XML of another kind."""
    if (root := _parse(place.file)) is None:
        return None
    if not (
        alignments := [
            each
            for each in root.iter("Alignment")
            if each.find("CoordGeom") is not None or each.find("AlignPIs") is not None
        ]
    ):
        raise InputError(f"{place.file} has no alignment. Export one from the CAD program, with its geometry.")
    if place.where:
        raise InputError(f"{place.file} is LandXML, which has no fields for where. Choose an alignment with layer.")
    alignment = alignments[chosen([each.get("name", "") for each in alignments], place, "alignment")]
    unit = next((each.get("linearUnit") for each in root.iterfind("Units/*")), None)
    if unit is not None and unit.lower() not in _METRES:
        raise InputError(f"{place.file} has the unknown linearUnit {unit!r}. Export it in metres or feet.")
    metres = _METRES[unit.lower()] if unit else None
    if alignment.find("Profile/ProfAlign") is not None:
        warn(f"Only the plan of {place.file} is priced, not its profile. A graded mode gets its own best profile.")
    reader = ElementReader(place.file, metres or 1, {point.get("name"): point for point in root.iter("CgPoint")})
    vertices = np.vstack(list(reader.parts(alignment)))
    _note_stated_length(alignment, length_of(vertices), metres or 1, place.file)
    return Drawn(
        vertices, _crs_of(root, place, vertices), metres, _stationing_of(alignment, length_of(vertices), place.file)
    )


def _parse(path: str) -> Element | None:
    """With the namespaces taken off, and without surfaces, which can be large."""
    check_size(path)
    root = None
    try:
        for event, element in iterparse(path, ("start", "end"), forbid_dtd=True):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                root = element if root is None else root
                if root.tag != "LandXML":
                    return None
                if element.tag == "include":
                    raise InputError(f"{path} includes another file, which is not read. Export it as one file.")
            elif element.tag in ("P", "F", "Pnts", "Faces", "Surface"):
                element.clear()
    except DefusedXmlException:
        raise InputError(
            f"{path} has a DOCTYPE, which can declare entities or refer to outside files. Remove that line."
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        if isinstance(error, InputError):
            raise
        remedy = "It is damaged or cut short. Export it again" if isinstance(error, ParseError) else "Save it as UTF-8"
        raise InputError(f"{path} cannot be read as XML: {error}. {remedy}.") from None
    return root


def _crs_of(root: Element, place: Place, vertices: Polyline) -> pyproj.CRS | None:
    system = root.find("CoordinateSystem")
    if system is None or place.crs is not None:
        return None
    code = system.get("epsgCode", "").strip().upper().removeprefix("EPSG:")
    known = [crs for text in (code and f"EPSG:{code}", system.get("ogcWktCode")) if (crs := crs_in(text))]
    # Some programs give only the datum's code, and the projection in the WKT.
    if projected := [crs for crs in known if crs.is_projected]:
        return projected[0]
    if known and (np.abs(vertices) > (360, 90)).any():
        warn(f"{place.file} names only the datum {known[0].name}, and not the projection that its coordinates are in.")
        return None
    return next(iter(known), None)


def _stationing_of(alignment: Element, length: float, path: str) -> Stationing:
    """An equation's staInternal is the station that its place would have without any equations."""
    first = alignment.find("CoordGeom/*")
    try:
        start = number_in(alignment.get("staStart") or (None if first is None else first.get("staStart")) or "0")
        stationing = Stationing(start)
        for each in sorted(alignment.iterfind("StaEquation"), key=lambda each: number_in(each.get("staInternal", "0"))):
            if "staInternal" in each.attrib:
                distance = number_in(each.attrib["staInternal"]) - start
            else:
                last = (Equation(0, start), *stationing.equations)[-1]
                distance = last.distance + last.sense * (number_in(each.attrib["staBack"]) - last.ahead)
            equation = Equation(
                distance, number_in(each.attrib["staAhead"]), -1 if each.get("staIncrement") == "decreasing" else 1
            )
            if -GAP < distance < length + GAP:
                stationing = Stationing(
                    start, (*stationing.equations, equation._replace(distance=min(max(distance, 0), length)))
                )
            else:
                warn(f"{path} has a station equation to {equation.ahead:,.2f} beyond its alignment. It is left out.")
    except (KeyError, ValueError):
        raise InputError(
            f"{path} has a staStart or a StaEquation without the numbers that it needs. Export it again."
        ) from None
    return stationing


def _note_stated_length(alignment: Element, length: float, metres: float, path: str) -> None:
    with suppress(KeyError, ValueError):
        # Chords are shorter than their arcs by three millionths.
        if (stated := number_in(alignment.attrib["length"])) and abs(stated - length) > GAP / metres + 1e-5 * length:
            warn(
                f"{path} says that {alignment.get('name')!r} is {distance_text(stated * metres, ',.2f')} long, but its "
                "elements are "
                f"{distance_text(length * metres, ',.2f')}. The elements are priced. Check that none is missing."
            )
