"""How a mode's cost is described, in a study file or in Python, and the strict check of that description."""

import difflib
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from corridor_db.credentials import HIDDEN, without_credentials
from corridor_db.errors import InputError


def resolved(value: Any, info: ValidationInfo) -> Any:
    """A path, taken from the study file's folder if there is one. GDAL's own prefixes pass as they are."""
    if not isinstance(value, str | os.PathLike):
        return value
    text = str(value)
    if not info.context or re.match(r"/vsi|\w{2,}:", text):
        return text
    return str(info.context / Path(text.replace("\\", "/")).expanduser())


def _stem(path: str) -> str:
    return Path(without_credentials(path).removesuffix(f"?{HIDDEN}")).stem


def _plain(value: Any) -> Any:
    """Python's tuples and number keys as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _cost(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() != "barrier":
        raise ValueError(f'is {value!r}. Give a number without quotes, or "barrier"')
    return math.inf if isinstance(value, str) else value


File = Annotated[str, BeforeValidator(resolved)]
Amount = Annotated[float, Field(ge=0, lt=1e30)]
Positive = Annotated[float, Field(gt=0, lt=1e30)]
Cost = Annotated[float, Field(ge=0), BeforeValidator(_cost)]
Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Numbers = Annotated[list[float], Listed]
Unit = Literal["cell", "m2", "ha", "km"]


class Strict(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in keys:
                close = difflib.get_close_matches(str(key).lower(), keys, 1)
                advice = f"Did you mean {close[0]!r}?" if close else f"The keys here are {', '.join(keys)}"
                raise ValueError(f"has the unknown key {key!r}. {advice}")
        return _plain(given)

    def _one_of(self, *keys: str, required: bool = False) -> None:
        given = [key for key in keys if key in self.model_fields_set and getattr(self, key) is not None]
        if len(given) > 1 or (required and not given):
            raise ValueError(f"has {' and '.join(given) or 'no source'}. Give one of {', '.join(keys)}")

    def _only_with(self, allowed: bool, what: str, *keys: str) -> None:
        for key in keys:
            if key in self.model_fields_set and not allowed:
                raise ValueError(f"has {key}, which only goes with {what}. Remove it")


class Source(Strict):
    """A raster, the slope of an elevation model, or vector features."""

    raster: File | None = None
    slope: File | None = None
    vector: File | None = None
    band: int | str | None = None
    barrier: Numbers = []
    slope_unit: Literal["percent", "degrees"] = "percent"
    height_unit: Literal["m", "ft"] | None = None
    layer: str | None = None
    where: str | None = None
    buffer: Amount = 0

    @property
    def path(self) -> str:
        return self.raster or self.slope or self.vector or ""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self._one_of("raster", "slope", "vector", required=True)
        self._only_with(self.vector is None, "raster or slope", "band", "barrier", "values", "above", "below", "nodata")
        self._only_with(self.slope is not None, "slope", "slope_unit", "height_unit")
        self._only_with(
            self.vector is not None, "vector", "layer", "where", "buffer", "value", "rings", "attribute", "outside"
        )
        return self


class Barrier(Source):
    values: Numbers = []
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _check_barrier(self) -> Self:
        if self.slope and self.above is None:
            raise ValueError("has a slope and no limit. Add one, such as above = 30")
        return self


class Tabled(Strict):
    """How to read a CSV file."""

    column: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


class Criterion(Source, Tabled):
    name: str | None = None
    weight: Amount = 1
    multiply: bool = False
    nodata: Cost = math.inf
    classes: File | dict[str, Cost] | None = None
    ranges: File | list[Annotated[tuple[float, float, Cost], Field(strict=False)]] | None = None
    default: Cost | None = None
    value: Cost = 1
    rings: list[Annotated[tuple[Positive, Cost], Field(strict=False)]] | None = None
    attribute: str | None = None
    outside: Cost | None = None

    @property
    def label(self) -> str:
        return self.name or _stem(self.path)

    @property
    def has_table(self) -> bool:
        return self.classes is not None or self.ranges is not None

    @model_validator(mode="after")
    def _check_criterion(self) -> Self:
        self._one_of("classes", "ranges")
        self._one_of("value", "rings", "attribute")
        self._one_of("buffer", "rings")
        self._only_with(not self.multiply, "a criterion that is added, not multiplied", "weight")
        self._only_with(self.vector is None or self.attribute is not None, "attribute", "classes", "ranges")
        self._only_with(self.has_table, "classes or ranges", "default")
        in_file = isinstance(self.classes, str) or isinstance(self.ranges, str)
        self._only_with(in_file, "a table in a CSV file", "column", "encoding", "decimal")
        return self


class TableFile(Tabled):
    file: File


Filed = BeforeValidator(lambda value: {"file": value} if isinstance(value, str | os.PathLike) else value)


class Costing(Strict):
    """Everything that makes one mode's cost raster."""

    criteria: list[Criterion] = []
    unit: Unit = "cell"
    weights: Annotated[TableFile | None, Filed] = None
    ahp: Annotated[TableFile | list[list[float | str]] | None, Filed] = None
    barriers: list[Barrier] = []

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        self._one_of("weights", "ahp")
        if self.criteria and all(criterion.multiply for criterion in self.criteria):
            raise ValueError("has only multipliers. Add a criterion for them to multiply")
        if (self.weights or self.ahp) and any("weight" in criterion.model_fields_set for criterion in self.criteria):
            raise ValueError("gives weights twice. Remove weight from its criteria, or remove ahp or weights")
        if (self.weights or self.ahp) and not self.criteria:
            raise ValueError("has weights and no criteria. Add criteria, or remove the weights")
        return self


class Place(Strict):
    """A point in a vector file."""

    file: File
    layer: str | None = None
    where: str | None = None
    number: Annotated[int, Field(ge=1)] | None = None


class Avoid(Strict):
    vector: File | None = None
    wkt: str | None = None
    layer: str | None = None
    where: str | None = None
    buffer: Amount = 0
    modes: Annotated[list[str], Listed, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self._one_of("vector", "wkt", required=True)
        self._only_with(self.vector is not None, "vector", "layer", "where")
        return self


class Overlay(Strict):
    """A layer for the impact table."""

    raster: File | None = None
    vector: File | None = None
    name: str | None = None
    band: int | str | None = None
    layer: str | None = None
    where: str | None = None
    attribute: str | None = None
    breaks: list[float] = []

    @property
    def path(self) -> str:
        return self.raster or self.vector or ""

    @property
    def label(self) -> str:
        return self.name or " ".join(filter(None, [_stem(self.path), self.layer, self.attribute]))

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        self._one_of("raster", "vector", required=True)
        self._only_with(self.raster is not None, "raster", "band")
        self._only_with(self.vector is not None, "vector", "layer", "where", "attribute")
        return self


Model = TypeVar("Model", bound=Strict)


def checked(model: type[Model], given: object, where: str, folder: Path | None = None) -> Model:
    """`given` as a `model`, or an error that names the key at fault."""
    try:
        return model.model_validate(given, context=folder)
    except ValidationError as failure:
        errors = [(_key_of(error["loc"], given, error["type"]), error) for error in failure.errors()]
    # A value that may take several forms fails once for each. The form that got furthest is the one that was meant.
    rivals = [entry for entry in errors if entry[0].startswith(errors[0][0])]
    key, error = max(rivals, key=lambda entry: (len(entry[0]), entry[1]["type"] == "value_error"))
    if error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        problem = "is missing. Add it"
    else:
        needs = [
            re.sub(r"^\w+ should (be )?| or instance of \w+|valid | after validation", "", e["msg"])
            for k, e in rivals
            if k == key
        ]
        wanted = " or ".join(dict.fromkeys(needs)).replace("dictionary", "table").replace("tuple", "list")
        problem = f"is {repr(error['input'])[:80]}. It should {'' if wanted.startswith('have') else 'be '}{wanted}"
        if isinstance(error["input"], str) and re.fullmatch(r"[-\d.]+|true|false", error["input"]):
            problem += ", without quotes"
    raise InputError(f"{where}{f': {key}' if key else ''} {problem}{'' if problem.endswith('?') else '.'}")


def _key_of(location: tuple[int | str, ...], given: Any, kind: str) -> str:
    """The way to a value, without the names that pydantic gives the forms of a union. Lists count from 1."""
    key = ""
    for place, step in enumerate(location, 1):
        if isinstance(given, list | tuple) and isinstance(step, int) and step < len(given):
            key, given = f"{key}[{step + 1}]", given[step]
        elif isinstance(given, Mapping) and step in given:
            key, given = f"{key}.{step}", given[step]
        elif kind == "missing" and place == len(location):
            key += f"[{step + 1}]" if isinstance(step, int) else f".{step}"
    return key.lstrip(".")
