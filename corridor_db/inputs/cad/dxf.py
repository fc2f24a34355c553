"""A centre line from a DXF drawing: the lines, arcs, polylines and splines of one layer, joined end to end."""

import codecs
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from io import BytesIO
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from ezdxf import recover
from ezdxf.filemanagement import readfile
from ezdxf.lldxf.const import VTX_SPLINE_FRAME_CONTROL_POINT, DXFError
from ezdxf.lldxf.validator import is_binary_dxf_file
from scipy.spatial import KDTree

from corridor_db.errors import InputError
from corridor_db.geometry.kit import Polyline, length_of
from corridor_db.geometry.plan import SAGITTA
from corridor_db.inputs.cad.drawn import GAP, MAX_VERTICES, Drawn, arc, check_size, chosen, too_many_vertices
from corridor_db.inputs.cad.geodata import place_drawing
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.spec.sources import Place

_METRES = {1: 0.0254, 2: 0.3048, 4: 0.001, 5: 0.01, 6: 1.0, 7: 1000.0, 21: 1200 / 3937}
_KINDS = {"LINE", "ARC", "LWPOLYLINE", "POLYLINE", "SPLINE", "ELLIPSE"}
# Blocks within blocks can multiply without end.
_MOST_IN_BLOCKS, _DEEPEST = 100_000, 8


def read(place: Place) -> Drawn:
    path = place.file
    check_size(path)
    try:
        drawing = readfile(path) if is_binary_dxf_file(path) else recover.read(_tidied(path))[0]
        metres, layers = _METRES.get(drawing.units), defaultdict(list)
        for layer, entity in _Blocks(path, place.layer).opened(drawing.modelspace(), "0", 0):
            layers[layer].append(entity)
        if not layers:
            raise InputError(
                f"{path} has no lines, arcs or polylines. "
                "It may be cut short. Or explode the alignment in CAD, and save it again."
            )
        # GDAL, and so QGIS, calls all of a drawing "entities".
        is_whole = place.layer == "entities" and place.layer not in layers
        is_counted = place.number is not None and place.layer in (None, "entities")
        if is_whole or is_counted:
            entities = [entity for drawn in layers.values() for entity in drawn]
        else:
            entities = list(layers.values())[chosen(list(layers), place, "layer")]
        entities = entities if place.number is None else entities[place.number - 1 : place.number]
        # Only feet are told apart. A drawing of map coordinates often still says inches or millimetres.
        unit = metres if metres and 0.3 < metres < 0.31 else 1.0
        parts, count = [], 0
        for entity in entities:
            parts.append((_vertices(entity, unit, path), entity.dxftype() != "ARC"))
            if (count := count + len(parts[-1][0]) - 1) > MAX_VERTICES:
                raise too_many_vertices(path)
    except (DXFError, OSError, ValueError, IndexError, ZeroDivisionError, StopIteration) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read as DXF. Save it again from the CAD program, as DXF.") from None
    vertices = _joined([part for part in parts if length_of(part[0]) > 0], GAP / unit, path)
    return place_drawing(drawing, vertices, metres, path)


def _tidied(path: str) -> BytesIO:
    """As CAD wrote it, where a text editor has saved it since."""
    content = Path(path).read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16").encode()
    return BytesIO(b"\n".join(line.rstrip(b" \t") for line in content.splitlines()))


class _Blocks:
    def __init__(self, path: str, wanted: str | None) -> None:
        self._path, self._wanted, self._count = path, wanted, 0

    def opened(self, entities: Iterable[Any], outer_layer: str, depth: int) -> Iterator[tuple[str, Any]]:
        """Each line with its layer. In a block, what lies on the layer 0 takes the layer of the block."""
        for entity in entities:
            layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
            layer, self._count = outer_layer if layer == "0" else layer, self._count + bool(depth)
            if depth > _DEEPEST or self._count > _MOST_IN_BLOCKS:
                raise InputError(f"{self._path} has too many blocks within blocks. Save the centre line by itself.")
            if entity.dxftype() == "INSERT" and entity.block() is not None:
                if entity.is_xref():
                    self._pass_over(entity.dxf.name, layer)
                else:
                    yield from self.opened(entity.virtual_entities(), layer, depth + 1)
            elif entity.dxftype() in _KINDS and not _is_mesh(entity):
                yield layer, entity

    def _pass_over(self, name: str, layer: str) -> None:
        """An outside drawing is never opened, so it must be clear that the line is not in it."""
        message = f"{self._path} refers to an outside drawing, {name!r}"
        if self._wanted is None or self._wanted.casefold() in (layer.casefold(), "entities"):
            raise InputError(
                message + Message(", which is refused. Bind or detach it in CAD, or name another layer with {layer}.")
            )
        warn(f"{message}, on another layer. It is not read.")


def _is_mesh(entity: Any) -> bool:
    return entity.dxftype() == "POLYLINE" and bool(entity.is_polygon_mesh or entity.is_poly_face_mesh)


def _vertices(entity: Any, metres: float, path: str) -> Polyline:
    kind = entity.dxftype()
    if kind in ("SPLINE", "ELLIPSE"):
        return _checked([(at.x, at.y) for at in islice(entity.flattening(SAGITTA / metres), MAX_VERTICES + 2)])
    # An arc runs to the left in its own plane, which a mirrored one has upside down.
    side = math.copysign(1, entity.dxf.extrusion.z)
    if kind == "ARC":
        start, end = _checked([(point.x, point.y) for point in (entity.start_point, entity.end_point)])
        turn = math.radians((entity.dxf.end_angle - entity.dxf.start_angle) % 360)
        return arc(start, end, side * turn, metres, path)
    if kind == "LINE":
        return _checked([(point.x, point.y) for point in (entity.dxf.start, entity.dxf.end)])
    if kind == "LWPOLYLINE":
        places, bulges = entity.vertices_in_wcs(), [bulge for (bulge,) in entity.get_points("b")]
    else:
        # One that was fitted to a spline also keeps the points of that spline's frame.
        listed = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & VTX_SPLINE_FRAME_CONTROL_POINT]
        places, bulges = entity.ocs().points_to_wcs(each.location for each in listed), [each.bulge for each in listed]
    points = _checked([(point.x, point.y) for point in places])
    points = np.vstack([points, points[: entity.is_closed]])
    if not any(bulges):
        return points
    spans = zip(pairwise(points), bulges, strict=False)
    return np.vstack(
        [points[:1], *(arc(*ends, 4 * side * math.atan(bulge), metres, path)[1:] for ends, bulge in spans)]
    )


def _checked(points: list[tuple[float, float]]) -> Polyline:
    array = np.reshape(points, (-1, 2))
    if not (np.abs(array) < 1e12).all():
        raise ValueError(points)
    return array


def _joined(parts: list[tuple[Polyline, bool]], gap: float, path: str) -> Polyline:
    """Each part has its vertices, and whether it was drawn in that direction. The line runs as most of them were."""
    if len(parts) == 1:
        return parts[0][0]
    # Part p has the tips 2p and 2p + 1. The nearest tips join first, so that a very short part keeps its place.
    tips, partners = np.reshape([vertices[[0, -1]] for vertices, _ in parts], (-1, 2)), {}
    if len(tips):
        distances, others = KDTree(tips).query(tips, 4, distance_upper_bound=gap)
        for tip, place in zip(*np.unravel_index(np.argsort(distances, axis=None), distances.shape), strict=True):
            other = others[tip, place]
            if other < len(tips) and other // 2 != tip // 2 and tip not in partners and other not in partners:
                partners[tip], partners[other] = other, tip
    loose = [tip for tip in range(len(tips)) if tip not in partners]
    order = loose[:1]
    while order and order[-1] ^ 1 in partners:
        order.append(partners[order[-1] ^ 1])
    if len(order) != len(parts) or not parts:
        at = ": it has no loose ends, so it is closed or drawn twice"
        at = f": it has {len(loose)} loose ends, as at {tips[order[-1] ^ 1].round(2).tolist()}" if order else at
        raise InputError(
            f"The drawing in {path} is not one line{at}. Join its parts, or put the centre line on a layer of its own."
        )
    pieces = [parts[tip // 2][0][:: -1 if tip % 2 else 1] for tip in order]
    line = np.vstack([pieces[0][:1], *(piece[1:] for piece in pieces)])
    votes = [length_of(parts[tip // 2][0]) * (-1 if tip % 2 else 1) for tip in order if parts[tip // 2][1]]
    line = line[:: -1 if sum(votes) < 0 else 1]
    if not votes or min(votes) < 0 < max(votes):
        warn(f"The parts of {path} give no one direction. It is taken to start at {line[0].round(2).tolist()}.")
    return line
