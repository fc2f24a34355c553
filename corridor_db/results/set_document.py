"""The result of connect, tree, reach or a zone as JSON and arrays, and back. Its corridors are stored apart."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from corridor_db.results.document import Setting, from_json, to_json
from corridor_db.results.result import CellValues, Ground, Result
from corridor_db.results.sets import RouteSet, ServedGround

SetOutcome = RouteSet | ServedGround | CellValues
_NO_CELLS: Any = np.empty(0)


class _Zone(NamedTuple):
    title: str
    layer: str
    levels: tuple[float, ...]
    higher_is_better: bool


class SetDocument(NamedTuple):
    setting: Setting
    route_ids: dict[int, int]
    """Those of its saved corridors, by their numbers in the set."""
    routes: RouteSet | None = None
    reach: ServedGround | None = None
    zone: _Zone | None = None

    def outcome(
        self, cells: bytes, corridors: Mapping[int, Result], ground: Ground, notes: Sequence[str]
    ) -> SetOutcome:
        """Put it together again, with further `notes` before its own."""
        arrays = np.load(io.BytesIO(cells))
        if self.routes:
            return replace(self.routes, corridors=corridors, ground=ground, notes=[*notes, *self.routes.notes])
        if self.reach:
            return replace(self.reach, ground=ground, notes=[*notes, *self.reach.notes], **arrays)
        assert self.zone is not None
        return CellValues(arrays["values"], *self.zone, corridors[1])


def dump_set(outcome: SetOutcome, route_ids: dict[int, int]) -> tuple[str, bytes]:
    arrays: dict[str, Any] = {}
    if isinstance(outcome, CellValues):
        zone = _Zone(outcome.title, outcome.layer, outcome.levels, outcome.higher_is_better)
        document, arrays = (
            SetDocument(Setting.of(outcome.best.ground), route_ids, zone=zone),
            {"values": outcome.values},
        )
    elif isinstance(outcome, ServedGround):
        reach, arrays = (
            replace(outcome, costs=_NO_CELLS, sources=_NO_CELLS),
            {"costs": outcome.costs, "sources": outcome.sources},
        )
        document = SetDocument(Setting.of(outcome.ground), route_ids, reach=reach)
    else:
        document = SetDocument(Setting.of(outcome.ground), route_ids, routes=replace(outcome, corridors={}))
    np.savez_compressed(cells := io.BytesIO(), **arrays)
    return to_json(document), cells.getvalue()


def load_set(text: str) -> SetDocument:
    return from_json(text, SetDocument)
