"""The fields that a `where` names. GDAL runs the filter, but does not say what is wrong with one."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

from corridor_db.errors import InputError

_TEXT = re.compile(r"'(?:[^']|'')*'")
# A name in quotes or without, and then what compares it or casts it.
_COMPARED = re.compile(
    r'(?i)(?:"([^"]+)"|\b([^\W\d][\w]*))\s*\)?\s*(?:([<>=!]+|between\b|(?:not\s+)?in\s*\()\s*(-?\d)?|\b(?:is|not|i?like|as)\b)'
)
_KEYWORDS = {"and", "or", "not", "is", "null", "like", "in", "between", "end", "integer", "float", "real", "text"}
# What GDAL or a GeoPackage offers beside a layer's fields.
_ALWAYS_THERE = re.compile(r"(?i)fid|rowid|geom(etry)?|ogr_\w+")


class Named(NamedTuple):
    field: str
    is_number: bool
    """Whether it is compared with one."""


def fields_in(where: str | None) -> list[Named]:
    """List those that are compared with something."""
    compared = _COMPARED.findall(_TEXT.sub("''", where or ""))
    return [Named(quoted or bare, bool(digit)) for quoted, bare, _, digit in compared if bare.lower() not in _KEYWORDS]


def unknown_fields(where: str, fields: Sequence[str]) -> list[str]:
    known = set(map(str.casefold, fields))
    return [name for name, _ in fields_in(where) if name.casefold() not in known and not _ALWAYS_THERE.fullmatch(name)]


def bad_filter(path: str, where: str, fields: Sequence[str]) -> InputError:
    listed = f"Its fields are {list(fields)}." if fields else "It has no fields."
    if not (unknown := unknown_fields(where, fields)):
        return InputError(
            f"The filter {where!r} cannot be used on {path}. {listed} Check its SQL: text goes in single quotes, as "
            "in kind = 'river', and a field of text is compared only with text. Functions differ between formats."
        )
    close = difflib.get_close_matches(unknown[0].casefold(), fields, 1)
    remedy = f"Did you mean {close[0]!r}?" if close else "Use one of those in `where`."
    return InputError(f"{path} has no field {unknown[0]!r} to filter by. {listed} {remedy}")
