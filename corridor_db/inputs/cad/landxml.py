"""An alignment of a LandXML file, in any version or national flavour. A point is its northing and then its easting.

Elements are placed by their points, never by their directions, whose units and conventions differ between programs.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pyproj
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse
from scipy.integrate import cumulative_trapezoid

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA
from corridor_db.inputs.cad.drawn import GAP, MAX_VERTICES, Drawn, arc, check_size, chosen, too_many_vertices
from corridor_db.notes import warn
from corridor_db.spec.sources import Place

_METRES = {"meter": 1, "millimeter": 1e-3, "centimeter": 0.01, "kilometer": 1e3, "inch": 0.0254, "mile": 1609.344}
_METRES |= {"foot": 0.3048, "ussurveyfoot": 1200 / 3937}
_EASINGS: dict[str, Callable[[Floats], Floats]] = {
    "clothoid": lambda t: t,
    "bloss": lambda t: t * t * (3 - 2 * t),
    "cosine": lambda t: (1 - np.cos(np.pi * t)) / 2,
    "sinusoid": lambda t: t - np.sin(2 * np.pi * t) / (2 * np.pi),
    "biquadratic": lambda t: np.where(t < 0.5, 2 * t * t, 1 - 2 * (1 - t) ** 2),
}
"""For each kind of spiral, how far its curvature has changed at each share of its length."""
# A spiral is integrated in so many steps for each chord.
_FINER = 16


def read(place: Place) -> Drawn | None:
    """None if it is XML of another kind."""
    if (root := _parse(place.file)) is None:
        return None
    if not (alignments := [each for each in root.iter("Alignment") if each.find("CoordGeom") is not None]):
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
    reader = _Reader(place.file, metres or 1, {point.get("name"): point for point in root.iter("CgPoint")})
    return Drawn(np.vstack(list(reader.parts(alignment))), _crs_of(root, place), metres)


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


def _crs_of(root: Element, place: Place) -> pyproj.CRS | None:
    system = root.find("CoordinateSystem")
    if system is None or place.crs is not None:
        return None
    code = system.get("epsgCode", "").strip().upper().removeprefix("EPSG:")
    for text in code and f"EPSG:{code}", system.get("ogcWktCode"):
        # Other text could name a file for PROJ to open.
        if text and not text.lstrip().startswith(("+", "proj=", "init=")):
            with suppress(pyproj.exceptions.CRSError):
                return pyproj.CRS(text).to_2d()
    return None


class _Reader:
    def __init__(self, path: str, metres: float, named: dict[str | None, Element]) -> None:
        self._path, self._metres, self._named = path, metres, named

    def parts(self, alignment: Element) -> Iterator[Polyline]:
        end, count = None, 0
        elements = [each for each in alignment.iterfind("CoordGeom/*") if each.tag != "Feature"]
        for number, element in enumerate(elements, 1):
            where = f"{self._path}: element {number} of {alignment.get('name')!r}, a {element.tag},"
            try:
                vertices = self._vertices(element, where)
            except (ValueError, KeyError, IndexError, ZeroDivisionError) as error:
                if isinstance(error, InputError):
                    raise
                lack = error if isinstance(error, KeyError) else "a point or a number that it needs"
                raise InputError(f"{where} lacks {lack}. Export it again.") from None
            if end is not None and (gap := math.dist(end, vertices[0]) * self._metres) > GAP:
                raise InputError(f"{where} starts {gap:,.2f} m from the end of the one before. Join them in CAD.")
            if (count := count + len(vertices) - 1) > MAX_VERTICES:
                raise too_many_vertices(self._path)
            yield vertices if end is None else vertices[1:]
            end = vertices[-1]
        if end is None:
            raise InputError(f"{self._path}: {alignment.get('name')!r} has no lines or curves. Choose another.")

    def _vertices(self, element: Element, where: str) -> Polyline:
        if element.tag == "Chain":
            return np.array([self._coordinates(self._named[name]) for name in (element.text or "").split()])[:, :2]
        start, end = self._point(element, "Start"), self._point(element, "End")
        if element.tag == "IrregularLine":
            lists = [(size, element.find(f"PntList{size}D")) for size in (2, 3)]
            inner = [_numbers(each.text).reshape(-1, size)[:, 1::-1] for size, each in lists if each is not None]
            return np.vstack([start, *inner, end])
        if element.tag == "Line" or math.dist(start, end) < 1e-9:
            return np.array([start, end])
        side = {"ccw": 1, "cw": -1}[element.attrib["rot"].strip().lower()]
        if element.tag == "Spiral":
            return self._spiral(element, start, end, side, where)
        if element.find("Center") is None:
            radius = abs(float(element.attrib["radius"]))
            turn = 2 * math.asin(min(math.dist(start, end) / (2 * radius), 1))
            turn = math.tau - turn if float(element.get("length", 0)) > math.pi * radius else turn
            return arc(start, end, side * turn, self._metres, self._path)
        first, last = (complex(*(point - self._point(element, "Center"))) for point in (start, end))
        if abs(abs(first) - abs(last)) * self._metres > GAP:
            raise InputError(f"{where} has its ends at different distances from its centre. Export it again.")
        turn = side * (side * float(np.angle(last / first)) % math.tau)
        # Such a curve goes the long way round, so either its rot is wrong or its coordinates are mirrored.
        if abs(abs(turn * first) - float(element.get("length", abs(turn * first)))) > abs(first):
            raise InputError(f"{where} does not fit its rot and its length. Check that northings come first.")
        return arc(start, end, turn, self._metres, self._path)

    def _spiral(self, element: Element, start: Polyline, end: Polyline, side: int, where: str) -> Polyline:
        kind, length = element.get("spiType", "clothoid"), float(element.attrib["length"])
        if kind.lower() not in _EASINGS:
            warn(f"{self._path} has spirals of the type {kind!r}. They are read as clothoids between the same ends.")
        # A straight end has the radius INF, or in some programs 0.
        first, last = (side / (abs(float(element.get(name) or 0)) or math.inf) for name in ("radiusStart", "radiusEnd"))
        tightest = max(abs(first), abs(last))
        chords = length * max(tightest / math.radians(0.5), math.sqrt(tightest * self._metres / (8 * SAGITTA)))
        if not chords < MAX_VERTICES:
            raise too_many_vertices(self._path)
        shares = np.linspace(0, 1, _FINER * max(math.ceil(chords), 4) + 1)
        curvatures = first + (last - first) * _EASINGS.get(kind.lower(), _EASINGS["clothoid"])(shares)
        angles = cumulative_trapezoid(curvatures, shares * length, initial=0)
        points = cumulative_trapezoid(np.exp(1j * angles), shares * length, initial=0)[::_FINER]
        # As complex numbers, one factor turns and stretches the spiral so that it meets its end.
        factor = complex(*(end - start)) / complex(points[-1])
        if not abs(abs(factor) - 1) * length < max(GAP / self._metres, 0.002 * length):
            raise InputError(f"{where} does not reach its end with its length and its radii. Export it again.")
        if element.find("PI") is not None:
            # The PI lies outside the bend.
            outwards = (complex(*(self._point(element, "PI") - start)) / complex(*(end - start))).imag * length
            if side * outwards * self._metres > GAP:
                raise InputError(f"{where} bends the other way than its rot says. Check that northings come first.")
        return np.asarray(start + np.column_stack([(points * factor).real, (points * factor).imag]))

    def _point(self, element: Element, name: str) -> Polyline:
        point = element.findall(name)[0]
        return self._coordinates(point if (point.text or "").strip() else self._named[point.attrib["pntRef"]])

    def _coordinates(self, point: Element) -> Polyline:
        return _numbers(point.text)[[1, 0]]


def _numbers(text: str | None) -> Floats:
    numbers = np.array((text or "").split(), np.float64)
    if not (np.abs(numbers) < 1e12).all():
        raise ValueError(text)
    return numbers
