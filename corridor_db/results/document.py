"""A result as JSON text, and back. It holds all that any output needs, apart from the study's rasters."""

import io
import json
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, get_origin

import numpy as np
import pyproj
import shapely
from cattrs.cols import is_namedtuple, namedtuple_dict_structure_factory, namedtuple_dict_unstructure_factory
from cattrs.preconf.json import make_converter

from corridor_db.arrays import Floats
from corridor_db.errors import InputError
from corridor_db.geometry.grid import Grid, Surface
from corridor_db.problem.grid_query import AvoidedArea
from corridor_db.results.records import TABLES
from corridor_db.results.result import Ground, Result
from corridor_db.units import Display

FORMAT = 1
"""It rises when a reader of the last one would misread a document. New fields with defaults need no new one."""
_RECORDS = Mapping[str, tuple[object, ...]]


class _Document(NamedTuple):
    result: Result
    grid: Grid
    avoided: Sequence[AvoidedArea]
    display: Display


def dump_result(result: Result) -> str:
    # Its assumptions have the study's inputs already.
    document = _Document(result, result.grid, result.ground.avoided, result.ground.display._replace(inputs=()))
    return json.dumps({"format": FORMAT} | _converter.unstructure(document), default=lambda number: number.item())


def load_result(text: str, ground: Ground | None, notes: Sequence[str] = ()) -> Result:
    """Read a result onto the `ground` of its study. Without that, or if it has other cells or modes by now,
    its maps are blank under the corridor.
    """
    content = json.loads(text)
    if content["format"] > FORMAT:
        raise InputError("A newer corridor-db stored this result. Upgrade corridor-db.")
    result, grid, avoided, display = _converter.structure(content, _Document)
    blank = np.broadcast_to(np.float32(0), (len(result.modes), grid.rows, grid.columns))
    if ground and not (list(ground.rasters) == list(result.modes) and _is_same_place(ground.surface.grid, grid)):
        ground = None
    ground = ground or Ground(Surface(grid, blank), dict(zip(result.modes, blank, strict=True)), is_known=False)
    ground = ground._replace(surface=ground.surface._replace(grid=grid), avoided=avoided, display=display)
    return result.finished(notes, result.provenance, ground)


def _is_same_place(first: Grid, second: Grid) -> bool:
    is_same_size = (first.rows, first.columns) == (second.rows, second.columns)
    return is_same_size and bool(np.allclose(first.bounds, second.bounds, rtol=0, atol=1e-3 * first.dx))


def _array_as_text(array: Floats) -> str:
    np.save(content := io.BytesIO(), array, allow_pickle=False)
    return b64encode(content.getvalue()).decode()


def _dump_records(tables: Mapping[str, tuple[object, ...]]) -> dict[str, list[object]]:
    return {name: [_converter.unstructure(row) for row in rows] for name, rows in tables.items()}


def _load_records(tables: Mapping[str, list[object]]) -> Mapping[str, tuple[object, ...]]:
    if unknown := tables.keys() - TABLES.keys():
        raise InputError(f"This result has the unknown table {unknown.pop()}. Upgrade corridor-db, or import it.")
    return {name: tuple(_converter.structure(row, TABLES[name].kind) for row in rows) for name, rows in tables.items()}


def _convert(applies: Callable[[Any], bool], dump: Callable[[Any], object], load: Callable[[Any], object]) -> None:
    _converter.register_unstructure_hook_func(applies, dump)
    _converter.register_structure_hook_func(applies, lambda value, _: load(value))


def _is_a(base: type) -> Callable[[Any], bool]:
    return lambda kind: isinstance(origin := get_origin(kind) or kind, type) and issubclass(origin, base)


_converter = make_converter(detailed_validation=False)
_converter.register_unstructure_hook_factory(is_namedtuple, namedtuple_dict_unstructure_factory)
_converter.register_structure_hook_factory(is_namedtuple, namedtuple_dict_structure_factory)
_convert(_is_a(shapely.Geometry), lambda shape: shape.wkb_hex, shapely.from_wkb)
_convert(lambda kind: kind == shapely.LineString | shapely.MultiLineString, lambda line: line.wkb_hex, shapely.from_wkb)
_convert(_is_a(np.ndarray), _array_as_text, lambda text: np.load(io.BytesIO(b64decode(text))))
_convert(_is_a(pyproj.CRS), lambda crs: crs.to_wkt(), pyproj.CRS.from_wkt)
_convert(_is_a(Ground), lambda _: None, lambda _: None)
_convert(lambda kind: kind == _RECORDS, _dump_records, _load_records)
