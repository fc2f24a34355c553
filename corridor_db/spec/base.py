"""The strict models that options are declared in, and errors that name the key at fault."""

import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
import pydantic
import pyproj
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from corridor_db.credentials import without_credentials
from corridor_db.errors import InputError
from corridor_db.messages import Message
from corridor_db.notes import warn
from corridor_db.spec.database_tables import is_table, names_database, table_address
from corridor_db.spec.paths import is_address, with_backslashes


@dataclass(frozen=True)
class Key:
    """Marks where an option stands in the study file, if not under its own name in its model's table."""

    table: str
    name: str = ""


@dataclass(frozen=True)
class FlagsAdd:
    """Marks a list to which flags add. Every other option of a study file is replaced by its flag."""


@dataclass(frozen=True)
class Rival:
    """Marks an option that cannot go with another. A flag or an argument for it replaces that one in a study file."""

    other: str


@dataclass(frozen=True)
class OnlyShown:
    """Marks an option of the study that changes how results are shown, and nothing that is stored."""


class FileName(str):
    """A path or an address of an input. Its type lets a report find every file that a study reads."""


def is_from_file(info: ValidationInfo) -> bool:
    """A study file is checked with its folder as the context. Python's arguments and the flags have none."""
    return info.context is not None


def _resolved(value: Any, info: ValidationInfo) -> Any:
    """A path, taken from the study file's folder if there is one. GDAL's own prefixes pass as they are."""
    if not isinstance(value, str | os.PathLike):
        return value
    text = str(value)
    if info.context is None or is_address(text):
        return text
    if (typed := with_backslashes(text)) != text:
        warn(f"The path {typed} is read as typed. In double quotes a backslash has a meaning of its own, so write /.")
    return str(info.context / Path(typed.replace("\\", "/")).expanduser())


def _with_table(given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """Where a source names a database, join its `layer` to that, as the table."""
    folder, layer = info.context or Path(), given.get("layer")

    def joined(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(joined, value))
        if not isinstance(value, str):
            return value
        if not names_database(value, folder):
            return f"./{value}" if is_table(value) else value
        if isinstance(layer, str):
            given.pop("layer", None)
        return table_address(value, layer if isinstance(layer, str) else None)

    sources = {key: joined(given[key]) for key in given.keys() & {"vector", "file", "raster", "slope", "elevation"}}
    return given | sources


def _as_toml(value: Any) -> Any:
    """Python's tuples, number keys and numpy's numbers as TOML would give them. A raster's array stays as it is."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(item) for key, item in value.items()}
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim < 2):
        return value.tolist()
    if isinstance(value, Real) and not isinstance(value, Integral):
        return float(value)
    return [_as_toml(item) for item in value] if isinstance(value, list | tuple) else value


def _cost(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() != "barrier":
        raise ValueError(f'is {value!r}. Give a number without quotes, or "barrier"')
    return math.inf if isinstance(value, str) else value


def _crs(value: Any, info: ValidationInfo) -> Any:
    """A CRS object, or anything else that pyproj takes, as text."""
    if is_from_file(info) or isinstance(value, str | int):
        return value
    return parse_crs(tuple(value) if isinstance(value, list) else value).srs


def parse_crs(value: object) -> pyproj.CRS:
    try:
        return pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{value!r} is not a known CRS. Give a code such as EPSG:4326, or WKT.") from None


def optional_crs(value: str | int | None) -> pyproj.CRS | None:
    return None if value is None else parse_crs(value)


def only_if(is_allowed: Callable[[float], bool], remedy: str) -> AfterValidator:
    """A limit on a number, with what to say when it is not kept."""

    def check(value: float) -> float:
        if not is_allowed(value):
            raise ValueError(f"is {value:g}. {remedy}")
        return value

    return AfterValidator(check)


File = Annotated[str, BeforeValidator(_resolved), AfterValidator(FileName)]
Tiles = Annotated[list[File], Field(min_length=1)]
Crs = Annotated[str | int, BeforeValidator(_crs)]
Amount = Annotated[float, Field(ge=0, lt=1e30)]
Positive = Annotated[float, Field(gt=0, lt=1e30)]
Cost = Annotated[float, Field(ge=0), BeforeValidator(_cost)]
Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
# The oldest pydantic that we allow takes no list for a tuple in a strict model, even one that is marked as lax.
AsTuple = BeforeValidator(lambda value: tuple(value) if isinstance(value, list) else value)
Filed = BeforeValidator(lambda value: {"file": value} if isinstance(value, str | os.PathLike) else value)
Numbers = Annotated[list[float], Listed]
NamePair = Annotated[list[str], Field(min_length=2, max_length=2)]
_UNKNOWN = "has the unknown key"


def unknown_key(given: Collection[str], known: Collection[str]) -> str | None:
    """What to say of the first of `given` that is not `known`."""
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, 1)
            advice = f"Did you mean {close[0]!r}?" if close else f"The keys here are {', '.join(known)}."
            return f"{_UNKNOWN} {key!r}. {advice}"
    return None


class Strict(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(strict=True, frozen=True, extra="forbid")
    table: ClassVar[str] = ""
    """For a whole section of the settings, its table in the study file. The top level is ""."""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, Mapping):
            return given
        if problem := unknown_key(given, [field.alias or name for name, field in cls.model_fields.items()]):
            raise ValueError(problem)
        return _with_table(_as_toml(given), info) if "layer" in cls.model_fields else _as_toml(given)

    def given_values(self) -> dict[str, Any]:
        """List the fields that were given, under the keys that would give them again."""
        fields = type(self).model_fields
        return {fields[name].alias or name: getattr(self, name) for name in self.model_fields_set}

    def _one_of(self, *keys: str, required: bool = False) -> None:
        given = [key for key in keys if key in self.model_fields_set and getattr(self, key) is not None]
        if len(given) > 1 or (required and not given):
            raise ValueError(f"has {' and '.join(given) or 'no source'}. Give one of {', '.join(keys)}")

    def _only_with(self, allowed: bool, what: str, *keys: str) -> None:
        for key in keys:
            if key in self.model_fields_set and not allowed:
                raise ValueError(f"has {key}, which only goes with {what}. Remove it")


Marker = TypeVar("Marker")


def marker_of(model: type[Strict], name: str, kind: type[Marker]) -> Marker | None:
    """The marker of that kind in the annotation of a field, if it has one."""
    return next((item for item in model.model_fields[name].metadata if isinstance(item, kind)), None)


def split_preset(given: Any, presets: Collection[str], spell: Callable[[str], str]) -> tuple[Any, str | None]:
    """Give a table as it was given, and the preset that it names, if any. A name alone stands for such a table."""
    given = {"preset": given} if isinstance(given, str) else given
    if not isinstance(given, Mapping) or given.get("preset") is None:
        return given, None
    if (name := spell(str(given["preset"]).strip().lower())) not in presets:
        raise ValueError(f"has the unknown preset {given['preset']!r}. The presets are {', '.join(presets)}")
    return given, name


def checked_name(name: object, what: str) -> str:
    def is_storable(character: str) -> bool:
        return character >= " " and not "\ud800" <= character <= "\udfff"

    if not isinstance(name, str) or not name.strip() or len(name) > 200 or not all(map(is_storable, name)):
        raise InputError(f"{name!r} cannot name a {what}. Give a text of 1 to 200 characters, on one line.")
    return name


Model = TypeVar("Model", bound=Strict)


def checked(
    model: type[Model], given: object, where: str, folder: Path | None = None, spelled: Mapping[str, str] | None = None
) -> Model:
    """`given` as a `model`, or an error that names the key at fault, as it is `spelled` in a study file."""
    try:
        return model.model_validate(given, context=folder)
    except pydantic.ValidationError as failure:
        errors = [(_key_of(error["loc"], given, error["type"]), error) for error in failure.errors()]
    # A misspelt key is the likeliest cause of any other error.
    errors.sort(key=lambda entry: _UNKNOWN not in entry[1]["msg"])
    # A value that may take several forms fails once for each. The form that got furthest is the one that was meant.
    rivals = [entry for entry in errors if entry[0].startswith(errors[0][0])]
    key, error = max(rivals, key=lambda entry: (len(entry[0]), entry[1]["type"] == "value_error"))
    if error["type"] == "value_error":
        if isinstance(cause := error["ctx"]["error"], InputError):
            raise cause
        problem = str(cause)
    elif isinstance(error["input"], float) and not math.isfinite(error["input"]) and "less_than" in error["type"]:
        problem = f"is {error['input']}. Give a finite number"
    elif error["type"] == "missing":
        problem = "is missing. Add it"
    else:
        needs = [
            re.sub(r"^\w+ should (be )?| or instance of \w+|valid | after validation", "", e["msg"])
            for k, e in rivals
            if k == key
        ]
        wanted = " or ".join(dict.fromkeys(needs)).replace("dictionary", "table").replace("tuple", "list")
        wanted = wanted.replace("a integer", "a whole number")
        given_value = without_credentials(repr(error["input"]))[:80]
        problem = f"is {given_value}. It should {'' if wanted.startswith('have') else 'be '}{wanted}"
        if isinstance(error["input"], str) and re.fullmatch(r"[-\d.]+|true|false", error["input"]):
            problem += ", without quotes"
    key = re.sub(r"^\w+", lambda first: (spelled or {}).get(first[0], first[0]), key)
    subject = Message("{" + key + "}") if key.isidentifier() and not where else ": ".join(filter(None, [where, key]))
    raise InputError(subject + f" {problem}{'' if problem.endswith(('?', '.')) else '.'}")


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
