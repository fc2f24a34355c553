"""What a request may ask. It holds only numbers, words and shapes, so the server opens nothing that a request names."""

import json
import re
from collections.abc import Mapping
from itertools import accumulate
from typing import Annotated, Any

import numpy as np
import pyproj
import shapely
from pydantic import AfterValidator, Field, model_validator

from corridor_db.errors import InputError
from corridor_db.inputs.crs.conversion import convert
from corridor_db.inputs.places.locator import Locator
from corridor_db.messages import as_literal
from corridor_db.spec.base import Amount, Strict, checked, parse_crs
from corridor_db.spec.layout import Layout
from corridor_db.spec.query import MAX_VIA, RouteQuery
from corridor_db.tasks.changes import Spec, with_sizes

MAX_BYTES, MAX_AREAS, MAX_SITES = 1_000_000, 100, 1000
GRID = "grid"
"""As a question's CRS, it stands for that of the study's grid."""
# GEOS reads nested collections by recursion.
_DEEPEST_WKT = 6
_CHANGES = {"widths", "max_grades", "min_radius", "prices", "weights", "ends"}
AT_THE_ENDS = ("start_heading", "end_heading", "start_height", "end_height", "target_cost")
"""For these, null takes the study's own value away."""
_ENDS = {"origin": "from_any", "destination": "to_any"}


def _crs_code(value: str | int) -> str | int:
    """PROJ opens the files that a longer definition names."""
    if isinstance(value, str) and not re.fullmatch(rf"{GRID}|\d+|(?i:EPSG|ESRI|OGC|IGNF):\w+", value):
        raise ValueError(f'is {value[:40]!r}. Give a code such as EPSG:4326, or "{GRID}" for that of the grid')
    return value


def _wkt(text: str) -> str:
    # Text that is copied from a web page has no-break spaces.
    text = text.replace("\xa0", " ")
    if max(accumulate(1 if mark == "(" else -1 for mark in re.findall("[()]", text)), default=0) > _DEEPEST_WKT:
        raise ValueError("has too many collections inside one another. Give plain lines and polygons")
    try:
        with np.errstate(invalid="ignore"):
            shape = shapely.from_wkt(text)
    except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError) as error:
        raise ValueError(f"is not WKT: {error}. Write it as POLYGON ((x y, x y, …))") from None
    if not (np.abs(shapely.get_coordinates(shape)) < 1e12).all():
        raise ValueError("has coordinates that lie on no map. Give finite numbers under 1e12")
    return text


_Point = Annotated[list[Annotated[float, Field(gt=-1e12, lt=1e12)]], Field(min_length=2, max_length=2)]
_Distance = Annotated[float | str, Field(description='Metres, or text such as "200 ft".')]


class Shape(Strict):
    """A line or a polygon."""

    wkt: Annotated[str, AfterValidator(_wkt)]


class Area(Shape):
    """Ground that the modes may not enter. By default, that holds for all of them."""

    buffer: _Distance | None = None
    modes: list[str] | None = None
    name: Annotated[str | None, Field(description="For messages.")] = None


class ModeEnds(Strict):
    """One mode's own ends. One that is left out stays as the study has it, and with null it is the route's."""

    origin: Annotated[_Point | Shape | None, Field(alias="from")] = None
    destination: Annotated[_Point | Shape | None, Field(alias="to")] = None


class Question(Strict):
    """The keys of a study file's [route] table, and a few more. Any that is left out has the study's own value."""

    origin: Annotated[_Point | Shape | None, Field(alias="from")] = None
    destination: Annotated[_Point | Shape | None, Field(alias="to")] = None
    from_any: Annotated[list[_Point | Shape], Field(min_length=1, max_length=MAX_SITES)] | None = None
    to_any: Annotated[list[_Point | Shape], Field(min_length=1, max_length=MAX_SITES)] | None = None
    target_cost: Annotated[str | None, Field(description="One of the `target_costs` of /study.")] = None
    via: Annotated[list[_Point], Field(max_length=MAX_VIA)] | None = None
    crs: Annotated[
        Annotated[str | int, AfterValidator(_crs_code)] | None,
        Field(description=f'Of this question\'s coordinates. With "{GRID}", the shapes of the answer are in it too.'),
    ] = None
    start_heading: float | str | None = None
    end_heading: float | str | None = None
    start_height: _Distance | None = None
    end_height: _Distance | None = None
    start_station: _Distance | None = None
    avoid: Annotated[list[Area], Field(max_length=MAX_AREAS, description="Added to the study's own.")] = []
    alternatives: Annotated[int | None, Field(description="How many corridors to find, with the best.")] = None
    max_shared: float | None = None
    max_extra: float | None = None
    min_separation: _Distance | None = None
    align: bool | None = None
    quick: Annotated[bool | None, Field(description="Design a graded route without the exact search.")] = None
    curve_cost: float | None = None
    min_tangent: _Distance | None = None
    widths: Annotated[dict[str, _Distance], Field(description="By the mode's name.")] = {}
    max_grades: Annotated[dict[str, float], Field(description="In percent, by the mode's name.")] = {}
    min_radius: _Distance | None = None
    ends: Annotated[dict[str, ModeEnds], Field(description="By the mode's name. Modes may then join and leave.")] = {}
    prices: Annotated[dict[str, Amount], Field(description="By the keys that /study lists.")] = {}
    weights: Annotated[dict[str, Amount], Field(description="Of criteria, by the keys that /study lists.")] = {}

    @model_validator(mode="before")
    @classmethod
    def _refuse_files(cls, given: Any) -> Any:
        for key in ("from", "to", "from_any", "to_any", "via", "avoid") if isinstance(given, Mapping) else ():
            for item in given[key] if isinstance(given.get(key), list) else [given.get(key)]:
                is_number = isinstance(item, str) and re.fullmatch(r"[-\d.]+", item)
                if (isinstance(item, str) and not is_number) or (
                    isinstance(item, Mapping) and item.keys() & {"file", "vector", "raster"}
                ):
                    raise InputError(
                        f"{key} has text or a file's name, and a request cannot name a file or an address. "
                        'Give a point as [x, y], and a shape as {"wkt": "POLYGON ((x y, x y, …))"}.'
                    )
        return given


def as_key(option: str, value: str) -> str:
    """Spell an option as a key of a request, or else of the study file."""
    if (field := Question.model_fields.get(option)) is None:
        return f"{option} = {as_literal(value)}" if value else option
    return f'"{field.alias or option}"' + (f": {as_literal(value)}" if value else "")


def read_question(body: bytes) -> Question:
    try:
        given = json.loads(body, object_pairs_hook=_without_repeats)
        # JSON can spell half of a character, which no message could then quote.
        json.dumps(given, ensure_ascii=False).encode()
        return checked(Question, given, "The request")
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        reason = "it is nested too deeply" if isinstance(error, RecursionError) else error
        raise InputError(
            f'The request is not JSON: {reason}. Send UTF-8 text such as {{"from": [x, y], "to": [x, y]}}.'
        ) from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table: dict[str, object] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"The request has the key {key!r} twice. Give it once.")
        table[key] = value
    return table


def with_changes(study: Spec, question: Question, locator: Locator) -> Spec:
    """The study with the question's widths, grades, radius and ends. If those are its own, it is the same object."""
    ends: dict[str, dict[str, object]] = {name: {} for name in question.ends}
    for name, of_mode in question.ends.items():
        for key, place in of_mode.model_dump(by_alias=True, exclude_unset=True).items():
            # They join the study's own points, and so are brought into the CRS of those.
            moved = _moved(place, _crs_of(question, locator), locator.named_crs or locator.default_crs)
            ends[name] |= {key: moved, f"{key}_any": None}
    return with_sizes(study, question.widths, question.max_grades, question.min_radius, ends)


def _crs_of(question: Question, locator: Locator) -> pyproj.CRS | None:
    usual = locator.named_crs or locator.default_crs
    return usual if question.crs is None else locator.grid.crs if question.crs == GRID else parse_crs(question.crs)


def _moved(value: Any, source: pyproj.CRS | None, target: pyproj.CRS | None) -> Any:
    """Convert a point or a shape, or a list or a table of them."""
    if not (value and source and target) or source == target:
        return value
    if isinstance(value, Mapping) and isinstance(value.get("wkt"), str):
        shape = shapely.transform(shapely.from_wkt(value["wkt"]), lambda xy: _converted(xy, source, target))
        return {**value, "wkt": shapely.to_wkt(shape, rounding_precision=-1)}
    if isinstance(value, Mapping):
        return {key: _moved(item, source, target) for key, item in value.items()}
    if isinstance(value[0], int | float):
        return _converted(np.array([value]), source, target)[0].tolist()
    return [_moved(item, source, target) for item in value]


def freed(study_query: RouteQuery, question: Question) -> RouteQuery:
    """The study's query, without the rules at its ends that the question replaces or takes away."""
    return study_query.model_copy(update=dict.fromkeys(question.model_fields_set.intersection(AT_THE_ENDS)))


def options_of(question: Question, study_query: RouteQuery, layout: Layout, locator: Locator) -> Mapping[str, object]:
    """The question as options to lay over the study's `study_query` query, for which `locator` finds points."""
    options = question.model_dump(exclude=_CHANGES | {"crs"}, exclude_none=True)
    grid, usual, asked = locator.grid, locator.named_crs or locator.default_crs, _crs_of(question, locator)
    if asked is None or asked == usual:
        return options
    if grid.crs is None or not (layout.has_own_ends or _keeps_coordinates(study_query, options)):
        return options | {"crs": _name_of(asked)}

    # A query has one CRS, and the study's own points are in it. So those of the question are brought into it.
    def moved(place: Any, label: str = "") -> Any:
        if label and not isinstance(place, Mapping):
            locator.point_on_grid((place[0], place[1]), asked, label)
        return _moved(place, asked, usual)

    for key in options.keys() & _ENDS.keys():
        options[key] = moved(options[key], key)
    for key in options.keys() & {"via", *_ENDS.values()}:
        options[key] = [moved(place, "via point" if key == "via" else "") for place in options[key]]
    return options | {"avoid": [area | {"crs": _name_of(asked)} for area in options["avoid"]]}


def on_grid(question: Question, locator: Locator) -> Question:
    """Give the same question with its places in the grid's CRS."""
    given, crs = question.model_dump(by_alias=True, exclude_unset=True), _crs_of(question, locator)
    places = given.keys() & {"from", "to", "via", "avoid", "ends", *_ENDS.values()}
    moved = {key: _moved(given[key], crs, locator.grid.crs) for key in places}
    return checked(Question, given | moved | {"crs": GRID}, "The request")


def _keeps_coordinates(study_query: RouteQuery, options: Mapping[str, object]) -> bool:
    """Whether any of the study's own places is left, once the options have replaced theirs."""
    ends = (
        (getattr(study_query, end) or getattr(study_query, layer)) and not options.keys() & {end, layer}
        for end, layer in _ENDS.items()
    )
    return (
        any(ends)
        or bool(study_query.via and "via" not in options)
        or any(area.wkt and not area.crs for area in study_query.avoid)
    )


def _converted(points: Any, source: pyproj.CRS | None, target: pyproj.CRS | None) -> Any:
    return np.column_stack(convert(source, target, *points.T))


def _name_of(crs: pyproj.CRS) -> str:
    return ":".join(crs.to_authority(min_confidence=100) or [crs.to_wkt()])
