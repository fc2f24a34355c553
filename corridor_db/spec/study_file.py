"""Settings as the tables of a TOML study file, and back. Both ways follow from the declarations of the options."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from corridor_db.credentials import HIDDEN, without_credentials
from corridor_db.errors import InputError
from corridor_db.spec.base import FileName, Key, Strict, checked, marker_of, unknown_key
from corridor_db.spec.paths import is_address
from corridor_db.spec.profile import ProfileSpec
from corridor_db.spec.query import RouteQuery
from corridor_db.spec.settings import SECTIONS, Settings
from corridor_db.spec.towers import TowersSpec


class Option(NamedTuple):
    """A field of a section of the settings, and where it stands in the file."""

    section: str
    field: str
    table: str
    key: str


def options() -> Iterator[Option]:
    for section, model in SECTIONS.items():
        for field in model.model_fields:
            place = marker_of(model, field, Key) or Key(model.table)
            yield Option(section, field, place.table, place.name or field)


def settings_from(content: Mapping[str, object], path: Path) -> Settings:
    """The settings in a study file's parsed `content`. Its paths are taken from the file's folder."""
    keys: dict[str, list[str]] = defaultdict(list)
    for option in options():
        keys[option.table].append(option.key)
    keys[""] += filter(None, keys)

    tables: dict[str, Mapping[str, object]] = {}
    for name, known in keys.items():
        where, table = f"{path}: {name}" if name else str(path), content.get(name, {}) if name else content
        if not isinstance(table, Mapping):
            raise InputError(f"{where} is {repr(table)[:80]}. It should be a table: put its keys under [{name}].")
        if problem := unknown_key(table, known):
            raise InputError(f"{where} {problem}")
        tables[name] = table

    if "alignment" in content:
        # Even an empty table asks for one.
        tables["route"] = {"align": True, **tables["route"]}

    sections = {}
    for section, model in SECTIONS.items():
        declared = [option for option in options() if option.section == section]
        values = {
            option.field: tables[option.table][option.key] for option in declared if option.key in tables[option.table]
        }
        spelled = {option.field: f"{option.table}.{option.key}".lstrip(".") for option in declared}
        sections[section] = checked(model, values, str(path), path.parent, spelled)
    settings = Settings(**sections)  # type: ignore[arg-type]
    return replace(settings, study_query=settings.query)


def toml_of(content: Mapping[str, object]) -> str:
    """Write a study file's content, without passwords and tokens."""

    def shareable(value: Any, change: Callable[[str], str]) -> Any:
        if isinstance(value, dict):
            return {key: shareable(item, change) for key, item in value.items()}
        if isinstance(value, list):
            return [shareable(item, change) for item in value]
        if value is None:
            # TOML has no None, and a price that is taken away is written as false.
            return False
        return change(value) if isinstance(value, str) else value

    shown = shareable(content, without_credentials)
    remark = f"# Passwords and tokens are shown as {HIDDEN}. Put yours in their place.\n"
    return ("" if shown == shareable(content, str) else remark) + tomli_w.dumps(shown)


def content_of(**sections: Strict) -> dict[str, object]:
    """The content of a study file that says what those sections do, with absolute paths and without defaults."""
    tables: dict[str, dict[str, object]] = {"": {}}
    changed = {name: _changed(section) for name, section in sections.items()}
    for option in options():
        if option.field in changed.get(option.section, ()):
            tables.setdefault(option.table, {})[option.key] = changed[option.section][option.field]
    return tables.pop("") | tables


def _changed(model: Strict) -> dict[str, object]:
    fields = type(model).model_fields
    changed = {
        fields[name].alias or name: _as_toml(value)
        for name, value in vars(model).items()
        if isinstance(value, np.ndarray) or value != fields[name].default
    }
    # A min_tangent asks for an alignment even where it is the default, and so is left out.
    return changed | ({"align": True} if isinstance(model, RouteQuery) and model.is_aligned else {})


def _as_toml(value: object) -> object:
    if isinstance(value, ProfileSpec):
        # A default may be there to overrule the preset.
        given = value.model_dump(exclude_unset=True)
        return {
            key: False if item is None else item for key, item in given.items() if item is not None or "_per_" in key
        }
    if isinstance(value, TowersSpec):
        return value.model_dump(mode="json", exclude_none=True)
    if isinstance(value, Strict):
        return _changed(value)
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, FileName):
        return str(value if is_address(value) else Path(value).resolve())
    return "(an array)" if isinstance(value, np.ndarray) else value
