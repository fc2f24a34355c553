"""A result as JSON text, and back. It holds all that any output needs, apart from the study's rasters."""

import io
import json
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeVar, get_origin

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
Document = TypeVar("Document")
_RECORDS = Mapping[str, tuple[object, ...]]


class _Document(NamedTuple):
    result: Result
    grid: Grid
    avoided: Sequence[AvoidedArea]
    display: Display


class Setting(NamedTuple):
    """What a document keeps of a ground, in place of its rasters."""

    modes: list[str]
    grid: Grid
    avoided: Sequence[AvoidedArea]
    display: Display

    @classmethod
    def of(cls, ground: Ground) -> Self:
        # A result's assumptions have the study's inputs already.
        return cls(list(ground.rasters), ground.surface.grid, ground.avoided, ground.display._replace(inputs=()))

    def laid_on(self, ground: Ground | None) -> Ground:
        """Without the study's `ground`, or if that has other cells or modes by now, it is blank."""
        blank = np.broadcast_to(np.float32(0), (len(self.modes), self.grid.rows, self.grid.columns))
        if not (ground and list(ground.rasters) == self.modes and _is_same_place(ground.surface.grid, self.grid)):
            ground = Ground(Surface(self.grid, blank), dict(zip(self.modes, blank, strict=True)), is_known=False)
        return ground._replace(
            surface=ground.surface._replace(grid=self.grid), avoided=self.avoided, display=self.display
        )


def to_json(document: object) -> str:
    return json.dumps({"format": FORMAT} | _converter.unstructure(document), default=lambda number: number.item())


def from_json(text: str, kind: type[Document]) -> Document:
    content = json.loads(text)
    if content["format"] > FORMAT:
        raise InputError("A newer corridor-db stored this result. Upgrade corridor-db.")
    return _converter.structure(content, kind)


def dump_result(result: Result) -> str:
    return to_json(_Document(result, *Setting.of(result.ground)[1:]))


def load_result(text: str, ground: Ground | None, notes: Sequence[str] = ()) -> Result:
    """Read a result onto the `ground` of its study. Without that, its maps are blank under the corridor."""
    result, grid, avoided, display = from_json(text, _Document)
    return result.finished(
        notes, result.provenance, Setting(list(result.modes), grid, avoided, display).laid_on(ground)
    )


def load_unfinished(text: str, ground: Ground) -> Result:
    """Read a result whose task goes on, as it was."""
    return replace(from_json(text, _Document).result, ground=ground)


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
