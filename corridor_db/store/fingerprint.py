"""A study's settings as the database keeps them, and the fingerprint that tells one study from another.

Both follow from the fields of `Layout`, so a new field cannot be left out. It counts only where it is not at its
default, which keeps the fingerprints of stored studies valid.
"""

import hashlib
import json
from collections.abc import Mapping
from itertools import pairwise

import shapely
from pydantic import JsonValue

from corridor_db import costs
from corridor_db.costs.term import Term
from corridor_db.errors import InputError
from corridor_db.problem.problem import Problem
from corridor_db.results.profiles import WORKS_TERMS
from corridor_db.results.records import Json
from corridor_db.results.sharing import JUNCTIONS_TERM
from corridor_db.spec.layout import Layout
from corridor_db.spec.sharing import OwnEnds

StoredSettings = Mapping[str, JsonValue]


def settings_of(problem: Problem) -> StoredSettings:
    layout = problem.layout
    # Modes that may part keep each clearance wherever they meet, so their gaps do not tell all.
    left_out = set() if layout.may_part else {"clearances"}
    changed = layout.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude=left_out)
    # These are always there, in this order. Clearances count by the gaps that they make.
    always: dict[str, JsonValue] = {
        "modes": changed["modes"],
        "gaps": [*layout.gaps],
        "geometry": layout.geometry,
        "headings": problem.kit.directions,
        "min_radius": layout.min_radius,
        "bend_cost": layout.bend_cost,
        "cost_per_km": layout.cost_per_km,
    }
    # SQL reads this, to know that it cannot price a shape by itself.
    terms: list[JsonValue] = [term.name for term in problem.terms if type(term) not in costs.BASIC_TERMS]
    terms += list(WORKS_TERMS) if layout.graded else []
    terms += [JUNCTIONS_TERM] if layout.may_part else []
    later = {name: value for name, value in changed.items() if name not in always}
    kit: dict[str, JsonValue] = {"kit": "sharp"} if problem.kit.is_sharp else {}
    return always | later | kit | ({"terms": terms} if terms else {})


def changed_settings(layout: Layout) -> dict[str, Json]:
    """Give what a scenario may have changed. In its saved routes, that replaces the study's own settings."""
    # Own ends may name files. A question has those that it moved.
    no_ends = {"modes": {"__all__": set(OwnEnds.model_fields)}}
    settings = layout.model_dump(mode="json", exclude_defaults=True, include={"modes", "sharing"}, exclude=no_ends)
    return settings | {name: getattr(layout, name) for name in ("gaps", "min_radius", "bend_cost", "cost_per_km")}


def layout_from(settings: StoredSettings) -> Layout:
    """The kit is stored too, so the geometry and the headings here are only labels."""
    values = {name: settings[name] for name in Layout.model_fields if name in settings}
    layout = Layout.model_validate({name: values[name] for name in values.keys() - {"geometry", "headings"}})
    gaps = settings["gaps"]
    assert isinstance(gaps, list)
    clearances = [{"between": pair, "distance": gap} for pair, gap in zip(pairwise(layout.names), gaps, strict=True)]
    layout = layout if layout.may_part else Layout.model_validate(dict(layout) | {"clearances": clearances})
    return layout.model_copy(update={"geometry": settings["geometry"]})


def term_kinds_from(settings: StoredSettings) -> tuple[type[Term], ...]:
    names = settings.get("terms", [])
    assert isinstance(names, list)
    if unknown := [
        name for name in names if name not in [*WORKS_TERMS, JUNCTIONS_TERM, *(kind.name for kind in costs.TERMS)]
    ]:
        raise InputError(f"The study has the cost term {unknown[0]!r}, which this worker lacks. Upgrade the worker.")
    return tuple(kind for kind in costs.TERMS if kind in costs.BASIC_TERMS or kind.name in names)


def fingerprint_of(problem: Problem) -> str:
    grid = problem.surface.grid
    described = [settings_of(problem), grid.bounds, grid.columns, grid.cell_size, grid.crs and grid.crs.to_wkt()]
    digest = hashlib.sha256(json.dumps(described).encode())
    for raster in problem.surface.costs:
        digest.update(raster.data)
    if terrain := problem.surface.terrain:
        digest.update(terrain.heights.data)
        for name, cells in terrain.allowed.items():
            digest.update(json.dumps(name).encode() + cells.tobytes())
    for name, spanned in sorted(problem.surface.spanned.items()):
        digest.update(json.dumps(["spanned", name]).encode() + spanned.tobytes())
    for layer in problem.surface.lines.layers if problem.surface.lines else ():
        each = (values.tolist() for values in (layer.features, layer.categories, layer.costs))
        structure = [layer.passing, layer.span] if layer.span or layer.passing != "either" else []
        digest.update(json.dumps([*layer[:4], *each, *structure]).encode())
        digest.update(b"".join(shapely.to_wkb(layer.shapes)))
    return digest.hexdigest()
