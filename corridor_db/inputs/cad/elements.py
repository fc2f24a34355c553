"""The lines, curves and spirals of a LandXML alignment, as chords. A point is its northing and then its easting.

Elements are placed by their points, never by their directions, whose units and conventions differ between programs.
"""

import math
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from scipy.integrate import cumulative_trapezoid

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.kit import Polyline
from corridor_db.geometry.plan import SAGITTA, Plan, tangent_lengths
from corridor_db.inputs.cad.drawn import GAP, MAX_VERTICES, arc, too_many_vertices
from corridor_db.messages import distance_text
from corridor_db.notes import warn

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


class ElementReader:
    def __init__(self, path: str, metres: float, named: dict[str | None, Element]) -> None:
        self._path, self._metres, self._named = path, metres, named

    def parts(self, alignment: Element) -> Iterator[Polyline]:
        end, count = None, 0
        if not (elements := [each for each in alignment.iterfind("CoordGeom/*") if each.tag != "Feature"]):
            elements = self._between_intersections(alignment)
        for number, element in enumerate(elements, 1):
            where = f"{self._path}: element {number} of {alignment.get('name')!r}, a {element.tag},"
            try:
                vertices = self._vertices(element, end, where)
            except (ValueError, KeyError, IndexError, ZeroDivisionError) as error:
                if isinstance(error, InputError):
                    raise
                lack = error if isinstance(error, KeyError) else "a point or a number that it needs"
                raise InputError(f"{where} lacks {lack}. Export it again.") from None
            if end is not None and (gap := math.dist(end, vertices[0]) * self._metres) > GAP:
                raise InputError(
                    f"{where} starts {distance_text(gap, ',.2f')} from the end of the one before. Join them in CAD."
                )
            if (count := count + len(vertices) - 1) > MAX_VERTICES:
                raise too_many_vertices(self._path)
            yield vertices if end is None else vertices[1:]
            end = vertices[-1]
        if end is None:
            raise InputError(f"{self._path}: {alignment.get('name')!r} has no lines or curves. Choose another.")

    def _vertices(self, element: Element, before: Polyline | None, where: str) -> Polyline:
        """`before` is where the element before it ends."""
        if element.tag == "Chain":
            return np.array([self._coordinates(self._named[name]) for name in (element.text or "").split()])[:, :2]
        if (
            element.tag == "Curve"
            and element.find("PI") is not None
            and any(element.find(name) is None for name in ("Start", "Center", "End"))
        ):
            return self._by_intersection(element, before, where)
        start, end = self._point(element, "Start"), self._point(element, "End")
        if element.tag == "IrregularLine":
            lists = [(size, element.find(f"PntList{size}D")) for size in (2, 3)]
            inner = [_numbers(each.text).reshape(-1, size)[:, 1::-1] for size, each in lists if each is not None]
            return np.vstack([start, *inner, end])
        if element.tag == "Line" or math.dist(start, end) < 1e-9:
            return np.array([start, end])
        side = _side_of(element)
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

    def _by_intersection(self, curve: Element, before: Polyline | None, where: str) -> Polyline:
        """A curve has its PI, and two of its start, its end and its centre. Its radius and rot can stand for one."""
        start, end, centre, corner = (
            None if curve.find(name) is None else complex(*self._point(curve, name))
            for name in ("Start", "End", "Center", "PI")
        )
        if start is None and (end is None or centre is None) and before is not None:
            start = complex(*before)
        assert corner is not None
        if centre is not None and (known := start or end):
            # The ends mirror each other in the line from the centre to the PI.
            other = centre + (corner - centre) * ((known - centre) / (corner - centre)).conjugate()
            start, end = start or other, end or other
        if start is None:
            raise KeyError("Start")
        if end is None:
            turn = 2 * math.atan(abs(corner - start) / abs(float(curve.attrib["radius"])))
            end = corner + (corner - start) * np.exp(1j * _side_of(curve) * turn)
        if abs(abs(corner - start) - abs(end - corner)) * self._metres > 2 * GAP:
            raise InputError(f"{where} has its ends at different distances from its PI. Export it again.")
        turn = float(np.angle((end - corner) / (corner - start)))
        if "rot" in curve.attrib and _side_of(curve) * turn < 0:
            # The tangents of a curve of over 180° meet behind it. Only its length tells that from a wrong rot.
            turn += _side_of(curve) * math.tau
            if not float(curve.get("length", 0)) > math.pi / 2 * abs(end - start):
                raise InputError(
                    f"{where} bends the other way than its rot says. Check that northings come first, or if it turns "
                    "by over 180°, give its length."
                )
        return arc(np.array([start.real, start.imag]), np.array([end.real, end.imag]), turn, self._metres, self._path)

    def _between_intersections(self, alignment: Element) -> list[Element]:
        """Turn a list of PIs, each with any radius, into lines and curves."""
        listed, name = alignment.findall("AlignPIs/AlignPI"), f"{self._path}: {alignment.get('name')!r}"
        if len(listed) < 2:
            return []
        if any(each.find(".//Spiral") is not None or each.find("Curve2") is not None for each in listed):
            raise InputError(
                f"{name} has PIs with spirals or compound curves. Export it with its elements, as CoordGeom."
            )
        try:
            corners = np.array([self._point(each, "PI") for each in listed])
            radii = np.array(
                [
                    0 if (curve := each.find("Curve1/Curve")) is None else abs(number_in(curve.attrib["radius"]))
                    for each in listed
                ]
            )
        except (ValueError, KeyError, IndexError):
            raise InputError(f"{name} has a PI without its place or its radius. Export it again.") from None
        legs, rooms = np.hypot(*np.diff(corners, axis=0).T), tangent_lengths(corners, radii)
        if len(short := np.flatnonzero((rooms[:-1] + rooms[1:] > legs + GAP / self._metres) | (legs == 0))):
            raise InputError(
                f"{name} has no room for its curves between PIs {short[0] + 1} and {short[0] + 2}. Correct it in CAD."
            )
        plan, elements = Plan.through(corners, radii), []
        for number, turn in enumerate(plan.turns):
            elements.append(Element("Curve" if turn else "Line"))
            for tag, (x, y) in (
                ("Start", plan.points[number]),
                ("End", plan.points[number + 1]),
                ("PI", plan.intersections[number]),
            ):
                SubElement(elements[-1], tag).text = f"{y:.9f} {x:.9f}"
        return elements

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


def _side_of(element: Element) -> int:
    return {"ccw": 1, "cw": -1}[element.attrib["rot"].strip().lower()]


def number_in(text: str) -> float:
    (number,) = _numbers(text).tolist()
    return float(number)


def _numbers(text: str | None) -> Floats:
    numbers = np.array((text or "").split(), np.float64)
    if not (np.abs(numbers) < 1e12).all():
        raise ValueError(text)
    return numbers
